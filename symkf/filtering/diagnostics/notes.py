"""The notes under a filter's summary: what looks wrong in a filtered log, and what to try.

Each private function looks for one problem, and yields a note if it finds it. `notes`, at the end,
runs them all. docs/filtering.md has a table of them.
"""

import math
import warnings
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from symkf.base.errors import SymkfWarning
from symkf.base.tables import counted, number
from symkf.filtering.cautions import Caution
from symkf.filtering.diagnostics.disagreement import disagreement
from symkf.filtering.diagnostics.fault_messages import IMPRECISE, UNSETTLED
from symkf.filtering.diagnostics.innovations import longest_run, worst
from symkf.filtering.filtered_log import FilteredLog, measured_axes, own_tests, provenance_of
from symkf.filtering.row_step import Innovations
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log
from symkf.models.free_parameters import noise_parameters
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import FLOATS, Array

_GROWING_NOISE = "For noise that grows with time, multiply its std by sqrt(dt)."

_ABSURD_NIS = 100
_STALLED = 10
"""After this many updates in a row are backed out or rejected, the filter counts as stuck."""
_REJECTED_TO_THE_END = 3
"""At the end of a log, this many rejections in a row are enough."""
_LONG_STEP = 30
"""A step is a gap if it is this many times the usual one."""
_GROWN = 100
"""A std that grows by this factor suggests divergence."""
_LEAST_CHANGES = 20
"""A measurement has to change this often before it can be said to repeat its readings."""
_FALSE_OUTLIER = 1e-4
"""The chance that a sound filter's log is said to have an outlier."""
_UNIX_MILLISECONDS = 1e11
_FULL_TURN = 2.1 * math.pi
"""A little over 2π, to leave room for noise."""


class SummaryWarning(SymkfWarning):
    """A note of the summary that must also reach those who never print one."""


def warn(notes: Iterator[str]) -> None:
    for note in notes:
        warnings.warn(note, SummaryWarning, stacklevel=2)


def degrees(model: Model, name: str, values: Array) -> Iterator[str]:
    """A note if an angle's values look like degrees.

    Radians exceed a full turn only if they were unwrapped, and then they start within one turn and
    change smoothly.
    """
    values = values[~np.isnan(values)]
    beyond = np.abs(values) > _FULL_TURN
    if not beyond.any() or np.median(np.abs(values)) > 360:
        return
    steps = np.abs(np.diff(values))
    if beyond[0] or np.median(steps) > 1 or (steps > _FULL_TURN).any():
        source = parts_of(model).columns[name].text if name in parts_of(model).columns else name
        source = source if source.isidentifier() else f"({source})"
        yield (
            f"The values of {name} look like degrees, but angles are in radians. To convert them, "
            f'give the model [columns] {name} = "{source}*pi/180", and its stds in radians.'
        )


def _degrees(result: FilteredLog) -> Iterator[str]:
    model, log = result.model, provenance_of(result).log
    for k in parts_of(model).functions.h.angles:
        yield from degrees(model, model.measurements[k], log.z[:, k])
    for k in parts_of(model).functions.states.angles:
        if k in log.truth:
            yield from degrees(model, f"{model.states[k]}_true", log.truth[k])


def usual_dt(log: Log) -> float | None:
    """The median of the steps between rows that are not 0."""
    steps = log.steps()
    return float(np.median(steps[steps > 0])) if log.has_time and (steps > 0).any() else None


def _late_start(result: FilteredLog) -> Iterator[str]:
    log = provenance_of(result).log
    t, dt = log.conditions[0, :2]
    timed = parts_of(result.model).functions.uses_time
    if timed and dt > 0 and (usual := usual_dt(log)) and dt > _LONG_STEP * usual:
        before = "the filter's t" if log.resumes else "initial.t"
        remedy = "" if log.resumes else " Without initial.t the filter starts at the first row."
        yield (
            f"The step to {log.place(0)} is dt = {number(dt)}, against the usual {number(usual)}: "
            f"{before} is {t - dt:.12g}, and the log starts at {t:.12g}.{remedy}"
        )


def _packed_times(result: FilteredLog) -> Iterator[str]:
    yield from provenance_of(result).log.time_notes


