"""Filtering whole logs, many at once, a stretch of rows at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symkf.base.progress import Progress
from symkf.codegen.runtime.kernels import MAX_STATES, Kernel, build_kernel, check_backend
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.backward import BackStep, with_smoothed
from symkf.filtering.batch.collector import Collector
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.row_step import Innovations, RowStep, pack_estimate
from symkf.filtering.spec import FilterSpec, Noise
from symkf.logs.log import Log

# Uncompiled, this many rows take about as long as compiling does. A large model's row takes 2 ms.
_ROWS_WORTH_COMPILING = 10_000
_LARGE_ROWS_WORTH_COMPILING = 1_000
_NUMBERS_AT_ONCE = 1 << 21
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Run:
    """A log to filter, with the estimate to start from and the rule's β."""

    log: Log
    start: Estimate
    beta: float


class LogRunner:
    """Runs one filter on logs, and keeps its generated code for later calls."""

    def __init__(self, spec: FilterSpec, backend: str) -> None:
        check_backend(backend)
        self._spec, self._backend = spec, backend
        self._kernels: dict[tuple[type, str, tuple[bool, bool]], Kernel] = {}

    def _kernel(
        self, step: type[RowStep | BackStep], rows: int, given: tuple[bool, bool]
    ) -> Kernel:
        is_large = self._spec.functions.states.dimension >= MAX_STATES
        worthwhile = _LARGE_ROWS_WORTH_COMPILING if is_large else _ROWS_WORTH_COMPILING
        short = self._backend == "auto" and rows < worthwhile
        backend = "numpy" if short else self._backend
        if (key := (step, backend, given)) not in self._kernels:
            self._kernels[key] = build_kernel(step(self._spec, given), backend, lanes=1)
        return self._kernels[key]

    def run(
        self,
        runs: Sequence[Run],
        keep_cov: bool,
        progress: Progress,
        noise: Noise | None = None,
        *,
        smooth: bool = False,
    ) -> list[FilterResult | FilterError]:
        """A result for each run, or the error at which it stopped."""
        total = sum(len(run.log) for run in runs)
        done = 0
        noise = noise or Noise()
        kernel = self._kernel(RowStep, total, noise.given)
        spec = replace(self._spec, noise=noise)
        collectors = [
            Collector(spec, run.log, run.start, run.beta, keep_cov, smooth) for run in runs
        ]
        innovations_size = Innovations.size(spec.functions.measurements)
        # Logs of the same length go through the kernel together.
        for length in dict.fromkeys(len(run.log) for run in runs):
            members = [k for k, run in enumerate(runs) if len(run.log) == length]
            starts = [pack_estimate(runs[k].start, np.array([runs[k].beta])) for k in members]
            carry = np.array(starts)[:, None, :, None].copy()
            numbers_per_row = carry.size + len(members) * innovations_size
            stride = min(max(_NUMBERS_AT_ONCE // numbers_per_row, 1), _ROWS_AT_ONCE)
            for first in range(0, length, stride):
                rows = slice(first, first + stride)
                logs = (runs[k].log for k in members)
                data = np.array([np.hstack([log.conditions[rows], log.z[rows]]) for log in logs])
                shared = np.tile(noise.flat(), (data.shape[1], 1))
                reports = kernel.scan(carry, shared, data[:, None, ..., None])
                with np.errstate(over="ignore", invalid="ignore"):
                    for k, reported in zip(members, reports[..., 0], strict=True):
                        collectors[k].add(reported)
                done += data.shape[0] * data.shape[1]
                progress("filtering", done, total)
                if all(collectors[k].fault for k in members):
                    break
        with np.errstate(over="ignore", invalid="ignore"):
            return [self._outcome(collector, total, progress) for collector in collectors]

    def _outcome(
        self, collector: Collector, rows: int, progress: Progress
    ) -> FilterResult | FilterError:
        outcome, kept = collector.outcome(), collector.kept
        if isinstance(outcome, FilterError) or not collector.smooth:
            return outcome
        kernel = self._kernel(BackStep, rows, collector.spec.noise.given)
        return with_smoothed(outcome, kept.pop("roots"), kept.pop("moved"), kernel, progress)
