"""Choosing whether to leave the default framework, and the notes that explain the choice."""

from collections.abc import Sequence
from dataclasses import replace

from symkf.base.tables import number
from symkf.studies.beta_advice import NEGLIGIBLE, best_of, divergence_note, mends_overconfidence
from symkf.studies.candidates import Candidate
from symkf.studies.tune_result import TuneResult, gain_text


def is_fragile(result: TuneResult) -> bool:
    """Whether most candidates stall. The few that do not may then well stall on the next log."""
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
    """Choose among the frameworks' results, and list the other frameworks as runners-up.

    The default framework wins unless it is clearly beaten. If it mostly stalls, it wins only if it
    is clearly the better. `default` is None if all its candidates failed.
    """
    # The challenger is picked by its first scores, so that those on fresh noise stay unbiased.
    by_first_score = {_first_score(result): result for result in others}
    winner = by_first_score[best_of(list(by_first_score))]
    results = list(others)
    if default is not None:
        results.insert(0, default)
        if is_fragile(default):
            keeps_default = beats(default.chosen, winner.chosen)
        else:
            keeps_default = not beats(winner.chosen, default.chosen)
        if keeps_default:
            remark = "No other framework is clearly better."
            winner = replace(default, notes=[*default.notes, remark])
    rivals = [result.chosen for result in results if result.framework != winner.framework]
    return replace(winner, runners_up=[*winner.runners_up, *rivals])


def _first_score(result: TuneResult) -> Candidate:
    """The chosen rule and β as they were scored at first, before the run on fresh noise."""
    setting = (result.chosen.rule, result.beta)
    return next(c for c in result.candidates if (c.rule, c.beta) == setting)


def framework_note(result: TuneResult, default: TuneResult | None, alone: Candidate) -> str:
    """The note that tells the user to pass the chosen framework on, and why.

    `default` is the default framework's own result. `alone` is the chosen rule and β in that
    framework, which is what a user gets who passes on only those two.
    """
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


def keep_default_setting(
    default: TuneResult, same_setting: Candidate | None, overall: TuneResult
) -> TuneResult:
    """Recommend the default framework's rule and β, in another framework if that helps.

    `same_setting` is the best of the other frameworks at that rule and β. `overall` is the best
    result at any β, which is only mentioned.
    """
    result, notes = default, list(default.notes)
    if same_setting and beats(same_setting, default.chosen):
        result = replace(default, chosen=same_setting)
        notes = [note for note in notes if note != divergence_note(default.chosen)]
        if diverged := divergence_note(same_setting):
            notes.append(diverged)
        notes.append(framework_note(result, default, default.chosen))
    rivals = [c for c in (overall.chosen, *overall.runners_up) if c.framework != default.framework]
    if beats(overall.chosen, result.chosen):
        notes.append(
            f"Better still is {overall.chosen} in {overall.framework}, but it is poor in the "
            f"default framework. To get it, tune with --framework {overall.framework}."
        )
    return replace(result, notes=notes, runners_up=[*default.runners_up, *rivals])
