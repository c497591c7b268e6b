"""The results of filtering and of smoothing a log, with their printed summary and their JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symkf.base.errors import SymkfError
from symkf.base.tables import Table, Tabular, counted, interval, number, tables_of
from symkf.filtering.diagnostics.consistency import CONFIDENCE
from symkf.filtering.diagnostics.innovations import Surprise, worst
from symkf.filtering.diagnostics.notes import notes, usual_dt
from symkf.filtering.filtered_log import (
    FilteredLog,
    by_name,
    estimate_rows,
    measured_axes,
    own_tests,
    provenance_of,
    readings,
    side_by_side,
)
from symkf.models.model import parts_of
from symkf.numeric.arithmetic import Array

_WORST_ROWS = 3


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
        header = ["smoothed", "first", "std"]
        if self.rmse:
            header.append("RMSE")
        return [Table("", header, rows)]


@dataclass(frozen=True, eq=False, repr=False)
class FilterResult(FilteredLog, Tabular):
    """The estimates after each of T rows, and their summary."""

    smoothed: Smoothed | None = None
    """The estimates given the whole log, if they were asked for."""

    @property
    def nis_by_measurement(self) -> dict[str, float | None]:
        """Each measurement's mean ν²/S over the rows that used it, or None if no row did."""
        return {name: test.mean if test else None for name, test in own_tests(self).items()}

    @cached_property
    def notes(self) -> list[str]:
        """What looks wrong, and what to try."""
        return list(notes(self))

    @cached_property
    def _worst(self) -> list[Surprise]:
        return worst(self.innovations, self.innovation_std, _WORST_ROWS)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "rule": self.rule.name,
            **{name: float(value) for name, value in self.rule.parameters.items()},
            "framework": self.framework,
            "states": list(self.model.states),
            "rows": len(self.t),
            "final_mean": self.final_mean.tolist(),
            "final_cov": self.final_cov.tolist(),
            "rmse": dict(self.rmse),
            "nis": self.nis_test and self.nis_test.mean,
            "nees": self.nees_test and self.nees_test.mean,
            "nis_test": self.nis_test and asdict(self.nis_test),
            "nees_test": self.nees_test and asdict(self.nees_test),
            "updates": int((self.measured > 0).sum()),
            "backed_out": int(self.backed_out.sum()),
            "not_psd": int(self.not_psd.any(axis=1).sum()),
            "log_likelihood": self.log_likelihood,
            "nis_by_measurement": self.nis_by_measurement,
            "rejected": int(self.rejected.sum()),
            "worst_innovations": [
                {
                    "row": row + 1,
                    "t": float(self.t[row]),
                    "measurement": measured_axes(self)[k],
                    "innovation": float(self.innovations[row, k]),
                    "stds": stds,
                }
                for row, k, stds in self._worst
            ],
            "outputs": self._final_outputs(),
            "usual_dt": usual_dt(provenance_of(self).log),
            "notes": self.notes,
            "smoothed": self.smoothed and self.smoothed.to_dict(),
        }

    def _final(self) -> tuple[Array, Array]:
        """The last mean and std of the states and then the outputs."""
        outputs, stds = (
            [column[-1] if len(column) else np.nan for column in columns.values()]
            for columns in (self.outputs, self.output_std)
        )
        return np.r_[self.final_mean, outputs], np.r_[self.final_cov.diagonal() ** 0.5, stds]

    def _final_outputs(self) -> dict[str, dict[str, Any]]:
        if not self.outputs:
            return {}
        functions = parts_of(self.model).functions
        mean, std = self._final()
        states = functions.states
        found = by_name(functions.outputs, mean[states.size :], std[states.dimension :])
        return {name: {"mean": x.tolist(), "std": s.tolist()} for name, (x, s) in found.items()}

    def _estimate_table(self) -> Table:
        rows = estimate_rows(self.model, *self._final(), self.rmse)
        title = f"{self.model.name}: {self.rule}, {self.framework}, {counted(len(self.t), 'row')}"
        if dt := usual_dt(provenance_of(self).log):
            title += f", usual dt {number(dt)}"
        header = ["state", "final", "std"]
        if self.rmse:
            header.append("RMSE")
        return Table(title, header, rows)

    def _test_rows(self) -> list[list[str]]:
        own = own_tests(self) if len(self.model.measurements) > 1 else {}
        tests = [("NIS", self.nis_test), *((f"NIS of {k}", test) for k, test in own.items())]
        return [
            [name, number(test.mean), interval(test.bounds), test.verdict]
            for name, test in (*tests, ("NEES", self.nees_test))
            if test
        ]

    def _worst_rows(self) -> list[list[str]]:
        measured, predicted = readings(self)
        rows = []
        for row, k, stds in self._worst:
            name = measured_axes(self)[k]
            rows.append(
                [
                    provenance_of(self).log.place(row),
                    number(self.t[row], 12),
                    f"{name} (rejected)" if self.rejected[row, k] else name,
                    number(measured[row, k], 6),
                    number(predicted[row, k], 6),
                    number(stds, 3),
                ]
            )
        return rows

    def _counts(self) -> list[str]:
        updates = counted(int((self.measured > 0).sum()), "update")
        lines = [
            f"Log-likelihood: {number(self.log_likelihood, 8)}.",
            f"Backed out: {self.backed_out.sum():,} of {updates}.",
        ]
        if provenance_of(self).spec.gate is not None:
            counts = zip(measured_axes(self), self.rejected.sum(axis=0), strict=True)
            each = ", ".join(f"{name} {count:,}" for name, count in counts if count)
            given = counted(int((~np.isnan(self.innovations)).sum()), "measurement")
            detail = f" ({each})" if each else ""
            lines.append(f"Rejected: {self.rejected.sum():,} of {given}{detail}.")
        if steps := int(self.not_psd.any(axis=1).sum()):
            predictions, corrections = self.not_psd.sum(axis=0)
            lines.append(
                f"P_com was not PSD (Guideline 1) at {counted(steps, 'step')}: "
                f"{predictions:,} in predict, {corrections:,} in update."
            )
        return lines

    def _tables(self) -> list[Table]:
        tables = [
            self._estimate_table(),
            *(tables_of(self.smoothed) if self.smoothed else ()),
            Table("", ["test", "mean", f"{CONFIDENCE:.0%} bounds", "verdict"], self._test_rows()),
            Table(
                "",
                ["worst innovations", "t", "of", "measured", "predicted", "stds off"],
                self._worst_rows(),
            ),
        ]
        closing = Table("", notes=[*self._counts(), *self.notes])
        return [*(table for table in tables if table.rows), closing]


class FilterError(SymkfError, ArithmeticError):
    """A value became non-finite, or a covariance indefinite.

    On a log, `row` is where (counting from 1), and `partial` the result for the rows before it.
    """

    def __init__(
        self, message: str, row: int | None = None, partial: FilterResult | None = None
    ) -> None:
        super().__init__(message)
        self.row, self.partial = row, partial
