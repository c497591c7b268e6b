"""Families of polynomial maps, for claims to range over."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from math import comb
from typing import Any, TypeVar

import numpy as np
import sympy

from symkf.audit.families.branches import BranchWatch, unwatched
from symkf.audit.polynomials import Basis
from symkf.base.errors import require_count
from symkf.numeric.arithmetic import EXACT, Arithmetic, Array, exact_matrix
from symkf.numeric.linalg import identity as unit_matrix
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule, Transformed
from symkf.rules.moments import Moments, in_original_coordinates, rule_moments
from symkf.rules.registry import get_rule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.conditions import Condition
from symkf.symbolic.exact import Expr, Matrix, rational, text
from symkf.symbolic.gaussian import polynomial_moments

T = TypeVar("T")

_MOST_COEFFICIENTS_BEYOND = 60


def _is_symbolic(rule: Rule) -> bool:
    return any(isinstance(value, sympy.Symbol) for value in rule.parameters.values())


@dataclass(frozen=True, eq=False)
class FamilyMember:
    """The map with these coefficients, which are symbols, exact numbers or floats."""

    basis: Basis
    function: VectorFunction
    coefficients: Array
    arithmetic: Arithmetic
    watch: BranchWatch = field(default_factory=BranchWatch)
    known: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def n(self) -> Any:
        return sympy.Integer(self.basis.n)

    @property
    def jacobian(self) -> Matrix:
        return self._once("J", lambda: self._matrix(self._map.jet(self._standard, order=1)[1]))

    @property
    def hessians(self) -> list[Matrix]:
        arrays = self._once("H", lambda: self._map.jet(self._standard, order=2)[2])
        return [self._matrix(H) for H in arrays]

    def moments(self, rule: str | Rule, **parameters: object) -> Moments:
        with unwatched():
            chosen = self._exact_rule(rule, parameters)
            if type(chosen).__module__.startswith("symkf.rules."):
                return self._once(chosen, lambda: self.unshared_moments(chosen))
        return self.unshared_moments(chosen)

    def gaussian(self) -> Moments:
        return self._once("gaussian", self._gaussian)

    def _exact_rule(self, rule: str | Rule, parameters: dict[str, Any]) -> Rule:
        """The rule with 4/3 where it was given 1.3333333333333333."""
        chosen = get_rule(rule, **parameters)
        for name, value in chosen.parameters.items():
            given = parameters.get(name)
            was_float = given is None or isinstance(given, float | sympy.Float)
            if (
                was_float
                and getattr(value, "is_Rational", False)
                and value == rational(float(value))
            ):
                chosen = get_rule(chosen, **{name: self.watch.exact(float(value))})
        if isinstance(chosen, SigmaPointRule) and _is_symbolic(chosen):
            # α and n + κ cancel from the moments, but the points must exist.
            points = [p for shell in chosen.shells(self.n) for p in shell.points()[0]]
            radicands = [r.base for p in points for r in p.atoms(sympy.Pow) if not r.exp.is_Integer]
            needed = (value for value in (chosen.scale, *radicands) if not value.is_positive)
            self.watch.conditions += [Condition(value, "> 0") for value in needed]
        return chosen

    def unshared_moments(self, rule: Rule) -> Moments:
        if self.arithmetic is not EXACT and _is_symbolic(rule):
            return self.at(EXACT.array(self.coefficients), EXACT).unshared_moments(rule)
        found = rule_moments(rule, self._map, *self._standard)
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
            *map(self._matrix, in_original_coordinates(found, self._map, *self._standard))
        )

    def _by_quadrature(self) -> Transformed:
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.basis.degree + 1)
        x = np.array(list(product(nodes, repeat=self.basis.n)))
        w = np.prod(list(product(weights / weights.sum(), repeat=self.basis.n)), axis=1)
        z = self._map.value(x)
        spread = z - w @ z
        return Transformed(w @ z, (spread.T * w) @ spread, (x.T * w) @ spread)

    def _once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self.known:
            with unwatched():
                self.known[key] = compute()
        result: T = self.known[key]
        return result

    def at(self, coefficients: Array, arithmetic: Arithmetic) -> "FamilyMember":
        return FamilyMember(self.basis, self.function, coefficients, arithmetic)

    @property
    def outputs(self) -> int:
        return len(self.function.expressions)

    @property
    def names(self) -> dict[Expr, Expr]:
        """The coefficients as a reader knows them: J[0, 1], or c[x*y] for that of x*y."""
        names = []
        for i, (k, term) in product(range(self.outputs), enumerate([*self.basis.monomials, 1])):
            if k < self.basis.n:
                names.append("J" if self.basis.n == self.outputs == 1 else f"J[{i}, {k}]")
            else:
                names.append(f"c[{text(term)}]" if self.outputs == 1 else f"c[{i}, {text(term)}]")
        return dict(zip(self.function.parameters, map(sympy.Symbol, names), strict=True))

    @property
    def _map(self) -> Any:
        return self.function.bind(self.arithmetic, self.coefficients)

    @property
    def _standard(self) -> tuple[Array, Array]:
        return self.arithmetic.array([0] * self.basis.n), unit_matrix(self.basis.n, self.arithmetic)

    def _matrix(self, values: Array) -> Matrix:
        return (
            exact_matrix(values)
            if self.arithmetic is EXACT
            else sympy.ImmutableMatrix(values.tolist())
        )


@lru_cache(maxsize=32)
def generic_member(n: int, degree: int, m: int, *, beyond: bool = False) -> FamilyMember:
    """A symbol for each coefficient. `beyond` a scope, a large f uses only three coordinates."""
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
    """What each side of a claim is given: one map f, for x with mean 0 and covariance I.

    Everything comes as SymPy matrices: of symbols in a proof, and of floats in a numeric check.
    """

    _member: FamilyMember

    @property
    def n(self) -> Any:
        """The dimension, as a SymPy integer, so that n / (n + 2) is exact."""
        return self._member.n

    @property
    def jacobian(self) -> Matrix:
        """(m, n), at 0."""
        return self._member.jacobian

    @property
    def hessians(self) -> list[Matrix]:
        """m matrices (n, n), at 0."""
        return self._member.hessians

    def moments(self, rule: str | Rule, **parameters: object) -> Moments:
        """A rule's `mean`, `P_z`, `P_xz` and `P_com`; `parameters` are those of `get_rule`."""
        return self._member.moments(rule, **parameters)

    def gaussian(self) -> Moments:
        """The true moments for a Gaussian x."""
        return self._member.gaussian()


def member_of(f: FamilyMap) -> FamilyMember:
    return f._member  # noqa: SLF001
