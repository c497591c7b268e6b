"""Every way of giving data means the same."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import symkf
from helpers import model
from symkf import Filter, InputError, SymkfWarning
from symkf.logs.log import load_log


def plain(**keys):
    return model(["x"], {"z": "x"}, dynamics=["x"], **keys)


WALK = plain(Q=[["dt"]])
BY_HAND = [0, 1.8, 9 / 13]
"""With Q = dt = 1 and z = 0, 3, 0: the gains are 1/2, 3/5 and 8/13."""
SECONDS = pd.date_range("2026-03-29 00:59:59", periods=3, freq="s")
# In Berlin the clocks go forward between the first two.
BERLIN = SECONDS.tz_localize("UTC").tz_convert("Europe/Berlin")
TIMES = {
    "pandas": pd.Series(SECONDS),
    "zoned": pd.Series(BERLIN),
    "python": [t.to_pydatetime().astimezone(ZoneInfo("Europe/Berlin")) for t in BERLIN],
    "numpy": SECONDS.to_numpy().astype("M8[s]"),
    "iso": [t.isoformat() for t in BERLIN],
    "slashes": list(SECONDS.strftime("%Y/%m/%d %H:%M:%S")),
    "polars": pl.Series(SECONDS.to_pydatetime().tolist()).dt.replace_time_zone("UTC"),
    "timedeltas": pd.Series(SECONDS - SECONDS[0]),
    "polars durations": pl.Series([timedelta(seconds=k) for k in range(3)]),
    "times of day": [t.time() for t in SECONDS],
    "clock text": ["0 days 00:00:59", "00:01:00", "0:01:01.000"],
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_times_in_memory(times, tmp_path):
    log, kf = {"t": times, "z": [0, 3, 0]}, Filter(WALK)
    assert_allclose(kf.run(log).mean.ravel(), BY_HAND)
    assert_allclose(kf.run(symkf.write_log(tmp_path / "log.csv", log)).mean.ravel(), BY_HAND)
    for t, z in zip(*log.values(), strict=True):
        kf.predict(t=t)
        kf.update(z)
    assert_allclose(kf.x, BY_HAND[-1])


@pytest.mark.parametrize("index", [SECONDS, BERLIN.rename("when"), pd.Index([0, 1, 2], name="t")])
def test_an_index_may_be_the_time(index, tmp_path):
    frame = pd.DataFrame({"z": [0, 3, 0]}, index=index)
    for log in (frame, symkf.write_log(tmp_path / "log.csv", frame)):
        assert_allclose(Filter(WALK).run(log).mean.ravel(), BY_HAND)


@pytest.mark.parametrize(
    "dt", [pd.Timedelta("2s"), timedelta(seconds=2), np.timedelta64(2000, "ms")]
)
def test_dt_may_be_a_duration(dt):
    kf = Filter(WALK)
    kf.predict(dt=dt)
    assert_allclose([kf.t, kf.P[0, 0]], [2, 3])


@pytest.mark.parametrize("row", [0, 1])
def test_what_is_no_time_is_refused(row):
    kf, times = Filter(WALK), pd.Series(SECONDS).mask(np.arange(3) == row)
    with pytest.raises(InputError, match=f"row {row + 1}: t is blank"):
        kf.run({"t": times, "z": [0, 3, 0]})
    with pytest.raises(InputError, match="only t may be"):
        kf.run({"t": [0, 1, 2], "z": SECONDS})
    for wrong in ({"t": pd.NaT}, {"dt": np.timedelta64("NaT", "s")}, {"dt": SECONDS[0]}):
        with pytest.raises(InputError):
            kf.predict(**wrong)


def test_labels_outrank_order():
    system = model(["e", "n"], {"east": "e", "north": "n"})
    frame = pd.DataFrame({"north": [10], "t": [0], "east": [2]})
    rows = (frame.iloc[0], frame, next(frame.itertuples()), frame.to_records()[0])
    for row in (*rows, pd.Series([2, 10]), pl.DataFrame({"north": [10], "east": [2]})):
        kf = Filter(system)
        kf.update(row)
        assert_allclose(kf.x, [1, 5])
    kf.x = pd.Series({"n": 4, "e": 0})
    kf.P = pd.DataFrame(np.diag([3, 1]), ["n", "e"], ["n", "e"])
    kf.update([2, 0])
    assert_allclose(kf.x, [1, 1])
    with pytest.raises(InputError, match="did you mean 'north'"):
        kf.update(pd.Series({"nort": 10, "east": 2}))
    with pytest.warns(SymkfWarning, match="taken in order"):
        kf.update(pd.Series({"a": 10, "b": 2}))


def test_doubtful_labels_are_not_passed_over():
    with pytest.raises(InputError, match="more than once"):
        Filter(plain()).run(pd.DataFrame([[1, 2]], columns=["z", "z"]))
    with pytest.warns(SymkfWarning, match="paired by position"):
        Filter(WALK).run({"t": pd.Series([0, 1]), "z": pd.Series([1, 2], [1, 0])})


def test_masks(tmp_path):
    z, kf = np.ma.masked_equal([2, -999, 2], -999), Filter(plain())
    for log in ({"z": z}, {"z": list(z)}, symkf.write_log(tmp_path / "log.csv", {"z": z})):
        assert_allclose(kf.run(log).final_mean, 4 / 3)
    for value in (z[0], z[1], z[1:2], [z[1]], {"z": z[1]}, z[2]):
        kf.update(value)
    assert_allclose(kf.x, 4 / 3)


_ROUTED = model(
    ["x"],
    {"a": "x", "b": "x + u"},
    dynamics=["x"],
    inputs=["u"],
    Q=[["dt"]],
    columns={"t": "When", "a": "`a (mm)`/1000", "u": "2*u"},
)
_RUNNER = Filter(_ROUTED)
_VALUE = st.floats(-1e3, 1e3)


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.integers(0, 10**7), st.none() | _VALUE, st.none() | _VALUE, _VALUE),
        min_size=1,
        max_size=4,
    )
)
def test_every_way_in_agrees(tmp_path_factory, rows):
    steps, a, b, u = map(list, zip(*rows, strict=True))
    micros = np.cumsum(steps) - steps[0]
    when = [datetime(2026, 1, 1) + timedelta(microseconds=int(k)) for k in micros]
    columns = {"b": b, "When": when, "a (mm)": a, "u": u}
    masked = {
        key: np.ma.array([-999 if v is None else v for v in x], mask=[v is None for v in x])
        for key, x in columns.items()
    }
    frame, folder = pd.DataFrame(columns), tmp_path_factory.mktemp("ways")
    frame.to_csv(folder / "pandas.csv")
    ways = [columns, masked, frame, frame.set_index("When"), frame.astype({"b": "Float64"})]
    ways += [pl.DataFrame(columns), pl.LazyFrame(columns), frame.to_records(), frame.astype(str)]
    ways += [symkf.write_log(folder / f"{k}.csv", way) for k, way in enumerate(ways)]
    z = np.array([a, b], dtype=float).T * [1e-3, 1]
    for way in (*ways, folder / "pandas.csv"):
        log = load_log(way, _ROUTED, None)
        assert_array_equal(log.conditions[:, [0, 2]].T, [micros / 1e6, np.multiply(u, 2)])
        assert_allclose(log.z, z, rtol=4e-16, atol=1e-300)
    expected, polars = _RUNNER.run(columns), pl.DataFrame(columns)
    for single in ((row for _, row in frame.iterrows()), polars.iter_rows(named=True)):
        kf = Filter(_ROUTED)
        for row in single:
            kf.predict(row, t=row["When"])
            kf.update(row)
        assert_allclose(kf.x, expected.final_mean, atol=1e3 * 1e-13)


def test_an_input_may_be_blank_where_nothing_needs_it():
    system = model(["x"], {"z": "x"}, inputs=["acc"], R=[["acc^2"]])
    kf, log = Filter(system), {"z": [2, nan, 4], "acc": [1, nan, 2]}
    result = kf.run(log)
    assert_allclose([result.mean[-1, 0], result.std[-1, 0]], [4 / 3, 2 / 3])
    for z, acc in zip(*log.values(), strict=True):
        kf.predict()
        kf.update({"z": z, "acc": acc})
    assert_allclose(kf.x, 4 / 3)
    with pytest.raises(InputError, match="row 2: acc is blank, but the measurement z needs it"):
        kf.run(log | {"z": [2, 3, 4]})
    with pytest.raises(InputError, match="acc is blank, but the measurement z needs it"):
        kf.update([1])
    with pytest.raises(InputError, match="row 2: acc is blank, but the prediction needs it"):
        Filter(model(["x"], {"z": "x"}, inputs=["acc"], dynamics=["x + acc"])).run(log)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Raw (V)", [4, -9, nan]),
        ("`raw (v)`*gain - k", [7, -20, nan]),
        ("a-b", [7, 8, 9]),
        ("where(`Raw (V)` > 0, k, nan)", [1, nan, nan]),
        ("where(`Raw (V)` > 0, k, 0)", [1, 0, nan]),
        ("where(k < 3, `Raw (V)`, k)", [4, -9, 3]),
    ],
)
def test_columns(text, expected):
    log = {"Raw (V)": [4, -9, nan], "k": [1, 2, 3], "a-b": [7, 8, 9]}
    system = plain(columns={"z": text}, parameters={"gain": 2})
    assert_array_equal(load_log(log, system, None).z.ravel(), expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"zz": "a"}, r"\[columns\]: unknown name 'zz'; did you mean 'z'"),
        ({"z": "Raw (V)/1000"}, r"\[columns\]: z: .*backticks"),
        ({"z": "`raw"}, r"\[columns\]: z: .*backticks"),
        ({"z": ["raw", "raw"]}, r"\[columns\]: z: expected 1 column"),
        ({"z": "2*rwa"}, r"\[columns\] z: there is no column 'rwa' \(did you mean 'raw'"),
        ({"z": "sqr(raw)"}, "no column.*unknown function 'sqr'"),
        ({"z": "sqrt(raw)"}, r"row 2: \[columns\] z: 'sqrt\(raw\)' is not finite"),
    ],
)
def test_bad_columns_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        load_log({"raw": [1, -1]}, plain(columns=columns), None)


def test_columns_that_find_nothing_are_noted():
    system = plain(columns={"z": "raw/1000", "x_true": "ref"})
    with pytest.warns(SymkfWarning) as caught:
        load_log({"z": [1]}, system, None)
    assert "z is taken as it stands" in str(caught[0].message)
    assert "going on without x_true" in str(caught[1].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [{"t": "t/1000", "z": "z*pi/180"}, {"t": "ms", "z": "x_true", "x_true": "Z"}, {"z": "2*raw"}],
)
def test_a_simulated_log_is_not_converted_again(columns, tmp_path):
    keys = {"Q": [["dt"]], "simulation": {"steps": 5, "dt": 0.5}}
    system, bare = plain(columns=columns, **keys), plain(**keys)
    found = Filter(system).run(symkf.write_log(tmp_path / "log.csv", symkf.simulate(system)))
    assert found.rmse == Filter(bare).run(symkf.simulate(bare)).rmse
