"""Choosing a rule and β by Guideline 3: `symkf tune`."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

from symkf.base.errors import InputError
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.base.tables import counted
from symkf.filtering.log import LogSource, load_log
from symkf.filtering.model import Model, as_model
from symkf.rules.base import Rule
from symkf.studies.candidates import Candidate, from_log, from_sweep
from symkf.studies.executors import open_executor
from symkf.studies.sweeps import DEFAULT_BETAS, chosen_betas, chosen_rules, run_plan
from symkf.studies.tune_result import TuneResult

TUNED_RULES = ("ckf", "ekf2", "skf", "sskf")

_FRESH_STREAM = 1
_NEGLIGIBLE = 0.01
"""A relative change in the error, or in the NIS, that is not worth leaving the convention for."""
_NIS_MARGIN = 1.1
"""Thousands of runs tell an NIS of 0.97 from 1, though no user would call it inconsistent."""


def tune(
    model: Model | PathLike,
    log: LogSource | None = None,
    *,
    rules: str | Rule | Iterable[str | Rule] = TUNED_RULES,
    betas: Sequence[float] = DEFAULT_BETAS,
    runs: int = 4096,
    seed: int = 0,
    alpha: float | None = None,
    kappa: float | None = None,
    framework: str = "recalibrated",
    backend: str = "auto",
    jobs: int | None = None,
    executor: Executor | str | None = None,
    progress: Progress = silent,
) -> TuneResult:
    """Recommend a rule and β, and compare them with that rule's conventional β.

    Without a log it minimises the actual error in simulation, and measures the gain on fresh
    noise. On a log with truth it minimises the error there. On a log without truth it takes the
    least β whose NIS is at most 1. The other arguments are those of `sweep`.
    """
    model, grid = as_model(model), chosen_betas(betas)
    plan = {
        rule: sorted({*grid, float(rule.parameters["beta"])})
        if "beta" in rule.parameters
        else [0.0]
        for rule in chosen_rules(rules, alpha, kappa)
    }
    if log is not None:
        candidates = from_log(
            model, plan, load_log(log, model, model._start), framework, backend, progress
        )
        with_truth = any(candidate.error for candidate in candidates)
        best = _least_error(candidates) if with_truth else _by_nis(candidates)
        method = "log with truth" if with_truth else "log without truth"
        return _conclude(model, method, candidates, _finalists(candidates, best))
    with open_executor(executor, jobs) as pool:
        candidates = from_sweep(
            plan, run_plan(model, plan, runs, (seed,), framework, backend, pool, progress)
        )
        # The winner of many comparisons flatters itself, so the finalists meet on other noise.
        final: dict[Rule, list[float]] = {}
        for finalist in _finalists(candidates, _least_error(candidates)):
            final.setdefault(finalist.rule, []).append(finalist.beta or 0.0)
        again = run_plan(
            model, final, runs, (seed, _FRESH_STREAM), framework, backend, pool, progress
        )
    return _conclude(model, "simulation", candidates, from_sweep(final, again))


def _usable(candidates: Sequence[Candidate]) -> list[Candidate]:
    usable = [candidate for candidate in candidates if not candidate.failure]
    if not usable:
        raise InputError(
            f"every rule and beta fails on this model; the first: {candidates[0].failure}"
        )
    return usable


def _least_error(candidates: Sequence[Candidate]) -> Candidate:
    return min(_usable(candidates), key=lambda candidate: candidate.loss.value)


def _by_nis(candidates: Sequence[Candidate]) -> Candidate:
    """Each rule's least β that is not overconfident; then the rule whose NIS is nearest 1."""
    usable, picks = _usable(candidates), []
    for rule in dict.fromkeys(candidate.rule for candidate in usable):
        curve = [candidate for candidate in usable if candidate.rule == rule]
        cautious = (candidate for candidate in curve if candidate.nis.value <= 1)
        picks.append(next(cautious, None) or min(curve, key=lambda c: c.nis.value))
    nearest = min(pick.loss.value for pick in picks)
    return next(pick for pick in picks if pick.loss.value <= nearest * (1 + _NEGLIGIBLE))


def _finalists(candidates: Sequence[Candidate], best: Candidate) -> list[Candidate]:
    """The best, its rule at the conventional β, then the best of each other rule."""
    usual = next(c for c in candidates if c.rule == best.rule and c.is_conventional)
    others = [c for c in candidates if c.rule != best.rule and not c.failure]
    rules = dict.fromkeys(candidate.rule for candidate in others)
    return [best, usual, *(_least_error([c for c in others if c.rule == rule]) for rule in rules)]


def _misfit(candidates: Sequence[Candidate], method: str) -> str:
    """Advice, if every candidate's NIS is clearly off to the same side."""
    intervals = [candidate.nis.interval() for candidate in _usable(candidates)]
    if all(low > _NIS_MARGIN for low, _ in intervals):
        fault, change = "overconfident", "raise"
    elif all(high < 1 / _NIS_MARGIN for _, high in intervals):
        fault, change = "underconfident", "lower"
    else:
        return ""
    remedy = (
        "In simulation the model is exact, so try other rules and β, or a narrower prior."
        if method == "simulation"
        else f"Check the model, and whether to {change} its noise."
    )
    return f"No β makes the filter consistent: it is {fault} throughout. {remedy}"


def _conclude(
    model: Model, method: str, candidates: Sequence[Candidate], finalists: Sequence[Candidate]
) -> TuneResult:
    best, usual, *rivals = finalists
    curve = [c for c in candidates if c.rule == best.rule and not c.failure]
    losses = [candidate.loss.value for candidate in curve]
    ratio = best.loss / usual.loss
    high = ratio.interval()[1]
    flat = max(losses) <= min(losses) * (1 + _NEGLIGIBLE)
    gained = bool(usual.failure) or (high < 1 and ratio.value < 1 - _NEGLIGIBLE)
    chosen, notes = best if gained else usual, []
    if usual.failure:
        notes.append(f"The conventional β fails: {usual.failure}")
    elif flat:
        notes.append("The curve is flat: β changes the result by under 1%, so keep the convention.")
    elif not gained:
        notes.append(
            "The curve is flat near its best: no β gains a clear 1%, so keep the convention."
        )
    elif best.beta in (curve[0].beta, curve[-1].beta):
        notes.append("The best β is at the end of the range tried; try values beyond it.")
    if best.failure:
        notes.append(f"On fresh noise the best β fails too: {best.failure}")
    if chosen.diverged_runs:
        notes.append(
            f"With this choice {counted(chosen.diverged_runs, 'run')} diverged, "
            "which may outweigh all the others in the error."
        )
    if misfit := _misfit(candidates, method):
        notes.append(misfit)
    if method == "log with truth":
        notes.append("β was chosen and scored on the same log, which flatters the gain.")
    if failed := sum(bool(candidate.failure) for candidate in candidates):
        notes.append(f"{failed} of {len(candidates)} candidates failed, and were ruled out.")
    return TuneResult(
        model.name,
        method,
        chosen=chosen,
        best=best,
        conventional=usual,
        runners_up=rivals,
        flat=not gained,
        consistent=not misfit,
        candidates=candidates,
        notes=notes,
    )
