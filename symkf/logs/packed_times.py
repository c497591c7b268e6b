"""Noticing that a column of plain numbers is a date or a clock, such as 19580329 or 120045.00.

Read as a number, such a time jumps wherever a field rolls over: a minute has 100 seconds. So the
evidence is that every value is a valid time, and that reading them as times takes the jumps away.
"""

import numpy as np

from symkf.base.errors import quote
from symkf.logs.headers import Sheet
from symkf.models.columns import Column
from symkf.models.dates import DIGITS, SPREADSHEET
from symkf.models.time_units import DAY
from symkf.numeric.arithmetic import Array

_LONG_DATES = ("Ymd", "YmdH", "YmdHM", "YmdHMS")
"""Formats, by their codes. A plain counter hardly ever stays valid in one across a rollover."""
_SHORT_TIMES = ("HM", "HMS", "Ym", "Yj", "ymd")
"""A counter with a gap can pass for one of these formats, so they need more evidence."""
_RANGES = {
    "Y": (1700, 2200),
    "y": (0, 99),
    "m": (1, 12),
    "d": (1, 31),
    "j": (1, 366),
    "H": (0, 23),
    "M": (0, 59),
    "S": (0, 59),
}
_SECONDS_IN = {"d": DAY, "j": DAY, "H": 3600, "M": 60, "S": 1}
_LEAST_TIMES = 5
_LEAST_ORDINARY_STEPS = 8
_MANY_TIMES = 50
_MANY_ROLLOVERS = 4
_SAMPLE = 50
_SERIAL_DAYS = (25_000, 60_000)
"""A spreadsheet's serial dates from 1968 to 2064."""
_CLOCK_STEPS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600])
"""Common sampling intervals in seconds. As a fraction of a day, none is a round number."""


def packed_time_note(name: str, sheet: Sheet, entry: Column) -> str | None:
    """A note if the sheet's times look like dates. `entry` is the model's [columns] entry for t."""
    used = sheet.layout.columns["t"]
    if len(used.headers) != 1 or sheet.origins or sheet.durations:
        return None
    (header,) = used.headers
    if header not in used.slopes:  # A formula that is not linear may already unpack the digits.
        return None
    times = sheet.values[header]
    times = times[np.diff(times, prepend=-np.inf) > 0]
    if len(times) < _LEAST_TIMES:
        return None
    if codes := _packing(times):
        pattern = "".join(f"%{code}" for code in codes)
        kind = "a clock's digits" if codes[0] == "H" else "a date's digits"
        what = f"{kind}, but are read as plain numbers, whose steps jump where a field rolls over"
    elif used.formula is None and entry.stated_unit is None and _are_serial_dates(times):
        pattern = SPREADSHEET
        what = "a spreadsheet's dates, but are read as plain numbers, so dt is in days"
    else:
        return None
    return (
        f"In {name}, the values of {quote(header)} look like {what}. To read them as times, give "
        f'the model [columns] t = {{ column = "{header}", format = "{pattern}" }}, with a unit '
        "if its time is not in seconds."
    )


def _packing(times: Array) -> str | None:
    """The codes of the format that these rising numbers seem to have."""
    sample = times[:: max(1, len(times) // _SAMPLE)]
    for codes in _LONG_DATES + _SHORT_TIMES:
        if _seconds(sample, codes) is None or (seconds := _seconds(times, codes)) is None:
            continue
        raw, true = np.diff(times), np.diff(seconds)  # The steps as numbers, and as times.
        if (true <= 0).any():
            continue
        # Find the steps across a rollover. Months differ in length by a tenth, and even the
        # smallest rollover stretches a step by more than that.
        rolls = raw / true > 1.2 * (raw / true).min()
        if rolls.any() and codes in _LONG_DATES:
            return codes
        if not rolls.any() or np.count_nonzero(~rolls) < _LEAST_ORDINARY_STEPS:
            continue
        if _jumps_vanish(raw, true, rolls) or _always_skips(times, true, rolls):
            return codes
    return None


def _jumps_vanish(raw: Array, true: Array, rolls: Array) -> bool:
    """Whether the steps across rollovers stand out as numbers, and are ordinary as times."""
    long_raw, long_true = (1.05 * np.quantile(steps[~rolls], 0.98) for steps in (raw, true))
    return bool(raw[rolls].min() > 2 * long_raw and np.median(true[rolls]) <= long_true)


def _always_skips(times: Array, true: Array, rolls: Array) -> bool:
    """The test for irregular steps: whether many times fill the last field's range, and no more.

    A rollover tends to fall in a long step, which on average is twice as long as the others.
    """
    many = len(times) >= _MANY_TIMES and np.count_nonzero(rolls) >= _MANY_ROLLOVERS
    spread = len(np.unique(times % 100 // 10)) > 2  # A counter in steps of 50 has two tens.
    return bool(many and spread and np.median(true[rolls]) <= 4 * true[~rolls].mean())


def _seconds(times: Array, codes: str) -> Array | None:
    """The numbers as seconds, if all are valid in the format with these codes. Otherwise None."""
    rest, fraction = np.divmod(times, 1)
    if fraction.any() and codes[-1] != "S":
        return None
    fields = {}
    for code in reversed(codes):
        rest, fields[code] = np.divmod(rest, 10 ** DIGITS[code])
        if fields[code].min() < _RANGES[code][0] or fields[code].max() > _RANGES[code][1]:
            return None
    if rest.any():
        return None
    seconds: Array = fraction + sum(fields[c] * _SECONDS_IN[c] for c in codes if c in _SECONDS_IN)
    if codes[0] in "Yy":
        years = fields["Y"] if codes[0] == "Y" else 2000 + fields["y"]
        months = 12 * (years - 1970) + fields.get("m", 1) - 1
        seconds = seconds + months.astype(np.int64).astype("M8[M]").astype("M8[s]").astype(np.int64)
    return seconds


def _are_serial_dates(times: Array) -> bool:
    """Whether these look like a spreadsheet's dates. Whole days could as well be a counter."""
    if times[0] < _SERIAL_DAYS[0] or times[-1] > _SERIAL_DAYS[1]:
        return False
    usual = np.median(np.diff(times)) * DAY
    return bool(np.isclose(usual, _CLOCK_STEPS, rtol=1e-3, atol=0).any())
