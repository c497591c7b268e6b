"""Gathering what the readers find, in the order of the text, into a document."""

import re
from pathlib import Path
from typing import NamedTuple

from symkf.manuscripts.sources.document import Comment, Document, Omission, Passage
from symkf.manuscripts.sources.tokens import PARAGRAPH, Token

REFERENCE = "(ref)"
"""How a cross-reference reads in prose."""
MAX_TOKENS = 1_000_000
"""Tokens of mathematics in one document."""

_ADDRESSED = re.compile(r"[\s%]*symkf:(.*)", re.DOTALL)
_EMPTY_LINE = re.compile(r"\n[^\S\n]*\n")


class _Found(NamedTuple):
    tokens: list[Token]
    environment: str
    section: int
    file: str
    last_line: int


class DocumentCollector:
    """Every format reports to one of these."""

    def __init__(self) -> None:
        self._found: list[_Found] = []
        self._prose: list[list[str]] = [[]]
        """The pieces before each passage, and then those after the last."""
        self._comments: list[Comment] = []
        self._omissions: dict[Omission, None] = {}
        self._section = self._tokens = 0

    @property
    def is_full(self) -> bool:
        return self._tokens > MAX_TOKENS

    def prose(self, text: str) -> None:
        self._prose[-1].append(text)

    def forget_prose(self) -> None:
        """Drop the words since the last passage, which turn out not to be printed."""
        self._prose[-1].clear()

    def heading(self) -> None:
        self._section += 1
        self.prose(PARAGRAPH)

    def passage(self, tokens: list[Token], environment: str, file: str, last_line: int) -> None:
        if self.is_full or all(token.text.isspace() for token in tokens):
            return
        self._found.append(_Found(tokens, environment, self._section, file, last_line))
        self._prose.append([])
        self._tokens += len(tokens)
        if self.is_full:
            message = f"the rest is not read: there are over {MAX_TOKENS:,} tokens of mathematics"
            self.omit(file, last_line, "too-large", message)

    def comment(self, text: str, file: str, line: int) -> None:
        """Keep a comment if it is addressed to symkf."""
        if match := _ADDRESSED.match(text):
            self._comments.append(Comment(match[1].strip(), file, line, len(self._found)))

    def omit(self, file: str, line: int, code: str, message: str) -> None:
        self._omissions[Omission(file, line, code, message)] = None

    def document(self, files: list[Path]) -> Document:
        prose = [_tidied("".join(pieces)) for pieces in self._prose]
        passages = [
            Passage(found.tokens, found.environment, before, after, found.section)
            for found, before, after in zip(self._found, prose, prose[1:], strict=False)
        ]
        comments = [self._placed(comment) for comment in self._comments]
        return Document(passages, comments, list(self._omissions), files)

    def _placed(self, comment: Comment) -> Comment:
        """A comment may be met early, as when it stands in a macro's argument."""
        index, found = comment.passage, self._found
        while index < len(found) and found[index].file == comment.file:
            if found[index].last_line >= comment.line:
                break
            index += 1
        if index == comment.passage and index > 0:
            last = found[index - 1]
            if (last.file, last.last_line) == (comment.file, comment.line):
                index -= 1
        return Comment(comment.text, comment.file, comment.line, index)


def _tidied(prose: str) -> str:
    """With single spaces, and one empty line between paragraphs."""
    paragraphs = [re.sub(r"\s+", " ", part) for part in _EMPTY_LINE.split(prose)]
    text = re.sub(r" ?\n[ \n]*", PARAGRAPH, "\n".join(paragraphs))
    return text.replace(f"({REFERENCE})", REFERENCE)
