"""The parts of a formula that have no value, such as a set or a sum with dots in it.

Such a part is a symbol of its own, named by its text. A step can then be checked if both of its
sides share the part.
"""

from collections.abc import Sequence

from symkf.manuscripts.sources.tokens import Token
from symkf.manuscripts.syntax import indices
from symkf.manuscripts.syntax.expressions import Expr, node, symbol
from symkf.manuscripts.syntax.grammar.base import BaseParser, UnreadError
from symkf.manuscripts.syntax.grammar.scripts import read_letter
from symkf.manuscripts.syntax.math_commands import ACCENTS, is_letter
from symkf.manuscripts.syntax.names import Name


def mentioned(parser: BaseParser, tokens: Sequence[Token]) -> list[Expr]:
    """The symbols in some tokens. The part changes when one of them does."""
    inside, found = parser.over(tokens), []
    while inside.peek():
        start = inside.place
        if is_letter(inside.peek()) or inside.peek() in ACCENTS:
            try:
                name, _ = read_letter(inside)
                bold = parser.context.style.bold.get(name.base, name.bold)
                found.append(symbol(name._replace(bold=bold)))
                continue
            except UnreadError:
                pass
        inside.place = start + 1
    return list(dict.fromkeys(found))


def text_of(tokens: Sequence[Token]) -> indices.Script:
    return indices.substituted(tuple(token.text for token in tokens), {})


def opaque(parser: BaseParser, tokens: Sequence[Token]) -> Expr:
    return node("opaque", *mentioned(parser, tokens), data=Name("", arguments=text_of(tokens)))


def opaque_since(parser: BaseParser, start: int) -> Expr:
    return opaque(parser, parser.tokens[start : parser.place])
