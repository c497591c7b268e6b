"""Deciding one equation.

`confirm` returns the outcome if the equation holds. If it does not, `judge_failure` either refutes
it or names the doubt that remains.
"""

from dataclasses import replace

from symkf.manuscripts.checking.diagnosis import doubts
from symkf.manuscripts.checking.diagnosis.conventions import convention_in_doubt
from symkf.manuscripts.checking.diagnosis.counterexamples import counterexample
from symkf.manuscripts.checking.diagnosis.doubts import Doubt
from symkf.manuscripts.checking.diagnosis.edits import SLIPS_OF_SYMBOLS, Slip
from symkf.manuscripts.checking.diagnosis.failure import Failure
from symkf.manuscripts.checking.diagnosis.repair import Repair
from symkf.manuscripts.checking.diagnosis.slip_evidence import has_evidence_of_a_slip
from symkf.manuscripts.checking.evaluation.comparison import DIGITS, Agreement, SideComparison
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck, minimised
from symkf.manuscripts.checking.proof import ProverInput
from symkf.manuscripts.checking.verdicts.from_conditions import proof_from_conditions
from symkf.manuscripts.checking.verdicts.outcome import (
    GIVEN,
    StepOutcome,
    guessed_facts,
    stated_facts,
)
from symkf.manuscripts.steps import POSSIBLE_SLIP
from symkf.manuscripts.syntax.expressions import form
from symkf.manuscripts.syntax.sides import Side
from symkf.manuscripts.syntax.to_latex import written

_FEW_FORMULAS = 4
"""A refutation with more premises than this is cut down to those that it needs."""
_NEED_NO_EDIT = (
    "rests-on-undecided",
    "uncertain-reading",
    "rounded",
    "complex",
    "layout",
    "too-large",
    "undefined",
)
"""The doubts that explain a failure so well that no edit is suggested beside them."""


def confirm(check: EquationCheck) -> StepOutcome | None:
    """The outcome if the equation follows from the trusted formulas, and otherwise None."""
    if check.passing is None:
        return None if check.proposal else proof_from_conditions(check, "=")
    comparison = minimised(check.passing)
    prepared = comparison.prepared
    assert prepared is not None
    sides = {form(check.left), form(check.right)}
    used = prepared.used.values()
    if any(each.body and {form(each.head), form(each.body)} == sides for each in used):
        return GIVEN  # The step only repeats an earlier formula.
    has_derivative = "derivative" in check.left.ops | check.right.ops
    has_zero_side = "zero" in (check.left.op, check.right.op)
    if has_derivative and has_zero_side and prepared.used and not check.proposal:
        return None  # A derivative that is set to zero is a condition, whatever else is known.
    if meaning := convention_in_doubt(prepared, check.context.prose):
        return StepOutcome(
            "undecided", "convention", f"It holds if {meaning}, but the text may mean otherwise."
        )
    proved = StepOutcome("proved", given=stated_facts(prepared), assumes=guessed_facts(prepared))
    if not check.proposal and (proof := ProverInput(prepared).proof()):
        return replace(proved, proof=proof)
    reason = f"Its sides agree to {DIGITS} digits at {comparison.points} random points."
    if limits := [written(limit) for limit in prepared.expander.counts]:
        reason += f" Only small values of {' and '.join(limits)} were tried."
    return replace(proved, verdict="supported", reason=reason)


def _with_suggestion(
    outcome: StepOutcome, repair: Repair | None, sides: tuple[Side, Side] | None
) -> StepOutcome:
    if repair is None:
        return outcome
    edited = written(repair.edit.result)
    if repair.formula:
        advice = repair.edit.advice
        if repair.formula.place != repair.failing.claim.place:
            advice += f" in line {repair.formula.place.line}"
        suggestion = f"{written(repair.formula.head)} = {edited}"
        return replace(outcome, edit=advice, suggestion=suggestion)
    assert sides is not None
    left, right = (edited if side.expr is repair.edit.side else side.latex for side in sides)
    return replace(outcome, edit=repair.edit.advice, suggestion=f"{left} = {right}")


def _slip_code(repair: Repair | None) -> str:
    if repair is None:
        return "false-identity"
    name = repair.edit.slip.name.lower().replace("_", "-")
    return name if repair.edit.slip in (Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR) else f"wrong-{name}"


def _simplest_failure(failure: Failure) -> SideComparison:
    """The failing comparison, cut down if a reader would have many or distant formulas to check."""
    comparison = failure.comparison
    claim = comparison.claim
    is_hard_to_follow = claim.rests_on_distant_formulas or len(claim.premises) > _FEW_FORMULAS
    if not (failure.repair and is_hard_to_follow):
        return comparison
    needed = minimised(failure.repair.holding).claim.premises
    fewer = {key: each for key, each in claim.premises.items() if key in needed}
    shorter = failure.check.comparison(replace(claim, premises=fewer), comparison.options)
    return shorter if shorter.result == Agreement.FAILS else comparison


def _refutation(failure: Failure) -> StepOutcome | Doubt:
    comparison = _simplest_failure(failure)
    found = counterexample(comparison) if comparison.result == Agreement.FAILS else None
    if found is None or comparison.prepared is None:
        return Doubt("rounding", "Its sides differ, but perhaps only through rounding.")
    code = _slip_code(failure.repair)
    given = stated_facts(comparison.prepared)
    return StepOutcome("refuted", code, found.text, given, counterexample=found)


def _as_a_possible_slip(refutation: StepOutcome) -> StepOutcome:
    reason = f"{refutation.reason} Something else in the text may explain that."
    return StepOutcome("undecided", POSSIBLE_SLIP, reason, refutation.given)


def judge_failure(failure: Failure) -> StepOutcome:
    """The outcome for an equation that does not follow."""
    found = doubts.first_doubt(failure) or _refutation(failure)
    if isinstance(found, StepOutcome):
        if not has_evidence_of_a_slip(failure):
            found = _as_a_possible_slip(found)
        return _with_suggestion(found, failure.repair, failure.written)
    verdict = "unread" if found.code == "no-value" else "undecided"
    outcome = StepOutcome(verdict, found.code, found.reason)
    if not _is_worth_suggesting(failure, found):
        return outcome
    return _with_suggestion(outcome, failure.repair, failure.written)


def _is_worth_suggesting(failure: Failure, doubt: Doubt) -> bool:
    """Whether the edit is still a likely explanation of the failure, despite the doubt."""
    repair = failure.repair
    if repair is None or repair.formula or doubt.code in _NEED_NO_EDIT:
        return False
    if written(repair.edit.old) == written(repair.edit.new):  # One is bold and the other is not.
        return False
    if doubt.code.startswith("if-"):
        is_unrelated = doubt.code == "if-orthogonal" and repair.edit.new.op == "inverse"
        return (
            repair.failing.result != Agreement.HOLDS
            and repair.edit.slip not in SLIPS_OF_SYMBOLS
            and not is_unrelated
        )
    return True
