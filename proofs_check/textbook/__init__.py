"""Results that Kalman filter texts state, and some that they misprint.

Reach them through `symkf.run_audit(paper="textbook")`. But for `running`, this package uses only
symkf's public API, so it is also a worked example of a ledger.
"""

from proofs_check.textbook.catalogue import ledger

__all__ = ["ledger"]
