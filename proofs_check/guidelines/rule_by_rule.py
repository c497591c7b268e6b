"""Guidelines 1 and 2, and invariance under rotation, for every bundled rule at its defaults.

Guideline 1 asks that P_com be PSD. Guideline 2 asks that, on quadratics, its average over rotations
be at least the sphere's. Each rule gets the same proof, search and numeric test for each property,
and these decide the verdict. `_EXPECTED` only guards against regressions.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple, cast

import sympy

from derivations.catalogue import by_id
from derivations.derived.evaluate import evaluate
from derivations.derived.quadratic import compensation, haar_compensation
from derivations.derived.radial import sphere_compensation
from derivations.derived.series import average_symbol, expansion, q_i, xi_a
from derivations.notation import (
    MEAN_I,
    P_COM_IJ,
    P_XZ_AI,
    G,
    H_i,
    H_j,
    T,
    g_i,
    g_j,
    n,
    tau_i,
    tau_j,
)
from derivations.paper import printed
from proofs_check.support import counterexamples, proof_steps
from proofs_check.support.monte_carlo import (
    FEW_ROTATIONS,
    compare_first_moments,
    compensation_is_psd,
    rotated_samples,
    rounding_scale,
)
from proofs_check.support.planted_errors import overconfident
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    generic_quadratic,
    largest_entry,
    rotations,
    smooth_map,
    standard_moments,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.equations import Equation
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import Array
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Rule
from symkf.rules.registry import RULE_NAMES, get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr, residual
from symkf.symbolic.traces import orthogonal, trace, transpose

NOTE = (
    "For n ≥ 2, at each rule's default β. Guideline 1 is a rule for caution, not for accuracy: "
    "the true Gaussian moments break it too."
)

_SCOPE = "all n ≥ 2"
_DIMENSIONS_FROM_2 = DIMENSIONS[1:]
_HAAR_ROTATIONS = 1000
_PROPERTIES = ("guideline-1", "guideline-1-quadratic", "guideline-2", "rotation-invariance")
_EXPECTED = {
    "ekf": ("proved", "proved", "refuted", "proved"),
    "ekf2": ("proved", "proved", "proved", "proved"),
    "ekf2-sphere": ("proved", "proved", "proved", "proved"),
    "skf": ("refuted", "refuted", "proved", "refuted"),
    "ckf": ("refuted", "proved", "proved", "refuted"),
    "sskf": ("refuted", "refuted", "refuted", "refuted"),
    "sckf": ("refuted", "proved", "refuted", "refuted"),
    "sskf-limit": ("proved", "proved", "refuted", "proved"),
    "ukf": ("refuted", "proved", "refuted", "refuted"),
    "ckf5": ("refuted", "proved", "proved", "refuted"),
}
"""For each bundled rule, the verdict on each of `_PROPERTIES`."""


@dataclass(frozen=True, eq=False)
class _QuadraticWithRemainder(Quadratic):
    """A quadratic plus a remainder r away from 0. Its value and derivatives at 0 are unchanged."""

    def offsets(self, x: Array, steps: Array) -> Array:
        return cast(Array, super().offsets(x, steps) + sympy.Symbol("r"))

    def value(self, x: Array) -> Array:
        remainder = sympy.Symbol("r") if any(x.flat) else sympy.S.Zero
        return cast(Array, super().value(x) + remainder)


@cache
def _effect_of_remainder(rule: Rule) -> Expr:
    """Zero if the rule's moments depend only on the value and the derivatives of f at 0."""
    f = generic_quadratic(2)
    maps = (f, _QuadraticWithRemainder(f.J, f.H, f.arithmetic))
    return residual(*(list(standard_moments(rule, each, 2)) for each in maps))


def _check_only_derivatives_matter(proof: Proof, rule: Rule) -> None:
    proof.equal(
        f"At n = 2, changing f away from 0 changes no moment of {rule.name}. It sees only f(0), J "
        "and the Hessians, so quadratics stand for every f.",
        _effect_of_remainder(rule),
        0,
    )


