"""Named scalars, vectors and rotations, laid end to end in one array.

A rotation is stored as four `components`, but can move along only three `axes`. So a state has
`size` numbers, and its covariance has `dimension` rows. Without rotations the two are the same.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Final, Literal, NamedTuple, TypeAlias

import numpy as np

from symkf.base.errors import InputError
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.linalg import every, joined, total
from symkf.symbolic.rotations import UNIT_TOLERANCE, not_unit

ROTATION: Final = "rotation"

Shape: TypeAlias = int | Literal["rotation"]
"""The size of a vector, 1 for a scalar, or `ROTATION`."""


def component_names(name: str, shape: Shape) -> list[str]:
    if shape == ROTATION:
        return [f"{name}_{letter}" for letter in "wxyz"]
    return [name] if shape == 1 else [f"{name}_{k}" for k in range(shape)]


def axis_names(name: str, shape: Shape) -> list[str]:
    if shape == ROTATION:
        return [f"{name}_about_{letter}" for letter in "xyz"]
    return component_names(name, shape)


class Quantity(NamedTuple):
    """One name, and where it lies among the components and among the axes."""

    name: str
    shape: Shape
    components: slice
    axes: slice


class Space:
    """The states, inputs, measurements or outputs of a model. `angles` name those that wrap."""

    def __init__(self, shapes: Mapping[str, Shape], angles: Collection[str] = ()) -> None:
        self.shapes = dict(shapes)
        self.quantities: list[Quantity] = []
        self.components: tuple[str, ...] = ()
        self.axes: tuple[str, ...] = ()
        self.owners: list[str] = []
        """The name that each component belongs to."""
        self.axis_places: list[int] = []
        """A component for each axis. A rotation's are its x, y and z."""
        for name, shape in shapes.items():
            first, first_axis = len(self.components), len(self.axes)
            self.components += tuple(component_names(name, shape))
            self.axes += tuple(axis_names(name, shape))
            end, end_axis = len(self.components), len(self.axes)
            self.quantities.append(
                Quantity(name, shape, slice(first, end), slice(first_axis, end_axis))
            )
            self.owners += [name] * (end - first)
            self.axis_places += range(end - (end_axis - first_axis), end)
        self.size, self.dimension = len(self.components), len(self.axes)
        self.rotations = [quantity for quantity in self.quantities if quantity.shape == ROTATION]
        pairs = enumerate(zip(self.components, self.owners, strict=True))
        self.angles = tuple(k for k, (own, owner) in pairs if own in angles or owner in angles)
        self.axis_angles = tuple(k for k, at in enumerate(self.axis_places) if at in self.angles)

    def part(self, places: Collection[int]) -> "Space":
        """The components at these places as scalars, and any rotation among them whole."""
        shapes: dict[str, Shape] = {}
        for place in sorted(places):
            if self.shapes[owner := self.owners[place]] == ROTATION:
                shapes[owner] = ROTATION
            else:
                shapes[self.components[place]] = 1
        return Space(shapes, self.angle_names)

    @property
    def angle_names(self) -> list[str]:
        return [self.components[place] for place in self.angles]

    def with_quaternions(self, values: Array, change: Callable[[Array], Array]) -> Array:
        """Components (..., size), with `change` made to each rotation's four."""
        places = [rotation.components for rotation in self.rotations]
        return spliced(values, places, [change(values[..., place]) for place in places])

    def on_axes(self, values: Array) -> Array:
        """What holds for each component, such as that it is present, for each axis."""
        return self.with_quaternions(values, lambda quaternion: quaternion[..., 1:])

    def normalised(self, values: Array, arithmetic: Arithmetic) -> Array:
        def scaled(q: Array) -> Array:
            return q * arithmetic.call("divide", 1, arithmetic.call("sqrt", total(q * q)))

        return self.with_quaternions(values, scaled)

    def are_rotations(self, values: Array, arithmetic: Arithmetic) -> Array:
        """For each rotation, (..., rotations): whether it is near length 1, or wholly missing."""
        call, found = arithmetic.call, []
        for rotation in self.rotations:
            q = values[..., rotation.components]
            missing = every(call("logical_not", call("less_equal", 0, call("abs", q))))
            off = call("abs", call("sqrt", total(q * q)) - 1)
            found.append(missing | call("less_equal", off, UNIT_TOLERANCE))
        return joined(*found)

    def checked(self, rows: Array, place: Callable[[int], str]) -> Array:
        """Rows of floats, with quaternions scaled to length 1. `place` names a faulty row."""
        if not self.rotations:
            return rows
        with np.errstate(over="ignore"):
            faults = np.argwhere(~self.are_rotations(rows, FLOATS))
        if len(faults):
            row, rotation = int(faults[0, 0]), self.rotations[faults[0, 1]]
            length = float(np.hypot.reduce(rows[row, rotation.components]))
            why = (
                "only some of its four numbers are given" if np.isnan(length) else not_unit(length)
            )
            raise InputError(f"{place(row)}: {rotation.name}: {why}")
        return self.normalised(rows, FLOATS)


def spliced(values: Array, places: list[slice], parts: list[Array]) -> Array:
    """The vector with `parts`, of any length, in place of what it has at `places`."""
    if not places:
        return values
    pieces, done = [], 0
    for place, part in zip(places, parts, strict=True):
        pieces += [values[..., done : place.start], part]
        done = place.stop
    return joined(*(piece for piece in (*pieces, values[..., done:]) if piece.shape[-1]))
