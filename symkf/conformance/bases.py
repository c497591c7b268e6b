"""A rule's moments on a whole basis, and the test that they speak for every combination."""

from collections.abc import Iterator
from math import comb

import numpy as np

from symkf.conformance.findings import (
    REFUTED,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    contrasted,
    verdict_on,
)
from symkf.conformance.polynomial_maps import PolynomialMap, gaussian_sizes, terms_up_to
from symkf.conformance.probe import Measured
from symkf.conformance.scenarios import Scenario
from symkf.numeric.arithmetic import Array
from symkf.numeric.directions import whole_directions
from symkf.rules.moments import Moments

_MAX_TERMS = 500
"""Enough for every quartic at n = 8, and every quadratic at n = 20."""
_GROUP = 5
_MAX_PAIRS = 3


def bases(n: int, degree: int) -> tuple[list[PolynomialMap], str]:
    """The whole basis or, if too large, parts that reach every coordinate, with the scope."""
    if comb(n + degree, degree) <= _MAX_TERMS:
        whole = PolynomialMap.of(n, terms_up_to(degree, range(n)))
        return [whole], f"every polynomial of degree ≤ {degree}"
    powers = [(k,) * power for power in range(3, degree + 1) for k in range(n)]
    starts = sorted({*range(0, n - _GROUP, _GROUP - 1), n - _GROUP})
    parts = [terms_up_to(2, range(n)) + powers]
    parts += [terms_up_to(degree, range(start, start + _GROUP)) for start in starts]
    return [PolynomialMap.of(n, terms) for terms in parts], (
        f"every quadratic plus powers ≤ {degree} of single coordinates, and every polynomial of "
        f"degree ≤ {degree} within each of {len(starts)} runs of {_GROUP} coordinates"
    )


def combinations(basis: PolynomialMap, scenario: Scenario) -> Iterator[Array]:
    """Coefficients of single polynomials: lone terms, then mixtures led by each degree in turn."""
    count, rng = len(basis), np.random.default_rng(0)
    degrees = np.array([len(term) for term in basis.terms])
    lone = 6 if scenario.note or scenario.subject.standardises else 250
    for k in np.unique(np.linspace(0, count - 1, lone).round()):
        yield (np.arange(count) == k) * 1.0
    mixture = rng.choice([-3.0, -2, -1, 1, 2, 3], count)
    yield from (mixture, -mixture)
    for degree in sorted(set(degrees) - {0}):
        mixture = rng.choice([-1.0, 1], count) * np.where(degrees == degree, 1000, degrees > 0)
        yield from (mixture, -mixture)


def _combined(table: Moments, row: Array) -> Moments:
    return Moments(row @ table.mean, row @ table.P_z @ row, table.P_xz @ row, None)


def nonlinearity(
    scenario: Scenario, basis: PolynomialMap, table: Measured
) -> PropertyOutcome | None:
    """A doubt, unless polynomials given one by one get the moments that the table foretells.

    This also shows that rounding leaves the table enough digits.
    """
    sizes = gaussian_sizes(basis.terms)
    for row in combinations(basis, scenario):
        f, size = basis.combined(row), np.linalg.norm(row * sizes)
        direct, foretold = scenario.measure(f), _combined(table.moments, row)
        rounding = _combined(table.rounding, np.abs(row))
        for name in ("mean", "P_z", "P_xz"):
            found, expected = np.squeeze(getattr(direct.moments, name)), getattr(foretold, name)
            allowed = np.squeeze(getattr(direct.rounding, name)) + getattr(rounding, name)
            verdict = verdict_on(np.abs(found - expected), allowed, size ** (1 + (name == "P_z")))
            if verdict != SUPPORTED:
                cause = "The moments are not bilinear in f"
                if verdict != REFUTED:
                    cause = "Rounding leaves too few digits"
                alone, among = contrasted(found, expected)
                detail = (
                    f"{cause}: {f'f = {f}' if len(f.terms) < 5 else 'one f'} has {name} = {alone} "
                    f"alone, but {among} by its terms{scenario.note}. "
                    "So no basis speaks for every f."
                )
                return PropertyOutcome(UNDECIDED, detail, scenario.code(f))
    return None


def negative_directions(form: Array, rounding: Array, sizes: Array) -> Iterator[Array]:
    """Small whole c for which cᵀ `form` c is negative beyond rounding: pairs first, then any.

    `sizes` balance the terms, so that x − 10⁶x³ is as plain to see as x − x³.
    """
    scale = np.outer(sizes, sizes)
    # With this diagonal added, a direction that is negative only by rounding is so no longer.
    guarded = (form + form.T) / 2 / scale + np.diag((rounding / scale).sum(axis=1))
    if not np.isfinite(guarded).all():
        return
    diagonal = guarded.diagonal()
    pairs = np.argwhere(np.tril(guarded**2 > np.outer(diagonal, diagonal), -1))
    lone = np.flatnonzero(diagonal < 0)[:1, None]
    for places in (*lone, *np.sort(pairs[:_MAX_PAIRS]), np.arange(len(form))):
        block = np.ix_(places, places)
        values, vectors = np.linalg.eigh(guarded[block])
        if values[0] >= 0:
            continue
        for whole in whole_directions(vectors[:, 0] / sizes[places]):
            c = np.array(whole, dtype=float)
            if beyond(-c @ form[block] @ c, 2 * np.abs(c) @ rounding[block] @ np.abs(c)):
                row = np.zeros(len(form))
                row[places] = c
                yield row
                break
