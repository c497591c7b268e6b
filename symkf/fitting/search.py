"""Looking for the highest peak of the likelihood, and choosing among peaks that are as high."""

from typing import NamedTuple

import numpy as np

from symkf.fitting.climbing import EXHAUSTED, ascend, crawl, polish
from symkf.fitting.surface import NEGLIGIBLE, Surface
from symkf.numeric.arithmetic import Array

_RESTARTS = 6
_CRAWLS = 4
_SCANS = 3
_DOUBLINGS = 10
_SCANNED_EACH_WAY = 16
_CLIMBED_FROM_A_SCAN = 2
_WORTH_POLISHING = 5
"""A peak this far below the highest, or less, may turn out to be as high."""
_BELOW_ZERO = -np.array([1e-3, 0.1, 1])
"""The negative values at which a positive parameter is tried, as multiples of its start."""


class Summit(NamedTuple):
    surface: Surface
    """Its best point is the answer."""
    converged: bool
    rivals: list[Array]
    """The parameters at which the other climbs came to rest. Some may be on the same peak."""


def search(surface: Surface) -> Summit | None:
    """Climb from the surface's start. None if the filter stops wherever it is tried."""
    likelihood = surface.likelihood
    surface.visit(surface.best[None])
    likelihood.settle()
    if not (np.isfinite(surface.height) or _find_footing(surface)):
        return None
    summit = _explore(_ascend_from_two_starts(surface), [])
    # If the filter itself integrates [rates] more finely here, its likelihood is the one to climb.
    likelihood.strict(True)
    rough, fine = summit.surface, summit.surface.starting_at(summit.surface.best)
    if abs(fine.height - rough.height) < EXHAUSTED * (1 + abs(rough.height)):
        likelihood.strict(False)
        likelihood.settle()
        return summit
    likelihood.settle()
    if not (np.isfinite(fine.height) or _find_footing(fine)):
        return None
    return resume(summit._replace(surface=fine), fine.values)


def resume(summit: Summit, values: Array) -> Summit:
    """Search on from these parameters."""
    surface = _standing_at(summit.surface, values)
    ascend(surface)
    others = [_standing_at(surface, rival) for rival in summit.rivals]
    return _explore([surface], others)


def _standing_at(surface: Surface, values: Array) -> Surface:
    """A copy at these parameters. One that is below 0 there is no longer taken to be positive."""
    positive = surface.positive & (values > 0)
    if (positive != surface.positive).any():
        surface = Surface(surface.likelihood, surface.start, positive, surface.bounds)
    return surface.starting_at(surface.coordinates(values))


def _find_footing(surface: Surface) -> bool:
    """Try multiples of a start at which the filter stops."""
    start, unit = surface.values, np.eye(len(surface.best))
    factors = 10.0 ** np.array([-6, -4, -2, -1, 1, 2, 4, 6])[:, None]
    together = [
        surface.coordinates(start * np.where(group, factors, 1))
        for group in (surface.positive, ~surface.positive, True)
    ]
    alone = surface.probes()
    nudged = surface.best + np.vstack([unit, -unit]) / 2
    return bool(np.isfinite(surface.visit(np.vstack([*together, alone, nudged]))).any())


def _ascend_from_two_starts(surface: Surface) -> list[Surface]:
    """A start that is far off may lie under a lesser peak, so try its orders of magnitude too."""
    rescaled, p = surface.starting_at(surface.best), len(surface.best)
    for _ in range(3 * p):
        height = rescaled.height
        rescaled.visit(rescaled.probes(far=False), margin=1)
        if rescaled.height == height:
            break
    climbs = [surface, rescaled] if rescaled.height > surface.height else [surface]
    for climb in climbs:
        ascend(climb)
    return climbs


def _explore(climbs: list[Surface], earlier: list[Surface]) -> Summit:
    """Finish the best climb, and look around until nothing higher or nearer the start is seen."""
    climbs, converged = [*climbs, *earlier], False
    top = _chosen(climbs)
    for _ in range(_SCANS):
        converged = _finish(top, climbs)
        for values in _promising(top):
            climbs.append(other := _standing_at(top, values))
            ascend(other)
        for other in climbs:
            if other is not top and other.height > top.height - _WORTH_POLISHING:
                polish(other)
        if (chosen := _chosen(climbs)) is top:
            break
        top = chosen
    else:
        converged = _finish(top, climbs)
    # A point that is no higher than its surroundings is of no interest.
    rested = [other for other in climbs if other is not top and other.headroom() < NEGLIGIBLE]
    return Summit(top, converged, [other.values for other in rested])


