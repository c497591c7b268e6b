"""Two properties of the backtracking and iterated frameworks, proved on the filter's code.

On a linear system each is the Kalman filter, and neither depends on the units of the states.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple, cast

import numpy as np
import sympy

from proofs_check.support import arbitrary
from proofs_check.support.arbitrary import ArbitraryRule, RuleCall
from proofs_check.support.filter_harness import FilterHarness, StepResult
from proofs_check.support.symbolic_arithmetic import Branch, SymbolicArithmetic
from proofs_check.support.symbolic_step import (
    M,
    N,
    SymbolicStep,
    placeholder_system,
    sample_covariance,
)
from symkf.audit import Check, Claim, Context, Evidence, Proof
from symkf.numeric.arithmetic import EXACT, Array
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Transformed
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr

GROUP = "Frameworks"
_SCOPE = f"n = {N}, m = {M}, positive definite P and R"
LEMMAS = (
    "A positive definite covariance is L Lᵀ for a lower-triangular L with a positive diagonal.",
    "Apart from the tests of a trace, the code's decisions test a pivot or report a fault. With "
    "positive definite covariances, they come out as they do at the sample point.",
)


class _SharedDefinitions(SymbolicArithmetic):
    """Gives a repeated square root or divisor the same symbol, so that two runs can be compared."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, Any], Expr] = {}
        super().__init__()
        # Only the checks for faults take a magnitude, and they change no estimate.
        self.operations = {**self.operations, "abs": lambda x: sympy.S.Zero}

    def _define(self, power: int, value: Any) -> Expr:
        if (power, value) not in self._known:
            self._known[power, value] = super()._define(power, value)
        return self._known[power, value]


class ExpandedSlopes(_SharedDefinitions):
    """Multiplies out the slopes of a regression, so that equal slopes are equal expressions."""

    def label(self, name: str, values: Array) -> Array:
        if name.startswith("slope"):
            return cast(Array, np.frompyfunc(sympy.expand, 1, 1)(values))
        return super().label(name, values)


def _inputs(exact: SymbolicArithmetic) -> tuple[Array, Array, Array, Array]:
    """x, L, z and R, with a symbol for every entry."""
    return (
        exact.symbols("x", np.arange(N) + 1),
        exact.symbols("L", np.tril(sample_covariance(N))),
        exact.symbols("z", np.arange(M) - 3),
        exact.symbols("R", sample_covariance(M) / 5, symmetric=True),
    )


@cache
def _disguised_affine_system() -> FilterHarness:
    """h = H x + c, where H and c are inputs.

    A square times 0 is added, so that the filter does not take its short cut for affine maps.
    """
    x = sympy.symbols(f"x:{N}")
    zero = sympy.Symbol("zero")
    H = sympy.symarray("H", (M, N + 1))
    return FilterHarness(x, list(H @ [*x, 1] + zero * x[0] ** 2), x, [zero, *H.flat])


class _KalmanClaim(NamedTuple):
    """The claim that on h = H x + c + `curvature` x₀², the covariance is P − `share` K S Kᵀ.

    The defaults are true, and other values are planted errors.
    """

    share: int = 1
    curvature: int = 0


def _kalman_proof(framework: str, context: Context, claimed: _KalmanClaim) -> Evidence:
    share, curvature = claimed
    proof = Proof(f"{_SCOPE}; each rule's code at n = {arbitrary.N}", lemmas=LEMMAS)
    proof.lemmas += [
        "The prediction is the same in every framework, and a framework sees only the moments "
        "that its rule gives. So ekf stands for every rule that is exact on an affine map.",
        "K S Kᵀ is PSD, so the whole gain never raises the trace, and backtracking keeps it.",
    ]
    proof.equal(
        "For any moments, the code of the conventional framework gives x + K ν and P − K S Kᵀ.",
        context.shared(("conventional gap", share), partial(_conventional_gap, share)),
        0,
    )
    if not proof.holds:
        return proof.evidence()
    exact = ExpandedSlopes()
    found, usual = (_affine_update(name, exact, curvature) for name in (framework, "conventional"))
    proof.equal(
        f"On h = H x + c, hidden from the short cut for affine maps, {framework} gives the same.",
        exact.gap(found, usual),
        0,
    )
    for name, *sides in context.shared("affine moments", _affine_moments):
        proof.equal(f"On u ↦ J u, the code of {name} gives 0, J Jᵀ, Jᵀ and no residual.", *sides)
    return proof.evidence()


def _conventional_gap(share: int) -> Expr:
    step = SymbolicStep(1)
    found, _, (moments, _) = step.update("conventional")
    S = moments.P_z + step.R
    K = step.L @ moments.P_uz @ step.arithmetic.inverse(S)
    expected = [step.x + K @ (step.z - moments.mean), step.P - share * K @ S @ K.T]
    return step.arithmetic.gap([found.x, found.P], expected)


def _affine_update(framework: str, exact: SymbolicArithmetic, curvature: int) -> list[Array]:
    """The mean and Cholesky factor after an update on the disguised affine system."""
    x, L, z, R = _inputs(exact)
    line = exact.symbols("H", sample_covariance(N + 1)[:M])
    steps = _disguised_affine_system().configured(
        get_rule("ekf"), exact, 0 * L, R, framework=framework
    )
    steps.conditions[2 : 3 + line.size] = [sympy.S(curvature), *line.flat]  # After t and dt.
    return list(steps.update(x, L, z)[:2])


