"""What all the readers of markup share: text with line numbers, and the file that it is from."""

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from symkf.base.errors import quote
from symkf.manuscripts.sources.collector import DocumentCollector
from symkf.manuscripts.sources.files import FileNotRead, Project
from symkf.manuscripts.sources.tex.reader import TexReader

MAX_NESTING = 20
"""How deeply directives or included files may be nested."""

_BOOKDOWN_LABEL = re.compile(r"\(\\#eq:[\w/:.-]+\)")


@dataclass(frozen=True)
class Excerpt:
    """A piece of text that knows where in its file it stands.

    A row is a line of the excerpt, counted from 0. `lines[row]` is that row's line in the file.
    """

    text: str
    lines: Sequence[int]

    @classmethod
    def whole(cls, text: str) -> "Excerpt":
        return cls(text, range(1, text.count("\n") + 2))

    @cached_property
    def _breaks(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]

    def line_at(self, offset: int) -> int:
        """The file's line for an offset into the text."""
        return self.line_of(bisect_left(self._breaks, offset))

    def line_of(self, row: int) -> int:
        """The file's line for a row."""
        return self.lines[max(0, min(row, len(self.lines) - 1))]

    def part(self, start: int, end: int) -> "Excerpt":
        """The text between two offsets."""
        return self.at_row(bisect_left(self._breaks, start), self.text[start:end])

    def rows(self, first: int, end: int) -> "Excerpt":
        """The rows from `first` up to, but not including, `end`."""
        breaks = self._breaks
        start, stop = 0, len(self.text)
        if first > 0 and breaks:
            start = breaks[min(first, len(breaks)) - 1] + 1
        if 0 < end <= len(breaks):
            stop = breaks[end - 1]
        return self.part(start, stop)

    def at_row(self, row: int, text: str) -> "Excerpt":
        """An excerpt of other text, whose lines are numbered as if it started on `row`."""
        return Excerpt(text, [self.line_of(row + each) for each in range(text.count("\n") + 1)])


@dataclass(frozen=True)
class Page:
    """One file that is being read. Its reader reports what it finds through these methods."""

    path: Path
    collector: DocumentCollector
    tex: TexReader
    project: Project
    outer: tuple[Path, ...] = ()
    """The resolved paths of the files that include this one."""

    def formula(self, source: Excerpt, environment: str) -> None:
        text = _BOOKDOWN_LABEL.sub("", source.text)
        self.tex.read_formula(text, str(self.path), source.lines, environment)

    def definitions(self, source: Excerpt) -> None:
        """Read LaTeX that only defines macros."""
        self.tex.read_definitions(source.text, str(self.path), source.lines)

    def comment(self, text: str, line: int) -> None:
        self.collector.comment(text, str(self.path), line)

    def omit(self, line: int, code: str, message: str) -> None:
        self.collector.omit(str(self.path), line, code, message)

    def include(self, name: str, line: int, read: Callable[["Page", Excerpt], None]) -> None:
        """Read an included file with `read`, or report why it cannot be read."""
        outer = (*self.outer, self.path.resolve())
        try:
            path = self.project.find([name], [self.path.parent])
            if path.resolve() in outer or len(outer) > MAX_NESTING:
                raise FileNotRead("cyclic-file", "it includes itself")
            text = self.project.read(path)
        except FileNotRead as error:
            self.omit(line, error.code, f"{quote(name)} is not read: {error}")
        else:
            read(replace(self, path=path, outer=outer), Excerpt.whole(text))
