"""Whether to leave the default framework, and the words for that."""

from collections.abc import Sequence
from dataclasses import replace

from symkf.base.tables import number
from symkf.studies.beta_advice import NEGLIGIBLE, best_of, divergence_note, mends_overconfidence
from symkf.studies.candidates import Candidate
from symkf.studies.tune_result import TuneResult, gain_text


def is_fragile(result: TuneResult) -> bool:
    """Where most settings stall on one log, the few that do not may well stall on the next."""
    return 2 * sum(c.stalls for c in result.candidates) > len(result.candidates)


def beats(new: Candidate, old: Candidate) -> bool:
    """Whether `new` is clearly the better."""
    if new.failure or old.failure:
        return not new.failure
    if mends_overconfidence(new, old) or mends_overconfidence(old, new):
        return new.is_cautious
    ratio = new.loss / old.loss
    return ratio.value < 1 - NEGLIGIBLE and ratio.interval()[1] < 1


def choose_framework(default: TuneResult | None, others: Sequence[TuneResult]) -> TuneResult:
    """The default's result, if it has one, unless it mostly stalls or is clearly beaten.

    Its rival is picked by the first scores, so that fresh ones confirm it without bias.
    """
    picks = {
        next(c for c in r.candidates if (c.rule, c.beta) == (r.chosen.rule, r.beta)): r
        for r in others
    }
    winner = picks[best_of(list(picks))]
    if default is not None:
        old, new = default.chosen, winner.chosen
        if beats(old, new) if is_fragile(default) else not beats(new, old):
            remark = "No other framework is clearly better."
            winner = replace(default, notes=[*default.notes, remark])
    results = [*filter(None, [default]), *others]
    rivals = [result.chosen for result in results if result.framework != winner.framework]
    return replace(winner, runners_up=[*winner.runners_up, *rivals])


def framework_note(result: TuneResult, default: TuneResult | None, alone: Candidate) -> str:
    """Why the framework has to be passed on. `alone` is the same rule and β in the default one."""
    chosen = result.chosen
    name = result.framework
    text = f'The framework matters: pass --framework {name}, or framework="{name}".'
    if default is None:
        return f"{text} In the default one, every candidate stalls or fails."
    rival = default.chosen
    if not beats(chosen, rival):
        return f"{text} In the default one, most candidates stall on this log."
    if mends_overconfidence(chosen, rival):
        lead = "is overconfident"
    elif rival.failure:
        lead = "fails on fresh noise"
    else:
        lead = f"is beaten by {gain_text(chosen.loss / rival.loss)}"
    text += f" The best in the default one, {rival}, {lead}."
    if alone is rival:
        return text
    if alone.failure:
        return f"{text} Without the framework, {chosen} fails: {alone.failure}"
    if alone.error is None:
        return f"{text} Without the framework, {chosen} has an NIS of {number(alone.nis.value, 3)}."
    times = number((alone.loss / chosen.loss).value, 3)
    return f"{text} Without the framework, {chosen} has {times} times the error."


def keeping_setting(default: TuneResult, alike: Candidate | None, free: TuneResult) -> TuneResult:
    """The default's rule and β, in `alike`'s framework if that helps. `free` may have any β."""
    result, notes = default, list(default.notes)
    if alike and beats(alike, default.chosen):
        result = replace(default, chosen=alike)
        notes = [note for note in notes if note != divergence_note(default.chosen)]
        notes += filter(
            None, [divergence_note(alike), framework_note(result, default, default.chosen)]
        )
    rivals = [c for c in (free.chosen, *free.runners_up) if c.framework != default.framework]
    if beats(free.chosen, result.chosen):
        notes.append(
            f"Better still is {free.chosen} in {free.framework}, but it is poor in the default "
            f"framework. To have it, tune with --framework {free.framework}."
        )
    return replace(result, notes=notes, runners_up=[*default.runners_up, *rivals])
