"""The arrays of a filtered log, and where they came from.

The notes, the smoother and the summary in `result` are all made from these.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from symkf.base.tables import number
from symkf.filtering.algorithm import Estimate
from symkf.filtering.cautions import Caution
from symkf.filtering.diagnostics.consistency import Consistency
from symkf.filtering.diagnostics.innovations import own_nis
from symkf.filtering.row_step import Innovations
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.charts import Chart
from symkf.numeric.spaces import ROTATION, Space, spliced
from symkf.rules.base import Rule

_UNKNOWN: Any = None
"""The default of an array that a user may leave out, and that is then filled with blanks."""


class Flagged(NamedTuple):
    """The rows of a log that have one caution."""

    rows: int
    """How many rows have it."""
    first: int
    seen: Innovations
    """The innovations of the first such row."""


class Provenance(NamedTuple):
    """What a result was made from, which the notes and the smoother need."""

    log: Log
    spec: FilterSpec
    start_std: Array
    cautions: Mapping[Caution, Flagged]
    last: Estimate | None = None
    """The estimate after the last row, with its Cholesky factor."""


@dataclass(frozen=True, eq=False, repr=False)
class FilteredLog:
    """The estimates after each of T rows.

    A rotation has four columns in `mean`, `predicted` and `outputs`. Wherever there is a spread or
    an innovation it has three, in radians about the body's axes. Its error is one angle.
    """

    model: Model
    rule: Rule
    framework: str
    t: Array
    """(T,); the row numbers if the log has no time."""
    mean: Array
    """(T, n)"""
    std: Array
    """(T, n)"""
    cov: Array | None
    """(T, n, n), if it was asked for."""
    nis: Array
    """(T,): νᵀS⁻¹ν divided by `measured`; NaN where nothing was measured."""
    measured: Array
    """(T,): how many measurements carried information."""
    backed_out: Array
    """(T,), boolean."""
    not_psd: Array
    """(T, 2), boolean: whether P_com broke Guideline 1, in the prediction and in the update."""
    errors: Mapping[str, Array]
    """Estimate less truth, (T,), for the states and outputs whose truth is in the log."""
    final_mean: Array
    final_cov: Array
    rmse: Mapping[str, float]
    nis_test: Consistency | None
    nees_test: Consistency | None
    predicted: Array = _UNKNOWN
    """(T, m): each measurement as predicted before the row's update, also where it is missing."""
    innovations: Array = _UNKNOWN
    """(T, m): measured less predicted; NaN where missing."""
    innovation_std: Array = _UNKNOWN
    """(T, m): the square root of the diagonal of S."""
    S: Array | None = None
    """(T, m, m), the innovations' covariance, kept if `cov` is."""
    rejected: Array = _UNKNOWN
    """(T, m), boolean: the measurements that the gate rejected."""
    log_likelihood: float = np.nan
    """The Gaussian log-likelihood of the measurements that were used."""
    outputs: Mapping[str, Array] = field(default_factory=dict)
    output_std: Mapping[str, Array] = field(default_factory=dict)
    """(T,) for each name in [outputs]."""
    _provenance: Provenance | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        blanks = {
            "predicted": np.nan,
            "innovations": np.nan,
            "innovation_std": np.nan,
            "rejected": False,
        }
        for name, blank in blanks.items():
            if getattr(self, name) is _UNKNOWN:
                z = parts_of(self.model).functions.measurements
                shape = (len(self.t), z.size if name == "predicted" else z.dimension)
                object.__setattr__(self, name, np.full(shape, blank))

    def columns(self) -> dict[str, Array]:
        """The output table, for `write_log` or a data frame."""
        columns = {"t": self.t, **dict(zip(self.model.states, self.mean.T, strict=True))}
        axes = parts_of(self.model).functions.states.axes
        extras = [(f"{axis}_std", std) for axis, std in zip(axes, self.std.T, strict=True)]
        for name, values in [
            *extras,
            ("nis", self.nis),
            ("backed_out", self.backed_out.astype(int)),
            *self.outputs.items(),
            *((f"{name}_std", std) for name, std in self.output_std.items()),
        ]:
            while name in columns:  # A state has this name.
                name += "_"
            columns[name] = values
        return columns


