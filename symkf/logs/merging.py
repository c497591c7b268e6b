"""Merging several sensors' rows by time.

A row's inputs belong to the interval that ends at it. So a row that another file adds takes the
inputs of the next row that has them, and is left out if it lies in no such interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symkf.base.errors import InputError, notify
from symkf.base.tables import counted
from symkf.logs.sensors import Sensor
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Array

_ROUNDINGS = 4
"""Times count as equal within this many rounding errors, as a change of units or origin makes."""
_ABSENT = -1


@dataclass(frozen=True, eq=False)
class MergedFile:
    """Where one file's rows are in the merged log."""

    name: str
    rows: Array
    """For each merged row, the index of this file's row in it, or `_ABSENT`."""
    lines: Array | None
    feeds_prediction: bool = False
    """Whether the prediction takes inputs from this file."""

    @property
    def present(self) -> Array:
        """Which merged rows have a row of this file."""
        return np.asarray(self.rows != _ABSENT)

    def place(self, index: int) -> str | None:
        if (row := self.rows[index]) == _ABSENT:
            return None
        if self.lines is None:
            return f"row {row + 1} of {self.name}"
        return f"line {self.lines[row]} of {self.name}"


def merge(
    sensors: Sequence[Sensor], model: Model, start: float | None, needs_start: bool
) -> tuple[dict[str, Array], list[MergedFile]]:
    """Merge the sensors' rows. Returns the quantities with t, and where each file's rows went.

    `needs_start` means that t is from timestamps that the clock has no date for. The first row that
    is kept is then taken to be at `start`.
    """
    t, files = _interleaved(sensors)
    _require_overlap(sensors, [t[file.present] for file in files])
    columns = {"t": t}
    covered = {}  # For each input, the rows at which its file gives it a value.
    for sensor, file in zip(sensors, files, strict=True):
        own = file.present
        for key, values in sensor.values.items():
            columns[key] = np.where(own, values[file.rows], np.nan)
            if key in model.inputs:
                # With timestamps, the first row is at initial.t, so nothing lies between them.
                covered[key] = _fill_input(columns[key], t, own, None if needs_start else start)

    needs = parts_of(model).functions.dynamics_needs
    driving = {key for key, needed in zip(model.inputs, needs, strict=True) if needed}
    kept = np.ones(len(t), dtype=bool)
    for key in driving:
        kept &= covered[key]
    _report_left_out(kept, sensors, files)
    _blank_uncovered_measurements(columns, covered, kept, model, files)
    if not parts_of(model).functions.uses_time:
        _note_added_steps(files[0], kept)
    if needs_start and start is None:
        columns["t"] = t - (t[kept][0] - t[0])
    return (
        {key: values[kept] for key, values in columns.items()},
        [
            replace(
                file, rows=file.rows[kept], feeds_prediction=not driving.isdisjoint(sensor.values)
            )
            for sensor, file in zip(sensors, files, strict=True)
        ],
    )


def _span(sensor: Sensor) -> str:
    return f"{sensor.name} runs from t = {sensor.t[0]:.15g} to {sensor.t[-1]:.15g}"


def _spans(sensors: Sequence[Sensor]) -> str:
    unit = ", with their timestamps as the model's time" if sensors[0].sheet.origins else ""
    return f"{', and '.join(map(_span, sensors))}{unit}"


def _require_overlap(sensors: Sequence[Sensor], times: Sequence[Array]) -> None:
    for other, t in zip(sensors, times, strict=True):
        if t[0] > times[0][-1] or t[-1] < times[0][0]:
            raise InputError(
                f"the times do not overlap: {_spans([sensors[0], other])}; "
                "the files need the same clock and the same unit of time"
            )


