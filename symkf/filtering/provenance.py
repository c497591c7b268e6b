"""What the rest of symkf needs of a filtered log, and users do not."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symkf.filtering.design import Design
from symkf.filtering.diagnostics.consistency import Consistency
from symkf.filtering.diagnostics.innovations import own_nis
from symkf.logs.log import Log
from symkf.numeric.arithmetic import Array

if TYPE_CHECKING:
    from symkf.filtering.result import FilterResult
    from symkf.filtering.smoothed import Smoothed


class Provenance(NamedTuple):
    log: Log
    design: Design
    start_std: Array


def provenance_of(result: "FilterResult") -> Provenance:
    """A result that a user put together from its arrays has a log with nothing in it."""
    if (known := result._provenance) is not None:  # noqa: SLF001
        return known
    model = result.model
    conditions = np.column_stack([result.t, np.ones((len(result.t), 1 + len(model.inputs)))])
    log = Log("the log", conditions, result.innovations, {}, has_time=False)
    return Provenance(
        log, Design(model, result.rule, result.framework), np.zeros(len(model.states))
    )


def own_tests(result: "FilterResult") -> dict[str, Consistency | None]:
    """The NIS of each measurement alone."""
    tests = map(own_nis, result.innovations.T, result.innovation_std.T, result.rejected.T)
    return dict(zip(result.model.measurements, tests, strict=True))


def estimates(
    states: tuple[str, ...], of: "FilterResult | Smoothed"
) -> dict[str, tuple[Array, Array]]:
    """The mean and std of each state, then of each output."""
    pairs = zip(states, zip(of.mean.T, of.std.T, strict=True), strict=True)
    return dict(pairs) | {name: (mean, of.output_std[name]) for name, mean in of.outputs.items()}
