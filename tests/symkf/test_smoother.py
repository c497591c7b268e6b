"""The smoother, against the batch posterior and a textbook version in NumPy."""

import numpy as np
import pytest

import symkf
from helpers import EXAMPLES
from symkf.codegen.runtime import kernels
from symkf.filtering.batch import backward


def linear_model(F, H, Q, P, mean, r=0.25, **more):
    names = [f"x{k}" for k in range(len(F))]

    def rows(matrix):
        return [" + ".join(f"({a})*{x}" for a, x in zip(row, names, strict=True)) for row in matrix]

    return symkf.Model(
        states=names,
        dynamics=rows(F),
        measurements={f"z{k}": row for k, row in enumerate(rows(H))},
        initial={"mean": mean, "cov": P},
        process_noise={"cov": Q},
        measurement_noise={"cov": r * np.eye(len(H))},
        simulation={"steps": 25},
        **more,
    )


def batch_posterior(F, H, Q, P, mean, z, r=0.25):
    """All the states and measurements as one Gaussian, conditioned at once."""
    F, T, n = np.array(F, float), len(z), len(F)
    reach, maps = np.eye(n, n * (T + 1)), []
    for k in range(1, T + 1):
        reach = F @ reach + np.eye(n, n * (T + 1), n * k)
        maps.append(reach)
    sources, A = np.kron(np.eye(T + 1), np.array(Q, float)), np.vstack(maps)
    sources[:n, :n] = P
    x, C, seen = A[:, :n] @ mean, A @ sources @ A.T, ~np.isnan(z.ravel())
    M = np.kron(np.eye(T), H)[seen]
    K = np.linalg.solve(M @ C @ M.T + r * np.eye(seen.sum()), M @ C).T
    C = (C - K @ M @ C).reshape(T, n, T, n)
    return (x + K @ (z.ravel()[seen] - M @ x)).reshape(T, n), C[range(T), :, range(T)]


MOVING, NONE, UNIT = [[1, 0.5], [0, 0.9]], np.zeros((2, 2)), np.eye(2)
LINEAR = {
    "regular": (MOVING, [[1, 0], [1, 1]], [[0.2, 0.1], [0.1, 0.3]], UNIT, 25),
    "noise of rank one": (MOVING, [[1, 0]], [[0.25, 0.5], [0.5, 1]], NONE, 25),
    "a state known exactly": (MOVING, [[1, 0]], np.diag([0.1, 0]), np.diag([1, 0]), 25),
    "singular dynamics": ([[0.5, 0.5], [0.5, 0.5]], [[1, 0]], NONE, UNIT, 25),
    "a mode that dies out": ([[0.75, 0.25], [0.25, 0.75]], [[1, 0]], NONE, UNIT, 120),
    "a variance that underflows": ([[1, 0], [0.0, 0.03]], [[1, 1]], np.diag([0.1, 0]), UNIT, 120),
    "one row": (MOVING, [[1, 0]], UNIT, UNIT, 1),
}


@pytest.mark.parametrize("case", LINEAR)
def test_it_is_the_batch_posterior(case, monkeypatch):
    monkeypatch.setattr(backward, "_NUMBERS_AT_ONCE", 50)
    *system, steps = LINEAR[case]
    model = linear_model(*system, [30, -1])
    log = symkf.simulate(model, steps=steps, seed=1)
    log["z0"][5:9] = np.nan
    z = np.column_stack([log[name] for name in model.measurements])
    mean, cov = batch_posterior(*system, [30, -1], z)
    # Where a mode dies out, pivots down to √ε of a std are divided by, and the mean is 100 stds.
    tolerance = 1e-5 if "dies" in case else 1e-10
    for limit in (kernels.MAX_STATES, 0):  # Recorded, and in array form.
        monkeypatch.setattr(kernels, "MAX_STATES", limit)
        found = symkf.Filter(model).run(log, smooth=True, keep_cov=True).smoothed
        np.testing.assert_allclose(found.mean, mean, rtol=0, atol=tolerance)
        np.testing.assert_allclose(found.cov, cov, rtol=0, atol=tolerance)


def test_a_vague_prior_gives_the_least_squares_line():
    model = linear_model([[1, 1], [0, 1]], [[1, 0]], NONE, 1e18 * UNIT, [0, 0])
    z = 3 + 0.5 * np.arange(20) + np.random.default_rng(0).normal(0, 0.5, 20)
    (slope, start), cov = np.polyfit(np.arange(20), z, 1, cov="unscaled")
    found = symkf.Filter(model).run({"z0": z}, smooth=True).smoothed
    # The prior is 2e9 times wider than the sensor, which costs that many ε.
    np.testing.assert_allclose(found.mean[0], [start, slope], atol=1e-5)
    np.testing.assert_allclose(found.std[0], np.sqrt(0.25 * np.diag(cov))[::-1], rtol=1e-5)


