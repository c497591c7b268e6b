"""With `held`, a log with copies gives what it would give with the copies left blank."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import symkf
from helpers import model
from symkf import Filter, FilterError, InputError, Model, SymkfWarning
from symkf.logs.log import load_log

SENSORS = {"a": "x", "b": "x", "p": "[x, x]", "q": "rotation([0, 0, x])"}


def system(held, names="ab", **keys):
    measurements = {name: SENSORS[name] for name in names}
    size = sum({"p": 2, "q": 3}.get(name, 1) for name in names)
    return model(["x"], measurements, dynamics=["x"], R=np.eye(size), held=held, **keys)


def read(log, held, names="ab", **keys):
    return load_log(log, system(held, names, **keys), None).z


def test_copies_count_once():
    result = Filter(system(["a"], "a")).run({"a": [4, 4, nan, 4, 5, 4]})
    assert_allclose(result.mean.ravel(), [2, 2, 2, 2, 3, 13 / 4])
    assert_allclose(result.std[-1], 0.5)


FIXES = [[1, 7], [1, 7], [2, 7], [2, nan], [2, 7]]
TOGETHER = [[1, 7], [nan, nan], [2, 7], [nan, nan], [nan, nan]]
APART = [[1, 7], [nan, nan], [2, nan], [nan, nan], [nan, nan]]


def test_a_sensor_repeats_only_if_all_its_components_do():
    scalars = dict(zip("ab", np.transpose(FIXES), strict=True))
    assert_array_equal(read(scalars, [["a", "b"]]), TOGETHER)
    assert_array_equal(read({"p": FIXES}, ["p"], "p"), TOGETHER)
    assert_array_equal(read(scalars, ["a", "b"]), APART)
    assert_array_equal(read({"p": FIXES}, ["p_0", "p_1"], "p"), APART)
    assert_array_equal(read(scalars, ["a"])[:, 1], scalars["b"])


def test_a_rotation_is_one_reading():
    turns = [[0.8, 0, 0, 0.6], [0.8, 0, 0, 0.6], [0.6, 0, 0, 0.8]]
    assert_allclose(read({"q": turns}, ["q"], "q"), [turns[0], [nan] * 4, turns[2]])


def test_after_columns_and_merging():
    log = symkf.merge_logs({"t": [0, 2, 4, 6], "mm": [5, -1, 5, 6]}, {"t": [1, 3], "b": [9, 9]})
    found = read(log, ["a"], columns={"a": "where(mm > 0, 2*mm, nan)"}, Q=[["dt"]])
    assert_array_equal(found.T, [[10, nan, nan, nan, nan, 12], [nan, 9, nan, 9, nan, nan]])


def test_a_copy_needs_no_input():
    noisy = model(["x"], {"a": "x"}, inputs=["accuracy"], R=[["accuracy"]], held=["a"])
    assert_allclose(Filter(noisy).run({"a": [4, 4], "accuracy": [1, nan]}).mean.ravel(), 2)


def test_online_equals_run_with_a_restart_anywhere(tmp_path):
    rng, rows = np.random.default_rng(0), 12
    choices = {"a": rng.normal(size=2), "b": rng.normal(size=2), "p": rng.normal(size=(2, 2))}
    choices["q"] = np.array([[0.9987, 0.03, 0.01, 0.04], [0.9992, 0.01, 0.03, 0.02]])
    log = {name: pair[rng.integers(2, size=rows)] for name, pair in choices.items()}
    log["a"][::3] = nan
    held = system([["a", "b"], "p", "q"], "abpq")
    online, resumed = Filter(held, "ekf"), Filter(held, "ekf")
    whole = resumed.run(log)
    assert np.isnan(whole.innovations).any(axis=0).all()
    for k in range(rows):
        resumed.restore(online.save(tmp_path / "state.json"))
        rest = resumed.run({name: values[k:] for name, values in log.items()})
        assert_allclose(rest.std, whole.std[k:], rtol=1e-12)
        for kf in (online, resumed):
            kf.predict()
            kf.update({name: values[k] for name, values in log.items()})
            assert_allclose([kf.x, kf.P[0] ** 0.5], [whole.mean[k], whole.std[k]], rtol=1e-12)


def test_the_last_reading_is_each_filters_own():
    kf = Filter(system(["a"], "a"))
    kf.update(4)
    for twin in (copy.copy(kf), pickle.loads(pickle.dumps(kf))):
        twin.update(4)
        assert twin.nis is None
        twin.update(5)
    kf.update(5)
    assert_allclose(kf.x, 3)


def test_an_update_that_fails_is_not_remembered():
    kf = Filter(model(["x"], {"a": "sqrt(x)"}, mean=[-1], held=["a"]), "ekf")
    with pytest.raises(FilterError):
        kf.update(2)
    kf.x = [1]
    kf.update(2)
    assert_allclose(kf.innovation, 1)


FILE = """states = ["x"]
held = ["a"]
dynamics = ["x"]
measurements = { a = "x" }
initial = { mean = [0], std = 0 }
measurement_noise = { std = "s" }
parameters = { s = 1 }
"""


def test_fit_skips_the_copies_and_keeps_the_key(cli):
    Path("m.toml").write_text(FILE)
    symkf.write_log("log.csv", {"a": [1, 1, 1, 1, 1, -7]})
    found = cli("fit", "m.toml", "log.csv", "--free", "s", "--out", "new.toml", "--json").json
    assert found["parameters"]["s"] == pytest.approx(5, rel=1e-3)  # The RMS of 1 and -7.
    fitted = pickle.loads(pickle.dumps(Model.load("new.toml")))
    assert_array_equal(load_log({"a": [3, 3]}, fitted, None).z.ravel(), [3, nan])


def test_export_says_that_it_leaves_held_out(tmp_path):
    with pytest.warns(SymkfWarning, match="does not apply held; give it NaN for b "):
        symkf.export(system(["b"]), tmp_path, lang="python", rule="ekf")


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ("a", "expected a list of measurements"),
        (["x"], r"unknown measurement 'x' \(known: a, p, q\)"),
        (["u"], "u is an input"),
        (["q_w"], "give q itself"),
        (["p", ["a", "p_1"]], "p_1 is given twice"),
        ([1], "'1' is not a name"),
    ],
)
def test_bad_names(held, message):
    with pytest.raises(InputError, match=f"held: .*{message}"):
        system(held, "apq", inputs=["u"])
