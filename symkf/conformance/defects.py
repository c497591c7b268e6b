"""The four properties that every sound rule has: `weights`, `mean`, `covariance`, `linear_exact`.

Each asks for exact moments of affine maps A x + b. `mean` also asks that moving x and f together
changes no moment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.bases import bases
from symkf.conformance.findings import (
    RESOLUTION,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    distinct_texts,
    objection,
    verdict_on,
    worst_outcome,
)
from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.conformance.scenarios import (
    HUGE,
    SCALES,
    TINY,
    Scenario,
    anticorrelated,
    correlated,
    irregular,
    offset_mean,
)
from symkf.numeric.arithmetic import FLOATS, Array, Values
from symkf.numeric.polynomial_search import terms_up_to


class _AffineCase(NamedTuple):
    """A mean and covariance at which to try A x + b, with factors that rescale A and b."""

    mean: Array
    cov: Array
    slope: Values = 1.0
    """Multiplies the columns of A."""
    level: float = 1.0
    """Multiplies b."""
    is_far: bool = False
    """Whether the mean is so large that a difference with a fixed step loses its digits."""


def _cases(n: int) -> Iterator[_AffineCase]:
    zero, mean, unit, cov = np.zeros(n), offset_mean(n), np.eye(n), anticorrelated(n)
    yield _AffineCase(zero, unit)
    yield _AffineCase(mean, unit)
    yield _AffineCase(zero, np.diag(np.arange(2.0, n + 2) ** 2))
    yield _AffineCase(zero, correlated(n))
    yield _AffineCase(mean, correlated(n))
    yield _AffineCase(-mean, cov)
    for scale in (1e-3, 1e3, 1e-6, 1e6, TINY, HUGE):
        yield _AffineCase(mean, cov, slope=scale, level=scale)
        yield _AffineCase(zero, cov * scale**2, level=min(scale, 1))
        yield _AffineCase(mean * scale, cov * scale**2, level=scale, is_far=scale > 1)
    for sigma in (np.geomspace(TINY, HUGE, n), np.geomspace(HUGE, TINY, n)):
        yield _AffineCase(zero, np.diag(sigma**2), slope=1 / sigma, level=0)
    yield from (_AffineCase(*pair) for pair in irregular(n))
    yield _AffineCase(mean * 1e3, cov, level=1e3, is_far=True)


def _objections(
    subject: RuleUnderTest, A: Array, b: Array, case: _AffineCase, names: Sequence[str]
) -> Iterator[tuple[str, PropertyOutcome]]:
    """Each moment among `names` that the rule gets wrong for A x + b, with its name."""
    A, b = A * case.slope, b * case.level
    mean, cov = case.mean, case.cov
    if not (A.any() or b.any()):
        return
    f = PolynomialMap.of(subject.n, terms_up_to(1, range(subject.n)), np.column_stack([b, A]))
    found, rounding = subject.measure(f, mean, cov)
    P_z = A @ cov @ A.T
    sigma = np.sqrt(P_z.diagonal()) if A.any() else np.abs(b)
    size_of_mean = np.abs(A) @ np.abs(mean) + np.abs(b)
    if A.any():
        size_of_mean += sigma
    truths = {  # Each moment's true value, and its size.
        "mean": (A @ mean + b, size_of_mean),
        "P_z": (P_z, np.outer(sigma, sigma)),
        "P_xz": (cov @ A.T, np.outer(np.sqrt(cov.diagonal()), sigma)),
    }
    # Near a singular P these products cancel, so the truth and any factor of P are rounded too.
    spread = np.sqrt(cov.diagonal())
    reach = np.abs(A) @ spread
    unit = 4 * subject.n * FLOATS.epsilon
    rounding = rounding._replace(
        P_z=rounding.P_z + unit * np.outer(reach, reach),
        P_xz=rounding.P_xz + unit * np.outer(spread, reach),
    )
    for name in names:
        expected, size = truths[name]
        value = getattr(found, name)
        verdict = verdict_on(np.abs(value - expected), getattr(rounding, name), size)
        if verdict == SUPPORTED:
            continue
        label = name
        if value.size > 9:  # Too large to print, so show its worst entry.
            share = np.abs(value - expected) / (getattr(rounding, name) + 1e-300)
            worst = np.unravel_index(share.argmax(), share.shape)
            label = f"{name}{list(map(int, worst))}"
            value, expected = value[worst], expected[worst]
        if not A.any() and name == "mean":
            label = "The sum of the mean weights"
            value, expected = value / expected, np.array(1.0)
        sentence = "{} is {}, not {}.".format(label, *distinct_texts(value, expected))
        yield name, objection(verdict, sentence, f.code(mean, cov))


def _exact_on_affine_maps(
    subject: RuleUnderTest, maps: Sequence[tuple[Array, Array]], names: Sequence[str], success: str
) -> PropertyOutcome:
    """Whether the moments in `names` are exact for each (A, b) in `maps`, in every case.

    `success` says that they are, in a sentence without its full stop.
    """
    excused_means = []

    def objections() -> Iterator[PropertyOutcome]:
        for case in _cases(subject.n):
            for A, b in maps:
                for name, found in _objections(subject, A, b, case, names):
                    # A finite difference with a fixed step loses its digits at a large mean. Sigma
                    # points spread with σ, so a rule with known weights has no such excuse.
                    excusable = case.is_far and subject.gain is None and name != "mean"
                    if found.verdict == UNDECIDED and excusable:
                        excused_means.append(case.level)
                    else:
                        yield found

    found = worst_outcome(objections(), f"{success}.")
    if excused_means and found.verdict == SUPPORTED:
        limit = f"not P_z and P_xz at means from {min(excused_means):g}, where its steps round away"
        return replace(found, detail=f"{success}; but {limit}.", scope=f"{SCALES}; {limit}")
    return replace(found, scope=SCALES)


def weights(subject: RuleUnderTest) -> PropertyOutcome:
    constants = [(np.zeros((1, subject.n)), np.array([c])) for c in (1, -0.7)]
    return _exact_on_affine_maps(subject, constants, ["mean"], "The mean weights sum to 1")


def _identity(n: int) -> tuple[Array, Array]:
    return np.eye(n), np.zeros(n)


def _changes_on_moving(subject: RuleUnderTest) -> Iterator[PropertyOutcome]:
    """The moments that change when x and a quadratic f are moved together.

    This finds sigma points that are not centred in P_xz, which shows only for a curved f and a mean
    other than 0. The move is small, so that the steps of a finite difference hardly change.
    """
    n = subject.n
    at_origin, moved = (Scenario(subject, offset_mean(n) * move, np.eye(n)) for move in (0, 1e-3))

    def changes(f: PolynomialMap) -> Iterator[tuple[str, str, Array, Array]]:
        parts = (*at_origin.measure(f), *moved.measure(f))
        for name in ("mean", "P_z", "P_xz"):
            before, before_rounding, after, after_rounding = (getattr(part, name) for part in parts)
            verdict = verdict_on(
                np.abs(after - before), np.maximum(before_rounding + after_rounding, RESOLUTION), 1
            )
            if verdict != SUPPORTED:
                yield verdict, name, before, after

    (basis,), _ = bases(n, 2)
    if not any(changes(basis)):
        return
    for f in (*map(basis.combined, np.eye(len(basis))), basis):  # Each monomial, then all at once.
        for verdict, name, before, after in changes(f):
            sentence = "Moving x and f together changes the moments of the monomials."
            if len(f) == 1:
                values = "{}, not {}".format(*distinct_texts(after, before))
                sentence = f"With x and f = {f} moved together, {name} is {values}."
            yield objection(verdict, sentence, moved.code(f))


def mean(subject: RuleUnderTest) -> PropertyOutcome:
    found = _exact_on_affine_maps(
        subject, [_identity(subject.n)], ["mean"], "The points reproduce the mean"
    )
    if found.verdict != SUPPORTED or subject.standardises:
        return found
    return replace(worst_outcome(_changes_on_moving(subject), found.detail), scope=found.scope)


def covariance(subject: RuleUnderTest) -> PropertyOutcome:
    success = "The points reproduce correlated P"
    return _exact_on_affine_maps(subject, [_identity(subject.n)], ["P_z", "P_xz"], success)


def linear_exact(subject: RuleUnderTest) -> PropertyOutcome:
    """Try maps with n + 1 outputs, one output, the identity, a constant, and two and n outputs.

    Only with n outputs does a transposed P_xz have the right shape.
    """
    n = subject.n
    rows, columns = np.indices((n + 1, n))
    A = np.array([-1.0, 2, 1, -3, 3, -2, 1])[(rows + 2 * columns + rows * columns) % 7]
    b = np.resize([-1.0, 0, 2], n + 1)
    maps = [(A, b), (-A[:1], -b[:1]), (np.eye(n), b[:n]), (0 * A[:1], b[:1])]
    maps += [(A[-count:], b[-count:]) for count in sorted({2, n})]
    return _exact_on_affine_maps(
        subject, maps, ["mean", "P_z", "P_xz"], "All three moments of A x + b are exact"
    )
