import json
from unittest import mock

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import chi2

import symkf
from helpers import DATA, EXAMPLES, ROOT, disguised, every_rule, model, needs, rounding
from symkf import Filter, FilterError, InputError, Model
from symkf.codegen.runtime import kernels
from symkf.filtering.algorithm import Estimate
from symkf.numeric.arithmetic import FLOATS, Precise
from symkf.numeric.linalg import cholesky

nan = float("nan")
REFERENCE = json.loads((DATA / "reference_runs.json").read_text())
PLAZA = ROOT.parent / "shared" / "data" / "plaza2.csv"


def online(kf, log):
    """Row by row through `predict` and `update`."""
    for k in range(len(next(iter(log.values())))):
        kf.predict([log[u][k] for u in kf.model.inputs], t=log["t"][k] if "t" in log else None)
        kf.update([log[z][k] for z in kf.model.measurements])
    return kf.x, kf.P


def check(system, rule, log, x, P, allowed=None, **options):
    """The recorded program on the log, and the array form online, both end at this estimate."""
    result = Filter(system, rule, **options).run(log)
    with mock.patch.object(kernels, "record", return_value=None):
        in_arrays = online(Filter(system, rule, **options), log)
    for found in ((result.final_mean, result.final_cov), in_arrays):
        assert found[0] == pytest.approx(np.array(x), abs=allowed or 10 * rounding(rule))
        assert found[1] == pytest.approx(np.array(P), abs=allowed or 10 * rounding(rule))
    return result


def log_of(run, system):
    columns = np.hstack([run["inputs"], run["measurements"]]).T
    return {"t": run["t"], **dict(zip(system.inputs + system.measurements, columns, strict=True))}


@pytest.mark.parametrize("run", REFERENCE, ids=lambda run: f"{run['model']}-{run['rule']}")
def test_the_authors_reference_runs(run):
    kf = Filter(run["model"], run["rule"], beta=run["beta"], alpha=run["alpha"])
    kf.x, log = run["initial_mean"], log_of(run, kf.model)
    result, std = kf.run(log), np.sqrt(np.diag(run["final_cov"]))
    for x, P in ((result.final_mean, result.final_cov), online(kf, log)):
        assert np.abs((x - run["final_mean"]) / std).max() < run["tolerance"]
        assert np.abs((P - run["final_cov"]) / np.outer(std, std)).max() < run["tolerance"]


@pytest.mark.skipif(not PLAZA.exists(), reason="plaza2.csv is not ours to ship, and is not here")
@pytest.mark.parametrize(
    ("rule", "rmse"),
    [("ekf", 0.4021), ("ekf2", 0.4018), ("sskf", 0.4018), ("skf", 0.4038), ("ckf", 0.4017)],
)
def test_a_real_robot(rule, rmse):
    result = Filter(EXAMPLES / "plaza2.toml", rule, beta=2).run(PLAZA)
    assert round(float(np.hypot(result.rmse["x"], result.rmse["y"])), 4) == rmse
    assert (round(result.nis_test.mean, 3), round(result.final_mean[3], 4)) == (0.968, 1.0691)


@pytest.mark.parametrize("rule", ["sskf", "sckf"])
@pytest.mark.parametrize(
    "run", [r for r in REFERENCE if r["rule"] == "sckf"], ids=lambda r: r["model"]
)
def test_small_alpha_against_fifty_digits(run, rule):
    kf, precise = Filter(run["model"], rule), Precise(50)
    kf.x = run["initial_mean"]
    result = kf.run(log_of(run, kf.model))
    exact = np.frompyfunc(precise.context.mpf, 1, 1)
    estimate = Estimate(exact(np.array(kf.x)), cholesky(exact(kf.P), precise).root)
    for t, dt, u, z in zip(
        run["t"], np.diff(run["t"], prepend=0), run["inputs"], run["measurements"], strict=True
    ):
        now = exact(np.array([t, dt, *u]))
        estimate = kf._spec.predict(precise, estimate, now).estimate
        estimate = kf._spec.update(
            precise, estimate, now, exact(np.array(z)), np.ones(len(z), bool)
        ).estimate
    assert mpmath.mp.dps == 15
    error = np.abs((result.final_mean - estimate.x.astype(float)) / result.std[-1]).max()
    # One mean is off by ε·|z|/α², and counts against the measurement noise, at each of 30 steps.
    noise = {"tracking": 0.01, "terrain": 1e-3, "generator": 1e-4}[run["model"]]
    assert error < 30**0.5 * FLOATS.epsilon * 1e6 * np.abs(run["measurements"]).max() / noise
    print(f"{run['model']} {rule}: {error:.1g} std")


