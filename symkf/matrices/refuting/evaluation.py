"""Evaluating terms at actual matrices: in floats to screen them, and in fractions to confirm.

A value has the shape (outcomes, rows, columns), or (outcomes,) for a scalar. A value that is not
random has only one outcome.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import cast

import numpy as np

from symkf.checker import Term
from symkf.matrices.terms import Relation, Sizes
from symkf.numeric.arithmetic import Array

_SINGULAR = 1e7
"""A matrix with a condition number above about this counts as singular."""
_SLACK = 1e-7
"""The relative tolerance in floats. Floats only screen, so no verdict depends on it."""
_fractions = np.frompyfunc(Fraction, 1, 1)


class UndefinedTermError(Exception):
    """An inverse or a root does not exist at these values, or a float cannot hold one."""


def _exact_inverse(matrix: Array) -> Array:
    """The inverse of a matrix of fractions, by Gauss–Jordan elimination on [A I]."""
    n = len(matrix)
    work = np.hstack([matrix, np.eye(n, dtype=int).astype(object)])
    for k in range(n):
        place = next((i for i in range(k, n) if work[i, k]), None)
        if place is None:
            raise UndefinedTermError
        pivot_row = work[place] / Fraction(work[place, k])
        work[place] = work[k]
        work = work - np.outer(work[:, k], pivot_row)
        work[k] = pivot_row
    return work[:, n:]


def _product(a: Array, b: Array) -> Array:
    if a.ndim != b.ndim:  # A scalar times a matrix.
        return as_matrices(a) * as_matrices(b)
    return a @ b if a.ndim == 3 else a * b


def as_matrices(value: Array) -> Array:
    """The value, with a scalar made 1 × 1."""
    return value if value.ndim == 3 else value[:, None, None]


class TermEvaluator:
    """Evaluates terms at given sizes. `lookup` gives a letter's value, or its defining term."""

    def __init__(
        self, sizes: Mapping[str, int], lookup: Callable[[str], Array | Term], *, exact: bool
    ) -> None:
        self._sizes = sizes
        self._lookup = lookup
        self._exact = exact
        self._values: dict[Term, Array] = {}

    def _numbers(self, values: Array | Sequence[object]) -> Array:
        if self._exact:
            return cast(Array, _fractions(np.array(values).astype(object)))
        try:
            return np.array(values, float)
        except OverflowError:
            raise UndefinedTermError from None

    def size(self, sizes: Sizes) -> int:
        return sum(int(name) if name.isdigit() else self._sizes[name] for name in sizes)

    def __call__(self, term: Term) -> Array:
        if term not in self._values:
            self._values[term] = self._evaluate(term)
        return self._values[term]

    def _evaluate(self, term: Term) -> Array:
        operation = term[0]
        if operation == "letter":
            value = self._lookup(term[1])
            return self(value) if isinstance(value, tuple) else self._numbers(value)
        if operation == "number":
            return self._numbers([Fraction(term[1])])
        if operation == "identity":
            return self._numbers([np.eye(self.size(term[1]), dtype=int)])
        if operation == "zero":
            return self._numbers([np.zeros((self.size(term[1]), self.size(term[2])), dtype=int)])
        first, *rest = map(self, term[1:])
        if operation in ("add", "mul"):
            return reduce(np.add if operation == "add" else _product, rest, first)
        if operation == "above":
            count = max(len(first), len(rest[0]))
            return np.hstack([np.broadcast_to(x, (count, *x.shape[1:])) for x in (first, rest[0])])
        if operation == "mean":
            return cast(Array, first.sum(axis=0, keepdims=True) / len(first))
        matrices = as_matrices(first)
        if operation == "trace":
            return cast(Array, np.trace(matrices, axis1=1, axis2=2))
        if operation == "transpose":
            return first.swapaxes(1, 2) if first.ndim == 3 else first
        change = self._inverse if operation == "inverse" else self._root
        results = np.array([change(matrix) for matrix in matrices])
        return results if first.ndim == 3 else results[:, 0, 0]

    def _inverse(self, matrix: Array) -> Array:
        if self._exact:
            return _exact_inverse(matrix)
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise UndefinedTermError from None
        if not np.abs(inverse).max() * max(np.abs(matrix).max(), 1) < _SINGULAR:
            raise UndefinedTermError
        return inverse

    def _root(self, matrix: Array) -> Array:
        """The PSD square root. In fractions it is only a guess, which the checker will test."""
        floats = matrix.astype(float)
        if not has_sign(floats[None], ">=", np.abs(floats).max()):
            raise UndefinedTermError
        values, vectors = np.linalg.eigh(floats)
        root = vectors * np.sqrt(np.abs(values)) @ vectors.T
        simple = np.frompyfunc(lambda x: Fraction(x).limit_denominator(1000), 1, 1)
        return cast(Array, simple(root) if self._exact else root)

    def satisfies(self, relation: Relation) -> bool:
        left, right = as_matrices(self(relation.left)), as_matrices(self(relation.right))
        if not np.isfinite(scale := np.abs(left).max() + np.abs(right).max()):
            raise UndefinedTermError
        return has_sign(left - right, relation.sign, scale)

    def hints(self) -> list[Array]:
        """The inverses and roots computed so far, which a witness must supply to the checker."""
        found = (v for term, v in self._values.items() if term[0] in ("inverse", "root"))
        return [matrix for value in found for matrix in as_matrices(value)]


def has_sign(matrices: Array, sign: str, scale: float) -> bool:
    """Whether every matrix is zero ("="), PSD (">=") or definite (">"), to within the slack."""
    slack = _SLACK * (1 + scale)
    if sign == "=":
        return bool(np.abs(matrices).max() <= slack)
    if np.abs(matrices - matrices.swapaxes(1, 2)).max() > slack:
        return False
    return bool(np.linalg.eigvalsh(matrices).min() > (slack if sign == ">" else -slack))
