"""Writing a term as a sum of squares, each of which is PSD by its form.

A square is X M Xᵀ with a *middle* M that is known to be PSD. For a scalar it may also be
tr(N X M Xᵀ), with N PSD too. Where X is random and the target is not, it is the mean of either.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

from symkf.checker import ONE, Sizes, Term
from symkf.matrices.proving.factors import Factors, Width
from symkf.matrices.proving.gram import Gram, nonnegative_weights, sum_of_squares
from symkf.matrices.proving.linear_equations import Vector, combination
from symkf.matrices.proving.normal_forms import NormalForms
from symkf.matrices.terms import combined, number, transposed, weighted_sum

_HALF = Fraction(1, 2)
_MOST_PRODUCTS = 8000


class Family(NamedTuple):
    """A set of squares that differ only in their factor X."""

    middle: Term
    traced_with: Term | None = None
    """The N of tr(N X M Xᵀ), if the squares are such traces."""
    averaged: bool = False
    """Whether the mean of each square is taken."""

    def around(self, term: Term) -> Term:
        """The term inside the family's trace and mean, where it has them."""
        if self.traced_with:
            term = ("trace", ("mul", self.traced_with, term))
        return ("mean", term) if self.averaged else term


class WeightedSquare(NamedTuple):
    weight: Fraction
    family: Family
    factor: Term | None
    """X, or None for the middle alone. The checker then sees that a definite M is definite."""

    @property
    def term(self) -> Term:
        middle = self.family.middle
        square = ("congruence", self.factor, middle) if self.factor else middle
        return ("mul", number(self.weight), self.family.around(square))


class SquareSearch:
    """The search for squares that add up to a target. `known` are terms that are PSD by form."""

    def __init__(
        self, normal: NormalForms, target: Term, known: Sequence[Term], width: Width
    ) -> None:
        self._normal = normal
        self._algebra = normal.atoms.algebra
        self._known = known
        self._goal = normal.of(target)
        self._rows = self._size(target)
        self._factors = Factors(normal, target, width)
        is_constant = not self._algebra.is_random(self._algebra.expand(target))
        self._averaged = is_constant and bool(self._algebra.random)

    def _size(self, term: Term) -> Sizes | None:
        shape = self._algebra.expand(term).shape
        return shape.rows if shape else None

    def _distinct(self, terms: Sequence[Term]) -> list[Term]:
        """The terms, without those that are zero or equal to an earlier one."""
        first: dict[object, Term] = {}
        for term in terms:
            if vector := self._normal.of(term):
                first.setdefault((self._size(term), frozenset(vector.items())), term)
        return list(first.values())

    def _families(self) -> Iterator[tuple[Family, list[Term]]]:
        """Each family with its candidate factors.

        A middle is a known PSD matrix or I, times up to two scalars that are known not to be
        negative.
        """
        scalars = [term for term in self._known if not self._size(term)]
        scales = self._distinct(
            [ONE, *scalars, *(("mul", *two) for two in combinations(scalars, 2))]
        )
        sizes = dict.fromkeys(path.end for path in self._factors.paths if path.end)
        units = [("identity", (size,)) for size in sizes]
        matrices = self._distinct([*(term for term in self._known if self._size(term)), *units])
        middles = [m if s == ONE else ("mul", s, m) for s, m in product(scales, matrices)]
        if self._rows:
            families = [Family(middle) for middle in middles]
        else:
            families = [Family(scale) for scale in scales]
            families += [Family(middle, outer) for outer, middle in product(matrices, middles)]
        for family in families:
            rows = self._size(family.traced_with) if family.traced_with else self._rows
            factors = self._factors.between(rows, self._size(family.middle))
            yield family._replace(averaged=self._averaged), factors

    def of_single_products(self, sums: Sequence[Term] = ()) -> list[WeightedSquare] | None:
        """The quick search, in which each X is a single product, or one of the given `sums`."""
        squares = []
        for family, factors in self._families():
            rows = self._size(family.traced_with) if family.traced_with else self._rows
            columns = self._size(family.middle)
            shape = (rows, columns) if rows else None
            fitting = [term for term in sums if self._algebra.expand(term).shape == shape]
            bare = [None] if rows == columns else []
            squares += [WeightedSquare(Fraction(1), family, x) for x in (*bare, *factors, *fitting)]
        self._normal.budget.require(4 * len(squares))
        vectors = [self._normal.of(square.term) for square in squares]
        weights = nonnegative_weights(vectors, self._goal, self._normal.budget)
        if weights is None:
            return None
        return [squares[k]._replace(weight=weight) for k, weight in weights.items()]

    def of_any_combinations(self) -> list[WeightedSquare] | None:
        """The full search, in which each X is any combination of the factors."""
        families = list(self._families())
        # Where there are too many products, every family keeps only its first, plainest factors.
        while (count := sum(len(factors) ** 2 for _, factors in families)) > _MOST_PRODUCTS:
            most = max(len(factors) for _, factors in families) - 1
            families = [(family, factors[:most]) for family, factors in families]
        self._normal.budget.require(8 * count)
        grams = [self._gram(family, factors) for family, factors in families]
        found = sum_of_squares(grams, self._goal, self._normal.budget)
        if found is None:
            return None
        squares = []
        for place, weight, coefficients in found:
            family, factors = families[place]
            factor = weighted_sum([(c, factors[k]) for k, c in coefficients.items()])
            squares.append(WeightedSquare(weight, family, factor))
        return squares

    def _gram(self, family: Family, factors: Sequence[Term]) -> Gram:
        """The family's symmetrised products Xᵢ M Xⱼᵀ, in normal form."""

        def one_way(i: int, j: int) -> Vector:
            term = ("mul", factors[i], family.middle, transposed(factors[j]))
            return self._normal.of(family.around(term))

        products = {
            (i, j): combination([(_HALF, one_way(i, j)), (_HALF, one_way(j, i))])
            for i, j in combinations_with_replacement(range(len(factors)), 2)
        }
        return Gram([{k: Fraction(1)} for k in range(len(factors))], products)


def total(squares: Sequence[WeightedSquare]) -> Term:
    return combined("add", [square.term for square in squares])
