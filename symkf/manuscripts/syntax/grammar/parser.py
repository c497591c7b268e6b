"""The main rules of the grammar for one side of a relation.

An expression is a sum of terms. A term is one or more products joined by signs such as × or ⊗. A
product is a run of factors, and a factor is a number, a symbol, a call or a bracket, with its
scripts.
"""

import re
from collections.abc import Sequence
from fractions import Fraction

from symkf.manuscripts.sources.tokens import UNEXPANDABLE, Token, spelled
from symkf.manuscripts.syntax import brackets
from symkf.manuscripts.syntax.brackets import BARS, CLOSER_OF, has_outside_brackets, split
from symkf.manuscripts.syntax.chains import MEMBER, RELATIONS
from symkf.manuscripts.syntax.expressions import (
    Expr,
    added,
    multiplied,
    negated,
    node,
    number,
    symbol,
)
from symkf.manuscripts.syntax.grammar import calculus, symbols_and_calls
from symkf.manuscripts.syntax.grammar.base import BaseParser, ParseContext, UnreadError
from symkf.manuscripts.syntax.grammar.opaque import opaque, opaque_since
from symkf.manuscripts.syntax.grammar.scripts import script_of, with_scripts
from symkf.manuscripts.syntax.math_commands import (
    ACCENTS,
    DOTS,
    GAP,
    INCREMENT_LETTERS,
    ROW,
    is_letter,
    is_unknown_command,
    word_of,
)
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.operators import UNKNOWN_INFIX
from symkf.manuscripts.syntax.typography import MAX_NESTING, TOO_DEEP

MAX_TOKENS = 4000

_INFIX = {r"\cdot": "dot", r"\times": "cross", r"\otimes": "kronecker", r"\odot": "hadamard"}
"""The name in the table of operators for each infix sign."""
_LAYOUT = {"&", ROW, GAP}
_FRACTIONS = (r"\frac", r"\binom")
_OTHER_STARTS = {*_FRACTIONS, r"\sqrt", r"\sum", r"\prod", r"\int", r"\nabla", r"\partial"}
_OTHER_STARTS |= {r"\infty", *CLOSER_OF}
_WIDE_DIVISOR = "a/bc is a/(bc)"
_FROBENIUS = "the norm of a matrix is Frobenius's"
_INVERSE_WEIGHT = "the weight of a norm is inverted"


def parse(tokens: Sequence[Token], context: ParseContext) -> Expr:
    """Parse tokens that `typography.plain` has cleaned, or raise `UnreadError` with the reason."""
    if len(tokens) > MAX_TOKENS or any(token.text == TOO_DEEP for token in tokens):
        raise UnreadError("it is too long or too deeply nested", "too-large")
    for token in tokens:
        if token.text.startswith(UNEXPANDABLE):
            name = token.text.removeprefix(UNEXPANDABLE).lstrip("\\")
            raise UnreadError(f"the macro \\{name} could not be expanded", "unknown-macro")
        if token.text != ROW and is_unknown_command(token.text):
            raise UnreadError(f"the macro {token.text} is not defined", "unknown-macro")
    if bracket := brackets.unbalanced(tokens):
        fault = "is never closed" if brackets.opens(bracket) else "closes nothing"
        raise UnreadError(f"a bracket, {bracket.text}, {fault}", "unclosed-bracket")
    expr = Parser(tokens, context).expression()
    if expr.height > 2 * MAX_NESTING:
        raise UnreadError("it is too deeply nested", "too-large")
    return expr


