"""Judging a claim on Fig. 4 by repeating the paper's experiment.

Rare runs dominate these errors, so a bootstrap of one sample cannot allow for the runs that it
never drew. A claim is therefore judged by what a typical experiment of the paper's size shows. Its
criterion is measured on many experiments, and order statistics give an interval on the median that
holds for any tails.

That takes `--full`. The default audit runs one small experiment, which settles nothing.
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
_QUICK_RUNS = 256
"""The runs without `--full`. One experiment of any size settles nothing, so they are few."""
_BATCHES = (1, 4)
"""How many batches of 32 experiments are run at first, and for a curve that is then undecided."""

Distortion = tuple[str, Callable[[str, Array], Array]]
"""A planted error: a statistic, and a function from a rule and its values of β to factors on it."""


@dataclass(frozen=True)
class CurveVerdict:
    """The verdict for one rule on one system."""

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
        if self.interval is None:
            return number(self.estimate)
        return f"{number(self.estimate)} ({interval(self.interval, 4)})"


def _runs_in_a_batch(context: Context) -> int:
    return BLOCKS * PAPER_RUNS if context.full else _QUICK_RUNS


def _batch(
    context: Context, plan: Plan, system: str, rule: str, index: int
) -> dict[tuple[str, str], list[Resampled]]:
    """One batch of runs: for each statistic and rule, its values along β.

    Without `--full`, all rules run at once, so that their code is compiled in parallel.
    """
    rules = tuple((name, betas) for name, betas in plan if name == rule or not context.full)
    label = f"{rule} on {system}, batch {index + 1}" if context.full else f"Fig. 4, {system}"

    def progress(_: str, done: int, total: int) -> None:
        context.progress(label, done, total)

    def simulate() -> dict[tuple[str, str], list[Resampled]]:
        model = context.shared(system, partial(Model.load, system))
        with open_executor(None, None) as pool:
            runs = _runs_in_a_batch(context)
            grid = {get_rule(name): betas for name, betas in rules}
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
    """The curves of every experiment in this many batches.

    Each block of a batch is one experiment. If `batches` is 0, the whole first batch is one.
    """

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


def _judge_curve(
    context: Context,
    criterion: Criterion,
    system: str,
    rule: str,
    batches: int,
    distortion: Distortion | None,
) -> CurveVerdict:
    values = criterion.measure(_curves(context, criterion.plan, system, batches, distortion), rule)
    rate = context.false_alarm_rate / (len(SYSTEMS) * len(criterion.rules) * len(_BATCHES))
    low, high = median_interval(values, rate)
    if low > criterion.threshold:
        verdict = "supported" if criterion.above else "refuted"
    elif high < criterion.threshold:
        verdict = "refuted" if criterion.above else "supported"
    else:
        verdict = "undecided"
    median = float(np.median(values))
    agrees = (median > criterion.threshold) == criterion.above
    runs = _runs_in_a_batch(context) // (BLOCKS if batches else 1)
    return CurveVerdict(
        system, rule, verdict, agrees, median, (low, high) if batches else None, len(values), runs
    )


def _claim_holds(cells: list[CurveVerdict], mostly: bool) -> bool | None:
    """True if enough curves are supported, False if too few can still be, and otherwise None."""
    needed = len(cells) // 2 + 1 if mostly else len(cells)
    if sum(cell.verdict == "supported" for cell in cells) >= needed:
        return True
    if sum(cell.verdict != "refuted" for cell in cells) < needed:
        return False
    return None


def judge(
    criterion: Criterion, shown: str, mostly: bool, context: Context, distortion: Distortion | None
) -> Evidence:
    """The evidence that the criterion holds for every system and rule or, if `mostly`, for most.

    `shown` is the statistic to plot against β, if any.
    """
    # Without --full there is one small experiment, which settles nothing. A planted error must
    # still meet the real test, so for it the 32 blocks of that experiment count as experiments.
    batches = _BATCHES[0] if context.full or distortion else 0
    cells = [
        _judge_curve(context, criterion, s, rule, batches, distortion)
        for s in SYSTEMS
        for rule in criterion.rules
    ]
    if context.full and not distortion and _claim_holds(cells, mostly) is None:
        cells = [
            _judge_curve(context, criterion, c.system, c.rule, _BATCHES[-1], None)
            if c.verdict == "undecided"
            else c
            for c in cells
        ]
    holds = _claim_holds(cells, mostly)
    witness = None
    # The curve that speaks most against the claim.
    weakest = min(
        cells, key=lambda c: (c.verdict != "refuted", c.estimate * (1 if criterion.above else -1))
    )
    if holds is False:
        scope = f"{weakest.rule} on {weakest.system}"
        witness = Witness(
            f"For {scope}, {criterion.wording} is {weakest.shown}.", scope, asdict(weakest)
        )
    spread = criterion.measure(
        _curves(context, criterion.plan, weakest.system, 1, None), weakest.rule
    )
    curves = _curves(context, criterion.plan, weakest.system, batches, None)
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
            "standard_error": float(spread.std(ddof=1) / max(weakest.experiments, BLOCKS) ** 0.5),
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
        plot=_plot(curves, shown, weakest.system) if shown else None,
    )


def _summary(cells: list[CurveVerdict]) -> str:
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
    level = 1 if bottom or top == "nis" else None
    return Plot("β", f"{shown}, on {system}", series, log_x=True, log_y=True, level=level)
