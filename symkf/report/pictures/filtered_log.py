"""The picture of a filtered log: a row of panels for each estimate and measurement, then the NIS.

In a row, `axes` is the left panel, with the values, and `beside` is the right one, with the errors.
"""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from symkf.filtering.diagnostics.consistency import consistency
from symkf.filtering.diagnostics.innovations import normalised
from symkf.filtering.filtered_log import Estimated, estimates, provenance_of, readings, side_by_side
from symkf.filtering.result import FilterResult, Smoothed
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import FLOATS, Array, Values
from symkf.numeric.charts import minus
from symkf.numeric.spaces import ROTATION, Quantity, Space
from symkf.report.palette import COLOURS
from symkf.report.pictures.style import picture

_MAX_ESTIMATES = 30
_MAX_MEASUREMENTS = 8
_MAX_POINTS = 5000
_NIS_WINDOWS = 60
_BAND: Any = {"color": COLOURS[2], "alpha": 0.4, "lw": 0}
_OFF_SCALE = COLOURS[9]
_COMPONENT_COLOURS = [COLOURS[k] for k in (5, 4, 8, 7)]
_ONE_ROTATION = Space({"q": ROTATION})
_SMOOTHED_BAND: Any = {"color": COLOURS[3], "alpha": 0.45, "lw": 0}


def _limits(*series: Array) -> tuple[float, float] | None:
    """Limits for an axis that holds all finite values, or None if they span no range."""
    values = np.concatenate([np.ravel(part) for part in series])
    values = values[np.isfinite(values)]
    if not len(values) or values.min() == values.max():
        return None
    low, high = values.min(), values.max()
    return low - 0.15 * (high - low), high + 0.15 * (high - low)


