"""Reading one file or table, of whichever kind, and applying [columns] to it."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from symkf.base.errors import InputError, quote
from symkf.logs.csv_file import read_file
from symkf.logs.headers import ColumnRequest, Sheet
from symkf.logs.in_memory import read_table
from symkf.numeric.arithmetic import Array

LogSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Any
"""A CSV file, or columns by name: a dict of arrays, a frame, a Series or an array with fields.

It may also be the result of `merge_logs`.
"""


def name_of(source: LogSource, otherwise: str) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else otherwise


def read_sheet(
    source: LogSource, request: ColumnRequest, name: str, measurements: int = 0
) -> Sheet:
    if isinstance(source, str | os.PathLike):
        sheet = read_file(source, request, measurements)
    else:
        sheet = read_table(source, request, name)
    if not sheet.rows:
        raise InputError("has no rows")
    return sheet


def row_place(index: int, lines: Array | None) -> str:
    """A row as messages name it, counted from 1."""
    if lines is None:
        return f"row {index + 1}"
    return f"row {index + 1} (line {lines[index]})"


def model_quantities(sheet: Sheet) -> dict[str, Array]:
    """Compute each quantity that the sheet has, by its entry in [columns]."""
    found = {}
    for name, column in sheet.layout.columns.items():
        sources = [sheet.values[header] for header in column.headers]
        found[name], undefined = column.values(sources, sheet.rows)
        if undefined.any():
            raise InputError(
                f"{row_place(int(undefined.argmax()), sheet.lines)}: [columns] {name}: "
                f"{quote(column.text)} is not finite; where(condition, value, nan) leaves a blank"
            )
    return found


def check_times(t: Array, lines: Array | None) -> None:
    """Refuse a time that is blank, or earlier than the one before it."""
    if (blank := np.isnan(t)).any():
        place = row_place(int(blank.argmax()), lines)
        raise InputError(f"{place}: t is blank, but each row needs a time")
    if (backwards := t[1:] < t[:-1]).any():
        row = int(backwards.argmax()) + 1
        raise InputError(
            f"{row_place(row, lines)}: time runs back, "
            f"from t = {t[row - 1]:.15g} to t = {t[row]:.15g}"
        )