def _interleaved(sensors: Sequence[Sensor]) -> tuple[Array, list[MergedFile]]:
    """The merged times, and each file's rows among them. Equal times in two files share a row.

    A time that repeats within a file keeps a row for each repeat. The files' first rows at that
    time go together, then their second rows, and so on.
    """
    times = np.unique(np.concatenate([sensor.t for sensor in sensors]))
    distinct = np.diff(times) > _ROUNDINGS * np.spacing(np.abs(times[1:]))
    times = times[np.concatenate([[True], distinct])]
    # For each row of each file, the index of its time among the distinct times.
    slots = [np.searchsorted(times, sensor.t, side="right") - 1 for sensor in sensors]
    repeats = np.max([np.bincount(own, minlength=len(times)) for own in slots], axis=0)
    first_rows = np.cumsum(repeats) - repeats
    t = np.repeat(times, repeats)
    files = []
    for sensor, own in zip(sensors, slots, strict=True):
        rows, indices = np.full(len(t), _ABSENT), np.arange(len(own))
        repeat = indices - np.searchsorted(own, own)
        rows[first_rows[own] + repeat] = indices
        files.append(MergedFile(sensor.name, rows, sensor.sheet.lines))
    return t, files


def _fill_input(values: Array, t: Array, own: Array, start: float | None) -> Array:
    """Fill in an input, in place, at the rows that other files add. Returns the rows covered.

    `own` marks the rows of the input's own file. A blank in those stays blank, and is judged as in
    a log of one file.
    """
    given = ~np.isnan(values)
    first, last = t[own][[0, -1]]
    # The first row's interval begins at the filter's start, and without one it has no length.
    if start is not None:
        first = min(start, first)
    covered: Array = (t >= first) & (t <= last)
    following = np.searchsorted(t[given], t)
    added = covered & ~own
    values[added] = np.append(values[given], np.nan)[following[added]]
    return covered


def _report_left_out(kept: Array, sensors: Sequence[Sensor], files: Sequence[MergedFile]) -> None:
    """Note the rows that no inputs cover, and refuse a file that would lose all its rows."""
    for file in files:
        if not (kept & file.present).any():
            raise InputError(
                f"no row of {file.name} is at a time that all the inputs cover: {_spans(sensors)}"
            )
    before = np.arange(len(kept)) < kept.argmax()
    for file in files:
        lost = ~kept & file.present
        ends = []
        for when, side in (("before the inputs begin", before), ("after they end", ~before)):
            rows = file.rows[lost & side]
            if len(rows):
                ends.append(f"{counted(len(rows), 'row')} {when} ({_range(rows, file.lines)})")
        if ends:
            notify(f"{file.name}: rows that no inputs cover are left out: {' and '.join(ends)}")


def _range(rows: Array, lines: Array | None) -> str:
    word, numbers = ("row", rows + 1) if lines is None else ("line", lines[rows])
    return f"{word} {numbers[0]}" if len(rows) == 1 else f"{word}s {numbers[0]} to {numbers[-1]}"


def _blank_uncovered_measurements(
    columns: dict[str, Array],
    covered: dict[str, Array],
    kept: Array,
    model: Model,
    files: Sequence[MergedFile],
) -> None:
    """Blank a measurement wherever an input that it needs is not covered. The rows stay."""
    for j, k in np.argwhere(parts_of(model).functions.measurement_needs):
        measurement, needed = model.measurements[j], model.inputs[k]
        lost = kept & ~covered[needed] & ~np.isnan(columns[measurement])
        if lost.any():
            columns[measurement][lost] = np.nan
            notify(
                f"{measurement} is left out of {counted(int(lost.sum()), 'row')} that the input "
                f"{needed} does not cover, first at {describe_sources(files, int(lost.argmax()))}"
            )


def _note_added_steps(log: MergedFile, kept: Array) -> None:
    if added := int((kept & ~log.present).sum()):
        notify(
            f"merging adds {counted(added, 'row')} to {log.name}, and the model does not use dt, "
            "so it takes a whole step for each"
        )


def describe_sources(files: Sequence[MergedFile], index: int) -> str:
    """The files and lines that a merged row came from, for a message."""
    return " and ".join(filter(None, (file.place(index) for file in files)))
