"""Writing a vector exactly as a sum of squares, by way of Gram matrices.

A family has factors X₁, X₂, ... and a bilinear product B. Its squares are B(X, X), for any
combination X of its factors. A sum of them is Σ Gᵢⱼ B(Xᵢ, Xⱼ) with a PSD Gram matrix G, and that
sum is linear in G. So the search is for one PSD matrix for each family, under linear equations.
That is a semidefinite program.

The program is solved in floats. A positive definite solution stays so when it is rounded to
fractions and corrected. A singular one does not, so its family is first *narrowed* to the range of
that solution, and the search is repeated.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from symkf.matrices.proving.budget import Budget
from symkf.matrices.proving.interior_point import Coefficients, psd_solution
from symkf.matrices.proving.linear_equations import (
    RIGHT,
    Echelon,
    Row,
    Vector,
    combination,
    equations,
    solve,
)
from symkf.numeric.arithmetic import Array

_MOST_EQUATIONS = 1500
"""The solver in floats cannot be interrupted within a step, so its problem is kept small."""
_MOST_NARROWINGS = 4
_NEGLIGIBLE = (1e-7, 1e-4, 1e-2)
"""Thresholds below which an eigenvalue is guessed to be 0. The goal is scaled to about 1."""
_NEAR = 1e-3
"""A range is rounded this coarsely, since its error is about the square root of the misfit."""
_DENOMINATORS = (2, 12, 720, 10**6)

Combination = dict[int, Fraction]
"""A linear combination of a family's original factors: the weight of each, by its index."""


@dataclass(frozen=True)
class Gram:
    """The unknown Gram matrix of one family."""

    factors: Sequence[Combination]
    products: Mapping[tuple[int, int], Vector]
    """For i ≤ j, the symmetric part (B(Xᵢ, Xⱼ) + B(Xⱼ, Xᵢ)) / 2."""

    def combined(self, weights: Combination) -> Combination:
        """A combination of the present factors, as one of the original factors."""
        total: Combination = {}
        for i, weight in weights.items():
            for place, value in self.factors[i].items():
                total[place] = total.get(place, 0) + weight * value
        return {place: value for place, value in total.items() if value}

    def narrowed(self, basis: Sequence[Combination]) -> "Gram":
        """The family whose factors are these combinations of the present ones."""
        products = {
            (i, j): combination(
                (a * b, self.products[min(k, m), max(k, m)])
                for k, a in basis[i].items()
                for m, b in basis[j].items()
            )
            for i, j in combinations_with_replacement(range(len(basis)), 2)
        }
        return Gram([self.combined(weights) for weights in basis], products)

    def without(self, dropped: set[int]) -> "Gram":
        kept = [i for i in range(len(self.factors)) if i not in dropped]
        pairs = combinations_with_replacement(range(len(kept)), 2)
        products = {(i, j): self.products[kept[i], kept[j]] for i, j in pairs}
        return Gram([self.factors[i] for i in kept], products)


class Square(NamedTuple):
    """weight · B(factor, factor), in the family with this index."""

    family: int
    weight: Fraction
    factor: Combination


class _Unknown(NamedTuple):
    """Gᵢᵢ, or Gᵢⱼ + Gⱼᵢ for i < j."""

    family: int
    i: int
    j: int


