"""A model's functions, evaluated for any kind of number.

`conditions` is always the array (..., 2 + p) of t, dt and the inputs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkf.models.columns import logged_names
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.integrate import RungeKutta
from symkf.numeric.linalg import joined
from symkf.numeric.maps import Map, VectorFunction
from symkf.numeric.spaces import Space


@dataclass(frozen=True, eq=False)
class ModelFunctions:
    f: VectorFunction
    """The next state or, if there is a `duration`, its rate of change.

    Its variables, like those of h, are the states and then the [noises] that it uses.
    """
    h: VectorFunction
    g: VectorFunction
    """The outputs."""
    Q: Formulas
    R: Formulas
    """They are on the axes of the states and of the measurements."""
    states: Space
    inputs: Space
    measurements: Space
    outputs: Space
    duration: Formulas | None
    substeps: int
    f_sources: tuple[tuple[str, str], ...]
    h_sources: tuple[tuple[str, str], ...]
    """Each name, and its expression as the user wrote it."""

    @property
    def f_component_sources(self) -> list[tuple[str, str]]:
        """The same, for each component."""
        return _by_component(self.f_sources, self.states)

    @property
    def h_component_sources(self) -> list[tuple[str, str]]:
        return _by_component(self.h_sources, self.measurements)

    @cached_property
    def estimated(self) -> Space:
        """The states, and then the outputs."""
        x, y = self.states, self.outputs
        return Space(x.shapes | y.shapes, x.angle_names + y.angle_names)

    @property
    def logged(self) -> dict[str, list[str]]:
        return logged_names(self.inputs, self.measurements, self.states, self.outputs)

    @cached_property
    def uses_time(self) -> bool:
        parts = [
            self.f.value,
            self.h.value,
            self.g.value,
            self.Q,
            self.R,
            *filter(None, [self.duration]),
        ]
        return any(part.uses(self.f.parameters[:2]) for part in parts)

    @cached_property
    def measures_inputs(self) -> bool:
        """Whether an update needs the inputs."""
        return any(part.uses(self.f.parameters[2:]) for part in (self.h.value, self.R))

    @cached_property
    def dynamics_needs(self) -> Array:
        """Which inputs a predict needs, (p,) booleans."""
        parts = [self.f.value, self.Q, *filter(None, [self.duration])]
        return np.asarray(np.concatenate([self._needs(part) for part in parts]).any(axis=0))

    @cached_property
    def measurement_needs(self) -> Array:
        """Which inputs each measurement and its noise need, (m, p) booleans."""
        m = self.measurements.dimension
        R = self._needs(self.R).reshape(m, m, len(self.f.parameters) - 2)
        own = R[range(m), range(m)]
        # A covariance counts only beside the other measurement, which brings its own inputs.
        by_noise, needs = own | (R & ~own).any(axis=1), self._needs(self.h.value)
        needs[self.measurements.axis_places] |= by_noise
        return needs

    def _needs(self, formulas: Formulas) -> Array:
        inputs = self.f.parameters[2:]
        needs = np.zeros((formulas.size, len(inputs)), dtype=bool)
        for place, expr in zip(formulas.places, formulas.expressions, strict=True):
            used = expr.free_symbols
            needs[place] = [symbol in used for symbol in inputs]
        return needs

    def dynamics(self, arithmetic: Arithmetic, conditions: Array, refinement: int = 1) -> Map:
        if self.duration is None:
            return self.f.bind(arithmetic, conditions)
        return RungeKutta(
            lambda time: self.f.bind(arithmetic, joined(time, conditions[..., 1:])),
            conditions[..., :1],
            arithmetic.evaluate(self.duration, conditions),
            self.substeps * refinement,
            self.states.angles,
            arithmetic,
        )


def _by_component(sources: tuple[tuple[str, str], ...], space: Space) -> list[tuple[str, str]]:
    written = dict(sources)
    return [(name, written[name]) for name in space.owners]


def noise_matrix(noise: Formulas, arithmetic: Arithmetic, conditions: Array) -> Array:
    values, size = arithmetic.evaluate(noise, conditions), round(noise.size**0.5)
    return values.reshape(*values.shape[:-1], size, size)
