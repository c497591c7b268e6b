"""The formulas and conditions that a manuscript has stated so far."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

from symkf.manuscripts.steps import LatexPhrase
from symkf.manuscripts.syntax.expressions import (
    Expr,
    at_indices,
    form,
    node,
)
from symkf.manuscripts.syntax.names import Name

NEAR = 40
"""A formula is near a step within this many steps in one file, or three times as many in a section.
"""
_MOST_FORMULAS = 96
"""The most formulas that are kept for one letter."""
_MOST_GENERAL_FORMULAS = 12
"""The most formulas with other indices or arguments that one look-up tries to fit."""
_EARLIER_CONDITIONS = 48
"""How many conditions are kept besides the latest."""


@dataclass(frozen=True)
class Place:
    """Where a step stands: the numbers of the step, its passage and its section, and its line."""

    step: int
    passage: int
    section: int
    file: str
    line: int

    def is_near(self, other: "Place") -> bool:
        steps = abs(self.step - other.step)
        if self.section == other.section:
            return steps <= 3 * NEAR
        return steps <= NEAR and self.file == other.file


class FormulaStatus(Enum):
    """Where a formula came from, which decides how far it is trusted."""

    DEFINITION = auto()
    CONDITION = auto()
    """Solved from an equation, which may hold only at one point."""
    SPECIAL_CASE = auto()
    """A value such as Q = 0, which lasts for a few steps and refutes nothing."""
    RESTATEMENT = auto()
    """Derived from the symbol's definition, and so adding nothing to it."""
    DOUBTED = auto()
    """From a step that was not confirmed. Nothing is proved from it."""


@dataclass(frozen=True)
class Formula:
    """`head` = `body`, where the head is usually a symbol.

    A formula with no body cancels the earlier ones, so that the head is unknown again.
    """

    head: Expr
    body: Expr | None
    latex: str
    place: Place
    status: FormulaStatus = FormulaStatus.DEFINITION
    last_step: int | None = None
    """The number of the last step for which it holds, or None if it does not expire."""
    assumes: tuple[LatexPhrase, ...] = ()
    """The guesses under which the formula was derived."""
    is_of_function: bool = False
    """Whether it is the formula for f(x), returned for an f without arguments."""

    def lasts_until(self, place: Place) -> bool:
        if self.last_step is None:
            return True
        return place.step <= self.last_step and place.section == self.place.section


@dataclass(frozen=True)
class StatedCondition:
    """A relation that is taken on trust and defines no symbol. Its `sign` is =, >= or >."""

    left: Expr
    sign: str
    right: Expr
    latex: str
    place: Place
    last_step: int

    @property
    def names(self) -> frozenset[Name]:
        return self.left.names | self.right.names


Lookup = Callable[[Expr], Formula | None]
"""Finds the formula for an expression, if there is one."""


def _bucket_key(head: Expr) -> object:
    """A key that is the same for all the heads that one formula could be fitted to."""
    return (head.data.base, head.data.bold) if head.op in ("symbol", "call") else head.op


def _may_be_power_of(name: Name, base: Name) -> bool:
    """Whether a name such as x^k, read as x with a label, may really be a power of `base`."""
    return name._replace(label=()) == base and any(name.indices)