def _clock(result: FilteredLog) -> Iterator[str]:
    log = provenance_of(result).log
    if not (parts_of(result.model).functions.uses_time and (usual := usual_dt(log))):
        return
    t, dt = log.conditions[:, 0], log.steps()
    if t[0] > _UNIX_MILLISECONDS and usual >= 1:
        yield (
            "t looks like Unix time in milliseconds, or a finer unit. If the model is in seconds, "
            'convert it, as with [columns] t = "t/1000".'
        )
    if count := int((dt[1:] > _LONG_STEP * usual).sum()):
        row = int(dt[1:].argmax()) + 1
        others = f", the longest of {count:,} such gaps" if count > 1 else ""
        yield (
            f"The step to {log.place(row)} is dt = {number(dt[row])}, against the usual "
            f"{number(usual)}{others}."
        )


def _adds_noise_in_no_time(result: FilteredLog, row: int) -> bool:
    """Whether this row would add process noise even if its dt were 0."""
    source = provenance_of(result)
    conditions = source.log.conditions[row].copy()
    conditions[1] = 0
    Q = source.spec.process_noise(FLOATS, conditions)
    return bool((Q > 0).any())


def _added_rows(result: FilteredLog) -> Iterator[str]:
    log = provenance_of(result).log
    if not (log.files and parts_of(result.model).functions.uses_time):
        return
    rows = np.flatnonzero(~log.files[0].present)
    if len(rows) and _adds_noise_in_no_time(result, rows[0]):
        yield (
            f"Merging adds {counted(len(rows), 'row')} to {log.files[0].name}, and the process "
            f"noise is added in each, however short its step. {_GROWING_NOISE}"
        )


def _repeated_times(result: FilteredLog) -> Iterator[str]:
    log = provenance_of(result).log
    if not len(rows := np.flatnonzero(log.conditions[1:, 1] == 0) + 1):
        return
    if _adds_noise_in_no_time(result, rows[0]):
        yield (
            f"The time repeats in {counted(len(rows), 'row')}, first in {log.place(rows[0])}, and "
            f"the process noise is added each time. {_GROWING_NOISE}"
        )


def stall(result: FilteredLog) -> str:
    """A clause that says how the filter stalled by backing out, or "" if it did not."""
    undone = result.backed_out[result.measured > 0]
    if (longest := longest_run(undone)[1]) >= _STALLED:
        return f"it backed out {longest:,} updates in a row"
    if (count := int(undone.sum())) >= _STALLED and 2 * count > len(undone):
        return f"it backed out {count:,} of {len(undone):,} updates"
    return ""


def _lockouts(result: FilteredLog) -> Iterator[str]:
    for k in np.flatnonzero(result.rejected.any(axis=0)):
        rows = np.flatnonzero(~np.isnan(result.innovations[:, k]))
        rejected = result.rejected[rows, k]
        first, length = longest_run(rejected)
        at_end = len(rows) if rejected.all() else int(rejected[::-1].argmin())
        if length < _STALLED:
            first, length = len(rows) - at_end, at_end
        if length >= _STALLED or at_end >= _REJECTED_TO_THE_END:
            until = " to the end" if first + length == len(rows) else ""
            yield (
                f"The gate locked {measured_axes(result)[k]} out: it rejected {length:,} in a "
                f"row, from {provenance_of(result).log.place(rows[first])}"
                f"{until}. If the sensor is sound, the "
                "estimate is lost; raise the process noise or the initial std, or drop the gate."
            )


def _outliers(result: FilteredLog) -> Iterator[str]:
    if provenance_of(result).spec.gate is not None:
        return
    if not (found := worst(result.innovations, result.innovation_std, 1)):
        return
    row, k, stds = found[0]
    count = np.count_nonzero(~np.isnan(result.innovations))
    if abs(stds) > -NormalDist().inv_cdf(_FALSE_OUTLIER / 2 / count):
        place = provenance_of(result).log.place(row)
        yield (
            f"In {place}, {measured_axes(result)[k]} is {number(abs(stds), 3)}"
            " std from its prediction. If that is an outlier, --gate 0.999 rejects it."
        )


def caution_text(caution: Caution, spec: FilterSpec, seen: Innovations) -> str:
    """What is wrong with an update that saw these innovations, and what to do."""
    if caution is Caution.DISAGREEMENT:
        return disagreement(seen, spec.functions.measurements.axes, joint=spec.gates_jointly)
    return UNSETTLED if caution is Caution.UNSETTLED else IMPRECISE


