"""What a filtered log reports, in numbers, words and pictures."""

import warnings

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import symkf
from helpers import model
from symkf import Filter, InputError, SymkfWarning

PLAIN = model(["x"], {"z": "x"}, dynamics=["x"])
PAIR = model(["x"], {"a": "x", "b": "2*x"}, outputs={"double": "2*x"})


def said(result):
    return " ".join(result.notes)


def other_than_fit(result):
    return [note for note in result.notes if "symkf fit" not in note]


def test_innovations_and_outputs_by_hand():
    # Row 1: S = [[2, 2], [2, 5]], then x = 7/6 and P = 1/6. Row 2 has only a, with S = 7/6.
    kf = Filter(PAIR)
    result = kf.run({"a": [1, 0], "b": [3, nan], "double_true": [2, 3]}, keep_cov=True)
    assert_allclose(result.predicted, [[0, 0], [7 / 6, 7 / 3]], atol=1e-15)
    assert_allclose(result.innovations, [[1, 3], [-7 / 6, nan]])
    assert_allclose(result.S[0], S := [[2, 2], [2, 5]])
    first = multivariate_normal(cov=S).logpdf([1, 3])
    assert_allclose(result.log_likelihood, first + multivariate_normal(cov=7 / 6).logpdf(7 / 6))
    assert result.nis_by_measurement == pytest.approx({"a": (1 / 2 + 7 / 6) / 2, "b": 9 / 5})
    columns = result.columns()
    assert list(columns) == ["t", "x", "x_std", "nis", "backed_out", "double", "double_std"]
    assert_allclose([columns["double"], columns["double_std"] ** 2], [[7 / 3, 2], [4 / 6, 4 / 7]])
    assert result.rmse == pytest.approx({"double": (5 / 9) ** 0.5})
    worst = result.to_dict()["worst_innovations"]
    assert [(entry["row"], entry["measurement"]) for entry in worst] == [(1, "b"), (2, "a")]
    kf.update([1, 3])
    assert_allclose([*kf.innovation, *kf.S.flat, kf.log_likelihood], [1, 3, 2, 2, 2, 5, first])


def test_noise_may_be_set_and_nothing_else():
    kf = Filter(PLAIN)
    kf.R = [[99]]
    assert_allclose(kf.run({"z": [2]}).final_mean, 0.02)
    kf.update([2])
    assert_allclose(kf.x, 0.02)
    for name in ("H", "r", "S"):
        with pytest.raises(AttributeError, match=name):
            setattr(kf, name, 1)


def test_outliers_are_named_or_gated():
    log = {"z": [1, 1000, 1]}
    assert "In row 2, z is 816 std" in said(Filter(PLAIN).run(log))  # 999.5 / √1.5
    gated = Filter(PLAIN, gate=0.999).run(log)
    assert_allclose(gated.final_mean, 2 / 3)
    assert (gated.to_dict()["rejected"], gated.notes) == (1, [])
    with pytest.warns(
        SymkfWarning, match="locked z out: it rejected 4 in a row, from row 2 to the"
    ):
        Filter(PLAIN, gate=0.999).run({"z": [1, 50, 50, nan, 50, 50]})


def test_set_and_gate_on_the_command_line(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        'states = ["x"]\nparameters = { s = 9 }\ndynamics = { x = "x" }\n'
        'measurements = { z = "x" }\ninitial = { mean = [0], std = 1 }\n'
        'measurement_noise = { std = "s" }\nsimulation = { steps = 2 }\n'
    )
    (tmp_path / "z.csv").write_text("z\n1\n1000\n1\n")
    found = cli("filter", "m.toml", "z.csv", "--set", "s=1", "--gate", 0.999, "--json").json
    assert (found["final_mean"], found["rejected"]) == (pytest.approx([2 / 3]), 1)
    assert cli("simulate", "m.toml", "--set", "s=0", "--out", "s.csv").code == 0
    assert not np.loadtxt("s.csv", delimiter=",", skiprows=1)[:, 1].any()


def test_degrees_are_noted_with_their_remedy():
    keys = {"angles": ["x", "z"], "dynamics": ["x"], "P": 900, "R": 4}
    kf, log = Filter(model(["x"], {"z": "x"}, **keys)), {"z": [20, 21, 19, 20, 22, 18, 20, 21]}
    for use in (lambda: kf.run(log), lambda: kf.run({"z": [1, 3, 358]}), lambda: kf.update(20)):
        with pytest.warns(SymkfWarning, match=r'like degrees.*\[columns\] z = "z\*pi/180"'):
            use()
    assert "degrees" not in said(kf.run({"z": np.arange(0, 30, 0.5)}))  # Unwrapped radians.
    converted = Filter(model(["x"], {"z": "x"}, columns={"z": "z*pi/180"}, **keys)).run(log)
    assert_allclose(converted.final_mean, np.radians(161) / (8 + 4 / 900))


