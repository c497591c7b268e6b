"""Parsing derivatives, sums, products, integrals and extrema.

A derivative node has three arguments: the expression, the variable, and the point at which it is
evaluated. The variable may be a column of symbols, or the square of a symbol, as in ∂/∂σ².
"""

from collections.abc import Sequence

from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.brackets import outside_brackets, split
from symkf.manuscripts.syntax.expressions import (
    OVER_AN_INDEX,
    Expr,
    multiplied,
    node,
    number,
    symbol,
    walk,
)
from symkf.manuscripts.syntax.grammar.base import BaseParser, UnreadError
from symkf.manuscripts.syntax.grammar.opaque import mentioned, opaque, opaque_since
from symkf.manuscripts.syntax.grammar.scripts import script_of
from symkf.manuscripts.syntax.math_commands import ACCENTS, ROW, is_letter
from symkf.manuscripts.syntax.names import Name

PARTIAL = r"\partial"
INCREMENT = symbol(Name(r"\text{d}"))
"""The stand-in variable of a differential such as d(A B), which names no variable."""
_SHORT_REACH = "an operator applies only to the bracket after it"


def derivative(body: Expr, variable: Expr) -> Expr:
    """The derivative of `body`, evaluated at the variable itself."""
    if variable.op == "transpose":  # A gradient is accepted as a row or a column anyway.
        variable = variable.args[0]
    if variable.op == "call":  # As in ∂/∂x(t).
        raise UnreadError("it differentiates with respect to a function")
    entries = [part for part in walk(variable) if part.op not in ("above", "beside")]
    is_square = variable.op == "power" and variable.args[1] is number(2)
    if is_square:
        entries = [variable.args[0]]
    if not all(entry.op == "symbol" for entry in entries):
        raise UnreadError("it differentiates with respect to something that is not a symbol")
    return node("derivative", body, variable, variable)


def _operand(parser: BaseParser) -> Expr:
    """Parse what a derivative applies to: the rest of the term, or less likely only one factor."""
    start = parser.place
    first = parser.factor() if parser.has_factor() else None
    if first is not None and (
        not parser.has_factor() or parser.context.takes_unlikely(_SHORT_REACH)
    ):
        return first
    parser.place = start
    return parser.term()


def _variables(parser: BaseParser, bottom: Sequence[Token], mark: str, order: int) -> list[Expr]:
    """Parse the variables in a derivative's denominator, as in ∂x ∂y or ∂x²."""
    pieces = [piece for piece in split(bottom, {mark}) if piece]
    if order > 1 and len(pieces) == 1 and spelled(pieces[0][-4:]) == f"^{{{order}}}":
        pieces = [pieces[0][:-4]] * order
    if len(pieces) != order:
        raise UnreadError("the order of a derivative differs above and below the line")
    return [parser.read(piece) for piece in pieces]


def as_derivative(parser: BaseParser, top: list[Token], bottom: list[Token]) -> Expr | None:
    """Parse a fraction as a derivative, or return None if it is an ordinary fraction."""
    mark = top[0].text if top else ""
    if mark not in (PARTIAL, "d") or len(bottom) < 2 or bottom[0].text not in (PARTIAL, "d"):
        return None
    if bottom[1].text in ("_", "^", "+", "-") or spelled(top[1:2]) in ("_", "+", "-"):
        return None
    above = parser.over(top[1:])
    written_order = spelled(above.script("^")) or "1"
    if written_order not in ("1", "2"):
        raise UnreadError("it has a derivative of an order above 2")
    variables = _variables(parser, bottom, bottom[0].text, int(written_order))
    body = parser.read(top[1 + above.place :]) if above.peek() else _operand(parser)
    for variable in variables:
        body = derivative(body, variable)
    return body


def at_a_point(parser: BaseParser, expr: Expr) -> Expr:
    """Parse the bar that says where a derivative is evaluated, as in |_{x = a}."""
    parser.take()
    *variables, value = split(parser.script("_"), {"="})
    if expr.op != "derivative" or parser.peek() == "^" or len(variables) > 1:
        raise UnreadError("a bar says where to evaluate something that is not one derivative")
    body, variable, _ = expr.args
    if variables and parser.read(variables[0]) is not variable:
        raise UnreadError("a bar sets a symbol that is not the derivative's variable")
    return node("derivative", body, variable, parser.read(value))


def read_gradient(parser: BaseParser) -> Expr:
    """Parse ∇ₓ f, ∂ₓ f, ∇²f or ∇f(x). If no variable is shown, ∇ is an unknown function."""
    sign = parser.take().text
    scripts = {"_": list[Token](), "^": list[Token]()}
    while parser.peek() in scripts:
        mark = parser.peek()
        scripts[mark] = parser.script(mark)
    if sign == PARTIAL and not scripts["_"]:
        return _slashed_derivative(parser)
    order = {"": 1, "2": 2}.get(spelled(scripts["^"]))
    if order is None or not parser.has_factor():
        raise UnreadError(f"{sign} is not followed by what it differentiates")
    subscript = scripts["_"]
    is_second_order = len(subscript) == 2 and all(is_letter(token.text) for token in subscript)
    # Two letters, as in ∂_{xy}, are two variables even without a comma.
    pieces = [[token] for token in subscript] if is_second_order else split(subscript, {","})
    if subscript:
        body = _operand(parser)
        variables = [parser.read(piece) for piece in pieces]
    else:
        body = parser.factor()
        if not (body.op == "call" and len(body.args) == 1 and body.args[0].op == "symbol"):
            return node("call", body, data=Name(sign, label=script_of(scripts["^"])))
        variables = [body.args[0]]
    if len(variables) > 1 and order == 1 and not is_second_order:
        variables = [node("above", *variables)]
    if len(variables) == 1:
        variables *= order
    for variable in variables:
        body = derivative(body, variable)
    return body


