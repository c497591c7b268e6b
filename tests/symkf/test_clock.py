"""Times mean the same in logs and online. In these models x counts the time that has passed."""

import pickle
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import symkf
from helpers import model
from symkf import Filter, InputError, SymkfWarning, merge_logs
from symkf.logs.log import load_log

NOON, HOUR = pd.Timestamp("2024-02-28 12:00"), pd.Timedelta("1h")
DAY = 86400


def stopwatch(entry=None, **keys):
    columns = None if entry is None else {"t": entry}
    return model(["x"], {"z": "x"}, dynamics=["x + dt"], columns=columns, **keys)


def unmeasured(times, header="t"):
    return {header: times, "z": [None] * len(times)}


def times_of(log, system):
    return load_log(log, system, None).conditions[:, 0]


@pytest.mark.parametrize(
    ("entry", "first", "in_a_day"),
    [
        ("when", 0, DAY),
        ("when/86400", 0, 1),
        ("when*1000", 0, 1000 * DAY),
        ("when/3600 + 5", 5, 24),
        ({"column": "when", "unit": "weeks"}, 0, 1 / 7),
        ({"column": "when", "unit": "year"}, 0, 1 / 365.25),
        ({"column": "when/60", "unit": "minutes"}, 0, 1440),
    ],
)
def test_timestamps_and_durations_are_in_the_models_unit(entry, first, in_a_day):
    system, spans = stopwatch(entry), pd.to_timedelta([0, 1, 3], unit="D")
    expected = first + in_a_day * np.array([0, 1, 3])
    for times in (NOON + spans, spans, list(spans.to_pytimedelta()), spans.to_numpy()):
        assert_allclose(times_of(unmeasured(times, "when"), system), expected)
        kf = Filter(system)
        for t in times:
            kf.predict(t=t)
        assert_allclose([kf.t, kf.x[0]], [expected[-1], 3 * in_a_day])
    kf.predict(dt=timedelta(days=2))
    kf.predict(dt=7)
    assert_allclose(kf.x, 5 * in_a_day + 7)


@pytest.mark.parametrize(
    "entry", ["ms/1000", "hours*3600", "sec + nsec/1e9", "time/s", ["a - 18", "us/1e6"]]
)
def test_a_formula_that_makes_seconds_leaves_online_times_in_seconds(entry):
    kf = Filter(stopwatch(entry))
    kf.predict(t=NOON)
    kf.predict(t=NOON + HOUR)
    kf.predict(dt=HOUR)
    assert (kf.t, kf.x[0]) == (7200, 7200)


def test_a_formula_for_numbers_does_not_pass_for_timestamps():
    log = unmeasured([NOON, NOON + HOUR], "ms")
    with pytest.warns(SymkfWarning, match="'ms' has timestamps or durations"):
        Filter(stopwatch("ms/1000")).run(log)
    with pytest.raises(InputError, match="does not turn into the model's unit"):
        Filter(stopwatch({"column": "ms - 1", "unit": "hours"})).run(log)


@pytest.mark.parametrize("formula", ["frame/30", "frame**2", "floor(frame/3600)"])
def test_an_unknown_unit_gets_a_warning_until_it_is_stated(formula):
    kf = Filter(stopwatch(formula))
    for times in ({"t": NOON}, {"dt": HOUR}):
        with pytest.warns(SymkfWarning, match="does not show the model's unit"):
            kf.predict(**times)
    assert kf.t == 3600
    kf = Filter(stopwatch({"column": formula, "unit": "seconds"}))
    kf.predict(dt=HOUR)
    assert kf.t == 3600


def test_dividing_by_60_is_noted_as_a_guess():
    kf = Filter(stopwatch("when/60"))
    with pytest.warns(SymkfWarning, match="taken to turn seconds into minutes"):
        kf.predict(dt=HOUR)
    assert kf.t == pytest.approx(60)


