"""Writing columns as a CSV log."""

import re
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from symkf.base.errors import InputError
from symkf.base.files import PathLike, write_csv
from symkf.base.progress import Progress, silent
from symkf.logs.cells import is_missing
from symkf.logs.in_memory import (
    as_frame,
    by_label,
    index_columns,
    is_series_of_numbers,
    read_time,
    unmasked,
)
from symkf.numeric.arithmetic import Array

_ROWS_AT_ONCE = 4096
_SIGNED = re.compile(r"[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def _cell(value: object) -> object:
    if isinstance(value, str):
        # `write_csv` escapes text that begins with a sign, which a spreadsheet takes for a formula.
        return float(value) if _SIGNED.fullmatch(value) else value
    if is_missing(value):
        return None
    if isinstance(value, timedelta | np.timedelta64):
        return read_time(value)
    return value.isoformat() if isinstance(value, date | time) else value


def _cells(part: Array) -> Any:
    if part.dtype.kind in "biuf":
        return np.where(np.isnan(part), np.array(None), part.astype(object))
    return map(_cell, part)


def write_log(path: PathLike, columns: Any, *, progress: Progress = silent) -> Path:
    """Write columns of equal length as a CSV log, and return its path.

    `columns` is a dict of arrays, a frame or a Series. Numbers keep their full precision. A missing
    or masked value becomes a blank cell, a timestamp becomes ISO text, and a duration becomes
    seconds.
    """
    if is_series_of_numbers(columns):
        columns = as_frame(columns, None)
    if (named := by_label(columns)) is None:
        raise InputError("expected columns by name")
    named |= index_columns(columns, named, timed=True)
    arrays = [unmasked(column) for column in named.values()]
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim != 1:
        raise InputError("a log needs flat columns of one length")

    def rows() -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(arrays[0]), _ROWS_AT_ONCE):
            progress("writing", start, len(arrays[0]))
            parts = (_cells(array[start : start + _ROWS_AT_ONCE]) for array in arrays)
            yield from zip(*parts, strict=True)

    return write_csv(path, list(named), rows())
