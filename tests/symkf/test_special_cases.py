"""A compiled run leaves out the update of a row with no measurement, and gives the same numbers."""

import numpy as np
import pytest

import symkf
from helpers import model, needs, rounding
from symkf.codegen.looped import c_looped_scan
from symkf.codegen.looped.program import walk
from symkf.codegen.runtime import kernels
from symkf.filtering.row_step import RowStep
from symkf.filtering.spec import FilterSpec

NAN = np.nan
LOG = {
    "t": [1, 2, 3, 4, 5, 6],
    "a": [NAN, 1.1, NAN, NAN, 0.4, NAN],
    "b": [NAN, 0.2, NAN, 0.3, NAN, NAN],
}


def swing():
    measured = {"a": "hypot(x, y)", "b": "x*y + w"}
    dynamics = ["x + y/10", "y - sin(x)/10", "w*cos(y)"]
    return model(
        ["x", "y", "w"], measured, dynamics=dynamics, mean=[1, 0.2, 0.1], P=0.04, Q=0.01, R=0.1, t=0
    )


def step():
    return RowStep(FilterSpec(swing(), symkf.get_rule("ckf"), "recalibrated"))


@needs("cc")
@pytest.mark.parametrize("looped", [False, True])
def test_empty_rows_report_what_the_whole_update_would(looped, monkeypatch):
    if looped:
        monkeypatch.setattr(kernels, "MAX_STATES", 0)
        monkeypatch.setattr(c_looped_scan, "_OPTIONS", '#pragma GCC optimize("O0")')
    branching, plain = (
        symkf.Filter(swing(), "ckf", backend=backend).run(LOG, keep_cov=True)
        for backend in ("c", "numpy")
    )
    assert branching.measured.tolist() == [0, 2, 0, 1, 1, 0]
    for name in ("mean", "cov", "S", "predicted", "innovations", "nis", "log_likelihood"):
        found, expected = getattr(branching, name), getattr(plain, name)
        np.testing.assert_allclose(found, expected, atol=rounding("ckf"), rtol=rounding("ckf"))


def test_straight_line_code_finds_no_gain_for_an_empty_row():
    program = kernels.record(step(), may_branch=True)
    joins = [s for s in program.statements if s.operation == "join"]
    empty, measured = (
        {program.statements[k].goal for k in program.needed_for(s.operands[side] for s in joins)}
        for side in (1, 2)
    )
    assert "K_u" in measured - empty


def test_loops_factor_nothing_more_for_an_empty_row():
    branches = [s for s in kernels.record_loops(step()).statements if s.operation == "branch"]
    empty, measured = ({s.operation for s in walk(side)} for side in branches[-1].blocks)
    assert {"cholesky", "inverse", "repeat"} <= measured - empty


def test_a_sweep_does_not_branch():
    assert all(s.operation != "join" for s in kernels.record(step()).statements)
