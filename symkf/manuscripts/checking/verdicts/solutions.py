"""Checking a solution, as in "setting the gradient to zero gives x = …", by substituting it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from symkf.manuscripts.checking.context import StepContext
from symkf.manuscripts.checking.diagnosis.failure import Failure
from symkf.manuscripts.checking.evaluation.comparison import SideComparison
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck, minimised
from symkf.manuscripts.checking.verdicts.confirm_or_refute import confirm, judge_failure
from symkf.manuscripts.checking.verdicts.outcome import StepOutcome, cited
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import Formula, StatedCondition
from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.steps import LatexPhrase
from symkf.manuscripts.syntax.expressions import Expr, symbol
from symkf.manuscripts.syntax.names import Name

_RECENT_STEPS = 8
_MOST_EQUATIONS = 2


def _recent_equations(context: StepContext) -> list[StatedCondition]:
    store = context.store
    place = context.place
    equations = [each for each in store.conditions(place) if each.sign == "="]
    if store.stationary_point and keywords.SET_TO_ZERO.search(context.prose.before):
        equations.append(store.stationary_point)
    return [each for each in equations if place.step - each.place.step <= _RECENT_STEPS]


def _unknowns(head: Expr) -> Iterator[Expr]:
    """The symbols that a formula may be the solution for. One for x̂ or x* may solve for x."""
    name: Name = head.data
    plain = name._replace(base=re.sub(r"^\\hat\{(.*)\}$", r"\1", name.base))
    unstarred = plain._replace(label=tuple(mark for mark in name.label if mark != "*"))
    is_labelled = len(name.family.subscript) > 1  # As in x_{ML}.
    candidates = [name, unstarred]
    if is_labelled:
        candidates.append(Name(plain.base, bold=name.bold))
    yield from map(symbol, dict.fromkeys(candidates))


def _substitution(
    formula: Formula, equation: StatedCondition, context: StepContext
) -> EquationCheck | None:
    """The equation with the formula substituted for its unknown, or None if they are unrelated."""
    for unknown in _unknowns(formula.head):
        proposal = replace(formula, head=unknown)
        check = EquationCheck(equation.left, equation.right, context, proposal)
        if unknown in check.trusted.premises:
            unsolved = EquationCheck(equation.left, equation.right, context).distant
            shared = unsolved.names_from(equation.left, equation.right)
            return check if formula.body and formula.body.names & shared else None
    return None


def _determines(check: EquationCheck, comparison: SideComparison | None) -> bool:
    """Whether the equation can determine the unknown, by having as many entries as it has.

    For example, A = λ I satisfies A v = λ v, but does not follow from it.
    """
    proposal = check.proposal
    prepared = minimised(comparison).prepared if comparison else None
    if not (proposal and prepared and proposal.head in prepared.used):
        return False
    if any(
        Property.SINGULAR in prepared.evidence.known(name).properties for name in prepared.names
    ):
        return False

    def sizes_of(part: Expr) -> Counter[object]:
        shape = prepared.shapes.of_part.get(prepared.prepare(part), ())
        return Counter(size.root.value or size.root for size in shape)

    return sizes_of(check.left) == sizes_of(proposal.head)


def _about(
    outcome: StepOutcome, formula: Formula, equation: StatedCondition, verb: str
) -> StepOutcome:
    """Reword the outcome for the substituted equation as an outcome for the formula."""
    others = (fact for fact in outcome.given if fact.latex != formula.latex)
    reason = f"It {verb} line {equation.place.line}. {outcome.reason}"
    return replace(outcome, given=[cited(equation, formula.place), *others], reason=reason)


def as_a_solution(formula: Formula, context: StepContext) -> StepOutcome | None:
    """The outcome if a formula solves an equation just before it, or is one slip from doing so."""
    if formula.head.op != "symbol":
        return None
    unsolved = []
    for equation in _recent_equations(context)[:_MOST_EQUATIONS]:
        check = _substitution(formula, equation, context)
        if check is None:
            continue
        outcome = confirm(check)
        if outcome and outcome.passes and _determines(check, check.passing):
            is_unique = LatexPhrase(equation.latex, "has only one solution")
            solved = replace(outcome, assumes=[*outcome.assumes, is_unique])
            return _about(solved, formula, equation, "solves")
        if outcome is None:
            unsolved.append((equation, Failure(check, [], None, stands_alone=False)))
    for equation, failure in unsolved:
        is_determined = failure.repair and _determines(failure.check, failure.repair.holding)
        if is_determined and (judged := judge_failure(failure)).is_flagged:
            return _about(judged, formula, equation, "does not solve")
    return None
