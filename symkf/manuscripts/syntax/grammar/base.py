"""What the parts of the parser share: a place in some tokens, and the context of reading."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from symkf.manuscripts.sources.tokens import Token
from symkf.manuscripts.syntax.brackets import closing_place
from symkf.manuscripts.syntax.expressions import Expr, node
from symkf.manuscripts.syntax.names import Name


class UnreadError(Exception):
    """A side cannot be read. The text is the reason, and `code` is its name."""

    def __init__(self, reason: str, code: str = "unknown-notation") -> None:
        super().__init__(reason)
        self.code = code


@dataclass(frozen=True)
class AuthorStyle:
    """How one author writes, where the same marks can mean several things."""

    prime_transposes: bool = False
    prime_may_transpose: bool = False
    """Whether one chain may show that its primes transpose, although most do not."""
    star_multiplies: bool = True
    """It does, unless the author defines A * B or speaks of convolution."""
    small_t_transposes: bool = False
    pi_is_a_number: bool = True
    functions: frozenset[str] = frozenset()
    """The letters that are called on one symbol somewhere, as f is in f(x). Those that are so with
    a subscript are here a second time, as "f_"."""
    bold: Mapping[str, bool] = field(default_factory=dict)
    """The letters that are one symbol whether bold or not, and whether they are mostly bold."""
    aliases: Mapping[str, Name] = field(default_factory=dict)
    """For the LaTeX of a symbol, the one that the user says it is."""


@dataclass
class ParseContext:
    """The style, with what the chain in hand shows, and the context that were made in it."""

    style: AuthorStyle
    called: frozenset[str] = frozenset()
    """The letters that the chain calls on one symbol."""
    bare: frozenset[str] = frozenset()
    """The letters that it has with no bracket after them."""
    has_differentials: bool = False
    unlikely: frozenset[str] = frozenset()
    """The doubtful points at which to take the less likely reading."""
    ambiguities: list[str] = field(default_factory=list)
    """The doubtful points that were met. Each is named by its less likely reading."""
    serial: Iterator[int] = field(default_factory=count)

    def takes_unlikely(self, less_likely: str) -> bool:
        """Note a doubtful point, and say whether its less likely reading is the one to take."""
        if less_likely not in self.ambiguities:
            self.ambiguities.append(less_likely)
        return less_likely in self.unlikely

    def unsized(self, op: str, size: str = "") -> Expr:
        return node(op, data=(size, next(self.serial)))


class BaseParser(ABC):
    """Tokens, and how far they have been read."""

    def __init__(self, tokens: Sequence[Token], context: ParseContext, depth: int = 0) -> None:
        self.tokens, self.place = tokens, 0
        self.context, self.depth = context, depth

    def peek(self, ahead: int = 0) -> str:
        place = self.place + ahead
        return self.tokens[place].text if place < len(self.tokens) else ""

    def take(self) -> Token:
        if self.place >= len(self.tokens):
            raise UnreadError("a term is missing", "incomplete")
        self.place += 1
        return self.tokens[self.place - 1]

    def skip(self, text: str) -> bool:
        found = self.peek() == text
        self.place += found
        return found

    def enclosed(self) -> list[Token]:
        """What stands between the bracket that comes next and its partner. Both are passed."""
        end = closing_place(self.tokens, self.place) if self.peek() else None
        if end is None:
            raise UnreadError(f"{self.peek() or 'a bracket'} has no partner")
        inside = list(self.tokens[self.place + 1 : end])
        self.place = end + 1
        return inside

    def look_inside(self, ahead: int = 0) -> list[Token]:
        """What `enclosed` would give, `ahead` tokens on, without moving."""
        start = self.place
        self.place += ahead
        try:
            return self.enclosed()
        finally:
            self.place = start

    def script(self, mark: str) -> list[Token]:
        """The subscript or superscript that comes next, if one does."""
        return self.enclosed() if self.skip(mark) else []

    @abstractmethod
    def over(self, tokens: Sequence[Token]) -> "BaseParser":
        """A parser of some inner tokens."""

    @abstractmethod
    def expression(self) -> Expr:
        """Read all the tokens."""

    @abstractmethod
    def term(self) -> Expr:
        """Read up to the next plus or minus."""

    @abstractmethod
    def factor(self) -> Expr:
        """Read one factor with its scripts."""

    @abstractmethod
    def has_factor(self) -> bool:
        """Whether a factor comes next."""

    def read(self, tokens: Sequence[Token]) -> Expr:
        return self.over(tokens).expression()
