"""The verdict on a step that defines no symbol: an equation, inequality or approximation.

An equation that does not follow may be a condition that the author imposes, and not a claim. Much
of this module tells the two apart.
"""

from dataclasses import replace

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.context import ParsedStep, StepContext, is_single_symbol
from symkf.manuscripts.checking.diagnosis.edits import Slip, edits_of
from symkf.manuscripts.checking.diagnosis.failure import Failure
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck
from symkf.manuscripts.checking.substitution.prepared_claim import EvaluationOptions, PreparedClaim
from symkf.manuscripts.checking.verdicts import bookkeeping
from symkf.manuscripts.checking.verdicts.confirm_or_refute import confirm, judge_failure
from symkf.manuscripts.checking.verdicts.from_conditions import (
    proof_from_conditions,
    reversed_order,
)
from symkf.manuscripts.checking.verdicts.outcome import GIVEN, StepOutcome
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus
from symkf.manuscripts.syntax.chains import DEFINES, EQUALS, ORDERS
from symkf.manuscripts.syntax.expressions import Expr, walk
from symkf.manuscripts.syntax.sizes import SizeConflictError
from symkf.manuscripts.syntax.to_latex import written

_OPPOSITE = {r"\succeq": r"\preceq", r"\geq": r"\leq", r"\succ": r"\prec", ">": "<"}
_OPPOSITE |= {second: first for first, second in _OPPOSITE.items()}
_SHORT_CONDITION = 4
"""An equation with at most this many symbols and numbers is easily a condition."""


def _needs_a_given_value(expr: Expr, check: EquationCheck) -> bool:
    """Whether only the text can give the expression a value, as with E[v vᵀ] or ∂f/∂x."""
    is_operator = expr.op in ("mean", "covariance", "derivative", "norm", "bars", "det", "trace")
    is_unknown = not any(part in check.doubted.premises for part in walk(expr))
    return is_operator and is_unknown and expr.ops.isdisjoint({"add", "opaque"})


def _can_be_a_condition(failure: Failure) -> bool:
    """Whether a lone equation brings in a new symbol, is short, or sets a constant."""
    check = failure.check
    left, right = failure.free
    is_short = check.leaves <= _SHORT_CONDITION
    is_constant = not (check.left.names and check.right.names)
    is_claim = bool(left) and right <= left and not is_constant
    is_quantity = _needs_a_given_value(check.left, check) or is_single_symbol(check.right)
    if not (left or right):
        return False
    return not is_claim or is_quantity or (is_short and not failure.is_expansion)


def judge_equation(step: ParsedStep, context: StepContext) -> StepOutcome:
    """The outcome for an equation that defines no symbol. A condition is stored for later steps."""
    left, right = step.sides
    check = EquationCheck(left, right, context)
    # Aᵀ = A only says that A is symmetric, so it must not be proved from the prose that says so.
    only_describes = bookkeeping.property_stated_by(left, right) and not check.trusted.premises
    if not only_describes and (outcome := confirm(check)):
        return outcome
    failure = Failure(check, [right, left], (step.left, step.right), stands_alone=step.is_first)
    outcome = GIVEN if _looks_like_a_condition(step) else _unless_a_condition(failure)
    if outcome is GIVEN:
        outcome = replace(GIVEN, is_excused=bool(check.trusted.premises))
        bookkeeping.record_equation(left, right, step.latex, context)
    elif step.is_first:
        bookkeeping.record_doubted_equation(left, right, step.latex, context)
    return outcome


def _looks_like_a_condition(step: ParsedStep) -> bool:
    """Whether the step's form shows a condition, as in a := b, Mᵀ = M or the end of a = b = 0."""
    left, right = step.sides
    sets_a_constant = not step.is_first and bool(left.names) and not right.names
    states_a_property = bookkeeping.property_stated_by(left, right) is not None
    return step.sign.text == DEFINES or sets_a_constant or states_a_property


