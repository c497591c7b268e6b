"""The parts of a formula that cannot be evaluated, such as a set or a sum with dots in it.

Such a part becomes an "opaque" node, which acts as a symbol that is named by its text. A step can
still be checked if both of its sides have the same part.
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
    """The symbols that appear in some tokens. An opaque part's value depends on them."""
    inside = parser.over(tokens)
    found = []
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
    """An opaque node for the tokens from `start` to the parser's position."""
    return opaque(parser, parser.tokens[start : parser.place])
