"""Checks that a step's numerical error is small beside the uncertainty that it reports."""

import numpy as np

from symkf.filtering.algorithm import Estimate, rule_for, with_noises
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.integrate import RungeKutta
from symkf.numeric.linalg import apply, every, finite, joined, variances
from symkf.numeric.maps import Map
from symkf.numeric.spaces import Space, spliced
from symkf.rules.base import Rule

_CANCELLATION = 0.1
"""The share of a std that the bound on cancellation may reach. The bound errs about tenfold."""

_ROUNDING = 1024
"""An error of integration within this many ε of the state's size may be only rounding."""


def keeps_digits(rule: Rule, f: Map, at: Estimate, variance: Array) -> Array | None:
    """Whether the error from cancellation in each value of f is small beside its `variance`.

    The result is (..., m), or None if nothing in f can cancel.
    """
    arithmetic, call = f.arithmetic, f.arithmetic.call
    if not arithmetic.epsilon:
        return None
    rule = rule_for(rule, f)
    x, L = with_noises(f, *at)
    sizes = f.cancelled(x, call("sqrt", variances(L)), rule.derivative_order)
    if sizes is None:
        return None
    error = sizes * (arithmetic.epsilon * rule.rounding_gain(x.shape[-1]) / _CANCELLATION)
    return call("logical_not", call("less", 0, variance) & call("less", variance, error * error))


def component_stds(space: Space, L: Array, arithmetic: Arithmetic) -> Array:
    """The std of each component. All four of a quaternion get that of its best known axis."""
    std = arithmetic.call("sqrt", variances(L))
    parts = []
    for rotation in space.rotations:
        x, y, z = np.split(std[..., rotation.axes], 3, axis=-1)
        least = arithmetic.call("minimum", x, arithmetic.call("minimum", y, z))
        parts.append(joined(*[least / 2] * 4))  # A quaternion holds half of an angle.
    return spliced(std, [rotation.axes for rotation in space.rotations], parts)


def integrates_well(
    f: RungeKutta, before: Estimate, after: Array, std: Array, tolerance: float
) -> Array:
    """Whether RK4's error is within `tolerance` of each predicted std, (..., 1).

    `after` is the predicted mean. In every argument, a rotation has its four components. The error
    is estimated at the mean and also one std away, since a system may be at rest at its mean.
    """
    arithmetic, call = f.arithmetic, f.arithmetic.call
    x, L = with_noises(f, *before)
    # Unequal shares, so that no symmetry of the model hides a direction.
    shares = np.cos(np.arange(x.shape[-1]) * 0.7 % 1.1)
    at_mean, away = f.errors(x, apply(L, shares / np.linalg.norm(shares)))
    size = call("abs", after)
    # A state that is known exactly has no std, so its error is compared with its own size.
    own = (size + call("abs", after - before.x) * 1e-3) * 1e-2
    allowed = arithmetic.where(call("less", 0, std), std, own) * tolerance
    allowed = allowed + (size + call("abs", before.x)) * (_ROUNDING * arithmetic.epsilon)
    # The rates may be undefined a std away, where the rule itself never looks.
    astray = call("less", allowed, call("abs", away)) & finite(away, arithmetic)
    return every(call("less_equal", call("abs", at_mean), allowed) & call("logical_not", astray))
