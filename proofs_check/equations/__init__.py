"""The claims on the paper's numbered equations.

    standardisation.py     (1), (21)
    rule_definitions.py    (2), (3), (10), (12), (13), (15), (19): each rule's code is its formula
    rule_tables.py         (15), for a user's table of points and weights
    second_order.py        (4), (7)
    compensation.py        (5), (6), (20), and each rule's P_com on a quadratic
    sigma_points.py        (8), (9), (11), (14)
    scaled_rules.py        (16), and the rules that SSKF turns into
    scaled_limit.py        (17), (18)
    scaled_limit_error.py  the leading error of (17)
    innovation.py          (30), (39)
    gain.py                (32), (33), (40)
    estimated_gain.py      (37), (41)
    trace_algebra.py       the algebra of traces that the proofs for all n use

`coverage.py` lists the claims on each of the 43 equations. `manuscript_ledger.py` and
`manuscript_checks.py` check the equations in the form that a LaTeX file prints.
"""
