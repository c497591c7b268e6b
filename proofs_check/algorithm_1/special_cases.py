"""Algorithm 1 in special cases: on a linear system, with unchanged moments, and in other units."""

from functools import partial
from itertools import product

import numpy as np
import sympy

from derivations.derived import gain
from derivations.derived.gain import K, P_prior, P_xz, S_true
from derivations.paper import printed
from proofs_check.algorithm_1 import noises
from proofs_check.algorithm_1.printed_lines import GROUP
from proofs_check.support import arbitrary, proof_steps, symbolic_step
from proofs_check.support.filter_harness import FilterHarness, StepResult
from proofs_check.support.sample_maps import largest_entry, standard_moments
from proofs_check.support.sample_problems import (
    CASES,
    SIZES,
    Problem,
    estimator,
    nonlinear_problem,
    random_problem,
    tuned_rules,
)
from proofs_check.support.symbolic_step import SymbolicStep
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT, Array
from symkf.numeric.linalg import apply, transposed
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Rule
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr, text
from symkf.symbolic.traces import matrix, transpose

_NO_GROWTH = "K S Kᵀ is PSD for a PSD S, so its trace is not negative."
_CODE_SCOPE = f"all n as printed; the code at {symbolic_step.SCOPE}"
_SMALL_UNIT = sympy.Rational(1, 1000)


def _line_11() -> Expr:
    """Line 11, which is (32), for the same moments from which line 7 made the gain."""
    return gain.with_gain(printed.EQ_32, printed.EQ_33)


def _prove_no_backing_out(proof: Proof) -> None:
    proof.lemmas.append(_NO_GROWTH)
    proof.equal(
        "Line 11 then lowers the covariance by K S Kᵀ, so line 12 never backs out.",
        P_prior - _line_11(),
        gain.with_gain(K * S_true * transpose(K), printed.EQ_33),
        quantity="P_{k|k-1} - P_{k|k}",
    )


def _linear_proof(context: Context, share: int) -> Evidence:
    """Prove that the covariance is (I − `share` K H) P. The true share is 1."""
    proof = Proof(
        f"all n as printed; the rules' code at n = {arbitrary.N}, "
        f"the filter's at {symbolic_step.SCOPE}",
        lemmas=[
            "Points of mean 0 and covariance I give an affine map's moments exactly, and Hessians "
            "of zero add nothing to the EKF's.",
            "The filter takes the EKF's moments for a map that is plainly affine; only the numeric "
            "check runs that path.",
        ],
    )
    H = matrix("H")
    linear = {P_xz: P_prior * transpose(H), transpose(P_xz): H * P_prior}
    kalman = gain.with_gain((1 - share * K * H) * P_prior, printed.EQ_33)
    proof.equal(
        "On a linear h, P_xz = P Hᵀ at every mean, so line 7 is Kalman's gain, and line 11 is "
        "(I − K H) P.",
        _line_11().xreplace(linear),
        kalman.xreplace(linear),
        quantity="P_{k|k}",
    )
    _prove_no_backing_out(proof)
    if not proof.holds:
        return proof.evidence()
    J = sympy.symarray("J", (arbitrary.M, arbitrary.N))
    f = Quadratic(J, EXACT.array(np.zeros((*J.shape, arbitrary.N), int)), EXACT)
    for rule in arbitrary.symbolic_rules():
        proof_steps.check_points(proof, rule)
        proof.equal(
            f"On u ↦ J u, which is a linear map standardised, the code of {rule.name} gives 0, "
            "J Jᵀ and Jᵀ.",
            np.vstack(standard_moments(rule, f, arbitrary.N)[:3]),
            np.vstack([0 * J[:, 0], J @ J.T, J.T]),
        )
    return proof.evidence()


def _linear_runs(context: Context) -> list[tuple[str, Array, Array, Problem, StepResult]]:
    """One step of each rule on an affine system.

    The filter has a short cut for affine maps. So the system is run a second time, with a square
    times 0 added to hide it from that short cut.
    """
    rng = context.rng("linear")
    n, m = SIZES[-1]
    runs = []
    x = sympy.symbols(f"x:{n}")
    zero = sympy.Symbol("zero")
    F, H = rng.integers(-4, 5, (n, n)), rng.integers(-4, 5, (m, n))
    for disguise in (0, zero * x[0] ** 2):
        f, h = (list(A.astype(object) @ x + 1 + disguise) for A in (F, H))
        problem = random_problem(rng, FilterHarness(f, h, x, [zero]), n, m)
        for rule in tuned_rules():
            filtering = problem.configured(rule)
            prior = filtering.predict(problem.x, problem.L)
            runs.append((rule.name, F, H, problem, filtering.update(prior.x, prior.L, problem.z)))
    return runs


def _linear_trial(context: Context, share: int) -> Evidence:
    tests = Comparisons(context)
    for name, F, H, problem, found in context.shared("linear", partial(_linear_runs, context)):
        x = problem.x @ F.T + 1
        P = F @ problem.P @ F.T + problem.Q
        n = len(F)
        S = H @ P @ H.T + problem.R
        gains = P @ H.T @ np.linalg.inv(S)
        x = x + apply(gains, problem.z - x @ H.T - 1)
        scale = np.linalg.cond(S).max() * largest_entry(x, P)
        tests.close(name, n, found.x, x, scale)
        tests.close(name, n, found.P, P - share * gains @ H @ P, scale)
        tests.close("never backs out", n, 1.0 * found.backed_out, np.zeros(CASES))
    return tests.evidence(
        "A whole step of every rule against the Kalman filter, on a system that is plainly affine "
        "and on one that hides it."
    )


