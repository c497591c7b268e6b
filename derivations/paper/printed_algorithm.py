"""Lines 4 to 15 of Algorithm 1 as the paper prints them. No code is shared with the filter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symkf.numeric.arithmetic import Array

Estimator = Callable[[Array, Array], tuple[Array, Array, Array]]
"""A rule applied to one function. It takes the mean and covariance of x, and gives the function's
mean, P_z and P_xz."""


class PrintedUpdate(NamedTuple):
    x: Array
    P: Array
    updated_x: Array
    """Line 8, before any backing out."""
    growth: Any
    """How much the update raises the trace of P. Line 12 backs out if this is positive."""
    S: Array
    """Line 6."""


@dataclass(frozen=True)
class PrintedLines:
    """The formulas of the lines. They are fields, so that a check can plant an error in one."""

    line_4: Callable[..., Array] = lambda P_f, Q: P_f + Q
    line_7: Callable[..., Array] = lambda P_xz, S_inverse: P_xz @ S_inverse
    line_8: Callable[..., Array] = lambda x, K, z, z_hat: x + K @ (z - z_hat)
    line_9: Callable[..., Array] = lambda prior_x, updated_x: updated_x
    line_11: Callable[..., Array] = lambda P, K, S, P_xz: P + K @ S @ K.T - P_xz @ K.T - K @ P_xz.T
    line_12: Callable[..., Any] = lambda updated_P, P: np.trace(updated_P) - np.trace(P)

    def predict(self, f: Estimator, x: Array, P: Array, Q: Array) -> tuple[Array, Array]:
        mean, P_f, _ = f(x, P)
        return mean, self.line_4(P_f, Q)

    def update(
        self,
        h: Estimator,
        x: Array,
        P: Array,
        z: Array,
        R: Array,
        *,
        inverse: Callable[[Array], Array] = np.linalg.inv,
        value: Callable[[Any], float] = float,
    ) -> PrintedUpdate:
        """Lines 5 to 15. For symbols, pass an exact `inverse`, and a `value` to decide line 12."""
        z_hat, P_z, P_xz = h(x, P)
        S = P_z + R
        K = self.line_7(P_xz, inverse(S))
        updated_x = self.line_8(x, K, z, z_hat)
        _, P_z, P_xz = h(self.line_9(x, updated_x), P)
        updated_P = self.line_11(P, K, P_z + R, P_xz)
        growth = self.line_12(updated_P, P)
        if value(growth) > 0:
            return PrintedUpdate(x, P, updated_x, growth, S)
        return PrintedUpdate(updated_x, updated_P, updated_x, growth, S)


ALGORITHM_1 = PrintedLines()
