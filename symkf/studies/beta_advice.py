"""Choosing a rule and β within one framework, and the notes that explain the choice."""

import math
from collections.abc import Sequence

from symkf.base.errors import InputError
from symkf.base.tables import counted
from symkf.studies.candidates import Candidate
from symkf.studies.tune_result import TuneResult

NEGLIGIBLE = 0.01
"""A relative change in the error, or in the likelihood, that is not worth leaving a default for."""
_NOISY = 0.05
"""If the gain's interval is wider than this, noise could hide a gain."""
_NIS_MARGIN = 1.1
"""An NIS within this factor of 1 counts as consistent, even if many runs tell it from 1."""


def _usable(candidates: Sequence[Candidate]) -> list[Candidate]:
    usable = [candidate for candidate in candidates if not candidate.failure]
    if not usable and any(candidate.stalls for candidate in candidates):
        raise InputError(
            "every rule and beta stalls or fails on this log, so none is recommended; try "
            "--framework iterated, which never backs out, or a better initial mean"
        )
    if not usable:
        raise InputError(
            f"every rule and beta fails on this model; the first: {candidates[0].failure}"
        )
    return usable


def best_of(candidates: Sequence[Candidate], tie: float = 0) -> Candidate:
    """The candidate with the least loss, among those that meet Guideline 3 if any does.

    Of candidates within the fraction `tie` of the least loss, the first one listed wins.
    """
    allowed = [candidate for candidate in candidates if candidate.is_cautious] or candidates
    least = min(allowed, key=lambda candidate: candidate.loss.logs[0])
    return next((c for c in allowed if (c.loss / least.loss).value <= 1 + tie), least)


def mends_overconfidence(new: Candidate, old: Candidate) -> bool:
    """Whether `new` meets Guideline 3 and `old` clearly does not, which outranks the likelihood."""
    return new.is_cautious and not old.is_cautious and old.nis.interval()[0] > 1


def shortlist(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The finalists: the best, its rule at the default β, and then the best of each other rule."""
    usable = _usable(candidates)
    rules = dict.fromkeys(candidate.rule for candidate in usable)
    picks = [best_of([c for c in usable if c.rule == rule]) for rule in rules]
    best = best_of(picks, NEGLIGIBLE)
    default = next(c for c in candidates if c.rule == best.rule and c.has_default_beta)
    return [best, default, *(pick for pick in picks if pick is not best)]


def _misfit(candidates: Sequence[Candidate], simulated: bool) -> str:
    """A note if every candidate's NIS is clearly off to the same side, or else an empty string."""
    intervals = [candidate.nis.interval() for candidate in _usable(candidates)]
    if all(low > _NIS_MARGIN for low, _ in intervals):
        fault, change = "overconfident", "raise"
    elif all(high < 1 / _NIS_MARGIN for _, high in intervals):
        fault, change = "underconfident", "lower"
    else:
        return ""
    remedy = (
        "In simulation the model is exact, so try other rules and β, or a narrower prior."
        if simulated
        else f"Check the model, and whether to {change} its noise."
    )
    return f"No β makes the filter consistent: it is {fault} throughout. {remedy}"


def _judge_gain(
    curve: Sequence[Candidate], best: Candidate, default: Candidate, simulated: bool
) -> tuple[bool, str]:
    """Whether the best β is worth leaving the default for, and a note on why, which may be empty.

    `curve` has the best rule's usable candidates, in the order of β.
    """
    if best.beta is None:
        return False, f"{best.rule.name} has no β to tune."
    if default.failure:
        return True, f"The default β is ruled out: {default.failure}"
    if mends_overconfidence(best, default):
        return True, "The default β is overconfident, which Guideline 3 rules out."
    losses = [candidate.loss.logs[0] for candidate in curve]
    if max(losses) - min(losses) <= math.log1p(NEGLIGIBLE):
        return False, "The curve is flat: β changes the result by under 1%, so keep the default."
    ratio = best.loss / default.loss
    low, high = ratio.interval()
    gains = ratio.value < 1 - NEGLIGIBLE
    if gains and high < 1:
        if best.beta in (curve[0].beta, curve[-1].beta):
            return True, "The best β is at the end of the range tried; try values beyond it."
        return True, ""
    more = "More runs" if simulated else "A longer log"
    # Fresh noise measures a gain without bias. On a log, an unclear one may be a fit to its noise.
    if gains and simulated:
        return True, f"The gain is likely, but not certain. {more} would tell."
    if high - low <= _NOISY:
        return False, "The curve is flat near its best: no β gains a clear 1%, so keep the default."
    return False, f"The noise hides any gain, so keep the default. {more} may show one."


def divergence_note(chosen: Candidate) -> str:
    """A note if some of this candidate's runs diverged, and otherwise an empty string."""
    if not chosen.diverged_runs:
        return ""
    return (
        f"With this choice {counted(chosen.diverged_runs, 'run')} diverged, "
        "which may outweigh all the others in the error."
    )


def conclude(
    model: str, method: str, candidates: Sequence[Candidate], finalists: Sequence[Candidate]
) -> TuneResult:
    """The recommendation for one framework. `finalists` are in the order of `shortlist`."""
    best, default, *rivals = finalists
    usable = _usable(candidates)
    simulated = method == "simulation"
    curve = [candidate for candidate in usable if candidate.rule == best.rule]
    gained, remark = _judge_gain(curve, best, default, simulated)
    chosen = best if gained else default
    if not (gained or simulated):
        # The rule that won at its best β need not be the best at the default one.
        chosen = best_of([c for c in usable if c.has_default_beta] or [best], NEGLIGIBLE)
    misfit = _misfit(candidates, simulated)
    notes = [remark, misfit]
    if best.failure:
        notes.append(f"On fresh noise the best β fails too: {best.failure}")
    notes.append(divergence_note(chosen))
    if method == "log with truth":
        notes.append("β was chosen and scored on the same log, which flatters the gain.")
    if failed := len(candidates) - len(usable):
        how = "stalled or failed" if any(c.stalls for c in candidates) else "failed"
        count = f"{failed} of {len(candidates)} candidates for {best.framework}"
        notes.append(f"{count} {how}, and were ruled out.")
    return TuneResult(
        model,
        method,
        chosen=chosen,
        best=best,
        conventional=default,
        runners_up=rivals,
        flat=not gained,
        consistent=not misfit,
        candidates=candidates,
        notes=list(filter(None, notes)),
    )
