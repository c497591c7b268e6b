"""`tune`: choosing a framework, a rule and β, in simulation or on a log.

Some callers pass on only the recommended rule and β, and so filter in the default framework. The
search over frameworks therefore never recommends a rule and β that would do badly there.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import chain
from typing import Any

from symkf.base.errors import InputError
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.log_runner import LogRunner, Run
from symkf.filtering.frameworks import FRAMEWORK_NAMES
from symkf.filtering.gating import Gate, chosen_gate
from symkf.filtering.result import FilterError
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log, LogSource, load_log
from symkf.models.model import Model, as_model, initial_factor, parts_of
from symkf.numeric.arithmetic import FLOATS
from symkf.numeric.charts import is_locally_affine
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
    keep_default_setting,
)
from symkf.studies.sweeps import DEFAULT_BETAS, Plan, Study, chosen_betas, chosen_rules
from symkf.studies.tune_result import TuneResult

TUNED_RULES = ("ckf", "ekf2", "skf", "sskf")

_FRESH = 1
"""The stream of noise on which finalists are scored again. It plays no part in choosing them."""
_FEW_BETAS = 8
"""If there are more values of β than this, the other frameworks try only every second one."""

_Setting = tuple[Rule, float | None]
"""A rule and its β."""

Trial = Callable[..., list[Candidate]]
"""A function (plan, framework, *stream) that scores a plan, on a log or as `Study.run` does."""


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

    - Without a log, it minimises the actual error in simulation, and confirms that on fresh noise.
    - On a log with truth, it minimises the error on that log.
    - On a log without truth, it takes the likeliest filter whose NIS is at most 1 (Guideline 3).

    If a `framework` is given, no other is tried. The other arguments are as for `sweep`. On a log,
    the result's notes end with those of the recommended filter.
    """
    model = as_model(model)
    if log is None and parts_of(model).simulation is None:
        raise InputError(
            f"{model.name} has no [simulation] section; add one with steps and dt, or pass a log "
            "to tune on, as in symkf tune MODEL log.csv"
        )
    grid = chosen_betas(betas)
    gating = chosen_gate(gate, joint)
    plan = {rule: _with_default_beta(rule, grid) for rule in chosen_rules(rules, alpha, kappa)}
    loaded = None if log is None else load_log(log, model, parts_of(model).start)
    simulated = loaded is None
    with open_executor(executor if simulated else None, jobs) as pool:
        study = Study(model, runs, seed, gating, backend, pool, progress)

        def trial(plan: Plan, framework: str, *stream: int) -> list[Candidate]:
            if loaded is not None:
                return from_log(model, plan, loaded, framework, gating, backend, progress)
            return from_sweep(plan, study.run(plan, framework, *stream))

        # On an affine h, every framework is the same filter.
        if framework is None and not _measures_affinely(model):
            result = _among_frameworks(model.name, trial, plan, simulated)
        else:
            candidates = trial(plan, FRAMEWORK_NAMES[0] if framework is None else framework)
            result = _within_framework(model.name, trial, candidates, simulated)
    if loaded is None or not (notes := _filter_notes(model, result, loaded, gating, backend)):
        return result
    heading = "The notes below are those of filter, with the recommended settings."
    return replace(result, notes=[*result.notes, heading, *notes])


def _with_default_beta(rule: Rule, betas: Sequence[float]) -> list[float]:
    """The values of β at which to try a rule. One that has no β runs once, and ignores the 0."""
    if "beta" not in rule.parameters:
        return [0.0]
    return sorted({*betas, float(rule.parameters["beta"])})


def _filter_notes(
    model: Model, result: TuneResult, log: Log, gate: Gate | None, backend: str
) -> list[str]:
    """The notes that `filter` would show on this log, with the recommended settings."""
    start = Estimate(model.initial_mean, initial_factor(model))
    runner = LogRunner(FilterSpec(model, result.chosen.rule, result.framework, gate), backend)
    (outcome,) = runner.run([Run(log, start, result.beta or 0.0)], False, silent)
    return [f"The filter stops: {outcome}."] if isinstance(outcome, FilterError) else outcome.notes


def _measures_affinely(model: Model) -> bool:
    functions = parts_of(model).functions
    return is_locally_affine(functions.h.bind(FLOATS), functions.states, functions.measurements)


