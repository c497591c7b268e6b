"""The model's unit of time, which [columns] states or its formula for t implies."""

import math

from symkf.base.errors import InputError, quote, unknown

DAY = 86400.0
SECONDS_IN = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": DAY,
    "weeks": 7 * DAY,
    "years": 365.25 * DAY,
}
_OTHER_YEARS = (365 * DAY, 365.2425 * DAY)
_TOLERANCE = 1e-9
"""Wider than rounding, since a slope is the difference of values that may hold a large offset."""


def read_unit(name: object) -> float:
    """A unit's length in seconds. Its name may be singular or plural."""
    if not isinstance(name, str):
        raise InputError(f'expected a name, such as "days", not {quote(name)}')
    if name in ("month", "months"):
        raise InputError('months have no fixed length; use "days" or "years"')
    if (plural := name.removesuffix("s") + "s") not in SECONDS_IN:
        raise unknown("unit", name, SECONDS_IN)
    return SECONDS_IN[plural]


def unit_name(seconds: float) -> str:
    """The name of a unit that `read_unit` or `unit_shown_by` gave."""
    if seconds in _OTHER_YEARS:
        return f"years of {seconds / DAY:.7g} days"
    return next(name for name, length in SECONDS_IN.items() if length == seconds)


def nearly_equal(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_TOLERANCE)


def unit_shown_by(slope: float) -> float | None:
    """The model's unit in seconds, if this factor converts a known unit to or from seconds.

    So `ms/1000` implies a model in seconds, `stamp/3600` one in hours, and `frame/30` nothing.
    """
    for seconds in [*SECONDS_IN.values(), *_OTHER_YEARS]:
        if nearly_equal(slope, seconds):
            return 1.0
        if nearly_equal(slope * seconds, 1):
            return seconds
    return None
