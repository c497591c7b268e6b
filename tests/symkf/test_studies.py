import csv
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import symkf
from helpers import model, needs, subprocess_symkf
from symkf.codegen.runtime import kernels
from symkf.studies import sweeps

WALK = model(["x"], {"z": "x"}, dynamics=["x"], Q=1, simulation={"steps": 3})


def numbers(result):
    return [point.to_dict() for point in result.points]


def small(**options):
    return symkf.sweep(
        "terrain", ["ekf", "ckf"], [0.1, 10], **{"runs": 4200, "backend": "numpy", **options}
    )


shares_baseline = pytest.mark.xdist_group("baseline")


@pytest.fixture(scope="module")
def baseline():
    """Its users are marked with `shares_baseline`, so that only one worker computes it."""
    return small(jobs=1)


def test_a_linear_model_gives_the_kalman_filters_variances():
    (point,) = symkf.sweep(WALK, "ekf", runs=20_000, backend="numpy").points
    expected = np.prod([1, 2 / 3, 5 / 8, 13 / 21]) ** (1 / 8)
    assert point.estimated == pytest.approx(expected, rel=1e-12)
    for name, true in (("actual", expected), ("nis", 1)):
        low, high = point.interval(name, confidence=1 - 1e-6)
        assert low < true < high < 1.05 * true
    assert (point.beta, point.failed_runs, point.diverged_runs) == (None, 0, 0)


def test_intervals_cover_the_truth_as_often_as_they_say():
    points = [
        symkf.sweep(WALK, "ekf", runs=200, seed=seed, backend="numpy").points[0]
        for seed in range(200)
    ]
    misses = sum(
        not point.interval()[0] < point.estimated < point.interval()[1] for point in points
    )
    assert abs(misses - 10) < 3 * (200 * 0.05 * 0.95) ** 0.5


@shares_baseline
def test_numbers_depend_on_the_seed_alone(baseline):
    assert numbers(small(jobs=3)) == numbers(baseline)
    assert numbers(small(seed=1)) != numbers(baseline)
    alone = symkf.sweep("terrain", "ckf", [10], runs=4200, backend="numpy")
    assert numbers(alone) == numbers(baseline)[-1:]


@shares_baseline
def test_any_executor_will_do(baseline):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert numbers(small(executor=pool)) == numbers(baseline)


def assert_same_to_rounding(rows, expected):
    # A hundred steps of a nonlinear filter can use up half the digits.
    for row, point in zip(rows, expected.points, strict=True):
        for name in ("actual", "estimated", "nis", "actual_high"):
            assert float(row[name]) == pytest.approx(point.to_dict()[name], rel=1e-8)


@pytest.mark.parametrize(
    "compiler", [pytest.param(name, marks=needs(name)) for name in ("gcc", "clang")]
)
@shares_baseline
def test_c_agrees_with_numpy(baseline, compiler, tmp_path):
    done = subprocess_symkf(
        *[
            "sweep",
            "terrain",
            "--rules",
            "ekf,ckf",
            "--betas",
            "0.1,10",
            "--runs",
            4200,
            "--backend",
            "c",
        ],
        *["--out", tmp_path / "sweep.csv"],
        CC=compiler,
    )
    assert "c back end" in done.stdout, done.stderr
    assert_same_to_rounding(csv.DictReader((tmp_path / "sweep.csv").open()), baseline)


@shares_baseline
def test_the_array_form_agrees_with_the_recording(baseline, monkeypatch):
    monkeypatch.setattr(kernels, "record", lambda step: None)
    assert_same_to_rounding(numbers(small()), baseline)


@needs("gcc")
def test_it_compiles_without_libmvec(tmp_path):
    wrapper = tmp_path / "plain-cc"
    wrapper.write_text('#!/bin/sh\ncase "$*" in *mvec*) exit 1;; esac\nexec gcc "$@"\n')
    wrapper.chmod(0o755)
    done = subprocess_symkf(
        "sweep", "terrain", "--rules", "ekf", "--runs", 64, "--backend", "c", CC=str(wrapper)
    )
    assert "c back end" in done.stdout, done.stderr


def test_without_a_compiler_auto_says_so_once_and_c_refuses(tmp_path):
    arguments = ("sweep", "terrain", "--rules", "ekf,ckf", "--betas", "1", "--runs", 64)
    done = subprocess_symkf(*arguments, PATH=str(tmp_path), CC="")
    assert (done.returncode, done.stderr.count("no C compiler")) == (0, 1)
    assert "numpy back end" in done.stdout
    assert subprocess_symkf(*arguments, "--backend", "c", PATH=str(tmp_path), CC="").returncode == 2


@needs("cc")
def test_the_cache_is_shared_safely_and_heals(tmp_path):
    command = [
        sys.executable,
        "-m",
        "symkf",
        "sweep",
        "terrain",
        "--rules",
        "ekf",
        "--runs",
        "64",
        "--backend",
        "c",
    ]
    options = {"env": {**os.environ, "SYMKF_CACHE_DIR": str(tmp_path)}, "stdout": subprocess.PIPE}
    racers = [subprocess.Popen(command, **options) for _ in range(3)]
    (output,) = {racer.communicate()[0] for racer in racers}
    assert b"c back end" in output
    assert {path.suffix for path in tmp_path.iterdir()} == {".so"}
    for path in tmp_path.iterdir():
        path.write_bytes(b"damaged")
    assert subprocess.run(command, **options, check=True).stdout == output


