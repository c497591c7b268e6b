"""Building a `FilterResult` from the reports of a log's rows, which arrive a stretch at a time."""

from dataclasses import replace

import numpy as np

from symkf.base.errors import notify
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.truth import Truth
from symkf.filtering.cautions import Caution, rows_with
from symkf.filtering.diagnostics.consistency import consistency, correlation_time
from symkf.filtering.diagnostics.fault_messages import IMPRECISE, explain_row
from symkf.filtering.faults import Fault
from symkf.filtering.filtered_log import Flagged, Provenance
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.row_step import unpack_reports
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import (
    apply,
    cholesky,
    gram,
    masked,
    rank,
    variances,
    whitener,
)
from symkf.rules.registry import get_rule


class Collector:
    """Keeps what one run's rows report, up to its first fault."""

    def __init__(
        self, spec: FilterSpec, log: Log, start: Estimate, beta: float, keep_cov: bool, smooth: bool
    ) -> None:
        self.smooth = smooth
        self.spec = replace(spec, rule=get_rule(spec.rule, beta=beta))
        self.log, self.start, self.keep_cov = log, start, keep_cov
        self.done = 0
        """How many rows have been kept."""
        self.last = start
        """The estimate after the last of those rows."""
        self.fault = Fault.NONE
        self.cautions: dict[Caution, Flagged] = {}
        self.nis_sum = self.nees_degrees = self.log_likelihood = 0.0
        self.kept: dict[str, Array] = {}
        self.truth = Truth(spec.functions, log)
        self.whitened = np.empty((len(log), len(self.truth.state_axes)))
        """The states' errors in units of their spread, on rows with any truth. NaN is no truth."""
        self.rows_with_truth = 0

    def add(self, reported: Array) -> None:
        if self.fault:
            return
        if (faults := reported[:, 0] != 0).any():
            self.fault = Fault(int(reported[faults.argmax(), 0]))
            reported = reported[: faults.argmax()]
        rows = slice(self.done, self.done + len(reported))
        found = unpack_reports(self.spec, reported)
        report, seen = found.report, found.innovations
        self._keep(
            rows,
            mean=found.mean,
            std=found.std,
            nis=report.nis / np.where(report.degrees > 0, report.degrees, np.nan),
            measured=report.degrees.astype(int),
            backed_out=report.backed_out > 0,
            not_psd=np.column_stack([report.predict_not_psd, report.update_not_psd]) > 0,
            predicted=seen.predicted,
            innovations=seen.innovation,
            innovation_std=seen.std,
            rejected=seen.rejected,
            outputs=found.outputs,
            output_std=found.output_stds,
        )
        if self.keep_cov:
            self._keep(rows, cov=gram(found.estimate.L), S=seen.S)
        if self.smooth:
            self._keep(rows, roots=found.packed_root, moved=found.moved)
        if not len(reported):
            return
        if self.log.truth:
            self._compare_with_truth(rows, reported)
        if report.cautions.any():
            self._count_cautions(report.cautions, reported)
        self.nis_sum += float(report.nis.sum())
        self.log_likelihood += float(seen.log_likelihood.sum())
        self.done = rows.stop
        self.last = unpack_reports(self.spec, reported[-1].copy()).estimate

    def _keep(self, rows: slice, **parts: Array) -> None:
        for name, part in parts.items():
            if name not in self.kept:
                self.kept[name] = np.empty((len(self.log), *part.shape[1:]), part.dtype)
            self.kept[name][rows] = part

    def _count_cautions(self, sums: Array, reported: Array) -> None:
        for caution in Caution:
            if not len(rows := rows_with(caution, sums)):
                continue
            if (known := self.cautions.get(caution)) is None:
                seen = unpack_reports(self.spec, reported[rows[0]].copy()).innovations
                known = Flagged(0, self.done + int(rows[0]), seen)
            self.cautions[caution] = known._replace(rows=known.rows + len(rows))

    def _compare_with_truth(self, rows: slice, reported: Array) -> None:
        known = self.truth.known(rows)  # In a navigation log, few rows have a truth.
        found = unpack_reports(self.spec, reported[known])
        errors = np.full((len(reported), self.truth.space.dimension), np.nan)
        estimates = np.hstack([found.mean, found.outputs])
        errors[known] = self.truth.errors(rows.start + known, estimates)
        self._keep(rows, errors=errors)
        if len(known) and (states := self.truth.state_axes):
            errors = errors[known, : len(states)]  # The states come before the outputs.
            P = gram(found.estimate.L[:, states])
            factor = cholesky(masked(P, ~np.isnan(errors), FLOATS), FLOATS)
            places = slice(self.rows_with_truth, self.rows_with_truth + len(known))
            whitened = apply(whitener(factor, FLOATS), np.nan_to_num(errors))
            self.whitened[places] = np.where(np.isnan(errors), np.nan, whitened)
            self.rows_with_truth = places.stop
            self.nees_degrees += float(rank(factor, FLOATS).sum())

    def outcome(self) -> FilterResult | FilterError:
        if not self.fault:
            return self._result()
        log, row = self.log, self.done
        why = explain_row(self.spec, self.fault, self.last, log.conditions[row], log.z[row])
        if self.spec.functions.uses_time:
            why += f". In this row, dt is {log.step_in_words(log.conditions[row, 1])}"
        return FilterError(f"{log.name}: {log.place(row)}: {why}", row + 1, self._result())

    def _result(self) -> FilterResult:
        log, model = self.log, self.spec.model
        kept = {name: values[: self.done] for name, values in self.kept.items()}
        for name in ("roots", "moved"):  # These are for the smoother.
            kept.pop(name, None)
        columns = self.truth.by_name(kept.pop("errors")).items() if "errors" in kept else ()
        errors = {name: column for name, column in columns if not np.isnan(column).all()}
        if imprecise := self.cautions.get(Caution.IMPRECISE):
            notify(f"{log.name}: {log.place(imprecise.first)}: {IMPRECISE}")
        nees_test = None
        if self.nees_degrees:
            whitened = self.whitened[: self.rows_with_truth]
            independent = self.nees_degrees / correlation_time(whitened)
            total = float(np.sum(whitened**2, where=~np.isnan(whitened)))
            nees_test = consistency(total, self.nees_degrees, independent)
        return FilterResult(
            model,
            self.spec.rule,
            self.spec.framework,
            t=log.conditions[: self.done, 0].copy(),
            cov=kept.pop("cov", None),
            S=kept.pop("S", None),
            errors=errors,
            final_mean=self.last.x,
            final_cov=gram(self.last.L),
            rmse={name: float(np.sqrt(np.nanmean(error**2))) for name, error in errors.items()},
            nis_test=consistency(self.nis_sum, float(kept["measured"].sum())),
            nees_test=nees_test,
            log_likelihood=self.log_likelihood,
            outputs=dict(zip(model.outputs, kept.pop("outputs").T, strict=True)),
            output_std=dict(
                zip(self.spec.functions.outputs.axes, kept.pop("output_std").T, strict=True)
            ),
            _provenance=Provenance(
                log, self.spec, np.sqrt(variances(self.start.L)), self.cautions, self.last
            ),
            smoothed=None,
            **kept,
        )
