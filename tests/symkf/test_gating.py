"""The joint gate against leave-one-out in plain NumPy, and the notes on updates that look wrong."""

import runpy
import subprocess
import warnings
from unittest import mock

import numpy as np
import pytest
from exported import STRICT, run_c, run_python
from scipy.stats import binom, chi2

import symkf
from helpers import model, needs
from symkf import Filter, InputError, SymkfWarning
from symkf.codegen.runtime import kernels

nan = float("nan")
JOINT = {"gate": 0.999, "joint": True}

H = np.array([[1, 0], [1, 0], [0, 1], [1, 1], [1, -2]])
R = 0.01 * (np.eye(5) + 0.4 * (np.eye(5, k=1) + np.eye(5, k=-1)))
SENSORS = {"a": "x", "b": "x", "c": "y", "d": "x + y", "e": "x - 2*y"}
FIVE = model(["x", "y"], SENSORS, dynamics=["x", "y"], Q=25, R=R, t=0)


def alike(names, **keys):
    """Sensors of one state, which moves by 100 of their stds in a row."""
    keys = {"Q": 400, "R": 0.04, "t": 0} | keys
    return model(["x"], dict.fromkeys(names, "x"), dynamics=["x"], **keys)


def five_sensors(rows, seed, *, wild=0.0, missing=0.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=2) + np.cumsum(5 * rng.normal(size=(rows, 2)), axis=0)
    z = x @ H.T + rng.multivariate_normal(np.zeros(5), R, rows)
    z += (rng.random(z.shape) < wild) * rng.normal(size=z.shape) * 3
    z[rng.random(z.shape) < missing] = nan
    return {"t": np.arange(1.0, rows + 1), **dict(zip(SENSORS, z.T, strict=True))}


def leave_one_out_filter(log):
    """Each measurement is conditioned on the others by solving their own system."""
    x, P, means, rejections = np.zeros(2), np.eye(2), [], []
    for z in np.column_stack([log[name] for name in SENSORS]):
        P = P + 25 * np.eye(2)
        S, v, kept = H @ P @ H.T + R, z - H @ x, list(np.flatnonzero(~np.isnan(z)))
        while kept:
            scores = []
            for i in kept:
                rest = [k for k in kept if k != i]
                weights = np.linalg.solve(S[np.ix_(rest, rest)], S[rest, i])
                scores.append((v[i] - weights @ v[rest]) ** 2 / (S[i, i] - weights @ S[rest, i]))
            if max(scores) <= chi2.ppf(0.999, 1):
                break
            del kept[np.argmax(scores)]
        K = P @ H[kept].T @ np.linalg.inv(S[np.ix_(kept, kept)])
        x, P = x + K @ v[kept], P - K @ H[kept] @ P
        means.append(x)
        rejections.append([k not in kept and not np.isnan(z[k]) for k in range(5)])
    return np.array(means), np.array(rejections)


WILD = five_sensors(80, 1, wild=0.2, missing=0.15)
MEANS, REJECTED = leave_one_out_filter(WILD)


def assert_is_leave_one_out(result):
    assert (result.rejected == REJECTED).all()
    assert result.mean == pytest.approx(MEANS, abs=1e-9)


def notes_on(result, word):
    return [note for note in result.notes if word in note]


