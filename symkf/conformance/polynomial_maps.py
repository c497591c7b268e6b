"""The functions that a rule is tried on: polynomials, as arrays so that thousands are cheap."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, permutations
from math import prod
from typing import Any, cast

import numpy as np

from symkf.numeric.arithmetic import Array

Term = tuple[int, ...]
"""A monomial, as the coordinates that it multiplies: (0, 0, 2) is x² z, and () is 1."""


def terms_up_to(degree: int, coordinates: Sequence[int]) -> list[Term]:
    return [t for d in range(degree + 1) for t in combinations_with_replacement(coordinates, d)]


def gaussian_mean(term: Term) -> int:
    return prod(0 if p % 2 else prod(range(1, p, 2)) for p in Counter(term).values())


def gaussian_sizes(terms: Sequence[Term]) -> Array:
    """The root mean square of each: a scale that owes nothing to the rule under test."""
    return np.sqrt([float(gaussian_mean(term * 2)) for term in terms])


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _written(terms: Sequence[Term], row: Array, names: Sequence[str]) -> str:
    parts = []
    for term, c in zip(terms, row, strict=True):
        factors = [names[k] + (f"**{p}" if p > 1 else "") for k, p in Counter(term).items()]
        if c:
            shown = factors if factors and abs(c) == 1 else [_number(abs(c)), *factors]
            parts.append(("- " if c < 0 else "+ ") + "*".join(shown))
    text = " ".join(parts) or "0"
    return "-" + text[2:] if text[0] == "-" else text.removeprefix("+ ")


@dataclass(frozen=True, eq=False)
class PolynomialMap:
    """f(x) = `factor` · `rows` · (the `terms` in u), where u = `inner` (x − `origin`)."""

    terms: Sequence[Term]
    rows: Array | None
    """None gives each term an output of its own."""
    inner: Array
    origin: Array
    factor: float = 1.0

    @classmethod
    def of(cls, n: int, terms: Sequence[Term], rows: Array | None = None) -> "PolynomialMap":
        if rows is not None:
            rows = np.atleast_2d(np.array(rows, dtype=float))
            used = np.flatnonzero(rows.any(axis=0)).tolist()
            terms, rows = [terms[k] for k in used], rows[:, used]
        return cls(terms, rows, np.eye(n), np.zeros(n))

    def __len__(self) -> int:
        return len(self.terms if self.rows is None else self.rows)

    def combined(self, rows: Array) -> "PolynomialMap":
        """Combinations of the terms, in the same u."""
        made = PolynomialMap.of(len(self.origin), self.terms, rows)
        return replace(self, terms=made.terms, rows=made.rows)

    def turned(self, A: Array) -> "PolynomialMap":
        """f(A x)."""
        return replace(self, inner=self.inner @ A)

    @cached_property
    def _slots(self) -> Array:
        """The terms, padded to one length with the index of a coordinate that is always 1."""
        width, one = max([1, *map(len, self.terms)]), len(self.inner)
        return np.array([[*term, *[one] * (width - len(term))] for term in self.terms])

    def _at(self, u: Array, order: int, rows: Array | None) -> Array:
        """The derivatives of one order in u, with the outputs on the last axis."""
        padded = np.concatenate([u, np.ones_like(u[..., :1])], axis=-1)
        count, width = self._slots.shape
        found: Array = np.zeros((*u.shape[:-1], *[padded.shape[-1]] * order, count), dtype=u.dtype)
        for taken in permutations(range(width), order):
            rest = prod(padded[..., self._slots[:, k]] for k in range(width) if k not in taken)
            if order:
                place: Any = (..., *(self._slots[:, k] for k in taken), np.arange(count))
                found[place] += rest
            else:
                found += rest
        without_one: tuple[Any, ...] = (..., *[slice(-1)] * order, slice(None))
        found = found[without_one]
        return cast(Array, (found if rows is None else found @ rows.T) * self.factor)

    def derivative(self, x: Array, order: int) -> Array:
        """f (..., m), its Jacobian (..., m, n) or its Hessians (..., m, n, n)."""
        found = self._at((x - self.origin) @ self.inner.T, order, self.rows)
        found = np.moveaxis(found, -1, -1 - order)
        found = found @ self.inner if order else found
        return self.inner.T @ found if order == 2 else found

    def magnitudes(self, steps: Array, mean: Array) -> tuple[Array, Array]:
        """At mean + steps: f without cancellation, and that plus its change per rounding of x."""
        u = np.abs((mean - self.origin + steps) @ self.inner.T)
        reach = (np.abs(mean) + np.abs(steps)) @ np.abs(self.inner).T
        rows, nudge = None if self.rows is None else np.abs(self.rows), 1e-9
        size, nudged = (self._at(at, 0, rows) for at in (u, u + nudge * reach))
        return size, size + np.abs(nudged - size) / nudge

    def _outputs(self, names: Sequence[str]) -> str:
        rows = np.eye(len(self)) if self.rows is None else self.rows
        return ", ".join(_written(self.terms, row, names) for row in rows)

    def __str__(self) -> str:
        count = len(self.inner)
        names = list("xyz") if count <= 3 else [f"x{k + 1}" for k in range(count)]
        return self._outputs(names).replace("**", "^")

    def code(self, mean: Array, cov: Array) -> str:
        """Python that defines f, mean and cov."""
        n = len(mean)
        plain = np.array_equal(self.inner, np.eye(n)) and not self.origin.any()
        outputs = self._outputs([f"{'x' if plain else 'u'}[{k}]" for k in range(len(self.inner))])
        body = f"{'' if self.factor == 1 else f'{self.factor:g} * '}np.array([{outputs}])"
        lines = [f"f = lambda x: {body}"]
        if not plain:
            offset = "(x - mean)" if self.origin.any() else "x"
            lines = [
                f"g = lambda u: {body}",
                f"f = lambda x: g(np.array({self.inner.tolist()}) @ {offset})",
            ]
        lines.append(f"mean = np.array({mean.tolist()})" if mean.any() else f"mean = np.zeros({n})")
        unit = np.array_equal(cov, np.eye(n))
        lines.append(f"cov = np.eye({n})" if unit else f"cov = np.array({cov.tolist()})")
        return "\n".join(lines)
