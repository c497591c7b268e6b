"""The paper's own notation, from a manuscript's tokens to sums of words of matrices.

Expressions are built node by node. What is outside the notation is refused, and never guessed.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy

from derivations.notation import H_i, H_j, n, tau_i, tau_j
from symkf.manuscripts.sources.tokens import Cursor, Token, spelled
from symkf.manuscripts.syntax.math_commands import ACCENTS, TRANSPOSE
from symkf.symbolic.exact import Expr, expanded_terms
from symkf.symbolic.traces import SymmetricMatrix, matrix, terms, trace, transpose

ENTRIES, TRACES, ONES = matrix("[.]_ij"), matrix("tau"), matrix("1")
"""[x]ᵢⱼ is read as x ENTRIES, and [tr Hᵢ]ᵢ as TRACES."""

_MOST_TOKENS, _MOST_TERMS, _HIGHEST_POWER, _DEEPEST, _LARGEST = 1000, 200, 8, 30, 10**12
_BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}"}
_ARGUMENTS = ("(0)", r"(\alpha)", r"(\beta)", r"(\beta_0)")


class UnreadableError(Exception):
    """Its text is the reason."""


class WrittenName(NamedTuple):
    """A symbol as written, without its typography."""

    letter: str
    sub: str = ""
    label: str = ""
    primes: int = 0
    argument: str = ""


def squeezed(tokens: Iterable[Token]) -> str:
    return re.sub(r"\\text|[{}\s]", "", spelled(tokens))


def _argument(cursor: Cursor) -> str:
    """The (0) of f(0), or the (β) of S(β)."""
    ahead = ""
    for k in range(7):
        ahead += cursor.peek(k).strip("{}")
        if ahead in _ARGUMENTS:
            cursor.until(")")
            return ahead[1:-1]
    return ""


def read_name(cursor: Cursor) -> WrittenName:
    """A power or a transpose is left for the caller, wherever it stands among the scripts."""
    letter = cursor.take().text
    if letter in ACCENTS or (letter == r"\Delta" and cursor):
        letter += " " + squeezed(cursor.argument())
    name, powers = WrittenName(letter), []
    while cursor.peek() in ("_", "^", "'"):
        mark = cursor.take()
        inner = [mark] if mark.text == "'" else cursor.argument()
        script = squeezed(inner)
        if mark.text == "_" and not name.sub:
            name = name._replace(sub=script)
        elif set(script) == {"'"}:
            name = name._replace(primes=name.primes + len(script))
        elif mark.text == "^" and re.match("[A-Za-z]{2}", script) and not name.label:
            name = name._replace(label=script.replace(",", ""))
        else:
            powers += [mark, mark.with_text("{"), *inner, mark.with_text("}")]
    if letter in ("f", "w", "S", "P", "K", r"\Delta S"):
        name = name._replace(argument=_argument(cursor))
    cursor.push(powers)
    return name


def _bounded(value: Expr) -> Expr:
    if value.has(sympy.zoo, sympy.nan, sympy.I):
        raise UnreadableError("it divides by zero, or is not real")
    powers = (max(abs(x.exp.p), x.exp.q) for x in value.atoms(sympy.Pow))
    numbers = (max(abs(x.p), x.q) for x in value.atoms(sympy.Rational))
    if (
        max(powers, default=0) > _HIGHEST_POWER
        or max(numbers, default=0) > _LARGEST
        or max(map(expanded_terms, [value, *(x.base for x in value.atoms(sympy.Pow))]))
        > _MOST_TERMS
    ):
        raise UnreadableError("it is too large to multiply out")
    return value


def _raised(base: Expr, power: Expr) -> Expr:
    if not power.is_Rational or max(abs(power.p), power.q) > _HIGHEST_POWER:
        raise UnreadableError(f"a power must be a fraction of numbers up to {_HIGHEST_POWER}")
    if base.is_commutative:
        return _bounded((base if power.is_Integer else sympy.factor(base)) ** power)
    if power.is_Integer and power > 0:
        return _bounded(base**power)
    (scalar, word), *others = terms(base)
    letters = {factor.as_base_exp()[0] for factor in word}
    if not others and all(isinstance(x, SymmetricMatrix) for x in letters - {H_i, H_j}):
        if power.is_Integer and not letters & {H_i, H_j}:
            inverse = sympy.Mul(*(1 / factor for factor in reversed(word))) / scalar
            return _bounded(inverse**-power)
        if len(letters) == 1 and (whole := len(word) * power).is_Integer and whole:
            return _bounded(scalar**power * word[0] ** whole)
    raise UnreadableError("it takes an inverse or a root of a matrix that the paper gives none")


class _FormulaParser:
    def __init__(self, tokens: list[Token], names: Mapping[WrittenName, Expr], depth: int) -> None:
        if depth > _DEEPEST or len(tokens) > _MOST_TOKENS:
            raise UnreadableError("it is too long, or nested too deeply")
        self.cursor, self.names, self.depth = Cursor(tokens), names, depth

    def inner(self, tokens: list[Token]) -> Expr:
        return _FormulaParser(tokens, self.names, self.depth + 1).sum()

    def sum(self) -> Expr:
        total = sympy.S.Zero
        while True:
            sign = -1 if self.cursor.skip("-") else 1
            if sign == 1:
                self.cursor.skip("+")
            total += sign * self.product()
            if not self.cursor:
                return _bounded(total)

    def product(self) -> Expr:
        value = last = self.factor(None)
        divided = False
        while self.cursor and self.cursor.peek() not in ("+", "-"):
            if self.cursor.skip("/"):
                value, divided = self.quotient(value, self.factor(None)), True
                continue
            dotted = self.cursor.skip(r"\cdot") or self.cursor.skip(r"\times")
            last = self.factor(last)
            if divided and not dotted and last.is_commutative:
                raise UnreadableError("a/bc can be read in two ways")
            value, divided = _bounded(value * last), False
        return value

    def quotient(self, top: Expr, bottom: Expr) -> Expr:
        if not bottom.is_commutative:
            raise UnreadableError("it divides by a matrix")
        return _bounded(top / bottom)

    def factor(self, previous: Expr | None) -> Expr:
        value = self.atom(previous)
        while self.cursor.skip("^"):
            script = self.cursor.argument()
            if squeezed(script) in ("T", TRANSPOSE):
                value = transpose(value)
            else:
                value = _raised(value, self.inner(script))
        return value

    def bracketed(self) -> list[Token]:
        found: list[Token] = []
        opening, depth = self.cursor.take().text, 0
        while self.cursor:
            token = self.cursor.take()
            if token.text == _BRACKETS[opening] and not depth:
                return found
            depth += (token.text in _BRACKETS) - (token.text in _BRACKETS.values())
            found.append(token)
        raise UnreadableError(f"a {opening} is never closed")

    def atom(self, previous: Expr | None) -> Expr:
        cursor, text = self.cursor, self.cursor.peek()
        if not text:
            raise UnreadableError("a term is missing")
        if text in _BRACKETS:
            tokens = self.bracketed()
            if previous is not None and squeezed(tokens) == r"\cdot":
                return previous
            value = self.inner(tokens)
            return _indexed(value, squeezed(cursor.argument())) if cursor.skip("_") else value
        if text in "0123456789":
            return self.number()
        if cursor.skip(r"\frac"):
            return self.quotient(self.inner(cursor.argument()), self.inner(cursor.argument()))
        if cursor.skip(r"\sqrt"):
            return _raised(self.inner(cursor.argument()), sympy.S.Half)
        if text.lower() in (r"\text{tr}", r"\text{trace}"):
            cursor.take()
            inside = self.inner(self.bracketed()) if cursor.peek() in _BRACKETS else None
            if inside is None or any({*word} - {H_i, H_j} for _, word in terms(inside)):
                raise UnreadableError("a trace must be of Hessians, in brackets")
            if inside.is_commutative:
                raise UnreadableError("it takes the trace of a number")
            return trace(inside, n)
        name = read_name(cursor)
        if name not in self.names:
            scripts = f"_{{{name.sub}}}" * bool(name.sub) + f"^{{{name.label}}}" * bool(name.label)
            written = name.letter + scripts + "'" * name.primes
            written += f"({name.argument})" * bool(name.argument)
            raise UnreadableError(f"{written} is not in the paper's notation for it")
        return self.names[name]

    def number(self) -> Expr:
        first = self.cursor.take()
        if first.text == "1" and (first.bold or self.cursor.peek() == "_"):
            size = squeezed(self.cursor.argument()) if self.cursor.skip("_") else "n"
            if size not in ("n", r"n\times1"):
                raise UnreadableError("its vector of ones is not n × 1")
            return ONES
        digits = first.text
        while re.fullmatch("[0-9.]", self.cursor.peek()):
            token = self.cursor.take()
            if token.bold != first.bold:
                self.cursor.push([token])
                break
            digits += token.text
        whole, _, decimals = digits.partition(".")
        if "." in decimals:
            raise UnreadableError(f"{digits} is not a number")
        return _bounded(sympy.Rational(int(whole + decimals), 10 ** len(decimals)))


def _indexed(entry: Expr, index: str) -> Expr:
    if entry.is_commutative and index in ("ij", "i,j"):
        return entry * ENTRIES
    if entry.is_commutative and index in ("i", "j"):
        scalar = sympy.cancel(entry / (tau_i if index == "i" else tau_j))
        if not any(map(is_trace, scalar.free_symbols)):
            return scalar * TRACES
    raise UnreadableError(f"[…]_{{{index}}} is neither a matrix of traces nor the vector of them")


def is_trace(symbol: Expr) -> bool:
    """Whether it is the trace of a product of Hessians."""
    return bool(symbol.name.startswith("tr(H_"))


def parse(tokens: list[Token], names: Mapping[WrittenName, Expr]) -> Expr:
    """The expression that these tokens write, given what each name stands for."""
    return _FormulaParser(tokens, names, 0).sum()
