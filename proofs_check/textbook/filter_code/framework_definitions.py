"""The backtracking and iterated frameworks on any h, against their definitions written out.

The definitions here use plain inverses and covariances, and share no code with the filter.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import sympy

from proofs_check.support.arbitrary import Answer, ArbitraryRule, RuleCall
from proofs_check.support.filter_harness import StepResult
from proofs_check.support.symbolic_arithmetic import SymbolicArithmetic
from proofs_check.support.symbolic_step import placeholder_system, sample_covariance
from proofs_check.textbook.filter_code.framework_properties import (
    GROUP,
    LEMMAS,
    ExpandedSlopes,
)
from symkf.audit import Check, Claim, Context, Evidence, Proof
from symkf.numeric.arithmetic import Array
from symkf.rules.base import Transformed

N, M = 2, 2
_SCOPE = f"n = {N}, m = {M}, positive definite P and R, every h and rule, no angles"
_GAINS = 4
_REGRESSIONS = 3


class _Update:
    """The inputs of one update, with a symbol for every entry."""

    def __init__(self, exact: SymbolicArithmetic) -> None:
        self.exact = exact
        self.x = exact.symbols("x", np.arange(N) + 1)
        self.z = exact.symbols("z", np.arange(M) - 3)
        self.L = exact.symbols("L", np.tril(sample_covariance(N)))
        self.R = exact.symbols("R", sample_covariance(M) / 5, symmetric=True)

    def moments(self, k: int, factor: float = 1) -> Transformed:
        """Symbolic moments for call k of the rule. `factor` scales the sample values of P_xz.

        The symbols are those of P_z + R, which keeps the algebra small.
        """
        symbols = self.exact.symbols
        P_uz = symbols(f"C{k}", factor * sample_covariance(N)[:, :M] / 2)
        S = symbols(f"S{k}", (1 + factor**2) * sample_covariance(M), symmetric=True)
        mean = symbols(f"h{k}", np.arange(M) + 0.5)
        P_z = S - self.R
        return Transformed(mean, P_z, P_uz, P_z - P_uz.T @ P_uz, np.diagonal(P_z))

    def run(self, framework: str, answers: Sequence[Answer]) -> tuple[StepResult, list[RuleCall]]:
        """The filter's result when its rule gives these answers, and the calls that it made."""
        rule = ArbitraryRule.answering(*answers)
        steps = placeholder_system(N, M).configured(
            rule, self.exact, 0 * self.L, self.R, framework=framework
        )
        return steps.update(self.x, self.L, self.z), rule.asked


class _AnsweredUpdate(NamedTuple):
    update: _Update
    moments: list[Transformed]
    outcome: StepResult
    asked: list[RuleCall]


def _backtracking_run(failing: int) -> _AnsweredUpdate:
    """An update in which the first `failing` gains raise the trace.

    They do because, at the sample values, P_xz has the opposite sign at the states that they give.
    """
    update = _Update(SymbolicArithmetic())
    moments = [update.moments(k, -1 if 0 < k <= failing else 1) for k in range(1 + _GAINS)]
    return _AnsweredUpdate(update, moments, *update.run("backtracking", moments))


def _covariance_after(K: Array, moments: Transformed, R: Array) -> Array:
    """(32), in the coordinates where the prior covariance is I."""
    cross = moments.P_uz @ K.T
    return cast(Array, np.eye(N, dtype=int) + K @ (moments.P_z + R) @ K.T - cross - cross.T)


def _backtracking_proof(context: Context, shortened: bool) -> Evidence:
    """Prove that the covariance is that of the shortened gain.

    If `shortened` is false, the whole gain is used instead, which is a planted error.
    """
    proof = Proof(_SCOPE, lemmas=LEMMAS)
    for failing in range(_GAINS + 1):
        run = context.shared(("backtracking run", failing), partial(_backtracking_run, failing))
        exact = run.update.exact
        x = run.update.x
        L = run.update.L
        R = run.update.R
        first, *later = run.moments
        whole = exact.label("K", first.P_uz @ exact.inverse(first.P_z + R))
        gains = [whole / 2**halvings for halvings in range(_GAINS)]  # Each is L⁻¹ times a gain.
        states = [x + L @ K @ (run.update.z - first.mean) for K in gains]
        covariances = [
            _covariance_after(K if shortened else whole, moments, R)
            for K, moments in zip(gains, later, strict=True)
        ]
        found = [run.outcome.x, run.outcome.P]
        if failing < _GAINS:
            proof.equal(
                f"If the first {failing} of the gains fail, the next gives the state and, by (32) "
                "with the moments at that state, the covariance.",
                exact.gap(found, [states[failing], L @ covariances[failing] @ L.T]),
                0,
            )
            if not proof.holds:
                return proof.evidence()
    proof.equal("If all four fail, the prior stays.", exact.gap(found, [x, L @ L.T]), 0)
    proof.equal(
        "The rule is asked at the prior, and then at the states of K, K/2, K/4 and K/8 with the "
        "prior's covariance.",
        exact.gap([(q.mean, q.root) for q in run.asked], [(at, L) for at in (x, *states)]),
        0,
    )
    tests = [d.left for d in exact.branches if (d.comparison, d.right) == ("less_equal", N)]
    proof.equal(
        "A gain passes if tr(P⁻¹ P_new) ≤ n.",
        exact.gap(tests, [np.trace(covariance) for covariance in covariances]),
        0,
    )
    return proof.evidence()


