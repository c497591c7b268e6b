"""Reading a log that is in memory: a dict, a frame, a Series, or an array with fields.

`read_table` is the entry point. pandas and polars are never imported, so their objects are
recognised by their attributes.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from symkf.base.errors import InputError, located, notify
from symkf.logs.cells import CellReader, Instant, instant_of, is_missing
from symkf.logs.headers import ColumnRequest, HeaderLayout, Sheet, folded, joined_names
from symkf.numeric.arithmetic import Array

_UNNAMED = re.compile(r"Unnamed: [0-9]+_level_[01]")
"""What pandas calls a blank cell in a header of two rows."""


def by_label(source: Any) -> dict[str, Any] | None:
    """A table's columns, or one row's values, by label. None if the source has no labels."""
    keys: Any
    if type(source) in (list, tuple, float):
        return None
    if isinstance(source, Mapping) or hasattr(source, "keys"):
        keys = list(source.keys())
    elif hasattr(source, "_asdict"):
        return dict(source._asdict())
    elif hasattr(source, "collect"):  # A lazy frame of polars.
        return by_label(source.collect())
    else:
        fields = getattr(getattr(source, "dtype", None), "names", None)
        keys = fields or getattr(source, "column_names", None) or getattr(source, "columns", None)
    if keys is None:
        return None
    return _labelled((key, source[key]) for key in keys)


def _labelled(pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    for key, part in pairs:
        label = str(key)
        while label in parts:  # Keep a repeated label, so that using it is refused as in a file.
            label += " "
        parts[label] = part
    return parts


def _is_series(source: object) -> bool:
    return all(hasattr(type(source), trait) for trait in ("to_frame", "to_list", "dtype"))


def is_series_of_numbers(source: Any) -> bool:
    """Whether this is a Series of numbers, and not one of whole logs or of their paths."""
    if not _is_series(source):
        return False
    dtype = source.dtype
    return bool(dtype.kind in "biuf" if hasattr(dtype, "kind") else dtype.is_numeric())


def as_frame(series: Any, unnamed: str | None) -> Any:
    """A frame of one column, which is called `unnamed` if the Series has no name."""
    name = unnamed if series.name is None or series.name == "" else str(series.name)
    if not name:
        raise InputError("the Series has no name; say which column it is, as in rename('z')")
    return series.to_frame(name)


def _is_column(source: Any, request: ColumnRequest) -> bool:
    """Whether this is a Series with a value for each row.

    A Series whose index has the model's names is a single row instead.
    """
    if not _is_series(source):
        return False
    index = getattr(source, "index", None)
    if index is None or index.dtype.kind != "O":
        return True
    labels = [label for label in index if isinstance(label, str)]
    return not request.count(labels) and request.vectors.keys().isdisjoint(labels)


def _has_wide_integers(values: Any) -> bool:
    """Whether a polars Series or frame has 128-bit integers, which it cannot hand to NumPy."""
    return "Int128" in str(getattr(values, "dtypes", getattr(values, "dtype", "")))


def unmasked(values: Any) -> Array:
    """Nested values as a plain array, in which masked entries are NaN, NaT or None."""
    if isinstance(values, np.ma.MaskedArray):
        mask, data = np.ma.getmaskarray(values), np.asarray(values.data)
        if data.dtype.kind in "mM":
            return np.where(mask, np.array("NaT", data.dtype), data)
        blank: Any = np.nan if data.dtype.kind == "f" else None
        return np.where(mask, blank, data) if mask.any() else data
    if hasattr(values, "to_arrow") and _has_wide_integers(values):
        if hasattr(values, "rows"):
            return unmasked(values.rows())
        return np.fromiter(values.to_list(), dtype=object)
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        if any(issubclass(kind, list | tuple | np.ndarray) for kind in kinds):
            values = [unmasked(value) for value in values]
        elif len(kinds) > 1 and not all(issubclass(kind, int | float) for kind in kinds):
            return np.array(values, dtype=object)  # NumPy would take a number for a duration.
    try:
        return np.asarray(values)
    except (TypeError, ValueError):
        raise InputError("expected real numbers, in rows of one length") from None


def floats(values: object) -> Array:
    """Nested numbers as a new float array, with NaN for whatever is missing."""
    array = unmasked(values)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    cells = CellReader()
    numbers = [cells.value(cell, "a value", clock=False) for cell in array.flat]
    cells.check({})
    return np.array(numbers, dtype=float).reshape(array.shape)


def read_time(value: object) -> Instant | float:
    """Read one value as a timestamp, a `Duration` or a plain number."""
    if isinstance(value, float):
        return float(value)
    if (array := unmasked(value)).size != 1:
        raise InputError(f"expected one value, not the shape {array.shape}")
    return CellReader().value(array.flat[0], "", clock=True)


def _flat(values: object) -> Array:
    array = unmasked(values)
    if array.size != max(array.shape, default=1):
        raise InputError(f"expected one value for each row, not the shape {array.shape}")
    return array.ravel()


def _numbers(array: Array, name: str, cells: CellReader) -> Array:
    """One column as floats. Numbers and NumPy's times are converted whole, the rest by cell."""
    times = cells.times.get(name)
    if array.dtype.kind in "biuf" and not (times and times.format):
        with np.errstate(over="ignore"):  # A long double may become infinite, which is refused.
            return array.astype(float, copy=False)
    # The kind "M" is datetime64, and "m" is timedelta64.
    if times and array.dtype.kind in "mM" and len(array) and not np.isnat(array[0]):
        if np.datetime_data(array.dtype)[0] in "YM":
            if array.dtype.kind == "m":
                raise InputError(f"column {name}: months and years have no fixed length")
            array = array.astype("M8[D]")
        if array.dtype.kind == "M":
            cells.origins[name] = instant_of(array[0])
            array = array - array[0]
        else:
            cells.durations.add(name)
        with suppress(OverflowError):  # Attoseconds overflow. The line below then refuses them.
            return array / np.timedelta64(1, "s") / times.unit
    return np.array([cells.number(x, f"row {k}", name) for k, x in enumerate(array, 1)])