def test_t_may_be_set_to_a_timestamp():
    kf = Filter(stopwatch({"unit": "hours"}))
    kf.t = 7
    kf.t = NOON.to_datetime64()
    kf.predict(t=NOON + 2 * HOUR)
    assert (kf.t, kf.x[0]) == (9, 2)
    kf.t = "2024-02-28T17:00"
    assert (kf.t, kf.x[0]) == (12, 2)
    for wrong in ("soon", np.nan, [1, 2], NOON.tz_localize("UTC"), np.timedelta64(1, "M")):
        with pytest.raises(InputError, match="t: "):
            kf.t = wrong
    assert kf.t == 12


@pytest.mark.parametrize("t", [0, 25.0])
def test_a_time_without_a_date_is_not_lost_in_silence(t):
    kf = Filter(stopwatch(t=0))
    kf.t = t
    with pytest.warns(SymkfWarning, match="has no date for it"):
        kf.predict(t=NOON)
    kf.predict(t=NOON + HOUR)
    assert kf.t == t + 3600


def test_a_failed_step_does_not_start_the_clock():
    kf = Filter(model(["x"], {"z": "x"}, dynamics=["x + dt*log(u)"], inputs=["u"]))
    with pytest.raises(symkf.FilterError):
        kf.predict(-1, t=NOON)
    kf.predict(1, t=NOON + HOUR)
    assert kf.t == 0


@pytest.mark.parametrize(
    ("start", "dt", "steps", "end"),
    [
        (0, 0.1, 3, 0.3),
        (0, timedelta(milliseconds=100), 3, 0.3),
        (-0.3, 0.1, 3, 0.0),
        (1000, 0.1, 200, 1020.0),
    ],
)
def test_a_step_back_within_the_rounding_of_t_is_a_step_of_zero(start, dt, steps, end):
    kf = Filter(stopwatch(t=start))
    for _ in range(steps):
        kf.predict(dt=dt)
    assert kf.t > end
    passed = kf.x[0]
    with pytest.raises(InputError, match="time runs back"):
        kf.run(unmeasured([end - 1e-9]))
    with pytest.raises(InputError, match="time runs back"):
        kf.predict(t=end - 1e-9)
    assert kf.run(unmeasured([end])).mean[0, 0] == passed
    kf.predict(t=end)
    assert (kf.t, kf.x[0]) == (end, passed)


def test_logs_go_on_from_online_timestamps():
    kf = Filter(stopwatch({"unit": "hours"}, t=10))
    kf.predict(t=NOON)
    kf.predict(t=NOON + HOUR)
    logs = [unmeasured([NOON + k * HOUR, NOON + 9 * HOUR]) for k in (1, 4)]
    for result, first in zip(kf.run_batch(logs), (1, 4), strict=True):
        assert_allclose([result.t - 10, result.mean[:, 0]], [[first, 9]] * 2)
    with pytest.raises(InputError, match="time runs back, from the filter's t = 11 to t = 10"):
        kf.run(unmeasured([NOON]))
    with pytest.warns(SymkfWarning, match="the filter's t is 11, and the log starts at 110.$"):
        kf.run(unmeasured([NOON + 100 * HOUR, NOON + 101 * HOUR]))


def test_merged_logs_go_on_from_online_timestamps():
    columns = {"t": [{"column": "day", "format": "%d.%m.%Y %H", "unit": "hours"}, "t"]}
    kf = Filter(model(["x"], {"z": "x"}, dynamics=["x + u*dt"], inputs=["u"], columns=columns))
    kf.predict(0, t=NOON)
    wheels = {"day": ["28.02.2024 14", "29.02.2024 00"], "u": [1, 2]}
    result = kf.run(merge_logs(wheels, unmeasured([NOON + HOUR, NOON + 3 * HOUR])))
    assert_allclose([result.t, result.mean[:, 0]], [[1, 2, 3, 12], [1, 2, 4, 22]])


