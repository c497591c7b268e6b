"""(4) to (7): the moments of a quadratic map when the distribution of x is rotation-invariant."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy

from derivations.notation import R4, G, H_i, H_j, J_ia, beta, collected, f_i, g_i, g_j, n
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import gaussian_moment, matrix, radial_moment, trace, transpose

Expectation = Callable[[list[Expr]], Expr]
"""A distribution, as the function from matrices A, B, … to E[(xᵀAx)(xᵀBx)…]."""


class Entries(NamedTuple):
    """The generic entries of the three moments: i of the mean, (i, j) of P_z, (a, i) of P_xz."""

    mean: Expr
    P_z: Expr
    P_xz: Expr

    @property
    def P_com(self) -> Expr:
        return collected(self.P_z - G)


def gaussian_expectation(forms: list[Expr]) -> Expr:
    return gaussian_moment(forms, n)


def radial_expectation(fourth: Expr, second: Expr = n) -> Expectation:
    """The rotation-invariant distribution with E‖x‖⁴ = `fourth` and E‖x‖² = `second`.

    The default, E‖x‖² = n, is that of covariance I.
    """
    return lambda forms: radial_moment(forms, n, {2: second, 4: fourth}.__getitem__)


def quadratic_moments(mean_of: Expectation) -> Entries:
    """The moments of fᵢ = fᵢ(0) + gᵢᵀx + ½ xᵀHᵢx. Terms of odd degree in x have mean zero."""
    mu_i, mu_j = mean_of([H_i]) / 2, mean_of([H_j]) / 2
    P_z = mean_of([g_i * transpose(g_j)]) + mean_of([H_i, H_j]) / 4 - mu_i * mu_j
    along_axis = matrix("e_a") * transpose(g_i)
    P_xz = mean_of([along_axis]).xreplace({trace(along_axis, n): J_ia})
    return Entries(collected(f_i + mu_i), collected(P_z), P_xz)


@cache
def gaussian_entries() -> Entries:
    """(4), whose P_com is (5)."""
    return quadratic_moments(gaussian_expectation)


@cache
def radial_entries() -> Entries:
    """The moments under any rotation-invariant distribution, in terms of the symbol E‖x‖⁴."""
    return quadratic_moments(radial_expectation(R4))


@cache
def sphere_compensation() -> Expr:
    """(6). On the sphere ‖x‖² is n, so E‖x‖⁴ is n²."""
    return quadratic_moments(radial_expectation(n**2)).P_com


def tunable_compensation() -> Expr:
    """(7): the multiple of (5) that is proportional to β, and equals (5) at β = 2."""
    return sympy.Rational(1, 2) * beta * gaussian_entries().P_com
