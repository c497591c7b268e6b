"""The Rauch–Tung–Striebel smoother: one step back over the filter's estimates.

Like the filter, it serves any rule and any kind of number, and never branches on a value.
"""

from typing import NamedTuple

from symkf.filtering.algorithm import Estimate
from symkf.filtering.faults import Checks, Fault
from symkf.filtering.local_coordinates import recentred
from symkf.filtering.spec import FilterSpec
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.charts import Chart
from symkf.numeric.linalg import (
    CovarianceTerms,
    apply,
    cholesky,
    cholesky_of_terms,
    diagonal,
    finite,
    identity,
    joined,
    masked,
    stacked,
    transposed,
    variances,
    whitener,
    wrapped,
)
from symkf.numeric.spaces import Space, spliced
from symkf.rules.base import Transformed

_UNDERFLOW = 17
"""Below this power of ε, a variance or its pivot is too near underflow to divide by."""

_VAGUE = 1e-8
"""Later rows leave less than this share of a variance only if the prediction was vague."""


class Correction(NamedTuple):
    """A smoothed estimate, as a change to an earlier one.

    The change is kept by itself, and never found by subtracting two means. Without process noise a
    step back magnifies whatever the dynamics shrank, and it would magnify their rounding too.
    """

    shift: Array
    """The smoothed mean less the earlier one, (..., n)."""

    L: Array
    """A square root of the smoothed covariance, (..., n, n)."""


def smooth(
    L: Array, moments: Transformed, Q: Array, later: Correction, arithmetic: Arithmetic
) -> tuple[Correction, Checks]:
    """The correction to a filtered estimate, given the correction `later` to its prediction.

    L is the Cholesky factor of the filtered covariance P, and `moments` are those of f over it.

    With the gain G = P_xz (P_z + Q)⁻¹, the mean moves by G times the later shift. The covariance,
    P + G (P_later − P_z − Q) Gᵀ, is computed in Joseph's form, where nothing cancels.
    """
    call, n = arithmetic.call, L.shape[-1]
    variance = diagonal(moments.P_z) + diagonal(Q)
    uncertain = call("less", arithmetic.epsilon**_UNDERFLOW, variance)
    slope = transposed(arithmetic.where(uncertain[..., None, :], moments.P_uz, 0))
    N = masked(moments.unexplained + Q, uncertain, arithmetic)
    size = moments.size + diagonal(Q)

    # As in the update, the work is done in whitened coordinates u, where P is I, so G = L G_u.
    # A tiny pivot is believed only where noise, or a vague prediction, accounts for it.
    noisy = call("less", 0, cholesky(Q, arithmetic).reciprocals)
    regular = noisy | call("less", variances(later.L), variance * _VAGUE)
    unit = identity(n, arithmetic)
    joint = CovarianceTerms(stacked(slope, unit), identity(2 * n, arithmetic)[:, :n], N)
    both = cholesky_of_terms(joint, arithmetic, size, regular=regular)
    predicted = both._replace(root=both.root[..., :n, :])
    G_u = both.root[..., n:, :] @ whitener(predicted, arithmetic)

    P_u = CovarianceTerms(joined(unit - G_u @ slope, G_u @ later.L), G_u, N)
    factor = cholesky_of_terms(P_u, arithmetic, 1 + apply(G_u * G_u, size))
    correction = Correction(apply(L, apply(G_u, later.shift)), L @ factor.root)
    return correction, {
        Fault.UPDATE_NOT_FINITE: finite(correction.shift + variances(correction.L), arithmetic),
        Fault.UPDATE_INDEFINITE: factor.semidefinite,
    }


def step_back(
    spec: FilterSpec,
    arithmetic: Arithmetic,
    filtered: Estimate,
    conditions: Array,
    later: Correction,
) -> tuple[Correction, Checks]:
    """`smooth` for a model. The conditions are those of the later row, which was predicted.

    In `later`, a rotation is the smoothed quaternion itself, with L about its axes. The correction
    that comes out is in the chart around the filtered estimate.
    """
    prediction = spec.predict(arithmetic, filtered, conditions)
    Q = spec.process_noise(arithmetic, conditions)
    if rotations := spec.functions.states.rotations:
        chart = spec.local_dynamics(arithmetic, filtered, conditions).target
        there = chart.coordinates(later.shift)
        places = [rotation.axes for rotation in rotations]
        turns = [there[..., place] - prediction.moments.mean[..., place] for place in places]
        later = Correction(spliced(there, places, turns), chart.root_here(there, later.L))
    correction, checks = smooth(filtered.L, prediction.moments, Q, later, arithmetic)
    # With the prediction's checks, a long step of [rates] is retried just as it was when filtering.
    return correction, prediction.checks | checks


def corrected(
    states: Space, filtered: Estimate, correction: Correction, moved: Array, arithmetic: Arithmetic
) -> tuple[Estimate, Correction]:
    """A row's smoothed estimate, and the `later` of the next step back.

    `moved` is how far the row's own update took the mean from its prediction.
    """
    chart = Chart(states, filtered.x, arithmetic)
    mean = wrapped(chart.origin + correction.shift, states.axis_angles, arithmetic)
    x, L = recentred(chart, Estimate(mean, correction.L))
    places = [rotation.axes for rotation in states.rotations]
    quaternions = [x[..., rotation.components] for rotation in states.rotations]
    return Estimate(x, L), Correction(spliced(correction.shift + moved, places, quaternions), L)
