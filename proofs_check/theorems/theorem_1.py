"""Theorem 1: is the CKF's compensation positive semidefinite?

As printed, it is not: `_printed_proof` finds the step that fails, and `_search` finds a
counterexample. The corrected theorem, for every f, and the case of a quadratic f are then proved.
"""

from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived.points import shell_moment
from derivations.derived.quadratic import compensation
from derivations.notation import P_XZ_AI, P_Z_IJ, n, named
from proofs_check.support import proof_steps
from proofs_check.support.counterexamples import moments_by_rule, negative_compensation
from proofs_check.support.monte_carlo import FEW_ROTATIONS, compensation_is_psd
from proofs_check.support.planted_errors import overconfident, reweighted
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    largest_entry,
    point_rule,
    rotations,
    smooth_map,
    standard_moments,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.matrices.claims import MatrixRelation, equal
from symkf.numeric.arithmetic import EXACT, Arithmetic, Array
from symkf.numeric.linalg import gram, transposed
from symkf.numeric.maps import Jet, Map
from symkf.rules.base import Rule
from symkf.rules.registry import get_rule
from symkf.rules.shells import SignedShell
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import apply_linear

# On each axis the CKF has two points. Whatever f is, its offsets from f(0) there can be written as
# e ± √n D, with an even part e and a slope D. Each has a symbol for the outputs i and j.
_EVEN = sympy.symbols("e_i e_j")
_SLOPE = sympy.symbols("D_i D_j")


def _named_sum(monomial: Expr) -> Expr:
    factors = sympy.Mul.make_args(monomial)
    latex = " ".join(f"{factor.name[0]}_{{{factor.name[-1]}a}}" for factor in factors)
    return named(f"sum({monomial})", rf"\textstyle\sum_a {latex}")


_PARTS = [*_EVEN, *_SLOPE]
_SUMS_OVER_AXES = {
    monomial: _named_sum(monomial)
    for monomial in [*_PARTS, *(a * b for a, b in combinations(_PARTS, 2))]
}


def _over_axes(expr: Expr) -> Expr:
    """The sum over the n axes, in which each product of parts becomes a symbol of its own."""
    return apply_linear(
        expr, _PARTS, lambda monomial: n if monomial == 1 else _SUMS_OVER_AXES[monomial]
    )


@cache
def _moments_in_parts(rule: SigmaPointRule) -> tuple[MatrixRelation, MatrixRelation]:
    """The equations P_z = D Dᵀ + Σ_even and P_xz = Dᵀ, for all n.

    The left sides come from the rule's own weight, radius and formula for P_z.
    """
    (shell,) = rule.shells(n)
    assert isinstance(shell, SignedShell)
    weight = rule.scaled_weight(shell.weight)
    radius = rule.scale * shell.coordinate
    ahead = [e + radius * D for e, D in zip(_EVEN, _SLOPE, strict=True)]
    behind = [e - radius * D for e, D in zip(_EVEN, _SLOPE, strict=True)]
    mu = np.array([_over_axes(weight * (ahead[k] + behind[k])) for k in range(2)])
    scatter = _over_axes(weight * (ahead[0] * ahead[1] + behind[0] * behind[1]))
    P_z = rule.covariance(mu, np.full((2, 2), scatter), EXACT)[0, 1]
    P_xz = weight * radius * ahead[0] - weight * radius * behind[0]

    centred = [e - _over_axes(e) / n for e in _EVEN]
    grams = _over_axes(_SLOPE[0] * _SLOPE[1]) + _over_axes(centred[0] * centred[1]) / n
    return equal(sympy.expand(P_z), sympy.expand(grams)), equal(P_xz, _SLOPE[0])


def _split_into_parts(proof: Proof, rule: SigmaPointRule) -> None:
    covariance, cross = _moments_in_parts(rule)
    proof_steps.check_equation(
        proof,
        "On each axis split f into an even part e and an odd part ±√n D. Then P_z is D Dᵀ plus "
        "Σ_even, the covariance of e over the axes, and both are Gram matrices.",
        covariance,
        P_Z_IJ,
    )
    proof_steps.check_equation(
        proof, "The even part drops out of P_xz, which is Dᵀ.", cross, P_XZ_AI
    )


