"""The search for the smallest matrices that satisfy the hypotheses and break the claim."""

import time
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import islice, product
from typing import Any, cast

import numpy as np

from symkf.checker import DEFINITE, PSD, Term, check_witness, minus
from symkf.matrices.refuting.evaluation import (
    TermEvaluator,
    UndefinedTermError,
    as_matrices,
    has_sign,
)
from symkf.matrices.terms import (
    GENERAL,
    SYMMETRIC,
    Letter,
    Relation,
    Statement,
    combined,
    letter,
    letters_in,
    subterms,
)
from symkf.numeric.arithmetic import Array

_LARGEST = 3
_MOST_SHAPES = 40
_TRIALS = 18
_ATTEMPTS = 6
_SCALARS = ([Fraction(1, 2), Fraction(1, 3), Fraction(1, 4)], [1, 2, 3], [-2, -1, 0, 1, 2])


def isolated(name: str, side: Term, value: Term) -> Term | None:
    """The letter, which occurs once in `side`, where side = value. A factor must be invertible."""
    operation, parts = side[0], side[1:]
    if operation == "letter":
        return value
    place = next(k for k, part in enumerate(parts) if name in letters_in(part))
    before, after = parts[:place], parts[place + 1 :]
    if operation == "add":
        value = minus(value, combined("add", before + after))
    elif operation == "mul":
        undone = [[("inverse", combined("mul", end))] if end else [] for end in (before, after)]
        value = ("mul", *undone[0], value, *undone[1])
    elif operation in ("transpose", "inverse"):
        value = (operation, value)
    else:
        return None
    return isolated(name, parts[place], value)


