"""Numeric comparisons whose tolerances come from rounding error and standard errors."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import ROUND_UP
from decimal import Context as Digits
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
_SPILL = 16 * FLOATS.epsilon
"""What a few roundings of a large entry may leave in a small one beside it."""
_FEWEST_SAMPLES = 30
_FEWEST_IN_VARIANCE = 8
"""Where fewer samples than this carry the variance, its estimate says little about the tail."""
_HEAVY_KURTOSIS = 100
"""Beyond this the tail is so heavy that `_FEWEST_SAMPLES` must carry the variance."""
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class _Deviation:
    label: str
    n: int
    excess: Values
    """How far each entry lies on the wrong side."""
    rounding: Values
    spill: Values
    """A failure within this may be rounding error from the larger entries."""
    standard_error: Values = 0.0
    skewness: Values = 0.0
    samples: int = 1
    weak: Array | bool = False
    """The entries whose standard error cannot be trusted."""

    def allowed(self, tail: float) -> Array:
        """Each entry's tolerance, if each may err with chance `tail`."""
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
        within = self.excess <= self.allowed(tail) + self.spill
        return not np.all((within | self.weak) & np.isfinite(self.excess + self.rounding))

    def doubt(self, tail: float) -> str:
        """Why it cannot tell, if it cannot."""
        if np.any(self.weak):
            if self.samples < _FEWEST_SAMPLES:
                return f"it takes {_FEWEST_SAMPLES} samples to test a mean, not {self.samples}"
            return "a few extreme samples carry the variance, so the standard error is unknown"
        if self.score(tail) > 1:
            return "a small entry is off by the rounding error of a large one; give its `scale`"
        return ""


