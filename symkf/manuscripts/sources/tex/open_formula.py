r"""The formula that is being read, and the boxes of text such as \text{...} inside it."""

from dataclasses import dataclass, field
from itertools import pairwise

from symkf.manuscripts.sources.tex.scanner import TexToken
from symkf.manuscripts.sources.tokens import Token, commands

MAX_FORMULA = 50_000
"""The most tokens that one formula may have."""

_BOXES = commands(
    "mbox hbox fbox text textrm textup textnormal textit textbf textsf texttt textsl textsc "
    "textmd emph"
)
_INTERRUPTIONS = commands("intertext shortintertext tag footnote")
"""Commands whose text is no part of the formula. Mathematics inside them stays in their text."""
_FONTS = commands(
    "rm bf it sf tt sl sc em normalfont bfseries itshape upshape rmfamily sffamily "
    "tiny scriptsize footnotesize small normalsize large Large LARGE huge Huge"
)
_WORDLESS = _BOXES | _FONTS | {" "}
"""Tokens that print no word."""


@dataclass(slots=True)
class _Box:
    """A group of text inside a formula."""

    command: Token | None
    start: int
    """The index of its opening brace among the formula's tokens."""
    dollars: list[int] = field(default_factory=list)
    """The indices of the dollar signs that start and stop mathematics inside the box."""


@dataclass(slots=True, eq=False)
class OpenFormula:
    """A formula whose end has not been reached yet."""

    opening: TexToken
    closer: str
    """The delimiter or the name of the environment that ends the formula. It is "" for a formula
    from another format, which ends only with its text."""
    environment: str
    depth: int
    """The number of groups that are open outside the formula."""
    tokens: list[Token] = field(default_factory=list)
    inner_environments: int = 0
    """The number of environments that are open inside the formula."""
    _boxes: list[_Box] = field(default_factory=list)
    _braces: list[int] = field(default_factory=list)
    """The index of each brace that is still open."""

    @property
    def is_in_text(self) -> bool:
        return bool(self._boxes) and len(self._boxes[-1].dollars) % 2 == 0

    @property
    def is_in_box(self) -> bool:
        return bool(self._boxes)

    @property
    def is_in_braces(self) -> bool:
        return bool(self._braces)

    def open_brace(self, brace: Token) -> None:
        last = self.tokens[-1] if self.tokens else None
        if last and not self.is_in_text and (last.text in _BOXES or last.text in _INTERRUPTIONS):
            self._boxes.append(_Box(last, len(self.tokens)))
        self._braces.append(len(self.tokens))
        self.tokens.append(brace)

    def close_brace(self, brace: Token) -> None:
        start = self._braces.pop()
        self.tokens.append(brace)
        if self._boxes and self._boxes[-1].start == start:
            self._unbox(self._boxes.pop())

    def add_inner_dollar(self, dollar: Token) -> None:
        """Add a dollar sign that stands inside braces. It shows that the braces hold text."""
        if not self._boxes:
            self._boxes.append(_Box(None, self._braces[-1]))
        self._boxes[-1].dollars.append(len(self.tokens))
        self.tokens.append(dollar)

    def rewind(self, length: int) -> None:
        """Keep only the first `length` tokens."""
        del self.tokens[length:]
        while self._braces and self._braces[-1] >= length:
            self._braces.pop()
        while self._boxes and self._boxes[-1].start >= length:
            self._boxes.pop()
        while self._boxes and self._boxes[-1].dollars and self._boxes[-1].dollars[-1] >= length:
            self._boxes[-1].dollars.pop()

    def _unbox(self, box: _Box) -> None:
        r"""Move the mathematics out of a box that has just closed, and leave the words in boxes.

        For example, \text{if $x$ is odd} becomes \text{if } x \text{ is odd}.
        """
        if not box.dollars or (box.command and box.command.text in _INTERRUPTIONS):
            return
        opening, closing = self.tokens[box.start], self.tokens[-1]
        edges = [box.start, *box.dollars, len(self.tokens) - 1]
        parts = [self.tokens[left + 1 : right] for left, right in pairwise(edges)]
        unboxed: list[Token] = []
        has_words = False
        for index, part in enumerate(parts):
            if index % 2 == 1:  # Text and mathematics alternate.
                unboxed += part
                continue
            words = [token for token in part if token.text not in ("{", "}")]
            if any(token.text not in _WORDLESS for token in words):
                words = [token for token in words if token.text not in _BOXES]
                unboxed += [box.command or opening.with_text(r"\text"), opening, *words, closing]
                has_words = True
        start = box.start if box.command is None else box.start - 1
        self.tokens[start:] = unboxed if has_words else [opening, *unboxed, closing]
