"""Theorem 3: the best β is no smaller than β₀, the one that makes S unbiased.

Both of its cases are proved, from the costs that `derivations/derived/optimal_beta.py` derives. A
counterexample shows that the theorem cannot be extended to a random P and a random S together.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import product
from typing import Any, cast

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived import gain, optimal_beta
from derivations.derived.gain import S
from derivations.derived.optimal_beta import A, B, H, Optimum, b, sigma2
from derivations.notation import n as dimension
from proofs_check.support import proof_steps
from proofs_check.support.matrix_expressions import with_shapes
from proofs_check.support.sample_maps import DIMENSIONS, OUTPUTS, largest_entry
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.matrix_claims import MatrixProof
from symkf.audit.proof import Proof
from symkf.matrices import at_least, equal
from symkf.numeric.arithmetic import Array
from symkf.numeric.linalg import gram
from symkf.symbolic.exact import Expr, rational
from symkf.symbolic.traces import trace, transpose

_SAMPLES = 4000
_MIXTURE = 50
_LARGEST_DENOMINATOR = 4

Solver = Callable[[], Optimum]


def _goal(optimum: Optimum) -> dict[str, Any]:
    """What both cases claim."""
    at_best = optimum.cost.xreplace({b: optimum.b})
    return {
        "b* gives the least cost": [
            equal(at_best, optimum.least_cost),
            at_least(optimum.cost, optimum.least_cost),
        ],
        "β* ≥ β₀": at_least(optimum.b, 0),
    }


def _complete_square(proof: Proof, optimum: Optimum, curvature: Expr) -> None:
    """Add the steps that show b* to be the minimiser, by completing the square."""
    proof.equal(
        "With b = β − β₀, this is the cost at b*.",
        optimum.cost.xreplace({b: optimum.b}),
        optimum.least_cost,
        quantity=r"\mathrm{cost}(b^*)",
    )
    square = curvature * (b - optimum.b) ** 2 / ((1 + b) ** 2 * (1 + optimum.b) ** 2)
    proof.equal(
        "At any other b, the cost exceeds that by a multiple of a square.",
        optimum.cost - optimum.least_cost,
        square,
        quantity=r"\mathrm{cost}(b) - \mathrm{cost}(b^*)",
    )


def _case_1_proof(context: Context, solve: Solver) -> Evidence:
    optimum = solve()
    cost = equal(optimum.cost, (sigma2 + b**2 * H) / (1 + b) ** 2)
    slopes = [value.diff(sigma2) for value in (optimum.b, optimum.least_cost)]
    cost_at_zero_gain = optimum.cost.xreplace({H: 0})
    no_best = equal(
        [cost_at_zero_gain, cost_at_zero_gain.xreplace({b: 2 * b + 1})],
        [sigma2 / (1 + b) ** 2, cost_at_zero_gain / 4],
    )
    goal = {
        "the cost is (σ² + b²H) / (1 + b)²": cost,
        **_goal(optimum),
        "b* and the least cost rise with σ²": [at_least(slope, 0) for slope in slopes],
        "no b is best if P̄ = 0": no_best,
    }
    proof = Proof("all n, P̄ ≠ 0, with b = β − β₀", goal=goal)
    proof_steps.check_equation(
        proof,
        "In case 1 the expected trace of (40), less its ideal value, is (σ² + b²H) / (1 + b)², "
        "with σ² = E‖ΔP‖² and H = ‖P̄‖².",
        cost,
        r"\mathrm{cost}(b)",
    )
    _complete_square(proof, optimum, sigma2 + H)
    proof.trust(
        "A squared norm is not negative, and P̄ ≠ 0. So σ² ≥ 0 and H > 0.",
        [at_least(sigma2, 0), at_least(H, 0, strictly=True)],
    )
    proof.equal(
        "In σ², b* = σ²/H has the slope 1/H, and the least cost the slope H²/(σ² + H)².",
        slopes,
        [1 / H, (H / (sigma2 + H)) ** 2],
    )
    proof_steps.check_equation(
        proof,
        "If P̄ = 0 the cost is σ² / (1 + b)², and doubling 1 + b quarters it: no b is best.",
        no_best,
    )
    return proof.evidence()


def _case_2_proof(context: Context, solve: Solver) -> Evidence:
    optimum = solve()
    scope = "all n, P̄ ≠ 0, positive definite S, finite E[S⁻²], with b = β − β₀"
    proof = MatrixProof(scope, goal=_goal(optimum))
    proof.trust(
        "As S is positive definite and P̄ ≠ 0, A = tr(P̄ E[S⁻²] P̄ᵀ), B = tr(P̄ E[S⁻¹] P̄ᵀ) and "
        "‖P̄‖² are positive.",
        [at_least(value, 0, strictly=True) for value in (A, B, H)],
    )
    _complete_square(proof, optimum, A)
    proof.equal("b* = (A − B)/B.", optimum.b, (A - B) / B, quantity="b^*")
    larger, smaller = (
        gain.P_bar * middle * transpose(gain.P_bar) for middle in (S**-2 + S, S**-1 + 1)
    )
    order = at_least(with_shapes(larger), with_shapes(smaller))
    proof.follows(
        "For every positive definite S, S⁻² + S is at least S⁻¹ + I, also as seen through P̄.",
        order,
        positive_definite=[with_shapes(S)],
    )

    def through_P_bar(middle: Expr) -> Expr:
        return trace(gain.P_bar * middle * transpose(gain.P_bar), dimension)

    # A and B by their definitions; S is unbiased at β₀, so E[S] = I.
    means = {
        through_P_bar(S**-2): A,
        through_P_bar(S**-1): B,
        through_P_bar(S): through_P_bar(sympy.S.One),
    }
    mean_gap = equal(trace(larger - smaller, dimension).xreplace(means), A - B)
    text = "As E[S] = I, the mean of the trace of that difference is A − B."
    proof_steps.check_equation(proof, text, mean_gap, "A - B")
    proof.trust(
        "Taking the trace, and then the mean, keeps an order between matrices. So A ≥ B.",
        at_least(A, B),
        given=[order, mean_gap],
    )
    return proof.evidence()


def _cost(P_bar: Array, P: Array, S_estimate: Array) -> Array:
    """For each sample, the squared distance of the gain P S⁻¹ from the ideal one, P̄."""
    # Not `solve`: before version 2, NumPy takes one matrix beside a stack of them for vectors.
    return cast(Array, ((P @ np.linalg.inv(S_estimate) - P_bar) ** 2).sum(axis=(-1, -2)))


def _case_1_trial(context: Context, solve: Solver) -> Evidence:
    optimum = solve()
    tests = Comparisons(context)
    rng = context.rng("case 1")
    formulas = sympy.lambdify([sigma2, H, b], [optimum.b, optimum.cost])
    for n in DIMENSIONS:
        P_bar = rng.choice([-1, 1], (n, OUTPUTS)) * rng.uniform(0.5, 1.5, (n, OUTPUTS))
        P = P_bar + rng.uniform(-1, 1, (_SAMPLES, n, OUTPUTS))
        # σ² and H. Each entry of the uniform noise has the variance 1/3.
        known = n * OUTPUTS / 3, (P_bar**2).sum()
        best = formulas(*known, 0)[0]
        at_best = _cost(P_bar, P, (1 + best) * np.eye(OUTPUTS))
        for other in (0, best / 2, best, 2 * best):
            costs = _cost(P_bar, P, (1 + other) * np.eye(OUTPUTS))
            tests.mean_is("cost", n, costs, formulas(*known, other)[1])
            tests.mean_at_least("optimum", n, costs[:, None, None] - at_best[:, None, None], 0)
    return tests.evidence("Random matrices P around a random P̄, at four values of β.")


def _case_2_trial(context: Context, solve: Solver) -> Evidence:
    optimum = solve()
    tests = Comparisons(context)
    rng = context.rng("case 2")
    formulas = sympy.lambdify([A, B, H], [optimum.b, optimum.least_cost])
    for m in DIMENSIONS:
        # A finite mixture, scaled so that E[S] = I exactly.
        draws = gram(rng.standard_normal((_MIXTURE, m, 2 * m + 4)))
        whiten = np.linalg.inv(np.linalg.cholesky(draws.mean(axis=0)))
        S_outcomes = whiten @ draws @ whiten.T
        P_bar = rng.standard_normal((OUTPUTS, m))
        gains = P_bar @ np.linalg.inv(S_outcomes)
        moments = (gains**2).sum() / _MIXTURE, (gains * P_bar).sum() / _MIXTURE, (P_bar**2).sum()
        best, least = formulas(*moments)
        costs = [_cost(P_bar, P_bar, (1 + best) * k * S_outcomes).mean() for k in (1, 0.999, 1.001)]
        tests.close("least cost", m, costs[0], least, largest_entry(*map(np.array, moments)))
        margins = np.array([best, costs[1] - costs[0], costs[2] - costs[0]])
        tests.semidefinite("optimum, and β* ≥ β₀", m, margins[:, None, None], moments[0])
    return tests.evidence(f"Mixtures of {_MIXTURE} Wishart matrices with mean I.")


def _general_search(context: Context, random_P: bool) -> Evidence:
    """Look for a scalar case in which the best β is below β₀.

    (S, P) is (1 − s, 1 − p) or (1 + s, 1 + p), each with probability ½. The simplest fractions s
    and p are tried first.
    """
    fractions = dict.fromkeys(
        Fraction(k, d) for d in range(2, _LARGEST_DENOMINATOR + 1) for k in range(1, d)
    )
    distributions = list(product(fractions, fractions if random_P else [Fraction(0)]))
    for s, p in distributions:
        points = [(rational(1 + sign * s), rational(1 + sign * p)) for sign in (-1, 1)]
        cost = sympy.Add(*((P / (S_value * (1 + b)) - 1) ** 2 for S_value, P in points)) / 2
        (best,) = sympy.solve(cost.diff(b), b)
        if best < 0 and cost.subs(b, best) < cost.subs(b, 0):
            finding = f"(S, P) equally likely {points[0]} or {points[1]} gives β* = β₀ − {-best}."
            values = {"n": 1, "law": [list(map(str, point)) for point in points], "b": str(best)}
            summary = "The simplest two-point law that fails, in exact fractions."
            return Evidence("search", False, summary, witness=Witness(finding, "n = 1", values))
    return Evidence("search", True, f"None of {len(distributions)} two-point laws fails.", "n = 1")


def _with_optimum_halved(solve: Solver) -> dict[str, Solver]:
    return {"b* halved": lambda: solve()._replace(b=solve().b / 2)}


def claims() -> list[Claim]:
    case_1, case_2 = optimal_beta.case_1, optimal_beta.case_2
    return [
        Claim(
            "theorem-3-case-1",
            "Theorem 3 (i): noise in P_xz calls for a larger β",
            [
                Check(run, case_1, planted=_with_optimum_halved(case_1))
                for run in (_case_1_proof, _case_1_trial)
            ],
            statement="If S is exact at β₀ and ΔS = I, the best β is at least β₀. It and the least "
            "cost rise with E‖ΔP‖².",
            expected="proved",
            group="Theorems",
            rests_on=["eq-40"],
            equations=by_id("theorem-3-case-1"),
            caveat="The printed condition ‖P̄‖² ≥ 0 should be ‖P̄‖² > 0, and f in min f is "
            "not defined; it is the objective (38).",
            headline=True,
        ),
        Claim(
            "theorem-3-case-2",
            "Theorem 3 (ii): noise in S calls for a larger β",
            [
                Check(run, case_2, planted=_with_optimum_halved(case_2))
                for run in (_case_2_proof, _case_2_trial)
            ],
            statement="If P is exact and not zero, and ΔS = S(β₀), the best β is at least β₀.",
            expected="proved",
            group="Theorems",
            rests_on=["eq-40"],
            equations=by_id("theorem-3-case-2"),
            headline=True,
        ),
        Claim(
            "theorem-3-general",
            "Beyond Theorem 3: both P and S random",
            [Check(_general_search, True, repaired={"P held fixed": False})],
            statement="The best β is at least β₀ even when P and S are both random.",
            expected="refuted",
            group="Theorems",
            correction="It holds when either is exact (theorem-3-case-1, theorem-3-case-2).",
            note="The paper does not claim this. It marks the edge of the theorem.",
            published=False,
        ),
    ]
