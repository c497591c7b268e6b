"""Parsing subscripts and superscripts, which are either part of a name or an operation."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax import indices
from symkf.manuscripts.syntax.expressions import Expr, node, number
from symkf.manuscripts.syntax.grammar.base import BaseParser, UnreadError
from symkf.manuscripts.syntax.indices import Script
from symkf.manuscripts.syntax.math_commands import (
    ACCENTS,
    INCREMENT_LETTERS,
    TRANSPOSE,
    is_letter,
    word_of,
)
from symkf.manuscripts.syntax.names import Name

Operation = Callable[[Expr], Expr]

_POWERS = "a superscript is a power, and not a label"
_LABEL_T = "the superscript T is not a transpose"
_LABEL_DIGIT = "a digit in a superscript is a label, and not a power"

_T = r"(?:\\top|T|\\text\{T\})"
_NUMBER = r"(?:[2-9]|[0-9]+[./][0-9]+|\\frac\{[0-9]+\}\{[0-9]+\})"
_SKEW_MARKS = (r"\wedge", r"\times")


def _transposed(expr: Expr) -> Expr:
    return node("transpose", expr)


def _inverted(expr: Expr) -> Expr:
    return node("inverse", expr)


def _skew(expr: Expr) -> Expr:
    return node("skew", expr)


def _raised_to(exponent: Expr) -> Operation:
    return lambda base: node("power", base, exponent)


def script_of(tokens: Sequence[Token]) -> Script:
    r"""A script in its standard form, in which x_{ref} and x_{\text{ref}} are the same."""
    texts: list[str] = []
    for token in tokens:
        word = (word_of(token.text) or "").strip()
        if word.isalpha() and len(word) > 2:
            texts += list(word)
        else:
            texts.append(token.text)
    return indices.substituted(tuple(texts), {})


def _fixed_operations(script: list[Token], parser: BaseParser) -> list[Operation] | None:
    """The operations of a superscript such as T or -1, which mean the same on any operand.

    For any other superscript the result is None.
    """
    text = spelled(script)
    context = parser.context
    transposes = [_T]
    if context.style.prime_transposes:
        transposes.append("'")
    if context.style.small_t_transposes:
        transposes.append("t")
    transpose = f"(?:{'|'.join(transposes)})"
    if text == "T" and context.takes_unlikely(_LABEL_T):
        return None
    if re.fullmatch(transpose, text):
        return [_transposed]
    if text == "-1":
        return [_inverted]
    if re.fullmatch(rf"-1?,?{transpose}|{transpose},?-1", text):
        return [_inverted, _transposed]
    if found := re.fullmatch(rf"(-?)(?:{_T}/2|\\frac\{{{_T}\}}\{{2\}})", text):
        return [_raised_to(number(Fraction(-1 if found[1] else 1, 2))), _transposed]
    if text in _SKEW_MARKS:
        return [_skew]
    if text == r"\vee":
        return [lambda expr: node("unskew", expr)]
    return None


def _is_label(script: list[Token]) -> bool:
    """Whether a superscript cannot be an exponent, because it is a word or like +, * or (i)."""
    text = spelled(script)
    is_bracketed_index = re.fullmatch(r"[(\[][^()\[\]/]*[)\]]", text) is not None
    has_no_operand = not any(is_letter(t.text) or t.text.isdigit() for t in script)
    has_marks = any(
        t.text in (",", "*", "'", "|", ":", r"\dagger") or word_of(t.text) for t in script[:3]
    )
    ends_open = script[-1].text in ("+", "-") or script[0].text == "+"
    return is_bracketed_index or has_no_operand or has_marks or ends_open


@dataclass
class Scripts:
    """The scripts on one letter: those that belong to its name, and the operations on it."""

    subscript: Script = ()
    label: Script = ()
    operations: list[Operation] = field(default_factory=list)

    def applied(self, expr: Expr) -> Expr:
        """The expression with the operations applied in order."""
        for operation in self.operations:
            expr = operation(expr)
        return expr

    def add_superscript(self, script: list[Token], parser: BaseParser) -> None:
        text = spelled(script)
        if (fixed := _fixed_operations(script, parser)) is not None:
            self.operations += fixed
        elif re.fullmatch(r"[2-9]", text) and parser.context.takes_unlikely(_LABEL_DIGIT):
            self.label += (text,)
        elif re.fullmatch(rf"-?{_NUMBER}", text) or _is_clear_exponent(script):
            self.operations.append(_raised_to(parser.read(script)))
        elif (cut := _operation_after_label(script, parser)) is not None:
            self.add_superscript([t for t in script[:cut] if t.text != ","], parser)
            self.add_superscript(script[cut:], parser)
        elif not (_is_label(script) or text == "00") and parser.context.takes_unlikely(_POWERS):
            self.operations.append(_raised_to(parser.read(script)))
        else:
            self.label += script_of(script)


def _is_clear_exponent(script: list[Token]) -> bool:
    """Whether a superscript must be an exponent, because it is negative or has a fraction."""
    is_negative = script[0].text == "-" and len(script) > 1
    has_fraction = any(token.text in (r"\frac", "/") for token in script)
    return (is_negative or has_fraction) and not _is_label(script)


def _operation_after_label(script: list[Token], parser: BaseParser) -> int | None:
    """The position of the transpose that follows a label, as in x^{aT} or x^{(i)T}, or None."""
    last = script[-1].text
    is_prime = last == "'" and script[0].text != "'" and parser.context.style.prime_transposes
    if len(script) > 1 and (last == TRANSPOSE or is_prime):
        return len(script) - 1
    if last == "T" and len(script) > 1 and script[-2].text not in "-+:|/=0123456789":
        return len(script) - 1 if len(script) == 2 or script[-2].text in ")]," else None
    return None


def _superscript(parser: BaseParser) -> list[Token]:
    if parser.peek() != "'":
        return parser.script("^")
    primes = []  # A run of primes is one script: nobody writes two primes for two transposes.
    while parser.peek() == "'":
        primes.append(parser.take())
    return primes


def read_scripts(parser: BaseParser) -> Scripts:
    scripts = Scripts()
    while parser.peek() in ("_", "^", "'"):
        if parser.peek() != "_":
            scripts.add_superscript(_superscript(parser), parser)
        elif spelled(subscript := parser.script("_")) == r"\times":
            scripts.operations.append(_skew)
        else:
            separator = (",",) if scripts.subscript else ()
            scripts.subscript += separator + script_of(subscript)
    return scripts


def with_scripts(parser: BaseParser, expr: Expr) -> Expr:
    """Apply the scripts that follow a bracket or a function's value to that expression.

    A script with no known meaning, as in (A B)^* or (A B)_{ij}, becomes an unknown function.
    """
    while parser.peek() in ("_", "^", "'", "!"):
        if parser.skip("!"):
            expr = node("factorial", expr)
        elif parser.peek() == "_":
            subscript = parser.script("_")
            name = Name("", script_of(subscript))
            expr = _skew(expr) if spelled(subscript) == r"\times" else node("call", expr, data=name)
        else:
            script = _superscript(parser)
            if (fixed := _fixed_operations(script, parser)) is not None:
                expr = Scripts(operations=fixed).applied(expr)
            elif _is_label(script) or spelled(script) == "H":
                expr = node("call", expr, data=Name("", label=script_of(script)))
            else:
                expr = node("power", expr, parser.read(script))
    return expr


def read_letter(parser: BaseParser) -> tuple[Name, Scripts]:
    r"""Parse a letter or a word with its accents and scripts. \hat{x_k} is read as \hat{x}_k."""
    token = parser.take()
    if token.text not in ACCENTS:
        if not is_letter(token.text) and word_of(token.text) is None:
            raise UnreadError(f"{token.text} stands where a symbol was expected")
        word = word_of(token.text)
        base = token.text if word is None else rf"\text{{{word.strip()}}}"
        scripts = read_scripts(parser)
        return Name(base, scripts.subscript, scripts.label, bold=token.bold), scripts
    inside = parser.over(parser.enclosed())
    increment = ""
    has_second_letter = is_letter(inside.peek(1)) or inside.peek(1) in ACCENTS
    if inside.peek() in INCREMENT_LETTERS and has_second_letter:
        increment = inside.take().text + " "
    name, inner = read_letter(inside)
    if inside.peek():
        raise UnreadError(f"{token.text} stands over more than one symbol")
    outer = read_scripts(parser)
    separator = (",",) if name.subscript and outer.subscript else ()
    scripts = Scripts(
        name.subscript + separator + outer.subscript,
        name.label + outer.label,
        inner.operations + outer.operations,
    )
    base = f"{token.text}{{{increment}{name.base}}}"
    return Name(base, scripts.subscript, scripts.label, bold=name.bold), scripts
