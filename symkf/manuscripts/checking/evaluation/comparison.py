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
"""The number of digits with which expressions are evaluated."""
DIGITS = 25
"""Two sides agree if this many digits do. Even a second derivative has about 32 right digits."""

_POINTS = 3
_POINTS_WITH_KINKS = 12
_SPARE_POINTS = 9
"""Extra points to try, in case the sides have no value at some."""
_KINKS = {"bars", "max", "min", "root", "norm", "arctan", "arcsin", "arccos", "atan2"}
"""With these operators, a false equation may hold at half of all points, so more are tried."""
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
    smaller, scale = sorted((decimals.largest(left), decimals.largest(right)))
    tolerance = Decimal(10) ** -digits
    # Where terms cancel, only rounding error is left, and a relative test would be meaningless.
    are_both_zero = scale < tolerance and smaller < tolerance**2
    return decimals.largest(left - right) <= scale * tolerance or are_both_zero


@dataclass(frozen=True)
class SideComparison:
    """The result of comparing the two sides of one claim, under one set of options."""

    claim: StepClaim
    options: EvaluationOptions
    result: Agreement
    prepared: PreparedClaim | None = None
    points: int = 0
    """The number of points at which the sides agreed."""
    last: tuple[PreparedClaim, EvaluationPoint] | None = None
    """The last point at which both sides had a value. If the claim fails, it fails there."""
    misfit: str = ""
    """Why the shapes cannot agree, if they cannot."""

    @property
    def narrowing(self) -> str:
        """What is wrong with the shapes. It is empty if they are as general as the text means."""
        return self.prepared.narrowing if self.prepared else self.misfit

    @property
    def passes(self) -> bool:
        return self.result == Agreement.HOLDS and not self.narrowing

    @property
    def fails_plainly(self) -> bool:
        """Whether the values differ although nothing is wrong with the shapes."""
        return self.result == Agreement.FAILS and not self.narrowing

    @cached_property
    def unshared_symbols(self) -> tuple[set[Name], set[Name]]:
        """The families of free symbols that only the left side has, and those only on the right."""
        if self.prepared is None:
            return set(), set()
        left, right = ({name.family for name in side.names} for side in self.prepared.sides[:2])
        return left - right, right - left

    def holds_when_edited(self, left: Expr, right: Expr, premises: Premises | None) -> bool | None:
        """Whether an edited claim holds at the `last` point. This is a cheap screen for edits.

        It returns None if the edited claim has no value there, as when it needs other shapes.
        """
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

    A gap that is due to rounding, or to a finite difference, would shrink by many digits.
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
            return _compare_at_points(prepared)
    except SizeConflictError as error:
        return SideComparison(claim, options, Agreement.MISFIT, misfit=str(error))
    except TooLargeError:
        return SideComparison(claim, options, Agreement.TOO_LARGE)


def _are_small_but_unequal(prepared: PreparedClaim, point: EvaluationPoint) -> bool:
    """Whether two tiny values really differ, although `agree` took both for zero.

    A gap that is only rounding error shrinks when the precision is doubled.
    """
    left, right = map(point.value, prepared.sides[:2])
    gap = decimals.largest(left - right)
    if gap <= max(decimals.largest(left), decimals.largest(right)) * Decimal(10) ** -DIGITS:
        return False
    with localcontext(prec=2 * PRECISION):
        finer = EvaluationPoint(point.spec, point.seed, point.value_range, point.budget)
        left, right = map(finer.value, prepared.sides[:2])
        return decimals.largest(left - right) > gap / 2


def _never_zero(prepared: PreparedClaim) -> list[Expr]:
    """The parts that must not be zero at a point, for agreement there to count.

    They are the left side, and each symbol that is defined by other symbols. If the premises make
    one of them zero, then some premise is probably out of date.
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


def _compare_at_points(first: PreparedClaim) -> SideComparison:
    """Try points until the sides differ at one, or agree at enough of them."""
    claim = first.claim
    options = first.options
    comparison = SideComparison(claim, options, Agreement.UNDEFINED, first)
    ops = first.sides[0].ops | first.sides[1].ops
    needed = _POINTS if ops.isdisjoint(_KINKS) else _POINTS_WITH_KINKS
    variants = [first]
    choices = zip(cycle(_VALUE_RANGES), cycle(_SIZES))
    for seed, (value_range, sizes) in enumerate(islice(choices, 2 * needed + _SPARE_POINTS)):
        # Other limits for the sums are prepared only once the first point has not failed.
        if seed == 1 and first.expander.counts:
            variants += [PreparedClaim(claim, options, variant) for variant in range(1, VARIANTS)]
        prepared = variants[seed % len(variants)]
        try:
            point = EvaluationPoint(prepared.point_spec(sizes), seed, value_range, claim.budget)
            left, right = map(point.value, prepared.sides[:2])
            is_equal = agree(left, right) and not _are_small_but_unequal(prepared, point)
        except NoValueError:
            continue
        except TooLargeError:
            if sizes == (2,):  # No smaller sizes are left to try.
                raise
            continue
        if not is_equal:
            return replace(comparison, result=Agreement.FAILS, last=(prepared, point))
        magnitudes = (decimals.largest(point.value(part)) for part in _never_zero(prepared))
        if any(magnitude < Decimal(10) ** -DIGITS for magnitude in magnitudes):
            continue
        comparison = replace(comparison, points=comparison.points + 1, last=(prepared, point))
        if comparison.points == needed:
            break
    if comparison.points < _POINTS:
        return comparison
    return replace(comparison, result=Agreement.HOLDS)