class Estimated(Protocol):
    """A log's estimates, filtered or smoothed."""

    @property
    def mean(self) -> Array: ...
    @property
    def std(self) -> Array: ...
    @property
    def outputs(self) -> Mapping[str, Array]: ...
    @property
    def output_std(self) -> Mapping[str, Array]: ...


def provenance_of(result: FilteredLog) -> Provenance:
    """What the result was made from. If a user built it from arrays, its log is a blank one."""
    if (known := result._provenance) is not None:  # noqa: SLF001
        return known
    model = result.model
    conditions = np.column_stack([result.t, np.ones((len(result.t), 1 + len(model.inputs)))])
    z = np.full(result.predicted.shape, np.nan)
    log = Log("the log", conditions, z, {}, has_time=False)
    spec = FilterSpec(model, result.rule, result.framework)
    return Provenance(log, spec, start_std=np.zeros(result.std.shape[1]), cautions={})


def measured_axes(result: FilteredLog) -> tuple[str, ...]:
    """The names of the innovations' columns."""
    return parts_of(result.model).functions.measurements.axes


def readings(result: FilteredLog) -> tuple[Array, Array]:
    """The measured and the predicted values. A rotation is given as a turn from its prediction."""
    space = parts_of(result.model).functions.measurements
    z = provenance_of(result).log.z
    places = [rotation.components for rotation in space.rotations]
    turns = [result.innovations[:, rotation.axes] for rotation in space.rotations]
    measured = spliced(z[: len(result.t)], places, turns)
    return measured, Chart(space, result.predicted, FLOATS).origin


def own_tests(result: FilteredLog) -> dict[str, Consistency | None]:
    """The NIS of each measurement alone."""
    tests = map(own_nis, result.innovations.T, result.innovation_std.T, result.rejected.T)
    return dict(zip(measured_axes(result), tests, strict=True))


def by_name(space: Space, mean: Array, std: Array) -> dict[str, tuple[Array, Array]]:
    """The mean and std of each scalar. A rotation has its quaternion, and the RMS of its angle."""
    found = {}
    for name, shape, components, axes in space.part(range(space.size)).quantities:
        if shape == ROTATION:
            found[name] = mean[..., components], np.linalg.norm(std[..., axes], axis=-1)
        else:
            found[name] = mean[..., components.start], std[..., axes.start]
    return found


def side_by_side(of: Estimated, rows: slice = slice(None)) -> tuple[Array, Array]:
    """The means, and the stds, of the states and then the outputs."""
    return (
        np.column_stack([of.mean[rows], *(column[rows] for column in of.outputs.values())]),
        np.column_stack([of.std[rows], *(column[rows] for column in of.output_std.values())]),
    )


def estimates(model: Model, of: Estimated) -> dict[str, tuple[Array, Array]]:
    """`by_name`, for each state and then each output."""
    return by_name(parts_of(model).functions.estimated, *side_by_side(of))


def estimate_rows(
    model: Model, mean: Array, std: Array, rmse: Mapping[str, float]
) -> list[list[str]]:
    """One row's states and outputs for a table: the name, mean, std and, if there is any, RMSE."""
    functions = parts_of(model).functions
    rows = []
    space = functions.estimated
    spreads = by_name(space, mean, std)
    for name, shape, components, axes in space.part(range(space.size)).quantities:
        kind = "" if components.start < functions.states.size else " (output)"
        if shape == ROTATION:
            for part, value in zip(space.components[components], mean[components], strict=True):
                rows.append([part + kind, number(value, 8), "", ""])
            for axis, value in zip(space.axes[axes], std[axes], strict=True):
                rows.append([axis + kind, "", number(value), ""])
            label, shown = f"{name} (angle)", ""
        else:
            label, shown = name + kind, number(mean[components.start], 8)
        rows.append([label, shown, number(float(spreads[name][1])), number(rmse.get(name))])
    return rows if rmse else [row[:-1] for row in rows]
