"""The filter's own gain: the covariance that it leaves, (37), and how β enters it, (41)."""

from functools import partial

import numpy as np

from derivations.derived import gain
from derivations.derived.gain import S_0, P_xz, P_xz_est, S_est, S_true, delta_S
from derivations.derived.quadratic import compensation
from derivations.notation import LATEX, beta, beta_0
from derivations.paper import printed
from proofs_check.equations.scaled_rules import general_P_z
from proofs_check.support import arbitrary
from proofs_check.support.matrix_expressions import random_joint, value_at
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    OUTPUTS,
    largest_entry,
    smooth_map,
    standard_moments,
)
from proofs_check.support.sample_problems import random_covariances, tuned_rules
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.equations import Equation, Line
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.linalg import gram
from symkf.rules.registry import get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import symmetric

_TRIAL_DIMENSION = 3
_BETA, _BETA_0 = 7, 2


def _actual_proof(context: Context, formula: Expr) -> Evidence:
    proof = Proof("all n")
    proof.equal(
        "Put the estimated gain (36) into (32).",
        gain.actual_covariance(),
        formula,
        quantity="P_{k|k,ac}",
    )
    return proof.evidence()


def _actual_trial(context: Context, formula: Expr) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("actual")
    for n in DIMENSIONS:
        root, truth = random_joint(rng, n)
        _, estimate = random_joint(rng, n)
        gains = np.linalg.solve(estimate[S_true], estimate[P_xz].T).T
        direct = gram(root[:n] - gains @ root[n:])
        values = {**truth, P_xz_est: estimate[P_xz], S_est: estimate[S_true]}
        scale = np.linalg.cond(estimate[S_true]) * largest_entry(direct, *truth.values())
        tests.close("P", n, value_at(formula, values), direct, scale)
    return tests.evidence("Against the covariance of e − Kν, from a root of their joint one.")


def _affine_in_beta(formula: Expr, S: Expr) -> Expr:
    """The right side of (41) for an expression S in β, with ΔS = S(1) − S(0)."""
    at = {S_0: S.xreplace({beta: beta_0}), delta_S: S.xreplace({beta: 1}) - S.xreplace({beta: 0})}
    return formula.xreplace(at)


def _affine_proof(context: Context, formula: Expr) -> Evidence:
    proof = Proof("all n, every f")
    for rule in arbitrary.symbolic_rules():
        if "beta" in rule.parameters:
            entry = general_P_z(rule) if isinstance(rule, SigmaPointRule) else compensation(rule)
            proof.equal(
                f"The part of P_z in which {rule.name} uses β has this form.",
                entry,
                _affine_in_beta(formula, entry),
            )
    W, fixed, slope, R = map(symmetric, ("W", "P_z(0)", "dP_z", "R"))
    S = W * (fixed + beta * slope + R) * W
    proof.equal("Adding R, (34), and normalising, (39), keep it.", S, _affine_in_beta(formula, S))
    return proof.evidence()


def _affine_trial(context: Context, formula: Expr) -> Evidence:
    tests = Comparisons(context)
    f = smooth_map(context, _TRIAL_DIMENSION)
    W, R = random_covariances(context.rng("affine in beta"), OUTPUTS, 2)
    for rule in tuned_rules():
        if "beta" not in rule.parameters:
            continue
        S = {
            b: W @ (standard_moments(get_rule(rule, beta=b), f, _TRIAL_DIMENSION).P_z + R) @ W
            for b in (0, 1, _BETA, _BETA_0)
        }
        at = formula.xreplace({beta: _BETA, beta_0: _BETA_0})
        expected = value_at(at, {S_0: S[_BETA_0], delta_S: S[1] - S[0]})
        tests.close(
            rule.name, _TRIAL_DIMENSION, S[_BETA], expected, _BETA * largest_entry(*S.values())
        )
    return tests.evidence("Every rule that has a β, at four values of it, on an analytic map.")


def claims() -> list[Claim]:
    proved = partial(Claim, expected="proved", group="Equations")
    trusting = {"the estimated S for the true one": printed.EQ_37.xreplace({S_true: S_est})}
    unshifted = {"β in place of β − β₀": printed.EQ_41.xreplace({beta_0: 0})}
    actual = Equation(
        "eq-37",
        "Actual covariance",
        lambda: [Line("P_{k|k,ac}", "P_{k|k,ac}", gain.actual_covariance(), printed.EQ_37)],
        LATEX,
    )
    return [
        proved(
            "eq-37",
            "(37): the actual covariance under the filter's own gain",
            [Check(run, printed.EQ_37, planted=trusting) for run in (_actual_proof, _actual_trial)],
            statement="With the gain (36), made from estimated moments, (32) is (37).",
            rests_on=["eq-32"],
            equations=[actual],
        ),
        proved(
            "eq-41",
            "(41): S is affine in β",
            [
                Check(run, printed.EQ_41, planted=unshifted)
                for run in (_affine_proof, _affine_trial)
            ],
            statement="For every rule that has a β, S(β) = S(β₀) + (β − β₀) ΔS, with a ΔS that "
            "does not depend on β.",
            rests_on=["rule-definitions"],
            note="For the sigma-point rules ΔS has rank 1 at most. For m > 1, neither case of "
            "Theorem 3, (42) or (43), describes them.",
        ),
    ]
