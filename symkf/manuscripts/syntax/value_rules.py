"""The values of those operators in `operators.py` that take more than a line to compute."""

from decimal import Decimal
from functools import reduce

import numpy as np

from symkf.manuscripts.syntax import decimals
from symkf.manuscripts.syntax.decimals import Matrix, MisfitError, as_number, scalar


def _require_alike(*values: Matrix) -> None:
    """Require equal shapes.

    NumPy would broadcast a scalar over a matrix, but a formula does not.
    """
    if any(value.shape != values[0].shape for value in values):
        raise MisfitError


def _is_column(value: Matrix) -> bool:
    return bool(value.shape[1] == 1 and value.shape[0] > 1)


def total(*terms: Matrix) -> Matrix:
    _require_alike(*terms)
    return reduce(np.add, terms)


def _times(left: Matrix, right: Matrix) -> Matrix:
    if left.size == 1 or right.size == 1:
        return left * right
    if left.shape[1] != right.shape[0]:
        raise MisfitError
    return left @ right


def product(*factors: Matrix) -> Matrix:
    """A matrix product, with its factors grouped as in `shape_rules.product`."""
    runs = [factors[0]]
    for factor in factors[1:]:
        if len(factor) == 1 and factor.size > 1 and runs[-1].shape[1] > 1:
            runs.append(factor)
            continue
        runs[-1] = _times(runs[-1], factor)
        if runs[-1].size == 1 and len(runs) > 1:
            inner = runs.pop()
            runs[-1] = runs[-1] * inner
    return reduce(_times, runs)


def quotient(top: Matrix, bottom: Matrix) -> Matrix:
    return _times(top, scalar(as_number(decimals.inverse(bottom))))


def entrywise_product(left: Matrix, right: Matrix) -> Matrix:
    _require_alike(left, right)
    return left * right


def trace(matrix: Matrix) -> Matrix:
    decimals.require_square(matrix)
    return scalar(matrix.trace())


def frobenius(value: Matrix) -> Matrix:
    return scalar(Decimal((value * value).sum()).sqrt())


def norm(value: Matrix) -> Matrix:
    """The Euclidean norm of a vector, or the Schatten 4-norm of a matrix.

    A text seldom says which matrix norm it means. No author means this one, so a step that holds
    for it is likely to rest only on what the usual norms have in common.
    """
    if 1 in value.shape:
        return frobenius(value)
    return decimals.square_root(frobenius(value.T @ value))


def bars(value: Matrix) -> Matrix:
    """The absolute value of a scalar, the length of a column, or the determinant of a matrix."""
    return norm(value) if value.shape[1] == 1 else decimals.determinant(value)


def dot(left: Matrix, right: Matrix) -> Matrix:
    return _times(left.T if _is_column(left) and _is_column(right) else left, right)


def skew(vector: Matrix) -> Matrix:
    if vector.shape != (3, 1):
        raise MisfitError
    x, y, z = vector.flat
    zero = Decimal(0)
    return np.array([[zero, -z, y], [z, zero, -x], [-y, x, zero]], dtype=object)


def unskew(matrix: Matrix) -> Matrix:
    if matrix.shape != (3, 3):
        raise MisfitError
    return np.array([[matrix[2, 1]], [matrix[0, 2]], [matrix[1, 0]]], dtype=object)


def cross(left: Matrix, right: Matrix) -> Matrix:
    return _times(skew(left) if _is_column(left) and _is_column(right) else left, right)


def diagonal(*blocks: Matrix) -> Matrix:
    if len(blocks) == 1 and blocks[0].shape[1] > 1:
        return blocks[0].diagonal().reshape(decimals.require_square(blocks[0]), 1)
    if len(blocks) == 1:
        blocks = tuple(scalar(entry) for entry in blocks[0].flat)
    size = sum(map(decimals.require_square, blocks))
    matrix = decimals.filled((size, size), 0)
    start = 0
    for block in blocks:
        end = start + len(block)
        matrix[start:end, start:end] = block
        start = end
    return matrix


def beside(*blocks: Matrix) -> Matrix:
    if any(len(block) != len(blocks[0]) for block in blocks):
        raise MisfitError
    return np.hstack(blocks)


def above(*blocks: Matrix) -> Matrix:
    return beside(*(block.T for block in blocks)).T


def logarithm(value: Matrix) -> Matrix:
    if as_number(value) <= 0:
        raise decimals.NoValueError
    return scalar(as_number(value).ln())


def gaussian(point: Matrix, mean: Matrix, covariance: Matrix) -> Matrix:
    """The normal density. Its formula is used even if the covariance is not positive definite."""
    offset = total(point, -mean)
    exponent = product(offset.T, decimals.inverse(covariance), offset) / -2
    volume = abs(decimals.determinant(covariance * 2 * as_number(decimals.pi())))
    return quotient(decimals.exponential(exponent), decimals.square_root(volume))


def inner(left: Matrix, right: Matrix) -> Matrix:
    return scalar(entrywise_product(left, right).sum())
