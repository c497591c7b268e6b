"""Numeric comparisons whose tolerances come from rounding error and standard errors."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from symkf.audit.claims import Context
from symkf.audit.evidence import Evidence, Plot, Series
from symkf.base.tables import counted
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import transposed

ROUNDING = 1024 * FLOATS.epsilon
"""The worst error of a sum of about a thousand terms, relative to the size of its terms."""


@dataclass(frozen=True)
class _Comparison:
    label: str
    n: int
    excess: Array
    """How far each entry lies on the wrong side."""
    rounding: float
    standard_error: Array = 0.0
    skewness: Array = 0.0
    samples: int = 1

    def score(self, tail: float) -> float:
        """The worst excess as a fraction of what is allowed, if each may err with chance `tail`."""
        z = -stdtrit(max(self.samples - 1, 1), tail)
        # Skewed samples fatten one tail of a t statistic; this is the Cornish–Fisher allowance.
        widened = z + np.abs(self.skewness) * (2 * z * z + 1) / (6 * self.samples**0.5)
        allowed = widened * self.standard_error + self.rounding + np.finfo(float).tiny
        with np.errstate(over="ignore"):
            worst = float(np.max(self.excess / allowed))
        return max(worst, 0.0) if np.isfinite(worst) else np.inf


class Comparisons:
    """Many comparisons that together keep to one check's false-alarm rate, by Bonferroni.

    Each has a `label` and a dimension `n`, which place it in the plot. `scale` is the size of the
    terms that were summed; by default, that of the values.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._made: list[_Comparison] = []

    def close(self, label: str, n: int, found: Array, expected: Array, scale: float = 0) -> None:
        """Equal to within rounding."""
        rounding = _rounding(scale, found, expected)
        self._made.append(_Comparison(label, n, np.abs(found - expected), rounding))

    def semidefinite(self, label: str, n: int, matrices: Array, scale: float = 0) -> None:
        """Each matrix is positive semidefinite to within rounding."""
        matrices = np.asarray(matrices)
        # LAPACK reads one triangle, and may pass over a NaN, which the scale then carries.
        least = np.linalg.eigvalsh(np.nan_to_num(matrices + transposed(matrices)) / 2)[..., 0]
        self._made.append(_Comparison(label, n, -least, _rounding(scale, matrices)))

    def mean_is(
        self, label: str, n: int, samples: Array, expected: Array, scale: float = 0
    ) -> None:
        """The independent samples along the first axis have this mean, entry by entry."""
        self._add_mean(label, n, samples - expected, _rounding(scale, samples, expected), True)

    def mean_at_least(
        self, label: str, n: int, samples: Array, bound: Array, scale: float = 0
    ) -> None:
        """The mean of the matrices exceeds `bound` by a semidefinite matrix.

        Half of the samples pick the worst direction and the other half test it. The least
        eigenvalue of one mean would be biased downwards, and raise alarms at equality.
        """
        scouts, judges = np.array_split(samples - bound, 2)
        worst = np.linalg.eigh(scouts.mean(axis=0))[1][:, 0]
        self._add_mean(label, n, -(worst @ judges @ worst), _rounding(scale, samples, bound), False)

    def _add_mean(self, label: str, n: int, gaps: Array, rounding: float, both_ways: bool) -> None:
        mean, spread = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
        standard = (gaps - mean) / np.where(spread > 0, spread, 1)
        skewness = (standard * standard * standard).mean(axis=0)
        excess, error = np.abs(mean) if both_ways else mean, spread / len(gaps) ** 0.5
        self._made.append(_Comparison(label, n, excess, rounding, error, skewness, len(gaps)))

    def evidence(self, summary: str) -> Evidence:
        sampled = [made for made in self._made if made.samples > 1]
        tests = sum(np.size(made.excess) for made in sampled)
        rate = self._context.false_alarm_rate
        tail = rate / (2 * max(tests, 1))
        worst: dict[str, dict[int, float]] = defaultdict(dict)
        for made in self._made:
            worst[made.label][made.n] = max(worst[made.label].get(made.n, 0.0), made.score(tail))
        score, label, n = max(
            (s, label, n) for label, by_n in worst.items() for n, s in by_n.items()
        )
        values = sum(np.size(made.excess) for made in self._made if made.samples == 1)
        counts = [f"{counted(tests, 'mean')} within {-ndtri(tail):.1f} standard errors"] * bool(
            tests
        )
        counts += [f"{counted(values, 'value')} within rounding error"] * bool(values)
        outcome = f"All agree: {' and '.join(counts)}."
        if score > 1:
            outcome = f"Fails for {label} at n = {n}, by {score:.3g} times the tolerance."
        figures: dict[str, Any] = {
            "seed": self._context.seed,
            "samples": max((made.samples for made in sampled), default=values),
            "standard_error": max((float(np.max(m.standard_error)) for m in sampled), default=0.0),
            "false_alarm_rate": rate if sampled else 0.0,
        }
        series = [
            Series(label, list(by_n), [min(max(s, 1e-5), 1e5) for s in by_n.values()])
            for label, by_n in worst.items()
        ]
        plot = Plot("dimension n", "worst deviation / tolerance", series, log_y=True, level=1)
        dimensions = sorted({made.n for made in self._made})
        scope = f"n = {dimensions[0]}" + (f" to {dimensions[-1]}" if len(dimensions) > 1 else "")
        return Evidence(
            "numeric", score <= 1, f"{summary} {outcome}", scope, figures=figures, plot=plot
        )


def _rounding(scale: float, *values: Array) -> float:
    """NaN if any value is not finite, which fails the comparison."""
    largest = float(np.max([scale, *(np.max(np.abs(value)) for value in values)]))
    return ROUNDING * largest if np.isfinite(largest) else np.nan