def _cautions(result: FilteredLog) -> Iterator[str]:
    source = provenance_of(result)
    for caution, alike in (
        (Caution.UNSETTLED, "The update did not settle"),
        (Caution.DISAGREEMENT, "Measurements disagree"),
    ):
        if flagged := source.cautions.get(caution):
            text = caution_text(caution, source.spec, flagged.seen)
            note = f"In {source.log.place(flagged.first)}, {text}."
            if flagged.rows > 1:
                note += f" {alike} in {counted(flagged.rows - 1, 'later row')} too."
            yield note


def _held(result: FilteredLog) -> Iterator[str]:
    """A note if a fast logger seems to repeat the last reading of a slow sensor."""
    parts = parts_of(result.model)
    space = parts.functions.measurements
    readings = provenance_of(result).log.z
    held = {}
    for test, place in zip(own_tests(result).values(), space.axis_places, strict=True):
        z = readings[~np.isnan(readings[:, place]), place]
        changes = np.count_nonzero(np.diff(z))
        seldom = _LEAST_CHANGES <= changes < len(z) / 3
        if test and test.mean < 0.5 and seldom and place not in parts.held.places:
            held[space.owners[place]] = len(z) / (changes + 1)
    if held:
        names = ", ".join(f'"{name}"' for name in held)
        yield (
            f"The values of {', '.join(held)} change only once in {min(held.values()):.0f} rows or "
            "so. If the logger repeats the last reading, each copy counts as a new one, and the "
            f"estimates' stds are too small. To skip the copies, put held = [{names}] at the top "
            "of the model."
        )


def _divergence(result: FilteredLog) -> Iterator[str]:
    start = np.maximum(provenance_of(result).start_std, result.std[0])
    late = result.std[len(result.t) // 2 :].max(axis=0)
    with np.errstate(all="ignore"):
        growth = np.where(provenance_of(result).start_std > 0, late / start, 0)
    axes = parts_of(result.model).functions.states.axes
    if growth[k := int(growth.argmax())] > _GROWN:
        note = (
            f"The std of {axes[k]} has grown far past its start, from "
            f"{number(start[k])} to {number(late[k])}. The filter may have diverged, or nothing "
            "measures this state; a consistent NIS or NEES then says little."
        )
        log = provenance_of(result).log
        if parts_of(result.model).functions.uses_time and (usual := usual_dt(log)):
            note += f" The usual dt is {log.step_in_words(usual)}."
        yield note


def _undefined_outputs(result: FilteredLog) -> Iterator[str]:
    space = parts_of(result.model).functions.outputs
    for (axis, std), place in zip(result.output_std.items(), space.axis_places, strict=False):
        if (blank := np.isnan(result.outputs[space.components[place]] + std)).any():
            row = provenance_of(result).log.place(int(blank.argmax()))
            yield (
                f"The output {axis}, or its std, is undefined in {counted(int(blank.sum()), 'row')}"
                f", first in {row}, and is left blank."
            )


def _fit_advice(model: Model) -> str:
    if names := noise_parameters(model):
        return f"To estimate the noise, run symkf fit --free {','.join(names)}."
    return "To estimate the noise, name its sizes in [parameters], and run symkf fit --free A,B."


def urgent(result: FilteredLog) -> Iterator[str]:
    """The notes that are also given as warnings, since the estimates are probably wrong."""
    for find in (_degrees, _packed_times, _late_start, _lockouts):
        yield from find(result)


def notes(result: FilteredLog, *, suggest_fit: bool = True) -> Iterator[str]:
    if not len(result.t):
        return
    causes = list(urgent(result))
    yield from causes
    yield from _clock(result)
    yield from _repeated_times(result)
    yield from _added_rows(result)
    if result.nis_test and result.nis_test.mean > _ABSURD_NIS:
        yield "An NIS this large often means wrong units, or a wrong model."
    if not causes:
        yield from _outliers(result)
    yield from _cautions(result)
    yield from _held(result)
    if how := stall(result):
        yield (
            f"The filter stalled: {how}. Try --framework iterated, which never backs out; or a "
            "larger beta, or a better initial mean."
        )
    yield from _divergence(result)
    yield from _undefined_outputs(result)
    is_inconsistent = result.nis_test and result.nis_test.verdict != "consistent"
    if suggest_fit and is_inconsistent and not causes:
        yield _fit_advice(result.model)
