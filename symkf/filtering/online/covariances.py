"""Covariances that a user sets or edits: checked when they change, and only then."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from symkf.base.errors import InputError
from symkf.filtering.spec import FilterSpec
from symkf.models.functions import noise_matrix
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import is_semidefinite

_ASYMMETRY = 1e-12
_FLOAT = np.dtype(float)


def matrix(name: str, given: Any, size: int) -> Array:
    """`given` as a new `size` x `size` array of finite floats, or an `InputError`."""
    try:
        if np.iscomplexobj(given) or np.ma.is_masked(given):
            raise TypeError
        P = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        P = np.empty(0)
    if P.shape != (size, size) or not np.isfinite(P).all():
        raise InputError(f"{name}: expected a finite {size} x {size} matrix")
    return P


def _is_plainly_covariance(P: Array) -> bool:
    """A quick test for a diagonal or positive definite P, since noise may be set at every step."""
    if np.count_nonzero(P) == np.count_nonzero(P.diagonal() > 0):
        return True
    with suppress(np.linalg.LinAlgError):
        return P.tobytes() == P.T.tobytes() and bool(np.linalg.cholesky(P)[-1, -1] > 0)
    return False


def check_covariance(name: str, P: Array) -> None:
    if _is_plainly_covariance(P):
        return
    stds = np.sqrt(np.abs(P.diagonal()))
    if (np.abs(P - P.T) > _ASYMMETRY * stds * stds[:, None]).any():
        raise InputError(f"{name}: not a covariance: it is not symmetric")
    if not is_semidefinite(P, FLOATS).all():
        least = np.linalg.eigvalsh(P)[0]
        raise InputError(f"{name}: not a covariance: it has the negative eigenvalue {least:.6g}")


def is_unchanged(given: Any, shape: tuple[int, ...], numbers: bytes) -> bool:
    """Whether `given` is still a plain float array with this shape and exactly these numbers."""
    return (
        type(given) is np.ndarray
        and given.tobytes() == numbers
        and given.shape == shape
        and given.dtype == _FLOAT
    )


class SettableNoise:
    """Q or R as the user sees it, in `value`: to be read, edited in place, or replaced.

    It starts as the model's matrix, or as None if that varies. None always means the model's.
    """

    def __init__(self, name: str, spec: FilterSpec) -> None:
        noise = getattr(spec.functions, name)
        self._name = name
        self._size = round(noise.size**0.5)
        conditions = np.zeros(len(noise.symbols))
        self._own = None if noise.varies else noise_matrix(noise, FLOATS, conditions)
        self.value: Any = None if self._own is None else self._own.copy()
        self._flat = b""
        # The last value that was checked, and its numbers then if it is an array.
        self._checked: tuple[Any, bytes | None] = None, None

    def __copy__(self) -> "SettableNoise":
        twin = object.__new__(SettableNoise)
        vars(twin).update(vars(self), value=copy.deepcopy(self.value))
        return twin

    def put(self, given: Array | None) -> None:
        """Restore what the method `given` returned."""
        self.value = copy.copy(self._own) if given is None else given

    def flat(self) -> bytes:
        """The bytes of the matrix, after checking it. They are empty if it is the model's own."""
        value = self.value
        checked, numbers = self._checked
        if value is checked and (numbers is None or value.tobytes() == numbers):
            return self._flat
        self._flat = self._check(value)
        if type(value) is np.ndarray and value.dtype.kind in "fiu":
            self._checked = value, value.tobytes()
        elif value is None or isinstance(value, int | float):
            self._checked = value, None
        else:  # An edit to a list, say, cannot be detected, so it is checked every time.
            self._checked = NotImplemented, None
        return self._flat

    def _check(self, value: Any) -> bytes:
        if value is None:
            return b""
        scalar = isinstance(value, int | float)
        P = matrix(self._name, np.diag([value] * self._size) if scalar else value, self._size)
        if (flat := P.tobytes()) != self._flat:
            if self._own is not None and flat == self._own.tobytes():
                return b""
            check_covariance(self._name, P)
        return flat

    def given(self) -> Array | None:
        """The checked matrix, if it is not the model's."""
        flat = self.flat()
        return np.frombuffer(flat).reshape(self._size, -1).copy() if flat else None
