"""Linear algebra on matrices of `Decimal`, at the precision of the current decimal context.

A scalar is a 1 × 1 matrix. The standard library's decimals are many times faster than mpmath's
numbers, so mpmath is used only for the functions that they lack, such as the sine.
"""

from collections.abc import Callable
from decimal import Decimal, getcontext
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]

_LARGEST_EXPONENT = 60
"""The largest argument of exp. Beyond it, one term of a sum would swamp the others."""
_LARGEST_POWER = 64
_ITERATIONS = 60


class NoValueError(Exception):
    """An operation is undefined for these values, as the inverse of a singular matrix is."""


class MisfitError(NoValueError):
    """The shapes of two values do not agree."""


def scalar(value: Decimal | Fraction | int) -> Matrix:
    if isinstance(value, Fraction):
        value = Decimal(value.numerator) / value.denominator
    return np.full((1, 1), Decimal(value), dtype=object)


def filled(shape: tuple[int, ...], value: int) -> Matrix:
    return np.full(shape, Decimal(value), dtype=object)


def identity(size: int) -> Matrix:
    matrix = filled((size, size), 0)
    np.fill_diagonal(matrix, Decimal(1))
    return matrix


def as_number(matrix: Matrix) -> Decimal:
    if matrix.size != 1:
        raise MisfitError
    return Decimal(matrix[0, 0])


def largest(matrix: Matrix) -> Decimal:
    """The largest absolute value of an entry."""
    return Decimal(max(map(abs, matrix.flat)))


def negligible() -> Decimal:
    """The size, relative to a matrix's largest entry, below which a value may be rounding error."""
    return Decimal(10) ** -(getcontext().prec // 3)


def require_square(matrix: Matrix) -> int:
    """The size of a square matrix. Any other shape raises `MisfitError`."""
    if matrix.shape[0] != matrix.shape[1]:
        raise MisfitError
    return int(matrix.shape[0])


def _eliminated(matrix: Matrix, extra: Matrix) -> tuple[Decimal, Matrix]:
    """The determinant, and the inverse times `extra`, by Gauss-Jordan elimination.

    For a singular matrix the determinant is 0, and the second result has no meaning.
    """
    size = require_square(matrix)
    rows = np.hstack([matrix, extra])
    determinant = Decimal(1)
    floor = largest(matrix) * negligible()
    for column in range(size):
        best = max(range(column, size), key=lambda row: abs(rows[row, column]))
        pivot = rows[best, column]
        if abs(pivot) <= floor or abs(pivot) < negligible():
            return Decimal(0), extra
        if best != column:
            rows[[best, column]] = rows[[column, best]]
            determinant = -determinant
        determinant *= pivot
        unit = rows[column] / pivot
        rows = rows - np.outer(rows[:, column], unit)
        rows[column] = unit
    return determinant, rows[:, size:]


def determinant(matrix: Matrix) -> Matrix:
    return scalar(_eliminated(matrix, matrix[:, :0])[0])


def inverse(matrix: Matrix) -> Matrix:
    if matrix.size == 1 and abs(matrix[0, 0]) >= negligible():
        return scalar(1 / matrix[0, 0])
    determinant, result = _eliminated(matrix, identity(len(matrix)))
    if not determinant:
        raise NoValueError
    return result


def cholesky(matrix: Matrix) -> Matrix:
    """The lower Cholesky factor of a symmetric positive definite matrix."""
    size = require_square(matrix)
    if largest(matrix - matrix.T) > largest(matrix) * Decimal("1e-12"):
        raise NoValueError
    factor = filled((size, size), 0)
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column] - sum(factor[row, :column] * factor[column, :column])
            if row == column and rest <= largest(matrix) * negligible():
                raise NoValueError
            factor[row, column] = rest.sqrt() if row == column else rest / factor[column, column]
    return factor


def square_root(matrix: Matrix) -> Matrix:
    """The principal square root, by the Denman-Beavers iteration."""
    if matrix.size == 1:
        return scalar(as_number(matrix).sqrt())
    require_square(matrix)
    if largest(matrix) > 10**100:
        raise NoValueError
    if np.linalg.eigvals(matrix.astype(float)).real.min() <= 0:
        raise NoValueError
    root, its_inverse = matrix, identity(len(matrix))
    for _ in range(_ITERATIONS):
        previous = root
        root, its_inverse = (root + inverse(its_inverse)) / 2, (its_inverse + inverse(root)) / 2
        # Convergence is quadratic, so a step this small leaves only rounding error.
        if largest(root - previous) <= largest(root) * negligible() ** 2:
            return np.asarray(root)
    raise NoValueError


def power(base: Matrix, exponent: Decimal) -> Matrix:
    if abs(exponent) > _LARGEST_POWER:
        raise NoValueError
    if exponent < 0:
        return power(inverse(base), -exponent)
    if exponent == int(exponent):
        result = identity(require_square(base))
        for _ in range(int(exponent)):
            result = result @ base
        return result
    if 2 * exponent == int(2 * exponent):
        return power(square_root(base), 2 * exponent)
    return scalar(as_number(base) ** exponent)


def exponential(matrix: Matrix) -> Matrix:
    """The matrix exponential, by scaling and squaring with a Taylor series."""
    if largest(matrix) > _LARGEST_EXPONENT:
        raise NoValueError
    if matrix.size == 1:
        return scalar(as_number(matrix).exp())
    halvings = 16
    total = term = identity(require_square(matrix))
    order = 0
    while largest(term) > negligible() ** 3:
        order += 1
        term = term @ matrix / (order * 2**halvings)
        total = total + term
    for _ in range(halvings):
        total = total @ total
    return total


def from_mpmath(name: str) -> Callable[..., Matrix]:
    """mpmath's function of this name, as a real function of 1 × 1 matrices."""

    def function(*arguments: Matrix) -> Matrix:
        digits = getcontext().prec
        numbers = [as_number(argument) for argument in arguments]
        if any(abs(number) > 10**6 for number in numbers):
            raise NoValueError
        with mpmath.workdps(digits + 5):
            try:
                value = getattr(mpmath, name)(*(mpmath.mpf(str(number)) for number in numbers))
            except ValueError:  # A pole.
                raise NoValueError from None
            if not (isinstance(value, mpmath.mpf) and mpmath.isfinite(value)):
                raise NoValueError
            return scalar(+Decimal(mpmath.nstr(value, digits + 5)))  # The plus rounds it.

    return function


def pi() -> Matrix:
    return from_mpmath("acos")(scalar(-1))
