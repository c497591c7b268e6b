"""Choosing a framework, a rule and β by Guideline 3: `symkf tune`."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import chain
from typing import Any

from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.log_runner import LogRunner, Run
from symkf.filtering.frameworks import FRAMEWORK_NAMES
from symkf.filtering.gating import Gate, chosen_gate
from symkf.filtering.result import FilterError
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log, LogSource, load_log
from symkf.models.model import Model, as_model, parts_of
from symkf.numeric.arithmetic import FLOATS
from symkf.numeric.charts import is_locally_affine
from symkf.numeric.linalg import cholesky
from symkf.rules.base import Rule
from symkf.rules.registry import RuleLike
from symkf.studies.beta_advice import best_of, conclude, shortlist
from symkf.studies.candidates import Candidate, from_log, from_sweep
from symkf.studies.executors import open_executor
from symkf.studies.framework_advice import (
    beats,
    choose_framework,
    framework_note,
    is_fragile,
    keeping_setting,
)
from symkf.studies.sweeps import DEFAULT_BETAS, Plan, Study, chosen_betas, chosen_rules
from symkf.studies.tune_result import TuneResult

TUNED_RULES = ("ckf", "ekf2", "skf", "sskf")

_FRESH = 1
"""The stream of noise that plays no part in the choice."""
_FEW_BETAS = 8
"""Of a longer list, the other frameworks try every second one."""

Trial = Callable[..., list[Candidate]]
"""It scores a plan in a framework, on the stream of noise that any further numbers pick."""


def tune(
    model: Model | PathLike,
    log: LogSource | None = None,
    *,
    rules: RuleLike | Iterable[RuleLike] = TUNED_RULES,
    betas: Sequence[float] = DEFAULT_BETAS,
    runs: int = 4096,
    seed: int = 0,
    alpha: float | None = None,
    kappa: float | None = None,
    framework: str | None = None,
    gate: float | None = None,
    joint: bool = False,
    backend: str = "auto",
    jobs: int | None = None,
    executor: Executor | str | None = None,
    progress: Progress = silent,
) -> TuneResult:
    """Recommend a framework, a rule and β, to pass on to `Filter` or `export`.

    Without a log it minimises the actual error in simulation, and confirms that on fresh noise.
    On a log with truth it minimises the error there. On a log without truth it takes the likeliest
    filter whose NIS is at most 1. Given a `framework`, it tries no other. The other arguments are
    those of `sweep`. On a log, the notes end with those that the recommended filter has.
    """
    model, grid, gating = as_model(model), chosen_betas(betas), chosen_gate(gate, joint)
    plan = {
        rule: sorted({*grid, float(rule.parameters["beta"])})
        if "beta" in rule.parameters
        else [0.0]
        for rule in chosen_rules(rules, alpha, kappa)
    }
    loaded = None if log is None else load_log(log, model, parts_of(model).start)
    with open_executor(executor if loaded is None else None, jobs) as pool:
        study = Study(model, runs, seed, gating, backend, pool, progress)

        def trial(plan: Plan, framework: str, *stream: int) -> list[Candidate]:
            if loaded is not None:
                return from_log(model, plan, loaded, framework, gating, backend, progress)
            return from_sweep(plan, study.run(plan, framework, *stream))

        # On an affine h, every framework is the same filter.
        if framework is None and not _measures_affinely(model):
            result = _among_frameworks(model.name, trial, plan, loaded is None)
        else:
            candidates = trial(plan, FRAMEWORK_NAMES[0] if framework is None else framework)
            result = _within_framework(model.name, trial, candidates, loaded is None)
    if loaded is None or not (notes := _filter_notes(model, result, loaded, gating, backend)):
        return result
    heading = "The notes below are those of filter, with the recommended settings."
    return replace(result, notes=[*result.notes, heading, *notes])


def _filter_notes(
    model: Model, result: TuneResult, log: Log, gate: Gate | None, backend: str
) -> list[str]:
    """Every note that `filter` would show, if it followed the advice on this log."""
    start = Estimate(model.initial_mean, cholesky(model.initial_cov, FLOATS).root)
    runner = LogRunner(FilterSpec(model, result.chosen.rule, result.framework, gate), backend)
    (outcome,) = runner.run([Run(log, start, result.beta or 0.0)], False, silent)
    return [f"The filter stops: {outcome}."] if isinstance(outcome, FilterError) else outcome.notes


def _measures_affinely(model: Model) -> bool:
    functions = parts_of(model).functions
    return is_locally_affine(functions.h.bind(FLOATS), functions.states, functions.measurements)


def _within_framework(
    name: str, trial: Trial, candidates: Sequence[Candidate], simulated: bool
) -> TuneResult:
    finalists = shortlist(candidates)
    if not simulated:
        known = any(candidate.error for candidate in candidates)
        return conclude(name, f"log {'with' if known else 'without'} truth", candidates, finalists)
    # The winner of many comparisons flatters itself, so the finalists meet on other noise.
    again = _by_setting(trial(_plan_of(finalists), finalists[0].framework, _FRESH))
    return conclude(name, "simulation", candidates, [again[c.rule, c.beta] for c in finalists])


def _among_frameworks(name: str, trial: Trial, plan: Plan, simulated: bool) -> TuneResult:
    """Tune the default framework in full, and then the others with the rule that it chose."""
    default_framework, *other_frameworks = FRAMEWORK_NAMES
    candidates = trial(plan, default_framework)
    first, default = _by_setting(candidates), None
    if _any_usable(candidates):
        default = _within_framework(name, trial, candidates, simulated)
        rule, betas = default.chosen.rule, plan[default.chosen.rule]
        kept = {default.beta, default.chosen.rule.parameters.get("beta", 0)}
        plan = {rule: _thinned(betas, {float(beta or 0) for beta in kept})}

    def barred(candidate: Candidate) -> Candidate:
        """A caller that takes only the rule and β must not be left with a filter that fails."""
        alone = first[candidate.rule, candidate.beta]
        if default is None or candidate.failure or not alone.failure:
            return candidate
        remedy = f"To allow it, tune with --framework {candidate.framework}."
        failure = f"in the default framework, {alone.failure.removesuffix('.')}. {remedy}"
        return replace(candidate, failure=failure, stalls=alone.stalls)

    def guarded(*arguments: Any) -> list[Candidate]:
        return list(map(barred, trial(*arguments)))

    tried = [guarded(plan, framework) for framework in other_frameworks]
    others = [_within_framework(name, guarded, c, simulated) for c in tried if _any_usable(c)]
    if not others:
        return default or _within_framework(name, trial, candidates, simulated)
    result = choose_framework(default, others)
    everyone = [*candidates, *chain(*tried)]
    if result.framework == default_framework:
        return replace(result, candidates=everyone)

    def confirmed(candidate: Candidate) -> Candidate:
        if not simulated:
            return candidate
        return trial(_plan_of([candidate]), candidate.framework, _FRESH)[0]

    alone = confirmed(first[result.chosen.rule, result.beta])
    if default and not is_fragile(default) and beats(default.chosen, alone):
        # A caller that takes only the rule and β would be worse off than with no search.
        setting = default.chosen.rule, default.beta
        alike = [c for c in chain(*tried) if (c.rule, c.beta) == setting and not c.failure]
        result = keeping_setting(default, confirmed(best_of(alike)) if alike else None, result)
    else:
        result = replace(result, notes=[*result.notes, framework_note(result, default, alone)])
    return replace(result, candidates=everyone)


def _any_usable(candidates: Sequence[Candidate]) -> bool:
    return not all(candidate.failure for candidate in candidates)


def _thinned(betas: Sequence[float], kept: set[float]) -> list[float]:
    return sorted({*(betas if len(betas) <= _FEW_BETAS else betas[::2]), betas[-1], *kept})


def _by_setting(candidates: Sequence[Candidate]) -> dict[tuple[Rule, float | None], Candidate]:
    return {(candidate.rule, candidate.beta): candidate for candidate in candidates}


def _plan_of(candidates: Sequence[Candidate]) -> Plan:
    plan: dict[Rule, list[float]] = {}
    for candidate in candidates:
        plan.setdefault(candidate.rule, []).append(candidate.beta or 0.0)
    return plan
