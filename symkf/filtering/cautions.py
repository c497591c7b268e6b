"""Signs that an update went wrong though it did not fail. They are computed within the step."""

import math
from enum import IntFlag
from typing import cast

import numpy as np

from symkf.filtering.algorithm import Update
from symkf.filtering.gating import PLAIN_OUTLIER, beyond
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import CholeskyFactor, apply, diagonal, every, total, whitener

_FALSE_DISAGREEMENT = 1e-7
"""A bound on the chance that a row of a sound filter is said to disagree."""

UNSETTLED_STDS = 5
"""An iteration that moves the estimate by more than this has not settled."""

_UNSETTLED_SHARE = 1e-3
"""The same, as a share of the prior's std, in a direction where the posterior has no spread."""


class Caution(IntFlag):
    """A step reports a sum of these. Exported code shows the numbers, so they never change."""

    IMPRECISE = 1
    UNSETTLED = 2
    DISAGREEMENT = 4


def cautions(update: Update, present: Array, arithmetic: Arithmetic) -> Array:
    """The sum of the `Caution` flags that apply to the update, (..., 1)."""
    found = {Caution.IMPRECISE: update.imprecise}
    if arithmetic.epsilon:  # Exact proofs skip the other tests, whose algebra would be costly.
        posterior = update.posterior
        if posterior.last_move is not None:
            found[Caution.UNSETTLED] = _is_long(posterior.last_move, posterior.factor, arithmetic)
        if present.shape[-1] > 1:
            found[Caution.DISAGREEMENT] = update.doubtful | _disagree(update, present, arithmetic)
    numbers = [arithmetic.where(applies, float(caution), 0.0) for caution, applies in found.items()]
    return sum(numbers[1:], start=numbers[0])


def _is_long(move: Array, posterior: CholeskyFactor, arithmetic: Arithmetic) -> Array:
    """Whether the move is many stds of the posterior. Both are whitened by the prior."""
    call = arithmetic.call
    whitened = apply(whitener(posterior, arithmetic), move)
    exact = call("equal", posterior.reciprocals, 0)
    rest = arithmetic.where(exact, move - apply(posterior.root, whitened), 0)
    long = call("less", UNSETTLED_STDS**2, total(whitened * whitened))
    return cast(Array, long | call("less", _UNSETTLED_SHARE**2, total(rest * rest)))


def _disagree(update: Update, present: Array, arithmetic: Arithmetic) -> Array:
    """Whether the NIS is far more than the measurements' own innovations and chance explain.

    For uncorrelated innovations, the NIS is the sum of their own ν²/S, and this never holds.
    """
    call, where = arithmetic.call, arithmetic.where
    variance = diagonal(update.S)
    used = present & call("logical_not", update.rejected) & call("less", 0, variance)
    innovation, variance = where(used, update.innovation, 0), where(used, variance, 1)
    own = total(call("divide", innovation * innovation, variance))
    # Laurent and Massart's bound: χ² of k degrees exceeds k + 2√(kx) + 2x with a chance below e⁻ˣ.
    k, x = update.degrees, -math.log(_FALSE_DISAGREEMENT)
    chance = k + call("sqrt", k * x) * 2 + 2 * x
    look_fine = every(call("logical_not", beyond(PLAIN_OUTLIER, innovation, variance, arithmetic)))
    return cast(Array, look_fine & call("less", own + chance, update.nis))


def rows_with(caution: Caution, sums: Array) -> Array:
    """The rows that have this caution, given the sum of flags that each row reported."""
    return np.flatnonzero(sums.astype(int) & caution)
