"""A step of a recursion, and what it is to run one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array


class StepFunction(ABC):
    """A pure function from what is carried and what arrives to what is carried on and reported."""

    states: int
    sizes: tuple[int, int, int]
    """The lengths of `carry`, of `shared` (the same for every run) and of `data`."""

    curable: tuple[int, ...] = ()
    """The faults, reported first, after which a row is worth taking again with `finer`."""

    def finer(self) -> "StepFunction | None":
        return None

    @abstractmethod
    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]: ...


class Kernel(ABC):
    """Runs are laid out as (series, tiles, lanes). It can be pickled and used from many threads."""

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
    """The definition itself, on batches of floats."""

    step: StepFunction

    def scan(self, carry: Array, shared: Array, data: Array) -> Array:
        state, reports = carry.swapaxes(2, 3), []
        with np.errstate(all="ignore"):
            for k, conditions in enumerate(shared):
                state, report = self.step(FLOATS, state, conditions, data[:, :, k].swapaxes(2, 3))
                reports.append(report.sum(axis=1))
        carry[...] = state.swapaxes(2, 3)
        return np.stack(reports, axis=1).swapaxes(2, 3)