def _settled_edges(centre: Values, band: Array) -> Array:
    """The band's edges without its first tenth, which is often so wide as to flatten the rest."""
    return np.array([centre - band, centre + band])[:, (len(band) + 8) // 10 :]


def _without_outliers(values: Array) -> Array:
    """The values that are not far outside the middle nine tenths."""
    low = np.quantile(values, 0.05, method="higher")
    high = np.quantile(values, 0.95, method="lower")
    return cast(Array, values[(values >= 2 * low - high) & (values <= 2 * high - low)])


def _thinned(count: int) -> slice:
    """Every k-th of `count` rows, so that no more than `_MAX_POINTS` are drawn."""
    return slice(None, None, count // _MAX_POINTS + 1)


def _known_rows(values: Array) -> Array:
    """The thinned indices of the values that are not NaN."""
    known = np.flatnonzero(~np.isnan(values))
    return known[_thinned(len(known))]


def _mark_off_scale(axes: Any, t: Array, values: Array) -> None:
    """Put a triangle on the panel's edge for each value beyond it, even in a row not drawn."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high)
    for edge, marker, beyond in ((low, "v", values < low), (high, "^", values > high)):
        if len(times := t[beyond]):
            # One for each place that the picture can tell apart.
            places = np.round((times - times[0]) / (np.ptp(times) or 1) * _MAX_POINTS)
            times = times[np.unique(places, return_index=True)[1]]
            style = {"color": _OFF_SCALE, "ms": 4, "clip_on": False, "label": "off the scale"}
            axes.plot(times, np.full(len(times), edge), marker, **style)


def _draw_estimate(axes: Any, beside: Any, t: Array, result: FilterResult, name: str) -> None:
    rows = _thinned(len(t))
    means, stds = estimates(result.model, result)[name]
    mean, band = means[rows], 2 * stds[rows]
    axes.fill_between(t[rows], mean - band, mean + band, **_BAND)
    axes.plot(t[rows], mean, color=COLOURS[1], label="filtered" if result.smoothed else None)
    axes.set(ylabel=name, ylim=_limits(means, _settled_edges(mean, band)))
    if beside is not None:
        errors = result.errors[name]
        shown = _known_rows(errors)
        axes.plot(t[shown], (means - errors)[shown], color=COLOURS[0], ls="--", lw=0.8)
        axes.set(ylim=_limits(means, means - errors, _settled_edges(mean, band)))
        beside.fill_between(t[rows], -band, band, **_BAND)
        beside.plot(t[shown], errors[shown], color=COLOURS[1 if result.smoothed else 6], lw=0.8)
        beside.set(ylabel="error", ylim=_limits(errors, _settled_edges(0, band)))
    if result.smoothed:
        _draw_smoothed(axes, beside, t, result.smoothed, result.model, name)


def _draw_smoothed(
    axes: Any, beside: Any, t: Array, smoothed: Smoothed, model: Model, name: str
) -> None:
    rows = _thinned(len(t))
    means, stds = estimates(model, smoothed)[name]
    mean, band = means[rows], 2 * stds[rows]
    low, high = axes.get_ylim()
    axes.fill_between(t[rows], mean - band, mean + band, **_SMOOTHED_BAND)
    axes.plot(t[rows], mean, color=COLOURS[6], label="smoothed", zorder=1.9)
    if limits := _limits(means):
        axes.set_ylim(min(low, limits[0]), max(high, limits[1]))
    if beside is not None:
        errors = smoothed.errors[name]
        shown = _known_rows(errors)
        beside.fill_between(t[rows], -band, band, **_SMOOTHED_BAND)
        beside.plot(t[shown], errors[shown], color=COLOURS[6], lw=0.8)


def _draw_quaternion(axes: Any, t: Array, result: FilterResult, rotation: Quantity) -> None:
    """Draw its four components. q and −q are one rotation, so the truth takes the nearer sign."""
    rows = _thinned(len(t))
    truth = provenance_of(result).log.truth
    q = side_by_side(result.smoothed or result)[0][:, rotation.components]
    for letter, component, colour in zip("wxyz", q.T, _COMPONENT_COLOURS, strict=True):
        axes.plot(t[rows], component[rows], color=colour, label=letter)
    if rotation.name in result.errors:
        true = _true_quaternions(truth, rotation, len(t))
        true = np.where((true * q).sum(axis=1, keepdims=True) < 0, -true, true)
        shown = _known_rows(true[:, 0])
        axes.plot(t[shown], true[shown], color=COLOURS[0], ls="--", lw=0.8)
    label = f"{rotation.name}, smoothed" if result.smoothed else rotation.name
    axes.set(ylabel=label, ylim=(-1.08, 1.08))


def _true_quaternions(truth: Mapping[int, Array], rotation: Quantity, rows: int) -> Array:
    places = range(rotation.components.start, rotation.components.stop)
    return np.column_stack([truth[place][:rows] for place in places])


def _draw_rotation_errors(
    panels: list[Any], t: Array, result: FilterResult, rotation: Quantity
) -> None:
    """A rotation's std about each of the body's axes, and its error if the truth is known."""
    rows = _thinned(len(t))
    truth = provenance_of(result).log.truth
    looks: list[tuple[Estimated, Any, str]] = [(result, _BAND, COLOURS[6])]
    if result.smoothed:
        looks = [(result, _BAND, COLOURS[1]), (result.smoothed, _SMOOTHED_BAND, COLOURS[6])]
    for estimated, shading, colour in looks:
        means, stds = side_by_side(estimated)
        errors = np.full((len(t), 3), np.nan)
        if rotation.name in result.errors:
            true = _true_quaternions(truth, rotation, len(t))
            errors = minus(_ONE_ROTATION, means[:, rotation.components], true, FLOATS)
        shown = _known_rows(errors[:, 0])
        bands = 2 * stds[rows, rotation.axes]
        for panel, letter, error, band in zip(panels, "xyz", errors.T, bands.T, strict=True):
            panel.fill_between(t[rows], -band, band, **shading)
            panel.plot(t[shown], error[shown], color=colour, lw=0.8)
            if estimated is result:
                panel.set(
                    ylabel=f"about {letter}, rad", ylim=_limits(error, _settled_edges(0, band))
                )


def _rows_with_outliers(sizes: Array) -> Array:
    """The thinned rows, and the worst row of each stretch between them if it is beyond 3 std."""
    thin = _thinned(len(sizes))
    stretches = np.pad(sizes, (0, -len(sizes) % thin.step), constant_values=-1)
    peaks = stretches.reshape(-1, thin.step).argmax(axis=1) + np.arange(0, len(sizes), thin.step)
    return np.union1d(np.arange(len(sizes))[thin], peaks[sizes[peaks] > 3])


def _draw_measurement(axes: Any, beside: Any, t: Array, result: FilterResult, k: int) -> None:
    rows = np.flatnonzero(~np.isnan(result.innovations[:, k]))
    t = t[rows]
    residuals, stds = result.innovations[rows, k], result.innovation_std[rows, k]
    measured, predicted = (values[rows, k] for values in readings(result))
    rejected = result.rejected[rows, k]
    space = parts_of(result.model).functions.measurements
    if k in space.axis_angles:  # Draw a predicted angle within π of the measured one.
        predicted = measured - residuals
    z = predicted + residuals
    thin = _thinned(len(rows))
    shown = _rows_with_outliers(np.nan_to_num(np.abs(normalised(residuals, stds))))
    band = 2 * stds[thin]
    dot = 3 if len(shown) < 500 else 1.2
    for panel, centre, points in ((axes, predicted, z), (beside, np.zeros(len(t)), residuals)):
        panel.fill_between(t[thin], centre[thin] - band, centre[thin] + band, **_BAND)
        panel.plot(t[shown], points[shown], ".", color=COLOURS[0], ms=dot, label="measured")
        panel.plot(t[thin], centre[thin], color=COLOURS[1], lw=0.8, label="predicted")
        if len(crossed := np.flatnonzero(rejected)[_thinned(int(rejected.sum()))]):
            panel.plot(t[crossed], points[crossed], "x", color=COLOURS[3], ms=4, label="rejected")
        edges = _settled_edges(centre[thin], band)
        panel.set(
            ylim=_limits(
                _without_outliers(points), *(_without_outliers(edge) for edge in edges if len(edge))
            )
        )
        _mark_off_scale(panel, t, points)
    axes.set_ylabel(space.axes[k])
    beside.set_ylabel("residual")


def _draw_nis(axes: Any, t: Array, result: FilterResult) -> None:
    rows = np.flatnonzero(result.measured)
    axes.set_ylabel("NIS")
    if not len(rows):
        return
    sparse = rows[_thinned(len(rows))]
    axes.plot(t[sparse], result.nis[sparse], ".", color="#bbbbbb", ms=2, label="each update")
    windows = np.array_split(rows, min(_NIS_WINDOWS, math.ceil(len(rows) / 5)))
    tests = [
        consistency(float(result.nis[w] @ result.measured[w]), result.measured[w].sum())
        for w in windows
    ]
    middles = [t[window].mean() for window in windows]
    means, lows, highs = np.array([(test.mean, *test.bounds) for test in tests if test]).T
    axes.fill_between(middles, lows, highs, color=COLOURS[4], alpha=0.2, lw=0, label="95% bounds")
    axes.plot(middles, means, "o-", color=COLOURS[4], ms=2, label=f"mean of {len(windows[-1])}")
    if len(undone := t[result.backed_out]):
        undone = undone[_thinned(len(undone))]
        axes.plot(undone, 0 * undone, "x", color=COLOURS[6], label="backed out", clip_on=False)
    usual = np.quantile(result.nis[rows], 0.99, method="lower")
    axes.set_ylim(0, 1.5 * max(highs.max(), usual, np.quantile(means, 0.9, method="lower")))
    _mark_off_scale(axes, t[rows], result.nis[rows])


def _time_axis(t: Array) -> tuple[Array, str]:
    """The times to draw, and their label. A clock far from 0, such as Unix time, is shifted."""
    if len(t) > 1 and abs(t[0]) > 1000 * (t[-1] - t[0]) > 0:
        origin = np.floor(t[0])
        sign = "+" if origin < 0 else "−"
        return t - origin, f"t {sign} {abs(origin):.0f}"
    return t, "t"


def _add_legend(figure: Figure) -> None:
    """One legend for all panels, with each label once."""
    legend = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if legend:
        tight: Any = {"ncols": len(legend), "columnspacing": 1, "handletextpad": 0.3}
        figure.legend(legend.values(), legend, loc="outside lower center", **tight)


def filtered_figure(result: FilterResult) -> Figure:
    """Each estimate, with its error if the truth is known. Without truth, each measurement too."""
    every = list(estimates(result.model, result))
    seen = ~np.isnan(result.innovations).all(axis=0)
    present = np.flatnonzero(seen & (not result.errors))
    names = every[:_MAX_ESTIMATES]
    measured = present[:_MAX_MEASUREMENTS]
    rotations = {q.name: q for q in parts_of(result.model).functions.estimated.rotations}
    starts = np.cumsum([0, *(3 if name in rotations else 1 for name in names)]).tolist()
    t, label = _time_axis(result.t)
    panels = starts[-1] + len(measured) + 1
    with picture(9.5, 0.9 + 1.15 * panels) as figure:
        grid = figure.add_gridspec(panels, 2)

        def panel(row: Any, column: Any) -> Any:
            return figure.add_subplot(grid[row, column], sharex=next(iter(figure.axes), None))

        for row, name in zip(starts, names, strict=False):
            if name in rotations:
                _draw_quaternion(panel(slice(row, row + 3), 0), t, result, rotations[name])
                _draw_rotation_errors(
                    [panel(row + k, 1) for k in range(3)], t, result, rotations[name]
                )
            elif name in result.errors:
                _draw_estimate(panel(row, 0), panel(row, 1), t, result, name)
            else:
                _draw_estimate(panel(row, slice(None)), None, t, result, name)
        for row, k in enumerate(measured, starts[-1]):
            _draw_measurement(panel(row, 0), panel(row, 1), t, result, int(k))
        last = panel(-1, slice(None))
        _draw_nis(last, t, result)
        last.set_xlabel(label)
        _add_legend(figure)
        what = "Estimates and predicted measurements" if len(measured) else "Estimates"
        title = f"{result.model.name}: {result.rule}. {what} ± 2 std"
        if result.errors:
            title += ", truth dashed"
        if len(every) > len(names):
            title += f"; first {len(names)} estimates"
        if len(present) > len(measured):
            title += f"; first {len(measured)} measurements"
        figure.suptitle(title)
    return figure
