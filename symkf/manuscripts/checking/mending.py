"""Looking for the one edit that makes a failing step hold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from symkf.manuscripts.checking import allowances
from symkf.manuscripts.checking.edits import Edit, Slip, edits_of
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.situations import TRUSTED, WITH_DOUBTED
from symkf.manuscripts.checking.trials import Result, Trial, tried
from symkf.manuscripts.checking.unfolding import Unfolding
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name

_FULL_TRIALS = 24
"""How many edits that change the shapes are tried, for one reading. They cost far more."""
_CHANGE_SHAPES = (Slip.TRANSPOSE, Slip.ORDER, Slip.INDEX)
_MAX_LEAVES = 150
_RECENT_STEPS, _RECENT_FORMULAS = 12, 3
_IN_FORMULAS = (Slip.SIGN, Slip.TRANSPOSE, Slip.INVERSE, Slip.ORDER, Slip.COEFFICIENT)


@dataclass(frozen=True)
class Mend:
    edit: Edit
    side: Expr | None
    """The side of the step that is edited, or None if the edit is to a `formula`."""
    formula: Formula | None
    failing: Trial
    """The step as it is written."""
    holding: Trial
    """The step with the edit, under the same reading."""


def _failures(inquiry: Inquiry) -> Iterator[Trial]:
    """The readings in which to look for an edit."""
    for unfolding in (inquiry.trusted, inquiry.doubted):
        claim = inquiry.fullest_claim(unfolding)
        trials = list(inquiry.trials(claim))
        yield from trials
        if instance := trials[0].instance:
            lenient = allowances.lenient(instance, inquiry.situation.words.nearby)
            yield from inquiry.trials(claim, lenient)
        yield from inquiry.trials(inquiry.claim(unfolding, unfolding.premises))
        if not any(trial.result == Result.FAILS and not trial.narrowing for trial in trials):
            for premises in unfolding.views()[:2]:
                yield from inquiry.trials(inquiry.claim(unfolding, premises))


def _other_symbols(inquiry: Inquiry, trial: Trial) -> list[Name]:
    """Those of the step, then those of the formulas for them."""
    depths = trial.claim.unfolding.depths
    bodies = [
        each.body for key, each in trial.claim.premises.items() if each.body and not depths[key]
    ]
    parts = walk(inquiry.left, inquiry.right, *bodies)
    return [part.data for part in parts if part.op == "symbol" and part.data.letter]


def _in_the_step(inquiry: Inquiry, trial: Trial, sides: list[Expr]) -> Iterator[Mend]:
    others, full_trials = _other_symbols(inquiry, trial), 0
    edits = [
        (side, edit)
        for side in sides
        if side.leaves <= _MAX_LEAVES
        for edit in edits_of(side, others)
    ]
    for side, edit in sorted(edits, key=lambda pair: pair[1].slip.value):
        if inquiry.situation.budget.is_half_spent:
            return
        left, right = (
            edit.result if each is side else each for each in (inquiry.left, inquiry.right)
        )
        looks_right = trial.holds_when_edited(left, right, None)
        if looks_right is None:
            is_worth_it = edit.slip in _CHANGE_SHAPES or (
                trial.narrowing and edit.slip == Slip.SYMBOL
            )
            looks_right = bool(is_worth_it) and full_trials < _FULL_TRIALS
        elif trial.result == Result.HOLDS:  # At narrowed shapes, most edits change nothing.
            looks_right &= edit.slip in _CHANGE_SHAPES and full_trials < _FULL_TRIALS
        if looks_right:
            full_trials += 1
            claim = replace(trial.claim, left=left, right=right)
            if edit.slip == Slip.INDEX and claim.premises:
                is_doubted = any(f.standing == Standing.DOUBTED for f in claim.premises.values())
                unfolding = Unfolding.of(
                    (left, right), inquiry.lookup(WITH_DOUBTED if is_doubted else TRUSTED)
                )
                claim = replace(inquiry.fullest_claim(unfolding), left=left, right=right)
            if (holding := tried(claim, trial.setting)).passes:
                yield Mend(edit, side, None, trial, holding)


def _in_a_formula(inquiry: Inquiry, trial: Trial, formula: Formula) -> Iterator[Mend]:
    if formula.body is None or formula.body.leaves > _MAX_LEAVES // 3:
        return
    is_proposal = formula is inquiry.proposal
    full_trials = 0
    for edit in edits_of(formula.body, _other_symbols(inquiry, trial) if is_proposal else ()):
        if inquiry.situation.budget.is_half_spent:
            return
        if not (is_proposal or edit.slip in _IN_FORMULAS):
            continue
        premises = {**trial.claim.premises, form(formula.head): replace(formula, body=edit.result)}
        looks_right = trial.holds_when_edited(inquiry.left, inquiry.right, premises)
        if looks_right is None:
            looks_right = edit.slip in _CHANGE_SHAPES
        if looks_right and (full_trials := full_trials + 1) <= _FULL_TRIALS // 2:
            if (holding := tried(replace(trial.claim, premises=premises), trial.setting)).passes:
                yield Mend(edit, None, formula, trial, holding)


def _recent_formulas(inquiry: Inquiry, trial: Trial, sides: list[Expr]) -> list[Formula]:
    """The definitions just before or after the step, in which the slip may be instead."""
    step = inquiry.situation.place.step
    own = {form(inquiry.left), form(inquiry.right)} - set(map(form, sides))
    return [
        formula
        for key, formula in (trial.instance.used.items() if trial.instance else ())
        if formula.standing == Standing.DEFINITION
        and abs(step - formula.place.step) <= _RECENT_STEPS
        if key not in own and trial.claim.unfolding.depths[key] == 0
    ][:_RECENT_FORMULAS]


def is_trivial(mend: Mend) -> bool:
    """Whether the edit only makes the step say a = a, or repeat a formula word for word."""
    claim = mend.holding.claim
    sides = [form(claim.left), form(claim.right)]
    bodies = [claim.premises[side].body if side in claim.premises else None for side in sides]
    return sides[0] is sides[1] or any(
        body is not None and form(body) is other
        for body, other in zip(bodies, sides[::-1], strict=True)
    )


def find_mend(inquiry: Inquiry, sides: list[Expr]) -> Mend | None:
    """An edit of one of these sides or, failing that, of a formula that the step rests on."""
    failures = [
        trial
        for trial in {id(trial): trial for trial in _failures(inquiry)}.values()
        if trial.result in (Result.FAILS, Result.MISFIT) or (trial.narrowing and not trial.passes)
    ]
    if proposal := inquiry.proposal:
        return next(
            (mend for trial in failures for mend in _in_a_formula(inquiry, trial, proposal)), None
        )
    for trial in failures:
        for mend in _in_the_step(inquiry, trial, sides):
            return mend
    for trial in failures:
        if trial.result == Result.FAILS:
            for formula in _recent_formulas(inquiry, trial, sides):
                for mend in _in_a_formula(inquiry, trial, formula):
                    return mend
    return None
