"""Typesetting a derived line in the paper's style.

The derivations give one generic entry of a matrix, and the paper writes the whole matrix. So the
entry (J Jᵀ)ᵢⱼ + tr(HᵢHⱼ)/2 is set as f'(0) f'(0)ᵀ + ½ [tr(HᵢHⱼ)]ᵢⱼ.
"""

import re

import sympy

from derivations.notation import LATEX, R4, G, J_ia, T, collected, f_i
from symkf.audit.equations import Line
from symkf.audit.typesetting import broken_latex, in_rows, latex
from symkf.symbolic.exact import Expr

_JACOBIAN = r"f'(\boldsymbol{0})"
_WHOLE = {f_i: r"f(\boldsymbol{0})", G: f"{_JACOBIAN} ({_JACOBIAN})^T", J_ia: f"({_JACOBIAN})^T"}
"""The generic entries whose whole matrix has a notation of its own."""
_ENTRY_NAME = re.compile(
    r"(?P<before>.*?)\[(?P<matrix>.*)\]_\{(?P<index>ij|ai)\}(?P<after>.*)"
    r"|(?P<mean>.*\\bar\{\\boldsymbol\{z\}\}.*)_i"
)
"""A left side that names an entry of a matrix, or of the mean z̄."""


def as_in_the_paper(line: Line, value: Expr) -> tuple[str, list[str]]:
    """The LaTeX of the line's left side, and of `value` as its right side, broken into rows."""
    found = _ENTRY_NAME.fullmatch(line.latex_name)
    if not found:
        *rows, last = broken_latex(value, LATEX)
        if end := _last_index(line):
            last += rf", \quad i = 1, \ldots, {end}"
        return line.latex_name, [*rows, last]
    before, after = found["before"] or "", found["after"] or ""
    # A left side A − B is set as A = B + …, which is how the paper gives (20).
    name, _, subtracted = (found["mean"] or found["matrix"]).partition(" - ")
    left = f"{before}[{name}]" if before == r"\mathrm{E}" else before + name
    terms = [subtracted] if subtracted else []
    if value != 0:
        terms += _matrix_terms(value, found["index"] or "i")
    first, *rows = in_rows(terms or ["0"])
    return left + after, [first.removeprefix("+ "), *rows]


def _last_index(line: Line) -> str:
    """Where i stops in a line of points or weights, or "" if the line has no range."""
    if line.name == "w_i":
        return "2n" if "SCKF" in line.latex_name else "n + 1"
    return "n" if line.name in ("xi_i", "xi_n+i") else ""


def _matrix_terms(entry: Expr, index: str) -> list[str]:
    """The signed terms of the matrix that has this generic entry, in the paper's order."""

    def order(part: tuple[Expr, Expr]) -> tuple[bool, bool, bool, str]:
        _, monomial = part
        return monomial not in _WHOLE, monomial != T, monomial.is_Mul, str(monomial)

    parts = sorted(map(_coefficient_and_monomial, sympy.Add.make_args(collected(entry))), key=order)
    whole = [_signed_term(c, _WHOLE[monomial]) for c, monomial in parts if monomial in _WHOLE]
    by_entry = [(c, latex(monomial, LATEX)) for c, monomial in parts if monomial not in _WHOLE]
    if fraction := _as_one_fraction(by_entry, index):
        return [*whole, fraction]
    return whole + [_signed_term(c, f"[{source}]_{{{index}}}") for c, source in by_entry]


def _as_one_fraction(terms: list[tuple[Expr, str]], index: str) -> str:
    """Two terms over their common denominator, as in (6), or "" if that would not be simpler."""
    if len(terms) != 2:
        return ""
    (first, first_source), (second, second_source) = terms
    top = sympy.numer(first)
    bottom = sympy.denom(first)
    if bottom != sympy.denom(second) or bottom.is_number or not top.is_Atom:
        return ""
    ratio = sympy.factor(second / first)
    if ratio.count_ops() > 2:
        return ""
    inside = f"{first_source} {_signed_term(ratio, second_source)}".replace(r"\frac", r"\tfrac")
    sign, _, above = _signed_term(top, f"[{inside}]_{{{index}}}").partition(" ")
    return rf"{sign} \frac{{{above}}}{{{_factored_latex(bottom)}}}"


def _coefficient_and_monomial(term: Expr) -> tuple[Expr, Expr]:
    coefficient, monomial = term.as_independent(*(LATEX.keys() - {R4}), as_Add=False)
    return coefficient, monomial


def _factored_latex(expr: Expr) -> str:
    return latex(sympy.factor(expr), {}).replace(r"\left", "").replace(r"\right", "")


def _signed_term(coefficient: Expr, source: str) -> str:
    """A sign, the coefficient unless it is 1, and the LaTeX `source`."""
    top, bottom = coefficient.as_numer_denom()
    sign = "+"
    if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(top)):
        sign = "-"
        top = -top
    factor = latex(top, LATEX)
    if bottom != 1:
        return rf"{sign} \frac{{{factor}}}{{{_factored_latex(bottom)}}} {source}"
    if top == 1:
        return f"{sign} {source}"
    if top.is_Add:
        return f"{sign} ({factor}) {source}"
    return f"{sign} {factor} {source}"
