"""Guidelines 1 and 2, and invariance under rotation, for every registered rule at its defaults.

Nothing here knows a rule by name, except the record of expected verdicts.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from derivations import printed
from derivations.catalogue import by_id
from derivations.evaluate import evaluate
from derivations.notation import G, H_i, H_j, T, g_i, g_j, n, tau_i, tau_j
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
from symkf.rules.base import Rule
from symkf.rules.registry import RULE_NAMES, get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.rules.taylor import Extended, SecondOrder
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


def _haar_search(context: Context, rule: Rule) -> Evidence:
    return witnesses.haar_shortfall(rule)


def _invariance_search(context: Context, rule: Rule) -> Evidence:
    return witnesses.rotation_dependence(rule)


def _cell(
    kind: str,
    rule: Rule,
    title: str,
    runs: Iterable[Callable[..., Evidence]],
    planted: dict[str, Rule],
    **details: Any,
) -> Claim:
    sound = {"ekf2 in its place": get_rule("ekf2")}
    on_record = dict(zip(_PROPERTIES, _ON_RECORD.get(rule.name, "").split(), strict=False))
    return Claim(
        f"{kind}/{rule.name}",
        f"{rule.name}: {title}",
        [Check(run, rule, planted=planted, repaired=sound) for run in runs],
        expected={"yes": "proved", "no": "refuted", None: ()}[on_record.get(kind)],
        group="Guidelines",
        published=False,
        **details,
    )


def _row(rule: Rule) -> Iterator[Claim]:
    closed_form = by_id(f"pcom-quadratic/{rule.name}")
    for kind, maps in (("guideline-1", "analytic"), ("guideline-1-quadratic", "quadratic")):
        runs = (_psd_proof, _psd_search, partial(compensation_is_psd, dimensions=_PLURAL))
        yield _cell(
            kind,
            rule,
            f"P_com is PSD for every {maps} f",
            [partial(run, analytic=maps == "analytic") for run in runs],
            overconfident(rule),
            statement=f"For n ≥ 2 and every {maps} f, P_com of {rule} is PSD.",
            equations=closed_form,
            correction="On a quadratic, P_com is the closed form shown; on other maps it also has "
            "products of J with higher derivatives, which take either sign.",
        )
    yield _cell(
        "guideline-2",
        rule,
        "over rotations, P_com averages at least the sphere's",
        (_haar_proof, _haar_search, _haar_trial),
        overconfident(rule),
        statement=f"For n ≥ 2 and every quadratic f, the estimates of {rule}, averaged over Haar "
        "rotations, satisfy (24).",
        rests_on=["theorem-2"],
        equations=by_id(f"haar-mean/{rule.name}", "eq-6"),
        correction="The average is the closed form shown, which can fall below (6).",
    )
    yield _cell(
        "rotation-invariance",
        rule,
        "the estimates do not depend on the rotation",
        (_invariance_proof, _invariance_search, _invariance_trial),
        {"cubature points in place of derivatives": get_rule("ckf")},
        statement=f"For n ≥ 2, {rule} gives the same moments whichever square root of the "
        "covariance it uses.",
        equations=closed_form,
        correction="Only the average over rotations is independent of the square root.",
    )


def claims() -> list[Claim]:
    return [claim for name in RULE_NAMES for claim in _row(get_rule(name))]
