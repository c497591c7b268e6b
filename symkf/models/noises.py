"""A model's noise: what is added to each row, and the [noises] inside its expressions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symkf.base.errors import InputError, located, notify
from symkf.models import quantities, sections
from symkf.numeric.spaces import ROTATION, Shape, Space
from symkf.symbolic.exact import Expr
from symkf.symbolic.parser import declare


@dataclass(frozen=True)
class Noises:
    """In expressions a noise is its std times a symbol of unit variance, so rules see only I."""

    stds: Mapping[Expr, Expr]
    """By that symbol."""

    @classmethod
    def read(cls, given: Mapping[str, Any], scope: sections.Scope, x: Sequence[Expr]) -> "Noises":
        """`scope` has each noise as its bare symbols."""
        shapes, stds = quantities.shapes_and_components(given, scope)
        names = Space(shapes).components
        symbols = [scope[name] for name in names]
        sections.require_deviations(names, stds)
        sections.require_free_of(stds, [*x, *symbols], "a std is known before the step")
        return cls(dict(zip(symbols, stds, strict=True)))

    def used_in(self, expressions: Sequence[Expr]) -> list[Expr]:
        used = {symbol for expr in expressions for symbol in expr.free_symbols}
        return [symbol for symbol in self.stds if symbol in used]

    def scaled(self, expressions: Sequence[Expr]) -> list[Expr]:
        sizes = {symbol: std * symbol for symbol, std in self.stds.items()}
        return [expr.xreplace(sizes) for expr in expressions]

    def check_uses(self, f: Sequence[Expr], h: Sequence[Expr]) -> None:
        moving, measuring = self.used_in(f), self.used_in(h)
        for symbol in self.stds:
            if symbol in moving and symbol in measuring:
                raise InputError(
                    f"{symbol} is in both the dynamics and the measurements, whose noises must be "
                    "independent; use two names, or make it a state"
                )
            if symbol not in moving + measuring:
                notify(f"[noises]: {symbol} is in neither the dynamics nor the measurements")

    def additive_covariance(
        self,
        key: str,
        section: object,
        space: Space,
        rows: Sequence[Expr],
        scope: sections.Scope,
        x: Sequence[Expr],
    ) -> list[Expr]:
        """The entries of Q or R. A row is no variance while a std that it uses is negative."""
        with located(key):
            keys = sections.table({"std": 0} if section is None else section, ("std", "cov"))
            matrix = sympy.Matrix(quantities.covariance(keys, space, scope))
            sections.require_free_of([matrix], [*x, *self.stds], "noise is additive")
        for k, moving in enumerate(_by_axis(space, rows)):
            for symbol in self.used_in(moving):
                matrix[k, k] = sections.unless_negative(self.stds[symbol], matrix[k, k])
        return list(matrix)


def _by_axis(space: Space, rows: Sequence[Expr]) -> list[Sequence[Expr]]:
    """The expressions that move each axis. All four of a rotation's move each of its three."""
    found: list[Sequence[Expr]] = [[rows[place]] for place in space.axis_places]
    for rotation in space.rotations:
        found[rotation.axes] = [rows[rotation.components]] * 3
    return found


def noise_shapes(
    given: Mapping[str, Any], definitions: Mapping[str, Any], scope: sections.Scope
) -> dict[str, Shape]:
    """A noise has the size of its std. That is needed before the definitions that use the noise."""
    scope = {**scope, **declare(given)}
    with located("[noises]"):
        uses = sections.uses_of(given, definitions)
    with located("[definitions]"):
        wanted = sections.needed(definitions, (name for used in uses.values() for name in used))
        scope = {**dict.fromkeys(definitions), **scope, **sections.resolve(wanted, scope)}
    with located("[noises]"):
        shapes, _ = quantities.shapes_and_components(given, scope)
        for name, shape in shapes.items():
            if shape == ROTATION:
                raise InputError(
                    f"{name}: a std is no rotation; give three, and use rotation({name})"
                )
    return shapes