def _unless_a_condition(failure: Failure) -> StepOutcome:
    """The outcome for a failing equation, which is GIVEN if it is most likely a condition."""
    check = failure.check
    left, right = failure.free
    if failure.stands_alone:
        may_be_a_condition = _can_be_a_condition(failure)
    else:
        may_be_a_condition = _needs_a_given_value(check.left, check)
    if may_be_a_condition and right - left and not failure.repair:
        return GIVEN
    outcome = judge_failure(failure)
    if outcome.is_flagged:
        return outcome
    if failure.stands_alone and outcome.code in ("condition", "variant", "other-model"):
        return GIVEN
    is_short = check.leaves <= _SHORT_CONDITION + 2
    if may_be_a_condition and is_short and outcome.code == "unknown-symbol":
        return GIVEN
    is_explained = outcome.suggestion or outcome.code.startswith(("if-", "rests-on"))
    if is_explained and check.right.names:
        return outcome
    return GIVEN if may_be_a_condition else outcome


def judge_inequality(step: ParsedStep, context: StepContext) -> StepOutcome:
    """Prove an inequality, or refute it by proving its reverse, or else store it as a condition."""
    sign, is_swapped = ORDERS[step.sign.text]
    larger, smaller = step.sides[::-1] if is_swapped else step.sides
    check = EquationCheck(larger, smaller, context)
    is_simple = all(
        is_single_symbol(side) or side.leaves == 1 or not side.names for side in (larger, smaller)
    )
    is_supposed = keywords.SUPPOSED.search(context.prose.lead) is not None
    if check.trusted.premises or not is_simple:
        if outcome := proof_from_conditions(check, sign):
            return outcome
        is_denied = is_supposed or keywords.DENIED.search(context.prose.sentence)
        if not is_denied and (outcome := reversed_order(check, sign)):
            suggestion = f"{step.left.latex} {_OPPOSITE[step.sign.text]} {step.right.latex}"
            return replace(outcome, suggestion=suggestion, edit="reverse the inequality")
    is_bounded_by_a_number = not step.sides[1].names
    if not (step.position == 0 or is_simple or is_supposed or is_bounded_by_a_number):
        return StepOutcome("undecided", "inequality", "No proof of the inequality was found.")
    bookkeeping.record_inequality(larger, sign, smaller, step.latex, context)
    return GIVEN


def judge_approximation(step: ParsedStep, context: StepContext) -> StepOutcome:
    """An approximation is confirmed only if it is exact. Otherwise nothing is proved from it."""
    left, right = step.sides
    check = EquationCheck(left, right, context)
    if check.passing and (outcome := confirm(check)):
        return outcome
    if is_single_symbol(left) and left not in walk(right):
        context.store.add(Formula(left, right, step.latex, context.place, FormulaStatus.DOUBTED))
    return StepOutcome(
        "undecided", "approximation", "It is not exact, and its error is not estimated."
    )


def _misfit(left: Expr, right: Expr, context: StepContext) -> str:
    """Why the shapes of two sides cannot agree, or an empty string if they can."""
    check = EquationCheck(left, right, context)
    try:
        prepared = PreparedClaim(check.claim(check.trusted, {}), EvaluationOptions(guesses=False))
    except SizeConflictError as error:
        return str(error)
    except TooLargeError:
        return ""
    return prepared.narrowing if prepared.shapes.sizes.merged else ""


def misfit_with_declared_shapes(step: ParsedStep, context: StepContext) -> StepOutcome | None:
    """A refutation if the step breaks the shapes that the user declared.

    Those shapes are certain, so even a definition must fit them.
    """
    left, right = step.sides
    known = (
        context.symbol_table.about(name, context.place.passage) for name in left.names | right.names
    )
    sized = [each.sized for each in known if each.sized]
    if not sized or not all(each.is_declared for each in sized) or step.sign.text != EQUALS:
        return None
    if not (misfit := _misfit(left, right, context)):
        return None
    outcome = StepOutcome("refuted", "wrong-shapes", f"The shapes cannot agree: {misfit}.")
    for edit in edits_of(right, ()):
        if edit.slip in (Slip.TRANSPOSE, Slip.ORDER) and not _misfit(left, edit.result, context):
            return replace(
                outcome, edit=edit.advice, suggestion=f"{step.left.latex} = {written(edit.result)}"
            )
    return outcome
