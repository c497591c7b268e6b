"""The range in which the user allows each free parameter to lie."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from symkf.base.errors import InputError, located, quote, unknown
from symkf.models.free_parameters import FreeModel
from symkf.numeric.arithmetic import Array

Bounds = Mapping[str, Sequence[float | None]]
"""(low, high) by name. None leaves an end open."""


def read_bounds(given: Bounds | None, free: FreeModel) -> Array:
    """The lowest values and the highest, (2, p). A vector's name bounds all its free entries."""
    limits = np.tile([[-np.inf], [np.inf]], len(free.names))
    if given is None:
        return limits
    if not isinstance(given, Mapping):
        raise InputError('give a range for each name, as in {"f": (0.1, 5)}')
    bounded: set[int] = set()
    for name, ends in given.items():
        if name not in free.places_by_name:
            raise unknown("free parameter", str(name), free.places_by_name)
        with located(name):
            low, high = _range(ends)
        for k in free.places_by_name[name]:
            if k in bounded:
                raise InputError(f"{free.names[k]} is given twice")
            if not low <= free.start[k] <= high:
                raise InputError(
                    f"{free.names[k]} starts at {free.start[k]:.12g}, outside {low:.12g} to "
                    f"{high:.12g}; start it inside, in [parameters] or with --set"
                )
            bounded.add(k)
            limits[:, k] = low, high
    return limits


def _range(ends: object) -> tuple[float, float]:
    if isinstance(ends, np.ndarray):
        ends = ends.tolist()
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"give (low, high), with None for an open end, not {quote(ends)}")
    low, high = _end(ends[0], -math.inf), _end(ends[1], math.inf)
    if low == high:
        raise InputError(f"both ends are {low:.12g}; to fix a parameter, do not free it")
    if low > high:
        raise InputError(f"the low end, {low:.12g}, is above the high end, {high:.12g}")
    return low, high


def _end(given: object, if_open: float) -> float:
    if given is None:
        return if_open
    if isinstance(given, bool) or not isinstance(given, Real) or given != given:
        raise InputError(f"{quote(given)} is not a number")
    try:
        return float(given)
    except OverflowError:
        raise InputError("an end is too large for a floating-point number") from None
