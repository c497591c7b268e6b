"""The result of `sweep`, and how its statistics come from the sums over runs."""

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
    """How one rule did at one β.

    Attributes:
        beta: None for a rule that has no β.
        actual: the geometric mean of the RMSE, over all states and all steps from step 0.
        estimated: the same mean of the filter's own standard deviations.
        nis: the mean NIS per measured component. It is near 1 for a consistent filter.
        failed_runs: runs that became non-finite or indefinite. Each counts up to its failure, and
            if all runs fail, the three statistics above are NaN.
        diverged_runs: runs that end over 10 standard deviations from the truth.
        backed_out: the fraction of updates that the filter backed out of.
    """

    rule: str
    beta: float | None
    actual: float
    estimated: float
    nis: float
    failed_runs: int
    diverged_runs: int
    backed_out: float
    _resampled: dict[str, Resampled]

    def interval(
        self, statistic: str = "actual", confidence: float = CONFIDENCE
    ) -> tuple[float, float]:
        """The confidence interval of "actual", "estimated" or "nis", from the bootstrap."""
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
    """The statistics of one rule at one β, from its sums (1 + steps, reported, blocks).

    The means cover only the steps and states that are marked in `uncertain`, (1 + steps, n).
    """
    sums = sums[..., : min(runs, sums.shape[-1])]
    alive = sums[:, ALIVE]
    totals = sums[1:].sum(axis=0)
    counts = np.broadcast_to(alive[:, None], (*uncertain.shape, alive.shape[-1]))[uncertain]
    squares, variances = np.split(sums[:, SQUARES:], 2, axis=1)
    degrees = totals[DEGREES] if alive[-1].any() else np.zeros_like(totals[DEGREES])
    resampled = {
        "actual": mean_ratio(squares[uncertain], counts, 0.5, resamples),
        "estimated": mean_ratio(variances[uncertain], counts, 0.5, resamples),
        "nis": mean_ratio(totals[NIS], degrees, 1, resamples),
    }
    failed = runs - int(alive[-1].sum())
    diverged = int(sums[-1, DIVERGED].sum())
    actual, estimated, nis = (
        found.value if failed < runs else math.nan for found in resampled.values()
    )
    backed_out = float(totals[BACKED_OUT].sum() / max(totals[ALIVE].sum(), 1))
    return SweepPoint(rule, beta, actual, estimated, nis, failed, diverged, backed_out, resampled)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Tabular):
    """The result of `sweep`. `points` has a `SweepPoint` for each rule and β, rule by rule."""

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
        """The points of the rule with this name, one for each β."""
        return [point for point in self.points if point.rule == rule]

    @property
    def rules(self) -> list[str]:
        return list(dict.fromkeys(point.rule for point in self.points))

    def to_dict(self) -> dict[str, Any]:
        names = ("model", "framework", "runs", "steps", "seed", "backend", "exact_entries")
        results = [point.to_dict() for point in self.points]
        return {**{name: getattr(self, name) for name in names}, "results": results}

    def records(self) -> list[dict[str, Any]]:
        """A dict for each point, with the columns of the CSV. `pandas.DataFrame` takes the list."""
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
    """A point's statistic with its resamples, for paired comparisons between points."""
    return point._resampled[statistic]  # noqa: SLF001
