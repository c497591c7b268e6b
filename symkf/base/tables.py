"""Results as tables of text, which the terminal, Jupyter and the report all draw."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            texts = (escape(cell).replace("\n", "<br>") for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        title = f"<p><b>{escape(self.title)}</b></p>" if self.title else ""
        head = f"<thead>{line('th', self.header)}</thead>" if self.header else ""
        body = "".join(line("td", row) for row in self.rows)
        table = f"<table>{head}<tbody>{body}</tbody></table>" if self.rows else ""
        return title + table + "".join(f"<p>{escape(note)}</p>" for note in self.notes)

    def text(self) -> str:
        rows = [
            line
            for row in (self.header, *self.rows)
            for line in zip_longest(*(cell.split("\n") for cell in row), fillvalue="")
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))


class Tabular(ABC):
    """A result that prints as text and renders as tables in Jupyter."""

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None or value != value else f"{value + 0.0:.{digits}g}"


def interval(bounds: Sequence[float] | None, digits: int = 3) -> str:
    return "-" if bounds is None else " to ".join(number(bound, digits) for bound in bounds)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
