"""Backtracking and posterior linearisation, against hand calculations and a plain NumPy filter."""

from unittest import mock

import numpy as np
import pytest
from exported import run_c, run_python

import symkf
from helpers import disguised, every_rule, model, needs, rounding
from proofs_check.textbook.filter_code import framework_comparisons
from symkf import Filter, FilterError
from symkf.audit import Context
from symkf.codegen.runtime import kernels

nan = float("nan")
both = pytest.mark.parametrize("framework", ["backtracking", "iterated"])


@pytest.fixture
def unrecorded():
    """Arrays of floats, which spare the time of recording."""
    with mock.patch.object(kernels, "record", return_value=None):
        yield


def updated(system, rule, z, **options):
    kf = Filter(system, rule, **options)
    kf.update(z)
    return kf


def cubature(h, x, P):
    """The mean, P_z and P_xz of h(x, v), for one unit noise v."""
    root = np.eye(len(x) + 1)
    root[:-1, :-1] = np.linalg.cholesky(P)
    steps = np.vstack([root.T, -root.T]) * len(root) ** 0.5
    values = np.array([h(x + step[:-1], step[-1]) for step in steps])
    d = values - values.mean(axis=0)
    return values.mean(axis=0), d.T @ d / len(d), steps[:, :-1].T @ d / len(d)


def backtracking(h, x, P, z, R):
    mean, P_z, P_xz = cubature(h, x, P)
    for share in (1, 1 / 2, 1 / 4, 1 / 8):
        K = share * P_xz @ np.linalg.inv(P_z + R)
        _, moved_P_z, moved_P_xz = cubature(h, x + K @ (z - mean), P)
        new = P + K @ (moved_P_z + R) @ K.T - moved_P_xz @ K.T - K @ moved_P_xz.T
        if np.trace(np.linalg.solve(P, new)) <= len(x):
            return x + K @ (z - mean), new
    return x, P


def iterated(h, x, P, z, R):
    at, spread = x, P
    for _ in range(4):
        mean, P_z, P_xz = cubature(h, at, spread)
        A = np.linalg.solve(spread, P_xz).T
        S = A @ (P - spread) @ A.T + P_z + R
        K = P @ A.T @ np.linalg.inv(S)
        at, spread = x + K @ (z - mean - A @ (x - at)), P - K @ S @ K.T
    return at, spread


CURVED = model(
    ["a", "b"],
    {"p": "a^3 + b + a*v/4", "q": "exp(b) - a"},
    mean=[0.5, 0],
    P=[[0.3, 0.1], [0.1, 0.2]],
    R=[[0.2, 0.05], [0.05, 0.1]],
    noises={"v": 1},
)


@pytest.mark.parametrize("reference", [backtracking, iterated])
def test_against_plain_numpy_with_noises_and_gaps(reference):
    kf, rng = Filter(CURVED, "ckf", framework=reference.__name__), np.random.default_rng(0)
    x, P, R = CURVED.initial_mean, CURVED.initial_cov, np.array([[0.2, 0.05], [0.05, 0.1]])
    for k, z in enumerate(rng.normal(size=(30, 2)) * 3):
        used = [[0, 1], [0], [1]][k % 3]

        def h(x, v, used=used):
            return np.array([x[0] ** 3 + x[1] + x[0] * v / 4, np.exp(x[1]) - x[0]])[used]

        kf.x, kf.P = x, P
        kf.update([z[i] if i in used else nan for i in range(2)])
        expected = reference(h, x, P, z[used], R[np.ix_(used, used)])
        assert kf.x == pytest.approx(expected[0], abs=1e-9)
        assert kf.P.ravel() == pytest.approx(expected[1].ravel(), abs=1e-9)


@pytest.mark.parametrize(("z", "share"), [(2, 1), (5, 1 / 2), (40, 1 / 4), (200, 1 / 8), (400, 0)])
def test_each_step_of_backtracking_by_hand(z, share):
    # For x² at x = 1 with P = R = 1, K is 2/5, and a gain k leaves (1 − 2 k x_new)² + k².
    kf = updated(model(["x"], {"z": "x^2"}, mean=[1]), "ekf", z, framework="backtracking")
    k = share * 2 / 5
    x = 1 + k * (z - 1)
    assert [kf.x[0], kf.P[0, 0]] == pytest.approx([x, (1 - 2 * k * x) ** 2 + k**2])
    assert kf.backed_out == (share == 0)


