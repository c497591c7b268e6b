"""Properties that a sound rule may lack, which concern rotating its points.

They are the paper's second guideline, and invariance under rotation.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.bases import bases, doubt_about_bilinearity
from symkf.conformance.findings import (
    REFUTED,
    RESOLUTION,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    distinct_texts,
    objection,
    verdict_on,
    worst_outcome,
)
from symkf.conformance.polynomial_maps import PolynomialMap, gaussian_sizes
from symkf.conformance.probe import MeasuredMoments
from symkf.conformance.scenarios import SCALES, Scenario, scenarios
from symkf.numeric.arithmetic import Array

_SAMPLES = 200
_STANDARD_ERRORS = 8


class _RequiredAverage(NamedTuple):
    """What the paper's (24) requires of one moment, averaged over one kind of quadratic."""

    rows: Array
    """The coefficients of an orthonormal basis of that kind of quadratic."""
    moment: str
    target: float
    is_equality: bool
    """If not, the average must be at least the target."""


def _required_averages(basis: PolynomialMap, n: int) -> list[_RequiredAverage]:
    term = dict(zip(basis.terms, np.eye(len(basis)), strict=True))
    one = np.array([term[()]])
    linear = np.array([term[k,] for k in range(n)])
    squares = np.array([term[k, k] for k in range(n)])
    squared_norm = squares.sum(axis=0, keepdims=True)
    products = [term[a, b] for b in range(n) for a in range(b)]
    differences = [
        (k * squares[k] - squares[:k].sum(axis=0)) / np.sqrt(2 * k * (k + 1)) for k in range(1, n)
    ]
    traceless = np.array(products + differences)
    required = [
        _RequiredAverage(linear, "P_xz", 1, is_equality=True),
        _RequiredAverage(linear, "P_com", 0, is_equality=False),
        _RequiredAverage(squared_norm, "mean", n, is_equality=True),
        _RequiredAverage(squared_norm, "P_com", 0, is_equality=False),
        _RequiredAverage(traceless, "P_com", n / (n + 2), is_equality=False),
        _RequiredAverage(one, "mean", 1, is_equality=True),
        _RequiredAverage(squared_norm - n * one, "P_com", 0, is_equality=False),
        _RequiredAverage(squared_norm + n * one, "P_com", 0, is_equality=False),
    ]
    return [each for each in required if len(each.rows)]  # At n = 1, no quadratic is traceless.


def _values(scenario: Scenario, f: PolynomialMap, moment: str) -> tuple[Array, Array]:
    """For each output, the moment and its rounding error; P_xz is taken along f's gradient."""
    measured = scenario.measure(f)
    if moment == "P_xz":
        J = f.derivative(f.origin, 1).T
        return (J * measured.moments.P_xz).sum(0), (np.abs(J) * measured.rounding.P_xz).sum(0)
    found, rounding = (getattr(part, moment) for part in measured)
    return (found, rounding) if moment == "mean" else (found.diagonal(), rounding.diagonal())


def _missed_averages(scenario: Scenario) -> Iterator[PropertyOutcome]:
    n = scenario.subject.n
    (basis,), _ = bases(n, 2)
    doubt = doubt_about_bilinearity(scenario, basis, scenario.measure(basis))
    rng = np.random.default_rng(0)
    for rows, moment, target, is_equality in _required_averages(basis, n):
        f = basis.combined(rows[0])
        margin = 0.0
        if doubt:
            # Without bilinearity only sampling is left, and it can only refute.
            rotations = (np.linalg.qr(rng.normal(size=(n, n))) for _ in range(_SAMPLES))
            samples = [
                _values(scenario, f.rotated(Q * np.sign(R.diagonal())), moment)
                for Q, R in rotations
            ]
            values, rounding = np.hstack(samples)
            margin = _STANDARD_ERRORS * np.nan_to_num(values.std(ddof=1)) / _SAMPLES**0.5
        else:
            values, rounding = _values(scenario, basis.combined(rows), moment)
        excess = abs(values.mean() - target) if is_equality else target - values.mean()
        verdict = verdict_on(excess - margin, rounding.mean(), max(float(target), 1))
        if verdict != SUPPORTED:
            value, wanted = distinct_texts(values.mean(), target)
            name = {"mean": "estimate of the mean", "P_xz": "P_xz[0]"}.get(moment, moment)
            over = f"{_SAMPLES} random rotations" if doubt else "rotations"
            relation = "not" if is_equality else "below"
            sentence = (
                f"Over {over}, f = {f} has an average {name} of {value}, "
                f"{relation} {wanted}{scenario.note}."
            )
            if verdict == REFUTED or not doubt:
                yield objection(verdict, sentence, scenario.code(f))
    if doubt:
        yield doubt


