"""The function f that a rule is handed, and a bound on the rounding error of the rule's answer."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.maps import DifferentiableMap
from symkf.rules.moments import Moments

OPERATIONS = 16
"""How many roundings are allowed for in computing one term of a sum."""


class MeasuredMoments(NamedTuple):
    moments: Moments
    rounding: Moments
    """A bound on the rounding error of each entry."""


@dataclass(eq=False)
class Probe(DifferentiableMap):
    """A map that evaluates f and records where. It takes a point (n,), or rows of points."""

    f: PolynomialMap
    mean: Array
    arithmetic: Arithmetic
    steps: list[Array] = field(default_factory=list)
    """The points at which f was evaluated, as offsets from the mean."""
    order: int = 0
    """The highest derivative asked for."""

    def _derivative(self, x: Any, order: int) -> Array:
        x, n = np.asarray(x), len(self.mean)
        if self.arithmetic is FLOATS:
            x = x.astype(complex if np.iscomplexobj(x) else float)
        if x.shape[-1:] != (n,):
            raise ValueError(f"f takes points of length {n} in rows, not an array of {x.shape}")
        self.steps.append(np.real(x - self.mean).astype(float).reshape(-1, n))
        self.order = max(self.order, order)
        return self.f.derivative(x, order)

    def value(self, x: Array) -> Array:
        return self._derivative(x, 0)

    def jacobian(self, x: Array) -> Array:
        return self._derivative(x, 1)

    def hessians(self, x: Array) -> Array:
        return self._derivative(x, 2)

    def offsets(self, x: Array, steps: Array) -> Array:
        return self.value(x + steps) - self.value(x)

    def _estimated_gain(self, steps: Array, factor: Array) -> float:
        """An estimate of Σ|w| for unknown weights: points at distance α need about 1/α²."""
        lengths = np.linalg.norm(np.linalg.solve(factor, steps.T), axis=0)
        # Near a singular P, a step along an axis looks long, but is still scaled up to its own σ.
        sigma = np.linalg.norm(factor, axis=1)
        lengths = np.minimum(lengths, np.linalg.norm(steps / sigma, axis=1))
        if not lengths.any() and self.steps and not self.order:
            # The rule may have taken steps so short that adding them did not change the mean.
            lost = np.linalg.solve(factor, np.diag(FLOATS.epsilon * self.mean))
            lengths = np.linalg.norm(lost, axis=0)
        shortest = float(lengths[lengths > 0].min(initial=np.inf))
        return 1 + 2 * len(factor) / max(shortest, 1e-100) ** 2

    def measured(
        self, answer: list[Array], factor: Array, gain: float | None, floor: float
    ) -> MeasuredMoments:
        """The rule's `answer` (mean, P_z, P_xz) with P_com, and a bound on their rounding errors.

        The bound is that of weighted sums over the recorded points, with weights of total size
        `gain`. `floor` times the size of the result is added. `factor` is the Cholesky factor of
        the covariance.
        """
        z, P_z, P_xz = answer
        f, mean = self.f, self.mean
        sigma = np.linalg.norm(factor, axis=1)
        steps = np.vstack([np.zeros_like(mean), *self.steps])
        steps = steps[np.isfinite(steps).all(axis=1)]
        gain = self._estimated_gain(steps, factor) if gain is None else gain
        relative_error = float(self.arithmetic.epsilon) * (OPERATIONS + len(steps) ** 0.5)
        J = f.derivative(mean, 1) @ factor

        def finite(values: Array) -> Array:
            """The absolute values, with 0 for those that are not finite."""
            absolute = np.abs(values)
            return np.where(np.isfinite(absolute), absolute, 0.0)

        def symmetric_outer(a: Array, b: Array) -> Array:
            product = np.outer(a, b)
            return cast(Array, product + product.T)

        sizes, sensitivities = f.magnitudes(steps, mean)
        value_error = relative_error * sensitivities.max(axis=0)
        centre = f.derivative(mean, 0)
        mean_shift = finite(z - centre)
        change = np.abs(f.derivative(mean + steps, 0) - centre).max(axis=0)
        spread = change + mean_shift + value_error
        # An error in the mean enters the covariance, but is no more than the mean has moved.
        mean_error = np.minimum(
            gain * value_error, mean_shift + value_error + FLOATS.epsilon * sizes[0]
        )
        output_size = np.sqrt(finite(P_z.diagonal())) + np.linalg.norm(J, axis=1)
        if self.order == 2:
            output_size += np.linalg.norm(factor.T @ f.derivative(mean, 2) @ factor, axis=(1, 2))
        # A constant has no spread to go by, yet E[z zᵀ] − E[z] E[z]ᵀ leaves some of its square.
        output_size += np.where((change == 0) & ~J.any(axis=1), np.abs(centre), 0)
        reach = np.abs(steps).max(axis=0)
        point_error = relative_error * (np.abs(mean) + reach)
        of_mean = gain * value_error + floor * (sizes[0] + finite(z) + output_size)
        of_P_z = gain * symmetric_outer(value_error + relative_error * mean_shift, spread)
        of_P_z += OPERATIONS * symmetric_outer(mean_error, mean_shift + mean_error)
        of_P_z += floor * np.outer(output_size, output_size)
        of_one_term = np.outer(reach + point_error, value_error) + np.outer(point_error, spread)
        of_P_xz = gain * of_one_term + floor * np.outer(sigma, output_size + mean_shift)
        bounds = (finite(bound) for bound in (of_mean, of_P_z, of_P_xz, of_P_z))
        return MeasuredMoments(Moments(z, P_z, P_xz, P_z - J @ J.T), Moments(*bounds))


class PlainFunction:
    """f as a user's function gets it: a callable, with the methods `jacobian` and `hessians`."""

    def __init__(self, f: Probe) -> None:
        self._f, self._n = f, len(f.mean)

    def _points(self, x: Any) -> Array:
        x = np.asarray(x)
        return cast(Array, x.reshape(self._n) if x.size == self._n else x)

    def __call__(self, x: Any) -> Array:
        return self._f.value(self._points(x))

    def jacobian(self, x: Any) -> Array:
        return self._f.jacobian(self._points(x))

    def hessians(self, x: Any) -> Array:
        return self._f.hessians(self._points(x))
