"""Linear algebra on the last axes of a batch, for every kind of number.

One value for each member of a batch has the shape (..., 1), since NumPy would turn a
zero-dimensional array of objects into a bare object.
"""

import math
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
import sympy

from symkf.numeric.arithmetic import Arithmetic, Array, Arrays, common_batch

_ZERO_PIVOT = 4
_NEGATIVE_PIVOT = 64
"""Multiples of n·ε·variance within which a pivot is rounding error, and counts as zero."""

_ZERO_ROW = 256
"""The multiple of ε·std within which what is left of a row of a factor is rounding error."""

_CLEAR_PIVOT = 1e-4
"""A pivot above this share of its variance loses few digits, even from a matrix that was formed."""


def transposed(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2)


def outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]


def gram(rows: Array) -> Array:
    return rows @ transposed(rows)


def apply(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def total(vector: Array) -> Array:
    return cast(Array, vector.sum(axis=-1, keepdims=True))


def variances(root: Array) -> Array:
    """The diagonal of L Lᵀ."""
    if type(root) is np.ndarray and root.dtype == float:  # It makes no array of the squares.
        return cast(Array, np.einsum("...ij,...ij->...i", root, root))
    return cast(Array, (root * root).sum(axis=-1))


def identity(size: int, arithmetic: Arithmetic) -> Array:
    return np.eye(size) if arithmetic.library else arithmetic.array(np.eye(size, dtype=int))


def every(conditions: Array) -> Array:
    return np.bitwise_and.reduce(conditions, axis=-1, keepdims=True)


def finite(values: Array, arithmetic: Arithmetic) -> Array:
    """Whether a vector has no NaN or infinity: either would survive into its sum."""
    return arithmetic.call("less", arithmetic.call("abs", total(values)), math.inf)


def wrapped(values: Array, angles: tuple[int, ...], arithmetic: Arithmetic) -> Array:
    """The vector with its components at `angles` brought into (−π, π]."""
    if not angles:
        return values
    pi, result = arithmetic.number(sympy.pi), values.copy()
    chosen = values[..., list(angles)]
    turns = arithmetic.call("floor", (pi - chosen) / (2 * pi))
    result[..., list(angles)] = chosen + 2 * pi * turns
    return result


class CholeskyFactor(NamedTuple):
    root: Array
    """Lower-triangular L with L Lᵀ = P, (..., n, n). A direction without variance is a 0 column."""

    reciprocals: Array
    """1/Lᵢᵢ, and 0 for those columns, (..., n)."""

    semidefinite: Array
    """False where P has a pivot below zero by more than rounding, or a NaN, (..., 1)."""


def cholesky(P: Array, arithmetic: Arithmetic, scale: Array | None = None) -> CholeskyFactor:
    """Factor a covariance that may be singular, from its lower triangle. Nothing is added to it.

    `scale` (..., n) is the size of the terms that cancelled in the diagonal, which sets how far
    below zero rounding alone can push a pivot. By default it is the diagonal itself.
    """
    n, variance = P.shape[-1], diagonal(P)
    negligible = _negligible(P, arithmetic)

    def eliminate(j: Any, state: Arrays) -> tuple[Arrays, Arrays]:
        rest, noise = state
        column = rest[..., :, j]
        positive = arithmetic.call("less", negligible[..., j, None], column[..., j, None])
        below, _, noise, found = _column(j, column, positive, noise, arithmetic)
        return (rest - outer(below, below), noise), found

    def careful() -> CholeskyFactor:
        noise = (variance if scale is None else scale) * (_NEGATIVE_PIVOT * n * arithmetic.epsilon)
        return _assembled(arithmetic.repeat(n, eliminate, (_lower(P), noise))[1], arithmetic)

    if not arithmetic.library:
        return careful()
    L, reciprocals, clear = arithmetic.library.regular_cholesky(P, negligible)
    return CholeskyFactor(*arithmetic.shortcut(clear, lambda: _regular(L, reciprocals), careful))


def _negligible(P: Array, arithmetic: Arithmetic) -> Array:
    """The size up to which each pivot counts as zero, (..., n)."""
    return cast(Array, diagonal(P) * (_ZERO_PIVOT * P.shape[-1] * arithmetic.epsilon))


def _lower(matrix: Array, top: int = 0) -> Array:
    """Zeros above the diagonal `top`. A recording need not compute what is never read."""
    return np.where(np.tri(matrix.shape[-1], k=top, dtype=bool), matrix, 0)


def _regular(L: Array, reciprocals: Array) -> CholeskyFactor:
    return CholeskyFactor(L, reciprocals, np.ones((*L.shape[:-2], 1), dtype=bool))


def _column(
    j: Any, column: Array, positive: Array, noise: Array, arithmetic: Arithmetic
) -> tuple[Array, Array, Array, Arrays]:
    """Column j of a factor, from that column of what is left of the matrix.

    Gives its part below the diagonal, that over the diagonal entry, the rounding `noise` in each
    pivot, and what `_assembled` needs.
    """
    call, where, order = arithmetic.call, arithmetic.where, np.arange(column.shape[-1])
    pivot, own = column[..., j, None], noise[..., j, None]
    length = call("sqrt", where(positive, pivot, 1))
    reciprocal = where(positive, call("divide", 1, length), 0)
    below = np.where(order > j, column * reciprocal, 0)
    along = below * reciprocal
    # Dividing by a small pivot magnifies its error in the pivots that follow.
    noise = noise + (along * along)[..., : noise.shape[-1]] * own
    whole = np.where(order == j, where(positive, length, 0), below)
    return below, along, noise, (whole, reciprocal, pivot + own)


def _assembled(found: Arrays, arithmetic: Arithmetic) -> CholeskyFactor:
    L, reciprocals, margins = found
    semidefinite = every(arithmetic.call("less_equal", 0, margins[..., 0, :]))
    return CholeskyFactor(L, reciprocals[..., 0, :], semidefinite)


class CovarianceTerms(NamedTuple):
    """A Aᵀ + B N Bᵀ, for a symmetric N of any sign. Forming it would square A's range of scales."""

    A: Array
    B: Array
    N: Array

    def formed(self) -> Array:
        return cast(Array, gram(self.A) + self.B @ self.N @ transposed(self.B))


def cholesky_of_terms(
    terms: CovarianceTerms, arithmetic: Arithmetic, scale: Array, *, regular: Array | bool = True
) -> CholeskyFactor:
    """`cholesky` of the sum, which is formed only where rounding would do it no harm.

    Only as many columns are found as `scale` has entries. Where a pivot is not known to be
    `regular`, (..., columns or 1), it has to stand clear of the rounding in a formed matrix.
    """
    if arithmetic.epsilon and not arithmetic.library:
        return gram_schmidt(terms, arithmetic, scale, regular)
    n, (A, B, N) = scale.shape[-1], terms
    top = CovarianceTerms(A[..., :n, :], B[..., :n, :], N)
    corner = top.formed()

    def completed(factor: CholeskyFactor) -> CholeskyFactor:
        if n == A.shape[-2]:
            return factor
        rest = A[..., n:, :] @ transposed(top.A) + B[..., n:, :] @ N @ transposed(top.B)
        below = rest @ transposed(whitener(factor, arithmetic))
        return factor._replace(root=stacked(factor.root, below))

    if not arithmetic.epsilon:
        return completed(cholesky(arithmetic.label("P", corner), arithmetic, scale))
    L, reciprocals, clear = arithmetic.library.regular_cholesky(
        corner, diagonal(corner) * _CLEAR_PIVOT
    )
    return CholeskyFactor(
        *arithmetic.shortcut(
            clear,
            lambda: completed(_regular(L, reciprocals)),
            lambda: gram_schmidt(terms, arithmetic, scale, regular),
        )
    )


def gram_schmidt(
    terms: CovarianceTerms, arithmetic: Arithmetic, scale: Array, regular: Array | bool
) -> CholeskyFactor:
    """Each column comes from one row of [A B], which is then taken out of the rows below."""
    n, call = scale.shape[-1], arithmetic.call
    N = _lower(terms.N) + transposed(_lower(terms.N, -1))
    rounding, order = _ZERO_PIVOT * n * arithmetic.epsilon, np.arange(terms.A.shape[-2])
    exacting = (_ZERO_ROW * arithmetic.epsilon) ** 2
    share = arithmetic.where(regular & np.ones(n, bool), exacting, rounding)
    weights = call("abs", diagonal(N)) * rounding

    def eliminate(j: Any, state: Arrays) -> tuple[Arrays, Arrays]:
        A, B, noise, earlier = state
        a, b = A[..., j, :], B[..., j, :]
        column = apply(A, a) + apply(B, apply(N, b))
        pivot = column[..., j, None]
        negligible = (pivot + earlier[..., j, None]) * share[..., j, None]
        positive = call("less", negligible + total(b * b * weights), pivot)
        below, along, noise, found = _column(j, column, positive, noise, arithmetic)
        later = (order > j)[:, None]
        A, B = (np.where(later, rows - outer(along, row), 0) for rows, row in ((A, a), (B, b)))
        return (A, B, noise, earlier + below * below), found

    noise = scale * (_NEGATIVE_PIVOT * n * arithmetic.epsilon)
    start = terms.A, terms.B, noise, np.zeros(len(order), dtype=int)
    return _assembled(arithmetic.repeat(n, eliminate, start)[1], arithmetic)


def stacked(*matrices: Array) -> Array:
    """The matrices one above another, with their batch axes broadcast."""
    return transposed(joined(*map(transposed, matrices)))


def whitener(factor: CholeskyFactor, arithmetic: Arithmetic) -> Array:
    """W = L⁻¹ by forward substitution. For a singular P, WᵀW is a generalised inverse."""
    L, n = factor.root, factor.root.shape[-1]
    # LAPACK takes one matrix at a time, which is slower for a large batch of small ones.
    if arithmetic.library and (L.size < n**5 or type(L) is not np.ndarray):
        return cast(Array, arithmetic.library.triangular_inverse(L, factor.reciprocals))
    W = np.broadcast_to(identity(n, arithmetic), L.shape).copy()
    for j in range(n):
        known = (L[..., j, :j, None] * W[..., :j, :]).sum(axis=-2)
        W[..., j, :] = (W[..., j, :] - known) * factor.reciprocals[..., j, None]
    return W


def masked(matrix: Array, present: Array, arithmetic: Arithmetic) -> Array:
    """The matrix with zeros in the rows and columns that are not `present`, even over NaN."""
    return arithmetic.where(present[..., :, None] & present[..., None, :], matrix, 0)


@cache
def _triangle(n: int) -> tuple[Array, ...]:
    return np.tril_indices(n)


def pack(root: Array) -> Array:
    """The lower triangle, row by row, (..., n(n + 1)/2)."""
    rows, columns = _triangle(root.shape[-1])
    return root[..., rows, columns]


@cache
def _packed_places(n: int) -> Array:
    """Where each entry is in a packed triangle; above the diagonal, just past its end."""
    places = np.full((n, n), n * (n + 1) // 2)
    places[_triangle(n)] = range(n * (n + 1) // 2)
    return places


def unpack(packed: Array, n: int) -> Array:
    if packed.shape[-1] != n * (n + 1) // 2:
        raise ValueError(f"{packed.shape[-1]} entries are no triangle of {n} rows")
    with_zero = np.concatenate([packed, np.zeros_like(packed[..., :1])], axis=-1)
    return np.take(with_zero, _packed_places(n), axis=-1, mode="wrap")


def joined(*vectors: Array) -> Array:
    """The vectors end to end, with their batch axes broadcast."""
    batch = common_batch(*vectors)
    spread = [
        v if v.shape[:-1] == batch else np.broadcast_to(v, (*batch, v.shape[-1])) for v in vectors
    ]
    return np.concatenate(spread, axis=-1)


def is_semidefinite(P: Array, arithmetic: Arithmetic) -> Array:
    """Whether P is a covariance, to within rounding, (..., 1)."""

    def careful() -> Arrays:
        factor = cholesky(P, arithmetic)
        # A zero pivot says nothing of the rest of its column, so the factor must also give P back.
        gap = pack(P - gram(factor.root))
        allowed = pack(outer(diagonal(P), diagonal(P))) * (
            _NEGATIVE_PIVOT * P.shape[-1] * arithmetic.epsilon
        )
        return (factor.semidefinite & every(arithmetic.call("less_equal", gap * gap, allowed)),)

    if not arithmetic.library:
        return careful()[0]
    L, reciprocals, clear = arithmetic.library.regular_cholesky(P, _negligible(P, arithmetic))
    return arithmetic.shortcut(clear, lambda: (_regular(L, reciprocals).semidefinite,), careful)[0]


def rank(factor: CholeskyFactor, arithmetic: Arithmetic) -> Array:
    return total(arithmetic.where(arithmetic.call("less", 0, factor.reciprocals), 1.0, 0.0))
