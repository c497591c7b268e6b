import csv

import numpy as np
import pytest
from scipy import stats

import symkf
from helpers import DATA, needs
from proofs_check.figures import criteria, experiments, replication
from symkf.studies.resampling import median_interval
from symkf.studies.sweep_result import resampled


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_fig_2():
    def P_z(rule):
        return experiments.rotated_moments(symkf.get_rule(rule)).P_z[:, 0, 0]

    for rule, value in (("ekf", 1.01), ("ekf2", 4.03), ("sskf-limit", 3.43)):
        assert P_z(rule) == pytest.approx(value)
    assert (round(P_z("skf").min(), 4), round(P_z("skf").max(), 3)) == (0.0029, 3.827)
    assert (round(P_z("ckf").min(), 2), round(P_z("ckf").max(), 2)) == (1.01, 2.82)
    assert [P_z("skf").mean(), P_z("ckf").mean()] == pytest.approx([1.915, 1.915])


@pytest.mark.parametrize(
    ("case", "expected", "last_digits"),
    [
        ((0, 0), (1.48e-3, 1.48e-3), (1e-5, 1e-5)),
        ((0.5, 0), (8.2e-3, 1.43e-3), (1e-4, 1e-5)),
        ((0.5, 0.2), (1.60e-3, 1.52e-3), (1e-5, 1e-5)),
        ((0.5, 1), (1.73e-3, 1.76e-3), (1e-5, 1e-5)),
    ],
)
def test_fig_3(case, expected, last_digits):
    found = experiments.noisy_jacobian(*case, runs=200_000, seed=0).final()
    for value, reference, digit in zip(found, expected, last_digits, strict=True):
        # The reference is a sample of the same size, rounded.
        assert (
            abs(value.value - reference) < 4 * 2**0.5 * value.relative_error * reference + digit / 2
        )


@needs("cc")
@pytest.mark.parametrize("system", experiments.SYSTEMS)
def test_fig_4_against_an_independent_implementation(system):
    """The reference is one experiment of 10,000 runs, so it should look like one of ours."""
    reference = [row for row in rows(DATA / "reference_sweep.csv") if row["model"] == system]
    result = symkf.sweep(system, [*experiments.FILTERS, "sckf"], [0.01, 0.1, 1, 10, 100])
    z = stats.t.isf(1e-3 / (2 * 3 * 3 * len(result.points)), 31)
    for point in result.points:
        (row,) = (
            r for r in reference if (r["rule"], float(r["beta"])) == (point.rule, point.beta or 0)
        )
        for name in ("actual", "estimated", "nis"):
            ours, digits = resampled(point, name), 5e-3 if name == "nis" else 5e-4
            gap = np.log(float(row[name]) / ours.value)
            allowed = z * 2**0.5 * ours.relative_error + digits
            # Below β = 1 a single stray run can double the reference, and we cannot see its runs.
            assert -allowed < gap < (allowed if (point.beta or 0) >= 1 else np.inf), (point, name)
        assert point.failed_runs == 0


def test_reproduce_writes_every_figure(tmp_path):
    files = symkf.reproduce(tmp_path, runs=40)
    assert sorted(f.name for f in files) == [
        f"fig-{k}.{kind}" for k in range(1, 5) for kind in ("csv", "pdf", "png")
    ]
    assert len(rows(tmp_path / "fig-4.csv")) == 3 * (1 + 4 * 21)
    for rule in ("skf", "ckf", "sskf", "sckf"):
        assert sum(
            float(r["weight"]) for r in rows(tmp_path / "fig-1.csv") if r["rule"] == rule
        ) == pytest.approx(1)


def test_the_interval_on_a_median():
    # P(Binomial(32, ½) ≤ 9) is 0.0100, and P(≤ 10) is 0.0251.
    assert median_interval(np.arange(1, 33), 0.05) == (10, 23)
    assert median_interval(np.arange(4), 0.05) == (-np.inf, np.inf)


def test_readings_of_curves_made_by_hand():
    betas = np.array([2, *criteria.GRID])
    actual = 1 + np.log10(betas / 10)[None] ** 2
    curves = {
        "actual": actual,
        "estimated": 0.9 + 0 * actual - 0.1 * (betas == 1),
        "nis": 7 / betas[None],
    }
    expected = {
        criteria.UNDERCONFIDENT: 0.9,
        criteria.NIS_BELOW_ONE: 0.7,
        criteria.INTERIOR: 2,
        criteria.IN_RANGE: 1.64,
        criteria.MONOTONE: 0.9 / 0.8,
        criteria.CONVENTION: 1 + np.log10(5) ** 2,
    }
    for reading, value in expected.items():
        assert reading.measure(lambda name, rule: curves[name], "skf") == pytest.approx(
            [value], rel=1e-4
        )


@needs("cc")
def test_the_full_audit_reaches_verdicts(monkeypatch):
    monkeypatch.setattr(replication, "PAPER_RUNS", 400)
    monkeypatch.setattr(replication, "SYSTEMS", ("tracking",))
    result = symkf.run_audit(["fig-4-monotone", "fig-4-ckf-best"], full=True)
    assert [claim.verdict for claim in result.claims] == ["refuted", "supported"]
    assert result["fig-4-monotone"].witness.values["interval"][0] > 1.01