def swing(**changes):
    keys = {
        "states": ["a", "w"],
        "dynamics": ["a + dt*w", "w - dt*sin(a) + push*cos(a)"],
        "noises": {"push": 0.1},
        "measurements": {"z": "sin(a)"},
        "outputs": {"later": "a + t*w"},
        "initial": {"t": 0, "mean": [1, 0], "std": 0.3},
        "process_noise": {"std": [0.02, 0]},
        "measurement_noise": {"std": 0.1},
        "simulation": {"steps": 30, "dt": 0.2},
    }
    return symkf.Model(**keys | changes)


@pytest.mark.parametrize(
    ("rule", "framework", "backend"),
    [
        ("ekf", "conventional", "numpy"),
        ("ckf", "recalibrated", "auto"),
        ("ckf", "conventional", "c"),
    ],
)
def test_a_nonlinear_model_agrees_with_the_textbook_recursion(rule, framework, backend):
    if backend == "c" and not kernels.can_compile("auto"):
        pytest.skip("there is no C compiler")
    log = symkf.simulate(swing(), seed=2)
    log["t"] = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.3, 30))
    kf = symkf.Filter(swing(), rule, framework=framework, backend=backend)
    kf.Q = Q = np.diag([1e-3, 2e-3])
    result = kf.run(log, smooth=True, keep_cov=True)
    x, P = result.mean[-1], result.cov[-1]
    for k in range(28, -1, -1):
        m, C, dt = result.mean[k], result.cov[k], log["t"][k + 1] - log["t"][k]

        def f(a, w, push=0, dt=dt):
            return np.array([a + dt * w, w - dt * np.sin(a) + 0.1 * push * np.cos(a)])

        if rule == "ekf":
            F = np.array([[1, dt], [-dt * np.cos(m[0]), 1]])
            ahead, cross = f(*m), C @ F.T
            spread = F @ cross + np.diag([0, (0.1 * np.cos(m[0])) ** 2])
        else:
            root = np.eye(3)
            root[:2, :2] = np.linalg.cholesky(C)
            steps = 3**0.5 * np.hstack([root, -root])
            points = f(*(np.append(m, 0)[:, None] + steps))
            ahead, spread = points.mean(axis=1), np.cov(points, bias=True)
            cross = steps[:2] @ (points - ahead[:, None]).T / 6
        G = cross @ np.linalg.inv(spread + Q)
        x, P = m + G @ (x - ahead), C + G @ (P - spread - Q) @ G.T
        np.testing.assert_allclose(result.smoothed.mean[k], x, atol=1e-12)
        np.testing.assert_allclose(result.smoothed.cov[k], P, atol=1e-12)
        row = np.array([1, log["t"][k]])
        assert result.smoothed.outputs["later"][k] == pytest.approx(row @ x)
        assert result.smoothed.output_std["later"][k] == pytest.approx((row @ P @ row) ** 0.5)


def test_angles_are_smoothed_across_their_seam():
    system = ([[1, 1], [0, 1]], [[1, 0]], 1e-3 * UNIT, 0.1 * UNIT, [2.5, 0.7], 0.04)
    log = symkf.simulate(linear_model(*system), seed=3)
    straight = symkf.Filter(linear_model(*system)).run(log, smooth=True).smoothed
    log["z0"] = np.angle(np.exp(1j * log["z0"]))
    turning = symkf.Filter(linear_model(*system, angles=["x0", "z0"])).run(log, smooth=True)
    expected = np.angle(np.exp(1j * straight.mean[:, 0]))
    np.testing.assert_allclose(turning.smoothed.mean[:, 0], expected, atol=1e-12)
    assert turning.smoothed.rmse == pytest.approx(straight.rmse)


def test_a_gap_in_rates_is_integrated_as_finely_backwards():
    model = symkf.Model(
        states=["x"],
        rates=["-x"],
        measurements={"z": "x"},
        initial={"t": 0, "mean": [5], "std": 1},
        measurement_noise={"std": 0.01},
    )
    found = symkf.Filter(model).run({"t": [0, 4], "z": [np.nan, 0.1]}, smooth=True).smoothed
    F = np.exp(-4)  # One step of RK4 would give 5.
    exact = 5 + F / (F * F + 1e-4) * (0.1 - 5 * F)
    assert abs(found.mean[0, 0] - exact) < 0.02 * found.std[0, 0]  # Twice the integrator's 1%.


def test_smoothing_keeps_the_filter_and_its_headers():
    kf = symkf.Filter(EXAMPLES / "pendulum.toml")
    logs = [symkf.simulate(kf.model, steps=steps) for steps in (60, 40)]
    plain, (result, shorter) = kf.run(logs[0]), kf.run_batch(logs, smooth=True)
    assert plain.smoothed is None
    assert result.to_dict() | {"smoothed": None} == plain.to_dict()
    columns = result.smoothed.columns()
    assert list(columns) == list(plain.columns())
    np.testing.assert_array_equal(columns["omega"], result.smoothed.mean[:, 1])
    np.testing.assert_array_equal(shorter.smoothed.mean[-1], shorter.mean[-1])
    labels = [text.get_text() for text in symkf.plot(result).legends[0].texts]
    assert {"filtered", "smoothed"} <= set(labels)
