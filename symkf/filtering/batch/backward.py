"""Smoothing a filtered log, from its last row to its first, a stretch at a time."""

from dataclasses import replace

import numpy as np

from symkf.base.progress import Progress
from symkf.codegen.runtime.kernels import Kernel, StepFunction
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.truth import Truth
from symkf.filtering.diagnostics.fault_messages import DESCRIPTIONS
from symkf.filtering.faults import Fault, first_fault
from symkf.filtering.filtered_log import provenance_of
from symkf.filtering.result import FilterError, FilterResult, Smoothed
from symkf.filtering.row_step import pack_estimate, packed_size, unpack_estimate
from symkf.filtering.smoother import Correction, corrected, step_back
from symkf.filtering.spec import FilterSpec
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.linalg import gram, joined, unpack, variances

_NUMBERS_AT_ONCE = 1 << 19


class BackStep(StepFunction):
    """One step of the smoother, in the form that `symkf.codegen` compiles.

    - `carry` is the correction to the later row's prediction, and β.
    - `shared` is `Noise.flat`, and `given` is `Noise.given`.
    - `data` is the row's filtered estimate, how far its update moved the mean, its conditions, and
      the later row's conditions.
    - The report is the fault, the outputs, their stds and the smoothed estimate.
    """

    def __init__(self, spec: FilterSpec, given: tuple[bool, bool] = (False, False)) -> None:
        self.spec, self._given = spec, given
        self.states = n = spec.functions.states.dimension
        self._conditions = 2 + len(spec.model.inputs)
        estimate = packed_size(spec.functions.states)
        self.sizes = (estimate + 1, spec.noise_size(given), estimate + n + 2 * self._conditions)
        self.curable = spec.curable

    def finer(self) -> "BackStep | None":
        spec = self.spec.finer()
        return None if spec is None else BackStep(spec, self._given)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        states = self.spec.functions.states
        later, beta = unpack_estimate(carry, states)
        filtered, rest = unpack_estimate(data, states)
        moved, own, following = np.split(rest, [self.states, -self._conditions], axis=-1)
        spec = self.spec.with_beta(beta).with_noise(self._given, shared)
        correction, checks = step_back(spec, arithmetic, filtered, following, Correction(*later))
        smoothed, earlier = corrected(states, filtered, correction, moved, arithmetic)
        outputs = spec.outputs(arithmetic, smoothed, own)
        report = joined(first_fault(checks, arithmetic), *outputs, pack_estimate(smoothed))
        return pack_estimate(Estimate(*earlier), beta), report


def with_smoothed(
    result: FilterResult, roots: Array, moved: Array, kernel: Kernel, progress: Progress
) -> FilterResult | FilterError:
    """Smooth a filtered log, and return the result with its `smoothed` filled in.

    For each row, `roots` has the packed Cholesky factor, and `moved` how far the update moved the
    mean. The kernel runs `BackStep`.
    """
    log, spec = provenance_of(result).log, provenance_of(result).spec
    states, derived = spec.functions.states, spec.functions.outputs
    count, k = len(result.mean), derived.size
    # Start from the filter's values. The last row keeps them, since no later row can improve it.
    mean, std = result.mean.copy(), result.std.copy()
    cov = None if result.cov is None else result.cov.copy()
    outputs, output_std = (
        np.array(list(by_name.values())).reshape(len(by_name), count).T
        for by_name in (result.outputs, result.output_std)
    )
    last = Estimate(result.mean[-1], unpack(roots[-1], states.dimension))
    no_change = Correction(np.zeros(states.dimension), last.L)
    _, later = corrected(states, last, no_change, moved[-1], FLOATS)
    carry = pack_estimate(Estimate(*later), np.array([spec.beta]))[None, None, :, None]
    earliest_L = last.L
    stride = _NUMBERS_AT_ONCE // carry.size + 1
    for end in range(count - 1, 0, -stride):
        rows = np.arange(end - 1, max(end - stride, 0) - 1, -1)
        parts = (result.mean, roots, moved, log.conditions, log.conditions[1:])
        data = np.hstack([part[rows] for part in parts])
        shared = np.tile(spec.noise.flat(), (len(rows), 1))
        reported = kernel.scan(carry, shared, data[None, None, ..., None])[0, ..., 0]
        faults, outputs[rows], output_std[rows], rest = np.split(
            reported, [1, 1 + k, 1 + k + derived.dimension], axis=1
        )
        if faults.any():
            place = int(np.flatnonzero(faults)[0])
            row = int(rows[place])
            why = DESCRIPTIONS[Fault(int(faults[place, 0]))]
            return FilterError(
                f"{log.name}: {log.place(row)}: in smoothing, {why}", row + 1, result
            )
        mean[rows], L = unpack_estimate(rest, states)[0]
        std[rows] = np.sqrt(variances(L))
        earliest_L = L[-1]
        if cov is not None:
            cov[rows] = gram(L)
        progress("smoothing", count - int(rows[-1]), count)
    errors = {}
    if result.errors:
        truth = Truth(spec.functions, log)
        errors = truth.by_name(truth.errors(slice(None), np.hstack([mean, outputs])))
    smoothed = Smoothed(
        mean,
        std,
        cov,
        dict(zip(derived.components, outputs.T, strict=True)),
        dict(zip(derived.axes, output_std.T, strict=True)),
        {name: errors[name] for name in result.errors},
        gram(earliest_L),
        result,
    )
    return replace(result, smoothed=smoothed)
