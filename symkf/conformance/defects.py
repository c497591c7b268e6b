"""What every sound rule has: exact moments of affine maps, and no favoured origin."""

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
    contrasted,
    gravest,
    objection,
    verdict_on,
)
from symkf.conformance.polynomial_maps import PolynomialMap, terms_up_to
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


class _Case(NamedTuple):
    mean: Array
    cov: Array
    slope: Values = 1.0
    """Multiplies the columns of A."""
    level: float = 1.0
    """Multiplies b."""
    far: bool = False
    """Whether the mean is so large that a difference with a fixed step loses its digits."""


def _cases(n: int) -> Iterator[_Case]:
    zero, mean, unit, cov = np.zeros(n), offset_mean(n), np.eye(n), anticorrelated(n)
    yield _Case(zero, unit)
    yield _Case(mean, unit)
    yield _Case(zero, np.diag(np.arange(2.0, n + 2) ** 2))
    yield _Case(zero, correlated(n))
    yield _Case(mean, correlated(n))
    yield _Case(-mean, cov)
    for scale in (1e-3, 1e3, 1e-6, 1e6, TINY, HUGE):
        yield _Case(mean, cov, slope=scale, level=scale)
        yield _Case(zero, cov * scale**2, level=min(scale, 1))
        yield _Case(mean * scale, cov * scale**2, level=scale, far=scale > 1)
    for sigma in (np.geomspace(TINY, HUGE, n), np.geomspace(HUGE, TINY, n)):
        yield _Case(zero, np.diag(sigma**2), slope=1 / sigma, level=0)
    yield from (_Case(*pair) for pair in irregular(n))
    yield _Case(mean * 1e3, cov, level=1e3, far=True)


def _objections(
    subject: RuleUnderTest, A: Array, b: Array, case: _Case, names: Sequence[str]
) -> Iterator[tuple[str, PropertyOutcome]]:
    A, b, mean, cov = A * case.slope, b * case.level, case.mean, case.cov
    if not (A.any() or b.any()):
        return
    f = PolynomialMap.of(subject.n, terms_up_to(1, range(subject.n)), np.column_stack([b, A]))
    found, rounding = subject.measure(f, mean, cov)
    P_z = A @ cov @ A.T
    sigma = np.sqrt(P_z.diagonal()) if A.any() else np.abs(b)
    truths = {
        "mean": (A @ mean + b, np.abs(A) @ np.abs(mean) + np.abs(b) + sigma * A.any()),
        "P_z": (P_z, np.outer(sigma, sigma)),
        "P_xz": (cov @ A.T, np.outer(np.sqrt(cov.diagonal()), sigma)),
    }
    # Near a singular P these products cancel, so the truth and any factor of P are rounded too.
    spread = np.sqrt(cov.diagonal())
    reach, unit = np.abs(A) @ spread, 4 * subject.n * FLOATS.epsilon
    rounding = rounding._replace(
        P_z=rounding.P_z + unit * np.outer(reach, reach),
        P_xz=rounding.P_xz + unit * np.outer(spread, reach),
    )
    for name in names:
        (expected, size), value = truths[name], getattr(found, name)
        verdict = verdict_on(np.abs(value - expected), getattr(rounding, name), size)
        if verdict == SUPPORTED:
            continue
        label = name
        if value.size > 9:
            share = np.abs(value - expected) / (getattr(rounding, name) + 1e-300)
            worst = np.unravel_index(share.argmax(), share.shape)
            label, value, expected = f"{name}{list(map(int, worst))}", value[worst], expected[worst]
        if not A.any() and name == "mean":
            label, value, expected = "The sum of the mean weights", value / expected, np.array(1.0)
        sentence = "{} is {}, not {}.".format(label, *contrasted(value, expected))
        yield name, objection(verdict, sentence, f.code(mean, cov))


