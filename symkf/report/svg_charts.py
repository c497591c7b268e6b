"""The small line charts of an audit's report, written directly as SVG.

A report has about eighty of them. Matplotlib takes a tenth of a second for each, which would make
them the slowest part of an audit.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

from symkf.audit.evidence import Plot, Series
from symkf.base.charset import printable
from symkf.report.palette import COLOURS

WIDTH, HEIGHT = 560, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 82, 396, 12, 204
"""The edges of the frame. The legend stands to its right."""
_MARGIN = 0.05
_MOST_TICKS, _MOST_MARKERS = 6, 25
_LEGEND_PITCH = 15
_MARKERS = (
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0z",  # A circle.
    "m-2.6-2.6h5.2v5.2h-5.2z",  # A square.
    "m0-3.4l3.2 6h-6.4z",  # A triangle.
    "m0-3.6l3.6 3.6l-3.6 3.6l-3.6-3.6z",  # A diamond.
    "m0 3.4l3.2-6h-6.4z",  # A triangle that points down.
)


def _round_steps(span: float) -> Iterator[float]:
    """Steps of 1, 2, 5 and 10 times a power of ten, from the finest that could suit this span."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
    return (power * factor for factor in (1, 2, 5, 10))


def _round_values(low: float, high: float, *, whole: bool = False) -> list[float]:
    """Evenly spaced round numbers between two different ends."""
    step = next(step for step in _round_steps(high - low) if (high - low) / step <= _MOST_TICKS)
    step = max(step, 1) if whole else step
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


@dataclass(frozen=True)
class _Axis:
    """Maps the values from `low` to `high` onto the pixels from `start` to `end`."""

    low: float
    high: float
    """On a logarithmic axis, these two are exponents of ten."""
    start: float
    end: float
    is_logarithmic: bool
    is_whole: bool

    def pixel(self, value: float) -> float:
        position = math.log10(value) if self.is_logarithmic else value
        return self.start + (self.end - self.start) * (position - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        if not self.is_logarithmic:
            return _round_values(self.low, self.high, whole=self.is_whole)
        decades = self.high - self.low
        if decades > 2.3:
            return [10.0**power for power in _round_values(self.low, self.high, whole=True)]
        if decades < 0.6:
            return _round_values(10**self.low, 10**self.high)
        powers = range(math.floor(self.low), math.floor(self.high) + 1)
        values = (factor * 10.0**power for power in powers for factor in (1, 2, 5))
        return [value for value in values if self.low <= math.log10(value) <= self.high]


def _is_drawable(value: float, is_logarithmic: bool) -> bool:
    return math.isfinite(value) and (value > 0 or not is_logarithmic)


def _axis(values: Iterable[float], start: float, end: float, is_logarithmic: bool) -> _Axis:
    drawable = [float(value) for value in values if _is_drawable(value, is_logarithmic)]
    positions = [math.log10(value) if is_logarithmic else value for value in drawable]
    low, high = min(positions, default=0), max(positions, default=0)
    margin = (high - low) * _MARGIN
    if margin <= abs(high) * 1e-9:  # One value, give or take rounding.
        margin = max(abs(high) * _MARGIN, 0.5)
    is_whole = all(value.is_integer() for value in drawable)
    return _Axis(low - margin, high + margin, start, end, is_logarithmic, is_whole)


def _path(parent: Element, outline: str, stroke: str = "none", **style: str) -> None:
    SubElement(parent, "path", {"d": outline, "fill": "none", "stroke": stroke, **style})


def _text(parent: Element, words: str, x: float, y: float, anchor: str, **style: str) -> None:
    place = {"x": f"{x:.1f}", "y": f"{y:.1f}", "text-anchor": anchor}
    SubElement(parent, "text", {**place, **style}).text = printable(words)


def _draw_frame(chart: Element, data: Plot, x_axis: _Axis, y_axis: _Axis) -> None:
    for value in x_axis.ticks():
        x = x_axis.pixel(value)
        _path(chart, f"M{x:.1f} {_TOP}V{_BOTTOM}", "#e8e8e8")
        _text(chart, f"{value:g}", x, _BOTTOM + 16, "middle")
    for value in y_axis.ticks():
        y = y_axis.pixel(value)
        _path(chart, f"M{_LEFT} {y:.1f}H{_RIGHT}", "#e8e8e8")
        _text(chart, f"{value:g}", _LEFT - 6, y + 4, "end")
    _path(chart, f"M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}", COLOURS[0])
    _text(chart, data.x_label, (_LEFT + _RIGHT) / 2, HEIGHT - 10, "middle")
    _text(chart, data.y_label, -(_TOP + _BOTTOM) / 2, 16, "middle", transform="rotate(-90)")
    if data.level is not None and _is_drawable(data.level, data.log_y):
        line = f"M{_LEFT} {y_axis.pixel(data.level):.1f}H{_RIGHT}"
        _path(chart, line, COLOURS[0], **{"stroke-dasharray": "4 3"})


def _draw_series(chart: Element, series: Series, index: int, x_axis: _Axis, y_axis: _Axis) -> None:
    """Draw a line, its markers and its legend entry. A value that cannot be drawn leaves a gap."""
    line = ""
    points = []
    command = "M"  # In an SVG path, M moves and L draws a line.
    for x, y in zip(series.x, series.y, strict=True):
        if _is_drawable(x, x_axis.is_logarithmic) and _is_drawable(y, y_axis.is_logarithmic):
            points.append(f"{x_axis.pixel(x):.1f} {y_axis.pixel(y):.1f}")
            line += command + points[-1]
            command = "L"
        else:
            command = "M"
    row = _TOP + 6 + index * _LEGEND_PITCH
    line += f"M{_RIGHT + 10} {row}h20"
    colour = COLOURS[(index + 1) % len(COLOURS)]
    _path(chart, line, colour, **{"stroke-width": "1.6"})
    if len(series.x) <= _MOST_MARKERS:
        marker = _MARKERS[index % len(_MARKERS)]
        centres = [*points, f"{_RIGHT + 20} {row}"]
        _path(chart, "".join(f"M{centre}{marker}" for centre in centres), fill=colour)
    _text(chart, series.label, _RIGHT + 36, row + 4, "start", **{"font-size": "10.5"})


def chart_svg(data: Plot) -> str:
    xs = [x for series in data.series for x in series.x]
    ys = [y for series in data.series for y in series.y]
    levels = [] if data.level is None else [data.level]
    x_axis = _axis(xs, _LEFT, _RIGHT, data.log_x)
    y_axis = _axis([*ys, *levels], _BOTTOM, _TOP, data.log_y)
    attributes = {
        "xmlns": "http://www.w3.org/2000/svg",
        "viewBox": f"0 0 {WIDTH} {HEIGHT}",
        "font-family": "DejaVu Sans, Verdana, sans-serif",
        "font-size": "11.5",
    }
    chart = Element("svg", attributes)
    SubElement(chart, "rect", width="100%", height="100%", fill="white")
    _draw_frame(chart, data, x_axis, y_axis)
    for index, series in enumerate(data.series):
        _draw_series(chart, series, index, x_axis, y_axis)
    return tostring(chart, encoding="unicode")
