"""A step that has one symbol as a side: a definition, or something that should follow."""

from dataclasses import dataclass, replace

from symkf.manuscripts.checking import recording
from symkf.manuscripts.checking.doubts import Failure
from symkf.manuscripts.checking.edits import Slip
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.judging import confirmation, judgement
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome, cited
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.checking.solving import as_a_solution
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.reading import Side

_CLOSE_STEPS = 12
_OF_OTHER_MODELS = (Slip.POWER, Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR, Slip.FUNCTION)
_HOLDS_IF = ("if-", "rests-on-undecided", "narrow-shapes", "uncertain-reading")
"""With these doubts, a formula is most likely derived from the earlier one, and no new one."""


@dataclass(frozen=True)
class Definition:
    """The `head` is a symbol, or a function with its arguments."""

    head: Expr
    body: Expr
    sides: tuple[Side, Side]
    latex: str
    situation: Situation
    is_marked: bool
    """Whether its sign, such as :=, says that it defines."""

    @property
    def formula(self) -> Formula:
        return Formula(self.head, self.body, self.latex, self.situation.place)

    def keep(self, standing: Standing) -> None:
        self.situation.knowledge.add(replace(self.formula, standing=standing))


def judge_definition(step: Definition) -> Outcome:
    situation, head, body = step.situation, step.head, step.body
    earlier = list(situation.knowledge.formulas(head, situation.place))
    for formula in earlier:
        if formula.body and form(formula.body) is form(body):
            is_trusted = formula.standing not in (Standing.DOUBTED, Standing.SPECIAL_CASE)
            if is_trusted and formula.standing != Standing.RESTATEMENT:
                step.keep(Standing.DEFINITION)
            elif formula.standing == Standing.SPECIAL_CASE:
                recording.record_special_case(head, body, step.latex, situation)
            return GIVEN
    if recording.trait_stated_by(head, body):
        recording.record_equation(head, body, step.latex, situation)
        return GIVEN
    left, right = (side.expr for side in step.sides)
    assert left is not None
    assert right is not None
    inquiry = Inquiry(left, right, situation)
    is_related = any(
        form(head) in unfolding.premises or head in unfolding.reached_from(body)
        for unfolding in (inquiry.doubted, inquiry.distant)
    )
    if is_related and (outcome := confirmation(inquiry)):
        step.keep(Standing.DOUBTED if outcome.verdict == "undecided" else Standing.RESTATEMENT)
        return outcome
    is_renaming = body.op == "symbol" and not situation.words.is_displayed  # As in "at ω = ω₀".
    is_value = is_renaming or (not body.names and "above" not in body.ops)
    if is_value or recording.is_hypothetical(situation):
        if head not in walk(body):
            recording.record_special_case(head, body, step.latex, situation)
        return GIVEN
    outcome = _against_earlier(step, inquiry) if is_related and not step.is_marked else None
    if outcome is None or (outcome.verdict == "differs" and not outcome.suggestion):
        outcome = as_a_solution(step.formula, situation) or outcome or GIVEN
    if head in walk(body):  # An assignment, as in x = x + d.
        situation.knowledge.forget(head.data)
        situation.lore.forget(head.data, situation.place.passage)
    else:
        is_doubted = outcome.verdict in ("refuted", "undecided")
        step.keep(Standing.DOUBTED if is_doubted else Standing.DEFINITION)
    return outcome


def _against_earlier(step: Definition, inquiry: Inquiry) -> Outcome | None:
    """The outcome of a formula that does not follow, unless it is simply a new definition."""
    place = step.situation.place
    own = inquiry.doubted.premises.get(form(step.head))
    if own is None and (distant := inquiry.distant.premises.get(form(step.head))):
        return _differs(step, distant, "redefined")
    failure = Failure(inquiry, [step.body], step.sides, stands_alone=True)
    # A second formula with another factor or symbol is most often that of another model.
    outcome = (
        judgement(failure)
        if not (own and failure.mend and failure.mend.edit.slip in _OF_OTHER_MODELS)
        else Outcome("undecided")
    )
    if outcome.verdict == "refuted" or outcome.code.startswith(_HOLDS_IF):
        return outcome
    differs = own and _differs(
        step, own, "differs" if _is_comparable(step, own, inquiry) else "redefined"
    )
    if outcome.suggestion and outcome.code != "condition":
        is_close = own is not None and own.place.section == place.section
        if differs and is_close:
            return replace(
                differs, code="differs", suggestion=outcome.suggestion, edit=outcome.edit
            )
        return outcome if own is None or is_close else differs
    return differs


def _differs(step: Definition, earlier: Formula, code: str) -> Outcome | None:
    is_own = any(
        each.place == earlier.place for each in step.situation.knowledge.written_for(step.head)
    )
    if not is_own or earlier.standing == Standing.CONDITION or step.head in walk(step.body):
        return None
    fact = cited(earlier, step.situation.place)
    return Outcome("differs", code, f"It takes the place of {fact}.", given=[fact])


def _is_comparable(step: Definition, earlier: Formula, inquiry: Inquiry) -> bool:
    """Whether two formulas are close, and in the same symbols, so that they may be meant to agree."""
    place = step.situation.place
    is_close = (
        earlier.place.section == place.section and place.step - earlier.place.step <= _CLOSE_STEPS
    )
    if not is_close or cues.HYPOTHETICAL.search(step.situation.words.sentence_before):
        return False
    free = inquiry.doubted.free_names
    return free(step.head) == free(step.body) and step.body.leaves >= 3
