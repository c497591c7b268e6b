"""PSD matrices that satisfy linear equations, in floats. The result only guides an exact search.

This is the primal-dual interior-point method with nothing to minimise. It tends to a solution of
the greatest rank, so every other solution lies within the range of the one that it finds.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from symkf.matrices.proving.budget import Budget
from symkf.numeric.arithmetic import Array

_MOST_ITERATIONS = 60
_SOLVED = 1e-12
"""The misfit at which to stop. Rounding often ends the progress before that."""
_USABLE = 1e-6
"""The largest misfit that is still worth an exact attempt."""
_CENTRING = 0.2
"""Each step aims at this share of the present gap between the primal and the dual."""
_MARGIN = 0.95
"""Each step goes at most this share of the way to the edge of the PSD matrices."""


class Coefficients(NamedTuple):
    """How one unknown symmetric matrix X, of this size, enters the equations."""

    size: int
    matrix: Any
    """A sparse matrix with a row for each equation, which multiplies X.ravel()."""


def _applied(blocks: Sequence[Coefficients], matrices: Sequence[Array]) -> Array:
    return cast(Array, sum(b.matrix @ X.ravel() for b, X in zip(blocks, matrices, strict=True)))


def _longest_step(matrices: Sequence[Array], changes: Sequence[Array]) -> float:
    """The length of step, at most 1, that keeps every matrix safely positive definite."""
    lowest = -_MARGIN
    for matrix, change in zip(matrices, changes, strict=True):
        whitener = np.linalg.inv(np.linalg.cholesky(matrix))
        lowest = min(lowest, np.linalg.eigvalsh(whitener @ change @ whitener.T)[0])
    return _MARGIN / -lowest


def _step(
    blocks: Sequence[Coefficients], right: Array, primal: list[Array], dual: list[Array], y: Array
) -> tuple[list[Array], list[Array], Array]:
    """A Newton step to A(X) = right, Aᵀ(y) + Z = 0 and X Z = μ I, for primal X and dual Z."""
    from scipy.linalg import cho_factor, cho_solve

    gap = sum(float(np.vdot(X, Z)) for X, Z in zip(primal, dual, strict=True))
    mu = _CENTRING * gap / sum(block.size for block in blocks)
    inverses = [np.linalg.inv(Z) for Z in dual]

    def adjoint(weights: Array) -> list[Array]:
        return [(b.matrix.T @ weights).reshape(b.size, b.size) for b in blocks]

    def changes(dy: Array) -> tuple[list[Array], list[Array]]:
        dZ = [-Z - A for Z, A in zip(dual, adjoint(y + dy), strict=True)]
        dX = [mu * W - X - X @ D @ W for X, W, D in zip(primal, inverses, dZ, strict=True)]
        return [(D + D.T) / 2 for D in dX], dZ

    # The change in X is linear in the change in y, and this is the matrix of A(dX) in dy.
    normal = np.zeros((len(right), len(right)))
    for block, X, W in zip(blocks, primal, inverses, strict=True):
        used = np.flatnonzero(np.diff(block.matrix.indptr))
        rows = block.matrix[used]
        normal[np.ix_(used, used)] += rows @ (rows @ np.kron(X, W)).T
    misfit = right - _applied(blocks, primal) - _applied(blocks, changes(0 * y)[0])
    dy = cho_solve(cho_factor(normal), misfit)
    dX, dZ = changes(dy)
    length = min(_longest_step(primal, dX), _longest_step(dual, dZ))
    return (
        [X + length * D for X, D in zip(primal, dX, strict=True)],
        [Z + length * D for Z, D in zip(dual, dZ, strict=True)],
        y + length * dy,
    )


def psd_solution(
    blocks: Sequence[Coefficients], right: Array, budget: Budget
) -> list[Array] | None:
    """A PSD matrix for each block that solves the equations, or None if none is found.

    The equations must be independent, and have coefficients of about 1.
    """
    primal = [np.eye(block.size) for block in blocks]
    dual = primal
    y = np.zeros(len(right))
    best = None
    least_misfit = _USABLE
    for _ in range(_MOST_ITERATIONS):
        budget.spend(20 * len(blocks) + len(right) ** 2 // 500)
        try:
            with np.errstate(all="raise", under="ignore"):
                primal, dual, y = _step(blocks, right, primal, dual, y)
        except (np.linalg.LinAlgError, FloatingPointError, ValueError):
            break  # The matrices have become too nearly singular to go on.
        misfit = np.abs(_applied(blocks, primal) - right).max()
        if misfit < least_misfit:
            best = primal
            least_misfit = misfit
        # For a solution X, right·y = ⟨X, Aᵀ(y)⟩, which tends to −⟨X, Z⟩ ≤ 0.
        has_no_solution = right @ y > 1 / _USABLE
        if misfit < _SOLVED or has_no_solution:
            break
    return best
