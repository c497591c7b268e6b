"""The verdict on one equation: it holds, it is refuted, or there is a named doubt."""

from dataclasses import replace

from symkf.manuscripts.checking import doubts
from symkf.manuscripts.checking.conventions import convention_in_doubt
from symkf.manuscripts.checking.counterexamples import counterexample
from symkf.manuscripts.checking.doubts import Doubt
from symkf.manuscripts.checking.edits import SLIPS_OF_SYMBOLS, Slip
from symkf.manuscripts.checking.failures import Failure
from symkf.manuscripts.checking.grounds import has_grounds
from symkf.manuscripts.checking.inquiries import Inquiry, minimal
from symkf.manuscripts.checking.mending import Mend
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome, guessed_grounds, stated_grounds
from symkf.manuscripts.checking.proving import Translation
from symkf.manuscripts.checking.suppositions import proof_from_conditions
from symkf.manuscripts.checking.trials import DIGITS, Result
from symkf.manuscripts.steps import POSSIBLE_SLIP
from symkf.manuscripts.syntax.expressions import form
from symkf.manuscripts.syntax.sides import Side
from symkf.manuscripts.syntax.to_latex import written

_FEW_FORMULAS = 4
_NEED_NO_EDIT = (
    "rests-on-undecided",
    "uncertain-reading",
    "rounded",
    "complex",
    "layout",
    "too-large",
    "undefined",
)


def confirmation(inquiry: Inquiry) -> Outcome | None:
    """The outcome if the equation follows from what is trusted, and otherwise None."""
    if inquiry.passing is None:
        return None if inquiry.proposal else proof_from_conditions(inquiry, "=")
    trial = minimal(inquiry.passing)
    instance = trial.instance
    assert instance is not None
    sides = {form(inquiry.left), form(inquiry.right)}
    if any(
        each.body and {form(each.head), form(each.body)} == sides for each in instance.used.values()
    ):
        return GIVEN
    is_stationary = "derivative" in inquiry.left.ops | inquiry.right.ops and "zero" in (
        inquiry.left.op,
        inquiry.right.op,
    )
    if is_stationary and instance.used and not inquiry.proposal:
        return None  # A derivative that is set to zero is a condition, whatever else is known.
    if meaning := convention_in_doubt(instance, inquiry.situation.words):
        return Outcome(
            "undecided", "convention", f"It holds if {meaning}, but the text may mean otherwise."
        )
    grounds = Outcome("proved", given=stated_grounds(instance), assumes=guessed_grounds(instance))
    if not inquiry.proposal and (proof := Translation(instance).proof()):
        return replace(grounds, proof=proof)
    reason = f"Its sides agree to {DIGITS} digits at {trial.points} random points."
    if limits := [written(limit) for limit in instance.expander.counts]:
        reason += f" Only small values of {' and '.join(limits)} were tried."
    return replace(grounds, verdict="supported", reason=reason)


def _with_suggestion(
    outcome: Outcome, mend: Mend | None, sides: tuple[Side, Side] | None
) -> Outcome:
    if mend is None:
        return outcome
    edited = written(mend.edit.result)
    if mend.formula:
        is_own = mend.formula.place == mend.failing.claim.place
        advice = mend.edit.advice + ("" if is_own else f" in line {mend.formula.place.line}")
        return replace(outcome, edit=advice, suggestion=f"{written(mend.formula.head)} = {edited}")
    assert sides is not None
    left, right = (edited if side.expr is mend.edit.side else side.latex for side in sides)
    return replace(outcome, edit=mend.edit.advice, suggestion=f"{left} = {right}")


def _slip_code(mend: Mend | None) -> str:
    if mend is None:
        return "false-identity"
    name = mend.edit.slip.name.lower().replace("_", "-")
    return name if mend.edit.slip in (Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR) else f"wrong-{name}"


def _refutation(failure: Failure) -> Outcome | Doubt:
    trial, mend = failure.trial, failure.mend
    outcome = Outcome("refuted", _slip_code(mend))

    if mend and (
        trial.claim.rests_on_distant_formulas or len(trial.claim.premises) > _FEW_FORMULAS
    ):
        # A reader then needs to check only the formulas that the mended step needs.
        needed = minimal(mend.holding).claim.premises
        fewer = {key: each for key, each in trial.claim.premises.items() if key in needed}
        shorter = failure.inquiry.trial(replace(trial.claim, premises=fewer), trial.setting)
        trial = shorter if shorter.result == Result.FAILS else trial
    found = counterexample(trial) if trial.result == Result.FAILS else None
    if found is None or trial.instance is None:
        return Doubt("rounding", "Its sides differ, but perhaps only through rounding.")
    return replace(
        outcome, reason=found.text, counterexample=found, given=stated_grounds(trial.instance)
    )


def _as_a_possible_slip(refutation: Outcome) -> Outcome:
    reason = f"{refutation.reason} Something else in the text may explain that."
    return Outcome("undecided", POSSIBLE_SLIP, reason, refutation.given)


def judgement(failure: Failure) -> Outcome:
    """The outcome for an equation that does not follow."""
    found = doubts.first_doubt(failure) or _refutation(failure)
    if isinstance(found, Outcome):
        if not has_grounds(failure):
            found = _as_a_possible_slip(found)
        return _with_suggestion(found, failure.mend, failure.written)
    outcome = Outcome("unread" if found.code == "no-value" else "undecided", *found)
    if not _is_worth_suggesting(failure, found):
        return outcome
    return _with_suggestion(outcome, failure.mend, failure.written)


def _is_worth_suggesting(failure: Failure, doubt: Doubt) -> bool:
    """Whether the edit is still a likely explanation, beside the one that the doubt gives."""
    mend = failure.mend
    if mend is None or mend.formula or doubt.code in _NEED_NO_EDIT:
        return False
    if written(mend.edit.old) == written(mend.edit.new):  # One is bold and the other is not.
        return False
    if doubt.code.startswith("if-"):
        is_unrelated = doubt.code == "if-orthogonal" and mend.edit.new.op == "inverse"
        return (
            mend.failing.result != Result.HOLDS
            and mend.edit.slip not in SLIPS_OF_SYMBOLS
            and not is_unrelated
        )
    return True