def _slashed_derivative(parser: BaseParser) -> Expr:
    """Parse the rest of ∂f/∂x, after its first ∂."""
    body = parser.factor()
    while parser.has_factor():
        body = multiplied([body, parser.factor()])
    if not (parser.skip("/") and parser.skip(PARTIAL)):
        raise UnreadError("a ∂ is not part of a derivative")
    return derivative(body, parser.factor())


def _limits(parser: BaseParser) -> tuple[list[Token], list[Token]]:
    """Take the lower and the upper limit, which may be written in either order."""
    lower = parser.script("_")
    upper = parser.script("^")
    return lower or parser.script("_"), upper


def read_sum(parser: BaseParser) -> Expr:
    """Parse a ∑ or a ∏.

    If it lacks two finite limits, its range is an unknown symbol that is named by the limits' text.
    """
    start = parser.place
    op = "sum" if parser.take().text == r"\sum" else "product"
    lower, upper = _limits(parser)
    body = parser.term()
    head = split(lower, {"=", r"\in", r"\neq", "<", ">", r"\leq", r"\geq", ":", ROW})
    running = [token.text for token in head[0] if token.text != ","]
    if not lower:
        used = {letter for name in body.names for letter in name.index_letters}
        running = [letter for letter in "ijkt" if letter in used][:1]
    if not running or len(running) > 2 or not all(map(is_letter, running)):
        return opaque_since(parser, start)
    after: list[Expr] = []
    if op == "product":
        body, after = _end_of_product(body, running, parser)
    has_start = len(head) == 2 and lower[len(head[0])].text == "="
    if has_start and upper and not any(token.text == r"\infty" for token in lower + upper):
        limits = [parser.read(head[1]), parser.read(upper)]
    else:
        rest = [token for token in lower[len(head[0]) :] + upper if token.text not in "{}"]
        limits = [symbol(Name(r"\text{range}", script_of(rest)))]
    return multiplied([node(op, body, *limits, data=tuple(running)), *after])


def _end_of_product(body: Expr, running: list[str], parser: BaseParser) -> tuple[Expr, list[Expr]]:
    """Split the factors after a ∏ into its body and the factors that stand outside it.

    Nothing marks where a ∏ ends. The factors after the last one that uses the index are taken to be
    outside if they start with another ∏, and inside otherwise.
    """

    def uses_the_index(factor: Expr) -> bool:
        own = factor.data if factor.op in OVER_AN_INDEX else ()
        return any(letter in factor.letters and letter not in own for letter in running)

    factors = list(body.args) if body.op == "multiply" else [body]
    end = max((k + 1 for k, factor in enumerate(factors) if uses_the_index(factor)), default=0)
    if end in (0, len(factors)):
        return body, []
    is_outside = factors[end].op == "product"
    other = f"the last factors are {'inside' if is_outside else 'outside'} the product"
    if not parser.context.choose(is_outside, other):
        return body, []
    return multiplied(factors[:end]), factors[end:]


def _differential_place(parser: BaseParser) -> int | None:
    """The position of the current integral's dx, or None if it has none."""
    inner_integrals = 0
    for place in outside_brackets(parser.tokens, parser.place):
        text = parser.tokens[place].text
        following = parser.tokens[place + 1].text if place + 1 < len(parser.tokens) else ""
        if text == r"\int":
            inner_integrals += 1
        elif text == "d" and (is_letter(following) or following in ACCENTS):
            if inner_integrals == 0:
                return place
            inner_integrals -= 1
    return None


def read_integral(parser: BaseParser) -> Expr:
    """Parse an integral. The node's arguments are the integrand, the variable and the limits."""
    start = parser.place
    parser.take()
    _limits(parser)
    limits = parser.tokens[start + 1 : parser.place]
    end = _differential_place(parser)
    if end is None:
        parser.place = len(parser.tokens)
        return opaque_since(parser, start)
    integrand = parser.tokens[parser.place : end]
    parser.place = end + 1
    variable = parser.factor()
    if not integrand:  # As physicists write it, with dx first.
        body = parser.term() if parser.has_factor() else number(1)
    else:
        body = parser.read(integrand)
    if variable.op != "symbol":
        return opaque_since(parser, start)
    return node("integral", body, variable, opaque(parser, limits))


def read_extremum(parser: BaseParser, word: str) -> Expr:
    """Parse a minimum, a limit or the like, as an unknown function of the rest of the side."""
    subscript = parser.script("_")
    bound = mentioned(parser, split(subscript, {r"\in", r"\to", ":"})[0])
    body = parser.read(parser.tokens[parser.place :])
    parser.place = len(parser.tokens)
    return node("extremum", body, *bound, data=(word, script_of(subscript)))
