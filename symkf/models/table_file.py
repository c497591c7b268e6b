"""Finding a table's x and y in a CSV file, which may hold them as two columns or as two rows.

If the model names them, `TableFile.by_name` or `by_number` finds them. Otherwise `by_layout`
guesses from the file, and leaves a note wherever it could be wrong.
"""

import csv
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symkf.base.errors import InputError, quote, unknown
from symkf.base.files import PathLike, is_comment, open_text
from symkf.numeric.arithmetic import Array
from symkf.symbolic.syntax import normal_name

_NAME_THEM = 'give the table the keys x and y, as in x = "soc", or x = 1 for the first column'
_UNNAMED = re.compile(r"|unnamed: [0-9.]+|\.\.\.1|index|level_0|row_nr")
"""What pandas, polars and R write above a frame's row labels."""
_SEVERAL_CELLS = re.compile(r"(?!#).*[;\t|, ]")
_UNIT = re.compile(r"\s*[(\[].*")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
"""A number such as 1,000 or 1.000, whose mark could be a thousands separator."""


class CsvLine(NamedTuple):
    number: int
    text: str
    cells: list[str]
    """The cells, without any blank ones at the end of the line."""

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


@dataclass(frozen=True)
class ColumnOrRow:
    """One column or one row of the file, which could be x or y."""

    name: str | None
    """None if the file has no header, and "" if the header is blank here."""
    label: str
    """What messages call it."""
    cells: list[tuple[CsvLine, str]]

    @property
    def numbers(self) -> list[float | None]:
        return [_number(cell) for _, cell in self.cells]

    @property
    def is_spacer(self) -> bool:
        return not self.name and not any(cell for _, cell in self.cells)

    @property
    def rises(self) -> bool:
        return bool((np.diff(np.array(self.numbers, dtype=float)) > 0).all())

    def counts_from(self, first: int) -> bool:
        return all(cell == str(k) for k, (_, cell) in enumerate(self.cells, first))

    def is_called(self, names: Collection[str]) -> bool:
        """Whether it has one of these names, apart from letter case and a unit."""
        return _folded(_UNIT.sub("", self.name or "")) in map(_folded, names)


def _folded(name: str) -> str:
    return normal_name(name).strip().casefold()


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def _has_number(cells: Sequence[str]) -> bool:
    return any(_number(cell) is not None for cell in cells)


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter of the last line that has several cells, which is data and not a title."""
    last = next((line for line in reversed(lines) if _SEVERAL_CELLS.match(line)), "")
    return next((mark for mark in ";\t|," if mark in last), " ")


def _split(number: int, text: str, delimiter: str) -> CsvLine:
    bare = text.lstrip().removeprefix("#") if is_comment(text) else text
    bare = bare.strip() if delimiter == " " else bare
    try:
        row = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return CsvLine(number, text, cells)


def _columns(data: Sequence[CsvLine], header: Sequence[str] | None) -> list[ColumnOrRow]:
    columns = []
    for k in range(max([len(header or ()), *(len(line.cells) for line in data)])):
        name = header[k] if header and k < len(header) else None
        label = quote(name) if name else f"column {k + 1}"
        columns.append(ColumnOrRow(name, label, [(line, line.cell(k)) for line in data]))
    return columns


def _row(line: CsvLine, *, labelled: bool) -> ColumnOrRow:
    name, cells = (line.cells[0], line.cells[1:]) if labelled else (None, line.cells)
    if name is not None and _number(name) is not None:  # A row number is no name.
        name = None
    label = quote(name) if name else f"line {line.number}"
    return ColumnOrRow(name, label, [(line, cell) for cell in cells])


def _is_numbered_header(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2 and so on, as pandas calls columns that have no names."""
    return len(cells) > 1 and all(cell == str(k) for k, cell in enumerate(cells))


def _lacks_cell_for_row_names(header: Sequence[str], data: Sequence[CsvLine]) -> bool:
    """R's write.table puts nothing above the row names, so its header is one cell short."""
    if len(header) < 2 or any(len(line.cells) != len(header) + 1 for line in data):
        return False
    first = _columns(data, None)[0]
    return first.counts_from(1) or None in first.numbers


def _is_row_labels(column: ColumnOrRow) -> bool:
    """Whether a column only labels the rows: it has no name, and counts them or cannot be x."""
    if column.name is None or not _UNNAMED.fullmatch(_folded(column.name)):
        return False
    whole = all(cell.isdigit() for _, cell in column.cells)
    counts = column.counts_from(0) or column.counts_from(1)
    return counts or (whole and not column.rises) or set(column.numbers) == {None}


