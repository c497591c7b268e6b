"""The grammar of expressions: from text to a tree. Nothing here evaluates anything."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from symkf.base.errors import InputError, quote

MAX_LENGTH = 10_000
MAX_NESTING = 40
KEYWORDS = ("and", "or", "not")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<operator>\*\*|<=|>=|==|!=|[-+*/^(),<>&|@\[\]])"
    r"|(?P<name>[^\s\-+*/^(),<>&|=!.@\[\]]+)"
    r"|(?P<other>\S)"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/"})
_SPELLINGS = {"**": "^", "&": "and", "|": "or"}
# Binary operators by precedence, the loosest first. `not` binds between "and" and comparisons.
_LEVELS = (("or",), ("and",), ("<", "<=", ">", ">=", "==", "!="), ("+", "-"), ("*", "/", "@"))
_COMPARISON_LEVEL = 2


class ExpressionToken(NamedTuple):
    kind: str
    text: str
    column: int


class Node(NamedTuple):
    """A node of an expression's tree.

    Its `kind` is "number", "name", "call", "list", "index", "prefix", "power" or "chain". A chain
    is a run of operands at one precedence, such as a − b + c, with `operators` between them.
    """

    kind: str
    text: str
    column: int
    operands: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()


def normal_name(name: str) -> str:
    """One spelling for names that look alike, however their accents were typed."""
    return unicodedata.normalize("NFC", name)


def _tokens(text: str) -> Iterator[ExpressionToken]:
    for match in _TOKEN.finditer(normal_name(text).translate(_TYPOGRAPHY)):
        kind, word, column = str(match.lastgroup), match.group(), match.start() + 1
        if kind == "other" or (kind == "name" and not word.isidentifier()):
            at = next(i for i in range(len(word)) if not word[: i + 1].isidentifier())
            raise InputError(f"unexpected {quote(word[at])} at column {column + at}")
        if word in KEYWORDS:
            kind = "operator"
        yield ExpressionToken(kind, _SPELLINGS.get(word, word), column)

    yield ExpressionToken("end", "", len(text) + 1)


class _ExpressionParser:
    """A recursive-descent parser. The tokens are kept in reverse, so the next one is the last."""

    def __init__(self, text: str) -> None:
        self.tokens = list(_tokens(text))[::-1]
        self.nesting = 0

    @property
    def ahead(self) -> ExpressionToken:
        return self.tokens[-1]

    def accept(self, *operators: str) -> ExpressionToken | None:
        """Take the next token if it is one of these operators."""
        found = self.ahead.kind == "operator" and self.ahead.text in operators
        return self.tokens.pop() if found else None

    def complaint(self, wanted: str) -> InputError:
        if self.ahead.kind == "end":
            return InputError(f"it ends where {wanted} should follow")
        message = f"expected {wanted} at column {self.ahead.column}, not {quote(self.ahead.text)}"
        if self.ahead.kind != "operator" or self.ahead.text == "(":
            message += " (write products with *)"
        return InputError(message)

    def nested(self, level: int = 0) -> Node:
        """Parse a part that lies inside another, and enforce the limit on nesting."""
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"it is nested more than {MAX_NESTING} levels deep")
        node = self.chain(level)
        self.nesting -= 1
        return node

    def chain(self, level: int) -> Node:
        """Parse operands that are joined by the operators of `_LEVELS[level]`."""
        if level == len(_LEVELS):
            return self.factor()
        if level == _COMPARISON_LEVEL and (token := self.accept("not")):
            return Node("prefix", "not", token.column, (self.nested(level),))
        operands = [self.chain(level + 1)]
        operators = []
        while token := self.accept(*_LEVELS[level]):
            operators.append(token.text)
            operands.append(self.chain(level + 1))
        if not operators:
            return operands[0]
        return Node("chain", operators[0], operands[0].column, tuple(operands), tuple(operators))

    def factor(self) -> Node:
        if token := self.accept("-", "+"):
            return Node("prefix", token.text, token.column, (self.nested(len(_LEVELS)),))
        base = self.indexed()
        if token := self.accept("^"):
            return Node("power", "^", token.column, (base, self.nested(len(_LEVELS))))
        return base

    def indexed(self) -> Node:
        """`A[1][2]` and `A[1, 2]` are the same."""
        operands = [self.atom()]
        while self.accept("["):
            operands += self.items("]")
        if len(operands) == 1:
            return operands[0]
        return Node("index", "[", operands[0].column, tuple(operands))

    def atom(self) -> Node:
        if self.accept("("):
            inner = self.nested()
            self.close(")")
            return inner
        if token := self.accept("["):
            return Node("list", "[", token.column, self.items("]"))
        if self.ahead.kind not in ("number", "name"):
            raise self.complaint("a number, a name or '('")
        token = self.tokens.pop()
        if token.kind == "number" or not self.accept("("):
            return Node(*token)
        return Node("call", token.text, token.column, self.items(")"))

    def items(self, bracket: str) -> tuple[Node, ...]:
        found = [self.nested()]
        while self.accept(","):
            found.append(self.nested())
        self.close(bracket)
        return tuple(found)

    def close(self, bracket: str) -> None:
        if not self.accept(bracket):
            raise self.complaint(f"'{bracket}'")


def read_tree(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH:,} characters")
    if not text.strip():
        raise InputError("it is empty")
    parser = _ExpressionParser(text)
    tree = parser.chain(0)
    if parser.ahead.kind != "end":
        raise parser.complaint("an operator")
    return tree


def walk(node: Node) -> Iterator[Node]:
    yield node
    for operand in node.operands:
        yield from walk(operand)
