"""Linear algebra for the filter, on batches of matrices and for every kind of number.

The filter carries each covariance P as its Cholesky factor: the lower-triangular L with L Lᵀ = P.
An argument called `root` is a square root of a covariance in that sense. There are two ways to get
a factor:

- `cholesky` factors a matrix that is given.
- `cholesky_of_terms` factors A Aᵀ + B N Bᵀ without losing the digits that forming it would lose.

Both accept a singular covariance. The *pivot* of column j is Lⱼⱼ², the variance of component j
given the components before it. A pivot within rounding error of zero gives a column of zeros.

Vectors and matrices lie along the last axes of an array, and "..." in a shape is the batch. One
number for each member of a batch has the shape (..., 1), since NumPy would turn a zero-dimensional
array of objects into a bare object.
"""

import math
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
import sympy

from symkf.numeric.arithmetic import Arithmetic, Array, Arrays, common_batch

_ZERO_PIVOT = 4
"""A pivot below this many times n·ε·variance is rounding error, and counts as zero."""

_NEGATIVE_PIVOT = 64
"""Rounding can push a pivot this many times n·ε·variance below zero. A lower one is a fault."""

_ZERO_ROW = 256
"""In Gram–Schmidt, a row counts as zero once it is shorter than this many times ε·std."""

_CLEAR_PIVOT = 1e-4
"""If every pivot keeps this share of its variance, forming the matrix costs few digits."""


def transposed(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2)


def outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]


def gram(rows: Array) -> Array:
    """A Aᵀ, (..., n, n), for the matrix A of `rows`, (..., n, k)."""
    return rows @ transposed(rows)


def apply(matrix: Array, vector: Array) -> Array:
    """The product (..., m) of a matrix (..., m, n) and a vector (..., n)."""
    return (matrix @ vector[..., None])[..., 0]


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def total(vector: Array) -> Array:
    """The sum of the entries, (..., 1)."""
    return cast(Array, vector.sum(axis=-1, keepdims=True))


def variances(root: Array) -> Array:
    """The diagonal (..., n) of the covariance L Lᵀ, from its square root L, (..., n, k)."""
    if type(root) is np.ndarray and root.dtype == float:
        # Unlike the line below, einsum allocates no array of the squares.
        return cast(Array, np.einsum("...ij,...ij->...i", root, root))
    return cast(Array, (root * root).sum(axis=-1))


def identity(size: int, arithmetic: Arithmetic) -> Array:
    return np.eye(size) if arithmetic.library else arithmetic.array(np.eye(size, dtype=int))


def every(conditions: Array) -> Array:
    """Whether all the conditions along the last axis hold, (..., 1)."""
    return np.bitwise_and.reduce(conditions, axis=-1, keepdims=True)


def finite(values: Array, arithmetic: Arithmetic) -> Array:
    """Whether a vector has no NaN or infinity, (..., 1). Either would show in its sum."""
    return arithmetic.call("less", arithmetic.call("abs", total(values)), math.inf)


def wrapped(values: Array, angles: tuple[int, ...], arithmetic: Arithmetic) -> Array:
    """The vector with its components at the indices `angles` brought into (−π, π]."""
    if not angles:
        return values
    pi = arithmetic.number(sympy.pi)
    unwrapped = values[..., list(angles)]
    turns = arithmetic.call("floor", (pi - unwrapped) / (2 * pi))
    result = values.copy()
    result[..., list(angles)] = unwrapped + 2 * pi * turns
    return result


class CholeskyFactor(NamedTuple):
    """The Cholesky factor of a covariance P, which may be singular."""

    root: Array
    """The lower-triangular L with L Lᵀ = P, (..., n, n). A zero pivot gives a zero column."""

    reciprocals: Array
    """1/Lᵢᵢ, or 0 for a zero column, (..., n)."""

    semidefinite: Array
    """False if a pivot is NaN, or is negative by more than rounding error, (..., 1)."""