class Sampler:
    """Draws values. A hypothesis is solved for a letter where it can be, and else left to luck."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.letters = statement, dict(statement.letters)
        self._solved: dict[str, Term] = {}
        self._rng = np.random.default_rng(0)
        written = list(statement.subterms())
        self._squares = {t[1][1] for t in written if t[0] == "root" and t[1][0] == "letter"}
        self.names = statement.size_names()
        self._generic = {name: 2 + (k + 1) % 2 for k, name in enumerate(self.names)}
        for k, relation in sorted(
            enumerate(statement.given), key=lambda p: p[1].left[0] != "letter"
        ):
            self._solve(relation, f" slack {k}")

    def _shape(self, term: Term) -> tuple[int, ...] | None:
        """At generic sizes; None if it is not well formed."""

        def ones(name: str) -> Array:
            rows, columns = self.letters[name][:2]
            shape = (at.size(rows), at.size(columns)) if rows and columns else ()
            return self._rng.standard_normal((1, *shape))

        at = TermEvaluator(self._generic, ones, exact=False)
        try:
            return tuple(at(term).shape)
        except (UndefinedTermError, ValueError):
            return None

    def _depends(self, term: Term, name: str) -> bool:
        seen, stack = set(), list(letters_in(term))
        while stack:
            if (other := stack.pop()) not in seen:
                seen.add(other)
                stack += letters_in(self._solved[other]) if other in self._solved else ()
        return name in seen

    def _solve(self, relation: Relation, slack: str) -> None:
        left, sign, right = relation
        written = [t[1] for side in (left, right) for t in subterms(side) if t[0] == "letter"]
        once = [name for name in written if written.count(name) == 1 and name not in self._solved]
        once.sort(key=lambda n: (letter(n) not in (left, right), self.letters[n].kind != GENERAL))
        for name in once:
            sides = [left, right]
            if sign != "=":
                if letter(name) not in sides:
                    continue
                self.letters[slack] = Letter(
                    *self.letters[name][:2], DEFINITE if sign == ">" else PSD
                )
                sides[1] = ("add", right, letter(slack))
            value = isolated(name, *(sides if name in letters_in(left) else sides[::-1]))
            lone = letter(name) in (left, right)
            if value and not self.letters[name].rows and len(self._shape(value) or ()) == 3:
                value = ("trace", value)  # The scalar stood beside a 1 × 1 matrix.
            if value and not self._depends(value, name) and (lone or self._shape(value)):
                self._solved[name] = value
                return

    def _draw(self, name: str, at: TermEvaluator, style: int, count: int) -> Array:
        """Style 0 has the plainest entries, and 2 the most varied."""
        rows, columns, kind, _ = self.letters[name]
        rng, small = self._rng, Fraction(1, 4) if name.startswith(" ") and style == 1 else 1
        if not (rows and columns):
            pool = _SCALARS[style if kind == GENERAL else style % 2]
            return cast(
                Array,
                np.array([pool[k] for k in rng.integers(len(pool), size=count)], dtype=object)
                ** (2 if name in self._squares else 1),
            )
        shape = (count, at.size(rows), at.size(columns))
        M = rng.integers(*[(0, 2), (-1, 3), (-3, 4)][style], size=shape)
        if kind == GENERAL:
            if style == 0 and shape[1] == shape[2] and rng.random() < 0.3:
                return np.array([rng.permutation(np.eye(shape[1], dtype=int)) for _ in M])
            return M
        if kind == SYMMETRIC and name not in self._squares:
            return np.tril(M) + np.tril(M, -1).swapaxes(1, 2)
        M = M @ M.swapaxes(1, 2) + np.eye(shape[1], dtype=int) * (kind != PSD or style == 1)
        return cast(Array, (M @ M if name in self._squares else M).astype(object) * small)

    def _values(self, sizes: Mapping[str, int], style: int, independent: bool) -> dict[str, Array]:
        """Independent letters take turns to be ± something, so their means and products are 0."""
        at, free = (
            TermEvaluator(sizes, letter, exact=False),
            [n for n in self.letters if n not in self._solved],
        )
        random = [name for name in free if self.letters[name].random]
        turns = [at.size(self.letters[name].rows or ("1",)) for name in random]
        count = (2 if independent else 1) * sum(turns) + (not independent)
        values = {
            name: self._draw(name, at, style, count if name in random else 1) for name in free
        }
        for k, name in enumerate(random if independent else ()):
            start, drawn = 2 * sum(turns[:k]), values[name][: turns[k]]
            values[name] = values[name] * 0
            values[name][start : start + 2 * turns[k]] = np.concatenate([drawn, -drawn])
        return values

    def _point(
        self, sizes: Mapping[str, int], values: Mapping[str, Array], exact: bool
    ) -> TermEvaluator:
        known: dict[str, Any] = {**values, **self._solved}
        return TermEvaluator(sizes, known.__getitem__, exact=exact)

    def _fails(self, sizes: Mapping[str, int], values: Mapping[str, Array]) -> bool | None:
        """None if these values do not satisfy what is given."""
        at = self._point(sizes, values, exact=False)
        try:
            with np.errstate(all="ignore"):
                for name in self._solved:
                    value, (_, _, kind, random) = as_matrices(at(letter(name))), self.letters[name]
                    scale = np.abs(value).max()
                    if kind == SYMMETRIC:
                        value, kind = value - value.swapaxes(1, 2), "="
                    sign = {PSD: ">=", DEFINITE: ">"}.get(kind, kind)
                    if kind != GENERAL and not has_sign(value, sign, scale):
                        return None
                    if not random and not has_sign(value - value[:1], "=", scale):
                        return None
                if not all(map(at.satisfies, self.statement.given)):
                    return None
                return not at.satisfies(self.statement.claim)
        except (UndefinedTermError, np.linalg.LinAlgError):
            return None

    def _styles(self) -> list[bool]:
        return [True, False] if any(found.random for found in self.letters.values()) else [True]

    def seems_false(self) -> bool | None:
        """One generic trial of each style; None if no values were found for the hypotheses."""
        outcomes: list[bool] = []
        for independent in self._styles():
            draws = (self._values(self._generic, 2 - k % 2, independent) for k in range(_ATTEMPTS))
            found = (self._fails(self._generic, values) for values in draws)
            for outcome in islice((outcome for outcome in found if outcome is not None), 2):
                if outcome:
                    return True
                outcomes.append(outcome)
        return False if outcomes else None

    def _all_sizes(self) -> Iterator[dict[str, int]]:
        names = self.names[:5]  # Any others follow the last of these.
        choices = sorted(product(range(1, _LARGEST + 1), repeat=len(names)), key=sum)
        for sizes in [*choices[:_MOST_SHAPES], *choices[_MOST_SHAPES:][-1:]]:
            yield {name: sizes[min(k, len(names) - 1)] for k, name in enumerate(self.names)}

    def witness(self, deadline: float, *, thorough: bool = False) -> dict[str, Any] | None:
        """One that the checker accepts. If `thorough`, a gap too small for floats is sought too."""
        for independent, sizes in product(self._styles(), self._all_sizes()):
            if time.monotonic() > deadline:
                break
            draws = [self._values(sizes, 3 * k // _TRIALS, independent) for k in range(_TRIALS)]
            failing = [values for values in draws if self._fails(sizes, values)]
            failing.sort(key=lambda values: sum(np.abs(value).sum() for value in values.values()))
            for values in failing[:3] + draws[-2:] * thorough:
                if found := self._confirmed(sizes, values):
                    return found
        return None

    def _confirmed(
        self, sizes: dict[str, int], values: Mapping[str, Array]
    ) -> dict[str, Any] | None:
        def written(matrices: Array) -> list[Any]:
            return list(np.frompyfunc(str, 1, 1)(np.asarray(matrices)).tolist())

        at = self._point(sizes, values, exact=True)
        try:
            sides = [
                [as_matrices(at(r.left)), as_matrices(at(r.right))]
                for r in self.statement.relations
            ]
            found = {name: as_matrices(at(letter(name))) for name in self.statement.letters}
            count = max(len(value) for value in [*found.values(), *sides[-1]])
            for name in (name for name in found if self.letters[name].random):
                found[name] = np.broadcast_to(found[name], (count, *found[name].shape[1:]))
            hints = {str(hint): hint for hint in map(written, at.hints())}
            witness = {
                "sizes": sizes,
                "outcomes": count,
                "values": {name: written(value) for name, value in found.items()},
                "hints": list(hints.values()),
            }
            check_witness(self.statement, witness)
        except (UndefinedTermError, ValueError):
            return None
        return witness | {"left": written(sides[-1][0]), "right": written(sides[-1][1])}