class _System:
    """The linear equations on the Gram matrices, without the factors that cannot be used."""

    def __init__(self, grams: Sequence[Gram], goal: Vector, budget: Budget) -> None:
        self.grams = list(grams)
        self._budget = budget
        while True:
            unknowns = [_Unknown(f, *at) for f, g in enumerate(self.grams) for at in g.products]
            # The diagonal is eliminated last, which tends to leave rows in its entries alone.
            self.unknowns = sorted(unknowns, key=lambda unknown: unknown.i != unknown.j)
            budget.spend(1 + len(unknowns) // 4)
            rows = equations([self.grams[f].products[i, j] for f, i, j in self.unknowns], goal)
            if self._drop_idle_factors(rows):
                continue
            self.echelon = Echelon(sorted(rows, key=len), budget)
            if not self.echelon.is_consistent:
                break
            if not self._drop_idle_factors(list(self.echelon.pivots.values())):
                break

    def _drop_idle_factors(self, rows: Sequence[Row]) -> bool:
        """Drop each factor whose diagonal entry must be 0, and return whether there was one.

        If a positive combination of diagonal entries is 0, each of them is. In a PSD matrix, the
        whole row of such an entry is then 0.
        """
        idle: list[set[int]] = [set() for _ in self.grams]
        for row in rows:
            if RIGHT in row or len({value > 0 for value in row.values()}) > 1:
                continue
            unknowns = [self.unknowns[k] for k in row]
            if all(i == j for _, i, j in unknowns):
                for family, i, _ in unknowns:
                    idle[family].add(i)
        self.grams = [gram.without(each) for gram, each in zip(self.grams, idle, strict=True)]
        return any(idle)

    def in_floats(self) -> dict[int, Array] | None:
        """A PSD solution in floats for each family that has factors left, or None."""
        from scipy.sparse import lil_matrix

        rows = self.echelon.independent
        if not (self.echelon.is_consistent and 0 < len(rows) <= _MOST_EQUATIONS):
            return None
        sizes = {f: len(gram.factors) for f, gram in enumerate(self.grams) if gram.factors}
        matrices = {f: lil_matrix((len(rows), size**2)) for f, size in sizes.items()}
        right = np.zeros(len(rows))
        for place, row in enumerate(rows):
            scale = max(abs(value) for k, value in row.items() if k != RIGHT)
            for k, value in row.items():
                if k == RIGHT:
                    right[place] = value / scale
                    continue
                f, i, j = self.unknowns[k]
                for column in (i * sizes[f] + j, j * sizes[f] + i):
                    matrices[f][place, column] = float(value / scale)
        blocks = [Coefficients(size, matrices[f].tocsr()) for f, size in sizes.items()]
        found = psd_solution(blocks, right, self._budget)
        return None if found is None else dict(zip(sizes, found, strict=True))

    def rounded(self, floats: Mapping[int, Array], denominator: int) -> list[Square] | None:
        """Round the free unknowns and solve for the others. None if the result is not PSD."""
        guess = {}
        for k, (f, i, j) in enumerate(self.unknowns):
            value = floats[f][i, j] if i == j else 2 * floats[f][i, j]
            guess[k] = Fraction(round(value * denominator), denominator)
        self._budget.spend(len(guess))
        exact = {f: np.zeros(matrix.shape, dtype=object) for f, matrix in floats.items()}
        for k, value in self.echelon.solution(guess).items():
            f, i, j = self.unknowns[k]
            exact[f][i, j] = exact[f][j, i] = value if i == j else value / 2
        squares = []
        for f, matrix in exact.items():
            if (parts := _completed_squares(matrix)) is None:
                return None
            squares += [Square(f, weight, self.grams[f].combined(row)) for weight, row in parts]
        return squares

    def narrowings(self, floats: Mapping[int, Array]) -> Iterator[list[Gram]]:
        """The families within the ranges of these matrices, for each guess at their ranks."""
        tried = [[len(gram.factors) for gram in self.grams]]
        for negligible in _NEGLIGIBLE:
            bases = {f: _rational_range(matrix, negligible) for f, matrix in floats.items()}
            ranks = [len(bases.get(f, ())) for f in range(len(self.grams))]
            if ranks not in tried:
                tried.append(ranks)
                self._budget.spend(sum(sum(map(len, basis)) ** 2 for basis in bases.values()))
                yield [gram.narrowed(bases.get(f, ())) for f, gram in enumerate(self.grams)]


def _completed_squares(matrix: Array) -> list[tuple[Fraction, Combination]] | None:
    """An exact symmetric matrix as Σ d v vᵀ with each d > 0, or None if it is not PSD."""
    squares = []
    for k in range(len(matrix)):
        pivot, row = matrix[k, k], matrix[k]
        if pivot < 0 or (pivot == 0 and any(row)):
            return None
        if pivot > 0:
            squares.append((pivot, {i: value / pivot for i, value in enumerate(row) if value}))
            matrix = matrix - np.outer(row, row / pivot)
    return squares


def _simple_fraction(value: float) -> Fraction:
    for most in (1, 4, 16, 64, 256):
        guess = Fraction(value).limit_denominator(most)
        if abs(guess - value) < _NEAR:
            return guess
    return Fraction(value).limit_denominator(round(1 / _NEAR))


def _rational_range(matrix: Array, negligible: float) -> list[Combination]:
    """A basis of the matrix's range, in fractions.

    A basis in echelon form is unique, so its entries tend to be simple fractions.
    """
    from scipy.linalg import qr

    values, vectors = np.linalg.eigh(matrix)
    span = vectors[:, values > negligible].T
    if not len(span):
        return []
    pivots = qr(span, mode="r", pivoting=True)[1][: len(span)]
    echelon = np.linalg.solve(span[:, pivots], span)
    rows = ([_simple_fraction(float(value)) for value in row] for row in echelon)
    return [{i: value for i, value in enumerate(row) if value} for row in rows]


def _search(grams: Sequence[Gram], goal: Vector, budget: Budget, depth: int) -> list[Square] | None:
    system = _System(grams, goal, budget)
    floats = system.in_floats()
    if floats is None:
        return None
    for denominator in _DENOMINATORS:
        if squares := system.rounded(floats, denominator):
            return squares
    if depth >= _MOST_NARROWINGS:
        return None
    for narrower in system.narrowings(floats):
        if squares := _search(narrower, goal, budget, depth + 1):
            return squares
    return None


def sum_of_squares(grams: Sequence[Gram], goal: Vector, budget: Budget) -> list[Square] | None:
    """Squares whose sum is exactly the goal, or None if none are found. The goal must not be 0."""
    scale = max(map(abs, goal.values()))
    squares = _search(grams, combination([(1 / scale, goal)]), budget, 0)
    return squares and [square._replace(weight=square.weight * scale) for square in squares]


def nonnegative_weights(
    columns: Sequence[Vector], goal: Vector, budget: Budget
) -> dict[int, Fraction] | None:
    """Exact positive weights, by index, with which some of the columns add up to the goal.

    This is the quick case of `sum_of_squares`, in which the Gram matrices are diagonal.
    """
    from scipy.optimize import nnls

    rows = equations(columns, goal)
    if not columns or max(len(rows), len(columns)) > _MOST_EQUATIONS:
        return None
    matrix = np.zeros((len(rows), len(columns) + 1))
    for place, row in enumerate(rows):
        matrix[place, list(row)] = [float(value) for value in row.values()]
    try:
        weights, misfit = nnls(matrix[:, :RIGHT], matrix[:, RIGHT], maxiter=30 * len(columns))
    except RuntimeError:
        return None
    if misfit > 1e-7 * np.linalg.norm(matrix[:, RIGHT]):
        return None
    used = [int(k) for k in np.flatnonzero(weights > 1e-9 * weights.max())]
    exact = solve([columns[k] for k in used], goal, budget)
    if exact is None or any(weight < 0 for weight in exact):
        return None
    return {k: weight for k, weight in zip(used, exact, strict=True) if weight}
