"""What a sound rule may miss: exact means, and a P_com and a P_z that are never negative."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement, count
from math import comb

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.bases import bases, combinations, negative_directions, nonlinearity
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
    shown,
    verdict_on,
)
from symkf.conformance.polynomial_maps import PolynomialMap, gaussian_mean, gaussian_sizes
from symkf.conformance.probe import Measured
from symkf.conformance.scenarios import SCALES, Scenario, scenarios
from symkf.numeric.arithmetic import Array

_HIGHEST_DEGREE = 8
_MAX_MONOMIALS = 3500
"""Of one degree: enough for degree 7 at n = 8, and degree 3 at n = 20."""
_BATCH = 128


def _is_whole(n: int, degree: int) -> bool:
    return comb(n + degree - 1, degree) <= _MAX_MONOMIALS


def _monomials(n: int, degree: int) -> Iterator[PolynomialMap]:
    """All of one degree or, if too many, those in two coordinates, and powers of dense aᵀx."""
    if _is_whole(n, degree):
        terms = list(combinations_with_replacement(range(n), degree))
    else:
        pairs = combinations_with_replacement(range(n), 2)
        terms = sorted({(a,) * k + (b,) * (degree - k) for a, b in pairs for k in range(degree)})
    for start in range(0, len(terms), _BATCH):
        yield PolynomialMap.of(n, terms[start : start + _BATCH])
    if not _is_whole(n, degree):
        dense = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
        yield PolynomialMap.of(n, [(k,) * degree for k in range(n)]).turned(dense)


def _wrong_mean(scenario: Scenario, basis: PolynomialMap, row: Array) -> Iterator[PropertyOutcome]:
    f, true = basis.combined(row), row @ [float(gaussian_mean(term)) for term in basis.terms]
    found, rounding = scenario.measure(f)
    size = np.linalg.norm(row * gaussian_sizes(basis.terms))
    if (verdict := verdict_on(np.abs(found.mean - true), rounding.mean, float(size))) != SUPPORTED:
        value, expected = contrasted(found.mean, true)
        turned = "" if np.array_equal(f.inner, np.eye(len(f.inner))) else " on turned axes"
        sentence = f"E[{f if len(f.terms) < 5 else 'f'}]{turned} is {value}, not {expected}"
        yield objection(verdict, f"{sentence}{scenario.note}.", scenario.code(f))


def _wrong_means(subject: RuleUnderTest, degree: int) -> Iterator[PropertyOutcome]:
    n = subject.n
    for scenario in scenarios(subject):
        for basis in _monomials(n, degree):
            found, rounding = scenario.measure(basis)
            errors = np.abs(found.mean - [float(gaussian_mean(term)) for term in basis.terms])
            wrong = beyond(errors, rounding.mean)
            blurred = beyond(errors, RESOLUTION * gaussian_sizes(basis.terms))
            if wrong.any() or blurred.any():
                row = np.eye(len(basis))[(wrong if wrong.any() else blurred).argmax()]
                yield from _wrong_mean(scenario, basis, row)
                detail = f"a mean of degree {degree} is off when f has many outputs{scenario.note}."
                yield PropertyOutcome(
                    REFUTED if wrong.any() else UNDECIDED, detail, scenario.code(basis)
                )
        if not subject.standardises:
            # The truth is known for any f, so a mean that is not linear in f is simply wrong.
            basis = bases(n, min(degree, 4))[0][0]
            if degree > 4:
                basis = PolynomialMap.of(n, [*basis.terms, *next(_monomials(n, degree)).terms])
            for row in combinations(basis, scenario):
                yield from _wrong_mean(scenario, basis, row)


def polynomial_degree(subject: RuleUnderTest, degree: int = 2) -> PropertyOutcome:
    highest, n = max(_HIGHEST_DEGREE, degree), subject.n
    for reached in count(-1):
        if reached == highest:
            found = PropertyOutcome(
                SUPPORTED, f"Gaussian means are exact to degree {highest} at least."
            )
            break
        found = gravest(_wrong_means(subject, reached + 1), "")
        if found.verdict != SUPPORTED:
            exact = f"Gaussian means are exact to degree {reached}"
            detail = f"{exact if reached >= 0 else 'No degree is exact'}; {found.detail}"
            found = (
                PropertyOutcome(SUPPORTED, detail)
                if reached >= degree
                else replace(found, detail=detail)
            )
            break
    whole = max(d for d in range(max(reached, degree) + 1) if _is_whole(n, d))
    scope = f"every monomial of degree ≤ {whole}"
    if whole < max(reached, degree):
        scope += f", then those in two coordinates and powers along {n} dense directions"
        found = replace(found, detail=f"{found.detail} Tried: {scope}.")
    return replace(found, scope=f"{scope}; {SCALES}", degree=reached)


def _negative_values(
    scenario: Scenario, basis: PolynomialMap, moment: str
) -> Iterator[PropertyOutcome]:
    table = scenario.measure(basis)
    form, sizes = getattr(table.moments, moment), gaussian_sizes(basis.terms)
    for row in _suspects(basis, table, sizes, moment):
        yield from _confirmed(scenario, basis.combined(row), moment)
        detail = f"{moment} is not PSD when f has many outputs{scenario.note}."
        yield PropertyOutcome(UNDECIDED, detail, scenario.code(basis))
    if doubt := nonlinearity(scenario, basis, table):
        for row in combinations(basis, scenario):
            yield from _confirmed(scenario, basis.combined(row), moment)
        yield doubt
    balanced = (form + form.T) / 2 / np.outer(sizes, sizes)
    least = np.linalg.eigvalsh(balanced)[0] if np.isfinite(form).all() else np.nan
    if beyond(-least, RESOLUTION):
        sentence = f"{moment} of the monomials has the eigenvalue {shown(least, 3)}{scenario.note}."
        yield objection(UNDECIDED, sentence, scenario.code(basis))


def _suspects(basis: PolynomialMap, table: Measured, sizes: Array, moment: str) -> Iterator[Array]:
    """Polynomials whose P_com or P_z is negative by the table, lowest degree first."""
    degrees = np.array([len(term) for term in basis.terms])
    own = np.sqrt(np.abs(table.moments.P_z.diagonal()) + table.rounding.P_z.diagonal())
    for degree in range(1, degrees.max() + 1):
        kept = np.flatnonzero(degrees <= degree)
        block = np.ix_(kept, kept)
        form, rounding = (getattr(part, moment)[block] for part in table)
        for scale in (np.where(own > 0, own, sizes), sizes):
            for found in negative_directions(form, rounding, scale[kept]):
                row = np.zeros(len(basis))
                row[kept] = found
                yield row


def _confirmed(scenario: Scenario, f: PolynomialMap, moment: str) -> Iterator[PropertyOutcome]:
    found, rounding = (getattr(part, moment) for part in scenario.measure(f))
    if beyond(-found, rounding).any():
        name = f"f = {f}" if len(f.terms) <= 24 else f"An f of {len(f.terms)} terms"
        detail = f"{name} gives {moment} = {shown(found)}{scenario.note}."
        yield PropertyOutcome(REFUTED, detail, scenario.code(f))


def never_negative(moment: str, degree: int, subject: RuleUnderTest) -> PropertyOutcome:
    """P_com and P_z are quadratic forms in f's coefficients, so the least eigenvalue decides."""
    parts, scope = bases(subject.n, degree)
    objections = (
        found
        for scenario in scenarios(subject)
        for basis in parts
        for found in _negative_values(scenario, basis, moment)
    )
    return replace(gravest(objections, f"{moment} ≥ 0 on {scope}."), scope=f"{scope}; {SCALES}")
