"""The clock that logs and online steps share. It gives the model's time for any kind of time.

A plain number is the model's time already. A duration is divided by the model's unit. A timestamp
counts from the clock's origin, which is the first timestamp that the filter met.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symkf.base.errors import InputError, located, notify, quote
from symkf.logs.cells import Duration, Instant, formatted_time
from symkf.logs.headers import Sheet
from symkf.logs.in_memory import read_time
from symkf.models.columns import Column, plain_column
from symkf.models.model import Model, parts_of
from symkf.models.time_units import DAY, SECONDS_IN, nearly_equal
from symkf.numeric.arithmetic import Array

EPSILON = sys.float_info.epsilon
_PLAIN = frozenset({float, int, np.float64, np.int64})
_LARGE = 1e300
"""Below this a number is finite, and an int fits in a float."""
_ROUNDED_DAYS = 1e-11
"""A time within a microsecond of midnight may be midnight, rounded in the model's unit."""


@dataclass(frozen=True)
class Clock:
    """A clock is immutable, so copies of a filter can share one, and a failed step changes none."""

    column: Column
    """The model's entry for t in [columns]."""
    origin: Instant | None = None
    origin_time: float = 0.0
    """The model's time at the `origin`."""

    @classmethod
    def of(cls, model: Model) -> "Clock":
        column = parts_of(model).columns.get("t")
        if column is None or not (parts_of(model).functions.uses_time or column.model_unit):
            column = plain_column("t")
        return cls(column)

    def step(self, given: Any) -> float:
        """Read a `dt`, which is a number or a duration, in the model's unit."""
        if type(given) in _PLAIN and -_LARGE < given < _LARGE:
            return float(given)
        with located("dt"):
            if isinstance(value := read_time(given), Instant):
                raise InputError("expected a duration; give a timestamp as t")
            return _finite(value / self._unit() if isinstance(value, Duration) else value)

    def time(self, given: Any, now: float | None) -> tuple[float, "Clock"]:
        """Read a `t`. Returns the model's time, and the clock to use from then on.

        `now` is the filter's time. The first timestamp that a clock meets stands for that time.
        """
        if type(given) in _PLAIN and -_LARGE < given < _LARGE and not self.column.formats:
            return float(given), self
        with located("t"):
            value = self._read(given)
            if isinstance(value, Instant):
                clock = self if self.origin is not None else self._started(value, now)
                return clock.time_at(value), clock
            if not isinstance(value, Duration):
                return _finite(value), self
            t = _finite(value / self._unit() + self.column.offset)
            if now is not None and any(form.is_time_of_day for form in self.column.formats):
                t += self._day() * float(_midnights(np.array([t]), now, self._day())[0])
            return t, self

    def setting(self, given: Any, now: float | None) -> tuple[float, "Clock"]:
        """Like `time`, for assigning to `Filter.t`, where a number is always the model's time."""
        if type(given) in _PLAIN and -_LARGE < given < _LARGE:
            return float(given), self
        return self.time(given, now)

    def time_at(self, instant: Instant) -> float:
        assert self.origin is not None
        return self.origin_time + instant.seconds_since(self.origin) / self._unit()

    def log_times(self, t: Array, sheet: Sheet, name: str) -> Array:
        """Put a log's times on this clock, and add a day for each midnight that they pass.

        `t` is what [columns] made of the sheet. If the clock has no origin yet, timestamps stay
        counted from the sheet's first one.
        """
        self._check_formula(sheet, name)
        if _has_times_of_day(sheet) and not np.isnan(t).any():
            return t + self._day() * _midnights(t, t[0], self._day())
        if self.origin is None or not sheet.origins:
            return t
        return self.time_at(min(sheet.origins.values())) + (t - self._offset_in(sheet))

    def dated_by(self, sheet: Sheet, own_time: float, t: float) -> "Clock":
        """The clock to use after a sheet, one of whose rows was taken to be at the time `t`.

        `own_time` is what `log_times` gave for that row. Only the first timestamps change a clock.
        """
        if self.origin is not None or not sheet.origins:
            return self
        since_origin = own_time - self._offset_in(sheet)
        return self._started(min(sheet.origins.values()), float(t - since_origin))

    def days_to_add(
        self, times: Sequence[Array], sheets: Sequence[Sheet], start: float | None
    ) -> list[float]:
        """For each file, the whole days to add to its times of day, in the model's unit.

        A file that seems to end before another begins may have begun after midnight. Together, the
        files then go on from the filter's `start`, as one row does from the row before.
        """
        daily = [k for k, sheet in enumerate(sheets) if _has_times_of_day(sheet)]
        added = np.zeros(len(times))
        if daily:
            day, latest = self._day(), max(t[0] for t in times)
            for k in daily:
                if times[k][-1] < latest:
                    added[k] = day * _midnights(times[k][:1], latest, day)[0]
            if start is not None:
                first = min(times[k][0] + added[k] for k in daily)
                added[daily] += day * _midnights(np.array([first]), start, day)[0]
        return list(added)

    def day_is_unclear(self, times: Sequence[Array], sheets: Sequence[Sheet]) -> bool:
        """Whether two files, one without dates, would overlap as much if moved a day apart."""
        if not any(_has_times_of_day(sheet) for sheet in sheets):
            return False
        (first, second), day = times, self._day()
        earlier, chosen, later = (
            min(first[-1], second[-1] + shift) - max(first[0], second[0] + shift)
            for shift in (-day, 0, day)
        )
        return bool(chosen >= 0 and max(earlier, later) >= chosen - _ROUNDED_DAYS * day)

    def _check_formula(self, sheet: Sheet, name: str) -> None:
        """Catch a formula for numbers, such as ms/1000, that is applied to timestamps."""
        entry, unit = sheet.layout.columns["t"], self.column.model_unit
        if entry.formula is None or unit is None:
            return
        for header, slope in entry.slopes.items():
            holds_times = header in sheet.origins or header in sheet.durations
            if holds_times and not nearly_equal(slope * unit, 1):
                fault = (
                    f"the column {quote(header)} has timestamps or durations. [columns] "
                    f"t = {quote(entry.text)} gets them as seconds, which it does not turn into "
                    "the model's unit; name the column alone, with a unit if that is not seconds"
                )
                if self.column.stated_unit is not None or self.origin is not None:
                    raise InputError(fault)
                notify(f"{name}: {fault}")

    def _offset_in(self, sheet: Sheet) -> float:
        return self.column.offset if sheet.layout.columns["t"].formula else 0.0

    def _day(self) -> float:
        return DAY / self._unit()

    def _started(self, origin: Instant, now: float | None) -> "Clock":
        return replace(self, origin=origin, origin_time=self.column.offset if now is None else now)

    def _read(self, given: object) -> Instant | float:
        """Read text as a cell of the log is read. Refuse a number that fits a date's format."""
        found = {formatted_time(given, form): form for form in self.column.formats}
        fitting = [(value, form) for value, form in found.items() if value is not None]
        if not fitting:
            value = read_time(given)
            if self.column.formats and isinstance(given, str) and type(value) is float:
                patterns = " or ".join(quote(form.pattern) for form in self.column.formats)
                raise InputError(f"{quote(given)} does not fit the format {patterns}")
            return value
        if len(fitting) > 1:
            raise InputError(f"{quote(given)} fits two formats in [columns]; give a timestamp")
        value, form = fitting[0]
        if not isinstance(given, str):
            raise InputError(
                f"the number {given} could be the model's own time, or be in the format "
                f"{quote(form.pattern)}; give a time in that format as text, with str(), "
                "or give the step as dt"
            )
        return value

    def _unit(self) -> float:
        """The model's unit of time in seconds, with a note if that is a guess."""
        column = self.column
        if column.model_unit is None:
            # This is only a note, since the guess is right whenever the formula gives seconds.
            notify(
                f"[columns] t = {quote(column.text)} does not show the model's unit of time, so "
                "timestamps and durations are taken to count in seconds; to be sure, state the "
                'unit, as in t = { column = "...", unit = "seconds" }'
            )
            return SECONDS_IN["seconds"]
        if column.model_unit == SECONDS_IN["minutes"] and column.stated_unit is None:
            # Dividing by 60 also turns minutes into hours, and video frames into seconds.
            notify(
                f"[columns] t = {quote(column.text)} is taken to turn seconds into minutes, so "
                "timestamps and durations count in minutes; to be sure, state the model's unit, "
                'as in t = { column = "...", unit = "minutes" }'
            )
        return column.model_unit


def elapsed(start: float, t: float, start_error: float = 0.0) -> float:
    """The step from `start` to `t`. A step back that is within their rounding is a step of 0.

    `start_error` bounds the rounding that `start` has gathered, if it is a sum of earlier steps.
    """
    dt = t - start
    if dt < 0 and -dt <= start_error + EPSILON * abs(start) + EPSILON * abs(t):
        return 0.0
    return dt


def _has_times_of_day(sheet: Sheet) -> bool:
    form = sheet.layout.columns["t"].format
    return form is not None and form.is_time_of_day and not sheet.origins


def _midnights(t: Array, before: float, day: float) -> Array:
    """How many midnights have passed at each time of day, after the model's time `before`.

    A time that falls by over half a day is on the next day. A smaller fall is left, and is later
    refused as time running back.
    """
    passed = max(math.floor(before / day + _ROUNDED_DAYS), 0)
    falls = -np.diff(t, prepend=before - passed * day)
    return passed + np.cumsum(falls > day / 2)


def _finite(time: float) -> float:
    if not math.isfinite(time):
        raise InputError("the value is missing or not finite")
    return float(time)
