"""What proofreading gives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from symkf.base.tables import Table, Tabular, counted
from symkf.manuscripts.sources.document import Omission

VERDICTS = ("proved", "supported", "given", "refuted", "differs", "undecided", "unread")


class Fact(str):
    """A formula or a symbol with some words after it, such as "P is a covariance"."""

    __slots__ = ("latex", "words")
    latex: str
    words: str

    def __new__(cls, latex: str, words: str) -> "Fact":
        fact = super().__new__(cls, f"{latex} {words}")
        fact.latex, fact.words = latex, words
        return fact

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.latex, self.words


@dataclass(frozen=True)
class ProofreadStep:
    """One relation sign. `given` has the formulas and assumptions that its verdict rests on.

    A refuted step has a `witness`, each symbol's exact value by name, unless its shapes cannot
    agree. Where one `edit` mends it, or makes an undecided step provable, `suggestion` is the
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
    _sides: tuple[list[list[str]], list[list[str]]] | None = field(default=None, repr=False)

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"

    def fails(self, strict: bool) -> bool:
        return self.verdict == "refuted" or (strict and self.verdict == "differs")

    def to_dict(self) -> dict[str, Any]:
        entries = {
            **vars(self),
            "given": list(self.given),
            "certificate": None,
            "_sides": None,
            "seconds": None,
        }
        return {key: value for key, value in entries.items() if value is not None}

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.verdict}: {self.latex}", *filter(None, [self.reason])]
        if self.verdict in ("proved", "refuted") and self.given:
            lines.append(f"Given: {'; '.join(self.given)}.")
        if self.suggestion:
            purpose = "To mend it" if self.verdict == "refuted" else "If it is a slip"
            lines += [f"{purpose}, {self.edit}:", f"  {self.suggestion}"]
        return "\n    ".join(lines)


@dataclass(frozen=True, repr=False)
class ProofreadResult(Tabular):
    """The `steps` of some `files`, in order."""

    files: Sequence[str]
    steps: Sequence[ProofreadStep]
    omissions: Sequence[Omission] = ()

    def passed(self, *, strict: bool = False) -> bool:
        """Whether no step is refuted and, if `strict`, none differs."""
        return not any(step.fails(strict) for step in self.steps)

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(step.verdict for step in self.steps)
        return {verdict: found[verdict] for verdict in VERDICTS}

    def tally(self) -> list[str]:
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in self.counts.items())
        lines = [f"{counted(len(self.steps), 'step')}: {counts}."]
        if not self.steps:
            lines.append("No relation was found, so nothing was checked.")
        elif not self.counts["proved"] + self.counts["refuted"]:
            lines.append("No step was proved or refuted, so nothing is vouched for.")
        return lines

    def to_dict(self) -> dict[str, Any]:
        return {"counts": self.counts, "steps": [step.to_dict() for step in self.steps]}

    def _tables(self) -> list[Table]:
        return step_tables(self, ("refuted", "differs"))


def step_tables(result: ProofreadResult, verdicts: Sequence[str]) -> list[Table]:
    steps = (step for step in result.steps if step.verdict in verdicts or step.suggestion)
    findings = (str(step).splitlines() for step in steps)
    return [*(Table("", code=lines) for lines in findings), Table("", notes=result.tally())]