@every_rule
class TestAwkwardInput:
    def test_linear(self, rule):
        system = model(["x"], {"z": disguised("x", "x")}, Q=1)
        check(system, rule, {"z": [3]}, [2], [[2 / 3]])
        kf = Filter(system, rule)
        kf.predict()
        kf.update(3)
        kf.update(3)
        assert kf.P[0, 0] == pytest.approx(0.4, abs=rounding(rule))

    def test_exact_measurements(self, rule):
        system = model(["x"], {"z": disguised("x", "x")}, Q=1, R=0)
        result = check(system, rule, {"z": [3, 5]}, [5], [[0]])
        assert result.mean[:, 0] == pytest.approx([3, 5], abs=10 * rounding(rule))

    def test_singular_covariance(self, rule):
        system = model(["a", "b"], {"z": disguised("a + b", "a")}, mean=[0, 5], P=np.diag([1, 0]))
        check(system, rule, {"z": [7]}, [1, 5], np.diag([0.5, 0]))

    def test_two_exact_sensors_of_one_state(self, rule):
        system = model(["x"], {"a": "x", "b": "2*x"}, R=0)
        check(system, rule, {"a": [3], "b": [6]}, [3], [[0]])
        with pytest.raises(FilterError, match=r"row 1.*contradicts"):
            Filter(system, rule).run({"a": [3], "b": [7]})

    def test_vague_prior_and_precise_sensor(self, rule):
        system = model(
            ["x", "y"],
            {"a": "x", "b": "y^2"},
            mean=[0, 1],
            P=np.diag([1e12, 0.01]),
            R=np.diag([1e-6, 0.01]),
        )
        result = Filter(system, rule).run({"a": [1, 1.002], "b": [nan, nan]})
        assert result.std[:, 0] ** 2 == pytest.approx([1e-6, 5e-7], rel=10 * rounding(rule))
        assert result.final_mean[0] == pytest.approx(1.001, abs=1e-6)

    def test_precision_that_floats_cannot_hold_is_announced(self, rule):
        for states, measured in ((["x"], {"a": "x", "b": "x"}), (["x", "y"], {"a": "x + y"})):
            kf = Filter(model(states, measured, dynamics=states, P=1e24, R=1e-6), rule)
            with pytest.warns(symkf.SymkfWarning, match="row 1: .*rounding lost a variance"):
                kf.run({name: [0] for name in measured})

    def test_large_coordinates(self, rule):
        # A nonlinear third state keeps the whole map from being taken as affine.
        system = model(
            ["x", "y", "w"],
            {"z": "w"},
            dynamics=["x", "y", "sin(w)"],
            mean=[6378137.1] * 2 + [0],
            P=1e-4,
        )
        result = Filter(system, rule).run({"z": [nan] * 200})
        assert result.final_mean[:2].tolist() == [6378137.1] * 2
        assert result.std[-1, :2] == pytest.approx(0.01, rel=1e-10)

    def test_angles(self, rule):
        for h in ("theta", "atan2(sin(theta), cos(theta))"):
            system = model(["theta"], {"z": h}, mean=[3.1], P=0.03, R=0.01, angles=["theta", "z"])
            # A quarter of the way back from −3.1 to 3.1 − 2π.
            check(system, rule, {"z": [-3.1]}, [-3.1 - (2 * np.pi - 6.2) / 4], [[0.0075]])

    def test_a_wide_angle_keeps_its_mean_and_spread(self, rule):
        system = model(
            ["theta", "w"],
            {"z": "w"},
            dynamics=["theta", "w^2"],
            P=np.diag([4, 0]),
            angles=["theta"],
        )
        check(system, rule, {"z": [nan]}, [0, 0], np.diag([4, 0]), alpha=0.1)

    def test_missing_measurements(self, rule):
        system = model(["a", "b"], {"p": disguised("a", "a"), "q": "b"}, P=[[2, 1], [1, 2]])
        result = check(
            system, rule, {"p": [3, nan], "q": [nan, nan]}, [2, 1], np.array([[2, 1], [1, 5]]) / 3
        )
        assert result.measured.tolist() == [1, 0]
        assert result.nis[0] == pytest.approx(3)
        assert not result.backed_out.any()

    def test_an_undefined_measurement_that_is_missing_does_no_harm(self, rule):
        check(model(["x"], {"a": "x", "b": "log(x)"}), rule, {"a": [2], "b": [nan]}, [1], [[0.5]])

    def test_uneven_time(self, rule):
        result = Filter(model(["x"], {"z": "x"}, Q=[["2*dt"]]), rule).run(
            {"t": [0, 0.5, 2, 2], "z": [nan] * 4}
        )
        assert result.std[:, 0] ** 2 == pytest.approx([1, 2, 5, 5])

    def test_shapes_and_integers(self, rule):
        ends = []
        for x, z in (
            ([1.0, 2.0], [2.0, 4.0]),
            (np.array([[1], [2]]), [[2], [4]]),
            ((1, 2), {"q": 4, "p": 2}),
        ):
            kf = Filter(model(["a", "b"], {"p": "a*b", "q": "b"}), rule)
            kf.x = x
            kf.update(z)
            ends.append(kf.x.tolist())
        assert ends[0] == ends[1] == ends[2]

    def test_singular_point(self, rule):
        system = model(
            ["x", "y"], {"r": "hypot(x, y)", "b": "atan2(y, x)"}, dynamics=["x", "y"], angles=["b"]
        )
        with pytest.raises(
            FilterError, match=r"row 2: the expression for b, 'atan2\(y, x\)'"
        ) as caught:
            Filter(system, rule).run({"r": [nan, 1], "b": [nan, 0.5]})
        assert len(caught.value.partial.t) == 1

    def test_overflow_is_no_silent_nan(self, rule):
        with pytest.raises(FilterError, match=r"row \d+: .*finite") as caught:
            Filter(model(["x"], {"z": "x"}, dynamics=["x^2 + 2"], mean=[2]), rule).run(
                {"z": [nan] * 30}
            )
        assert np.isfinite(caught.value.partial.std).all()


