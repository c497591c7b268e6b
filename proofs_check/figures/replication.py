"""Judging a criterion of Fig. 4 by repeating the paper's experiment.

Rare runs dominate these errors, so a bootstrap of one sample cannot vouch for the runs that it
never drew. A claim is therefore judged by what a typical experiment of the paper's size shows:
the median criterion over many, with an interval from order statistics that holds for any tails.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import cast

import numpy as np

from proofs_check.figures.criteria import CONVENTIONAL, GRID, Criterion, Curves, Plan
from proofs_check.figures.experiments import SYSTEMS
from symkf.audit.claims import Context
from symkf.audit.evidence import Evidence, Plot, Series, Witness
from symkf.base.tables import Table, interval, number
from symkf.models.model import Model
from symkf.numeric.arithmetic import Array
from symkf.rules.registry import get_rule
from symkf.studies.chunks import BLOCKS
from symkf.studies.executors import open_executor
from symkf.studies.resampling import Resampled, median_interval
from symkf.studies.sweep_result import STATISTICS, resampled
from symkf.studies.sweeps import Study

PAPER_RUNS = 10_000
_GLANCE_RUNS = 256
"""No number of runs settles a claim in one experiment, so a glance takes few."""
_BATCHES = (1, 4)
"""Of 32 experiments each, at the first look and at the last."""

Distortion = tuple[str, Callable[[str, Array], Array]]
"""A statistic, and the factor to put on it for a rule and its values of β."""


@dataclass(frozen=True)
class Cell:
    system: str
    rule: str
    verdict: str
    agrees: bool
    """Whether the estimate is on the claim's side, clearly or not."""
    estimate: float
    interval: tuple[float, float] | None
    experiments: int
    runs: int

    @property
    def shown(self) -> str:
        return number(self.estimate) + (f" ({interval(self.interval, 4)})" if self.interval else "")


def _runs_in_a_batch(context: Context) -> int:
    return BLOCKS * PAPER_RUNS if context.full else _GLANCE_RUNS


def _batch(
    context: Context, plan: Plan, system: str, rule: str, index: int
) -> dict[tuple[str, str], list[Resampled]]:
    """Each statistic along β. A glance takes all rules at once, to compile them in parallel."""
    rules = tuple((name, betas) for name, betas in plan if name == rule or not context.full)
    label = f"{rule} on {system}, batch {index + 1}" if context.full else f"Fig. 4, {system}"

    def progress(_: str, done: int, total: int) -> None:
        context.progress(label, done, total)

    def simulate() -> dict[tuple[str, str], list[Resampled]]:
        model = context.shared(system, partial(Model.load, system))
        with open_executor(None, None) as pool:
            runs, grid = _runs_in_a_batch(context), {get_rule(name): betas for name, betas in rules}
            study = Study(
                model, runs, context.seed, None, "auto", pool, progress, is_rough=not context.full
            )
            result = study.run(grid, "recalibrated", index)
        return {
            (statistic, name): [resampled(point, statistic) for point in result.curve(name)]
            for statistic in STATISTICS
            for name, _ in rules
        }

    return context.shared((system, rules, index), simulate)


def _curves(
    context: Context, plan: Plan, system: str, batches: int, distortion: Distortion | None
) -> Curves:
    """With no `batches`, one experiment: the whole of the first batch."""

    def curves(statistic: str, rule: str) -> Array:
        found = [
            _batch(context, plan, system, rule, k)[statistic, rule] for k in range(batches or 1)
        ]
        values = np.vstack(
            [
                np.column_stack([p.by_block if batches else [p.value] for p in batch])
                for batch in found
            ]
        )
        if distortion and distortion[0] == statistic:
            return cast(Array, values * distortion[1](rule, np.array(dict(plan)[rule])))
        return values

    return curves


def _cell(
    context: Context,
    criterion: Criterion,
    system: str,
    rule: str,
    batches: int,
    distortion: Distortion | None,
) -> Cell:
    values = criterion.measure(_curves(context, criterion.plan, system, batches, distortion), rule)
    rate = context.false_alarm_rate / (len(SYSTEMS) * len(criterion.rules) * len(_BATCHES))
    low, high = median_interval(values, rate)
    side = (low > criterion.threshold) - (high < criterion.threshold)
    verdict = ("undecided", "supported", "refuted")[side if criterion.above else -side]
    median = float(np.median(values))
    agrees = (median > criterion.threshold) == criterion.above
    runs = _runs_in_a_batch(context) // (BLOCKS if batches else 1)
    return Cell(
        system, rule, verdict, agrees, median, (low, high) if batches else None, len(values), runs
    )


