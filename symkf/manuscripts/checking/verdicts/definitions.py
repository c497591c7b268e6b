"""The verdict on a step that has a single symbol as one side, such as K = P Hᵀ S⁻¹.

The step is usually a definition. If the symbol already has a formula, the step should follow from
that, or else it differs from it.
"""

from dataclasses import dataclass, replace

from symkf.manuscripts.checking.context import ParsedStep, StepContext, is_single_symbol
from symkf.manuscripts.checking.diagnosis.failure import Failure
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck
from symkf.manuscripts.checking.verdicts import bookkeeping
from symkf.manuscripts.checking.verdicts.confirm_or_refute import confirm, judge_failure
from symkf.manuscripts.checking.verdicts.outcome import GIVEN, StepOutcome, cited
from symkf.manuscripts.checking.verdicts.solutions import as_a_solution
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus
from symkf.manuscripts.syntax.chains import DEFINES
from symkf.manuscripts.syntax.expressions import Expr, form, walk

_CLOSE_STEPS = 12
_HOLDS_IF = ("if-", "rests-on-undecided", "narrow-shapes", "uncertain-reading")
"""With a doubt whose code starts like this, the step is probably derived, and not a new formula."""


@dataclass(frozen=True)
class DefiningStep:
    """A step read as `head` = `body`. The head is a symbol, or a function with its arguments."""

    head: Expr
    body: Expr
    step: ParsedStep
    context: StepContext

    @property
    def formula(self) -> Formula:
        return Formula(self.head, self.body, self.step.latex, self.step.place)

    @property
    def is_assignment(self) -> bool:
        """Whether the symbol occurs in its own formula, as in x = x + d."""
        return self.head in walk(self.body)

    def keep(self, status: FormulaStatus) -> None:
        """Store the formula for later steps."""
        if status == FormulaStatus.SPECIAL_CASE:
            bookkeeping.record_special_case(self.head, self.body, self.step.latex, self.context)
        else:
            self.context.store.add(replace(self.formula, status=status))


def definition_in(step: ParsedStep, context: StepContext) -> DefiningStep | None:
    """The step as a formula for its left side or, if its right is a new symbol, for that."""
    left, right = step.sides
    is_new = is_single_symbol(right) and context.lookup(first=())(right) is None
    if is_single_symbol(left):
        defines_the_right = is_new and not step.is_first
    else:
        may_define = is_new or (is_single_symbol(right) and step.sign.text == DEFINES)
        defines_the_right = may_define and bool(left.names) and right not in walk(left)
        if not defines_the_right or (step.is_first and _is_to_be_solved(left, right)):
            return None
    head, body = (right, left) if defines_the_right else (left, right)
    return DefiningStep(head, body, step, context)


def _is_to_be_solved(left: Expr, right: Expr) -> bool:
    """Whether the equation is like A x = b, which does not define b."""
    if right.data.is_capital or left.op != "multiply":
        return False
    return left.args[-1].op == "symbol" and not left.args[-1].data.is_capital


def judge_definition(definition: DefiningStep) -> StepOutcome:
    """The outcome for a defining step. Its formula is stored for later steps."""
    context = definition.context
    head = definition.head
    body = definition.body
    for formula in context.store.formulas(head, context.place):
        if formula.body and form(formula.body) is form(body):  # Saying it again confirms nothing.
            definition.keep(formula.status)
            return GIVEN
    if bookkeeping.property_stated_by(head, body):
        bookkeeping.record_equation(head, body, definition.step.latex, context)
        return GIVEN
    check = EquationCheck(*definition.step.sides, context)
    may_follow = any(
        form(head) in unfolding.premises or head in unfolding.reached_from(body)
        for unfolding in (check.doubted, check.distant)
    )
    if may_follow and (outcome := confirm(check)):
        definition.keep(
            FormulaStatus.DOUBTED if outcome.verdict == "undecided" else FormulaStatus.RESTATEMENT
        )
        return outcome
    if _is_special_case(definition):
        definition.keep(FormulaStatus.SPECIAL_CASE)
        return GIVEN
    is_marked = definition.step.sign.text == DEFINES
    outcome = _against_earlier(definition, check) if may_follow and not is_marked else None
    if outcome is None or (outcome.verdict == "differs" and not outcome.suggestion):
        outcome = as_a_solution(definition.formula, context) or outcome or GIVEN
    if definition.is_assignment:
        context.forget(head.data)
    else:
        is_doubted = outcome.verdict in ("refuted", "undecided")
        definition.keep(FormulaStatus.DOUBTED if is_doubted else FormulaStatus.DEFINITION)
    return outcome


def _is_special_case(definition: DefiningStep) -> bool:
    """Whether the formula holds only for a while, as Q = 0, "at ω = ω₀" or one after "if" does."""
    body = definition.body
    is_value = not body.names and "above" not in body.ops
    is_renaming = body.op == "symbol" and not definition.context.prose.is_displayed
    is_supposed = bookkeeping.is_hypothetical(definition.context)
    return (is_value or is_renaming or is_supposed) and not definition.is_assignment


def _against_earlier(definition: DefiningStep, check: EquationCheck) -> StepOutcome | None:
    """The outcome for a formula that does not follow, or None if it is simply a new definition."""
    earlier_formula = check.doubted.premises.get(form(definition.head))
    if earlier_formula is None and (distant := check.distant.premises.get(form(definition.head))):
        return _differs(definition, distant, is_shown=False)
    failure = Failure(
        check, [definition.body], (definition.step.left, definition.step.right), stands_alone=True
    )
    outcome = judge_failure(failure)
    if outcome.is_flagged or outcome.code.startswith(_HOLDS_IF):
        return outcome
    has_likely_slip = bool(outcome.suggestion) and outcome.code not in ("condition", "other-model")
    if earlier_formula is None:
        return outcome if has_likely_slip else None
    if not (has_likely_slip and earlier_formula.place.section == definition.step.place.section):
        return _differs(
            definition, earlier_formula, is_shown=_is_comparable(definition, earlier_formula, check)
        )
    differs = _differs(definition, earlier_formula, is_shown=True) or outcome
    return replace(differs, suggestion=outcome.suggestion, edit=outcome.edit)


def _differs(definition: DefiningStep, earlier: Formula, *, is_shown: bool) -> StepOutcome | None:
    """The outcome `differs`, or None if the earlier formula did not define this very symbol."""
    places = [formula.place for formula in definition.context.store.written_for(definition.head)]
    if (
        earlier.place not in places
        or earlier.status == FormulaStatus.CONDITION
        or definition.is_assignment
    ):
        return None
    fact = cited(earlier, definition.step.place)
    code = "differs" if is_shown else "redefined"
    return StepOutcome("differs", code, f"It takes the place of {fact}.", given=[fact])


def _is_comparable(definition: DefiningStep, earlier: Formula, check: EquationCheck) -> bool:
    """Whether two formulas are close and in the same symbols, and so may be meant to agree."""
    place = definition.step.place
    if earlier.place.section != place.section or place.step - earlier.place.step > _CLOSE_STEPS:
        return False
    if keywords.HYPOTHETICAL.search(definition.context.prose.sentence_before):
        return False
    if not definition.body.names or not definition.body.ops.isdisjoint(
        {"opaque", "integral", "extremum"}
    ):
        return False
    free = check.doubted.free_names
    return free(definition.head) == free(definition.body) and definition.body.leaves >= 3
