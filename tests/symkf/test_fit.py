"""Maximum likelihood, against closed forms and the joint Gaussian of a whole log."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import symkf
from helpers import EXAMPLES, needs
from symkf.codegen.runtime import kernels

Z = np.random.default_rng(0).normal(3, 2, 50)


def constant(parameters, z="x + offset", noise=None, **more):
    """Independent draws: the state is known, and stays 0."""
    keys = {
        "states": ["x"],
        "dynamics": ["x"],
        "measurements": {"z": z},
        "initial": {"mean": [0], "std": 0},
        "measurement_noise": noise or {"std": "s"},
    }
    return symkf.Model(parameters=parameters, **keys | more)


def walk(**parameters):
    return symkf.Model(
        states=["x"],
        parameters={"a": 0.8, "q": 1, "r": 0.5, "x0": 4} | parameters,
        dynamics=["a*x"],
        measurements={"r": "x"},  # It shares a parameter's name.
        initial={"mean": ["x0"], "cov": [["q"]]},
        process_noise={"cov": [["q"]]},
        measurement_noise={"cov": [["r"]]},
        simulation={"steps": 60},
    )


def joint_density(values, logs):
    (a, q, r, x0), total = values, 0
    for z in (log["r"] for log in logs):
        k, seen = np.arange(len(z) + 1), ~np.isnan(z)
        reach = np.tril(a ** np.abs(k[:, None] - k))[1:][seen]
        cov = q * reach @ reach.T + r * np.eye(seen.sum())
        total += stats.multivariate_normal.logpdf(z[seen], reach[:, 0] * x0, cov)
    return total


@pytest.mark.parametrize("start", [(-300, 0.02), (0, 200), (0.03, 2e-8)])
def test_a_sample_gives_its_mean_and_std(start):
    found = symkf.fit(constant({"offset": start[0], "s": start[1]}), {"z": Z}, "offset, s")
    assert (found.converged, found.notes) == (True, [])
    # The search stops within 1e-8 of the top, which is 1.5e-4 standard errors.
    assert list(found.parameters.values()) == pytest.approx([Z.mean(), Z.std()], abs=1e-4)
    errors = [Z.std() / 50**0.5, Z.std() / 100**0.5]
    assert list(found.std_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert found.log_likelihood == pytest.approx(stats.norm.logpdf(Z, Z.mean(), Z.std()).sum())
    assert found.intervals["offset"] == pytest.approx(
        stats.norm.interval(0.95, Z.mean(), errors[0]), rel=1e-3
    )


def test_a_precise_parameter_far_from_zero():
    found = symkf.fit(constant({"offset": 5e6, "s": 1}), {"z": 5.1e6 + Z}, "offset,s")
    assert found.parameters["offset"] == pytest.approx(5.1e6 + Z.mean(), abs=1e-3)
    assert found.std_errors["offset"] == pytest.approx(Z.std() / 50**0.5, rel=1e-2)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("c", marks=needs("cc"))])
def test_several_logs_against_their_joint_gaussian(backend, monkeypatch):
    logs = [symkf.simulate(walk(), steps=steps, seed=steps) for steps in (35, 20)]
    logs[0]["r"][10:14] = np.nan
    recorded, record = [], kernels.record
    monkeypatch.setattr(
        kernels, "record", lambda *args, **keys: recorded.append(args) or record(*args, **keys)
    )
    found = symkf.fit(walk(a=0.008, q=100, r=0.005), logs, ["a", "q", "r", "x0"], backend=backend)
    assert len(recorded) == 2  # The search, and the fitted filter.
    top = np.array(list(found.parameters.values()))
    assert found.log_likelihood == pytest.approx(joint_density(top, logs), abs=1e-9)
    peer = optimize.minimize(
        lambda v: -joint_density(v, logs), [0.8, 1, 0.5, 4], bounds=[(0, 1), *[(0.01, 9)] * 3]
    )
    assert found.log_likelihood > -peer.fun - 1e-7
    steps = 1e-3 * np.eye(4)
    hessian = [
        [
            sum(i * j * joint_density(top + i * a + j * b, logs) for i in (1, -1) for j in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    errors = np.diag(np.linalg.inv(np.array(hessian) / -4e-6)) ** 0.5
    assert list(found.std_errors.values()) == pytest.approx(errors, rel=1e-2)


def test_a_variance_that_is_best_at_zero_stays_positive():
    model = constant(
        {"q": 1, "s": 1}, "x", process_noise={"cov": [["q"]]}
    )  # A zigzag is the opposite of a drift.
    found = symkf.fit(model, {"z": np.tile([2.0, -2.0], 20)}, "q,s")
    assert found.status == {"q": "at a bound", "s": "identified"}
    assert 0 < found.parameters["q"] < 1e-6
    assert found.std_errors == {"q": None, "s": pytest.approx(2 / 80**0.5, rel=1e-3)}


def test_what_the_log_cannot_tell_apart_has_no_standard_error():
    model = constant({"a": 1, "b": 2, "idle": 3, "s": 1}, "x + a*b")
    found = symkf.fit(model, {"z": Z}, "a,b,idle,s")
    assert [name for name, word in found.status.items() if word == "not identifiable"] == [
        "a",
        "b",
        "idle",
    ]
    assert found.parameters["a"] * found.parameters["b"] == pytest.approx(Z.mean(), abs=1e-4)
    expected = dict.fromkeys(["a", "b", "idle"]) | {"s": pytest.approx(Z.std() / 10, rel=1e-3)}
    assert found.std_errors == expected


def test_points_where_the_filter_stops_do_not_end_the_search():
    model = constant({"a": 1000, "s": 2}, "sqrt(x + 10 - a)")
    found = symkf.fit(model, {"z": Z}, "a")  # Not even the start is allowed.
    assert found.parameters["a"] == pytest.approx(10 - Z.mean() ** 2, abs=1e-3)
    edge = symkf.fit(model, {"z": -Z}, "a")
    assert (edge.status["a"], edge.parameters["a"]) == ("at a bound", pytest.approx(10, abs=1e-3))
    with pytest.raises(symkf.FilterError, match=r"every start tried.*row 1.*for z"):
        symkf.fit(constant({"a": 1, "s": 2}, "sqrt(x - 1 - a^2)"), {"z": Z}, "a")


def test_a_correlation_may_change_its_sign():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, -0.9], [-0.9, 1]], 80)
    model = constant(
        {"s": 1, "rho": 0.5, "v": "s^2"},
        noise={"cov": [["v", "rho*v"], ["rho*v", "v"]]},
        measurements={"y": "x", "z": "x"},
    )
    found = symkf.fit(model, {"y": z[:, 0], "z": z[:, 1]}, "s,rho")
    variance = (z**2).mean()
    expected = {"s": variance**0.5, "rho": z.prod(axis=1).mean() / variance}
    assert found.parameters == pytest.approx(expected, abs=1e-4)


def test_rates_are_fitted_as_finely_as_they_are_filtered():
    model = symkf.Model(
        states=["x"],
        parameters={"k": 1, "s": 0.01},
        rates=["-k*x"],
        noises={"e": "s"},
        measurements={"z": "x + e"},
        initial={"t": 0, "mean": [1], "std": 0.01},
    )
    t = np.arange(1.0, 3)
    found = symkf.fit(model, {"t": t, "z": np.exp(-1.2 * t)}, "k")
    # One step of RK4 would give 1.28. The wider S of a smaller k is worth about 1e-4.
    assert found.parameters["k"] == pytest.approx(1.2, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "free", "message"),
    [
        (constant({"offset": 0, "s": 1}), "ofset", "did you mean 'offset'"),
        (constant({"offset": 0, "s": 1}), "s,s", "twice"),
        (constant({"offset": 0, "s": 1}), "", "at least one"),
        (constant({"offset": 0, "s": 0}), "s", "start above 0"),
        (constant(None, "x", {"std": 1}), "s", r"no \[parameters\]"),
        (constant({"k": 1, "s": "k"}, "x", columns={"z": "z*s"}), "k", r"k is in \[columns\] z"),
    ],
)
def test_refusals(model, free, message):
    with pytest.raises(symkf.InputError, match=message):
        symkf.fit(model, {"z": Z}, free)


MODEL = """# A gauge.
states = ["x"]
dynamics = { x = "x" }
measurements = { z = "curve(x + offset)*gain" }  # As calibrated.
initial = { mean = [0], std = 0 }
measurement_noise = { std = "s" }
tables = { curve = { file = "curve.csv" } }