def _over_estimate(update: _Update, line: Transformed, call: RuleCall) -> Transformed:
    """The moments of a regression line at the estimate in `call`, from those at the prior.

    Every estimate here has an invertible Cholesky factor, so any moments at it are those of some
    line. Nothing is lost by giving the rule's answers in this form.
    """
    slope = line.P_uz.T @ np.array(sympy.Matrix(update.L.tolist()).inv().tolist())
    mean = line.mean + slope @ (call.mean - update.x)
    P_uz = (slope @ call.root).T
    P_z = P_uz.T @ P_uz + line.unexplained
    return Transformed(mean, P_z, P_uz, line.unexplained, np.diagonal(P_z))


def _iterated_run() -> _AnsweredUpdate:
    update = _Update(ExpandedSlopes())
    lines = [update.moments(k, 1 + k / 4) for k in range(1 + _REGRESSIONS)]
    later = [partial(_over_estimate, update, line) for line in lines[1:]]
    return _AnsweredUpdate(update, lines, *update.run("iterated", [lines[0], *later]))


def _kalman_update(update: _Update, line: Transformed, with_residual: bool) -> list[Array]:
    """The prior's state and covariance, updated as if h were this line."""
    S = line.P_z + update.R if with_residual else line.P_uz.T @ line.P_uz + update.R
    P_xz = update.L @ line.P_uz
    K = update.exact.label("K", P_xz @ update.exact.inverse(S))
    return [update.x + K @ (update.z - line.mean), update.L @ update.L.T - K @ P_xz.T]


def _iterated_proof(context: Context, with_residual: bool) -> Evidence:
    """Prove that each regression's residual is added to R.

    If `with_residual` is false, it is left out, which is a planted error.
    """
    proof = Proof(_SCOPE, lemmas=LEMMAS)
    run = context.shared("iterated run", _iterated_run)
    update, exact = run.update, run.update.exact
    proof.equal("The rule is asked four times.", len(run.asked), 1 + _REGRESSIONS)
    start = [run.asked[0].mean, run.asked[0].root]
    proof.equal("It is first asked at the prior.", exact.gap(start, [update.x, update.L]), 0)
    posteriors = [*((q.mean, q.root) for q in run.asked[1:]), (run.outcome.x, run.outcome.L)]
    for number, (line, (x, L)) in enumerate(zip(run.moments, posteriors, strict=False), 1):
        if not proof.holds:
            break
        use = "The rule is next asked there" if number <= _REGRESSIONS else "That is the result"
        proof.equal(
            f"Answer {number} gives a line and a residual, with which the prior gets Kalman's "
            f"update. {use}.",
            exact.gap([x, L @ L.T], _kalman_update(update, line, with_residual)),
            0,
        )
    return proof.evidence()


def claims() -> list[Claim]:
    claim = partial(Claim, expected="proved", group=GROUP, published=False)
    return [
        claim(
            "backtracking-nonlinear",
            "On any h, backtracking gives the state and covariance of the gain that it keeps",
            [Check(_backtracking_proof, True, planted={"the covariance of the full gain": False})],
            statement="Of K, K/2, K/4 and K/8, it keeps the first whose covariance (32), with the "
            "moments at its own state, has tr(P⁻¹ P_new) ≤ n. If none has, the prior stays.",
        ),
        claim(
            "iterated-nonlinear",
            "On any h, the iterated framework is posterior linearisation",
            [Check(_iterated_proof, True, planted={"the regression's residual dropped": False})],
            statement="Three times over, it regresses h on x over the latest posterior, and gives "
            "the prior Kalman's update for that line, with the residual's covariance added to R.",
        ),
    ]
