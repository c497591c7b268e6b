"""`load_log`: from a file or columns in memory to a `Log` that is checked against its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symkf.base.errors import InputError, located, notify
from symkf.base.tables import number
from symkf.logs.clock import Clock, elapsed
from symkf.logs.headers import ColumnRequest, Sheet
from symkf.logs.merging import MergedFile, describe_sources, merge
from symkf.logs.packed_times import packed_time_note
from symkf.logs.sensors import MergedLogs, joint_name, read_sensors
from symkf.logs.sources import LogSource as LogSource
from symkf.logs.sources import check_times, model_quantities, name_of, read_sheet, row_place
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Array
from symkf.numeric.spaces import ROTATION, Space


@dataclass(frozen=True, eq=False)
class Log:
    """The T rows of a log, in the model's units and order, ready to be filtered."""

    name: str
    conditions: Array
    """t, dt and the inputs, (T, 2 + p). An input is NaN where it is blank and not needed."""
    z: Array
    """The measurements, (T, m), with NaN where one is missing."""
    truth: Mapping[int, Array]
    """The true values, by index among the states and then the outputs. NaN means unknown."""
    lines: Array | None = None
    """Each row's line number, if the log is one file."""
    has_time: bool = True
    files: Sequence[MergedFile] = ()
    """The files of a merged log."""
    resumes: bool = False
    """Whether the log goes on from a filter's own time, and not from the model's `initial.t`."""
    time_notes: Sequence[str] = ()
    """A note for each file whose times are plain numbers that look like dates."""
    has_timestamps: bool = False
    """Whether t is from timestamps or durations, and not from plain numbers."""
    clock: Clock | None = None
    last_readings: Array | None = None
    """A filter's clock, and its last readings of held measurements, after the last row."""

    def __len__(self) -> int:
        return len(self.z)

    def steps(self) -> Array:
        """The time step before each row, for finding the usual dt and any gaps. The first is 0.

        A merged log is judged by one file: the one with the most rows, among those with inputs if
        there are any. Rows of the other files get 0, since they would hide gaps and shorten the
        usual dt.
        """
        t, steps = self.conditions[:, 0], np.zeros(len(self))
        rows = np.arange(len(self))
        if self.files:
            pace = max(self.files, key=lambda file: (file.feeds_prediction, file.present.sum()))
            rows = rows[pace.present]
        steps[rows[1:]] = np.diff(t[rows])
        return steps

    def step_in_words(self, dt: float) -> str:
        """A time step for a message, with its unit if that is known."""
        if self.clock is None:
            return number(dt)
        column = self.clock.column
        if unit := column.unit_in_words:
            return f"{number(dt)} {unit}"
        if self.has_timestamps and not any(form.formula for form in column.forms):
            return f"{number(dt)} seconds, since [columns] gives t no other unit"
        return number(dt)

    def place(self, index: int) -> str:
        """A row as messages name it, with the file and line that it came from."""
        if self.files:
            return f"row {index + 1} ({describe_sources(self.files, index)})"
        return row_place(index, self.lines)


class _Quantities(NamedTuple):
    """What one file, or several merged ones, gave for the model's quantities."""

    name: str
    columns: Mapping[str, Array]
    sheets: Sequence[tuple[str, Sheet]]
    """Each file's name and its numbers as they were read."""
    needs_start: bool
    """Whether t is from timestamps that the clock has no date for, so it counts from row 1."""
    lines: Array | None = None
    files: Sequence[MergedFile] = ()
    first_time: float = 0.0
    """The t of the first row as its file gave it, before any shift to the filter's start."""


