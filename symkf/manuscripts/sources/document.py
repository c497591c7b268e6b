"""What reading a manuscript's sources gives: its mathematics, and what had to be left out."""

from dataclasses import dataclass
from pathlib import Path

from symkf.manuscripts.sources.tokens import Token


@dataclass(frozen=True)
class Passage:
    """One display or one inline formula, with its macros expanded and without its delimiters."""

    tokens: list[Token]
    environment: str
    """Such as "align*". It is "display" for a display with no name, and "" for inline."""
    before: str
    """All the prose between the previous passage and this one."""
    after: str
    """All the prose up to the next passage."""
    section: int
    """How many headings stand before it."""


@dataclass(frozen=True)
class Comment:
    """What the author wrote after `symkf:` in a comment."""

    text: str
    file: str
    line: int
    passage: int
    """The index of the passage that it is in, or that ends before it on its line, or else of the
    next one. After the last passage, that is the number of passages."""


@dataclass(frozen=True)
class Omission:
    """A part of the source that was skipped, or that may have been misread."""

    file: str
    line: int
    code: str
    """The name of the reason, such as "missing-file"."""
    message: str


@dataclass(frozen=True)
class Document:
    """A manuscript, with all that it includes."""

    passages: list[Passage]
    comments: list[Comment]
    omissions: list[Omission]
    files: list[Path]
    """Every file that was read, the manuscript's own first."""