def index_columns(source: Any, columns: Mapping[str, Any], *, timed: bool) -> dict[str, Any]:
    """The columns that a pandas index adds: its named levels and, if `timed`, its times as t."""
    index, taken = getattr(source, "index", None), set(map(folded, columns))
    if index is None or not hasattr(index, "names"):
        return {}
    levels = {
        str(name): index.get_level_values(k)
        for k, name in enumerate(index.names)
        if name is not None
    }
    if hasattr(index, "to_timestamp"):  # A period counts from its start.
        index = index.to_timestamp()
    if timed and index.dtype.kind in "mM" and "t" not in map(folded, levels):
        levels["t"] = index
    return {name: level for name, level in levels.items() if folded(name) not in taken}


def _note_unaligned(columns: Sequence[Any], name: str) -> None:
    indexes = [column.index for column in columns if hasattr(column, "loc")]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        notify(f"{name}: its Series differ in their index, and are paired by position")


def read_memory(columns: Mapping[str, Any], layout: HeaderLayout, name: str | None) -> Sheet:
    """Read the layout's columns. `name` is None for a single row, which never holds units."""
    header = list(columns)
    cells = CellReader(layout.time_columns)
    arrays = {}
    for key, place in layout.places.items():
        with located(f"column {key}"):
            arrays[key] = _flat(columns[header[place]])
    if len(lengths := {len(array) for array in arrays.values()}) > 1:
        each = ", ".join(f"{key} has {len(array):,}" for key, array in arrays.items())
        raise InputError(f"the columns differ in length: {each}")
    if name:
        _note_unaligned([columns[header[place]] for place in layout.places.values()], name)
    rows = max(lengths, default=1)
    if name and rows > 1 and cells.are_units({key: x[0] for key, x in arrays.items()}):
        notify(f"{name}: its first row is taken for a row of units, and skipped")
        arrays = {key: array[1:] for key, array in arrays.items()}
        rows -= 1
    values = {key: _numbers(x, key, cells) for key, x in arrays.items()}
    for key, column in values.items():
        if np.isinf(column).any():
            raise InputError(f"column {key}: row {np.isinf(column).argmax() + 1} is infinite")
    cells.check(values)
    for key, origin in cells.origins.items():
        # Polars hands NumPy its times in UTC, without their zone.
        dtype = getattr(columns[header[layout.places[key]]], "dtype", None)
        if getattr(dtype, "time_zone", None):
            cells.origins[key] = origin._replace(zoned=True)
    return Sheet(header, layout, values, rows, cells.origins, durations=cells.durations)