def load_log(
    source: LogSource,
    model: Model,
    start: float | None,
    name: str = "log",
    clock: Clock | None = None,
    last_readings: Array | None = None,
    start_error: float = 0.0,
) -> Log:
    """Read and check a log, for a filter that is at the time `start`.

    Args:
        name: what messages call a log that is not a file.
        clock: the filter's clock. By default it is a new one.
        last_readings: the last readings that the filter has had of held measurements.
        start_error: a bound on the rounding error in `start`.
    """
    parts = parts_of(model)
    clock = clock or Clock.of(model)
    resumes = start != parts.start or clock.origin is not None
    if isinstance(source, MergedLogs):
        read = _read_merged(source, model, name, clock, start)
    else:
        read = _read_single(source, model, name_of(source, name), clock, start)
    z = np.column_stack([read.columns[key] for key in model.measurements])
    inputs = np.array([read.columns[key] for key in model.inputs]).reshape(-1, len(z)).T
    t = _times(read, len(z), start, resumes)
    with np.errstate(over="ignore"):
        conditions = conditions_at(t, inputs, start, start_error)
    log = Log(
        read.name,
        conditions,
        z,
        _truth(read, model),
        lines=read.lines,
        has_time="t" in read.columns,
        files=read.files,
        resumes=resumes,
        time_notes=_time_notes(read, clock) if parts.functions.uses_time else [],
        has_timestamps=any(sheet.origins or sheet.durations for _, sheet in read.sheets),
        clock=clock.dated_by(read.sheets[0][1], read.first_time, t[0]),
    )
    with located(log.name):
        log = _with_unit_quaternions(log, model)
        if parts.held:
            fresh, latest = parts.held.without_copies(log.z, last_readings)
            log = replace(log, z=fresh, last_readings=latest)
        _check_inputs_and_start(log, model, start)
    return log


def _truth_names(model: Model) -> dict[int, str]:
    """The column for the truth of each state and output, unless the model uses that name."""
    names = enumerate(f"{key}_true" for key in model.states + model.outputs)
    return {k: name for k, name in names if name not in model.inputs + model.measurements}


def _request(model: Model) -> ColumnRequest:
    """The columns that the model needs, and those that it can use."""
    parts = parts_of(model)
    required = [*model.inputs, *model.measurements]
    optional = list(_truth_names(model).values())
    if parts.functions.uses_time:
        required.insert(0, "t")
    else:
        optional.insert(0, "t")
    measured = list(parts.functions.measurements.shapes)
    unnamed = measured[0] if len(measured) == 1 else None
    return ColumnRequest(required, optional, parts.columns, vectors=parts.vectors, unnamed=unnamed)


def _read_single(
    source: LogSource, model: Model, name: str, clock: Clock, start: float | None
) -> _Quantities:
    request = _request(model)
    with located(name):
        sheet = read_sheet(source, request, name, len(model.measurements))
        _note_unused_columns(sheet, request, model, name)
        columns = model_quantities(sheet)
        if "t" in columns:
            columns["t"] = times_on_clock(columns["t"], sheet, name, clock, start)
    needs_start = bool(sheet.origins) and clock.origin is None
    first_time = columns["t"][0] if "t" in columns else 0.0
    return _Quantities(
        name, columns, [(name, sheet)], needs_start, lines=sheet.lines, first_time=first_time
    )


def times_on_clock(t: Array, sheet: Sheet, name: str, clock: Clock, start: float | None) -> Array:
    """Check the times of one file, table or row, and put them on the clock of a filter."""
    t = clock.log_times(t, sheet, name)
    check_times(t, sheet.lines)
    (days,) = clock.days_to_add([t], [sheet], start)
    return t + days


def _read_merged(
    logs: MergedLogs, model: Model, name: str, clock: Clock, start: float | None
) -> _Quantities:
    sensors = read_sensors(logs, _request(model), name, clock, start)
    needs_start = bool(sensors[0].sheet.origins) and clock.origin is None
    columns, files = merge(sensors, model, start, needs_start)
    sheets = [(sensor.name, sensor.sheet) for sensor in sensors]
    first_time = next(
        sensor.t[file.rows[0]]
        for sensor, file in zip(sensors, files, strict=True)
        if file.present[0]
    )
    return _Quantities(
        joint_name(sensors), columns, sheets, needs_start, files=files, first_time=first_time
    )


def _times(read: _Quantities, rows: int, start: float | None, resumes: bool) -> Array:
    """The model's time at each row. The rows of a log without t are counted from 1."""
    t = read.columns["t"] if "t" in read.columns else np.arange(1.0, rows + 1)
    if read.needs_start and start is not None:
        at = f"the filter's t = {start:.15g}, for which it has no date" if resumes else "initial.t"
        notify(f"{read.name}: t has timestamps, so its first row is taken to be at {at}")
        t = t - t[0] + start
    return t


