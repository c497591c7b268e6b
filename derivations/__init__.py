"""The equations of "Design Guidelines for Nonlinear Kalman Filters via Covariance Compensation".

Reach them through `symkf.derive`; the modules here are not public API.
"""

from derivations.catalogue import equations

__all__ = ["equations"]
