"""The ways in which a step can fail.

A step cannot raise an error, since it never branches on a value. It returns `Checks` instead, and
whoever runs it raises the error, with a message from `diagnostics/fault_messages.py`.
"""

from enum import IntEnum
from typing import Any, cast

from symkf.numeric.arithmetic import Arithmetic, Array


class Fault(IntEnum):
    """What can go wrong in a step. Exported code shows the numbers, so they never change."""

    NONE = 0
    PRIOR_INDEFINITE = 1
    PROCESS_NOISE = 2
    DYNAMICS_NOT_FINITE = 3
    PREDICTION_INDEFINITE = 4
    MEASUREMENT_NOISE = 5
    MEASUREMENT_NOT_FINITE = 6
    INNOVATION_INDEFINITE = 7
    CONTRADICTION = 8
    UPDATE_NOT_FINITE = 9
    UPDATE_INDEFINITE = 10
    DYNAMICS_CANCEL = 11
    INTEGRATION = 12
    MEASUREMENT_CANCELS = 13
    NOT_A_ROTATION = 14
    """A quaternion far from length 1, in exported code. Elsewhere that is an `InputError`."""

    @property
    def order(self) -> tuple[int, int]:
        """A key for sorting, by which causes come before their effects."""
        after = {
            Fault.DYNAMICS_CANCEL: Fault.DYNAMICS_NOT_FINITE,
            Fault.INTEGRATION: Fault.DYNAMICS_NOT_FINITE,
            Fault.MEASUREMENT_CANCELS: Fault.MEASUREMENT_NOT_FINITE,
        }
        return after.get(self, self), self


Checks = dict[Fault, Array]
"""For each fault that was looked for, whether the step is free of it, (..., 1)."""


def first_fault(checks: Checks, arithmetic: Arithmetic) -> Array:
    """The number of the first fault whose check failed, or 0 if all passed, (..., 1)."""
    code: Any = float(Fault.NONE)
    for fault in sorted(checks, key=lambda fault: fault.order, reverse=True):
        code = arithmetic.where(checks[fault], code, float(fault))
    return cast(Array, code)
