"""A predict or an update alone: online, and in exported code."""

import numpy as np

from symkf.codegen.runtime.kernels import Step
from symkf.filtering.algorithm import first_fault
from symkf.filtering.cautions import cautions
from symkf.filtering.design import Design
from symkf.filtering.row_step import Innovations, carried, carried_size, uncarried
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import joined


class OnlineStep(Step):
    """It carries x and the factor of P. Its data is t, dt, the inputs and, for an update, z.

    It reports the fault, the NIS for each component, whether it backed out, the sum of its
    cautions and, for an update, the `Innovations`. `given` is as for `RowStep`.
    """

    def __init__(
        self, design: Design, *, update: bool, given: tuple[bool, bool] = (False, False)
    ) -> None:
        model, n = design.model, design.functions.states.dimension
        self.design, self.update, self.states, self._given = design, update, n, given
        self._split = 2 + len(model.inputs)
        self.sizes = (
            carried_size(design.functions.states),
            design.noise_size(given),
            self._split + update * len(model.measurements),
        )
        self.reported = 4 + update * Innovations.size(design.functions.measurements)
        self.curable = () if update else design.curable
        self._key = design, update, given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OnlineStep) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def finer(self) -> "OnlineStep | None":
        design = self.design.finer()
        return None if design is None else OnlineStep(design, update=False, given=self._given)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        before, _ = uncarried(carry, self.design.functions.states)
        design, where = self.design.with_noise(self._given, shared), arithmetic.where
        conditions, z = data[..., : self._split], data[..., self._split :]
        if not self.update:
            predicted = design.predict(arithmetic, before, conditions)
            fault = first_fault(predicted.checks, arithmetic)
            return carried(predicted.estimate), joined(fault, np.zeros(3))
        present = design.present(z, arithmetic)
        found = design.update(arithmetic, before, conditions, z, present)
        return carried(found.estimate), joined(
            first_fault(found.checks, arithmetic),
            found.nis / where(arithmetic.call("less", 0, found.degrees), found.degrees, np.nan),
            where(found.backed_out, 1.0, 0.0),
            cautions(found, present, arithmetic),
            Innovations.packed(found, present, arithmetic),
        )