def _two_row_names(source: Any) -> list[str] | None:
    """The joined names of a pandas frame whose columns have two levels. Otherwise None."""
    if not hasattr(source, "loc") or getattr(source.keys(), "nlevels", 1) != 2:
        return None
    upper, lower = (
        ["" if _UNNAMED.fullmatch(str(cell)) else str(cell) for cell in level]
        for level in zip(*source.keys(), strict=True)
    )
    return joined_names(upper, lower)


def _fields(given: Any) -> dict[str, Any] | None:
    """The named parts of a frame, a polars Struct, or an array with fields. Otherwise None."""
    dtype = getattr(given, "dtype", None)
    if hasattr(given, "to_arrow") and hasattr(dtype, "fields"):
        return by_label(given.struct.unnest())
    return by_label(given) if hasattr(given, "columns") or getattr(dtype, "names", None) else None


def _is_nested(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _components(given: Any, parts: Sequence[str]) -> Array:
    """One or many values of a vector, with its components on the last axis."""
    if given is None:
        return np.full(len(parts), np.nan)
    if (fields := _fields(given)) and len(fields) == len(parts):
        # Many libraries store a quaternion as x, y, z, w, so such names outrank the order.
        by_ending = {folded(name).rpartition("_")[2]: field for name, field in fields.items()}
        endings = [part.rpartition("_")[2] for part in parts]
        named = by_ending.keys() == set(endings)
        ordered = [by_ending[ending] for ending in endings] if named else list(fields.values())
        return np.moveaxis(unmasked([unmasked(field) for field in ordered]), 0, -1)
    rows = given if isinstance(given, list | tuple) else unmasked(given)
    if isinstance(rows, np.ndarray) and (rows.dtype != object or rows.ndim != 1):
        return rows
    if any(map(_is_nested, rows)):
        blank = [np.nan] * len(parts)
        return unmasked([row if _is_nested(row) or not is_missing(row) else blank for row in rows])
    return unmasked(rows)


def by_component(
    columns: Mapping[str, Any], vectors: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """The columns, where each one that holds a whole vector is split into its components."""
    split: dict[str, Any] = {}
    for name, given in columns.items():
        if len(parts := vectors.get(name, ())) < 2:
            split[name] = given
            continue
        with located(name):
            array = _components(given, parts)
            if array.shape == (len(parts), 1):
                array = array[:, 0]
            if array.shape[-1:] != (len(parts),):
                raise InputError(
                    f"expected {len(parts)} values in a row ({', '.join(parts)}), "
                    f"not the shape {array.shape}"
                )
        split |= zip(parts, np.moveaxis(array, -1, 0), strict=True)
    return split


def read_table(source: Any, request: ColumnRequest, name: str) -> Sheet:
    """Read the requested columns of a whole log."""
    if _is_column(source, request):
        source = as_frame(source, request.unnamed)
    if (columns := by_label(source)) is None:
        raise InputError("expected a path, or columns by name")
    if (names := _two_row_names(source)) and not request.is_met_by(list(columns)):
        columns = _labelled(zip(names, columns.values(), strict=True))
    columns = by_component(columns, request.vectors)
    columns |= index_columns(source, columns, timed=False)
    if "t" in request.required and "t" not in request.find(list(columns)).columns:
        columns |= index_columns(source, columns, timed=True)
    return read_memory(columns, request.require(list(columns)), name)
