"""Vectors, matrices and rotations in expressions and in models."""

import re

import mpmath
import numpy as np
import pytest
import sympy
from scipy.spatial.transform import Rotation

from symkf import Filter, InputError, Model, fit, simulate
from symkf.models.quantities import symbols
from symkf.numeric.arithmetic import FLOATS
from symkf.numeric.maps import VectorFunction
from symkf.symbolic.parser import parse_value
from symkf.symbolic.values import scalars

SCOPE = symbols({"a": 3, "b": 3, "q": "rotation", "s": 1})
A, B, S = np.array([1.0, -2, 0.5]), np.array([0.3, 0.2, -0.7]), 1.5
Q = Rotation.from_rotvec([0.4, -1, 2])


def parts(rotation):
    return np.roll(rotation.as_quat(), 1)


def evaluated(text):
    variables = [symbol for name in "abqs" for symbol in scalars(SCOPE[name])]
    f = VectorFunction(scalars(parse_value(text, SCOPE)), variables).bind(FLOATS)
    return f.value(np.r_[A, B, parts(Q), S])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - 2*b/s + [0, 0, s]", A - 2 * B / S + [0, 0, S]),
        ("-a*abs(b)^2", -A * B**2),
        ("a[1] + b_2 + [[1, 2], [3, s]][1, 0] + [a, b][1][0]", A[1] + B[2] + 3 + B[0]),
        ("[a, b] @ a", np.array([A, B]) @ A),
        ("transpose([a, b]) @ [a, b]*s", np.array([A, B]).T @ [A, B] * S),
        ("a @ transpose(b)", np.outer(A, B)),
        ("transpose(a) @ b + a @ b + dot(a, b)", 3 * A @ B),
        ("cross(a, b)/norm(a)", np.cross(A, B) / np.linalg.norm(A)),
        ("where(s > 1, max(a, 0), 0)", np.maximum(A, 0)),
        ("rotate(q, a)", Q.apply(A)),
        ("rotate(inverse(q), a)", Q.inv().apply(A)),
        ("q*rotation(b)", parts(Q * Rotation.from_rotvec(B))),
        ("rotation(a)", parts(Rotation.from_rotvec(A))),
        ("[0, 1, 0, 0]*q", parts(Rotation.from_quat([1, 0, 0, 0]) * Q)),
        ("rotation([s, 0, 0, 2])", [0.6, 0, 0, 0.8]),
        ("where(s < 1, inverse(q), q)", parts(Q)),
    ],
)
def test_expressions_mean_what_they_do_in_numpy_and_scipy(text, expected):
    assert evaluated(text) == pytest.approx(np.ravel(expected), abs=1e-14)


