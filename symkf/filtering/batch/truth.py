"""The errors of the estimates, where a log has the true values."""

import numpy as np

from symkf.logs.log import Log
from symkf.models.functions import ModelFunctions
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.charts import minus, turn_angle
from symkf.numeric.spaces import ROTATION


class Truth:
    """The true values in a log. `space` lists the states, and then the outputs, that have one."""

    def __init__(self, functions: ModelFunctions, log: Log) -> None:
        self._log = log
        self.space = functions.estimated.part(log.truth)
        axes = functions.states.axes
        self.state_axes = [axes.index(axis) for axis in self.space.axes if axis in axes]

    def known(self, rows: slice) -> Array:
        """Which of these rows have any true value, counted from the first of them."""
        blank = [np.isnan(column[rows]) for column in self._log.truth.values()]
        return np.flatnonzero(~np.all(blank, axis=0))

    def errors(self, rows: slice | Array, estimates: Array) -> Array:
        """The states and outputs less their truth, with a column for each axis of the `space`."""
        truth = np.column_stack([column[rows] for column in self._log.truth.values()])
        return minus(self.space, estimates[:, list(self._log.truth)], truth, FLOATS)

    def by_name(self, errors: Array) -> dict[str, Array]:
        """The error of each scalar, and the angle by which each rotation is off."""
        return {
            name: turn_angle(errors[:, axes]) if shape == ROTATION else errors[:, axes.start]
            for name, shape, _, axes in self.space.quantities
        }