[parameters]
gain = 7
offset = "1/2"  # A guess.
s = 1
"""


def test_the_command_writes_the_model_with_its_comments(cli):
    Path("gauge.toml").write_text(MODEL)
    Path("curve.csv").write_text("0,0\n1,2\n")
    symkf.write_log("log.csv", {"z": Z})
    assert "symkf fit" in cli("filter", "gauge.toml", "log.csv", "--json").json["notes"][-1]
    arguments = ("fit", "gauge.toml", "log.csv", "--free", "offset,s", "--set", "gain=1")
    found = cli(*arguments, "--out", "new/fitted.toml", "--json").json
    assert found["converged"]
    assert found["parameters"]["offset"] == pytest.approx(Z.mean() / 2, abs=1e-4)
    written, values = Path("new/fitted.toml").read_text(), found["parameters"]
    assert tomllib.loads(written)["parameters"] == {"gain": 1, **values}
    changes = {"= 7": "= 1", '"1/2"': str(values["offset"]), "s = 1\n": f"s = {values['s']}\n"}
    expected = MODEL.replace("curve.csv", "../curve.csv")
    for old, new in changes.items():
        expected = expected.replace(old, new)
    assert written == expected
    again = cli("filter", "new/fitted.toml", "log.csv", "--smooth", "--json").json
    assert (again["log_likelihood"], again["notes"]) == (found["log_likelihood"], [])
    assert again["smoothed"]["first_mean"] == [0]
    assert cli(*arguments, "--out", "gauge.toml").code == 2


def test_a_nonlinear_model_from_far_off():
    truth = {"g": 9.81, "damping": 0.1}
    log = symkf.simulate(EXAMPLES / "pendulum.toml", steps=40)
    model = symkf.Model.load(EXAMPLES / "pendulum.toml", set={"g": 981, "damping": 0.001})
    found = symkf.fit(model, log, list(truth), rule="ekf", backend="numpy")
    for name, value in truth.items():
        assert abs(found.parameters[name] - value) < 4 * found.std_errors[name]
