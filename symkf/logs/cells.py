"""Reading one cell of a log as a number or a time, whether it is from a file or from memory."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from symkf.base.errors import InputError, quote
from symkf.base.files import SPREADSHEET_ERROR
from symkf.models.dates import DateFormat

NANOSECONDS = 10**9

_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat", "<na>"})
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
"""A number such as 1,000, whose comma could be a thousands separator."""
_DURATION = re.compile(r"(?:([0-9]+) days?,? )?([0-9]+):([0-5][0-9]):([0-5][0-9])(?:[.,]([0-9]+))?")
_BELOW_MICROSECONDS = re.compile(r":[0-9]{2}[.,][0-9]{6}([0-9]{1,3})")
_LEAP_SECOND = re.compile(r"[0-9]{2}:?(29|44|59):?60(?![0-9])")
_SLASHED = re.compile(r"^([0-9]{4})/([0-9]{2})/")
_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}")
_NUMBER_LIKE = re.compile(r"[<>?~]?\s*[-+−]?([.,]?[0-9](?!/[^0-9])|inf(inity)?$)", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1)


class Instant(NamedTuple):
    """A timestamp. It is an integer, since a float would lose its nanoseconds."""

    nanoseconds: int
    """The time since 1970, in UTC if the timestamp is `zoned`."""
    zoned: bool = False

    def seconds_since(self, origin: "Instant") -> float:
        if self.zoned != origin.zoned:
            raise InputError("give every timestamp a time zone, or none")
        return (self.nanoseconds - origin.nanoseconds) / NANOSECONDS


class Duration(float):
    """A time in seconds. A plain float, by contrast, is in the model's own unit of time."""


class TimeColumn(NamedTuple):
    """How the cells of a column of times are read."""

    format: DateFormat | None = None
    unit: float = 1.0
    """The length in seconds of the unit into which timestamps and durations are converted."""


def _nanoseconds(span: timedelta) -> int:
    return (span.days * 86400 + span.seconds) * NANOSECONDS + span.microseconds * 1000


def _instant(moment: datetime, nanoseconds: int) -> Instant:
    # Count from a fixed origin. Between two times of one zone, Python ignores daylight saving.
    zoned = moment.utcoffset() is not None
    span = datetime.__sub__(moment, _EPOCH.replace(tzinfo=UTC) if zoned else _EPOCH)
    return Instant(_nanoseconds(span) + nanoseconds, zoned)


def instant_of(moment: np.datetime64) -> Instant:
    """Convert in whole seconds and a remainder, since NumPy's nanoseconds span only 584 years."""
    whole = moment.astype("M8[s]")
    rest = (moment - whole).astype("m8[ns]")
    return Instant(int(whole.astype(np.int64)) * NANOSECONDS + int(rest.astype(np.int64)))


def _time_in_text(word: str) -> Instant | float:
    """Read a duration such as 01:30:00, or an ISO timestamp."""
    if match := _DURATION.fullmatch(word):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups()[:4])
        return Duration(f"{((days * 24 + hours) * 60 + minutes) * 60 + seconds}.{match[5] or 0}")
    iso = _SLASHED.sub(r"\1-\2-", word)
    if _MONTH.fullmatch(word):
        iso += "-01"
    try:
        moment = datetime.fromisoformat(iso)
    except ValueError:
        if _LEAP_SECOND.search(word):
            raise InputError(
                f"{quote(word)} is a leap second, which timestamps here cannot count; "
                "give t in seconds, such as GPS time"
            ) from None
        raise InputError(
            f"{quote(word)} is neither a number nor an ISO timestamp, such as 2026-01-31T12:00:00; "
            "other dates need a format in the model's [columns], as in "
            't = { column = "...", format = "%d/%m/%Y %H:%M" }'
        ) from None
    rest = _BELOW_MICROSECONDS.search(word)
    return _instant(moment, int(rest[1].ljust(3, "0")) if rest else 0)


def _time_in_object(value: object) -> Instant | float | None:
    """Read a time of NumPy, pandas or Python. Anything else gives None."""
    if isinstance(value, np.datetime64):
        # A year, a month or a week is written as its first day.
        unit: Any = "D" if np.datetime_data(value.dtype)[0] in "YMW" else None
        return _time_in_text(np.datetime_as_string(value, unit=unit))
    if isinstance(value, np.timedelta64):
        try:
            return Duration(value / np.timedelta64(1, "s"))
        except (TypeError, OverflowError):
            raise InputError(f"{quote(value)} cannot be counted in seconds") from None
    value = getattr(value, "start_time", value)  # A pandas Period.
    if isinstance(value, datetime):
        return _instant(value, getattr(value, "nanosecond", 0))
    if isinstance(value, timedelta):
        return Duration((_nanoseconds(value) + getattr(value, "nanoseconds", 0)) / NANOSECONDS)
    return _time_in_text(value.isoformat()) if isinstance(value, date | time) else None


