"""Printing expressions in LaTeX as an author would write them, in rows that fit a column."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from symkf.symbolic.exact import Expr

_LINE_WIDTH = 40
"""Roughly, the visible characters that fit one column of a two-column page."""


def ordered_terms(expr: Expr) -> list[Expr]:
    """The terms of a sum, with a positive one first. Among matrices, short products come first."""

    def sign_then_length(term: Expr) -> tuple[bool, int]:
        _, matrices = term.args_cnc()
        return term.could_extract_minus_sign(), len(matrices)

    terms: list[Expr] = expr.as_ordered_terms() if expr.is_Add else [expr]
    if not expr.is_commutative:
        return sorted(terms, key=sign_then_length)
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Prints a coefficient before the matrices, or the paper's own symbols, that it multiplies."""

    def _print_Add(self, expr: Expr, order: Any = None) -> str:
        if isinstance(expr, sympy.MatrixExpr):
            return str(super()._print_Add(expr, order))
        return " ".join(self.signed_terms(expr))

    def signed_terms(self, expr: Expr) -> list[str]:
        """The LaTeX of each term of a sum, with the sign that stands before it."""
        printed: list[str] = []
        for term in ordered_terms(expr):
            if term.could_extract_minus_sign():
                printed.append(f"- {self._term(-term, expr)}")
            elif printed:
                printed.append(f"+ {self._term(term, expr)}")
            else:
                printed.append(self._term(term, expr))
        return printed

    def _term(self, term: Expr, whole_sum: Expr) -> str:
        is_identity_matrix = term == 1 and not whole_sum.is_commutative
        return "I" if is_identity_matrix else self._factor(term)

    def _print_Mul(self, expr: Expr) -> str:
        named = self._settings["symbol_names"]
        main = [f for f in expr.args if not f.is_commutative or f.free_symbols & named.keys()]
        divides = any(f.is_commutative and f.is_Pow and f.exp.is_negative for f in main)
        if not main or divides or isinstance(expr, sympy.MatrixExpr):
            return str(super()._print_Mul(expr))
        coefficient = sympy.Mul(*(f for f in expr.args if f not in main))
        pieces = []
        if coefficient.could_extract_minus_sign() and not coefficient.is_Add:
            pieces.append("-")
            coefficient = -coefficient
        if coefficient != 1:
            pieces.append(self._coefficient(coefficient))
        return " ".join([*pieces, *map(self._factor, main)])

    def _factor(self, expr: Expr) -> str:
        return rf"\left({self._print(expr)}\right)" if expr.is_Add else str(self._print(expr))

    def _coefficient(self, expr: Expr) -> str:
        """A fraction keeps its denominator factored, as 2(n + 2), which SymPy would expand."""
        top, bottom = expr.as_numer_denom()
        if bottom == 1 or not (top.is_polynomial() and bottom.is_polynomial()):
            return self._factor(expr)
        return rf"\frac{{{self._print(top)}}}{{{self._print(sympy.factor_terms(bottom))}}}"

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        """A matrix whose name ends in a prime is a transpose."""
        known = expr.is_commutative or expr in self._settings["symbol_names"]
        if known or not expr.name.endswith("'"):
            return str(super()._print_Symbol(expr, style))
        return f"{{{self._print(sympy.Symbol(expr.name[:-1], commutative=False))}}}^T"


def latex(expr: Expr, notation: Mapping[Expr, str]) -> str:
    return str(_Printer({"symbol_names": dict(notation)}).doprint(expr))


def compact(expr: Expr) -> Expr:
    """A sum of fractions that share a symbolic denominator becomes one fraction."""
    if not (getattr(expr, "is_Add", False) and expr.is_commutative):
        return expr
    bottom, *others = {sympy.denom(term) for term in expr.args}
    return expr if others or bottom.is_number else sympy.together(expr)


def _width(source: str) -> float:
    """Roughly how many characters wide this LaTeX is when it is set.

    A character in a subscript or superscript counts as half, a capital as one and a half, and the
    space around the term's sign as two.
    """
    bare = re.sub(r"\\(left|right|boldsymbol|operatorname|mathrm|bar|hat|t?frac)|\s", "", source)
    bare = re.sub(r"\\[A-Za-z]+", "x", bare)
    small = "".join(re.findall(r"[_^](\{[^{}]*\}|.)", bare))
    whole, scripts = (len(re.sub(r"[{}_^']", "", part)) for part in (bare, small))
    return whole - scripts / 2 + sum(map(str.isupper, bare)) / 2 + 2


def in_rows(terms: Iterable[str]) -> list[str]:
    """Join signed terms into rows, with as many in each row as fit."""
    rows: list[str] = []
    for term in terms:
        if rows and _width(rows[-1]) + _width(term) <= _LINE_WIDTH:
            rows[-1] += f" {term}"
        else:
            rows.append(term)
    return rows


def broken_latex(expr: Expr, notation: Mapping[Expr, str]) -> list[str]:
    """The expression's LaTeX, in rows that fit a column. A long sum breaks between its terms."""
    if isinstance(expr, sympy.MatrixBase | sympy.MatrixExpr) or not expr.is_Add:
        return [latex(expr, notation)]
    return in_rows(_Printer({"symbol_names": dict(notation)}).signed_terms(expr))