FORMATS = [
    ("%Y%m%d", [19591231, 19600228, 19600301], [0, 59 * DAY, 61 * DAY]),
    ("%Y%m%d", [16991231.0, 17000301.0], [0, 60 * DAY]),
    ("%Y%m%d", ["1.9600228000e+07", "1.9600301E7"], [0, 2 * DAY]),
    ("%H%M%S", [0, 5e-05], [0, 5e-05]),
    ("%y%m%d", [991231, 101, 10101], [0, DAY, 367 * DAY]),
    ("%d%m%Y", [31012024, 1022024], [0, DAY]),
    ("%Y%j", [2024366, 2025002], [0, 2 * DAY]),
    ("%Y%m%d%H%M%S", [20241231235959.5, 20250101000000.25], [0, 0.75]),
    ("%H%M%S.%f", [235959.75, 0.25, 100, 120000], [86399.75, DAY + 0.25, DAY + 60, 1.5 * DAY]),
    ("%H%M", [1800, 5, 1800, 0], [64800, DAY + 300, DAY + 64800, 2 * DAY]),
    ("%H:%M:%S.%f", ["23:59:59", "00:00:00.123456789"], [86399, DAY + 0.123456789]),
    ("%b %Y", ["Feb 1968", "Mar 1968"], [0, 29 * DAY]),
    ("%m/%d/%Y %I:%M %p", ["1/2/2024 11:30 AM", "1/2/2024 12:30 PM"], [0, 3600]),
    ("%d.%m.%Y %H:%M%z", ["31.03.2024 01:30+0100", "31.03.2024 03:30+0200"], [0, 3600]),
    ("%a %d/%m/%Y", ["Thu 01/02/2024", "Sat 03/02/2024"], [0, 2 * DAY]),
    ("spreadsheet", [25568.75, 25569, 45000.5], [0, DAY / 4, 19431.75 * DAY]),
]


@pytest.mark.parametrize(("pattern", "cells", "seconds"), FORMATS, ids=[f[0] for f in FORMATS])
def test_a_format_reads_numbers_text_files_and_online_times(pattern, cells, seconds, tmp_path):
    system = stopwatch({"column": "Date/Time", "format": pattern})
    logs = [unmeasured(each, "Date/Time") for each in (cells, list(map(str, cells)))]
    for log in (*logs, pd.DataFrame(logs[0]), symkf.write_log(tmp_path / "log.csv", logs[0])):
        assert_allclose(times_of(log, system), seconds, rtol=1e-15)
    kf = Filter(system)
    for cell, expected in zip(cells, seconds, strict=True):
        kf.predict(t=str(cell))
        assert kf.t == pytest.approx(expected, rel=1e-15)


def test_formatted_dates_are_the_timestamps_that_they_spell():
    for pattern, cell in (("%Y%m%d", "19691231"), ("spreadsheet", "25568")):
        kf = Filter(stopwatch({"format": pattern, "unit": "days"}))
        kf.t = datetime(1969, 12, 1)
        kf.predict(t=cell)
        assert kf.t == 30
        assert kf.run(unmeasured(pd.to_datetime(["1970-01-02"]))).t == [32]


@pytest.mark.parametrize("pattern", ["%a %H:%M", "%A %Y-%m"])
def test_a_weekday_without_a_date_is_refused(pattern):
    with pytest.raises(InputError, match="needs a whole date"):
        stopwatch({"format": pattern})


def test_a_number_is_refused_with_advice_where_the_format_needs_text():
    with pytest.raises(InputError, match="load the column as text"):
        times_of(unmeasured([10.05]), stopwatch({"format": "%H.%M"}))


@pytest.mark.parametrize("digits", [15, 17])
def test_serial_dates_share_rows_with_the_timestamps_that_they_round(digits):
    columns = {"t": [{"column": "serial", "format": "spreadsheet"}, "stamp"]}
    system = model(["x"], {"a": "x", "b": "x"}, dynamics=["x + dt"], columns=columns)
    seconds = 3600 + 600.125 * np.arange(20)
    serials = [f"{45000 + second / DAY:.{digits}g}" for second in seconds]
    stamps = pd.Timestamp("2023-03-15") + pd.to_timedelta(seconds, unit="s")
    log = merge_logs({"serial": serials, "a": seconds}, {"stamp": stamps, "b": seconds})
    assert list(times_of(log, system)) == list(seconds - 3600)


