"""Looking for the single edit that makes a failing step hold.

Each edit is first screened at the point where the step failed, which is cheap. The edits that pass
are then compared in full. An edit that changes the shapes cannot be screened, so those are tried in
a second pass, and only a few of them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from symkf.manuscripts.checking.context import TRUSTED, WITH_DOUBTED
from symkf.manuscripts.checking.diagnosis import extra_assumptions
from symkf.manuscripts.checking.diagnosis.edits import Edit, Slip, accent_edits, edits_of
from symkf.manuscripts.checking.evaluation.comparison import (
    Agreement,
    SideComparison,
    compare_sides,
)
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck
from symkf.manuscripts.checking.substitution.prepared_claim import EvaluationOptions
from symkf.manuscripts.checking.substitution.unfolding import Premises, Unfolding
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import is_scalar

FEWEST_LEAVES = 4
"""An equation with fewer symbols and numbers is almost always one edit from a true one."""
_MOST_FAILURES = 5
_FULL_COMPARISONS = 16
"""The most edits that are compared without screening, for each failing comparison."""
_BRING_OWN_FORMULA = (Slip.INDEX, Slip.ACCENT)
"""Undoing these slips brings in a symbol that may have a formula of its own."""
_CHANGE_SHAPES = (Slip.TRANSPOSE, Slip.ORDER, *_BRING_OWN_FORMULA)
_IN_FORMULAS = (Slip.SIGN, Slip.TRANSPOSE, Slip.INVERSE)
"""The slips that are looked for in earlier formulas too."""
_FIT_SHAPES = (Slip.SYMBOL, Slip.MISSING_FACTOR)
"""The slips that change the shapes only sometimes."""
_COMMON = (Slip.SIGN, Slip.TRANSPOSE, Slip.INVERSE, Slip.ORDER, Slip.COEFFICIENT)
_SHORT_FORMULA = 3
_MAX_LEAVES = 150
_RECENT_STEPS = 12
_RECENT_FORMULAS = 3


@dataclass(frozen=True)
class Repair:
    """An edit that makes a failing step hold."""

    edit: Edit
    formula: Formula | None
    """The formula that is edited, if the edit is not to the step itself."""
    failing: SideComparison
    """The step as it is written."""
    holding: SideComparison
    """The step with the edit, under the same options."""


def unfolded_comparisons(check: EquationCheck) -> Iterator[SideComparison]:
    """Comparisons with every formula substituted, for each likely choice of formulas.

    The most lenient options come first, because an edit that works under others works under them
    too.
    """
    nearby = check.context.prose.nearby
    for unfolding in (check.doubted, check.trusted, check.distant):
        everything = check.claim(unfolding, unfolding.premises)
        files = {formula.place.file for formula in unfolding.premises.values()}
        if everything.rests_on_distant_formulas and files != {everything.place.file}:
            continue
        for claim in (everything, check.claim_with_definitions(unfolding)):
            usual = check.comparison(claim, EvaluationOptions())
            if usual.prepared and not _is_hopeless(usual):
                lenient = extra_assumptions.lenient(usual.prepared, nearby)
                yield from check.comparisons(claim, lenient)
            yield usual
        if unfolding is check.trusted:
            yield check.most_informative


def _failing_comparisons(check: EquationCheck) -> list[SideComparison]:
    """The comparisons in which to look for an edit, those with sound shapes first.

    Only one is kept for each choice of formulas and layout.
    """
    chosen: dict[object, SideComparison] = {}
    comparisons = (
        each
        for each in unfolded_comparisons(check)
        if each.result == Agreement.FAILS or each.narrowing
    )
    for comparison in sorted(comparisons, key=lambda comparison: bool(comparison.narrowing)):
        if not _is_hopeless(comparison):
            key = (tuple(comparison.claim.premises.values()), comparison.options.derivatives)
            chosen.setdefault(key, comparison)
    return list(chosen.values())[:_MOST_FAILURES]


def _with_usual_options(repair: Repair, check: EquationCheck) -> Repair:
    """The same repair under the usual options if it works there, for a simpler counterexample."""
    usual = EvaluationOptions(derivatives=repair.failing.options.derivatives)
    if repair.failing.options == usual:
        return repair
    failing = check.comparison(repair.failing.claim, usual)
    holding = compare_sides(repair.holding.claim, usual)
    if holding.passes and not failing.passes:
        return replace(repair, failing=failing, holding=holding)
    return repair


def _is_on_an_unshared_symbol(edit: Edit, comparison: SideComparison) -> bool:
    """Whether an edit replaces a symbol that only its side has, or adds one that it lacks."""
    left, right = comparison.unshared_symbols
    own, others = (left, right) if edit.side is comparison.claim.left else (right, left)
    if edit.old.op == "identity" and any(name.family in others for name in edit.new.names):
        return True
    return any(name.family in own for name in edit.old.names)


def _may_repair(edit: Edit, comparison: SideComparison) -> bool:
    """If each side has a symbol that the other lacks, only a change of symbol can help."""
    lost, new = comparison.unshared_symbols
    if not (lost and new):
        return True
    return edit.slip in (Slip.SYMBOL, Slip.ACCENT) and _is_on_an_unshared_symbol(edit, comparison)


def _is_hopeless(comparison: SideComparison) -> bool:
    """Whether the sides have such different symbols, accents apart, that no edit can help."""
    left, right = (
        {(name.letter, name.subscript) for name in names} for names in comparison.unshared_symbols
    )
    new = len(right - left)
    return new > 3 or (new > 1 and bool(left - right))


def _other_symbols(check: EquationCheck, comparison: SideComparison) -> list[Name]:
    """The symbols that an edit may put in: those of the step, then those of their formulas."""
    depths = comparison.claim.unfolding.depths
    bodies = [
        each.body
        for key, each in comparison.claim.premises.items()
        if each.body and not depths[key]
    ]
    parts = walk(check.left, check.right, *bodies)
    return [
        part.data
        for part in parts
        if part.op == "symbol" and part.data.letter and part not in (check.left, check.right)
    ]


def _brackets(side: Expr) -> list[Expr]:
    """The bracketed factors of one side, which the other may have lost."""
    return [factor for factor in side.args if factor.op == "add"] if side.op == "multiply" else []


def _shared_terms(left: Expr, right: Expr) -> set[Expr]:
    """The terms that both sides have. They were copied, so the slip is not in them."""
    first, second = (
        {*map(form, side.args)} if side.op == "add" else set() for side in (left, right)
    )
    return first & second


def _may_have_wrong_shapes(edit: Edit, comparison: SideComparison) -> bool:
    """Whether a wrong symbol or a lost factor may have distorted the shapes."""

    return (
        bool(comparison.narrowing)
        or edit.restores_a_bracket
        or (edit.slip == Slip.SYMBOL and _is_on_an_unshared_symbol(edit, comparison))
    )


def _promising(
    edits: Iterable[Edit],
    comparison: SideComparison,
    quick_test: Callable[[Edit], bool | None],
    *,
    reshaping: bool,
) -> Iterator[Edit]:
    """The edits that are worth a full comparison.

    Without `reshaping`, they are the edits that pass `quick_test`. With it, they are the edits that
    may change the shapes, and that `quick_test` cannot judge.
    """
    unscreened = 0
    for edit in edits:
        if comparison.claim.budget.is_half_spent:
            return
        if unscreened == _FULL_COMPARISONS and edit.slip != Slip.ACCENT:
            continue
        may_reshape = edit.slip in _CHANGE_SHAPES or (
            edit.slip in _FIT_SHAPES and _may_have_wrong_shapes(edit, comparison)
        )
        if reshaping and not may_reshape:
            continue
        looks_right = quick_test(edit)
        # At narrowed shapes a step may hold as it is, and most edits then change nothing.
        passes = looks_right and comparison.result != Agreement.HOLDS
        if not reshaping:
            if passes:
                yield edit
        elif not passes and looks_right is not False:
            if edit.slip != Slip.ACCENT:
                unscreened += 1
            yield edit


def _repairs(holding: SideComparison, failing: SideComparison) -> bool:
    """Whether the edited step holds, without forcing a matrix to be a scalar, which commutes."""
    if not holding.passes or holding.prepared is None:
        return False
    if failing.prepared is None or failing.narrowing:
        return True
    before, after = failing.prepared.shapes.of_name, holding.prepared.shapes.of_name
    return not any(
        is_scalar(after[name]) and not is_scalar(before[name])
        for name in after.keys() & before.keys()
        if name.is_capital
    )


def _in_the_step(
    check: EquationCheck, comparison: SideComparison, edits: list[Edit], *, reshaping: bool
) -> Repair | None:
    """The first of these edits to the step's own sides that makes it hold."""

    def sides(edit: Edit) -> tuple[Expr, Expr]:
        is_left = edit.side is check.left
        return (edit.result, check.right) if is_left else (check.left, edit.result)

    def quick_test(edit: Edit) -> bool | None:
        return comparison.holds_when_edited(*sides(edit), None)

    possible = (edit for edit in edits if _may_repair(edit, comparison))
    for edit in _promising(possible, comparison, quick_test, reshaping=reshaping):
        left, right = sides(edit)
        claim = replace(comparison.claim, left=left, right=right)
        if edit.slip in _BRING_OWN_FORMULA:
            statuses = WITH_DOUBTED if claim.unfolding is check.doubted else TRUSTED
            unfolding = Unfolding.of((left, right), check.lookup(statuses))
            claim = replace(check.claim_with_definitions(unfolding), left=left, right=right)
        if form(left) is form(right):
            continue
        holding = compare_sides(claim, comparison.options)
        if _repairs(holding, comparison):
            return Repair(edit, None, comparison, holding)
    return None


