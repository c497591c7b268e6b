"""The search for a small polynomial that is a counterexample, for audits and for `check-rule`.

The moments that a rule gives are linear or quadratic in the coefficients of f. So one run of the
rule on all monomials predicts its moments for every polynomial. There are two ways to pick a
polynomial from that prediction, and the caller then confirms it by running the rule on it:

- `Basis.smallest` goes through a fixed list of small polynomials, simplest first.
- `negative_coefficients` rounds an eigenvector to whole numbers, so it also finds a counterexample
  that no short list holds.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, combinations_with_replacement, islice, product
from math import gcd
from typing import TypeVar, cast

import numpy as np
import sympy

from symkf.numeric.arithmetic import Array
from symkf.numeric.directions import whole_directions
from symkf.numeric.maps import VectorFunction
from symkf.symbolic.exact import Expr, text

T = TypeVar("T")

_MAGNITUDES = {1: (1,), 2: (1, 2, 3, 10, 100), 3: (1, 2)}
"""The magnitudes of coefficients tried, by the number of terms."""
_MAX_MONOMIALS_FOR_THREE_TERMS = 20
_MAX_CONFIRMATIONS = 25

Term = tuple[int, ...]
"""A monomial, as the coordinates that it multiplies: (0, 0, 2) is x² z, and () is 1."""


def terms_up_to(degree: int, coordinates: Sequence[int]) -> list[Term]:
    """All monomials in these coordinates up to this degree, from the constant upwards."""
    return [t for d in range(degree + 1) for t in combinations_with_replacement(coordinates, d)]


def variable_names(n: int) -> list[str]:
    return list("xyz"[:n]) if n <= 3 else [f"x{k + 1}" for k in range(n)]


def negative_coefficients(
    scaled_form: Array,
    sizes: Array,
    is_negative: Callable[[Array], bool],
    most_tries: int | None = None,
) -> Iterator[list[int]]:
    """Whole coefficients near a quadratic form's most negative direction, smallest first.

    `scaled_form` is the form's matrix, with each row and column divided by the size of its term.
    `sizes` has those sizes, but none for a last row and column that stand for the constant 1.
    Only coefficients that pass the caller's test `is_negative` are given.
    """
    _, eigenvectors = np.linalg.eigh(scaled_form)
    direction = eigenvectors[: len(sizes), 0] / sizes
    for coefficients in islice(whole_directions(direction), most_tries):
        if is_negative(np.array(coefficients, dtype=float)):
            yield coefficients


@dataclass(frozen=True)
class Basis:
    """The monomials of degree 1 to `degree` in n variables, lowest degree first."""

    n: int
    degree: int
    complete: bool = False
    """If not, only the first two coordinates and the last appear, which keeps large n quick."""

    @cached_property
    def variables(self) -> tuple[Expr, ...]:
        return tuple(sympy.Symbol(name) for name in variable_names(self.n))

    @cached_property
    def monomials(self) -> tuple[Expr, ...]:
        coordinates = range(self.n) if self.complete or self.n <= 3 else (0, 1, self.n - 1)
        _constant, *terms = terms_up_to(self.degree, coordinates)
        return tuple(sympy.Mul(*(self.variables[k] for k in term)) for term in terms)

    @cached_property
    def degrees(self) -> Array:
        return np.array([int(sympy.total_degree(monomial)) for monomial in self.monomials])

    @cached_property
    def function(self) -> VectorFunction:
        """All monomials as the outputs of one map."""
        return VectorFunction(self.monomials, self.variables)

    @cached_property
    def candidates(self) -> Array:
        """The whole coefficients of small polynomials, one in each row, simplest first."""
        rows = np.array(list(self._combinations()))
        used = rows != 0
        degree = (used * self.degrees).max(axis=1)
        term_count = used.sum(axis=1)
        size = np.abs(rows).sum(axis=1)
        summed_degrees = used @ self.degrees
        order = np.lexsort((summed_degrees, size, term_count, degree))  # The last key leads.
        return rows[order].astype(float)

    def _combinations(self) -> Iterator[list[int]]:
        size = len(self.monomials)
        for terms, sizes in _MAGNITUDES.items():
            if terms == 3 and size > _MAX_MONOMIALS_FOR_THREE_TERMS:
                return
            signed = [sign * magnitude for magnitude in sizes for sign in (-1, 1)]
            # A multiple of a polynomial adds nothing, so the first coefficient is positive.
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
        """The first result of `confirm` that is not None, on the candidates marked as suspects."""
        polynomials = map(self.polynomial, self.candidates[suspects])
        confirmed = map(confirm, islice(polynomials, _MAX_CONFIRMATIONS))
        return next((found for found in confirmed if found is not None), None)

    def quadratic_forms(self, matrix: Array) -> Array:
        """cᵀ M c for each candidate c. If M is the monomials' covariance, that is c's variance."""
        return cast(Array, ((self.candidates @ matrix) * self.candidates).sum(axis=1))


@cache
def monomial_basis(n: int, degree: int) -> Basis:
    """A shared `Basis`, so that its candidates are listed only once."""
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
