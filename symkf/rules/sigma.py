"""Rules that evaluate f at sigma points."""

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
"""It gives P_z from the offsets' mean and scatter, as `SigmaPointRule.covariance` does."""


def point_moments(
    f: Map, mean: Array, root: Array, points: Array, weights: Array, covariance: Covariance
) -> Transformed:
    """The moments over points (N, n) other than the centre, whose covariance is I."""
    if _are_pairs_on_the_axes(points, weights):
        return _pair_moments(f, mean, root, points[0, 0], weights[0], covariance)
    # Offsets, never raw values: at α = 1e-3 the weights are near 10⁶.
    d = f.offsets(mean, points @ transposed(root))
    weighted = d * weights[:, None]
    mu = weighted.sum(axis=-2)
    P_uz = points.T @ weighted
    P_z, unexplained = (
        covariance(mu, transposed(part * weights[:, None]) @ part, f.arithmetic)
        for part in (d, d - points @ P_uz)
    )
    size = (d * np.abs(weights)[:, None] * d).sum(axis=-2)
    return Transformed(f.value(mean) + mu, P_z, P_uz, unexplained, size)


def _are_pairs_on_the_axes(points: Array, weights: Array) -> bool:
    """Whether the points are c I and then −c I, all with one weight, as the cubature points are."""
    n = points.shape[-1]
    if len(points) != 2 * n or (weights != weights[0]).any():
        return False
    ahead = np.diag(np.full(n, points[0, 0]))
    return bool((points[:n] == ahead).all() and (points[n:] == -ahead).all())


def _pair_moments(
    f: Map, mean: Array, root: Array, distance: Any, weight: Any, covariance: Covariance
) -> Transformed:
    """The same moments in half the work, for the 2n points at ±`distance` along the axes.

    A straight line explains the whole difference between two opposite offsets, so only their sum
    is left unexplained. The claim `rule-definitions` proves this equal to the sums over all points.
    """
    n, steps = mean.shape[-1], transposed(root) * distance
    d = f.offsets(mean, stacked(steps, -steps))
    ahead, behind = d[..., :n, :], d[..., n:, :]
    P_uz, bend = (ahead - behind) * (weight * distance), ahead + behind
    mu = bend.sum(axis=-2) * weight
    explained, scatter = gram(transposed(P_uz)), gram(transposed(bend)) * (weight / 2)
    unexplained = covariance(mu, scatter, f.arithmetic)
    size = diagonal(explained) + diagonal(scatter)
    return Transformed(f.value(mean) + mu, explained + unexplained, P_uz, unexplained, size)


@dataclass(frozen=True)
class SigmaPointRule(Rule):
    """(12), (15) and (19) in one form. The centre takes the weight that the shells leave."""

    beta: Any = 0

    @abstractmethod
    def shells(self, n: Expr) -> tuple[Shell, ...]:
        """The points other than the centre, before scaling."""

    @property
    def scale(self) -> Expr:
        """α, which multiplies the points."""
        return sympy.S.One

    def scaled_weight(self, weight: Expr) -> Expr:
        """The weight that keeps the covariance when its point moves in by α, (14)."""
        return weight / self.scale**2

    def covariance(self, mu: Array, scatter: Array, arithmetic: Arithmetic) -> Array:
        """P_z from μ = Σ w d and the scatter Σ w d dᵀ of the offsets d = f(point) − f(centre)."""
        excess = parameter(self.beta, arithmetic) - arithmetic.number(self.scale**2)
        return cast(Array, scatter + outer(mu, mu) * excess)

    def points(self, n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """The scaled points (N, n) for mean 0 and covariance I, and their weights (N,)."""
        return _points(self._geometry, n, arithmetic)

    @cached_property
    def _geometry(self) -> "SigmaPointRule":
        """The rule without its β, which moves no point and may be an array."""
        return replace(self, beta=sympy.S.Zero)

    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        points, weights = self.points(mean.shape[-1], f.arithmetic)
        return point_moments(f, mean, root, points, weights, self.covariance)

    def rounding_gain(self, n: int) -> float:
        return float(np.abs(self.points(n, FLOATS)[1]).sum())


@lru_cache(maxsize=256)
def _points(rule: SigmaPointRule, n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    scaled = cache(lambda coordinate: rule.scale * coordinate)  # Few are distinct.
    pairs = [
        (list(map(scaled, point)), rule.scaled_weight(shell.weight))
        for shell in rule.shells(sympy.Integer(n))
        for point in shell.points()
    ]
    return arithmetic.array([p for p, _ in pairs]), arithmetic.array([w for _, w in pairs])


@dataclass(frozen=True)
class Simplex(SigmaPointRule):
    """SKF: the n + 1 points of (8), with the offset that centres them."""

    name: ClassVar[str] = "skf"

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        root = sympy.sqrt(n + 1)
        return (SimplexShell(n, 1 / (n + 1), root, offset=(root + 1) / n, last=sympy.S.One),)


@dataclass(frozen=True)
class Cubature(SigmaPointRule):
    """CKF: the 2n points of (9)."""

    name: ClassVar[str] = "ckf"

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        return (SignedShell(n, 1 / (2 * n), sympy.sqrt(n)),)


@dataclass(frozen=True)
class Scaled(SigmaPointRule):
    """Points drawn in towards the centre by α, (10)."""

    beta: Any = 2
    alpha: Any = 1e-3

    @property
    def scale(self) -> Expr:
        return self.alpha


@dataclass(frozen=True)
class ScaledSimplex(Scaled, Simplex):
    """SSKF, (15)."""

    name: ClassVar[str] = "sskf"


@dataclass(frozen=True)
class ScaledCubature(Scaled, Cubature):
    """SCKF: (15) on the cubature points."""

    name: ClassVar[str] = "sckf"


@dataclass(frozen=True)
class Unscented(Scaled):
    """The usual α, β, κ rule; κ = 0 gives SCKF."""

    name: ClassVar[str] = "ukf"
    kappa: Any = 0

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        spread = n + self.kappa
        if spread.is_number and spread <= 0:
            raise InputError(f"ukf needs n + kappa > 0, but n = {n} and kappa = {self.kappa}")
        return (SignedShell(n, 1 / (2 * spread), sympy.sqrt(spread)),)


@dataclass(frozen=True)
class FifthDegreeCubature(SigmaPointRule):
    """The 2n² + 1 points that integrate degree 5 exactly. Some weights are negative for n > 4."""

    name: ClassVar[str] = "ckf5"

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        on_axes = SignedShell(n, (4 - n) / (2 * (n + 2) ** 2), sympy.sqrt(n + 2))
        return on_axes, SignedShell(n, 1 / (n + 2) ** 2, sympy.sqrt((n + 2) / 2), nonzero=2)
