"""Smoothing a filtered log, from its last row to its first, a stretch at a time."""

from dataclasses import replace

import numpy as np

from symkf.base.progress import Progress
from symkf.codegen.runtime.kernels import Kernel, Step
from symkf.filtering.algorithm import Estimate, Fault, first_fault
from symkf.filtering.batch.collector import truth_errors
from symkf.filtering.design import Design
from symkf.filtering.diagnostics.diagnosis import DESCRIPTIONS
from symkf.filtering.filtered_log import provenance_of
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.row_step import carried, uncarried
from symkf.filtering.smoothed import Smoothed
from symkf.filtering.smoother import Revision, step_back
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import gram, joined, unpack, variances, wrapped

_NUMBERS_AT_ONCE = 1 << 19


class BackStep(Step):
    """It carries the revision of the later row's prediction, and β.

    A row's data is its filtered estimate, how far its update moved the mean, its conditions and the
    later row's. It reports a fault, the outputs, their stds and the smoothed estimate.
    """

    def __init__(self, design: Design, given: tuple[bool, bool] = (False, False)) -> None:
        self.design, self._given, self.states = design, given, len(design.model.states)
        n, self._conditions = self.states, 2 + len(design.model.inputs)
        estimate = n + n * (n + 1) // 2
        self.sizes = (estimate + 1, design.noise_size(given), estimate + n + 2 * self._conditions)
        self.curable = design.curable

    def finer(self) -> "BackStep | None":
        design = self.design.finer()
        return None if design is None else BackStep(design, self._given)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        (later, beta), (filtered, rest) = (uncarried(part, self.states) for part in (carry, data))
        moved, own, following = np.split(rest, [self.states, -self._conditions], axis=-1)
        design = self.design.with_beta(beta).with_noise(self._given, shared)
        (shift, L), checks = step_back(design, arithmetic, filtered, following, Revision(*later))
        smoothed = Estimate(wrapped(filtered.x + shift, design.functions.angles, arithmetic), L)
        outputs = design.outputs(arithmetic, smoothed, own)
        report = joined(first_fault(checks, arithmetic), *outputs, carried(smoothed))
        return carried(Estimate(shift + moved, L), beta), report


def with_smoothed(
    result: FilterResult, roots: Array, moved: Array, kernel: Kernel, progress: Progress
) -> FilterResult | FilterError:
    """The result with its `smoothed`, from each row's packed factor and the move of its update."""
    design, log, names = (
        provenance_of(result).design,
        provenance_of(result).log,
        result.model.outputs,
    )
    (count, n), k = result.mean.shape, len(names)
    # The last row has seen everything already.
    mean, std = result.mean.copy(), result.std.copy()
    cov = None if result.cov is None else result.cov.copy()
    outputs, output_std = (
        np.array([by_name[name] for name in names]).reshape(k, count).T
        for by_name in (result.outputs, result.output_std)
    )
    carry = joined(moved[-1], roots[-1], np.array([design.beta]))[None, None, :, None]
    first, stride = unpack(roots[-1], n), _NUMBERS_AT_ONCE // carry.size + 1
    for end in range(count - 1, 0, -stride):
        rows = np.arange(end - 1, max(end - stride, 0) - 1, -1)
        parts = (result.mean, roots, moved, log.conditions, log.conditions[1:])
        data = np.hstack([part[rows] for part in parts])
        shared = np.tile(design.noise.flat(), (len(rows), 1))
        reported = kernel.scan(carry, shared, data[None, None, ..., None])[0, ..., 0]
        faults, outputs[rows], output_std[rows], rest = np.split(
            reported, [1, 1 + k, 1 + 2 * k], axis=1
        )
        if faults.any():
            place = int(np.flatnonzero(faults)[0])
            row, why = int(rows[place]), DESCRIPTIONS[Fault(int(faults[place, 0]))]
            return FilterError(
                f"{log.name}: {log.place(row)}: in smoothing, {why}", row + 1, result
            )
        mean[rows], L = uncarried(rest, n)[0]
        std[rows], first = np.sqrt(variances(L)), L[-1]
        if cov is not None:
            cov[rows] = gram(L)
        progress("smoothing", count - int(rows[-1]), count)
    errors = {}
    if result.errors:
        found = truth_errors(design, log, slice(None), np.hstack([mean, outputs]))
        every = result.model.states + names
        errors = {every[place]: column for place, column in zip(log.truth, found.T, strict=True)}
    smoothed = Smoothed(
        mean,
        std,
        cov,
        dict(zip(names, outputs.T, strict=True)),
        dict(zip(names, output_std.T, strict=True)),
        {name: errors[name] for name in result.errors},
        gram(first),
        result,
    )
    return replace(result, smoothed=smoothed)