def test_a_kink_stops_only_the_rules_that_differentiate():
    system = model(["x", "y"], {"r": "hypot(x, y)"})
    with pytest.raises(FilterError, match="no finite derivative at x = 0, y = 0"):
        Filter(system, "ekf").update(1)
    assert np.isfinite(Filter(system, "ckf").run({"r": [1]}).final_mean).all()


def test_an_indefinite_covariance_stops_the_filter_and_changes_nothing():
    kf = Filter(model(["x"], {"z": "x"}, dynamics=["x^2"]), "ckf", beta=-3)
    with pytest.raises(FilterError, match=r"predicted covariance is indefinite.*raise beta"):
        kf.predict()
    assert (kf.x.tolist(), kf.P.tolist()) == ([0], [[1]])
    # The same map at β = 0 has a variance of exactly zero, by cancellation.
    check(model(["x"], {"z": "x"}, dynamics=["0.3*x^2"], P=0.7), "ckf", {"z": [nan]}, [0.21], [[0]])


def test_noise_that_is_no_covariance_on_one_row():
    system = model(["x"], {"z": "x"}, inputs=["u"], Q=[["u"]])
    with pytest.raises(FilterError, match=r"row 2: \[process_noise\]"):
        Filter(system).run({"u": [1, -0.01], "z": [0, 0]})


