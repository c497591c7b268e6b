"""Monte Carlo checks that several claims share."""

from collections.abc import Iterable

import numpy as np

from derivations.derived.evaluate import evaluate
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    largest_entry,
    rotations,
    sample_quadratic,
    smooth_map,
    squared_scale,
    standard_moments,
)
from symkf.audit.claims import Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.sampling import RadialLaw
from symkf.numeric.arithmetic import Array
from symkf.numeric.linalg import diagonal, gram, transposed
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Rule
from symkf.rules.moments import Moments
from symkf.symbolic.exact import Expr

FEW_ROTATIONS = 200
"""Enough where a property must hold for every rotation, not on average."""


def rounding_scale(rule: Rule, f: Quadratic) -> float:
    """The size to which rounding errors in the rule's moments of f are relative.

    A scaled rule has offsets of size α and weights of size 1/α², so its errors grow with √Σ|w|.
    """
    return float(squared_scale(f) * rule.rounding_gain(f.J.shape[1]) ** 0.5)


def radial_samples(context: Context, law: RadialLaw, f: Quadratic) -> Moments:
    """Unbiased samples of each moment of f(x), for a rotation-invariant distribution of x.

    One sample is the mean over n points, at one random radius along the axes of one random frame.
    """
    n = f.J.shape[1]
    frames = rotations(context, n)
    radii, weights = law.radii(context.rng(f"{law.name} {n}"), n, len(frames))
    x = frames * radii[:, None, None]
    z = f.offsets(np.zeros(n), x)
    # Centring on the claimed mean keeps the samples independent; that mean is tested too.
    spread = z - diagonal(f.H).sum(axis=-1) / 2
    weight = weights[:, None, None] / n
    P_z = weight * (transposed(spread) @ spread)
    P_xz = weight * (transposed(x) @ spread)
    return Moments((weight * z).sum(axis=1), P_z, P_xz, P_z - gram(f.J))


def compare_first_moments(
    tests: Comparisons, label: str, f: Quadratic, samples: Moments, scale: float
) -> None:
    """Test the two equalities of (24): the mean is f(0) + τ/2, and P_xz is Jᵀ."""
    n = f.J.shape[1]
    tests.mean_is(label, n, samples.mean, diagonal(f.H).sum(axis=-1) / 2, scale)
    tests.mean_is(label, n, samples.P_xz, f.J.T, scale)


def law_has_compensation(context: Context, law: RadialLaw, entry: Expr) -> Evidence:
    """Test that P_com under this distribution has the given generic entry, and is PSD."""
    tests = Comparisons(context)
    for n in DIMENSIONS:
        f = sample_quadratic(context, n)
        samples = radial_samples(context, law, f)
        tests.mean_is("P_com", n, samples.P_com, evaluate(entry, f), squared_scale(f))
        tests.semidefinite("PSD", n, evaluate(entry, f), squared_scale(f))
    return tests.evidence(f"Random quadratics under the {law.name} law.")


def compensation_is_psd(
    context: Context, rule: Rule, dimensions: Iterable[int], *, analytic: bool
) -> Evidence:
    tests = Comparisons(context)
    for n in dimensions:
        f = smooth_map(context, n) if analytic else sample_quadratic(context, n)
        found = standard_moments(rule, f, n, rotations(context, n, FEW_ROTATIONS))
        scale = rounding_scale(rule, f) if isinstance(f, Quadratic) else largest_entry(found.P_z)
        tests.semidefinite(rule.name, n, found.P_com, scale)
    maps = "analytic maps" if analytic else "quadratics"
    return tests.evidence(f"P_com of random {maps} under {FEW_ROTATIONS} Haar rotations each.")


def rotated_samples(context: Context, rule: Rule, n: int, count: int) -> tuple[Quadratic, Moments]:
    """A random quadratic, and the rule's moments of it under each of `count` rotations."""
    f = sample_quadratic(context, n)
    found = standard_moments(rule, f, n, rotations(context, n, count))
    mean: Array = np.broadcast_to(found.mean, found.P_z.shape[:-1])
    return f, found._replace(mean=mean)
