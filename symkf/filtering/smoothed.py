"""What smoothing adds to a filtered log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symkf.base.tables import Table, Tabular
from symkf.filtering.filtered_log import FilteredLog, estimate_rows, side_by_side
from symkf.numeric.arithmetic import Array


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Tabular):
    """Each row's estimate given the whole log. The attributes are like those of `FilterResult`."""

    mean: Array
    std: Array
    cov: Array | None
    outputs: Mapping[str, Array]
    output_std: Mapping[str, Array]
    errors: Mapping[str, Array]
    _first_cov: Array
    _filtered: FilteredLog

    @cached_property
    def rmse(self) -> dict[str, float]:
        return {name: float(np.sqrt(np.nanmean(error**2))) for name, error in self.errors.items()}

    def columns(self) -> dict[str, Array]:
        """The output table, under the filter's headers. `nis` and `backed_out` are the filter's."""
        outputs: Any = {"outputs": self.outputs, "output_std": self.output_std}
        return replace(self._filtered, mean=self.mean, std=self.std, **outputs).columns()

    def to_dict(self) -> dict[str, Any]:
        return {
            "first_mean": self.mean[0].tolist(),
            "first_cov": self._first_cov.tolist(),
            "rmse": self.rmse,
        }

    def _tables(self) -> list[Table]:
        mean, std = side_by_side(self, slice(1))
        rows = estimate_rows(self._filtered.model, mean[0], std[0], self.rmse)
        return [Table("", ["smoothed", "first", "std", *["RMSE"] * bool(self.rmse)], rows)]
