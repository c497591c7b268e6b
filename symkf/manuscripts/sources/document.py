"""The result of reading a manuscript: its formulas, its prose, and what had to be left out."""

from dataclasses import dataclass
from pathlib import Path

from symkf.manuscripts.sources.tokens import Token


@dataclass(frozen=True)
class Passage:
    """One display or one inline formula, with its macros expanded and without its delimiters."""

    tokens: list[Token]
    environment: str
    """The environment's name, such as "align*". It is "display" for a display with no name, and
    "" for an inline formula."""
    before: str
    """All the prose between the previous passage and this one."""
    after: str
    """All the prose up to the next passage."""
    section: int
    """The number of headings before the passage."""


@dataclass(frozen=True)
class Comment:
    """What the author wrote after `symkf:` in a comment."""

    text: str
    file: str
    line: int
    passage: int
    """The index of the passage that the comment applies to. This is the passage that holds the
    comment or ends before it on the same line, and otherwise the next one. After the last
    passage, the index is the number of passages."""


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
    """A manuscript, together with the files that it includes."""

    passages: list[Passage]
    comments: list[Comment]
    omissions: list[Omission]
    files: list[Path]
    """Every file that was read, the manuscript's own first."""