class Comparisons:
    """Many comparisons that together keep to one check's false-alarm rate, by Bonferroni.

    Each has a `label` and a dimension `n`, which place it in the plot. Each entry has its own
    tolerance. `scale` is the size of the terms that were summed; by default, that of the entry.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._made: list[_Deviation] = []

    def close(self, label: str, n: int, found: Values, expected: Values, scale: float = 0) -> None:
        """Equal to within rounding."""
        rounding = _rounding(scale, np.abs(found), expected)
        self._made.append(_Deviation(label, n, np.abs(found - expected), *rounding))

    def semidefinite(self, label: str, n: int, matrices: ArrayLike, scale: float = 0) -> None:
        """Each matrix is positive semidefinite to within rounding."""
        matrices = np.asarray(matrices)
        # LAPACK reads one triangle, and may pass over a NaN, which the spill then carries.
        spill = _SPILL * np.abs(matrices).max(axis=(-1, -2))
        both = np.where(np.isfinite(matrices), matrices / 2, 0)
        both = both + transposed(both)
        # On a unit diagonal, a large variance cannot hide a small negative one.
        units = _units(np.maximum(np.abs(diagonal(both)), scale), np.abs(both).max(axis=(-1, -2)))
        values, vectors = np.linalg.eigh(both / outer(units, units))
        size = 1 / (np.abs(vectors[..., 0] / units) ** 2).sum(axis=-1)
        excess = np.where(np.isfinite(spill), -values[..., 0] * size, np.nan)
        self._made.append(_Deviation(label, n, excess, ROUNDING * size, spill))

    def mean_is(
        self, label: str, n: int, samples: Array, expected: Values, scale: float = 0
    ) -> None:
        """The independent samples along the first axis have this mean, entry by entry."""
        rounding = _rounding(scale, np.abs(samples).max(axis=0), expected)
        self._add_mean(label, n, samples - expected, *rounding, both_ways=True)

    def mean_at_least(
        self, label: str, n: int, samples: Array, bound: Values, scale: float = 0
    ) -> None:
        """The mean of the matrices exceeds `bound` by a semidefinite matrix.

        Half of the samples pick the worst direction and the other half test it. The least
        eigenvalue of one mean would be biased downwards, and raise alarms at equality.
        """
        scouts, judges = np.array_split(samples - bound, 2)
        sizes = np.maximum(np.abs(scouts + bound).mean(axis=0), np.abs(bound))
        sizes = sizes.reshape(-1, *sizes.shape[-2:]).max(axis=0)
        units = _units(np.maximum(diagonal(sizes), scale), sizes.max())
        mean = np.nan_to_num(scouts.mean(axis=0) / outer(units, units))
        worst = np.linalg.eigh(mean / 2 + mean.T / 2)[1][:, 0] / units
        worst /= np.linalg.norm(worst)
        rounding = ROUNDING * (np.abs(worst) @ units) ** 2
        gaps = -(worst @ judges @ worst)
        self._add_mean(label, n, gaps, rounding, _SPILL * sizes.max(), both_ways=False)

    def _add_mean(
        self, label: str, n: int, gaps: Array, rounding: Values, spill: Values, *, both_ways: bool
    ) -> None:
        count = len(gaps)
        if count < 2:
            return self._made.append(_Deviation(label, n, 0.0, 0.0, 0.0, 0.0, 0.0, count, True))
        mean, spread = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
        standard = (gaps - mean) / np.where(spread > 0, spread, 1)
        squares = standard * standard
        skewness, kurtosis = (squares * standard).mean(axis=0), (squares * squares).mean(axis=0)
        needed = np.where(kurtosis > _HEAVY_KURTOSIS, _FEWEST_SAMPLES, _FEWEST_IN_VARIANCE)
        lopsided = (kurtosis * needed > count) & (spread > rounding)
        excess, error = np.abs(mean) if both_ways else mean, spread / count**0.5
        weak = lopsided | (count < _FEWEST_SAMPLES)
        return self._made.append(
            _Deviation(label, n, excess, rounding, spill, error, skewness, count, weak)
        )

    def _outcome(self, tail: float) -> tuple[bool | None, str]:
        """False or None, with the reason, unless all agree."""
        if failures := [made for made in self._made if made.fails(tail)]:
            score, label, n = max((made.score(tail), made.label, made.n) for made in failures)
            return False, f"Fails for {label} at n = {n}, by {score:.3g} times the tolerance."
        for made in self._made:
            if doubt := made.doubt(tail):
                return None, f"Cannot tell for {made.label} at n = {made.n}: {doubt}."
        return True, ""

    def evidence(self, summary: str) -> Evidence:
        """It holds if all agree, and its scope then states the size of error that is ruled out."""
        if not self._made:
            return Evidence("numeric", None, f"{summary} Nothing was compared.".strip())
        sampled = [made for made in self._made if made.samples > 1]
        tests = sum(np.size(made.excess) for made in sampled)
        rate = self._context.false_alarm_rate
        tail = rate / (2 * max(tests, 1))
        values = sum(np.size(made.excess) for made in self._made if made.samples == 1)
        figures: dict[str, Any] = {
            "seed": self._context.seed,
            "samples": max((made.samples for made in sampled), default=values),
            "standard_error": max((float(np.max(m.standard_error)) for m in sampled), default=0.0),
            "false_alarm_rate": rate if sampled else 0.0,
        }
        scope = _dimensions(sorted({made.n for made in self._made}))
        holds, outcome = self._outcome(tail)
        if holds:
            reach = max(np.max(np.maximum(m.excess + m.allowed(tail), 0)) for m in self._made)
            figures["rules_out"] = bound = float(Digits(2, ROUND_UP).create_decimal(float(reach)))
            counts = [f"{counted(tests, 'mean')} within {-ndtri(tail):.1f} standard errors"]
            counts = counts * bool(tests) + [
                f"{counted(values, 'value')} within rounding error"
            ] * bool(values)
            outcome = f"All agree: {' and '.join(counts)}."
            if bound:
                outcome += f" That rules out errors above {bound:g}."
                scope += f", to within {bound:g}"
            else:
                outcome += " Each inequality holds with room to spare."
        plot = self._plot(tail)
        return Evidence("numeric", holds, f"{summary} {outcome}", scope, figures=figures, plot=plot)

    def _plot(self, tail: float) -> Plot:
        worst: dict[str, dict[int, float]] = defaultdict(dict)
        for made in self._made:
            worst[made.label][made.n] = max(worst[made.label].get(made.n, 0.0), made.score(tail))
        series = [
            Series(label, list(by_n), [min(max(s, 1e-5), 1e5) for s in by_n.values()])
            for label, by_n in worst.items()
        ]
        return Plot("dimension n", "worst deviation / tolerance", series, log_y=True, level=1)


def _dimensions(tried: list[int]) -> str:
    if len(tried) > 1 and tried[-1] - tried[0] == len(tried) - 1:
        return f"n = {tried[0]} to {tried[-1]}"
    return f"n = {', '.join(map(str, tried))}"


def _units(variances: Array, largest: Array) -> Array:
    """Standard deviations to divide by. One that is 0 becomes far smaller than any other."""
    floor = np.maximum(np.asarray(largest)[..., None] * 1e-100, 1e-300)
    return cast(Array, np.sqrt(np.maximum(variances, floor)))


def _rounding(scale: float, magnitudes: Values, expected: Values) -> tuple[Array, float]:
    """Each entry's rounding error, and the spill from the largest."""
    sizes = np.maximum(np.maximum(magnitudes, np.abs(expected)), scale).astype(float)
    if sizes.ndim > 1 and sizes.shape[-1] == sizes.shape[-2]:
        # A zero has no size of its own, but in a square matrix its row and column give it one.
        units = np.sqrt(diagonal(sizes))
        sizes = np.where(np.equal(expected, 0), np.maximum(sizes, outer(units, units) / 16), sizes)
    return ROUNDING * sizes, _SPILL * float(sizes.max())