@pytest.mark.parametrize("backend", ["numpy", pytest.param("c", marks=needs("cc"))])
def test_failed_and_diverged_runs_are_counted(backend):
    runs = 2000
    # The filter starts from a standard normal draw, so log(x + 1) fails with probability Φ(−1).
    logarithm = model(["x"], {"z": "log(x + 1)"}, R=1e12, simulation={"steps": 2})
    (point,) = symkf.sweep(
        logarithm, "ekf", runs=runs, backend=backend, framework="conventional"
    ).points
    assert abs(point.failed_runs - 0.1587 * runs) < 5 * (runs * 0.1587 * 0.8413) ** 0.5
    assert np.isfinite(point.actual)
    # x² cannot tell x from −x, so the same fraction settles on the wrong root.
    square = model(["x"], {"z": "x^2"}, mean=[1], Q=1e-6, R=1e-6, simulation={"steps": 40})
    (point,) = symkf.sweep(
        square, "ekf", runs=runs, backend=backend, framework="conventional"
    ).points
    assert point.diverged_runs > 0.1587 * runs - 5 * (runs * 0.1587 * 0.8413) ** 0.5
    hopeless = model(["x"], {"z": "log(x - 99)"}, simulation={"steps": 2})
    (entry,) = numbers(symkf.sweep(hopeless, "ekf", runs=7, backend=backend))
    assert (entry["failed_runs"], entry["actual"]) == (7, None)


def test_a_state_known_exactly_does_not_zero_the_means():
    known = model(
        ["x", "c"],
        {"z": "x + c"},
        dynamics=["x", "c"],
        P=np.diag([1, 0]),
        Q=np.diag([1, 0]),
        simulation={"steps": 3},
    )
    result, plain = (
        symkf.sweep(system, "ekf", runs=64, backend="numpy") for system in (known, WALK)
    )
    assert result.exact_entries == 4
    assert result.points[0].estimated == pytest.approx(plain.points[0].estimated)


