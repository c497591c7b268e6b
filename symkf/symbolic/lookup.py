"""A model's lookup tables, as SymPy expressions.

A table is a piecewise polynomial. `TablePiece` finds the piece that x lies in, and `Entry` looks up
that piece's coefficients. Both are constant within a piece, so SymPy differentiates the polynomial
with no further help.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symkf.symbolic.exact import Expr, rational, real_value
from symkf.symbolic.functions import Stepwise


class TableColumn(sympy.AtomicExpr):  # type: ignore[misc]
    """A list of floats as one leaf of an expression. Equal lists have the same name."""

    is_commutative = True
    values: Any
    name: str

    def __new__(cls, values: Iterable[float]) -> "TableColumn":
        self: TableColumn = super().__new__(cls)
        self.values = np.array(values, dtype="<f8")
        self.name = f"table_{hashlib.sha256(self.values.tobytes()).hexdigest()[:16]}"
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.values,)

    def _hashable_content(self) -> tuple[str]:
        return (self.name,)

    def _sympystr(self, printer: Any) -> str:
        return self.name


def piece(knots: TableColumn, x: Any) -> Any:
    """The index of x's piece: the number of knots at or below x. NaN is in the last piece."""
    return np.searchsorted(knots.values, x, "right")


def entry(column: TableColumn, place: Any) -> Any:
    return column.values[np.asarray(place, dtype=int)]


class TablePiece(Stepwise):
    operation = "piece"

    @classmethod
    def eval(cls, knots: TableColumn, x: Expr) -> Expr:
        return sympy.Integer(int(piece(knots, real_value(x)))) if x.is_number else None


class Entry(Stepwise):
    operation = "entry"

    @classmethod
    def eval(cls, column: TableColumn, place: Expr) -> Expr:
        return rational(float(entry(column, int(place)))) if place.is_Integer else None


@dataclass(frozen=True)
class Lookup:
    """A function of one variable, with a piece before, between and after its knots."""

    knots: TableColumn
    origins: TableColumn
    """For each piece, the point that its polynomial is expanded around."""
    coefficients: tuple[TableColumn, ...]
    """One column for each power of x − origin, the highest first."""

    def __call__(self, x: Expr) -> Expr:
        place = TablePiece(self.knots, x)
        offset = x - Entry(self.origins, place)
        value = sympy.S.Zero
        for column in self.coefficients:  # Horner's rule.
            value = value * offset + Entry(column, place)
        return value
