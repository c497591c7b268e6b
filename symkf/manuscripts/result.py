"""The result of proofreading: every step with its verdict."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from symkf.base.tables import Table, Tabular, counted
from symkf.manuscripts.findings import gaps_of, group_findings, guesses_of
from symkf.manuscripts.sources.document import Omission
from symkf.manuscripts.steps import VERDICTS, ProofreadStep
from symkf.manuscripts.terminal import every_step_tables, findings_tables


@dataclass(frozen=True, repr=False)
class ProofreadResult(Tabular):
    """The `steps` of some `files`, in order, and the parts of them that were skipped."""

    files: Sequence[str]
    steps: Sequence[ProofreadStep]
    omissions: Sequence[Omission] = ()

    def passed(self, *, strict: bool = False, complete: bool = False) -> bool:
        """Whether no step is refuted and, if `strict`, none differs or is a possible slip.

        `complete` asks for more than `strict`. Some step must be proved or supported, no part of
        the source may be left out, and every step must be given, proved or supported, unless the
        user asked to skip it. A step that was taken as a condition on earlier formulas fails too.
        """
        if complete and gaps_of(self.steps, self.omissions):
            return False
        return not any(step.fails(strict, complete=complete) for step in self.steps)

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(step.verdict for step in self.steps)
        return {verdict: found[verdict] for verdict in VERDICTS}

    def tally(self) -> list[str]:
        counts = self.counts
        listed = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items())
        lines = [f"{counted(len(self.steps), 'step')}: {listed}."]
        if not self.steps:
            lines.append("No relation was found, so nothing was checked.")
        elif not (counts["proved"] or counts["supported"] or counts["refuted"]):
            lines.append("No step was proved, supported or refuted, so nothing is vouched for.")
        return lines

    def to_dict(self) -> dict[str, Any]:
        return {
            "counts": self.counts,
            "steps": [step.to_dict() for step in self.steps],
            "skipped": [asdict(omission) for omission in self.omissions],
            "assumes": [str(guess) for guess in guesses_of(self.steps)],
        }

    def _tables(self) -> list[Table]:
        return result_tables(self)


def result_tables(
    result: ProofreadResult, *, strict: bool = False, complete: bool = False, every: bool = False
) -> list[Table]:
    """The findings, or `every` step. `strict` and `complete` say what fails, as in `passed`."""
    found = group_findings(result.steps, result.omissions, strict=strict, complete=complete)
    if every:
        return every_step_tables(result.steps, found, result.tally())
    return findings_tables(found, result.tally())
