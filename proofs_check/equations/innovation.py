"""The innovation's covariance, and the means of its normalised estimates: (30) and (39)."""

from functools import partial

import numpy as np

from derivations.derived.gain import P_xz, P_xz_est, P_z, R, S_est, S_root, expectation
from derivations.paper import printed
from proofs_check.support.matrix_expressions import value_at
from proofs_check.support.sample_maps import OUTPUTS, largest_entry
from proofs_check.support.sample_problems import random_covariances
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import Word, matrix, transpose

_OUTCOMES = 6
"""The numeric checks use distributions with this many outcomes, so their means are finite sums."""


def _sum_proof(context: Context, formula: Expr) -> Evidence:
    proof = Proof("all m", lemmas=["Independent vectors of mean zero are uncorrelated."])
    e, v = matrix("e"), matrix("v")
    moments: dict[Word, Expr] = {(e, transpose(e)): P_z, (v, transpose(v)): R}
    moments |= {(e, transpose(v)): 0, (v, transpose(e)): 0}
    proof.equal(
        "By (28) and (29), the innovation is the prediction's error e plus the noise v.",
        expectation((e + v) * transpose(e + v), moments),
        formula,
        quantity="S_k",
    )
    return proof.evidence()


def _sum_trial(context: Context, formula: Expr) -> Evidence:
    tests = Comparisons(context)
    covariance = partial(np.cov, rowvar=False, ddof=0)
    e, v = context.rng("innovation").exponential(size=(2, _OUTCOMES, OUTPUTS))
    found = covariance((e[:, None] + v).reshape(-1, OUTPUTS))
    expected = value_at(formula, {P_z: covariance(e), R: covariance(v)})
    tests.close("S", OUTPUTS, found, expected, largest_entry(e + v) ** 2)
    return tests.evidence("Every pair of outcomes of two independent, skewed, discrete laws.")


def _unbiased_proof(context: Context, means: tuple[Expr, Expr]) -> Evidence:
    proof = Proof("all n", lemmas=["A positive definite S has a symmetric square root."])
    unbiased: dict[Word, Expr] = {(P_xz_est,): P_xz, (S_est,): S_root**2}
    normalised = P_xz_est * S_root**-1, S_root**-1 * S_est * S_root**-1
    proof.equal(
        "The root of the true S is not random, so the means (35) pass through it.",
        [expectation(value, unbiased) for value in normalised],
        list(means),
    )
    return proof.evidence()


def _unbiased_trial(context: Context, means: tuple[Expr, Expr]) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("unbiased")
    cross = rng.standard_normal((_OUTCOMES, 2, OUTPUTS))
    S = random_covariances(rng, OUTPUTS, _OUTCOMES)
    values, vectors = np.linalg.eigh(S.mean(axis=0))
    root = vectors * values**0.5 @ vectors.T
    inverse_root = vectors * values**-0.5 @ vectors.T
    truth = {P_xz: cross.mean(axis=0), S_root: root}
    for found, mean in zip(
        (cross @ inverse_root, inverse_root @ S @ inverse_root), means, strict=True
    ):
        expected = np.eye(OUTPUTS) if mean == 1 else value_at(mean, truth)
        tests.close(
            "mean", OUTPUTS, found.mean(axis=0), expected, largest_entry(found) / values.min()
        )
    return tests.evidence("Equally likely random estimates, whose means are taken as the truth.")


def claims() -> list[Claim]:
    proved = partial(Claim, expected="proved", group="Equations")
    inverted = {"S⁻¹ in place of its root": (P_xz * S_root**-2, printed.EQ_39[1])}
    return [
        proved(
            "eq-30",
            "(30): the innovation's covariance",
            [
                Check(run, printed.EQ_30, planted={"R left out": P_z})
                for run in (_sum_proof, _sum_trial)
            ],
            statement="If the noise is independent of the prediction's error, S = P_z + R.",
        ),
        proved(
            "eq-39",
            "(39): the means of the normalised estimates",
            [
                Check(run, printed.EQ_39, planted=inverted)
                for run in (_unbiased_proof, _unbiased_trial)
            ],
            statement="If the estimates are unbiased, (35), then E[P] = P̄ and E[S(β₀)] = I.",
        ),
    ]
