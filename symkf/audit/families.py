"""Families of polynomial maps, for claims to range over."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import sympy

from symkf.audit.search import Basis
from symkf.base.errors import require_count
from symkf.numeric.arithmetic import EXACT, Arithmetic, Array, exact_matrix
from symkf.numeric.linalg import identity as unit_matrix
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule, Transformed
from symkf.rules.moments import Moments, exact_gaussian, in_original_coordinates, rule_moments
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Matrix


@dataclass(frozen=True)
class Polynomials:
    """Every polynomial map up to this degree, of n variables (one n or several) and m outputs."""

    n: int | Sequence[int]
    degree: int
    m: int = 1

    def __post_init__(self) -> None:
        require_count("degree", self.degree, 1, 8)
        require_count("m", self.m, 1, 4)
        require_count("the number of dimensions", len(self.dimensions), 1)
        for n in self.dimensions:
            require_count("n", n, 1, 6)

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (self.n,) if isinstance(self.n, int) else tuple(self.n)

    @cached_property
    def _generic(self) -> list["FamilyMap"]:
        members = []
        for basis in (Basis(n, self.degree, complete=True) for n in self.dimensions):
            c = sympy.symarray("c", (self.m, len(basis.monomials) + 1), real=True)
            function = VectorFunction(
                list(c @ [*basis.monomials, 1]), basis.variables, list(c.flat)
            )
            members.append(FamilyMap(basis, function, c.ravel(), EXACT))
        return members

    @property
    def scope(self) -> str:
        return f"n = {', '.join(map(str, self.dimensions))}, degree ≤ {self.degree}, m = {self.m}"


@dataclass(frozen=True, eq=False)
class FamilyMap:
    """What each side of a claim is given: one map f, for x with mean 0 and covariance I.

    Everything comes as SymPy matrices: of symbols in a proof, and of floats in a numeric check.
    """

    _basis: Basis
    _function: VectorFunction
    _coefficients: Array
    _arithmetic: Arithmetic

    @property
    def n(self) -> Any:
        """The dimension, as a SymPy integer, so that n / (n + 2) is exact."""
        return sympy.Integer(self._basis.n)

    @property
    def jacobian(self) -> Matrix:
        """(m, n), at 0."""
        return self._matrix(self._map.jet(self._standard, order=1)[1])

    @property
    def hessians(self) -> list[Matrix]:
        """m matrices (n, n), at 0."""
        return [self._matrix(H) for H in self._map.jet(self._standard, order=2)[2]]

    def moments(self, rule: str | Rule, **parameters: object) -> Moments:
        """A rule's `mean`, `P_z`, `P_xz` and `P_com`; `parameters` are those of `get_rule`."""
        found = rule_moments(get_rule(rule, **parameters), self._map, *self._standard)
        return Moments(*map(self._matrix, found))

    def gaussian(self) -> Moments:
        """The true moments for a Gaussian x."""
        if self._arithmetic is EXACT:
            exact = exact_gaussian(self._function, *self._standard, self._coefficients)
            assert exact is not None
            return exact
        nodes, weights = np.polynomial.hermite_e.hermegauss(self._basis.degree + 1)
        x = np.array(list(product(nodes, repeat=self._basis.n)))
        w = np.prod(list(product(weights / weights.sum(), repeat=self._basis.n)), axis=1)
        z = self._map.value(x)
        spread = z - w @ z
        found = Transformed(w @ z, (spread.T * w) @ spread, (x.T * w) @ spread)
        return Moments(
            *map(self._matrix, in_original_coordinates(found, self._map, *self._standard))
        )

    @property
    def _map(self) -> Any:
        return self._function.bind(self._arithmetic, self._coefficients)

    @property
    def _standard(self) -> tuple[Array, Array]:
        return self._arithmetic.array([0] * self._basis.n), unit_matrix(
            self._basis.n, self._arithmetic
        )

    def _matrix(self, values: Array) -> Matrix:
        return (
            exact_matrix(values)
            if self._arithmetic is EXACT
            else sympy.ImmutableMatrix(values.tolist())
        )
