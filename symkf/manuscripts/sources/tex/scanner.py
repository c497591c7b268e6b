"""Cutting text into tokens one at a time, since a command can change how later text is cut."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from symkf.manuscripts.sources.tokens import EMPTY_LINE, PARAGRAPH

_BLANK = re.compile(r"(?:\s+|%[^\n]*)++")
_WORDS = re.compile(r"[^\\{}$%&~#\s]+(?: [^\\{}$%&~#\s]+)*")


@dataclass(slots=True, eq=False)
class TexToken:
    """A character or a command inside the interpreter. The finished formulas hold `Token`s."""

    text: str
    file: str
    line: int
    origin: "TexToken | None" = None
    """The macro call in the source that produced this token, or None if the author wrote it."""

    def derived(self, texts: Sequence[str]) -> "list[TexToken]":
        """New tokens with these texts, marked as coming from the expansion of this one."""
        origin = self.origin or self
        return [TexToken(text, self.file, self.line, origin) for text in texts]


def texts_of(tokens: Sequence[TexToken]) -> tuple[str, ...]:
    return tuple(token.text for token in tokens)


def name_of(tokens: Sequence[TexToken]) -> str:
    """The tokens as one string, without spaces at either end."""
    return "".join(token.text for token in tokens).strip()


@cache
def _command_pattern(extra_letters: str) -> re.Pattern[str]:
    return re.compile(rf"\\(?:([A-Za-z{extra_letters}]+)|.?)", re.DOTALL)


class Scanner:
    """A position in one text. `lines` has the file's line number for each line of the text."""

    def __init__(
        self, text: str, file: str, lines: Sequence[int], on_comment: Callable[[str, int], None]
    ) -> None:
        self.text, self.file = text, file
        self._lines, self._on_comment = lines, on_comment
        self._position = self._row = 0
        self._end = len(text)
        self._skips_space = False
        self.line = lines[0]

    @cached_property
    def has_fi(self) -> bool:
        r"""Whether \fi appears anywhere in the text."""
        return re.search(r"\\fi(?![A-Za-z])", self.text) is not None

    def take(self, extra_letters: str) -> TexToken | None:
        """Take the next token. Command names may contain `extra_letters`, such as @."""
        while self._position < self._end:
            character, line = self.text[self._position], self.line
            if character == "\\":
                return TexToken(self._command(extra_letters), self.file, line)
            if character != "%" and not character.isspace():
                self._position += 1
                self._skips_space = False
                return TexToken(character, self.file, line)
            if blank := self._blank():
                return TexToken(blank, self.file, line)
        return None

    def _command(self, extra_letters: str) -> str:
        match = _command_pattern(extra_letters).match(self.text, self._position)
        assert match is not None
        self._skips_space = match[1] is not None
        if match[0] in ("\\\n", "\\"):  # Leave the line break, which may start an empty line.
            self._position += 1
            return "\\ "
        self._position = match.end()
        return match[0]

    def _blank(self) -> str:
        """Skip spaces and comments. Return the token that they amount to, or "" if none."""
        match = _BLANK.match(self.text, self._position)
        assert match is not None
        blank = match[0]
        if "symkf:" in blank:
            for row, text in enumerate(blank.split("\n"), self._row):
                self._on_comment(text, self._line_of(row))
        self._move_to(match.end())
        if EMPTY_LINE.search(blank):
            return PARAGRAPH
        return "" if self._skips_space or blank[0] == "%" else " "

    def words(self) -> str:
        """Take a run of text that has no special character."""
        match = _WORDS.match(self.text, self._position, self._end)
        if match is None:
            return ""
        self._position = match.end()
        self._skips_space = False
        return match[0]

    def verbatim(self, pattern: re.Pattern[str]) -> str | None:
        """Take the text that matches here without interpreting it, or return None."""
        return self._take_through(pattern.match(self.text, self._position, self._end))

    def verbatim_through(self, pattern: re.Pattern[str]) -> str | None:
        """Take the text through the next match. Without a match, stop scanning and return None."""
        taken = self._take_through(pattern.search(self.text, self._position, self._end))
        if taken is None:
            self.stop()
        return taken

    def _take_through(self, match: re.Match[str] | None) -> str | None:
        if match is None:
            return None
        taken = self.text[self._position : match.end()]
        self._skips_space = False
        self._move_to(match.end())
        return taken

    def stop(self) -> None:
        self._end = self._position

    def stop_after_line(self) -> None:
        end = self.text.find("\n", self._position, self._end)
        if end >= 0:
            self._end = end

    def _move_to(self, position: int) -> None:
        if rows := self.text.count("\n", self._position, position):
            self._row += rows
            self.line = self._line_of(self._row)
        self._position = position

    def _line_of(self, row: int) -> int:
        return self._lines[min(row, len(self._lines) - 1)]
