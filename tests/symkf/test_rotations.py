"""Filters on rotations, against SciPy's rotations and a filter written out in NumPy."""

import runpy
import subprocess
from functools import cache

import numpy as np
import pytest
from exported import STRICT, rows_of
from scipy.spatial.transform import Rotation

import symkf
from helpers import every_rule, needs
from symkf import Filter, InputError, Model
from symkf.codegen.looped import c_looped_scan
from symkf.codegen.runtime import kernels
from symkf.exporting import step_code
from symkf.filtering.frameworks import FRAMEWORK_NAMES

UP, NORTH = np.array([0, 0, 1.0]), np.array([1.0, 0, 0])


def turning(quaternions):
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def quaternion(rotation):
    return np.roll(rotation.as_quat(), 1, axis=-1)


def attitude(**changes):
    """It pitches at 1 rad/s, so it points straight up after 16 of its 40 steps."""
    keys = {
        "states": {"q": "rotation", "bias": 3},
        "inputs": {"gyro": 3},
        "parameters": {"up": UP, "north": NORTH, "sigma": 0.1},
        "dynamics": {"q": "q*rotation((gyro - bias)*dt)", "bias": "bias"},
        "measurements": {"a": "rotate(inverse(q), up)", "m": "rotate(inverse(q), north)"},
        "initial": {
            "t": 0,
            "mean": {"q": [1, 0, 0, 0], "bias": 0},
            "std": {"q": 0.1, "bias": 0.05},
        },
        "process_noise": {"std": {"q": [0.01, 0.02, 0.03], "bias": 0.003}},
        "measurement_noise": {"std": "sigma"},
        "simulation": {"steps": 40, "dt": 0.1, "inputs": {"gyro": [0, 1, 0]}},
    }
    return Model(**keys | changes)


def camera(**changes):
    """One rotation, which is measured whole."""
    keys = {
        "states": {"q": "rotation"},
        "dynamics": {"q": "q*rotation(gyro*dt)"},
        "measurements": {"pose": "q"},
        "initial": {"t": 0, "mean": {"q": "rotation([0.3, 0, 2])"}, "std": 0.2},
        "process_noise": {"std": 0.02},
    }
    return attitude(**keys | changes)


@pytest.fixture(scope="module")
def flight():
    system = attitude()
    return system, symkf.simulate(system, steps=12, seed=1)


@pytest.fixture
def array_form(monkeypatch):
    """Short logs need no recording, which would take longer than they do."""
    monkeypatch.setattr(kernels, "MAX_STATES", 0)


def plus(x, step):
    return turning(quaternion(x[0] * Rotation.from_mrp(step[:3] / 4))), x[1] + step[3:]


def minus(x, other):
    return np.r_[4 * (other[0].inv() * x[0]).as_mrp(), x[1] - other[1]]


def slope(function):
    """By central differences, which are good to about 1e-10."""
    return np.array([function(step) - function(-step) for step in 1e-5 * np.eye(6)]).T / 2e-5


def moved(x, P, step):
    new = plus(x, step)
    G = slope(lambda change: minus(plus(x, step + change), new))
    return new, G @ P @ G.T


def by_hand(log):
    """An error-state EKF and its RTS smoother, with a state of a SciPy rotation and a bias."""
    Q, R = np.diag([0.01, 0.02, 0.03, *[0.003] * 3]) ** 2, 0.01 * np.eye(6)
    x, P = (Rotation.identity(), np.zeros(3)), np.diag(np.repeat([0.1, 0.05], 3)) ** 2

    def f(x):
        return x[0] * Rotation.from_rotvec(0.1 * ([0, 1, 0] - x[1])), x[1]

    def h(x):
        return x[0].inv().apply([UP, NORTH]).ravel()

    def predicted(x, P):
        F = slope(lambda step: minus(f(plus(x, step)), f(x)))
        return f(x), F @ P @ F.T + Q, F

    def updated(x, P, z):
        H = slope(lambda step: h(plus(x, step)))
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        return moved(x, P - K @ H @ P, K @ (z - h(x)))

    def revised(x, P, later, later_P):
        prior, prior_P, F = predicted(x, P)
        back = slope(lambda step: minus(plus(later, step), prior))
        G = P @ F.T @ np.linalg.inv(prior_P)
        return moved(x, P + G @ (back @ later_P @ back.T - prior_P) @ G.T, G @ minus(later, prior))

    filtered = []
    for z in np.column_stack([log[f"{name}_{k}"] for name in "am" for k in range(3)]):
        x, P = updated(*predicted(x, P)[:2], z)
        filtered.append((x, P))
    smoothed = [filtered[-1]]
    for estimate in filtered[-2::-1]:
        smoothed.insert(0, revised(*estimate, *smoothed[0]))
    return filtered, smoothed


