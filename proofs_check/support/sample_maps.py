"""The maps and rotations on which rules are checked."""

from functools import cache
from typing import Any

import numpy as np
import sympy

from symkf.audit.claims import Context
from symkf.audit.sampling import haar, random_quadratic
from symkf.numeric.arithmetic import EXACT, FLOATS, Array
from symkf.numeric.linalg import identity
from symkf.numeric.maps import Map, Quadratic, VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import Moments, rule_moments
from symkf.rules.registry import get_rule
from symkf.rules.sigma import SigmaPointRule

DIMENSIONS = range(1, 11)
GENERIC_DIMENSIONS = (1, 2, 3)
"""The n at which a rule's code is run on symbols, and compared with a formula for all n."""
OUTPUTS = 3
ROTATIONS = 3000


def standard_moments(rule: Rule, f: Map, n: int, rotation: Array | None = None) -> Moments:
    """The rule's moments of f at mean 0 and covariance I, with its points optionally rotated."""
    root = identity(n, f.arithmetic) if rotation is None else rotation
    return rule_moments(rule, f, f.arithmetic.array([0] * n), root)


def point_rule(name: str, **parameters: Any) -> SigmaPointRule:
    """`get_rule`, for a rule that is known to have sigma points."""
    rule = get_rule(name, **parameters)
    assert isinstance(rule, SigmaPointRule)
    return rule


@cache
def generic_quadratic(n: int) -> Quadratic:
    """A quadratic map with two outputs, whose every coefficient is a symbol."""
    J = [[sympy.Symbol(f"J{i}{a}", real=True) for a in range(n)] for i in range(2)]
    H = [
        [
            [sympy.Symbol(f"H{i}{min(a, b)}{max(a, b)}", real=True) for b in range(n)]
            for a in range(n)
        ]
        for i in range(2)
    ]
    return Quadratic(EXACT.array(J), EXACT.array(H), EXACT)


def sample_quadratic(context: Context, n: int) -> Quadratic:
    """A random quadratic map, which is the same for every check in one audit."""
    return random_quadratic(context.rng(f"quadratic {n}"), n, OUTPUTS)


def squared_scale(f: Quadratic) -> float:
    """A bound on f² within the sphere of radius √n. Rounding errors are relative to it."""
    n = f.J.shape[1]
    return float(n * (f.J**2).sum() + n * n * (f.H**2).sum())


def smooth_function(context: Context, n: int) -> VectorFunction:
    """A random analytic map with Taylor terms of every degree."""

    def build() -> VectorFunction:
        rng = context.rng(f"smooth {n}")
        x = sympy.symbols(f"x:{n}", real=True)

        def affine() -> Any:
            chosen = rng.choice(n, size=min(n, 2), replace=False)
            a = [sympy.Rational(int(k), 64) for k in rng.integers(16, 64, size=4)]
            return a[3] + sum(a[k] * x[axis] for k, axis in enumerate(chosen))

        outputs = [
            sympy.sin(affine()) + sympy.exp(affine() / 2) + affine() ** 3 for _ in range(OUTPUTS)
        ]
        return VectorFunction(outputs, x)

    return context.shared(("smooth", n), build)


def smooth_map(context: Context, n: int) -> Map:
    return smooth_function(context, n).bind(FLOATS)


def rotations(context: Context, n: int, count: int = ROTATIONS) -> Array:
    """Uniformly random (Haar) rotations, which are the same for every check in one audit."""
    drawn: Array = context.shared(("haar", n), lambda: haar(context.rng(f"haar {n}"), n, ROTATIONS))
    return drawn[:count]


def largest_entry(*values: Array) -> float:
    return max(float(np.abs(value).max()) for value in values)
