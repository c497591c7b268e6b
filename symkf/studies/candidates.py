"""Scoring each framework, rule and β for `tune`, either from a sweep or on a log."""

from dataclasses import dataclass, replace

import numpy as np

from symkf.base.errors import InputError
from symkf.base.progress import Progress
from symkf.base.tables import counted
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.log_runner import LogRunner, Run
from symkf.filtering.diagnostics.notes import stall
from symkf.filtering.filtered_log import estimates
from symkf.filtering.gating import Gate
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log
from symkf.models.model import Model, initial_factor, parts_of
from symkf.numeric.arithmetic import Array
from symkf.rules.base import Rule
from symkf.studies.chunks import BLOCKS
from symkf.studies.resampling import Resampled, exp_ratio, mean_ratio
from symkf.studies.sweep_result import SweepResult, resampled
from symkf.studies.sweeps import Plan

_LEAST_BLOCK = 10
"""The fewest rows in a block of a log. To be resampled, blocks must outlast the filter's memory."""
_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Candidate:
    """One framework, rule and β, with its scores."""

    framework: str
    rule: Rule
    """The rule at its default β. The β that was scored is `beta`, or None if the rule has none."""
    beta: float | None
    nis: Resampled
    error: Resampled | None = None
    """The geometric mean of the RMSE, where the truth is known."""
    claimed: Resampled | None = None
    """The same mean of the filter's own standard deviations."""
    failure: str = ""
    """Why this candidate is ruled out. It is empty if it is not."""
    diverged_runs: int = 0
    stalls: bool = False
    surprise: Resampled | None = None
    """On a log, exp(−log-likelihood per measured component). Lower is better."""
    log_likelihood: float | None = None

    @property
    def has_default_beta(self) -> bool:
        return self.beta is None or self.beta == float(self.rule.parameters["beta"])

    @property
    def loss(self) -> Resampled:
        """What tuning minimises: the error or, without truth, the surprise. NaN if neither."""
        return self.error or self.surprise or self.nis

    @property
    def is_cautious(self) -> bool:
        """Whether it meets Guideline 3, an NIS of at most 1. That is asked only without truth."""
        return self.error is not None or self.nis.value <= 1

    def __str__(self) -> str:
        if self.beta is None:
            return self.rule.name
        return f"{self.rule.name} with β = {self.beta:g}"


def from_sweep(plan: Plan, result: SweepResult) -> list[Candidate]:
    """A candidate for each point of a sweep."""
    candidates = []
    for rule in plan:
        for point in result.curve(rule.name):
            failure = ""
            if point.failed_runs:
                failure = f"{counted(point.failed_runs, 'run')} became non-finite or indefinite."
            candidate = Candidate(
                result.framework,
                rule,
                point.beta,
                nis=resampled(point, "nis"),
                error=resampled(point, "actual"),
                claimed=resampled(point, "estimated"),
                failure=failure,
                diverged_runs=point.diverged_runs,
            )
            candidates.append(candidate)
    return candidates


def from_log(
    model: Model,
    plan: Plan,
    log: Log,
    framework: str,
    gate: Gate | None,
    backend: str,
    progress: Progress,
) -> list[Candidate]:
    """Filter the log with each rule and β of the plan, and score each as a candidate."""
    if np.isnan(log.z).all():
        raise InputError(f"{log.name}: the log has no measurements to tune on")
    start = Estimate(model.initial_mean, initial_factor(model))
    candidates: list[Candidate] = []
    blocks = min(BLOCKS, max(len(log) // _LEAST_BLOCK, 1))
    unscored = mean_ratio(np.zeros(blocks), np.zeros(blocks))
    at_once = max(_ROWS_AT_ONCE // len(log), 1)
    rows = len(log) * sum(map(len, plan.values()))

    def report(label: str, done: int, total: int) -> None:
        progress(f"{model.name}, {framework}", len(candidates) * len(log) + done, rows)

    report("", 0, 0)
    for rule, betas in plan.items():
        runner = LogRunner(FilterSpec(model, rule, framework, gate), backend)
        for group in (betas[k : k + at_once] for k in range(0, len(betas), at_once)):
            outcomes = runner.run([Run(log, start, beta) for beta in group], False, report)
            for beta, outcome in zip(group, outcomes, strict=True):
                shown = beta if "beta" in rule.parameters else None
                candidates.append(_scored(Candidate(framework, rule, shown, unscored), outcome))
    return candidates


def _scored(blank: Candidate, outcome: FilterResult | FilterError) -> Candidate:
    """Fill in the scores of a `blank` candidate from its run over the log."""
    if isinstance(outcome, FilterError):
        return replace(blank, failure=str(outcome))
    # A stall can lift the NIS to 1, or happen to suit one log's truth, so it rules a filter out.
    if how := stall(outcome):
        return replace(blank, failure=f"{how}, a stall.", stalls=True)
    blocks = blank.nis.blocks

    def by_block(values: Array) -> Array:
        """Sums over stretches of consecutive rows, (..., blocks)."""
        return np.stack(
            [np.nansum(part, axis=-1) for part in np.array_split(values, blocks, -1)], -1
        )

    chi_squared = by_block(outcome.nis * outcome.measured)
    measured = by_block(outcome.measured)
    # Each block's share of the negative log-likelihood, as far as its own rows show that.
    stds = outcome.innovation_std.T
    log_stds = np.log(np.where((stds > 0) & ~np.isnan(outcome.innovations.T), stds, 1))
    costs = chi_squared / 2 + by_block(log_stds).sum(axis=0)
    # What is missing from the total is a constant, and the effect of correlations within a row.
    # It is spread over the blocks in proportion to their measurements.
    costs -= (costs.sum() + outcome.log_likelihood) * measured / max(measured.sum(), 1)
    found = replace(
        blank,
        nis=mean_ratio(chi_squared, measured),
        surprise=exp_ratio(costs, measured),
        log_likelihood=outcome.log_likelihood,
    )
    # The error is that of the states which have a truth or, if none has, that of the outputs.
    scored = [name for name, rmse in outcome.rmse.items() if rmse > 0]
    states = parts_of(outcome.model).functions.states
    names = [name for name in scored if name in (*states.components, *states.shapes)] or scored
    if not names:
        return found
    errors = np.array([outcome.errors[name] for name in names])
    known = ~np.isnan(errors)
    estimated = estimates(outcome.model, outcome)
    stds = np.array([estimated[name][1] for name in names]) * known
    error = mean_ratio(by_block(errors**2), by_block(known), power=0.5)
    claimed = mean_ratio(by_block(stds**2), by_block(known), power=0.5)
    return replace(found, error=error, claimed=claimed)
