"""Exact expectations under a standard normal."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import sympy

from symkf.symbolic.exact import Expr, expanded_terms
from symkf.symbolic.traces import apply_linear

_MAX_TERMS = 5000
_EXPONENTIALS = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)


@cache
def normal_moment(power: int) -> int:
    """E[x^power] for a standard normal x."""
    return 0 if power % 2 else int(sympy.factorial2(power - 1))


def polynomial_moments(
    rows: Sequence[Sequence[Expr]], monomials: Sequence[Expr], variables: Sequence[Expr]
) -> tuple[list[Expr], list[list[Expr]], list[list[Expr]]]:
    """The mean, the covariance and E[x fᵀ] of a polynomial f of standard normal variables x.

    Output i is Σₖ rows[i][k] · monomials[k]. The coefficients are never expanded.
    """

    def powers(monomial: Expr) -> list[int]:
        found = sympy.S(monomial).as_powers_dict()
        return [int(found[x]) for x in variables]

    def mean(*factors: list[int]) -> int:
        """The mean of a product of monomials, each given by its powers."""
        return math.prod(normal_moment(sum(each)) for each in zip(*factors, strict=True))

    exponents = list(map(powers, monomials))
    terms = [[(c, p) for c, p in zip(row, exponents, strict=True) if c != 0] for row in rows]

    def covariance(i: int, j: int) -> Expr:
        summands = []
        for (a, p), (b, q) in product(terms[i], terms[j]):
            if of_monomials := mean(p, q) - mean(p) * mean(q):
                summands.append(sympy.Mul(of_monomials, a, b))
        return sympy.Add(*summands)

    def mean_of_f_times(monomial: Expr) -> list[Expr]:
        factor = powers(monomial)
        return [sympy.Add(*(c * mean(p, factor) for c, p in row)) for row in terms]

    outputs = range(len(rows))
    P_z = [[covariance(i, j) for j in outputs] for i in outputs]
    return mean_of_f_times(sympy.S.One), P_z, [mean_of_f_times(x) for x in variables]


def _polynomial_mean(expr: Expr, variables: Sequence[Expr]) -> Expr:
    def of_monomial(monomial: Expr) -> Expr:
        powers = monomial.as_powers_dict()
        return sympy.prod(normal_moment(powers[x]) for x in variables)

    return apply_linear(expr, variables, of_monomial)


def _has_closed_form(expr: Expr, variables: Sequence[Expr]) -> bool:
    if expr.is_Symbol or not expr.has(*variables):
        return True
    if isinstance(expr, _EXPONENTIALS):
        argument = expr.args[0]
        has_constant_slopes = not any(argument.diff(x).has(*variables) for x in variables)
        return has_constant_slopes and bool(argument.is_polynomial(*variables))
    is_whole_power = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0
    if not (expr.is_Add or expr.is_Mul or is_whole_power):
        return False
    return all(_has_closed_form(argument, variables) for argument in expr.args)


def expectation(expr: Expr, variables: Sequence[Expr]) -> Expr | None:
    """E[expr] for independent standard normal variables, or None if no closed form is found.

    It covers polynomials times exponentials, sines and cosines of affine arguments, by the identity
    E[p(x) exp(aᵀx)] = exp(aᵀa/2) E[p(x + a)].
    """
    if not _has_closed_form(expr, variables):
        return None
    calls = [call for call in expr.atoms(*_EXPONENTIALS) if call.has(*variables)]
    expr = expr.xreplace({call: call.rewrite(sympy.exp) for call in calls})
    if expanded_terms(expr) > _MAX_TERMS:
        return None
    if not calls:
        return _polynomial_mean(expr, variables)
    total = []
    for term in sympy.Add.make_args(sympy.expand(expr)):
        factors = sympy.Mul.make_args(term)
        exponent = sympy.Add(*(f.args[0] for f in factors if isinstance(f, sympy.exp)))
        polynomial = sympy.Mul(*(f for f in factors if not isinstance(f, sympy.exp)))
        slopes = {x: exponent.diff(x) for x in variables}
        level = exponent.xreplace(dict.fromkeys(variables, sympy.S.Zero))
        level += sum(slope**2 for slope in slopes.values()) / 2
        shifted = polynomial.xreplace({x: x + slope for x, slope in slopes.items()})
        total.append(sympy.exp(sympy.expand(level)) * _polynomial_mean(shifted, variables))
    return sympy.expand(sympy.Add(*total).as_real_imag()[0])
