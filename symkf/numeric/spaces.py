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
    """One named scalar, vector or rotation, and where it lies among the components and the axes."""

    name: str
    shape: Shape
    components: slice
    axes: slice


class Space:
    """The layout of a model's states, inputs, measurements or outputs in one array.

    `shapes` has each name with its shape, in order. `angles` names the scalars, vectors or
    components that wrap around.
    """

    def __init__(self, shapes: Mapping[str, Shape], angles: Collection[str] = ()) -> None:
        self.shapes = dict(shapes)
        self.quantities: list[Quantity] = []
        self.components: tuple[str, ...] = ()
        self.axes: tuple[str, ...] = ()
        self.owners: list[str] = []
        """The name that each component belongs to."""
        self.axis_places: list[int] = []
        """For each axis, the index of the matching component. A rotation's are its x, y and z."""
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
        self.angles = tuple(
            k for k in range(self.size) if self.components[k] in angles or self.owners[k] in angles
        )
        """The indices of the components that wrap around."""
        self.axis_angles = tuple(k for k, at in enumerate(self.axis_places) if at in self.angles)
        """The indices of the same among the axes."""

    def part(self, places: Collection[int]) -> "Space":
        """The space of the components at these indices, as scalars. A rotation stays whole."""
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
        """The values (..., size), with `change` applied to the four numbers of each rotation."""
        places = [rotation.components for rotation in self.rotations]
        return spliced(values, places, [change(values[..., place]) for place in places])

    def on_axes(self, values: Array) -> Array:
        """Turn a flag for each component, (..., size), into one per axis, (..., dimension)."""
        return self.with_quaternions(values, lambda quaternion: quaternion[..., 1:])

    def normalised(self, values: Array, arithmetic: Arithmetic) -> Array:
        """The values (..., size), with each quaternion scaled to length 1."""

        def scaled(q: Array) -> Array:
            return q * arithmetic.call("divide", 1, arithmetic.call("sqrt", total(q * q)))

        return self.with_quaternions(values, scaled)

    def are_rotations(self, values: Array, arithmetic: Arithmetic) -> Array:
        """Whether each quaternion has a length near 1 or is wholly NaN, (..., rotations)."""
        call = arithmetic.call
        found = []
        for rotation in self.rotations:
            q = values[..., rotation.components]
            is_nan = call("logical_not", call("less_equal", 0, call("abs", q)))
            missing = every(is_nan)
            length_error = call("abs", call("sqrt", total(q * q)) - 1)
            found.append(missing | call("less_equal", length_error, UNIT_TOLERANCE))
        return joined(*found)

    def checked(self, rows: Array, place: Callable[[int], str]) -> Array:
        """Rows of floats with their quaternions scaled to length 1. A bad quaternion is refused.

        `place(row)` says where a row came from, for the error message.
        """
        if not self.rotations:
            return rows
        with np.errstate(over="ignore"):
            faults = np.argwhere(~self.are_rotations(rows, FLOATS))
        if len(faults):
            row, rotation = int(faults[0, 0]), self.rotations[faults[0, 1]]
            length = float(np.hypot.reduce(rows[row, rotation.components]))
            if np.isnan(length):
                why = "only some of its four numbers are given"
            else:
                why = not_unit(length)
            raise InputError(f"{place(row)}: {rotation.name}: {why}")
        return self.normalised(rows, FLOATS)


def spliced(values: Array, places: list[slice], parts: list[Array]) -> Array:
    """The vector with each slice in `places` replaced by its part, whose length may differ."""
    if not places:
        return values
    pieces, done = [], 0
    for place, part in zip(places, parts, strict=True):
        pieces += [values[..., done : place.start], part]
        done = place.stop
    pieces.append(values[..., done:])
    return joined(*(piece for piece in pieces if piece.shape[-1]))
