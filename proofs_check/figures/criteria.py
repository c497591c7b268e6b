"""The claims on Fig. 4 as numbers: each criterion measures one experiment, and has a threshold.

Every measure takes many experiments at once, and gives one number for each. It compares rules and
values of β only within an experiment, where they share their noise.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from symkf.numeric.arithmetic import Array
from symkf.studies.sweeps import DEFAULT_BETAS

GRID = np.array(DEFAULT_BETAS)
CONVENTIONAL = {"ekf2": 2.0, "skf": 2.0, "ckf": 0.0, "sskf": 2.0}
"""The β that the paper's experiments call conventional, for each rule."""

NEGLIGIBLE = 1.01
"""A difference of under 1% would not show in the figure."""

COMPARABLE = 1.1
"""One filter serves about as well as another if its error is less than 10% larger."""

Plan = tuple[tuple[str, tuple[float, ...]], ...]
"""The rules of an experiment, each with its values of β."""

FIG_4: Plan = tuple((rule, (beta, *DEFAULT_BETAS)) for rule, beta in CONVENTIONAL.items())
"""Each rule runs at its conventional β, which is column 0 of a curve, and then on the grid."""

Curves = Callable[[str, str], Array]
"""Gives a statistic of a rule, with a row for each experiment and a column for each β."""


class Criterion(NamedTuple):
    """A claim that `measure` is above `threshold`, or below it if `above` is false."""

    wording: str
    """What is measured, in words."""
    measure: Callable[[Curves, str], Array]
    threshold: float = 1
    above: bool = True
    rules: tuple[str, ...] = tuple(CONVENTIONAL)
    plan: Plan = FIG_4


def _at_best(values: Array, curves: Curves, rule: str) -> Array:
    """The values at the β of the grid that has the least actual error."""
    best = curves("actual", rule)[:, 1:].argmin(axis=1)
    return cast(Array, values[np.arange(len(best)), 1 + best])


def _estimated_over_actual(curves: Curves, rule: str) -> Array:
    return _at_best(curves("estimated", rule) / curves("actual", rule), curves, rule)


def _outside_over_inside(low: float, high: float) -> Callable[[Curves, str], Array]:
    """A measure: the least error for β outside this range, over the least error inside it."""

    def measure(curves: Curves, rule: str) -> Array:
        errors = curves("actual", rule)[:, 1:]
        inside = (low <= GRID) & (high >= GRID)
        return cast(Array, errors[:, ~inside].min(axis=1) / errors[:, inside].min(axis=1))

    return measure


def _largest_fall(curves: Curves, rule: str) -> Array:
    estimated = curves("estimated", rule)[:, 1:]
    return cast(Array, (np.maximum.accumulate(estimated, axis=1) / estimated).max(axis=1))


def _compared_with(reference: str, *, above: bool) -> Criterion:
    """Each other rule's error over the reference rule's, at the least β of the grid."""

    def measure(curves: Curves, rule: str) -> Array:
        return curves("actual", rule)[:, 1] / curves("actual", reference)[:, 1]

    rivals = tuple(rule for rule in CONVENTIONAL if rule != reference)
    return Criterion(f"error / {reference}'s at β = {GRID[0]}", measure, above=above, rules=rivals)


def _loss_by_convention(curves: Curves, rule: str) -> Array:
    return cast(Array, curves("actual", rule)[:, 0] / curves("actual", rule).min(axis=1))


UNDERCONFIDENT = Criterion("estimated / actual at the best β", _estimated_over_actual)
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
CKF_BEST = _compared_with("ckf", above=True)
SKF_WORST = _compared_with("skf", above=False)
CONVENTION = Criterion("conventional / least error", _loss_by_convention, NEGLIGIBLE)
SPHERE_SUBSTITUTES = Criterion(
    "error with (6) / error with (5)",
    lambda curves, rule: curves("actual", rule)[:, 0] / curves("actual", "ekf2")[:, 0],
    COMPARABLE,
    above=False,
    rules=("ekf2-sphere",),
    plan=(("ekf2", (2.0,)), ("ekf2-sphere", (0.0,))),
)
