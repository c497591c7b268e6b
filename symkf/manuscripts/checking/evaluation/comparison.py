"""Comparing the two sides of a claim at random points, in high precision."""

from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from enum import Enum, auto
from functools import cached_property
from itertools import cycle, islice

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.evaluation.points import EvaluationPoint
from symkf.manuscripts.checking.evaluation.random_values import ValueRange
from symkf.manuscripts.checking.substitution.finite_sums import VARIANTS
from symkf.manuscripts.checking.substitution.prepared_claim import (
    EvaluationOptions,
    PreparedClaim,
    StepClaim,
)
from symkf.manuscripts.checking.substitution.unfolding import Premises
from symkf.manuscripts.syntax import decimals
from symkf.manuscripts.syntax.decimals import Matrix, MisfitError, NoValueError
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import SizeConflictError

PRECISION = 80
DIGITS = 25
"""Two sides agree if this many digits do. A second derivative has about 32 that are right."""

_POINTS, _POINTS_WITH_KINKS, _SPARE_POINTS = 3, 12, 9
_KINKS = {"bars", "max", "min", "root", "norm", "arctan", "arcsin", "arccos", "atan2"}
"""With these, a false equation may hold on half of all points, so more are tried."""
_VALUE_RANGES = (ValueRange.SMALL, ValueRange.SIGNED, ValueRange.LARGE)
_SIZES = ((3, 2, 4), (2, 3, 4), (4, 3, 2), (2, 3), (3, 2), (2,), (3,))
"""Unequal sizes come first, so that a matrix is not square by accident."""


class Agreement(Enum):
    HOLDS = auto()
    FAILS = auto()
    MISFIT = auto()
    """The shapes cannot agree."""
    UNDEFINED = auto()
    """Too few points were found at which both sides have a value."""
    TOO_LARGE = auto()


def agree(left: Matrix, right: Matrix, *, digits: int = DIGITS) -> bool:
    if left.shape != right.shape:
        raise MisfitError
    scale = max(decimals.largest(left), decimals.largest(right))
    tolerance = Decimal(10) ** -digits
    # Where terms cancel, what is left is rounding error, and nothing remains to be relative to.
    is_zero = (
        scale < tolerance and min(decimals.largest(left), decimals.largest(right)) < tolerance**2
    )
    return decimals.largest(left - right) <= scale * tolerance or is_zero or scale < tolerance**2


@dataclass(frozen=True)
class SideComparison:
    claim: StepClaim
    options: EvaluationOptions
    result: Agreement
    prepared: PreparedClaim | None = None
    points: int = 0
    """How many agreed."""
    last: tuple[PreparedClaim, EvaluationPoint] | None = None
    """The last point at which both sides had a value. If the claim fails, it fails there."""
    misfit: str = ""

    @property
    def narrowing(self) -> str:
        return self.prepared.narrowing if self.prepared else self.misfit

    @property
    def passes(self) -> bool:
        return self.result == Agreement.HOLDS and not self.narrowing

    @property
    def fails_plainly(self) -> bool:
        return self.result == Agreement.FAILS and not self.narrowing

    @cached_property
    def unshared_symbols(self) -> tuple[set[Name], set[Name]]:
        """The families of free symbols that only the left side has, and only the right."""
        if self.prepared is None:
            return set(), set()
        left, right = ({name.family for name in side.names} for side in self.prepared.sides[:2])
        return left - right, right - left

    def holds_when_edited(self, left: Expr, right: Expr, premises: Premises | None) -> bool | None:
        """A quick look at one point. It is None if the edited claim has other shapes."""
        if self.last is None:
            return None
        prepared, point = self.last
        self.claim.budget.spend(10)
        try:
            with localcontext(prec=PRECISION):
                sides = (point.value(prepared.prepare(side, premises)) for side in (left, right))
                return agree(*sides)
        except (NoValueError, TooLargeError):
            return None

    def relative_gap(self) -> Decimal:
        assert self.last is not None
        prepared, point = self.last
        with localcontext(prec=PRECISION):
            left, right = map(point.value, prepared.sides[:2])
            scale = max(decimals.largest(left), decimals.largest(right))
            return decimals.largest(left - right) / scale


