"""Local coordinates, in which a space with rotations is an ordinary vector space.

The rules and Algorithm 1 add and subtract vectors, which makes no sense for quaternions. So they
work in a *chart* around one point, the *anchor* a. There the rotation a ⊞ δ has the three
coordinates δ, and every other component is its own coordinate. For a space without rotations, a
chart changes nothing and computes nothing. `symbolic/rotations.py` defines ⊞ and ⊟.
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
    """A map that applies each of `maps` to one slice of its arguments, and keeps the others."""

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
        # Derivative k has the components on its axis −1 − k, and `spliced` needs them last.
        moved = [np.moveaxis(part, -1 - k, -1) for k, part in enumerate(inner)]
        block_jets = []
        for at, f in self._blocks():
            block = tuple(np.moveaxis(part[..., at], -1, -1 - k) for k, part in enumerate(moved))
            block_jets.append(f.jet(block, order))
        if len(moved) == order:  # The inner jet left out its Hessians, which are zero.
            size, n = inner[1].shape[-2:]
            moved.append(np.broadcast_to(self.arithmetic.array([0]), (n, n, size)))
        result = []
        for k, part in enumerate(moved):
            blocks = [np.moveaxis(jet[k], -1 - k, -1) for jet in block_jets]
            result.append(np.moveaxis(spliced(part, self.places, blocks), -1, -1 - k))
        return tuple(result)

    def bound(self, x: Array, sizes: Array) -> Array:
        """To first order, how far the outputs can move if the arguments move by up to `sizes`."""
        call = self.arithmetic.call
        parts = [
            apply(call("abs", f.jacobian(x[..., at])), sizes[..., at]) for at, f in self._blocks()
        ]
        return spliced(sizes, self.places, parts)


@dataclass(frozen=True, eq=False)
class Chart:
    """The local coordinates of a space around an anchor."""

    space: Space
    anchor: Array
    """A point of the space, (..., size)."""
    arithmetic: Arithmetic

    def _bound(self, function: VectorFunction, rotation: Quantity) -> ExpressionMap:
        return function.bind(self.arithmetic, self.anchor[..., rotation.components])

    @cached_property
    def origin(self) -> Array:
        """The coordinates of the anchor, (..., dimension)."""
        return self.space.with_quaternions(self.anchor, lambda _: self.arithmetic.array([0, 0, 0]))

    def to_points(self) -> Blockwise:
        """The map δ ↦ a ⊞ δ, from coordinates to points."""
        maps = [self._bound(_plus(), rotation) for rotation in self.space.rotations]
        return Blockwise([q.axes for q in self.space.rotations], maps, self.arithmetic)

    def to_coordinates(self, *, continuous: Collection[str] = ()) -> Blockwise:
        """The map q ↦ q ⊟ a, from points to coordinates.

        It takes the shorter way round, and so jumps at half a turn. The rotations that are named in
        `continuous` do not jump until a whole turn.
        """
        maps = [self._bound(_minus(q.name not in continuous), q) for q in self.space.rotations]
        return Blockwise([q.components for q in self.space.rotations], maps, self.arithmetic)

    def point(self, coordinates: Array) -> Array:
        return self.to_points().value(coordinates)

    def coordinates(self, point: Array) -> Array:
        return self.to_coordinates().value(point)

    def root_around(self, coordinates: Array, root: Array) -> Array:
        """Move a covariance from this chart to the chart around the point at `coordinates`.

        The covariance is given, and returned, as a square root (..., dimension, k).
        """
        return self._turned(rotations.to_turned_axes, coordinates, root)

    def root_here(self, coordinates: Array, root: Array) -> Array:
        """The reverse of `root_around`: from the chart around that point to this chart."""
        return self._turned(rotations.from_turned_axes, coordinates, root)

    def _turned(self, jacobian: Callable[..., Matrix], coordinates: Array, root: Array) -> Array:
        """The square root, with each rotation's three rows multiplied by the 3 × 3 Jacobian."""
        places = [rotation.axes for rotation in self.space.rotations]
        rows = []
        for place in places:
            entries = self.arithmetic.evaluate(_entries(jacobian), coordinates[..., place])
            rows.append(entries.reshape(*entries.shape[:-1], 3, 3) @ root[..., place, :])
        return transposed(spliced(transposed(root), places, list(map(transposed, rows))))

    def component_root(self, root: Array) -> Array:
        """A square root (..., size, size) of the components' covariance, to first order.

        `root` is a square root of the covariance in this chart, (..., dimension, dimension).
        """
        if not self.space.rotations:
            return root
        _, slope = self.to_points().jet((self.origin, root), order=1)
        return slope @ identity(self.space.size, self.arithmetic)[: self.space.dimension]


def plus(space: Space, x: Array, step: Array, arithmetic: Arithmetic) -> Array:
    """x ⊞ step, for a step (..., dimension). Angles are added, and brought into (−π, π]."""
    chart = Chart(space, x, arithmetic)
    return chart.point(wrapped(chart.origin + step, space.axis_angles, arithmetic))


def minus(space: Space, x: Array, other: Array, arithmetic: Arithmetic) -> Array:
    """x ⊟ other, (..., dimension): the shortest step that leads from `other` to x."""
    chart = Chart(space, other, arithmetic)
    return wrapped(chart.coordinates(x) - chart.origin, space.axis_angles, arithmetic)


def turn_angle(turn: Array) -> Array:
    """The angle in radians, (...), of a rotation's coordinates (..., 3) in floats."""
    return np.asarray(4 * np.arctan(np.linalg.norm(turn, axis=-1) / 4))


def is_locally_affine(f: Map, source: Space, target: Space) -> bool:
    """Whether f is affine in local coordinates: it is affine, and touches no rotation."""
    uses_a_rotation = any(f.depends_on(rotation.components) for rotation in source.rotations)
    return f.is_affine and not target.rotations and not uses_a_rotation


@dataclass(frozen=True, eq=False)
class LocalMap(Map):
    """A map f between spaces with rotations, in local coordinates: δ ↦ f(x ⊞ δ) ⊟ a.

    x is the anchor of the `source` chart, and a is the anchor of the `target` chart.
    """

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
    def _to_points(self) -> Blockwise:
        return self.source.to_points()

    @cached_property
    def _to_coordinates(self) -> Blockwise:
        # Taking the shorter way round would fold a wide spread of sigma points. So it is taken
        # only where f itself may jump, as is done for angles.
        smooth = [q.name for q in self.target.space.rotations if not self.f.may_jump(q.components)]
        return self.target.to_coordinates(continuous=smooth)

    def value(self, x: Array) -> Array:
        return self._to_coordinates.value(self.f.value(self._to_points.value(x)))

    def offsets(self, x: Array, steps: Array) -> Array:
        point = self._to_points.value(x)
        changes = self.f.offsets(point, self._to_points.offsets(x, steps))
        if not self.target.space.rotations:
            return changes
        return self._to_coordinates.offsets(self.f.value(point), changes)

    def jet(self, inner: Jet, order: int) -> Jet:
        of_points = self._to_points.jet(inner, order)
        return self._to_coordinates.jet(self.f.jet(of_points, order), order)

    def cancelled(self, x: Array, stds: Array, order: int) -> Array | None:
        point = self._to_points.value(x)
        sizes = self.f.cancelled(point, self._to_points.bound(x, stds), order)
        return None if sizes is None else self._to_coordinates.bound(self.f.value(point), sizes)
