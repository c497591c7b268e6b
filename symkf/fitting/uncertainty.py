"""How well the logs determine each parameter, at the top of the likelihood."""

from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from symkf.fitting import findings
from symkf.fitting.findings import REACH, SMALL_STEP, FitFinding, Top
from symkf.numeric.arithmetic import Array

Status = Literal["identified", "at a bound", "not identifiable"]

_NO_INFORMATION = 1e-10
_COLLINEAR = 1e-8
"""An eigenvalue of the information, scaled to a unit diagonal, that is 0 but for differencing."""
_INVOLVED = 1e-3
_AGREEMENT = 0.1


class Uncertainty(NamedTuple):
    status: list[Status]
    std_errors: Array
    intervals: Array
    """(p, 2). These two are NaN for a parameter that is not identified."""
    findings: list[FitFinding]
    has_maximum: bool = True


def assess(top: Top) -> Uncertainty:
    surface, p = top.surface, len(top.names)
    if unbounded := findings.grows_without_bound(top):
        finding, vanishing = unbounded
        status: list[Status] = ["at a bound" if gone else "not identifiable" for gone in vanishing]
        return Uncertainty(status, np.full(p, np.nan), np.full((p, 2), np.nan), [finding], False)

    status, tangled, found = _statuses(top)
    known = np.array([word == "identified" for word in status])
    axes = _axes(surface.slope(surface.best).information, known | tangled)
    curvature, roughness = _observed(top, axes)
    cov = axes @ np.linalg.solve(curvature, axes.T)
    errors = np.where(known, np.diag(cov) ** 0.5, np.nan)
    values, std_errors = surface.values, errors * surface.stretch(surface.best)
    reach = REACH * np.array([[-1], [1]])
    ends = np.where(surface.positive, values * np.exp(reach * errors), values + reach * std_errors)

    # The curvature at the top says nothing certain about points further off, so they are tried.
    to_check = {}
    for k in map(int, np.flatnonzero(known)):
        open_sides = dict(findings.extremes_that_fit(top, k)) if surface.positive[k] else {}
        for side, finding in open_sides.items():
            ends[side, k] = np.inf if side else 0
            found.append(finding)
        if surface.positive[k] and (runaway := findings.grows_without_bound_elsewhere(top, k)):
            found.append(runaway)
        # As one parameter goes to an end of its interval, the others follow by their covariance.
        rows = values + reach * cov[k] / errors[k] * surface.stretch(surface.best)
        rows = np.where(surface.positive, values * np.exp(reach * cov[k] / errors[k]), rows)
        allowed = ((surface.bounds[0] <= rows) & (rows <= surface.bounds[1])).all(axis=1)
        allowed[list(open_sides)] = False
        if allowed.any():
            to_check[k] = rows[allowed]
    found += [roughness] if roughness else findings.narrow_intervals(top, to_check)
    return Uncertainty(status, std_errors, np.clip(ends, *surface.bounds).T, found)


def _statuses(top: Top) -> tuple[list[Status], Array, list[FitFinding]]:
    """Each parameter's status, which of them make up for each other, and the reasons."""
    information, sharpness = top.surface.slope(top.surface.best).information, top.sharpness()
    status: list[Status] = ["identified"] * len(top.names)
    found, stops = [], findings.filter_stops_nearby(top)
    tangled = _tangled(information, np.ones(len(status), dtype=bool))
    if tangled.any() and (ridge := findings.made_up_for(top, tangled)):
        found.append(ridge)
    else:
        tangled[:] = False
    for k in range(len(status)):
        is_faint = sharpness[k] < 1
        if tangled[k]:
            status[k] = "not identifiable"
        elif is_faint and (finding := findings.has_no_effect(top, k)):
            status[k] = "not identifiable"
            found.append(finding)
        elif finding := (
            findings.at_given_bound(top, k)
            or (findings.best_at_an_extreme(top, k) if is_faint else None)
            or stops.get(k)
        ):
            status[k] = "at a bound"
            found.append(finding)
    rest = np.array([word == "identified" for word in status])
    unexplained = _tangled(information, rest) | (rest & (sharpness**2 < _NO_INFORMATION))
    if unexplained.any():
        found.append(findings.has_no_curvature(top, unexplained))
        for place in np.flatnonzero(unexplained):
            status[place] = "not identifiable"
    return status, tangled | (unexplained & (sharpness**2 >= _NO_INFORMATION)), found


def _spectrum(information: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues and vectors of the chosen part, scaled to a unit diagonal, and the scales."""
    part = information[np.ix_(chosen, chosen)]
    sizes = np.diag(part) ** 0.5
    values, vectors = np.linalg.eigh(part / np.outer(sizes, sizes))
    return values, vectors, sizes


def _tangled(information: Array, chosen: Array) -> Array:
    """Which of the chosen take part in a change that leaves every innovation and its S the same."""
    felt: Array = chosen & (np.diag(information) >= _NO_INFORMATION)
    values, vectors, _ = _spectrum(information, felt)
    felt[felt.copy()] = np.linalg.norm(vectors[:, values < _COLLINEAR], axis=1) > _INVOLVED
    return felt


def _axes(information: Array, chosen: Array) -> Array:
    """Columns that span what can be known of the chosen parameters, with unit information."""
    values, vectors, sizes = _spectrum(information, chosen)
    kept = values >= _COLLINEAR
    axes = np.zeros((len(chosen), kept.sum()))
    axes[chosen] = vectors[:, kept] / sizes[:, None] / values[kept] ** 0.5
    return axes


def _observed(top: Top, axes: Array) -> tuple[Array, FitFinding | None]:
    """The negative Hessian along the axes, from differences of the log-likelihood.

    Unless it is definite, and two sizes of step agree on it, the information takes its place,
    and a finding says so.
    """
    if not (count := axes.shape[1]):
        return np.eye(0), None
    # The longest move is three times the sum of two spans, and it must stay within the bounds.
    room = top.surface.room().min(axis=0)[:, None]
    fitting = np.where((axes != 0) & (room > 0), room / np.abs(axes) / 6, np.inf).min(axis=0)
    spans = np.minimum(SMALL_STEP / np.maximum(np.abs(axes).max(axis=0), 1), fitting)
    pairs, unit = list(combinations(range(count), 2)), np.eye(count)
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)]) @ (axes * spans).T
    evidence = top.evaluate_moves(np.vstack([moves, -moves, 3 * moves, -3 * moves]))
    hessians = []
    for scale, losses in zip((1, 3), evidence.losses.reshape(2, 2, -1), strict=True):
        bends = losses.sum(axis=0)
        hessian = np.diag(bends[:count])
        for (i, j), bend in zip(pairs, bends[count:], strict=True):
            hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
        hessians.append(hessian / np.outer(spans, spans) / scale**2)
    near, far = hessians
    if np.isfinite(hessians).all():
        sizes, directions = np.linalg.eigh(near)
        if sizes[0] > _COLLINEAR * sizes[-1] > 0:
            whitener = directions / sizes**0.5
            if np.abs(np.linalg.eigvalsh(whitener.T @ far @ whitener) - 1).max() < _AGREEMENT:
                return near, None
    return unit, findings.not_a_smooth_peak(evidence)