def fails_beyond_rounding(prepared: PreparedClaim, point: EvaluationPoint) -> bool:
    """Whether the sides differ by the same amount when the precision is doubled.

    A gap that is due to rounding, or to the step of a difference, would shrink by many digits.
    """
    gaps = []
    for precision in (PRECISION, 2 * PRECISION):
        with localcontext(prec=precision):
            fresh = EvaluationPoint(point.spec, point.seed, point.value_range, point.budget)
            left, right = map(fresh.value, prepared.sides[:2])
            if agree(left, right):
                return False
            gaps.append(left - right)
    return agree(gaps[0], gaps[1], digits=6)


def compare_sides(claim: StepClaim, options: EvaluationOptions) -> SideComparison:
    try:
        prepared = PreparedClaim(claim, options)
        with localcontext(prec=PRECISION):
            return _compared(
                SideComparison(claim, options, Agreement.UNDEFINED, prepared), prepared
            )
    except SizeConflictError as error:
        return SideComparison(claim, options, Agreement.MISFIT, misfit=str(error))
    except TooLargeError:
        return SideComparison(claim, options, Agreement.TOO_LARGE)


def _are_small_but_unequal(prepared: PreparedClaim, point: EvaluationPoint) -> bool:
    """Two tiny values pass for zeros with rounding error. But such error shrinks with precision."""
    left, right = map(point.value, prepared.sides[:2])
    gap = decimals.largest(left - right)
    if gap <= max(decimals.largest(left), decimals.largest(right)) * Decimal(10) ** -DIGITS:
        return False
    with localcontext(prec=2 * PRECISION):
        finer = EvaluationPoint(point.spec, point.seed, point.value_range, point.budget)
        left, right = map(finer.value, prepared.sides[:2])
        return decimals.largest(left - right) > gap / 2


def _never_zero(prepared: PreparedClaim) -> list[Expr]:
    """The parts whose vanishing would make the step hold for no good reason.

    Formulas that turn both sides into zero, or a symbol that is defined by others, are probably
    out of date.
    """
    claim = prepared.claim
    if not (prepared.used and claim.left.names and claim.right.names):
        return []
    defined = (
        prepared.prepare(head)
        for head, formula in prepared.used.items()
        if head.op == "symbol" and formula.body and formula.body.names
    )
    return [prepared.sides[0], *(part for part in defined if part in prepared.shapes.of_part)]


def _compared(comparison: SideComparison, first: PreparedClaim) -> SideComparison:
    ops = first.sides[0].ops | first.sides[1].ops
    needed = _POINTS if ops.isdisjoint(_KINKS) else _POINTS_WITH_KINKS
    variants = [first]
    choices = zip(cycle(_VALUE_RANGES), cycle(_SIZES))
    for seed, (value_range, sizes) in enumerate(islice(choices, 2 * needed + _SPARE_POINTS)):
        if seed == 1 and first.expander.counts:
            variants += [
                PreparedClaim(comparison.claim, comparison.options, v) for v in range(1, VARIANTS)
            ]
        prepared = variants[seed % len(variants)]
        try:
            point = EvaluationPoint(
                prepared.point_spec(sizes), seed, value_range, comparison.claim.budget
            )
            left, right = map(point.value, prepared.sides[:2])
            is_equal = agree(left, right) and not _are_small_but_unequal(prepared, point)
        except NoValueError:
            continue
        except TooLargeError:
            if sizes == (2,):
                raise
            continue
        if not is_equal:
            return replace(comparison, result=Agreement.FAILS, last=(prepared, point))
        if any(
            decimals.largest(point.value(part)) < Decimal(10) ** -DIGITS
            for part in _never_zero(prepared)
        ):
            continue
        comparison = replace(comparison, points=comparison.points + 1, last=(prepared, point))
        if comparison.points == needed:
            break
    return (
        replace(comparison, result=Agreement.HOLDS) if comparison.points >= _POINTS else comparison
    )
