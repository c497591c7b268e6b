"""Comparing a user's whole filter with the linear Kalman filter, on linear systems."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from symkf.conformance.scenarios import HUGE, TINY
from symkf.numeric.arithmetic import Array

_TOLERANCE = 1e-7
"""Relative to each entry's size. It is about half the digits, to allow for weights near 10⁶."""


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


def _system(*matrices: Any) -> LinearSystem:
    return LinearSystem(*(np.array(matrix, dtype=float) for matrix in matrices))


def _alternating(measurements: Any) -> list[Array | None]:
    """Steps that predict before each of these measurements."""
    return [step for z in measurements for step in (None, np.array(z, dtype=float))]


def _cases() -> Iterator[tuple[LinearSystem, list[Array | None]]]:
    """Systems and their steps, smallest first. A step is a measurement, or None to predict."""
    F: Any
    H: Any
    R: Any
    P: Any
    yield _system([[1]], [[1]], [[1]], [[1]], [0], [[1]]), _alternating([[3], [1], [-2]])
    yield (
        _system([[1, 1], [0, 1]], [[1, 0]], [[1, 0.5], [0.5, 1]], [[2]], [1, -1], [[4, 2], [2, 3]]),
        _alternating([[1], [3], [2]]),
    )
    F, H = [[1, 0.5, 0], [-0.5, 1, 0.25], [0, 0, 0.75]], [[1, 0, 2], [0, -1, 1]]
    P = [[4, 2, 1], [2, 3, -1], [1, -1, 5]]
    yield (
        _system(F, H, np.diag([0.5, 1, 2]), [[2, 1], [1, 3]], [1, 2, 3], P),
        _alternating([[2, 0], [-1, 4], [0, 1], [3, 3]]),
    )
    # More sensors than states; a missed measurement, a long run and an outlier.
    F, H = [[0.5, -0.75], [0.25, 1]], [[1, -1], [0, 2], [3, 1]]
    R = [[2, -1, 0], [-1, 3, 1], [0, 1, 4]]
    base = _system(F, H, [[1, -0.5], [-0.5, 2]], R, [-2, 1], [[3, -1], [-1, 2]])
    z = np.random.default_rng(0).integers(-4, 5, (30, 3)).astype(float)
    yield base, [None, *_alternating([*z, [60, -50, 40]])]
    # The states stay small throughout, so that a Jacobian by fixed steps keeps its digits.
    for scale, shrink in ((TINY, TINY), (HUGE, 1.0)):
        Q, R, P = (matrix * scale**2 for matrix in (base.Q, base.R, base.P))
        yield replace(base, Q=Q, R=R, P=P, x=base.x * shrink), _alternating(z[:3] * shrink)
        yield replace(base, H=base.H * scale, R=R), _alternating(z[:3] * scale)
    n, rng = 8, np.random.default_rng(1)
    F, H, factor = (rng.integers(-2, 3, shape) / 4 for shape in ((n, n), (5, n), (n, n)))
    P = factor @ factor.T + np.eye(n)
    large = _system(F, H, P[::-1, ::-1], P[:5, :5], rng.integers(-3, 4, n), P)
    yield large, _alternating(rng.integers(-4, 5, (2, 5)))


def _differs(found: Array, expected: Array, size: Array) -> bool:
    if np.squeeze(found).shape != np.squeeze(expected).shape:
        return True
    return not (np.abs(found.reshape(expected.shape) - expected) <= _TOLERANCE * size).all()


def _kalman_step(system: LinearSystem, x: Array, P: Array, z: Array | None) -> tuple[Array, Array]:
    """The textbook prediction if z is None, and otherwise the update."""
    F, H = system.F, system.H
    if z is None:
        return F @ x, F @ P @ F.T + system.Q
    K = np.linalg.solve(H @ P @ H.T + system.R, H @ P).T
    return x + K @ (z - H @ x), P - K @ H @ P


def _matrices(system: LinearSystem) -> dict[str, Array]:
    return {each.name: getattr(system, each.name) for each in fields(system)}


def _code(system: LinearSystem, steps: list[Array | None]) -> str:
    """Python code that repeats these steps."""
    lines = ["kf = make_filter(LinearSystem("]
    lines += [
        f"    {name}=np.array({value.tolist()})," for name, value in _matrices(system).items()
    ]
    lines.append("))")
    for z in steps:
        lines.append("kf.predict()" if z is None else f"kf.update(np.array({z.tolist()}))")
    return "\n".join(lines)


def first_difference(make_filter: Callable[[LinearSystem], Any]) -> str | None:
    """The smallest case on which the filter differs from the Kalman filter, with code for it."""
    for system, steps in _cases():
        candidate = make_filter(_system(*_matrices(system).values()))  # It gets its own copy.
        x, P = system.x, system.P
        for done, z in enumerate(steps, 1):
            if z is None:
                candidate.predict()
            else:
                candidate.update(z.copy())
            x, P = _kalman_step(system, x, P, z)
            sigma = np.sqrt(P.diagonal())
            truths = ("x", x, np.abs(x).max() + sigma), ("P", P, np.outer(sigma, sigma))
            for name, expected, size in truths:
                found = np.array(getattr(candidate, name))
                if _differs(found, expected, size):
                    return (
                        f"{name} is {found.tolist()}, where the Kalman filter has "
                        f"{expected.tolist()}:\n{_code(system, steps[:done])}"
                    )
    return None
