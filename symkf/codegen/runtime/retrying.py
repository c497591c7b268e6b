"""A kernel that takes a row again, with a finer step, where the recorded one was too coarse."""

from collections.abc import Callable

import numpy as np

from symkf.codegen.runtime.interface import ArrayKernel, Kernel, StepFunction
from symkf.numeric.arithmetic import Array

_ROWS_WORTH_RECORDING = 16


class RetryingKernel(Kernel):
    """For one run in each series. What a row gives depends on that row alone, on any back end."""

    def __init__(
        self, step: StepFunction, kernel: Kernel, build: Callable[[StepFunction], Kernel]
    ) -> None:
        self.backend, self._build = kernel.backend, build
        self._steps, self._kernels, self._uses = [step], [kernel], [_ROWS_WORTH_RECORDING]

    def scan(self, carry: Array, shared: Array, data: Array) -> Array:
        start = carry.copy()
        reports = self._kernels[0].scan(carry, shared, data)
        for s in range(len(carry)):
            if self._first_coarse(reports[s]) is not None:
                carry[s] = start[s]
                self._mend(carry[s, None], shared, data[s % len(data), None], reports[s])
        return reports

    def _first_coarse(self, reports: Array) -> int | None:
        """The row of the first fault, if a finer step may cure it."""
        faults = np.flatnonzero(reports[:, 0, 0])
        curable = len(faults) and reports[faults[0], 0, 0] in self._steps[0].curable
        return int(faults[0]) if curable else None

    def _mend(self, carry: Array, shared: Array, data: Array, reports: Array) -> None:
        def run(kernel: Kernel, start: Array, rows: slice) -> None:
            carry[...] = start
            if rows.stop > rows.start:
                reports[rows] = kernel.scan(carry, shared[rows], data[:, :, rows])[0]

        first, stride = 0, 1
        while first < len(shared):
            start, rows = carry.copy(), slice(first, min(first + stride, len(shared)))
            run(self._kernels[0], start, rows)
            if (coarse := self._first_coarse(reports[rows])) is not None:
                run(self._kernels[0], start, slice(first, first + coarse))
                start, rows, level = carry.copy(), slice(first + coarse, first + coarse + 1), 1
                while self._first_coarse(reports[rows]) is not None and (finer := self._at(level)):
                    run(finer, start, rows)
                    level += 1
            if reports[rows, 0].any():  # The run ends here.
                return
            first, stride = rows.stop, 2 * stride if coarse is None else 1

    def _at(self, level: int) -> Kernel | None:
        if level == len(self._steps):
            if (step := self._steps[-1].finer()) is None:
                return None
            self._steps.append(step)
            self._kernels.append(ArrayKernel(step))
            self._uses.append(0)
        self._uses[level] += 1
        if self._uses[level] == _ROWS_WORTH_RECORDING:
            self._kernels[level] = self._build(self._steps[level])
        return self._kernels[level]
