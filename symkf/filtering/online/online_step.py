"""A predict or an update alone: online, and in exported code."""

import numpy as np

from symkf.codegen.runtime.kernels import StepFunction
from symkf.filtering.cautions import cautions
from symkf.filtering.faults import first_fault
from symkf.filtering.row_step import Innovations, pack_estimate, packed_size, unpack_estimate
from symkf.filtering.spec import FilterSpec
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import joined


class OnlineStep(StepFunction):
    """It carries x and the factor of P. Its data is t, dt, the inputs and, for an update, z.

    It reports the fault, the NIS for each component, whether it backed out, the sum of its
    cautions and, for an update, the `Innovations`. `given` is as for `RowStep`.
    """

    def __init__(
        self, spec: FilterSpec, *, update: bool, given: tuple[bool, bool] = (False, False)
    ) -> None:
        model, n = spec.model, spec.functions.states.dimension
        self.spec, self.update, self.states, self._given = spec, update, n, given
        self._split = 2 + len(model.inputs)
        self.sizes = (
            packed_size(spec.functions.states),
            spec.noise_size(given),
            self._split + update * len(model.measurements),
        )
        self.reported = 4 + update * Innovations.size(spec.functions.measurements)
        self.curable = () if update else spec.curable
        self._key = spec, update, given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OnlineStep) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def finer(self) -> "OnlineStep | None":
        spec = self.spec.finer()
        return None if spec is None else OnlineStep(spec, update=False, given=self._given)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        before, _ = unpack_estimate(carry, self.spec.functions.states)
        spec, where = self.spec.with_noise(self._given, shared), arithmetic.where
        conditions, z = data[..., : self._split], data[..., self._split :]
        if not self.update:
            predicted = spec.predict(arithmetic, before, conditions)
            fault = first_fault(predicted.checks, arithmetic)
            return pack_estimate(predicted.estimate), joined(fault, np.zeros(3))
        present = spec.present(z, arithmetic)
        found = spec.update(arithmetic, before, conditions, z, present)
        return pack_estimate(found.estimate), joined(
            first_fault(found.checks, arithmetic),
            found.nis / where(arithmetic.call("less", 0, found.degrees), found.degrees, np.nan),
            where(found.backed_out, 1.0, 0.0),
            cautions(found, present, arithmetic),
            Innovations.packed(found, present, arithmetic),
        )
