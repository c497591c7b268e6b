"""The functions that a rule is tried on: polynomials, kept as arrays so that thousands are fast."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from math import prod
from typing import Any, cast

import numpy as np

from symkf.numeric.arithmetic import Array
from symkf.numeric.polynomial_search import Term, variable_names

MOST_TERMS_SHOWN = 4
"""A sentence spells out a polynomial with up to this many terms."""


def gaussian_mean(term: Term) -> int:
    """The mean of a monomial of independent standard normal variables."""
    return prod(0 if p % 2 else prod(range(1, p, 2)) for p in Counter(term).values())


def gaussian_sizes(terms: Sequence[Term]) -> Array:
    """Each monomial's root mean square: a scale that does not depend on the rule under test."""
    return np.sqrt([float(gaussian_mean(term * 2)) for term in terms])


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _written(terms: Sequence[Term], row: Array, names: Sequence[str]) -> str:
    """The polynomial with the coefficients `row`, in Python's notation."""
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
    """The map f(x) = `factor` · `rows` · (the `terms` at u), with u = `inner` (x − `origin`)."""

    terms: Sequence[Term]
    rows: Array | None
    """One row of coefficients for each output. With None, each term is an output of its own."""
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
        """The map whose outputs combine the same terms with these rows of coefficients."""
        made = PolynomialMap.of(len(self.origin), self.terms, rows)
        return replace(self, terms=made.terms, rows=made.rows)

    def rotated(self, A: Array) -> "PolynomialMap":
        """The map x ↦ f(A x)."""
        return replace(self, inner=self.inner @ A)

    @cached_property
    def _padded_terms(self) -> Array:
        """The terms as one array. Short ones are padded with a coordinate that is always 1."""
        width, one = max([1, *map(len, self.terms)]), len(self.inner)
        return np.array([[*term, *[one] * (width - len(term))] for term in self.terms])

    def _derivative_in_u(self, u: Array, order: int, rows: Array | None) -> Array:
        """The derivatives of one order in u, with the outputs on the last axis."""
        padded = np.concatenate([u, np.ones_like(u[..., :1])], axis=-1)
        count, width = self._padded_terms.shape
        found: Array = np.zeros((*u.shape[:-1], *[padded.shape[-1]] * order, count), dtype=u.dtype)
        # The product rule: differentiate `order` of a term's factors, and multiply the rest.
        for taken in permutations(range(width), order):
            rest = prod(
                padded[..., self._padded_terms[:, k]] for k in range(width) if k not in taken
            )
            if order:
                place: Any = (..., *(self._padded_terms[:, k] for k in taken), np.arange(count))
                found[place] += rest
            else:
                found += rest
        without_one: tuple[Any, ...] = (..., *[slice(-1)] * order, slice(None))
        found = found[without_one]
        return cast(Array, (found if rows is None else found @ rows.T) * self.factor)

    def derivative(self, x: Array, order: int) -> Array:
        """By `order`: f (..., m), its Jacobian (..., m, n) or its Hessians (..., m, n, n)."""
        found = self._derivative_in_u((x - self.origin) @ self.inner.T, order, self.rows)
        if order == 0:
            return found
        found = np.moveaxis(found, -1, -1 - order) @ self.inner
        return self.inner.T @ found if order == 2 else found

    def magnitudes(self, steps: Array, mean: Array) -> tuple[Array, Array]:
        """Two sizes of f at mean + steps, which bound its rounding error.

        The first is f with every sign made positive, so that nothing cancels. The second adds how
        much that changes for a relative change in x.
        """
        u = np.abs((mean - self.origin + steps) @ self.inner.T)
        reach = (np.abs(mean) + np.abs(steps)) @ np.abs(self.inner).T
        rows = None if self.rows is None else np.abs(self.rows)
        nudge = 1e-9
        size, nudged = (self._derivative_in_u(at, 0, rows) for at in (u, u + nudge * reach))
        return size, size + np.abs(nudged - size) / nudge

    def _outputs(self, names: Sequence[str]) -> str:
        rows = np.eye(len(self)) if self.rows is None else self.rows
        return ", ".join(_written(self.terms, row, names) for row in rows)

    def __str__(self) -> str:
        return self._outputs(variable_names(len(self.inner))).replace("**", "^")

    def label(self, most_terms: int, otherwise: str) -> str:
        """The text "f = ..." for a message, or `otherwise` if f has too many terms to show."""
        if len(self.terms) > most_terms:
            return otherwise
        return f"f = {self}" if len(self) == 1 else f"f = ({self})"

    def code(self, mean: Array, cov: Array) -> str:
        """Python that defines f, mean and cov."""
        n = len(mean)
        plain = np.array_equal(self.inner, np.eye(n)) and not self.origin.any()
        outputs = self._outputs([f"{'x' if plain else 'u'}[{k}]" for k in range(len(self.inner))])
        body = f"np.array([{outputs}])"
        if self.factor != 1:
            body = f"{self.factor:g} * {body}"
        if plain:
            lines = [f"f = lambda x: {body}"]
        else:
            offset = "(x - mean)" if self.origin.any() else "x"
            lines = [
                f"g = lambda u: {body}",
                f"f = lambda x: g(np.array({self.inner.tolist()}) @ {offset})",
            ]
        lines.append(f"mean = np.array({mean.tolist()})" if mean.any() else f"mean = np.zeros({n})")
        unit = np.array_equal(cov, np.eye(n))
        lines.append(f"cov = np.eye({n})" if unit else f"cov = np.array({cov.tolist()})")
        return "\n".join(lines)
