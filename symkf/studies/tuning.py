"""Choosing a rule and β by Guideline 3: `symkf tune`."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

from symkf.base.errors import InputError
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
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
        return _conclude(model, method, candidates, best, _conventional(candidates, best))
    with open_executor(executor, jobs) as pool:
        candidates = from_sweep(
            plan, run_plan(model, plan, runs, (seed,), framework, backend, pool, progress)
        )
        best = _least_error(candidates)
        # The winner of many comparisons flatters itself, so its gain is measured on other noise.
        pair = {best.rule: [best.beta or 0.0, _conventional(candidates, best).beta or 0.0]}
        again = run_plan(
            model, pair, runs, (seed, _FRESH_STREAM), framework, backend, pool, progress
        )
    confirmed = from_sweep(pair, again)
    return _conclude(model, "simulation", candidates, confirmed[0], confirmed[-1])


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


def _conventional(candidates: Sequence[Candidate], best: Candidate) -> Candidate:
    return next(c for c in candidates if c.rule == best.rule and c.is_conventional)


def _conclude(
    model: Model, method: str, candidates: Sequence[Candidate], best: Candidate, usual: Candidate
) -> TuneResult:
    curve = [c for c in candidates if c.rule == best.rule and not c.failure]
    losses = [candidate.loss.value for candidate in curve]
    ratio = best.loss / usual.loss
    high = ratio.interval()[1]
    flat = max(losses) <= min(losses) * (1 + _NEGLIGIBLE)
    gained = bool(usual.failure) or (high < 1 and ratio.value < 1 - _NEGLIGIBLE)
    notes = []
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
    intervals = [candidate.nis.interval() for candidate in candidates if not candidate.failure]
    too_sure, too_shy = all(low > 1 for low, _ in intervals), all(high < 1 for _, high in intervals)
    if too_sure or too_shy:
        fault, remedy = ("overconfident", "raise") if too_sure else ("underconfident", "lower")
        notes.append(
            f"No β makes the filter consistent: it is {fault} throughout. "
            f"Check the model, and whether to {remedy} its noise."
        )
    if method == "log with truth":
        notes.append("β was chosen and scored on the same log, which flatters the gain.")
    if failed := sum(bool(candidate.failure) for candidate in candidates):
        notes.append(f"{failed} of {len(candidates)} candidates failed, and were ruled out.")
    return TuneResult(
        model.name,
        method,
        chosen=best if gained else usual,
        best=best,
        conventional=usual,
        flat=not gained,
        consistent=not (too_sure or too_shy),
        candidates=candidates,
        notes=notes,
    )