def test_the_ekf_and_its_smoother_are_the_error_state_ones(flight, array_form):
    system, log = flight
    result = Filter(system, "ekf", framework="conventional").run(log, keep_cov=True, smooth=True)
    truth = turning(np.column_stack([log[f"q_{letter}_true"] for letter in "wxyz"]))
    for found, expected in zip((result, result.smoothed), by_hand(log), strict=True):
        means = [np.r_[quaternion(x[0]), x[1]] for x, _ in expected]
        assert found.mean == pytest.approx(np.array(means), abs=1e-8)
        assert found.cov == pytest.approx(np.array([P for _, P in expected]), abs=1e-10)
        angles = (truth.inv() * turning(found.mean[:, :4])).magnitude()
        assert found.rmse["q"] == pytest.approx(np.sqrt(np.mean(angles**2)))


@every_rule
@pytest.mark.parametrize("framework", FRAMEWORK_NAMES)
def test_nothing_depends_on_the_axes_of_the_world(rule, framework, flight, array_form):
    system, log = flight
    world, short = Rotation.from_rotvec([1, -2, 0.5]), {k: v[:3] for k, v in log.items()}
    usual = Filter(system, rule, framework=framework).run(short)
    kf = Filter(_turned_world(), rule, framework=framework)
    kf.x = np.r_[quaternion(world), 0, 0, 0]
    other = kf.run(short)
    close = 1e-12 * symkf.get_rule(rule).rounding_gain(6)
    assert (
        (world * turning(usual.mean[:, :4])).inv() * turning(other.mean[:, :4])
    ).magnitude().max() < close
    assert other.final_cov == pytest.approx(usual.final_cov, abs=close)
    assert np.linalg.norm(other.mean[:, :4], axis=1) == pytest.approx(1, abs=1e-15)


@cache
def _turned_world():
    up, north = Rotation.from_rotvec([1, -2, 0.5]).apply([UP, NORTH])
    return attitude(parameters={"up": up, "north": north, "sigma": 0.1})


def test_the_second_order_rule_has_the_curvature_that_close_points_see(flight, array_form):
    system, log = flight
    exact, near = (Filter(system, rule).run(log) for rule in ("sskf-limit", "sckf"))
    first_order = Filter(system, "ekf").run(log)
    # The points are α = 1e-3 apart, which leaves an error of order α².
    assert exact.mean == pytest.approx(near.mean, abs=1e-6)
    assert first_order.mean != pytest.approx(near.mean, abs=1e-5)


@pytest.mark.xdist_group("flights")  # So that only one worker simulates them.
@pytest.mark.parametrize("rule", ["ekf", "ekf2", "ckf", "ukf"])
def test_a_flight_through_the_vertical_has_a_consistent_nees(rule, flights, array_form):
    system, logs, starts = flights
    results = Filter(system, rule).run_batch(logs, x=starts)
    nees = np.array([result.nees_test.mean for result in results])
    assert abs(nees.mean() - 1) < 3 * nees.std(ddof=1) / len(nees) ** 0.5 < 0.15


@pytest.fixture(scope="module")
def flights(flight):
    system, rng = flight[0], np.random.default_rng(0)
    logs = [symkf.simulate(system, seed=seed) for seed in range(120)]
    truths = [np.column_stack([log[f"q_{letter}_true"] for letter in "wxyz"]) for log in logs]
    noses = np.array([turning(truth).apply(NORTH) for truth in truths])
    assert np.degrees(np.arcsin(np.abs(noses[..., 2]).max())) > 89
    assert (noses[:, -1, 0] < 0).all()  # Each flight has gone over the top.
    turns, biases = rng.normal(0, 0.1, (120, 3)), rng.normal(0, 0.05, (120, 3))
    return system, logs, np.hstack([quaternion(Rotation.from_rotvec(turns)), biases])


