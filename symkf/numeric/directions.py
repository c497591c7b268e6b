"""Small whole-number vectors that point in nearly the same direction as a vector of floats.

A numeric search may find a counterexample as an eigenvector. These vectors turn it into one that is
easy to read and can be checked exactly.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import gcd

import numpy as np

from symkf.numeric.arithmetic import Array

_MULTIPLES = (*range(1, 11), 12, 15, 20, 30, 50, *(10**k for k in range(2, 18)))
_MAX_UNITS = 8


def _reduced(entries: Sequence[int]) -> tuple[int, ...]:
    """The vector divided by its common factor, with its first non-zero entry positive."""
    first = next(entry for entry in entries if entry)
    divisor = gcd(*entries) if first > 0 else -gcd(*entries)
    return tuple(entry // divisor for entry in entries)


def _leading(entry: Fraction, digits: int) -> int:
    """The entry as a whole number, rounded to this many significant digits."""
    whole = round(entry)
    return round(whole, digits - len(str(abs(whole))))


def whole_directions(vector: Array | Sequence[float]) -> Iterator[list[int]]:
    """Whole-number vectors near the line through `vector`, the smallest and sparsest first.

    Later ones are closer, until they hold all the digits of `vector`. The caller takes the first
    one that works. There are none for a vector that is zero or not finite.
    """
    values = np.ravel(np.asarray(vector, dtype=float))
    if not (np.isfinite(values).all() and values.any()):
        return
    exact = [Fraction(value) for value in values.tolist()]
    sizes = sorted({abs(value) for value in exact if value}, reverse=True)
    found = {tuple(round(value * k / sizes[0]) for value in exact) for k in _MULTIPLES}
    # Scale each of the largest entries to 1 in turn, and also the smallest, however small it is.
    for unit in {*sizes[:_MAX_UNITS], sizes[-1]}:
        for digits in (1, 2, 4):
            found.add(tuple(_leading(value / unit, digits) for value in exact))
    found.add(tuple(round(value * _MULTIPLES[-1] / sizes[-1]) for value in exact))
    # Keep only the largest one, two or three entries, which may work as well as all of them.

    order = np.argsort(-np.abs(values), kind="stable").tolist()
    for count in range(1, min(len(order), 3) + 1):
        kept = [value if k in order[:count] else 0 for k, value in enumerate(exact)]
        found.update(tuple(round(value * k / sizes[0]) for value in kept) for k in (1, 2, 3))

    def cost(entries: tuple[int, ...]) -> tuple[int, int, int, tuple[int, ...]]:
        magnitudes = [abs(entry) for entry in entries]
        return max(magnitudes), sum(map(bool, entries)), sum(magnitudes), entries

    yield from map(list, sorted(set(map(_reduced, found)), key=cost))
