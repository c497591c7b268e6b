"""A family of polynomial maps (`Polynomials`), and one map of it.

A `FamilyMember` computes the derivatives and moments of one map. A claim's sides get it wrapped in
a `FamilyMap`, which shows only the public methods.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from math import comb
from typing import Any, TypeVar

import numpy as np
import sympy

from symkf.audit.families.branches import BranchWatch, unwatched
from symkf.base.errors import require_count
from symkf.numeric.arithmetic import EXACT, Arithmetic, Array, exact_matrix
from symkf.numeric.linalg import identity as unit_matrix
from symkf.numeric.maps import VectorFunction
from symkf.numeric.polynomial_search import Basis
from symkf.rules.base import Rule, Transformed
from symkf.rules.moments import Moments, in_original_coordinates, rule_moments
from symkf.rules.registry import get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.conditions import Condition
from symkf.symbolic.exact import Expr, Matrix, rational, text
from symkf.symbolic.gaussian import polynomial_moments

T = TypeVar("T")

_MOST_COEFFICIENTS_BEYOND = 60
"""Outside a claim's scope, a map with more coefficients than this uses only three coordinates."""


def _has_symbolic_parameter(rule: Rule) -> bool:
    return any(isinstance(value, sympy.Symbol) for value in rule.parameters.values())


