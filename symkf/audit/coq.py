"""Having Coq check the whole proofs of a ledger's theorems: `symkf audit --coq`.

The statements stand in one file, and the proofs in others. A proof file is not trusted to say what
it proves. Instead, this module writes a file that compiles only if each proof has the type of its
statement, and asks Coq which axioms the proofs use. A theorem counts only if they use none.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from symkf.audit.evidence import Evidence
from symkf.base.errors import SymkfError
from symkf.base.plugins import describe_exception
from symkf.base.progress import Progress, silent

STATEMENTS = "Statements"
"""The module that holds the statements."""
_LIBRARY = "Audit"
"""Coq's logical name for the folder. No proof can shadow a name that is qualified with it."""
_NO_AXIOMS = "Closed under the global context"
"""All that `Print Assumptions` prints if there is no axiom, admitted goal or disabled check."""
_TIME_LIMIT = 900
"""In seconds. A file takes only a few, but a busy machine must change no verdict."""
_LONGEST_MESSAGE = 400


@dataclass(frozen=True)
class CoqTheorem:
    """What Coq is to check for one claim.

    The statement X is a `Definition X : Prop`. Its proof is called `X_holds`, in `module`.
    """

    claim: str
    statement: str
    module: str
    scope: str
    _: KW_ONLY
    example: str = ""
    """The name of a statement that the hypotheses can be met. It must be proved too."""
    refutes: bool = False
    """Whether the statement says that the claim has a counterexample."""

    @property
    def names(self) -> list[str]:
        return [self.statement, self.example] if self.example else [self.statement]


@dataclass(frozen=True)
class CoqProofs:
    """A ledger's Coq files, and the claims that they decide."""

    folder: Path
    """The folder with Statements.v and the proofs."""
    theorems: Sequence[CoqTheorem]
    _: KW_ONLY
    refresh: Callable[[str], str] | None = None
    """Rewrites the text of Statements.v in each run, to take its formulas from the derivations."""
    shared: Sequence[str] = ()
    """Modules that the proofs import, in the order in which to compile them."""
    libraries: Sequence[str] = ()
    """Modules that must be installed, by their full names."""
    packages: Sequence[str] = ("coq",)
    """The Debian packages that hold Coq and those libraries."""

    def source(self, module: str) -> str:
        return (self.folder / f"{module}.v").read_text(encoding="utf-8")

    def fresh_statements(self) -> str:
        stored = self.source(STATEMENTS)
        return self.refresh(stored) if self.refresh else stored


class _CoqRejectedError(Exception):
    """Coq did not accept a file."""


def check_with_coq(
    proofs: CoqProofs, claims: Collection[str], progress: Progress = silent
) -> dict[str, Evidence]:
    """Coq's evidence, by claim id, for each of the `claims` that has a theorem.

    Everything is compiled anew, in a temporary folder.
    """
    theorems = [theorem for theorem in proofs.theorems if theorem.claim in claims]
    modules = list(dict.fromkeys(theorem.module for theorem in theorems))
    with tempfile.TemporaryDirectory(prefix="symkf-coq-") as name:
        folder = Path(name)
        progress("coq", 0, len(modules) + 1)
        version = _installed_version(proofs, folder)
        if not theorems:
            return {}
        try:
            _compile(folder, STATEMENTS, _statements(proofs))
            for module in proofs.shared:
                _compile(folder, module, proofs.source(module))
        except _CoqRejectedError as error:
            return {theorem.claim: _rejection(theorem, str(error)) for theorem in theorems}
        found: dict[str, Evidence] = {}
        for done, module in enumerate(modules, 1):
            progress("coq", done, len(modules) + 1)
            its_theorems = [theorem for theorem in theorems if theorem.module == module]
            found |= _check_module(folder, module, proofs.source(module), its_theorems, version)
        return found


def _statements(proofs: CoqProofs) -> str:
    try:
        return proofs.fresh_statements()
    except Exception as error:  # A derivation that raises must not stop the other claims.
        raise _CoqRejectedError(
            f"printing the statements raised {describe_exception(error)}"
        ) from None


