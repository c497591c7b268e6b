"""Checks of the averages over sigma points that the derivations take as known.

`derivations/derived/series.py` replaces some averages ⟨·⟩ by their values. A proof that uses those
series adds these steps, which show that the values are right.
"""

from functools import cache

import sympy

from derivations.derived.points import shell_moment, squared_radius
from derivations.derived.radial import gaussian_entries, gaussian_expectation
from derivations.derived.series import average, l_i, l_j, q_i, q_j, xi_a
from derivations.notation import D, H_i, H_j, T, g_i, g_j, n, tau_i, tau_j
from symkf.audit.proof import Proof
from symkf.rules.shells import Shell, SimplexShell
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import transpose

LOW_DEGREE = (
    "The average of a polynomial of degree 2 or less depends only on the mean and the covariance, "
    "so it is the Gaussian's."
)
PATTERNS = (
    "Where every order of the coordinates is among the points, a moment depends only on which of "
    "its indices agree."
)
# Each tuple has the powers of distinct coordinates: (2, 1) is the moment of ξ₁² ξ₂.
_THIRD = ((3,), (2, 1), (1, 1, 1))
_ODD_FOURTH = ((3, 1), (2, 1, 1), (1, 1, 1, 1))
_EVEN_FOURTH = ((4,), (2, 2))
_EVERY_PATTERN = 4
"""The least n at which four indices can all differ, so that every such moment exists."""


@cache
def _gaussian_averages() -> list[Expr]:
    """The Gaussian means of lᵢ, lⱼ, qᵢ, qⱼ, lᵢlⱼ and ξₐlᵢ."""
    products = [gaussian_expectation([g_i * transpose(g_j)]), gaussian_entries().P_xz]
    return [0, 0, gaussian_expectation([H_i]) / 2, gaussian_expectation([H_j]) / 2, *products]


def check_low_degrees(proof: Proof) -> None:
    """Add the step that checks the averages of degree 1 and 2."""
    proof.lemmas.append(LOW_DEGREE)
    proof.equal(
        "Let l and q be the linear and quadratic parts of f. Over points of mean 0 and covariance "
        "I, ⟨l⟩ = 0, ⟨q⟩ = τ/2, ⟨l lᵀ⟩ = J Jᵀ and ⟨ξ lᵀ⟩ = Jᵀ.",
        [average(term, antipodal=False) for term in (l_i, l_j, q_i, q_j, l_i * l_j, xi_a * l_i)],
        _gaussian_averages(),
    )


def check_high_degrees(proof: Proof, rule: SigmaPointRule) -> Expr:
    """Add the steps that check the rule's third and fourth moments, and return ⟨qᵢqⱼ⟩."""
    proof.lemmas.append(PATTERNS)
    shells = rule.shells(n)
    small = rule.shells(sympy.Integer(_EVERY_PATTERN))
    proof.equal(
        f"The third moments of {rule.name} vanish, so C = 0; so do the fourth with an odd power.",
        [shell_moment(shells, *powers) for powers in _THIRD + _ODD_FOURTH],
        0,
    )
    patterns = _THIRD + _ODD_FOURTH + _EVEN_FOURTH
    points = [(shell.weight, point) for shell in small for point in shell.points()]
    proof.equal(
        f"At n = {_EVERY_PATTERN}, its points written out give each third and fourth moment.",
        [
            sympy.Add(*(w * sympy.Mul(*map(pow, point, powers)) for w, point in points))
            for powers in patterns
        ],
        [shell_moment(shells, *powers).subs(n, _EVERY_PATTERN) for powers in patterns],
    )
    # Σ Hᵢ[a, b] Hⱼ[c, d] ⟨ξa ξb ξc ξd⟩: all four agree, or a = b ≠ c = d, or {a, b} = {c, d}.
    pure, mixed = (shell_moment(shells, *powers) for powers in _EVEN_FOURTH)
    return (pure * D + mixed * (tau_i * tau_j - D) + 2 * mixed * (T - D)) / 4


def off_the_sphere(shell: Shell) -> list[Expr]:
    """Expressions that are all zero if every point of the shell has the norm √n."""
    gaps = [squared_radius(shell) - n]
    if isinstance(shell, SimplexShell):  # The first n points share a norm; check the last.
        gaps.append(n * shell.last**2 - n)
    return gaps
