"""The looped form against the array form, which is the definition itself on floats."""

import shutil

import numpy as np
import pytest
from exported import run_c, run_python

import symkf
from helpers import EXAMPLES, model, needs, rounding
from symkf.codegen.looped import c_looped_scan
from symkf.codegen.runtime import kernels
from symkf.codegen.runtime.interface import ArrayKernel, StepFunction
from symkf.exporting import step_code
from symkf.numeric.linalg import CovarianceTerms, cholesky, cholesky_of_terms, joined, whitener

pytestmark = needs("cc")


@pytest.fixture(autouse=True)
def _always_looped(monkeypatch):
    """Small models then take the paths of large ones. Optimising would take most of the time."""
    monkeypatch.setattr(kernels, "MAX_STATES", 0)
    monkeypatch.setattr(step_code, "MAX_STATES", 0)
    monkeypatch.setattr(c_looped_scan, "_OPTIONS", '#pragma GCC optimize("O0")')


def chain(n, **keys):
    """A ring of states, of which the second is known exactly, and the first is an angle."""
    x = [f"x{k}" for k in range(n)]
    dynamics = [f"{x[k]} + 0.1*sin({x[k - 1]})*{x[(k + 2) % n]}" for k in range(n)]
    dynamics[:3] = "x0 + 0.9", "x1", "x2*(0.9 + w) + x1"
    spread = np.diag([0.1, 0, *[0.1] * (n - 2)])
    measured = {"a": "x0", "b": "curve(x2) + v*x3", "c": f"erf(x3) + {x[-1]}^2"}
    return model(
        x,
        measured,
        dynamics=dynamics,
        mean=np.cos(range(n)).round(2).tolist(),
        P=spread,
        Q=spread / 10,
        R=0.1,
        t=0,
        angles=["x0", "a"],
        noises={"w": 0.05, "v": 0.1},
        tables={"curve": {"x": [-2, 0, 1, 5], "y": [-1, 0, 2, 3], "kind": "pchip"}},
        simulation={"steps": 12, "dt": 1},
        **keys,
    )


def with_gaps(system):
    log = symkf.simulate(system, steps=12)
    for k, name in enumerate(system.measurements):
        log[name][k :: 2 + k] = np.nan
    return log


def assert_same(found, expected, rule):
    allowed = 1e3 * rounding(rule)
    assert (np.abs(found.mean - expected.mean) <= allowed * (expected.std + 1e-3)).all()
    np.testing.assert_allclose(found.std, expected.std, rtol=allowed)


def two_weights(n):
    points = np.vstack([np.eye(n), -np.eye(n), 2 * np.eye(n), -2 * np.eye(n)]) * (n / 2) ** 0.5
    inner = np.arange(4 * n) < 2 * n
    return points, np.full(4 * n, 1 / (4 * n)), np.where(inner, 0.5, 0.125) / n


@pytest.mark.parametrize(
    ("rule", "framework"),
    [
        ("ekf", "iterated"),
        ("ekf2", "conventional"),
        ("sskf", "backtracking"),
        (two_weights, "recalibrated"),
    ],
)
def test_gaps_angles_tables_noises_and_a_singular_covariance(rule, framework):
    system = chain(9, outputs={"energy": "x3^2 + x4^2"})
    log, options = with_gaps(system), {"framework": framework, "gate": 0.9}
    looped, plain = (
        symkf.Filter(system, rule, backend=backend, **options).run(log, smooth=rule == "ekf")
        for backend in ("c", "numpy")
    )
    assert_same(looped, plain, rule)
    assert not looped.std[:, 1].any()
    assert looped.log_likelihood == pytest.approx(plain.log_likelihood, rel=1e3 * rounding(rule))
    assert looped.outputs["energy"] == pytest.approx(plain.outputs["energy"])
    assert (looped.rejected == plain.rejected).all()
    if plain.smoothed:
        assert_same(looped.smoothed, plain.smoothed, rule)


def test_a_sweep_with_rates():
    system = symkf.Model.load(EXAMPLES / "pendulum.toml")
    looped, plain = (
        symkf.sweep(system, "ckf", betas=[0, 2], runs=40, backend=backend).records()
        for backend in ("c", "numpy")
    )
    for found, expected in zip(looped, plain, strict=True):
        numbers = {key: x for key, x in expected.items() if isinstance(x, float)}
        assert numbers
        assert {key: found[key] for key in numbers} == pytest.approx(
            numbers, rel=1e3 * rounding("ckf")
        )


