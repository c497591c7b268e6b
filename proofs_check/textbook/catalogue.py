"""The textbook's ledger: its claims, in the order of the report."""

from proofs_check.textbook import bounds, linear, sigma_points
from proofs_check.textbook.filter_code import (
    framework_comparisons,
    framework_definitions,
    framework_properties,
    rotations,
    smoothing,
)
from symkf.audit import Ledger


def ledger() -> Ledger:
    return Ledger(
        "Textbook results on Kalman filters",
        [
            *linear.claims(),
            *linear.misprints(),
            *bounds.claims(),
            *sigma_points.claims(),
            *framework_properties.claims(),
            *framework_definitions.claims(),
            *smoothing.claims(),
            *rotations.claims(),
            *framework_comparisons.claims(),
        ],
        notes={
            "Sigma points": "x has mean 0 and covariance I.",
            framework_comparisons.GROUP: framework_comparisons.NOTE,
        },
    )
