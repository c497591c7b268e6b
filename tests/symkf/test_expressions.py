import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symkf import InputError
from symkf.numeric.arithmetic import EXACT, FLOATS, Precise
from symkf.numeric.maps import VectorFunction
from symkf.symbolic.convert import expression
from symkf.symbolic.exact import reduced
from symkf.symbolic.functions import FUNCTIONS
from symkf.symbolic.parser import declare, parse

KINDS = pytest.mark.parametrize(
    "kind", [FLOATS, EXACT, Precise(40)], ids=["float", "exact", "mpmath"]
)


def jet(text, kind=FLOATS, **values):
    """The value, and the first two derivatives in the first variable."""
    scope = declare(values)
    f = VectorFunction([expression(text, scope)], list(scope.values())).bind(kind)
    x = kind.array(list(values.values()))
    return [float(part.flat[0]) for part in (f.value(x), f.jacobian(x), f.hessians(x))]


@KINDS
@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("beta*S*I/N - gamma*I", {"beta": 0.3, "S": 990, "I": 10, "N": 1000, "gamma": 0.1}, [1.97]),
        ("E*x", {"E": 2, "x": 3}, [6, 3, 0]),
        ("-lambda*x", {"lambda": 2, "x": 3}, [-6]),
        ("θ*double + pi", {"θ": 2, "double": 3, "pi": 1}, [7]),
        ("x^2 + 1", {"x": 3}, [10, 6, 2]),
        ("-x^2", {"x": 3}, [-9]),
        ("2^3^2 + x**-1", {"x": 1}, [513, -1, 2]),
        ("tan(pi/2 - x)", {"x": 1}, [1 / math.tan(1), -1 / math.sin(1) ** 2]),
        ("x/2/4 - 1 - 1", {"x": 8}, [-1]),
        ("v*abs(v)", {"v": -3}, [-9, 6, -2]),
        ("mod(v, 3)", {"v": -1}, [2, 1, 0]),
        ("mod(v, -3)", {"v": 1}, [-2, 1, 0]),
        ("where(x > 0, y/x, 0)", {"x": 0, "y": 1}, [0, 0, 0]),
        ("where(0 < x <= 2 and not x == 1 or x < -5, x^2, -x)", {"x": 2}, [4, 4, 2]),
        ("where(1 > 2, 1/0, x)", {"x": 5}, [5]),
        ("sinc(w)", {"w": 0}, [1, 0, -1 / 3]),
        ("sinc(w)", {"w": 1e-9}, [1, -1e-9 / 3, -1 / 3]),
        ("sinc(w)", {"w": 2}, [math.sin(2) / 2, math.cos(2) / 2 - math.sin(2) / 4]),
        ("max(x, 1, -x) + min(x^2, 5)*sign(x)", {"x": -2}, [-2, 3, -2]),
        ("x/2 + 10^20*y", {"x": 1, "y": 1}, [1e20, 0.5]),
        ("hypot(x, 4) + atan2(x, -x)", {"x": 3}, [5 + 3 * math.pi / 4, 0.6, 16 / 125]),
        ("x^0.123456789 + 2^x", {"x": 12}, [12**0.123456789 + 4096]),
        ("log10(x) + floor(x/3) + ceil(x/3)", {"x": 100}, [69, 1 / (100 * math.log(10))]),
    ],
)
def test_values_and_derivatives(text, values, expected, kind):
    assert jet(text, kind, **values)[: len(expected)] == pytest.approx(
        expected, rel=1e-13, abs=1e-24
    )


def test_sinc_is_accurate_on_both_sides_of_its_switch():
    for w in (1e-3, 0.3, 0.999, 1.001):
        assert jet("sinc(w)", w=w) == pytest.approx(jet("sin(w)/w", Precise(50), w=w), rel=1e-14)


def test_decimals_are_exact():
    assert parse("0.1 + 0.2 - 3e-1", {}) == 0


def test_constant_entries_broadcast():
    x, y = sympy.symbols("x y")
    f = VectorFunction([x * y, sympy.S.One], [x, y]).bind(FLOATS)
    assert f.value(np.array([[1.0, 2], [3, 4]])).tolist() == [[2, 1], [12, 1]]


@pytest.mark.parametrize("text", ["max(sqrt(x), 0)", "min(0, log(x))", "sign(sqrt(x))"])
def test_kinks_do_not_swallow_nan(text):
    assert math.isnan(jet(text, x=-1)[0])


