"""Properties that a sound rule may lack: exact Gaussian means, and a nonnegative P_com and P_z."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from symkf.conformance.adapters import RuleUnderTest
from symkf.conformance.bases import (
    bases,
    doubt_about_bilinearity,
    negative_directions,
    trial_coefficients,
)
from symkf.conformance.findings import (
    REFUTED,
    RESOLUTION,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    distinct_texts,
    objection,
    shown,
    verdict_on,
    worst_outcome,
)
from symkf.conformance.polynomial_maps import (
    MOST_TERMS_SHOWN,
    PolynomialMap,
    gaussian_mean,
    gaussian_sizes,
)
from symkf.conformance.probe import MeasuredMoments
from symkf.conformance.scenarios import SCALES, Scenario, scenarios
from symkf.numeric.arithmetic import Array

_HIGHEST_DEGREE = 8
_MAX_MONOMIALS = 3500
"""The most monomials of one degree to try: enough for degree 7 at n = 8, and 3 at n = 20."""
_BATCH = 128


def _all_monomials_fit(n: int, degree: int) -> bool:
    return comb(n + degree - 1, degree) <= _MAX_MONOMIALS


def _monomials(n: int, degree: int) -> Iterator[PolynomialMap]:
    """All monomials of one degree, in batches.

    If there are too many, it gives those in two coordinates, and powers of aᵀx for dense vectors a.
    """
    if _all_monomials_fit(n, degree):
        terms = list(combinations_with_replacement(range(n), degree))
    else:
        pairs = combinations_with_replacement(range(n), 2)
        terms = sorted({(a,) * k + (b,) * (degree - k) for a, b in pairs for k in range(degree)})
    for start in range(0, len(terms), _BATCH):
        yield PolynomialMap.of(n, terms[start : start + _BATCH])
    if not _all_monomials_fit(n, degree):
        dense = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
        yield PolynomialMap.of(n, [(k,) * degree for k in range(n)]).rotated(dense)


def _gaussian_means(basis: PolynomialMap) -> list[float]:
    return [float(gaussian_mean(term)) for term in basis.terms]


def _wrong_mean(scenario: Scenario, basis: PolynomialMap, row: Array) -> Iterator[PropertyOutcome]:
    """An objection, if the rule's mean of the polynomial with these coefficients is wrong."""
    f = basis.combined(row)
    true = row @ _gaussian_means(basis)
    found, rounding = scenario.measure(f)
    size = float(np.linalg.norm(row * gaussian_sizes(basis.terms)))
    verdict = verdict_on(np.abs(found.mean - true), rounding.mean, size)
    if verdict != SUPPORTED:
        value, expected = distinct_texts(found.mean, true)
        name = f"E[{f}]" if len(f.terms) <= MOST_TERMS_SHOWN else "E[f]"
        if not np.array_equal(f.inner, np.eye(len(f.inner))):
            name += " on rotated axes"
        sentence = f"{name} is {value}, not {expected}{scenario.note}."
        yield objection(verdict, sentence, scenario.code(f))


def _wrong_means(subject: RuleUnderTest, degree: int) -> Iterator[PropertyOutcome]:
    n = subject.n
    for scenario in scenarios(subject):
        for basis in _monomials(n, degree):
            found, rounding = scenario.measure(basis)
            errors = np.abs(found.mean - _gaussian_means(basis))
            wrong = beyond(errors, rounding.mean)
            unresolved = beyond(errors, RESOLUTION * gaussian_sizes(basis.terms))
            if wrong.any() or unresolved.any():
                first = wrong.argmax() if wrong.any() else unresolved.argmax()
                row = np.eye(len(basis))[first]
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
            for row in trial_coefficients(basis, scenario):
                yield from _wrong_mean(scenario, basis, row)


