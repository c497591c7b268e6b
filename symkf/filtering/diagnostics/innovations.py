"""Statistics of the innovations: the NIS of each measurement, and the worst rows."""

from typing import NamedTuple

import numpy as np

from symkf.filtering.diagnostics.consistency import Consistency, consistency
from symkf.numeric.arithmetic import Array


class Surprise(NamedTuple):
    """One measurement in one row."""

    row: int
    measurement: int
    stds: float
    """The innovation, in units of its own std."""


def normalised(innovations: Array, stds: Array) -> Array:
    """The innovations in stds. They are NaN where a measurement is missing, or its std is 0."""
    with np.errstate(all="ignore"):
        return np.where(stds > 0, innovations / stds, np.nan)


def own_nis(innovations: Array, stds: Array, rejected: Array) -> Consistency | None:
    """The mean of ν²/S for one measurement, over the rows that used it."""
    sizes = normalised(innovations, stds)
    used = sizes[~(np.isnan(sizes) | rejected)]
    with np.errstate(over="ignore"):
        return consistency(float(used @ used), len(used))


def worst(innovations: Array, stds: Array, count: int) -> list[Surprise]:
    """The rows with the largest normalised innovations, each with its worst measurement."""
    found = []
    for k in range(innovations.shape[1]):
        sizes = normalised(innovations[:, k], stds[:, k])
        rows = np.flatnonzero(~np.isnan(sizes))
        if len(rows) > count:
            rows = rows[np.argpartition(np.abs(sizes[rows]), -count)[-count:]]
        found += [Surprise(int(row), k, float(sizes[row])) for row in rows]
    by_row: dict[int, Surprise] = {}
    for surprise in sorted(found, key=lambda s: (-abs(s.stds), s.row)):
        by_row.setdefault(surprise.row, surprise)
    return list(by_row.values())[:count]


def longest_run(flags: Array) -> tuple[int, int]:
    """Where the longest stretch of true values starts, and its length."""
    breaks = np.flatnonzero(np.r_[True, ~flags, True])
    k = int(np.diff(breaks).argmax())
    return int(breaks[k]), int(breaks[k + 1] - breaks[k]) - 1
