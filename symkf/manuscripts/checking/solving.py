"""Checking a solution, as in "setting the gradient to zero gives x = …", by putting it back in."""

import re
from collections.abc import Iterator
from dataclasses import replace

from symkf.manuscripts.checking.doubts import Failure
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.judging import confirmation, judgement
from symkf.manuscripts.checking.outcomes import Outcome, cited
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import Condition, Formula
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


def as_a_solution(formula: Formula, situation: Situation) -> Outcome | None:
    """The outcome if a formula solves an equation just before it, or is one slip from doing so."""
    if formula.head.op != "symbol" or formula.body is None:
        return None
    refuted = None
    for equation in _recent_equations(situation)[:_MOST_EQUATIONS]:
        written = Inquiry(equation.left, equation.right, situation, formula).trusted
        for unknown in _unknowns(formula.head):
            inquiry = Inquiry(
                equation.left, equation.right, situation, replace(formula, head=unknown)
            )
            others = written.names_from(equation.left, equation.right)
            if unknown not in inquiry.trusted.premises or not formula.body.names & others:
                continue
            fact = cited(equation, situation.place)
            if (outcome := confirmation(inquiry)) and outcome.passes:
                is_needed = cited(formula, situation.place) in outcome.given
                given = [fact, *(each for each in outcome.given if each.latex != formula.latex)]
                reason = f"It solves line {equation.place.line}. {outcome.reason}"
                return replace(outcome, given=given, reason=reason) if is_needed else None
            failure = Failure(inquiry, [], None, stands_alone=False)
            if (
                refuted is None
                and failure.mend
                and (outcome := judgement(failure)).verdict == "refuted"
            ):
                reason = f"It does not solve line {equation.place.line}. {outcome.reason}"
                given = [fact, *(each for each in outcome.given if each.latex != formula.latex)]
                refuted = replace(outcome, given=given, reason=reason)
            break
    return refuted
