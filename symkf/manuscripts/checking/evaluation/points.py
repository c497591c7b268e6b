"""Evaluating expressions at one point: one size for each matrix, and one value for each symbol.

A random symbol has a value for each of a few equally likely outcomes, and a mean is an average over
those. Each variable that a mean is conditional on splits the outcomes into two halves.
"""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, DecimalException, getcontext
from fractions import Fraction
from functools import lru_cache
from itertools import product
from operator import mul
from typing import NamedTuple

import numpy as np

from symkf.manuscripts.checking.budget import StepBudget
from symkf.manuscripts.checking.evaluation.random_values import ValueRange, draw
from symkf.manuscripts.checking.substitution.prepared_claim import PointSpec
from symkf.manuscripts.inference.properties import SYMMETRIC_KINDS, Property
from symkf.manuscripts.inference.shapes import DENOMINATOR, NUMERATOR
from symkf.manuscripts.syntax import decimals, value_rules
from symkf.manuscripts.syntax.decimals import Matrix, MisfitError, NoValueError
from symkf.manuscripts.syntax.expressions import UNSIZED, Expr, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.operators import OPERATORS

_DRAWS = 5
"""The outcomes in each half. It is prime, so that `_case` can make variables independent."""
_COSTS = {
    "inverse": 3,
    "det": 3,
    "exp": 8,
    "log": 8,
    "root": 20,
    "power": 8,
    "gaussian": 20,
    "call": 10,
}
"""Roughly how many products each of the slower operations is worth."""
_BUMPS = 4
"""An unknown function is a sum of this many smooth bumps."""


class RandomOutcome(NamedTuple):
    """One of the equally likely outcomes over which a mean is taken."""

    halves: tuple[int, ...]
    """For each variable that a mean is conditional on, the half that the outcome lies in."""
    number: int

    def __repr__(self) -> str:
        # This text seeds the random values, so changing it would change every counterexample.
        return f"Outcome(halves={self.halves}, number={self.number})"


