"""Checking the steps of a manuscript in order, from the first to the last.

Each step is handed to the function in `verdicts` for its kind of relation. What the step
establishes is kept for the steps after it.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from symkf.manuscripts.checking.budget import StepBudgetError
from symkf.manuscripts.checking.context import (
    ParsedStep,
    StepContext,
    explanations_after,
    is_single_symbol,
)
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck
from symkf.manuscripts.checking.verdicts import bookkeeping, relations
from symkf.manuscripts.checking.verdicts.confirm_or_refute import confirm
from symkf.manuscripts.checking.verdicts.definitions import definition_in, judge_definition
from symkf.manuscripts.checking.verdicts.outcome import GIVEN, StepOutcome
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import (
    NEAR,
    Formula,
    FormulaStatus,
    FormulaStore,
    StatedCondition,
)
from symkf.manuscripts.inference.symbol_table import SymbolTable
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.steps import LatexPhrase
from symkf.manuscripts.syntax import chains
from symkf.manuscripts.syntax.chains import ASSIGNMENTS
from symkf.manuscripts.syntax.expressions import Expr, form, node, walk
from symkf.manuscripts.syntax.sides import ParsedChain, Side

_RECENT_STEPS = 3 * NEAR
_NOT_CHECKED = ("too-large", "internal-error")
"""The codes of steps that were read, but could not be checked."""
_BREAK_THE_CHAIN = ("refuted", "undecided", "unread")
"""After a step with one of these verdicts, later sides are not known to equal the first."""


@dataclass
class ChainState:
    """How far a chain such as x = a = b has been checked."""

    sound: Side
    """The latest side that is known to equal the first."""
    readable: Side | None
    """The latest side that could be read."""
    subject: Side | None = None
    """The symbol that the chain is a formula for, as x is in x = a = b."""
    assumes: tuple[LatexPhrase, ...] = ()
    """The guesses under which the `sound` side equals the first."""

    def advance(self, step: ParsedStep, outcome: StepOutcome, context: StepContext) -> None:
        """Update the state, and the known formulas, after one more step of the chain."""
        left, right = step.left.expr, step.right.expr
        if left is not None and is_single_symbol(left) and step.left is step.chain.sides[0]:
            self._end_old_formula(left, step, outcome, context)
        if outcome.code == "skipped":
            self.readable = None
            return
        only_names_its_value = self.subject is step.right and not is_single_symbol(left)
        if right is None or not step.is_equality or only_names_its_value:
            return
        self.readable = step.right
        is_sound = self.sound is step.left and outcome.verdict not in _BREAK_THE_CHAIN
        if is_sound:
            self.sound = step.right
            self.assumes = (*self.assumes, *outcome.assumes)
        self._restate_subject(step, context.store, is_sound=is_sound)
        first = step.chain.sides[0].expr
        if first is not None and "derivative" in first.ops and right.names:
            # The text may go on with "setting this to zero gives …".
            zero = node("zero", data=("", step.place))
            latex = f"{step.right.latex} = 0"
            context.store.stationary_point = StatedCondition(right, "=", zero, latex, step.place, 0)

    def _end_old_formula(
        self, head: Expr, step: ParsedStep, outcome: StepOutcome, context: StepContext
    ) -> None:
        """Cancel a symbol's old formula if the step gives it a value that was not checked."""
        is_in_own_formula = step.right.expr is None and step.right.mentions(head)
        is_unchecked = outcome.verdict == "unread" or outcome.code in _NOT_CHECKED
        if step.sign.text in ASSIGNMENTS or is_in_own_formula:
            context.forget(head.data)
        elif is_unchecked and step.is_equality:
            self.subject = step.left
            # A later side of the chain may still be read, and checked against the old formula.
            later = step.chain.sides[step.position + 2 :]
            if step.right.expr is not None or not any(side.expr for side in later):
                context.store.add(Formula(head, None, step.latex, step.place))

    def _restate_subject(self, step: ParsedStep, store: FormulaStore, *, is_sound: bool) -> None:
        """Store the step's right side as the newest formula for the chain's subject."""
        subject = self.subject
        body = step.right.expr
        if not (subject and subject.expr and body) or subject in (step.left, step.right):
            return
        if subject.expr in walk(body) or not body.names or is_single_symbol(body):
            return
        earlier = store.written_for(subject.expr)
        status = earlier[-1].status if earlier else FormulaStatus.DOUBTED
        if status == FormulaStatus.SPECIAL_CASE:
            return
        latex = f"{subject.latex} = {step.right.latex}"
        status = status if is_sound else FormulaStatus.DOUBTED
        store.add(Formula(subject.expr, body, latex, step.place, status, assumes=self.assumes))


