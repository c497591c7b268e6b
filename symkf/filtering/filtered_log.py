"""The arrays of a filtered log, and where they came from.

The notes, the smoother and the summary in `result` are all made from these.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from symkf.filtering.design import Design
from symkf.filtering.diagnostics.consistency import Consistency
from symkf.filtering.diagnostics.innovations import own_nis
from symkf.logs.log import Log
from symkf.models.model import Model
from symkf.numeric.arithmetic import Array
from symkf.rules.base import Rule

_UNKNOWN: Any = None


class Provenance(NamedTuple):
    log: Log
    design: Design
    start_std: Array


@dataclass(frozen=True, eq=False, repr=False)
class FilteredLog:
    """The estimates after each of T rows."""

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
    """(T,), for each measured component; NaN where nothing was measured."""
    measured: Array
    """(T,): how many components were."""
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
    """(T, m): the root of the diagonal of S."""
    S: Array | None = None
    """(T, m, m), the innovations' covariance, kept if `cov` is."""
    rejected: Array = _UNKNOWN
    """(T, m), boolean: what the gate turned away."""
    log_likelihood: float = np.nan
    """Of the measurements that were used."""
    outputs: Mapping[str, Array] = field(default_factory=dict)
    output_std: Mapping[str, Array] = field(default_factory=dict)
    """(T,) for each name in [outputs]."""
    _provenance: Provenance | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        blanks = dict.fromkeys(("predicted", "innovations", "innovation_std"), np.nan)
        for name, blank in (*blanks.items(), ("rejected", False)):
            if getattr(self, name) is _UNKNOWN:
                shape = (len(self.t), len(self.model.measurements))
                object.__setattr__(self, name, np.full(shape, blank))

    def columns(self) -> dict[str, Array]:
        """The output table, for `write_log` or a data frame."""
        columns = {"t": self.t, **dict(zip(self.model.states, self.mean.T, strict=True))}
        extras = [
            (f"{state}_std", std) for state, std in zip(self.model.states, self.std.T, strict=True)
        ]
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
    """A result that a user put together from its arrays has a log with nothing in it."""
    if (known := result._provenance) is not None:  # noqa: SLF001
        return known
    model = result.model
    conditions = np.column_stack([result.t, np.ones((len(result.t), 1 + len(model.inputs)))])
    log = Log("the log", conditions, result.innovations, {}, has_time=False)
    return Provenance(
        log, Design(model, result.rule, result.framework), np.zeros(len(model.states))
    )


def own_tests(result: FilteredLog) -> dict[str, Consistency | None]:
    """The NIS of each measurement alone."""
    tests = map(own_nis, result.innovations.T, result.innovation_std.T, result.rejected.T)
    return dict(zip(result.model.measurements, tests, strict=True))


def estimates(states: tuple[str, ...], of: Estimated) -> dict[str, tuple[Array, Array]]:
    """The mean and std of each state, then of each output."""
    pairs = zip(states, zip(of.mean.T, of.std.T, strict=True), strict=True)
    return dict(pairs) | {name: (mean, of.output_std[name]) for name, mean in of.outputs.items()}
