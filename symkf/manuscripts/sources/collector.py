"""Building a `Document` from the formulas, prose and comments that the readers find."""

import re
from pathlib import Path
from typing import NamedTuple

from symkf.manuscripts.sources.document import Comment, Document, Omission, Passage
from symkf.manuscripts.sources.tokens import EMPTY_LINE, PARAGRAPH, Token

REFERENCE = "(ref)"
"""The text that stands for a cross-reference in the prose."""
MAX_TOKENS = 1_000_000
"""The most tokens of mathematics that are read from one document."""

_SYMKF_COMMENT = re.compile(r"[\s%]*symkf:(.*)", re.DOTALL)


class _FoundPassage(NamedTuple):
    tokens: list[Token]
    environment: str
    section: int
    file: str
    last_line: int


class DocumentCollector:
    """The reader of each format calls these methods in the order of the text."""

    def __init__(self) -> None:
        self._found: list[_FoundPassage] = []
        self._prose: list[list[str]] = [[]]
        """One list of pieces for the prose before each passage, and one for the prose after all."""
        self._comments: list[Comment] = []
        self._omissions: dict[Omission, None] = {}
        self._section = self._token_count = 0

    @property
    def is_full(self) -> bool:
        return self._token_count > MAX_TOKENS

    def prose(self, text: str) -> None:
        self._prose[-1].append(text)

    def forget_prose(self) -> None:
        """Drop the prose since the last passage, when it turns out to belong to the preamble."""
        self._prose[-1].clear()

    def heading(self) -> None:
        self._section += 1
        self.prose(PARAGRAPH)

    def passage(self, tokens: list[Token], environment: str, file: str, last_line: int) -> None:
        """Add a formula. `environment` has the same meaning as in `Passage`."""
        if self.is_full or all(token.text.isspace() for token in tokens):
            return
        self._found.append(_FoundPassage(tokens, environment, self._section, file, last_line))
        self._prose.append([])
        self._token_count += len(tokens)
        if self.is_full:
            message = f"the rest is not read: there are over {MAX_TOKENS:,} tokens of mathematics"
            self.omit(file, last_line, "too-large", message)

    def comment(self, text: str, file: str, line: int) -> None:
        """Keep a comment if it starts with `symkf:`, and ignore any other."""
        if match := _SYMKF_COMMENT.match(text):
            self._comments.append(Comment(match[1].strip(), file, line, len(self._found)))

    def omit(self, file: str, line: int, code: str, message: str) -> None:
        """Record that a part of the source was not read. The same report is kept only once."""
        self._omissions[Omission(file, line, code, message)] = None

    def document(self, files: list[Path]) -> Document:
        prose = [_tidied("".join(pieces)) for pieces in self._prose]
        passages = [
            Passage(found.tokens, found.environment, before, after, found.section)
            for found, before, after in zip(self._found, prose, prose[1:], strict=False)
        ]
        comments = [self._with_its_passage(comment) for comment in self._comments]
        return Document(passages, comments, list(self._omissions), files)

    def _with_its_passage(self, comment: Comment) -> Comment:
        """The comment with the right index in `Comment.passage`.

        The count of passages when the comment was scanned can be too low, because a macro's
        argument is scanned before the formulas in it are read. It is one too high for a comment
        that follows a formula on the same line.
        """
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
    """The prose with single spaces, and with one empty line between paragraphs."""
    paragraphs = [re.sub(r"\s+", " ", part) for part in EMPTY_LINE.split(prose)]
    text = re.sub(r" ?\n[ \n]*", PARAGRAPH, "\n".join(paragraphs))
    return text.replace(f"({REFERENCE})", REFERENCE)
