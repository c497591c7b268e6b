"""The model language against Python's own functions and operators, on every back end."""

import math
import operator
import re
from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy
from evaluating import WITH_C, WITHOUT_C, with_outputs

import symkf
from helpers import every_rule, model, needs
from symkf.symbolic.functions import COMPARISONS, FUNCTIONS
from symkf.symbolic.values import VECTOR_FUNCTIONS

EVALUATORS = pytest.mark.parametrize(
    "evaluate",
    [pytest.param(way, id=name) for name, way in WITHOUT_C.items()]
    + [pytest.param(way, id=name, marks=needs("cc")) for name, way in WITH_C.items()],
)

_IN_MATH = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp sqrt erf log log2 log10"
OF_ONE = {
    **{name: getattr(math, name) for name in [*_IN_MATH.split(), "floor", "ceil"]},
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "ln": math.log,
    "sec": lambda x: 1 / math.cos(x),
    "csc": lambda x: 1 / math.sin(x),
    "cot": lambda x: 1 / math.tan(x),
    "sinc": lambda x: math.sin(x) / x if x else 1,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
}
OF_TWO = {
    "atan2": lambda y, x: math.atan2(y, x) if x or y else math.nan,
    "hypot": math.hypot,
    "min": min,
    "max": max,
    "mod": operator.mod,
}
PYTHON = {**OF_ONE, **OF_TWO, "where": lambda test, a, b: a if test else b}

PARAMETERS = {"seven": 7, "tenth": 0.1}
DEFINITIONS = {"later": "a + 1", "third": "later/3", "period": "b/seven"}

SMOOTH = [
    *(f"{name}(a)" for name in OF_ONE if name not in ("floor", "ceil", "sign")),
    *(f"{name}(a, b)" for name in OF_TWO if name != "mod"),
    *("a/b", "a^b", "a^2", "a^-3", "a^0.5", "a^1.5", "a^(1/3)", "(-2)^a", "0^a", "sqrt(a^2)"),
    *("exp(log(b + 0.25))", "max(sqrt(a), b)", "min(b, log(a), 1)"),
    *("atan2((a + 1)/3 - 2, -1)", "atan2(0.5 - a*tenth, -1)"),
]
JUMPING = [
    *("floor(a)", "ceil(a)", "sign(a)", "mod(a, b)"),
    *(f"where(a {sign} b, 1, 0)" for sign in COMPARISONS),
    *(f"where((a + 1)/3 {sign} 2, 1, 0)" for sign in COMPARISONS),
    *("mod(a + 1, 3)", "floor((a + 1)/3)", "mod(a, 49)", "floor(a/49)", "ceil((a - 2)/seven)"),
    *("mod(a, -seven)", "mod(a, tenth)", "floor(a/tenth)", "floor(a/period)", "mod(a/49, 1)"),
    *("floor(third)", "mod(third, b)", "sign(third - 2)", "floor(max(third, b))"),
    *("mod(floor(later/3) + 1, 7)", "floor(log10(a))", "ceil(log2(a))", "floor(sqrt(a))"),
    *("floor(a*tenth*b)", "floor(a/3/b*3)", "where(hypot(a, b) <= 5, 1, 0)", "floor(a^2/49)"),
    # With a fused multiply-add, the product would not be rounded.
    *("sign(a*tenth - 0.5)", "floor(tenth*a - b)", "where(-(a*tenth) + 1 == 0, 1, 0)"),
    *("sign(a + 1e17 - 1e17)", "where(0 < a/49 < 1 or not b/49 != 1 and a > 0, 1, 0)"),
]
ON_VECTORS = {
    "floor(([a, b] + [1, 1])/3)[0]": "floor((a + 1)/3)",
    "mod([a, b]/49, [1, 2])[1]": "mod(b/49, 2)",
    "floor(dot([floor(a), 1], [1, 1])/3)": "floor((floor(a) + 1)/3)",
    "floor(norm([a, b]))": "floor(sqrt(a*a + b*b))",
    "floor(cross([a, 0, 0], [0, b, 0])/49)[2]": "floor(a*b/49)",
    "floor((transpose([[1, 0], [1, 1]]) @ [a, 1])/3)[0]": "floor((a + 1)/3)",
    "floor(rotate(inverse(rotation([0, 1, 0, 0])), [a, b, 0])/49)[1]": "floor(-b/49)",
}
"""With the same in scalars."""

VALUES = [0, 1, -1, 2, -2, 3, 4, 5, -7, 10, 23, 49, -49, 98, 1000, 2**29, 0.1, 0.3, 0.5, -2.5]
EDGES = [1 - 2**-53, 1 + 2**-52, -1 + 2**-53, -1 - 2**-52, 1e-9, -1e-20, math.pi, -710, 1e15]
POINTS = list(product(map(float, VALUES + EDGES), [0.0, 1.0, -1.0, 3.0, -7.0, 49.0, 0.1, 0.5]))


@cache
def _compiled(text):
    return compile(text.replace("^", "**"), "expression", "eval")


