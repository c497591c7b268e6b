"""Theorem 2 and Remark 1: no rotation-invariant distribution compensates less than the sphere.

The theorem holds, and `_theorem_proof` proves it. One step of the printed proof, which we call the
radial step, omits a term, and `_radial_step_proof` refutes that step. Throughout, x = R u for a
radius R and a uniform direction u, and q is the quadratic part of f.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import sympy

from derivations.catalogue import by_id
from derivations.derived.evaluate import evaluate
from derivations.derived.quadratic import haar_compensation
from derivations.derived.radial import gaussian_expectation, radial_entries, radial_expectation
from derivations.derived.series import average_symbol, expansion, q_i, xi_a
from derivations.notation import MEAN_I, P_COM_IJ, P_XZ_AI, R4, H_i, H_j, T, n, named, tau_i, tau_j
from derivations.paper import printed
from proofs_check.support import proof_steps
from proofs_check.support.monte_carlo import compare_first_moments, radial_samples, rotated_samples
from proofs_check.support.point_averages import check_low_degrees, off_the_sphere
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    ROTATIONS,
    point_rule,
    sample_quadratic,
    squared_scale,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.proof import Proof
from symkf.audit.sampling import RADIAL_LAWS
from symkf.matrices.claims import MatrixRelation, at_least, equal
from symkf.numeric.arithmetic import EXACT
from symkf.numeric.maps import Quadratic
from symkf.numeric.polynomial_search import Polynomial, monomial_basis
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr, text
from symkf.symbolic.gaussian import expectation

VAR_R2 = named("Var(R^2)", r"\mathrm{Var}(\|\boldsymbol{x}\|^2)", nonnegative=True)

RadialStep = Callable[[Expr, Expr], Expr]
"""A formula for Cov q(x), as a function of Cov q(u) and E[q(u)] E[q(u)]ᵀ."""


def _printed_step(covariance: Expr, means: Expr) -> Expr:
    return R4 * covariance


def _corrected_step(covariance: Expr, means: Expr) -> Expr:
    return R4 * covariance + (R4 - n**2) * means


def _compensation_by(step: RadialStep) -> Expr:
    """The entry of P_com that this form of the radial step gives."""
    on_unit_sphere = radial_expectation(fourth=sympy.S.One, second=sympy.S.One)
    means = on_unit_sphere([H_i]) * on_unit_sphere([H_j]) / 4
    return step(on_unit_sphere([H_i, H_j]) / 4 - means, means)


def _radial_step(step: RadialStep) -> MatrixRelation:
    """The equation between the true P_com and the one that the step gives."""
    return equal(radial_entries().P_com, _compensation_by(step))


def _theorem_proof(context: Context, bound: Expr) -> Evidence:
    found = radial_entries()
    mean = equal(found.mean, printed.EQ_4.mean)
    cross = equal(found.P_xz, printed.EQ_4.P_xz)
    corrected = _radial_step(_corrected_step)
    goal = {
        "the mean and P_xz are those of EKF2": [mean, cross],
        "the mended radial step holds": corrected,
        "P_com is at least the bound": proof_steps.is_psd(found.P_com - bound),
    }
    proof = Proof(
        "all n, finite fourth moment",
        lemmas=[proof_steps.ISSERLIS, proof_steps.ISOTROPY],
        goal=goal,
    )
    proof_steps.check_equation(proof, "The mean is f(0) + τ/2, where τᵢ = tr Hᵢ.", mean, MEAN_I)
    proof_steps.check_equation(proof, "P_xz is Jᵀ.", cross, P_XZ_AI)
    proof_steps.check_equation(
        proof,
        "With x = R u and q the quadratic part of f, "
        "P_com = E[R⁴] Cov q(u) + Var(R²) E[q(u)] E[q(u)]ᵀ.",
        corrected,
        P_COM_IJ,
    )
    fourth = equal(R4, n**2 + VAR_R2)
    variance = [fourth, at_least(VAR_R2, 0), at_least(R4, 0, strictly=True)]
    proof.trust(
        "Since E[R²] = n, E[R⁴] = n² + Var(R²) > 0, for a variance is not negative.", variance
    )
    gap = (found.P_com - bound).xreplace({fourth.left: fourth.right})
    excess = equal(sympy.factor(gap), VAR_R2 * (tau_i * tau_j + 2 * T) / (4 * n * (n + 2)))
    proof_steps.check_equation(
        proof,
        "So P_com exceeds the bound by Var(R²) (ττᵀ + 2T) / (4n(n + 2)), where Tᵢⱼ = tr(HᵢHⱼ).",
        excess,
        r"[P_{com} - P_{com}^{\mathrm{EKF2,Sphere}}]_{ij}",
    )
    grams = proof_steps.prove_psd(proof, "That excess", excess.right)
    proof.trust(
        "Such a sum of Gram matrices is PSD.",
        proof_steps.is_psd(found.P_com - bound),
        given=[*variance, excess, *grams],
    )
    return proof.evidence()


def _theorem_trial(context: Context, bound: Expr) -> Evidence:
    tests = Comparisons(context)
    for law, dimension in product(RADIAL_LAWS, DIMENSIONS):
        f = sample_quadratic(context, dimension)
        samples = context.shared((law.name, dimension), partial(radial_samples, context, law, f))
        compare_first_moments(tests, law.name, f, samples, squared_scale(f))
        exact = radial_entries().P_com.xreplace({R4: sympy.Float(law.fourth_moment(dimension))})
        tests.mean_is(law.name, dimension, samples.P_com, evaluate(exact, f), squared_scale(f))
        tests.mean_at_least(
            law.name, dimension, samples.P_com, evaluate(bound, f), squared_scale(f)
        )
    return tests.evidence("Random quadratics with three outputs, under five radial laws.")


def _radial_step_proof(context: Context, step: RadialStep) -> Evidence:
    proof = Proof("all n", lemmas=[proof_steps.ISSERLIS, proof_steps.ISOTROPY])
    unit = radial_expectation(fourth=sympy.S.One, second=sympy.S.One)
    proof.trust("Since E[R²] = n, E[R⁴] is positive.", at_least(R4, 0, strictly=True))
    proof.equal(
        "With x = R u and u uniform on the unit sphere, E[q(x) q(x)ᵀ] = E[R⁴] E[q(u) q(u)ᵀ].",
        radial_expectation(R4)([H_i, H_j]) / 4,
        R4 * unit([H_i, H_j]) / 4,
        quantity=r"\mathrm{E}[q_i(x) q_j(x)]",
    )
    proof_steps.check_equation(
        proof, "The covariances scale in the same way.", _radial_step(step), P_COM_IJ
    )
    return proof.evidence(witness=_radial_step_counterexample(step))


def _radial_step_counterexample(step: RadialStep) -> Witness | None:
    """The smallest quadratic of one Gaussian variable whose variance the step gets wrong."""
    basis = monomial_basis(1, 2)
    claimed = _compensation_by(step).xreplace({R4: gaussian_expectation([sympy.S.One] * 2)})

    def confirm(f: Polynomial) -> Witness | None:
        H = EXACT.array([sympy.hessian(f.expr, basis.variables).tolist()])
        value = evaluate(claimed, Quadratic(H[:, 0] * 0, H, EXACT))[0, 0]
        first, second = (expectation(f.expr**k, basis.variables) for k in (1, 2))
        assert first is not None
        assert second is not None
        true = second - first**2
        if true == value:
            return None
        finding = f"q = {f} under a Gaussian has variance {true}, where the step gives {value}."
        values = {"n": basis.n, "f": str(f), "variance": text(true), "claimed": text(value)}
        command = f'symkf moments "{f}" --vars {f.names} --rule ekf2-sphere'
        return Witness(finding, f"n = {basis.n}", values, command)

    has_no_linear_term = (basis.candidates[:, basis.degrees == 1] == 0).all(axis=1)
    return basis.smallest(has_no_linear_term, confirm)


def _remark_proof(context: Context, rules: tuple[SigmaPointRule, ...]) -> Evidence:
    proof = Proof("all n", lemmas=[proof_steps.HAAR, proof_steps.ISOTROPY])
    check_low_degrees(proof)
    for rule in rules:
        proof_steps.check_points(proof, rule)
        found = expansion(rule, degree=2)
        proof.equal(
            "Under every rotation its mean is that of EKF2.",
            found.mean,
            printed.EQ_4.mean,
            quantity=MEAN_I,
        )
        proof.equal(
            "Its P_xz is Jᵀ, but for ⟨ξ qᵀ⟩. That is odd in ξ, so its Haar average is 0.",
            found.P_xz.xreplace({average_symbol(xi_a * q_i): 0}),
            printed.EQ_4.P_xz,
            quantity=rf"\mathrm{{E}}{P_XZ_AI}",
        )
        radii = [gap for shell in rule.shells(n) for gap in off_the_sphere(shell)]
        proof.equal(f"The points of {rule.name} lie on the sphere ‖ξ‖² = n.", radii, 0)
        proof.equal(
            "So the Haar average of its P_com is (6).",
            haar_compensation(rule),
            printed.EQ_6,
            quantity=rf"\mathrm{{E}}{P_COM_IJ}",
        )
        proof_steps.check_code(proof, rule)
    return proof.evidence()


def _remark_trial(context: Context, rules: tuple[SigmaPointRule, ...]) -> Evidence:
    tests = Comparisons(context)
    for rule, dimension in product(rules, DIMENSIONS):
        f, samples = rotated_samples(context, rule, dimension, ROTATIONS)
        compare_first_moments(tests, rule.name, f, samples, squared_scale(f))
        tests.mean_is(
            rule.name, dimension, samples.P_com, evaluate(printed.EQ_6, f), squared_scale(f)
        )
    return tests.evidence("Random quadratics, averaged over Haar rotations.")


def claims() -> list[Claim]:
    too_high = {"the Gaussian compensation as the bound": printed.EQ_5}
    plain = (point_rule("skf"), point_rule("ckf"))
    starred = {"β = 1 in place of 0": (point_rule("ckf", beta=1),)}
    return [
        Claim(
            "theorem-2",
            "Theorem 2: no radial law gives less compensation than the sphere",
            [
                Check(run, printed.EQ_6, planted=too_high)
                for run in (_theorem_proof, _theorem_trial)
            ],
            statement="For a quadratic f and a radially symmetric x, the mean and P_xz are those "
            "of EKF2, and P_com is at least the spherical compensation (6), as in (24).",
            expected="proved",
            group="Theorems",
            rests_on=["eq-6"],
            corrects="theorem-2-radial-step",
            equations=by_id("radial"),
            note="One step of the printed proof is wrong (theorem-2-radial-step). "
            "The proof here does without it.",
            headline=True,
        ),
        Claim(
            "theorem-2-radial-step",
            "A step in the proof of Theorem 2",
            [
                Check(
                    _radial_step_proof,
                    _printed_step,
                    repaired={"the omitted term restored": _corrected_step},
                )
            ],
            statement="For x = R u with u uniform on the unit sphere, and q the quadratic part of "
            "f, Cov q(x) = E[R⁴] Cov q(u).",
            expected="refuted",
            group="Theorems",
            correction="Add Var(R²) E[q(u)] E[q(u)]ᵀ. That term is PSD, so the theorem survives "
            "(theorem-2).",
        ),
        Claim(
            "remark-1",
            "Remark 1: over rotations, SKF and CKF average to the sphere",
            [Check(run, plain, planted=starred) for run in (_remark_proof, _remark_trial)],
            statement="On a quadratic, the estimates of SKF and CKF at β = 0, averaged over Haar "
            "rotations, are those of EKF2 with the spherical compensation (6).",
            expected="proved",
            group="Theorems",
            rests_on=["eq-6", "eq-8-corrected", "eq-9"],
            equations=by_id("haar-mean/skf", "haar-mean/ckf"),
        ),
    ]