@pytest.mark.parametrize("rule", ["ekf", "ekf2", "ckf"])
def test_a_measured_rotation_gives_the_weighted_mean_whatever_its_sign(rule, array_form):
    system = camera()
    start, turn = turning(system.initial_mean), np.array([0.2, -0.1, 0.3])
    z = quaternion(start * Rotation.from_mrp(turn / 4))
    for sign in (1, -1.005):
        kf = Filter(system, rule)
        kf.update({"pose": sign * z})
        assert kf.innovation == pytest.approx(turn)
        assert kf.predicted == pytest.approx(system.initial_mean)
        assert pytest.approx(0.05 * np.eye(3)) == kf.S
        assert 4 * (start.inv() * turning(kf.x)).as_mrp() == pytest.approx(0.8 * turn)


def test_the_truth_may_have_either_sign(flight, array_form):
    system, log = flight
    flipped = {name: -x if name.startswith("q_") else x for name, x in log.items()}
    usual, other = (Filter(system).run(given) for given in (log, flipped))
    assert other.rmse == pytest.approx(usual.rmse)
    assert other.nees_test.mean == pytest.approx(usual.nees_test.mean)


@pytest.mark.parametrize("std", [[0.1, 0.1, 3], [0, 0.1, 0.1], [0, 0, 0.1], [0.1, 0, 0], [0, 0, 0]])
def test_a_wide_or_singular_spread_only_turns_with_the_body(std, array_form):
    start = {"mean": {"q": [1, 0, 0, 0]}, "std": {"q": std}}
    kf = Filter(camera(initial=start, process_noise={"std": 0}))
    kf.predict([0.3, -0.4, 1], dt=1)
    kf.update(None)
    C = Rotation.from_rotvec([0.3, -0.4, 1]).as_matrix()
    assert pytest.approx(C.T @ np.diag(std) ** 2 @ C, abs=1e-13) == kf.P


def test_a_jump_in_the_sign_of_a_quaternion_is_no_spread(array_form):
    system = Model(
        states={"v": 2},
        dynamics={"v": "v"},
        measurements={"fix": "v"},
        outputs={"course": "rotation([0, 0, atan2(v[1], v[0])])"},
        initial={"mean": {"v": [-10, 0]}, "std": 0.1},
        measurement_noise={"std": 1},
    )
    result = Filter(system).run({"fix": [[np.nan, np.nan]]})
    assert result.output_std["course_about_z"] == pytest.approx([0.01], rel=1e-3)
    assert abs(result.to_dict()["outputs"]["course"]["mean"][3]) == pytest.approx(1)


def test_rates_and_noises_give_what_the_exact_step_does(array_form):
    noisy = {"noises": {"n": [0.1, 0.2, 0.3]}, "process_noise": None}
    stepped = camera(dynamics={"q": "q*rotation((gyro + n)*dt)"}, **noisy)
    integrated = camera(dynamics=None, rates={"q": "gyro + n"}, substeps=4, **noisy)
    log = symkf.simulate(integrated, steps=4)
    for rule in ("ekf2", "ckf"):
        exact, found = (
            Filter(system, rule).run(log, smooth=True) for system in (stepped, integrated)
        )
        # RK4's error in a substep of 0.025 rad is about 0.0125⁵/120.
        assert found.smoothed.mean == pytest.approx(exact.smoothed.mean, abs=1e-9)
        assert found.final_cov == pytest.approx(exact.final_cov, abs=1e-9)
    kf = Filter(integrated, "ekf")
    kf.predict([0, 0, 1], dt=20)  # Too long for four substeps.
    expected = turning(integrated.initial_mean) * Rotation.from_rotvec([0, 0, 20])
    assert (expected.inv() * turning(kf.x)).magnitude() < 0.01 * np.sqrt(kf.P.diagonal().min())