def _in_a_formula(
    check: EquationCheck, comparison: SideComparison, formula: Formula
) -> Repair | None:
    """The first edit to one of the step's premises that makes the step hold."""
    fewest = 1 if formula is check.proposal else 2
    if formula.body is None or not fewest <= formula.body.leaves <= _MAX_LEAVES // 3:
        return None
    if formula is check.proposal:
        edits = edits_of(formula.body, _other_symbols(check, comparison))
        edits = [edit for edit in edits if edit.slip not in _BRING_OWN_FORMULA]
    else:
        edits = [edit for edit in edits_of(formula.body, ()) if edit.slip in _IN_FORMULAS]
        is_recent = abs(check.context.place.step - formula.place.step) <= _RECENT_STEPS
        if not is_recent or all(comparison.unshared_symbols):
            edits = []
        edits += accent_edits(formula.body, walk(check.left, check.right))

    def premises(edit: Edit) -> Premises:
        return {**comparison.claim.premises, form(formula.head): replace(formula, body=edit.result)}

    def quick_test(edit: Edit) -> bool | None:
        return comparison.holds_when_edited(check.left, check.right, premises(edit))

    for reshaping in (False, True):
        for edit in _promising(edits, comparison, quick_test, reshaping=reshaping):
            claim = replace(comparison.claim, premises=premises(edit))
            holding = compare_sides(claim, comparison.options)
            if _repairs(holding, comparison):
                return Repair(edit, formula, comparison, holding)
    return None