def cholesky(P: Array, arithmetic: Arithmetic, scale: Array | None = None) -> CholeskyFactor:
    """The Cholesky factor of a covariance P, (..., n, n), which may be singular.

    Only the lower triangle of P is read, and no jitter is added. `scale`, (..., n), is the size of
    the terms that were summed to give each variance. If they cancelled, rounding alone can push a
    pivot below zero, and `scale` says how far. By default it is the variances themselves.
    """
    n = P.shape[-1]
    if scale is None:
        scale = diagonal(P)
    negligible = _negligible_pivots(P, arithmetic)

    def eliminate(j: Any, state: Arrays) -> tuple[Arrays, Arrays]:
        remaining, pivot_errors = state
        column = remaining[..., :, j]
        positive = arithmetic.call("less", negligible[..., j, None], column[..., j, None])
        below, _, pivot_errors, results = _column(j, column, positive, pivot_errors, arithmetic)
        return (remaining - outer(below, below), pivot_errors), results

    def column_by_column() -> CholeskyFactor:
        pivot_errors = scale * (_NEGATIVE_PIVOT * n * arithmetic.epsilon)
        _, columns = arithmetic.repeat(n, eliminate, (_lower(P), pivot_errors))
        return _assembled(columns, arithmetic)

    if not arithmetic.library:
        return column_by_column()
    # The library's routine is quicker, but it is right only if no pivot is near zero.
    L, reciprocals, clear = arithmetic.library.regular_cholesky(P, negligible)
    return CholeskyFactor(
        *arithmetic.shortcut(clear, lambda: _regular(L, reciprocals), column_by_column)
    )


def _negligible_pivots(P: Array, arithmetic: Arithmetic) -> Array:
    """The size up to which each pivot counts as zero, (..., n)."""
    return cast(Array, diagonal(P) * (_ZERO_PIVOT * P.shape[-1] * arithmetic.epsilon))


def _lower(matrix: Array, top: int = 0) -> Array:
    """The matrix with zeros above its diagonal number `top`, where 0 is the main diagonal.

    Generated code then skips the work on the upper triangle, which is never read.
    """
    return np.where(np.tri(matrix.shape[-1], k=top, dtype=bool), matrix, 0)


def _regular(L: Array, reciprocals: Array) -> CholeskyFactor:
    """The factor of a matrix that is known to have no negative pivot."""
    return CholeskyFactor(L, reciprocals, np.ones((*L.shape[:-2], 1), dtype=bool))


def _column(
    j: Any, column: Array, positive: Array, pivot_errors: Array, arithmetic: Arithmetic
) -> tuple[Array, Array, Array, Arrays]:
    """One step of the factorisation, which `cholesky` and `gram_schmidt` share.

    Args:
        column: column j of the matrix that remains after the earlier steps, (..., rows).
        positive: whether its pivot counts as above zero, (..., 1).
        pivot_errors: a bound on the rounding error in each pivot, (..., n).

    Returns:
        below: column j of L, with zeros on and above the diagonal.
        multipliers: `below` divided by Lⱼⱼ.
        pivot_errors: the bounds after this step.
        results: the whole column of L, 1/Lⱼⱼ, and the pivot plus its error, for `_assembled`.
    """
    call, where = arithmetic.call, arithmetic.where
    rows = np.arange(column.shape[-1])
    pivot = column[..., j, None]
    pivot_error = pivot_errors[..., j, None]
    length = call("sqrt", where(positive, pivot, 1))
    reciprocal = where(positive, call("divide", 1, length), 0)
    below = np.where(rows > j, column * reciprocal, 0)
    multipliers = below * reciprocal
    # Dividing by a small pivot magnifies its error in the pivots that follow.
    magnification = (multipliers * multipliers)[..., : pivot_errors.shape[-1]]
    pivot_errors = pivot_errors + magnification * pivot_error
    whole = np.where(rows == j, where(positive, length, 0), below)
    return below, multipliers, pivot_errors, (whole, reciprocal, pivot + pivot_error)


def _assembled(columns: Arrays, arithmetic: Arithmetic) -> CholeskyFactor:
    """The factor, from the results of `_column` stacked along their last axis."""
    L, reciprocals, highest_pivots = columns
    semidefinite = every(arithmetic.call("less_equal", 0, highest_pivots[..., 0, :]))
    return CholeskyFactor(L, reciprocals[..., 0, :], semidefinite)


