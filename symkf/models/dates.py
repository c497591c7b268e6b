"""The `format` of a log's dates: checking the format, and reading a cell that is in it."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property

import numpy as np

from symkf.base.errors import InputError, quote

SPREADSHEET = "spreadsheet"
"""The format of serial dates, which count days from `_SERIAL_ZERO`."""

DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}
"""The width of each field that can be packed into one number."""

_SERIAL_ZERO = datetime(1899, 12, 30)
_MILLISECOND = 10**6
_SERIAL_ROUNDING = 5000
"""In nanoseconds. A spreadsheet writes 15 digits, and the last is worth 8.64 microseconds."""
_FIELDS = {
    "year": "Yy",
    "month": "mbBj",
    "day": "dj",
    "hour": "HI",
    "minute": "M",
    "second": "S",
    "fraction of a second": "f",
}
"""The fields of a time, from the largest to the smallest, each with the codes that give it."""
_WEEKDAYS = frozenset("aA")
_OTHER_CODES = "aApz%"
_CODE = re.compile(r"%(.?)", re.DOTALL)
_PACKED = re.compile(r"(?:%[YymdjHMS])+(?:(?<=S)[.,]%f)?")
"""A format without separators, such as %Y%m%d, whose cells may have been loaded as numbers."""
_NUMBER = re.compile(r"([0-9]{1,20})(?:[.,]([0-9]{0,30}))?(?:[eE]([-+]?[0-9]{1,2}))?")
_FRACTION = re.compile(r"[.,]%f")
_BELOW_MICROSECONDS = re.compile(r"(?<=[.,][0-9]{6})[0-9]{1,3}")


@dataclass(frozen=True)
class DateFormat:
    pattern: str
    """A pattern for `datetime.strptime`, or `SPREADSHEET`."""

    def __post_init__(self) -> None:
        if not isinstance(self.pattern, str):
            raise InputError(f'expected text, such as "%Y%m%d", not {quote(self.pattern)}')
        if self.pattern != SPREADSHEET:
            _check_codes(self._codes)

    @cached_property
    def _codes(self) -> list[str]:
        return _CODE.findall(self.pattern)

    @cached_property
    def is_time_of_day(self) -> bool:
        """Whether the format has no date, so that its times start again at midnight."""
        return self.pattern != SPREADSHEET and set(_FIELDS["year"]).isdisjoint(self._codes)

    @cached_property
    def reads_numbers(self) -> bool:
        return self.pattern == SPREADSHEET or bool(_PACKED.fullmatch(self.pattern))

    def read(self, cell: object) -> tuple[datetime, int] | None:
        """The cell's time and the nanoseconds to add to it, or None if the cell does not fit."""
        with suppress(ValueError, OverflowError):
            cell = cell.decode() if isinstance(cell, bytes) else cell
            if self.pattern == SPREADSHEET:
                return _serial(*_digits(cell))
            if _PACKED.fullmatch(self.pattern):
                return self._packed(*_digits(cell))
            # Other formats need text: loaded as a number, 1958.10 would have become 1958.1.
            return self._spelled(cell.strip()) if isinstance(cell, str) else None
        return None

    def _packed(self, whole: str, fraction: str) -> tuple[datetime, int]:
        """Read a number such as 19580329 or 120045.5, given as its digits."""
        codes = [code for code in self._codes if code != "f"]
        width = sum(DIGITS[code] for code in codes)
        if codes[0] != "Y":  # A number loses its leading zeros, but a year has none.
            whole = whole.zfill(width)
        # At any other width strptime would guess: 1958111 is in January or in November.
        if len(whole) != width or (fraction.strip("0") and codes[-1] != "S"):
            raise ValueError
        moment = _parsed(whole, _FRACTION.sub("", self.pattern))
        return moment, round(Decimal(f"0.{fraction}0") * 10**9)

    def _spelled(self, text: str) -> tuple[datetime, int]:
        """Read text. Digits below a microsecond are split off, since strptime refuses them."""
        if "f" not in self._codes:
            return _parsed(text, self.pattern), 0
        with suppress(ValueError):  # Many loggers leave out a fraction of 0.
            return _parsed(text, _FRACTION.sub("", self.pattern)), 0
        rest = _BELOW_MICROSECONDS.search(text)
        moment = _parsed(_BELOW_MICROSECONDS.sub("", text, count=1), self.pattern)
        return moment, int(rest[0].ljust(3, "0")) if rest else 0


