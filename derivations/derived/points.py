"""Sigma points and weights for any n, solved from the conditions on them: (8), (9) and (14)."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import sympy

from derivations.notation import alpha, n, named
from symkf.rules.shells import Shell, SignedShell, SimplexShell
from symkf.symbolic.exact import Expr

# The unit vector along axis i and the vector of ones. Points are written as their combinations.
AXIS = named("e_i", r"\boldsymbol{\xi}_i'")
ONE_VECTOR = named("ones", r"\boldsymbol{1}_{n \times 1}")


class Conditions(NamedTuple):
    """Three expressions that are all zero when the points have mean 0 and covariance I."""

    mean: Expr
    variance: Expr
    correlation: Expr


def shell_moment(shells: Sequence[Shell], *powers: int) -> Expr:
    """The weighted sum of ξ₁^p ξ₂^q … over the points, for the given powers p, q, …"""
    return sympy.Add(*(shell.moment(*powers) for shell in shells))


def conditions(shells: Sequence[Shell]) -> Conditions:
    return Conditions(
        shell_moment(shells, 1), shell_moment(shells, 2) - 1, shell_moment(shells, 1, 1)
    )


def squared_radius(shell: Shell) -> Expr:
    """‖ξ‖², averaged over the shell."""
    return sympy.factor(sympy.expand(n * shell.moment(2) / (shell.weight * shell.count)))


@cache
def simplex() -> SimplexShell:
    """Equally weighted points a·eᵢ − b·1 and c·1. Of two solutions, the paper's has c > 0."""
    a, c = sympy.symbols("a c", positive=True)
    b = sympy.Symbol("b", real=True)
    unknown = SimplexShell(n, 1 / (n + 1), a, b, c)
    (found,) = sympy.solve(list(conditions([unknown])), [a, b, c], dict=True)
    return SimplexShell(n, unknown.weight, *(sympy.factor(found[x]) for x in (a, b, c)))


@cache
def cubature() -> SignedShell:
    """Equally weighted points ±r·eᵢ."""
    r, w = sympy.symbols("r w", positive=True)
    unknown = SignedShell(n, w, r)
    equations = [conditions([unknown]).variance, w * unknown.count - 1]
    (found,) = sympy.solve(equations, [r, w], dict=True)
    return SignedShell(n, found[w], found[r])


class Weights(NamedTuple):
    outer: Expr
    centre: Expr


@cache
def scaled_weights(shell: Shell) -> Weights:
    """The weights once the shell's points are multiplied by α and a centre point is added."""
    outer, centre = sympy.symbols("outer centre")
    variance = sympy.simplify(shell.moment(2) / shell.weight) * alpha**2 * outer
    found = sympy.solve([variance - 1, shell.count * outer + centre - 1], [outer, centre])
    return Weights(sympy.factor(found[outer]), sympy.together(found[centre]))
