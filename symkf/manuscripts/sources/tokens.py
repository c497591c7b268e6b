"""LaTeX as tokens that know their place, and a cursor over them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

PARAGRAPH = "\n\n"

_PIECE = re.compile(r"\\[A-Za-z]+|\\.|(?P<blank>(?:\s|%[^\n]*)+)|.", re.DOTALL)
_EMPTY_LINE = re.compile(r"\n[^\S\n]*\n")


class Token(NamedTuple):
    """One character or one command."""

    text: str
    file: str = ""
    line: int = 0
    bold: bool = False
    upright: bool = False
    """Whether it is a word that was set as mathematics, and not as text."""
    spaced: bool = False
    """Whether a wide space stands before it."""
    fence: str = ""
    r"""It is "open", "close" or "middle" for a delimiter that \left, \right or \mid marked."""

    def with_text(self, text: str) -> "Token":
        """Another token in the same place."""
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
        elif _EMPTY_LINE.search(piece):
            yield Token(PARAGRAPH, file, line)
        elif not piece.startswith("%"):
            yield Token(" ", file, line)


def spelled(tokens: Iterable[Token]) -> str:
    """LaTeX again, with a space only where a command needs one."""
    text = "\0".join(token.text for token in tokens)
    return re.sub(r"(\\[A-Za-z]+)\0(?=[A-Za-z])", r"\1 ", text).replace("\0", "")


class Cursor:
    """Reads tokens, and can have more put in front of those that are left."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self._left = list(tokens)[::-1]

    def __bool__(self) -> bool:
        return bool(self._left)

    def push(self, tokens: Sequence[Token]) -> None:
        self._left += reversed(tokens)

    def take(self) -> Token:
        return self._left.pop()

    def peek(self, ahead: int = 0) -> str:
        return self._left[-1 - ahead].text if ahead < len(self._left) else ""

    def skip(self, text: str) -> bool:
        """Pass spaces, then this token if it is next."""
        while self.peek() == " ":
            self.take()
        return self.peek() == text and bool(self.take())

    def until(self, closing: str) -> list[Token]:
        """Up to a closing token outside any braces, which is passed."""
        found, depth = [], 0
        while self._left and ((token := self.take()).text != closing or depth > 0):
            depth += (token.text == "{") - (token.text == "}")
            found.append(token)
        return found

    def argument(self) -> list[Token]:
        """A braced group without its braces, or else one token."""
        if self.skip("{"):
            return self.until("}")
        return [self.take()] if self._left else []

    def optional(self) -> list[Token] | None:
        """What stands in square brackets, if they come next."""
        return self.until("]") if self.skip("[") else None