class TestJointGate:
    def test_on_a_log_and_in_the_smoother(self):
        assert set(REJECTED.sum(axis=1)) >= {0, 1, 2}
        result = Filter(FIVE, **JOINT).run(WILD, smooth=True)
        assert_is_leave_one_out(result)
        blanked = {k: np.where(REJECTED[:, i], nan, WILD[k]) for i, k in enumerate(SENSORS)}
        expected = Filter(FIVE).run(WILD | blanked, smooth=True)
        assert result.smoothed.mean == pytest.approx(expected.smoothed.mean, abs=1e-9)
        assert result.log_likelihood == pytest.approx(expected.log_likelihood)

    @pytest.mark.parametrize("backend", ["numpy", pytest.param("c", marks=needs("cc"))])
    def test_as_the_arrays_and_loops_of_a_large_model(self, backend):
        with mock.patch.object(kernels, "record", return_value=None):
            assert_is_leave_one_out(Filter(FIVE, backend=backend, **JOINT).run(WILD))

    @pytest.mark.filterwarnings("ignore:.*cannot tell which")
    def test_online(self):
        kf = Filter(FIVE, **JOINT)
        for row, rejected in enumerate(REJECTED):
            kf.predict(dt=1)
            kf.update([WILD[name][row] for name in SENSORS])
            assert (kf.rejected == rejected).all()
        assert kf.x == pytest.approx(MEANS[-1], abs=1e-9)

    @pytest.mark.parametrize("run", [run_python, pytest.param(run_c, marks=needs("cc"))])
    def test_exported(self, run, tmp_path):
        assert run(FIVE, WILD, tmp_path, **JOINT)[:, 2::2] == pytest.approx(MEANS, abs=1e-9)

    def test_clean_data_loses_at_most_the_share_that_was_asked_for(self):
        rejected = Filter(FIVE, gate=0.99, joint=True).run(five_sensors(2000, 2)).rejected
        # Each of five tests fails in 1% of rows, so at least 1% of rows lose one, and at most 5%.
        rows = rejected.any(axis=1).sum()
        assert binom.ppf(1e-4, 2000, 0.01) < rows < binom.isf(1e-4, 2000, 0.05)

    @pytest.mark.parametrize(("P", "wrong"), [(1e18, 9), (1, 9.9e37), (1e18, -9.9e37), (1, 1e200)])
    def test_a_vague_prior_or_a_huge_outlier_costs_no_sound_measurement(self, P, wrong):
        for place in range(3):
            kf, z = Filter(alike("abc", P=P), **JOINT), [1.0, 1.0]
            kf.update([*z[:place], wrong, *z[place:]])
            assert np.flatnonzero(kf.rejected).tolist() == [place]
            assert kf.x[0] == pytest.approx(1 / (1 + 0.02 / P))

    def test_an_exact_sensor_that_another_determines_is_tested_against_the_prior(self):
        kf = Filter(alike("ab", R=0), **JOINT)
        kf.update([1, 50])
        assert (kf.rejected.tolist(), kf.x[0]) == ([False, True], pytest.approx(1))

    def test_a_prediction_that_is_not_finite_stays_a_fault(self):
        system = model(["x"], {"a": "x", "b": "1/x"})
        with pytest.raises(symkf.FilterError, match="1/x"):
            Filter(system, "ekf", **JOINT).update([0, 1])

    def test_one_axis_of_a_rotation(self):
        system = symkf.Model(
            states={"q": "rotation"},
            dynamics={"q": "q"},
            measurements=dict.fromkeys("abc", "q"),
            initial={"mean": {"q": [1, 0, 0, 0]}, "std": 0.5},
            measurement_noise={"std": 0.001},
        )
        about_y = [[np.cos(angle / 2), 0, np.sin(angle / 2), 0] for angle in (0.1, 0.1, 0.3)]
        with mock.patch.object(kernels, "record", return_value=None):
            kf = Filter(system, "ekf", **JOINT)
            kf.update(np.ravel(about_y))
        assert np.flatnonzero(kf.rejected).tolist() == [7]
        assert kf.x == pytest.approx(about_y[0], abs=1e-6)

    def test_it_reaches_the_studies(self):
        system = alike("abc", simulation={"steps": 20, "dt": 1})
        log = symkf.simulate(system)
        log["c"][5] += 12
        for joint in (False, True):
            chosen = symkf.tune(system, log, rules="ekf", gate=0.999, joint=joint).chosen
            assert (chosen.nis.value < 2) == joint
        options = {"rules": "ekf", "runs": 64, "gate": 0.9, "backend": "numpy", "jobs": 1}
        plain, joint = (symkf.sweep(system, joint=joint, **options) for joint in (False, True))
        assert plain.records() != joint.records()

    @pytest.mark.parametrize("command", ["filter", "export", "sweep", "tune"])
    def test_it_needs_a_gate(self, command, cli):
        rest = {"filter": ["log.csv"], "export": ["--out", "code"]}.get(command, [])
        outcome = cli(command, "terrain", *rest, "--joint")
        assert outcome.code == 2
        assert "needs a gate" in outcome.err

    def test_joint_is_true_or_false(self):
        with pytest.raises(InputError, match="True or False"):
            Filter(FIVE, gate=0.99, joint=0.99)


