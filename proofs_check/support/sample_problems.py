"""Random filtering problems, on which the filter's code is compared with formulas in floats."""

from typing import NamedTuple

import numpy as np
import sympy

from derivations.paper.printed_algorithm import Estimator
from proofs_check.support.filter_harness import ConfiguredFilter, FilterHarness
from symkf.audit.claims import Context
from symkf.audit.comparisons import ROUNDING
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import gram
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import rule_moments
from symkf.rules.registry import RULE_NAMES, get_rule

SIZES = ((2, 3), (4, 2))
"""The numbers of states and of measurements."""
CASES = 4
"""How many problems of each size are solved at once, as one batch."""


def tuned_rules() -> list[Rule]:
    """Every rule, with parameters away from its defaults so that no term vanishes."""
    return [get_rule(name, beta=1.5, alpha=0.5, kappa=1) for name in RULE_NAMES]


def random_covariances(rng: np.random.Generator, size: int, count: int = CASES) -> Array:
    """Random covariance matrices that are correlated and well conditioned."""
    return (gram(rng.uniform(-1, 1, (count, size, size))) + np.eye(size)) / (2 * size)


class Problem(NamedTuple):
    """`CASES` priors, noises and measurements for one system."""

    system: FilterHarness
    x: Array
    L: Array
    """The Cholesky factor of the prior covariance."""
    Q: Array
    R: Array
    z: Array

    @property
    def P(self) -> Array:
        return gram(self.L)

    def configured(self, rule: Rule, framework: str = "recalibrated") -> ConfiguredFilter:
        return self.system.configured(rule, FLOATS, self.Q, self.R, framework=framework)


def random_problem(rng: np.random.Generator, system: FilterHarness, n: int, m: int) -> Problem:
    """Random priors, noises and measurements for a system.

    The measurements range from near the prediction to far from it, so that some updates are backed
    out. The first prior is singular.
    """
    _, h = system.functions
    x = rng.uniform(-1, 1, (CASES, n))
    z = h.bind(FLOATS, np.zeros(len(h.parameters))).value(x)
    z += rng.standard_normal((CASES, m)) * np.geomspace(0.1, 10, CASES)[:, None]
    L = np.linalg.cholesky(random_covariances(rng, n))
    L[0, :, 1] = 0
    return Problem(system, x, L, random_covariances(rng, n), random_covariances(rng, m), z)


def nonlinear_problem(context: Context, n: int, m: int) -> Problem:
    def build() -> Problem:
        x = sympy.symbols(f"x:{n}")
        f = [x[k] + x[k - 1] * sympy.sin(x[k]) for k in range(n)]
        h = [x[k % n] * x[k - 1] + (k + 1) * sympy.sin(x[-k]) + x[k % n] for k in range(m)]
        return random_problem(context.rng(f"filter {n} {m}"), FilterHarness(f, h, x), n, m)

    return context.shared(("filter", n, m), build)


def estimator(context: Context, rule: Rule, function: VectorFunction, L: Array) -> Estimator:
    """The rule applied to `function`, in the form that the printed Algorithm 1 calls.

    It may be called at any mean, but only with the covariance L Lᵀ.
    """
    f = function.bind(FLOATS, np.zeros(len(function.parameters)))

    def estimate(x: Array, P: Array) -> tuple[Array, Array, Array]:
        assert np.abs(P - gram(L)).max() <= ROUNDING * P.max()
        key = (rule, function, x.tobytes(), L.tobytes())
        return context.shared(key, lambda: rule_moments(rule, f, x, L))[:3]

    return estimate