def _conventional_update(
    x: Array, P: Array, innovation: Array, gains: Array, S: Array, share: int
) -> list[Array]:
    return [x + apply(gains, innovation), P - share * gains @ S @ transposed(gains)]


def _conventional_proof(context: Context, share: int) -> Evidence:
    """Prove that the covariance is P − `share` K S Kᵀ. The true share is 1."""
    proof = Proof(_CODE_SCOPE, lemmas=symbolic_step.LEMMAS)
    proof.equal(
        "With the moments of line 5 in line 9, line 11 is P − K S Kᵀ.",
        _line_11(),
        gain.with_gain(P_prior - share * K * S_true * transpose(K), printed.EQ_33),
        quantity="P_{k|k}",
    )
    _prove_no_backing_out(proof)
    if not proof.holds:
        return proof.evidence()
    step = SymbolicStep(1)
    found, asked, (first, _) = step.update("conventional")
    S = first.P_z + step.R
    exact = step.arithmetic
    gains = step.L @ first.P_uz @ exact.inverse(S)
    expected = _conventional_update(step.x, step.P, step.z - first.mean, gains, S, share)
    proof.equal(
        "On generic symbols, the conventional framework asks its rule once and gives that update.",
        [len(asked), exact.gap([found.x, found.P], expected)],
        [1, 0],
    )
    return proof.evidence()


def _conventional_run(problem: Problem, rule: Rule) -> StepResult:
    return problem.configured(rule, "conventional").update(problem.x, problem.L, problem.z)


def _conventional_trial(context: Context, share: int) -> Evidence:
    tests = Comparisons(context)
    for rule, (n, m) in product(tuned_rules(), SIZES):
        problem = nonlinear_problem(context, n, m)
        found = context.shared(("conventional", rule, n), partial(_conventional_run, problem, rule))
        h = problem.system.functions[1]
        cases = zip(problem.x, problem.P, problem.L, strict=True)
        moments = (estimator(context, rule, h, L)(x, P) for x, P, L in cases)
        z_hat, P_z, cross = map(np.array, zip(*moments, strict=True))
        S = P_z + problem.R
        gains = cross @ np.linalg.inv(S)
        x, P = _conventional_update(problem.x, problem.P, problem.z - z_hat, gains, S, share)
        scale = np.linalg.cond(S).max() * largest_entry(x, problem.P)
        tests.close(rule.name, n, found.x, x, scale)
        tests.close(rule.name, n, found.P, P, scale)
    return tests.evidence("The conventional framework with every rule, on nonlinear systems.")


def _in_units(framework: str, unit: Expr) -> tuple[list[Expr], bool]:
    """The state after one update in which b is scaled by `unit`, and whether it was backed out.

    The state is converted back to the original units.
    """
    a, b = sympy.symbols("a b")
    system = FilterHarness([a, b], [a + (b / unit) ** 2], [a, b])
    units = EXACT.array([1, unit])
    Q, R = EXACT.array([[0, 0], [0, 0]]), EXACT.array([[1]])
    filtering = system.configured(get_rule("ekf"), EXACT, Q, R, framework=framework)
    found = filtering.update(units * [0, 1], np.diag(units), EXACT.array([4]))
    return list(found.x / units), bool(found.backed_out)


def _units_search(context: Context, framework: str) -> Evidence:
    plain, _ = _in_units(framework, sympy.S.One)
    scaled, backed_out = _in_units(framework, _SMALL_UNIT)
    if plain == scaled:
        return Evidence("search", True, "Both units give the same state, exactly.", "one case")
    first, second = (f"({', '.join(map(text, x))})" for x in (plain, scaled))
    finding = (
        f"With h = a + b², mean (0, 1), P = I, R = 1 and z = 4, ekf gives {first}. With b "
        f"scaled by {_SMALL_UNIT} it {'backs out to' if backed_out else 'gives'} {second}."
    )
    values = {"x": first, "scaled_x": second, "backed_out": backed_out}
    summary = "The filter's code, run in exact numbers in two sets of units."
    return Evidence("search", False, summary, "n = 2", witness=Witness(finding, "n = 2", values))


def claims() -> list[Claim]:
    doubled = {"the covariance lowered twice over": 2}
    return [
        Claim(
            "algorithm-1-linear",
            "On a linear system every rule gives the Kalman filter",
            [Check(run, 1, planted=doubled) for run in (_linear_proof, _linear_trial)],
            statement="If f and h are affine, Algorithm 1 is the Kalman filter under every rule, "
            "and never backs out.",
            expected="proved",
            group=GROUP,
            rests_on=["algorithm-1", "standardisation", "rule-definitions", "eq-32"],
            published=False,
        ),
        Claim(
            "algorithm-1-conventional",
            "With unchanged moments, Algorithm 1 is the conventional update",
            [Check(run, 1, planted=doubled) for run in (_conventional_proof, _conventional_trial)],
            statement="If line 9 finds the moments of line 5, the covariance is P − K S Kᵀ, and "
            "the update is never backed out.",
            expected="proved",
            group=GROUP,
            rests_on=["algorithm-1", "eq-32"],
        ),
        noises.claim(),
        Claim(
            "algorithm-1-units",
            "Beyond Algorithm 1: its result does not depend on the states' units",
            [
                Check(
                    _units_search,
                    "recalibrated",
                    repaired={"the conventional framework": "conventional"},
                )
            ],
            statement="Rescaling a state rescales its estimate, and changes nothing else.",
            expected="refuted",
            group=GROUP,
            correction="Line 12 adds up variances in different units, so the states with the "
            "largest numbers decide whether to back out.",
            published=False,
        ),
    ]
