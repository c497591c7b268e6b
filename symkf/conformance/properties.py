"""The table of a moment rule's properties. Each check is deterministic, and starts small."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symkf.conformance import defects, guidelines, rotations
from symkf.conformance.adapters import RuleRaisedError, RuleUnderTest
from symkf.conformance.findings import UNDECIDED, PropertyOutcome
from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.numeric.polynomial_search import terms_up_to

PropertyCheck = Callable[[RuleUnderTest], PropertyOutcome]

DEFECTS: dict[str, PropertyCheck] = {
    "weights": defects.weights,
    "mean": defects.mean,
    "covariance": defects.covariance,
    "linear-exact": defects.linear_exact,
}
"""The properties that every sound rule has. To lack one is a defect."""

GUIDELINES: dict[str, PropertyCheck] = {
    "polynomial-degree": guidelines.polynomial_degree,
    "guideline-1": partial(guidelines.never_negative, "P_com", 4),
    "guideline-1-quadratic": partial(guidelines.never_negative, "P_com", 2),
    "guideline-2": rotations.guideline_2,
    "rotation-invariance": rotations.rotation_invariance,
}
"""The properties that a sound rule may lack."""

NONNEGATIVE_VARIANCE: PropertyCheck = partial(guidelines.never_negative, "P_z", 4)
"""Some published rules lack this property, so a failure is only a warning."""


def _attempt(check: PropertyCheck, subject: RuleUnderTest) -> PropertyOutcome:
    try:
        with np.errstate(all="ignore"):
            return check(subject)
    except RuleRaisedError as error:
        return PropertyOutcome(
            UNDECIDED, f"On one case, {error}.", scope="the cases before that one"
        )


def decide(check: PropertyCheck, subject: RuleUnderTest) -> PropertyOutcome:
    """Run a check in floats. If it is undecided and the rule is exact, repeat in high precision."""
    n = subject.n
    with np.errstate(all="ignore"):  # A rule that raises on the simplest case is bad input.
        subject.measure(PolynomialMap.of(n, terms_up_to(1, range(n))), np.zeros(n), np.eye(n))
    found = _attempt(check, subject)
    if found.verdict == UNDECIDED and subject.precise:
        again = _attempt(check, subject.precise())
        return found if again.verdict == UNDECIDED else again
    return found
