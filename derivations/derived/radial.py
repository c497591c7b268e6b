"""The moments of a quadratic map under a rotation-invariant law: (4) to (7)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy

from derivations.notation import R4, G, H_i, H_j, J_ia, beta, collected, f_i, g_i, g_j, n
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import gaussian_moment, matrix, radial_moment, trace, transpose

Moment = Callable[[list[Expr]], Expr]
"""E[(xᵀAx)(xᵀBx)...] for the matrices A, B, ..."""


class Entries(NamedTuple):
    """Entry i of the mean, (i, j) of P_z and (a, i) of P_xz."""

    mean: Expr
    P_z: Expr
    P_xz: Expr

    @property
    def P_com(self) -> Expr:
        return collected(self.P_z - G)


def gaussian(forms: list[Expr]) -> Expr:
    return gaussian_moment(forms, n)


def radial(fourth: Expr, second: Expr = n) -> Moment:
    """The law with E‖x‖⁴ = `fourth`. Covariance I means E‖x‖² = n."""
    return lambda forms: radial_moment(forms, n, {2: second, 4: fourth}.__getitem__)


def quadratic_moments(moment: Moment) -> Entries:
    """The moments of fᵢ = fᵢ(0) + gᵢᵀx + ½ xᵀHᵢx. Terms of odd degree in x have mean zero."""
    mu_i, mu_j = moment([H_i]) / 2, moment([H_j]) / 2
    P_z = moment([g_i * transpose(g_j)]) + moment([H_i, H_j]) / 4 - mu_i * mu_j
    along_axis = matrix("e_a") * transpose(g_i)
    P_xz = moment([along_axis]).xreplace({trace(along_axis, n): J_ia})
    return Entries(collected(f_i + mu_i), collected(P_z), P_xz)


@cache
def gaussian_entries() -> Entries:
    return quadratic_moments(gaussian)


@cache
def radial_entries() -> Entries:
    return quadratic_moments(radial(R4))


@cache
def sphere_compensation() -> Expr:
    """On the sphere ‖x‖² is n, so E‖x‖⁴ is n²."""
    return quadratic_moments(radial(n**2)).P_com


def tunable_compensation() -> Expr:
    """The multiple of the Gaussian compensation that is proportional to β and exact at β = 2."""
    return sympy.Rational(1, 2) * beta * gaussian_entries().P_com
