"""What a sound rule may miss: the properties that turn its points."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.bases import bases, nonlinearity
from symkf.conformance.findings import (
    REFUTED,
    RESOLUTION,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    contrasted,
    gravest,
    objection,
    verdict_on,
)
from symkf.conformance.polynomial_maps import PolynomialMap, gaussian_sizes
from symkf.conformance.probe import Measured
from symkf.conformance.scenarios import SCALES, Scenario, scenarios
from symkf.numeric.arithmetic import Array

_SAMPLES = 200
_STANDARD_ERRORS = 8


class _Average(NamedTuple):
    """What (24) asks of one kind of quadratic."""

    rows: Array
    """An orthonormal basis of the kind."""
    moment: str
    target: float
    is_equality: bool


def _averages(basis: PolynomialMap, n: int) -> list[_Average]:
    term = dict(zip(basis.terms, np.eye(len(basis)), strict=True))
    squares, linear = np.array([term[k, k] for k in range(n)]), [term[k,] for k in range(n)]
    saddles = [term[a, b] for b in range(n) for a in range(b)]
    saddles += [
        (k * squares[k] - squares[:k].sum(axis=0)) / np.sqrt(2 * k * (k + 1)) for k in range(1, n)
    ]
    one, norm = term[()], squares.sum(axis=0)
    asked = [
        (linear, "P_xz", 1, True),
        (linear, "P_com", 0, False),
        ([norm], "mean", n, True),
        ([norm], "P_com", 0, False),
        (saddles, "P_com", n / (n + 2), False),
        ([one], "mean", 1, True),
        *(([norm + shift * one], "P_com", 0, False) for shift in (-n, n)),
    ]
    return [_Average(np.array(rows), *rest) for rows, *rest in asked if rows]  # type: ignore[arg-type]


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
    doubt, rng = nonlinearity(scenario, basis, scenario.measure(basis)), np.random.default_rng(0)
    for rows, moment, target, is_equality in _averages(basis, n):
        f, margin = basis.combined(rows[0]), 0.0
        if doubt:
            # Without bilinearity only sampling is left, and it can only refute.
            turns = (np.linalg.qr(rng.normal(size=(n, n))) for _ in range(_SAMPLES))
            samples = [
                _values(scenario, f.turned(Q * np.sign(R.diagonal())), moment) for Q, R in turns
            ]
            values, rounding = np.hstack(samples)
            margin = _STANDARD_ERRORS * np.nan_to_num(values.std(ddof=1)) / _SAMPLES**0.5
        else:
            values, rounding = _values(scenario, basis.combined(rows), moment)
        excess = abs(values.mean() - target) if is_equality else target - values.mean()
        verdict = verdict_on(excess - margin, rounding.mean(), max(float(target), 1))
        if verdict != SUPPORTED:
            value, wanted = contrasted(values.mean(), target)
            name = {"mean": "estimate of the mean", "P_xz": "P_xz[0]"}.get(moment, moment)
            sentence = (
                f"Over {f'{_SAMPLES} random ' if doubt else ''}rotations, f = {f} has an average "
                f"{name} of {value}, {'not' if is_equality else 'below'} {wanted}{scenario.note}."
            )
            if verdict == REFUTED or not doubt:
                yield objection(verdict, sentence, scenario.code(f))
    if doubt:
        yield doubt


def guideline_2(subject: RuleUnderTest) -> PropertyOutcome:
    """The Haar average, without sampling.

    Rotations mix the traceless quadratics among themselves, and the linear maps likewise, and fix
    ‖x‖². By Schur's lemma, the average over rotations of any one of a kind is the average over an
    orthonormal basis of that kind, provided that the moments are bilinear in f.
    """
    objections = (found for scenario in scenarios(subject) for found in _missed_averages(scenario))
    found = gravest(objections, "Averaged over rotations, quadratics satisfy (24).")
    return replace(found, scope=f"every polynomial of degree ≤ 2; {SCALES}")


def _turns(n: int) -> list[Array]:
    """A turn of each neighbouring pair of axes, and a mirror.

    The angle is no fraction of a circle, so their products come near every orthogonal matrix.
    """
    turns = [np.eye(n) for _ in range(n)]
    for k in range(n - 1):
        turns[k][k : k + 2, k : k + 2] = [[0.6, -0.8], [0.8, 0.6]]
    turns[-1][0, 0] = -1
    return turns


def _changes(
    fixed: Measured, turned: Measured, A: Array
) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each moment's name, its value before and after, and their rounding error."""
    for name in ("P_z", "mean", "P_xz"):
        before, slack, after, more = (getattr(part, name) for part in (*fixed, *turned))
        if name == "P_xz":
            after, more = A @ after, np.abs(A) @ more
        yield name, before, after, slack + more


def _changed_moments(scenario: Scenario, basis: PolynomialMap) -> Iterator[PropertyOutcome]:
    n, fixed, sizes = scenario.subject.n, scenario.measure(basis), gaussian_sizes(basis.terms)
    for A in [reduce(np.matmul, _turns(n))] if scenario.note else _turns(n):
        for name, before, after, rounding in _changes(fixed, scenario.measure(basis.turned(A)), A):
            size = np.outer(sizes, sizes) if name == "P_z" else sizes
            wrong = beyond(np.abs(before - after), rounding)
            if not wrong.any():
                wrong = beyond(np.abs(before - after), RESOLUTION * size)
            if not wrong.any():
                continue
            places = np.argwhere(np.tril(wrong | wrong.T) if name == "P_z" else wrong.T)[0]
            first, second = (np.eye(len(basis))[k] for k in places[[0, -1 if name == "P_z" else 0]])
            for row in (first, second, second + first, second - first):
                if row.any():
                    yield from _changed_alone(scenario, basis.combined(row), A)
            sentence = f"Turning the points changes the monomials' {name}{scenario.note}."
            yield objection(UNDECIDED, sentence, _turned_code(scenario, basis, A))
    if doubt := nonlinearity(scenario, basis, fixed):
        yield doubt


def _turned_code(scenario: Scenario, f: PolynomialMap, A: Array) -> str:
    root = np.linalg.cholesky(scenario.cov)
    turn = (root @ A @ np.linalg.inv(root)).tolist()
    argument = "mean + A @ (x - mean)" if scenario.mean.any() else "A @ x"
    return f"{scenario.code(f)}\nA = np.array({turn})\nturned = lambda x: f({argument})"


def _changed_alone(scenario: Scenario, f: PolynomialMap, A: Array) -> Iterator[PropertyOutcome]:
    for name, before, after, rounding in _changes(
        scenario.measure(f), scenario.measure(f.turned(A)), A
    ):
        if beyond(np.abs(before - after), rounding).any():
            was, becomes = contrasted(before, after)
            detail = f"f = {f} gives {name} = {was}, but {becomes} with the points turned"
            yield PropertyOutcome(
                REFUTED, f"{detail}{scenario.note}.", _turned_code(scenario, f, A)
            )


def rotation_invariance(subject: RuleUnderTest) -> PropertyOutcome:
    """Turning the points by A is the same as giving the rule f(A x)."""
    parts, scope = bases(subject.n, 4)
    objections = (
        found
        for scenario in scenarios(subject)
        for basis in parts
        for found in _changed_moments(scenario, basis)
    )
    found = gravest(objections, f"Turning the points changes no moment, on {scope}.")
    return replace(found, scope=f"{scope}; {SCALES}")
