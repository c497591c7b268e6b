"""Looking for the one edit that makes a failing step hold."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

from symkf.manuscripts.checking import allowances
from symkf.manuscripts.checking.edits import Edit, Slip, accent_edits, edits_of
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.situations import TRUSTED, WITH_DOUBTED
from symkf.manuscripts.checking.trials import Result, Trial, tried
from symkf.manuscripts.checking.unfolding import Premises, Unfolding
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import is_scalar

FEWEST_LEAVES = 4
"""Almost any shorter equation is one edit from some true one."""
_MOST_READINGS = 8
_FULL_TRIALS = 16
"""How many edits that change the shapes are tried, for one reading. They cost far more."""
_CHANGE_SHAPES = (Slip.TRANSPOSE, Slip.ORDER, Slip.INDEX)
_COMMON = (Slip.SIGN, Slip.TRANSPOSE, Slip.INVERSE, Slip.ORDER, Slip.COEFFICIENT)
_MAX_LEAVES = 150
_RECENT_STEPS, _RECENT_FORMULAS = 12, 3


@dataclass(frozen=True)
class Mend:
    edit: Edit
    formula: Formula | None
    """The formula that is edited, if the edit is not to the step itself."""
    failing: Trial
    """The step as it is written."""
    holding: Trial
    """The step with the edit, under the same reading."""


def readings(inquiry: Inquiry) -> Iterator[Trial]:
    """The step with its formulas unfolded in full, under each likely choice of them."""
    for unfolding in (inquiry.trusted, inquiry.doubted, inquiry.distant):
        claim = inquiry.fullest_claim(unfolding)
        files = {formula.place.file for formula in claim.premises.values()}
        if claim.rests_on_distant_formulas and files != {claim.place.file}:
            continue
        trials = list(inquiry.trials(claim))
        yield from trials
        if unfolding is inquiry.trusted:
            yield inquiry.fullest
        if (instance := trials[0].instance) and not _is_hopeless(trials[0]):
            lenient = allowances.lenient(instance, inquiry.situation.words.nearby)
            yield from inquiry.trials(claim, lenient)
        yield inquiry.trial(inquiry.claim(unfolding, unfolding.premises), trials[0].setting)


def _failures(inquiry: Inquiry) -> list[Trial]:
    """The different readings in which to look for an edit, those with sound shapes first."""
    trials = {id(trial): trial for trial in readings(inquiry)}.values()
    failures = [
        t for t in trials if (t.result == Result.FAILS or t.narrowing) and not _is_hopeless(t)
    ]
    return sorted(failures, key=lambda trial: bool(trial.narrowing))[:_MOST_READINGS]


def _may_mend(edit: Edit, trial: Trial) -> bool:
    """If each side has a symbol that the other lacks, only a change of symbol can help."""
    lost, new = trial.strangers
    if not (lost and new):
        return True
    return edit.slip == Slip.SYMBOL and edit.old.data.family in lost | new


def _is_hopeless(trial: Trial) -> bool:
    """Whether the sides are about such different symbols, accents apart, that no edit can help."""
    left, right = ({(name.letter, name.subscript) for name in names} for names in trial.strangers)
    new = len(right - left)
    return new > 3 or (new > 1 and bool(left - right))


def _other_symbols(inquiry: Inquiry, trial: Trial) -> list[Name]:
    """Those of the step, then those of the formulas for them."""
    depths = trial.claim.unfolding.depths
    bodies = [
        each.body for key, each in trial.claim.premises.items() if each.body and not depths[key]
    ]
    parts = walk(inquiry.left, inquiry.right, *bodies)
    return [
        part.data
        for part in parts
        if part.op == "symbol" and part.data.letter and part not in (inquiry.left, inquiry.right)
    ]


def _shared_terms(left: Expr, right: Expr) -> set[Expr]:
    """A term that both sides have was copied, and is not where the slip is."""
    first, second = (
        {*map(form, side.args)} if side.op == "add" else set() for side in (left, right)
    )
    return first & second


def _promising(
    edits: Iterable[Edit], trial: Trial, glance: Callable[[Edit], bool | None]
) -> Iterator[Edit]:
    """The edits that hold at a first glance, then those that change the shapes and need more."""
    unseen = []
    for edit in edits:
        if trial.claim.budget.is_half_spent:
            break
        looks_right = glance(edit)
        may_change_shapes = edit.slip in _CHANGE_SHAPES
        # At narrowed shapes a step may hold as it is, and most edits then change nothing.
        if looks_right and trial.result != Result.HOLDS:
            yield edit
        elif looks_right is not False and (
            may_change_shapes or trial.narrowing and edit.slip == Slip.SYMBOL
        ):
            unseen.append(edit)
    yield from takewhile(lambda _: not trial.claim.budget.is_half_spent, unseen[:_FULL_TRIALS])


def _mends(holding: Trial, failing: Trial) -> bool:
    """An edit mends nothing if it only forces a matrix down to a scalar, at which all commutes."""
    if not holding.passes or holding.instance is None:
        return False
    if failing.instance is None or failing.narrowing:
        return True
    before, after = failing.instance.shapes.of_name, holding.instance.shapes.of_name
    return not any(
        is_scalar(after[name]) and not is_scalar(before[name])
        for name in after.keys() & before.keys()
        if name.is_capital
    )


def _in_the_step(inquiry: Inquiry, trial: Trial, edits: list[Edit]) -> Mend | None:
    def sides(edit: Edit) -> tuple[Expr, Expr]:
        is_left = edit.side is inquiry.left
        return (edit.result, inquiry.right) if is_left else (inquiry.left, edit.result)

    possible = (edit for edit in edits if _may_mend(edit, trial))
    for edit in _promising(
        possible, trial, lambda each: trial.holds_when_edited(*sides(each), None)
    ):
        left, right = sides(edit)
        claim = replace(trial.claim, left=left, right=right)
        if edit.slip == Slip.INDEX and claim.premises:  # The new symbol has its own formula.
            standings = WITH_DOUBTED if claim.unfolding is inquiry.doubted else TRUSTED
            unfolding = Unfolding.of((left, right), inquiry.lookup(standings))
            claim = replace(inquiry.fullest_claim(unfolding), left=left, right=right)
        if form(left) is not form(right) and _mends(holding := tried(claim, trial.setting), trial):
            return Mend(edit, None, trial, holding)
    return None


def _in_a_formula(inquiry: Inquiry, trial: Trial, formula: Formula) -> Mend | None:
    if formula.body is None or formula.body.leaves > _MAX_LEAVES // 3:
        return None
    if formula is inquiry.proposal:
        edits = edits_of(formula.body, _other_symbols(inquiry, trial))
    else:
        edits = [edit for edit in edits_of(formula.body, ()) if edit.slip in _COMMON]
        is_recent = abs(inquiry.situation.place.step - formula.place.step) <= _RECENT_STEPS
        edits = (edits if is_recent and not all(trial.strangers) else []) + accent_edits(
            formula.body, walk(inquiry.left, inquiry.right)
        )

    def premises(edit: Edit) -> Premises:
        return {**trial.claim.premises, form(formula.head): replace(formula, body=edit.result)}

    def glance(edit: Edit) -> bool | None:
        return trial.holds_when_edited(inquiry.left, inquiry.right, premises(edit))

    for edit in _promising((edit for edit in edits if edit.slip != Slip.INDEX), trial, glance):
        if _mends(
            holding := tried(replace(trial.claim, premises=premises(edit)), trial.setting), trial
        ):
            return Mend(edit, formula, trial, holding)
    return None


def _nearby_formulas(inquiry: Inquiry, trial: Trial, sides: list[Expr]) -> list[Formula]:
    """The definitions just before or after the step, in which the slip may be instead."""
    place = inquiry.situation.place
    own = {form(inquiry.left), form(inquiry.right)} - set(map(form, sides))
    return [
        formula
        for key, formula in (trial.instance.used.items() if trial.instance else ())
        if formula.standing == Standing.DEFINITION and formula.place.is_near(place)
        if key not in own and trial.claim.unfolding.depths[key] == 0
    ][:_RECENT_FORMULAS]


def repeats_a_formula(mend: Mend) -> bool:
    """Whether the edit only makes the step repeat an earlier formula, word for word."""
    claim = mend.holding.claim
    for head, other in ((claim.left, claim.right), (claim.right, claim.left)):
        formula = claim.premises.get(form(head))
        if formula and formula.body and form(formula.body) is form(other):
            return True
    return False


def _attempts(inquiry: Inquiry, sides: list[Expr]) -> Iterator[Mend | None]:
    """The common slips are looked for in every reading, and the rarer ones in the best two."""
    failures = _failures(inquiry)
    if not failures:
        return
    if proposal := inquiry.proposal:
        yield from (_in_a_formula(inquiry, trial, proposal) for trial in failures[:3])
        return
    others, shared = (
        _other_symbols(inquiry, failures[0]),
        _shared_terms(inquiry.left, inquiry.right),
    )
    edits = [
        edit
        for side in sides
        if side.leaves <= _MAX_LEAVES
        for edit in edits_of(side, others, shared)
    ]
    edits.sort(key=lambda edit: edit.slip.value)
    common = [edit for edit in edits if edit.slip in _COMMON]
    rare = [edit for edit in edits if edit.slip not in _COMMON]
    yield from (_in_the_step(inquiry, trial, common) for trial in failures)
    near = [trial for trial in failures if not trial.claim.rests_on_distant_formulas]
    yield from (_in_the_step(inquiry, trial, rare) for trial in near[:2])
    if failures[0].result == Result.FAILS:
        for formula in _nearby_formulas(inquiry, failures[0], sides):
            yield _in_a_formula(inquiry, failures[0], formula)


def find_mend(inquiry: Inquiry, sides: list[Expr]) -> Mend | None:
    """An edit of one of these sides or, failing that, of a formula that the step rests on."""
    if inquiry.left.leaves + inquiry.right.leaves < FEWEST_LEAVES and not inquiry.proposal:
        return None
    return next(filter(None, _attempts(inquiry, sides)), None)
