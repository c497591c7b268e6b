"""The section [tables]: measured curves, as functions that expressions can call."""

import os
import re

import numpy as np

from symkf.base.errors import InputError, located, notify, quote, unknown
from symkf.models import sections
from symkf.models.table_file import TableFile
from symkf.numeric.arithmetic import Array
from symkf.symbolic import convert
from symkf.symbolic.functions import FUNCTIONS
from symkf.symbolic.lookup import Lookup, TableColumn

MAX_POINTS = 100_000
_KINDS = ("linear", "pchip")


def read_tables(section: object, expressions: str | None = None) -> dict[str, Lookup]:
    """Read the section. `expressions` is the text that calls the tables, and may show which is x.

    Notes are given only if `expressions` is, so that reading the tables again does not repeat them.
    """
    tables = {}
    for name, given in sections.table(section).items():
        with located(name):
            if name in FUNCTIONS:
                raise InputError("a built-in function has this name; choose another")
            tables[name] = _table(name, given, expressions)
    return tables


def _table(name: str, given: object, expressions: str | None) -> Lookup:
    keys = sections.table(given, ("x", "y", "file", "kind"))
    kind = str(keys.pop("kind", "linear"))
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    if keys.keys() == {"x", "y"}:
        return _interpolant(_numbers("x", keys["x"]), _numbers("y", keys["y"]), kind)
    if "file" not in keys or any(map(convert.is_listed, (keys.get("x"), keys.get("y")))):
        raise InputError("give the points either as the lists x and y, or as a file")
    if not isinstance(path := keys.pop("file"), str | os.PathLike) or "\0" in str(path):
        raise InputError(f"file: expected a path, not {quote(path)}")
    with located(path):
        file = TableFile(path)
        if keys:
            x, y = _chosen(file, keys.get("x"), keys.get("y"))
        else:
            call = rf"\b{re.escape(name)}\s*\(\s*(\w+)\s*\)"
            x, y = file.by_layout(name, re.findall(call, expressions or ""))
        curve = _interpolant(x, y, kind)
    if expressions is not None:
        for note in file.notes:
            notify(f"[tables] {name}: {path}: {note}")
    return curve


def _chosen(file: TableFile, x: object, y: object) -> tuple[Array, Array]:
    """The points that the keys x and y name. They are reversed if x falls throughout."""
    if isinstance(x, str) and isinstance(y, str):
        xs, ys = file.by_name(x, y)
    elif type(x) is int and type(y) is int and min(x, y) >= 1:
        xs, ys = file.by_number(x, y)
    else:
        raise InputError("with a file, x and y must be two names, or two column numbers from 1")
    return (xs[::-1], ys[::-1]) if (xs[1:] < xs[:-1]).all() else (xs, ys)


def _numbers(name: str, given: object) -> Array:
    values = [v.item() if isinstance(v, np.generic) else v for v in convert.listed(given)]
    for place, value in enumerate(values, 1):
        if isinstance(value, bool) or not (isinstance(value, int | float) and abs(value) < 1e300):
            raise InputError(f"{name}: point {place}, {quote(value)}, is not a finite number")
    return np.array(values, dtype=float)


def _interpolant(x: Array, y: Array, kind: str) -> Lookup:
    """The piecewise polynomial through the points."""
    if len(x) != len(y):
        raise InputError(f"x has {len(x)} point(s), but y has {len(y)}")
    if not 2 <= len(x) <= MAX_POINTS:
        raise InputError(f"a table needs from 2 to {MAX_POINTS:,} points, not {len(x):,}")
    with np.errstate(all="ignore"):
        if not (rising := np.diff(x) > 0).all():
            k = int(rising.argmin())
            raise InputError(f"x must rise, but point {k + 2} is {x[k + 1]:g}, after {x[k]:g}")
        slopes = np.diff(y) / np.diff(x)
        inner, ends = np.array([slopes, y[:-1]]), slopes[[0, -1]]
        if kind == "pchip" and np.isfinite(slopes).all():
            from scipy.interpolate import PchipInterpolator

            curve = PchipInterpolator(x, y)
            inner, ends = curve.c, curve(x[[0, -1]], 1)
    # Add a piece at each end, in which the curve goes on as a straight line.
    coefficients = np.pad(inner, ((0, 0), (1, 1)))
    coefficients[-2:, [0, -1]] = ends, y[[0, -1]]
    if not np.isfinite(coefficients).all():
        raise InputError("the table is too steep for floating point; rescale x or y")
    return Lookup(
        TableColumn(x), TableColumn(np.append(x[0], x)), tuple(map(TableColumn, coefficients))
    )
