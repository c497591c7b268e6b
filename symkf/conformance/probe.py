"""One call of a rule: the function that it is handed, and how far rounding can move its answer."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.maps import DifferentiableMap
from symkf.rules.moments import Moments

OPERATIONS = 16
"""Roundings allowed for on the way to one term of a sum."""


class Measured(NamedTuple):
    moments: Moments
    rounding: Moments
    """A bound on the rounding error of each entry."""


@dataclass(eq=False)
class Probe(DifferentiableMap):
    """f, noting where it is evaluated. It takes a point (n,), or rows of points."""

    f: PolynomialMap
    mean: Array
    arithmetic: Arithmetic
    steps: list[Array] = field(default_factory=list)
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

    def _hidden_gain(self, steps: Array, root: Array) -> float:
        """Σ|w| of a rule that does not show its weights: points at distance α need about 1/α²."""
        lengths = np.linalg.norm(np.linalg.solve(root, steps.T), axis=0)
        # Near a singular P, a step along an axis looks long, but is still scaled up to its own σ.
        lengths = np.minimum(lengths, np.linalg.norm(steps / np.linalg.norm(root, axis=1), axis=1))
        if not lengths.any() and self.steps and not self.order:
            # It may have taken steps too short to change the mean.
            lost = np.linalg.solve(root, np.diag(FLOATS.epsilon * self.mean))
            lengths = np.linalg.norm(lost, axis=0)
        shortest = float(lengths[lengths > 0].min(initial=np.inf))
        return 1 + 2 * len(root) / max(shortest, 1e-100) ** 2

    def measured(
        self, answer: list[Array], root: Array, gain: float | None, floor: float
    ) -> Measured:
        """The rule's mean, P_z and P_xz with P_com, and the rounding error of each.

        The bound is that of sums with weights of total size `gain`, over the points that were
        used, plus `floor` times the size of the result.
        """
        z, P_z, P_xz = answer
        f, mean, sigma = self.f, self.mean, np.linalg.norm(root, axis=1)
        steps = np.vstack([np.zeros_like(mean), *self.steps])
        steps = steps[np.isfinite(steps).all(axis=1)]
        gain = self._hidden_gain(steps, root) if gain is None else gain
        unit = float(self.arithmetic.epsilon) * (OPERATIONS + len(steps) ** 0.5)
        J = f.derivative(mean, 1) @ root

        def finite(values: Array) -> Array:
            return np.nan_to_num(np.abs(values), posinf=0)

        def both(a: Array, b: Array) -> Array:
            return cast(Array, np.outer(a, b) + np.outer(b, a))

        sizes, sensitivities = f.magnitudes(steps, mean)
        noise, centre = unit * sensitivities.max(axis=0), f.derivative(mean, 0)
        drift = finite(z - centre)
        change = np.abs(f.derivative(mean + steps, 0) - centre).max(axis=0)
        spread = change + drift + noise
        # An error in the mean enters the covariance, but is no more than the mean has moved.
        slip = np.minimum(gain * noise, drift + noise + FLOATS.epsilon * sizes[0])
        own = np.sqrt(finite(P_z.diagonal())) + np.linalg.norm(J, axis=1)
        if self.order == 2:
            own += np.linalg.norm(root.T @ f.derivative(mean, 2) @ root, axis=(1, 2))
        # A constant has no spread to go by, yet E[z zᵀ] − E[z] E[z]ᵀ leaves some of its square.
        own += np.where((change == 0) & ~J.any(axis=1), np.abs(centre), 0)
        reach = np.abs(steps).max(axis=0)
        blur = unit * (np.abs(mean) + reach)
        of_mean = gain * noise + floor * (sizes[0] + finite(z) + own)
        of_P_z = gain * both(noise + unit * drift, spread) + OPERATIONS * both(slip, drift + slip)
        of_P_z += floor * np.outer(own, own)
        of_P_xz = gain * (np.outer(reach + blur, noise) + np.outer(blur, spread))
        of_P_xz += floor * np.outer(sigma, own + drift)
        bounds = (finite(bound) for bound in (of_mean, of_P_z, of_P_xz, of_P_z))
        return Measured(Moments(z, P_z, P_xz, P_z - J @ J.T), Moments(*bounds))


class PlainFunction:
    """f for a user's callable: a point (n,), or rows of points, to values; and derivatives."""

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