def test_a_fault_is_found_in_its_row():
    system = model(["x", "y"], {"z": "log(x)"}, dynamics=["x - 1", "x*y"], mean=[2.5, 1], t=0)
    with pytest.raises(symkf.FilterError, match=r"row 3.*log\(x\)"):
        symkf.Filter(system, "ekf", backend="c").run({"t": [1, 2, 3], "z": [None, None, 0]})


class Given(StepFunction):
    def __init__(self, size, function):
        self.states, self.sizes, self.function = 1, (1, 0, size), function

    def __call__(self, arithmetic, carry, shared, data):
        return carry, self.function(arithmetic, data)


def reports(kernel, rows):
    rows = np.array(rows, dtype=float).reshape(1, 1, len(rows), -1, 1)
    return kernel.scan(np.zeros((1, 1, 1, 1)), np.zeros((rows.shape[2], 0)), rows)[0, ..., 0]


def test_factors_of_regular_singular_and_indefinite_matrices():
    n = 13

    def factors(arithmetic, data):
        A = data.reshape(n, n)
        plain = cholesky(A @ A.T - np.diag([1e-30] + [0] * (n - 1)), arithmetic)
        factor = cholesky_of_terms(
            CovarianceTerms(A, A[:, :1], np.zeros((1, 1))), arithmetic, np.ones(n)
        )
        flag = arithmetic.where(plain.semidefinite, 1.0, 0.0)
        return joined(flag, factor.root.ravel(), whitener(factor, arithmetic).ravel())

    regular = np.tril(np.cos(np.arange(n * n).reshape(n, n))) / 4 + np.eye(n)
    void, twins, negative = regular.copy(), regular.copy(), regular.copy()
    void[4] = void[:, 4] = twins[:, 9] = negative[0] = negative[:, 0] = 0
    twins[9] = twins[8]
    roots = [regular, void, twins, negative]
    found = reports(kernels.build_kernel(Given(n * n, factors), "c", 1), roots)
    assert found[:, 0].tolist() == [1, 1, 1, 0]
    for root, (L, W) in zip(roots, found[:, 1:].reshape(-1, 2, n, n), strict=True):
        kept = root.diagonal() > 0
        np.testing.assert_allclose(L, root, atol=rounding("ckf"))
        np.testing.assert_allclose((W @ root)[kept], np.eye(n)[kept], atol=rounding("ckf"))


@pytest.mark.parametrize(
    "function",
    [np.cumsum, lambda x, axis: np.asarray(x) * 2, lambda x, axis: x.cumprod(axis)],
)
def test_what_the_tracer_does_not_know_falls_back_with_a_note(function, monkeypatch):
    notes = []
    monkeypatch.setattr(kernels, "_announce_fallback", notes.append)
    kernel = kernels.build_kernel(Given(3, lambda _, x: function(x, axis=-1)), "c", 1)
    assert isinstance(kernel, ArrayKernel)
    assert "no compiled form" in notes[0]
    assert reports(kernel, [[1, 2, 3]])[0].tolist() == function(np.arange(1, 4), axis=0).tolist()


@pytest.mark.parametrize("rule", ["ckf", "ekf2"])
def test_looped_exports_match_the_library(rule, tmp_path):
    system = chain(9) if rule == "ckf" else symkf.Model.load(EXAMPLES / "pendulum.toml")
    log = with_gaps(system)
    expected = symkf.Filter(system, rule, backend="numpy").run(log)
    compiler = "clang" if rule == "ckf" and shutil.which("clang") else "cc"
    for found in (
        run_c(system, log, tmp_path, compiler, rule=rule),
        run_python(system, log, tmp_path, rule=rule),
    ):
        assert not found[:, 0].any()
        np.testing.assert_allclose(found[:, 1], expected.nis, atol=1e3 * rounding(rule))
        np.testing.assert_allclose(found[:, 2::2], expected.mean, atol=1e3 * rounding(rule))
        np.testing.assert_allclose(found[:, 3::2], expected.std**2, rtol=1e3 * rounding(rule))
