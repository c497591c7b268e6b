"""The means, covariances and sizes of f at which a rule is tried, simplest first."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.conformance.probe import MeasuredMoments
from symkf.numeric.arithmetic import Array
from symkf.rules.moments import Moments

TINY, HUGE = 1e-9, 1e9
SCALES = "f, mean and σ of sizes 1e-9 to 1e9"


def offset_mean(n: int) -> Array:
    return np.resize([1.0, -2.0, 3.0], n)


def correlated(n: int) -> Array:
    """A covariance that is not diagonal. A diagonal one hides a transposed Cholesky factor."""
    return cast(Array, np.full((n, n), 2.0) + np.diag([2.0, *range(1, n)]))


def anticorrelated(n: int) -> Array:
    signs = np.resize([1.0, -1.0], n)
    return cast(Array, correlated(n) * np.outer(signs, signs))


def irregular(n: int) -> Iterator[tuple[Array, Array]]:
    """Random means and covariances, for faults that whole numbers and patterns would hide.

    The first four have ordinary correlations, the next faint ones, and the last nearly perfect
    ones.
    """
    rng = np.random.default_rng(0)
    for share in (0.5, 0.5, 0.5, 0.5, 1e-3, 1 - 1e-5):
        rows = rng.normal(size=(n, 1 if share > 0.5 else n + 1))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        sigma = rng.uniform(0.7, 2, n)
        correlation = share * rows @ rows.T + (1 - share) * np.eye(n)
        yield rng.uniform(-3, 3, n), (correlation + correlation.T) / 2 * np.outer(sigma, sigma)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The rule at one mean, covariance and size of f.

    Its methods take f, and give moments, in standard units: the mean is 0, the covariance I and the
    size 1. So the true moments are the same in every scenario.
    """

    subject: RuleUnderTest
    mean: Array
    cov: Array
    factor: float = 1.0
    note: str = ""
    """The words that end a message about this scenario."""

    @property
    def is_standard(self) -> bool:
        is_unit = np.array_equal(self.cov, np.eye(len(self.cov)))
        return is_unit and not self.mean.any() and self.factor == 1

    def _in_own_units(self, f: PolynomialMap) -> PolynomialMap:
        inner = f.inner @ np.linalg.inv(np.linalg.cholesky(self.cov))
        return replace(f, inner=inner, origin=self.mean, factor=self.factor)

    def measure(self, f: PolynomialMap) -> MeasuredMoments:
        moments, rounding = self.subject.measure(self._in_own_units(f), self.mean, self.cov)
        c, inverse = self.factor, np.linalg.inv(np.linalg.cholesky(self.cov))

        def standard(found: Moments, to_unit: Array) -> Moments:
            z, P_z, P_xz, P_com = found
            return Moments(z / c, P_z / c**2, to_unit @ P_xz / c, P_com / c**2)

        return MeasuredMoments(standard(moments, inverse), standard(rounding, np.abs(inverse)))

    def code(self, f: PolynomialMap) -> str:
        """Python code that sets up f in this scenario."""
        return self._in_own_units(f).code(self.mean, self.cov)


def scenarios(subject: RuleUnderTest) -> Iterator[Scenario]:
    """The standard scenario, and five more unless the rule is known to treat them all alike."""
    n = subject.n
    plain = Scenario(subject, np.zeros(n), np.eye(n))
    yield plain
    if subject.standardises:
        return
    mean, cov = offset_mean(n), anticorrelated(n)
    yield Scenario(subject, mean, cov, note=", in standard units at another mean and covariance")
    for scale in (TINY, HUGE):
        yield replace(plain, factor=scale, note=f", in units of {scale:g} for f")
        note = f", in standard units at a mean and σ near {scale:g}"
        yield Scenario(subject, mean * scale, cov * scale**2, note=note)
