"""Two limits of the guidelines: the least β that EKF2 needs, and the true Gaussian moments."""

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived.quadratic import haar_compensation
from derivations.derived.radial import sphere_compensation
from derivations.notation import T, beta, n, tau_i, tau_j
from proofs_check.support import counterexamples, proof_steps
from proofs_check.support.sample_maps import DIMENSIONS, standard_moments
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT, FLOATS, Arithmetic
from symkf.numeric.maps import VectorFunction
from symkf.rules.moments import Moments, exact_gaussian
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr


def _threshold_proof(context: Context, threshold: Expr) -> Evidence:
    proof = Proof("all n ≥ 2, β at a distance s from the threshold, s ≥ 0")
    surplus = sympy.Symbol("s", nonnegative=True)
    gap = haar_compensation(get_rule("ekf2", beta=beta)) - sphere_compensation()
    proof_steps.prove_psd(
        proof, "From the threshold on, P_com less (6)", gap.xreplace({beta: threshold + surplus}), 2
    )
    proof.equal(
        "At s below it, a traceless Hessian H makes that difference −s tr(H²)/4.",
        sympy.factor(gap.xreplace({tau_i: 0, tau_j: 0, beta: threshold - surplus})),
        -surplus * T / 4,
        quantity=r"[P_{com} - P_{com}^{\mathrm{EKF2,Sphere}}]_{ij}",
    )
    return proof.evidence()


def _threshold_trial(context: Context, threshold: Expr) -> Evidence:
    tests = Comparisons(context)
    for size in DIMENSIONS[1:]:
        x = sympy.symbols(f"x:{size}")
        saddle = VectorFunction([x[0] * x[-1]], x).bind(FLOATS)
        rules = get_rule("ekf2", beta=threshold.subs(n, size)), get_rule("ekf2-sphere")
        at_threshold, sphere = (standard_moments(rule, saddle, size).P_com for rule in rules)
        tests.close("a saddle, at the threshold", size, at_threshold, sphere)
    return tests.evidence("At the threshold a saddle meets the bound exactly.")


def _true_moments(function: VectorFunction, arithmetic: Arithmetic) -> Moments:
    root = EXACT.array(np.eye(len(function.variables), dtype=int))
    found = exact_gaussian(function, root[0] * 0, root)
    assert found is not None
    return Moments(*(arithmetic.array(matrix.tolist()) for matrix in found))


def _truth_search(context: Context, degree: int) -> Evidence:
    return counterexamples.negative_compensation(_true_moments, [1], degree)


def claims() -> list[Claim]:
    threshold = 2 * n / (n + 2)
    lower = {"n/(n + 2) as the threshold": n / (n + 2)}
    return [
        Claim(
            "ekf2-threshold",
            "ekf2 meets Guideline 2 exactly when β ≥ 2n/(n + 2)",
            [Check(run, threshold, planted=lower) for run in (_threshold_proof, _threshold_trial)],
            expected="proved",
            group="Guidelines",
            rests_on=["theorem-2"],
            equations=by_id("eq-7", "eq-6"),
            published=False,
        ),
        Claim(
            "gaussian-compensation",
            "The true Gaussian moments meet Guideline 1",
            [Check(_truth_search, 3, repaired={"quadratics only": 2})],
            statement="For a Gaussian x and every analytic f, the true P_z is at least J Jᵀ.",
            expected="refuted",
            group="Guidelines",
            correction="They do on quadratics (eq-5). Beyond those, a filter that follows "
            "Guideline 1 is cautious, and need not be accurate.",
            note="Likewise Var(sin x) = (1 − e⁻²)/2, which is below J Jᵀ = 1.",
            published=False,
        ),
    ]
