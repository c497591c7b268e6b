"""Results that Kalman filter texts state, and some that they misprint.

Users reach them through `symkf.run_audit(paper="textbook")`. Apart from `filter_code`, this package
uses only symkf's public API, so it is also a worked example of a ledger. Start with `linear.py`.
"""

from proofs_check.textbook.catalogue import ledger

__all__ = ["ledger"]