def guideline_2(subject: RuleUnderTest) -> PropertyOutcome:
    """Whether the moments of quadratics, averaged over all rotations, satisfy the paper's (24).

    No sampling is needed. Rotations mix the traceless quadratics among themselves, mix the linear
    maps among themselves, and leave ‖x‖² unchanged. By Schur's lemma, the average over rotations of
    any one polynomial of a kind is the average over an orthonormal basis of that kind. This needs
    the moments to be bilinear in f.
    """
    objections = (found for scenario in scenarios(subject) for found in _missed_averages(scenario))
    found = worst_outcome(objections, "Averaged over rotations, quadratics satisfy (24).")
    return replace(found, scope=f"every polynomial of degree ≤ 2; {SCALES}")


def _generating_rotations(n: int) -> list[Array]:
    """A rotation in the plane of each two neighbouring axes, and one reflection.

    The angle is an irrational part of a circle, so their products come near every orthogonal
    matrix.
    """
    rotations = [np.eye(n) for _ in range(n)]
    for k in range(n - 1):
        rotations[k][k : k + 2, k : k + 2] = [[0.6, -0.8], [0.8, 0.6]]
    rotations[-1][0, 0] = -1
    return rotations


def _changes(
    fixed: MeasuredMoments, rotated: MeasuredMoments, A: Array
) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each moment's name, its value before and after, and their rounding error."""
    for name in ("P_z", "mean", "P_xz"):
        before, before_rounding, after, after_rounding = (
            getattr(part, name) for part in (*fixed, *rotated)
        )
        if name == "P_xz":
            after, after_rounding = A @ after, np.abs(A) @ after_rounding
        yield name, before, after, before_rounding + after_rounding


def _suspects(changed: Array, moment: str) -> list[Array]:
    """The coefficients of polynomials that may show the first entry of a table that changed."""
    monomials = np.eye(changed.shape[-1])
    if moment == "P_z":
        first, second = monomials[np.argwhere(np.tril(changed | changed.T))[0]]
    else:
        first = second = monomials[np.argwhere(changed.T)[0, 0]]
    return [row for row in (first, second, second + first, second - first) if row.any()]


def _changed_moments(scenario: Scenario, basis: PolynomialMap) -> Iterator[PropertyOutcome]:
    fixed = scenario.measure(basis)
    sizes = gaussian_sizes(basis.terms)
    rotations = _generating_rotations(scenario.subject.n)
    if not scenario.is_standard:  # To save time, the other scenarios try only the product.
        rotations = [reduce(np.matmul, rotations)]
    for A in rotations:
        rotated = scenario.measure(basis.rotated(A))
        for name, before, after, rounding in _changes(fixed, rotated, A):
            size = np.outer(sizes, sizes) if name == "P_z" else sizes
            changed = beyond(np.abs(before - after), rounding)
            if not changed.any():
                changed = beyond(np.abs(before - after), RESOLUTION * size)
            if not changed.any():
                continue
            for row in _suspects(changed, name):
                yield from _changes_for_one_f(scenario, basis.combined(row), A)
            sentence = f"Rotating the points changes the monomials' {name}{scenario.note}."
            yield objection(UNDECIDED, sentence, _rotated_code(scenario, basis, A))
    if doubt := doubt_about_bilinearity(scenario, basis, fixed):
        yield doubt


def _rotated_code(scenario: Scenario, f: PolynomialMap, A: Array) -> str:
    factor = np.linalg.cholesky(scenario.cov)
    rotation = (factor @ A @ np.linalg.inv(factor)).tolist()
    argument = "mean + A @ (x - mean)" if scenario.mean.any() else "A @ x"
    return f"{scenario.code(f)}\nA = np.array({rotation})\nturned = lambda x: f({argument})"


def _changes_for_one_f(scenario: Scenario, f: PolynomialMap, A: Array) -> Iterator[PropertyOutcome]:
    for name, before, after, rounding in _changes(
        scenario.measure(f), scenario.measure(f.rotated(A)), A
    ):
        if beyond(np.abs(before - after), rounding).any():
            was, becomes = distinct_texts(before, after)
            detail = f"f = {f} gives {name} = {was}, but {becomes} with the points rotated"
            yield PropertyOutcome(
                REFUTED, f"{detail}{scenario.note}.", _rotated_code(scenario, f, A)
            )


def rotation_invariance(subject: RuleUnderTest) -> PropertyOutcome:
    """Whether rotating the points changes no moment. To rotate them by A, give the rule f(A x)."""
    parts, scope = bases(subject.n, 4)
    objections = (
        found
        for scenario in scenarios(subject)
        for basis in parts
        for found in _changed_moments(scenario, basis)
    )
    found = worst_outcome(objections, f"Rotating the points changes no moment, on {scope}.")
    return replace(found, scope=f"{scope}; {SCALES}")
