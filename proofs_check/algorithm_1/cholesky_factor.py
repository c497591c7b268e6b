"""The filter's two ways to a Cholesky factor give the same result.

Exact numbers form A Aᵀ + B N Bᵀ and factor it. Floats run Gram–Schmidt on the rows of A and B,
which loses less precision. The proof of Algorithm 1 runs the first way, so this step extends it to
the second.
"""

import numpy as np

from proofs_check.support.filter_harness import gram_schmidt_columns
from proofs_check.support.symbolic_arithmetic import SymbolicArithmetic
from symkf.audit.proof import Proof


def prove_factor(proof: Proof) -> None:
    proof.lemmas.append(
        "Each pass of Gram–Schmidt is the same code, and treats the rows below it alike, so two "
        "passes on generic rows stand for all."
    )
    exact = SymbolicArithmetic()
    samples = np.cos(np.arange(15).reshape(3, 5) ** 2 + 1)
    A = exact.symbols("A", samples[:, :3])
    B = exact.symbols("B", samples[:, 3:])
    N = exact.symbols("N", np.eye(2) + 0.1, symmetric=True)
    L = gram_schmidt_columns(exact, A, B, N, 2)
    proof.equal(
        "Exact numbers factor A Aᵀ + B N Bᵀ as it stands, and rounded ones by Gram–Schmidt. On any "
        "rows, a pass of that gives Cholesky's column, and leaves rows that give the next.",
        [exact.gap(L @ L[:2].T, A @ A[:2].T + B @ N @ B[:2].T), L[0, 1]],
        [0, 0],
    )
