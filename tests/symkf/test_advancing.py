"""Going on from the end of a log, and stepping through a log's own rows."""

import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symkf
from helpers import model, rounding
from symkf import Filter, FilterError, InputError

MINUTES = [0, 2, 3, 7, 8, 12]
STAMPS = pd.Timestamp("2026-03-01 23:55") + pd.to_timedelta(MINUTES, unit="min")
CLOCKS = {
    "timestamps": ({"column": "when", "unit": "minutes"}, STAMPS.astype(str), {}),
    "a formula": ("when/3600 + 2", STAMPS, {}),
    "a formula and a start": ("when/3600 + 2", STAMPS, {"t": 5}),
    "past midnight": (
        {"column": "when", "format": "%H%M", "unit": "hours"},
        STAMPS.strftime("%H%M"),
        {},
    ),
    "numbers": ("when/1000", [1000 * minute for minute in MINUTES], {"t": -1}),
}
CLOSE = {"rtol": rounding("ekf"), "atol": rounding("ekf")}


def drifting(time, **keys):
    """The reading T is held, and could be mistaken for t. It needs the last dt and input."""
    return model(
        ["x"],
        {"T": "x + u*dt"},
        dynamics=["x + dt*u + t/100"],
        inputs=["u"],
        held=["T"],
        Q=0.1,
        columns={"t": time},
        **keys,
    )


def logged(times):
    return pd.DataFrame({"when": times, "u": [1, 2, 0, 1, 3, 2], "T": [1, 2, 4, 4, 5, 7]})


@pytest.mark.filterwarnings("ignore:.*taken to be at initial.t")
@pytest.mark.parametrize("clock", CLOCKS)
def test_two_halves_and_single_rows_equal_one_run(clock, tmp_path):
    time, times, keys = CLOCKS[clock]
    system, log = drifting(time, **keys), logged(times)
    first, second, online = (Filter(system, "ekf") for _ in range(3))
    whole = first.run(log)
    first.run(log[:3], advance=True, smooth=True)
    second.restore(first.save(tmp_path / "state.json"))
    rest = second.run(log[3:], advance=True)
    assert rest.measured.tolist() == [0, 1, 1]  # The first reading is a copy.
    for name in ("t", "mean", "std"):
        assert_allclose(getattr(rest, name), getattr(whole, name)[3:], **CLOSE)

    for row, t, mean in zip(log.to_dict("records"), whole.t, whole.mean, strict=True):
        online.predict(row)
        online.update(row)
        assert_allclose([online.t, *online.x], [t, *mean], **CLOSE)
    for kf in (online, second):
        kf.update([8])
    assert_allclose(
        [second.t, *second.x, *second.P[0]], [online.t, *online.x, *online.P[0]], **CLOSE
    )


@pytest.mark.filterwarnings("ignore:.*no inputs cover")
def test_advancing_through_merged_logs_that_lose_their_first_row():
    log = logged(STAMPS)
    kf = Filter(drifting({"column": "when", "unit": "minutes"}), "ekf")
    kf.run(symkf.merge_logs(log[["when", "T"]][:4], log[["when", "u"]][1:4]), advance=True)
    assert kf.t == 5
    assert kf.run(log[4:]).t.tolist() == [6, 10]


def test_advancing_without_time_and_failing_to_advance():
    kf = Filter(model(["x"], {"z": "x"}, dynamics=["x"], inputs=["u"], Q=[["u"]]), "ekf")
    with pytest.raises(FilterError):
        kf.run({"u": [1, -1], "z": [3, 3]}, advance=True)
    assert (kf.t, kf.x[0], kf.P[0, 0]) == (None, 0, 1)
    kf.run({"u": [0, 0], "z": [3, 3]}, advance=True)
    assert_allclose([kf.t, kf.x[0], kf.P[0, 0]], [0, 2, 1 / 3], **CLOSE)


def test_save_warns_only_if_a_log_has_left_no_trace(tmp_path):
    system, log, path = model(["x"], {"z": "x"}, dynamics=["x"]), {"z": [1]}, tmp_path / "s.json"
    with warnings.catch_warnings(action="error"):
        Filter(system, "ekf").save(path)
    for change in (
        lambda kf: kf.predict(),
        lambda kf: kf.restore(path),
        lambda kf: kf.run(log, advance=True),
        lambda kf: setattr(kf, "x", [0]),
        lambda kf: kf.P.fill(2),
    ):
        kf = Filter(system, "ekf")
        kf.run(log)
        with pytest.warns(symkf.SymkfWarning, match="advance=True"):
            kf.save(path)
        change(kf)
        with warnings.catch_warnings(action="error"):
            kf.save(path)


def test_the_time_in_a_row():
    kf = Filter(drifting({"column": "when", "unit": "minutes"}), "ekf")
    for row, message in (
        ({"u": 1, "T": 20}, "needs dt or t"),
        ({"u": 1, "when": None}, "t is blank"),
        (logged(STAMPS), "expected one row"),
    ):
        with pytest.raises(InputError, match=message):
            kf.predict(row)
    indexed = logged(STAMPS).set_index("when")
    kf.predict(indexed[:1])
    kf.predict(indexed[1:2])
    assert kf.t == 2
    kf.predict(logged(STAMPS).iloc[5], dt=1)  # A given dt outranks the row.
    assert kf.t == 3