@both
@every_rule
def test_singular_covariances_and_exact_sensors(framework, rule, unrecorded):
    # c is known. The exact sensor then gives a = 2, and the other halves b's variance.
    measured = {"p": disguised("a + c", "a"), "q": "b"}
    P, R = np.diag([1, 0, 1]), np.diag([0, 1])
    system = model(["a", "c", "b"], measured, mean=[0, 5, 0], P=P, R=R)
    kf = updated(system, rule, [7, 4], framework=framework)
    assert kf.x == pytest.approx([2, 5, 2], abs=10 * rounding(rule))
    assert kf.P.ravel() == pytest.approx(np.diag([0, 0, 0.5]).ravel(), abs=10 * rounding(rule))


@both
def test_angles_and_the_gate(framework):
    measured = {"z": "atan2(sin(theta), cos(theta))", "wild": "theta^2"}
    system = model(["theta"], measured, mean=[3.1], P=0.03, R=0.01, angles=["theta", "z"])
    kf = updated(system, "ckf", [-3.1, 1000], framework=framework, gate=0.999)
    # A quarter of the way back from −3.1 to 3.1 − 2π.
    assert [kf.x[0], kf.P[0, 0]] == pytest.approx([-3.1 - (2 * np.pi - 6.2) / 4, 0.0075])
    assert kf.rejected.tolist() == [False, True]


def test_a_step_out_of_the_domain():
    # K is 100/101, so the whole step ends at x < 0, and half of it at 0.26.
    system, log = model(["x"], {"z": "log(x)"}, mean=[1], R=0.01), {"z": [-1.5]}
    assert Filter(system, "ekf", framework="backtracking").run(log).final_mean[0] > 0
    with pytest.raises(FilterError, match=r"log\(x\).*x = -0\.485"):
        Filter(system, "ekf", framework="iterated").run(log)


@needs("cc")
@both
def test_c_and_exports_match_the_library(framework, tmp_path):
    system = model(
        ["x"], {"z": "x^3 + x*v", "y": "sin(x)"}, mean=[0.5], Q=0.1, noises={"v": 0.1}, t=0
    )
    log = {"t": np.arange(1.0, 7), "z": [9, nan, 3, nan, -4, 900], "y": [1, 0, nan, nan, 0, 1]}
    options = {"framework": framework, "gate": 0.999999}
    expected = Filter(system, backend="numpy", **options).run(log)
    assert Filter(system, backend="c", **options).run(log).mean == pytest.approx(expected.mean)
    for run in (run_c, run_python):
        found = run(system, log, tmp_path, **options)
        assert found[:, 2] == pytest.approx(expected.mean[:, 0])
        assert found[:, 3] == pytest.approx(expected.std[:, 0] ** 2)


def test_the_note_on_a_stall_names_a_flag_that_cures_it():
    system, log = model(["x"], {"z": "x^2"}, mean=[1]), {"z": [9] * 30}
    assert "--framework iterated" in " ".join(str(Filter(system, "ekf").run(log)).split())
    cured = Filter(system, "ekf", framework="iterated").run(log)
    assert abs(cured.final_mean[0] - 3) < cured.std[-1, 0]


@needs("cc")
def test_the_comparisons_are_decided_only_in_full(monkeypatch):
    monkeypatch.setattr(framework_comparisons, "RUNS", 2048)
    for full, verdict in ((False, "undecided"), (True, "supported")):
        (found,) = symkf.run_audit(["terrain/small-beta"], paper="textbook", full=full).claims
        assert found.verdict == verdict
    (check,) = found.claim.checks
    assert check.run(Context(0, 1e-3, full=True), check.subject[::-1]).holds is False


def test_an_unknown_framework():
    with pytest.raises(symkf.InputError, match="iterated"):
        Filter(CURVED, framework="iterate")
