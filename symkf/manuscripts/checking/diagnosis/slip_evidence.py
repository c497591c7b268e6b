"""The evidence that a failing step is the author's slip, and was not just misunderstood.

A step can fail at a point and still be right. It may rest on something that only the prose says, or
use notation that means something else in its field. No list of doubts can name all such reasons.
Finding an edit that mends the step does not settle the matter either: hundreds of edits are tried,
so a short step is often mended by chance.

A step is therefore refuted only if `has_evidence_of_a_slip`. Each rule here makes it unlikely that
something unread explains the failure. If none applies, the step is only shown as a possible slip.
"""

from collections.abc import Callable
from dataclasses import replace

from symkf.manuscripts.checking.diagnosis import extra_assumptions
from symkf.manuscripts.checking.diagnosis.edits import SLIPS_OF_SYMBOLS, Edit, Slip
from symkf.manuscripts.checking.diagnosis.failure import Failure
from symkf.manuscripts.checking.diagnosis.repair import Repair
from symkf.manuscripts.checking.evaluation.comparison import compare_sides
from symkf.manuscripts.checking.evaluation.equation_check import minimised
from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.syntax.expressions import Expr, form, walk

_LONG_ALGEBRA = 12
"""If a repaired step rearranges this many symbols and numbers, the edit is no accident."""
_LONG_ALGEBRA_IF_EXPLAINABLE = 14
_OF_SYMBOLS = (*SLIPS_OF_SYMBOLS, Slip.ACCENT)
_OF_MEANS = (Property.CENTRED, Property.INDEPENDENT)
_OF_MATRICES = {"transpose", "inverse", "trace", "det", "kronecker", "vec", "skew", "cross"}
_STRUCTURES = (
    Property.IDEMPOTENT,
    Property.ROTATION,
    Property.ORTHONORMAL,
    Property.SKEW,
    Property.UNIT,
)
_NOT_FULLY_KNOWN = {"call", "opaque", "derivative", "integral", "extremum"}
"""Operators that may obey rules which the text takes for granted, but which are not evaluated."""


def _could_be_explained(edit: Edit) -> bool:
    """Whether something that was not read often has the same effect as this edit.

    The words "here a equals b" would change or drop a symbol, and "a is 0 or 1" would allow
    squaring one. Another convention would put a factor on a whole side.
    """
    is_of_whole_side = edit.slip in (Slip.SIGN, Slip.COEFFICIENT) and edit.old is edit.side
    squares_a_symbol = edit.slip == Slip.POWER and edit.old.op == "symbol"
    return edit.slip in _OF_SYMBOLS or is_of_whole_side or squares_a_symbol


def _rearranged_count(repair: Repair) -> int:
    """How many symbols and numbers the repaired step rearranges, rather than copies.

    A term that both sides have counts as 0, and any other part that they share counts as 1.
    """
    claim = repair.holding.claim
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


def is_long_algebra(failure: Failure) -> bool:
    """One edit makes so much algebra come out right that it cannot be chance."""
    if failure.repair is None:
        return False
    if _could_be_explained(failure.repair.edit):
        return (
            not failure.stands_alone
            and _rearranged_count(failure.repair) >= _LONG_ALGEBRA_IF_EXPLAINABLE
        )
    return _rearranged_count(failure.repair) >= _LONG_ALGEBRA


def _is_fully_known(*parts: Expr) -> bool:
    return all(_NOT_FULLY_KNOWN.isdisjoint(part.ops) for part in parts)


def is_a_closed_identity(failure: Failure) -> bool:
    """The step needs no other formula, and all its notation is known, as in (A B)ᵀ = Aᵀ Bᵀ."""
    repair = failure.repair
    left = failure.check.left
    right = failure.check.right
    if repair is None:
        return False
    if (
        _could_be_explained(repair.edit)
        or left.names != right.names
        or not _is_fully_known(left, right)
    ):
        return False
    is_of_matrices = not _OF_MATRICES.isdisjoint(left.ops | right.ops)
    if failure.stands_alone and not (is_of_matrices or failure.is_expansion):
        return False  # A lone equation between scalars may be one that is to be solved.
    return compare_sides(replace(repair.holding.claim, premises={}), repair.holding.options).passes


def is_long_once_unfolded(failure: Failure) -> bool:
    """Like `is_long_algebra`, but counting the formulas that are substituted into the step.

    An earlier formula for a whole side does not count, because the step may be a variant of it.
    """
    repair = failure.repair
    sides = (failure.check.left, failure.check.right)
    if (
        repair is None
        or failure.repaired is None
        or repair.formula
        or _could_be_explained(repair.edit)
    ):
        return False
    bodies = {head: formula.body for head, formula in failure.repaired.used.items() if formula.body}
    substituted = sum(body.leaves for head, body in bodies.items() if head not in sides)
    is_long = _rearranged_count(repair) + substituted >= _LONG_ALGEBRA
    return is_long and _is_fully_known(*sides, *bodies.values())


def is_confirmed_by_the_text(failure: Failure) -> bool:
    """The step quotes the repaired formula, so the text spells one formula in two ways."""
    repair = failure.repair
    if repair is None or repair.formula is None:
        return False
    return repair.edit.result in walk(failure.check.left, failure.check.right)


def follows_a_text_that_was_understood(failure: Failure) -> bool:
    """Every recent step was read and decided, so this one was probably read correctly too."""
    if failure.stands_alone and failure.repair and failure.repair.edit.slip in _OF_SYMBOLS:
        return False  # The same formula in other symbols is mostly about something else.
    return failure.check.context.is_understood_so_far


def _repairs_by_dropping_terms(repair: Repair) -> bool:
    """Whether the edit works only if means vanish or split, which leaves little of the step."""
    # `Failure.repaired` minimises the same comparison. Reusing its result would spend less of the
    # budget, and so change the verdict on a step that is close to the limit.
    return any(prop in _OF_MEANS for _, prop in minimised(repair.holding).options.granted)


def _edits_an_argument(repair: Repair) -> bool:
    """Whether the edit is inside an unknown function, which may be even, periodic or the like."""
    before, after = (
        {form(part) for part in walk(side) if part.op == "call"}
        for side in (repair.edit.side, repair.edit.result)
    )
    return bool(before - after and after - before)


def _holds_for_a_special_matrix(failure: Failure) -> bool:
    """Whether it would hold if one symbol were a projection, a rotation or the like."""
    comparison = failure.comparison
    if comparison.prepared is None:
        return False
    alternatives = (
        extra_assumptions.granting(comparison.options, [name], extra.prop)
        for extra in extra_assumptions.EXTRA_ASSUMPTIONS
        if extra.prop in _STRUCTURES
        for name in extra_assumptions.candidates(extra, comparison.prepared)
    )
    return any(
        failure.check.comparison(comparison.claim, options).passes for options in alternatives
    )


EVIDENCE_RULES: list[Callable[[Failure], bool]] = [
    is_a_closed_identity,
    is_long_algebra,
    is_long_once_unfolded,
    is_confirmed_by_the_text,
]
"""The kinds of evidence that count even if much of the text was not understood."""


def has_evidence_of_a_slip(failure: Failure) -> bool:
    repair = failure.repair
    if repair and _repairs_by_dropping_terms(repair):
        return False
    if follows_a_text_that_was_understood(failure):
        return True
    if repair is None or not any(rule(failure) for rule in EVIDENCE_RULES):
        return False
    # The unread parts may give one function or matrix a property that explains the failure.
    return not (_edits_an_argument(repair) or _holds_for_a_special_matrix(failure))