def formatted_time(cell: object, form: DateFormat) -> Instant | Duration | None:
    """The cell's timestamp, or its time since midnight. None if it does not fit the format."""
    if (found := form.read(cell)) is None:
        return None
    instant = _instant(*found)
    if form.is_time_of_day:
        return Duration(instant.nanoseconds % (86400 * NANOSECONDS) / NANOSECONDS)
    return instant


def _dated(cell: object, form: DateFormat) -> Instant | float:
    """Read a cell that is in this format, or that a library has already made into a time."""
    value: Instant | float | None = formatted_time(cell, form)
    if value is None:
        value = _time_in_object(cell)
    if value is None:
        fault = f"{quote(cell)} does not fit the format {quote(form.pattern)}"
        if not form.reads_numbers and not isinstance(cell, str | bytes):
            fault += "; that format needs text, so load the column as text"
        elif isinstance(cell, np.float32):
            fault += "; as a float32 it has lost digits"
        raise InputError(fault)
    return value


def is_missing(value: object) -> bool:
    """Whether this is None, masked, any library's NaN, NA or NaT, or a word for one of them."""
    return value is np.ma.masked or str(value).strip().casefold() in _MISSING


def are_units(cells: Iterable[object]) -> bool:
    """Whether a row has words, and nothing that is or resembles a value."""
    given = [cell for cell in cells if not is_missing(cell)]
    return bool(given) and all(
        isinstance(cell, str)
        and not (_NUMBER_LIKE.match(cell.strip()) or SPREADSHEET_ERROR.match(cell))
        for cell in given
    )


class CellReader:
    """Turns the cells of one log into numbers, and remembers what `check` needs about them."""

    def __init__(
        self, times: Mapping[str, TimeColumn] | None = None, *, commas_are_decimal: bool = False
    ) -> None:
        self.times = times or {}
        """The columns that may hold timestamps and durations."""
        self.durations: set[str] = set()
        """The columns that did hold a duration."""
        self._commas_are_decimal = commas_are_decimal
        self.first_comma: str | None = None
        self.first_point: str | None = None
        """Where a decimal comma, and a decimal point, were first seen."""
        self.origins: dict[str, Instant] = {}
        """The first timestamp of each column that has any."""
        self._timestamp_counts: dict[str, int] = {}

    def value(self, cell: object, place: str, clock: bool) -> Instant | float:
        """Read a number, or NaN for a blank. If `clock`, a timestamp or a duration will do too."""
        if isinstance(cell, bytes):
            cell = cell.decode(errors="replace")
        if is_missing(cell):
            return math.nan
        word = cell.strip().replace("−", "-") if isinstance(cell, str) else None
        if word is None and (moment := _time_in_object(cell)) is not None:
            if not clock:
                raise InputError(f"{quote(cell)} is a time, which only t may be")
            return moment
        try:
            if isinstance(cell, complex | np.complexfloating):
                raise TypeError
            value = float(cell if word is None else word.replace(",", "."))  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            if word is None:
                raise InputError(f"expected real numbers, not {quote(cell)}") from None
            if not clock:
                raise InputError(f"{quote(word)} is not a number") from None
            return _time_in_text(word)
        if word is None:
            return value
        if "_" in word or not math.isfinite(value):
            raise InputError(f"{quote(word)} is not a finite number; leave a missing value blank")
        if "," in word:
            self.first_comma = self.first_comma or f"{place}: {quote(word)}"
            self._commas_are_decimal |= not _GROUPED.fullmatch(word)
        elif "." in word:
            self.first_point = self.first_point or place
        return value

    def are_units(self, row: Mapping[str, object]) -> bool:
        """Whether a row holds units. A date such as "May 1958" starts with a word, but is data."""
        for column, (form, _) in self.times.items():
            if form is not None and form.read(row.get(column)) is not None:
                return False
        return are_units(row.values())

    def number(self, cell: object, row: str, column: str) -> float:
        """Read a cell of a column. A timestamp becomes the time since the column's first."""
        place = f"{row}, column {column}"
        form, unit = self.times.get(column, TimeColumn())
        try:
            if form is None or is_missing(cell):
                value = self.value(cell, place, column in self.times)
            else:
                value = _dated(cell, form)
            if isinstance(value, Duration):
                self.durations.add(column)
                return value / unit
            if not isinstance(value, Instant):
                return value
            self._timestamp_counts[column] = self._timestamp_counts.get(column, 0) + 1
            return value.seconds_since(self.origins.setdefault(column, value)) / unit
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def check(self, columns: dict[str, Any]) -> None:
        """Refuse what shows only in the whole log: an unclear decimal mark, or mixed times."""
        if self.first_comma and (self.first_point or not self._commas_are_decimal):
            other = f", while {self.first_point} has a point" if self.first_point else ""
            raise InputError(
                f"{self.first_comma} could have a decimal comma or a thousands separator{other}; "
                "use one decimal mark and no separators"
            )
        for column, stamps in self._timestamp_counts.items():
            if stamps < np.count_nonzero(~np.isnan(columns[column])):
                raise InputError(f"column {column} mixes timestamps with numbers")