class CovarianceTerms(NamedTuple):
    """The covariance A Aᵀ + B N Bᵀ, kept as its terms.

    A prediction, an innovation covariance and an update all have this form. Forming A Aᵀ squares
    the ratio between the largest and the smallest scale in A, so a small variance could be lost
    to rounding.
    """

    A: Array
    """(..., n, k)"""
    B: Array
    """(..., n, m)"""
    N: Array
    """Symmetric, (..., m, m). It may be indefinite, if a rule has negative weights."""

    def formed(self) -> Array:
        """The covariance as one matrix, (..., n, n)."""
        return cast(Array, gram(self.A) + self.B @ self.N @ transposed(self.B))


def cholesky_of_terms(
    terms: CovarianceTerms, arithmetic: Arithmetic, scale: Array, *, regular: Array | bool = True
) -> CholeskyFactor:
    """The Cholesky factor of A Aᵀ + B N Bᵀ. The sum is formed only if that loses few digits.

    Args:
        scale: as for `cholesky`, (..., n). If the sum has more than n rows, only the first n
            columns of its factor are found.
        regular: whether each pivot is known to be positive in exact arithmetic, (..., n) or
            (..., 1). Such a pivot is kept even if it is tiny. Any other pivot counts as zero
            unless it is larger than the rounding error of a formed matrix.
    """
    is_exact = arithmetic.epsilon == 0
    if not is_exact and not arithmetic.library:
        return gram_schmidt(terms, arithmetic, scale, regular)
    n = scale.shape[-1]
    A, B, N = terms
    top = CovarianceTerms(A[..., :n, :], B[..., :n, :], N)
    corner = top.formed()

    def with_lower_rows(factor: CholeskyFactor) -> CholeskyFactor:
        """From the factor of the n × n corner to the first n columns of the whole factor."""
        if n == A.shape[-2]:
            return factor
        under_corner = A[..., n:, :] @ transposed(top.A) + B[..., n:, :] @ N @ transposed(top.B)
        lower_rows = under_corner @ transposed(whitener(factor, arithmetic))
        return factor._replace(root=stacked(factor.root, lower_rows))

    if is_exact:  # There is no rounding, so forming the sum loses nothing.
        return with_lower_rows(cholesky(arithmetic.label("P", corner), arithmetic, scale))
    # Factoring the formed matrix is quicker. If a pivot turns out small, start again from A and B.
    L, reciprocals, clear = arithmetic.library.regular_cholesky(
        corner, diagonal(corner) * _CLEAR_PIVOT
    )
    return CholeskyFactor(
        *arithmetic.shortcut(
            clear,
            lambda: with_lower_rows(_regular(L, reciprocals)),
            lambda: gram_schmidt(terms, arithmetic, scale, regular),
        )
    )


def gram_schmidt(
    terms: CovarianceTerms, arithmetic: Arithmetic, scale: Array, regular: Array | bool
) -> CholeskyFactor:
    """`cholesky_of_terms` by modified weighted Gram–Schmidt, which never forms the sum.

    The covariance holds the inner products of the rows of [A B], under the weight diag(I, N).
    Step j gets column j of the factor from the inner products with row j, and then makes the rows
    below orthogonal to row j.
    """
    call = arithmetic.call
    n = scale.shape[-1]
    rows = np.arange(terms.A.shape[-2])
    N = _lower(terms.N) + transposed(_lower(terms.N, -1))
    # A pivot counts as zero below a share of its variance. A row keeps twice as many digits as
    # a formed matrix, so the share is far smaller for a pivot that is known to be positive.
    formed_share = _ZERO_PIVOT * n * arithmetic.epsilon
    row_share = (_ZERO_ROW * arithmetic.epsilon) ** 2
    share = arithmetic.where(regular & np.ones(n, bool), row_share, formed_share)
    # N is a formed matrix, and brings its own rounding error into each pivot.
    N_errors = call("abs", diagonal(N)) * formed_share

    def eliminate(j: Any, state: Arrays) -> tuple[Arrays, Arrays]:
        A, B, pivot_errors, explained = state
        a, b = A[..., j, :], B[..., j, :]
        column = apply(A, a) + apply(B, apply(N, b))
        pivot = column[..., j, None]
        # A variance is its pivot plus the part that the earlier columns explain.
        negligible = (pivot + explained[..., j, None]) * share[..., j, None]
        positive = call("less", negligible + total(b * b * N_errors), pivot)
        below, multipliers, pivot_errors, results = _column(
            j, column, positive, pivot_errors, arithmetic
        )
        is_later = (rows > j)[:, None]
        A = np.where(is_later, A - outer(multipliers, a), 0)
        B = np.where(is_later, B - outer(multipliers, b), 0)
        return (A, B, pivot_errors, explained + below * below), results

    pivot_errors = scale * (_NEGATIVE_PIVOT * n * arithmetic.epsilon)
    nothing_explained = np.zeros(len(rows), dtype=int)
    _, columns = arithmetic.repeat(
        n, eliminate, (terms.A, terms.B, pivot_errors, nothing_explained)
    )
    return _assembled(columns, arithmetic)


