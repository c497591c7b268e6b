"""Inequalities whose gap is quadratic in a map's coefficients, decided on the whole basis."""

from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np
import sympy

from symkf.audit.families.sides import Sides
from symkf.numeric.directions import whole_directions
from symkf.symbolic.exact import Expr, Matrix, real_value, residual, tidy
from symkf.symbolic.quadratic_forms import decide, quadratic_form

_MOST_DIRECTIONS = 40
_SCALES = (1, 1000, sympy.Rational(1, 1000))

Squares = list[tuple[Expr, Matrix]]
"""Weights d ≥ 0 and columns x, which stand for Σ d x xᵀ."""


def _squares(form: Matrix | None, lifted: Matrix) -> Squares | None:
    """The squares of Z M Zᵀ, for Z = `lifted`."""
    found = None if form is None else decide(form).squares
    return None if found is None else [(d, lifted * sympy.Matrix(v)) for d, v in found]


def _by_outputs(sides: Sides) -> Squares | None:
    """If entry (i, j) is one form in the coefficients of fᵢ and fⱼ, plus a constant."""
    gap, coefficients = sides.gap, sides.f.coefficients
    rows = sympy.Matrix(coefficients.reshape(sides.f.outputs, -1)[: gap.rows].tolist())
    form = quadratic_form(gap[0, 0], list(rows[0, :]))
    if form is None or rows.rows != gap.rows or form.has(*coefficients):
        return None
    constant = gap.xreplace(dict.fromkeys(coefficients, sympy.S.Zero))
    parts = _squares(form[:-1, :-1], rows), _squares(constant, sympy.eye(gap.rows))
    return None if parts[0] is None or parts[1] is None else parts[0] + parts[1]


def _by_blocks(sides: Sides) -> Squares | None:
    """From the forms of all entries, side by side. For a scalar, this decides the matter."""
    variables = list(sides.f.coefficients)
    forms = [[quadratic_form(entry, variables) for entry in row] for row in sides.gap.tolist()]
    if any(form is None for row in forms for form in row):
        return None
    whole = sympy.SparseMatrix.vstack(*(sympy.SparseMatrix.hstack(*row) for row in forms))
    return _squares(whole, sympy.diag(*[sympy.Matrix([[*variables, 1]])] * sides.gap.rows))


def total(squares: Squares, size: int) -> Matrix:
    return sympy.Matrix(size, size, lambda i, j: sympy.Add(*(d * x[i] * x[j] for d, x in squares)))


def sum_of_squares(sides: Sides) -> Squares | None:
    """Squares that add up to the gap, if it is a PSD quadratic form."""
    if sides.gap.has(sympy.I, sympy.nan, sympy.zoo):
        return None
    for attempt in (_by_outputs, _by_blocks)[sides.gap.rows == 1 :]:
        found = attempt(sides)
        if found is not None and residual(sides.gap, total(found, sides.gap.rows)) == 0:
            return found
    return None


def probes(gap: Matrix) -> list[Expr]:
    """Scalars vᵀ gap v for simple v. If one is negative, the gap is not PSD."""
    pairs = product(combinations(range(gap.rows), 2), _SCALES, (1, -1))
    mixed = [gap[i, i] + 2 * s * k * gap[i, j] + k * k * gap[j, j] for (i, j), k, s in pairs]
    return list(dict.fromkeys([*gap.diagonal(), *(tidy(value, always=True) for value in mixed)]))


def negative_directions(probe: Expr, variables: list[Expr]) -> Iterator[list[Expr]]:
    """Coefficients on whose line through 0 a quadratic goes negative: small ones, then exact."""
    form = quadratic_form(probe, variables)
    if form is None or form.free_symbols or (exact := decide(form).direction) is None:
        return
    values = np.zeros(form.shape)
    for place, value in form.todok().items():
        values[place] = real_value(value)
    if np.isfinite(values).all():
        # On a unit diagonal too, where a large eigenvalue cannot drown a small one.
        units = np.sqrt(np.abs(np.diagonal(values)))
        for scale in (np.ones(len(units)), np.where(units > 0, units, 1)):
            vector = np.linalg.eigh(values / np.outer(scale, scale))[1][:, 0] / scale
            for whole in islice(whole_directions(vector[:-1]), _MOST_DIRECTIONS):
                z = np.array([*whole, 0], dtype=float)
                # The least of the parabola along z is negative; the exact test comes later.
                a, b, c = z @ values @ z, z @ values[-1], values[-1, -1]
                if a < 0 or b * b > a * c:
                    yield list(map(sympy.Integer, whole))
    yield exact[:-1]