def _affine(
    subject: RuleUnderTest, maps: Sequence[tuple[Array, Array]], names: Sequence[str], success: str
) -> PropertyOutcome:
    unresolved = []

    def objections() -> Iterator[PropertyOutcome]:
        for case in _cases(subject.n):
            for A, b in maps:
                for name, found in _objections(subject, A, b, case, names):
                    # Sigma points spread with σ, so only a fixed step is excused, and only here.
                    excusable = case.far and subject.gain is None and name != "mean"
                    if found.verdict == UNDECIDED and excusable:
                        unresolved.append(case.level)
                    else:
                        yield found

    found = gravest(objections(), success)
    if unresolved and found.verdict == SUPPORTED:
        limit = f"not P_z and P_xz at means from {min(unresolved):g}, where its steps round away"
        return replace(found, detail=f"{success[:-1]}; but {limit}.", scope=f"{SCALES}; {limit}")
    return replace(found, scope=SCALES)


def weights(subject: RuleUnderTest) -> PropertyOutcome:
    constants = [(np.zeros((1, subject.n)), np.array([c])) for c in (1, -0.7)]
    return _affine(subject, constants, ["mean"], "The mean weights sum to 1.")


def _identity(n: int) -> tuple[Array, Array]:
    return np.eye(n), np.zeros(n)


def _moved(subject: RuleUnderTest) -> Iterator[PropertyOutcome]:
    """A point that is not centred shows only beside a curved f, and only at a mean other than 0.

    The move is slight, so that the steps of a finite difference hardly change with it.
    """
    n = subject.n
    home, away = (Scenario(subject, offset_mean(n) * move, np.eye(n)) for move in (0, 1e-3))

    def changes(f: PolynomialMap) -> Iterator[tuple[str, str, Array, Array]]:
        parts = (*home.measure(f), *away.measure(f))
        for name in ("mean", "P_z", "P_xz"):
            before, slack, after, more = (getattr(part, name) for part in parts)
            verdict = verdict_on(np.abs(after - before), np.maximum(slack + more, RESOLUTION), 1)
            if verdict != SUPPORTED:
                yield verdict, name, before, after

    (basis,), _ = bases(n, 2)
    for f in (*map(basis.combined, np.eye(len(basis))), basis) if any(changes(basis)) else ():
        for verdict, name, before, after in changes(f):
            sentence = "Moving x and f together changes the moments of the monomials."
            if len(f) == 1:
                values = "{}, not {}".format(*contrasted(after, before))
                sentence = f"With x and f = {f} moved together, {name} is {values}."
            yield objection(verdict, sentence, away.code(f))


def mean(subject: RuleUnderTest) -> PropertyOutcome:
    found = _affine(subject, [_identity(subject.n)], ["mean"], "The points reproduce the mean.")
    if found.verdict != SUPPORTED or subject.standardises:
        return found
    return replace(gravest(_moved(subject), found.detail), scope=found.scope)


def covariance(subject: RuleUnderTest) -> PropertyOutcome:
    success = "The points reproduce correlated P."
    return _affine(subject, [_identity(subject.n)], ["P_z", "P_xz"], success)


def linear_exact(subject: RuleUnderTest) -> PropertyOutcome:
    """Many outputs, one output, each coordinate apart, a constant, and n and two outputs.

    Only with n outputs can a transposed P_xz have the right shape.
    """
    n = subject.n
    rows, columns = np.indices((n + 1, n))
    A = np.array([-1.0, 2, 1, -3, 3, -2, 1])[(rows + 2 * columns + rows * columns) % 7]
    b = np.resize([-1.0, 0, 2], n + 1)
    maps = [(A, b), (-A[:1], -b[:1]), (np.eye(n), b[:n]), (0 * A[:1], b[:1])]
    maps += [(A[-count:], b[-count:]) for count in sorted({2, n})]
    return _affine(
        subject, maps, ["mean", "P_z", "P_xz"], "All three moments of A x + b are exact."
    )