def _truth(read: _Quantities, model: Model) -> dict[int, Array]:
    """Copies of the true values, so that the log keeps no whole sheet or caller's array alive."""
    names = _truth_names(model)
    return {k: read.columns[name].copy() for k, name in names.items() if name in read.columns}


def _time_notes(read: _Quantities, clock: Clock) -> list[str]:
    notes = [packed_time_note(name, sheet, clock.column) for name, sheet in read.sheets]
    return [note for note in notes if note]


def conditions_at(t: Array, inputs: Array, start: float | None, start_error: float = 0.0) -> Array:
    """The rows of t, dt and the inputs. The first dt is the time since `start`, or else 0."""
    dt = np.diff(t, prepend=t[0])
    if start is not None:
        dt[0] = elapsed(start, t[0], start_error)
    return np.column_stack([t, dt, inputs])


def blank_input(model: Model, inputs: Array, z: Array, predicts: bool) -> tuple[int, str] | None:
    """The first row with a blank input that is needed there, and the message for it."""
    functions, faults = parts_of(model).functions, []
    for k, name in enumerate(model.inputs):
        if not (blank := np.isnan(inputs[:, k])).any():
            continue
        if predicts and functions.dynamics_needs[k]:
            faults.append((int(blank.argmax()), f"{name} is blank, but the prediction needs it"))
        for j in np.flatnonzero(functions.measurement_needs[:, k]):
            if (needed := blank & ~np.isnan(z[:, j])).any():
                why = f"{name} is blank, but the measurement {model.measurements[j]} needs it"
                faults.append((int(needed.argmax()), why))
    return min(faults, default=None)


def _note_unused_columns(sheet: Sheet, request: ColumnRequest, model: Model, name: str) -> None:
    """Note each entry of [columns] that had no effect, unless the log looks simulated."""
    found, entries = sheet.layout.columns, parts_of(model).columns
    has_no_spare_columns = len(sheet.header) == len(found)
    simulated = {"t", *(f"{state}_true" for state in model.states)}
    if has_no_spare_columns and simulated <= found.keys():
        return
    for key in sheet.layout.unconverted:
        if entries[key].converts or not has_no_spare_columns:
            notify(f"{name}: {request.why_missing(key, sheet.header)}; {key} is taken as it stands")
    for key in entries:
        if key not in found:
            notify(f"{name}: {request.why_missing(key, sheet.header)}; going on without {key}")


def _check_inputs_and_start(log: Log, model: Model, start: float | None) -> None:
    if fault := blank_input(model, log.conditions[:, 2:], log.z, predicts=True):
        row, message = fault
        raise InputError(f"{log.place(row)}: {message}")
    t, dt = log.conditions[0, :2]
    if dt < 0 and parts_of(model).functions.uses_time:
        before = "the filter's t" if log.resumes else "initial.t"
        raise InputError(
            f"{log.place(0)}: time runs back, from {before} = {start:.15g} to t = {t:.15g}"
        )


def _with_unit_quaternions(log: Log, model: Model) -> Log:
    """Scale quaternions that are nearly of length 1 to that length, and refuse any others."""
    functions, truth = parts_of(model).functions, dict(log.truth)
    for name, _, components, _ in functions.estimated.rotations:
        places = range(components.start, components.stop)
        absent = [f"{functions.estimated.components[k]}_true" for k in places if k not in truth]
        if not absent:
            given = np.column_stack([truth[k] for k in places])
            scaled = Space({f"{name}_true": ROTATION}).checked(given, log.place)
            truth |= zip(places, scaled.T, strict=True)
        elif len(absent) < len(places):
            raise InputError(f"the truth of the rotation {name} lacks {', '.join(absent)}")
    conditions = log.conditions
    if functions.inputs.rotations:
        inputs = functions.inputs.checked(conditions[:, 2:], log.place)
        conditions = np.hstack([conditions[:, :2], inputs])
    z = functions.measurements.checked(log.z, log.place)
    return replace(log, conditions=conditions, z=z, truth=truth)
