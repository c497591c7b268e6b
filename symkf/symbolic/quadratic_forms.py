"""Deciding exactly whether a quadratic polynomial can be negative."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy.polys.constructor import construct_domain

from symkf.symbolic.conditions import evidently_nonnegative
from symkf.symbolic.exact import Expr, Matrix, approximate

_DIGITS = 60


def quadratic_form(expr: Expr, variables: Sequence[Expr]) -> Matrix | None:
    """The symmetric M for which expr = zᵀ M z, with z = (variables, 1).

    The expression must be expanded. The result is None if it is not quadratic in the variables.
    """
    places = {x: k for k, x in enumerate(variables)}
    last = len(variables)  # The place of the constant 1 in z.
    parts: dict[tuple[int, int], list[Expr]] = {}
    for term in sympy.Add.make_args(expr):
        used, others = [], []
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if base in places and power in (1, 2):
                used += [places[base]] * int(power)
            elif factor.free_symbols.isdisjoint(places):
                others.append(factor)
            else:
                return None
        if len(used) > 2:
            return None
        i, j = (*used, last, last)[:2]
        for place in ((i, j), (j, i)):
            parts.setdefault(place, []).append(sympy.Mul(*others) / 2)
    values = {place: sympy.Add(*terms) for place, terms in parts.items()}
    return sympy.ImmutableSparseMatrix(last + 1, last + 1, values)


class Definiteness(NamedTuple):
    """Evidence that a symmetric matrix M is PSD, or that it is not.

    Neither field is set if the sign of a pivot is unclear, as it may be if M holds symbols.
    """

    squares: list[tuple[Expr, list[Expr]]] | None = None
    """If M is PSD: weights d ≥ 0 and vectors v with M = Σ d v vᵀ."""
    direction: list[Expr] | None = None
    """If M is not PSD: a vector z of fractions with zᵀ M z < 0, to 60 digits if M is irrational."""


def _sign(value: Expr) -> int | None:
    if value.is_number:
        close = approximate(value)
        return int(sympy.sign(close)) if close.is_real and close != 0 else None
    return 1 if evidently_nonnegative(value) else None


def decide(matrix: Matrix) -> Definiteness:
    """Decide whether a symmetric matrix is PSD, by an exact L D Lᵀ factorisation."""
    size = matrix.rows
    known = matrix.todok()
    if not known:
        return Definiteness(squares=[])
    field, values = construct_domain(list(known.values()), field=True, extension=True)
    rows: list[dict[int, Expr]] = [{} for _ in range(size)]
    for (i, j), value in zip(known, values, strict=True):
        rows[i][j] = value
    squares: list[tuple[Expr, list[Expr]]] = []
    pivots: list[int] = []

    def negative_along(start: dict[int, Expr]) -> Definiteness:
        # The coordinates of the earlier pivots are chosen to make the earlier squares 0.
        z = [start.get(k, sympy.S.Zero) for k in range(size)]
        if any(entry.free_symbols for part in (z, *(v for _, v in squares)) for entry in part):
            return Definiteness()
        for k, (_, vector) in zip(reversed(pivots), reversed(squares), strict=True):
            z[k] = _fraction(-sympy.Add(*(a * b for a, b in zip(vector, z, strict=True))))
        return Definiteness(direction=list(map(_fraction, z)))

    for k in range(size):
        row = {j: value for j, value in rows[k].items() if j >= k and value}
        if not row:
            continue
        if k not in row:  # A zero pivot with another entry in its row is indefinite.
            j = min(row)
            cross, far = field.to_sympy(row[j]), field.to_sympy(rows[j].get(j, field.zero))
            return negative_along({k: -(abs(far) + 1) / cross, j: sympy.S.One})
        pivot = field.to_sympy(row[k])
        if (sign := _sign(pivot)) != 1:
            return negative_along({k: sympy.S.One}) if sign else Definiteness()
        ratios = {j: value / row[k] for j, value in row.items()}
        for i, value in row.items():
            for j, ratio in ratios.items():
                rows[i][j] = rows[i].get(j, field.zero) - value * ratio
        pivots.append(k)
        squares.append((pivot, [field.to_sympy(ratios.get(j, field.zero)) for j in range(size)]))
    return Definiteness(squares=squares)


def _fraction(value: Expr) -> Expr:
    if value.is_Rational:
        return value
    return sympy.Rational(str(sympy.re(approximate(value, _DIGITS))))
