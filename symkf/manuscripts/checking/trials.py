"""Comparing the two sides of a claim at random points, in high precision."""

from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from enum import Enum, auto
from functools import cached_property
from itertools import cycle, islice

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.draws import Style
from symkf.manuscripts.checking.expanding import VARIANTS
from symkf.manuscripts.checking.instances import Claim, Instance, Setting
from symkf.manuscripts.checking.points import Point
from symkf.manuscripts.checking.unfolding import Premises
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
_STYLES = (Style.SMALL, Style.SIGNED, Style.LARGE)
_SIZES = ((3, 2, 4), (2, 3, 4), (4, 3, 2), (2, 3), (3, 2), (2,), (3,))
"""Unequal sizes come first, so that a matrix is not square by accident."""


class Result(Enum):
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
class Trial:
    claim: Claim
    setting: Setting
    result: Result
    instance: Instance | None = None
    points: int = 0
    """How many agreed."""
    last: tuple[Instance, Point] | None = None
    """The last point at which both sides had a value. If the claim fails, it fails there."""
    misfit: str = ""

    @property
    def narrowing(self) -> str:
        return self.instance.narrowing if self.instance else self.misfit

    @property
    def passes(self) -> bool:
        return self.result == Result.HOLDS and not self.narrowing

    @property
    def fails_plainly(self) -> bool:
        return self.result == Result.FAILS and not self.narrowing

    @cached_property
    def strangers(self) -> tuple[set[Name], set[Name]]:
        """The families of free symbols that only the left side has, and only the right."""
        if self.instance is None:
            return set(), set()
        left, right = ({name.family for name in side.names} for side in self.instance.sides[:2])
        return left - right, right - left

    def holds_when_edited(self, left: Expr, right: Expr, premises: Premises | None) -> bool | None:
        """A quick look at one point. It is None if the edited claim has other shapes."""
        if self.last is None:
            return None
        instance, point = self.last
        self.claim.budget.spend(10)
        try:
            with localcontext(prec=PRECISION):
                sides = (point.value(instance.prepared(side, premises)) for side in (left, right))
                return agree(*sides)
        except (NoValueError, TooLargeError):
            return None

    def relative_gap(self) -> Decimal:
        assert self.last is not None
        instance, point = self.last
        with localcontext(prec=PRECISION):
            left, right = map(point.value, instance.sides[:2])
            scale = max(decimals.largest(left), decimals.largest(right))
            return decimals.largest(left - right) / scale


def fails_beyond_rounding(instance: Instance, point: Point) -> bool:
    """Whether the sides differ by the same amount when the precision is doubled.

    A gap that is due to rounding, or to the step of a difference, would shrink by many digits.
    """
    gaps = []
    for precision in (PRECISION, 2 * PRECISION):
        with localcontext(prec=precision):
            fresh = Point(point.layout, point.seed, point.style, point.budget)
            left, right = map(fresh.value, instance.sides[:2])
            if agree(left, right):
                return False
            gaps.append(left - right)
    return agree(gaps[0], gaps[1], digits=6)


def tried(claim: Claim, setting: Setting) -> Trial:
    try:
        instance = Instance(claim, setting)
        with localcontext(prec=PRECISION):
            return _compared(Trial(claim, setting, Result.UNDEFINED, instance), instance)
    except SizeConflictError as error:
        return Trial(claim, setting, Result.MISFIT, misfit=str(error))
    except TooLargeError:
        return Trial(claim, setting, Result.TOO_LARGE)


def _are_small_but_unequal(instance: Instance, point: Point) -> bool:
    """Two tiny values pass for zeros with rounding error. But such error shrinks with precision."""
    left, right = map(point.value, instance.sides[:2])
    gap = decimals.largest(left - right)
    if gap <= max(decimals.largest(left), decimals.largest(right)) * Decimal(10) ** -DIGITS:
        return False
    with localcontext(prec=2 * PRECISION):
        finer = Point(point.layout, point.seed, point.style, point.budget)
        left, right = map(finer.value, instance.sides[:2])
        return decimals.largest(left - right) > gap / 2


def _never_zero(instance: Instance) -> list[Expr]:
    """The parts whose vanishing would make the step hold for no good reason.

    Formulas that turn both sides into zero, or a symbol that is defined by others, are probably
    out of date.
    """
    claim = instance.claim
    if not (instance.used and claim.left.names and claim.right.names):
        return []
    defined = (
        instance.prepared(head)
        for head, formula in instance.used.items()
        if head.op == "symbol" and formula.body and formula.body.names
    )
    return [instance.sides[0], *(part for part in defined if part in instance.shapes.of_part)]


def _compared(trial: Trial, first: Instance) -> Trial:
    ops = first.sides[0].ops | first.sides[1].ops
    needed = _POINTS if ops.isdisjoint(_KINKS) else _POINTS_WITH_KINKS
    instances = [first]
    choices = zip(cycle(_STYLES), cycle(_SIZES))
    for seed, (style, sizes) in enumerate(islice(choices, 2 * needed + _SPARE_POINTS)):
        if seed == 1 and first.expander.counts:
            instances += [Instance(trial.claim, trial.setting, v) for v in range(1, VARIANTS)]
        instance = instances[seed % len(instances)]
        try:
            point = Point(instance.layout(sizes), seed, style, trial.claim.budget)
            left, right = map(point.value, instance.sides[:2])
            is_equal = agree(left, right) and not _are_small_but_unequal(instance, point)
        except NoValueError:
            continue
        except TooLargeError:
            if sizes == (2,):
                raise
            continue
        if not is_equal:
            return replace(trial, result=Result.FAILS, last=(instance, point))
        if any(
            decimals.largest(point.value(part)) < Decimal(10) ** -DIGITS
            for part in _never_zero(instance)
        ):
            continue
        trial = replace(trial, points=trial.points + 1, last=(instance, point))
        if trial.points == needed:
            break
    return replace(trial, result=Result.HOLDS) if trial.points >= _POINTS else trial
