"""What an experiment like Fig. 4 shows. A reading is one number for each experiment.

Every function takes many experiments at once, and compares rules and values of β only within
one experiment, where they share their noise.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from symkf.numeric.arithmetic import Array
from symkf.studies.sweeps import DEFAULT_BETAS

GRID = np.array(DEFAULT_BETAS)
CONVENTIONAL = {"ekf2": 2.0, "skf": 2.0, "ckf": 0.0, "sskf": 2.0}
"""As the paper has them in its experiments."""

NEGLIGIBLE = 1.01
"""A difference of under 1% would not show in the figure."""

COMPARABLE = 1.1
"""One filter serves about as well as another if its error is less than 10% larger."""

Plan = tuple[tuple[str, tuple[float, ...]], ...]
"""The rules of an experiment, each with its values of β."""

FIG_4: Plan = tuple((rule, (beta, *DEFAULT_BETAS)) for rule, beta in CONVENTIONAL.items())
"""The conventional β, then the grid."""

Curves = Callable[[str, str], Array]
"""From a statistic and a rule to (experiments, values of β in the plan)."""


class Criterion(NamedTuple):
    """`measure` has to be above `threshold`, or below it if not `above`."""

    wording: str
    measure: Callable[[Curves, str], Array]
    threshold: float = 1
    above: bool = True
    rules: tuple[str, ...] = tuple(CONVENTIONAL)
    plan: Plan = FIG_4


def _at_best(values: Array, curves: Curves, rule: str) -> Array:
    best = curves("actual", rule)[:, 1:].argmin(axis=1)
    return cast(Array, values[np.arange(len(best)), 1 + best])


def _caution(curves: Curves, rule: str) -> Array:
    return _at_best(curves("estimated", rule) / curves("actual", rule), curves, rule)


def _outside_over_inside(low: float, high: float) -> Callable[[Curves, str], Array]:
    def measure(curves: Curves, rule: str) -> Array:
        errors, inside = curves("actual", rule)[:, 1:], (low <= GRID) & (high >= GRID)
        return cast(Array, errors[:, ~inside].min(axis=1) / errors[:, inside].min(axis=1))

    return measure


def _largest_fall(curves: Curves, rule: str) -> Array:
    estimated = curves("estimated", rule)[:, 1:]
    return cast(Array, (np.maximum.accumulate(estimated, axis=1) / estimated).max(axis=1))


def _against(champion: str, *, above: bool) -> Criterion:
    def measure(curves: Curves, rule: str) -> Array:
        return curves("actual", rule)[:, 1] / curves("actual", champion)[:, 1]

    rivals = tuple(rule for rule in CONVENTIONAL if rule != champion)
    return Criterion(f"error / {champion}'s at β = {GRID[0]}", measure, above=above, rules=rivals)


def _loss_by_convention(curves: Curves, rule: str) -> Array:
    return cast(Array, curves("actual", rule)[:, 0] / curves("actual", rule).min(axis=1))


UNDERCONFIDENT = Criterion("estimated / actual at the best β", _caution)
NIS_BELOW_ONE = Criterion(
    "NIS at the best β",
    lambda curves, rule: _at_best(curves("nis", rule), curves, rule),
    above=False,
)
INTERIOR = Criterion(
    "least error at the ends / between them", _outside_over_inside(GRID[1], GRID[-2])
)
# The paper's 0.4 is the grid's 0.398.
IN_RANGE = Criterion("least error outside the range / inside", _outside_over_inside(0.39, 40))
MONOTONE = Criterion(
    "the largest factor by which the estimated error falls", _largest_fall, NEGLIGIBLE, False
)
CKF_BEST = _against("ckf", above=True)
SKF_WORST = _against("skf", above=False)
CONVENTION = Criterion("conventional / least error", _loss_by_convention, NEGLIGIBLE)
SPHERE_SUBSTITUTES = Criterion(
    "error with (6) / error with (5)",
    lambda curves, rule: curves("actual", rule)[:, 0] / curves("actual", "ekf2")[:, 0],
    COMPARABLE,
    above=False,
    rules=("ekf2-sphere",),
    plan=(("ekf2", (2.0,)), ("ekf2-sphere", (0.0,))),
)
