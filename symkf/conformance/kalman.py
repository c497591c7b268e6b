"""A whole filter against the linear Kalman filter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from symkf.numeric.arithmetic import FLOATS, Array

_TOLERANCE = FLOATS.epsilon**0.5
"""Half the digits, which leaves room for a rule with weights near 10⁶."""


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """x ← F x + w and z = H x + v, with Cov w = Q and Cov v = R, starting from `x` and `P`."""

    F: Array
    H: Array
    Q: Array
    R: Array
    x: Array
    P: Array

    @property
    def n(self) -> int:
        return len(self.F)

    @property
    def m(self) -> int:
        return len(self.H)


def _cases() -> Iterator[tuple[list[Any], list[list[float]]]]:
    """F, H, Q, R, x and P, then the measurements; smallest first."""
    yield [[[1]], [[1]], [[1]], [[1]], [0], [[1]]], [[3], [1], [-2]]
    yield (
        [[[1, 1], [0, 1]], [[1, 0]], [[1, 0.5], [0.5, 1]], [[2]], [1, -1], [[4, 2], [2, 3]]],
        [[1], [3], [2]],
    )
    F, H = [[1, 0.5, 0], [-0.5, 1, 0.25], [0, 0, 0.75]], [[1, 0, 2], [0, -1, 1]]
    P = [[4, 2, 1], [2, 3, -1], [1, -1, 5]]
    yield (
        [F, H, np.diag([0.5, 1, 2]), [[2, 1], [1, 3]], [1, 2, 3], P],
        [[2, 0], [-1, 4], [0, 1], [3, 3]],
    )


def first_difference(make_filter: Callable[[LinearSystem], Any]) -> str | None:
    """The smallest case on which the filter departs from the textbook one, ready to paste."""
    for matrices, measurements in _cases():
        F, H, Q, R, x, P = (np.array(matrix, dtype=float) for matrix in matrices)
        system = LinearSystem(F, H, Q, R, x, P)
        candidate = make_filter(LinearSystem(*(matrix.copy() for matrix in (F, H, Q, R, x, P))))
        calls = []
        for z in (step for row in measurements for step in (None, np.array(row, dtype=float))):
            if z is None:
                candidate.predict()
                x, P = F @ x, F @ P @ F.T + Q
            else:
                candidate.update(z.copy())
                K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
                x, P = x + K @ (z - H @ x), P - K @ H @ P
            calls.append("kf.predict()" if z is None else f"kf.update(np.array({z.tolist()}))")
            for name, expected in (("x", x), ("P", P)):
                found = np.array(getattr(candidate, name), dtype=float)
                allowed = _TOLERANCE * (np.abs(x).max() + np.abs(P).max())
                if (
                    found.size != expected.size
                    or not np.abs(found.ravel() - expected.ravel()).max() <= allowed
                ):
                    values = "".join(
                        f"    {f.name}=np.array({getattr(system, f.name).tolist()}),\n"
                        for f in fields(system)
                    )
                    return (
                        f"{name} is {found.tolist()}, where the Kalman filter has "
                        f"{expected.tolist()}:\n"
                        f"kf = make_filter(LinearSystem(\n{values}))\n" + "\n".join(calls)
                    )
    return None
