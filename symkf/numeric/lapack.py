"""The two routines that floats take from LAPACK, through NumPy.

An exported Python filter holds a copy of their source, so they use nothing but NumPy.
"""

from typing import Any

import numpy as np


def regular_cholesky(P: Any, negligible: Any) -> tuple[Any, Any, Any]:
    """The Cholesky factor L, 1/diag(L), and whether every pivot is above `negligible`.

    If a pivot is not, the first two results mean nothing. A row and column of exact zeros, which a
    missing measurement leaves, is allowed and stays zero.
    """
    empty = P.diagonal(0, -2, -1) == 0
    has_zero_variance = empty.any()
    if has_zero_variance:
        empty &= ~np.tril(P).any(axis=-1) & ~np.tril(P).any(axis=-2)
        P = P + empty[..., None] * np.eye(P.shape[-1])
    try:
        L = np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return P, negligible, np.False_
    lengths = L.diagonal(0, -2, -1)
    clear = (lengths * lengths > negligible).all()
    if has_zero_variance:
        return L * ~empty[..., None], ~empty / lengths, clear
    return L, 1 / lengths, clear


def triangular_inverse(L: Any, reciprocals: Any) -> Any:
    """The inverse of a Cholesky factor, with a row of zeros for each of its zero columns."""
    empty = (reciprocals == 0)[..., None]
    # The transpose is inverted, since LAPACK swaps no rows in an upper triangle.

    upper = np.where(empty & np.eye(L.shape[-1], dtype=bool), 1.0, L).swapaxes(-1, -2)
    try:
        return np.where(empty, 0.0, np.linalg.inv(upper).swapaxes(-1, -2))
    except np.linalg.LinAlgError:  # The factor is not finite.
        return np.full(L.shape, np.nan)
