"""The routines of looped C against NumPy, at every width of vector and with ragged edges."""

import ctypes
import subprocess

import numpy as np
import pytest

from helpers import needs
from symkf.codegen.looped.c_routines import PADDING, routines

pytestmark = needs("cc")

CALLS = """
int factor(int n, int p, double *U, double *W, const double *P) {
    double reciprocals[32], negligible[32] = {0};
    if (!cholesky(n, U, reciprocals, P, p, negligible)) return 0;
    inverse(n, W, U, 1, p, reciprocals);
    return 1;
}
void multiply(int n, int p, double *C, double *sums, const double *A, const double *B) {
    product(n, n, n, C, A, p, 1, B, p, (bands){n, 0, 0, n, n, n});
    column_dots(n, n, sums, A, p, B, p);
    row_sum(n, n, sums + p, A, p, B, 1);
}
"""


def padded(matrix):
    """The padding is NaN, which must reach no result."""
    n = len(matrix)
    rows = np.full((n + 1, n + -n % PADDING), np.nan)
    rows[:n, :n] = matrix
    return rows


def call(function, n, *arrays):
    return function(n, arrays[0].shape[1], *(ctypes.c_void_p(x.ctypes.data) for x in arrays))


@pytest.mark.parametrize("width", [2, 4, 8])
def test_products_and_factors(width, tmp_path):
    source = "".join(routines({"product", "cholesky", "inverse", "column_dots", "row_sum"}))
    for size in (16, 32, 64):  # The compiler splits a vector that is too wide for the processor.
        source = source.replace(f"vector_size({size})", f"vector_size(8 * {width})")
    (tmp_path / "r.c").write_text(f"#include <math.h>\n{source}{CALLS}")
    command = ["cc", "-shared", "-fPIC", "r.c", "-o", "r.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    library, rng = ctypes.CDLL(str(tmp_path / "r.so")), np.random.default_rng(0)
    for n in range(1, 20):
        L = np.eye(n) + np.tril(rng.uniform(0, 1 / n, (n, n)))
        P, close = L @ L.T, {"rtol": 0, "atol": 8 * n * np.finfo(float).eps}
        U, W, C, sums = (padded(np.full((n, n), np.nan)) for _ in range(4))
        assert call(library.factor, n, U, W, padded(P))
        call(library.multiply, n, C, sums, padded(L), padded(L.T))
        np.testing.assert_allclose(U[:n, :n], L.T, **close)
        np.testing.assert_allclose(W[:n, :n], np.linalg.inv(L), **close)
        np.testing.assert_allclose(C[:n, :n], P, **close)
        np.testing.assert_allclose(sums[:2, :n], [(L * L.T).sum(axis=0), L[:, 0] @ L], **close)
        P[-1, -1] = -1
        assert not call(library.factor, n, U, W, padded(P))