class TestDisagreement:
    @pytest.mark.parametrize("gate", [None, 0.999])
    def test_the_note_names_the_row_and_the_sensor(self, gate):
        log = five_sensors(40, 3)
        log["d"][[17, 30]] -= 4
        (note,) = notes_on(Filter(FIVE, gate=gate).run(log), "--joint")
        assert note.startswith("In row 18, d is ")
        assert "1 later row" in note
        assert not notes_on(Filter(FIVE, **JOINT).run(log), "disagree")

    def test_two_sensors_cannot_be_told_apart(self):
        log = {"a": [1, 2, 3], "b": [1, 8, 3], "c": [1, nan, 3]}
        (note,) = notes_on(Filter(alike("abc")).run(log), "cannot tell which")
        # Their difference has a std of 0.2 √2.
        assert note.startswith("In row 2, a and b disagree by 21.2 std")
        (note,) = notes_on(Filter(alike("abc"), **JOINT).run(log), "cannot tell which")
        assert note.startswith("In row 2, the gate rejected b and kept a.")

    def test_a_prior_that_hides_the_sensors_in_rounding(self):
        result = Filter(alike("abc", P=1e18)).run({"a": [1], "b": [1], "c": [9]})
        assert notes_on(result, "In row 1, some of a, b and c disagree")

    def test_online_it_warns_once(self):
        kf = Filter(alike("abc", P=400))
        with pytest.warns(SymkfWarning, match=r"c is 24\.5 std"):  # 6 / (0.2 √1.5)
            kf.update([1, 1, 7])
        kf.predict(dt=1)
        with warnings.catch_warnings(action="error"):
            kf.update([1, 1, 7])

    def test_neither_a_sound_log_nor_unrelated_sensors_get_it(self):
        assert not notes_on(Filter(FIVE).run(five_sensors(2000, 4, missing=0.2)), "--joint")
        unrelated = model(["x", "y", "v"], {"a": "x", "b": "y", "c": "v"})
        assert not notes_on(Filter(unrelated).run({"a": [9], "b": [-9], "c": [9]}), "--joint")


class TestUnsettled:
    # Newton's method for x³ = 1000 goes from 1 to 334, and then loses a third at each step.
    CUBE = model(["x"], {"z": "x^3"}, dynamics=["x"], mean=[1], P=1e4, R=0.01, t=0)

    def test_the_note_names_the_first_row(self):
        result = Filter(self.CUBE, "ekf", framework="iterated").run({"z": [nan, 1000]})
        assert result.final_mean[0] == pytest.approx(334 * (2 / 3) ** 3, rel=1e-3)
        assert notes_on(result, "In row 2, the iterated update did not settle")

    @pytest.mark.parametrize("R", [0.01, 0])
    def test_online_it_warns_only_if_it_did_not_settle(self, R):
        near, far = (Filter(self.CUBE, "ekf", framework="iterated") for _ in range(2))
        near.R = far.R = [[R]]
        with pytest.warns(SymkfWarning, match="did not settle"):
            far.update([1000])
        with warnings.catch_warnings(action="error"):
            near.update([1.1])
        assert near.x[0] == pytest.approx(1.1 ** (1 / 3), abs=1e-3)

    def test_exported_python_reports_it(self, tmp_path):
        (path,) = symkf.export(self.CUBE, tmp_path, lang="python", rule="ekf", framework="iterated")
        kf = runpy.run_path(path)["Filter"]()
        for z, expected in ((1000, ["unsettled"]), (nan, [])):
            kf.update([z])
            assert kf.cautions == expected

    @needs("cc")
    def test_exported_c_reports_it(self, tmp_path):
        _, source = symkf.export(self.CUBE, tmp_path, rule="ekf", framework="iterated")
        (tmp_path / "main.c").write_text("""
            #include "model_filter.h"
            int main(void) {
                const double z[] = {1000};
                model_filter filter;
                model_filter_init(&filter);
                if (filter.cautions || model_filter_update(&filter, z, 0)) return 1;
                return filter.cautions != MODEL_FILTER_CAUTION_UNSETTLED;
            }
        """)
        subprocess.run(["cc", *STRICT, "main.c", source.name, "-lm"], cwd=tmp_path, check=True)
        assert subprocess.run([tmp_path / "a.out"]).returncode == 0


@pytest.mark.parametrize(("rule", "product"), [("ekf", 0), ("ckf", 0), ("ukf", 0), ("ekf2", 1)])
def test_which_rules_see_the_variance_of_a_state_times_a_noise(rule, product):
    # x (1 + w) has the variance P + mean² q + P q, of which the last is that of (x − mean) w.
    system = model(["x"], {"z": "x"}, dynamics=["x*(1 + w)"], mean=[3], P=4, noises={"w": 0.5})
    kf = Filter(system, rule)
    kf.predict()
    assert kf.P[0, 0] == pytest.approx(4 + 9 * 0.25 + product * 4 * 0.25)