def _psd_proof(context: Context, rule: Rule, *, analytic: bool) -> Evidence:
    proof = Proof(_SCOPE)
    if analytic:
        _check_only_derivatives_matter(proof, rule)
    proof_steps.check_points(proof, rule)
    proof_steps.prove_psd(proof, "P_com", compensation(rule), least_n=2)
    proof_steps.check_code(proof, rule)
    return proof.evidence()


def _psd_search(context: Context, rule: Rule, *, analytic: bool) -> Evidence:
    return counterexamples.negative_compensation(
        counterexamples.moments_by_rule(rule), [2], 4 if analytic else 2, rule
    )


def _haar_proof(context: Context, rule: Rule) -> Evidence:
    proof = Proof(_SCOPE)
    proof_steps.check_points(proof, rule)
    if isinstance(rule, SigmaPointRule):
        proof.lemmas += [proof_steps.HAAR, proof_steps.ISOTROPY]
        found = expansion(rule, degree=2)
        proof.equal("The mean is that of EKF2.", found.mean, printed.EQ_4.mean, quantity=MEAN_I)
        proof.equal(
            "So is P_xz, but for a term of degree 3 in the points, which averages out.",
            found.P_xz.xreplace({average_symbol(xi_a * q_i): 0}),
            printed.EQ_4.P_xz,
            quantity=rf"\mathrm{{E}}{P_XZ_AI}",
        )
    else:
        f = generic_quadratic(2)
        own, ekf2 = (standard_moments(each, f, 2) for each in (rule, get_rule("ekf2")))
        text = "At n = 2, the code gives the mean and P_xz of EKF2."
        proof.equal(text, [own.mean, own.P_xz], [ekf2.mean, ekf2.P_xz])
    gap = haar_compensation(rule) - sphere_compensation()
    proof_steps.prove_psd(proof, "The Haar mean of P_com less (6)", gap, least_n=2)
    proof_steps.check_code(proof, rule)
    return proof.evidence()


def _haar_trial(context: Context, rule: Rule, *, dimensions: Iterable[int]) -> Evidence:
    tests = Comparisons(context)
    for size in dimensions:
        f, samples = rotated_samples(context, rule, size, _HAAR_ROTATIONS)
        scale = rounding_scale(rule, f)
        compare_first_moments(tests, "mean and P_xz", f, samples, scale)
        tests.mean_at_least("P_com", size, samples.P_com, evaluate(printed.EQ_6, f), scale)
    return tests.evidence("(24) for random quadratics, averaged over Haar rotations.")


def _invariance_proof(context: Context, rule: Rule) -> Evidence:
    proof = Proof(_SCOPE)
    A = orthogonal("A")
    _check_only_derivatives_matter(proof, rule)
    turned_i, turned_j = (transpose(A) * H * A for H in (H_i, H_j))
    gradients = transpose(A) * g_i * transpose(transpose(A) * g_j)
    proof.equal(
        "Turning by an orthogonal A leaves J Jᵀ, tr Hᵢ and tr(HᵢHⱼ) as they are.",
        [trace(word, n) for word in (gradients, turned_i, turned_i * turned_j)],
        [G, tau_i, T],
    )
    others = compensation(rule).free_symbols - {n, T, tau_i, tau_j}
    proof.equal(
        "P_com depends on nothing else.",
        compensation(rule),
        compensation(rule).xreplace(dict.fromkeys(others, 0)),
        quantity=P_COM_IJ,
    )
    proof_steps.check_code(proof, rule)
    return proof.evidence()


def _invariance_trial(context: Context, rule: Rule, *, dimensions: Iterable[int]) -> Evidence:
    tests = Comparisons(context)
    for size in dimensions:
        f = smooth_map(context, size)
        fixed = standard_moments(rule, f, size)
        turned = standard_moments(rule, f, size, rotations(context, size, FEW_ROTATIONS))
        for name in ("mean", "P_z", "P_xz"):
            tests.close(
                name, size, getattr(turned, name), getattr(fixed, name), largest_entry(*fixed)
            )
    return tests.evidence("Random analytic maps under Haar rotations.")


def _haar_search(context: Context, rule: Rule) -> Evidence:
    return counterexamples.haar_shortfall(rule)


