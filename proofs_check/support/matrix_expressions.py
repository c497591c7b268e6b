"""Converting the derivations' matrix formulas, whose symbols have no shapes, for other uses."""

from collections.abc import Mapping
from functools import reduce
from operator import add, mul

import numpy as np
import sympy

from derivations.derived.gain import K, P, P_bar, P_prior, P_xz, P_xz_est, S, S_est, S_true
from derivations.notation import LATEX
from proofs_check.support.sample_maps import OUTPUTS
from symkf.numeric.arithmetic import Array
from symkf.numeric.linalg import gram
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import terms, transpose

_n, _m = sympy.symbols("n m")
_SHAPES = {
    (_n, _n): [P_prior],
    (_n, _m): [K, P, P_bar, P_xz, P_xz_est],
    (_m, _m): [S, S_est, S_true],
}
_SIZED = {s: sympy.MatrixSymbol(s.name, *shape) for shape, group in _SHAPES.items() for s in group}
LATEX.update({matrix: LATEX[symbol] for symbol, matrix in _SIZED.items()})


def with_shapes(expr: Expr) -> Expr:
    """The expression in `MatrixSymbol`s for n states and m measurements, as the prover needs."""
    known = {**{transpose(symbol): matrix.T for symbol, matrix in _SIZED.items()}, **_SIZED}

    def matrix(factor: Expr) -> Expr:
        if factor in known:
            return known[factor]
        return sympy.Inverse(known[1 / factor])

    products = [c * reduce(mul, map(matrix, factors)) for c, factors in terms(expr)]
    return reduce(add, products)


def value_at(expr: Expr, values: Mapping[Expr, Array]) -> Array:
    """The value of a matrix expression, given an array for each of its symbols."""
    known = {**{transpose(symbol): value.T for symbol, value in values.items()}, **values}

    def matrix(factor: Expr) -> Array:
        return known[factor] if factor in known else np.linalg.inv(known[1 / factor])

    products = [int(c) * reduce(np.matmul, map(matrix, factors)) for c, factors in terms(expr)]
    return np.asarray(sum(products))


def random_joint(rng: np.random.Generator, n: int) -> tuple[Array, dict[Expr, Array]]:
    """A random joint covariance of the prior error and the innovation.

    The result is a well-conditioned square root of it, and its blocks by their symbols.
    """
    root = np.hstack([rng.standard_normal((n + OUTPUTS, n + OUTPUTS)), np.eye(n + OUTPUTS)])
    joint = gram(root)
    return root, {P_prior: joint[:n, :n], P_xz: joint[:n, n:], S_true: joint[n:, n:]}
