"""A model's noise: the [noises] inside its expressions, and the additive Q and R."""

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
    """The section [noises].

    In expressions, each noise becomes its std times a symbol of unit variance. The covariance that
    a rule sees for the noises is therefore always the identity.
    """

    stds: Mapping[Expr, Expr]
    """Each noise's std, by its symbol."""

    @classmethod
    def read(cls, given: Mapping[str, Any], scope: sections.Scope, x: Sequence[Expr]) -> "Noises":
        """Read the section. `scope` already has a symbol for each noise, and x are the states."""
        shapes, stds = quantities.shapes_and_components(given, scope)
        names = Space(shapes).components
        symbols = [scope[name] for name in names]
        sections.require_deviations(names, stds)
        sections.require_free_of(
            stds, [*x, *symbols], "a noise's std has to be known before the step"
        )
        return cls(dict(zip(symbols, stds, strict=True)))

    def used_in(self, expressions: Sequence[Expr]) -> list[Expr]:
        """The symbols of the noises that these expressions use."""
        used = {symbol for expr in expressions for symbol in expr.free_symbols}
        return [symbol for symbol in self.stds if symbol in used]

    def scaled(self, expressions: Sequence[Expr]) -> list[Expr]:
        """The expressions, with each noise's symbol multiplied by its std."""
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
        """The entries of Q or R, from the section `key`. `rows` are the expressions of f or h.

        A negative std in [noises] has to stop the filter. So while there is one, the variance of
        each row that uses this noise is made negative, which the filter checks for.
        """
        with located(key):
            keys = sections.table({"std": 0} if section is None else section, ("std", "cov"))
            matrix = sympy.Matrix(quantities.covariance(keys, space, scope))
            sections.require_free_of(
                [matrix], [*x, *self.stds], "unlike [noises], this noise is simply added"
            )
        for k, moving in enumerate(_by_axis(space, rows)):
            for symbol in self.used_in(moving):
                matrix[k, k] = sections.unless_negative(self.stds[symbol], matrix[k, k])
        return list(matrix)


def _by_axis(space: Space, rows: Sequence[Expr]) -> list[Sequence[Expr]]:
    """The expressions that each axis depends on. A rotation's three axes share its four."""
    found: list[Sequence[Expr]] = [[rows[place]] for place in space.axis_places]
    for rotation in space.rotations:
        found[rotation.axes] = [rows[rotation.components]] * 3
    return found


def noise_shapes(
    given: Mapping[str, Any], definitions: Mapping[str, Any], scope: sections.Scope
) -> dict[str, Shape]:
    """The shape of each noise, which is that of its std.

    Definitions may use the noises, so the shapes are needed first. Only the definitions that a std
    itself uses are resolved here.
    """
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
                    f"{name}: a std cannot be a rotation; give a list of three stds, and write "
                    f"rotation({name}) where the noise is used"
                )
    return shapes