def _exact_degree(subject: RuleUnderTest, highest: int) -> tuple[int, PropertyOutcome | None]:
    """The degree up to which all Gaussian means are exact, and what fails at the next one."""
    for degree in range(highest + 1):
        found = worst_outcome(_wrong_means(subject, degree), "")
        if found.verdict != SUPPORTED:
            return degree - 1, found
    return highest, None


def polynomial_degree(subject: RuleUnderTest, degree: int = 2) -> PropertyOutcome:
    """Whether Gaussian means are exact up to `degree`. It also finds how much further they are."""
    n = subject.n
    reached, failure = _exact_degree(subject, max(_HIGHEST_DEGREE, degree))
    exact = f"Gaussian means are exact to degree {reached}"
    if failure is None:
        found = PropertyOutcome(SUPPORTED, f"{exact} at least.")
    elif reached >= degree:
        found = PropertyOutcome(SUPPORTED, f"{exact}; {failure.detail}")
    elif reached >= 0:
        found = replace(failure, detail=f"{exact}; {failure.detail}")
    else:
        found = replace(failure, detail=f"No degree is exact; {failure.detail}")
    claimed = max(reached, degree)
    complete = max(d for d in range(claimed + 1) if _all_monomials_fit(n, d))
    scope = f"every monomial of degree ≤ {complete}"
    if complete < claimed:
        scope += f", then those in two coordinates and powers along {n} dense directions"
        found = replace(found, detail=f"{found.detail} Tried: {scope}.")
    return replace(found, scope=f"{scope}; {SCALES}", degree=reached)


def _negative_values(
    scenario: Scenario, basis: PolynomialMap, moment: str
) -> Iterator[PropertyOutcome]:
    table = scenario.measure(basis)
    form, sizes = getattr(table.moments, moment), gaussian_sizes(basis.terms)
    for row in _suspects(basis, table, sizes, moment):
        yield from _negative_value(scenario, basis.combined(row), moment)
        detail = f"{moment} is not PSD when f has many outputs{scenario.note}."
        yield PropertyOutcome(UNDECIDED, detail, scenario.code(basis))
    if doubt := doubt_about_bilinearity(scenario, basis, table):
        for row in trial_coefficients(basis, scenario):
            yield from _negative_value(scenario, basis.combined(row), moment)
        yield doubt
    balanced = (form + form.T) / 2 / np.outer(sizes, sizes)
    least = np.linalg.eigvalsh(balanced)[0] if np.isfinite(form).all() else np.nan
    if beyond(-least, RESOLUTION):
        sentence = f"{moment} of the monomials has the eigenvalue {shown(least, 3)}{scenario.note}."
        yield objection(UNDECIDED, sentence, scenario.code(basis))


def _suspects(
    basis: PolynomialMap, table: MeasuredMoments, sizes: Array, moment: str
) -> Iterator[Array]:
    """Coefficients for which the table predicts a negative P_com or P_z, lowest degree first."""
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


def _negative_value(scenario: Scenario, f: PolynomialMap, moment: str) -> Iterator[PropertyOutcome]:
    """A refutation, if the rule gives this one polynomial a negative P_com or P_z."""
    found, rounding = (getattr(part, moment) for part in scenario.measure(f))
    if beyond(-found, rounding).any():
        name = f.label(24, f"An f of {len(f.terms)} terms")
        detail = f"{name} gives {moment} = {shown(found)}{scenario.note}."
        yield PropertyOutcome(REFUTED, detail, scenario.code(f))


def never_negative(moment: str, degree: int, subject: RuleUnderTest) -> PropertyOutcome:
    """Whether P_com or P_z is nonnegative for every polynomial up to this degree.

    Each is a quadratic form in the coefficients of f, so its least eigenvalue decides.
    """
    parts, scope = bases(subject.n, degree)
    objections = (
        found
        for scenario in scenarios(subject)
        for basis in parts
        for found in _negative_values(scenario, basis, moment)
    )
    return replace(
        worst_outcome(objections, f"{moment} ≥ 0 on {scope}."), scope=f"{scope}; {SCALES}"
    )
