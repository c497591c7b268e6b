"""The interpreter's input: a stack of open files, from which tokens and arguments are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from symkf.manuscripts.sources.tex.scanner import Scanner, TexToken, texts_of
from symkf.manuscripts.sources.tokens import PARAGRAPH, brace_change

MAX_ARGUMENT = 200_000
"""The most tokens that one argument may have."""


class SourceRole(Enum):
    """What a file is read for."""

    TEXT = auto()
    """For its formulas and its prose."""
    PACKAGE = auto()
    """Only for its macros."""
    PREAMBLE = auto()
    r"""Only for the macros that it defines before \begin{document}."""


class Runaway(Exception):
    """An argument never ends. `tokens` has what was taken in search of its end."""

    def __init__(self, tokens: list[TexToken]) -> None:
        self.tokens = tokens


@dataclass(slots=True, eq=False)
class TokenSource:
    """An open file, or, if `scanner` is None, a list of tokens that is read by itself."""

    scanner: Scanner | None
    role: SourceRole = SourceRole.TEXT
    path: Path | None = None
    """The resolved path, which is used to detect a file that includes itself."""
    folders: tuple[Path, ...] = ()
    """The folders to search for the files that this one includes."""
    options: tuple[str, ...] = ()
    """The options that a package was loaded with."""
    is_document: bool = False
    r"""Whether it has an \end{document} of its own, which ends no other file."""
    pending: list[TexToken] = field(default_factory=list)
    """Tokens to read before the scanner's next one. The last in the list is read first."""
    on_close: Callable[[], None] | None = None


class Stream:
    """Reads from the innermost open source. As in TeX, no argument reaches past a source's end."""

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
    def is_in_main_file(self) -> bool:
        return self.source is self.sources[1]  # The first source is an empty placeholder.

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
        """Take the next token that is not a space."""
        while (token := self.take()) is not None and token.text == " ":
            pass
        return token

    def skip(self, text: str) -> bool:
        """Take the next token after any spaces if it has this text, and say whether it had.

        If it has other text, one of the spaces is kept.
        """
        space = self.take() if self.peek() == " " else None
        token = self.take_visible()
        if token is not None and token.text == text:
            return True
        self.push([each for each in (space, token) if each is not None])
        return False

    def argument(self) -> list[TexToken]:
        """Take a braced group and return its contents, or else take one token."""
        token = self.take_visible()
        if token is None:
            return []
        if token.text == "}":
            self.push([token])
            return []
        return self.group() if token.text == "{" else [token]

    def group(self) -> list[TexToken]:
        """Take the rest of a group whose opening brace has been taken, and return its contents."""
        found: list[TexToken] = []
        depth = 0
        while len(found) < MAX_ARGUMENT and (token := self.take()) is not None:
            depth += brace_change(token.text)
            if depth < 0:
                return found
            found.append(token)
        raise Runaway(found)

    def optional(self, opening: str = "[", closing: str = "]") -> list[TexToken] | None:
        """Take an argument between two delimiters, or return None if none comes next."""
        if not self.skip(opening):
            return None
        return self.group() if opening == "{" else self.until((closing,), nesting=opening)

    def until(
        self, delimiter: tuple[str, ...], *, nesting: str = "", long: bool = False
    ) -> list[TexToken]:
        """Take the tokens up to a delimiter outside braces. The delimiter is dropped.

        Each `nesting` token on the way needs a delimiter of its own, as in [a[1]]. Only a `long`
        argument may span paragraphs.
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
            braces += brace_change(text)
            if braces < 0 or (text == PARAGRAPH and braces == 0 and not long):
                break
        raise Runaway(found)
