"""The formulas of Statements.v, printed from the expressions that `symkf derive` shows."""

import re

import sympy

from derivations.derived import gain, optimal_beta, points, radial
from derivations.notation import T, alpha, n, tau_i, tau_j
from derivations.paper import printed
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import terms, transpose

_NAMES = {
    n: "n",
    alpha: "alpha",
    T: "trHiHj",
    tau_i: "trHi",
    tau_j: "trHj",
    optimal_beta.sigma2: "sigma2",
    optimal_beta.H: "Pbar2",
    optimal_beta.A: "A",
    optimal_beta.B: "B",
}
_MATRICES = {
    gain.P_prior: "Pprior",
    gain.P: "P",
    gain.P_bar: "Pbar",
    gain.S: "S",
    transpose(gain.P): "P^T",
    transpose(gain.P_bar): "Pbar^T",
    gain.S**-1: "invmx S",
}


def with_fresh_formulas(statements: str) -> str:
    """The text of Statements.v, with each stored formula replaced by the one derived now."""
    for name, definition in _definitions().items():
        stored = re.compile(rf"^Definition {name} .*?\.$", re.MULTILINE | re.DOTALL)
        before, *after = stored.split(statements)
        if len(after) != 1:
            raise ValueError(f"Statements.v must define {name} once, not {len(after)} times")
        statements = before + definition + after[0]
    return statements


def _definitions() -> dict[str, str]:
    definitions = {
        name: _define(name, arguments, value) for name, (arguments, value) in _scalars().items()
    }
    definitions["eq40"] = (
        "Definition eq40 n m (Pprior : 'M[R]_n) (Pbar P : 'M_(n, m)) (S : 'M_m) :=\n"
        f"  {_matrix(gain.normalised_covariance())}."
    )
    return definitions


def _scalars() -> dict[str, tuple[tuple[Expr, ...], Expr]]:
    """The arguments and the value of each scalar formula, by its name in Coq."""
    cubature = points.cubature()
    simplex = points.simplex()
    weights = points.scaled_weights(simplex)
    case_1 = optimal_beta.case_1()
    case_2 = optimal_beta.case_2()
    traces = (n, T, tau_i, tau_j)
    noise = (optimal_beta.sigma2, optimal_beta.H)
    # The last point of (8) is stretch × ξ′ − offset. Coq's statement needs that ξ′, as in (11).
    last_of_eq_11 = (printed.EQ_8.last + printed.EQ_8.offset) / printed.EQ_8.stretch
    return {
        "eq5": (traces, radial.gaussian_entries().P_com),
        "eq6_printed": (traces, printed.EQ_6),
        "eq6": (traces, radial.sphere_compensation()),
        "eq8_printed_stretch": ((n,), printed.EQ_8.stretch),
        "eq8_printed_offset": ((n,), printed.EQ_8.offset),
        "eq8_stretch": ((n,), simplex.stretch),
        "eq8_offset": ((n,), simplex.offset),
        "eq8_last": ((n,), simplex.last),
        "eq9_radius": ((n,), cubature.coordinate),
        "eq9_weight": ((n,), cubature.weight),
        "eq11_printed": ((n,), last_of_eq_11),
        "eq14_printed_outer": ((n, alpha), printed.EQ_14.outer),
        "eq14_printed_centre": ((alpha,), printed.EQ_14.centre),
        "eq14_outer": ((n, alpha), weights.outer),
        "eq14_centre": ((alpha,), weights.centre),
        "case1_best": (noise, case_1.b),
        "case1_least": (noise, case_1.least_cost),
        "case2_best": ((optimal_beta.A, optimal_beta.B), case_2.b),
    }


def _define(name: str, arguments: tuple[Expr, ...], value: Expr) -> str:
    head = f"Definition {name} ({' '.join(_NAMES[symbol] for symbol in arguments)} : R) : R :="
    body = f"{_scalar(value)}."
    return f"{head} {body}" if len(head) + len(body) < 100 else f"{head}\n  {body}"


def _signed_sum(parts: list[tuple[bool, str]]) -> str:
    """A sum, with its positive terms first. Each part is a flag for a minus sign, and a term."""
    ordered = sorted(parts, key=lambda part: part[0])
    text = " ".join(f"- {rest}" if negative else f"+ {rest}" for negative, rest in ordered)
    return text.removeprefix("+ ")


def _scalar(value: Expr) -> str:
    """The value in MathComp's notation.

    A part that has no such notation is printed in quotes, so that Coq rejects the statement.
    """
    parts = []
    for term in value.as_ordered_terms():
        negative = term.could_extract_minus_sign()
        parts.append((negative, _quotient(-term if negative else term)))
    return _signed_sum(parts)


def _quotient(term: Expr) -> str:
    above, below = (
        [_factor(factor) for factor in side.as_ordered_factors()] for side in sympy.fraction(term)
    )
    numerator, denominator = " * ".join(above), " * ".join(below)
    if denominator == "1":
        return numerator
    return f"{numerator} / ({denominator})" if len(below) > 1 else f"{numerator} / {denominator}"


def _factor(factor: Expr) -> str:
    if factor in _NAMES:
        return _NAMES[factor]
    if factor.is_Integer and factor >= 0:
        return "1" if factor == 1 else f"{factor}%:R"
    if factor.is_Pow and factor.exp == sympy.S.Half:
        return f"Num.sqrt {_factor(factor.base)}"
    if factor.is_Pow and factor.exp.is_Integer and factor.exp > 0:
        return f"{_factor(factor.base)} ^+ {factor.exp}"
    if factor.is_Add or factor.is_Mul or factor.is_Rational:
        return f"({_scalar(factor)})"
    return f'"{factor}"'


def _matrix(value: Expr) -> str:
    parts = []
    for coefficient, word in terms(value):
        product = " *m ".join(_MATRICES.get(factor, f'"{factor}"') for factor in word)
        negative = coefficient.could_extract_minus_sign()
        size = -coefficient if negative else coefficient
        parts.append((negative, product if size == 1 else f"({_scalar(size)}) *: ({product})"))
    return _signed_sum(sorted(parts, key=lambda part: (len(part[1]), part[1])))