class ManuscriptChecker:
    """Gives each step of one manuscript its outcome. `skips` tells which to leave unread."""

    def __init__(
        self,
        steps: list[ParsedStep],
        passages: list[Passage],
        symbol_table: SymbolTable,
        skips: Callable[[ParsedStep], bool],
    ) -> None:
        self._steps = steps
        self._passages = passages
        self._symbol_table = symbol_table
        self._skips = skips
        self.step_count = sum(step.sign.text in chains.RELATIONS for step in steps)
        self._store = FormulaStore()
        self._chains: dict[ParsedChain, ChainState] = {}
        self._unconfirmed: set[frozenset[Expr]] = set()
        """The sides of each unconfirmed equation, so that a repetition cannot confirm it."""
        self._understood: deque[bool] = deque(maxlen=_RECENT_STEPS)
        """For each recent step, whether it was read and decided."""

    def outcomes(self) -> Iterator[tuple[ParsedStep, StepOutcome]]:
        """Each step with its outcome.

        A step may be returned with an earlier side of its chain as its left side, if that is what
        the right side was checked against.
        """
        passage = 0
        for step in self._steps:
            self._read_prose(self._passages[passage + 1 : step.place.passage + 1])
            passage = step.place.passage
            context = self._context_of(step)
            state = self._chains.setdefault(step.chain, ChainState(step.left, step.left))
            if step.sign.text in chains.RELATIONS:
                judged, outcome = self._judged(step, state, context)
                state.advance(judged, outcome, context)
                self._understood.append(_is_understood(outcome))
                yield judged, outcome
            elif step.sign.text == chains.DISTRIBUTED and step.left.expr and step.right.expr:
                bookkeeping.record_distribution(*step.sides, step.latex, context)
            if not step.is_equality:
                self._chains[step.chain] = ChainState(step.right, step.right)

    def _context_of(self, step: ParsedStep) -> StepContext:
        ends = (step.chain.sides[0].expr, step.chain.sides[-1].expr)
        return StepContext(
            step.place,
            self._symbol_table,
            self._store,
            step.prose,
            explanations=explanations_after(step, self._steps, self._passages),
            is_zero=any(end and end.op == "zero" for end in ends),
            is_understood_so_far=all(self._understood),
        )

    def _read_prose(self, passages: list[Passage]) -> None:
        """End any hypothesis or special case that the prose between two steps ends."""
        prose = " $ ".join(passage.before for passage in passages)
        if keywords.IN_GENERAL.search(prose):
            self._store.end_special_cases()
        if keywords.IN_GENERAL.search(prose) or keywords.ends_a_hypothesis(prose):
            self._store.end_hypotheses()

    def _judged(
        self, step: ParsedStep, state: ChainState, context: StepContext
    ) -> tuple[ParsedStep, StepOutcome]:
        if self._skips(step):
            return step, StepOutcome("unread", "skipped", "It is skipped, as you asked.")
        if step.left.problem and step.is_equality and state.readable and state.readable.expr:
            step = replace(step, left=state.readable)
        if problem := step.left.problem or step.right.problem:
            return step, StepOutcome("unread", problem.code, f"It was not read: {problem}.")
        try:
            if resumed := _resumed(step, state, context):
                return resumed
            misfit = relations.misfit_with_declared_shapes(step, context)
            return step, misfit or self._outcome(step, state, context)
        except StepBudgetError:
            return step, StepOutcome(
                "undecided", "too-large", "Checking it needs more work than one step is allowed."
            )
        except (ArithmeticError, LookupError, RecursionError, ValueError) as error:
            # One odd step must not cost the author the rest of the manuscript.
            reason = (
                f"symkf failed with {type(error).__name__} on this step. Please report the bug."
            )
            return step, StepOutcome("undecided", "internal-error", reason)

    def _outcome(self, step: ParsedStep, state: ChainState, context: StepContext) -> StepOutcome:
        sign = step.sign.text
        if sign in chains.ORDERS:
            return relations.judge_inequality(step, context)
        if sign == chains.APPROXIMATES:
            return relations.judge_approximation(step, context)
        if sign == chains.PROPORTIONAL:
            return StepOutcome(
                "unread", "proportion", "It was not read: a proportion is not checked."
            )
        if not step.is_equality:  # An assignment, or ≠.
            return GIVEN
        if definition := definition_in(step, context):
            head = step.left if definition.head is step.left.expr else step.right
            state.subject = state.subject or head
            return judge_definition(definition)
        sides = frozenset(map(form, step.sides))
        if sides in self._unconfirmed:
            return GIVEN
        outcome = relations.judge_equation(step, context)
        if outcome.verdict in ("given", "undecided") and not outcome.suggestion:
            self._unconfirmed.add(sides)
        return outcome


def _is_understood(outcome: StepOutcome) -> bool:
    return outcome.passes or outcome.verdict in ("given", "refuted") or outcome.code == "skipped"


def _resumed(
    step: ParsedStep, state: ChainState, context: StepContext
) -> tuple[ParsedStep, StepOutcome] | None:
    """The step, confirmed against the chain's last sound side, or None if that does not work.

    After a wrong step, an author often carries on from the correct expression. The slip is then
    reported once, and not again at the step that leaves it behind.
    """
    earlier = state.sound.expr
    if not step.is_equality or state.sound is step.left:
        return None
    if earlier is None or is_single_symbol(earlier):
        return None
    right = step.sides[1]
    if form(earlier) is form(right):
        return None
    outcome = confirm(EquationCheck(earlier, right, context))
    return (replace(step, left=state.sound), outcome) if outcome and outcome.passes else None