def stacked(*matrices: Array) -> Array:
    """The matrices one above another, with their batch axes broadcast."""
    return transposed(joined(*map(transposed, matrices)))


def whitener(factor: CholeskyFactor, arithmetic: Arithmetic) -> Array:
    """The whitening matrix W = L⁻¹, (..., n, n), by forward substitution.

    WᵀW is the inverse of the covariance, or a generalised inverse if the covariance is singular.
    """
    L = factor.root
    n = L.shape[-1]
    # LAPACK takes one matrix at a time, so the loop below is quicker for n³ matrices or more.
    is_large_batch = type(L) is np.ndarray and L.size >= n**5
    if arithmetic.library and not is_large_batch:
        return cast(Array, arithmetic.library.triangular_inverse(L, factor.reciprocals))
    W = np.broadcast_to(identity(n, arithmetic), L.shape).copy()
    for j in range(n):
        known = (L[..., j, :j, None] * W[..., :j, :]).sum(axis=-2)
        W[..., j, :] = (W[..., j, :] - known) * factor.reciprocals[..., j, None]
    return W


def masked(matrix: Array, present: Array, arithmetic: Arithmetic) -> Array:
    """The matrix with zeros in the rows and columns that are not `present`, even over a NaN."""
    return arithmetic.where(present[..., :, None] & present[..., None, :], matrix, 0)


@cache
def _triangle(n: int) -> tuple[Array, ...]:
    return np.tril_indices(n)


def pack(root: Array) -> Array:
    """The lower triangle of a matrix (..., n, n), row by row, as a vector (..., n(n + 1)/2)."""
    rows, columns = _triangle(root.shape[-1])
    return root[..., rows, columns]


@cache
def _packed_places(n: int) -> Array:
    """Each entry's index in a packed triangle. Entries above the diagonal point past its end."""
    places = np.full((n, n), n * (n + 1) // 2)
    places[_triangle(n)] = range(n * (n + 1) // 2)
    return places


def unpack(packed: Array, n: int) -> Array:
    """The lower-triangular matrix (..., n, n) that `pack` was given."""
    if packed.shape[-1] != n * (n + 1) // 2:
        raise ValueError(f"{packed.shape[-1]} entries do not fill a triangle of {n} rows")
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
    """Whether P, (..., n, n), is positive semidefinite to within rounding error, (..., 1)."""

    def by_factoring() -> Arrays:
        factor = cholesky(P, arithmetic)
        # A zero pivot hides the rest of its column, as in [0 1; 1 0]. So L Lᵀ must also equal P.
        gap = pack(P - gram(factor.root))
        rounding = _NEGATIVE_PIVOT * P.shape[-1] * arithmetic.epsilon
        allowed = pack(outer(diagonal(P), diagonal(P))) * rounding
        return (factor.semidefinite & every(arithmetic.call("less_equal", gap * gap, allowed)),)

    if not arithmetic.library:
        return by_factoring()[0]
    negligible = _negligible_pivots(P, arithmetic)
    L, reciprocals, clear = arithmetic.library.regular_cholesky(P, negligible)
    (semidefinite,) = arithmetic.shortcut(
        clear, lambda: (_regular(L, reciprocals).semidefinite,), by_factoring
    )
    return semidefinite


def rank(factor: CholeskyFactor, arithmetic: Arithmetic) -> Array:
    """The number of positive pivots, which is the rank of the covariance, (..., 1)."""
    return total(arithmetic.where(arithmetic.call("less", 0, factor.reciprocals), 1.0, 0.0))
