"""How well the logs determine each parameter, at the top of the likelihood."""

from itertools import combinations
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from symkf.filtering.diagnostics.consistency import CONFIDENCE
from symkf.fitting.search import NEGLIGIBLE
from symkf.fitting.surface import Surface
from symkf.numeric.arithmetic import Array

Status = Literal["identified", "at a bound", "not identifiable"]

_REACH = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_NO_INFORMATION = 1e-10
_COLLINEAR = 1e-8
"""An eigenvalue of the information, scaled to a unit diagonal, that is 0 but for differencing."""
_INVOLVED = 1e-3
_SPAN = 0.05
"""Of a standard error: the step of the Hessian's differences."""
_AGREEMENT = 0.1


class Uncertainty(NamedTuple):
    status: list[Status]
    std_errors: Array
    intervals: Array
    """(p, 2). These two are NaN for a parameter that is not identified."""
    notes: list[str]


def assess(surface: Surface, losses: Array, names: tuple[str, ...]) -> Uncertainty:
    u, p, notes = surface.best, len(names), []
    information = surface.slope(u).information
    status: list[Status] = ["identified"] * p
    sizes = np.diag(information) ** 0.5
    tangled = _tangled(information)
    flat_below, flat_above = losses.max(axis=-1).T < NEGLIGIBLE
    steps = np.diag(_SPAN / np.maximum(sizes, 1))
    stops = ~np.isfinite(surface.heights(np.vstack([u + steps, u - steps]))).reshape(2, p)
    for k, name in enumerate(names):
        faint = sizes[k] < 1
        if tangled[k]:
            status[k] = "not identifiable"
        elif faint and surface.positive[k] and flat_below[k] and not flat_above[k]:
            status[k] = "at a bound"
            notes.append(f"{name} is at its bound: the likelihood is greatest as it goes to 0.")
        elif faint and flat_above[k] and not flat_below[k]:
            status[k] = "at a bound"
            notes.append(f"{name} has no best value: the likelihood rises as it grows without end.")
        elif stops[:, k].any():
            status[k] = "at a bound"
            notes.append(f"{name} is at a bound: a little further, the filter stops.")
        elif sizes[k] ** 2 < _NO_INFORMATION:
            status[k] = "not identifiable"
            notes.append(f"{name} is not identifiable: the likelihood does not change with it.")
    if tangled.any():
        notes.append(
            f"{', '.join(np.array(names)[tangled])} are not identifiable: a change in one can be "
            "made up for by the rest, so other values fit as well. Leave one out of the fit."
        )

    known = np.array([word == "identified" for word in status])
    axes = _axes(information, known | tangled)
    curvature = _observed(surface, axes)
    if curvature is None:
        curvature = np.eye(axes.shape[1])
        notes.append(
            "The likelihood is not a smooth peak here, so the standard errors are rough, and there "
            "may be a higher point. Kinks in the model do this, and so does backing out, which "
            "--framework conventional avoids."
        )
    errors = np.where(known, np.diag(axes @ np.linalg.solve(curvature, axes.T)) ** 0.5, np.nan)
    values, std_errors = surface.parameters(u), errors * surface.stretch(u)
    reach = _REACH * np.array([[-1], [1]])
    ends = np.where(
        surface.positive, values * np.exp(reach * errors), values + reach * std_errors
    ).T
    # Where the log cannot exclude an extreme value, the curvature at the top does not tell so.
    unbounded = (losses[..., -1] < _REACH**2 / 2) & (known & surface.positive)[:, None]
    for k, side in zip(*np.nonzero(unbounded), strict=True):
        ends[k, side] = (0, np.inf)[side]
        notes.append(f"The data cannot tell {names[k]} from {('0', 'a far larger value')[side]}.")
    return Uncertainty(status, std_errors, ends, notes)


def _spectrum(information: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues and vectors of the chosen part, scaled to a unit diagonal, and the scales."""
    part = information[np.ix_(chosen, chosen)]
    sizes = np.diag(part) ** 0.5
    values, vectors = np.linalg.eigh(part / np.outer(sizes, sizes))
    return values, vectors, sizes


def _tangled(information: Array) -> Array:
    """Which parameters take part in a change that leaves every innovation and its S as they are."""
    felt = np.diag(information) >= _NO_INFORMATION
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


def _observed(surface: Surface, axes: Array) -> Array | None:
    """The negative Hessian along the axes, if it is definite and two sizes of step agree on it."""
    if not (count := axes.shape[1]):
        return np.eye(0)
    spans = _SPAN / np.maximum(np.abs(axes).max(axis=0), 1)
    pairs, unit = list(combinations(range(count), 2)), np.eye(count)
    moves = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)]) @ (axes * spans).T
    found = []
    for scale in (1, 3):
        heights = surface.heights(surface.best + scale * np.vstack([moves, -moves]))
        bends = 2 * surface.height - heights.reshape(2, -1).sum(axis=0)
        hessian = np.diag(bends[:count])
        for (i, j), bend in zip(pairs, bends[count:], strict=True):
            hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
        found.append(hessian / np.outer(spans, spans) / scale**2)
    near, far = found
    if not np.isfinite(found).all() or np.linalg.eigvalsh(near)[0] <= 0:
        return None
    agree = np.abs(np.linalg.eigvals(np.linalg.solve(near, far)) - 1).max() < _AGREEMENT
    return near if agree else None
