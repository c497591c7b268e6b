"""Deciding a property for all polynomials from a rule's moments on the monomials.

This works if the moments are bilinear in f, which `doubt_about_bilinearity` tests. A `table` is the
rule's moments of the map whose outputs are the monomials.
"""

from collections.abc import Iterator
from functools import partial
from math import comb

import numpy as np

from symkf.conformance.findings import (
    REFUTED,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    distinct_texts,
    verdict_on,
)
from symkf.conformance.polynomial_maps import MOST_TERMS_SHOWN, PolynomialMap, gaussian_sizes
from symkf.conformance.probe import MeasuredMoments
from symkf.conformance.scenarios import Scenario
from symkf.numeric.arithmetic import Array
from symkf.numeric.polynomial_search import negative_coefficients, terms_up_to
from symkf.rules.moments import Moments

_MAX_TERMS = 500
"""Enough for every quartic at n = 8, and every quadratic at n = 20."""
_RUN_LENGTH = 5
"""How many neighbouring coordinates make one part of a basis that is too large to take whole."""
_MAX_PAIRS = 3


def bases(n: int, degree: int) -> tuple[list[PolynomialMap], str]:
    """The monomials up to this degree, and words for the scope that they cover.

    They come as one map. If there are too many, a selection comes as several maps, which together
    reach every coordinate.
    """
    if comb(n + degree, degree) <= _MAX_TERMS:
        whole = PolynomialMap.of(n, terms_up_to(degree, range(n)))
        return [whole], f"every polynomial of degree ≤ {degree}"
    powers = [(k,) * power for power in range(3, degree + 1) for k in range(n)]
    starts = sorted({*range(0, n - _RUN_LENGTH, _RUN_LENGTH - 1), n - _RUN_LENGTH})
    parts = [terms_up_to(2, range(n)) + powers]
    parts += [terms_up_to(degree, range(start, start + _RUN_LENGTH)) for start in starts]
    scope = (
        f"every quadratic plus powers ≤ {degree} of single coordinates, and every polynomial of "
        f"degree ≤ {degree} within each of {len(starts)} runs of {_RUN_LENGTH} coordinates"
    )
    return [PolynomialMap.of(n, terms) for terms in parts], scope


def trial_coefficients(basis: PolynomialMap, scenario: Scenario) -> Iterator[Array]:
    """Coefficients of test polynomials: single monomials, then mixtures led by each degree."""
    count = len(basis)
    rng = np.random.default_rng(0)
    degrees = np.array([len(term) for term in basis.terms])
    singles = 250 if scenario.is_standard and not scenario.subject.standardises else 6
    for k in np.unique(np.linspace(0, count - 1, singles).round()):
        yield (np.arange(count) == k).astype(float)
    mixture = rng.choice([-3.0, -2, -1, 1, 2, 3], count)
    yield from (mixture, -mixture)
    for degree in sorted(set(degrees) - {0}):
        mixture = rng.choice([-1.0, 1], count) * np.where(degrees == degree, 1000, degrees > 0)
        yield from (mixture, -mixture)


def _combined(table: Moments, row: Array) -> Moments:
    """The moments that the table predicts for the polynomial with these coefficients."""
    return Moments(row @ table.mean, row @ table.P_z @ row, table.P_xz @ row, None)


def doubt_about_bilinearity(
    scenario: Scenario, basis: PolynomialMap, table: MeasuredMoments
) -> PropertyOutcome | None:
    """An undecided outcome, unless single polynomials get the moments that the table predicts.

    Passing also shows that rounding leaves the table enough digits.
    """
    sizes = gaussian_sizes(basis.terms)
    for row in trial_coefficients(basis, scenario):
        f = basis.combined(row)
        size = float(np.linalg.norm(row * sizes))
        direct, predicted = scenario.measure(f), _combined(table.moments, row)
        rounding = _combined(table.rounding, np.abs(row))
        for name in ("mean", "P_z", "P_xz"):
            found, expected = np.squeeze(getattr(direct.moments, name)), getattr(predicted, name)
            allowed = np.squeeze(getattr(direct.rounding, name)) + getattr(rounding, name)
            true_size = size**2 if name == "P_z" else size
            verdict = verdict_on(np.abs(found - expected), allowed, true_size)
            if verdict != SUPPORTED:
                if verdict == REFUTED:
                    cause = "The moments are not bilinear in f"
                else:
                    cause = "Rounding leaves too few digits"
                alone, among = distinct_texts(found, expected)
                detail = (
                    f"{cause}: {f.label(MOST_TERMS_SHOWN, 'one f')} has {name} = {alone} "
                    f"alone, but {among} by its terms{scenario.note}. "
                    "So the monomials do not decide the property for every f."
                )
                return PropertyOutcome(UNDECIDED, detail, scenario.code(f))
    return None


def negative_directions(form: Array, rounding: Array, sizes: Array) -> Iterator[Array]:
    """Small whole c for which cᵀ `form` c is negative by more than rounding.

    A single term is tried first, then pairs of terms, then all terms. `sizes` balance the terms,
    so that x − 10⁶x³ is as easy to find as x − x³.
    """
    scale = np.outer(sizes, sizes)
    # Adding this diagonal removes each direction that is negative only by rounding.
    guarded = (form + form.T) / 2 / scale + np.diag((rounding / scale).sum(axis=1))
    if not np.isfinite(guarded).all():
        return
    diagonal = guarded.diagonal()
    single = np.flatnonzero(diagonal < 0)[:1, None]
    pairs = np.argwhere(np.tril(guarded**2 > np.outer(diagonal, diagonal), -1))
    for places in (*single, *np.sort(pairs[:_MAX_PAIRS]), np.arange(len(form))):
        block = np.ix_(places, places)
        if np.linalg.eigvalsh(guarded[block])[0] >= 0:
            continue
        is_negative = partial(_is_negative, form[block], rounding[block])
        found = next(negative_coefficients(guarded[block], sizes[places], is_negative), None)
        if found is not None:
            row = np.zeros(len(form))
            row[places] = np.array(found, dtype=float)
            yield row


def _is_negative(form: Array, rounding: Array, c: Array) -> bool:
    return bool(beyond(-c @ form @ c, 2 * np.abs(c) @ rounding @ np.abs(c)))
