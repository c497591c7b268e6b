"""The two sides of a claim about a family of maps, evaluated on one map."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy

from symkf.audit.families.branches import BranchWatch
from symkf.audit.families.maps import FamilyMap, FamilyMember
from symkf.numeric.arithmetic import EXACT
from symkf.symbolic.conditions import Condition, side_conditions
from symkf.symbolic.exact import Expr, Matrix, reduced, residual, tidy

Side = Callable[[FamilyMap], Any]


@dataclass(frozen=True, eq=False)
class FamilyRelation:
    """The relation left(f) = right(f), or left(f) ≥ right(f) if it `is_inequality`."""

    left: Side
    right: Side
    is_inequality: bool


def as_matrix(value: Any) -> Matrix:
    if isinstance(value, str):
        raise TypeError("a side must be a number, an expression or a matrix, not text")
    value = int(value) if isinstance(value, bool) else value
    return sympy.ImmutableMatrix(value if hasattr(value, "__len__") else [value])


@dataclass(frozen=True, eq=False)
class Sides:
    """The values of both sides on the map `f`, as matrices of one shape.

    Both are None if a side raised because it cannot run on symbols.
    """

    f: FamilyMember
    left: Matrix
    right: Matrix
    watch: BranchWatch

    @cached_property
    def parameters(self) -> list[Expr]:
        """The user's own symbols, such as a rule's α."""
        expressions = [*self._entries, *(condition.expr for condition in self.conditions)]
        symbols = {symbol for expr in expressions for symbol in expr.free_symbols}
        return sorted(symbols - set(self.f.coefficients), key=str)

    @cached_property
    def conditions(self) -> list[Condition]:
        """What must hold for both sides to be defined."""
        return list(dict.fromkeys([*self.watch.conditions, *side_conditions(self._entries)]))

    @property
    def _entries(self) -> list[Expr]:
        return [] if self.left is None else [*self.left, *self.right]

    @cached_property
    def difference(self) -> Matrix:
        """left − right, expanded."""
        return (self.left - self.right).applyfunc(_expanded)

    def defined_at(self, values: Mapping[Expr, Expr]) -> bool:
        return all(condition.holds_at(values) for condition in self.conditions)


def _expanded(expr: Expr) -> Expr:
    """The expression as a sum of terms, with any denominators cancelled that can be."""
    expr = tidy(expr, always=True)
    if any(power.exp.is_negative for power in expr.atoms(sympy.Pow)):
        return tidy(sympy.cancel(reduced(expr)), always=True)
    return expr


def _is_symmetric(matrix: Matrix) -> bool:
    return bool(matrix.is_square and residual(matrix, matrix.T) == 0)


def evaluate(relation: FamilyRelation, f: FamilyMember) -> Sides:
    """Run both sides on `f`, and watch them if it is exact. A right side of 0 fits any shape."""
    watch = BranchWatch()
    watched = FamilyMap(replace(f, watch=watch))
    if f.arithmetic is not EXACT:
        left, right = as_matrix(relation.left(watched)), as_matrix(relation.right(watched))
    else:
        try:
            with watch.watching():
                values = relation.left(watched), relation.right(watched)
        except TypeError:
            # Such as max(J, 0), which numbers can answer and symbols cannot.
            if watch.branch and any(c.is_Symbol for c in f.coefficients):
                return Sides(f, None, None, watch)
            raise
        left, right = (watch.exact(as_matrix(value)) for value in values)
    if right.shape == (1, 1) and right[0].is_zero:
        right = sympy.ImmutableMatrix.zeros(*left.shape)
    if left.shape != right.shape:
        raise ValueError(f"the sides have the shapes {left.shape} and {right.shape}")
    if not len(left):
        raise ValueError("the sides are empty")
    sides = Sides(f, left, right, watch)
    must_be_symmetric = relation.is_inequality and f.arithmetic is EXACT and len(left) > 1
    if must_be_symmetric and not _is_symmetric(sides.difference):
        raise ValueError("an inequality needs sides whose difference is a symmetric matrix")
    return sides
