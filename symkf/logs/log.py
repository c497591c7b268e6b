"""A log, from a file or from columns in memory, checked against its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symkf.base.errors import InputError, located, notify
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
    name: str
    conditions: Array
    """t, dt and the inputs, (T, 2 + p). An input is NaN where it is blank and not needed."""
    z: Array
    """(T, m), NaN where missing."""
    truth: Mapping[int, Array]
    """By the index among the states and then the outputs, (T,), NaN where unknown."""
    lines: Array | None = None
    has_time: bool = True
    files: Sequence[MergedFile] = ()
    """The files of a merged log."""
    resumes: bool = False
    """Whether it goes on from a filter's own time, and not from the model's `initial.t`."""
    time_notes: Sequence[str] = ()
    """That a file's times are plain numbers which look like dates."""

    def __len__(self) -> int:
        return len(self.z)

    def steps(self) -> Array:
        """The dt by which to judge the clock, with 0 for the first row.

        A merged log is judged by the fastest file of its inputs, or of all if it has no inputs.
        The other files' rows get 0, since they would hide its gaps and shorten its usual step.
        """
        t, steps = self.conditions[:, 0], np.zeros(len(self))
        rows = np.arange(len(self))
        if self.files:
            pace = max(self.files, key=lambda file: (file.feeds_prediction, file.present.sum()))
            rows = rows[pace.present]
        steps[rows[1:]] = np.diff(t[rows])
        return steps

    def place(self, index: int) -> str:
        if self.files:
            return f"row {index + 1} ({describe_sources(self.files, index)})"
        return row_place(index, self.lines)


def conditions_at(t: Array, inputs: Array, start: float | None, start_error: float = 0.0) -> Array:
    """Add dt: the time since the row before or, on the first row, since `start` if there is one."""
    dt = np.diff(t, prepend=t[0])
    if start is not None:
        dt[0] = elapsed(start, t[0], start_error)
    return np.column_stack([t, dt, inputs])


def blank_input(model: Model, inputs: Array, z: Array, predicts: bool) -> tuple[int, str] | None:
    """The first row with a blank input that something needs, and what to say of it."""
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
    """Say where [columns] had no effect, unless the log is one that `simulate` could have made."""
    found, simulated = sheet.layout.columns, {f"{state}_true" for state in model.states}
    if simulated | {"t"} <= found.keys() and len(sheet.header) == len(found):
        return
    for key in sheet.layout.unconverted:
        if not (len(sheet.header) == len(found) and not parts_of(model).columns[key].converts):
            notify(f"{name}: {request.why_missing(key, sheet.header)}; {key} is taken as it stands")
    for key in parts_of(model).columns:
        if key not in found:
            notify(f"{name}: {request.why_missing(key, sheet.header)}; going on without {key}")


def _check(log: Log, model: Model, start: float | None) -> None:
    if fault := blank_input(model, log.conditions[:, 2:], log.z, predicts=True):
        raise InputError(f"{log.place(fault[0])}: {fault[1]}")
    t, dt = log.conditions[0, :2]
    if dt < 0 and parts_of(model).functions.uses_time:
        before = "the filter's t" if log.resumes else "initial.t"
        raise InputError(
            f"{log.place(0)}: time runs back, from {before} = {start:.15g} to t = {t:.15g}"
        )


def _with_unit_quaternions(log: Log, model: Model) -> Log:
    """Rounded quaternions are scaled to length 1, and any others are refused."""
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


def load_log(
    source: LogSource,
    model: Model,
    start: float | None,
    name: str = "log",
    clock: Clock | None = None,
    last_readings: Array | None = None,
    start_error: float = 0.0,
) -> Log:
    """The log for a filter that is at the time `start`, and has this `clock` or else a new one.

    `last_readings` are those that the filter has had of the model's held measurements.
    `start_error` bounds the rounding in `start`.
    """
    clock = clock or Clock.of(model)
    resumes = start != parts_of(model).start or clock.origin is not None
    timed = parts_of(model).functions.uses_time
    required = [*["t"] * timed, *model.inputs, *model.measurements]
    truths = dict(enumerate(f"{key}_true" for key in model.states + model.outputs))
    truths = {k: key for k, key in truths.items() if key not in required}
    optional = [*["t"] * (not timed), *truths.values()]
    measured = list(parts_of(model).functions.measurements.shapes)
    request = ColumnRequest(
        required,
        optional,
        parts_of(model).columns,
        vectors=parts_of(model).vectors,
        unnamed=measured[0] if len(measured) == 1 else None,
    )
    files: Sequence[MergedFile] = ()
    if isinstance(source, MergedLogs):
        sensors = read_sensors(source, request, name, clock, start)
        stamped = bool(sensors[0].sheet.origins) and clock.origin is None
        columns, files = merge(sensors, model, start, stamped)
        sheets = [(sensor.name, sensor.sheet) for sensor in sensors]
        name, lines = joint_name(sensors), None
    else:
        with located(name := name_of(source, name)):
            sheet = read_sheet(source, request, name, len(model.measurements))
            _note_unused_columns(sheet, request, model, name)
            columns, lines = model_quantities(sheet), sheet.lines
            if "t" in columns:
                check_times(t := clock.log_times(columns["t"], sheet, name), lines)
                columns["t"] = t + clock.days_to_add([t], [sheet], start)[0]
        stamped, sheets = bool(sheet.origins) and clock.origin is None, [(name, sheet)]
    z = np.column_stack([columns[measurement] for measurement in model.measurements])
    t = columns["t"] if "t" in columns else np.arange(1.0, len(z) + 1)
    if stamped and start is not None:
        at = f"the filter's t = {start:.15g}, for which it has no date" if resumes else "initial.t"
        notify(f"{name}: t has timestamps, so its first row is taken to be at {at}")
        t = t - t[0] + start
    inputs = np.array([columns[key] for key in model.inputs]).reshape(-1, len(z)).T
    # Copies, so that the log keeps neither the whole sheet nor the caller's arrays.
    truth = {k: columns[key].copy() for k, key in truths.items() if key in columns}
    with np.errstate(over="ignore"):
        conditions = conditions_at(t, inputs, start, start_error)
    log = Log(name, conditions, z, truth, lines, "t" in columns, files)
    found = [packed_time_note(*named, clock.column) for named in sheets] if timed else []
    log = replace(log, resumes=resumes, time_notes=[note for note in found if note])
    with located(name):
        log = _with_unit_quaternions(log, model)
        if held := parts_of(model).held:
            log = replace(log, z=held.without_copies(log.z, last_readings)[0])
        _check(log, model, start)
    return log
