"""Checking a moment rule or a filter that was written elsewhere: `symkf check-rule`.

Read `rule_report.py` first, where `check_rule` is. `properties.py` lists the checks, which are in
`defects.py`, `guidelines.py`, `rotations.py` and `equality.py`.

Each check hands the rule (`adapters.py`) some polynomials (`polynomial_maps.py`, `bases.py`) at
several means and covariances (`scenarios.py`). `probe.py` bounds the rounding error of the answer,
and `findings.py` turns a difference into a verdict. Apart from these, `kalman.py` checks a whole
filter against the linear Kalman filter.
"""
