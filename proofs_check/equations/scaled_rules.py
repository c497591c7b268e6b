"""The paper's remarks on SSKF: why (16) is added, and when SSKF becomes SKF or EKF2."""

from functools import partial
from itertools import product

import numpy as np
import sympy

from derivations.derived import points
from derivations.derived.quadratic import compensation
from derivations.derived.series import expansion
from derivations.notation import P_Z_IJ, G, J_ia, alpha, beta, f_i, n, named, tau_i
from derivations.paper import printed
from proofs_check.equations.rule_definitions import TRIAL_DIMENSIONS, summed_as_printed
from proofs_check.support import arbitrary, proof_steps
from proofs_check.support.arbitrary import ArbitraryMap
from proofs_check.support.sample_maps import (
    largest_entry,
    point_rule,
    sample_quadratic,
    smooth_function,
    smooth_map,
    squared_scale,
    standard_moments,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT, FLOATS, Array, Precise
from symkf.numeric.maps import Quadratic
from symkf.rules.registry import get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr

_DIGITS = 60
_TINY = sympy.Rational(1, 10**18)
"""Stands for α → 0. Floats cannot see it, and `_DIGITS` digits can bear weights of size 1/α²."""

_MEANS = np.array(sympy.symbols("mu_i mu_j", real=True))
_SCATTER = named("scatter_ij", r"\textstyle\sum w d_i d_j")


def general_P_z(rule: SigmaPointRule) -> Expr:
    """Entry (i, j) of the rule's P_z, for any f and n.

    With the offsets d = f(ξ) − f(0), it is written in μ = Σ w d and the scatter Σ w d dᵀ.
    """
    return rule.covariance(_MEANS, np.full((2, 2), _SCATTER), EXACT)[0, 1]


def _added_term_proof(context: Context, factor: Expr) -> Evidence:
    proof = Proof("all n, every f, all α > 0, β ≥ 0", lemmas=[proof_steps.GRAM])
    weights = points.scaled_weights(points.simplex())
    means = _MEANS.prod()
    outer_total = (n + 1) * weights.outer

    def about(shift: Expr) -> Expr:
        """Σ w (d − shift μ)(d − shift μ)ᵀ over the outer points."""
        return _SCATTER - 2 * shift * means + outer_total * shift**2 * means

    P_z = about(1) + weights.centre * means + factor * means
    proof.equal(
        "With d = f(ξ) − f(0) and μ = Σ w d, P_z of (15) and (16) is what sskf sums.",
        P_z,
        general_P_z(point_rule("sskf", alpha=alpha, beta=beta)),
        quantity=P_Z_IJ,
    )
    proof.equal(
        "It equals Σ w (d − α² μ)(d − α² μ)ᵀ over the outer points alone, plus β μμᵀ.",
        P_z,
        about(alpha**2) + beta * means,
        quantity=P_Z_IJ,
    )
    proof.nonnegative("The outer weight is not negative, so both are PSD for β ≥ 0.", weights.outer)
    return proof.evidence()


def _added_term_trial(context: Context, factor: Expr) -> Evidence:
    tests = Comparisons(context)
    for dimension, scale, magnitude in product(TRIAL_DIMENSIONS, (0.125, 1.5), (0, 2)):
        rule = point_rule("sskf", alpha=scale, beta=magnitude)
        bowl = Quadratic(np.zeros((1, dimension)), np.eye(dimension)[None], FLOATS)
        for label, f in (("quadratic", sample_quadratic(context, dimension)), ("‖x‖²", bowl)):
            _, P_z, _ = summed_as_printed(rule, f, dimension, factor)
            tests.semidefinite(
                label, dimension, P_z, squared_scale(f) * rule.rounding_gain(dimension)
            )
    return tests.evidence(
        "(15) and (16) summed as written, on quadratics, among them ‖x‖², whose P_z is 0 at β = 0."
    )


def _unscaled_proof(context: Context, scale: Expr) -> Evidence:
    proof = Proof(f"all n; the code at {arbitrary.SCOPE}")
    rules = point_rule("skf", beta=beta), point_rule("sskf", alpha=scale, beta=beta)

    def parts(rule: SigmaPointRule) -> list[Expr]:
        (shell,) = rule.shells(n)
        places = [rule.scale * getattr(shell, name) for name in ("stretch", "offset", "last")]
        return [*places, rule.scaled_weight(shell.weight), general_P_z(rule)]

    proof.equal("At α = 1 the points, weights and P_z agree, for any β.", *map(parts, rules))
    f = ArbitraryMap()
    plain = get_rule("skf"), get_rule("sskf", alpha=scale, beta=0)
    proof.equal(
        "The code of skf, at its default β, gives the moments of sskf at α = 1 and β = 0.",
        *(np.vstack(standard_moments(rule, f, arbitrary.N)) for rule in plain),
    )
    return proof.evidence()


def _unscaled_trial(context: Context, scale: Expr) -> Evidence:
    tests = Comparisons(context)
    for dimension in TRIAL_DIMENSIONS:
        f = smooth_map(context, dimension)
        scaled = point_rule("sskf", alpha=scale, beta=0)
        found = np.vstack(standard_moments(get_rule("skf"), f, dimension)[:3])
        expected = np.vstack(summed_as_printed(scaled, f, dimension, printed.EQ_16))
        rounding = largest_entry(found) * max(1, largest_entry(found[0]))
        tests.close("skf", dimension, found, expected, rounding)
    return tests.evidence("skf against (15) and (16) summed as written, on analytic maps.")


def _meeting_proof(context: Context, magnitude: int) -> Evidence:
    proof = Proof("all n, smooth f", lemmas=[proof_steps.TAYLOR])
    series = expansion(point_rule("sskf", alpha=alpha, beta=beta), degree=4)
    added = compensation(get_rule("ekf2", beta=beta)).xreplace({beta: magnitude})
    proof.equal(
        "SSKF's moments are polynomials in α and β, whose value at 0 is EKF2's at β = 0.",
        [sympy.Poly(sympy.expand(entry), alpha, beta)(0, magnitude) for entry in series],
        [f_i + tau_i / 2, G + added, J_ia],
    )
    return proof.evidence()


def _meeting_trial(context: Context, magnitude: int) -> Evidence:
    def moments(name: str, dimension: int) -> Array:
        f = smooth_function(context, dimension).bind(precise)
        rule = get_rule(name, alpha=_TINY, beta=magnitude + _TINY)
        return np.vstack(standard_moments(rule, f, dimension)[:3]).astype(float)

    tests = Comparisons(context)
    precise = Precise(_DIGITS)
    for dimension in (2, 3):
        found = moments("sskf", dimension)
        expected = moments("ekf2", dimension)
        tests.close("sskf", dimension, found, expected, largest_entry(expected))
    return tests.evidence(f"In {_DIGITS}-digit arithmetic at α = β = {float(_TINY):g}.")


def claims() -> list[Claim]:
    proved = partial(Claim, expected="proved", group="Equations")
    return [
        proved(
            "eq-16",
            "(16): the added term keeps SSKF's P_z PSD",
            [
                Check(run, printed.EQ_16, planted={"no added term": sympy.S.Zero})
                for run in (_added_term_proof, _added_term_trial)
            ],
            statement="With (16), the P_z of (15) is PSD for every β ≥ 0, although the centre's "
            "weight, (14) corrected, is negative for α < 1.",
            rests_on=["eq-14-corrected"],
            note="The term itself is PSD only for α² ≤ 1 + β, which holds for the paper's small α.",
        ),
        proved(
            "skf-is-sskf",
            "SKF is SSKF at α = 1 and β = 0",
            [
                Check(run, sympy.S.One, planted={"α = 1/2": sympy.S.Half})
                for run in (_unscaled_proof, _unscaled_trial)
            ],
            statement="At α = 1 and β = 0, (15) is (12). At α = 1 and any β, it is (19).",
            rests_on=["eq-14-corrected", "rule-definitions"],
        ),
        proved(
            "ekf2-meets-sskf",
            "EKF2 and SSKF coincide as α and β go to 0",
            [Check(run, 0, planted={"β left at 2": 2}) for run in (_meeting_proof, _meeting_trial)],
            statement="As α and β go to 0, in any order, both give the mean of (4) with the P_z "
            "and P_xz of the EKF.",
            rests_on=["eq-4", "eq-7", "eq-17"],
        ),
    ]
