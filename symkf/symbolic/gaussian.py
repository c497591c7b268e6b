"""Exact expectations under a standard normal."""

from collections.abc import Sequence

import sympy

from symkf.symbolic.exact import Expr, expanded_terms
from symkf.symbolic.traces import apply_linear

_MAX_TERMS = 5000
_EXPONENTIALS = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)


def normal_moment(power: int) -> int:
    return 0 if power % 2 else int(sympy.factorial2(power - 1))


def _polynomial_mean(expr: Expr, variables: Sequence[Expr]) -> Expr:
    def of_monomial(monomial: Expr) -> Expr:
        powers = monomial.as_powers_dict()
        return sympy.prod(normal_moment(powers[x]) for x in variables)

    return apply_linear(expr, variables, of_monomial)


def _has_closed_form(expr: Expr, variables: Sequence[Expr]) -> bool:
    if expr.is_Symbol or not expr.has(*variables):
        return True
    if isinstance(expr, _EXPONENTIALS):
        return not any(expr.args[0].diff(x).has(*variables) for x in variables) and bool(
            expr.args[0].is_polynomial(*variables)
        )
    whole_power = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0
    return bool(expr.is_Add or expr.is_Mul or whole_power) and all(
        _has_closed_form(argument, variables) for argument in expr.args
    )


def expectation(expr: Expr, variables: Sequence[Expr]) -> Expr | None:
    """E[expr] over independent standard normals, or None where no closed form is at hand.

    It covers polynomials times exponentials, sines and cosines of affine arguments, by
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