def test_serial_dates_keep_steps_below_a_millisecond():
    seconds = 1e-4 * np.arange(12)
    times = times_of(unmeasured(45000 + seconds / DAY), stopwatch({"format": "spreadsheet"}))
    assert_allclose(times, seconds, rtol=0, atol=np.spacing(45000.0) * DAY)


@pytest.mark.parametrize(
    ("hours", "unclear"), [([8, 9], True), ([1, 12, 20], True), ([7, 14, 23, 7, 14], False)]
)
def test_a_file_that_fits_on_two_days_gets_a_note(hours, unclear, recwarn):
    columns = {"t": {"format": "%H", "unit": "hours"}}
    system = model(["x"], {"a": "x", "b": "x"}, dynamics=["x + dt"], columns=columns)
    two_days = {"t": [6, 14, 23, 7, 15, 22], "a": [1] * 6}
    times_of(merge_logs(two_days, {"t": hours, "b": hours}), system)
    assert any("moved by a day" in str(note.message) for note in recwarn) == unclear


def test_files_with_times_of_day_merge_across_midnight():
    columns = {"t": {"format": "%H%M%S", "unit": "minutes"}}
    system = model(["x"], {"a": "x", "b": "x"}, dynamics=["x + dt"], columns=columns)
    log = merge_logs({"t": [100], "b": [1]}, {"t": [235900, 200], "a": [1, 1]})
    assert_allclose(times_of(log, system), [1439, 1441, 1442])
    kf = Filter(system)
    kf.t = 2 * 1440 - 2
    assert_allclose(kf.run(log).t, [2879, 2881, 2882])


@pytest.mark.parametrize(
    ("pattern", "cell"),
    [
        ("%Y%m%d", 19580230),
        ("%Y%m%d", 1958111),
        ("%Y%m%d", 580329),
        ("%Y%m%d", "1.958031e7"),
        ("%Y%m%d", 19580329.5),
        ("%Y%m%d", np.float32(19580329)),
        ("%H%M%S", 126000),
        ("%H%M%S", 235960),
        ("%H%M%S", 235961),
        ("%H%M%S", -5),
        ("%Y.%m", 1958.10),
        ("spreadsheet", 1e12),
        ("%Y%j", 2023366),
        ("%Y-%j", "2023-366"),
        ("%a %m/%d/%Y", "Thu 01/02/2024"),  # That is 1 February; 2 January was a Tuesday.
    ],
)
def test_a_cell_that_does_not_fit_is_refused(pattern, cell):
    with pytest.raises(InputError, match=r"row 1, column t: .* does not fit the format"):
        times_of(unmeasured([cell]), stopwatch({"format": pattern}))


def test_online_a_number_that_could_be_a_date_is_refused():
    kf = Filter(stopwatch({"format": "%Y%m%d"}))
    with pytest.raises(InputError, match="could be the model's own time"):
        kf.predict(t=19580329)
    with pytest.raises(InputError, match="does not fit the format"):
        kf.predict(t="19580230")
    kf.predict(t=2.5)
    assert kf.t == 2.5


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": {"fromat": "%Y"}}, "did you mean 'format'"),
        ({"t": {"format": "yyyymmdd"}}, "expected codes"),
        ({"t": {"format": 5}}, "expected text"),
        ({"t": {"format": "%Y%M%d"}}, "no month"),
        ({"t": {"format": "%m%d"}}, "no year"),
        ({"t": {"format": "%b %d %H:%M"}}, "the date has no year"),
        ({"t": {"format": "%Y %d %H:%M"}}, "for the day, but no month"),
        ({"t": {"format": "%M%S"}}, "no hour"),
        ({"t": {"format": "%Y%m%d%H%m"}}, "%m is given twice"),
        ({"t": {"format": "%I:%M"}}, "%I and %p go together"),
        ({"t": {"format": "%Y %Z"}}, "unknown code '%Z'"),
        ({"t": {"unit": "months"}}, "no fixed length"),
        ({"t": {"unit": "ms"}}, "unknown unit"),
        ({"t": [{"unit": "days"}, {"column": "b", "unit": "hours"}]}, "the same one"),
        ({"z": {"column": "a"}}, "only t may be a table"),
        ({"t": {"column": "d", "format": "%Y"}, "z": "2*d"}, "'d' holds dates"),
    ],
)
def test_a_wrong_entry_is_named(columns, message):
    with pytest.raises(InputError, match=rf"\[columns\]: .*{message}"):
        model(["x"], {"z": "x"}, columns=columns)


