"""Looking for the one edit that makes a failing step hold."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

from symkf.manuscripts.checking import allowances
from symkf.manuscripts.checking.edits import Edit, Slip, accent_edits, edits_of
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.instances import Setting
from symkf.manuscripts.checking.situations import TRUSTED, WITH_DOUBTED
from symkf.manuscripts.checking.trials import Result, Trial, tried
from symkf.manuscripts.checking.unfolding import Premises, Unfolding
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import is_scalar

FEWEST_LEAVES = 4
"""Almost any shorter equation is one edit from some true one."""
_MOST_READINGS = 5
_FULL_TRIALS = 16
"""How many edits that change the shapes are tried, for one reading. They cost far more."""
_OTHER_FORMULA = (Slip.INDEX, Slip.ACCENT)
"""These bring in a symbol that has a formula of its own."""
_CHANGE_SHAPES = (Slip.TRANSPOSE, Slip.ORDER, *_OTHER_FORMULA)
_IN_FORMULAS = (Slip.SIGN, Slip.TRANSPOSE, Slip.INVERSE)
_FIT_SHAPES = (Slip.SYMBOL, Slip.MISSING_FACTOR)
_COMMON = (Slip.SIGN, Slip.TRANSPOSE, Slip.INVERSE, Slip.ORDER, Slip.COEFFICIENT)
_SHORT_FORMULA, _MAX_LEAVES = 3, 150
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
    """The step with its formulas unfolded in full, under each likely choice of them.

    The most generous reading comes first, because an edit that works in another works in it too.
    """
    nearby = inquiry.situation.words.nearby
    for unfolding in (inquiry.doubted, inquiry.trusted, inquiry.distant):
        everything = inquiry.claim(unfolding, unfolding.premises)
        files = {formula.place.file for formula in unfolding.premises.values()}
        if everything.rests_on_distant_formulas and files != {everything.place.file}:
            continue
        for claim in (everything, inquiry.fullest_claim(unfolding)):
            usual = inquiry.trial(claim, Setting())
            if usual.instance and not _is_hopeless(usual):
                yield from inquiry.trials(claim, allowances.lenient(usual.instance, nearby))
            yield usual
        if unfolding is inquiry.trusted:
            yield inquiry.fullest


def _failures(inquiry: Inquiry) -> list[Trial]:
    """The readings in which to look for an edit, those with sound shapes first.

    A reading is left out if a more generous one with the same formulas and layout has sound shapes.
    """
    chosen: dict[object, Trial] = {}
    trials = (t for t in readings(inquiry) if t.result == Result.FAILS or t.narrowing)
    for trial in sorted(trials, key=lambda trial: bool(trial.narrowing)):
        if not _is_hopeless(trial):
            key = (tuple(trial.claim.premises.values()), trial.setting.derivatives)
            chosen.setdefault(key, trial)
    return list(chosen.values())[:_MOST_READINGS]


def _plainest(mend: Mend, inquiry: Inquiry) -> Mend:
    """The same edit in the usual setting if that is enough, for a simpler counterexample."""
    usual = Setting(derivatives=mend.failing.setting.derivatives)
    if mend.failing.setting == usual:
        return mend
    failing, holding = inquiry.trial(mend.failing.claim, usual), tried(mend.holding.claim, usual)
    return (
        replace(mend, failing=failing, holding=holding)
        if holding.passes and not failing.passes
        else mend
    )


def _is_on_a_stranger(edit: Edit, trial: Trial) -> bool:
    """Whether it replaces a symbol that only one side has, or brings in one that its side lacks."""
    left, right = trial.strangers
    own, others = (left, right) if edit.side is trial.claim.left else (right, left)
    is_brought_in = edit.old.op == "identity" and any(
        name.family in others for name in edit.new.names
    )
    return is_brought_in or any(name.family in own for name in edit.old.names)


def _may_mend(edit: Edit, trial: Trial) -> bool:
    """If each side has a symbol that the other lacks, only a change of symbol can help."""
    lost, new = trial.strangers
    if not (lost and new):
        return True
    return edit.slip in (Slip.SYMBOL, Slip.ACCENT) and _is_on_a_stranger(edit, trial)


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


def _brackets(side: Expr) -> list[Expr]:
    """The bracketed factors of one side, which the other may have lost."""
    return [factor for factor in side.args if factor.op == "add"] if side.op == "multiply" else []


def _shared_terms(left: Expr, right: Expr) -> set[Expr]:
    """A term that both sides have was copied, and is not where the slip is."""
    first, second = (
        {*map(form, side.args)} if side.op == "add" else set() for side in (left, right)
    )
    return first & second


def _may_have_wrong_shapes(edit: Edit, trial: Trial) -> bool:
    """Whether a wrong symbol or a lost factor may have distorted the shapes."""

    return (
        bool(trial.narrowing)
        or edit.restores_a_bracket
        or (edit.slip == Slip.SYMBOL and _is_on_a_stranger(edit, trial))
    )


def _promising(
    edits: Iterable[Edit], trial: Trial, glance: Callable[[Edit], bool | None], *, reshaping: bool
) -> Iterator[Edit]:
    """The edits that hold at one point or, if `reshaping`, those that need shapes of their own."""
    unseen = 0
    for edit in edits:
        if trial.claim.budget.is_half_spent:
            return
        if unseen == _FULL_TRIALS and edit.slip != Slip.ACCENT:
            continue
        may_reshape = edit.slip in _CHANGE_SHAPES or (
            edit.slip in _FIT_SHAPES and _may_have_wrong_shapes(edit, trial)
        )
        if reshaping and not may_reshape:
            continue
        looks_right = glance(edit)
        # At narrowed shapes a step may hold as it is, and most edits then change nothing.
        is_clear = looks_right is False or (looks_right and trial.result != Result.HOLDS)
        if reshaping and not is_clear:
            unseen += edit.slip != Slip.ACCENT
            yield edit
        elif looks_right and is_clear and not reshaping:
            yield edit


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


def _in_the_step(
    inquiry: Inquiry, trial: Trial, edits: list[Edit], *, reshaping: bool
) -> Mend | None:
    def sides(edit: Edit) -> tuple[Expr, Expr]:
        is_left = edit.side is inquiry.left
        return (edit.result, inquiry.right) if is_left else (inquiry.left, edit.result)

    possible = (edit for edit in edits if _may_mend(edit, trial))
    for edit in _promising(
        possible,
        trial,
        lambda each: trial.holds_when_edited(*sides(each), None),
        reshaping=reshaping,
    ):
        left, right = sides(edit)
        claim = replace(trial.claim, left=left, right=right)
        if edit.slip in _OTHER_FORMULA:
            standings = WITH_DOUBTED if claim.unfolding is inquiry.doubted else TRUSTED
            unfolding = Unfolding.of((left, right), inquiry.lookup(standings))
            claim = replace(inquiry.fullest_claim(unfolding), left=left, right=right)
        if form(left) is not form(right) and _mends(holding := tried(claim, trial.setting), trial):
            return Mend(edit, None, trial, holding)
    return None


def _in_a_formula(inquiry: Inquiry, trial: Trial, formula: Formula) -> Mend | None:
    fewest = 1 if formula is inquiry.proposal else 2
    if formula.body is None or not fewest <= formula.body.leaves <= _MAX_LEAVES // 3:
        return None
    if formula is inquiry.proposal:
        edits = edits_of(formula.body, _other_symbols(inquiry, trial))
        edits = [edit for edit in edits if edit.slip not in _OTHER_FORMULA]
    else:
        edits = [edit for edit in edits_of(formula.body, ()) if edit.slip in _IN_FORMULAS]
        is_recent = abs(inquiry.situation.place.step - formula.place.step) <= _RECENT_STEPS
        edits = (edits if is_recent and not all(trial.strangers) else []) + accent_edits(
            formula.body, walk(inquiry.left, inquiry.right)
        )

    def premises(edit: Edit) -> Premises:
        return {**trial.claim.premises, form(formula.head): replace(formula, body=edit.result)}

    def glance(edit: Edit) -> bool | None:
        return trial.holds_when_edited(inquiry.left, inquiry.right, premises(edit))

    for edit in chain(
        *(_promising(edits, trial, glance, reshaping=each) for each in (False, True))
    ):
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
    """Whether the edit only makes the step repeat an earlier formula, or nearly so."""
    claim = mend.holding.claim
    for head, other in ((claim.left, claim.right), (claim.right, claim.left)):
        formula = claim.premises.get(form(head))
        if formula is None or formula.body is None:
            continue
        # Two short formulas in the same symbols, such as N/2 + 1 and (N + 1)/2, are two cases.
        is_short = formula.body.names == other.names and formula.body.leaves <= _SHORT_FORMULA
        if is_short or form(formula.body) is form(other):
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
        for edit in edits_of(
            side, others, shared, _brackets(inquiry.right if side is inquiry.left else inquiry.left)
        )
    ]
    is_defined = inquiry.lookup(TRUSTED)
    edits = [edit for edit in edits if edit.slip != Slip.ACCENT or is_defined(edit.new)]
    # An edit that restores an earlier formula word for word is the likeliest of all.
    earlier = failures[0].claim.premises.get(form(inquiry.left))
    restored = form(earlier.body) if earlier and earlier.body else None
    edits.sort(key=lambda edit: (form(edit.result) is not restored, edit.slip.value))
    common = [edit for edit in edits if edit.slip in _COMMON]
    for reshaping in (False, True):
        for place, trial in enumerate(failures):
            is_best = place < 2 and not trial.claim.rests_on_distant_formulas
            yield _in_the_step(inquiry, trial, edits if is_best else common, reshaping=reshaping)
    if failures[0].result == Result.FAILS:
        for formula in _nearby_formulas(inquiry, failures[0], sides):
            yield _in_a_formula(inquiry, failures[0], formula)


def find_mend(inquiry: Inquiry, sides: list[Expr]) -> Mend | None:
    """An edit of one of these sides or, failing that, of a formula that the step rests on."""
    if inquiry.left.leaves + inquiry.right.leaves < FEWEST_LEAVES and not inquiry.proposal:
        return None
    mend = next(filter(None, _attempts(inquiry, sides)), None)
    return mend and _plainest(mend, inquiry)
