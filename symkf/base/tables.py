"""Results as tables of text, which the terminal, Jupyter and the report all draw."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from textwrap import TextWrapper


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    code: Sequence[str] = ()
    """Lines to paste, which are never wrapped."""

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            texts = (escape(cell).replace("\n", "<br>") for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        title = f"<p><b>{escape(self.title)}</b></p>" if self.title else ""
        head = f"<thead>{line('th', self.header)}</thead>" if self.header else ""
        body = "".join(line("td", row) for row in self.rows)
        table = f"<table>{head}<tbody>{body}</tbody></table>" if self.rows else ""
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        code = "<pre>" + escape("\n".join(self.code)) + "</pre>" if self.code else ""
        return title + table + notes + code

    def mapped(self, change: Callable[[str], str]) -> "Table":
        """The table with `change` applied to every piece of its text."""

        def each(texts: Sequence[str]) -> list[str]:
            return [change(text) for text in texts]

        rows = [each(row) for row in self.rows]
        return Table(change(self.title), each(self.header), rows, each(self.notes), each(self.code))

    def text(self, width: int = 80) -> str:
        """The table in aligned columns, wrapped between words to fit the width."""
        rows = [row for row in (self.header, *self.rows) if row]
        widths = _column_widths(rows, width)
        lines = _wrap(self.title, width) if self.title else []
        for number, row in enumerate(rows):
            wrapped_cells = map(_wrap, row, widths)
            for pieces in zip_longest(*wrapped_cells, fillvalue=""):
                lines.append("  ".join(map(str.ljust, pieces, widths)).rstrip())
            if self.header and number == 0:
                lines.append("  ".join("-" * size for size in widths))
        lines += [line for note in self.notes for line in _wrap(note, width)]
        return "\n".join([*lines, *self.code]).replace("\N{NO-BREAK SPACE}", " ")


def _column_widths(rows: Sequence[Sequence[str]], width: int) -> list[int]:
    """Narrow the columns until they fit the width, but never below their longest word."""
    columns = ["\n".join(cells) for cells in zip(*rows, strict=True)]
    widths = [max(map(len, column.split("\n"))) for column in columns]
    longest_words = [max(map(len, re.split("[ \n]", column))) for column in columns]
    while sum(widths) + 2 * (len(widths) - 1) > width:
        spare = [now - least for now, least in zip(widths, longest_words, strict=True)]
        if not any(spare):
            break
        widths[spare.index(max(spare))] -= 1
    return widths


def _wrap(text: str, width: int) -> list[str]:
    lines = []
    for line in text.split("\n"):
        indent = " " * (len(line) - len(line.lstrip()))
        wrapper = TextWrapper(
            max(width, 1), "", indent * 2, break_long_words=False, break_on_hyphens=False
        )
        lines += [line] if len(line) <= width else wrapper.wrap(line)
    return lines


class Tabular(ABC):
    """A result that prints as text and renders as tables in Jupyter."""

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def tables_of(result: Tabular) -> list[Table]:
    """A result's tables. This is a function, since a method would be public on every result."""
    return result._tables()  # noqa: SLF001


def number(value: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, or "-" for None or NaN."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value + 0.0:.{digits}g}"  # Adding 0.0 turns -0.0 into 0.0.


def interval(bounds: Sequence[float] | None, digits: int = 3) -> str:
    return "-" if bounds is None else " to ".join(number(bound, digits) for bound in bounds)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