def _invariance_search(context: Context, rule: Rule) -> Evidence:
    return counterexamples.rotation_dependence(rule)


RuleCheck = Callable[[Context, Rule], Evidence]


class PropertyChecks(NamedTuple):
    """The checks of one property of one rule. A user's rule may have fewer or more of them."""

    proofs: Sequence[RuleCheck]
    searches: Sequence[RuleCheck]
    trials: Sequence[RuleCheck]


def usual_checks(dimensions: Sequence[int] = _DIMENSIONS_FROM_2) -> dict[str, PropertyChecks]:
    """The checks of each property. The numeric ones run in these dimensions."""

    def psd(*, analytic: bool) -> PropertyChecks:
        return PropertyChecks(
            [partial(_psd_proof, analytic=analytic)],
            [partial(_psd_search, analytic=analytic)],
            [partial(compensation_is_psd, dimensions=dimensions, analytic=analytic)],
        )

    return {
        "guideline-1": psd(analytic=True),
        "guideline-1-quadratic": psd(analytic=False),
        "guideline-2": PropertyChecks(
            [_haar_proof], [_haar_search], [partial(_haar_trial, dimensions=dimensions)]
        ),
        "rotation-invariance": PropertyChecks(
            [_invariance_proof],
            [_invariance_search],
            [partial(_invariance_trial, dimensions=dimensions)],
        ),
    }


def claims_on_rule(
    rule: Rule,
    name: str,
    checks_by_property: Mapping[str, PropertyChecks],
    closed_forms: Sequence[Equation],
    *,
    sizes: str = "n ≥ 2",
    premises: Sequence[str] = (),
) -> list[Claim]:
    """The four claims on one rule.

    `closed_forms` are its P_com and the average of that over rotations. `sizes` is the scope in
    words, and `premises` are the claims on which Guideline 2 rests.
    """
    repaired = {"ekf2 in its place": get_rule("ekf2")}
    expected = dict(zip(_PROPERTIES, _EXPECTED.get(rule.name, ()), strict=False))

    def claim_on(kind: str, title: str, planted: dict[str, Rule], **details: Any) -> Claim:
        checks = [run for group in checks_by_property[kind] for run in group]
        return Claim(
            f"{kind}/{name}",
            f"{name}: {title}",
            [Check(run, rule, planted=planted, repaired=repaired) for run in checks],
            expected=expected.get(kind, ()),
            group="Guidelines",
            published=False,
            **details,
        )

    semidefinite = [
        claim_on(
            kind,
            f"P_com is PSD for every {maps} f",
            overconfident(rule),
            statement=f"For {sizes} and every {maps} f, P_com of {rule} is PSD.",
            equations=closed_forms[:1],
            correction="On a quadratic, P_com is the closed form shown; on other maps it also has "
            "products of J with higher derivatives, which take either sign.",
        )
        for kind, maps in (("guideline-1", "analytic"), ("guideline-1-quadratic", "quadratic"))
    ]
    averaged = claim_on(
        "guideline-2",
        "over rotations, P_com averages at least the sphere's",
        overconfident(rule),
        statement=f"For {sizes} and every quadratic f, the estimates of {rule}, averaged over Haar "
        "rotations, satisfy (24).",
        rests_on=premises,
        equations=[*closed_forms[1:], *by_id("eq-6")],
        correction="The average is the closed form shown, which can fall below (6).",
    )
    invariant = claim_on(
        "rotation-invariance",
        "the estimates do not depend on the rotation",
        {"cubature points in place of derivatives": get_rule("ckf")},
        statement=f"For {sizes}, {rule} gives the same moments whichever square root of the "
        "covariance it uses.",
        equations=closed_forms[:1],
        correction="Only the average over rotations is independent of the square root.",
    )
    return [*semidefinite, averaged, invariant]


def claims() -> list[Claim]:
    return [
        claim
        for name in RULE_NAMES
        for claim in claims_on_rule(
            get_rule(name),
            name,
            usual_checks(),
            by_id(f"pcom-quadratic/{name}", f"haar-mean/{name}"),
            premises=["theorem-2"],
        )
    ]
