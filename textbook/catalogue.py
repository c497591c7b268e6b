"""The ledger."""

from symkf.audit import Ledger
from textbook import bounds, linear, sigma_points
from textbook.running import contests, frameworks, nonlinear, rotations, smoothing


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