def _place(name: str, cells: Sequence[str]) -> int | None:
    """The index of the cell with this name. Letter case matters only to tell two cells apart."""
    places = [k for k, cell in enumerate(cells) if cell == name]
    places = places or [k for k, cell in enumerate(cells) if _folded(cell) == _folded(name)]
    if len(places) > 1:
        raise InputError(f"{quote(name)} appears more than once")
    return places[0] if places else None


class TableFile:
    """A table's CSV file. Reading its points adds to `notes` whatever had to be guessed."""

    def __init__(self, path: PathLike) -> None:
        numbered = enumerate(open_text(path).read().splitlines(), 1)
        texts = [(k, text) for k, text in numbered if text.strip(" \t,;")]
        self._delimiter = _delimiter([text.strip() for _, text in texts])
        self._lines = [_split(number, text, self._delimiter) for number, text in texts]
        self._rows = [line for line in self._lines if line.cells and not is_comment(line.text)]
        self.notes: list[str] = []

    def by_name(self, x: str, y: str) -> tuple[Array, Array]:
        """The columns or rows with these names. A header may be a comment, as NumPy writes it."""
        for line in [*self._rows, *(line for line in self._lines if is_comment(line.text))]:
            if {_folded(x), _folded(y)} <= set(map(_folded, line.cells)):
                return self._under(line, x, y)
        labels = [line.cells[0] for line in self._rows]
        first, second = (_place(name, labels) for name in (x, y))
        if first is not None and second is not None:
            return self._points(*(_row(self._rows[k], labelled=True) for k in (first, second)))
        words = [c for line in self._rows for c in line.cells if c and _number(c) is None]
        if not words:
            raise InputError(
                "the file has no header; give x and y as column numbers, counted from 1"
            )
        for name in (x, y):
            if _folded(name) not in map(_folded, words):
                raise unknown("column or row", name, dict.fromkeys(words))
        raise InputError(f"{quote(x)} and {quote(y)} are not the names of two columns or two rows")

    def by_number(self, x: int, y: int) -> tuple[Array, Array]:
        """The columns at these places, counted from 1."""
        columns = _columns(self._titles_and_data([x - 1, y - 1])[1], None)
        if max(x, y) > len(columns):
            raise InputError(f"there is no column {max(x, y)} with numbers in it")
        return self._points(columns[x - 1], columns[y - 1])

    def by_layout(self, table: str, arguments: Collection[str]) -> tuple[Array, Array]:
        """The first two columns or rows of numbers.

        The table's name, and the `arguments` that the model calls it with, can confirm which is x.
        """
        labels, candidates = self._candidates()
        if len(candidates) < 2:
            raise InputError("expected two columns of numbers, or two rows")
        x, y, *others = candidates
        confirmed = x.is_called([*arguments, "x", "0"]) or y.is_called([table, "y"])
        if y.is_called(arguments) and not x.is_called(arguments):
            x, y = y, x
            doubt = f"the model calls {table}({x.name})"
        elif any(_has_number([cell for _, cell in other.cells]) for other in others):
            doubt = "the file has more numbers than those"
        elif x.name == "" and (x.counts_from(0) or x.counts_from(1)):
            doubt = "x looks like row numbers"
        elif not confirmed and x.name and y.name and y.rises:
            doubt = "both rise, so either could be x"
        elif not confirmed and any(label.rises for label in labels):
            doubt = "the first column looks like row numbers, but could be x"
        else:
            doubt = ""
        points = self._points(x, y)
        if not x.rises:
            k = int((np.diff(points[0]) > 0).argmin())
            raise InputError(
                f"line {x.cells[k + 1][0].number}: x must rise, but {x.label} has "
                f"{points[0][k + 1]:g} after {points[0][k]:g}; "
                f"if x falls, or is elsewhere, {_NAME_THEM}"
            )
        if doubt:
            self.notes.append(
                f"{x.label} is taken for x and {y.label} for y ({doubt}); to be sure, {_NAME_THEM}"
            )
        return points

    def _under(self, header: CsvLine, x: str, y: str) -> tuple[Array, Array]:
        """The columns named x and y under this header line."""
        names, below = header.cells, [line for line in self._rows if line.number > header.number]
        while below and not _has_number(below[0].cells):  # A row of units.
            below.pop(0)
        if not below:
            raise InputError(f"there are no numbers under the header, line {header.number}")
        if _lacks_cell_for_row_names(names, below):
            names = ["", *names]
        for line in below:
            if _has_number(line.cells[len(names) :]):
                raise InputError(
                    f"line {line.number} has {len(line.cells)} cells, but the header has "
                    f"{len(names)}"
                )
        columns = _columns(below, names)
        first, second = (columns[_place(name, names) or 0] for name in (x, y))
        return self._points(first, second)

    def _titles_and_data(self, places: Sequence[int]) -> tuple[list[CsvLine], list[CsvLine]]:
        """Split the lines before the first one that has a number at one of these places."""
        for k, line in enumerate(self._rows):
            is_header = not line.cells[0] and _is_numbered_header(line.cells[1:])
            if not is_header and _has_number([line.cell(place) for place in places]):
                return self._rows[:k], self._rows[k:]
        return self._rows, []

    def _candidates(self) -> tuple[list[ColumnOrRow], list[ColumnOrRow]]:
        """The columns that only label the rows, and the columns or rows that could be x and y."""
        titles, data = self._titles_and_data([0, 1])
        if not data:
            return [], []
        header = self._header(titles, data)
        if rows := self._two_rows(header, data):
            return [], rows
        decimals = all("." in cell for line in data[1:] for cell in line.cells)
        if header is None and _is_numbered_header(data[0].cells) and decimals:
            self.notes.append(
                f"line {data[0].number}, {quote(data[0].text)}, is taken for a point; if it is a "
                'header, give the table the keys x = "0" and y = "1"'
            )
        columns = [column for column in _columns(data, header) if not column.is_spacer]
        labels = []
        while len(columns) > 2 and _is_row_labels(columns[0]):
            labels.append(columns.pop(0))
        return labels, columns

    def _header(self, titles: Sequence[CsvLine], data: Sequence[CsvLine]) -> list[str] | None:
        """The first title line that names every column. A later one would hold their units."""
        width = min(len(line.cells) for line in data)
        for line in titles:
            if len(line.cells) >= max(width, 2):
                return line.cells
        if titles and _lacks_cell_for_row_names(titles[-1].cells, data):
            self.notes.append(
                f"line {titles[-1].number} is taken for a header, and the first column for row "
                f"names, as R writes them; to be sure, {_NAME_THEM}"
            )
            return ["", *titles[-1].cells]
        return None

    def _two_rows(
        self, header: Sequence[str] | None, data: Sequence[CsvLine]
    ) -> list[ColumnOrRow] | None:
        """The rows x and y if the table is written as two rows, and otherwise None."""
        if len(data) != 2 or len(data[0].cells) < 3:
            return None
        if header and not _is_numbered_header(header[1:]):
            return None
        labelled = header is not None or not _has_number([line.cells[0] for line in data])
        x, y = (_row(line, labelled=labelled) for line in data)
        if x.name is None:  # They could also be two points, with further columns.
            if None in x.numbers or not x.rises:
                return None
            self.notes.append(
                f"{x.label} is taken for x and {y.label} for y; to be sure, begin each with a "
                "name, or if they are two points, give the table the keys x = 1 and y = 2"
            )
        return [x, y]

    def _points(self, x: ColumnOrRow, y: ColumnOrRow) -> tuple[Array, Array]:
        """The numbers of x and y, which must all be finite."""
        if x.cells and x.cells == y.cells and x.label == y.label:
            raise InputError(f"x and y are both {x.label}")
        for series in (x, y):
            for (line, cell), value in zip(series.cells, series.numbers, strict=True):
                if value is None or not math.isfinite(value):
                    raise InputError(
                        f"line {line.number}: expected a finite number for {series.label}, "
                        f"not {quote(cell)}, in {quote(line.text)}"
                    )
                if self._delimiter == "," and "," in cell:
                    raise InputError(
                        f"line {line.number}: a comma inside a number is ambiguous; use points"
                    )
        self._note_thousands([*x.cells, *y.cells])
        return np.array(x.numbers, dtype=float), np.array(y.numbers, dtype=float)

    def _note_thousands(self, cells: Sequence[tuple[CsvLine, str]]) -> None:
        """Note a number such as 1,000 or 1.000, which is read as 1 but may mean a thousand."""
        marked = {mark: [pair for pair in cells if mark in pair[1]] for mark in ",."}
        for mark, other in (",.", ".,"):
            expected = not marked[other] and (mark == "." or self._delimiter == ";")
            all_grouped = all(_GROUPED.fullmatch(cell) for _, cell in marked[mark])
            if marked[mark] and all_grouped and not expected:
                line, cell = marked[mark][0]
                self.notes.append(
                    f"line {line.number}: {quote(cell)} is read as {_number(cell):g}; "
                    "write thousands without a separator"
                )