def _installed_version(proofs: CoqProofs, folder: Path) -> str:
    """Coq's version. It is an error if Coq or a library is missing."""
    advice = f"On Debian, run: apt-get install {' '.join(proofs.packages)}"
    if shutil.which("coqc") is None:
        raise SymkfError(f"Coq is not installed: there is no coqc on the PATH. {advice}")
    try:
        version, *_ = _coqc(folder, "-print-version").split() or ["of unknown version"]
        _compile(folder, "Installed", "".join(f"Require {name}.\n" for name in proofs.libraries))
    except _CoqRejectedError as error:
        raise SymkfError(f"Coq lacks a library, or does not run ({error}). {advice}") from None
    return version


def _coqc(folder: Path, *arguments: str) -> str:
    try:
        done = subprocess.run(
            ["coqc", *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIME_LIMIT,
        )
    except subprocess.TimeoutExpired:
        raise _CoqRejectedError(
            f"coqc {arguments[-1]} did not end within {_TIME_LIMIT} s"
        ) from None
    if done.returncode != 0:
        raise _CoqRejectedError(
            _one_line(done.stderr) or f"coqc ended with the status {done.returncode}"
        )
    return done.stdout


def _one_line(message: str) -> str:
    """Coq gives the place first and the cause last, so a long message loses its middle."""
    line = " ".join(message.split())
    if len(line) <= _LONGEST_MESSAGE:
        return line
    half = _LONGEST_MESSAGE // 2
    return f"{line[:half]} ... {line[-half:]}"


def _compile(folder: Path, module: str, source: str) -> None:
    (folder / f"{module}.v").write_text(source, encoding="utf-8")
    _coqc(folder, "-q", "-w", "-all", "-noglob", "-Q", ".", _LIBRARY, f"{module}.v")


def _verifier_source(module: str, names: Sequence[str]) -> str:
    """A file that compiles only if each proof has its statement's type, and lists their axioms.

    It imports nothing, so no notation or coercion of the proofs can change what it says.
    """
    lines = [f"Require {_LIBRARY}.{STATEMENTS} {_LIBRARY}.{module}."]
    lines += [
        f"Definition {name} : {_LIBRARY}.{STATEMENTS}.{name} := @{_LIBRARY}.{module}.{name}_holds."
        for name in names
    ]
    lines += [
        f"Definition all_of_the_proofs := ({', '.join(names)}).",
        'Redirect "assumptions" Print Assumptions all_of_the_proofs.',
    ]
    return "\n".join(lines) + "\n"


def _assumptions(folder: Path, module: str, names: Sequence[str]) -> str:
    """Coq's list of the axioms that these proofs use, taken together."""
    _compile(folder, f"Examine{module}", _verifier_source(module, names))
    return _one_line((folder / "assumptions.out").read_text(encoding="utf-8"))


def _check_module(
    folder: Path, module: str, source: str, theorems: Sequence[CoqTheorem], version: str
) -> dict[str, Evidence]:
    names = list(dict.fromkeys(name for theorem in theorems for name in theorem.names))
    try:
        _compile(folder, module, source)
        # Each query is slow, so ask about the proofs one by one only if some proof uses an axiom.
        assumed = dict.fromkeys(names, _assumptions(folder, module, names))
        if set(assumed.values()) != {_NO_AXIOMS}:
            assumed = {name: _assumptions(folder, module, [name]) for name in names}
    except _CoqRejectedError as error:
        return {theorem.claim: _rejection(theorem, str(error)) for theorem in theorems}
    return {theorem.claim: _evidence(theorem, assumed, version) for theorem in theorems}


def _evidence(theorem: CoqTheorem, assumed: Mapping[str, str], version: str) -> Evidence:
    for name in theorem.names:
        if assumed[name] != _NO_AXIOMS:
            return _rejection(theorem, f"{name} rests on something unproved. {assumed[name]}")
    summary = f"Coq {version} checked the whole proof of {theorem.statement}, with no axioms."
    if theorem.example:
        summary += f" It also checked {theorem.example}, so the hypotheses can be met."
    figures = {"statements": theorem.names, "coq_version": version}
    return Evidence("coq", not theorem.refutes, summary, theorem.scope, figures=figures)


def _rejection(theorem: CoqTheorem, cause: str) -> Evidence:
    summary = f"Coq did not accept the proof of {theorem.statement}: {cause}"
    return Evidence("coq", None, summary, figures={"statements": theorem.names})