def in_python(text, a, b):
    """NaN where Python refuses, or gives a complex number."""
    names = {**PYTHON, **PARAMETERS, "a": a, "b": b}
    try:
        for name, definition in DEFINITIONS.items():
            names[name] = eval(_compiled(definition), names)
        return float(eval(_compiled(text), names))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


TEXTS = [*SMOOTH, *JUMPING, *ON_VECTORS]


@pytest.fixture(scope="module")
def everything():
    expected = [[in_python(ON_VECTORS.get(text, text), *at) for text in TEXTS] for at in POINTS]
    return with_outputs(TEXTS, parameters=PARAMETERS, definitions=DEFINITIONS), np.array(expected)


def test_every_function_is_compared():
    called = {name for text in TEXTS for name in re.findall(r"(\w+)\(", text)}
    assert called == {*FUNCTIONS, *VECTOR_FUNCTIONS}


@EVALUATORS
def test_values_are_pythons(evaluate, everything, tmp_path):
    system, expected = everything
    found = evaluate(system, POINTS, tmp_path)
    # Libraries' functions are within 4 units of the last place, and a formula may chain a few.
    units = [16 if text in SMOOTH else 0 for text in TEXTS]
    with np.errstate(invalid="ignore"):
        close = np.abs(found - expected) <= np.spacing(np.abs(expected)) * units
    right = np.where(np.isfinite(expected), close, ~np.isfinite(found))
    wrong = {TEXTS[j]: (POINTS[i], found[i, j], expected[i, j]) for i, j in np.argwhere(~right)}
    assert not wrong


@every_rule
def test_a_counter_among_the_states_stays_whole(rule):
    system = model(
        ["k", "phase", "cycles", "x"],
        {"z": "x"},
        dynamics=["k + 1", "mod(phase + 1, 3)", "floor((k + 1)/49) + mod(k, 7)", "sin(x)"],
        P=np.diag([0, 0, 0, 1]),
        Q=np.diag([0, 0, 0, 1]),
    )
    found = symkf.Filter(system, rule, backend="numpy").run({"z": np.zeros(50)}).mean[:, :3]
    assert found.tolist() == [[k + 1, (k + 1) % 3, (k + 1) // 49 + k % 7] for k in range(50)]


def test_mod_of_a_large_coordinate_costs_its_spread_no_digits():
    system = model(["x"], {"z": "x"}, dynamics=["mod(x, 360)"], mean=[360e6 + 10], P=1e-8)
    kf = symkf.Filter(system, "sskf", backend="numpy")
    kf.predict()
    assert (kf.x[0], kf.P[0, 0]) == pytest.approx((10, 1e-8), rel=1e-9, abs=0)


def test_columns_are_computed_as_written():
    texts = ["mod(k + 2, 7)", "floor((k + 1)/3)", "k/49", "sqrt((k + 1)/3 - 2)"]
    names = [f"u{k}" for k in range(len(texts))]
    states = [f"x{k}" for k in range(len(texts))]
    columns = dict(zip(names, texts, strict=True))
    system = model(states, {"z": "x0"}, dynamics=names, inputs=names, columns=columns, P=0)
    k = np.arange(5.0, 100)
    found = symkf.Filter(system, "ekf", backend="numpy").run({"k": k, "z": 0 * k}).mean
    assert found.T.tolist() == [
        x.tolist() for x in ((k + 2) % 7, (k + 1) // 3, k / 49, np.sqrt((k + 1) / 3 - 2))
    ]


def values_of(given, points, **keys):
    return WITHOUT_C["python"](with_outputs(given, **keys), points, None).T.tolist()


def test_sympy_expressions_are_exact_at_whole_numbers():
    a, third = sympy.symbols("a third")
    given = [
        sympy.floor((a + 1) / 3),
        sympy.Mod(a, 49),
        sympy.Piecewise((1, a / 49 >= 1), (0, True)),
        sympy.ceiling(sympy.Max(third, -99)),
        "floor(third)",
    ]
    whole = range(-100, 100)
    found = values_of(given, [(k, 0) for k in whole], definitions={"third": (a + 1) / 3})
    expected = [((k + 1) // 3, k % 49, k >= 49, -((-k - 1) // 3), (k + 1) // 3) for k in whole]
    assert list(zip(*found, strict=True)) == expected


def test_a_branch_sees_the_value_that_its_guard_saw():
    assert values_of(["where((a + 1)/3 - 2 >= 0, sqrt((a + 1)/3 - 2), -1)"], [(5, 0)]) == [[0]]


def test_constants_too_small_for_a_float_do_not_wipe_out_their_product():
    found = values_of(["(a/1e150)^3", "1e-200*a*1e-200", "exp(-800)*exp(b)"], [(2e150, 700)])
    assert np.ravel(found) == pytest.approx([8, 2e-250, math.exp(-100)], rel=1e-14, abs=0)


def test_a_definition_too_long_to_write_out_serves_everywhere_but_in_a_jump():
    doubled = {"d0": "a"} | {f"d{k + 1}": f"d{k} + d{k}" for k in range(30)}
    assert values_of(["d30"], [(1, 0)], definitions=doubled) == [[2**30]]
    with pytest.raises(symkf.InputError, match="written out in full"):
        with_outputs(["floor(d30)"], definitions=doubled)
