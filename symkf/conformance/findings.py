"""How a difference between a rule's answer and the truth becomes a verdict.

There are two limits. An error larger than the rule's own rounding error refutes the property. An
error within that, and also within the fixed `RESOLUTION`, passes. Any other error is undecided:
rounding could explain it, but it is too large to ignore.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from symkf.numeric.arithmetic import Array, Values

RESOLUTION = 1e-6
"""The largest relative error that can pass. Weights of 10⁸, as at α = 1e-4, leave 7 digits."""

SUPPORTED, UNDECIDED, REFUTED = "supported", "undecided", "refuted"


@dataclass(frozen=True)
class PropertyOutcome:
    """A verdict on one property, or on one case that was tried for it."""

    verdict: str
    detail: str
    witness: str | None = None
    """Python code that sets up the counterexample or the undecided case."""
    scope: str = ""
    degree: int | None = None


def beyond(excess: Values, limit: Values) -> Array:
    """Where `excess` is above the limit. NaN counts as above any limit."""
    return ~(np.asarray(excess) <= limit)


def verdict_on(excess: Values, rounding: Values, size: Values) -> str:
    """The verdict on an error. `size` must come from the true value, never from the rule's."""
    if beyond(excess, rounding).any():
        return REFUTED
    return UNDECIDED if beyond(excess, RESOLUTION * size).any() else SUPPORTED


def objection(verdict: str, sentence: str, witness: str) -> PropertyOutcome:
    """The outcome of one case that is refuted or undecided."""
    if verdict == UNDECIDED:
        sentence += " The rule's rounding error could be that large, and would hide a fault."
    return PropertyOutcome(verdict, sentence, witness)


def worst_outcome(objections: Iterable[PropertyOutcome], success: str) -> PropertyOutcome:
    """The first refutation, or else the first undecided case, or else a pass saying `success`."""
    doubt = None
    for found in objections:
        if found.verdict == REFUTED:
            return found
        doubt = doubt or found
    return doubt or PropertyOutcome(SUPPORTED, success)


def shown(values: Values, digits: int = 9) -> str:
    rounded = np.vectorize(lambda x: float(f"{x:.{digits}g}") + 0.0)  # Adding 0 turns -0 into 0.
    with np.errstate(all="ignore"):
        return str(rounded(np.squeeze(values)).tolist())


def distinct_texts(found: Values, expected: Values) -> tuple[str, str]:
    """Both values as text, with enough digits to tell them apart."""
    digits = 17 if shown(found) == shown(expected) else 9
    return shown(found, digits), shown(expected, digits)
