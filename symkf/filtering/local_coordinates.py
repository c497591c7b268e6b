"""Local coordinates, through which the filter's steps for plain vectors also handle rotations.

x ⊞ δ is the rotation x turned by a small vector δ, and ⊟ gives the δ between two rotations.
A `Chart` converts between rotations and their δ from a fixed rotation, its anchor.

1. `localised` turns a function f and an estimate x into the map δ ↦ f(x ⊞ δ) ⊟ f(x) and an
   estimate of δ.
2. The prediction, the update or the smoother runs on those, unchanged.
3. `recentred` turns the estimate of δ that comes out into a rotation, with a covariance about
   that rotation's own axes.

Where there is no rotation, both give back what they were given.
"""

from typing import NamedTuple

import numpy as np

from symkf.filtering.algorithm import Estimate
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.charts import Chart, LocalMap
from symkf.numeric.linalg import joined
from symkf.numeric.maps import Map
from symkf.numeric.spaces import Space, spliced


class Local(NamedTuple):
    """A function and an estimate of its argument, in local coordinates."""

    f: Map
    at: Estimate
    source: Chart
    target: Chart
    """The charts of the argument and of the value."""


def localised(f: Map, estimate: Estimate, source: Space, target: Space) -> Local:
    arithmetic, x = f.arithmetic, estimate.x
    anchor = x[..., :0]  # Only a rotation needs one.
    if target.rotations:
        at_rest = joined(x, arithmetic.array([0] * f.noises)) if f.noises else x
        # Scaling the anchor keeps rounding, and the error of RK4, from adding up in the length.
        anchor = target.normalised(f.value(at_rest), arithmetic)
    before, after = Chart(source, x, arithmetic), Chart(target, anchor, arithmetic)
    if source.rotations or target.rotations:
        f = LocalMap(f, before, after, arithmetic)
    return Local(f, Estimate(before.origin, estimate.L), before, after)


def recentred(chart: Chart, estimate: Estimate) -> Estimate:
    """The estimate with its rotations as quaternions, and its Cholesky factor about their axes."""
    if not chart.space.rotations:
        return estimate
    L = chart.root_around(*estimate)
    for rotation in chart.space.rotations:
        L = _triangular(L, rotation.axes, chart.arithmetic)
    lower = np.tri(chart.space.dimension, dtype=bool)
    return Estimate(chart.point(estimate.x), np.where(lower, L, 0))


def at_anchor(chart: Chart, estimate: Estimate) -> Estimate:
    """`recentred`, with less work, for an estimate whose rotations are those of the anchor."""
    rotations = chart.space.rotations
    anchors = [chart.anchor[..., rotation.components] for rotation in rotations]
    return Estimate(spliced(estimate.x, [q.axes for q in rotations], anchors), estimate.L)


def _triangular(L: Array, axes: slice, arithmetic: Arithmetic) -> Array:
    """The same L Lᵀ, with the 3 x 3 block at `axes` on the diagonal made lower-triangular.

    Three Givens rotations of its columns do that, at far less cost than factoring again.
    """
    call, where = arithmetic.call, arithmetic.where
    columns = [L[..., :, k] for k in range(axes.start, axes.stop)]
    for kept, cleared in ((0, 1), (0, 2), (1, 2)):
        first, second = columns[kept], columns[cleared]
        a, b = (column[..., axes.start + kept, None] for column in (first, second))
        length = call("sqrt", a * a + b * b)
        nonzero = call("less", 0, length)
        divisor = where(nonzero, length, 1)
        cos, sin = where(nonzero, call("divide", a, divisor), 1), call("divide", b, divisor)
        columns[kept], columns[cleared] = first * cos + second * sin, second * cos - first * sin
    last = columns[2]
    columns[2] = last * where(call("less", last[..., axes.stop - 1, None], 0), -1, 1)
    return spliced(L, [axes], [joined(*(column[..., None] for column in columns))])
