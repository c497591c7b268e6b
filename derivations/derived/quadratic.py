"""Each rule's compensation P_com on any quadratic map, and its average over rotations."""

from functools import cache

import numpy as np
import sympy

from derivations.derived.points import shell_moment, squared_radius
from derivations.derived.radial import radial_expectation
from derivations.derived.series import average_symbol, expansion, is_antipodal, l_i, l_j, q_i, q_j
from derivations.notation import D, H_i, H_j, T, collected, n, tau_i, tau_j
from symkf.numeric.arithmetic import EXACT
from symkf.rules.base import Rule
from symkf.rules.sigma import SigmaPointRule
from symkf.rules.taylor import SecondOrder
from symkf.symbolic.exact import Expr

# The averages over the points that remain in a closed form. See `series.py` for l and q.
QQ = average_symbol(q_i * q_j)
LQ, QL = average_symbol(l_i * q_j), average_symbol(q_i * l_j)


@cache
def compensation(rule: Rule) -> Expr:
    """Entry (i, j) of P_com."""
    if isinstance(rule, SecondOrder):
        return collected(
            rule.compensation(np.full((2, 2), T), np.array([tau_i, tau_j]), n, EXACT)[0, 1]
        )
    if not isinstance(rule, SigmaPointRule):
        return sympy.S.Zero
    general = expansion(rule, degree=2).P_com
    if not is_antipodal(rule):
        return general
    # The points hold every change of sign and of order. So a fourth moment is a sum over pairings
    # of its indices, as for a Gaussian, plus an excess where all four indices agree.
    mixed, pure = (shell_moment(rule.shells(n), *powers) for powers in ((2, 2), (4,)))
    fourth = mixed * (tau_i * tau_j + 2 * T) + (pure - 3 * mixed) * D
    return collected(general.xreplace({QQ: fourth / 4}))


@cache
def haar_compensation(rule: Rule) -> Expr:
    """Entry (i, j) of P_com, averaged over uniformly random (Haar) rotations of the points.

    A rotated point is uniform on its sphere. So odd averages vanish, and ⟨qᵢqⱼ⟩ depends only on the
    points' distances from the centre.
    """
    if not isinstance(rule, SigmaPointRule):
        return compensation(rule)
    fourth = sum(
        shell.weight * shell.count * squared_radius(shell) ** 2 for shell in rule.shells(n)
    )
    averaged = {LQ: 0, QL: 0, QQ: radial_expectation(sympy.factor(fourth))([H_i, H_j]) / 4}
    return collected(expansion(rule, degree=2).P_com.xreplace(averaged))
