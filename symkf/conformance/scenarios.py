"""The means, covariances and sizes of f at which a rule is tried, plainest first."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.conformance.probe import Measured
from symkf.numeric.arithmetic import Array
from symkf.rules.moments import Moments

TINY, HUGE = 1e-9, 1e9
SCALES = "f, mean and σ of sizes 1e-9 to 1e9"


def offset_mean(n: int) -> Array:
    return np.resize([1.0, -2.0, 3.0], n)


def correlated(n: int) -> Array:
    """A diagonal covariance would hide a transposed factor."""
    return cast(Array, np.full((n, n), 2.0) + np.diag([2.0, *range(1, n)]))


def anticorrelated(n: int) -> Array:
    signs = np.resize([1.0, -1.0], n)
    return cast(Array, correlated(n) * np.outer(signs, signs))


def irregular(n: int) -> Iterator[tuple[Array, Array]]:
    """Means and covariances with no two entries alike, which whole numbers and patterns would hide.

    The correlations are ordinary, then faint, then nearly perfect. The σ come in many orders.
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
    """The rule at one mean, covariance and size of f, seen in units where they are 0, I and 1."""

    subject: RuleUnderTest
    mean: Array
    cov: Array
    factor: float = 1.0
    note: str = ""
    """Ends a sentence about this scenario."""

    def _posed(self, f: PolynomialMap) -> PolynomialMap:
        inner = f.inner @ np.linalg.inv(np.linalg.cholesky(self.cov))
        return replace(f, inner=inner, origin=self.mean, factor=self.factor)

    def measure(self, f: PolynomialMap) -> Measured:
        moments, rounding = self.subject.measure(self._posed(f), self.mean, self.cov)
        c, inverse = self.factor, np.linalg.inv(np.linalg.cholesky(self.cov))

        def standard(found: Moments, to_unit: Array) -> Moments:
            z, P_z, P_xz, P_com = found
            return Moments(z / c, P_z / c**2, to_unit @ P_xz / c, P_com / c**2)

        return Measured(standard(moments, inverse), standard(rounding, np.abs(inverse)))

    def code(self, f: PolynomialMap) -> str:
        return self._posed(f).code(self.mean, self.cov)


def scenarios(subject: RuleUnderTest) -> Iterator[Scenario]:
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
