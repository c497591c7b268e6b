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
from symkf.filtering.online.covariances import SettableNoise, check_covariance, holds, matrix
from symkf.filtering.online.online_step import OnlineStep
from symkf.filtering.result import FilterError
from symkf.filtering.row_step import Innovations, pack_estimate, packed_size
from symkf.filtering.spec import FilterSpec, Noise
from symkf.logs.online_rows import RowReader, in_order
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import cholesky, pack, unpack

_outcome = struct.Struct("4d").unpack_from

Snapshot = tuple[bytes, dict[str, Any]]
"""What a step left, and the arrays that the user has since read or set, by name.

Arrays are made when they are first read, and a step starts a new snapshot, so none changes under
the user. Nor can a thread that only reads put an old estimate back.
"""


class OnlineState:
    """Takes single steps.

    Rebuilding the factor from P would lose precision, so the factor is kept until P changes.
    """

    def __init__(self, spec: FilterSpec, backend: str, rows: RowReader) -> None:
        model, states = spec.model, spec.functions.states
        self._spec, self._backend, self._rows, self._n = spec, backend, rows, states.size
        self._carried = packed_size(states)
        # In a block that starts with 0.
        self._places = unpack(1 + np.arange(states.size, self._carried), states.dimension)
        self.Q, self.R = SettableNoise("Q", spec), SettableNoise("R", spec)
        self._runners: dict[tuple[bool, bool, bool], SingleStepRunner] = {}
        start = {"x": model.initial_mean.copy(), "P": model.initial_cov.copy()}
        self._now: Snapshot = bytes(8 * self._carried), start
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
        return shown.setdefault("x", np.frombuffer(bytearray(block[: 8 * self._n])))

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

    def seen(self, name: str) -> Any:
        """One of the last update's `Innovations`, or None before the first."""
        if self._updated is None:
            return None
        block, shown = self._updated
        if name not in shown:
            packed = np.frombuffer(block)[self._carried + 4 :].copy()
            measurements = self._spec.functions.measurements
            shown[name] = getattr(Innovations.unpacked(packed, measurements), name)
        return shown[name]

    def noise(self) -> Noise:
        """For `LogRunner.run`."""
        return Noise(self.Q.given(), self.R.given())

    def estimate(self, mean: object) -> Estimate:
        """That mean, with P as the user left it."""
        return Estimate(self._rows.state(mean), self._factor(self._with_P()))

    def current(self) -> Estimate:
        """What the next step would start from, to the last bit."""
        block = self._edited()
        return Estimate(np.frombuffer(block, float, self._n).copy(), self._factor(block))

    def resume(self, estimate: Estimate, noise: Noise) -> None:
        """Go on from what `current` and `noise` gave, with no update seen yet."""
        self._now, self._updated = (pack_estimate(estimate).tobytes(), {}), None
        self.Q.put(noise.Q)
        self.R.put(noise.R)

    def _factor(self, block: bytes) -> Array:
        return np.frombuffer(bytes(8) + block).take(self._places)

    def _with_P(self) -> bytes:
        """The carry, with the factor of P as the user left it."""
        (block, shown), n = self._now, len(self._places)
        if "P" not in shown or holds(shown["P"], (n, n), shown.get("factored", b"")):
            return block
        P = matrix("P", in_order(shown["P"], self._spec.functions.states.axes), n)
        if P.tobytes() != shown.get("factored"):
            check_covariance("P", P)
            block = block[: 8 * self._n] + pack(cholesky(P, FLOATS).root).tobytes()
            self._now = block, shown | {"factored": P.tobytes()}
        return block

    def _edited(self) -> bytes:
        """The carry, with both x and P as the user left them."""
        (block, shown), n = self._now, self._n
        if "x" not in shown or holds(shown["x"], (n,), block[: 8 * n]):
            return self._with_P() if "P" in shown else block
        x: bytes = self._rows.state(shown["x"]).tobytes()
        return x + self._with_P()[8 * n :]

    def step(self, data: Sequence[float], update: bool) -> tuple[float, ...]:
        """A step on `OnlineStep`'s data, and the first four numbers that it reports.

        A fault raises `FilterError`, and changes nothing.
        """
        before, shown = self._now
        if shown:
            before = self._edited()
        Q, R = self.Q.flat(), self.R.flat()
        if (runner := self._runners.get(key := (update, not Q, not R))) is None:
            step = OnlineStep(self._spec, update=update, given=(bool(Q), bool(R)))
            runner = self._runners[key] = SingleStepRunner(step, step.reported, self._backend)
        after = runner.take(before, Q + R, data)
        outcome = _outcome(after, 8 * self._carried)
        if outcome[0] and not update and outcome[0] in self._spec.curable:
            after = runner.retake(before, Q + R, data)
            outcome = _outcome(after, 8 * self._carried)
        if outcome[0]:
            raise self._failure(Fault(int(outcome[0])), before, data, update)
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
