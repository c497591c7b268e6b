"""Local coordinates, in which a space with rotations is an ordinary vector space.

In the chart around an anchor a, the rotation a ⊞ δ has the three coordinates δ. Every other
component is its own coordinate. So a chart of a space without rotations changes nothing, and
computes nothing.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import sympy

from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import apply, identity, transposed, wrapped
from symkf.numeric.maps import ExpressionMap, Jet, Map, VectorFunction
from symkf.numeric.spaces import Quantity, Space, spliced
from symkf.symbolic import rotations
from symkf.symbolic.exact import Matrix
from symkf.symbolic.rotations import Rotation

_ANCHOR, _POINT, _TURN = sympy.symbols("a:4"), sympy.symbols("q:4"), sympy.symbols("d:3")


@cache
def _plus() -> VectorFunction:
    return VectorFunction(rotations.plus(Rotation(*_ANCHOR), _TURN).parts, _TURN, _ANCHOR)


@cache
def _minus(shortest: bool) -> VectorFunction:
    turn = rotations.minus(Rotation(*_POINT), Rotation(*_ANCHOR), shortest=shortest)
    return VectorFunction(turn, _POINT, _ANCHOR)


@cache
def _entries(jacobian: Callable[..., Matrix]) -> Formulas:
    return Formulas([_TURN], list(jacobian(_TURN)))


@dataclass(frozen=True, eq=False)
class Blockwise(Map):
    """It applies each of `maps` to the arguments at its place, and passes the others through."""

    places: list[slice]
    maps: list[ExpressionMap]
    arithmetic: Arithmetic

    def _blocks(self) -> list[tuple[slice, ExpressionMap]]:
        return list(zip(self.places, self.maps, strict=True))

    def value(self, x: Array) -> Array:
        return spliced(x, self.places, [f.value(x[..., at]) for at, f in self._blocks()])

    def offsets(self, x: Array, steps: Array) -> Array:
        parts = [f.offsets(x[..., at], steps[..., at]) for at, f in self._blocks()]
        return spliced(steps, self.places, parts)

    def jet(self, inner: Jet, order: int) -> Jet:
        if not self.places:
            return inner
        # Derivative k has the components on its axis −1 − k.
        last = [np.moveaxis(part, -1 - k, -1) for k, part in enumerate(inner)]
        jets = [
            f.jet(tuple(np.moveaxis(v[..., at], -1, -1 - k) for k, v in enumerate(last)), order)
            for at, f in self._blocks()
        ]
        if len(last) == order:
            size, n = inner[1].shape[-2:]
            last.append(np.broadcast_to(self.arithmetic.array([0]), (n, n, size)))
        found = (
            spliced(passed, self.places, [np.moveaxis(jet[k], -1 - k, -1) for jet in jets])
            for k, passed in enumerate(last)
        )
        return tuple(np.moveaxis(part, -1, -1 - k) for k, part in enumerate(found))

    def bound(self, x: Array, sizes: Array) -> Array:
        """How large a change of these sizes in the arguments can be in the values."""
        call = self.arithmetic.call
        parts = [
            apply(call("abs", f.jacobian(x[..., at])), sizes[..., at]) for at, f in self._blocks()
        ]
        return spliced(sizes, self.places, parts)


@dataclass(frozen=True, eq=False)
class Chart:
    space: Space
    anchor: Array
    """(..., size)"""
    arithmetic: Arithmetic

    def _bound(self, function: VectorFunction, rotation: Quantity) -> ExpressionMap:
        return function.bind(self.arithmetic, self.anchor[..., rotation.components])

    @cached_property
    def origin(self) -> Array:
        """The coordinates of the anchor, (..., dimension)."""
        return self.space.with_quaternions(self.anchor, lambda _: self.arithmetic.array([0, 0, 0]))

    def to_points(self) -> Blockwise:
        """δ ↦ a ⊞ δ."""
        maps = [self._bound(_plus(), rotation) for rotation in self.space.rotations]
        return Blockwise([q.axes for q in self.space.rotations], maps, self.arithmetic)

    def to_coordinates(self, *, continuous: Collection[str] = ()) -> Blockwise:
        """q ↦ q ⊟ a, by the shortest way, but for the rotations that are named `continuous`."""
        maps = [self._bound(_minus(q.name not in continuous), q) for q in self.space.rotations]
        return Blockwise([q.components for q in self.space.rotations], maps, self.arithmetic)

    def point(self, coordinates: Array) -> Array:
        return self.to_points().value(coordinates)

    def coordinates(self, point: Array) -> Array:
        return self.to_coordinates().value(point)

    def root_around(self, coordinates: Array, root: Array) -> Array:
        """A covariance's root (..., dimension, k), from this chart to the one around that point."""
        return self._turned(rotations.to_turned_axes, coordinates, root)

    def root_here(self, coordinates: Array, root: Array) -> Array:
        """The reverse: from the chart around that point to this one."""
        return self._turned(rotations.from_turned_axes, coordinates, root)

    def _turned(self, jacobian: Callable[..., Matrix], coordinates: Array, root: Array) -> Array:
        places, rows = [rotation.axes for rotation in self.space.rotations], []
        for place in places:
            entries = self.arithmetic.evaluate(_entries(jacobian), coordinates[..., place])
            rows.append(entries.reshape(*entries.shape[:-1], 3, 3) @ root[..., place, :])
        return transposed(spliced(transposed(root), places, list(map(transposed, rows))))

    def component_root(self, root: Array) -> Array:
        """To first order, a square root (..., size, size) of the covariance of the components."""
        if not self.space.rotations:
            return root
        _, slope = self.to_points().jet((self.origin, root), order=1)
        return slope @ identity(self.space.size, self.arithmetic)[: self.space.dimension]