class Parser(BaseParser):
    def over(self, tokens: Sequence[Token]) -> "Parser":
        return Parser(tokens, self.context, self.depth)

    def expression(self) -> Expr:
        layout = {
            p for p in brackets.outside_brackets(self.tokens) if self.tokens[p].text in _LAYOUT
        }
        self.tokens = [token for place, token in enumerate(self.tokens) if place not in layout]
        if has_outside_brackets(self.tokens, {DOTS}):
            return opaque(self, self.tokens)
        terms = [self._signed_term()]
        while self.peek() in ("+", "-"):
            terms.append(self._signed_term())
        if self.peek():
            raise UnreadError(f"{self.peek()} has no known meaning in this position")
        return added(terms)

    def _signed_term(self) -> Expr:
        is_negative = False
        while self.peek() in ("+", "-"):
            if self.take().text == "-":
                is_negative = not is_negative
        term = self.term()
        return node("negate", term) if is_negative else term

    def term(self) -> Expr:
        left = self._product()
        while self.peek() in _INFIX or self.peek() in UNKNOWN_INFIX:
            sign = self.take().text
            right = self._product()
            if sign in _INFIX:
                left = node(_INFIX[sign], left, right)
            else:
                left = node("call", left, right, data=Name(sign))
        return left

    def _product(self) -> Expr:
        factors = [negated(self.factor()) if self.skip("-") else self.factor()]
        while True:
            if self.skip("/") or self.skip(r"\div"):
                factors = [self._quotient(multiplied(factors))]
            elif self.has_factor() or (self.context.style.star_multiplies and self.skip("*")):
                factors.append(self.factor())
            else:
                return multiplied(factors)

    def _quotient(self, top: Expr) -> Expr:
        """Parse the divisor after a slash. A quotient of differentials, dy/dx, is a derivative."""
        bottom = [self.factor()]
        while self.has_factor():
            # 1/2π and x²/4t divide by both factors, and 1/2 (a + b) or 1/n A only by the first.
            follows_number = len(bottom) == 1 and bottom[0].op == "number"
            is_coefficient = top.op == "number" and self.peek() not in (r"\pi", r"\sigma")
            is_wide = follows_number and is_letter(self.peek()) and not is_coefficient
            if not self.context.choose(is_wide, _WIDE_DIVISOR):
                break
            bottom.append(self.factor())
        divisor = multiplied(bottom)
        if top.op == divisor.op == "symbol" and top.data.base[:2] == divisor.data.base[:2] == "d ":
            body, variable = (symbol(e.data._replace(base=e.data.base[2:])) for e in (top, divisor))
            return calculus.derivative(body, variable)
        return node("divide", top, divisor)

    def has_factor(self) -> bool:
        text = self.peek()
        if text in BARS:
            is_closing = self.tokens[self.place].fence in ("close", "middle") or self.peek(1) == "_"
            return not is_closing and brackets.closing_place(self.tokens, self.place) is not None
        return (
            symbols_and_calls.starts_with_letter(text)
            or text in _OTHER_STARTS
            or self._has_number()
            or text.startswith((r"\text{", r"\begin{"))
        )

    def _has_number(self) -> bool:
        return re.match(r"\.?[0-9]", self.peek() + self.peek(1)) is not None

    def factor(self) -> Expr:
        if self.depth >= MAX_NESTING:
            raise UnreadError("it is too deeply nested", "too-large")
        self.depth += 1
        expr = self._atom()
        self.depth -= 1
        if self.peek() == "|" and self.peek(1) == "_":
            return with_scripts(self, calculus.at_a_point(self, expr))
        return expr

    def _atom(self) -> Expr:
        text = self.peek()
        if self._has_number():
            return with_scripts(self, self._number())
        if word_of(text) is not None:
            return symbols_and_calls.read_word(self)
        if text in ("^", "_"):  # Scripts with nothing before them belong to the next letter.
            return symbols_and_calls.read_symbol(self)
        if text in ACCENTS and not self._accents_one_symbol():
            name = Name(self.take().text)
            return with_scripts(self, node("call", self.read(self.enclosed()), data=name))
        if symbols_and_calls.starts_with_letter(text):
            return symbols_and_calls.read_symbol(self)
        if text in (r"\sum", r"\prod"):
            return calculus.read_sum(self)
        if text == r"\int":
            return calculus.read_integral(self)
        if text in (r"\nabla", r"\partial"):
            return calculus.read_gradient(self)
        return with_scripts(self, self._delimited())

    def _accents_one_symbol(self) -> bool:
        """Whether the next accent stands over one symbol, and not over an expression."""
        inside = self.look_inside(1)
        is_increment = spelled(inside[:1]) in INCREMENT_LETTERS
        is_one = symbols_and_calls.is_one_operand(inside) or (
            is_increment and symbols_and_calls.is_one_operand(inside[1:])
        )
        return is_one and not inside[0].text.isdigit() and "+" not in spelled(inside[1:2])

    def _delimited(self) -> Expr:
        """Parse a fraction, a root, a matrix, or something between brackets or bars."""
        text = self.peek()
        start = self.place
        if text in _FRACTIONS:
            self.take()
            top, bottom = self.enclosed(), self.enclosed()
            if text == r"\binom":
                return node("binomial", self.read(top), self.read(bottom))
            derivative = calculus.as_derivative(self, top, bottom)
            return derivative or node("divide", self.read(top), self.read(bottom))
        if self.skip(r"\sqrt"):
            return node("root", self.read(self.enclosed()))
        if self.skip(r"\infty") or self.skip(r"\emptyset") or self.skip(r"\varnothing"):
            return opaque_since(self, start)
        if text in BARS:
            return self._between_bars()
        if text.startswith(r"\begin{"):
            inside = self.enclosed()
            is_table = text.endswith("matrix}")
            if not is_table or has_outside_brackets(inside, {DOTS, *RELATIONS}):
                return opaque_since(self, start)
            matrix = self._matrix([split(row, {"&"}) for row in split(inside, {ROW})])
            return node("det", matrix) if text == r"\begin{vmatrix}" else matrix
        if text in CLOSER_OF:
            return self._in_brackets()
        if not text:
            raise UnreadError("a term is missing", "incomplete")
        raise UnreadError(f"{text} has no known meaning in this position")

    def _number(self) -> Expr:
        """Parse a number. A 0, and a 1 that is bold, sized or transposed, may be a matrix."""
        first = self.tokens[self.place]
        digits = ""
        while self._has_number() and self.tokens[self.place].bold == first.bold:
            digits += self.take().text
        if first.bold and digits == "11":  # Two vectors of ones, as in 𝟏𝟏ᵀ.
            self.place -= 1
            digits = "1"
        if digits.count(".") > 1 or len(digits) > 30:
            raise UnreadError(f"{digits[:30]} is not a number that can be read")
        if self.peek() == r"\frac" and re.match(r"\\frac\{\d+\}\{\d+\}", self._ahead(12)):
            raise UnreadError("a whole number before a fraction may be a sum or a product")
        is_array = first.bold or self.peek() == "_" or self._ahead(4) in ("^{T}", r"^{\top}")
        if digits == "0" or (digits == "1" and is_array):
            size = "".join(script_of(self.script("_")))
            return self.context.unsized("zero" if digits == "0" else "ones", size)
        value = number(Fraction(digits))
        return node("decimal", value, data=digits) if "." in digits else value

    def _ahead(self, count: int) -> str:
        return spelled(self.tokens[self.place : self.place + count])

    def _between_bars(self) -> Expr:
        """Parse an absolute value, a determinant or a norm, which may have a weight."""
        op = "bars" if self.peek() == "|" else "norm"
        inside = self.read(self.enclosed())
        start = self.place
        superscript = spelled(self.script("^"))
        subscript = self.script("_")
        if not subscript:
            self.place = start
            if op == "norm" and self.context.takes_unlikely(_FROBENIUS):
                return node("frobenius", inside)
            return node(op, inside)
        superscript = superscript or spelled(self.script("^"))
        if spelled(subscript) in ("2", "F"):
            value = node("frobenius" if spelled(subscript) == "F" else "norm", inside)
        elif superscript == "2" and op == "norm" and _is_weight(subscript):
            weight = self.read(subscript)
            weight = (
                node("inverse", weight) if self.context.takes_unlikely(_INVERSE_WEIGHT) else weight
            )
            return multiplied([node("transpose", inside), weight, inside])
        else:
            value = node("call", inside, data=Name(r"\|", script_of(subscript)))
        if superscript and not superscript.isdigit():
            raise UnreadError("a norm has a superscript that is not a whole number")
        return node("power", value, number(int(superscript[:6]))) if superscript else value

    def _in_brackets(self) -> Expr:
        """Parse a bracket: a group, a list, a matrix, a set, an inner product or a skew matrix."""
        opener = self.peek()
        start = self.place
        inside = self.enclosed()
        closer = self.tokens[self.place - 1].text
        items = split(inside, {","})
        if opener == r"\lfloor" and spelled(inside[-1:]) == r"\times":
            return node("skew", self.read(inside[:-1]))
        if opener == r"\langle" and len(items) == 2:
            return node("inner", *map(self.read, items))
        if opener in (r"\langle", r"\lfloor", r"\lceil"):
            if self._ahead(4) == r"_{\times}":
                return self.read(inside)
            return node("call", *map(self.read, items), data=Name(opener))
        is_set = opener == r"\{" and (len(items) > 1 or self.peek() == "_")
        has_conditions = has_outside_brackets(inside, {DOTS, ":", MEMBER, *RELATIONS})
        if is_set or has_conditions or (closer != CLOSER_OF[opener] and len(items) > 1):
            while is_set and self.peek() in ("_", "^"):
                self.script(self.peek())
            return opaque_since(self, start)
        if opener == "[" and spelled(inside[-1:]) == r"\times":
            return node("skew", self.read(inside[:-1]))
        if has_outside_brackets(inside, {";"}):
            return self._matrix([split(row, {","}) for row in split(inside, {";"})])
        if len(items) > 1:
            return self._list([self.read(item) for item in items])
        if opener == "[" and len(entries := _spaced_entries(inside)) > 1:
            return self._matrix([entries])
        return self.read(inside)

    def _list(self, entries: list[Expr]) -> Expr:
        """The matrix that a list such as (a, b, c) stands for.

        It is a column, unless the list or an entry is transposed, or an entry is a capital letter.
        """
        is_transposed = self._ahead(4) in ("^{T}", r"^{\top}") or self.peek() == "'"
        are_columns = all(
            e.op != "transpose" and not any(n.is_capital for n in e.names) for e in entries
        )
        if is_transposed and are_columns:  # [x, v]ᵀ stacks them, though they may be vectors.
            return node("transpose", node("above", *entries))
        is_row = is_transposed or any(
            entry.op == "transpose" or (entry.op == "symbol" and entry.data.is_capital)
            for entry in entries
        )
        if self.context.choose(is_row, "a list in brackets runs the other way"):
            return node("above", node("beside", *entries))
        return node("above", *entries)

    def _matrix(self, rows: list[list[list[Token]]]) -> Expr:
        rows = [row for row in rows if any(row)]
        if not rows or any(len(row) != len(rows[0]) for row in rows):
            raise UnreadError("the rows of a matrix differ in length")
        entries = [[self._entry(tokens) for tokens in row] for row in rows]
        return node(
            "above", *(row[0] if len(row) == 1 else node("beside", *row) for row in entries)
        )

    def _entry(self, tokens: list[Token]) -> Expr:
        """Parse one entry of a matrix. An empty entry is zero."""
        if tokens and tokens[-1].text in (",", "."):
            tokens = tokens[:-1]
        return self.read(tokens) if tokens else self.context.unsized("zero")


def _is_weight(subscript: list[Token]) -> bool:
    """Whether a norm's subscript is a matrix, and not the name of a space such as L² or ℋ."""
    first = subscript[0].text
    return first.lstrip("\\")[0].isupper() and first not in ("L", "H")


def _spaced_entries(tokens: list[Token]) -> list[list[Token]]:
    """The entries of a row that is written with wide spaces, as in [A  B]."""
    tokens = [token for token in tokens if token.text != GAP]
    top = set(brackets.outside_brackets(tokens))
    entries: list[list[Token]] = [[]]
    for place, token in enumerate(tokens):
        is_outside = place in top or (
            brackets.opens(token) and not brackets.unbalanced(tokens[:place])
        )
        follows_operand = place > 0 and tokens[place - 1].text not in ("+", "-", "&", ROW, *_INFIX)
        if (
            token.spaced
            and is_outside
            and follows_operand
            and token.text not in ("+", "&", *_INFIX)
        ):
            entries.append([])
        entries[-1].append(token)
    return entries
