"""The filter's code against the printed lines of Algorithm 1.

The proof runs both on the same symbols, with a rule that may return any moments, and compares their
results. It does so once for an update that is kept, and once for one that is backed out.
"""

from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import sympy

from derivations.paper.printed_algorithm import ALGORITHM_1, PrintedLines
from proofs_check.algorithm_1.cholesky_factor import prove_factor
from proofs_check.support import symbolic_step
from proofs_check.support.filter_harness import StepResult, swept_errors
from proofs_check.support.sample_maps import largest_entry
from proofs_check.support.sample_problems import (
    CASES,
    SIZES,
    estimator,
    nonlinear_problem,
    random_covariances,
    tuned_rules,
)
from proofs_check.support.symbolic_arithmetic import Branch
from proofs_check.support.symbolic_step import SymbolicRun, SymbolicStep
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import Array
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr

GROUP = "Algorithm 1"
_SWEPT_BETAS = (0.5, 3.0)


@cache
def _symbolic_update(agreement: int) -> tuple[SymbolicStep, SymbolicRun, list[Branch]]:
    step = SymbolicStep(agreement)
    return step, step.update(), step.arithmetic.branches


def _call_gaps(
    step: SymbolicStep,
    run: SymbolicRun,
    printed: list[tuple[Array, Array]],
    function: VectorFunction,
) -> list[Expr]:
    """All zero if the code calls its rule as the printed lines do: as often, and alike."""
    gaps = [sympy.Integer(len(run.asked) - len(printed))]
    for asked, (x, P) in zip(run.asked, printed, strict=False):
        gaps.append(sympy.Integer(asked.f.function is not function))
        found = [asked.mean, asked.root, asked.root @ asked.root.T, asked.beta]
        gaps.append(step.arithmetic.gap(found, [x, step.L, P, step.beta]))
    return gaps


def _prove_prediction(proof: Proof, lines: PrintedLines) -> None:
    step = SymbolicStep(1)
    asked: list[tuple[Array, Array]] = []
    run = step.predict()
    printed = lines.predict(step.estimator(run, asked), step.x, step.P, step.Q)
    gaps = _call_gaps(step, run, asked, step.system.functions[0])
    proof.equal("Line 4: the rule is asked for f, at the last estimate and the given β.", gaps, 0)
    gap = step.arithmetic.gap([run.outcome.x, run.outcome.P], printed)
    proof.equal("The prediction is its mean, and its covariance plus Q.", gap, 0)


def _prove_update(proof: Proof, lines: PrintedLines) -> None:
    sides = [_symbolic_update(1), _symbolic_update(-1)]
    kept, undone = (branches for _, _, branches in sides)
    # The branches at which the two runs part. A comparison with 0 is left out, since it only
    # guards against a fault or follows from an earlier one.
    differing = [
        pair
        for pair in zip(kept, undone, strict=False)
        if pair[0].outcome != pair[1].outcome and 0 not in (pair[0].left, pair[0].right)
    ]
    for harmful, (step, run, _) in enumerate(sides):
        exact, found = step.arithmetic, run.outcome
        asked: list[tuple[Array, Array]] = []
        h = step.estimator(run, asked)
        side = "grows" if harmful else "falls"
        printed = lines.update(
            h, step.x, step.P, step.z, step.R, inverse=exact.inverse, value=exact.sample
        )
        proof.equal(
            f"Lines 5 to 10, where the trace {side}: the rule is asked for h at the prior, and "
            "then at the state of line 8 with the prior's covariance, at the given β.",
            _call_gaps(step, run, asked, step.system.functions[1]),
            0,
        )
        result = "the prior, by lines 13 and 14" if harmful else "that of lines 8 and 11"
        gap = exact.gap([found.x, found.P], [printed.x, printed.P])
        proof.equal(
            f"There the result is {result}.", [gap, int(found.backed_out) - harmful], [0, 0]
        )
        if not proof.holds:
            return
        if harmful:
            tests = [pair[1] for pair in differing]
            gaps = [exact.gap(test.right - test.left, printed.growth) for test in tests]
            proof.equal(
                "Line 12: tests of sign aside, one comparison parts the two runs. It is strict, "
                "and of the two traces.",
                [len(tests), sum(test.comparison == "less" for test in tests), *gaps],
                [1, 1, *[0] * len(gaps)],
            )


