"""Figs. 1 to 4, at the width of a two-column page."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from proofs_check.figures import experiments
from proofs_check.figures.experiments import DEGREES, FILTERS, SYSTEMS
from proofs_check.support.sample_maps import point_rule
from symkf.numeric.arithmetic import FLOATS
from symkf.report.palette import COLOURS
from symkf.report.pictures.paper_figures import PaperFigure, Settings
from symkf.report.pictures.plots import add_sweep_legend, draw_errors
from symkf.report.pictures.style import logarithmic, picture, rule_look
from symkf.rules.registry import get_rule
from symkf.studies.sweeps import sweep

Drawn = tuple[Figure, list[dict[str, Any]]]
"""A figure, and the rows of its data."""

_WIDTH = 7.16
"""In inches."""
_VISIBLE_ALPHA = 0.5
"""At the usual 0.001 the scaled points would all be drawn on the centre."""


def _point_sets(settings: Settings) -> Drawn:
    rows = []
    with picture(_WIDTH, 2.25) as figure:
        panels: Any = figure.subplots(1, 4, sharex=True, sharey=True)
        for axes, name in zip(panels, ("skf", "ckf", "sskf", "sckf"), strict=True):
            rule = point_rule(name, alpha=_VISIBLE_ALPHA)
            points, weights = rule.points(2, FLOATS)
            axes.add_patch(Circle((0, 0), 2**0.5, fill=False, color="#aaaaaa", ls="--", lw=0.7))
            axes.plot(*points.T, ls="", ms=6, **rule_look(name))
            labelled = [(*point, weight) for point, weight in zip(points, weights, strict=True)]
            title = name.upper()
            if rule.scale != 1:
                title += f", α = {_VISIBLE_ALPHA}"
                axes.plot(0, 0, "o", ms=6, color=COLOURS[0], mfc="white")
                labelled.append((0.0, 0.0, 1 - weights.sum()))
            for x, y, weight in labelled:
                axes.annotate(
                    f"{weight:.3g}", (x, y), (0, 5), textcoords="offset points", ha="center", size=7
                )
                rows.append(
                    {"rule": name, "alpha": float(rule.scale), "x1": x, "x2": y, "weight": weight}
                )
            axes.set(title=title, xlabel="x₁", xlim=(-1.9, 1.9), ylim=(-1.9, 1.9), aspect="equal")
        panels[0].set_ylabel("x₂")
    return figure, rows


def _rotation(settings: Settings) -> Drawn:
    curves = [
        ("EKF", get_rule("ekf"), "-"),
        ("EKF2", get_rule("ekf2"), (0, (4, 2))),
        ("SKF", get_rule("skf"), "-"),
        ("SKF* (β = 2)", get_rule("skf", beta=2), "--"),
        ("CKF", get_rule("ckf"), "-."),
        ("SSKF (α → 0)", get_rule("sskf-limit"), ":"),
    ]
    rows = []
    with picture(_WIDTH, 2.6) as figure:
        panels: Any = figure.subplots(1, 3)
        for label, rule, dashes in curves:
            found = experiments.rotated_moments(rule)
            values = {
                "P_z": found.P_z[:, 0, 0],
                "P_xz_1": found.P_xz[:, 0, 0],
                "P_xz_2": found.P_xz[:, 1, 0],
            }
            for axes, series in zip(panels, values.values(), strict=True):
                axes.plot(
                    DEGREES, series, ls=dashes, color=rule_look(rule.name)["color"], label=label
                )
            beta = float(rule.parameters["beta"]) if "beta" in rule.parameters else None
            rows += [
                {
                    "rule": rule.name,
                    "beta": beta,
                    "degrees": angle,
                    **{k: v[i] for k, v in values.items()},
                }
                for i, angle in enumerate(DEGREES)
            ]
        for axes, name in zip(panels, (r"$P_z$", r"$P_{xz}(1)$", r"$P_{xz}(2)$"), strict=True):
            axes.set(xlabel="rotation (degrees)", xticks=range(0, 361, 90), xlim=(0, 360))
            axes.set_ylabel(name, parse_math=True)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure, rows


def _noisy_jacobian(settings: Settings) -> Drawn:
    rows = []
    with picture(_WIDTH, 2.5) as figure:
        panels: Any = figure.subplots(1, 4, sharey=True)
        for letter, axes, (gamma, beta) in zip(
            "abcd", panels, experiments.FIG_3_CASES, strict=True
        ):
            found = experiments.noisy_jacobian(gamma, beta, settings.runs, settings.seed)
            actual, estimated = (np.sqrt(sums.sum(axis=1) / settings.runs) for sums in found[:2])
            axes.plot(actual, color=COLOURS[1], label="actual error")
            axes.plot(estimated, color=COLOURS[6], ls=":", lw=1.6, label="estimated error")
            axes.set(
                title=f"({letter}) γ = {gamma:g}, β = {beta:g}", xlabel="update", ylim=(1e-3, 1.3)
            )
            rows += [
                {"gamma": gamma, "beta": beta, "step": k, "actual": a, "estimated": e}
                for k, (a, e) in enumerate(zip(actual, estimated, strict=True))
            ]
        logarithmic(panels[0], "y")
        panels[0].set_ylabel("RMSE")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure, rows


def _sweeps(settings: Settings) -> Drawn:
    results = [sweep(system, FILTERS, **vars(settings)) for system in SYSTEMS]
    with picture(_WIDTH, 3) as figure:
        panels: Any = figure.subplots(1, 3)
        for letter, axes, result in zip("abc", panels, results, strict=True):
            draw_errors(axes, result)
            axes.set_title(f"({letter}) {result.model}")
        panels[0].set_ylabel("geometric mean RMSE")
        add_sweep_legend(figure, FILTERS, any(p.failed_runs for r in results for p in r.points))
    return figure, [row for result in results for row in result.records()]


FIGURES = [
    PaperFigure(f"fig-{number}", draw)
    for number, draw in enumerate((_point_sets, _rotation, _noisy_jacobian, _sweeps), 1)
]