def test_bad_online_input():
    kf = Filter("tracking")
    for call, message in (
        (lambda: kf.predict([0, 0, 0]), "needs dt or t"),
        (lambda: kf.predict([0, 0], dt=1), "u: expected 3"),
        (lambda: kf.predict([0, 0, 0], t=-1), "time runs back"),
        (lambda: kf.update([1, np.inf]), "range_moving"),
        (lambda: kf.update({"range_fixd": 1}), "did you mean 'range_fixed'"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    kf.P[0, 1] = kf.P[1, 0] = 200
    with pytest.raises(InputError, match="negative eigenvalue -100"):
        kf.update([50, 50])


def test_recalibration_and_backing_out_by_hand():
    # h = x² at x = 1, P = 1, R = 1: K = 2/5. Recalibrated, P = 1 + K²(4x² + 1) − 4Kx at the new x.
    system = model(["x"], {"z": "x^2"}, mean=[1])
    check(system, "ekf", {"z": [2]}, [1.4], [[1 + 0.16 * (4 * 1.96 + 1) - 1.6 * 1.4]])
    check(system, "ekf", {"z": [2]}, [1.4], [[0.2]], framework="conventional")
    assert check(system, "ekf", {"z": [-4]}, [1], [[1]]).backed_out.tolist() == [True]
    check(system, "ekf", {"z": [-4]}, [-1], [[0.2]], framework="conventional")


def test_a_stalled_filter_is_pointed_out():
    # With z = 9 the step from x = 1 ends at 4.2, where h is over twice as steep: always refused.
    kf = Filter(model(["x"], {"z": "x^2"}, mean=[1]), "ekf")
    assert "backed out 12 updates in a row" in str(kf.run({"z": [9] * 6 + [nan] + [9] * 6}))
    assert "stalled" not in str(kf.run({"z": [9] * 9}))
    assert "wrong units" not in str(kf.run({"z": [9]}))
    assert "wrong units" in str(kf.run({"z": [9000]}))


def test_an_integration_that_overflows_blames_no_innocent_rate():
    # v overflows in the second stage of RK4, and takes x with it.
    system = model(
        ["x", "v"],
        {"z": "x"},
        rates=["v", "exp(v)"],
        mean=[0, 9],
        t=0,
        simulation={"steps": 1, "dt": 1},
    )
    message = r"integrating \[rates\] from x = 0, v = 9"
    with pytest.raises(FilterError, match=message):
        Filter(system).run({"t": [1], "z": [0]})
    with pytest.raises(InputError, match=message):
        symkf.simulate(system)


def test_guideline_1_is_counted_on_the_data():
    def count(h, rule):
        return (
            Filter(model(["x"], {"z": h}, dynamics=["0*x"], Q=1), rule)
            .run({"z": [0, nan, 0]})
            .to_dict()["not_psd"]
        )

    # For sckf, P_com is −2α² beside a P_z of 1, which does not matter.
    assert [count("x - x^3", rule) for rule in ("ckf", "sckf", "ekf2")] == [2, 0, 0]
    assert [count("x + x^2", rule) for rule in ("ckf", "sckf")] == [0, 0]


@settings(max_examples=30)
@given(
    st.integers(0, 2**32), st.sampled_from(symkf.RULE_NAMES), st.integers(1, 4), st.integers(1, 3)
)
def test_on_linear_models_every_rule_is_the_kalman_filter(seed, rule, n, m):
    rng, states = np.random.default_rng(seed), [f"x{k}" for k in range(n)]
    F, H = rng.uniform(-1, 1, (n, n)).round(2), rng.uniform(-1, 1, (m, n)).round(2)
    P, Q, R = (A @ A.T for A in (rng.integers(-2, 3, shape) for shape in ((n, n), (n, 1), (m, m))))
    R = R + np.eye(m)

    def rows(matrix):
        return [
            disguised(" + ".join(f"({c})*{s}" for c, s in zip(row, states, strict=True)), "x0")
            for row in matrix
        ]

    system = model(
        states, {f"z{k}": h for k, h in enumerate(rows(H))}, dynamics=rows(F), P=P, Q=Q, R=R
    )
    z, x = rng.normal(size=(4, m)), np.zeros(n)
    for row in z:
        x, P = F @ x, F @ P @ F.T + Q
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        x, P = x + K @ (row - H @ x), P - K @ H @ P
    check(
        system,
        rule,
        dict(zip(system.measurements, z.T, strict=True)),
        x,
        P,
        allowed=100 * rounding(rule),
    )


@every_rule
def test_P_stays_a_covariance_and_a_batch_equals_its_runs(rule):
    kf = Filter(EXAMPLES / "vehicle.toml", rule, backend="numpy")
    logs = [symkf.simulate(kf.model, steps=12 if seed else 7, seed=seed) for seed in range(14)]
    starts = kf.x + np.random.default_rng(0).normal(size=(14, 5)) * np.sqrt(kf.P.diagonal())
    for log, start, together in zip(
        logs, starts, kf.run_batch(logs, x=starts, keep_cov=True), strict=True
    ):
        kf.x = start
        assert np.abs((kf.run(log).mean - together.mean) / together.std).max() < 1e3 * rounding(
            rule
        )
        assert np.abs(together.cov - together.cov.swapaxes(1, 2)).max() == 0
        assert np.linalg.eigvalsh(together.cov).min() > 0


@needs("cc")
@pytest.mark.parametrize("rule", ["ekf2", "skf"])
def test_every_back_end_gives_the_same_numbers(rule):
    system = model(
        ["x0", "t1", "I", "double"],
        {"v0": "mod(x0, 3) + t1*abs(t1)", "lane": "where(I > 0, double/I, 0) + sinc(x0) + erf(t1)"},
        dynamics=["x0/2 + 10^20*u", "max(t1, -1)*0.9 + tanh(I)", "0*I", "double + abs(x0)^1.7/9"],
        inputs=["u"],
        mean=[-1, 0.5, 0, 1],
        Q=np.diag([0.1, 0.1, 0, 0.1]),
    )
    log = {"u": [0, 1e-20, 0], "v0": [2, nan, 1], "lane": [1, 0.5, nan]}
    x, P = online(Filter(system, rule), log)
    for backend in ("numpy", "c"):
        check(system, rule, log, x, P, backend=backend)


def test_a_large_model_takes_the_array_form():
    states = [f"x{k}" for k in range(20)]
    system = model(
        states, {"z": "x0*x1"}, dynamics=[f"{s} + sin(x0)/10" for s in states], Q=0.1, mean=[1] * 20
    )
    check(system, "ckf", {"z": [1, 2]}, *online(Filter(system), {"z": [1, 2]}))


@pytest.mark.parametrize("rule", ["ekf", "ekf2", "ckf"])
def test_rates_follow_the_differential_equation(rule):
    rates = {"a": "b", "b": "-sin(a) + cos(t)"}
    system = model(["a", "b"], {"z": "a"}, rates=rates, substeps=20, mean=[1, 0], P=0, t=0)
    true = solve_ivp(
        lambda t, s: [s[1], np.cos(t) - np.sin(s[0])], (0, 2), [1, 0], rtol=1e-12, atol=1e-12
    )
    # RK4's error is of the order of the fourth power of its step.
    check(
        system,
        rule,
        {"t": [1, 2], "z": [nan, nan]},
        true.y[:, -1],
        np.zeros((2, 2)),
        allowed=0.05**4,
    )


@pytest.mark.parametrize("rule", ["ekf2", "skf"])
def test_rates_have_the_derivatives_of_rk4_written_out(rule):
    x, h = sympy.Symbol("x"), sympy.Rational(1, 2)
    k1 = sympy.sin(x)
    k2 = sympy.sin(x + h * k1 / 2)
    k3 = sympy.sin(x + h * k2 / 2)
    step = x + h * (k1 + 2 * k2 + 2 * k3 + sympy.sin(x + h * k3)) / 6
    log = {"t": [0.5], "z": [nan]}
    expected = online(Filter(model(["x"], {"z": x}, dynamics=[step], mean=[1], t=0), rule), log)
    check(model(["x"], {"z": x}, rates=[k1], mean=[1], t=0), rule, log, *expected)


def test_consistency_verdicts():
    def walk(R):
        return model(["x"], {"z": "x"}, dynamics=["0.9*x"], Q=0.1, R=R, simulation={"steps": 2000})

    system = walk(1)
    log = symkf.simulate(system, seed=1)
    tests = [Filter(walk(R)).run(log).nis_test for R in (0.25, 4)]
    assert [test.verdict for test in tests] == ["overconfident", "underconfident"]
    assert tests[0].bounds == pytest.approx(chi2.ppf([0.025, 0.975], 2000) / 2000)
    results = Filter(system).run_batch(
        [symkf.simulate(system, steps=300, seed=seed) for seed in range(200)]
    )
    for name in ("nis_test", "nees_test"):
        alarms = sum(getattr(result, name).verdict != "consistent" for result in results)
        assert alarms < 200 * 0.05 + 4 * (200 * 0.05 * 0.95) ** 0.5


def test_a_model_from_sympy_equals_its_file():
    theta, omega, dt = sympy.symbols("theta omega dt", real=True)
    built = Model(
        states=[theta, omega],
        angles=[theta],
        substeps=2,
        rates={theta: omega, omega: -9.81 * sympy.sin(theta) - 0.1 * omega},
        measurements={"bob_x": sympy.sin(theta)},
        initial={"t": 0, "mean": [1.2, 0], "std": [0.3, 0.5]},
        process_noise={"std": [0, 0.2 * sympy.sqrt(dt)]},
        measurement_noise={"std": 0.02},
    )
    log = symkf.simulate(EXAMPLES / "pendulum.toml", steps=20)
    assert Filter(built).run(log).mean == pytest.approx(
        Filter(EXAMPLES / "pendulum.toml").run(log).mean
    )
