"""The evidence that a step which fails is a slip, and not a step that was misunderstood.

A step can fail at a point and still be right. It may rest on something that only the prose says,
or use notation that means something else in its field. No list of doubts can name all such
reasons. One edit that mends the step does not settle the matter either: hundreds of edits are
tried, so one of them mends many a short step by chance.

A step is therefore refuted only on one of the grounds below. Each makes it unlikely that
something unread explains the failure. Without one, the step is only shown as a possible slip.
"""

from collections.abc import Callable
from dataclasses import replace

from symkf.manuscripts.checking import allowances
from symkf.manuscripts.checking.edits import SLIPS_OF_SYMBOLS, Edit, Slip
from symkf.manuscripts.checking.failures import Failure
from symkf.manuscripts.checking.inquiries import minimal
from symkf.manuscripts.checking.mending import Mend
from symkf.manuscripts.checking.trials import tried
from symkf.manuscripts.inference.traits import Trait
from symkf.manuscripts.syntax.expressions import Expr, form, walk

_LONG_WORKING = 12
"""The symbols and numbers that a mended step must rearrange for the edit to be no accident."""
_LONG_WORKING_FOR_A_LOOSE_EDIT = 14
_OF_SYMBOLS = (*SLIPS_OF_SYMBOLS, Slip.ACCENT)
_OF_MEANS = (Trait.CENTRED, Trait.INDEPENDENT)
_OF_MATRICES = {"transpose", "inverse", "trace", "det", "kronecker", "vec", "skew", "cross"}
_STRUCTURES = (Trait.IDEMPOTENT, Trait.ROTATION, Trait.ORTHONORMAL, Trait.SKEW, Trait.UNIT)
_NOT_FULLY_KNOWN = {"call", "opaque", "derivative", "integral", "extremum"}
"""These may obey rules that the text takes for granted, and that their stand-ins do not obey."""


def _is_loose(edit: Edit) -> bool:
    """Whether something unread often has the same effect as this edit.

    Changing or dropping a symbol is what "here a equals b" would do, and squaring one is what
    "a is 0 or 1" would. A factor on a whole side is what another convention would give.
    """
    is_of_whole_side = edit.slip in (Slip.SIGN, Slip.COEFFICIENT) and edit.old is edit.side
    squares_a_symbol = edit.slip == Slip.POWER and edit.old.op == "symbol"
    return edit.slip in _OF_SYMBOLS or is_of_whole_side or squares_a_symbol


def _working(mend: Mend) -> int:
    """How many symbols and numbers the mended step rearranges, rather than copies.

    A term that both sides have counts for nothing, and any other part that they share counts once.
    """
    claim = mend.holding.claim
    left_parts, right_parts = ({*map(form, walk(side))} for side in (claim.left, claim.right))
    shared = left_parts & right_parts

    def count(part: Expr, *, is_term: bool) -> int:
        if not part.args:
            return 1
        if form(part) in shared:
            return 0 if is_term else 1
        written_args = part.args[:2] if part.op == "derivative" else part.args
        has_terms = part.op == "add" or (part.op == "negate" and is_term)
        return sum(count(arg, is_term=has_terms) for arg in written_args)

    return count(claim.left, is_term=False) + count(claim.right, is_term=False)


def is_long_working(failure: Failure) -> bool:
    """So much algebra comes right after one edit that the author must have been doing it."""
    if failure.mend is None:
        return False
    if _is_loose(failure.mend.edit):
        return not failure.stands_alone and _working(failure.mend) >= _LONG_WORKING_FOR_A_LOOSE_EDIT
    return _working(failure.mend) >= _LONG_WORKING


def _is_fully_known(*parts: Expr) -> bool:
    return all(_NOT_FULLY_KNOWN.isdisjoint(part.ops) for part in parts)


def is_a_closed_identity(failure: Failure) -> bool:
    """It needs no other formula, and all of it has a known meaning, as in (A B)ᵀ = Aᵀ Bᵀ."""
    mend, left, right = failure.mend, failure.inquiry.left, failure.inquiry.right
    if mend is None:
        return False
    if _is_loose(mend.edit) or left.names != right.names or not _is_fully_known(left, right):
        return False
    is_of_matrices = not _OF_MATRICES.isdisjoint(left.ops | right.ops)
    if failure.stands_alone and not (is_of_matrices or failure.is_expansion):
        return False  # A lone equation between scalars may be one that is to be solved.
    return tried(replace(mend.holding.claim, premises={}), mend.holding.setting).passes


def is_long_once_unfolded(failure: Failure) -> bool:
    """The same as a long working, where the algebra is in formulas that the step substitutes.

    An earlier formula for a whole side does not count, because the step may be a variant of it.
    """
    mend, sides = failure.mend, (failure.inquiry.left, failure.inquiry.right)
    if mend is None or failure.mended is None or mend.formula or _is_loose(mend.edit):
        return False
    bodies = {head: formula.body for head, formula in failure.mended.used.items() if formula.body}
    substituted = sum(body.leaves for head, body in bodies.items() if head not in sides)
    is_long = _working(mend) + substituted >= _LONG_WORKING
    return is_long and _is_fully_known(*sides, *bodies.values())


def is_confirmed_by_the_text(failure: Failure) -> bool:
    """The step itself quotes the mended formula, so the text spells one formula in two ways."""
    mend = failure.mend
    if mend is None or mend.formula is None:
        return False
    return mend.edit.result in walk(failure.inquiry.left, failure.inquiry.right)


def follows_a_text_that_was_understood(failure: Failure) -> bool:
    """Every recent step was read and decided, so this one was probably read rightly too."""
    if failure.stands_alone and failure.mend and failure.mend.edit.slip in _OF_SYMBOLS:
        return False  # The same formula in other symbols is mostly about something else.
    return failure.inquiry.situation.is_understood_so_far


def _mends_by_dropping_terms(mend: Mend) -> bool:
    """Whether the edit works only if means vanish or split, which leaves little of the step."""
    return any(trait in _OF_MEANS for _, trait in minimal(mend.holding).setting.granted)


def _edits_an_argument(mend: Mend) -> bool:
    """Whether the edit is inside an unknown function, which may be even, periodic or the like."""
    before, after = (
        {form(part) for part in walk(side) if part.op == "call"}
        for side in (mend.edit.side, mend.edit.result)
    )
    return bool(before - after and after - before)


def _holds_for_a_special_matrix(failure: Failure) -> bool:
    """Whether it would hold if one symbol were a projection, a rotation or the like."""
    trial = failure.trial
    if trial.instance is None:
        return False
    settings = (
        allowances.granting(trial.setting, [name], allowance.trait)
        for allowance in allowances.ALLOWANCES
        if allowance.trait in _STRUCTURES
        for name in allowances.candidates(allowance, trial.instance)
    )
    return any(failure.inquiry.trial(trial.claim, setting).passes for setting in settings)


GROUNDS: list[Callable[[Failure], bool]] = [
    is_a_closed_identity,
    is_long_working,
    is_long_once_unfolded,
    is_confirmed_by_the_text,
]
"""Those that hold even in a text of which much was not understood."""


def has_grounds(failure: Failure) -> bool:
    mend = failure.mend
    if mend and _mends_by_dropping_terms(mend):
        return False
    if follows_a_text_that_was_understood(failure):
        return True
    if mend is None or not any(ground(failure) for ground in GROUNDS):
        return False
    # What was not understood may give one function or one matrix a property that explains it.
    return not (_edits_an_argument(mend) or _holds_for_a_special_matrix(failure))