def _parsed(text: str, pattern: str) -> datetime:
    """Like `strptime`, but refuses a wrong weekday, and day 366 of a year that has 365."""
    moment = datetime.strptime(text, pattern)
    codes = _CODE.findall(pattern)
    if "j" in codes or not _WEEKDAYS.isdisjoint(codes):
        written, actual = time.strptime(text, pattern), moment.timetuple()
        if (written.tm_wday, written.tm_yday) != (actual.tm_wday, actual.tm_yday):
            raise ValueError
    return moment


def _digits(cell: object) -> tuple[str, str]:
    """The digits of a number before its decimal mark, and those after it."""
    if isinstance(cell, float | np.floating):
        if np.spacing(cell) > 1:  # Rounding has changed the last field, as float32 does to a date.
            raise ValueError
        cell = np.format_float_positional(cell)
    if not (match := _NUMBER.fullmatch(str(cell).strip())):
        raise ValueError
    whole, fraction, exponent = match[1], match[2] or "", int(match[3] or 0)
    if exponent > len(fraction):  # The digits stop short: 2.020011e7 has lost a part of its day.
        raise ValueError
    if exponent:
        whole, _, fraction = f"{Decimal(f'{whole}.{fraction}e{exponent}'):f}".partition(".")
    return whole, fraction


def _serial(days: str, fraction: str) -> tuple[datetime, int]:
    """Read a spreadsheet's serial date, given as its digits."""
    nanoseconds = round(Decimal(f"0.{fraction}0") * 86400 * 10**9)
    # No decimal is exactly 1/24, yet 01:00 must equal the 01:00 of another file.
    nearest = round(nanoseconds / _MILLISECOND) * _MILLISECOND
    if abs(nearest - nanoseconds) <= _SERIAL_ROUNDING:
        nanoseconds = nearest
    return _SERIAL_ZERO + timedelta(days=int(days)), nanoseconds


def _check_codes(codes: list[str]) -> None:
    """Refuse a format for which strptime would make up a missing field, or ignore a given one."""
    known = [*dict.fromkeys("".join(_FIELDS.values()) + _OTHER_CODES)]
    for code in codes:
        if code not in known:
            raise InputError(f"unknown code {quote('%' + code)} (known: %{', %'.join(known)})")
        if code != "%" and codes.count(code) > 1:
            raise InputError(f"%{code} is given twice; %m is the month, and %M the minute")
    counts = {field: sum(code in own for code in codes) for field, own in _FIELDS.items()}
    given = [field for field, count in counts.items() if count]
    if not given:
        raise InputError(f'expected codes, as in "%Y%m%d" or "%H%M%S", or "{SPREADSHEET}"')
    has_date = given[0] in ("year", "month", "day")
    if has_date and not counts["year"]:
        raise InputError(
            "the date has no year (%Y or %y), and the number of days between two dates depends "
            "on it; add the year to the log and to the format"
        )
    # No field may be skipped between the largest, which is the year or the hour, and the smallest.
    fields = list(_FIELDS)
    largest = fields.index("year" if has_date else "hour")
    for place in range(largest, fields.index(given[-1]) + 1):
        field = fields[place]
        if counts[field] > 1:
            raise InputError(f"the {field} is given twice")
        if not counts[field]:
            following = next(smaller for smaller in fields[place:] if counts[smaller])
            raise InputError(
                f"there is a code for the {following}, but no {field} (%{_FIELDS[field][0]})"
            )
    if ("I" in codes) != ("p" in codes):
        raise InputError("%I and %p go together; %H is the hour from 0 to 23")
    if not _WEEKDAYS.isdisjoint(codes) and not counts["day"]:
        raise InputError("a weekday (%a or %A) needs a whole date, since it cannot count weeks")
    if "z" in codes and not has_date:
        raise InputError("a time zone (%z) needs a date")
