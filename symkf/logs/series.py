"""A pandas or polars Series, as a log of one column."""

from typing import Any

from symkf.base.errors import InputError
from symkf.logs.headers import Request


def is_series(source: object) -> bool:
    return all(hasattr(type(source), trait) for trait in ("to_frame", "to_list", "dtype"))


def is_series_of_numbers(source: Any) -> bool:
    """As against one that holds whole logs, or their paths."""
    if not is_series(source):
        return False
    dtype = source.dtype
    return bool(dtype.kind in "biuf" if hasattr(dtype, "kind") else dtype.is_numeric())


def as_frame(series: Any, unnamed: str | None) -> Any:
    """A frame of one column, which is called `unnamed` if the Series has no name."""
    name = unnamed if series.name is None or series.name == "" else str(series.name)
    if not name:
        raise InputError("the Series has no name; say which column it is, as in rename('z')")
    return series.to_frame(name)


def is_column(source: Any, request: Request) -> bool:
    """Whether this is a Series of rows. One whose index has the model's names is a row itself."""
    if not is_series(source):
        return False
    index = getattr(source, "index", None)
    if index is None or index.dtype.kind != "O":
        return True
    labels = [label for label in index if isinstance(label, str)]
    return not request.count(labels) and request.vectors.keys().isdisjoint(labels)
