"""The ledger."""

from proofs_check.textbook import bounds, linear, sigma_points
from proofs_check.textbook.running import contests, frameworks, nonlinear, rotations, smoothing
from symkf.audit import Ledger


def ledger() -> Ledger:
    return Ledger(
        "Textbook results on Kalman filters",
        [
            *linear.claims(),
            *linear.misprints(),
            *bounds.claims(),
            *sigma_points.claims(),
            *frameworks.claims(),
            *nonlinear.claims(),
            *smoothing.claims(),
            *rotations.claims(),
            *contests.claims(),
        ],
        notes={"Sigma points": "x has mean 0 and covariance I.", contests.GROUP: contests.NOTE},
    )
