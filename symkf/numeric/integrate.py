"""The solution of a differential equation over one time step, as a `Map`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.maps import Jet, Map

_GOLDEN = 0.381966
"""The smaller part of a golden section, which is far from every simple fraction."""


@dataclass(frozen=True, eq=False)
class RungeKutta(Map):
    """The map from the state at t − dt to the state at t, by classical RK4 in `substeps` steps.

    Offsets and derivatives pass through the same stages as the value. So they are exactly those of
    the integrator, and no expression grows with the number of substeps.

    Noises are constant over the whole step. They are the last arguments, and their rates are 0.
    """

    rates: Callable[[Array], Map]
    """Given a time (..., 1), the map from the state to its rate of change."""

    t: Array
    dt: Array
    substeps: int
    wrapping: tuple[int, ...]
    """The indices of the states that are angles."""
    arithmetic: Arithmetic

    @property
    def angles(self) -> tuple[int, ...]:
        return self.wrapping

    @property
    def is_affine(self) -> bool:
        return self.rates(self.t).is_affine

    @property
    def noises(self) -> int:
        return self.rates(self.t).noises

    def cancelled(self, x: Array, stds: Array, order: int) -> Array | None:
        sizes = self.rates(self.t - self.dt).cancelled(x, stds, order)
        return None if sizes is None else self._states(sizes * self.dt)

    def _states(self, values: Array, axis: int = -1) -> Array:
        """The values without the noises, which are last along this axis."""
        if not self.noises:
            return values
        return np.take(values, range(values.shape[axis] - self.noises), axis)

    def errors(self, x: Array, step: Array) -> tuple[Array, Array]:
        """Estimates of the integration error in f(x), and in f(x + step) − f(x), (..., n) each.

        They come from a finer integration, in two parts. The parts are unequal, so that periodic
        rates cannot alias in the same way in both integrations.
        """
        early, late = self.dt * _GOLDEN, self.dt * (1 - _GOLDEN)
        start: Jet = x, step[..., None, :]
        first_part = replace(self, t=self.t - late, dt=early)
        second_part = replace(self, dt=late)
        fine = second_part.integrate(first_part.integrate(start, _push_offsets), _push_offsets)
        coarse = self.integrate(start, _push_offsets)
        return self._states(coarse[0] - fine[0]), self._states(coarse[1] - fine[1])[..., 0, :]

    def integrate(self, state: Jet, push: Callable[[Map, Jet], Jet]) -> Jet:
        """Advance a state, with any offsets or derivatives that follow it in the tuple.

        `push(rates, state)` gives the rate of change of each member of the tuple.
        """
        h = self.dt / self.substeps

        def advanced(start: Jet, rate: Jet, time: Array) -> Jet:
            """start + time · rate, for each member."""
            moved = []
            for value, slope in zip(start, rate, strict=True):
                more_axes = slope.ndim - rate[0].ndim
                moved.append(value + time.reshape(*time.shape, *[1] * more_axes) * slope)
            return tuple(moved)

        def one_substep(substep: Any, state: Jet) -> tuple[Jet, Jet]:
            if self.arithmetic is FLOATS and substep and not np.isfinite(state[0]).all(-1).any():
                return state, ()  # Every run has diverged, so further substeps are wasted.
            begin = self.t - h * (self.substeps - substep)
            middle = self.rates(begin + h / 2)
            k1 = push(self.rates(begin), state)
            k2 = push(middle, advanced(state, k1, h / 2))
            k3 = push(middle, advanced(state, k2, h / 2))
            k4 = push(self.rates(begin + h), advanced(state, k3, h))
            slope = tuple(a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True))
            return advanced(state, slope, h / 6), ()

        return self.arithmetic.repeat(self.substeps, one_substep, state)[0]

    def value(self, x: Array) -> Array:
        return self._states(self.integrate((x,), lambda g, at: (g.value(*at),))[0])

    def offsets(self, x: Array, steps: Array) -> Array:
        return self._states(self.integrate((x, steps), _push_offsets)[1])

    def jet(self, inner: Jet, order: int) -> Jet:
        if order == 2 and len(inner) == 2:
            # The inner Hessians start at zero, but do not stay so.
            slope = inner[1]
            inner = (*inner, np.zeros_like(slope, shape=(*slope.shape, slope.shape[-1])))
        jet = self.integrate(inner, lambda g, at: g.jet(at, order))
        return tuple(self._states(part, -1 - k) for k, part in enumerate(jet))


def _push_offsets(rates: Map, at: Jet) -> Jet:
    """The rates of change of a state and of the offsets from it."""
    return rates.value(at[0]), rates.offsets(*at)