def _outcome(cells: list[Cell], mostly: bool) -> bool | None:
    needed = len(cells) // 2 + 1 if mostly else len(cells)
    if sum(cell.verdict == "supported" for cell in cells) >= needed:
        return True
    return False if sum(cell.verdict != "refuted" for cell in cells) < needed else None


def judge(
    criterion: Criterion, shown: str, mostly: bool, context: Context, distortion: Distortion | None
) -> Evidence:
    """The criterion has to hold for every system and rule or, if `mostly`, for most of them.

    `shown` is what to plot against β, if anything.
    """
    # A glance is one small experiment, which settles nothing. Planted errors are put to the real
    # test all the same, on its 32 parts.
    batches = _BATCHES[0] if context.full or distortion else 0
    cells = [
        _cell(context, criterion, s, rule, batches, distortion)
        for s in SYSTEMS
        for rule in criterion.rules
    ]
    if context.full and not distortion and _outcome(cells, mostly) is None:
        cells = [
            _cell(context, criterion, c.system, c.rule, _BATCHES[-1], None)
            if c.verdict == "undecided"
            else c
            for c in cells
        ]
    holds, witness = _outcome(cells, mostly), None
    doubtful = min(
        cells, key=lambda c: (c.verdict != "refuted", c.estimate * (1 if criterion.above else -1))
    )
    if holds is False:
        scope = f"{doubtful.rule} on {doubtful.system}"
        witness = Witness(
            f"For {scope}, {criterion.wording} is {doubtful.shown}.", scope, asdict(doubtful)
        )
    spread = criterion.measure(
        _curves(context, criterion.plan, doubtful.system, 1, None), doubtful.rule
    )
    curves = _curves(context, criterion.plan, doubtful.system, batches, None)
    side = "above" if criterion.above else "below"
    rows = [(cell.system, cell.rule, cell.verdict, cell.shown) for cell in cells]
    return Evidence(
        "numeric",
        holds,
        _summary(cells),
        f"{len(SYSTEMS)} systems, {len(criterion.plan)} rules",
        witness=witness,
        figures={
            "seed": context.seed,
            "samples": max(cell.experiments * cell.runs for cell in cells),
            "standard_error": float(spread.std(ddof=1) / max(doubtful.experiments, BLOCKS) ** 0.5),
            "false_alarm_rate": context.false_alarm_rate,
            "cells": [asdict(cell) for cell in cells],
        },
        table=Table(
            "",
            (
                "system",
                "rule",
                "verdict",
                f"{criterion.wording}; claimed {side} {criterion.threshold}",
            ),
            rows,
        ),
        plot=_plot(curves, shown, doubtful.system) if shown else None,
    )


def _summary(cells: list[Cell]) -> str:
    if cells[0].interval is None:
        agreeing = sum(cell.agrees for cell in cells)
        return f"{agreeing} of {len(cells)} curves agree in {cells[0].runs:,} runs; use --full."
    verdicts = [cell.verdict for cell in cells]
    tally = ", ".join(
        f"{verdicts.count(v)} {v}" for v in ("supported", "refuted", "undecided") if v in verdicts
    )
    return f"Medians over experiments of {cells[0].runs:,} runs, by system and rule: {tally}."


def _plot(curves: Curves, shown: str, system: str) -> Plot:
    """`shown` is a statistic, or the ratio "a/b" of two."""
    top, _, bottom = shown.partition("/")
    ratios = {
        rule: curves(top, rule) / (curves(bottom, rule) if bottom else 1) for rule in CONVENTIONAL
    }
    series = [
        Series(rule, GRID.tolist(), np.median(v, axis=0)[1:].tolist()) for rule, v in ratios.items()
    ]
    return Plot(
        "β", f"{shown}, on {system}", series, True, True, 1 if bottom or top == "nis" else None
    )
