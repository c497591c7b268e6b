"""A step that has one symbol as a side: a definition, or something that should follow."""

from dataclasses import dataclass, replace

from symkf.manuscripts.checking import recording
from symkf.manuscripts.checking.failures import Failure
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.judging import confirmation, judgement
from symkf.manuscripts.checking.links import Link, is_lone
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome, cited
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.checking.solving import as_a_solution
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.syntax.chains import DEFINES
from symkf.manuscripts.syntax.expressions import Expr, form, walk

_CLOSE_STEPS = 12
_HOLDS_IF = ("if-", "rests-on-undecided", "narrow-shapes", "uncertain-reading")
"""With these doubts, a formula is most likely derived from the earlier one, and no new one."""


@dataclass(frozen=True)
class Definition:
    """The `head` is a symbol, or a function with its arguments."""

    head: Expr
    body: Expr
    link: Link
    situation: Situation

    @property
    def formula(self) -> Formula:
        return Formula(self.head, self.body, self.link.latex, self.link.place)

    @property
    def is_assignment(self) -> bool:
        """As x = x + d is."""
        return self.head in walk(self.body)

    def keep(self, standing: Standing) -> None:
        if standing == Standing.SPECIAL_CASE:
            recording.record_special_case(self.head, self.body, self.link.latex, self.situation)
        else:
            self.situation.knowledge.add(replace(self.formula, standing=standing))


def definition_in(link: Link, situation: Situation) -> Definition | None:
    """The step as a formula for its left side or, if that is a new symbol, for its right."""
    left, right = link.sides
    is_new = is_lone(right) and situation.lookup(first=())(right) is None
    if is_lone(left):
        names_its_value = is_new and not link.is_first
    else:
        may_define = is_new or (is_lone(right) and link.sign.text == DEFINES)
        names_its_value = may_define and bool(left.names) and right not in walk(left)
        if not names_its_value or (link.is_first and _is_to_be_solved(left, right)):
            return None
    head, body = (right, left) if names_its_value else (left, right)
    return Definition(head, body, link, situation)


def _is_to_be_solved(left: Expr, right: Expr) -> bool:
    """Whether it is like A x = b, which does not define b."""
    if right.data.is_capital or left.op != "multiply":
        return False
    return left.args[-1].op == "symbol" and not left.args[-1].data.is_capital


def judge_definition(step: Definition) -> Outcome:
    situation, head, body = step.situation, step.head, step.body
    for formula in situation.knowledge.formulas(head, situation.place):
        if formula.body and form(formula.body) is form(body):  # Saying it again confirms nothing.
            step.keep(formula.standing)
            return GIVEN
    if recording.trait_stated_by(head, body):
        recording.record_equation(head, body, step.link.latex, situation)
        return GIVEN
    inquiry = Inquiry(*step.link.sides, situation)
    may_follow = any(
        form(head) in unfolding.premises or head in unfolding.reached_from(body)
        for unfolding in (inquiry.doubted, inquiry.distant)
    )
    if may_follow and (outcome := confirmation(inquiry)):
        step.keep(Standing.DOUBTED if outcome.verdict == "undecided" else Standing.RESTATEMENT)
        return outcome
    if _is_special_case(step):
        step.keep(Standing.SPECIAL_CASE)
        return GIVEN
    is_marked = step.link.sign.text == DEFINES
    outcome = _against_earlier(step, inquiry) if may_follow and not is_marked else None
    if outcome is None or (outcome.verdict == "differs" and not outcome.suggestion):
        outcome = as_a_solution(step.formula, situation) or outcome or GIVEN
    if step.is_assignment:
        situation.forget(head.data)
    else:
        is_doubted = outcome.verdict in ("refuted", "undecided")
        step.keep(Standing.DOUBTED if is_doubted else Standing.DEFINITION)
    return outcome


def _is_special_case(step: Definition) -> bool:
    """Such as Q = 0, "at ω = ω₀", or any formula after "if"."""
    body = step.body
    is_value = not body.names and "above" not in body.ops
    is_renaming = body.op == "symbol" and not step.situation.words.is_displayed
    is_supposed = recording.is_hypothetical(step.situation)
    return (is_value or is_renaming or is_supposed) and not step.is_assignment


def _against_earlier(step: Definition, inquiry: Inquiry) -> Outcome | None:
    """The outcome of a formula that does not follow, unless it is simply a new definition."""
    own = inquiry.doubted.premises.get(form(step.head))
    if own is None and (distant := inquiry.distant.premises.get(form(step.head))):
        return _differs(step, distant, is_shown=False)
    failure = Failure(inquiry, [step.body], (step.link.left, step.link.right), stands_alone=True)
    outcome = judgement(failure)
    if outcome.is_flagged or outcome.code.startswith(_HOLDS_IF):
        return outcome
    has_likely_slip = bool(outcome.suggestion) and outcome.code not in ("condition", "other-model")
    if own is None:
        return outcome if has_likely_slip else None
    if not (has_likely_slip and own.place.section == step.link.place.section):
        return _differs(step, own, is_shown=_is_comparable(step, own, inquiry))
    differs = _differs(step, own, is_shown=True) or outcome
    return replace(differs, suggestion=outcome.suggestion, edit=outcome.edit)


def _differs(step: Definition, earlier: Formula, *, is_shown: bool) -> Outcome | None:
    """It is None unless the earlier formula was written as a definition of this very symbol."""
    places = [formula.place for formula in step.situation.knowledge.written_for(step.head)]
    if earlier.place not in places or earlier.standing == Standing.CONDITION or step.is_assignment:
        return None
    fact = cited(earlier, step.link.place)
    code = "differs" if is_shown else "redefined"
    return Outcome("differs", code, f"It takes the place of {fact}.", given=[fact])


def _is_comparable(step: Definition, earlier: Formula, inquiry: Inquiry) -> bool:
    """Whether two formulas are close and in the same symbols, and so may be meant to agree."""
    place = step.link.place
    if earlier.place.section != place.section or place.step - earlier.place.step > _CLOSE_STEPS:
        return False
    if cues.HYPOTHETICAL.search(step.situation.words.sentence_before):
        return False
    if not step.body.names or not step.body.ops.isdisjoint({"opaque", "integral", "extremum"}):
        return False
    free = inquiry.doubted.free_names
    return free(step.head) == free(step.body) and step.body.leaves >= 3