def _chosen(climbs: list[Surface]) -> Surface:
    """Of the climbs that ended highest, the one that ended nearest the start."""
    highest = max(climbs, key=lambda climb: climb.height)
    level = [climb for climb in climbs if climb.height >= highest.height - NEGLIGIBLE]

    def distance(climb: Surface) -> float:
        return float(np.linalg.norm((climb.values - climb.start) / climb.unit))

    nearest = min(level, key=distance)
    # On one and the same peak, the higher point is the more exact.
    return nearest if distance(nearest) < 0.99 * distance(highest) else highest


def _finish(surface: Surface, climbs: list[Surface]) -> bool:
    """Reach the very top, and go on from any far probe that is higher. Say if that came to an end.

    Each peak that is left behind is added to `climbs`.
    """
    crawls = iter(range(_CRAWLS))  # All restarts share this allowance.
    for _ in range(_RESTARTS):
        converged = polish(surface) or any(crawl(surface) for _ in crawls)
        peak, height = surface.best, surface.height
        surface.visit(surface.probes(), NEGLIGIBLE)
        if surface.height == height:
            return converged
        climbs.append(surface.starting_at(peak))
        ascend(surface)
    return False


def _promising(top: Surface) -> list[Array]:
    """Parameters that may lie on other peaks, found by changing one parameter at a time."""
    widths, signed = _widths(top), map(int, np.flatnonzero(~top.positive))
    lines = {k: top.changed(k, _scanned(top, k, widths[k])) for k in signed}
    mirrored = np.vstack([top.changed(k, _mirrored(top, k)) for k in range(len(top.best))])
    heights = top.likelihood.values(np.vstack([*lines.values(), mirrored]))
    found: list[tuple[float, Array]] = []
    for k, rows in lines.items():
        line, heights = heights[: len(rows)], heights[len(rows) :]
        for j in range(1, len(rows) - 1):
            is_crest = line[j] > line[j - 1] + NEGLIGIBLE and line[j] >= line[j + 1]
            if is_crest and rows[j, k] != top.values[k]:
                found.append((line[j], rows[j]))
    found.sort(key=lambda crest: -crest[0])
    starts = [values for _, values in found[:_CLIMBED_FROM_A_SCAN]]
    for values, height in zip(mirrored, heights, strict=True):
        # A noise whose sign makes no difference stays positive. It has to gain by being negative.
        needed = NEGLIGIBLE if (values[top.positive] <= 0).any() else -NEGLIGIBLE
        if height > top.height + needed and (values != top.values).any():
            starts.append(values)
    return starts


def _widths(top: Surface) -> Array:
    """For each parameter that may have either sign, how far the top's own peak reaches.

    On a peak, twice the step loses four times the height. The peak ends where that fails by half.
    """
    widths, signed = np.full(len(top.best), np.inf), np.flatnonzero(~top.positive)
    if not len(signed):
        return widths
    errors = top.stretch(top.best) / np.diag(top.slope(top.best).information) ** 0.5
    steps = np.outer(np.minimum(errors, top.unit), 2.0 ** np.arange(2, _DOUBLINGS + 2))
    # Towards the start, since there is room that way.
    way = np.where(top.values < top.start, 1, -1)
    rows = [top.changed(int(k), top.values[k] + way[k] * steps[k]) for k in signed]
    losses = top.height - top.likelihood.values(np.vstack(rows)).reshape(len(signed), -1)
    for k, lost in zip(signed, losses, strict=True):
        widths[k] = steps[k, :-1][lost[1:] < 2 * lost[:-1]].min(initial=np.inf)
    return widths


def _scanned(top: Surface, k: int, width: float) -> Array:
    """Values of parameter k on both sides of its start, too close to miss a peak of this width."""
    start, value = top.start[k], top.values[k]
    reach = max(abs(value - start), top.unit[k])
    spacing = min(width / 2, reach / 4)
    count = int(min(reach / spacing, _SCANNED_EACH_WAY)) if spacing > 0 else 0
    values = np.append(start + spacing * np.arange(-count, count + 1), value)
    return np.unique(np.clip(values, *top.bounds[:, k]))


def _mirrored(top: Surface, k: int) -> Array:
    """Values of parameter k on the other side of 0, which a climb often cannot reach."""
    values = np.array([-top.values[k]])
    if top.positive[k]:
        values = np.append(values, _BELOW_ZERO * top.unit[k])
    low, high = top.bounds[:, k]
    return np.extract((low <= values) & (values <= high), values)
