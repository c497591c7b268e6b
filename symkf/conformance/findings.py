"""How a difference becomes a verdict.

Two limits decide. The resolution is fixed, and nothing beyond it passes. The rounding error depends
on the rule, and nothing within it refutes. What lies between the two is undecided.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from symkf.numeric.arithmetic import Array, Values

RESOLUTION = 1e-6
"""Relative to the true size of a value. Weights of 10⁸, as at α = 1e-4, leave about 7 digits."""

SUPPORTED, UNDECIDED, REFUTED = "supported", "undecided", "refuted"


@dataclass(frozen=True)
class PropertyOutcome:
    verdict: str
    detail: str
    witness: str | None = None
    """Python that sets up the case, unless the property holds."""
    scope: str = ""
    degree: int | None = None


def beyond(excess: Values, limit: Values) -> Array:
    """NaN is beyond any limit."""
    return ~(np.asarray(excess) <= limit)


def verdict_on(excess: Values, rounding: Values, size: Values) -> str:
    """`size` comes from the question, never from the rule's answer."""
    if beyond(excess, rounding).any():
        return REFUTED
    return UNDECIDED if beyond(excess, RESOLUTION * size).any() else SUPPORTED


def objection(verdict: str, sentence: str, witness: str) -> PropertyOutcome:
    if verdict == UNDECIDED:
        sentence += " The rule's rounding error could be that large, and would hide a fault."
    return PropertyOutcome(verdict, sentence, witness)


def gravest(objections: Iterable[PropertyOutcome], success: str) -> PropertyOutcome:
    """The first refutation, or else the first doubt, or else success."""
    doubt = None
    for found in objections:
        if found.verdict == REFUTED:
            return found
        doubt = doubt or found
    return doubt or PropertyOutcome(SUPPORTED, success)


def shown(values: Values, digits: int = 9) -> str:
    rounded = np.vectorize(lambda x: float(f"{x:.{digits}g}") + 0.0)
    with np.errstate(all="ignore"):
        return str(rounded(np.squeeze(values)).tolist())


def contrasted(found: Values, expected: Values) -> tuple[str, str]:
    """Both, with enough digits to differ."""
    digits = 17 if shown(found) == shown(expected) else 9
    return shown(found, digits), shown(expected, digits)
