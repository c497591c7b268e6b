"""Rules that evaluate f at sigma points.

A rule lists unit points ξ, which have mean 0 and covariance I, and their weights w. With the
offsets d = f(mean + L ξ) − f(mean) and their weighted sum μ = Σ w d, the moments are:

    mean of z = f(mean) + μ
    P_z       = Σ w d dᵀ + (β − α²) μ μᵀ
    P_uz      = Σ w ξ dᵀ

The centre ξ = 0 has the offset 0, so it appears in no sum and needs no weight. A scaled rule
multiplies its points by α and divides its weights by α². For the other rules α is 1.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, cast

import numpy as np
import sympy

from symkf.base.errors import InputError
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.linalg import diagonal, gram, outer, stacked, transposed
from symkf.numeric.maps import Map
from symkf.rules.base import Rule, Transformed, parameter
from symkf.rules.shells import Shell, SignedShell, SimplexShell
from symkf.symbolic.exact import Expr

Covariance = Callable[[Array, Array, Arithmetic], Array]
"""A function like `SigmaPointRule.covariance`, which gives P_z from μ and Σ w d dᵀ."""


def point_moments(
    f: Map, mean: Array, root: Array, points: Array, weights: Array, covariance: Covariance
) -> Transformed:
    """The moments of f from sigma points. `f`, `mean` and `root` are as for `Rule.transform`.

    `points`, (N, n), are the unit points other than the centre, and `weights`, (N,), are theirs.
    """
    if _are_pairs_on_the_axes(points, weights):
        return _pair_moments(f, mean, root, points[0, 0], weights[0], covariance)
    # Offsets are summed, and not values of f. At α = 1e-3 the weights are near 10⁶, and a sum of
    # values would lose six digits.
    d = f.offsets(mean, points @ transposed(root))
    weighted = d * weights[:, None]
    mu = weighted.sum(axis=-2)
    P_uz = points.T @ weighted

    def covariance_of(offsets: Array) -> Array:
        scatter = transposed(offsets * weights[:, None]) @ offsets
        return covariance(mu, scatter, f.arithmetic)

    residuals = d - points @ P_uz  # What a linear regression on the points leaves.
    P_z = covariance_of(d)
    unexplained = covariance_of(residuals)
    size = (d * np.abs(weights)[:, None] * d).sum(axis=-2)
    return Transformed(f.value(mean) + mu, P_z, P_uz, unexplained, size)


def _are_pairs_on_the_axes(points: Array, weights: Array) -> bool:
    """Whether the points are the rows of c I and then of −c I, with equal weights."""
    n = points.shape[-1]
    if len(points) != 2 * n or (weights != weights[0]).any():
        return False
    ahead = np.diag(np.full(n, points[0, 0]))
    return bool((points[:n] == ahead).all() and (points[n:] == -ahead).all())


def _pair_moments(
    f: Map, mean: Array, root: Array, distance: Any, weight: Any, covariance: Covariance
) -> Transformed:
    """`point_moments` in half the work, for the 2n points at ±`distance` along the axes.

    The difference between two opposite offsets is the linear part of f, and gives P_uz. Their sum
    is the curvature, and gives the rest. The audit's claim `rule-definitions` proves that the
    result equals the sums over all points.
    """
    n = mean.shape[-1]
    steps = transposed(root) * distance
    d = f.offsets(mean, stacked(steps, -steps))
    ahead, behind = d[..., :n, :], d[..., n:, :]
    P_uz = (ahead - behind) * (weight * distance)
    curvature = ahead + behind
    mu = curvature.sum(axis=-2) * weight
    explained = gram(transposed(P_uz))
    scatter = gram(transposed(curvature)) * (weight / 2)
    unexplained = covariance(mu, scatter, f.arithmetic)
    size = diagonal(explained) + diagonal(scatter)
    return Transformed(f.value(mean) + mu, explained + unexplained, P_uz, unexplained, size)


@dataclass(frozen=True)
class SigmaPointRule(Rule):
    """A rule that is defined by its points and weights. It covers (12), (15) and (19).

    A subclass only lists its `shells`. The centre has whatever weight makes the total 1.
    """

    beta: Any = 0

    @abstractmethod
    def shells(self, n: Expr) -> tuple[Shell, ...]:
        """The points other than the centre in dimension n, before they are scaled by α."""

    @property
    def scale(self) -> Expr:
        """α, which multiplies the points."""
        return sympy.S.One

    def scaled_weight(self, weight: Expr) -> Expr:
        """The weight of a point after it is scaled by α, which keeps the covariance at I, (14)."""
        return weight / self.scale**2

    def covariance(self, mu: Array, scatter: Array, arithmetic: Arithmetic) -> Array:
        """P_z from the offsets' weighted sum μ = Σ w d, and their `scatter` Σ w d dᵀ."""
        excess = parameter(self.beta, arithmetic) - arithmetic.number(self.scale**2)
        return cast(Array, scatter + outer(mu, mu) * excess)

    def points(self, n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """The scaled points (N, n) for mean 0 and covariance I, and their weights (N,)."""
        return _points(self._geometry, n, arithmetic)

    @cached_property
    def _geometry(self) -> "SigmaPointRule":
        """The rule with β = 0, as a key for the cache. β moves no point, and may be an array."""
        return replace(self, beta=sympy.S.Zero)

    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        points, weights = self.points(mean.shape[-1], f.arithmetic)
        return point_moments(f, mean, root, points, weights, self.covariance)

    def rounding_gain(self, n: int) -> float:
        return float(np.abs(self.points(n, FLOATS)[1]).sum())


@lru_cache(maxsize=256)
def _points(rule: SigmaPointRule, n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    @cache  # SymPy is slow, and there are few distinct coordinates.
    def scaled(coordinate: Expr) -> Expr:
        return rule.scale * coordinate

    points, weights = [], []
    for shell in rule.shells(sympy.Integer(n)):
        for point in shell.points():
            points.append([scaled(coordinate) for coordinate in point])
            weights.append(rule.scaled_weight(shell.weight))
    return arithmetic.array(points), arithmetic.array(weights)


@dataclass(frozen=True)
class Simplex(SigmaPointRule):
    """The simplex rule (SKF): the n + 1 points of (8), with the offset that makes their mean 0."""

    name: ClassVar[str] = "skf"

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        stretch = sympy.sqrt(n + 1)
        return (SimplexShell(n, 1 / (n + 1), stretch, offset=(stretch + 1) / n, last=sympy.S.One),)


@dataclass(frozen=True)
class Cubature(SigmaPointRule):
    """The cubature rule (CKF): the 2n points of (9)."""

    name: ClassVar[str] = "ckf"

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        return (SignedShell(n, 1 / (2 * n), sympy.sqrt(n)),)


@dataclass(frozen=True)
class Scaled(SigmaPointRule):
    """A rule whose points are moved towards the centre by the factor α, (10)."""

    beta: Any = 2
    alpha: Any = 1e-3

    @property
    def scale(self) -> Expr:
        return self.alpha


@dataclass(frozen=True)
class ScaledSimplex(Scaled, Simplex):
    """The scaled simplex rule (SSKF), (15)."""

    name: ClassVar[str] = "sskf"


@dataclass(frozen=True)
class ScaledCubature(Scaled, Cubature):
    """The scaled cubature rule (SCKF): (15) on the cubature points."""

    name: ClassVar[str] = "sckf"


@dataclass(frozen=True)
class Unscented(Scaled):
    """The unscented transform (UKF), with the usual α, β and κ. At κ = 0 it is the SCKF."""

    name: ClassVar[str] = "ukf"
    kappa: Any = 0

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        spread = n + self.kappa
        if spread.is_number and spread <= 0:
            raise InputError(f"ukf needs n + kappa > 0, but n = {n} and kappa = {self.kappa}")
        return (SignedShell(n, 1 / (2 * spread), sympy.sqrt(spread)),)


@dataclass(frozen=True)
class FifthDegreeCubature(SigmaPointRule):
    """Fifth-degree cubature, on 2n² + 1 points. Some weights are negative for n > 4."""

    name: ClassVar[str] = "ckf5"

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        on_axes = SignedShell(n, (4 - n) / (2 * (n + 2) ** 2), sympy.sqrt(n + 2))
        on_diagonals = SignedShell(n, 1 / (n + 2) ** 2, sympy.sqrt((n + 2) / 2), nonzero=2)
        return on_axes, on_diagonals