def test_dask_survives_losing_a_worker(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(sweeps, "_RUNS_PER_CHUNK", 256)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        first, _ = client.nthreads()
        stopped = []

        def stop_a_worker(label, done, total):
            if not stopped and done > total / 3:
                stopped.append(client.run(os.getpid, workers=[first])[first])
                os.kill(stopped[0], signal.SIGKILL)

        found = small(runs=2100, executor=cluster.scheduler_address, progress=stop_a_worker)
        assert first not in client.nthreads()
    assert numbers(found) == numbers(small(runs=2100))


def test_dask_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(symkf.InputError, match="pip install"):
        small(executor="tcp://127.0.0.1:1")


def test_ctrl_c_stops_a_sweep_and_leaves_no_file(tmp_path):
    arguments = ["sweep", "terrain", "--runs", "100000000", "--backend", "numpy", "--out", "a.csv"]
    process = subprocess.Popen(
        [sys.executable, "-m", "symkf", *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert any(line.startswith("terrain:") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])


class TestTune:
    def test_simulation_finds_the_reference_optimum(self):
        # The independent reference sweep has its least error for ckf on terrain at β = 25.
        result = symkf.tune(
            "terrain", rules="ckf", betas=[1, 25, 400], runs=2048, framework="recalibrated"
        )
        assert {c.framework for c in result.candidates} == {result.framework} == {"recalibrated"}
        assert (result.rule, result.beta, result.flat, result.consistent) == (
            "ckf",
            25,
            False,
            True,
        )
        assert 0 < result.gain_interval[0] < result.gain < result.gain_interval[1]
        first_pass = next(c for c in result.candidates if c.beta == 25)
        assert first_pass.error.value != result.best.error.value

    def test_the_finalists_meet_on_the_same_noise(self):
        # On a linear model all rules are the same filter, so only other noise could part them.
        result = symkf.tune(WALK, rules=["ekf2", "ckf"], betas=[1], runs=256, backend="numpy")
        (rival,) = result.runners_up
        assert rival.error.value == pytest.approx(result.best.error.value, rel=1e-12)
        assert rival.error.value != pytest.approx(result.candidates[0].error.value, rel=1e-12)

    @pytest.mark.parametrize(("beta", "consistent"), [(2.1, True), (3, False)])
    def test_a_slight_misfit_is_not_called_inconsistent(self, beta, consistent):
        # z = x² has variance 2 and ekf2 predicts β, so with R near 0 the NIS is 2/β.
        system = model(
            ["x"], {"z": "x^2"}, dynamics=["0*x"], Q=1, R=1e-6, simulation={"steps": 100}
        )
        rule = symkf.get_rule("ekf2", beta=beta)
        result = symkf.tune(system, rules=rule, betas=[beta], runs=4096, backend="numpy")
        assert result.best.nis.interval()[1] < 1
        assert result.consistent == consistent

    def test_another_framework_is_confirmed_on_fresh_noise(self):
        options = {"rules": "ckf", "betas": [8, 25], "runs": 1024, "backend": "numpy"}
        result = symkf.tune("terrain", **options)
        assert result.to_dict()["framework"] == result.framework != "recalibrated"
        default = symkf.tune("terrain", framework="recalibrated", **options)
        assert (result.chosen.error / default.chosen.error).interval()[1] < 1
        assert result.chosen.error.value not in [c.error.value for c in result.candidates]
        assert f"The framework matters: pass --framework {result.framework}" in str(result.notes)
        assert "conventional β" not in str(result)
        # A program that knows nothing of frameworks gets the filter that it would without them.
        assert (result.rule, result.beta) == (default.rule, default.beta)

    def test_a_gate_applies_on_a_log(self):
        log = {"z": [0] * 30 + [1000] + [0] * 30}
        gated, plain = (symkf.tune(WALK, log, rules="ekf", gate=gate) for gate in (0.999, None))
        assert (gated.chosen.nis.value, plain.chosen.nis.value > 1000) == (0, True)

    def test_it_leaves_a_framework_that_stalls(self):
        # From x = 1 the EKF backs out of every z = 9, and never nears the true x = 3.
        system = model(["x"], {"z": "x^2"}, mean=[1])
        log = {"z": [9] * 40, "x_true": [3] * 40}
        with pytest.raises(symkf.InputError, match=r"stalls .* try --framework iterated"):
            symkf.tune(system, log, rules="ekf", framework="recalibrated")
        result = symkf.tune(system, log, rules="ekf")
        assert result.framework == "iterated"
        assert any("every candidate stalls" in note for note in result.notes)

    def test_a_linear_model_keeps_the_default_framework(self):
        result = symkf.tune(WALK, rules="ekf", runs=64, backend="numpy")
        assert (result.framework, len(result.candidates)) == ("recalibrated", 1)

    def test_a_log_too_short_for_an_interval_keeps_the_convention(self):
        system = model(["x"], {"z": "x^2"}, mean=[1])
        result = symkf.tune(
            system,
            {"z": [9] * 9, "x_true": [3] * 9},
            rules="ckf",
            betas=[20],
            framework="recalibrated",
        )
        assert (result.best.beta, result.beta) == (20, 0)
        assert "The noise hides any gain" in str(result)

    def test_a_flat_curve_keeps_the_convention(self):
        result = symkf.tune(WALK, rules="ekf2", runs=256, backend="numpy")
        assert (result.beta, result.flat) == (2, True)
        assert "flat" in str(result)

    def test_a_log_without_truth_takes_the_likeliest_cautious_filter(self):
        # Each step starts afresh, and z = x² + v has variance 2 + R, where ekf2 predicts β + R.
        system = model(
            ["x"], {"z": "x^2"}, dynamics=["0*x"], Q=1, R=0.01, simulation={"steps": 4000}
        )
        log = {"z": symkf.simulate(system)["z"]}
        result = symkf.tune(
            system,
            log,
            rules="ckf",
            betas=[0.5, 1.7, 3, 9],
            backend="numpy",
            framework="recalibrated",
        )
        assert (result.beta, result.method, result.consistent) == (3, "log without truth", True)
        assert result.gain_interval[0] > 0.9
        # The prediction is 1 with variance β + R. β = 1.7 is likelier, but overconfident.
        by_beta = {c.beta: c for c in result.candidates}
        assert by_beta[1.7].log_likelihood > by_beta[3].log_likelihood
        density = np.log(2 * np.pi * 3.01) / 2 + np.mean((log["z"] - 1) ** 2) / (2 * 3.01)
        assert by_beta[3].loss.value == pytest.approx(np.exp(density))

    def test_it_says_when_no_beta_helps(self):
        log = {"z": 30 * np.random.default_rng(0).normal(size=400)}
        result = symkf.tune(WALK, log, rules="ckf", betas=[1, 10], backend="numpy")
        assert not result.consistent
        assert "No β makes the filter consistent: it is overconfident" in " ".join(result.notes)

    def test_a_log_with_truth_uses_the_error(self):
        log = symkf.simulate("terrain", seed=3)
        result = symkf.tune(
            "terrain",
            log,
            rules=["ckf", "ekf"],
            betas=[1, 25],
            backend="numpy",
            framework="recalibrated",
        )
        errors = [
            np.prod(list(symkf.Filter("terrain", c.rule, beta=c.beta).run(log).rmse.values()))
            ** 0.5
            for c in result.candidates
        ]
        assert result.best.error.value == pytest.approx(min(errors))


def test_tune_keeps_a_beta_that_suits_the_default_framework():
    result = symkf.tune("terrain", rules="skf", betas=[10, 25], runs=4096)
    assert (result.beta, result.framework) == (25, "iterated")
    assert "Better still is skf with β = 10 in iterated" in result.notes[-1]
