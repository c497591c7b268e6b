"""What the parts of the parser share: the position in the tokens, and the context.

Notation is often ambiguous: f(x + y) may be a call or a product. The parser takes the likelier
reading and records the ambiguity in its `ParseContext`. Before a step is refuted, its sides are
parsed again with the other reading.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from symkf.manuscripts.sources.tokens import Token
from symkf.manuscripts.syntax.brackets import closing_place
from symkf.manuscripts.syntax.expressions import Expr, node
from symkf.manuscripts.syntax.names import Name


class UnreadError(Exception):
    """A side cannot be parsed. The message gives the reason, and `code` names it."""

    def __init__(self, reason: str, code: str = "unknown-notation") -> None:
        super().__init__(reason)
        self.code = code


@dataclass(frozen=True)
class AuthorStyle:
    """What ambiguous notation means in one manuscript. `author_style.py` works it out."""

    prime_transposes: bool = False
    prime_may_transpose: bool = False
    """Whether a product such as X'X may make the primes of its own chain transposes."""
    star_multiplies: bool = True
    """True unless the author defines A * B or speaks of convolution."""
    small_t_transposes: bool = False
    """Whether A^t is a transpose."""
    pi_is_a_number: bool = True
    functions: frozenset[str] = frozenset()
    """The letters that are called on a single symbol somewhere, as f is in f(x). A letter that
    is called with a subscript is also listed with an underscore, as "f_"."""
    bold: Mapping[str, bool] = field(default_factory=dict)
    """The letters that are the same symbol in bold and in plain type, and whether each is mostly
    bold."""
    aliases: Mapping[str, Name] = field(default_factory=dict)
    """The user's aliases: for the LaTeX of a symbol, the symbol that it is another name for."""


@dataclass
class ParseContext:
    """What the parser knows about the current chain, and the ambiguities that it has met."""

    style: AuthorStyle
    called: frozenset[str] = frozenset()
    """The letters that the chain calls on a single symbol, as f in f(x)."""
    bare: frozenset[str] = frozenset()
    """The letters that appear in the chain with no bracket after them."""
    has_differentials: bool = False
    """Whether an italic d is a differential in the chain, as in dx."""
    unlikely: frozenset[str] = frozenset()
    """The ambiguities at which to take the less likely reading."""
    ambiguities: list[str] = field(default_factory=list)
    """The ambiguities met so far. Each is a clause that describes its less likely reading."""
    serial: Iterator[int] = field(default_factory=count)

    def takes_unlikely(self, less_likely: str) -> bool:
        """Record an ambiguity, and say whether to take its less likely reading."""
        if less_likely not in self.ambiguities:
            self.ambiguities.append(less_likely)
        return less_likely in self.unlikely

    def choose(self, likely: bool, less_likely: str) -> bool:
        """Answer an ambiguous yes-or-no question: with `likely`, unless asked for the opposite."""
        return not likely if self.takes_unlikely(less_likely) else likely

    def unsized(self, op: str, size: str = "") -> Expr:
        """A new occurrence of an identity, a zero or a matrix of ones, which has its own size."""
        return node(op, data=(size, next(self.serial)))


class BaseParser(ABC):
    """A position in a list of tokens.

    The abstract methods are the grammar's main rules, which `parser.Parser` implements. They are
    declared here so that the other rules can call them without importing that class.
    """

    def __init__(self, tokens: Sequence[Token], context: ParseContext, depth: int = 0) -> None:
        self.tokens = tokens
        self.place = 0
        self.context = context
        self.depth = depth

    def peek(self, ahead: int = 0) -> str:
        """The text of a coming token, or "" beyond the end."""
        place = self.place + ahead
        return self.tokens[place].text if place < len(self.tokens) else ""

    def take(self) -> Token:
        if self.place >= len(self.tokens):
            raise UnreadError("a term is missing", "incomplete")
        self.place += 1
        return self.tokens[self.place - 1]

    def skip(self, text: str) -> bool:
        """Take the next token if it has this text, and say whether it had."""
        if self.peek() != text:
            return False
        self.place += 1
        return True

    def enclosed(self) -> list[Token]:
        """Take the next bracket through its partner, and return the tokens between them."""
        end = closing_place(self.tokens, self.place) if self.peek() else None
        if end is None:
            raise UnreadError(f"{self.peek() or 'a bracket'} is never closed")
        inside = list(self.tokens[self.place + 1 : end])
        self.place = end + 1
        return inside

    def look_inside(self, ahead: int = 0) -> list[Token]:
        """The contents of the bracket that is `ahead` tokens on. Nothing is taken."""
        start = self.place
        self.place += ahead
        try:
            return self.enclosed()
        finally:
            self.place = start

    def script(self, mark: str) -> list[Token]:
        """Take the script that starts with `mark`, which is "_" or "^", if it comes next."""
        return self.enclosed() if self.skip(mark) else []

    @abstractmethod
    def over(self, tokens: Sequence[Token]) -> "BaseParser":
        """A new parser over other tokens, with the same context."""

    @abstractmethod
    def expression(self) -> Expr:
        """Parse all the tokens as a sum of terms."""

    @abstractmethod
    def term(self) -> Expr:
        """Parse up to the next plus or minus."""

    @abstractmethod
    def factor(self) -> Expr:
        """Parse one factor with its scripts."""

    @abstractmethod
    def has_factor(self) -> bool:
        """Whether a factor comes next."""

    def read(self, tokens: Sequence[Token]) -> Expr:
        """Parse other tokens, such as a bracket's contents, as a whole expression."""
        return self.over(tokens).expression()
