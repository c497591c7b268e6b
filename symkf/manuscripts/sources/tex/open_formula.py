"""A formula while it is being read, with the boxes of text inside it."""

from dataclasses import dataclass, field
from itertools import pairwise

from symkf.manuscripts.sources.tex.scanner import TexToken
from symkf.manuscripts.sources.tokens import Token, commands

MAX_FORMULA = 50_000

_BOXES = commands(
    "mbox hbox fbox text textrm textup textnormal textit textbf textsf texttt textsl textsc "
    "textmd emph"
)
_INTERRUPTIONS = commands("intertext shortintertext tag footnote")
"""They hold text too, and stay in one piece with the dollar signs inside them."""
_FONTS = commands(
    "rm bf it sf tt sl sc em normalfont bfseries itshape upshape rmfamily sffamily "
    "tiny scriptsize footnotesize small normalsize large Large LARGE huge Huge"
)
_WORDLESS = _BOXES | _FONTS | {" "}


@dataclass(slots=True)
class _Box:
    command: Token | None
    start: int
    """The index of its opening brace among the formula's tokens."""
    dollars: list[int] = field(default_factory=list)
    """The indices where mathematics starts and stops inside it."""


@dataclass(slots=True, eq=False)
class OpenFormula:
    opening: TexToken
    closer: str
    """The delimiter or the environment that ends it. With "", only the end of its text does."""
    environment: str
    depth: int
    """The number of groups that are open outside it."""
    tokens: list[Token] = field(default_factory=list)
    inner: int = 0
    """How many environments are open inside it."""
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

    def shift(self, dollar: Token) -> None:
        """A dollar sign inside braces, which shows them to be a box if that was not known."""
        if not self._boxes:
            self._boxes.append(_Box(None, self._braces[-1]))
        self._boxes[-1].dollars.append(len(self.tokens))
        self.tokens.append(dollar)

    def rewind(self, length: int) -> None:
        """Forget all but the first tokens."""
        del self.tokens[length:]
        while self._braces and self._braces[-1] >= length:
            self._braces.pop()
        while self._boxes and self._boxes[-1].start >= length:
            self._boxes.pop()
        while self._boxes and self._boxes[-1].dollars and self._boxes[-1].dollars[-1] >= length:
            self._boxes[-1].dollars.pop()

    def _unbox(self, box: _Box) -> None:
        """Take the mathematics out of a box that has just closed, and leave its words in it."""
        if not box.dollars or (box.command and box.command.text in _INTERRUPTIONS):
            return
        opening, closing = self.tokens[box.start], self.tokens[-1]
        edges = [box.start, *box.dollars, len(self.tokens) - 1]
        parts = [self.tokens[left + 1 : right] for left, right in pairwise(edges)]
        unboxed: list[Token] = []
        has_words = False
        for index, part in enumerate(parts):
            if index % 2:
                unboxed += part
                continue
            words = [token for token in part if token.text not in ("{", "}")]
            if any(token.text not in _WORDLESS for token in words):
                words = [token for token in words if token.text not in _BOXES]
                unboxed += [box.command or opening.with_text(r"\text"), opening, *words, closing]
                has_words = True
        start = box.start - (box.command is not None)
        self.tokens[start:] = unboxed if has_words else [opening, *unboxed, closing]
