"""Tables as functions: a search for the piece, then a polynomial whose coefficients are looked up.

The search and the coefficients are constant within a piece, so derivatives need no code here.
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
    """A list of floats as one leaf of an expression. Its name comes from its values alone."""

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
    """How many knots are at or below x; all of them, for NaN."""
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
    coefficients: tuple[TableColumn, ...]
    """Of the powers of x − origin, from the highest."""

    def __call__(self, x: Expr) -> Expr:
        place = TablePiece(self.knots, x)
        offset, value = x - Entry(self.origins, place), sympy.S.Zero
        for column in self.coefficients:
            value = value * offset + Entry(column, place)
        return value
