"""The flow of a differential equation over one time step, as a map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.maps import Jet, Map


@dataclass(frozen=True, eq=False)
class RungeKutta(Map):
    """Classical RK4 from t − dt to t.

    Offsets and derivatives pass through the same stages as the value, so they are those of the
    integrator itself, and no expression grows with the number of substeps.
    """

    rates: Callable[[Array], Map]
    """The right-hand side at a time (..., 1)."""

    t: Array
    dt: Array
    substeps: int
    wrapping: tuple[int, ...]
    arithmetic: Arithmetic

    @property
    def angles(self) -> tuple[int, ...]:
        return self.wrapping

    @property
    def is_affine(self) -> bool:
        return self.rates(self.t).is_affine

    def _integrate(self, state: Jet, push: Callable[[Map, Jet], Jet]) -> Jet:
        h = self.dt / self.substeps

        def advanced(start: Jet, rate: Jet, time: Array) -> Jet:
            extra = (rate[k].ndim - rate[0].ndim for k in range(len(rate)))
            times = (time.reshape(*time.shape, *[1] * axes) for axes in extra)
            return tuple(a + step * b for a, b, step in zip(start, rate, times, strict=True))

        for substep in range(self.substeps):
            begin = self.t - h * (self.substeps - substep)
            middle = self.rates(begin + h / 2)
            k1 = push(self.rates(begin), state)
            k2 = push(middle, advanced(state, k1, h / 2))
            k3 = push(middle, advanced(state, k2, h / 2))
            k4 = push(self.rates(begin + h), advanced(state, k3, h))
            slope = tuple(a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True))
            state = advanced(state, slope, h / 6)
        return state

    def value(self, x: Array) -> Array:
        return self._integrate((x,), lambda g, at: (g.value(*at),))[0]

    def offsets(self, x: Array, steps: Array) -> Array:
        return self._integrate((x, steps), lambda g, at: (g.value(at[0]), g.offsets(*at)))[1]

    def jet(self, inner: Jet, order: int) -> Jet:
        if order == 2 and len(inner) == 2:
            slope = inner[1]
            inner = (*inner, np.zeros((*slope.shape, slope.shape[-1]), dtype=slope.dtype))
        return self._integrate(inner, lambda g, at: g.jet(at, order))