def test_clocks():
    z, walk = [0] * 5, Filter(model(["x"], {"z": "x"}, Q=[["dt"]]))
    with pytest.warns(SymkfWarning, match=r"row 1 is dt = 1.7e\+09, against the usual 1: initial"):
        Filter(model(["x"], {"z": "x"}, Q=[["dt"]], t=0)).run({"t": 1.7e9 + np.arange(5), "z": z})
    gap = walk.run({"t": [0, 100, 200, 9200, 9300], "z": z})
    assert "usual dt 100" in str(gap)
    assert "row 4 is dt = 9000" in said(gap)
    assert "milliseconds" in said(walk.run({"t": 1.7e12 + 20 * np.arange(5), "z": z}))
    repeated = {"t": [0, 1, 1, 2, 3], "z": z}
    assert other_than_fit(walk.run(repeated)) == []
    assert "sqrt(dt)" in said(Filter(model(["x"], {"z": "x"}, Q=1)).run(repeated))


def test_readings_that_are_held_are_noted():
    kf, z = Filter(model(["x"], {"z": "x"}, Q=1)), np.random.default_rng(0).normal(size=40)
    note = said(kf.run({"z": np.repeat(z, 5)}))
    assert "z change only once in 5 rows" in note
    assert 'held = ["z"]' in note
    assert other_than_fit(kf.run({"z": z / 10})) == []


def test_a_std_that_runs_away_is_noted():
    kf = Filter(model(["x", "y"], {"z": "x"}, dynamics=["x", "2*y"]))
    assert "std of y has grown far past its start" in said(kf.run({"z": [0] * 10}))
    assert other_than_fit(kf.run({"z": [0] * 3})) == []


def test_scattered_back_outs_are_a_stall():
    # At x = 1, z = 9 is always backed out; z = 1 is taken, and with Q the covariance recovers.
    kf = Filter(model(["x"], {"z": "x^2"}, mean=[1], Q=1), "ekf")
    assert "stalled: it backed out 14 of 21 updates" in said(kf.run({"z": [9, 9, 1] * 7}))
    assert "stalled" not in said(kf.run({"z": [9, 1, 1] * 14}))


def test_tune_recommends_no_stall():
    system, log = model(["x"], {"z": "x^2"}, mean=[1]), {"z": [9] * 30}
    with pytest.raises(InputError, match=r"stalls.*--framework iterated"):
        symkf.tune(system, log, rules=["ekf"], framework="recalibrated")
    tuned = symkf.tune(system, log, rules=["ekf", "ekf2"], betas=[0.01, 10])
    assert "stalled" not in said(Filter(system, tuned.rule, beta=tuned.beta).run(log))


def test_the_plot_shows_the_data_and_marks_what_is_off_the_scale():
    z = np.random.default_rng(0).normal(size=200)
    z[77] = 1000
    figure = symkf.plot(Filter(PLAIN, gate=0.999).run({"z": z}))
    panels = {
        axes.get_ylabel(): {line.get_label(): line for line in axes.lines} for axes in figure.axes
    }
    assert_allclose(panels["z"]["measured"].get_ydata(), z)
    for name in ("z", "residual"):
        assert panels[name]["off the scale"].get_xdata().tolist() == [78]


def test_a_name_without_a_glyph_gets_one_message():
    name = "位置\U00020bb6"  # Hardly any font has the last.
    figure = symkf.plot(Filter(model(["x"], {name: "x"})).run({name: [1]}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure._repr_png_()
    assert [(w.category, "font lacks" in str(w.message)) for w in caught] == [(SymkfWarning, True)]


def test_rows_without_a_truth_do_not_hide_that_errors_persist():
    """An unmeasured constant keeps its first error, so 200 truths are worth only a few."""
    model = symkf.Model(
        states=["x"],
        dynamics={"x": "x"},
        measurements={"z": "x"},
        initial={"mean": [0], "std": 1},
        measurement_noise={"std": 1},
    )
    truth = np.full(600, np.nan)
    truth[::3] = 1.5
    sparse, dense = (
        symkf.Filter(model).run({"z": np.full(len(x), np.nan), "x_true": x}).nees_test
        for x in (truth, truth[::3])
    )
    assert sparse == dense
    assert sparse.mean == pytest.approx(1.5**2)
    assert sparse.verdict == "consistent"


def test_a_denser_truth_of_something_else_does_not_hide_that_errors_persist():
    system = model(["x"], {"z": "x"}, dynamics=["x"], outputs={"y": "2*x"})
    truth = np.full(600, nan)
    truth[::3] = 1.5
    log = {"z": np.full(600, nan), "x_true": truth}
    alone = Filter(system).run(log).nees_test
    assert Filter(system).run(log | {"y_true": np.full(600, 3.0)}).nees_test == alone
