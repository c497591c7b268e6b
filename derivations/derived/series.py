"""(17), (18) and (20): a sigma-point rule on any smooth f, as a series in α, for all n.

Along a point ξ, Taylor's series is fᵢ(αξ) − fᵢ(0) = α lᵢ + α² qᵢ + α³ cᵢ + α⁴ rᵢ + …, with linear,
quadratic, cubic and quartic terms. ⟨·⟩ is the weighted sum over the unscaled points.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy

from derivations.derived.radial import Entries
from derivations.notation import G, J_ia, alpha, beta, collected, f_i, kappa, n, named, tau_i, tau_j
from symkf.numeric.arithmetic import EXACT
from symkf.rules.base import Rule
from symkf.rules.registry import get_rule
from symkf.rules.shells import SignedShell
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import apply_linear

TERMS = {index: sympy.symbols([f"{letter}_{index}" for letter in "lqcr"]) for index in "ij"}
"""The terms l, q, c and r of output i and of output j."""
l_i, q_i = TERMS["i"][:2]
l_j, q_j = TERMS["j"][:2]
xi_a = sympy.Symbol("xi_a")
"""Coordinate a of the point."""

_DEGREES = {xi_a: 1} | {term: k for terms in TERMS.values() for k, term in enumerate(terms, 1)}
# These averages are the same for all points of mean 0 and covariance I.
_KNOWN_AVERAGES = {l_i: 0, l_j: 0, q_i: tau_i / 2, q_j: tau_j / 2, l_i * l_j: G, xi_a * l_i: J_ia}


def _named_average(monomial: Expr) -> Expr:
    factors = sorted(sympy.Mul.make_args(monomial), key=lambda factor: factor.name[-1])
    latex = " ".join(sympy.latex(factor) for factor in factors)
    return named(f"<{' '.join(map(str, factors))}>", rf"\langle {latex} \rangle")


AVERAGES = {
    monomial: _named_average(monomial)
    for monomial in [*_DEGREES, *(a * b for a, b in combinations(_DEGREES, 2))]
}
"""The symbol ⟨·⟩ of each Taylor term, of the coordinate ξₐ, and of each product of two of them."""


def average_symbol(monomial: Expr) -> Expr:
    return AVERAGES[monomial]


def is_antipodal(rule: SigmaPointRule) -> bool:
    """Whether −ξ is a point whenever ξ is."""
    return all(isinstance(shell, SignedShell) for shell in rule.shells(n))


def average(expr: Expr, antipodal: bool) -> Expr:
    """⟨expr⟩. If the points are `antipodal`, every average of odd degree is zero."""

    def of_monomial(monomial: Expr) -> Expr:
        if monomial in _KNOWN_AVERAGES:
            return _KNOWN_AVERAGES[monomial]
        odd = sum(_DEGREES[factor] for factor in sympy.Mul.make_args(monomial)) % 2
        return 0 if antipodal and odd else average_symbol(monomial)

    return apply_linear(expr, list(_DEGREES), of_monomial)


def symbolic_rule(rule: str | Rule) -> Rule:
    """The rule with symbols for its parameters."""
    return get_rule(rule, beta=beta, alpha=alpha, kappa=kappa)


@cache
def expansion(rule: SigmaPointRule, degree: int) -> Entries:
    """The rule's moments of any polynomial of this degree.

    The weights and the formula for P_z are the rule's own, so the result describes its code.
    """

    def total(expr: Expr) -> Expr:
        return rule.scaled_weight(average(expr, is_antipodal(rule)))

    d_i, d_j = (
        sum(rule.scale**k * term for k, term in enumerate(terms[:degree], 1))
        for terms in TERMS.values()
    )
    mu = np.array([total(d_i), total(d_j)])
    P_z = rule.covariance(mu, np.full((2, 2), total(d_i * d_j)), EXACT)[0, 1]
    return Entries(f_i + mu[0], sympy.expand(P_z), total(rule.scale * xi_a * d_i))


class Limit(NamedTuple):
    """A scaled rule's moments as α → 0."""

    value: Entries
    order: int
    """The error is of the size of α to this power."""
    error: Entries
    """The leading term of the error."""


@cache
def limit(rule: SigmaPointRule) -> Limit:
    """The limit α → 0, and its leading error.

    Degree 4 is enough: higher Taylor terms enter at α³, and the leading error is at α or α².
    """
    series = [sympy.Poly(sympy.expand(entry), alpha) for entry in expansion(rule, degree=4)]

    def term(power: int) -> Entries:
        coefficients = (entry.coeff_monomial(alpha**power) for entry in series)
        return Entries(*(collected(alpha**power * coefficient) for coefficient in coefficients))

    order = next(power for power in (1, 2) if any(entry != 0 for entry in term(power)))
    return Limit(term(0), order, term(order))
