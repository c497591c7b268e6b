"""Sparse linear equations, solved exactly in fractions."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction

from symkf.matrices.proving.budget import Budget

Vector = dict[Hashable, Fraction]
"""A sparse vector: its non-zero coefficients, under keys of any kind."""

Row = dict[int, Fraction]
"""An equation: the coefficient of each unknown by its number, and the right side at `RIGHT`."""

RIGHT = -1


def combination(parts: Iterable[tuple[Fraction, Vector]]) -> Vector:
    """The sum of the vectors, each times its factor."""
    total: Vector = {}
    for factor, vector in parts:
        for key, value in vector.items():
            total[key] = total.get(key, 0) + factor * value
    return {key: value for key, value in total.items() if value}


def equations(columns: Sequence[Vector], goal: Vector) -> list[Row]:
    """The equations, one for each key, which say that a combination of the columns is the goal."""
    rows: dict[Hashable, Row] = {}
    for unknown, column in [*enumerate(columns), (RIGHT, goal)]:
        for key, value in column.items():
            rows.setdefault(key, {})[unknown] = value
    return list(rows.values())


class Echelon:
    """Gaussian elimination. Each row that is kept is solved for its highest-numbered unknown."""

    def __init__(self, rows: Iterable[Row], budget: Budget) -> None:
        self.pivots: dict[int, Row] = {}
        self.independent: list[Row] = []
        """The rows, as they were given, that do not follow from those before them."""
        for row in rows:
            rest = self._reduced(row, budget)
            if rest:
                pivot = max(rest)
                self.pivots[pivot] = {k: value / rest[pivot] for k, value in rest.items()}
                self.independent.append(row)

    def _reduced(self, row: Row, budget: Budget) -> Row:
        rest = dict(row)
        while rest and (pivot := max(rest)) in self.pivots:
            budget.spend(1 + len(self.pivots[pivot]) // 8)
            factor = rest[pivot]
            for k, value in self.pivots[pivot].items():
                rest[k] = rest.get(k, 0) - factor * value
                if not rest[k]:
                    del rest[k]
        return rest

    @property
    def is_consistent(self) -> bool:
        """A row whose pivot is its right side says that 0 = 1."""
        return RIGHT not in self.pivots

    def solution(self, guess: Mapping[int, Fraction]) -> dict[int, Fraction]:
        """The solution in which each free unknown is as guessed, or 0 if it has no guess."""
        values = dict(guess)
        for pivot in sorted(self.pivots):
            row = self.pivots[pivot]
            others = (c * values.get(k, 0) for k, c in row.items() if k not in (pivot, RIGHT))
            values[pivot] = row.get(RIGHT, Fraction(0)) - sum(others)
        return values


def solve(columns: Sequence[Vector], goal: Vector, budget: Budget) -> list[Fraction] | None:
    """The weights of one combination of the columns that is the goal, if there is any."""
    echelon = Echelon(equations(columns, goal), budget)
    if not echelon.is_consistent:
        return None
    values = echelon.solution({})
    return [values.get(k, Fraction(0)) for k in range(len(columns))]


def independent(vectors: Sequence[Vector], budget: Budget) -> list[int]:
    """The indices of the vectors that are not combinations of those before them."""
    numbers: dict[Hashable, int] = {}
    rows = [
        {numbers.setdefault(key, len(numbers)): value for key, value in vector.items()}
        for vector in vectors
    ]
    kept = {id(row) for row in Echelon(rows, budget).independent}
    return [k for k, row in enumerate(rows) if id(row) in kept]
