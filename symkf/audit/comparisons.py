"""Numeric comparisons whose tolerances come from rounding error and standard errors."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import ROUND_UP
from decimal import Context as DecimalContext
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from symkf.audit.claims import Context
from symkf.audit.evidence import Evidence, Plot, Series
from symkf.base.tables import counted
from symkf.numeric.arithmetic import FLOATS, Array, Values
from symkf.numeric.linalg import diagonal, outer, transposed

ROUNDING = 1024 * FLOATS.epsilon
"""The worst error of a sum of about a thousand terms, relative to the size of its terms."""
_NEIGHBOUR_ROUNDING = 16 * FLOATS.epsilon
"""The error that rounding a large entry may leave in a small one, relative to the large one."""
_FEWEST_SAMPLES = 30
_FEWEST_EFFECTIVE_SAMPLES = 8
"""The number of samples that must carry the variance, measured as count / kurtosis.

With fewer, the estimated variance says little about the tail.
"""
_HEAVY_KURTOSIS = 100
"""With a higher kurtosis than this, `_FEWEST_SAMPLES` samples must carry the variance."""
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class _Deviation:
    """One comparison: how far its entries are off, and what error each is allowed."""

    label: str
    n: int
    excess: Values
    """How far each entry lies on the wrong side."""
    rounding: Values
    neighbour_rounding: Values
    """An excess below this may be only rounding error that came from the larger entries."""
    standard_error: Values = 0.0
    skewness: Values = 0.0
    samples: int = 1
    unreliable: Array | bool = False
    """The entries whose standard error cannot be trusted."""

    def allowed(self, tail: float) -> Array:
        """Each entry's tolerance, such that chance alone exceeds it with probability `tail`."""
        z = -stdtrit(max(self.samples - 1, 1), tail)
        # Skewed samples fatten one tail of a t statistic; this is the Cornish–Fisher allowance.
        widened = z + np.abs(self.skewness) * (2 * z * z + 1) / (6 * self.samples**0.5)
        return cast(Array, widened * self.standard_error + self.rounding + _TINY)

    def score(self, tail: float) -> float:
        """The worst excess as a fraction of what is allowed."""
        with np.errstate(over="ignore", invalid="ignore"):
            worst = float(np.max(self.excess / self.allowed(tail)))
        return max(worst, 0.0) if np.isfinite(worst) else np.inf

    def fails(self, tail: float) -> bool:
        within = self.excess <= self.allowed(tail) + self.neighbour_rounding
        return not np.all((within | self.unreliable) & np.isfinite(self.excess + self.rounding))

    def doubt(self, tail: float) -> str:
        """Why this comparison cannot be decided, or nothing if it can."""
        if np.any(self.unreliable):
            if self.samples < _FEWEST_SAMPLES:
                return f"it takes {_FEWEST_SAMPLES} samples to test a mean, not {self.samples}"
            return "a few extreme samples carry the variance, so the standard error is unknown"
        if self.score(tail) > 1:
            return "a small entry is off by the rounding error of a large one; give its `scale`"
        return ""


