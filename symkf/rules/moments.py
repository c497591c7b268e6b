"""The moments of f(x) in the original coordinates: by a rule, or truly, for a Gaussian x."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from symkf.numeric.arithmetic import EXACT, FLOATS, Array, exact_matrix
from symkf.numeric.linalg import gram, transposed
from symkf.numeric.maps import Map, VectorFunction
from symkf.rules.base import Rule, Transformed
from symkf.symbolic.exact import Matrix
from symkf.symbolic.gaussian import expectation

_SOBOL_REPEATS = 16
_SOBOL_POINTS = 2**14


class Moments(NamedTuple):
    """`mean` (m), `P_z` (m × m), `P_xz` (n × m), and the compensation `P_com` (m × m) of (3)."""

    mean: Any
    P_z: Any
    P_xz: Any
    P_com: Any


def in_original_coordinates(found: Transformed, f: Map, mean: Array, root: Array) -> Moments:
    """A rule's whitened moments with P_xz for P_uz, and with P_com = P_z − J P Jᵀ, (3)."""
    _, J = f.jet((mean, root), order=1)
    return Moments(found.mean, found.P_z, root @ found.P_uz, found.P_z - gram(J))


def rule_moments(rule: Rule, f: Map, mean: Array, root: Array) -> Moments:
    return in_original_coordinates(rule.transform(f, mean, root), f, mean, root)


def as_matrices(moments: Moments) -> Moments:
    """Arrays of exact numbers as expanded SymPy matrices."""
    return Moments(*map(exact_matrix, moments))


def exact_gaussian(
    function: VectorFunction, mean: Array, root: Array, parameters: Array | None = None
) -> Moments | None:
    """The true moments for a Gaussian x, or None if they have no closed form that is known here."""
    u = np.array([sympy.Dummy(real=True) for _ in mean])
    at = dict(zip(function.variables, mean + root @ u, strict=True))
    at |= zip(function.parameters, () if parameters is None else parameters, strict=True)
    z = [expr.xreplace(at) for expr in function.expressions]

    def products(left: Sequence[Any]) -> Array:
        """E[a zⱼ] for each a in `left` and each output zⱼ."""
        return np.array([[expectation(a * b, list(u)) for b in z] for a in left], dtype=object)

    first = products([1])[0]
    second = products(z)
    cross = products(list(u))
    if any(entry is None for part in (first, second, cross) for entry in part.flat):
        return None
    found = Transformed(first, second - np.outer(first, first), cross)
    return as_matrices(in_original_coordinates(found, function.bind(EXACT, parameters), mean, root))


@dataclass(frozen=True)
class SampledMoments:
    moments: Moments
    standard_errors: Moments
    samples: int


def sampled_gaussian(f: Map, mean: Array, root: Array, seed: int) -> SampledMoments:
    """The true moments for a Gaussian x, estimated from scrambled Sobol points.

    Independent repeats give the standard errors.
    """
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    repeats = []

    for _ in range(_SOBOL_REPEATS):
        u = qmc.MultivariateNormalQMC(np.zeros(len(mean)), rng=rng).random(_SOBOL_POINTS)
        z = f.value(mean + u @ root.T)
        spread = z - z.mean(axis=0)
        found = Transformed(
            z.mean(axis=0), gram(spread.T) / len(z), transposed(u) @ spread / len(z)
        )
        repeats.append(in_original_coordinates(found, f, mean, root))
    stacks = [np.array(part) for part in zip(*repeats, strict=True)]
    return SampledMoments(
        Moments(*(stack.mean(axis=0) for stack in stacks)),
        Moments(*(stack.std(axis=0, ddof=1) / _SOBOL_REPEATS**0.5 for stack in stacks)),
        _SOBOL_REPEATS * _SOBOL_POINTS,
    )


def as_floats(matrices: Moments) -> Moments:
    def convert(matrix: Matrix) -> Array:
        return FLOATS.array(matrix.tolist())

    return Moments(convert(matrices.mean)[:, 0], *map(convert, matrices[1:]))