class FormulaStore:
    """The formulas and conditions in force, which change as the steps are checked in order."""

    def __init__(self) -> None:
        self._formulas: dict[object, list[Formula]] = defaultdict(list)
        self._conditions: list[StatedCondition] = []
        self._hypotheses: set[Place] = set()
        self.stationary_point: StatedCondition | None = None
        """The latest derivative, set to zero. It is used only if the prose says "set to zero"."""

    def add(self, formula: Formula) -> None:
        bucket = self._formulas[_bucket_key(formula.head)]
        bucket.append(formula)
        if len(bucket) > _MOST_FORMULAS:
            del bucket[0]

    def add_condition(self, condition: StatedCondition) -> None:
        self._conditions = [*self._conditions[-_EARLIER_CONDITIONS:], condition]

    def conditions(self, place: Place) -> list[StatedCondition]:
        """The conditions that are in force at a place, the latest first."""
        lasting = (c for c in self._conditions[::-1] if place.step <= c.last_step)
        return [condition for condition in lasting if condition.place.is_near(place)]

    def mark_hypothesis(self, place: Place) -> None:
        """Mark what is stated at this place as only supposed, as it is after "if"."""
        self._hypotheses.add(place)

    def end_hypotheses(self) -> None:
        ended = self._hypotheses
        self._hypotheses = set()
        if ended:
            self._drop(lambda each: each.place in ended)

    def end_special_cases(self) -> None:
        self._drop(
            lambda each: isinstance(each, Formula) and each.status == FormulaStatus.SPECIAL_CASE
        )

    def _drop(self, is_ended: Callable[[Formula | StatedCondition], bool]) -> None:
        for bucket in self._formulas.values():
            bucket[:] = [formula for formula in bucket if not is_ended(formula)]
        self._conditions = [each for each in self._conditions if not is_ended(each)]

    def forget(self, name: Name) -> None:
        """Cancel every formula and condition that mentions a symbol, which has a new value."""

        def mentions(expr: Expr | None) -> bool:
            names = expr.names if expr else frozenset()
            return any(name == other or _may_be_power_of(other, name) for other in names)

        for bucket in self._formulas.values():
            for position, formula in enumerate(bucket):
                if name in formula.head.names or mentions(formula.body):
                    bucket[position] = replace(formula, body=None)
        self._conditions = [c for c in self._conditions if name not in c.names]

    def written_for(self, head: Expr) -> list[Formula]:
        """The formulas that were written for exactly this head, with no fitting of indices."""
        return [
            each
            for each in self._formulas.get(_bucket_key(head), [])
            if form(each.head) is form(head)
        ]

    def formulas(self, wanted: Expr, place: Place) -> Iterator[Formula]:
        """The formulas for an expression, the latest first, each with its indices fitted.

        Formulas for exactly these indices come before those that hold for every index.
        """
        general: list[Formula] = []
        for formula in self._formulas.get(_bucket_key(wanted), [])[::-1]:
            if not formula.lasts_until(place):
                continue
            if form(formula.head) is form(wanted):
                yield formula
            elif (
                len(general) < _MOST_GENERAL_FORMULAS
                and formula.status != FormulaStatus.SPECIAL_CASE
            ):
                general.append(formula)
        for formula in general:
            if fitted := self.fitted(formula, wanted, place):
                yield fitted

    def fitted(self, formula: Formula, wanted: Expr, place: Place) -> Formula | None:
        """A formula for x_k rewritten for x_{k+1}, or one for f(x) rewritten for f(a).

        It returns None if the formula does not apply to the `wanted` expression.
        """
        head, body = formula.head, formula.body
        if form(head) is form(wanted):
            return formula
        if not {head.op, wanted.op} <= {"symbol", "call"} or _bucket_key(head) != _bucket_key(
            wanted
        ):
            return None
        values = head.data.values_for(wanted.data)
        if values is None or (head.op, wanted.op) == ("symbol", "call"):
            return None
        values = {k: value for k, value in values.items() if value != ((k, 1),)}
        if body is None:
            return replace(formula, head=wanted)
        if values and self._hides_an_index(body, set(values), place):
            return None
        if not values.keys() <= body.letters and not body.ops.isdisjoint({"call", "opaque"}):
            return None  # F_t = P(y | z = k) depends on t in some way that it does not show.
        head, body = at_indices(head, values), at_indices(body, values)
        if head.op == wanted.op == "call" and head.args != wanted.args:
            parameters = head.args
            are_free = all(p.op == "symbol" for p in parameters) and not head.data.arguments
            if not are_free or len({*parameters}) != len(wanted.args) or not body.names:
                return None
            # An argument that the formula does not use names a case, and must be the same.
            pairs = zip(parameters, wanted.args, strict=False)
            if any(own is not other and own.data not in body.names for own, other in pairs):
                return None
            body = node("substitute", body, *parameters, *wanted.args)
        return replace(formula, head=wanted, body=body, is_of_function=head.op != wanted.op)

    def _hides_an_index(self, body: Expr, letters: set[str], place: Place) -> bool:
        """Whether a symbol without these indices has a formula with one, as in b = B u_k."""
        for name in body.names:
            if not name.index_letters.isdisjoint(letters):
                continue
            bucket = self._formulas.get((name.base, name.bold), [])
            latest = next((each for each in reversed(bucket) if each.head.data == name), None)
            if latest is None or latest.body is None:
                continue
            binds_indices = not latest.body.ops.isdisjoint({"sum", "product"})
            if not binds_indices and letters & latest.body.letters:
                return latest.lasts_until(place)
        return False
