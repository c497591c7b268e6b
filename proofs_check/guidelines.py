"""Guidelines 1 and 2, and invariance under rotation, for every registered rule at its defaults.

Nothing here knows a rule by name, except the record of expected verdicts.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy

from derivations import printed
from derivations.catalogue import by_id
from derivations.evaluate import evaluate
from derivations.notation import G, H_i, H_j, T, beta, g_i, g_j, n, tau_i, tau_j
from derivations.quadratic import compensation, haar_compensation
from derivations.radial import sphere_compensation
from derivations.series import expansion
from proofs_check import steps, witnesses
from proofs_check.cases import DIMENSIONS, largest, rotations, smooth_map, standard_moments
from proofs_check.planted import overconfident
from proofs_check.trials import (
    FEW_ROTATIONS,
    compare_first_moments,
    compensation_is_psd,
    rotated_samples,
    rounding_scale,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT, FLOATS, Arithmetic
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import Moments, exact_gaussian
from symkf.rules.registry import RULE_NAMES, get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.rules.taylor import Extended, SecondOrder
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import orthogonal, trace, transpose

NOTE = (
    "For n ≥ 2, at each rule's default β. Guideline 1 is a rule for caution, not for accuracy: "
    "the true Gaussian moments break it too."
)

_SCOPE = "all n ≥ 2"
_PLURAL = DIMENSIONS[1:]
_HAAR_ROTATIONS = 1000
_PROPERTIES = ("guideline-1", "guideline-1-quadratic", "guideline-2", "rotation-invariance")
_ON_RECORD = {
    "ekf": "yes yes no yes",
    "ekf2": "yes yes yes yes",
    "ekf2-sphere": "yes yes yes yes",
    "skf": "no no yes no",
    "ckf": "no yes yes no",
    "sskf": "no no no no",
    "sckf": "no yes no no",
    "sskf-limit": "yes yes no yes",
    "ukf": "no yes no no",
    "ckf5": "no yes yes no",
}


def _reads_only_derivatives(proof: Proof, rule: Rule) -> None:
    proof.require(
        f"{rule.name} sees only f(0), J and the Hessians, so quadratics stand for every f.",
        isinstance(rule, Extended | SecondOrder),
    )


def _psd_proof(context: Context, rule: Rule, *, analytic: bool) -> Evidence:
    proof = Proof(_SCOPE)
    if analytic:
        _reads_only_derivatives(proof, rule)
    steps.check_points(proof, rule)
    steps.certify(proof, "P_com", compensation(rule), least_n=2)
    steps.check_code(proof, rule)
    return proof.evidence()


def _psd_search(context: Context, rule: Rule, *, analytic: bool) -> Evidence:
    return witnesses.negative_compensation(witnesses.of_rule(rule), [2], 4 if analytic else 2, rule)


def _haar_proof(context: Context, rule: Rule) -> Evidence:
    proof = Proof(_SCOPE)
    steps.check_points(proof, rule)
    if isinstance(rule, SigmaPointRule):
        proof.lemmas += [steps.HAAR, steps.ISOTROPY]
        mean = expansion(rule, degree=2).mean
        text = "The mean is that of EKF2; P_xz is Jᵀ plus an odd term, which averages out."
        proof.equal(text, mean, printed.EQ_4.mean)
    else:
        proof.require("The mean and P_xz are those of EKF2.", isinstance(rule, SecondOrder))
    gap = haar_compensation(rule) - sphere_compensation()
    steps.certify(proof, "The Haar mean of P_com less (6)", gap, least_n=2)
    steps.check_code(proof, rule)
    return proof.evidence()


def _haar_trial(context: Context, rule: Rule) -> Evidence:
    tests = Comparisons(context)
    for size in _PLURAL:
        f, samples = rotated_samples(context, rule, size, _HAAR_ROTATIONS)
        scale = rounding_scale(rule, f)
        compare_first_moments(tests, "mean and P_xz", f, samples, scale)
        tests.mean_at_least("P_com", size, samples.P_com, evaluate(printed.EQ_6, f), scale)
    return tests.evidence("(24) for random quadratics, averaged over Haar rotations.")


def _invariance_proof(context: Context, rule: Rule) -> Evidence:
    proof, A = Proof(_SCOPE), orthogonal("A")
    _reads_only_derivatives(proof, rule)
    turned_i, turned_j = (transpose(A) * H * A for H in (H_i, H_j))
    gradients = transpose(A) * g_i * transpose(transpose(A) * g_j)
    proof.equal(
        "Turning by an orthogonal A leaves J Jᵀ, tr Hᵢ and tr(HᵢHⱼ) as they are.",
        [trace(word, n) for word in (gradients, turned_i, turned_i * turned_j)],
        [G, tau_i, T],
    )
    others = compensation(rule).free_symbols - {n, T, tau_i, tau_j}
    proof.require("P_com depends on nothing else.", not others)
    steps.check_code(proof, rule)
    return proof.evidence()


def _invariance_trial(context: Context, rule: Rule) -> Evidence:
    tests = Comparisons(context)
    for size in _PLURAL:
        f = smooth_map(context, size)
        fixed = standard_moments(rule, f, size)
        turned = standard_moments(rule, f, size, rotations(context, size, FEW_ROTATIONS))
        for name in ("mean", "P_z", "P_xz"):
            tests.close(name, size, getattr(turned, name), getattr(fixed, name), largest(*fixed))
    return tests.evidence("Random analytic maps under Haar rotations.")


def _cells(name: str) -> Iterator[Claim]:
    rule = get_rule(name)
    wrong, sound = overconfident(rule), {"ekf2 in its place": get_rule("ekf2")}
    verdicts = [
        {"yes": "proved", "no": "refuted"}[word] for word in _ON_RECORD.get(name, "").split()
    ]
    on_record = dict(zip(_PROPERTIES, verdicts, strict=False))

    def cell(
        kind: str,
        title: str,
        runs: list[partial[Evidence]],
        planted: dict[str, Rule],
        **rest: object,
    ) -> Claim:
        checks = [Check(run, rule, planted=planted, repaired=sound) for run in runs]
        return Claim(
            f"{kind}/{name}",
            f"{name}: {title}",
            checks,
            expected=on_record.get(kind, ()),
            group="Guidelines",
            published=False,
            **rest,  # type: ignore[arg-type]
        )

    closed_form = by_id(f"pcom-quadratic/{name}")
    for kind, analytic, maps in (
        ("guideline-1", True, "analytic"),
        ("guideline-1-quadratic", False, "quadratic"),
    ):
        runs = (_psd_proof, _psd_search, partial(compensation_is_psd, dimensions=_PLURAL))
        yield cell(
            kind,
            f"P_com is PSD for every {maps} f",
            [partial(run, analytic=analytic) for run in runs],
            wrong,
            statement=f"For n ≥ 2 and every {maps} f, P_com of {rule} is PSD.",
            equations=closed_form,
            correction="On a quadratic, P_com is the closed form shown; on other maps it also has "
            "products of J with higher derivatives, which take either sign.",
        )
    yield cell(
        "guideline-2",
        "over rotations, P_com averages at least the sphere's",
        [
            partial(run)
            for run in (_haar_proof, lambda _, rule: witnesses.haar_shortfall(rule), _haar_trial)
        ],
        wrong,
        statement=f"For n ≥ 2 and every quadratic f, the estimates of {rule}, averaged over Haar "
        "rotations, satisfy (24).",
        rests_on=["theorem-2"],
        equations=by_id(f"haar-mean/{name}", "eq-6"),
        correction="The average is the closed form shown, which can fall below (6).",
    )
    yield cell(
        "rotation-invariance",
        "the estimates do not depend on the rotation",
        [
            partial(run)
            for run in (
                _invariance_proof,
                lambda _, rule: witnesses.rotation_dependence(rule),
                _invariance_trial,
            )
        ],
        {"cubature points in place of derivatives": get_rule("ckf")},
        statement=f"For n ≥ 2, {rule} gives the same moments whichever square root of the "
        "covariance it uses.",
        equations=closed_form,
        correction="Only the average over rotations is independent of the square root.",
    )


def _threshold_proof(context: Context, threshold: Expr) -> Evidence:
    proof, surplus = Proof(_SCOPE), sympy.Symbol("s", nonnegative=True)
    gap = haar_compensation(get_rule("ekf2", beta=beta)) - sphere_compensation()
    steps.certify(
        proof, "From the threshold on, P_com less (6)", gap.xreplace({beta: threshold + surplus}), 2
    )
    proof.equal(
        "Below it, a traceless Hessian makes that difference negative.",
        sympy.factor(gap.xreplace({tau_i: 0, tau_j: 0})),
        (beta - threshold) * T / 4,
    )
    return proof.evidence()


def _threshold_trial(context: Context, threshold: Expr) -> Evidence:
    tests = Comparisons(context)
    for size in _PLURAL:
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
    return witnesses.negative_compensation(_true_moments, [1], degree)


def claims() -> list[Claim]:
    threshold, lower = 2 * n / (n + 2), {"n/(n + 2) as the threshold": n / (n + 2)}
    return [
        *(claim for name in RULE_NAMES for claim in _cells(name)),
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