class Comparisons:
    """Collects a check's numeric comparisons. `evidence()` gives the outcome.

    Each entry has its own tolerance, from its rounding error and its standard error. Bonferroni's
    correction keeps all of them together within the check's false-alarm rate.

    In each method, `label` and the dimension `n` place the comparison in the report's plot. `scale`
    is the size of the terms that were summed, which is by default the size of the entry.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._deviations: list[_Deviation] = []

    def close(self, label: str, n: int, found: Values, expected: Values, scale: float = 0) -> None:
        """Test that `found` equals `expected` to within rounding."""
        rounding = _rounding(scale, np.abs(found), expected)
        self._deviations.append(_Deviation(label, n, np.abs(found - expected), *rounding))

    def semidefinite(self, label: str, n: int, matrices: ArrayLike, scale: float = 0) -> None:
        """Test that each matrix is positive semidefinite to within rounding."""
        matrices = np.asarray(matrices)
        # LAPACK reads only one triangle, and may miss a NaN. This maximum never does.
        neighbour_rounding = _NEIGHBOUR_ROUNDING * np.abs(matrices).max(axis=(-1, -2))
        half = np.where(np.isfinite(matrices), matrices / 2, 0)
        symmetric = half + transposed(half)
        # Scale to a unit diagonal, so that a large variance cannot hide a small negative one.
        variances = np.maximum(np.abs(diagonal(symmetric)), scale)
        stds = _safe_stds(variances, np.abs(symmetric).max(axis=(-1, -2)))
        values, vectors = np.linalg.eigh(symmetric / outer(stds, stds))
        # This factor takes the least eigenvalue back to the original units.
        size = 1 / (np.abs(vectors[..., 0] / stds) ** 2).sum(axis=-1)
        excess = np.where(np.isfinite(neighbour_rounding), -values[..., 0] * size, np.nan)
        self._deviations.append(_Deviation(label, n, excess, ROUNDING * size, neighbour_rounding))

    def mean_is(
        self, label: str, n: int, samples: Array, expected: Values, scale: float = 0
    ) -> None:
        """Test that the independent samples along the first axis have this mean, entry by entry."""
        rounding = _rounding(scale, np.abs(samples).max(axis=0), expected)
        self._add_mean(label, n, samples - expected, *rounding, both_ways=True)

    def mean_at_least(
        self, label: str, n: int, samples: Array, bound: Values, scale: float = 0
    ) -> None:
        """Test that the mean of the sampled matrices, minus `bound`, is positive semidefinite.

        Half of the samples pick the worst direction, and the other half test it. The least
        eigenvalue of a single mean would be biased downwards, and raise false alarms at equality.
        """
        first_half, second_half = np.array_split(samples - bound, 2)
        sizes = np.maximum(np.abs(first_half + bound).mean(axis=0), np.abs(bound))
        sizes = sizes.reshape(-1, *sizes.shape[-2:]).max(axis=0)
        stds = _safe_stds(np.maximum(diagonal(sizes), scale), sizes.max())
        mean = np.nan_to_num(first_half.mean(axis=0) / outer(stds, stds))
        worst = np.linalg.eigh(mean / 2 + mean.T / 2)[1][:, 0] / stds
        worst /= np.linalg.norm(worst)
        rounding = ROUNDING * (np.abs(worst) @ stds) ** 2
        gaps = -(worst @ second_half @ worst)
        self._add_mean(label, n, gaps, rounding, _NEIGHBOUR_ROUNDING * sizes.max(), both_ways=False)

    def _add_mean(
        self,
        label: str,
        n: int,
        gaps: Array,
        rounding: Values,
        neighbour_rounding: Values,
        *,
        both_ways: bool,
    ) -> None:
        count = len(gaps)
        if count < 2:
            untested = _Deviation(label, n, 0.0, 0.0, 0.0, samples=count, unreliable=True)
            self._deviations.append(untested)
            return
        mean, spread = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
        standard = (gaps - mean) / np.where(spread > 0, spread, 1)
        squares = standard * standard
        skewness = (squares * standard).mean(axis=0)
        kurtosis = (squares * squares).mean(axis=0)
        needed = np.where(kurtosis > _HEAVY_KURTOSIS, _FEWEST_SAMPLES, _FEWEST_EFFECTIVE_SAMPLES)
        is_heavy_tailed = (kurtosis * needed > count) & (spread > rounding)
        excess = np.abs(mean) if both_ways else mean
        error = spread / count**0.5
        unreliable = is_heavy_tailed | (count < _FEWEST_SAMPLES)
        self._deviations.append(
            _Deviation(
                label, n, excess, rounding, neighbour_rounding, error, skewness, count, unreliable
            )
        )

    def _outcome(self, tail: float) -> tuple[bool | None, str]:
        """True if all comparisons pass. Otherwise False, or None if it cannot tell, and why."""
        if failures := [deviation for deviation in self._deviations if deviation.fails(tail)]:
            score, label, n = max(
                (deviation.score(tail), deviation.label, deviation.n) for deviation in failures
            )
            return False, f"Fails for {label} at n = {n}, by {score:.3g} times the tolerance."
        for deviation in self._deviations:
            if doubt := deviation.doubt(tail):
                return None, f"Cannot tell for {deviation.label} at n = {deviation.n}: {doubt}."
        return True, ""

    def evidence(self, summary: str) -> Evidence:
        """The outcome, for a check to return. `summary` says in a sentence what was compared.

        It holds if every comparison passes. Its scope then states the size of error that is ruled
        out.
        """
        if not self._deviations:
            return Evidence("numeric", None, f"{summary} Nothing was compared.".strip())
        sampled = [deviation for deviation in self._deviations if deviation.samples > 1]
        means = sum(np.size(deviation.excess) for deviation in sampled)
        rate = self._context.false_alarm_rate
        tail = rate / (2 * max(means, 1))
        values = sum(np.size(d.excess) for d in self._deviations if d.samples == 1)
        figures: dict[str, Any] = {
            "seed": self._context.seed,
            "samples": max((deviation.samples for deviation in sampled), default=values),
            "standard_error": max((float(np.max(d.standard_error)) for d in sampled), default=0.0),
            "false_alarm_rate": rate if sampled else 0.0,
        }
        scope = _dimensions_text(sorted({deviation.n for deviation in self._deviations}))
        holds, outcome = self._outcome(tail)
        if holds:
            bound = self._largest_unseen_error(tail)
            figures["rules_out"] = bound
            counts = []
            if means:
                counts.append(f"{counted(means, 'mean')} within {-ndtri(tail):.1f} standard errors")
            if values:
                counts.append(f"{counted(values, 'value')} within rounding error")
            outcome = f"All agree: {' and '.join(counts)}."
            if bound:
                outcome += f" That rules out errors above {bound:g}."
                scope += f", to within {bound:g}"
            else:
                outcome += " Each inequality holds with room to spare."
        plot = self._plot(tail)
        return Evidence("numeric", holds, f"{summary} {outcome}", scope, figures=figures, plot=plot)

    def _largest_unseen_error(self, tail: float) -> float:
        """The largest true error that the comparisons leave possible, rounded up to two digits."""
        largest = max(np.max(np.maximum(d.excess + d.allowed(tail), 0)) for d in self._deviations)
        return float(DecimalContext(2, ROUND_UP).create_decimal(float(largest)))

    def _plot(self, tail: float) -> Plot:
        worst: dict[str, dict[int, float]] = defaultdict(dict)
        for deviation in self._deviations:
            worst[deviation.label][deviation.n] = max(
                worst[deviation.label].get(deviation.n, 0.0), deviation.score(tail)
            )
        series = [
            Series(label, list(by_n), [min(max(s, 1e-5), 1e5) for s in by_n.values()])
            for label, by_n in worst.items()
        ]
        return Plot("dimension n", "worst deviation / tolerance", series, log_y=True, level=1)


def _dimensions_text(tried: list[int]) -> str:
    if len(tried) > 1 and tried[-1] - tried[0] == len(tried) - 1:
        return f"n = {tried[0]} to {tried[-1]}"
    return f"n = {', '.join(map(str, tried))}"


def _safe_stds(variances: Array, largest: Array) -> Array:
    """Standard deviations that are safe to divide by: a zero becomes a tiny positive number."""
    floor = np.maximum(np.asarray(largest)[..., None] * 1e-100, 1e-300)
    return cast(Array, np.sqrt(np.maximum(variances, floor)))


def _rounding(scale: float, magnitudes: Values, expected: Values) -> tuple[Array, float]:
    """Each entry's own rounding error, and the error that the largest entry may pass to others."""
    sizes = np.maximum(np.maximum(magnitudes, np.abs(expected)), scale).astype(float)
    if sizes.ndim > 1 and sizes.shape[-1] == sizes.shape[-2]:
        # A zero has no size of its own, but in a square matrix its row and column give it one.
        stds = np.sqrt(diagonal(sizes))
        sizes = np.where(np.equal(expected, 0), np.maximum(sizes, outer(stds, stds) / 16), sizes)
    return ROUNDING * sizes, _NEIGHBOUR_ROUNDING * float(sizes.max())