def _printed_proof(context: Context, rule: SigmaPointRule) -> Evidence:
    """Follow the paper's own proof. Its last step here is the one that fails."""
    proof = Proof("all n")
    _split_into_parts(proof, rule)
    J, c = sympy.symbols("J c", real=True)
    shells = rule.shells(n)
    x = sympy.Symbol("x")

    def over_points(expr: Expr) -> Expr:
        return apply_linear(expr, [x], lambda power: shell_moment(shells, sympy.degree(power, x)))

    proof.equal(
        "Split the odd part into J x and higher terms, say c x³. The first alone gives J Jᵀ.",
        over_points((J * x) ** 2),
        J**2,
        quantity=r"\langle (J x)^2 \rangle",
    )
    proof.equal(
        "The proof drops the cross terms between J x and the higher odd terms, by symmetry. "
        "But both are odd, so their product is even.",
        over_points(2 * J * x * c * x**3),
        0,
        quantity=r"2 \langle J x \cdot c x^3 \rangle",
    )
    return proof.evidence(kind="printed proof")


def _search(context: Context, rule: Rule) -> Evidence:
    return negative_compensation(moments_by_rule(rule), (1, 2), 4, rule)


@dataclass(frozen=True)
class _AnyFunction(Map):
    """Any function, smooth or not: its value at each point is a symbol of its own."""

    arithmetic: Arithmetic = EXACT

    def value(self, x: Array) -> Array:
        at = [sympy.Tuple(*point) for point in x.reshape(-1, x.shape[-1])]
        values = [[sympy.Symbol(f"f{i}{point}", real=True) for i in range(2)] for point in at]
        return EXACT.array(values).reshape(*x.shape[:-1], 2)

    def offsets(self, x: Array, steps: Array) -> Array:
        return self.value(x + steps) - self.value(x)

    def jet(self, inner: Jet, order: int) -> Jet:
        raise TypeError("an arbitrary function has no derivatives")


def _slope_and_even_covariance(f: Map, axes: Array) -> tuple[Array, Array]:
    """D and Σ_even by their definitions, along the rows of `axes`."""
    size = axes.shape[-1]
    step = f.arithmetic.number(sympy.sqrt(size))
    ahead, behind = f.value(axes * step), f.value(-axes * step)
    even = (ahead + behind) / 2
    centred = even - even.sum(axis=-2, keepdims=True) / size
    return transposed(ahead - behind) / (2 * step), gram(transposed(centred)) / size


def _corrected_proof(context: Context, rule: SigmaPointRule) -> Evidence:
    found, claimed = [], []
    for size in (1, 2, 3, 4):
        axes = EXACT.array(np.eye(size, dtype=int))
        moments = rule.transform(_AnyFunction(), axes[0] * 0, axes)
        D, even = _slope_and_even_covariance(_AnyFunction(), axes)
        found += [moments.P_z, moments.P_uz]
        claimed += [gram(D) + even, D.T]
    covariance, cross = _moments_in_parts(rule)
    in_code = equal(found, claimed)
    goal = {
        "P_com + J Jᵀ, which is P_z, equals D Dᵀ + Σ_even": covariance,
        "P_xz = Dᵀ": cross,
        "the code gives the same": in_code,
    }
    proof = Proof("all n, every f", lemmas=[proof_steps.GRAM], goal=goal)
    _split_into_parts(proof, rule)
    proof_steps.check_equation(
        proof, "The code, run on an arbitrary function, gives both for n ≤ 4.", in_code
    )
    return proof.evidence()


