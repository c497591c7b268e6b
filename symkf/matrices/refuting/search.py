"""The search for a counterexample: small matrices that satisfy the hypotheses but not the claim.

Values are drawn at random from small whole numbers, with a fixed seed. They are screened in floats,
and the checker then confirms a failure in fractions.
"""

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

_LARGEST_SIZE = 3
_MOST_SHAPES = 40
_TRIALS = 18
"""The draws for each choice of sizes."""
_QUICK_TRIALS = 6

# A draw has a *style*: 0 gives the plainest values, and 2 the most varied.
_SCALARS = ([Fraction(1, 2), Fraction(1, 3), Fraction(1, 4)], [1, 2, 3], [-2, -1, 0, 1, 2])
_ENTRY_RANGES = ((0, 2), (-1, 3), (-3, 4))

_SLACK_PREFIX = " slack "
"""How the name of a slack letter starts. The space sets it apart from the statement's letters."""


def isolated(name: str, side: Term, value: Term) -> Term | None:
    """Solve side = value for a letter that occurs once in `side`, or return None.

    Any factor beside the letter is taken to be invertible.
    """
    operation, parts = side[0], side[1:]
    if operation == "letter":
        return value
    place = next(k for k, part in enumerate(parts) if name in letters_in(part))
    before, after = parts[:place], parts[place + 1 :]
    if operation == "add":
        value = minus(value, combined("add", before + after))
    elif operation == "mul":
        on_left = [("inverse", combined("mul", before))] if before else []
        on_right = [("inverse", combined("mul", after))] if after else []
        value = ("mul", *on_left, value, *on_right)
    elif operation in ("transpose", "inverse"):
        value = (operation, value)
    else:
        return None
    return isolated(name, parts[place], value)