def _within_framework(
    name: str, trial: Trial, candidates: Sequence[Candidate], simulated: bool
) -> TuneResult:
    """The recommendation among candidates that all have the same framework."""
    finalists = shortlist(candidates)
    if not simulated:
        has_truth = any(candidate.error for candidate in candidates)
        method = "log with truth" if has_truth else "log without truth"
        return conclude(name, method, candidates, finalists)
    # The best of many scores is partly luck, so the finalists are scored again on fresh noise.
    again = _by_setting(trial(_plan_of(finalists), finalists[0].framework, _FRESH))
    return conclude(name, "simulation", candidates, [again[c.rule, c.beta] for c in finalists])


def _among_frameworks(name: str, trial: Trial, plan: Plan, simulated: bool) -> TuneResult:
    """Tune the default framework in full, and then the others with the rule that it chose."""
    default_framework, *other_frameworks = FRAMEWORK_NAMES
    candidates = trial(plan, default_framework)
    in_default = _by_setting(candidates)
    default, safe_trial = None, trial
    if _any_usable(candidates):
        default = _within_framework(name, trial, candidates, simulated)
        plan = _plan_for_other_frameworks(plan, default.chosen)
        safe_trial = _barring_failures(trial, in_default)

    tried = [safe_trial(plan, framework) for framework in other_frameworks]
    others = [
        _within_framework(name, safe_trial, group, simulated)
        for group in tried
        if _any_usable(group)
    ]
    if not others:
        # With no usable candidate at all, the second of these raises the error that says so.
        return default or _within_framework(name, trial, candidates, simulated)
    result = choose_framework(default, others)
    everyone = [*candidates, *chain(*tried)]
    if result.framework == default_framework:
        return replace(result, candidates=everyone)

    def rescored(candidate: Candidate) -> Candidate:
        if not simulated:
            return candidate
        return trial(_plan_of([candidate]), candidate.framework, _FRESH)[0]

    # Another framework won. See how its rule and β do alone, in the default framework.
    alone = rescored(in_default[result.chosen.rule, result.beta])
    if default and not is_fragile(default) and beats(default.chosen, alone):
        setting = (default.chosen.rule, default.beta)
        alike = [c for c in chain(*tried) if (c.rule, c.beta) == setting and not c.failure]
        same_setting = rescored(best_of(alike)) if alike else None
        result = keep_default_setting(default, same_setting, result)
    else:
        result = replace(result, notes=[*result.notes, framework_note(result, default, alone)])
    return replace(result, candidates=everyone)


def _plan_for_other_frameworks(plan: Plan, chosen: Candidate) -> Plan:
    """The chosen rule at fewer values of β, which include the chosen one and the default."""
    betas = plan[chosen.rule]
    thinned = betas if len(betas) <= _FEW_BETAS else betas[::2]
    default_beta = float(chosen.rule.parameters.get("beta", 0))
    return {chosen.rule: sorted({*thinned, betas[-1], chosen.beta or 0.0, default_beta})}


def _barring_failures(trial: Trial, in_default: Mapping[_Setting, Candidate]) -> Trial:
    """The trial, with each rule and β that fails in the default framework ruled out."""

    def barred(candidate: Candidate) -> Candidate:
        alone = in_default[candidate.rule, candidate.beta]
        if candidate.failure or not alone.failure:
            return candidate
        remedy = f"To allow it, tune with --framework {candidate.framework}."
        failure = f"in the default framework, {alone.failure.removesuffix('.')}. {remedy}"
        return replace(candidate, failure=failure, stalls=alone.stalls)

    def safe_trial(*arguments: Any) -> list[Candidate]:
        return [barred(candidate) for candidate in trial(*arguments)]

    return safe_trial


def _any_usable(candidates: Sequence[Candidate]) -> bool:
    return not all(candidate.failure for candidate in candidates)


def _by_setting(candidates: Sequence[Candidate]) -> dict[_Setting, Candidate]:
    return {(candidate.rule, candidate.beta): candidate for candidate in candidates}


def _plan_of(candidates: Sequence[Candidate]) -> Plan:
    plan: dict[Rule, list[float]] = {}
    for candidate in candidates:
        plan.setdefault(candidate.rule, []).append(candidate.beta or 0.0)
    return plan
