"""The value of each operator, against NumPy and SciPy, and the syntax that leads to it."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from symkf.manuscripts.syntax import indices
from symkf.manuscripts.syntax.decimals import MisfitError, NoValueError
from symkf.manuscripts.syntax.expressions import form, node
from symkf.manuscripts.syntax.grammar.base import UnreadError
from symkf.manuscripts.syntax.operators import OPERATORS
from symkf.manuscripts.syntax.sides import parsed_latex
from symkf.manuscripts.syntax.to_latex import written

A = np.array([[2.0, -1.0, 0.5], [0.25, 3.0, 1.0], [1.0, 0.0, 1.5]])
P = A @ A.T
WIDE = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 7.0]])
U, V = np.array([[1.0], [2.0], [-2.0]]), np.array([[0.5], [0.0], [3.0]])
HALF = np.array([[0.5]])

EXPECTED = [
    ("inverse", [A], np.linalg.inv(A)),
    ("det", [A], np.linalg.det(A)),
    ("det", [A[[1, 0, 2]]], -np.linalg.det(A)),
    ("bars", [A], np.linalg.det(A)),
    ("bars", [-HALF], 0.5),
    ("trace", [A], 6.5),
    ("norm", [U], 3.0),
    ("root", [P], scipy.linalg.sqrtm(P)),
    ("power", [P, -3 * HALF], np.linalg.inv(P @ scipy.linalg.sqrtm(P))),
    ("cholesky", [P], np.linalg.cholesky(P)),
    ("exp", [A], scipy.linalg.expm(A)),
    ("log", [HALF], np.log(0.5)),
    ("arcsin", [HALF], np.pi / 6),
    ("atan2", [HALF, -HALF], 3 * np.pi / 4),
    ("vec", [WIDE], np.array([[1, 4, 2, 5, 3, 7]]).T),
    ("kronecker", [WIDE, U], np.block([[entry * U for entry in row] for row in WIDE])),
    ("diag", [U], np.diag([1, 2, -2])),
    ("diag", [A], np.array([[2, 3, 1.5]]).T),
    ("diag", [A, HALF], scipy.linalg.block_diag(A, HALF)),
    ("cross", [U, V], np.cross(U.T, V.T).T),
    ("dot", [U, V], -5.5),
    ("multiply", [WIDE, U.T, V, A], -5.5 * WIDE @ A),
    ("gaussian", [U, V, P], scipy.stats.multivariate_normal(V[:, 0], P).pdf(U[:, 0])),
]


def value(name, *matrices):
    with localcontext(prec=80):
        exact = (np.frompyfunc(Decimal, 1, 1)(matrix) for matrix in matrices)
        return OPERATORS[name].value(*exact).astype(float)


@pytest.mark.parametrize(("name", "arguments", "expected"), EXPECTED, ids=[e[0] for e in EXPECTED])
def test_values(name, arguments, expected):
    # The peers work in doubles, and the condition numbers here are below 100.
    np.testing.assert_allclose(value(name, *arguments), np.atleast_2d(expected), 1e-12, 1e-13)


def test_outside_its_domain_an_operator_has_no_value():
    for name, argument in (
        ("inverse", U @ V.T),
        ("log", -HALF),
        ("arcsin", 4 * HALF),
        ("root", -P),
    ):
        with pytest.raises(NoValueError):
            value(name, argument)
    with pytest.raises(MisfitError):
        value("add", A, HALF)


@pytest.mark.parametrize(
    ("latex", "tree"),
    [
        (r"\Sigma^{21} A^2", r"multiply(\Sigma^{21}, power(A, 2))"),
        (r"x^{(i)T}", "transpose(x^{(i)})"),
        (r"\hat{x_k}^{-\top}", r"transpose(inverse(\hat{x}_{k}))"),
        (r"x_{1+k-2}", "x_{k-1}"),
        (r"{a \over b} c", "multiply(divide(a, b), c)"),
        (r"|A||B|", "multiply(bars(A), bars(B))"),
        (r"||x||", "norm(x)"),
        (
            r"\sin^2 2\theta \cos\theta",
            r"multiply(power(sin(multiply(2, \theta)), 2), cos(\theta))",
        ),
        (r"e^{-x} e_k^T", "multiply(exp(negate(x)), transpose(e_{k}))"),
        (r"tr(A)", "trace(A)"),
        (r"R a^\wedge", "multiply(R, skew(a))"),
        (r"\partial f/\partial x", "derivative(f, x, x)"),
    ],
)
def test_what_is_read(latex, tree):
    assert repr(parsed_latex(latex)) == tree


@pytest.mark.parametrize(
    ("latex", "code"),
    [
        (r"A^\T", "unknown-macro"),
        (r"(A + B", "unclosed-bracket"),
        (r"a \pm b", "unknown-notation"),
        (r"a +", "incomplete"),
        (r"\sum_i " * 60 + "a", "too-large"),
    ],
)
def test_what_is_not_read(latex, code):
    with pytest.raises(UnreadError) as caught:
        parsed_latex(latex)
    assert caught.value.code == code


def test_an_index_is_replaced_but_not_a_word():
    one_back = {"i": (("j", 1), ("", -1))}
    assert "".join(indices.substituted(tuple("i+1|i"), one_back)) == "j|j-1"
    assert "".join(indices.substituted(tuple("init"), one_back)) == "init"


expressions = st.recursive(
    st.sampled_from(["A", "P_{k|k-1}", r"\hat{X}^{-}", r"\Sigma_t", "I"]).map(parsed_latex),
    lambda inner: st.one_of(
        st.builds(node, st.sampled_from(["transpose", "inverse", "trace", "det", "vec"]), inner),
        st.builds(lambda a, b: node("add", a, node("negate", b)), inner, inner),
        st.builds(lambda a, b, c: node("multiply", node("add", a, b), c), inner, inner, inner),
        st.builds(node, st.sampled_from(["divide", "kronecker"]), inner, inner),
    ),
    max_leaves=6,
)


@settings(max_examples=60)
@given(expressions)
def test_what_is_written_is_read_back(expr):
    assert form(parsed_latex(written(expr))) is form(expr)
