"""The compensation P_com on a quadratic: (5), (6), (20), and each rule's closed form."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import sympy

from derivations.catalogue import beta_term, by_id
from derivations.derived.evaluate import evaluate
from derivations.derived.quadratic import LQ, QL, QQ, compensation, haar_compensation
from derivations.derived.radial import gaussian_entries, sphere_compensation
from derivations.derived.series import expansion, is_antipodal, symbolic_rule
from derivations.notation import MEAN_I, P_COM_IJ, alpha, beta, n, tau_i, tau_j
from derivations.paper import printed
from proofs_check.support import proof_steps
from proofs_check.support.monte_carlo import law_has_compensation, rotated_samples, rounding_scale
from proofs_check.support.planted_errors import reweighted
from proofs_check.support.point_averages import check_high_degrees, check_low_degrees
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    point_rule,
    sample_quadratic,
    squared_scale,
    standard_moments,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.audit.sampling import GAUSSIAN, SPHERE, RadialLaw
from symkf.rules.base import Rule
from symkf.rules.registry import RULE_NAMES, get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr

_STARRED = ("skf", "ckf")
"""The rules that the paper calls SKF* and CKF* once they have a β."""
_HAAR_ROTATIONS = 1000


def _distribution_proof(
    derive: Callable[[], Expr], rule: str, context: Context, entry: Expr
) -> Evidence:
    proof = Proof("all n", lemmas=[proof_steps.ISSERLIS, proof_steps.ISOTROPY])
    proof.equal(
        "The law's moments, with pairings reduced to traces, give the formula.",
        derive(),
        entry,
        quantity=P_COM_IJ,
    )
    proof_steps.prove_psd(proof, "P_com", entry)
    proof.equal(
        f"It is what the rule {rule} adds.", compensation(get_rule(rule)), entry, quantity=P_COM_IJ
    )
    proof_steps.check_code(proof, get_rule(rule))
    return proof.evidence()


def _distribution_checks(
    derive: Callable[[], Expr], rule: str, law: RadialLaw, entry: Expr, planted: dict[str, Expr]
) -> list[Check]:
    return [
        Check(partial(_distribution_proof, derive, rule), entry, planted=planted),
        Check(
            lambda context, form: law_has_compensation(context, law, form), entry, planted=planted
        ),
    ]


def _beta_proof(context: Context, term: Expr) -> Evidence:
    proof = Proof("all n")
    check_low_degrees(proof)
    for name in _STARRED:
        rule = point_rule(name, beta=beta)
        proof_steps.check_points(proof, rule)
        proof.equal(
            "So its mean is f(0) + τ/2.",
            expansion(rule, degree=2).mean,
            printed.EQ_4.mean,
            quantity=MEAN_I,
        )
        proof.equal(
            "And β adds β ττᵀ/4.", beta_term(rule), term, quantity=r"[P_z(\beta) - P_z(0)]_{ij}"
        )
        proof_steps.check_code(proof, rule)
    return proof.evidence()


def _beta_trial(context: Context, term: Expr) -> Evidence:
    tests = Comparisons(context)
    for name, dimension in product(_STARRED, DIMENSIONS):
        f = sample_quadratic(context, dimension)
        plain, starred = (
            standard_moments(get_rule(name, beta=b), f, dimension).P_z for b in (0, 3)
        )
        tests.close(
            name,
            dimension,
            starred - plain,
            evaluate(term.xreplace({beta: 3}), f),
            squared_scale(f),
        )
    return tests.evidence("P_z at β = 3 less P_z at β = 0, on random quadratics.")


def _closed_form_proof(context: Context, rules: Sequence[Rule]) -> Evidence:
    proof = Proof("all n")
    means = tau_i * tau_j / 4
    general = alpha * (LQ + QL) + alpha**2 * (QQ - means) + beta * means
    check_low_degrees(proof)
    proof.equal(
        "For unit points of mean 0 and covariance I, scaled by α: "
        "P_com = α(JC + CᵀJᵀ) + α² Cov q + β μμᵀ, where JC = ⟨l qᵀ⟩ and l = Jξ.",
        expansion(symbolic_rule("sskf"), degree=2).P_com,
        general,
        quantity=P_COM_IJ,
    )
    for rule in rules:
        proof_steps.check_points(proof, rule)
        if isinstance(rule, SigmaPointRule):
            own = {alpha: rule.scale, beta: rule.beta}
            if is_antipodal(rule):
                own |= {LQ: 0, QL: 0, QQ: check_high_degrees(proof, rule)}
            text = f"With its own α, β and moments, that is the closed form of {rule.name}."
            proof.equal(text, general.xreplace(own), compensation(rule), quantity=P_COM_IJ)
        proof_steps.check_code(proof, rule)
    return proof.evidence()


def _closed_form_trial(context: Context, rules: Sequence[Rule]) -> Evidence:
    tests = Comparisons(context)
    for rule, dimension in product(rules, DIMENSIONS):
        f, samples = rotated_samples(context, rule, dimension, _HAAR_ROTATIONS)
        scale = rounding_scale(rule, f)
        found = standard_moments(rule, f, dimension).P_com
        tests.close(rule.name, dimension, found, evaluate(compensation(rule), f, rule), scale)
        tests.mean_is(
            rule.name, dimension, samples.P_com, evaluate(haar_compensation(rule), f), scale
        )
    return tests.evidence("Each rule against its closed form, and against its Haar average.")


def distribution_claims() -> list[Claim]:
    """(5) and (6): the true compensation under a Gaussian, and on the sphere."""
    return [
        Claim(
            "eq-5",
            "(5): the Gaussian compensation, which is PSD",
            _distribution_checks(
                lambda: gaussian_entries().P_com,
                "ekf2",
                GAUSSIAN,
                printed.EQ_5,
                {"T/4 in place of T/2": printed.EQ_5 / 2},
            ),
            statement="For a quadratic f and a Gaussian x, P_com = ½[tr(HᵢHⱼ)], which is PSD.",
            expected="proved",
            group="Equations",
            equations=by_id("eq-5"),
        ),
        Claim(
            "eq-6",
            "(6): the spherical compensation, which is PSD",
            _distribution_checks(
                sphere_compensation,
                "ekf2-sphere",
                SPHERE,
                printed.EQ_6,
                {"n in place of n + 2": printed.EQ_6 * (n + 2) / n},
            ),
            statement="For a quadratic f and x uniform on the sphere ‖x‖² = n, P_com is (6), "
            "which is PSD.",
            expected="proved",
            group="Equations",
            equations=by_id("eq-6"),
        ),
    ]


def rule_claims() -> list[Claim]:
    """(20), and the closed forms: the compensation that each rule computes."""
    half = sympy.Rational(1, 2)
    wrong_beta = {"β/2 in place of β/4": 2 * printed.EQ_20}
    wrong_weight: dict[str, list[SigmaPointRule]] = {
        "a CKF weight 1% too large": [reweighted(point_rule("ckf"), sympy.Rational(101, 100))]
    }
    # Away from the defaults, so that every term of the closed forms counts.
    tuned = [get_rule(name, beta=3 * half, alpha=half, kappa=1) for name in RULE_NAMES]
    return [
        Claim(
            "eq-20",
            "(20): what β adds on a quadratic",
            [Check(run, printed.EQ_20, planted=wrong_beta) for run in (_beta_proof, _beta_trial)],
            statement="For a quadratic f, what β adds in (19) is β ττᵀ/4, with τᵢ = tr Hᵢ.",
            expected="proved",
            group="Equations",
            rests_on=["eq-8-corrected", "eq-9"],
            equations=by_id("eq-20"),
        ),
        Claim(
            "pcom-quadratic",
            "Closed forms: each rule's P_com on a quadratic",
            [
                Check(
                    _closed_form_proof,
                    [symbolic_rule(name) for name in RULE_NAMES],
                    planted=wrong_weight,
                ),
                Check(_closed_form_trial, tuned, planted=wrong_weight),
            ],
            statement="For a quadratic with quadratic part q, and unit points ξ scaled by α, "
            "P_com = α(JC + CᵀJᵀ) + α² Cov q(ξ) + β μμᵀ, with C the mean of ξ qᵀ and μ = τ/2. "
            "For the CKF, C = 0.",
            expected="proved",
            group="Equations",
            rests_on=["eq-8-corrected", "eq-9", "eq-14-corrected"],
            equations=by_id("pcom-quadratic/sskf", "pcom-quadratic/sckf"),
            published=False,
        ),
    ]
