"""The result of `fit`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symkf.base.errors import InputError
from symkf.base.files import PathLike
from symkf.base.tables import Table, Tabular, counted, interval, number
from symkf.filtering.diagnostics.consistency import CONFIDENCE, Consistency
from symkf.models.model import Model, parts_of
from symkf.rules.base import Rule


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Tabular):
    """The parameters of greatest likelihood, and how well the logs determine them."""

    model: Model
    """The model, with the fitted values in its parameters."""
    rule: Rule
    framework: str
    parameters: Mapping[str, float]
    std_errors: Mapping[str, float | None]
    intervals: Mapping[str, tuple[float, float] | None]
    """95% intervals. A parameter that is not "identified" has None here and in `std_errors`."""
    status: Mapping[str, str]
    """"identified", "at a bound" or "not identifiable"."""
    log_likelihood: float
    converged: bool
    """Whether the search came to rest at a peak."""
    notes: list[str]
    """What was found about the likelihood, and then the notes of the fitted filter."""
    _unsure: bool
    _start: Mapping[str, float]
    _start_log_likelihood: float
    _nis_test: Consistency | None
    _rows: int

    @property
    def unsure(self) -> bool:
        """Whether there is a sign that other values may fit better. The notes say which sign."""
        return self._unsure

    def write(self, path: PathLike) -> Path:
        """Write the model's file with the fitted values. All else in it stays as it was."""
        from symkf.models.writing import write_model

        if (file := parts_of(self.model).file) is None:
            raise InputError("the model was not read from a file; use the result's model instead")
        return write_model(file, path)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "rule": self.rule.name,
            **{name: float(value) for name, value in self.rule.parameters.items()},
            "framework": self.framework,
            "rows": self._rows,
            "parameters": dict(self.parameters),
            "std_errors": dict(self.std_errors),
            "intervals": {name: ends and list(ends) for name, ends in self.intervals.items()},
            "status": dict(self.status),
            "log_likelihood": self.log_likelihood,
            "nis": self._nis_test and self._nis_test.mean,
            "converged": self.converged,
            "unsure": self.unsure,
            "notes": self.notes,
        }

    def _row(self, name: str) -> list[str]:
        value, error, ends = self.parameters[name], self.std_errors[name], self.intervals[name]
        # Enough digits to tell the interval's ends apart.
        digits = min(len(f"{abs(value) / error:.0f}") + 2, 15) if error else 3
        shown = interval(ends, max(digits, 5)) if ends else self.status[name]
        return [
            name,
            number(self._start[name], 6),
            number(value, max(digits, 6)),
            number(error),
            shown,
        ]

    def _tables(self) -> list[Table]:
        title = f"{self.model.name}: {self.rule}, {self.framework}, {counted(self._rows, 'row')}"
        header = ["parameter", "start", "fitted", "std error", f"{CONFIDENCE:.0%} interval"]
        before = self._start_log_likelihood
        line = f"Log-likelihood: {number(self.log_likelihood, 8)}"
        if before > -float("inf"):
            lines = [f"{line}, from {number(before, 8)} at the start."]
        else:
            lines = [f"{line}. The starting values had no finite likelihood."]
        if test := self._nis_test:
            lines.append(f"NIS: {number(test.mean)}, {test.verdict}.")
        rows = [self._row(name) for name in self.parameters]
        return [Table(title, header, rows), Table("", notes=[*lines, *self.notes])]
