"""The report's charts, and the lines that end an audit."""

import math
import re
from xml.etree import ElementTree

import pytest

from symkf.audit.evidence import Plot, Series
from symkf.report.audit_summary import closing_tables
from symkf.report.svg_charts import chart_svg


def drawn(plot):
    """The height of each number on the y axis, and the points of the first line."""
    chart = ElementTree.fromstring(chart_svg(plot))
    ticks = {e.text: float(e.get("y")) - 4 for e in chart if e.get("text-anchor") == "end"}
    line = next(e.get("d") for e in chart if e.get("stroke-width"))
    *points, _legend = re.findall(r"([ML])([\d.]+) ([\d.]+)", line)
    return ticks, [(command, float(y)) for command, _, y in points]


@pytest.mark.parametrize(
    ("values", "log_y"),
    [([0, 10, 20], False), ([0.001, 1, 0.01], True), ([1, 2, 5], True), ([-0.4, 0.2], False)],
)
def test_a_point_is_as_high_as_its_number_on_the_axis(values, log_y):
    ticks, points = drawn(Plot("x", "y", [Series("a", range(len(values)), values)], log_y=log_y))
    heights = [ticks[f"{value:g}"] for value in values]
    assert [y for _, y in points] == pytest.approx(heights, abs=0.11)  # Both have one decimal.
    assert ticks[f"{max(values):g}"] < ticks[f"{min(values):g}"]


def test_a_value_with_no_place_leaves_a_gap():
    series = Series("a", range(6), [1, 2, math.nan, 3, 0, 4])
    _, points = drawn(Plot("x", "y", [series], log_y=True))
    assert [command for command, _ in points] == ["M", "L", "M", "M"]


@pytest.mark.parametrize("values", [[], [5], [0, 0], [1e-300, 1e300], [math.inf]])
@pytest.mark.parametrize("log_y", [False, True])
def test_odd_data_still_gives_a_chart_with_a_scale(values, log_y):
    ticks, _ = drawn(Plot("x", "y", [Series("a", range(len(values)), values)], log_y=log_y))
    assert ticks


@pytest.mark.xdist_group("audit")
def test_the_closing_lines_have_the_theorems_and_the_errata(audit):
    main, errata = closing_tables(audit)
    verdicts = [(title.partition(":")[0], verdict) for title, verdict, _ in main.rows]
    assert verdicts == [
        ("Theorem 1", "refuted"),
        ("Theorem 2", "proved"),
        ("Theorem 3 (i)", "proved"),
        ("Theorem 3 (ii)", "proved"),
    ]
    assert {("eq-8", "refuted"), ("eq-14", "refuted")} <= {row[:2] for row in errata.rows}


def test_the_last_line_is_the_reports_path(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from symkf.audit import Check, Claim, Evidence, Witness\n"
        "found = Evidence('numeric', False, 'It fails.', witness=Witness('At 0.'))\n"
        "checks = [Check(lambda *_: found)]\n"
        "ledger = [Claim('a', 'Lemma A', checks, headline=True), Claim('b', 'Lemma B', checks)]\n"
    )
    output = cli("audit", "--ledger", "mine.py", "--out", "here").out
    main, errata = output.partition("The main claims")[2].split("Errata")
    assert "Lemma A  refuted" in main
    assert "Lemma B" in errata
    assert errata.endswith("The report is here/report.html\n")