class Sampler:
    """Draws values for a statement's letters, in search of a counterexample.

    Random values rarely satisfy a hypothesis. So each hypothesis is solved for one of its letters
    where that is possible, and only the other letters are drawn. An inequality A >= B is solved as
    A = B + S, with a new PSD *slack* letter S.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.letters = dict(statement.letters)
        self._solved: dict[str, Term] = {}
        self._rng = np.random.default_rng(0)
        written = list(statement.subterms())
        self._under_a_root = {t[1][1] for t in written if t[0] == "root" and t[1][0] == "letter"}
        """These letters are drawn as squares, so that their roots are fractions."""
        self.names = statement.size_names()
        self._generic = {name: 2 if k % 2 else 3 for k, name in enumerate(self.names)}
        """Sizes at which matrices do not commute, and need not be square."""
        numbered = list(enumerate(statement.given))
        numbered.sort(key=lambda pair: pair[1].left[0] != "letter")  # Definitions come first.
        for k, relation in numbered:
            self._solve(relation, f"{_SLACK_PREFIX}{k}")

    def _shape(self, term: Term) -> tuple[int, ...] | None:
        """The shape of the term's value at the generic sizes, or None if it has no value."""

        def any_value(name: str) -> Array:
            rows, columns = self.letters[name][:2]
            shape = (at.size(rows), at.size(columns)) if rows and columns else ()
            return self._rng.standard_normal((1, *shape))

        at = TermEvaluator(self._generic, any_value, exact=False)
        try:
            return tuple(at(term).shape)
        except (UndefinedTermError, ValueError):
            return None

    def _depends(self, term: Term, name: str) -> bool:
        """Whether the term uses the letter, directly or through letters that were solved for."""
        seen = set()
        stack = list(letters_in(term))
        while stack:
            if (other := stack.pop()) not in seen:
                seen.add(other)
                if other in self._solved:
                    stack += letters_in(self._solved[other])
        return name in seen

    def _solve(self, relation: Relation, slack: str) -> None:
        """Solve the hypothesis for one of its letters, if it can be solved for any."""
        left, sign, right = relation
        written = [t[1] for side in (left, right) for t in subterms(side) if t[0] == "letter"]
        once = [name for name in written if written.count(name) == 1 and name not in self._solved]
        # Prefer a letter that stands alone, and then one with no declared property to satisfy.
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
            if name not in letters_in(left):
                sides.reverse()
            value = isolated(name, *sides)
            lone = letter(name) in (left, right)
            if value and not self.letters[name].rows and len(self._shape(value) or ()) == 3:
                value = ("trace", value)  # The scalar stood beside a 1 × 1 matrix.
            if value and not self._depends(value, name) and (lone or self._shape(value)):
                self._solved[name] = value
                return

    def _draw(self, name: str, at: TermEvaluator, style: int, count: int) -> Array:
        """`count` values of a letter that have its declared property."""
        rows, columns, kind, _ = self.letters[name]
        rng = self._rng
        must_be_square = name in self._under_a_root
        if not (rows and columns):
            # The last pool has values that are not positive, so only a general scalar uses it.
            pool = _SCALARS[style if kind == GENERAL else style % 2]
            scalars = np.array([pool[k] for k in rng.integers(len(pool), size=count)], dtype=object)
            return scalars**2 if must_be_square else scalars
        height, width = at.size(rows), at.size(columns)
        M = rng.integers(*_ENTRY_RANGES[style], size=(count, height, width))
        if kind == GENERAL:
            if style == 0 and height == width and rng.random() < 0.3:
                # Permutations satisfy hypotheses such as Uᵀ U = I, which cannot be solved for U.
                return np.array([rng.permutation(np.eye(height, dtype=int)) for _ in M])
            return M
        if kind == SYMMETRIC and not must_be_square:
            return np.tril(M) + np.tril(M, -1).swapaxes(1, 2)
        M = M @ M.swapaxes(1, 2)
        if kind != PSD or style == 1:
            M = M + np.eye(height, dtype=int)
        if must_be_square:
            M = M @ M
        if name.startswith(_SLACK_PREFIX) and style == 1:  # Try a hypothesis that barely holds.
            return cast(Array, M.astype(object) * Fraction(1, 4))
        return M.astype(object)

    def _values(self, sizes: Mapping[str, int], style: int, independent: bool) -> dict[str, Array]:
        """Values for each letter that was not solved for.

        With `independent`, the random letters take turns. Each has some values and their negatives
        at its own outcomes, and is 0 at the others. So the mean of each letter is 0, and so is the
        product of any two.
        """
        at = TermEvaluator(sizes, letter, exact=False)
        free = [name for name in self.letters if name not in self._solved]
        random = [name for name in free if self.letters[name].random]
        heights = [at.size(self.letters[name].rows or ("1",)) for name in random]
        outcomes = 2 * sum(heights) if independent else sum(heights) + 1
        values = {
            name: self._draw(name, at, style, outcomes if name in random else 1) for name in free
        }
        if independent:
            start = 0
            for name, height in zip(random, heights, strict=True):
                drawn = values[name][:height]
                values[name] = values[name] * 0
                values[name][start : start + 2 * height] = np.concatenate([drawn, -drawn])
                start += 2 * height
        return values

    def _evaluator(
        self, sizes: Mapping[str, int], values: Mapping[str, Array], exact: bool
    ) -> TermEvaluator:
        known: dict[str, Any] = {**values, **self._solved}
        return TermEvaluator(sizes, known.__getitem__, exact=exact)

    def _fails(self, sizes: Mapping[str, int], values: Mapping[str, Array]) -> bool | None:
        """Whether the claim fails at these values, in floats. None if a hypothesis fails."""
        at = self._evaluator(sizes, values, exact=False)
        try:
            with np.errstate(all="ignore"):
                if not all(self._is_as_declared(name, at) for name in self._solved):
                    return None
                if not all(map(at.satisfies, self.statement.given)):
                    return None
                return not at.satisfies(self.statement.claim)
        except (UndefinedTermError, np.linalg.LinAlgError):
            return None

    def _is_as_declared(self, name: str, at: TermEvaluator) -> bool:
        """Whether a letter that was solved for has its kind, and varies only if it is random."""
        declared = self.letters[name]
        value = as_matrices(at(letter(name)))
        scale = np.abs(value).max()
        if declared.kind == SYMMETRIC and not has_sign(value - value.swapaxes(1, 2), "=", scale):
            return False
        if declared.kind == PSD and not has_sign(value, ">=", scale):
            return False
        if declared.kind == DEFINITE and not has_sign(value, ">", scale):
            return False
        return declared.random or has_sign(value - value[:1], "=", scale)

    def _independence_choices(self) -> list[bool]:
        return [True, False] if any(found.random for found in self.letters.values()) else [True]

    def seems_false(self) -> bool | None:
        """A quick test at generic sizes. None if no values that were drawn met the hypotheses."""
        outcomes: list[bool] = []
        for independent in self._independence_choices():
            draws = (
                self._values(self._generic, 2 - k % 2, independent) for k in range(_QUICK_TRIALS)
            )
            found = (self._fails(self._generic, values) for values in draws)
            for outcome in islice((outcome for outcome in found if outcome is not None), 2):
                if outcome:
                    return True
                outcomes.append(outcome)
        return False if outcomes else None

    def _all_sizes(self) -> Iterator[dict[str, int]]:
        """Choices of a value for each size name, the smallest first."""
        names = self.names[:5]  # Any further sizes are set equal to the last of these.
        choices = sorted(product(range(1, _LARGEST_SIZE + 1), repeat=len(names)), key=sum)
        if len(choices) > _MOST_SHAPES:
            choices = [*choices[:_MOST_SHAPES], choices[-1]]
        for sizes in choices:
            yield {name: sizes[min(k, len(names) - 1)] for k, name in enumerate(self.names)}

    def witness(self, deadline: float, *, thorough: bool = False) -> dict[str, Any] | None:
        """A counterexample that the checker accepts, or None if none is found by the deadline.

        If `thorough`, some draws that pass in floats are also tried exactly, since the claim may
        fail by less than rounding error.
        """
        for independent, sizes in product(self._independence_choices(), self._all_sizes()):
            if time.monotonic() > deadline:
                break
            draws = [self._values(sizes, 3 * k // _TRIALS, independent) for k in range(_TRIALS)]
            failing = [values for values in draws if self._fails(sizes, values)]
            failing.sort(key=lambda values: sum(np.abs(value).sum() for value in values.values()))
            candidates = failing[:3]
            if thorough:
                candidates += draws[-2:]
            for values in candidates:
                if found := self._confirmed(sizes, values):
                    return found
        return None

    def _confirmed(
        self, sizes: dict[str, int], values: Mapping[str, Array]
    ) -> dict[str, Any] | None:
        """The values as the witness of a certificate, if the checker accepts it."""

        def written(matrices: Array) -> list[Any]:
            return list(np.frompyfunc(str, 1, 1)(np.asarray(matrices)).tolist())

        at = self._evaluator(sizes, values, exact=True)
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
