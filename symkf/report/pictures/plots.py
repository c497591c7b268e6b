"""`plot`, and the picture of a sweep. The picture of a filtered log is in `filtered_log.py`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from symkf.base.files import PathLike
from symkf.filtering.result import FilterResult
from symkf.report.pictures.filtered_log import filtered_figure
from symkf.report.pictures.style import logarithmic, picture, rule_look, save
from symkf.studies.sweep_result import SweepResult

_SHORT_LABEL = 14


def plot(result: FilterResult | SweepResult, path: PathLike | None = None) -> Figure:
    """Draw a filtered log or a sweep, and save it if `path` (.png, .pdf or .svg) is given."""
    figure = filtered_figure(result) if isinstance(result, FilterResult) else _sweep_figure(result)
    if path is not None:
        save(figure, path)
    return figure


def _draw_curve(axes: Any, result: SweepResult, rule: str, statistic: str, **style: Any) -> None:
    """One statistic of one rule against β. A rule that has no β is a level line."""
    curve = sorted(result.curve(rule), key=lambda point: point.beta or 0)
    looks = rule_look(rule, result.rules)
    values = [getattr(point, statistic) for point in curve]
    if curve[0].beta is None:
        if np.isfinite(values[0]):
            axes.axhline(values[0], color=looks["color"], lw=0.9, ls=style.get("ls", "-"))
        return
    betas = [point.beta for point in curve]
    axes.plot(betas, values, **{**looks, **style})
    if statistic == "actual":
        low, high = np.array([point.interval() for point in curve]).T
        axes.fill_between(betas, low, high, color=looks["color"], alpha=0.13, lw=0)
        failed = [(point.beta, point.actual) for point in curve if point.failed_runs]
        axes.plot(*np.array(failed).reshape(-1, 2).T, "x", color="red", ms=7)


def _scale_axes(axes: Any, result: SweepResult, *statistics: str) -> None:
    values = [getattr(point, name) for point in result.points for name in statistics]
    values = [value for value in values if 0 < value < np.inf]
    betas = [point.beta for point in result.points if point.beta is not None]
    if values:
        margin = max(max(values) / min(values), 1.05) ** 0.06
        axes.set_ylim(min(values) / margin, max(values) * margin)
        logarithmic(axes, "y")
    if len(set(betas)) > 1 and min(betas) > 0:
        axes.set_xlim(min(betas) / 1.3, max(betas) * 1.3)
        logarithmic(axes, "x")
    elif positive := [abs(beta) for beta in betas if beta]:
        axes.set_xscale("symlog", linthresh=min(positive))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.set_xlabel("β")


def draw_errors(axes: Any, result: SweepResult) -> None:
    """Draw the actual errors as solid lines with their intervals, and the estimated ones dotted."""
    for rule in result.rules:
        _draw_curve(axes, result, rule, "actual")
        _draw_curve(axes, result, rule, "estimated", ls=":", marker="")
    _scale_axes(axes, result, "actual", "estimated")


def add_sweep_legend(figure: Figure, labels: Mapping[str, str], failures: bool = False) -> None:
    handles = [
        Line2D([], [], label=label, **rule_look(rule, labels)) for rule, label in labels.items()
    ]
    handles += [
        Line2D([], [], color="grey", label="actual (95% band)"),
        Line2D([], [], color="grey", ls=":", label="estimated"),
    ]
    if failures:
        handles.append(Line2D([], [], color="red", marker="x", ls="", label="runs failed"))
    columns = min(len(handles), 7 if max(map(len, labels.values())) <= _SHORT_LABEL else 2)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, columnspacing=1.2)


def _sweep_figure(result: SweepResult) -> Figure:
    with picture(8, 3.6) as figure:
        errors, nis = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
        draw_errors(errors, result)
        for rule in result.rules:
            _draw_curve(nis, result, rule, "nis")
        nis.axhline(1, color="grey", lw=0.8, ls="--")
        _scale_axes(nis, result, "nis")
        errors.set_ylabel("geometric mean RMSE")
        nis.set_ylabel("NIS (1 is consistent)")
        failures = any(point.failed_runs for point in result.points)
        add_sweep_legend(figure, {rule: rule for rule in result.rules}, failures)
        title = f"{result.model}: {result.runs:,} runs"
        if diverged := max(point.diverged_runs for point in result.points):
            title += f", of which up to {diverged:,} diverged"
        figure.suptitle(title)
    return figure
