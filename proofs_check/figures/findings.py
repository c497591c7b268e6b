"""What one system's curves in Fig. 4 show, by paired confidence intervals.

A finding holds, or fails, only if the intervals say so; otherwise it is left open.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from symkf.base.tables import interval
from symkf.studies.resampling import Resampled
from symkf.studies.sweeps import DEFAULT_BETAS as GRID

CONVENTIONAL = {"ekf2": 2.0, "skf": 2.0, "ckf": 0.0, "sskf": 2.0}
"""As the paper has them in its experiments."""

_CLAIMED_RANGE = (0.39, 40)
"""The paper's 0.4 is the grid's 0.398."""


@dataclass(frozen=True)
class Curves:
    """One system's statistics by name, rule and β, and the confidence of every interval."""

    values: Mapping[tuple[str, str, float], Resampled]
    confidence: float

    def ratio(self, name: str, rule: str, beta: float, other_beta: float) -> Resampled:
        return self.values[name, rule, beta] / self.values[name, rule, other_beta]

    def side(self, ratio: Resampled) -> int:
        """1 if it is clearly above 1, -1 if clearly below, else 0."""
        low, high = ratio.interval(self.confidence)
        return (low > 1) - (high < 1)

    def describe(self, ratio: Resampled) -> str:
        digits = 3 + (abs(ratio.value - 1) < 0.03)
        return f"{ratio.value:.{digits}g} ({interval(ratio.interval(self.confidence), digits)})"

    def best(self, rule: str) -> float:
        return min(GRID, key=lambda beta: self.values["actual", rule, beta].value)

    def contenders(self, rule: str) -> list[float]:
        """A confidence set for the best β: those that no other clearly beats."""
        return [
            b for b in GRID if all(self.side(self.ratio("actual", rule, b, c)) <= 0 for c in GRID)
        ]

    def distorted(self, name: str, factor: Callable[[str, float], float]) -> "Curves":
        """With one statistic multiplied by a factor for each rule and β: a planted error."""
        values = {
            key: replace(value, logs=value.logs + np.log(factor(*key[1:])))
            if key[0] == name
            else value
            for key, value in self.values.items()
        }
        return replace(self, values=values)


class Cell(NamedTuple):
    rule: str
    holds: bool | None
    detail: str


Finding = Callable[[Curves], Iterator[Cell]]


def _unanimous(signs: Iterable[int]) -> bool | None:
    found = set(signs)
    return True if found == {1} else False if found == {-1} else None


def underconfident(curves: Curves) -> Iterator[Cell]:
    for rule in CONVENTIONAL:
        ratios = {
            b: curves.values["estimated", rule, b] / curves.values["actual", rule, b] for b in GRID
        }
        best, holds = (
            curves.best(rule),
            _unanimous(curves.side(ratios[b]) for b in curves.contenders(rule)),
        )
        yield Cell(
            rule, holds, f"estimated/actual is {curves.describe(ratios[best])} at β = {best:.3g}"
        )


def nis_below_one(curves: Curves) -> Iterator[Cell]:
    for rule in CONVENTIONAL:
        holds = _unanimous(
            -curves.side(curves.values["nis", rule, b]) for b in curves.contenders(rule)
        )
        best = curves.best(rule)
        yield Cell(
            rule,
            holds,
            f"NIS is {curves.describe(curves.values['nis', rule, best])} at β = {best:.3g}",
        )


def _best_within(low: float, high: float, curves: Curves) -> Iterator[Cell]:
    for rule in CONVENTIONAL:
        contenders = curves.contenders(rule)
        holds = _unanimous(1 if low <= beta <= high else -1 for beta in contenders)
        span = interval((contenders[0], contenders[-1]))
        yield Cell(rule, holds, f"the best β is {curves.best(rule):.3g} ({span})")


def interior_optimum(curves: Curves) -> Iterator[Cell]:
    return _best_within(GRID[1], GRID[-2], curves)


def in_claimed_range(curves: Curves) -> Iterator[Cell]:
    return _best_within(*_CLAIMED_RANGE, curves)


def monotone(curves: Curves) -> Iterator[Cell]:
    for rule in CONVENTIONAL:
        rises = {(a, b): curves.ratio("estimated", rule, b, a) for a, b in combinations(GRID, 2)}
        falls = [pair for pair, ratio in rises.items() if curves.side(ratio) < 0]
        a, b = min(
            falls or pairwise(GRID),
            key=lambda pair: rises[pair].interval(curves.confidence)[bool(falls)],
        )
        holds = (
            False if falls else all(curves.side(rises[pair]) > 0 for pair in pairwise(GRID)) or None
        )
        yield Cell(
            rule,
            holds,
            f"from β = {a:.3g} to {b:.3g} it changes by a factor {curves.describe(rises[a, b])}",
        )


def _against(champion: str, sign: int, curves: Curves) -> Iterator[Cell]:
    for rule in (rule for rule in CONVENTIONAL if rule != champion):
        ratio = curves.values["actual", rule, GRID[0]] / curves.values["actual", champion, GRID[0]]
        detail = f"its error is {curves.describe(ratio)} times that of {champion} at β = {GRID[0]}"
        yield Cell(rule, _unanimous([sign * curves.side(ratio)]), detail)


def ckf_best(curves: Curves) -> Iterator[Cell]:
    return _against("ckf", 1, curves)


def skf_worst(curves: Curves) -> Iterator[Cell]:
    return _against("skf", -1, curves)


def convention_suboptimal(curves: Curves) -> Iterator[Cell]:
    for rule, usual in CONVENTIONAL.items():
        sides = {curves.side(curves.ratio("actual", rule, usual, beta)) for beta in GRID}
        ratio = curves.ratio("actual", rule, usual, curves.best(rule))
        holds = True if 1 in sides else _unanimous(sides)
        yield Cell(rule, holds, f"β = {usual:g} has {curves.describe(ratio)} times the least error")
