"""Checking a solution, as in "setting the gradient to zero gives x = …", by putting it back in."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from symkf.manuscripts.checking.failures import Failure
from symkf.manuscripts.checking.inquiries import Inquiry, minimal
from symkf.manuscripts.checking.judging import confirmation, judgement
from symkf.manuscripts.checking.outcomes import Outcome, cited
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.checking.trials import Trial
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import Condition, Formula
from symkf.manuscripts.inference.traits import Trait
from symkf.manuscripts.steps import Fact
from symkf.manuscripts.syntax.expressions import Expr, symbol
from symkf.manuscripts.syntax.names import Name

_RECENT_STEPS = 8
_MOST_EQUATIONS = 2


def _recent_equations(situation: Situation) -> list[Condition]:
    knowledge, place = situation.knowledge, situation.place
    equations = [each for each in knowledge.conditions(place) if each.sign == "="]
    if knowledge.stationary_point and cues.SET_TO_ZERO.search(situation.words.before):
        equations.append(knowledge.stationary_point)
    return [each for each in equations if place.step - each.place.step <= _RECENT_STEPS]


def _unknowns(head: Expr) -> Iterator[Expr]:
    """The symbol itself, and the one that it is the solution for, as x̂ or x* is for x."""
    name: Name = head.data
    plain = name._replace(base=re.sub(r"^\\hat\{(.*)\}$", r"\1", name.base))
    unstarred = plain._replace(label=tuple(mark for mark in name.label if mark != "*"))
    is_labelled = len(name.family.subscript) > 1  # As in x_{ML}.
    candidates = [name, unstarred, *([Name(plain.base, bold=name.bold)] if is_labelled else [])]
    yield from map(symbol, dict.fromkeys(candidates))


def _substitution(formula: Formula, equation: Condition, situation: Situation) -> Inquiry | None:
    """The equation with the formula put in for its unknown, if they have to do with each other."""
    for unknown in _unknowns(formula.head):
        proposal = replace(formula, head=unknown)
        inquiry = Inquiry(equation.left, equation.right, situation, proposal)
        if unknown in inquiry.trusted.premises:
            unsolved = Inquiry(equation.left, equation.right, situation).distant
            shared = unsolved.names_from(equation.left, equation.right)
            return inquiry if formula.body and formula.body.names & shared else None
    return None


def _determines(inquiry: Inquiry, trial: Trial | None) -> bool:
    """Whether there are as many equations as unknowns. A v = λ v does not make A equal to λ I."""
    proposal, instance = inquiry.proposal, minimal(trial).instance if trial else None
    if not (proposal and instance and proposal.head in instance.used):
        return False
    if any(Trait.SINGULAR in instance.evidence.known(name).traits for name in instance.names):
        return False
    equations, unknowns = (
        Counter(
            size.root.value or size.root
            for size in instance.shapes.of_part.get(instance.prepared(part), ())
        )
        for part in (inquiry.left, proposal.head)
    )
    return equations == unknowns


def _about(outcome: Outcome, formula: Formula, equation: Condition, verb: str) -> Outcome:
    """The outcome of the substituted equation, as that of the formula."""
    others = (fact for fact in outcome.given if fact.latex != formula.latex)
    reason = f"It {verb} line {equation.place.line}. {outcome.reason}"
    return replace(outcome, given=[cited(equation, formula.place), *others], reason=reason)


def as_a_solution(formula: Formula, situation: Situation) -> Outcome | None:
    """The outcome if a formula solves an equation just before it, or is one slip from doing so."""
    if formula.head.op != "symbol":
        return None
    unsolved = []
    for equation in _recent_equations(situation)[:_MOST_EQUATIONS]:
        inquiry = _substitution(formula, equation, situation)
        outcome = confirmation(inquiry) if inquiry else None
        if inquiry and outcome and outcome.passes and _determines(inquiry, inquiry.passing):
            is_unique = Fact(equation.latex, "has only one solution")
            solved = replace(outcome, assumes=[*outcome.assumes, is_unique])
            return _about(solved, formula, equation, "solves")
        if inquiry and not outcome:
            unsolved.append((equation, Failure(inquiry, [], None, stands_alone=False)))
    for equation, failure in unsolved:
        is_determined = failure.mend and _determines(failure.inquiry, failure.mend.holding)
        if is_determined and (judged := judgement(failure)).is_flagged:
            return _about(judged, formula, equation, "does not solve")
    return None