@pytest.mark.parametrize("size", [0, 1e-200, 1e-8, 0.01, 1.99, 2.01, 9])
def test_a_rotation_vector_is_smooth_at_zero(size):
    f = VectorFunction(parse_value("rotation(a)", SCOPE).parts[:2], list(SCOPE["a"])).bind(FLOATS)
    at = size * np.array([0.6, 0, 0.8])

    def half_angle(*v):
        return mpmath.norm(v) / 2

    exact = (
        lambda *v: mpmath.cos(half_angle(*v)),
        lambda *v: mpmath.sinc(half_angle(*v)) * v[0] / 2,
    )
    with mpmath.workdps(40):
        for k, function in enumerate(exact):
            found = f.value(at)[k], f.jacobian(at)[k, 0], *f.hessians(at)[k, 0, ::2]
            orders = (0, 0, 0), (1, 0, 0), (2, 0, 0), (1, 0, 1)
            expected = [float(mpmath.diff(function, at.tolist(), order)) for order in orders]
            assert found == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a + [1, 2]", "cannot add or subtract a vector of 3 and a vector of 2"),
        ("a + 1", "cannot add or subtract a vector of 3 and a scalar"),
        ("a*[1, 2]", "vectors of one size"),
        ("[a, b]*a", "written with @"),
        ("[a, b] @ [1, 2]", "do not fit for @: a 2 x 3 matrix and a vector of 2"),
        ("s @ s", "do not fit for @"),
        ("[a, [1, 2]]", "rows of one length"),
        ("[q]", "not a rotation"),
        ("a[3]", "from 0 to 2"),
        ("a[s]", "fixed whole number"),
        ("s[0]", "a scalar has no entries"),
        ("[1, 2", "']' should follow"),
        ("cross(a, [1, 2])", "two vectors of 3"),
        ("dot(a, s)", "two vectors of one size"),
        ("norm(q)", "norm takes a vector"),
        ("q*a", "rotate(q, v) turns a vector"),
        ("q + q", "rotations are not added"),
        ("q/2", "cannot divide a rotation"),
        ("sin(q)", "not a rotation"),
        ("[a, a, b]^2", "not a 3 x 3 matrix"),
        ("inverse([a, a, b])", "inverse takes a rotation"),
        ("rotate(a, b)", "expected a rotation, not a vector of 3"),
        ("rotate([1, 1, 0, 0], b)", "length 1, but this one has 1.41421"),
        ("rotation([1, 2])", "a rotation vector of 3"),
        ("where(a > 0, 1, 2)", "expected a scalar, not a vector of 3"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(text, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        parse_value(text, SCOPE)


def planar(**changes):
    keys = {
        "states": {"p": 2, "v": 2, "k": 1},
        "inputs": {"push": 2},
        "parameters": {"M": [[1, 0.5], [0, "c"]], "c": 2, "size": [0.1, 0.2]},
        "definitions": {"a": "M @ push + n", "half": "size/2"},
        "noises": {"n": "2*half"},
        "dynamics": {"p": "p + v*dt", "v": "k*v + a*dt", "k": "k"},
        "measurements": {"fix": "p", "range": "norm(p - [5, 5])"},
        "outputs": {"ahead": ["p_0 + v_0", "p[1] + v[1]"]},
        "initial": {"t": 0, "mean": {"p": 1, "v": [1, -1], "k": 0.9}, "std": [1, "size", 0.01]},
        "measurement_noise": {"std": {"fix": 0.5, "range": 0.1}},
        "simulation": {"steps": 5, "dt": 0.5, "inputs": {"push": "[sin(t), 1]"}},
    }
    return Model(**keys | changes)


def test_a_model_of_vectors_is_its_scalars_written_out():
    written_out = Model(
        states=["p_0", "p_1", "v_0", "v_1", "k"],
        inputs=["push_0", "push_1"],
        noises={"n_0": 0.1, "n_1": 0.2},
        dynamics=[
            *("p_0 + v_0*dt", "p_1 + v_1*dt"),
            *("k*v_0 + (push_0 + push_1/2 + n_0)*dt", "k*v_1 + (2*push_1 + n_1)*dt", "k"),
        ],
        measurements={"fix_0": "p_0", "fix_1": "p_1", "range": "hypot(p_0 - 5, p_1 - 5)"},
        outputs={"ahead_0": "p_0 + v_0", "ahead_1": "p_1 + v_1"},
        initial={"t": 0, "mean": [1, 1, 1, -1, 0.9], "std": [1, 1, 0.1, 0.2, 0.01]},
        measurement_noise={"std": [0.5, 0.5, 0.1]},
    )
    log = simulate(planar())
    found, expected = (Filter(system).run(log).columns() for system in (planar(), written_out))
    assert list(found) == list(expected)
    assert np.array(list(found.values())) == pytest.approx(np.array(list(expected.values())))


def test_sympy_gives_vectors_as_matrices_of_components():
    p, v = (sympy.Matrix(sympy.symbols(f"{name}_:2")) for name in "pv")
    system = planar(measurements={"fix": p + 2 * v, "range": p.dot(v)})
    kf = Filter(system, "ekf")
    kf.update(None)
    assert kf.predicted == pytest.approx([3, -1, 0])


def test_a_header_with_brackets_is_still_a_header():
    system = planar(columns={"fix": ["pos[0]", "pos[1]"], "range": "norm(r)", "push_0": "2*u"})
    log = {"t": [1], "pos[0]": [2], "pos[1]": [3], "norm(r)": [4], "u": [0], "push_1": [0]}
    result = Filter(system).run(log)
    assert (result.predicted + result.innovations)[0] == pytest.approx([2, 3, 4])


def test_one_entry_of_a_vector_is_fitted_and_written_back(tmp_path):
    (tmp_path / "m.toml").write_text(
        'states = { x = 1 }\nparameters = { c = [1, "1 + 1"] }\ndynamics = { x = "x" }\n'
        'measurements = { z = "c" }\ninitial = { mean = [0], std = 1 }\n'
        "measurement_noise = { std = 1 }\n"
    )
    found = fit(tmp_path / "m.toml", {"z": [[4, 0], [6, 0]]}, "c_0")
    assert found.parameters == pytest.approx({"c_0": 5})
    found.write(tmp_path / "fitted.toml")
    kf = Filter(tmp_path / "fitted.toml")
    kf.update(None)
    assert kf.predicted == pytest.approx([5, 2])


TURNING = {"states": {"q": "rotation"}, "dynamics": {"q": "q"}, "measurements": {"z": "q"}}
TURNING |= {"outputs": None, "noises": None, "definitions": None, "measurement_noise": {"std": 1}}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"states": {"p": 0}}, "states: the size of p must be a whole number from 1 to 100"),
        ({"states": {"p": "quaternion"}}, 'states: p: expected a size or "rotation"'),
        ({"states": {"p": 60, "v": 60}}, "the number of their components"),
        ({"inputs": {"push": 2, "p_1": 1}}, "the name 'p_1' is used twice"),
        ({"measurements": {"push_0": "k"}}, "the name 'push_0' is used twice"),
        ({"dynamics": {"p": "k", "v": "v", "k": "k"}}, "p: expected a vector of 2, not a scalar"),
        ({"dynamics": {"p": "p", "v": "v", "k": "v"}}, "k: expected a scalar, not a vector of 2"),
        ({"measurements": {"z": "M"}}, "z: it cannot be a 2 x 2 matrix"),
        ({"process_noise": {"std": [1, [1, 2, 3], 1]}}, "v: expected a vector of 2"),
        ({"process_noise": {"cov": "M"}}, "expected a 5 x 5 matrix, not a 2 x 2 matrix"),
        ({"columns": {"fix": "X"}}, "fix: expected 2 column(s), for fix_0, fix_1; found 1"),
        ({"columns": {"fix": ["X", "Y"], "fix_0": "Z"}}, "fix_0 is given twice"),
        (TURNING | {"initial": {"mean": [1, 0, 1, 0], "std": 1}}, "mean: q: a rotation is a"),
        (TURNING | {"initial": {"mean": {"q": 0}, "std": 1}}, "expected a rotation, not a scalar"),
        (TURNING | {"process_noise": {"std": {"q": [1] * 4}}}, "q: expected a vector of 3"),
        (TURNING | {"dynamics": None, "rates": {"q": "q"}}, "its angular velocity in the body"),
        (TURNING | {"angles": ["q"]}, "q is a rotation, which needs no wrapping"),
    ],
)
def test_a_model_whose_sizes_do_not_fit_is_refused(changes, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        planar(**changes)
