"""Smoothing a filtered log, from its last row to its first, a stretch at a time."""

from dataclasses import replace

import numpy as np

from symkf.base.progress import Progress
from symkf.codegen.runtime.kernels import Kernel, Step
from symkf.filtering.algorithm import Estimate, Fault, first_fault
from symkf.filtering.batch.truth import Truth
from symkf.filtering.design import Design
from symkf.filtering.diagnostics.diagnosis import DESCRIPTIONS
from symkf.filtering.filtered_log import provenance_of
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.row_step import carried, carried_size, uncarried
from symkf.filtering.smoothed import Smoothed
from symkf.filtering.smoother import Revision, revised, step_back
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.linalg import gram, joined, unpack, variances

_NUMBERS_AT_ONCE = 1 << 19


class BackStep(Step):
    """It carries the revision of the later row's prediction, and β.

    A row's data is its filtered estimate, how far its update moved the mean, its conditions and the
    later row's. It reports a fault, the outputs, their stds and the smoothed estimate.
    """

    def __init__(self, design: Design, given: tuple[bool, bool] = (False, False)) -> None:
        self.design, self._given, self.states = design, given, design.functions.states.dimension
        n, self._conditions = self.states, 2 + len(design.model.inputs)
        estimate = carried_size(design.functions.states)
        self.sizes = (estimate + 1, design.noise_size(given), estimate + n + 2 * self._conditions)
        self.curable = design.curable

    def finer(self) -> "BackStep | None":
        design = self.design.finer()
        return None if design is None else BackStep(design, self._given)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        states = self.design.functions.states
        (later, beta), (filtered, rest) = (uncarried(part, states) for part in (carry, data))
        moved, own, following = np.split(rest, [self.states, -self._conditions], axis=-1)
        design = self.design.with_beta(beta).with_noise(self._given, shared)
        revision, checks = step_back(design, arithmetic, filtered, following, Revision(*later))
        smoothed, earlier = revised(states, filtered, revision, moved, arithmetic)
        outputs = design.outputs(arithmetic, smoothed, own)
        report = joined(first_fault(checks, arithmetic), *outputs, carried(smoothed))
        return carried(Estimate(*earlier), beta), report


def with_smoothed(
    result: FilterResult, roots: Array, moved: Array, kernel: Kernel, progress: Progress
) -> FilterResult | FilterError:
    """The result with its `smoothed`, from each row's packed factor and the move of its update."""
    log, design = provenance_of(result).log, provenance_of(result).design
    states, derived = design.functions.states, design.functions.outputs
    count, k = len(result.mean), derived.size
    # The last row has seen everything already.
    mean, std = result.mean.copy(), result.std.copy()
    cov = None if result.cov is None else result.cov.copy()
    outputs, output_std = (
        np.array(list(by_name.values())).reshape(len(by_name), count).T
        for by_name in (result.outputs, result.output_std)
    )
    last = Estimate(result.mean[-1], unpack(roots[-1], states.dimension))
    _, later = revised(
        states, last, Revision(np.zeros(states.dimension), last.L), moved[-1], FLOATS
    )
    carry = carried(Estimate(*later), np.array([design.beta]))[None, None, :, None]
    first, stride = last.L, _NUMBERS_AT_ONCE // carry.size + 1
    for end in range(count - 1, 0, -stride):
        rows = np.arange(end - 1, max(end - stride, 0) - 1, -1)
        parts = (result.mean, roots, moved, log.conditions, log.conditions[1:])
        data = np.hstack([part[rows] for part in parts])
        shared = np.tile(design.noise.flat(), (len(rows), 1))
        reported = kernel.scan(carry, shared, data[None, None, ..., None])[0, ..., 0]
        faults, outputs[rows], output_std[rows], rest = np.split(
            reported, [1, 1 + k, 1 + k + derived.dimension], axis=1
        )
        if faults.any():
            place = int(np.flatnonzero(faults)[0])
            row, why = int(rows[place]), DESCRIPTIONS[Fault(int(faults[place, 0]))]
            return FilterError(
                f"{log.name}: {log.place(row)}: in smoothing, {why}", row + 1, result
            )
        mean[rows], L = uncarried(rest, states)[0]
        std[rows], first = np.sqrt(variances(L)), L[-1]
        if cov is not None:
            cov[rows] = gram(L)
        progress("smoothing", count - int(rows[-1]), count)
    errors = {}
    if result.errors:
        truth = Truth(design.functions, log)
        errors = truth.by_name(truth.errors(slice(None), np.hstack([mean, outputs])))
    smoothed = Smoothed(
        mean,
        std,
        cov,
        dict(zip(derived.components, outputs.T, strict=True)),
        dict(zip(derived.axes, output_std.T, strict=True)),
        {name: errors[name] for name in result.errors},
        gram(first),
        result,
    )
    return replace(result, smoothed=smoothed)
