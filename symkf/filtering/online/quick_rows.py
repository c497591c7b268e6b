"""A fast way to read the usual arguments of an online step: plain numbers, lists and arrays.

Anything else, and anything invalid, goes to the general `RowReader`. So that reader alone decides
what is an error, and words the message.
"""

import math
from typing import Any, cast

import numpy as np

from symkf.base.errors import InputError
from symkf.logs.log import blank_input
from symkf.logs.online_rows import RowReader
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Array
from symkf.numeric.spaces import Space

_PATTERNS_KEPT = 256
_NUMBERS = frozenset({float, int, np.float64, np.int64, np.float32})
_DTYPES = frozenset(map(np.dtype, _NUMBERS))


def _plain(given: Any, size: int) -> list[float] | None:
    """`given` as a list, if it is plainly `size` numbers and none is infinite. Otherwise None."""
    kind = type(given)
    values: list[float]
    if kind is np.ndarray:
        if given.dtype not in _DTYPES:
            return None
        if given.shape != (size,):
            return _plain(given[:, 0], size) if given.shape == (size, 1) else None
        values = given.tolist()
    elif kind is list or kind is tuple:
        if len(given) != size or not _NUMBERS.issuperset(map(type, given)):
            return None
        try:
            values = [*map(float, given)]
        except OverflowError:
            return None
    else:
        return _plain([given], size) if kind in _NUMBERS else None
    if math.isfinite(sum(values)):  # The usual case, and the quickest test.
        return values
    return None if any(map(math.isinf, values)) else values


def _with_unit_quaternions(values: list[float], space: Space, name: str) -> list[float]:
    return cast(list[float], space.checked(np.array([values]), lambda _: name)[0].tolist())


class QuickReader(RowReader):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._n, self._p, self._m = map(len, (model.states, model.inputs, model.measurements))
        self._functions = parts_of(model).functions
        # The patterns of blank inputs and measurements that have already passed `check_blanks`.
        self._harmless_blanks: set[tuple[bool, ...]] = set()

    def state(self, given: object) -> Array:
        x = _plain(given, self._n)
        is_plain = x is not None and not math.isnan(sum(x))
        state = np.array(x, float) if is_plain else super().state(given)
        return cast(Array, self._functions.states.checked(state[None], lambda _: "x")[0])

    def inputs(self, given: object) -> list[float]:
        u = [math.nan] * self._p if given is None else _plain(given, self._p)
        if u is None:
            u = list(map(float, super().inputs(given)))
        return self.unit_inputs(u) if self._functions.inputs.rotations else u

    def unit_inputs(self, u: list[float]) -> list[float]:
        """The inputs, with each quaternion checked and scaled to length 1."""
        return _with_unit_quaternions(u, self._functions.inputs, "u")

    def measurements(self, given: object) -> tuple[list[float], dict[str, float]]:
        inputs_in_z: dict[str, float] = {}
        if (z := _plain(given, self._m)) is None:
            values, inputs_in_z = super().measurements(given)
            z = list(map(float, values))
        if self._functions.measurements.rotations:
            z = _with_unit_quaternions(z, self._functions.measurements, "z")
        return z, inputs_in_z

    def check_blanks(self, inputs: list[float], z: list[float] | None) -> None:
        """Refuse a blank input that the predict or, given z, the update needs."""
        blanks = (z is None, *map(math.isnan, inputs + (z or [])))
        if blanks not in self._harmless_blanks:
            seen = np.array([z or [math.nan] * self._m], float)
            if fault := blank_input(self._model, np.array([inputs], float), seen, z is None):
                raise InputError(f"u: {fault[1]}")
            if len(self._harmless_blanks) < _PATTERNS_KEPT:
                self._harmless_blanks.add(blanks)
