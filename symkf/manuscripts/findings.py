"""Sorting a result's steps into the groups that an author should read, the most important first.

The terminal, the HTML report and GitHub's annotations all show these groups, in this order.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from symkf.base.tables import counted
from symkf.manuscripts.sources.document import Omission
from symkf.manuscripts.steps import CONFIRMED, POSSIBLE_SLIP, LatexPhrase, ProofreadStep

GUESSES_TITLE = "Assumed, though the text was not seen to say so:"

_LIKELY_FAULTS = ("unclosed-bracket", POSSIBLE_SLIP)
_QUESTIONS = ("if-", "narrow-shapes", "uncertain-reading")
"""A step whose code starts with one of these holds under an extra assumption."""


@dataclass
class Findings:
    """The steps that need attention, each in one group at most, and the limits of the check."""

    failures: list[ProofreadStep] = field(default_factory=list)
    suspects: list[ProofreadStep] = field(default_factory=list)
    """Steps that are worth a look, the likelier slips first."""
    questions: list[ProofreadStep] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)
    with_unknown_macros: list[ProofreadStep] = field(default_factory=list)
    guesses: dict[str, list[str]] = field(default_factory=dict)
    """Each guessed property with its symbols, as in {"a covariance": ["P", "R"]}.

    A guess that is a plain string, and not a `LatexPhrase`, has no symbols.
    """


def group_findings(
    steps: Sequence[ProofreadStep], omissions: Sequence[Omission], *, strict: bool
) -> Findings:
    found = Findings(omissions=list(omissions))
    for step in steps:
        if step.fails(strict):
            found.failures.append(step)
        elif _is_suspect(step):
            found.suspects.append(step)
        elif step.verdict == "undecided" and (step.code or "").startswith(_QUESTIONS):
            found.questions.append(step)
        elif step.code == "unknown-macro":
            found.with_unknown_macros.append(step)
    found.failures.sort(key=lambda step: step.verdict != "refuted")
    found.suspects.sort(key=lambda step: (step.code not in _LIKELY_FAULTS, not step.suggestion))
    for guess in guesses_of(steps):
        if isinstance(guess, LatexPhrase):
            found.guesses.setdefault(guess.words.removeprefix("is "), []).append(guess.latex)
        else:
            found.guesses.setdefault(guess, [])
    return found


def _is_suspect(step: ProofreadStep) -> bool:
    if step.verdict == "differs":
        return step.code != "redefined"  # Reusing a letter for something else is seldom a slip.
    return step.code in _LIKELY_FAULTS or bool(step.suggestion)


def guesses_of(steps: Sequence[ProofreadStep]) -> list[str]:
    """What the proved and supported steps assume, each once, with the most used first."""
    uses = Counter(guess for step in steps if step.verdict in CONFIRMED for guess in step.assumes)
    return [guess for guess, _ in uses.most_common()]


def listed(names: Sequence[str], most: int | None = None) -> str:
    """Join names as in "P and R". With `most`, cut them short as in "P, R and 5 more"."""
    shown = list(names[:most])
    if len(shown) < len(names):
        shown.append(f"{len(names) - len(shown):,} more")
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def guess_line(words: str, symbols: Sequence[str], most: int | None = None) -> str:
    return f"{words}: {listed(symbols, most)}" if symbols else words


def macros_sentence(steps: Sequence[ProofreadStep]) -> str:
    return (
        f"Unknown macros left {counted(len(steps), 'step')} unread, starting at {steps[0].place}. "
        'If another file defines them, name it first, or under "macros" in the symbols file.'
    )


def omission_line(omission: Omission) -> str:
    return f"{omission.file}:{omission.line}: skipped [{omission.code}]: {omission.message}"
