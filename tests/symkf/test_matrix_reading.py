"""What `prove` makes of SymPy's expressions: shapes, floats, entries, and what is random."""

import pytest
import sympy
from sympy import Derivative, Identity, Inverse, MatrixSymbol, Rational, Sum, Trace

import symkf
from symkf.matrices import at_least, equal, prove
from symkf.matrices import expectation as E

n, m, k, s = sympy.symbols("n m k s")
A, B = MatrixSymbol("A", n, n), MatrixSymbol("B", n, n)
H, L, R = MatrixSymbol("H", m, n), MatrixSymbol("L", n, m), MatrixSymbol("R", m, m)
x, y = MatrixSymbol("x", n, 1), MatrixSymbol("y", n, 1)
z, v = MatrixSymbol("z", m, 1), MatrixSymbol("v", m, 1)


@pytest.mark.parametrize(
    "relation",
    [
        equal(Derivative(Trace(L * R * L.T), L), 2 * L * R),
        equal(Derivative(sympy.log(sympy.Determinant(A)), A), A.I.T),
        equal(Sum(A**k, (k, 1, 2)), A + A**2),
    ],
)
def test_what_is_not_read_has_no_shape(relation):
    assert prove(relation, symmetric=[R]).verdict == "undecided"
    assert prove(equal(A, B), given=relation).verdict == "undecided"


def test_a_matrix_without_a_shape_attribute_is_no_scalar():
    assert prove(equal(sympy.Mul(A, B, evaluate=False), A * B))
    assert prove(equal(E(sympy.Matrix([s, 1])), sympy.Matrix([E(s), 1])), random=[s])


@pytest.mark.parametrize(
    ("claim", "facts"),
    [
        (equal(H * H.T, H.T * H), {"given": [equal(n, m), equal(H, 0)]}),
        (
            equal(H * H.T, H.T * H),
            {"given": [equal(H * H.T, Identity(m)), equal(H.T * H, Identity(n))]},
        ),
        (equal(H * Inverse(H.T * H) * H.T, H.T * Inverse(H * H.T) * H), {}),
    ],
)
def test_shapes_refute_nothing_if_the_sizes_may_be_forced_to_agree(claim, facts):
    found = prove(claim, **facts)
    assert (found.verdict, "one symbol" in found.reason) == ("undecided", True)


def test_shapes_refute_at_sizes_that_the_hypotheses_allow():
    found = prove(equal(H * H.T, H.T * H), given=equal(n, 2 * m))
    assert (found.verdict, found.scope) == ("refuted", "n = 2, m = 1")
    assert prove(equal(Identity(n + 1), Identity(n))).scope == "all sizes"


no_variance = equal(E(z * z.T), E(z) * E(z).T)


@pytest.mark.parametrize(
    "given",
    [equal(z, H * x + v), equal(H * x + v, z), [equal(z, H * y), equal(y, A * x)]],
)
def test_what_is_defined_from_a_random_symbol_is_random(given):
    assert prove(no_variance, given=given, random=[x, v]).verdict == "refuted"


@pytest.mark.parametrize(
    "given", [equal(z - H * x, v), equal(z - H * x - v, 0), equal(R * z, v), equal(z.T, v.T)]
)
def test_an_equation_that_would_hold_a_random_value_fixed_is_refused(given):
    with pytest.raises(symkf.InputError, match="z, which would be constant"):
        prove(no_variance, given=given, random=[x, v])


def test_a_parameter_and_a_mean_stay_constant():
    found = prove(equal(E(z), H * x), given=[equal(z, H * x + v), equal(E(v), 0)], random=[v])
    assert found
    assert "only z, v random; H, x constant" in found.scope
    assert prove(equal(E(A * x), A * E(x)), given=equal(A, E(x * x.T)), random=[x])


@pytest.mark.parametrize(
    "relation",
    [
        equal(A + 1e-20 * A, A),
        equal(s + 1e-20 * s, s),
        equal(1 + 1e-20, 1),
        equal(A / 3, A * (1 / 3)),
        equal(A * sympy.Float("1.00000000000000000001", 30), A),
        equal(sympy.Matrix([0.5]), sympy.Matrix([Rational(1, 2)])),
    ],
)
def test_floats_decide_nothing(relation):
    for found in (prove(relation), prove(equal(B.T.T, B), given=relation)):
        assert (found.verdict, "is a float" in found.reason) == ("undecided", True)


def test_a_number_too_large_for_a_float_is_exact():
    assert prove(equal(10**400 * (A + B).T, 10**400 * (A + B)), symmetric=[A, B])


@pytest.mark.parametrize(
    ("claim", "identical"),
    [
        (equal((A**2) ** Rational(1, 2), A), True),
        (equal((A**2) ** Rational(1, 2) - A, 0), True),
        (equal(Inverse(x * x.T) * x * x.T, Identity(n)), True),
        (equal(A.T, A), False),
    ],
)
def test_sides_that_sympy_made_identical_are_said_to_be(claim, identical):
    found = prove(claim, symmetric=[A])
    assert ("arrived identical" in found.reason) == identical
    assert ("arrived identical" in found.scope) == identical


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (equal((x.T * y)[0, 0], (y.T * x)[0, 0]), "proved"),
        (equal((x.T * (A + 2 * B) * y)[0, 0], Trace(y.T * (A.T + 2 * B.T) * x)), "proved"),
        (at_least((x.T * x)[0, 0], 0), "proved"),
        (equal((x.T * A * y)[0, 0], (y.T * A * x)[0, 0]), "refuted"),
        (equal(Sum(A[k, k], (k, 0, n - 1)), Trace(A)), "proved"),
        (equal(Sum(A[k, k], (k, 0, n - 2)), Trace(A)), "undecided"),
        (equal(Sum(A[k, k], (k, 1, n - 1)), Trace(A)), "undecided"),
        (equal(Sum(k * A[k, k], (k, 0, n - 1)), k * Trace(A)), "undecided"),
        (equal((A * B)[0, 0], (B * A)[0, 0]), "undecided"),
    ],
)
def test_an_entry_gets_a_verdict(claim, verdict):
    assert prove(claim).verdict == verdict
