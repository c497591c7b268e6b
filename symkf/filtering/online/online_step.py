"""A single predict or update, in the form that `symkf.codegen` compiles. Exports use it too."""

import numpy as np

from symkf.codegen.runtime.kernels import StepFunction
from symkf.filtering.cautions import cautions
from symkf.filtering.faults import first_fault
from symkf.filtering.row_step import Innovations, pack_estimate, packed_size, unpack_estimate
from symkf.filtering.spec import FilterSpec
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import joined

OUTCOME_SIZE = 4
"""A report begins with the fault, the NIS per measurement, backed out (0 or 1) and the cautions."""


class OnlineStep(StepFunction):
    """A predict or, with `update`, an update.

    - `carry` is the packed estimate.
    - `shared` is `Noise.flat`, and `given` is `Noise.given`.
    - `data` is t, dt, the inputs and, for an update, z.
    - The report is the outcome and, for an update, the packed `Innovations`.
    """

    def __init__(
        self, spec: FilterSpec, *, update: bool, given: tuple[bool, bool] = (False, False)
    ) -> None:
        self.spec, self.update, self._given = spec, update, given
        self.states = spec.functions.states.dimension
        self._split = 2 + len(spec.model.inputs)
        data_size = self._split
        self.reported = OUTCOME_SIZE
        if update:
            data_size += len(spec.model.measurements)
            self.reported += Innovations.size(spec.functions.measurements)
        self.sizes = (packed_size(spec.functions.states), spec.noise_size(given), data_size)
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
        spec = self.spec.with_noise(self._given, shared)
        where = arithmetic.where
        conditions, z = data[..., : self._split], data[..., self._split :]
        if not self.update:
            predicted = spec.predict(arithmetic, before, conditions)
            fault = first_fault(predicted.checks, arithmetic)
            return pack_estimate(predicted.estimate), joined(fault, np.zeros(OUTCOME_SIZE - 1))
        present = spec.present(z, arithmetic)
        found = spec.update(arithmetic, before, conditions, z, present)
        return pack_estimate(found.estimate), joined(
            first_fault(found.checks, arithmetic),
            found.nis / where(arithmetic.call("less", 0, found.degrees), found.degrees, np.nan),
            where(found.backed_out, 1.0, 0.0),
            cautions(found, present, arithmetic),
            Innovations.packed(found, present, arithmetic),
        )
