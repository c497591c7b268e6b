"""Several sensors' files as one log. The expected rows are merged by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import symkf
from helpers import EXAMPLES, model
from symkf import Filter, InputError, SymkfWarning, merge_logs
from symkf.logs.headers import protected_from_conversion
from symkf.logs.log import load_log
from symkf.models.model import parts_of


def cart(measurement="x", inputs=("u",), **keys):
    keys.setdefault("Q", [["dt"]])
    return model(["x"], {"z": measurement}, dynamics=["x + u*dt"], inputs=list(inputs), **keys)


CART = cart()
WHEELS = {"t": [1, 2, 3], "u": [10, 20, 30]}
FIXES = {"t": [1.5, 3], "z": [7, 8]}
MERGED = [[1, 10, nan], [1.5, 20, 7], [2, 20, nan], [3, 30, 8]]


def rows(*logs, system=CART, start=None, **named):
    """t, the inputs and the measurements."""
    log = load_log(merge_logs(*logs, **named), system, start)
    return np.column_stack([log.conditions[:, 0], log.conditions[:, 2:], log.z])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(**texts):
        for name, text in texts.items():
            Path(f"{name}.csv").write_text(text.replace(" | ", "\n") + "\n")
        return [f"{name}.csv" for name in texts]

    return write


def test_an_added_row_takes_the_next_inputs(tmp_path):
    kinds = [dict, pd.DataFrame, pl.DataFrame, lambda c: symkf.write_log(tmp_path / "a.csv", c)]
    for kind in kinds:
        assert_array_equal(rows(WHEELS, kind(FIXES)), MERGED)
        assert_array_equal(rows(FIXES, kind(WHEELS)), MERGED)
    assert_array_equal(rows(merge_logs(WHEELS), FIXES), MERGED)


@given(
    st.lists(st.integers(0, 9), max_size=8).map(lambda t: sorted([0, *t, 9])),
    st.lists(st.integers(0, 9), min_size=1, max_size=8).map(sorted),
)
def test_no_reading_and_no_distance_is_lost(wheel_times, fix_times):
    u, z = np.arange(len(wheel_times)) + 1.0, np.arange(len(fix_times))
    t, speed, fix = rows({"t": wheel_times, "u": u}, {"t": fix_times, "z": z}).T
    assert np.diff(t) @ speed[1:] == np.diff(wheel_times) @ u[1:]
    assert_array_equal([t[fix >= 0], fix[fix >= 0]], [fix_times, z])
    assert len(t) == sum(max(wheel_times.count(k), fix_times.count(k)) for k in range(10))


def test_times_that_differ_by_rounding_are_equal():
    wheels = {"t": [0, 0.3], "u": [1, 2]}
    assert_array_equal(rows(wheels, {"t": [3 * 0.1], "z": [5]}), [[0, 1, nan], [0.3, 2, 5]])


def test_rows_that_no_inputs_cover_are_left_out(files):
    (gps,) = files(gps="t,z | 0,1 | # A comment | 0.5,2 | 2,3 | 4,4")
    note = (
        r"gps.csv: .* 2 rows before the inputs begin \(lines 2 to 4\) and 1 row after .*\(line 6\)"
    )
    with pytest.warns(SymkfWarning, match=note):
        assert_array_equal(rows(WHEELS, gps), [[1, 10, nan], [2, 20, 3], [3, 30, nan]])
    with pytest.warns(SymkfWarning, match=r"1 row before the inputs begin \(line 2\)"):
        assert_array_equal(rows(WHEELS, gps, start=0.25)[0], [0.5, 10, 2])


def test_an_input_of_a_measurement_costs_no_rows():
    system = cart("x + offset", ["u", "offset"])
    found = rows(WHEELS, {"t": [1.5], "z": [7], "offset": [4]}, system=system)
    assert_array_equal(found[:, [0, 3]], [[1, nan], [1.5, 7], [2, nan], [3, nan]])
    with pytest.warns(SymkfWarning, match="z is left out of 1 row .* offset .* row 2 of gps"):
        found = rows(WHEELS, gps=FIXES, survey={"t": [1, 2], "offset": [4, 5]}, system=system)
    assert_array_equal(found[[1, 3]], [[1.5, 20, 5, 7], [3, 30, nan, nan]])


def test_timestamps_share_one_clock():
    def stamped(log, zone):
        t = pd.Timestamp("2026-01-31T12:00Z") + pd.to_timedelta(log["t"], unit="s")
        return log | {"t": t.tz_convert(zone)}

    wheels, fixes = stamped(WHEELS, "Asia/Tokyo"), stamped(FIXES, "UTC")
    expected = np.subtract(MERGED, [1, 0, 0])
    for t in ([t.isoformat() for t in fixes["t"]], pl.Series(list(fixes["t"].to_pydatetime()))):
        assert_array_equal(rows(wheels, fixes | {"t": t}), expected)
    indexed = [pd.DataFrame(stamped(log, None)).set_index("t") for log in (FIXES, WHEELS)]
    assert_array_equal(rows(*indexed), expected)
    with pytest.raises(InputError, match="gps: t has numbers, but imu has timestamps"):
        rows(imu=wheels, gps=FIXES)
    with pytest.raises(InputError, match="imu and gps: give every timestamp a time zone, or none"):
        rows(imu=wheels, gps=stamped(FIXES, None))


def test_a_shared_header_is_named_with_its_file(files):
    both = files(wheels="ms,x | 1000,5 | 2000,10 | 3000,15", gps="ms,x | 1500,7 | 3000,8")
    columns = {"t": "ms/1000", "u": "2*`wheels.x`", "z": "`GPS.x`"}
    assert_array_equal(rows(*both, system=cart(columns=columns)), MERGED)
    with pytest.raises(InputError, match=r"z could come from wheels.csv or from gps.csv.*`gps.x`"):
        rows(*both, system=cart(columns=columns | {"z": "x"}))


def test_each_file_may_have_its_own_clock():
    system = cart(columns={"t": ["`gps.time` - 18", "time/1000", "2*t"]})
    wheels, fixes = WHEELS | {"time": [1000, 2000, 3000]}, {"time": [19.5, 21], "z": [7, 8]}
    assert_array_equal(rows(wheels, gps=fixes, system=system), MERGED)
    # What simulate writes must not be converted by a later entry.
    assert list(protected_from_conversion({"t": np.zeros(1)}, parts_of(system).columns)) == [
        "t_converted"
    ]


def test_no_clock_can_be_fitted():
    system = cart(parameters={"lag": 0}, columns={"t": ["ms/1000", "t - lag"]})
    with pytest.raises(InputError, match=r"lag is in \[columns\] t"):
        symkf.fit(system, merge_logs(WHEELS, FIXES), "lag")


def test_columns_come_before_a_name_in_another_file():
    system = cart(columns={"z": "height"})
    assert_array_equal(
        rows(WHEELS | {"z": [0, 0, 0]}, {"t": [1.5, 3], "height": [7, 8]}, system=system), MERGED
    )


@pytest.mark.parametrize(
    ("gps", "message"),
    [
        ("t,z | 4,1 | 5,1", "not overlap: imu.csv runs from t = 1 to 3, and gps.csv .* 4 to 5"),
        ("t,z | 2,1 | 1,1", r"^gps.csv: row 2 \(line 3\): time runs back"),
        ("t,z | 2,1 | ,1", r"^gps.csv: row 2 \(line 3\): t is blank"),
        ("t,z | 2,1 | 3,one", "^gps.csv: line 3, column z"),
        ("time,z | 2,1", "^gps.csv: there is no column t .*'time'"),
        ("t,y | 2,1", "there is no column z.*in imu.csv, .*in gps.csv, the header is 't, y'"),
        ("t,z | 0,1 | 4,1", "no row of gps.csv is at a time that all the inputs cover"),
        ("t,z", "^gps.csv: has no rows"),
    ],
)
def test_errors_name_the_file(files, gps, message):
    with pytest.raises(InputError, match=message):
        rows(*files(imu="t,u | 1,10 | 3,30", gps=gps))


def test_errors_that_concern_two_files(files):
    imu, gps = files(imu="t,u,a | 1,10,1 | 2,,1 | 3,30,1", gps="t,z,b | 1.5,7,1")
    with pytest.raises(InputError, match=r"row 3 \(line 3 of imu.csv\): u is blank"):
        rows(imu, gps)
    with pytest.raises(InputError, match=r"'a' is in imu.csv and 'b' is in gps.csv"):
        rows(imu, gps, system=cart(columns={"x_true": "a - b"}))
    with pytest.raises(InputError, match="extra: the model takes nothing from it"):
        rows(WHEELS, FIXES, extra={"t": [1], "w": [1]})


def test_added_steps_are_noted_if_the_model_has_no_dt():
    system = model(["x"], {"z": "x"}, dynamics=["x + u"], inputs=["u"])
    with pytest.warns(SymkfWarning, match="adds 1 row .* does not use dt"):
        rows(WHEELS, FIXES, system=system)


@pytest.mark.parametrize(("Q", "noted"), [(1, True), ([["1 + dt"]], True), ([["dt"]], False)])
def test_noise_for_each_added_row_is_noted(Q, noted):
    notes = Filter(cart(Q=Q)).run(merge_logs(WHEELS, FIXES)).to_dict()["notes"]
    assert any("Merging adds 1 row" in note for note in notes) == noted


def test_other_files_neither_hide_a_gap_nor_make_one():
    def notes(wheel_times):
        fixes = {"t": np.add.outer(np.arange(60), [0.001, 0.002]).ravel(), "z": np.zeros(120)}
        wheels = {"t": wheel_times, "u": np.zeros(len(wheel_times))}
        found = Filter(CART).run(merge_logs(fixes, imu=wheels)).to_dict()["notes"]
        return [note for note in found if "against the usual" in note]

    assert not notes(np.arange(61))
    assert "(row 11 of imu) is dt = 51" in notes([*range(10), 60])[0]


MODEL = """
states = ["x"]
inputs = ["u"]
parameters = { r = 1 }
dynamics = { x = "x + u*dt" }
measurements = { z = "x" }
initial = { mean = [0], std = 1 }
process_noise = { std = "sqrt(dt)" }
measurement_noise = { std = "r" }
"""


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("filter", "rmse"),
        ("fit --free r", "parameters"),
        ("tune --rules ckf --betas 2", "candidates"),
    ],
)
def test_commands_see_the_log_that_was_merged_by_hand(cli, files, command, key):
    Path("m.toml").write_text(MODEL)
    files(
        imu="t,u | 1,1 | 2,2 | 3,3",
        gps="t,z | 1.5,7 | 3,2",
        truth="t,x_true | 2,4",
        whole="t,u,z,x_true | 1,1,, | 1.5,2,7, | 2,2,,4 | 3,3,2,",
    )
    start = [*command.split(), "--json", "m.toml"]
    found = cli(*start, "imu.csv", "--with", "gps.csv", "--with", "truth.csv").json
    assert found[key]
    assert found[key] == cli(*start, "whole.csv").json[key]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("filter m.toml a.csv --with b.csv --out b.csv", "would overwrite an input"),
        ("fit m.toml a.csv a.csv --with b.csv --free r", "--with adds to one log"),
        ("tune m.toml --with b.csv", "--with adds to a log"),
    ],
)
def test_misuse_of_the_flag(cli, files, command, message):
    Path("m.toml").write_text(MODEL)
    files(a="t,u | 1,1", b="t,z | 1,1")
    outcome = cli(*command.split())
    assert (outcome.code, message in outcome.err) == (2, True)


def test_several_runs_of_several_files():
    whole = dict(zip("tuz", np.transpose(MERGED), strict=True))
    merged, by_hand = Filter(CART).run_batch([merge_logs(WHEELS, FIXES), whole])
    assert_allclose(merged.mean, by_hand.mean)


def test_vectors_and_rotations_are_merged(files):
    def named(pattern):
        return ",".join(pattern.format(axis) for axis in "xyz")

    imu, reference = files(
        data=f"#timestamp [ns],{named('w_RS_S_{} [rad s^-1]')},{named('a_RS_S_{} [m s^-2]')}"
        " | 1000000000,0,0,0,0,0,0 | 2000000000,1,2,3,4,5,6",
        reference=f"#time(ns),{named('p{}')},qw,{named('q{}')},{named('v{}')}"
        " | 1500000000,7,8,9,0,1,0,0,0,0,0",
    )
    drone = symkf.Model.load(EXAMPLES / "euroc.toml")
    expected = [1.5, 4, 5, 6, 1, 2, 3, 7, 8, 9]
    assert_array_equal(rows(imu, reference, system=drone)[1], expected)


GYRO = cart(columns={"t": "`Time (s)`", "u": "`Gyro Y`", "z": "`Fix X`"})


@pytest.mark.parametrize(
    "header",
    [
        "Time (s),Gyro,,Fix,, | ,X,Y,X,Y,",
        "Time (s),Gyro,,Fix | ,X,Y,X,Y",
        "Time (s),Gyro,Gyro,Fix,Fix | ,X,Y,X,Y",
        ",Gyro,,Fix, | Time (s),X,Y,X,Y",
        "A title,,,, |  | Time (s),Gyro,,Fix, |  | ,X,Y,X,Y",
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_header_of_two_rows(files, header, delimiter):
    (file,) = files(log=f"{header} | 1,2,3,4,5".replace(",", delimiter))
    log = load_log(file, GYRO, None)
    assert (log.conditions.tolist(), log.z.tolist()) == ([[1, 0, 3]], [[4]])
    assert log.place(0) == f"row 1 (line {header.count('|') + 2})"


def test_two_rows_in_a_frame_and_in_a_merged_file(files):
    (file,) = files(log="Time (s),Gyro,,Fix, | ,X,Y,X,Y | 1,2,3,4,5")
    assert load_log(pd.read_csv(file, header=[0, 1]), GYRO, None).z.tolist() == [[4]]
    assert_array_equal(rows({"Time (s)": [1]}, file, system=GYRO), [[1, 3, 4]])


def test_other_second_rows_are_no_header(files):
    with pytest.warns(SymkfWarning, match="line 2 is taken for a row of units"):
        assert load_log(*files(log="t,u,z, | s,m/s,m,m | 1,2,3,"), CART, None).z.tolist() == [[3]]
    system = cart(columns={"z": "`Fix X`"})
    for without_merged_cells_or_with_a_number in (",,X", ",,X,5"):
        (file,) = files(log=f"t,u,Fix, | {without_merged_cells_or_with_a_number} | 1,2,3")
        with pytest.raises(InputError, match="there is no column 'Fix X'"):
            load_log(file, system, None)


def test_an_error_shows_the_joined_names(files):
    with pytest.raises(InputError, match="the header is 't, Gyro X, Gyro Y'"):
        load_log(*files(log="t,Gyro, | ,X,Y | 1,2,3"), CART, None)
