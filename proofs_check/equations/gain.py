"""The covariance after an update, and the best gain: (32), (33) and (40)."""

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived import gain
from derivations.derived.gain import K, P, P_bar, P_prior, P_xz, P_xz_est, S, S_est, S_true
from derivations.paper import printed
from proofs_check.support.matrix_expressions import random_joint, value_at, with_shapes
from proofs_check.support.sample_maps import DIMENSIONS, OUTPUTS, largest_entry
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.matrix_claims import MatrixProof
from symkf.audit.proof import Proof
from symkf.filtering.algorithm import updated_covariance
from symkf.matrices import at_least, equal
from symkf.numeric.linalg import gram, outer
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import transpose

_SAMPLES = 4000


def _any_gain_proof(context: Context, formula: Expr) -> Evidence:
    proof = Proof("all n")
    proof.equal(
        "Expand E[(e − Kν)(e − Kν)ᵀ] term by term.",
        gain.updated_covariance(),
        formula,
        quantity="P_{k|k}",
    )
    L = sympy.symarray("L", (3, 3))
    gains = sympy.symarray("K", (3, 2))
    P_uz = sympy.symarray("C", (3, 2))
    unexplained = sympy.symarray("Z", (2, 2))
    R = sympy.symarray("R", (2, 2))
    proof.equal(
        "The filter's own code, run on generic 3 × 2 symbols, gives the same.",
        updated_covariance(L, gains, P_uz, unexplained, R),
        value_at(
            formula,
            {K: gains, P_prior: gram(L), P_xz: L @ P_uz, S_true: gram(P_uz.T) + unexplained + R},
        ),
    )
    return proof.evidence()


def _any_gain_trial(context: Context, formula: Expr) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("any gain")
    for n in DIMENSIONS:
        root, blocks = random_joint(rng, n)
        # Uniform noise on (−1, 1) has the variance 1/3.
        draws = rng.uniform(-1, 1, (_SAMPLES, root.shape[1])) @ root.T * 3**0.5
        gains = rng.standard_normal((n, OUTPUTS))
        error = draws[:, :n] - draws[:, n:] @ gains.T
        tests.mean_is("P", n, outer(error, error), value_at(formula, {**blocks, K: gains}))
    return tests.evidence("Errors after random gains, with noise that is not Gaussian.")


def _best_gain_proof(context: Context, best: Expr) -> Evidence:
    proof = MatrixProof("all n, positive definite S")
    proof.equal(
        "The trace of (32) is stationary at this gain.",
        gain.optimal_gain(),
        best,
        quantity="K_{op}",
    )
    proof.follows(
        "For a positive definite S, any other gain leaves at least this covariance.",
        at_least(with_shapes(printed.EQ_32), with_shapes(gain.with_gain(printed.EQ_32, best))),
        positive_definite=[with_shapes(S_true)],
    )
    return proof.evidence()


def _best_gain_trial(context: Context, best: Expr) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("best gain")
    for n in DIMENSIONS:
        root, blocks = random_joint(rng, n)
        fitted = np.linalg.lstsq(root[n:].T, root[:n].T, rcond=None)[0].T
        scale = np.linalg.cond(blocks[S_true]) * largest_entry(fitted)
        tests.close("K", n, value_at(best, blocks), fitted, scale)
    return tests.evidence("Against a least-squares fit of the error on the innovation.")


def _normalised_proof(context: Context, formula: Expr) -> Evidence:
    proof = MatrixProof(
        "all n, positive definite true and estimated S",
        lemmas=["A positive definite S has a symmetric square root."],
    )
    proof.equal(
        "Put the estimated gain (36) into (32), and change to the variables of (39).",
        gain.normalised_covariance(),
        formula,
        quantity="P_{k|k,ac}",
    )
    inverse_root = sympy.Inverse(with_shapes(S_true) ** sympy.S.Half)
    proof.follows(
        "It also follows from (37) and the definitions in (39), with no inverse worked by hand.",
        equal(with_shapes(gain.actual_covariance()), with_shapes(formula)),
        given=[
            equal(with_shapes(P), with_shapes(P_xz_est) * inverse_root),
            equal(with_shapes(P_bar), with_shapes(P_xz) * inverse_root),
            equal(with_shapes(S), inverse_root * with_shapes(S_est) * inverse_root),
        ],
        positive_definite=[with_shapes(S_true), with_shapes(S_est)],
    )
    return proof.evidence()


def _normalised_trial(context: Context, formula: Expr) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("normalised")
    for n in DIMENSIONS:
        _, truth = random_joint(rng, n)
        _, estimate = random_joint(rng, n)
        values, vectors = np.linalg.eigh(truth[S_true])
        inverse_root = vectors / np.sqrt(values) @ vectors.T
        normalised = {
            P_prior: truth[P_prior],
            P: estimate[P_xz] @ inverse_root,
            P_bar: truth[P_xz] @ inverse_root,
            S: inverse_root @ estimate[S_true] @ inverse_root,
        }
        gains = estimate[P_xz] @ np.linalg.inv(estimate[S_true])
        direct = value_at(printed.EQ_32, {**truth, K: gains})
        scale = np.linalg.cond(normalised[S]) * largest_entry(direct)
        tests.close("P", n, value_at(formula, normalised), direct, scale)
    return tests.evidence("Against (37), on random matrices.")


def claims() -> list[Claim]:
    wrong_sign = {"the sign of a cross term": printed.EQ_32 + 2 * P_xz * transpose(K)}
    doubled = {"twice the gain": 2 * printed.EQ_33}
    wrong_power = {"S⁻¹ in place of S⁻²": printed.EQ_40.xreplace({S**-2: S**-1})}
    return [
        Claim(
            "eq-32",
            "(32): the covariance under any gain",
            [
                Check(run, printed.EQ_32, planted=wrong_sign)
                for run in (_any_gain_proof, _any_gain_trial)
            ],
            statement="After an update with any gain K, the error covariance is (32).",
            expected="proved",
            group="Equations",
            equations=by_id("eq-32"),
        ),
        Claim(
            "eq-33",
            "(33): the optimal gain",
            [
                Check(run, printed.EQ_33, planted=doubled)
                for run in (_best_gain_proof, _best_gain_trial)
            ],
            statement="The gain P_xz S⁻¹ minimises the trace of (32).",
            expected="proved",
            group="Equations",
            rests_on=["eq-32"],
            equations=by_id("eq-33"),
        ),
        Claim(
            "eq-40",
            "(40): the actual covariance, normalised",
            [
                Check(run, printed.EQ_40, planted=wrong_power)
                for run in (_normalised_proof, _normalised_trial)
            ],
            statement="Under the filter's own gain, and in the variables of (39), (32) is (40).",
            expected="proved",
            group="Equations",
            rests_on=["eq-32"],
            equations=by_id("eq-40"),
        ),
    ]