def _corrected_trial(context: Context, rule: SigmaPointRule) -> Evidence:
    tests = Comparisons(context)
    for size in DIMENSIONS:
        f = smooth_map(context, size)
        frames = rotations(context, size, FEW_ROTATIONS)
        found = standard_moments(rule, f, size, frames)
        D, even = _slope_and_even_covariance(f, transposed(frames))
        J = f.jet((np.zeros(size), frames), order=1)[1]
        scale = largest_entry(found.P_z, found.mean**2)
        tests.close("P_com", size, found.P_com, gram(D) - gram(J) + even, scale)
        tests.close("P_xz", size, found.P_xz, frames @ transposed(D), scale)
    return tests.evidence("Random analytic maps under Haar rotations.")


def _quadratic_proof(context: Context, rule: SigmaPointRule) -> Evidence:
    J, H = sympy.symbols("J H", real=True)
    step = sympy.sqrt(n)
    ahead, behind = (J * x + H * x**2 / 2 for x in (step, -step))
    slope = equal((ahead - behind) / (2 * step), J)
    P_com = compensation(rule)
    goal = {
        "D = J": slope,
        "P_com is PSD": proof_steps.is_psd(P_com),
        "the code gives that P_com": proof_steps.code_agrees(rule),
    }
    proof = Proof("all n", goal=goal)
    proof_steps.check_equation(proof, "On a quadratic the central difference D is J.", slope, "D")
    proof_steps.check_points(proof, rule)
    grams = proof_steps.prove_psd(proof, "P_com", P_com)
    proof.trust(
        "The closed form of P_com holds for such points, and such a sum of Gram matrices is PSD.",
        proof_steps.is_psd(P_com),
        given=[proof_steps.points_are_standard(rule), *grams],
    )
    proof_steps.check_code(proof, rule)
    return proof.evidence()


def claims() -> list[Claim]:
    ckf = point_rule("ckf")
    heavy = {"weights 10% too large": reweighted(ckf, sympy.Rational(11, 10))}
    return [
        Claim(
            "theorem-1",
            "Theorem 1: the CKF's compensation is PSD",
            [
                Check(_printed_proof, ckf),
                Check(_search, ckf, repaired={"EKF2 in its place": get_rule("ekf2")}),
            ],
            statement="If f is real analytic at the origin, P_com of the CKF is PSD.",
            expected="refuted",
            group="Theorems",
            correction="It holds for quadratic f (theorem-1-quadratic). For any f, "
            "P_com = D Dᵀ − J Jᵀ + Σ_even, where D is the central-difference Jacobian with step √n "
            "and Σ_even is PSD (theorem-1-corrected).",
            note="Nor does it hold for f = sin x, where P_com = −cos² 1 at n = 1.",
            headline=True,
        ),
        Claim(
            "theorem-1-corrected",
            "Theorem 1, corrected: for every f, P_com = D Dᵀ − J Jᵀ + Σ_even",
            [
                Check(_corrected_proof, ckf, planted=heavy),
                Check(_corrected_trial, ckf, planted=heavy),
            ],
            statement="Let D be the central-difference Jacobian with step √n, and Σ_even the "
            "covariance of the even part of f over the points. The CKF has P_xz = Dᵀ and "
            "P_com = D Dᵀ − J Jᵀ + Σ_even.",
            expected="proved",
            group="Theorems",
            rests_on=["eq-9"],
            corrects="theorem-1",
            published=False,
        ),
        Claim(
            "theorem-1-quadratic",
            "Theorem 1 holds for quadratic f",
            [
                Check(_quadratic_proof, ckf, planted=overconfident(ckf)),
                Check(
                    partial(compensation_is_psd, dimensions=DIMENSIONS, analytic=False),
                    ckf,
                    planted={"simplex points in place of cubature": get_rule("skf")},
                ),
            ],
            statement="Where D = J, as for every quadratic map, P_com of the CKF is Σ_even, "
            "which is PSD.",
            expected="proved",
            group="Theorems",
            rests_on=["theorem-1-corrected"],
            equations=by_id("pcom-quadratic/ckf"),
            published=False,
        ),
    ]
