"""Running a ledger's claims and deciding their verdicts. Read `runner.py` first.

`ledgers.py` finds the ledger, `checks.py` runs each claim's checks (on several cores, through
`workers.py`), and `verdicts.py` turns their evidence into a verdict.
"""
