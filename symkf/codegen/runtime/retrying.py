"""A kernel that repeats a row with more substeps where [rates] was integrated too coarsely.

Generated code has a fixed number of substeps, so it can only report that they were too few.
"""

from collections.abc import Callable

import numpy as np

from symkf.codegen.runtime.interface import ArrayKernel, Kernel, StepFunction
from symkf.numeric.arithmetic import Array

_USES_WORTH_GENERATING = 16
"""A finer step runs as plain array code until it has been needed this often."""


class RetryingKernel(Kernel):
    """Each series must be a single run.

    Every row is tried with the coarsest step first. So its result depends neither on the substeps
    that earlier rows needed, nor on the back end.
    """

    def __init__(
        self, step: StepFunction, kernel: Kernel, build: Callable[[StepFunction], Kernel]
    ) -> None:
        self.backend = kernel.backend
        self._build = build
        # These have an entry for each level of refinement, from the coarsest.
        self._steps = [step]
        self._kernels = [kernel]
        self._uses = [_USES_WORTH_GENERATING]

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
        if len(faults) and reports[faults[0], 0, 0] in self._steps[0].curable:
            return int(faults[0])
        return None

    def _mend(self, carry: Array, shared: Array, data: Array, reports: Array) -> None:
        """Run one series again, in stretches that double in length while no row needs a retry."""

        def run(kernel: Kernel, start: Array, rows: slice) -> None:
            carry[...] = start
            if rows.stop > rows.start:
                reports[rows] = kernel.scan(carry, shared[rows], data[:, :, rows])[0]

        first, stride = 0, 1
        while first < len(shared):
            start = carry.copy()
            rows = slice(first, min(first + stride, len(shared)))
            run(self._kernels[0], start, rows)
            if (coarse := self._first_coarse(reports[rows])) is not None:
                # Go back and stop before that row. Then try it alone, finer each time.
                row = first + coarse
                run(self._kernels[0], start, slice(first, row))
                start = carry.copy()
                rows = slice(row, row + 1)
                level = 1
                while self._first_coarse(reports[rows]) is not None and (finer := self._at(level)):
                    run(finer, start, rows)
                    level += 1
            if reports[rows, 0].any():  # The run ends here.
                return
            first = rows.stop
            stride = 2 * stride if coarse is None else 1

    def _at(self, level: int) -> Kernel | None:
        """The kernel for this level of refinement, or None past the finest."""
        if level == len(self._steps):
            if (step := self._steps[-1].finer()) is None:
                return None
            self._steps.append(step)
            self._kernels.append(ArrayKernel(step))
            self._uses.append(0)
        self._uses[level] += 1
        if self._uses[level] == _USES_WORTH_GENERATING:
            self._kernels[level] = self._build(self._steps[level])
        return self._kernels[level]
