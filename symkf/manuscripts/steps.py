"""One step of a manuscript, with its verdict and the evidence for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

VERDICTS = ("proved", "supported", "given", "refuted", "differs", "undecided", "unread")
CONFIRMED = ("proved", "supported")
POSSIBLE_SLIP = "possible-slip"
"""The code of a step that fails as it was read, with too little evidence to be refuted."""
SKIPPED = "skipped"
"""The code of a step that the user asked to leave unread."""

Rows = list[list[str]]
"""A matrix as text, row by row."""


class LatexPhrase(str):
    """A string that is some LaTeX followed by some words, such as "P is a covariance".

    It keeps the two parts, so that a report can typeset the LaTeX.
    """

    __slots__ = ("latex", "words")
    latex: str
    words: str

    def __new__(cls, latex: str, words: str) -> "LatexPhrase":
        fact = super().__new__(cls, f"{latex} {words}")
        fact.latex = latex
        fact.words = words
        return fact

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.latex, self.words


@dataclass(frozen=True)
class ProofreadStep:
    """One relation sign with its two sides, and its verdict.

    `given` lists the formulas and statements of the text that the verdict rests on, and `assumes`
    lists what was guessed besides. A step that is not given, proved or supported has a `code`,
    which names the fault or the doubt.

    A refuted step has a counterexample in `witness`, which maps each symbol to its value. It has
    none if it was refuted by its shapes. If one `edit` makes a step hold, `suggestion` is the
    edited step in LaTeX.
    """

    file: str
    line: int
    latex: str
    verdict: str
    given: Sequence[str] = ()
    witness: Mapping[str, Any] | None = None
    suggestion: str | None = None
    edit: str | None = None
    reason: str | None = None
    certificate: Mapping[str, Any] | None = field(default=None, repr=False)
    seconds: float = field(default=0.0, repr=False, compare=False)
    assumes: Sequence[str] = ()
    code: str | None = None
    _sides: tuple[Rows, Rows] | None = field(default=None, repr=False)
    _is_excused: bool = field(default=False, repr=False)

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"

    def fails(self, strict: bool, *, complete: bool = False) -> bool:
        """Whether the step fails the run, with the options of `ProofreadResult.passed`."""
        if complete:
            return self.verdict not in (*CONFIRMED, "given") and self.code != SKIPPED
        is_suspect = self.verdict == "differs" or self.code == POSSIBLE_SLIP
        return self.verdict == "refuted" or (strict and is_suspect)

    def to_dict(self) -> dict[str, Any]:
        entries = {
            "file": self.file,
            "line": self.line,
            "latex": self.latex,
            "verdict": self.verdict,
            "code": self.code,
            "given": [str(fact) for fact in self.given],
            "assumes": [str(fact) for fact in self.assumes],
            "witness": self.witness,
            "suggestion": self.suggestion,
            "edit": self.edit,
            "reason": self.reason,
        }
        return {key: value for key, value in entries.items() if value is not None}

    def __str__(self) -> str:
        has_own_code = self.code not in (None, self.verdict)
        label = f"{self.verdict} [{self.code}]" if has_own_code else self.verdict
        lines = [f"{self.place}: {label}: {self.latex}"]
        if self.reason:
            lines.append(self.reason)
        if self.given and self.verdict != "differs":  # Its reason quotes the earlier formula.
            lines.append(f"Given: {'; '.join(self.given)}.")
        if self.assumes:
            lines.append(f"Assumes: {'; '.join(self.assumes)}.")
        if self.suggestion:
            lines += [f"{advice(self)}:", f"  {self.suggestion}"]
        return "\n    ".join(lines)


def advice(step: ProofreadStep) -> str:
    """The words that introduce a step's suggestion."""
    purpose = "To mend it" if step.verdict == "refuted" else "If it is a slip"
    return f"{purpose}, {step.edit or 'write'}"


def is_excused(step: ProofreadStep) -> bool:
    """Whether the step does not follow from earlier formulas, and is given as a new condition."""
    return step._is_excused  # noqa: SLF001


def sides_of(step: ProofreadStep) -> tuple[Rows, Rows] | None:
    """The two sides' values at the counterexample. As a method, this would be public."""
    return step._sides  # noqa: SLF001
