"""Reading the columns of a CSV log, however it was saved."""

import csv
import math
from array import array
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import TextIO

import numpy as np

from symkf.base.errors import InputError, notify
from symkf.base.files import PathLike, is_comment, open_text
from symkf.logs.cells import CellReader
from symkf.logs.headers import ColumnRequest, Sheet, folded, joined_names

_DELIMITERS = ",;\t| "
_HEADER_SEARCH = 200


def _split(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _unmarked(line: str) -> str:
    return line.strip("\ufeff\n").lstrip("#")


def _header_cells(line: str, delimiter: str) -> list[str]:
    return next(_split(iter([_unmarked(line)]), delimiter))


def _one_row_header(lines: dict[int, str], wanted: set[str]) -> tuple[int, str, list[str]]:
    """The line number, delimiter and cells of the line that has most of these names."""
    best: tuple[tuple[int, bool, bool], int, str, list[str]] | None = None
    for number, line in lines.items():
        for delimiter in _DELIMITERS:
            cells = _header_cells(line, delimiter)
            named = wanted.intersection(map(folded, cells))
            # A title or comment may mention the columns, so a plainer header beats it.
            score = (len(named), delimiter != " ", not line.startswith("#"))
            if best is None or score > best[0]:
                best = (score, number, delimiter, cells)
    if best is None:
        raise InputError("is empty")
    return best[1:]


def _two_row_headers(lines: dict[int, str]) -> Iterator[tuple[int, int, str, list[str]]]:
    """The line numbers, delimiter and names of each pair of rows that could be one header."""
    for delimiter in _DELIMITERS.strip():  # Spaces cannot mark the blanks of a merged cell.
        rows = {number: _header_cells(line, delimiter) for number, line in lines.items()}
        filled = [number for number, cells in rows.items() if "".join(cells).strip()]
        for upper, lower in pairwise(filled):
            if names := joined_names(rows[upper], rows[lower]):
                yield upper, lower, delimiter, names


def _find_header(file: TextIO, request: ColumnRequest) -> tuple[int, str, list[str]]:
    """The header's last line, delimiter and names. It has two rows only if one is not enough."""
    top = enumerate(islice(file, _HEADER_SEARCH), 1)
    lines = {number: line for number, line in top if _unmarked(line).strip()}
    best = line, _, header = _one_row_header(lines, request.sought())
    if request.is_met_by(header):
        return best
    most = request.count(header)
    for upper, lower, delimiter, names in _two_row_headers(lines):
        # In a tie, an error should still show the names that a model could use.
        count = request.count(names)
        if count > most or (count == most and upper == line == best[0]):
            best, most = (lower, delimiter, names), count
    return best


def read_file(path: PathLike, request: ColumnRequest, measurements: int) -> Sheet:
    file, line = open_text(path), 0
    try:
        line, delimiter, header = _find_header(file, request)
        layout = request.require(header)
        places = layout.places
        dated = {name for name, clock in layout.time_columns.items() if clock.format}
        while len(header) > 1 and not header[-1].strip():
            header.pop()
        file.seek(0)

        def data_lines(start: int) -> Iterator[str]:
            nonlocal line
            for line, text in enumerate(islice(file, start, None), start + 1):  # noqa: B007
                if not is_comment(text):
                    yield text

        cells, first = CellReader(layout.time_columns, commas_are_decimal=delimiter == ";"), True
        values, lines, gaps = array("d"), array("q"), []
        # With nothing but measurements, a row of blanks is a step at which none arrived.
        blanks_count = len(header) == measurements
        for row in _split(data_lines(line), delimiter):
            joined = "".join(row)
            if "\n" in joined and joined.partition("\n")[2].count(delimiter) >= len(header) - 1:
                raise InputError(f"a quote that is left open swallows the rows up to line {line}")
            if not joined.strip():
                if not (blanks_count and len(row) >= len(header)):
                    gaps += [line] * (len(header) == 1 and bool(lines))
                    continue
                row = [""] * len(header)
            if first:
                first = False
                if cells.are_units({k: row[at] for k, at in places.items() if at < len(row)}):
                    notify(f"{path}: line {line} is taken for a row of units, and skipped")
                    continue
            if len(row) < len(header) or "".join(row[len(header) :]).strip():
                raise InputError(
                    f"line {line} has {len(row)} cell(s), but the header has {len(header)}"
                )
            if gaps:
                notify(
                    f"{path}: empty lines, as at line {gaps[0]}, are read as missing measurements"
                )
                values.extend([math.nan] * len(gaps) * len(places))
                lines.extend(gaps)
                gaps = []
            for name, place in places.items():
                cell = row[place]
                try:
                    value = float(cell) if cell else math.nan
                    if cell and (value - value or "_" in cell or name in dated):
                        raise ValueError
                    if cells.first_point is None and "." in cell:
                        cells.first_point = f"line {line}, column {name}"
                except ValueError:
                    value = cells.number(cell, f"line {line}", name)
                values.append(value)
            lines.append(line)
    except csv.Error as error:
        raise InputError(f"line {line or 1} is not valid CSV: {error}") from None
    table = np.frombuffer(values).reshape(len(lines), len(places))
    columns = {name: table[:, k] for k, name in enumerate(places)}
    cells.check(columns)
    return Sheet(
        header, layout, columns, len(lines), cells.origins, np.array(lines), cells.durations
    )
