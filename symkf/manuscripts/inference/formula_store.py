"""The formulas and conditions that a manuscript has laid down so far."""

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
"""A formula is near a step within this many steps in one file, or thrice that in one section."""
_KEPT = 12
"""The most formulas that are kept for one letter, and four times as many conditions."""


@dataclass(frozen=True)
class Place:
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
    DEFINITION = auto()
    CONDITION = auto()
    """It was solved from an equation, which may hold only at one point."""
    SPECIAL_CASE = auto()
    """Such as Q = 0. It lasts for a few steps, and refutes nothing."""
    RESTATEMENT = auto()
    """It followed from the symbol's definition, so it adds nothing."""
    DOUBTED = auto()
    """It comes from a step that was not decided, so nothing is proved from it."""


@dataclass(frozen=True)
class Formula:
    """The `head`, mostly a symbol, equals the `body`. With no body, it is unknown again."""

    head: Expr
    body: Expr | None
    latex: str
    place: Place
    status: FormulaStatus = FormulaStatus.DEFINITION
    last_step: int | None = None
    assumes: tuple[LatexPhrase, ...] = ()
    """The guesses under which it was derived."""
    is_of_function: bool = False
    """Whether it is the formula for f(x), offered for a bare f."""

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
    """What all the heads have in common that one formula can serve."""
    return (head.data.base, head.data.bold) if head.op in ("symbol", "call") else head.op


def _may_be_power_of(name: Name, base: Name) -> bool:
    return name._replace(label=()) == base and any(name.indices)


class FormulaStore:
    def __init__(self) -> None:
        self._formulas: dict[object, list[Formula]] = defaultdict(list)
        self._conditions: list[StatedCondition] = []
        self._hypotheses: set[Place] = set()
        self.stationary_point: StatedCondition | None = None
        """That the latest derivative is zero. It counts only where the words say so."""

    def add(self, formula: Formula) -> None:
        bucket = self._formulas[_bucket_key(formula.head)]
        bucket.append(formula)
        if len(bucket) > 8 * _KEPT:
            del bucket[0]

    def suppose(self, condition: StatedCondition) -> None:
        self._conditions = [*self._conditions[-4 * _KEPT :], condition]

    def conditions(self, place: Place) -> list[StatedCondition]:
        """Those that are in force, the latest first."""
        lasting = (c for c in self._conditions[::-1] if place.step <= c.last_step)
        return [condition for condition in lasting if condition.place.is_near(place)]

    def mark_hypothesis(self, place: Place) -> None:
        """What is laid down at this place is only supposed, as after "if"."""
        self._hypotheses.add(place)

    def end_hypotheses(self) -> None:
        ended, self._hypotheses = self._hypotheses, set()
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
        """A symbol gets a new value, so nothing that mentions it holds any longer."""

        def mentions(expr: Expr | None) -> bool:
            names = expr.names if expr else frozenset()
            return any(name == other or _may_be_power_of(other, name) for other in names)

        for bucket in self._formulas.values():
            for position, formula in enumerate(bucket):
                if name in formula.head.names or mentions(formula.body):
                    bucket[position] = replace(formula, body=None)
        self._conditions = [c for c in self._conditions if name not in c.names]

    def written_for(self, head: Expr) -> list[Formula]:
        """The formulas whose head is written just so, and was not made to fit."""
        return [
            each
            for each in self._formulas.get(_bucket_key(head), [])
            if form(each.head) is form(head)
        ]

    def formulas(self, wanted: Expr, place: Place) -> Iterator[Formula]:
        """The formulas for an expression, the latest first, each with its indices made to fit.

        One for exactly these indices comes before any that holds for all of them.
        """
        general: list[Formula] = []
        for formula in self._formulas.get(_bucket_key(wanted), [])[::-1]:
            if not formula.lasts_until(place):
                continue
            if form(formula.head) is form(wanted):
                yield formula
            elif len(general) < _KEPT and formula.status != FormulaStatus.SPECIAL_CASE:
                general.append(formula)
        for formula in general:
            if fitted := self.fitted(formula, wanted, place):
                yield fitted

    def fitted(self, formula: Formula, wanted: Expr, place: Place) -> Formula | None:
        """A formula for x_k as one for x_{k+1}, or a formula for f(x) as one for f(a)."""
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
        """Whether a symbol with no such index stands for something that has one, as b = B u_k."""
        for name in body.names:
            if name.index_letters.isdisjoint(letters):
                for formula in self._formulas.get((name.base, name.bold), [])[::-1]:
                    if formula.head.data == name:
                        inner = formula.body
                        is_bound = inner is not None and not inner.ops.isdisjoint(
                            {"sum", "product"}
                        )
                        if inner and not is_bound and letters & inner.letters:
                            return formula.lasts_until(place)
                        break
        return False
