"""A model's scalars, vectors and rotations: their declarations, and the values given for them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any

import sympy

from symkf.base.errors import InputError, located, quote, require_count
from symkf.models import sections
from symkf.numeric.spaces import ROTATION, Shape, Space, component_names
from symkf.symbolic import convert, values
from symkf.symbolic.exact import Expr, Matrix
from symkf.symbolic.parser import declare
from symkf.symbolic.rotations import Rotation, rate_of_change
from symkf.symbolic.size_limits import checked
from symkf.symbolic.values import Value

MAX_STATES = 100
"""The most components that the states may have. Inputs, measurements, outputs and noises too."""


def declared_shapes(given: object, least: int) -> dict[str, Shape]:
    """Read a table of names and shapes, or a list of the names of scalars."""
    if isinstance(given, Mapping):
        names, sizes = sections.name_list(list(given)), list(given.values())
    else:
        names = sections.name_list(given)
        sizes = [1] * len(names)
    require_count("the number of names", len(names), least, MAX_STATES)
    shapes = {name: _shape(name, size) for name, size in zip(declare(names), sizes, strict=True)}
    return _within_limit(shapes)


def _shape(name: str, given: Any) -> Shape:
    if isinstance(given, str):
        if given != ROTATION:
            raise InputError(f'{name}: expected a size or "rotation", not {quote(given)}')
        return ROTATION
    require_count(f"the size of {name}", given, 1, MAX_STATES)
    return int(given)


def _within_limit(shapes: dict[str, Shape]) -> dict[str, Shape]:
    require_count("the number of their components", Space(shapes).size, 0, MAX_STATES)
    return shapes


def all_names(shapes: Mapping[str, Shape]) -> list[str]:
    """Every name that these quantities take up: their own, their components' and their axes'."""
    space = Space(shapes)
    axes = [axis for rotation in space.rotations for axis in space.axes[rotation.axes]]
    return [*(name for name, shape in shapes.items() if shape != 1), *space.components, *axes]


def symbols(shapes: Mapping[str, Shape]) -> dict[str, Value]:
    """What each quantity's name, and each of its components' names, stands for in expressions."""
    scope: dict[str, Value] = {}
    for name, shape in shapes.items():
        parts = declare(component_names(name, shape))
        scope |= parts
        if shape == ROTATION:
            scope[name] = Rotation(*parts.values())
        elif shape != 1:
            scope[name] = values.listing(list(parts.values()))
    return scope


def shapes_and_components(
    given: Mapping[str, Any], scope: sections.Scope
) -> tuple[dict[str, Shape], list[Expr]]:
    """Parse named expressions. Returns the shape of each, and all their components in order."""
    shapes: dict[str, Shape] = {}
    components = []
    for name, item in given.items():
        with located(name):
            value = convert.shaped(item, scope)
            if values.is_matrix(value):
                raise InputError(
                    f"it cannot be {values.described(value)}; give each of its rows a name"
                )
        parts = values.scalars(value)
        shapes[name] = ROTATION if isinstance(value, Rotation) else len(parts)
        components += parts
    return _within_limit(shapes), components


def by_quantity(given: object, space: Space, *, on_axes: bool = False) -> dict[str, Any]:
    """One item for each quantity, by name.

    `given` is a table by name, a list with an item for each quantity, or a flat list with an item
    for each component. If `on_axes`, the flat list has an item for each axis.
    """
    if isinstance(given, Mapping) or space.size == len(space.shapes):
        return sections.by_name(given, list(space.shapes))
    if len(items := convert.listed(given)) == len(space.shapes):
        return dict(zip(space.shapes, items, strict=True))
    flat = iter(sections.by_name(given, space.axes if on_axes else space.components).values())
    places = {q.name: q.axes if on_axes else q.components for q in space.quantities}
    return {name: list(islice(flat, at.stop - at.start)) for name, at in places.items()}


def _each(
    given: Mapping[str, Any],
    space: Space,
    scope: sections.Scope,
    read: Callable[[str, Value, Shape], Sequence[Expr]],
) -> list[Expr]:
    """Parse each quantity's entry, and join the scalars that `read` makes of it."""
    found: list[Expr] = []
    for name, shape in space.shapes.items():
        with located(name):
            found += map(checked, read(name, convert.shaped(given[name], scope), shape))
    return found


def _vector(value: Value, size: int, *, any_scalar: bool) -> list[Expr]:
    """The value's components. 0 fills a whole vector. Other scalars do so only if `any_scalar`."""
    if values.is_scalar(value) and (size == 1 or any_scalar or value == 0):
        return [value] * size
    if not values.is_vector(value, size):
        wanted = "a scalar" if size == 1 else f"a vector of {size}"
        raise InputError(f"expected {wanted}, not {values.described(value)}")
    return list(value)


def point_components(given: object, space: Space, scope: sections.Scope) -> list[Expr]:
    """The components of a mean, or of simulated inputs."""

    def read(name: str, value: Value, shape: Shape) -> list[Expr]:
        if shape != ROTATION:
            return _vector(value, shape, any_scalar=True)
        if values.is_vector(value, 4):
            return values.rotation(value).parts
        return values.as_rotation(value).parts

    return _each(by_quantity(given, space), space, scope, read)


def next_states(given: Mapping[str, Any], space: Space, scope: sections.Scope) -> list[Expr]:
    """The next value of each component, from [dynamics]."""

    def read(name: str, value: Value, shape: Shape) -> list[Expr]:
        if shape == ROTATION:
            return values.as_rotation(value).parts
        return _vector(value, shape, any_scalar=False)

    return _each(given, space, scope, read)


def rates(given: Mapping[str, Any], space: Space, scope: sections.Scope) -> list[Expr]:
    """The rate of each component, from [rates]."""

    def read(name: str, value: Value, shape: Shape) -> list[Expr]:
        if shape != ROTATION:
            return _vector(value, shape, any_scalar=False)
        with located("a rotation's rate is its angular velocity in the body"):
            return rate_of_change(scope[name], _vector(value, 3, any_scalar=False))

    return _each(given, space, scope, read)


def covariance(section: Mapping[str, Any], space: Space, scope: sections.Scope) -> Matrix:
    """The covariance that a section gives by `std` or by `cov`, with a row for each axis."""
    if ("std" in section) == ("cov" in section):
        raise InputError("give either std or cov")
    if "cov" in section:
        with located("cov"):
            return convert.covariance(section["cov"], space.dimension, scope)

    def read(name: str, value: Value, shape: Shape) -> list[Expr]:
        return _vector(value, 3 if shape == ROTATION else shape, any_scalar=True)

    with located("std"):
        given = section["std"]
        if isinstance(given, str | int | float | sympy.Expr) and not hasattr(given, "shape"):
            given = dict.fromkeys(space.shapes, given)
        stds = _each(by_quantity(given, space, on_axes=True), space, scope, read)
        sections.require_deviations(space.axes, stds)
        variances = (sections.unless_negative(std, checked(std**2)) for std in stds)
        return sympy.ImmutableMatrix(sympy.diag(*variances))
