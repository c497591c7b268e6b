"""Estimates against the truth that a log has."""

import numpy as np

from symkf.logs.log import Log
from symkf.models.functions import ModelFunctions
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.charts import minus, turn_angle
from symkf.numeric.spaces import ROTATION


class Truth:
    """Its `space` has the states, and then the outputs, that the log knows."""

    def __init__(self, functions: ModelFunctions, log: Log) -> None:
        self._log, self.space = log, functions.estimated.part(log.truth)
        axes = functions.states.axes
        self.state_axes = [axes.index(axis) for axis in self.space.axes if axis in axes]

    def known(self, rows: slice) -> Array:
        """The places among these rows at which anything is known."""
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
