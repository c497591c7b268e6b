"""What a sweep gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symkf.base.files import PathLike, write_records
from symkf.base.tables import Table, Tabular, counted, interval, number
from symkf.numeric.arithmetic import Array
from symkf.studies.chunks import ALIVE, BACKED_OUT, DEGREES, DIVERGED, DIVERGED_STDS, NIS, SQUARES
from symkf.studies.resampling import CONFIDENCE, Resampled, mean_ratio

STATISTICS = ("actual", "estimated", "nis")


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One rule at one β, which is None for a rule that has none.

    `actual` and `estimated` are geometric means of the RMSE over all states and steps, step 0
    included. `nis` is the mean for each measured component. A failed run counts up to its failure;
    if every run fails, the three are NaN.
    """

    rule: str
    beta: float | None
    actual: float
    estimated: float
    nis: float
    failed_runs: int
    diverged_runs: int
    backed_out: float
    """The fraction of updates."""
    _resampled: dict[str, Resampled]

    def interval(
        self, statistic: str = "actual", confidence: float = CONFIDENCE
    ) -> tuple[float, float]:
        """For "actual", "estimated" or "nis", from resampling blocks of runs."""
        return self._resampled[statistic].interval(confidence)

    def to_dict(self) -> dict[str, Any]:
        entries: dict[str, Any] = {"rule": self.rule, "beta": self.beta}
        entries |= {name: getattr(self, name) for name in STATISTICS}
        for name in STATISTICS:
            entries[f"{name}_low"], entries[f"{name}_high"] = self.interval(name)
        counts = ("failed_runs", "diverged_runs", "backed_out")
        entries |= {name: getattr(self, name) for name in counts}
        return {
            k: None if isinstance(v, float) and not math.isfinite(v) else v
            for k, v in entries.items()
        }

    def __repr__(self) -> str:
        return f"SweepPoint({self.to_dict()})"


def summarise(
    rule: str, beta: float | None, sums: Array, runs: int, uncertain: Array, resamples: int
) -> SweepPoint:
    """From sums (1 + steps, reported, blocks). The means cover the `uncertain` (1 + steps, n)."""
    sums = sums[..., : min(runs, sums.shape[-1])]
    alive, totals = sums[:, ALIVE], sums[1:].sum(axis=0)
    counts = np.broadcast_to(alive[:, None], (*uncertain.shape, alive.shape[-1]))[uncertain]
    squares, variances = np.split(sums[:, SQUARES:], 2, axis=1)
    resampled = {
        "actual": mean_ratio(squares[uncertain], counts, 0.5, resamples),
        "estimated": mean_ratio(variances[uncertain], counts, 0.5, resamples),
        "nis": mean_ratio(totals[NIS], totals[DEGREES] * alive[-1].any(), 1, resamples),
    }
    failed, diverged = runs - int(alive[-1].sum()), int(sums[-1, DIVERGED].sum())
    actual, estimated, nis = (
        found.value if failed < runs else math.nan for found in resampled.values()
    )
    backed_out = float(totals[BACKED_OUT].sum() / max(totals[ALIVE].sum(), 1))
    return SweepPoint(rule, beta, actual, estimated, nis, failed, diverged, backed_out, resampled)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Tabular):
    """The `points` of a sweep, rule by rule and then by β."""

    model: str
    framework: str
    runs: int
    steps: int
    seed: int
    backend: str
    points: Sequence[SweepPoint]
    exact_entries: int
    """How many pairs of state and step have no variance at all, and are left out of the means."""

    def curve(self, rule: str) -> list[SweepPoint]:
        return [point for point in self.points if point.rule == rule]

    @property
    def rules(self) -> list[str]:
        return list(dict.fromkeys(point.rule for point in self.points))

    def to_dict(self) -> dict[str, Any]:
        names = ("model", "framework", "runs", "steps", "seed", "backend", "exact_entries")
        results = [point.to_dict() for point in self.points]
        return {**{name: getattr(self, name) for name in names}, "results": results}

    def records(self) -> list[dict[str, Any]]:
        """One row for each point, as in the CSV; ready for a data frame."""
        return [{"model": self.model, **point.to_dict()} for point in self.points]

    def write_csv(self, path: PathLike) -> Path:
        return write_records(path, self.records())

    def _tables(self) -> list[Table]:
        header = (
            "rule",
            "β",
            "actual",
            f"{CONFIDENCE:.0%} interval",
            "estimated",
            "NIS",
            "failed",
            "diverged",
        )
        rows = [
            (
                p.rule,
                number(p.beta, 3),
                number(p.actual, 3),
                interval(p.interval()),
                number(p.estimated, 3),
                number(p.nis, 3),
                str(p.failed_runs),
                str(p.diverged_runs),
            )
            for p in self.points
        ]
        title = (
            f"{self.model}: {counted(self.runs, 'run')} of {counted(self.steps, 'step')}, "
            f"seed {self.seed}, {self.backend} back end"
        )
        notes = [
            f"A diverged run ends over {DIVERGED_STDS} std from the truth, and stays in the means."
        ]
        if backed_out := max(point.backed_out for point in self.points):
            notes.append(f"Backed out: up to {number(100 * backed_out, 2)}% of a filter's updates.")
        if any(point.failed_runs for point in self.points):
            notes.append(
                "A failed run became non-finite or indefinite, and counts up to that step."
            )
        if self.exact_entries:
            notes.append(
                f"Left out of the means: {self.exact_entries:,} pairs of state and step "
                "that are known exactly."
            )
        return [Table(title, header, rows, notes)]


def resampled(point: SweepPoint, statistic: str) -> Resampled:
    """For paired comparisons between points."""
    return point._resampled[statistic]  # noqa: SLF001