@dataclass(frozen=True, eq=False)
class FamilyMember:
    """One map of a family. Its coefficients are symbols, exact numbers or floats.

    With a symbol for each coefficient, it is called generic, and stands for the whole family.
    """

    basis: Basis
    function: VectorFunction
    coefficients: Array
    arithmetic: Arithmetic
    watch: BranchWatch = field(default_factory=BranchWatch)
    _cache: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def n(self) -> Any:
        return sympy.Integer(self.basis.n)

    @property
    def jacobian(self) -> Matrix:
        return self._cached(
            "J", lambda: self._matrix(self._map.jet(self._standard_prior, order=1)[1])
        )

    @property
    def hessians(self) -> list[Matrix]:
        arrays = self._cached("H", lambda: self._map.jet(self._standard_prior, order=2)[2])
        return [self._matrix(H) for H in arrays]

    def moments(self, rule: str | Rule, **parameters: object) -> Moments:
        # A bundled rule is known to take no branch. A user's rule is watched, on every call.
        with unwatched():
            chosen = self._exact_rule(rule, parameters)
            if type(chosen).__module__.startswith("symkf.rules."):
                return self._cached(chosen, lambda: self.uncached_moments(chosen))
        return self.uncached_moments(chosen)

    def gaussian(self) -> Moments:
        return self._cached("gaussian", self._gaussian)

    def _exact_rule(self, rule: str | Rule, parameters: dict[str, Any]) -> Rule:
        """The rule with exact parameters, such as 4/3 where it was given 1.3333333333333333."""
        chosen = get_rule(rule, **parameters)
        for name, value in chosen.parameters.items():
            given = parameters.get(name)
            was_float = given is None or isinstance(given, float | sympy.Float)
            is_rational = getattr(value, "is_Rational", False)
            if was_float and is_rational and value == rational(float(value)):
                chosen = get_rule(chosen, **{name: self.watch.exact(float(value))})
        if isinstance(chosen, SigmaPointRule) and _has_symbolic_parameter(chosen):
            self.watch.conditions += self._conditions_for_points(chosen)
        return chosen

    def _conditions_for_points(self, rule: SigmaPointRule) -> list[Condition]:
        """α and n + κ may cancel from the moments, but the sigma points must still exist."""
        points = [p for shell in rule.shells(self.n) for p in shell.points()[0]]
        radicands = [r.base for p in points for r in p.atoms(sympy.Pow) if not r.exp.is_Integer]
        needed = (value for value in (rule.scale, *radicands) if not value.is_positive)
        return [Condition(value, "> 0") for value in needed]

    def uncached_moments(self, rule: Rule) -> Moments:
        if self.arithmetic is not EXACT and _has_symbolic_parameter(rule):
            return self.at(EXACT.array(self.coefficients), EXACT).uncached_moments(rule)
        found = rule_moments(rule, self._map, *self._standard_prior)
        with unwatched():
            return Moments(*map(self._matrix, found))

    def _gaussian(self) -> Moments:
        if self.arithmetic is EXACT:
            rows = self.coefficients.reshape(self.outputs, -1).tolist()
            parts = polynomial_moments(rows, [*self.basis.monomials, 1], self.basis.variables)
            found = Transformed(*map(EXACT.array, parts))
        else:
            found = self._by_quadrature()
        return Moments(
            *map(self._matrix, in_original_coordinates(found, self._map, *self._standard_prior))
        )

    def _by_quadrature(self) -> Transformed:
        """The Gaussian moments by Gauss–Hermite quadrature, which is exact at this degree."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.basis.degree + 1)
        x = np.array(list(product(nodes, repeat=self.basis.n)))
        w = np.prod(list(product(weights / weights.sum(), repeat=self.basis.n)), axis=1)
        z = self._map.value(x)
        spread = z - w @ z
        return Transformed(w @ z, (spread.T * w) @ spread, (x.T * w) @ spread)

    def _cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._cache:
            with unwatched():
                self._cache[key] = compute()
        result: T = self._cache[key]
        return result

    def at(self, coefficients: Array, arithmetic: Arithmetic) -> "FamilyMember":
        """The map of the same family that has these coefficients."""
        return FamilyMember(self.basis, self.function, coefficients, arithmetic)

    @property
    def outputs(self) -> int:
        return len(self.function.expressions)

    @property
    def names(self) -> dict[Expr, Expr]:
        """A readable symbol for each coefficient: J[0, 1] for a linear term, c[x*y] for x*y."""
        names = []
        for output in range(self.outputs):
            for k, term in enumerate([*self.basis.monomials, 1]):
                if self.basis.n == self.outputs == 1 and k == 0:
                    names.append("J")
                elif k < self.basis.n:
                    names.append(f"J[{output}, {k}]")
                elif self.outputs == 1:
                    names.append(f"c[{text(term)}]")
                else:
                    names.append(f"c[{output}, {text(term)}]")
        return dict(zip(self.function.parameters, map(sympy.Symbol, names), strict=True))

    @property
    def _map(self) -> Any:
        return self.function.bind(self.arithmetic, self.coefficients)

    @property
    def _standard_prior(self) -> tuple[Array, Array]:
        """The mean 0, and the Cholesky factor I."""
        return self.arithmetic.array([0] * self.basis.n), unit_matrix(self.basis.n, self.arithmetic)

    def _matrix(self, values: Array) -> Matrix:
        if self.arithmetic is EXACT:
            return exact_matrix(values)
        return sympy.ImmutableMatrix(values.tolist())


@lru_cache(maxsize=32)
def generic_member(n: int, degree: int, m: int, *, beyond: bool = False) -> FamilyMember:
    """The map with a symbol for each coefficient. Pass `beyond` for an n outside the scope."""
    is_small = m * comb(n + degree, n) <= _MOST_COEFFICIENTS_BEYOND
    basis = Basis(n, degree, complete=is_small or not beyond)
    shape = (m, len(basis.monomials) + 1)
    c = np.array([sympy.Symbol(f"c_{i}_{k}", real=True) for i, k in np.ndindex(shape)])
    outputs = c.reshape(shape) @ [*basis.monomials, 1]
    return FamilyMember(basis, VectorFunction(list(outputs), basis.variables, list(c)), c, EXACT)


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

    @property
    def scope(self) -> str:
        return f"n = {', '.join(map(str, self.dimensions))}, degree ≤ {self.degree}, m = {self.m}"


@dataclass(frozen=True, eq=False)
class FamilyMap:
    """The argument of each side of a claim: one map f, where x has mean 0 and covariance I.

    Its values are SymPy matrices. They hold symbols in a proof, and floats in a numeric check.
    """

    _member: FamilyMember

    @property
    def n(self) -> Any:
        """The dimension, as a SymPy integer, so that n / (n + 2) is exact."""
        return self._member.n

    @property
    def jacobian(self) -> Matrix:
        """The Jacobian at 0, of shape (m, n)."""
        return self._member.jacobian

    @property
    def hessians(self) -> list[Matrix]:
        """The Hessian of each of the m outputs at 0, of shape (n, n)."""
        return self._member.hessians

    def moments(self, rule: str | Rule, **parameters: object) -> Moments:
        """A rule's `mean`, `P_z`, `P_xz` and `P_com`; `parameters` are those of `get_rule`."""
        return self._member.moments(rule, **parameters)

    def gaussian(self) -> Moments:
        """The true moments for a Gaussian x."""
        return self._member.gaussian()


def member_of(f: FamilyMap) -> FamilyMember:
    return f._member  # noqa: SLF001
