"""What a `Filter` holds between calls: the estimate, the user's noise, and the last update."""

import copy
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symkf.codegen.runtime.single_step import SingleStepRunner
from symkf.filtering.algorithm import Estimate
from symkf.filtering.diagnostics.fault_messages import explain
from symkf.filtering.faults import Fault
from symkf.filtering.online.covariances import SettableNoise, check_covariance, is_unchanged, matrix
from symkf.filtering.online.online_step import OUTCOME_SIZE, OnlineStep
from symkf.filtering.result import FilterError
from symkf.filtering.row_step import Innovations, pack_estimate, packed_size
from symkf.filtering.spec import FilterSpec, Noise
from symkf.logs.online_rows import RowReader, in_order
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import cholesky, pack, unpack

_outcome = struct.Struct(f"{OUTCOME_SIZE}d").unpack_from
_FLOAT_BYTES = 8

Snapshot = tuple[bytes, dict[str, Any]]
"""The bytes that a step returned, and the arrays that the user has since read or set, by name.

An array is made only when it is first read. Each step starts a new snapshot, so an array that the
user holds never changes, and a thread that only reads cannot put an old estimate back. Beside "P",
the key "factored" has the bytes of the P that the step's Cholesky factor belongs to.
"""


class OnlineState:
    """Takes single steps, and keeps the estimate as bytes in between, which is quickest.

    Rebuilding the Cholesky factor from P would lose precision, so the factor is kept, and is found
    again only when the user changes P.
    """

    def __init__(self, spec: FilterSpec, backend: str, rows: RowReader) -> None:
        model, states = spec.model, spec.functions.states
        self._spec, self._backend, self._rows = spec, backend, rows
        self._n = states.size
        self._packed_size = packed_size(states)
        # The index of each entry of L in a packed estimate that has a 0 put in front of it.
        self._places = unpack(1 + np.arange(states.size, self._packed_size), states.dimension)
        self.Q, self.R = SettableNoise("Q", spec), SettableNoise("R", spec)
        self._runners: dict[tuple[bool, bool, bool], SingleStepRunner] = {}
        start = {"x": model.initial_mean.copy(), "P": model.initial_cov.copy()}
        self._now: Snapshot = bytes(_FLOAT_BYTES * self._packed_size), start
        self._updated: Snapshot | None = None

    def __copy__(self) -> "OnlineState":
        twin = object.__new__(OnlineState)
        vars(twin).update(vars(self), Q=copy.copy(self.Q), R=copy.copy(self.R), _runners={})
        twin._now, twin._updated = copy.deepcopy(self._now), copy.deepcopy(self._updated)
        return twin

    def x(self) -> Any:
        block, shown = self._now
        if "x" in shown:
            return shown["x"]
        return shown.setdefault("x", np.frombuffer(bytearray(block[: _FLOAT_BYTES * self._n])))

    def P(self) -> Any:
        block, shown = self._now
        if "P" not in shown:
            L = self._factor(block)
            P = L.dot(L.T)
            shown["factored"] = P.tobytes()
            shown.setdefault("P", P)
        return shown["P"]

    def put(self, name: str, value: Any) -> None:
        """Set x or P. It is checked when it is next used."""
        self._now[1][name] = value

    def last_update(self, name: str) -> Any:
        """A field of the last update's `Innovations`, or None before the first update."""
        if self._updated is None:
            return None
        block, shown = self._updated
        if name not in shown:
            packed = np.frombuffer(block)[self._packed_size + OUTCOME_SIZE :].copy()
            measurements = self._spec.functions.measurements
            shown[name] = getattr(Innovations.unpacked(packed, measurements), name)
        return shown[name]

    def noise(self) -> Noise:
        """The Q and R that the user has set, after checking them."""
        return Noise(self.Q.given(), self.R.given())

    def estimate(self, mean: object) -> Estimate:
        """An estimate with the given mean, and with P as the user left it."""
        return Estimate(self._rows.state(mean), self._factor(self._with_P()))

    def current(self) -> Estimate:
        """What the next step would start from, to the last bit."""
        block = self._edited()
        return Estimate(np.frombuffer(block, float, self._n).copy(), self._factor(block))

    def resume(self, estimate: Estimate, noise: Noise) -> None:
        """Restore what `current` and `noise` returned, and forget the last update."""
        self.move_to(estimate)
        self.Q.put(noise.Q)
        self.R.put(noise.R)

    def move_to(self, estimate: Estimate) -> None:
        """Take this estimate, and forget the last update."""
        self._now = pack_estimate(estimate).tobytes(), {}
        self._updated = None

    def _factor(self, block: bytes) -> Array:
        return np.frombuffer(bytes(_FLOAT_BYTES) + block).take(self._places)

    def _with_P(self) -> bytes:
        """The packed estimate, with any change that the user made to P."""
        block, shown = self._now
        n = len(self._places)
        if "P" not in shown or is_unchanged(shown["P"], (n, n), shown.get("factored", b"")):
            return block
        P = matrix("P", in_order(shown["P"], self._spec.functions.states.axes), n)
        if P.tobytes() != shown.get("factored"):
            check_covariance("P", P)
            block = block[: _FLOAT_BYTES * self._n] + pack(cholesky(P, FLOATS).root).tobytes()
            self._now = block, shown | {"factored": P.tobytes()}
        return block

    def _edited(self) -> bytes:
        """The packed estimate, with any changes that the user made to x and P."""
        block, shown = self._now
        n = self._n
        if "x" not in shown or is_unchanged(shown["x"], (n,), block[: _FLOAT_BYTES * n]):
            return self._with_P() if "P" in shown else block
        x: bytes = self._rows.state(shown["x"]).tobytes()
        return x + self._with_P()[_FLOAT_BYTES * n :]

    def step(self, data: Sequence[float], update: bool) -> tuple[float, ...]:
        """Predict or update with `OnlineStep`'s data. Return the outcome that it reports.

        A fault raises `FilterError`, and changes nothing.
        """
        before, shown = self._now
        if shown:
            before = self._edited()
        Q, R = self.Q.flat(), self.R.flat()
        key = (update, bool(Q), bool(R))
        if (runner := self._runners.get(key)) is None:
            step = OnlineStep(self._spec, update=update, given=(bool(Q), bool(R)))
            runner = self._runners[key] = SingleStepRunner(step, step.reported, self._backend)
        after = runner.take(before, Q + R, data)
        outcome = _outcome(after, _FLOAT_BYTES * self._packed_size)
        fault = outcome[0]
        if fault and not update and fault in self._spec.curable:
            after = runner.retake(before, Q + R, data)
            outcome = _outcome(after, _FLOAT_BYTES * self._packed_size)
            fault = outcome[0]
        if fault:
            raise self._failure(Fault(int(fault)), before, data, update)
        self._now = after, {}
        if update:
            self._updated = after, {}
        return outcome

    def _failure(
        self, fault: Fault, block: bytes, data: Sequence[float], update: bool
    ) -> FilterError:
        before = Estimate(np.frombuffer(block, float, self._n).copy(), self._factor(block))
        conditions, z = np.split(np.array(data, float), [2 + len(self._spec.model.inputs)])
        spec = replace(self._spec, noise=self.noise())
        why = explain(spec, fault, before, conditions, z if update else None)
        return FilterError(f"{'update' if update else 'predict'}: {why}")