def test_a_model_with_a_format_is_fitted_written_pickled_simulated_and_exported(tmp_path):
    (path := tmp_path / "level.toml").write_text(
        'states = ["x"]\nparameters = { r = 1 }\ndynamics = { x = "x + dt" }\n'
        'measurements = { z = "x" }\ninitial = { mean = [0], std = 0 }\n'
        'measurement_noise = { std = "r" }\nsimulation = { steps = 3, dt = 0.5 }\n'
        'columns = { t = { format = "%Y%m%d", unit = "days" } }\n'
    )
    log = {"t": [20240228, 20240301, 20240302, 20240303], "z": [3, -1, 6, 1]}
    fitted = symkf.fit(path, log, free=["r"])
    assert fitted.parameters["r"] == pytest.approx(3, rel=1e-3)
    written = symkf.Model.load(fitted.write(tmp_path / "fitted.toml"))
    for system in (written, pickle.loads(pickle.dumps(written))):
        assert_allclose(times_of(log, system), [0, 2, 3, 4])
    assert_allclose(np.diff(times_of(symkf.simulate(written), written)), 0.5)
    assert symkf.export(written, lang="python", out=tmp_path)


WATCH = stopwatch()


def packed(start, step, pattern, rows=80):
    return pd.date_range(start, periods=rows, freq=step).strftime(pattern).astype(float)


@pytest.mark.parametrize(
    ("times", "pattern"),
    [
        (packed("2024-05-01 00:07:51", "200ms", "%H%M%S.%f"), "%H%M%S"),
        (packed("2024-05-01 09:10", "1min", "%H%M%S"), "%H%M%S"),
        (packed("2024-05-01 01:00", "10min", "%H%M"), "%H%M"),
        (packed("1958-03-29", "7D", "%Y%m%d", 6), "%Y%m%d"),
        (packed("1958-03-01", "MS", "%Y%m%d"), "%Y%m%d"),
        (packed("1958-03-01", "MS", "%Y%m"), "%Y%m"),
        (packed("2019-03-01", "1D", "%y%m%d"), "%y%m%d"),
        (packed("2019-12-01", "1D", "%Y%j"), "%Y%j"),
        (packed("2024-05-01", "30min", "%Y%m%d%H%M"), "%Y%m%d%H%M"),
        (np.round(45000.5 + np.arange(80) / 144, 8), "spreadsheet"),
    ],
)
def test_packed_times_get_a_note_whose_advice_works(times, pattern):
    log = unmeasured(times)
    with pytest.warns(SymkfWarning, match=f'format = "{pattern}"'):
        Filter(WATCH).run(log)
    mended = load_log(log, stopwatch({"format": pattern}), None)
    steps = mended.conditions[1:, 1]
    assert not mended.time_notes
    assert steps.max() / steps.min() < 1.11  # As 31 days are to 28.


def test_an_irregular_clock_gets_the_note():
    seconds = np.cumsum(np.random.default_rng(0).exponential(20, 100))
    times = (NOON + pd.to_timedelta(seconds, unit="s")).strftime("%H%M%S.%f").astype(float)
    assert '"%H%M%S"' in load_log(unmeasured(times), WATCH, None).time_notes[0]


def test_ordinary_counters_get_no_note():
    rng, ramp = np.random.default_rng(0), np.arange(60.0)
    counters = [first + step * ramp for first in (0, 1871, 43200, 1.7e9) for step in (0.1, 1, 50)]
    counters += [100 * ramp[:24], 20240101 + ramp[:31], 43200 + ramp / 30]
    counters += [np.concatenate([ramp[:30], 100 + ramp[:30], 200 + ramp[:30]])]
    counters += [np.cumsum(rng.integers(1, 30, rng.integers(5, 30))) for _ in range(200)]
    for times in counters:
        assert not load_log(unmeasured(times), WATCH, None).time_notes, times