def _affine_moments() -> list[tuple[str, Array, Array]]:
    J = sympy.symarray("J", (arbitrary.M, arbitrary.N))
    f = Quadratic(J, EXACT.array(np.zeros((*J.shape, arbitrary.N), int)), EXACT)
    origin = EXACT.array([0] * arbitrary.N)
    unit = EXACT.array(np.eye(arbitrary.N, dtype=int))
    expected = np.vstack([0 * J[:, 0], J @ J.T, J.T, 0 * J @ J.T])
    return [
        (rule.name, np.vstack(rule.transform(f, origin, unit)[:4]), expected)
        for rule in arbitrary.symbolic_rules()
    ]


def _answers(exact: SymbolicArithmetic, harmful: int) -> Iterator[Transformed]:
    """Symbolic moments for five calls of a rule.

    After the first, `harmful` of them have samples at which the gain raises the trace.
    """
    for k in range(5):
        sign = -1 if 0 < k <= harmful else 1
        P_uz = exact.symbols(f"C{k}", sign * sample_covariance(N)[:, :M] / 2)
        residual = exact.symbols(f"E{k}", sample_covariance(M), symmetric=True)
        P_z = P_uz.T @ P_uz + residual
        yield Transformed(
            exact.symbols(f"h{k}", np.arange(M) + 0.5), P_z, P_uz, residual, np.diagonal(P_z)
        )


class _UpdateInUnits(NamedTuple):
    outcome: StepResult
    asked: list[RuleCall]
    branches: list[Branch]

    def estimates(self, units: Array) -> list[Array]:
        """The mean and factor at each call of the rule and at the end, with the states rescaled."""
        places = [*((q.mean, q.root) for q in self.asked), self.outcome[:2]]
        return [part for x, L in places for part in (units * x, units[:, None] * L)]


def _in_units(
    framework: str, exact: SymbolicArithmetic, harmful: int, units: Array
) -> _UpdateInUnits:
    x, L, z, R = _inputs(exact)
    rule = ArbitraryRule.answering(*_answers(exact, harmful))
    start = len(exact.branches)
    steps = placeholder_system().configured(rule, exact, 0 * L, R, framework=framework)
    outcome = steps.update(units * x, units[:, None] * L, z)
    return _UpdateInUnits(outcome, rule.asked, exact.branches[start:])


def _units_proof(context: Context, framework: str) -> Evidence:
    proof = Proof(f"{_SCOPE}, every h and rule, no angles", lemmas=LEMMAS)
    proof.lemmas.append(
        "A rule sees only u ↦ h(x + L u), which is the same map in any units. So it gives the same "
        "answers where it is asked at the same place, and the prediction scales with the units."
    )
    # Backtracking can end in five ways: with each of four gains, or by backing out.
    for harmful in range(5 if framework == "backtracking" else 1):
        exact = _SharedDefinitions()
        ones = EXACT.array([1] * N)
        units = exact.symbols("d", 2.0 + np.arange(N))
        plain, scaled = (_in_units(framework, exact, harmful, each) for each in (ones, units))
        path = "Throughout, "
        if framework == "backtracking":
            path = f"If {harmful} of the gains harm, "
            kept = plain.asked[0 if harmful == 4 else harmful + 1].mean
            proof.equal(
                f"{path}the next is kept, or else the prior.", exact.gap(plain.outcome.x, kept), 0
            )
        changed = sum(
            not _same_branch(exact, a, b, units)
            for a, b in zip(plain.branches, scaled.branches, strict=True)
        )
        proof.equal(
            f"{path}each comparison is the same in units D, up to a positive factor.", changed, 0
        )
        proof.equal(
            "The rule is asked at D x and D L for each x and L, and the result is scaled alike.",
            exact.gap(scaled.estimates(ones), plain.estimates(units)),
            0,
        )
    return proof.evidence()


def _same_branch(exact: SymbolicArithmetic, a: Branch, b: Branch, units: Array) -> bool:
    """Whether two comparisons are the same, but for one of the units as a factor on both sides."""
    return a == b or (
        a.comparison == b.comparison
        and any(exact.gap([a.left * d, a.right * d], [b.left, b.right]) == 0 for d in (1, *units))
    )


def claims() -> list[Claim]:
    wrong = {
        "the covariance lowered twice over": _KalmanClaim(share=2),
        "a curved h": _KalmanClaim(curvature=1),
    }
    claim = partial(Claim, expected="proved", group=GROUP, published=False)
    return [
        each
        for name in ("backtracking", "iterated")
        for each in (
            claim(
                f"{name}-linear",
                f"On a linear system, the {name} framework is the Kalman filter",
                [Check(partial(_kalman_proof, name), _KalmanClaim(), planted=wrong)],
            ),
            claim(
                f"{name}-units",
                f"The {name} framework does not depend on the states' units",
                [Check(_units_proof, name, planted={"the recalibrated framework": "recalibrated"})],
                statement="Multiplying each state by a positive number does the same to its "
                "estimate, and changes nothing else.",
            ),
        )
    ]
