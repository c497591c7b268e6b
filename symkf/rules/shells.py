"""Shells: sets of sigma points that have equal weights and lie on one sphere.

A shell's count and moments are formulas in the dimension n, which may be a symbol. So a proof can
read the very rule that the filter runs, and still cover every n. Only `points` needs n to be a
number.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations, product

import sympy

from symkf.symbolic.exact import Expr


@dataclass(frozen=True)
class Shell(ABC):
    n: Expr
    weight: Expr
    """The weight of each point."""

    @property
    @abstractmethod
    def count(self) -> Expr:
        """The number of points."""

    @abstractmethod
    def points(self) -> list[list[Expr]]:
        """The points, each as a list of n coordinates."""

    @abstractmethod
    def moment(self, *powers: int) -> Expr:
        """Σ w ξ₁^p ξ₂^q ... over the points ξ, for the powers p, q, ...

        By symmetry, any other distinct coordinates give the same sum.
        """


@dataclass(frozen=True)
class SignedShell(Shell):
    """Every point that has ±`coordinate` in `nonzero` places and 0 in the others.

    It is made as `SignedShell(n, weight, coordinate, nonzero=1)`; `weight` is that of each point.
    """

    coordinate: Expr
    nonzero: int = 1

    @property
    def count(self) -> Expr:
        return self._count(fixed=0)

    def _count(self, fixed: int) -> Expr:
        """How many points are non-zero in `fixed` given places."""
        return 2**self.nonzero * sympy.expand_func(
            sympy.binomial(self.n - fixed, self.nonzero - fixed)
        )

    def points(self) -> list[list[Expr]]:
        points = []
        for signs in product((1, -1), repeat=self.nonzero):
            for places in combinations(range(self.n), self.nonzero):
                sign_at = dict(zip(places, signs, strict=True))
                points.append([sign_at.get(k, 0) * self.coordinate for k in range(self.n)])
        return points

    def moment(self, *powers: int) -> Expr:
        if any(power % 2 for power in powers):
            return sympy.S.Zero
        return self.weight * self._count(fixed=len(powers)) * self.coordinate ** sum(powers)


@dataclass(frozen=True)
class SimplexShell(Shell):
    """The n + 1 vertices of a simplex, as in (8).

    With 1 for the vector of ones, they are `stretch`·eᵢ − `offset`·1 for each axis i, and `last`·1.
    """

    stretch: Expr
    offset: Expr
    last: Expr

    @property
    def count(self) -> Expr:
        return self.n + 1

    def points(self) -> list[list[Expr]]:
        axes = range(self.n)
        peak, rest = self.stretch - self.offset, -self.offset
        near_axes = [[peak if k == i else rest for k in axes] for i in axes]
        return [*near_axes, [self.last for _ in axes]]

    def moment(self, *powers: int) -> Expr:
        degree = sum(powers)
        peak, rest = self.stretch - self.offset, -self.offset
        # One point has its peak at each coordinate that is used. The others have none there.

        peaked = sum(peak**power * rest ** (degree - power) for power in powers)
        return self.weight * (peaked + (self.n - len(powers)) * rest**degree + self.last**degree)
