"""Logs with a file for each sensor: reading them on one clock, and finding each quantity's file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from symkf.base.errors import InputError, located, notify, quote
from symkf.logs.clock import Clock
from symkf.logs.headers import ColumnRequest, Sheet, describe_header, folded, suggested_entry
from symkf.logs.sources import LogSource, check_times, model_quantities, name_of, read_sheet
from symkf.numeric.arithmetic import Array


@dataclass(frozen=True, eq=False)
class MergedLogs:
    """Logs that are to be read as one. They are merged later, when a model says where t is."""

    sources: tuple[tuple[str, LogSource], ...]
    """Each log, with the label that [columns] may put before its headers, or "" if it has none."""


def merge_logs(*logs: LogSource, **named: LogSource) -> MergedLogs:
    """Combine several sensors' files or tables into one log, whose rows are merged by time.

    The result can be given wherever a log can, as in `kf.run(merge_logs("imu.csv", "gps.csv"))`.

    If two logs have the same header, `[columns]` tells them apart as `gyro.x` and `accel.x`. The
    part before the dot is the log's keyword here, or else its file's name without the extension.
    """
    sources: list[tuple[str, LogSource]] = []
    for label, log in [*(("", log) for log in logs), *named.items()]:
        if isinstance(log, MergedLogs):
            sources += log.sources
        elif isinstance(log, str | os.PathLike):
            sources.append((label or Path(log).stem, log))
        else:
            sources.append((label, log))
    if not sources:
        raise InputError("merge_logs needs at least one log")
    return MergedLogs(tuple(sources))


@dataclass(frozen=True, eq=False)
class Sensor:
    """One file or table of a merged log, after it has been read."""

    name: str
    request: ColumnRequest
    sheet: Sheet
    t: Array
    values: dict[str, Array]
    """The quantities that are taken from this sensor."""


def joint_name(sensors: Sequence[Sensor]) -> str:
    return " + ".join(sensor.name for sensor in sensors)


def read_sensors(
    logs: MergedLogs, request: ColumnRequest, name: str, clock: Clock, start: float | None
) -> list[Sensor]:
    """Read each log, with its times on the clock. No quantity is left in more than one."""
    wanted = [key for key in [*request.required, *request.optional] if key != "t"]
    names, requests, sheets = [], [], []
    for k, (label, source) in enumerate(logs.sources, 1):
        own_name = name_of(source, label or f"table {k} of {name}")
        unnamed = label or request.unnamed
        own_request = replace(
            request, required=["t"], optional=wanted, label=label, unnamed=unnamed
        )
        with located(own_name):
            sheets.append(read_sheet(source, own_request, own_name))
        names.append(own_name)
        requests.append(own_request)

    sensors = []
    aligned = _on_one_clock(names, sheets)
    for own_name, own_request, sheet in zip(names, requests, aligned, strict=True):
        with located(own_name):
            values = model_quantities(sheet)
            t = clock.log_times(values.pop("t"), sheet, own_name)
            check_times(t, sheet.lines)
        sensors.append(Sensor(own_name, own_request, sheet, t, values))
    days = clock.days_to_add([s.t for s in sensors], [s.sheet for s in sensors], start)
    sensors = [replace(s, t=s.t + added) for s, added in zip(sensors, days, strict=True)]
    _note_unclear_days(sensors, clock)

    for key in wanted:
        _leave_in_one(key, sensors, request)
    _note_unconverted(sensors)
    for sensor in sensors[1:]:
        if not sensor.values:
            raise InputError(
                f"{sensor.name}: the model takes nothing from it but t; "
                f"{describe_header(sensor.sheet.header)}"
            )
    return sensors


def _note_unconverted(sensors: Sequence[Sensor]) -> None:
    for sensor in sensors:
        for key in sensor.sheet.layout.unconverted:
            if key == "t" or key in sensor.values:
                why = sensor.request.why_missing(key, sensor.sheet.header)
                notify(f"{sensor.name}: {why}; {key} is taken as it stands")


def _note_unclear_days(sensors: Sequence[Sensor], clock: Clock) -> None:
    log = sensors[0]
    for other in sensors[1:]:
        if clock.day_is_unclear([log.t, other.t], [log.sheet, other.sheet]):
            notify(
                f"{other.name} is taken to begin at t = {other.t[0]:.15g}, and {log.name} at "
                f"{log.t[0]:.15g}, but times of day do not show the date, and the two would "
                "overlap as much with one moved by a day; to be sure, give both files dates"
            )


def _on_one_clock(names: Sequence[str], sheets: Sequence[Sheet]) -> Sequence[Sheet]:
    """Count all timestamps from the earliest, and not from the first of each file."""
    stamped = [name for name, sheet in zip(names, sheets, strict=True) if sheet.origins]
    if not stamped:
        return sheets
    earliest = min(origin for sheet in sheets for origin in sheet.origins.values())
    shifted = []
    for name, sheet in zip(names, sheets, strict=True):
        if not sheet.origins:
            raise InputError(
                f"{name}: t has numbers, but {stamped[0]} has timestamps, so their rows cannot be "
                "put in order; give both the same kind of time"
            )
        values = dict(sheet.values)
        with located(" and ".join(names)):
            for header, origin in sheet.origins.items():
                unit = sheet.layout.time_columns[header].unit
                values[header] = values[header] + origin.seconds_since(earliest) / unit
        shifted.append(
            replace(sheet, values=values, origins=dict.fromkeys(sheet.origins, earliest))
        )
    return shifted


def _leave_in_one(key: str, sensors: Sequence[Sensor], request: ColumnRequest) -> None:
    """Decide which sensor gives a quantity, and remove it from the values of the others."""
    having = [sensor for sensor in sensors if key in sensor.values]
    if not having:
        _report_absent(key, sensors, request)
        return
    # As in one file, the headers that [columns] names come before the quantity's own name.
    best = [sensor for sensor in having if key not in sensor.sheet.layout.unconverted] or having
    layout = best[0].sheet.layout
    # A constant, or a formula in the time alone, can be had from any file.
    own = [header for header in layout.columns[key].headers if header not in layout.time_columns]
    if len(best) > 1 and own:
        raise InputError(_in_both(key, own[0], *best[:2]))
    for sensor in having:
        if sensor is not best[0]:
            del sensor.values[key]


def _in_both(key: str, header: str, first: Sensor, second: Sensor) -> str:
    """The error message for a header that two files have."""
    fault = (
        f"{key} could come from {first.name} or from {second.name}, as both have {quote(header)}"
    )
    labels = {folded(sensor.request.label or "") for sensor in (first, second)}
    if len(labels) == 1 or not second.request.label:
        return f"{fault}; give the two different names, so that [columns] can say which is meant"
    return f"{fault}; say which in [columns], by writing it as `{second.request.label}.{header}`"


def _report_absent(key: str, sensors: Sequence[Sensor], request: ColumnRequest) -> None:
    """Report a quantity that no file has: an error if it is required, or else at most a note."""
    everywhere = [cell for sensor in sensors for cell in sensor.sheet.header]
    if key in request.columns:
        homes = {
            header: [s.name for s in sensors if s.request.has(header, s.sheet.header)]
            for header in request.columns[key].headers
        }
        if all(homes.values()):
            places = " and ".join(f"{quote(h)} is in {names[0]}" for h, names in homes.items())
            raise InputError(
                f"[columns] {key}: {places}, but an expression needs all its headers in one file; "
                "make each an input or a measurement, and combine them in the model"
            )
        absent = next(header for header, names in homes.items() if not names)
        why = request.no_such_header(key, absent, everywhere)
    else:
        why = f"there is no column {key}{suggested_entry(key, everywhere)}"
    if key in request.required:
        headers = "; ".join(f"in {s.name}, {describe_header(s.sheet.header)}" for s in sensors)
        raise InputError(f"{why}; {headers}")
    if key in request.columns:
        notify(f"{joint_name(sensors)}: {why}; going on without {key}")