def test_sympy_expressions_get_the_same_derivatives():
    v = sympy.Symbol("v", real=True)
    built = v * sympy.Abs(v) + sympy.Mod(v, 3) + sympy.Max(v, 0) + sympy.sinc(v + 2)
    built += sympy.Piecewise((1 / (v + 2), v > 0), (0.5 * v, True))
    assert jet(built, v=-2) == pytest.approx([-4 + 1 + 0 + 1 - 1, 4 + 1 + 0.5, -2 - 1 / 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("print(1)", "unknown function 'print'"),
        ("x.__class__", "unexpected '.' at column 2"),
        ("__import__('os')", "unexpected"),
        ("9^9^9^9", "exponent is larger"),
        ("(x^1000)^1000", "exponent is larger"),
        ("((2*x)^999*y^-999)^9", "digits|exponent"),
        ("1e99999999", "out of range"),
        ("exp(exp(exp(9)))", "not a finite real"),
        ("exp(1e200*log(3))", "not a finite real"),
        ("sqrt(-1)", "no real value"),
        ("x/(1 - 1)", "divides by zero"),
        ("(" * 41 + "x" + ")" * 41, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x+" * 5001, "longer than"),
        ("2x", "write products with"),
        ("x +", "it ends"),
        ("", "empty"),
        ("x > 1", "belongs in where"),
        ("where(x, 1, 2)", "expected a condition"),
        ("sin(x, y)", "takes 1"),
        ("sinn(x)", "did you mean 'sin'"),
        ("xx + 1", "did you mean 'x'"),
        ("I*x", r"unknown name 'I' \(known"),
        ("e^x", "write exp"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_mathematics_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, declare("xy"))


def _grow(inner):
    binary = st.tuples(inner, st.sampled_from("+-*/^"), inner).map(
        lambda t: f"({t[0]}){t[1]}({t[2]})"
    )
    call = st.tuples(st.sampled_from(sorted(FUNCTIONS)), st.lists(inner, min_size=1, max_size=2))
    guard = st.tuples(inner, inner, inner).map(lambda t: "where({} < 1, {}, {})".format(*t))
    return binary | call.map(lambda t: f"{t[0]}({', '.join(t[1])})") | guard


_ATOMS = st.sampled_from(
    ["x", "y", "x", "0", "1", "-1", "2", "0.5", "pi", "999", "1e300", "1e-300", "0.37"]
)


@settings(max_examples=400)
@given(
    st.recursive(_ATOMS, _grow, max_leaves=8)
    | st.text("xy019.e+-*/^(),<=& sinabsθ\n", max_size=25)
    | st.text()
)
def test_any_text_gives_a_function_or_a_clear_error(text):
    try:
        found = jet(text, x=0.7, y=-1.3)
    except InputError as error:
        found = str(error)
    assert len(found) == 3 or found.startswith("in ")


def test_a_sum_reduces_to_zero_only_if_every_monomials_coefficient_does():
    a, b, n = sympy.symbols("a b n")
    vanishing = 1 / n - 1 / (n + 1) - 1 / (n * n + n)
    assert reduced(a * vanishing + 3 * a * b * vanishing) == 0
    assert reduced(a * vanishing + b * (vanishing + 1 / n)).equals(b / n)
    # Here b is also a divisor, so its powers are no monomials.
    assert reduced(a * b / (b + 1) + a / (b + 1) - a) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # From the series of each function, at y = 0.
        ("sinc(hypot(x, y))", [1, 0, -1 / 3]),
        ("x + cos(3*norm([x, y]))", [1, 1, -9]),
        ("cosh(sqrt(4*x^2 + y^2))", [1, 0, 4]),
        ("(1 + x)*sinc(hypot(x, y)/2)^2", [1, 1, -1 / 6]),
        ("hypot(x, y)*tanh(hypot(x, y))", [0, 0, 2]),
        ("exp(hypot(x, y)) + exp(-hypot(x, y))", [2, 0, 2]),
        ("sec(hypot(hypot(x, y), x))", [1, 0, 2]),
        ("cos(sqrt(x))", [1, -1 / 2, 1 / 12]),
        ("cos(abs(x)) + 2*abs(x)^2", [1, 0, 3]),
    ],
)
def test_even_functions_of_a_norm_are_smooth_at_zero(text, expected):
    for x in (0, 1e-120):
        assert jet(text, x=x, y=0) == pytest.approx(expected, rel=1e-14, abs=1e-100)
    assert jet(text, x=0.3, y=0.4)[1] == pytest.approx(complex_step(text), rel=1e-13)


def complex_step(text):
    """The derivative in x at (0.3, 0.4), by NumPy's complex functions."""
    names = {name: getattr(np, name) for name in ("cos", "cosh", "tanh", "exp", "sqrt")}
    names["hypot"] = lambda a, b: np.sqrt(a * a + b * b)
    names["norm"] = lambda v: names["hypot"](*v)
    names |= {"sinc": lambda r: np.sin(r) / r, "sec": lambda r: 1 / np.cos(r), "abs": lambda r: r}
    return eval(text.replace("^", "**"), {**names, "x": 0.3 + 1e-30j, "y": 0.4}).imag * 1e30


@pytest.mark.parametrize(
    "text",
    [
        "sin(hypot(x, y))",
        "cos(hypot(x, y) + 1)",
        "sqrt(1 - cos(hypot(x, y)))",
        "cos(hypot(x, y)) + hypot(x, y)",
        "exp(hypot(x, y)) - exp(-hypot(x, y))",
    ],
)
def test_a_true_kink_of_a_norm_has_no_derivative(text):
    assert math.isnan(jet(text, x=0, y=0)[1])
