"""The likelihood as a landscape to climb: its height is the log-likelihood."""

from copy import copy
from typing import cast

import numpy as np

from symkf.fitting.likelihood import Likelihood, Slope
from symkf.numeric.arithmetic import Array

NEGLIGIBLE = 1e-3
"""A gain of log-likelihood that moves the parameters by less than a twentieth of their errors."""

_STEP = 1e-4
_STEP_IN_ERRORS = 0.01
_RIDGE = 1e-10
_FURTHEST = 100
"""No coordinate goes beyond this, which is 1e43 times the start, so that squares stay finite."""
_STEEPEST = 1e150
_NEAR_DECADES = (0.5, 1, 1.5, 2)
_FAR_DECADES = (1, 2, 4, 8)


class Surface:
    """The likelihood in coordinates u, in which a step of 1 is a large change of any parameter.

    The coordinate of a `positive` parameter is its logarithm. Any other has an asinh, which is
    nearly linear up to the size of the start, and logarithmic beyond. A point outside the `bounds`
    stands for the nearest point inside them.

    The surface remembers the `best` point that was visited, and the `height` there.
    """

    def __init__(
        self, likelihood: Likelihood, start: Array, positive: Array, bounds: Array
    ) -> None:
        self.likelihood, self.start, self.positive = likelihood, start, positive
        self.bounds = bounds
        self.unit = np.where(start == 0, 1, np.abs(start))
        self._edges = self._unclipped(np.where(positive, np.maximum(bounds, 0), bounds))
        self.box = np.clip(self._edges, -_FURTHEST, _FURTHEST)
        self.best, self.height = self.coordinates(start), -np.inf
        self._steps = np.full(len(start), _STEP)
        self._slopes: dict[bytes, Slope] = {}

    def _unclipped(self, values: Array) -> Array:
        scaled = values / self.unit
        return np.where(self.positive, np.log(np.abs(scaled)), np.arcsinh(scaled))

    def coordinates(self, values: Array) -> Array:
        return self.inside(self._unclipped(values))

    def inside(self, u: Array) -> Array:
        return cast(Array, np.clip(u, *self.box))

    def parameters(self, u: Array) -> Array:
        u = self.inside(u)
        values = self.unit * np.where(self.positive, np.exp(u), np.sinh(u))
        # Rounding must not leave a value just short of its bound, or just past it.
        for edge, bound in zip(self._edges, self.bounds, strict=True):
            values = np.where(u == edge, bound, values)
        return cast(Array, np.clip(values, *self.bounds))

    @property
    def values(self) -> Array:
        """The parameters at the best point."""
        return self.parameters(self.best)

    def stretch(self, u: Array) -> Array:
        """The derivative of each parameter by its coordinate."""
        return self.unit * np.where(self.positive, np.exp(u), np.cosh(u))

    def room(self) -> Array:
        """How far each coordinate of the best point is from its low and high bounds, (2, p)."""
        return cast(Array, np.abs(self._edges - self.best))

    def heights(self, points: Array) -> Array:
        return self.likelihood.values(self.parameters(points))

    def visit(self, points: Array, margin: float = 0) -> Array:
        """The heights. The highest point becomes the best if it is better by `margin`."""
        heights = self.heights(points)
        if heights.max() > self.height + margin:
            self.best, self.height = self.inside(points[heights.argmax()]), float(heights.max())
        return heights

    def starting_at(self, u: Array, holding: int | None = None) -> "Surface":
        """A copy that has visited only u. It cannot move the coordinate that it is `holding`."""
        other = copy(self)
        other.best, other.box, other._slopes = self.inside(u), self.box.copy(), {}  # noqa: SLF001
        other.height = float(self.heights(u[None])[0])
        if holding is not None:
            other.box[:, holding] = other.best[holding]
        return other

    def slope(self, u: Array) -> Slope:
        u = self.inside(u)
        if (key := u.tobytes()) not in self._slopes:
            self._slopes[key] = self._find_slope(u)
        return self._slopes[key]

    def _find_slope(self, u: Array) -> Slope:
        width = self.box[1] - self.box[0]
        for _ in range(3):  # Until the steps are small beside the standard errors.
            steps = np.where(width > 0, np.minimum(self._steps, width / 4), self._steps)
            sides = u + np.vstack([np.diag(steps), -np.diag(steps)])
            allowed = (sides == self.inside(sides)).all(axis=1)
            found = self.likelihood.slope(
                self.parameters(u), self.parameters(sides), steps, allowed
            )
            if not (np.abs(np.vstack([found.gradient, found.information])) < _STEEPEST).all():
                return Slope(np.zeros_like(u), np.zeros_like(found.information), known=False)
            self._steps = np.clip(_STEP_IN_ERRORS / np.diag(found.information) ** 0.5, 1e-12, _STEP)
            if (steps < 10 * self._steps).all():
                break
        return found

    def _blocked(self, u: Array) -> Array:
        """Which coordinates are at a bound that the slope presses them against."""
        gradient = self.slope(u).gradient
        low, high = self.box
        return cast(Array, ((u <= low) & (gradient <= 0)) | ((u >= high) & (gradient >= 0)))

    def gradient(self, u: Array) -> Array:
        """The way uphill that the bounds leave open."""
        return np.where(self._blocked(u), 0, self.slope(u).gradient)

    def curvature(self, u: Array) -> Array:
        """The information, damped so that it is definite, and no Newton step is much above 2."""
        information, moving = self.slope(u).information, ~self._blocked(u)
        kept = np.outer(moving, moving) | np.eye(len(u), dtype=bool)
        damping = np.abs(self.gradient(u)) / 2 + _RIDGE * (1 + np.diag(information))
        return cast(Array, np.where(kept, information, 0) + np.diag(damping))

    def headroom(self) -> float:
        """What a Newton step from the best point should gain."""
        if not self.slope(self.best).known:
            return np.inf
        gradient, curvature = self.gradient(self.best), self.curvature(self.best)
        scale = np.diag(curvature) ** 0.5
        gradient, curvature = gradient / scale, curvature / np.outer(scale, scale)
        return float(gradient @ np.linalg.solve(curvature, gradient)) / 2

    def factors(self, *, far: bool = True) -> Array:
        """Powers of ten by which to scale each parameter, (p, 2, 4): smaller, then larger.

        The likelihood is flat wherever a noise is negligible, so if `far`, positive parameters go
        furthest. Also if `far`, a parameter that has moved a long way reaches back past its start.
        """
        decades = np.broadcast_to(_NEAR_DECADES, (len(self.best), 2, len(_NEAR_DECADES)))
        if far:
            away = self.best[:, None, None] / np.log(10) * np.array([[1], [-1]])
            grown = np.abs(away) * np.array([[1], [0]])
            wide = np.maximum(_FAR_DECADES, away + np.array([-np.inf, -np.inf, -1, 1]))
            back = np.maximum(decades, grown + np.array([-np.inf, -np.inf, -np.inf, 0]))
            decades = np.where(self.positive[:, None, None], wide, back)
        return cast(Array, 10.0 ** (decades * np.array([[-1], [1]])))

    def probes(self, *, far: bool = True) -> Array:
        """Rows of coordinates: the best point with one parameter scaled by one of its `factors`."""
        scaled = self.values[:, None, None] * self.factors(far=far)
        rows = [self.changed(k, values.ravel()) for k, values in enumerate(scaled)]
        return self.coordinates(np.vstack(rows))

    def changed(self, k: int, values: Array) -> Array:
        """Rows of parameters: the best, with each of `values` in place k, within its bounds."""
        rows = np.tile(self.values, (len(values), 1))
        rows[:, k] = np.clip(values, *self.bounds[:, k])
        return rows
