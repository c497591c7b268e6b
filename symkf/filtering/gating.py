"""Which of a row's measurements a gate rejects. Like the update, it never branches on a value.

The plain gate tests each measurement against the prior. Where the prior is much wider than the
sensors, that misses one that contradicts the others. The joint gate tests each against what the
prior and the row's other measurements predict.
"""

from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any, NamedTuple, cast

import numpy as np

from symkf.base.errors import InputError, quote
from symkf.numeric.arithmetic import Arithmetic, Array, Arrays
from symkf.numeric.linalg import apply, every, outer, transposed, variances

PLAIN_OUTLIER = 7
"""An innovation of this many stds is plainly an outlier: a sound filter never meets one."""

_CLEAR_LEAD = 10.83
"""How far one χ² must exceed another to take the blame alone. It is the quantile 0.999 of χ²."""

_TIE = 4096
"""The multiple of ε within which two measurements are equally far off."""


@dataclass(frozen=True)
class Gate:
    probability: float
    joint: bool = False

    @property
    def limit(self) -> float:
        """The largest innovation that passes, in stds: the square root of the χ²(1) quantile."""
        return -NormalDist().inv_cdf((1 - self.probability) / 2)

    def __str__(self) -> str:
        return f"{'joint gate' if self.joint else 'gate'} {self.probability}"


def chosen_gate(probability: float | None, joint: bool) -> Gate | None:
    """The gate that a user's arguments `gate` and `joint` ask for, after checking them."""
    if not isinstance(joint, bool | np.bool_):
        raise InputError(f"joint must be True or False, not {quote(joint)}")
    if probability is None:
        if joint:
            raise InputError(
                "joint is a way of gating, so it needs a gate: give --gate 0.999 --joint, or in "
                "Python gate=0.999, joint=True"
            )
        return None
    if not (isinstance(probability, Real) and 0 < probability < 1):
        raise InputError(
            f"gate must be a probability between 0 and 1, such as 0.999, not {quote(probability)}"
        )
    return Gate(probability, bool(joint))


class Rejections(NamedTuple):
    rejected: Array
    """Which measurements the gate rejected, (..., m)."""
    doubtful: Array = np.zeros(1, dtype=bool)
    """Whether a measurement was kept that was as much to blame as a rejected one, (..., 1)."""


def beyond(limit: float, innovation: Array, variance: Array, arithmetic: Arithmetic) -> Array:
    """Whether each innovation is over `limit` of its own stds, (..., m)."""
    far = arithmetic.call("less", variance * limit**2, innovation * innovation)
    return cast(Array, far & arithmetic.call("less_equal", 0, variance))


def in_stds(values: Array, variance: Array, arithmetic: Arithmetic) -> Array:
    """|value|/std, and 0 where there is no spread."""
    call, where = arithmetic.call, arithmetic.where
    spread = call("less", 0, variance)
    std = call("sqrt", where(spread, variance, 1))
    return where(spread, call("divide", call("abs", values), std), 0)


def leave_one_out(W: Array, innovation: Array, arithmetic: Arithmetic) -> Array:
    """How many stds each measurement is from what the prior and the others predict, (..., m).

    With S⁻¹ = WᵀW, that is |S⁻¹ν|ᵢ / √(S⁻¹)ᵢᵢ. Its square is what the NIS would lose without
    measurement i. It is 0 for one whose column of W is 0.
    """
    columns = transposed(W)
    return in_stds(apply(columns, apply(W, innovation)), variances(columns), arithmetic)


def as_suspect(stds: Array, worst: Array, arithmetic: Arithmetic) -> Array:
    """Which measurements are so nearly as far off as the worst one that they may be at fault.

    `stds` is from `leave_one_out`, and `worst`, (..., 1), is the largest of them.
    """
    least = worst * worst * (1 - _TIE * arithmetic.epsilon) - _CLEAR_LEAD
    return arithmetic.call("less", least, stds * stds)


def worst_first(
    limit: float,
    W: Array,
    innovation: Array,
    variance: Array,
    tested: Array,
    arithmetic: Arithmetic,
) -> Rejections:
    """The joint gate: reject the worst by `leave_one_out`, and repeat until all are within `limit`.

    W is the inverse of the Cholesky factor of S, and `variance` is the diagonal of S. Only the
    `tested` measurements can be rejected. There are always m rounds, since the code cannot branch;
    a round that finds no outlier changes nothing.
    """
    call, where = arithmetic.call, arithmetic.where
    own = in_stds(innovation, variance, arithmetic)

    def reject_worst(_: Any, state: Arrays) -> tuple[Arrays, Arrays]:
        W, kept, suspected = state
        # A rejected innovation is left out, and not subtracted, since it may dwarf the others.
        stds = leave_one_out(W, where(kept, innovation, 0), arithmetic)
        stds = where(kept & tested, stds, 0)
        worst = _worst(stds, own, arithmetic) & call("less", limit, stds)
        # Only the other measurements show this one to be far off, so they may be at fault instead.
        disputed = worst & call("less", PLAIN_OUTLIER, stds) & call("less", own, PLAIN_OUTLIER)
        size = where(disputed, stds, 0).sum(axis=-1, keepdims=True)
        suspected = suspected | (call("less", 0, size) & as_suspect(stds, size, arithmetic))
        kept = kept & call("logical_not", worst)
        return (_without(W, worst, arithmetic), kept, suspected), ()

    m = innovation.shape[-1]
    start = W, np.ones(m, dtype=bool), np.zeros(m, dtype=bool)
    (_, kept, suspected), _ = arithmetic.repeat(m, reject_worst, start)
    # A measurement without noise that others determine exactly has no column in W.
    determined = call("equal", variances(transposed(W)), 0)
    far_alone = tested & determined & beyond(limit, innovation, variance, arithmetic)
    none_kept = every(call("logical_not", suspected & kept))
    return Rejections(call("logical_not", kept) | far_alone, call("logical_not", none_kept))


def _worst(stds: Array, own: Array, arithmetic: Arithmetic) -> Array:
    """A mask, (..., m), that picks exactly one measurement: that with the largest of `stds`.

    Under a very wide prior, two sensors of one quantity tie to within rounding. The tie goes to the
    one that is further from the prior, by `own`, as it would in exact arithmetic. If they still
    tie, it goes to the first.
    """
    call, m = arithmetic.call, stds.shape[-1]
    lifted = stds * (1 + _TIE * arithmetic.epsilon)
    tied = every(call("less_equal", stds[..., None, :], lifted[..., :, None]))[..., 0]
    score = arithmetic.where(tied, own, -1)
    mine, other = score[..., :, None], score[..., None, :]
    is_later = ~np.tri(m, k=-1, dtype=bool)
    ahead = call("less", other, mine) | (call("equal", other, mine) & is_later)
    return cast(Array, tied & every(ahead)[..., 0])


def _without(W: Array, chosen: Array, arithmetic: Arithmetic) -> Array:
    """W without the `chosen` measurement, whose column is projected out of the other columns."""
    call, where = arithmetic.call, arithmetic.where
    column = where(chosen[..., None, :], W, 0).sum(axis=-1)
    length = (column * column).sum(axis=-1, keepdims=True)
    shares = call("divide", apply(transposed(W), column), where(call("less", 0, length), length, 1))
    return where(chosen[..., None, :], 0, W - outer(column, shares))
