"""The claims of "Design Guidelines for Nonlinear Kalman Filters via Covariance Compensation".

Reach them through `symkf.run_audit`; the modules here are not public API.
"""

from proofs_check.catalogue import ledger

__all__ = ["ledger"]
