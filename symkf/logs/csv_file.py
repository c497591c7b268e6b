"""Reading the columns of a CSV log, however it was saved."""

import csv
import math
from array import array
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple, TextIO

import numpy as np

from symkf.base.errors import InputError, notify
from symkf.base.files import PathLike, is_comment, open_text
from symkf.logs.cells import CellReader
from symkf.logs.headers import ColumnRequest, Sheet, folded, joined_names

_DELIMITERS = ",;\t| "
_HEADER_SEARCH = 200
"""The header is looked for in this many lines at the top of the file."""


class _Header(NamedTuple):
    line: int
    """The number of its last line."""
    delimiter: str
    names: list[str]


def _split(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _unmarked(line: str) -> str:
    return line.strip("\ufeff\n").lstrip("#")


def _header_cells(line: str, delimiter: str) -> list[str]:
    return next(_split(iter([_unmarked(line)]), delimiter))


def _one_row_header(lines: dict[int, str], wanted: set[str]) -> _Header:
    """The line, and the way to split it, that gives the most of these names."""
    best, best_score = None, (-1, False, False)
    for number, line in lines.items():
        for delimiter in _DELIMITERS:
            cells = _header_cells(line, delimiter)
            named = wanted.intersection(map(folded, cells))
            # A title or comment may mention the columns too, so a plainer header wins a tie.
            score = (len(named), delimiter != " ", not line.startswith("#"))
            if score > best_score:
                best, best_score = _Header(number, delimiter, cells), score
    if best is None:
        raise InputError("is empty")
    return best


def _two_row_headers(lines: dict[int, str]) -> Iterator[tuple[int, _Header]]:
    """Each pair of rows that could be one header, with the number of its upper line."""
    for delimiter in _DELIMITERS.strip():  # Spaces cannot mark the blanks of a merged cell.
        rows = {number: _header_cells(line, delimiter) for number, line in lines.items()}
        filled = [number for number, cells in rows.items() if "".join(cells).strip()]
        for upper, lower in pairwise(filled):
            if names := joined_names(rows[upper], rows[lower]):
                yield upper, _Header(lower, delimiter, names)


def _find_header(file: TextIO, request: ColumnRequest) -> _Header:
    """Find the header. Two rows are tried only if no single row has the columns needed."""
    top = enumerate(islice(file, _HEADER_SEARCH), 1)
    lines = {number: line for number, line in top if _unmarked(line).strip()}
    single = _one_row_header(lines, request.sought())
    if request.is_met_by(single.names):
        return single
    best, most = single, request.count(single.names)
    for upper, header in _two_row_headers(lines):
        count = request.count(header.names)
        # In a tie, prefer the joined names, so that the error shows those that a model could use.
        extends_best = upper == single.line == best.line
        if count > most or (count == most and extends_best):
            best, most = header, count
    return best


def _numbered_rows(file: TextIO, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, without comments, each with the number of its last line."""
    line = header.line

    def data_lines() -> Iterator[str]:
        nonlocal line
        for text in islice(file, header.line, None):
            line += 1
            if not is_comment(text):
                yield text

    file.seek(0)
    try:
        for row in _split(data_lines(), header.delimiter):
            yield line, row
    except csv.Error as error:
        raise InputError(f"line {line} is not valid CSV: {error}") from None


def _data_rows(
    path: PathLike,
    file: TextIO,
    header: _Header,
    measurements: int,
    is_units: Callable[[list[str]], bool],
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are steps of the filter, each at least as wide as the header."""
    width = len(header.names)
    # In a log of nothing but measurements, a row of blanks is a step at which none arrived.
    blanks_are_steps = width == measurements
    # In a log of one column so is an empty line, if there are data both before and after it.
    empty_lines: list[int] = []
    is_first, has_data = True, False
    for line, row in _numbered_rows(file, header):
        text = "".join(row)
        if "\n" in text and text.partition("\n")[2].count(header.delimiter) >= width - 1:
            raise InputError(f"a quote that is left open swallows the rows up to line {line}")
        if not text.strip():
            if not (blanks_are_steps and len(row) >= width):
                if width == 1 and has_data:
                    empty_lines.append(line)
                continue
            row = [""] * width
        if is_first:
            is_first = False
            if is_units(row):
                notify(f"{path}: line {line} is taken for a row of units, and skipped")
                continue
        if len(row) < width or "".join(row[width:]).strip():
            raise InputError(f"line {line} has {len(row)} cell(s), but the header has {width}")
        if empty_lines:
            notify(
                f"{path}: empty lines, as at line {empty_lines[0]}, are read as missing "
                "measurements"
            )
            yield from ((empty, [""]) for empty in empty_lines)
            empty_lines = []
        has_data = True
        yield line, row


def read_file(path: PathLike, request: ColumnRequest, measurements: int) -> Sheet:
    """Read the requested columns. `measurements` is how many the model has."""
    file = open_text(path)
    try:
        header = _find_header(file, request)
    except csv.Error as error:
        raise InputError(f"line 1 is not valid CSV: {error}") from None
    layout = request.require(header.names)
    while len(header.names) > 1 and not header.names[-1].strip():
        header.names.pop()
    places = layout.places
    dated = {name for name, column in layout.time_columns.items() if column.format}
    cells = CellReader(layout.time_columns, commas_are_decimal=header.delimiter == ";")

    def is_units(row: list[str]) -> bool:
        return cells.are_units({name: row[k] for name, k in places.items() if k < len(row)})

    values, lines = array("d"), array("q")
    for line, row in _data_rows(path, file, header, measurements, is_units):
        for name, place in places.items():
            cell = row[place]
            # For speed, an ordinary number is read here. All other cells go to the CellReader.
            try:
                value = float(cell) if cell else math.nan
                if cell and (not math.isfinite(value) or "_" in cell or name in dated):
                    raise ValueError
                if cells.first_point is None and "." in cell:
                    cells.first_point = f"line {line}, column {name}"
            except ValueError:
                value = cells.number(cell, f"line {line}", name)
            values.append(value)
        lines.append(line)
    table = np.frombuffer(values).reshape(len(lines), len(places))
    columns = {name: table[:, k] for k, name in enumerate(places)}
    cells.check(columns)
    return Sheet(
        header.names, layout, columns, len(lines), cells.origins, np.array(lines), cells.durations
    )