def plus(space: Space, x: Array, step: Array, arithmetic: Arithmetic) -> Array:
    """x ⊞ step, for a step (..., dimension). Angles are added, and brought into (−π, π]."""
    chart = Chart(space, x, arithmetic)
    return chart.point(wrapped(chart.origin + step, space.axis_angles, arithmetic))


def minus(space: Space, x: Array, other: Array, arithmetic: Arithmetic) -> Array:
    """x ⊟ other, (..., dimension): the shortest step from the other to x."""
    chart = Chart(space, other, arithmetic)
    return wrapped(chart.coordinates(x) - chart.origin, space.axis_angles, arithmetic)


def turn_angle(turn: Array) -> Array:
    """The angle in radians, (...), of a rotation's coordinates (..., 3) in floats."""
    return np.asarray(4 * np.arctan(np.linalg.norm(turn, axis=-1) / 4))


def is_locally_affine(f: Map, source: Space, target: Space) -> bool:
    """Whether f is affine, and has nothing to do with the rotations, whose charts are curved."""
    turning = any(f.depends_on(rotation.components) for rotation in source.rotations)
    return f.is_affine and not target.rotations and not turning


@dataclass(frozen=True, eq=False)
class LocalMap(Map):
    """δ ↦ f(x ⊞ δ) ⊟ a: a map between spaces with rotations, as a rule sees it."""

    f: Map
    source: Chart
    target: Chart
    arithmetic: Arithmetic

    @property
    def angles(self) -> tuple[int, ...]:
        return self.target.space.axis_angles

    @property
    def noises(self) -> int:
        return self.f.noises

    @property
    def is_affine(self) -> bool:
        return is_locally_affine(self.f, self.source.space, self.target.space)

    @cached_property
    def _before(self) -> Blockwise:
        return self.source.to_points()

    @cached_property
    def _after(self) -> Blockwise:
        # As with angles, a wide spread is never wrapped; only the jumps of f itself are.
        smooth = [q.name for q in self.target.space.rotations if not self.f.may_jump(q.components)]
        return self.target.to_coordinates(continuous=smooth)

    def value(self, x: Array) -> Array:
        return self._after.value(self.f.value(self._before.value(x)))

    def offsets(self, x: Array, steps: Array) -> Array:
        point = self._before.value(x)
        changes = self.f.offsets(point, self._before.offsets(x, steps))
        return self._after.offsets(self.f.value(point), changes) if self._after.places else changes

    def jet(self, inner: Jet, order: int) -> Jet:
        return self._after.jet(self.f.jet(self._before.jet(inner, order), order), order)

    def cancelled(self, x: Array, stds: Array, order: int) -> Array | None:
        point = self._before.value(x)
        sizes = self.f.cancelled(point, self._before.bound(x, stds), order)
        return None if sizes is None else self._after.bound(self.f.value(point), sizes)
