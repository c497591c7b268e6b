"""A model's functions, which can be evaluated on any kind of number.

Throughout symkf, `conditions` is the array (..., 2 + p) of t, dt and the p inputs.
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
    """The next state or, if the model has [rates], the state's rate of change.

    The variables of f, and those of h, are the states and then the [noises] that it uses.
    """
    h: VectorFunction
    """The measurements."""
    g: VectorFunction
    """The outputs."""
    Q: Formulas
    """The additive process noise's covariance, with a row for each axis of the states."""
    R: Formulas
    """The additive measurement noise's covariance, with a row for each measured axis."""
    states: Space
    inputs: Space
    measurements: Space
    outputs: Space
    duration: Formulas | None
    """The time over which [rates] is integrated. It is None if the model has [dynamics]."""
    substeps: int
    f_sources: tuple[tuple[str, str], ...]
    h_sources: tuple[tuple[str, str], ...]
    """For f and for h: each name, with its expression as the user wrote it."""

    @property
    def f_component_sources(self) -> list[tuple[str, str]]:
        """`f_sources`, with a vector's entry repeated for each of its components."""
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
        """The quantities that a log may hold, each with its components."""
        return logged_names(self.inputs, self.measurements, self.states, self.outputs)

    @cached_property
    def uses_time(self) -> bool:
        """Whether any function depends on t or dt."""
        parts = [*self._prediction_parts, self.h.value, self.g.value, self.R]
        return any(part.uses(self.f.parameters[:2]) for part in parts)

    @property
    def _prediction_parts(self) -> list[Formulas]:
        parts = [self.f.value, self.Q]
        return parts if self.duration is None else [*parts, self.duration]

    @cached_property
    def measures_inputs(self) -> bool:
        """Whether an update needs the inputs."""
        return any(part.uses(self.f.parameters[2:]) for part in (self.h.value, self.R))

    @cached_property
    def dynamics_needs(self) -> Array:
        """Which inputs a prediction needs, as booleans (p,)."""
        needs = np.concatenate([self._needs(part) for part in self._prediction_parts])
        return np.asarray(needs.any(axis=0))

    @cached_property
    def measurement_needs(self) -> Array:
        """Which inputs each measurement and its noise need, as booleans (m, p)."""
        m = self.measurements.dimension
        by_entry = self._needs(self.R).reshape(m, m, len(self.f.parameters) - 2)
        by_variance = by_entry[range(m), range(m)]
        # An entry off the diagonal matters only if the other measurement is present too. The
        # inputs of that one's variance are then required anyway.
        by_covariances = (by_entry & ~by_variance).any(axis=1)
        needs = self._needs(self.h.value)
        needs[self.measurements.axis_places] |= by_variance | by_covariances
        return needs

    def _needs(self, formulas: Formulas) -> Array:
        """Which inputs each of the formulas uses, as booleans (size, p)."""
        inputs = self.f.parameters[2:]
        needs = np.zeros((formulas.size, len(inputs)), dtype=bool)
        for place, expr in zip(formulas.places, formulas.expressions, strict=True):
            used = expr.free_symbols
            needs[place] = [symbol in used for symbol in inputs]
        return needs

    def dynamics(self, arithmetic: Arithmetic, conditions: Array, refinement: int = 1) -> Map:
        """The map from one state to the next. `refinement` multiplies the substeps of [rates]."""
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
    """Evaluate the entries of a covariance, such as Q or R, as a square matrix."""
    values = arithmetic.evaluate(noise, conditions)
    size = round(noise.size**0.5)
    return values.reshape(*values.shape[:-1], size, size)
