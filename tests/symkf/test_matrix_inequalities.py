"""The search for sums of squares. The textbook's ledger has the classical bounds themselves."""

import json
from fractions import Fraction

import pytest
from sympy import Identity, Inverse, MatrixSymbol, Trace, symbols

from symkf import checker
from symkf.matrices import at_least, at_most, equal, prove
from symkf.matrices import expectation as E
from symkf.matrices.proving.budget import Budget
from symkf.matrices.proving.gram import Gram, sum_of_squares

n, m, r, s, t, w = symbols("n m r s t w")
A, B, C, P, Q = (MatrixSymbol(name, n, n) for name in "ABCPQ")
H, L, R = MatrixSymbol("H", m, n), MatrixSymbol("L", n, m), MatrixSymbol("R", m, m)
x, y, unit = MatrixSymbol("x", n, 1), MatrixSymbol("y", n, 1), Identity(n)
post = P - P * H.T * Inverse(H * P * H.T + R) * H * P
joseph = (unit - L * H) * P * (unit - L * H).T + L * R * L.T
long_sum = A + 2 * B - 3 * C
DEFINITE = {"positive_definite": [P, Q, R]}


def positive(side):
    return at_least(side, 0, strictly=True)


TRUE = {
    "three terms in X": (at_least((long_sum * P * long_sum.T).expand(), 0), DEFINITE),
    "scalar squares": (at_least(r**2 + s**2 + t**2, r * s + s * t + t * r), {}),
    "quartic": (at_least(s**4 + t**4, 2 * s**2 * t**2), {}),
    "scalar variance": (at_least(E(s**2), E(s) ** 2), {"random": [s]}),
    "mean of a quadratic form": (
        at_least(E(Trace(x.T * P * x)), Trace(E(x).T * P * E(x))),
        {"random": [x], **DEFINITE},
    ),
    "weighted trace": (at_least(Trace(P * Q), Trace(A * Q)), {"given": at_least(P, A), **DEFINITE}),
    "strict trace": (positive(Trace(P * Q)), DEFINITE),
    "strict for any gain": (positive(joseph), DEFINITE),
    "strict inverse": (positive(Inverse(P.I + H.T * R.I * H)), DEFINITE),
    "strict by full rank": (positive(H.T * R * H), {"given": equal(L * H, unit), **DEFINITE}),
}


@pytest.mark.parametrize("name", TRUE)
def test_sums_of_squares_are_found(name):
    claim, options = TRUE[name]
    found = prove(claim, **options, seconds=60)
    assert found, found
    assert checker.verify(json.loads(json.dumps(found.certificate)))[0]


def intersection(*given, by=at_most):
    fused = Inverse(w * P.I + (1 - w) * Q.I)
    error = fused * (w * P.I * x + (1 - w) * Q.I * y)
    return by(E(error * error.T), fused), {"given": given, "random": [x, y], **DEFINITE}


least_squares, information = Inverse(H.T * R.I * H), Inverse(E(y * y.T))
unbiased, score = equal(L * H, unit), equal(E(x * y.T), unit)
consistent = [at_most(E(x * x.T), P), at_most(E(y * y.T), Q)]
NEIGHBOURS = {
    "trace reversed": (at_most(Trace(P * Q), 0), {"psd": [P, Q]}),
    "trace, Q only symmetric": (at_least(Trace(P * Q), 0), {"psd": [P], "symmetric": [Q]}),
    "trace strict": (positive(Trace(P * Q)), {"positive_definite": [P], "psd": [Q]}),
    "moment reversed": (at_most(E(x * x.T), E(x) * E(x).T), {"random": [x]}),
    "moment strict": (positive(E(x * x.T) - E(x) * E(x).T), {"random": [x]}),
    "update, R only PSD": (positive(post), {"positive_definite": [P], "psd": [R]}),
    "update, P only PSD": (positive(post), {"positive_definite": [R], "psd": [P]}),
    "gauss-markov reversed": (at_most(L * R * L.T, least_squares), {"given": unbiased, **DEFINITE}),
    "gauss-markov biased": (at_least(L * R * L.T, least_squares), DEFINITE),
    "cramer-rao reversed": (at_most(E(x * x.T), information), {"given": score, "random": [x, y]}),
    "cramer-rao, no score": (at_least(E(x * x.T), information), {"random": [x, y]}),
    "intersection reversed": intersection(*consistent, w >= 0, w <= 1, by=at_least),
    "intersection, y unbounded": intersection(consistent[0], w >= 0, w <= 1),
    "intersection, any weight": intersection(*consistent, w >= 0),
}


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_a_false_neighbour_of_a_classical_bound_is_refuted(name):
    claim, options = NEIGHBOURS[name]
    assert prove(claim, **options, seconds=60).verdict == "refuted"


@pytest.mark.parametrize(("cross", "found"), [(-1, True), (-2, True), (Fraction(-201, 100), False)])
def test_a_gram_matrix_is_exact_up_to_the_edge(cross, found):
    """a² + c a b + b² is a sum of squares exactly if |c| ≤ 2."""
    one = Fraction(1)
    gram = Gram(
        [{0: one}, {1: one}], {(0, 0): {"aa": one}, (0, 1): {"ab": one}, (1, 1): {"bb": one}}
    )
    goal = {"aa": one, "ab": Fraction(cross), "bb": one}
    squares = sum_of_squares([gram], goal, Budget(float("inf")))
    assert (squares is not None) == found
    for a, b in [(1, 0), (0, 1), (2, 3)] if found else []:
        values = [weight * (f.get(0, 0) * a + f.get(1, 0) * b) ** 2 for _, weight, f in squares]
        assert min(values) >= 0
        assert sum(values) == a * a + cross * a * b + b * b