def _nearby_formulas(
    check: EquationCheck, comparison: SideComparison, sides: list[Expr]
) -> list[Formula]:
    """The definitions just before or after the step, in which the slip may be instead."""
    if comparison.prepared is None:
        return []
    place = check.context.place
    own = {form(check.left), form(check.right)} - set(map(form, sides))
    return [
        formula
        for key, formula in comparison.prepared.used.items()
        if formula.status == FormulaStatus.DEFINITION and formula.place.is_near(place)
        if key not in own and comparison.claim.unfolding.depths[key] == 0
    ][:_RECENT_FORMULAS]


def repeats_a_formula(repair: Repair) -> bool:
    """Whether the edit only makes the step repeat an earlier formula, or nearly so."""
    claim = repair.holding.claim
    for head, other in ((claim.left, claim.right), (claim.right, claim.left)):
        formula = claim.premises.get(form(head))
        if formula is None or formula.body is None:
            continue
        # Two short formulas in the same symbols, such as N/2 + 1 and (N + 1)/2, are two cases.
        is_short = formula.body.names == other.names and formula.body.leaves <= _SHORT_FORMULA
        if is_short or form(formula.body) is form(other):
            return True
    return False


def _attempts(check: EquationCheck, sides: list[Expr]) -> Iterator[Repair | None]:
    """The result of each search, in the order in which to try them.

    The common slips are looked for in every failing comparison, and the rarer ones in the best two.
    """
    failures = _failing_comparisons(check)
    if not failures:
        return
    if proposal := check.proposal:
        yield from (_in_a_formula(check, comparison, proposal) for comparison in failures[:3])
        return
    others = _other_symbols(check, failures[0])
    shared = _shared_terms(check.left, check.right)
    edits: list[Edit] = []
    for side in sides:
        if side.leaves <= _MAX_LEAVES:
            opposite = check.right if side is check.left else check.left
            edits += edits_of(side, others, shared, _brackets(opposite))
    is_defined = check.lookup(TRUSTED)
    edits = [edit for edit in edits if edit.slip != Slip.ACCENT or is_defined(edit.new)]
    # An edit that restores an earlier formula word for word is the likeliest of all.
    earlier = failures[0].claim.premises.get(form(check.left))
    restored = form(earlier.body) if earlier and earlier.body else None
    edits.sort(key=lambda edit: (form(edit.result) is not restored, edit.slip.value))
    common = [edit for edit in edits if edit.slip in _COMMON]
    for reshaping in (False, True):
        for place, comparison in enumerate(failures):
            is_best = place < 2 and not comparison.claim.rests_on_distant_formulas
            yield _in_the_step(check, comparison, edits if is_best else common, reshaping=reshaping)
    if failures[0].result == Agreement.FAILS:
        for formula in _nearby_formulas(check, failures[0], sides):
            yield _in_a_formula(check, failures[0], formula)


def find_repair(check: EquationCheck, sides: list[Expr]) -> Repair | None:
    """An edit of one of these sides or, failing that, of a formula that the step rests on."""
    if check.leaves < FEWEST_LEAVES and not check.proposal:
        return None
    for repair in _attempts(check, sides):
        if repair:
            return _with_usual_options(repair, check)
    return None