@dataclass(frozen=True)
class EvaluationPoint:
    """A value for every free symbol. Each is drawn when it is first needed, from the seed."""

    spec: PointSpec
    seed: int
    value_range: ValueRange
    budget: StepBudget
    outcome: RandomOutcome | None = None
    moved: Mapping[Name, Matrix] = field(default_factory=dict)
    """The variables of the derivatives that are being taken, with their shifted values."""
    base: "EvaluationPoint | None" = None
    """A point that differs from this one only in the `changed` symbols, and shares values."""
    changed: frozenset[Name] = frozenset()
    _values: dict[Expr, Matrix] = field(default_factory=dict)
    _means: dict[tuple[Expr, tuple[int, ...]], Matrix] = field(default_factory=dict)
    _outcomes: dict[RandomOutcome, "EvaluationPoint"] = field(default_factory=dict)
    _draws: dict[object, Matrix] = field(default_factory=dict)

    def value(self, expr: Expr) -> Matrix:
        """The value of an expression. It raises `NoValueError` outside an operator's domain."""
        try:
            return self._value(expr)
        except (DecimalException, ZeroDivisionError, OverflowError):
            raise NoValueError from None

    def _value(self, expr: Expr) -> Matrix:
        value = self._values.get(expr)
        if value is None:
            if self.base and self.changed.isdisjoint(expr.names):
                return self.base._value(expr)  # noqa: SLF001
            value = self._values[expr] = self._computed(expr)
            self.budget.spend(_COSTS.get(expr.op, 1) * (1 + value.size // 8))
        return value

    def _computed(self, expr: Expr) -> Matrix:
        op = expr.op
        if op in OPERATORS:
            return OPERATORS[op].value(*map(self._value, expr.args))
        if op == "number":
            return decimals.scalar(Fraction(expr.data))
        if op == "symbol":
            return self.moved[expr.data] if expr.data in self.moved else self.symbol(expr.data)
        if op in UNSIZED:
            shape = self._shape(expr)
            if op == "identity":
                return decimals.identity(shape[0])
            return decimals.filled(shape, 1 if op == "ones" else 0)
        if op == "mean":
            return self._mean(expr)
        return self._derivative(*expr.args) if op == "derivative" else self._unknown_function(expr)

    def _shape(self, key: Name | Expr) -> tuple[int, int]:
        if key not in self.spec.shapes:
            raise MisfitError
        return self.spec.shapes[key]

    # Random variables

    def outcomes(self) -> Iterator[RandomOutcome]:
        draws = 2 if self.value_range in (ValueRange.ROUND, ValueRange.HALVES) else _DRAWS
        if self.spec.independent:
            draws = _DRAWS**2
        for halves in product((0, 1), repeat=len(self.spec.conditions)):
            yield from (RandomOutcome(halves, number) for number in range(draws))

    def at(self, outcome: RandomOutcome) -> "EvaluationPoint":
        """This point, with each random symbol at its value for the given outcome."""
        base = self.base if self.base and self.changed is self.spec.random else self
        shared = (self.spec, self.seed, self.value_range, self.budget)
        if outcome not in self._outcomes:
            self._outcomes[outcome] = EvaluationPoint(
                *shared,
                outcome,
                self.moved,
                base,
                self.spec.random,
                {},
                self._means,
                self._outcomes,
                self._draws,
            )
        return self._outcomes[outcome]

    @property
    def _current(self) -> RandomOutcome:
        return self.outcome or RandomOutcome((0,) * len(self.spec.conditions), 0)

    def _mean(self, expr: Expr) -> Matrix:
        """The average over the outcomes that match the current one in the mean's conditions."""
        if not set(expr.data) <= set(self.spec.conditions):
            raise MisfitError
        known = [self.spec.conditions.index(name) for name in expr.data]
        cell = tuple(self._current.halves[place] for place in known)
        if (expr, cell) not in self._means:
            alike = [o for o in self.outcomes() if tuple(o.halves[k] for k in known) == cell]
            values = [self.at(outcome).value(expr.args[0]) for outcome in alike]
            self._means[expr, cell] = value_rules.total(*values) / len(values)
        return self._means[expr, cell]

    def symbol(self, name: Name, part: int = 0) -> Matrix:
        """A symbol's value. Each other `part` is a further draw, to build an unknown function."""
        if name in self.spec.fixed:
            return decimals.scalar(self.spec.fixed[name])
        shape = self._shape(name)
        properties = self.spec.properties.get(name, frozenset())

        def drawn(case: object) -> Matrix:
            key = (name, part, case)
            if key not in self._draws:
                # The key's repr is part of the seed, and so is the repr of `Name`.
                self._draws[key] = draw(f"{self.seed} {key}", shape, properties, self.value_range)
            return self._draws[key]

        if name not in self.spec.random:
            return drawn("")
        value = drawn(self._case(name, self._current))
        if Property.CENTRED not in properties or name in self.spec.conditions:
            return value
        halves = self._current.halves
        if (name, part, "mean", halves) not in self._draws:
            alike = (outcome for outcome in self.outcomes() if outcome.halves == halves)
            values = [drawn(case) for case in dict.fromkeys(self._case(name, o) for o in alike)]
            self._draws[name, part, "mean", halves] = value_rules.total(*values) / len(values)
        return value - self._draws[name, part, "mean", halves]

    def _case(self, name: Name, outcome: RandomOutcome) -> object:
        """The part of an outcome on which the symbol's value depends."""
        if name in self.spec.conditions:
            return outcome.halves[self.spec.conditions.index(name)]
        independent = self.spec.independent
        if not independent:
            return outcome
        # The outcomes are the points of a finite plane. Lines of different slopes cross once, so
        # variables that are constant along different slopes are independent in pairs.
        row, column = divmod(outcome.number, _DRAWS)
        if name not in independent:
            return outcome.halves, column
        return (row + independent.index(name) * column) % _DRAWS

    # Functions and their derivatives

    def _unknown_function(self, expr: Expr) -> Matrix:
        """The value of a smooth function that has the properties of its name, and no others."""
        name = expr.data
        properties = self.spec.properties.get(expr.data, frozenset())
        value = self.symbol(name)
        is_square = value.shape[0] == value.shape[1]
        is_orthogonal = is_square and properties & {Property.ROTATION, Property.ORTHOGONAL}
        if not properties <= _FUNCTION_PROPERTIES:
            raise NoValueError
        arguments = [self._value(arg) for arg in expr.args]
        for bump in range(1, _BUMPS + 1):
            position = Decimal(bump) / 3
            for place, argument in enumerate(arguments):
                weights = _weights((self.seed, name.base, bump, place), argument.size)
                position += sum(map(mul, weights, argument.flat))
            height = 1 / (1 + position * position)
            if is_orthogonal:  # A sum would not stay orthogonal, so multiply by a rotation.
                other = self.symbol(name, bump)
                skew = (other - other.T) * height
                identity = decimals.identity(len(value))
                value = value @ decimals.inverse(identity - skew) @ (identity + skew)
            else:
                value = value + self.symbol(name, bump) * height
        return value

    def _shifted(self, variable: Expr, value: Matrix) -> "EvaluationPoint":
        """This point, with the variable of a derivative at another value."""
        if variable.op == "power":  # As in a derivative with respect to σ².
            variable = variable.args[0]
            value = decimals.square_root(value)
        names = [part.data for part in walk(variable) if part.op == "symbol"]
        moved = dict(self.moved)
        if len(names) == 1:
            moved[names[0]] = value
        else:
            entries = list(value.flat)
            for name in names:
                rows, columns = shape = self._shape(name)
                if len(entries) < rows * columns:
                    raise MisfitError
                moved[name] = np.array(entries[: rows * columns], dtype=object).reshape(shape)
                del entries[: rows * columns]
        shared = (self.spec, self.seed, self.value_range, self.budget)
        return EvaluationPoint(
            *shared, self.outcome, moved, self, frozenset(names), _draws=self._draws
        )

    def _derivative(self, body: Expr, variable: Expr, at: Expr) -> Matrix:
        """A central difference. Two fifths of its digits are right, even if it is nested once."""
        centre = self._value(at)
        step = Decimal(10) ** -(getcontext().prec // 5)
        slopes: list[Matrix] = []
        for place in np.ndindex(centre.shape):
            shift = decimals.filled(centre.shape, 0)
            shift[place] = step
            above, below = (
                self._shifted(variable, centre + s).value(body) for s in (shift, -shift)
            )
            slopes.append((above - below) / (2 * step))
        if centre.size == 1:
            return slopes[0]
        if slopes[0].size == 1:
            gradient = np.array([slope[0, 0] for slope in slopes]).reshape(centre.shape)
            return gradient.T if self.spec.derivatives == NUMERATOR else gradient
        if len(slopes[0]) == 1:
            return value_rules.above(*slopes)
        jacobian = value_rules.beside(*slopes)
        return jacobian.T if self.spec.derivatives == DENOMINATOR else jacobian


_FUNCTION_PROPERTIES = SYMMETRIC_KINDS | {
    Property.POSITIVE,
    Property.DIAGONAL,
    Property.SKEW,
    Property.COMMUTING,
    Property.SCALAR,
    Property.CONSTANT,
    Property.CENTRED,
    Property.INDEPENDENT,
    Property.ROTATION,
    Property.ORTHOGONAL,
}
"""The properties that `_unknown_function` can give to all of a function's values."""


@lru_cache(maxsize=1 << 10)
def _weights(seed: tuple[object, ...], count: int) -> list[Decimal]:
    source = random.Random(str(seed))
    return [Decimal(f"{source.uniform(-1, 1):.9f}") for _ in range(count)]
