"""The limit on the work that one step may take."""

import time

MAX_OPERATIONS = 80_000
"""Counting operations, and not seconds, gives the same verdict on every machine."""
MAX_SECONDS = 20.0
"""A backstop for a step whose individual operations are very slow."""


class TooLargeError(Exception):
    """An expression is too large to evaluate. With fewer formulas substituted, it may not be."""


class StepBudgetError(Exception):
    """The step has used all the work that it is allowed."""


class StepBudget:
    """Counts the work spent on one step. `spend` raises `StepBudgetError` past the limit."""

    def __init__(self) -> None:
        self.operations = 0
        self.deadline = time.monotonic() + MAX_SECONDS

    def spend(self, operations: int) -> None:
        self.operations += operations
        if self.operations > MAX_OPERATIONS:
            raise StepBudgetError
        if operations > 1 and time.monotonic() > self.deadline:
            raise StepBudgetError

    @property
    def is_half_spent(self) -> bool:
        return 2 * self.operations > MAX_OPERATIONS