def _lines_proof(context: Context, lines: PrintedLines) -> Evidence:
    proof = Proof(
        f"{symbolic_step.SCOPE}; any mean, positive definite covariances, any rule, f and h not "
        "affine, additive noise, no angles",
        lemmas=[
            *symbolic_step.LEMMAS,
            "A rule's answer obeys P_xz = L P_uz and unexplained = P_z − P_uzᵀ P_uz; "
            "standardisation and rule-definitions check that of the bundled rules.",
        ],
    )
    _prove_prediction(proof, lines)
    if proof.holds:
        _prove_update(proof, lines)
    if proof.holds:
        prove_factor(proof)
    return proof.evidence()


def _float_run(context: Context, rule: Rule, n: int, m: int) -> tuple[StepResult, StepResult]:
    problem = nonlinear_problem(context, n, m)
    steps = problem.configured(rule)
    return steps.predict(problem.x, problem.L), steps.update(problem.x, problem.L, problem.z)


def _lines_trial(context: Context, lines: PrintedLines) -> Evidence:
    tests = Comparisons(context)
    backed_out = []
    for rule, (n, m) in product(tuned_rules(), SIZES):
        problem = nonlinear_problem(context, n, m)
        run = partial(_float_run, context, rule, n, m)
        predicted, updated = context.shared(("step", rule, n, m), run)
        for k, (x, P, L) in enumerate(zip(problem.x, problem.P, problem.L, strict=True)):
            f, h = (estimator(context, rule, function, L) for function in problem.system.functions)
            printed = lines.update(h, x, P, problem.z[k], problem.R[k])
            found = [predicted.x, predicted.P, updated.x, updated.P, updated.updated_x]
            expected = [*lines.predict(f, x, P, problem.Q[k]), *printed[:3]]
            ours = np.vstack([part[k] for part in found])
            theirs = np.vstack(expected)
            tests.close(
                rule.name, n, ours, theirs, np.linalg.cond(printed.S) * largest_entry(theirs)
            )
        tests.close("no fault", n, 1.0 * (predicted.sound & updated.sound), np.ones(CASES))
        backed_out += updated.backed_out.tolist()
    return tests.evidence(
        "Every rule on nonlinear systems with m = 2 and 3, from correlated priors, some singular; "
        f"{sum(backed_out)} of {len(backed_out)} updates back out."
    )


def _sweep_trial(context: Context, factor: float) -> Evidence:
    """Test a sweep too, since it runs generated code in which β is one more input.

    The expected values use β times `factor`, which is 1 unless an error is planted.
    """
    rng = context.rng("swept")
    a, b = sympy.symbols("a b")
    h = VectorFunction([a * b + a, a * a - b], [a, b])
    x = rng.uniform(-1, 1, 2)
    P, R = random_covariances(rng, 2, 2)
    swept = context.shared("swept", lambda: swept_errors(h, "ekf2", _SWEPT_BETAS, x, P, R))
    tests = Comparisons(context)
    for beta, found in zip(_SWEPT_BETAS, swept, strict=True):
        rule = get_rule("ekf2", beta=beta * factor)
        _, P_z, P_xz = estimator(context, rule, h, np.linalg.cholesky(P))(x, P)
        variances = np.diag(P - P_xz @ np.linalg.solve(P_z + R, P_xz.T))
        tests.close("sweep", 2, found, variances.prod() ** (1 / 4), np.linalg.cond(P_z + R))
    return tests.evidence("A sweep of one update reports the covariance that belongs to each β.")


def claims() -> list[Claim]:
    wrong = partial(replace, ALGORITHM_1)
    planted = {
        "Q added twice": wrong(line_4=lambda P_f, Q: P_f + 2 * Q),
        "the innovation negated": wrong(line_8=lambda x, K, z, z_hat: x + K @ (z_hat - z)),
        "recalibrating at the prior": wrong(line_9=lambda prior_x, updated_x: prior_x),
        "the conventional line 11": wrong(line_11=lambda P, K, S, P_xz: P - K @ S @ K.T),
        "backing out when the trace falls": wrong(line_12=lambda new, old: np.trace(old - new)),
    }
    return [
        Claim(
            "algorithm-1",
            "Algorithm 1: the code that runs is lines 4 to 15",
            [
                Check(_lines_proof, ALGORITHM_1, planted=planted),
                Check(_sweep_trial, 1, planted={"β halved": 0.5}),
                Check(_lines_trial, ALGORITHM_1, planted=planted),
            ],
            statement="For any mean and covariance, and whatever moments its rule returns, the "
            "filter predicts, updates, recalibrates and backs out as Algorithm 1 is printed.",
            expected="proved",
            group=GROUP,
            rests_on=["standardisation", "rule-definitions"],
            note="In floats the trace must grow by more than rounding. Missing measurements and "
            "angles go beyond the paper, and beyond this claim. Singular priors are checked only "
            "numerically.",
            published=False,
        )
    ]
