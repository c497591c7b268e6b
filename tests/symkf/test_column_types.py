"""A Series is a log, and every type of column is read rightly or refused by name."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import symkf
from helpers import model
from symkf import Filter, InputError
from symkf.logs.log import load_log

LEVEL = model(["x"], {"level": "x"}, dynamics=["x"])
DRIFT = model(["x"], {"level": "x"}, dynamics=["x"], Q=[["dt"]])
PAIR = model(["x"], {"a": "x", "b": "x"}, dynamics=["x"], Q=[["dt"]])
VECTOR = model(["x"], {"p": "[x, x]"}, dynamics=["x"], R=np.eye(2))
DAYS = pd.date_range("2023-02-27", periods=3)


def read(source, system=LEVEL):
    return load_log(source, system, None)


@pytest.mark.parametrize("name", ["level", "Level", None])
@pytest.mark.parametrize("series", [pd.Series, pl.Series])
def test_a_series_is_one_column(series, name):
    log = series([4.0, None, 5.0]).rename(name or "")
    assert_allclose(Filter(LEVEL).run(log).mean.ravel(), [2, 2, 3])
    assert_allclose(Filter(LEVEL).run_batch([log, log])[1].mean.ravel(), [2, 2, 3])
    with pytest.raises(InputError, match="use run for one"):
        Filter(LEVEL).run_batch(log)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        pd.Index(DAYS.strftime("%Y-%m-%d"), name="t"),
        DAYS.to_period("D").rename("t"),
    ],
)
def test_the_index_of_a_series_is_the_time(index, tmp_path):
    series = pd.Series([1, 2, 4], index, name="level")
    for log in (series, series.rename(None), symkf.write_log(tmp_path / "log.csv", series)):
        assert_array_equal(read(log, DRIFT).conditions[:, 0], [0, 86400, 172800])
        assert_array_equal(read(log, DRIFT).z.ravel(), [1, 2, 4])


def test_series_are_merged_by_name_or_keyword():
    first, second = pd.Series([1, 2], DAYS[::2], name="a"), pd.Series([7], DAYS[1:2])
    found = read(symkf.merge_logs(first, b=second), PAIR)
    assert_array_equal(found.z, [[1, nan], [nan, 7], [2, nan]])
    with pytest.raises(InputError, match="the Series has no name"):
        read(second, PAIR)
    with pytest.raises(InputError, match=r"no column level.*the header is 'a'"):
        read(first)


def test_a_series_that_the_models_names_index_is_a_row():
    assert_array_equal(read(pd.Series({"t": 0, "a": 1, "b": 2}, name=7), PAIR).z, [[1, 2]])
    assert_array_equal(read(pd.Series({"p": [[1, 2]]}), VECTOR).z, [[1, 2]])


INTEGERS, WORDS = [1, None, 0], ["1", None, "0"]
POLARS = [pl.Int8, pl.Int128, pl.UInt64, pl.Float32, pl.Boolean, pl.Decimal(9, 2), pl.String]
READ = [
    *(pl.Series(INTEGERS).cast(kind) for kind in POLARS),
    *(pl.Series(WORDS).cast(kind) for kind in (pl.Categorical, pl.Enum(["1", "0"]), pl.Binary)),
    *(pd.Series(INTEGERS, dtype=kind) for kind in ("UInt8", "Float32", "boolean", "category")),
    pd.Series(WORDS, dtype="string"),
    pl.Series(INTEGERS, dtype=pl.Object),
    [Decimal(1), Decimal("nan"), Decimal(0)],
    np.array([b"1", b"", b"0"]),
]
REFUSED = [
    pl.Series([[1, 2], [3]]),
    pl.Series([[1, 2]] * 2, dtype=pl.Array(pl.Int128, 2)),
    pl.Series([{"a": 1, "b": 2}] * 2),
    pl.Series([object()] * 2, dtype=pl.Object),
    pd.Series(pd.interval_range(0, 2)),
    pd.Series(pd.period_range("2020", periods=2, freq="Y")),
    np.array([1j, 2]),
    np.array([1, 2], "m8[Y]"),
    np.array([1, 2], "m8[as]"),
    np.zeros(2, "V4"),
]


@pytest.mark.parametrize("column", READ)
def test_types_that_are_read(column):
    assert_array_equal(read({"level": column}).z.ravel(), [1, nan, 0])


@pytest.mark.parametrize("column", REFUSED)
def test_types_that_are_refused(column):
    with pytest.raises(InputError, match="column level"):
        read({"level": column})


def test_a_column_of_nulls_and_one_past_64_bits():
    assert_array_equal(read(pl.DataFrame({"level": [None, None]})).z.ravel(), [nan, nan])
    assert read(pl.Series("level", [2**100], dtype=pl.Int128)).z == 2.0**100


@pytest.mark.parametrize(
    "column",
    [
        [[1, 2], None],
        pd.Series([[1, 2], nan]),
        pl.Series([[1, 2], None], dtype=pl.List(pl.Int128)),
        pl.Series([{"e": 1, "n": 2}, None], dtype=pl.Struct({"e": pl.Int128, "n": pl.Int8})),
        pd.DataFrame({"p_1": [2, nan], "p_0": [1, nan]}),
    ],
)
def test_a_column_of_vectors(column):
    assert_array_equal(read({"p": column}, VECTOR).z, [[1, 2], [nan, nan]])


def test_the_fields_of_a_quaternion_go_by_name():
    system = model(["x"], {"q": "rotation([0, 0, x])"}, R=np.eye(3))
    frame = pl.DataFrame({"q": [{"x": 0.0, "y": 0.0, "z": 0.6, "w": 0.8}]})
    assert_allclose(read(frame, system).z, [[0.8, 0, 0, 0.6]])
