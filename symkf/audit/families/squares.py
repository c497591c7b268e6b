"""Inequalities in which left − right is quadratic in the map's coefficients.

Such a difference is a quadratic form. `sum_of_squares` proves that it is PSD, and
`negative_directions` finds coefficients for which it is not.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
import sympy

from symkf.audit.families.sides import Sides
from symkf.numeric.arithmetic import Array
from symkf.numeric.polynomial_search import negative_coefficients
from symkf.symbolic.exact import Expr, Matrix, real_value, residual, tidy
from symkf.symbolic.quadratic_forms import decide, quadratic_form

_MOST_DIRECTIONS = 40
_WEIGHTS = (1, 1000, sympy.Rational(1, 1000))

Squares = list[tuple[Expr, Matrix]]
"""Weights d ≥ 0 and columns x, which stand for Σ d x xᵀ."""


def _squares(form: Matrix | None, lift: Matrix) -> Squares | None:
    """Z M Zᵀ as a sum of squares, for M = `form` and Z = `lift`. None if M is not shown PSD."""
    found = None if form is None else decide(form).squares
    return None if found is None else [(d, lift * sympy.Matrix(v)) for d, v in found]


def _by_outputs(sides: Sides) -> Squares | None:
    """For a difference like a covariance: entry (i, j) is one bilinear form of fᵢ and fⱼ.

    A constant matrix may be added to it. The caller checks that the squares do add up.
    """
    difference, coefficients = sides.difference, sides.f.coefficients
    rows = sympy.Matrix(coefficients.reshape(sides.f.outputs, -1)[: difference.rows].tolist())
    form = quadratic_form(difference[0, 0], list(rows[0, :]))
    if form is None or rows.rows != difference.rows or form.has(*coefficients):
        return None
    constant = difference.xreplace(dict.fromkeys(coefficients, sympy.S.Zero))
    of_form = _squares(form[:-1, :-1], rows)
    of_constant = _squares(constant, sympy.eye(difference.rows))
    if of_form is None or of_constant is None:
        return None
    return of_form + of_constant


def _by_blocks(sides: Sides) -> Squares | None:
    """For any quadratic difference: the forms of all entries make one block matrix.

    For a scalar difference, this fails only if the inequality is false.
    """
    variables = list(sides.f.coefficients)
    forms = [
        [quadratic_form(entry, variables) for entry in row] for row in sides.difference.tolist()
    ]
    if any(form is None for row in forms for form in row):
        return None
    whole = sympy.SparseMatrix.vstack(*(sympy.SparseMatrix.hstack(*row) for row in forms))
    return _squares(whole, sympy.diag(*[sympy.Matrix([[*variables, 1]])] * sides.difference.rows))


def summed_squares(squares: Squares, size: int) -> Matrix:
    return sympy.Matrix(size, size, lambda i, j: sympy.Add(*(d * x[i] * x[j] for d, x in squares)))


def sum_of_squares(sides: Sides) -> Squares | None:
    """Squares that add up to the difference, if it is a PSD quadratic form."""
    if sides.difference.has(sympy.I, sympy.nan, sympy.zoo):
        return None
    attempts = [_by_blocks] if sides.difference.rows == 1 else [_by_outputs, _by_blocks]
    for attempt in attempts:
        found = attempt(sides)
        if (
            found is not None
            and residual(sides.difference, summed_squares(found, sides.difference.rows)) == 0
        ):
            return found
    return None


def scalar_projections(difference: Matrix) -> list[Expr]:
    """The scalars vᵀ D v of the difference D, for simple v. If one is negative, D is not PSD."""
    pairs = product(combinations(range(difference.rows), 2), _WEIGHTS, (1, -1))
    mixed = [
        difference[i, i] + 2 * s * k * difference[i, j] + k * k * difference[j, j]
        for (i, j), k, s in pairs
    ]
    return list(
        dict.fromkeys([*difference.diagonal(), *(tidy(value, always=True) for value in mixed)])
    )


def negative_directions(quadratic: Expr, variables: list[Expr]) -> Iterator[list[Expr]]:
    """Directions from 0 along which a quadratic in the `variables` becomes negative.

    Small whole directions come first, and an exact one last.
    """
    form = quadratic_form(quadratic, variables)
    if form is None or form.free_symbols:
        return
    exact_direction = decide(form).direction
    if exact_direction is None:
        return
    matrix = np.zeros(form.shape)
    for place, value in form.todok().items():
        matrix[place] = real_value(value)

    def becomes_negative(direction: Array) -> bool:
        """Whether the parabola a t² + 2 b t + c along it does. The exact test comes later."""
        z = np.append(direction, 0)
        a, b, c = z @ matrix @ z, z @ matrix[-1], matrix[-1, -1]
        return bool(a < 0 or b * b > a * c)

    if np.isfinite(matrix).all():
        # The second scaling gives a unit diagonal, where a large eigenvalue hides no small one.
        own_sizes = np.sqrt(np.abs(np.diagonal(matrix)))
        for sizes in (np.ones(len(matrix)), np.where(own_sizes > 0, own_sizes, 1)):
            scaled = matrix / np.outer(sizes, sizes)
            for row in negative_coefficients(
                scaled, sizes[:-1], becomes_negative, _MOST_DIRECTIONS
            ):
                yield list(map(sympy.Integer, row))
    yield exact_direction[:-1]
