"""Saving a filter, restoring it, and copying it."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symkf
from helpers import model, rounding
from symkf import Filter, InputError

STORED = Path(__file__).parents[1] / "data" / "saved-filter-1"
START = pd.Timestamp("1969-12-31 23:00")


def turning(time, **initial):
    """A rotation, an input that a measurement needs, and equations that use both t and dt."""
    return symkf.Model(
        states={"x": 1, "q": "rotation"},
        inputs=["u"],
        dynamics={"x": "x + dt*u*cos(t)", "q": "q*rotation([0, 0, 0.1*dt*u])"},
        measurements={"a": "x + u*dt", "b": "rotate(q, [1, 0, 0])[1]"},
        initial={"mean": {"x": 0, "q": [1, 0, 0, 0]}, "std": 0.1, **initial},
        process_noise={"std": "0.05*sqrt(dt)"},
        measurement_noise={"std": 0.5},
        columns={"t": time},
    )


def _stamps(steps, unit):
    return START + pd.to_timedelta(steps, unit=unit)


CLOCKS = {
    "seconds": (
        {"time": "when", "t": 0},
        [lambda k: k / 4, lambda k: pd.to_timedelta(250 * k, unit="ms")],
    ),
    "hours": (
        {"time": "when/3600 + 2"},
        [lambda k: _stamps(15 * k, "min"), lambda k: _stamps(15 * k, "min").tz_localize("EST")],
    ),
    "formats": (
        {"time": {"column": "when", "format": "%H%M%S.%f", "unit": "hours"}},
        [lambda k: _stamps(900_250 * k, "ms").strftime("%H%M%S.%f"), lambda k: _stamps(k, "h")],
    ),
}


@pytest.mark.parametrize(("keys", "spellings"), CLOCKS.values(), ids=CLOCKS)
def test_stepping_with_a_resume_anywhere_equals_run(keys, spellings, tmp_path):
    rng, rows, path = np.random.default_rng(1), 8, tmp_path / "state.json"
    fresh = Filter(turning(**keys), "ekf", backend="numpy")
    runner, *filters = (copy.copy(fresh) for _ in range(3))
    fresh.save(blank := tmp_path / "blank.json")
    for spelled in spellings * 2:
        z = np.where(rng.random((2, rows)) < 0.3, np.nan, rng.normal(0, 0.5, (2, rows)))
        times = spelled(np.cumsum(rng.integers(0, 4, rows)))
        log = pd.DataFrame({"when": times, "u": rng.normal(size=rows), "a": z[0], "b": z[1]})
        for each in (runner, filters[0]):
            each.restore(blank)
        expected, split = runner.run(log, keep_cov=True), rng.integers(2, rows - 1)
        for k, row in enumerate(log.to_dict("records")):
            if k == split:
                rest = filters[0].run(log[k:])
                assert_allclose(rest.t, expected.t[k:], rtol=rounding("ekf"))
                assert_allclose(rest.mean, expected.mean[k:], atol=rounding("ekf"))
            for update in (False, True):
                if rng.random() < 0.3:
                    filters[1].restore(filters[0].save(path))
                    filters.reverse()
                kf = filters[0]
                if update:
                    kf.update([row["a"], row["b"]])
                else:
                    kf.predict(row["u"], t=row["when"])
            assert kf.t == pytest.approx(expected.t[k], rel=rounding("ekf"))
            assert_allclose(kf.x, expected.mean[k], atol=rounding("ekf"))
            assert_allclose(kf.P, expected.cov[k], atol=rounding("ekf"))


def cart(**keys):
    keys = {"dynamics": ["x + dt*k*v", "v"], "parameters": {"k": 1}} | keys
    return model(["x", "v"], keys.pop("measurements", {"z": "x + v"}), **keys)


CART = cart()


def test_the_factor_and_the_users_noise_are_kept_to_the_last_bit(tmp_path):
    old, new = Filter(CART, "ekf"), Filter(CART, "ekf")
    # After this update, P alone has lost the variance of x + v.
    old.P, old.R, new.Q = 1e12 * np.eye(2), 1e-6, 5
    old.update(1)
    old.x[1] += 0.5
    new.restore(old.save(tmp_path / "state.json"))
    for kf in (old, new):
        kf.predict(dt=0)
        kf.update(2)
    assert_array_equal([*new.x, *new.P.flat], [*old.x, *old.P.flat])
    assert_allclose(new.S, 2e-6, rtol=1e-6)


def test_a_file_of_the_first_format_opens():
    """It was saved at 12:00+01:00, two hours in, with x = 7 ± √0.5 and R + 0.25² = 1."""
    kf = Filter(STORED / "model.toml", "ekf")
    kf.restore(STORED / "state.json")
    kf.predict(2, t="2026-03-01T12:30Z")
    kf.update(13)
    assert_allclose([kf.t, kf.x[0], kf.P[0, 0]], [3.5, 11, 1 / 3])
    assert_allclose(kf.x[1:], [np.cos(0.0175), 0, 0, np.sin(0.0175)], atol=1e-9)


def refused(kf, path, message):
    kf.x, kf.t = [4, 5], 6
    with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
        kf.restore(path)
    assert (*kf.x, kf.t) == (4, 5, 6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measurements": {"y": "x + v"}}, "measurements = "),
        ({"measurements": {"z": "x - v"}}, "differ in their measurements"),
        ({"parameters": {"k": 1.001}}, "differ in their dynamics"),
        ({"R": 2}, "differ in their measurement_noise"),
        ({"Q": 1e-30}, "differ in their process_noise"),
        ({"angles": ["x"]}, "angles = "),
        ({"columns": {"t": {"unit": "days"}}}, "time_unit = "),
    ],
)
def test_another_model_is_refused(keys, message, tmp_path):
    path = Filter(CART).save(tmp_path / "state.json")
    refused(Filter(cart(**keys)), path, f"another model.*{message}")


def test_the_same_model_may_be_written_another_way(tmp_path):
    old, new = Filter(CART), Filter(cart(dynamics=["v*dt+x", "v"], mean=[9, 9], name="b"), "ukf")
    old.x = [1, 2]
    new.restore(old.save(tmp_path / "state.json"))
    assert (*new.x, new.t) == (1, 2, None)


def test_a_damaged_file_is_refused(tmp_path):
    kf, path = Filter(CART), tmp_path / "state.json"
    refused(kf, path, "cannot be read")
    kf.t = START
    text = kf.save(path).read_text()
    for damaged, message in (
        (text[:200], "damaged"),
        ("[1]", "not written by Filter.save"),
        (text.replace("4.0", "4.1", 1), "checksum"),
        (text.replace('"format": 1', '"format": 2'), "has format 2"),
    ):
        path.write_text(damaged)
        refused(kf, path, message)
    document = {key: value for key, value in json.loads(text).items() if key != "checksum"}
    edits = [{key: wrong} for key in document for wrong in ("1", [[True]], {})]
    edits += [{"P": [[2, 0], [0, 1]]}, {"R": [[-1]]}, {"x": [1e999, 0]}, {"dt": -1}]
    for edit in edits:
        path.write_text(json.dumps(document | edit))
        refused(kf, path, "damaged|.*not written by")


def test_a_failed_save_keeps_the_last_file(tmp_path):
    kf = Filter(CART)
    text = (path := kf.save(tmp_path / "state.json")).read_text()
    kf.P[0, 0] = -1
    with pytest.raises(InputError, match="P: not a covariance"):
        kf.save(path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, lambda kf: pickle.loads(pickle.dumps(kf))]
)
def test_twins_share_nothing(twin_of):
    kf = Filter(CART)
    kf.update(3)
    before = copy.deepcopy([kf.x, kf.P, kf.Q, kf.R, kf.S])
    twin = twin_of(kf)
    for array in (twin.x, twin.P, twin.Q, twin.R, twin.S):
        array *= 2
        array += np.eye(len(array)) if array.ndim == 2 else 1
    twin.predict(t=START)
    np.testing.assert_equal([kf.x, kf.P, kf.Q, kf.R, kf.S], before)
    kf.predict(t=START + pd.Timedelta("1h"))
    later = twin_of(kf)
    later.predict(t=START + pd.Timedelta("2h"))
    assert (kf.t, later.t) == (0, 3600)
