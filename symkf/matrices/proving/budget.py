"""The limit on the time and the steps that a search may use."""

import time
from dataclasses import dataclass


class OutOfBudgetError(Exception):
    """The search has used its time, or its steps."""


@dataclass
class Budget:
    """A `deadline`, as a value of `time.monotonic()`, and the number of `steps` that are left.

    Counting steps, and not only time, gives the same verdict on every machine that is fast enough.
    """

    deadline: float
    steps: float = float("inf")

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0 or time.monotonic() > self.deadline:
            raise OutOfBudgetError

    def require(self, steps: int) -> None:
        """Give up now, and not halfway, if work of this many steps cannot be finished."""
        if steps > self.steps:
            raise OutOfBudgetError
