"""The stack of open files, and the ways to read an argument from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from symkf.manuscripts.sources.tex.scanner import Scanner, TexToken, texts_of
from symkf.manuscripts.sources.tokens import PARAGRAPH

MAX_ARGUMENT = 200_000


class SourceRole(Enum):
    """What a file is read for."""

    TEXT = auto()
    PACKAGE = auto()
    PREAMBLE = auto()
    """Only for the macros that it defines before its document begins."""


class Runaway(Exception):
    """An argument that never ends, with the tokens that were taken in search of its end."""

    def __init__(self, tokens: list[TexToken]) -> None:
        self.tokens = tokens


@dataclass(slots=True, eq=False)
class TokenSource:
    """An open file, or with no scanner a list of tokens that is read by itself."""

    scanner: Scanner | None
    role: SourceRole = SourceRole.TEXT
    path: Path | None = None
    """The real path, by which a file that includes itself is known."""
    folders: tuple[Path, ...] = ()
    """Where to look for the files that it names."""
    options: tuple[str, ...] = ()
    """Those that a package was loaded with."""
    is_document: bool = False
    r"""Whether it has an \end{document} of its own, which ends no other file."""
    pending: list[TexToken] = field(default_factory=list)
    """Tokens to be read before the scanner's next, last first."""
    on_close: Callable[[], None] | None = None


class Stream:
    """Tokens come from the innermost source. As in TeX, no argument reaches beyond its end."""

    def __init__(self) -> None:
        self.source = TokenSource(None)
        self.sources = [self.source]
        self.extra_letters = ""

    def open(self, source: TokenSource) -> None:
        self.sources.append(source)
        self.source = source

    def close(self) -> None:
        closed = self.sources.pop()
        self.source = self.sources[-1]
        if closed.on_close:
            closed.on_close()

    @property
    def scanner(self) -> Scanner | None:
        """The scanner, if the next token would come straight from its text."""
        return None if self.source.pending else self.source.scanner

    def take(self) -> TexToken | None:
        source = self.source
        if source.pending:
            return source.pending.pop()
        return source.scanner.take(self.extra_letters) if source.scanner else None

    def push(self, tokens: Sequence[TexToken]) -> None:
        self.source.pending += reversed(tokens)

    def peek(self) -> str:
        if (token := self.take()) is None:
            return ""
        self.source.pending.append(token)
        return token.text

    def take_visible(self) -> TexToken | None:
        """The next token that is not a space."""
        while (token := self.take()) is not None and token.text == " ":
            pass
        return token

    def skip(self, text: str) -> bool:
        """Pass this token if it is next but for spaces. If it is not, a space stays."""
        space = self.take() if self.peek() == " " else None
        token = self.take_visible()
        if token is not None and token.text == text:
            return True
        self.push([each for each in (space, token) if each is not None])
        return False

    def argument(self) -> list[TexToken]:
        """A braced group without its braces, or else one token."""
        token = self.take_visible()
        if token is None:
            return []
        if token.text == "}":
            self.push([token])
            return []
        return self.group() if token.text == "{" else [token]

    def group(self) -> list[TexToken]:
        """The rest of a group whose opening brace has been taken."""
        found: list[TexToken] = []
        depth = 0
        while len(found) < MAX_ARGUMENT and (token := self.take()) is not None:
            if token.text == "{":
                depth += 1
            elif token.text == "}" and (depth := depth - 1) < 0:
                return found
            found.append(token)
        raise Runaway(found)

    def optional(self, opening: str = "[", closing: str = "]") -> list[TexToken] | None:
        if not self.skip(opening):
            return None
        return self.group() if opening == "{" else self.until((closing,), nesting=opening)

    def until(
        self, delimiter: tuple[str, ...], *, nesting: str = "", long: bool = False
    ) -> list[TexToken]:
        """Up to a delimiter outside braces, which is passed.

        Each `nesting` token needs a delimiter of its own. Only a long argument spans paragraphs.
        """
        found: list[TexToken] = []
        braces = nested = 0
        while len(found) < MAX_ARGUMENT and (token := self.take()) is not None:
            found.append(token)
            text = token.text
            ends = text == delimiter[-1] and texts_of(found[-len(delimiter) :]) == delimiter
            if braces == 0 and ends:
                if nested == 0:
                    return found[: -len(delimiter)]
                nested -= 1
            elif braces == 0 and text == nesting:
                nested += 1
            braces += (text == "{") - (text == "}")
            if braces < 0 or (text == PARAGRAPH and braces == 0 and not long):
                break
        raise Runaway(found)