def test_an_angle_may_stand_after_a_rotation(array_form):
    system = camera(
        states={"q": "rotation", "phase": 1},
        angles=["phase", "z"],
        dynamics={"q": "q", "phase": "phase + 1"},
        measurements={"pose": "q", "z": "phase"},
        initial={"mean": [1, 0, 0, 0, 2], "std": 0.1},
        process_noise={"std": 0},
    )
    log = {"gyro": [[0, 0, 0]], "pose": [[1, 0, 0, 0]], "z": [-2.9], "phase_true": [3]}
    result = Filter(system).run(log)
    halfway = (3 + (2 * np.pi - 2.9)) / 2
    assert result.final_mean == pytest.approx([1, 0, 0, 0, halfway - 2 * np.pi])
    assert result.rmse == pytest.approx({"phase": halfway - 3})


@pytest.mark.parametrize(
    ("turn", "complaint"),
    [("log(q_x)", "is not finite"), ("(1 - cos(q_x))/q_x^2", "loses its digits")],
)
def test_a_fault_names_the_rotation(turn, complaint, array_form):
    start = {"mean": [1, -1e-9, 0, 0], "std": 0.1}
    kf = Filter(camera(dynamics={"q": f"q*rotation([0, 0, {turn}])"}, initial=start), "ekf")
    with pytest.raises(symkf.FilterError, match=f"the expression for q, .* {complaint}"):
        kf.predict()


def test_online_steps_give_what_a_log_does(flight, array_form):
    system, log = flight
    kf, result = Filter(system), Filter(system).run(log)
    for dt, *row in rows_of(system, log):
        kf.predict({"gyro": row[:3]}, dt=dt)
        kf.update({"a": row[3:6], "m": row[6:]})
    assert kf.x == pytest.approx(result.final_mean, abs=1e-13)
    assert pytest.approx(result.final_cov, abs=1e-13) == kf.P
    assert (kf.x.shape, kf.P.shape, kf.Q.shape) == ((7,), (6, 6), (6, 6))
    assert list(result.columns())[7:10] == ["bias_2", "q_about_x_std", "q_about_y_std"]


DRIVER = """
#include <stdio.h>
#include "model_filter.h"
int main(void) {
    model_filter kf;
    double row[8], y[MODEL_FILTER_OUTPUTS], std[MODEL_FILTER_OUTPUT_AXES];
    model_filter_init(&kf);
    while (fread(row, sizeof row, 1, stdin))
        if (model_filter_predict(&kf, row[0], row + 1) || model_filter_update(&kf, row + 4, 0))
            return 1;
    model_filter_outputs(&kf, 0, y, std);
    fwrite(kf.x, sizeof kf.x, 1, stdout);
    fwrite(kf.P, sizeof kf.P, 1, stdout);
    fwrite(y, sizeof y, 1, stdout);
    fwrite(std, sizeof std, 1, stdout);
    kf.x[MODEL_FILTER_X_q_w] = 2;
    return model_filter_predict(&kf, 1, row + 1) != MODEL_FILTER_NOT_A_ROTATION;
}
"""


@needs("cc")
@pytest.mark.parametrize(("looped", "rule"), [(False, "ckf"), (True, "ekf2")])
def test_compiled_and_exported_code_give_the_same(looped, rule, monkeypatch, tmp_path):
    system = camera(outputs={"back": "inverse(q)"})
    log = symkf.simulate(system, steps=6)
    for letter in "wxyz":
        log[f"pose_{letter}"][2] = np.nan
    with monkeypatch.context() as patch:
        patch.setattr(kernels, "MAX_STATES", 0)
        expected = Filter(system, rule, backend="numpy").run(log, smooth=True)
    if looped:
        monkeypatch.setattr(kernels, "MAX_STATES", 0)
        monkeypatch.setattr(step_code, "MAX_STATES", 0)
        monkeypatch.setattr(c_looped_scan, "_OPTIONS", '#pragma GCC optimize("O0")')
    found = Filter(system, rule, backend="c").run(log, smooth=True)
    assert found.smoothed.mean == pytest.approx(expected.smoothed.mean, abs=1e-13)
    assert found.smoothed.std == pytest.approx(expected.smoothed.std, abs=1e-13)

    outputs = [column[-1] for column in (*expected.outputs.values(), *expected.output_std.values())]
    last = pytest.approx(np.r_[expected.final_mean, expected.final_cov.ravel(), outputs], abs=1e-13)
    symkf.export(system, tmp_path, rule=rule)
    (tmp_path / "main.c").write_text(DRIVER)
    subprocess.run(["cc", *STRICT, "main.c", "model_filter.c", "-lm"], cwd=tmp_path, check=True)
    rows = rows_of(system, log)
    done = subprocess.run(
        [tmp_path / "a.out"], input=rows.tobytes(), capture_output=True, check=True
    )
    assert np.frombuffer(done.stdout) == last

    kf = runpy.run_path(*symkf.export(system, tmp_path, lang="python", rule=rule))["Filter"]()
    for dt, *row in rows:
        kf.predict(row[:3], dt=dt)
        kf.update(row[3:])
    assert np.r_[kf.x, kf.P.ravel(), *kf.outputs()] == last
    with pytest.raises(ArithmeticError, match="far from length 1"):
        kf.update([1, 1, 0, 0])


