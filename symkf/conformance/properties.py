"""The properties of a moment rule. Each check is deterministic, and starts with small cases."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symkf.conformance import defects, guidelines, rotations
from symkf.conformance.adapters import Declined, RuleUnderTest
from symkf.conformance.findings import UNDECIDED, PropertyOutcome
from symkf.conformance.polynomial_maps import PolynomialMap, terms_up_to

Check = Callable[[RuleUnderTest], PropertyOutcome]

DEFECTS: dict[str, Check] = {
    "weights": defects.weights,
    "mean": defects.mean,
    "covariance": defects.covariance,
    "linear-exact": defects.linear_exact,
}
"""What every sound rule has."""

GUIDELINES: dict[str, Check] = {
    "polynomial-degree": guidelines.polynomial_degree,
    "guideline-1": partial(guidelines.never_negative, "P_com", 4),
    "guideline-1-quadratic": partial(guidelines.never_negative, "P_com", 2),
    "guideline-2": rotations.guideline_2,
    "rotation-invariance": rotations.rotation_invariance,
}
"""What a sound rule may miss."""

NONNEGATIVE_VARIANCE: Check = partial(guidelines.never_negative, "P_z", 4)
"""Some published rules miss this, so it gives a warning and is no defect."""


def _attempt(check: Check, subject: RuleUnderTest) -> PropertyOutcome:
    try:
        with np.errstate(all="ignore"):
            return check(subject)
    except Declined as error:
        return PropertyOutcome(
            UNDECIDED, f"On one case, {error}.", scope="the cases before that one"
        )


def decide(check: Check, subject: RuleUnderTest) -> PropertyOutcome:
    """In floats and, if they cannot tell and the rule's numbers are exact, in many digits."""
    n = subject.n
    with np.errstate(all="ignore"):  # A rule that raises on the plainest case is bad input.
        subject.measure(PolynomialMap.of(n, terms_up_to(1, range(n))), np.zeros(n), np.eye(n))
    found = _attempt(check, subject)
    if found.verdict == UNDECIDED and subject.precise:
        again = _attempt(check, subject.precise())
        return found if again.verdict == UNDECIDED else again
    return found
