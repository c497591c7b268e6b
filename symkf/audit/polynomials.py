"""The search for counterexamples among small polynomials, smallest first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, combinations_with_replacement, islice, product
from math import gcd
from typing import TypeVar, cast

import numpy as np
import sympy

from symkf.numeric.arithmetic import Array
from symkf.numeric.maps import VectorFunction
from symkf.symbolic.exact import Expr, text

T = TypeVar("T")

_SIZES = {1: (1,), 2: (1, 2, 3, 10, 100), 3: (1, 2)}
"""The magnitudes of coefficients tried, by the number of terms."""
_MAX_MONOMIALS_FOR_THREE = 20
_MAX_CONFIRMATIONS = 25


@dataclass(frozen=True)
class Basis:
    """The monomials of degree 1 to `degree` in n variables, lowest degree first."""

    n: int
    degree: int
    complete: bool = False
    """If not, only the first two coordinates and the last appear, which keeps large n quick."""

    @cached_property
    def variables(self) -> tuple[Expr, ...]:
        names = "xyz"[: self.n] if self.n <= 3 else [f"x{k + 1}" for k in range(self.n)]
        return tuple(sympy.Symbol(name) for name in names)

    @cached_property
    def monomials(self) -> tuple[Expr, ...]:
        active = self.variables if self.complete else self.variables[:2] + self.variables[2:][-1:]
        return tuple(
            sympy.Mul(*factors)
            for degree in range(1, self.degree + 1)
            for factors in combinations_with_replacement(active, degree)
        )

    @cached_property
    def degrees(self) -> Array:
        return np.array([int(sympy.total_degree(monomial)) for monomial in self.monomials])

    @cached_property
    def function(self) -> VectorFunction:
        """All monomials as one map. A rule's moments of it give those of every combination."""
        return VectorFunction(self.monomials, self.variables)

    @cached_property
    def candidates(self) -> Array:
        """Rows of whole coefficients, by lowest degree, then fewest terms, then least size."""
        rows = np.array(list(self._combinations()))
        used = rows != 0
        keys = (used @ self.degrees, np.abs(rows).sum(1), used.sum(1), (used * self.degrees).max(1))
        return rows[np.lexsort(keys)].astype(float)

    def _combinations(self) -> Iterator[list[int]]:
        size = len(self.monomials)
        for terms, sizes in _SIZES.items():
            if terms == 3 and size > _MAX_MONOMIALS_FOR_THREE:
                return
            signed = [sign * magnitude for magnitude in sizes for sign in (-1, 1)]
            choices = [c for c in product(sizes, *[signed] * (terms - 1)) if gcd(*c) == 1]
            for places, values in product(combinations(range(size), terms), choices):
                row = [0] * size
                for place, value in zip(places, values, strict=True):
                    row[place] = value
                yield row

    def polynomial(self, coefficients: Array) -> "Polynomial":
        pairs = zip(coefficients, self.monomials, strict=True)
        return Polynomial(
            self, coefficients, tuple(int(c) * monomial for c, monomial in pairs if c)
        )

    def smallest(self, suspects: Array, confirm: Callable[["Polynomial"], T | None]) -> T | None:
        """Confirm the candidates that a float screen marks as `suspects`; the first one wins."""
        polynomials = map(self.polynomial, self.candidates[suspects])
        confirmed = map(confirm, islice(polynomials, _MAX_CONFIRMATIONS))
        return next((found for found in confirmed if found is not None), None)

    def quadratic_forms(self, matrix: Array) -> Array:
        """cᵀ M c for each candidate c: its variance, where M is the monomials' covariance."""
        return cast(Array, ((self.candidates @ matrix) * self.candidates).sum(axis=1))


@cache
def monomial_basis(n: int, degree: int) -> Basis:
    return Basis(n, degree)


@dataclass(frozen=True, eq=False)
class Polynomial:
    basis: Basis
    coefficients: Array
    terms: tuple[Expr, ...]

    @property
    def expr(self) -> Expr:
        return sympy.Add(*self.terms)

    @cached_property
    def function(self) -> VectorFunction:
        return VectorFunction([self.expr], self.basis.variables)

    @property
    def names(self) -> str:
        return ",".join(map(str, self.basis.variables))

    def __str__(self) -> str:
        return " + ".join(map(text, self.terms)).replace("+ -", "- ")
