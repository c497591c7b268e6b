"""Classical bounds on covariances, for all sizes."""

from functools import partial

from sympy import Identity, Inverse, MatrixSymbol, Symbol, Trace, symbols

from symkf.audit import Claim, matrix_claim
from symkf.matrices import at_least, at_most, equal
from symkf.matrices import expectation as E

n, m = symbols("n m")
P, Q, P_x, P_y = (MatrixSymbol(name, n, n) for name in ("P", "Q", "P_x", "P_y"))
H = MatrixSymbol("H", m, n)
L = MatrixSymbol("L", n, m)
R = MatrixSymbol("R", m, m)
x, y = MatrixSymbol("x", n, 1), MatrixSymbol("y", n, 1)
w = Symbol("w")

_SECONDS = 60
"""The time limit of a search. Each takes a few seconds, so a busy machine changes no verdict."""
_proved = partial(matrix_claim, expected="proved", group="Bounds", seconds=_SECONDS)


def _covariance_intersection() -> Claim:
    error = P * (w * P_x.I * x + (1 - w) * P_y.I * y)
    return _proved(
        "covariance-intersection",
        "Covariance intersection is consistent, whatever the correlation",
        at_most(E(error * error.T), P),
        given=[
            equal(P, Inverse(w * P_x.I + (1 - w) * P_y.I)),
            at_most(E(x * x.T), P_x),
            at_most(E(y * y.T), P_y),
            w >= 0,
            w <= 1,
        ],
        positive_definite=[P_x, P_y],
        random=[x, y],
        note="x and y are the errors of two estimates, and the fused estimate has the weight w.",
    )


def claims() -> list[Claim]:
    return [
        _proved(
            "trace-of-product",
            "tr(P Q) is not negative for PSD P and Q",
            at_least(Trace(P * Q), 0),
            psd=[P, Q],
        ),
        _proved(
            "second-moment",
            "E[x xᵀ] is at least E[x] E[x]ᵀ",
            at_least(E(x * x.T), E(x) * E(x).T),
            random=[x],
        ),
        _proved(
            "gauss-markov",
            "Gauss–Markov: no unbiased linear estimator beats weighted least squares",
            at_least(L * R * L.T, Inverse(H.T * R.I * H)),
            given=equal(L * H, Identity(n)),
            positive_definite=[R],
        ),
        _proved(
            "cramer-rao",
            "Cramér–Rao: E[x yᵀ] = I puts E[x xᵀ] at or above the inverse of E[y yᵀ]",
            at_least(E(x * x.T), Inverse(E(y * y.T))),
            given=equal(E(x * y.T), Identity(n)),
            random=[x, y],
            note="x is an estimator's error and y is the score. That E[x yᵀ] = I, for an unbiased "
            "estimator and a regular likelihood, is given here and is not proved.",
        ),
        _covariance_intersection(),
    ]
