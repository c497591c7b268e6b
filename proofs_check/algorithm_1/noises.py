"""Noise inside f and h, as a model's `[noises]` gives it, is Algorithm 1 on a longer state."""

from functools import partial

import numpy as np
import sympy

from derivations.paper.printed_algorithm import ALGORITHM_1, Estimator
from proofs_check.algorithm_1.printed_lines import GROUP
from proofs_check.support import symbolic_step
from proofs_check.support.filter_harness import FilterHarness, StepResult
from proofs_check.support.sample_maps import largest_entry
from proofs_check.support.sample_problems import Problem, random_problem, tuned_rules
from proofs_check.support.symbolic_step import N, SymbolicRun, SymbolicStep
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import rule_moments
from symkf.symbolic.exact import Expr

_a, _b, _v, _w = sympy.symbols("a b v w")
_STDS = {_v: sympy.Rational(1, 2), _w: sympy.Rational(1, 4)}
_F = [_a + _b * sympy.sin(_a + _v), _b * (1 + _v)]
_H = [_a * _b * (1 + _w), _a + (_b + _w) ** 2]
_CASE = -2
"""The one problem of the batch that is compared with the printed lines."""


def _appended(x: Array, L: Array, std: float) -> tuple[Array, Array]:
    """The mean and Cholesky factor of the state, with an independent noise appended."""
    root = np.zeros((len(x) + 1, len(x) + 1), dtype=L.dtype)
    root[:-1, :-1], root[-1, -1] = L, std
    return np.append(x, 0), root


def _gaps(
    step: SymbolicStep, run: SymbolicRun, places: list[Array], printed: list[Array]
) -> list[Expr]:
    """All zero if the code gave the printed result, and called its rule at the same `places`.

    Each call must have a noise of variance 1 appended to the state.
    """
    gaps = [sympy.Integer(len(run.asked) - len(places))]
    for asked, x in zip(run.asked, places, strict=False):
        gaps.append(step.arithmetic.gap([asked.mean, asked.root], _appended(x, step.L, 1)))
    return [*gaps, step.arithmetic.gap([run.outcome.x, run.outcome.P], printed)]


def _estimator(step: SymbolicStep, run: SymbolicRun, places: list[Array], share: int) -> Estimator:
    """A rule for the printed lines, which gives the answers that the code got in `run`.

    P_z keeps `share` of the variance that the noise explains. The true share is 1.
    """

    def answer(x: Array, P: Array) -> tuple[Array, Array, Array]:
        found = run.answers[len(places)]
        places.append(x)
        by_state, by_noise = found.P_uz[:N], found.P_uz[N:]
        return found.mean, found.P_z - (1 - share) * by_noise.T @ by_noise, step.L @ by_state

    return answer


def _symbolic_runs() -> tuple[SymbolicStep, SymbolicRun, SymbolicRun]:
    step = SymbolicStep(1, noisy=True)
    return step, step.predict(), step.update()


def _proof(context: Context, share: int) -> Evidence:
    proof = Proof(
        f"{symbolic_step.SCOPE}, one noise in f and one in h; any mean, positive definite "
        "covariances, any rule, an update that is kept",
        lemmas=[
            *symbolic_step.LEMMAS,
            "A model writes a noise as its std times a unit variable; only the numeric check "
            "covers that.",
        ],
    )
    step, prediction, update = context.shared("generic noises", _symbolic_runs)
    exact = step.arithmetic
    places: list[Array] = []
    f = _estimator(step, prediction, places, share)
    predicted = ALGORITHM_1.predict(f, step.x, step.P, step.Q)
    proof.equal(
        "The rule is asked for f at the state with the noise appended. The prediction is line 4, "
        "with all of the variance that the rule finds.",
        _gaps(step, prediction, places, list(predicted)),
        0,
    )
    if not proof.holds:
        return proof.evidence()
    places = []
    h = _estimator(step, update, places, share)
    updated = ALGORITHM_1.update(
        h, step.x, step.P, step.z, step.R, inverse=exact.inverse, value=exact.sample
    )
    proof.equal(
        "So it is for h, both times. The update is lines 5 to 11, with all of that variance in S "
        "and the state's rows of P_xz.",
        _gaps(step, update, places, [updated.x, updated.P]),
        0,
    )
    return proof.evidence()


def _float_runs(context: Context) -> tuple[Problem, list[tuple[Rule, StepResult, StepResult]]]:
    system = FilterHarness(_F, _H, [_a, _b], noises=_STDS)
    additive = FilterHarness([_a, _b], [z.xreplace({_w: 0}) for z in _H], [_a, _b])
    problem = random_problem(context.rng("noises"), additive, 2, 2)._replace(system=system)
    runs = []
    for rule in tuned_rules():
        steps = problem.configured(rule)
        predicted = steps.predict(problem.x, problem.L)
        runs.append((rule, predicted, steps.update(problem.x, problem.L, problem.z)))
    return problem, runs


def _on_longer_state(rule: Rule, function: VectorFunction, L: Array, std: float) -> Estimator:
    f = function.bind(FLOATS)

    def estimate(x: Array, P: Array) -> tuple[Array, Array, Array]:
        found = rule_moments(rule, f, *_appended(x, L, std))
        return found.mean, found.P_z, found.P_xz[:-1]

    return estimate


def _longer_functions() -> tuple[VectorFunction, VectorFunction]:
    return VectorFunction(_F, [_a, _b, _v]), VectorFunction(_H, [_a, _b, _w])


def _trial(context: Context, share: int) -> Evidence:
    tests = Comparisons(context)
    problem, runs = context.shared("float noises", partial(_float_runs, context))
    dynamics, measurements = context.shared("longer functions", _longer_functions)
    x, P, L, Q, R, z = (
        part[_CASE] for part in (problem.x, problem.P, problem.L, problem.Q, problem.R, problem.z)
    )
    for rule, predicted, updated in runs:
        f = _on_longer_state(rule, dynamics, L, share * float(_STDS[_v]))
        h = _on_longer_state(rule, measurements, L, share * float(_STDS[_w]))
        printed = ALGORITHM_1.update(h, x, P, z, R)
        found = [predicted.x, predicted.P, updated.x, updated.P, updated.updated_x]
        ours = np.vstack([part[_CASE] for part in found])
        theirs = np.vstack([*ALGORITHM_1.predict(f, x, P, Q), *printed[:3]])
        tests.close(
            rule.name, len(x), ours, theirs, np.linalg.cond(printed.S) * largest_entry(theirs)
        )
    return tests.evidence("Every rule, on a system whose noises multiply the state.")


def claim() -> Claim:
    dropped = {"the noises' variance dropped": 0}
    return Claim(
        "algorithm-1-noises",
        "Noise inside f and h is filtered as part of a longer state",
        [Check(run, 1, planted=dropped) for run in (_proof, _trial)],
        statement="With the noises of a model appended to the state, the filter predicts and "
        "updates as Algorithm 1 is printed, and their variance counts in P and S.",
        expected="proved",
        group=GROUP,
        rests_on=["algorithm-1"],
        published=False,
    )