def test_a_sweep_claims_the_error_that_it_makes(array_form):
    (point,) = symkf.sweep(camera(), "ckf", [0], runs=256, backend="numpy", jobs=1).points
    # Each step's RMSE over 256 runs has a relative standard error of 1/√512.
    assert point.actual == pytest.approx(point.estimated, rel=512**-0.5)
    assert (point.failed_runs, point.diverged_runs) == (0, 0)


def test_tuning_on_a_log_scores_the_angle(array_form):
    system = camera()
    log = symkf.simulate(system, steps=20)
    tuned = symkf.tune(system, log, rules="ckf", betas=[0], framework="recalibrated")
    assert tuned.chosen.error.value == pytest.approx(Filter(system).run(log).rmse["q"])


def test_fitting_finds_a_vector_and_the_noise_of_a_rotation(tmp_path):
    def system(bias, sigma):
        dynamics = {"q": "q*rotation((gyro - bias)*dt)"}
        return camera(parameters={"bias": bias, "sigma": sigma}, dynamics=dynamics)

    log = symkf.simulate(system([0.2, -0.1, 0.3], 0.05), steps=100)
    found = symkf.fit(system([0, 0, 0], 0.1), log, "bias,sigma", rule="ekf", backend="numpy")
    true = {"bias_0": 0.2, "bias_1": -0.1, "bias_2": 0.3, "sigma": 0.05}
    for name, value in true.items():
        assert abs(found.parameters[name] - value) < 3 * found.std_errors[name] < 0.1


def test_a_rotation_is_drawn_with_its_error_about_each_axis(flight, array_form):
    system, log = flight
    result = Filter(system).run(log)
    whole, *about = symkf.plot(result).axes[:4]
    assert whole.lines[0].get_ydata() == pytest.approx(result.mean[:, 0])
    errors = np.array([panel.lines[0].get_ydata() for panel in about]).T
    assert Rotation.from_mrp(errors / 4).magnitude() == pytest.approx(result.errors["q"])


def test_a_quaternion_that_is_no_rotation_is_refused(array_form):
    system = camera(inputs={"gyro": 3, "mount": "rotation"}, simulation=None)
    unit = [1, 0, 0, 0]
    good = {"t": [1, 2], "gyro": np.zeros((2, 3)), "mount": [unit] * 2, "pose": [unit] * 2}
    for name in ("pose", "mount", "q_true"):
        with pytest.raises(InputError, match=rf"row 2: {name}: .* length 1, but this one has 2"):
            Filter(system).run(good | {name: [unit, [1, 1, 1, 1]]})
    with pytest.raises(InputError, match="row 1: pose: only some of its four numbers"):
        Filter(system).run(good | {"pose": [[1, np.nan, 0, 0], unit]})
    with pytest.raises(InputError, match="rotation q lacks q_x_true, q_y_true, q_z_true"):
        Filter(system).run(good | {"q_w_true": [1, 1]})
    with pytest.raises(InputError, match=r"pose: expected 4 values in a row .* shape \(2, 3\)"):
        Filter(system).run(good | {"pose": np.zeros((2, 3))})
    kf = Filter(system)
    with pytest.raises(InputError, match=r"z: pose: .* has 0"):
        kf.update([0, 0, 0, 0])
    with pytest.raises(InputError, match=r"u: mount: .* has 0\.5"):
        kf.predict([0, 0, 0, 0.5, 0, 0, 0], dt=1)
    kf.x = {"q": [3, 0, 0, 4]}
    with pytest.raises(InputError, match=r"x: q: .* has 5"):
        kf.update(unit)
