"""Printing an expression as LaTeX, for findings and for the corrections that they suggest."""

import re
from fractions import Fraction

from symkf.manuscripts.sources.tokens import joined
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.grammar.calculus import INCREMENT
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.operators import OPERATORS, UNKNOWN_INFIX, Binding

_OPEN_ENDED = ("sum", "product", "derivative", "extremum")
"""Operators that apply to the rest of their term, and so need brackets before another factor."""
_UNSIZED = {"identity": "I", "zero": "0", "ones": r"\mathbf{1}"}


def written(expr: Expr) -> str:
    """The LaTeX of an expression."""
    if expr.op == "add":
        terms = [_inside(term, Binding.INFIX, signed=True) for term in expr.args]
        later = (f"- {term[1:]}" if term.startswith("-") else f"+ {term}" for term in terms[1:])
        return " ".join([terms[0], *later])
    if expr.op == "decimal":
        return str(expr.data)
    if expr.op in OPERATORS:
        return _from_table(expr)
    if expr.op in _UNSIZED:
        return _unsized(expr)
    if expr.op == "number":
        return _number(expr.data)
    if expr.op in ("symbol", "opaque"):
        return str(expr.data.key)
    return _call(expr) if expr.op == "call" else _binder(expr)


def _unsized(expr: Expr) -> str:
    size = expr.data[0].replace(r"\times", r"\times ")
    return f"{_UNSIZED[expr.op]}_{{{size}}}" if size else _UNSIZED[expr.op]


def _number(value: Fraction) -> str:
    if value.denominator == 1:
        return str(value)
    sign = "-" if value < 0 else ""
    return rf"{sign}\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def _binding(expr: Expr) -> Binding:
    if expr.op in _OPEN_ENDED:
        return Binding.INFIX
    if expr.op == "number" and (expr.data < 0 or expr.data.denominator > 1):
        return Binding.SUM if expr.data < 0 else Binding.SCRIPT
    return OPERATORS[expr.op].binding if expr.op in OPERATORS else Binding.ATOM


def _inside(expr: Expr, loosest: Binding, *, signed: bool = False) -> str:
    """The LaTeX of an operand, in brackets if its precedence is below `loosest`.

    With `signed`, a leading minus needs no brackets.
    """
    is_bare = _binding(expr) >= loosest or (signed and expr.op == "negate")
    return written(expr) if is_bare else f"({written(expr)})"


def _from_table(expr: Expr) -> str:
    """The LaTeX of an operator from the table, with the arguments filled into its template."""
    operator = OPERATORS[expr.op]
    if expr.op == "multiply":
        texts = [_inside(factor, Binding.SCRIPT) for factor in expr.args]
        if expr.args[-1].op in _OPEN_ENDED:
            texts[-1] = written(expr.args[-1])
        return re.sub(r"(?<=[0-9]) (?=[0-9])", r" \\cdot ", " ".join(texts))
    texts = [written(arg) for arg in expr.args]
    if operator.binding == Binding.SCRIPT and expr.op != "divide":
        base = expr.args[0]
        has_label = base.op == "symbol" and base.data.label
        texts[0] = f"({texts[0]})" if has_label else _inside(base, Binding.ATOM)
    elif operator.binding < Binding.PRODUCT:
        loosest = Binding.INFIX if expr.op == "negate" else Binding.PRODUCT
        texts = [_inside(arg, loosest) for arg in expr.args]

    def filled(mark: re.Match[str]) -> str:
        return texts[int(mark[1]) - 1] if mark[1] else operator.separator.join(texts)

    return re.sub(r"#([12]?)", filled, operator.latex)


def _call(expr: Expr) -> str:
    """The LaTeX of an unknown function, which may be written as a script, a sign or a bracket."""
    name: Name = expr.data
    arguments = ", ".join(map(written, expr.args))
    if name.arguments:
        return name.key
    if not name.base:
        return f"({arguments}){name.key}"
    if name.base == r"\|":
        return rf"\|{arguments}{name.key}"
    if len(expr.args) == 2 and name.base in UNKNOWN_INFIX:
        return f"({written(expr.args[0])} {name.base} {written(expr.args[1])})"
    closer = {r"\langle": r"\rangle", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}.get(name.base)
    return f"{name.base} {arguments} {closer}" if closer else f"{name.key}({arguments})"


def _binder(expr: Expr) -> str:
    """The LaTeX of a sum, a product, an integral, a derivative, an extremum or a moment."""
    body, *rest = expr.args
    term = _inside(body, Binding.INFIX)
    if expr.op in ("sum", "product"):
        sign = r"\sum" if expr.op == "sum" else r"\prod"
        running = ",".join(expr.data)
        if len(rest) == 2:
            return f"{sign}_{{{running}={written(rest[0])}}}^{{{written(rest[1])}}} {term}"
        return f"{sign}_{{{running} {joined(rest[0].data.subscript)}}} {term}"
    if expr.op == "integral":
        return rf"\int{written(rest[1])} {term} \, d{written(rest[0])}"
    if expr.op == "extremum":
        return rf"\operatorname{{{expr.data[0]}}}_{{{joined(expr.data[1])}}} {written(body)}"
    if expr.op == "derivative":
        variable, value = rest
        if variable is INCREMENT:
            return rf"\mathrm{{d}}({written(body)})"
        fraction = rf"\frac{{\partial {term}}}{{\partial {written(variable)}}}"
        return fraction if value is variable else rf"{fraction}\Big|_{{{written(value)}}}"
    if expr.op == "substitute":
        return written(body)
    label = next((name.key[1:] for name in expr.data if name.base == "E"), "")
    given = ", ".join(name.key for name in expr.data if name.base != "E")
    inside = ", ".join(map(written, expr.args))
    if given:
        inside += rf" \mid {given}"
    word = "E" if expr.op == "mean" else "cov"
    return rf"\operatorname{{{word}}}{label}[{inside}]"
