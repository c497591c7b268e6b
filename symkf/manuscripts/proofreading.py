"""`symkf proofread`: running the four stages on each file, and collecting the steps."""

import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from symkf.base.errors import InputError, notify
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.manuscripts.checking.context import ParsedStep, parsed_steps
from symkf.manuscripts.checking.manuscript import ManuscriptChecker
from symkf.manuscripts.checking.verdicts.outcome import StepOutcome
from symkf.manuscripts.inference.declarations import Declarations, from_comment, load_symbols
from symkf.manuscripts.inference.symbol_table import SymbolTable
from symkf.manuscripts.result import ProofreadResult
from symkf.manuscripts.sources import Macros, read_document
from symkf.manuscripts.sources.document import Document, Omission
from symkf.manuscripts.steps import ProofreadStep
from symkf.manuscripts.syntax.sides import parsed_chains


def _reported(step: ParsedStep, outcome: StepOutcome, seconds: float) -> ProofreadStep:
    """A checked step in its public form."""
    found = outcome.counterexample
    evidence = outcome.proof or found
    return ProofreadStep(
        step.sign.file,
        step.sign.line,
        step.latex,
        outcome.verdict,
        given=tuple(outcome.given),
        witness=found.values if found else None,
        suggestion=outcome.suggestion or None,
        edit=outcome.edit or None,
        reason=outcome.reason or None,
        certificate=evidence.certificate if evidence else None,
        seconds=seconds,
        assumes=tuple(outcome.assumes),
        code=outcome.code or None,
        _sides=found.sides if found else None,
        _is_excused=outcome.is_excused,
    )


def _steps_of(
    document: Document, declared: Declarations, keys_seen: set[str | None]
) -> Iterator[tuple[ProofreadStep, int]]:
    """Check one document, and yield each step with the total number of steps.

    The symbols file's keys that occur in the document are added to `keys_seen`.
    """
    declarations = [(0, declared), *((c.passage, from_comment(c)) for c in document.comments)]
    aliases = {old: new for _, each in declarations for old, new in each.aliases.items()}
    primes = [
        each.prime_transposes for _, each in declarations if each.prime_transposes is not None
    ]
    chains = parsed_chains(document.passages, primes[-1] if primes else None, aliases)
    sides = (side.expr for chain in chains for side in chain.sides if side.expr)
    keys_seen.update(declared.key_for(name) for side in sides for name in side.names)
    steps = list(parsed_steps(chains, document.passages))
    skipped_passages = {passage for passage, each in declarations if each.skips_passage}
    with_places = [each for _, each in declarations if each.skip]

    def skips(step: ParsedStep) -> bool:
        is_listed = any(each.skips(step.sign.file, step.sign.line) for each in with_places)
        return is_listed or step.place.passage in skipped_passages

    checker = ManuscriptChecker(
        steps, document.passages, SymbolTable(document.passages, chains, declarations), skips
    )
    start = time.monotonic()
    for step, outcome in checker.outcomes():
        yield _reported(step, outcome, time.monotonic() - start), checker.step_count
        start = time.monotonic()


def proofread(
    files: PathLike | Iterable[PathLike],
    *,
    symbols: PathLike | None = None,
    progress: Progress = silent,
) -> ProofreadResult:
    """Check each step of the mathematics in LaTeX, Markdown, reST, notebooks and docstrings.

    Each file is checked on its own, but can use the macros of the files before it.
    `symbols` is a TOML file that declares shapes, symmetry, aliases and steps to skip.
    """
    if isinstance(files, str | os.PathLike):
        files = [files]
    paths = [Path(file) for file in files]
    if not paths:
        raise InputError("give at least one file to proofread")
    declared = Declarations() if symbols is None else load_symbols(Path(symbols))
    macros = Macros()
    for path in declared.macros:
        read_document(path, macros)
    steps: list[ProofreadStep] = []
    omissions: list[Omission] = []
    keys_seen: set[str | None] = set()
    for path in dict.fromkeys(paths):
        document = read_document(path, macros)
        omissions += document.omissions
        for done, (step, count) in enumerate(_steps_of(document, declared, keys_seen), 1):
            steps.append(step)
            progress(path.name, done, count)
    if unused := [key for key in declared.symbols if key not in keys_seen]:
        notify(f"{symbols}: no step has {', '.join(unused)}")
    return ProofreadResult([str(path) for path in paths], steps, omissions)
