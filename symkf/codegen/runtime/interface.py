"""What code generation starts from, a `StepFunction`, and what it ends with, a `Kernel`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array


class StepFunction(ABC):
    """One step of a recursion, as a pure function: (carry, shared, data) → (next carry, report).

    All five are flat vectors. `carry` passes from each step to the next, as an estimate does.
    `shared` is the step's input that is the same for every run, and `data` is each run's own.
    """

    states: int
    """The size of the model, which decides the form of the generated code."""

    sizes: tuple[int, int, int]
    """The lengths of `carry`, of `shared` and of `data`."""

    curable: tuple[int, ...] = ()
    """The faults after which a row is retried with `finer`. A report begins with its fault."""

    def finer(self) -> "StepFunction | None":
        """The same step with more substeps, or None if there can be no more."""
        return None

    @abstractmethod
    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]: ...


class Kernel(ABC):
    """Runs a step over time, for many runs. It can be pickled, and used from many threads.

    The runs have three axes. The *lanes* are computed side by side, in vector instructions. A
    *tile* is one set of lanes, and a *series* is a set of tiles whose reports are added up. For a
    log, each series is a single run.
    """

    backend: str = "numpy"

    @abstractmethod
    def scan(self, carry: Array, shared: Array, data: Array) -> Array:
        """Run every step, updating `carry` in place.

        Args:
            carry: (series, tiles, carried, lanes).
            shared: (steps, shared).
            data: (series or 1, tiles, steps, data, lanes).

        Returns:
            The reports, summed over the tiles: (series, steps, reported, lanes).
        """


@dataclass(frozen=True)
class ArrayKernel(Kernel):
    """Generates no code: it calls the step function itself, on NumPy arrays of all the runs."""

    step: StepFunction

    def scan(self, carry: Array, shared: Array, data: Array) -> Array:
        state, reports = carry.swapaxes(2, 3), []
        with np.errstate(all="ignore"):
            for k, conditions in enumerate(shared):
                state, report = self.step(FLOATS, state, conditions, data[:, :, k].swapaxes(2, 3))
                reports.append(report.sum(axis=1))
        carry[...] = state.swapaxes(2, 3)
        return np.stack(reports, axis=1).swapaxes(2, 3)
