"""The steps that define no symbol: other equations, inequalities and approximations."""

from dataclasses import replace

from symkf.manuscripts.checking import recording
from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.edits import Slip, edits_of
from symkf.manuscripts.checking.failures import Failure
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.instances import Instance, Setting
from symkf.manuscripts.checking.judging import confirmation, judgement
from symkf.manuscripts.checking.links import Link, is_lone
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.checking.suppositions import proof_from_conditions, reversed_order
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.syntax.chains import DEFINES, EQUALS, ORDERS
from symkf.manuscripts.syntax.expressions import Expr, walk
from symkf.manuscripts.syntax.sizes import SizeConflictError
from symkf.manuscripts.syntax.to_latex import written

_OPPOSITE = {r"\succeq": r"\preceq", r"\geq": r"\leq", r"\succ": r"\prec", ">": "<"}
_OPPOSITE |= {second: first for first, second in _OPPOSITE.items()}
_SHORT_CONDITION = 4


def _is_a_quantity(expr: Expr, inquiry: Inquiry) -> bool:
    """Whether it is something that only the text can give a value to, such as E[v vᵀ] or ∂f/∂x."""
    is_operator = expr.op in ("mean", "covariance", "derivative", "norm", "bars", "det", "trace")
    is_unknown = not any(part in inquiry.doubted.premises for part in walk(expr))
    return is_operator and is_unknown and expr.ops.isdisjoint({"add", "opaque"})


def _can_be_a_condition(failure: Failure) -> bool:
    """A lone equation can be one if it brings in a new symbol, or is short, or sets a constant."""
    inquiry, (left, right) = failure.inquiry, failure.free
    is_short = inquiry.left.leaves + inquiry.right.leaves <= _SHORT_CONDITION
    is_constant = not (inquiry.left.names and inquiry.right.names)
    is_claim = bool(left) and right <= left and not is_constant
    is_quantity = _is_a_quantity(inquiry.left, inquiry) or is_lone(inquiry.right)
    return bool(left | right) and (
        not is_claim or is_quantity or (is_short and not failure.is_expansion)
    )


def judge_equation(link: Link, situation: Situation) -> Outcome:
    left, right = link.sides
    inquiry = Inquiry(left, right, situation)
    # Aᵀ = A is only another way to say that A is symmetric, so the words do not prove it.
    only_describes = recording.trait_stated_by(left, right) and not inquiry.trusted.premises
    if not only_describes and (outcome := confirmation(inquiry)):
        return outcome
    failure = Failure(inquiry, [right, left], (link.left, link.right), stands_alone=link.is_first)
    outcome = GIVEN if _is_laid_down(link) else _unless_a_condition(failure)
    if outcome is GIVEN:
        recording.record_equation(left, right, link.latex, situation)
    elif link.is_first:
        recording.record_doubted_equation(left, right, link.latex, situation)
    return outcome


def _is_laid_down(link: Link) -> bool:
    """Whether its form alone shows a condition, as in a := b, Mᵀ = M or the end of a = b = 0."""
    left, right = link.sides
    sets_a_constant = not link.is_first and bool(left.names) and not right.names
    states_a_trait = recording.trait_stated_by(left, right) is not None
    return link.sign.text == DEFINES or sets_a_constant or states_a_trait


def _unless_a_condition(failure: Failure) -> Outcome:
    """The judgement on a failing equation, or GIVEN if it is most likely a condition."""
    inquiry, (left, right) = failure.inquiry, failure.free
    if failure.stands_alone:
        is_open = _can_be_a_condition(failure)
    else:
        is_open = _is_a_quantity(inquiry.left, inquiry)
    if is_open and right - left and not failure.mend:
        return GIVEN
    outcome = judgement(failure)
    if outcome.is_flagged:
        return outcome
    if failure.stands_alone and outcome.code in ("condition", "variant", "other-model"):
        return GIVEN
    is_short = inquiry.left.leaves + inquiry.right.leaves <= _SHORT_CONDITION + 2
    if is_open and is_short and outcome.code == "unknown-symbol":
        return GIVEN
    is_explained = outcome.suggestion or outcome.code.startswith(("if-", "rests-on"))
    return GIVEN if is_open and not (is_explained and inquiry.right.names) else outcome


def judge_inequality(link: Link, situation: Situation) -> Outcome:
    sign, is_swapped = ORDERS[link.sign.text]
    larger, smaller = link.sides[::-1] if is_swapped else link.sides
    inquiry = Inquiry(larger, smaller, situation)
    is_simple = all(
        is_lone(side) or side.leaves == 1 or not side.names for side in (larger, smaller)
    )
    is_supposed = cues.SUPPOSED.search(situation.words.lead) is not None
    if inquiry.trusted.premises or not is_simple:
        if outcome := proof_from_conditions(inquiry, sign):
            return outcome
        is_denied = is_supposed or cues.DENIED.search(situation.words.sentence)
        if not is_denied and (outcome := reversed_order(inquiry, sign)):
            suggestion = f"{link.left.latex} {_OPPOSITE[link.sign.text]} {link.right.latex}"
            return replace(outcome, suggestion=suggestion, edit="reverse the inequality")
    is_bounded_by_a_number = not link.sides[1].names
    if not (link.position == 0 or is_simple or is_supposed or is_bounded_by_a_number):
        return Outcome("undecided", "inequality", "No proof of the inequality was found.")
    recording.record_inequality(larger, sign, smaller, link.latex, situation)
    return GIVEN


def judge_approximation(link: Link, situation: Situation) -> Outcome:
    """It passes only if it is exact. Later steps may use it, but nothing is proved from it."""
    left, right = link.sides
    inquiry = Inquiry(left, right, situation)
    if inquiry.passing and (outcome := confirmation(inquiry)):
        return outcome
    if is_lone(left) and left not in walk(right):
        situation.knowledge.add(Formula(left, right, link.latex, situation.place, Standing.DOUBTED))
    return Outcome("undecided", "approximation", "It is not exact, and its error is not estimated.")


def _misfit(left: Expr, right: Expr, situation: Situation) -> str:
    inquiry = Inquiry(left, right, situation)
    try:
        instance = Instance(inquiry.claim(inquiry.trusted, {}), Setting(guesses=False))
    except SizeConflictError as error:
        return str(error)
    except TooLargeError:
        return ""
    return instance.narrowing if instance.shapes.sizes.merged else ""


def misfit_with_declared_shapes(link: Link, situation: Situation) -> Outcome | None:
    """Shapes that the user declared are certain, so even a definition must fit them."""
    left, right = link.sides
    known = (
        situation.lore.about(name, situation.place.passage) for name in left.names | right.names
    )
    sized = [each.sized for each in known if each.sized]
    if not sized or not all(each.is_declared for each in sized) or link.sign.text != EQUALS:
        return None
    if not (misfit := _misfit(left, right, situation)):
        return None
    outcome = Outcome("refuted", "wrong-shapes", f"The shapes cannot agree: {misfit}.")
    for edit in edits_of(right, ()):
        if edit.slip in (Slip.TRANSPOSE, Slip.ORDER) and not _misfit(left, edit.result, situation):
            return replace(
                outcome, edit=edit.advice, suggestion=f"{link.left.latex} = {written(edit.result)}"
            )
    return outcome
