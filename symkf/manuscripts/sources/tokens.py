"""The tokens that formulas are made of, each with its file and line, and a cursor over them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

PARAGRAPH = "\n\n"
"""The text of the token that stands for an empty line."""

UNEXPANDABLE = r"\unexpandable:"
"""With a macro's name after it, this is the token that marks a call that could not be expanded."""

EMPTY_LINE = re.compile(r"\n[^\S\n]*\n")
_PIECE = re.compile(r"\\[A-Za-z]+|\\.|(?P<blank>(?:\s|%[^\n]*)+)|.", re.DOTALL)


class Token(NamedTuple):
    """One character or one command. The last three fields are set by `syntax.typography`."""

    text: str
    file: str = ""
    line: int = 0
    bold: bool = False
    upright: bool = False
    r"""Whether it was set in an upright font of mathematics, as by \mathrm, and not as text."""
    spaced: bool = False
    """Whether a wide space stands before it."""
    fence: str = ""
    r"""For a delimiter that \left, \right or \mid marked: "open", "close" or "middle"."""

    def with_text(self, text: str) -> "Token":
        """A copy with other text."""
        return Token(text, *self[1:])


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def commands(names: str) -> frozenset[str]:
    """The LaTeX commands with these names, which are given without their backslashes."""
    return frozenset(rf"\{name}" for name in names.split())


def tokenised(text: str, file: str = "", lines: Sequence[int] = (0,)) -> list[Token]:
    """The tokens of a plain piece of LaTeX, without its comments. No macro is expanded.

    `lines` has the file's line number for each line of the text.
    """
    return list(_pieces(text, file, lines))


def _pieces(text: str, file: str, lines: Sequence[int]) -> Iterator[Token]:
    row = 0
    for match in _PIECE.finditer(text):
        piece, line = match[0], lines[min(row, len(lines) - 1)]
        row += piece.count("\n")
        if match["blank"] is None:
            yield Token(piece, file, line)
        elif EMPTY_LINE.search(piece):
            yield Token(PARAGRAPH, file, line)
        elif not piece.startswith("%"):
            yield Token(" ", file, line)


def spelled(tokens: Iterable[Token]) -> str:
    """The LaTeX source of some tokens."""
    return joined(token.text for token in tokens)


def joined(texts: Iterable[str]) -> str:
    """The texts of tokens as one string, with a space only between a command and a letter."""
    text = "\0".join(texts)
    return re.sub(r"(\\[A-Za-z]+)\0(?=[A-Za-z])", r"\1 ", text).replace("\0", "")


def brace_change(text: str) -> int:
    """How a token changes the number of open braces."""
    if text == "{":
        return 1
    return -1 if text == "}" else 0


class Cursor:
    """Reads a list of tokens from the front. It is true while any token remains."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self._remaining = list(tokens)[::-1]

    def __bool__(self) -> bool:
        return bool(self._remaining)

    def push(self, tokens: Sequence[Token]) -> None:
        """Put tokens back in front of the remaining ones."""
        self._remaining += reversed(tokens)

    def take(self) -> Token:
        return self._remaining.pop()

    def peek(self, ahead: int = 0) -> str:
        """The text of a coming token, or "" beyond the end."""
        return self._remaining[-1 - ahead].text if ahead < len(self._remaining) else ""

    def skip(self, text: str) -> bool:
        """Skip spaces. Then take the next token if it has this text, and say whether it had."""
        while self.peek() == " ":
            self.take()
        if self.peek() != text:
            return False
        self.take()
        return True

    def until(self, closing: str) -> list[Token]:
        """Take the tokens up to `closing` outside any braces. The closing token is dropped."""
        found: list[Token] = []
        depth = 0
        while self._remaining:
            token = self.take()
            if token.text == closing and depth <= 0:
                break
            depth += brace_change(token.text)
            found.append(token)
        return found

    def argument(self) -> list[Token]:
        """Take a braced group and return its contents, or else take one token."""
        if self.skip("{"):
            return self.until("}")
        return [self.take()] if self._remaining else []

    def optional(self) -> list[Token] | None:
        """Take an argument in square brackets, or return None if none comes next."""
        return self.until("]") if self.skip("[") else None
