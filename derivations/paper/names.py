"""The names of symbols, as the paper writes them.

The proofreader has its own reader of names, which cannot serve here. It must guess whether S(β) is
a call or a product, and whether a superscript is a label or a power. The paper's names are known,
so this reader guesses nothing.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from symkf.manuscripts.sources.tokens import Cursor, Token, spelled
from symkf.manuscripts.syntax.math_commands import ACCENTS

_TAKE_AN_ARGUMENT = ("f", "w", "S", "P", "K", r"\Delta S")
_ARGUMENTS = ("(0)", r"(\alpha)", r"(\beta)", r"(\beta_0)")
_MOST_ARGUMENT_TOKENS = 7


class WrittenName(NamedTuple):
    """A symbol without its fonts and spaces, such as P_z^{EKF2} or f_i''(0)."""

    letter: str
    sub: str = ""
    label: str = ""
    """A superscript that is part of the name, such as EKF2."""
    primes: int = 0
    argument: str = ""

    def __str__(self) -> str:
        sub = f"_{{{self.sub}}}" if self.sub else ""
        label = f"^{{{self.label}}}" if self.label else ""
        argument = f"({self.argument})" if self.argument else ""
        return self.letter + sub + label + "'" * self.primes + argument


def bare_text(tokens: Iterable[Token]) -> str:
    r"""The tokens' LaTeX without \text, braces and spaces, for comparing with a known spelling."""
    return re.sub(r"\\text|[{}\s]", "", spelled(tokens))


def _read_argument(cursor: Cursor) -> str:
    """The 0 of f(0) or the β of S(β), if such an argument comes next."""
    ahead = ""
    for k in range(_MOST_ARGUMENT_TOKENS):
        ahead += cursor.peek(k).strip("{}")
        if ahead in _ARGUMENTS:
            cursor.until(")")
            return ahead[1:-1]
    return ""


def read_name(cursor: Cursor) -> WrittenName:
    """Read one name. A power or a transpose among its scripts is put back for the caller."""
    letter = cursor.take().text
    if letter in ACCENTS or (letter == r"\Delta" and cursor):
        letter += " " + bare_text(cursor.argument())
    name = WrittenName(letter)
    powers = []
    while cursor.peek() in ("_", "^", "'"):
        mark = cursor.take()
        inner = [mark] if mark.text == "'" else cursor.argument()
        script = bare_text(inner)
        if mark.text == "_" and not name.sub:
            name = name._replace(sub=script)
        elif set(script) == {"'"}:
            name = name._replace(primes=name.primes + len(script))
        elif mark.text == "^" and re.match("[A-Za-z]{2}", script) and not name.label:
            name = name._replace(label=script.replace(",", ""))
        else:
            powers += [mark, mark.with_text("{"), *inner, mark.with_text("}")]
    if letter in _TAKE_AN_ARGUMENT:
        name = name._replace(argument=_read_argument(cursor))
    cursor.push(powers)
    return name
