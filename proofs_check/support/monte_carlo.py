"""Monte Carlo checks that several claims share."""

from collections.abc import Iterable

import numpy as np

from derivations.derived.evaluate import evaluate
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    largest,
    quadratic,
    rotations,
    size,
    smooth_map,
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
    """Offsets are of size α and weights of size 1/α², so errors grow with √Σ|w|."""
    return float(size(f) * rule.rounding_gain(f.J.shape[1]) ** 0.5)


def radial_samples(context: Context, law: RadialLaw, f: Quadratic) -> Moments:
    """Unbiased samples of each moment of f(x). One sample is one radius on one random frame."""
    n = f.J.shape[1]
    frames = rotations(context, n)
    radii, weights = law.radii(context.rng(f"{law.name} {n}"), n, len(frames))
    x = frames * radii[:, None, None]
    z = f.offsets(np.zeros(n), x)
    # Centring on the claimed mean keeps the samples independent; that mean is tested too.
    spread, each = z - diagonal(f.H).sum(axis=-1) / 2, weights[:, None, None] / n
    P_z = each * (transposed(spread) @ spread)
    return Moments((each * z).sum(axis=1), P_z, each * (transposed(x) @ spread), P_z - gram(f.J))


def compare_first_moments(
    tests: Comparisons, label: str, f: Quadratic, samples: Moments, scale: float
) -> None:
    """The two equalities of (24)."""
    n = f.J.shape[1]
    tests.mean_is(label, n, samples.mean, diagonal(f.H).sum(axis=-1) / 2, scale)
    tests.mean_is(label, n, samples.P_xz, f.J.T, scale)


def law_has_compensation(context: Context, law: RadialLaw, entry: Expr) -> Evidence:
    tests = Comparisons(context)
    for n in DIMENSIONS:
        f = quadratic(context, n)
        samples = radial_samples(context, law, f)
        tests.mean_is("P_com", n, samples.P_com, evaluate(entry, f), size(f))
        tests.semidefinite("PSD", n, evaluate(entry, f), size(f))
    return tests.evidence(f"Random quadratics under the {law.name} law.")


def compensation_is_psd(
    context: Context, rule: Rule, dimensions: Iterable[int], *, analytic: bool
) -> Evidence:
    tests = Comparisons(context)
    for n in dimensions:
        f = smooth_map(context, n) if analytic else quadratic(context, n)
        found = standard_moments(rule, f, n, rotations(context, n, FEW_ROTATIONS))
        scale = rounding_scale(rule, f) if isinstance(f, Quadratic) else largest(found.P_z)
        tests.semidefinite(rule.name, n, found.P_com, scale)
    maps = "analytic maps" if analytic else "quadratics"
    return tests.evidence(f"P_com of random {maps} under {FEW_ROTATIONS} Haar rotations each.")


def rotated_samples(context: Context, rule: Rule, n: int, count: int) -> tuple[Quadratic, Moments]:
    """A random quadratic, and the rule's moments of it under each of `count` rotations."""
    f = quadratic(context, n)
    found = standard_moments(rule, f, n, rotations(context, n, count))
    mean: Array = np.broadcast_to(found.mean, found.P_z.shape[:-1])
    return f, found._replace(mean=mean)
