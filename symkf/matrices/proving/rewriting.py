"""Buchberger's algorithm for non-commuting letters, with a record of how each rule arose."""

import heapq
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from symkf.checker import Shape, Term, Word
from symkf.matrices.proving.atoms import Atoms, Monomial, Polynomial
from symkf.matrices.terms import combined, number


class OutOfBudgetError(Exception):
    """The search has used its time, or its steps."""


class ContradictionError(Exception):
    """The hypotheses give I = 0, from which anything would follow."""


@dataclass
class Budget:
    """Counting steps makes a verdict the same on every machine that is fast enough."""

    deadline: float
    steps: float = float("inf")

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0 or time.monotonic() > self.deadline:
            raise OutOfBudgetError

    def require(self, steps: int) -> None:
        """Give up now, and not halfway, if work of this many steps cannot be finished."""
        if steps > self.steps:
            raise OutOfBudgetError


class Multiple(NamedTuple):
    """coefficient · scalars · left · fact · right."""

    coefficient: Fraction
    scalars: Word
    left: Word
    fact: "KnownZero"
    right: Word

    def scaled(self, factor: Fraction) -> "Multiple":
        return self._replace(coefficient=self.coefficient * factor)


@dataclass(eq=False)
class KnownZero:
    """A polynomial that is zero: an `axiom`, or the sum of `uses`, perhaps `under` an operator."""

    polynomial: Polynomial
    shape: Shape | None
    uses: list[Multiple] = field(default_factory=list)
    axiom: Term | None = None
    under: tuple[str, Shape | None] | None = None
    lead: Monomial = ((), ())
    retired: bool = False


def _without(scalars: Word, removed: Word) -> tuple[Word, bool]:
    """The scalars that are left, and whether all that were to be removed were there."""
    left, complete = list(scalars), True
    for atom in removed:
        if atom in left:
            left.remove(atom)
        else:
            complete = False
    return tuple(left), complete


def _expanded(use: Multiple) -> Iterator[tuple[Monomial, Fraction]]:
    for (scalars, word), coefficient in use.fact.polynomial.items():
        joined = tuple(sorted(scalars + use.scalars)) if use.scalars else scalars
        yield (joined, use.left + word + use.right), coefficient * use.coefficient


class Rules:
    """Each rule replaces its leading monomial by lighter ones."""

    def __init__(self, atoms: Atoms, budget: Budget) -> None:
        self.atoms, self.budget = atoms, budget
        self.active: list[KnownZero] = []
        self._by_word: dict[Word, list[KnownZero]] = defaultdict(list)
        self._lengths: list[int] = []
        self._pending: list[tuple[int, int, Shape | None, list[Multiple]]] = []
        self._serial = count()

    def assume(self, fact: KnownZero) -> None:
        if fact.polynomial:
            self._queue(0, fact.shape, [Multiple(Fraction(1), (), (), fact, ())])

    def _queue(self, weight: int, shape: Shape | None, uses: list[Multiple]) -> None:
        heapq.heappush(self._pending, (weight, next(self._serial), shape, uses))

    def _match(self, monomial: Monomial) -> Multiple | None:
        scalars, word = monomial
        for length in self._lengths:
            for start in range(len(word) - length + 1 if length else 1):
                for rule in self._by_word.get(word[start : start + length], ()):
                    rest, divides = _without(scalars, rule.lead[0])
                    if divides and (length or not rule.shape):
                        return Multiple(
                            Fraction(1), rest, word[:start], rule, word[start + length :]
                        )
        return None

    def reduce(self, polynomial: Polynomial) -> tuple[Polynomial, list[Multiple]]:
        """The normal form, and the uses that were taken away to reach it."""
        work, order = dict(polynomial), self.atoms.order
        heap = [(order(monomial), monomial) for monomial in work]
        heapq.heapify(heap)
        normal, uses = {}, []
        while heap:
            monomial = heapq.heappop(heap)[1]
            if not (coefficient := work.pop(monomial)):
                continue
            if (use := self._match(monomial)) is None:
                normal[monomial] = coefficient
                continue
            uses.append(use := use.scaled(coefficient))
            self.budget.spend(len(use.fact.polynomial))
            for other, change in _expanded(use):
                if other != monomial:
                    if other not in work:
                        heapq.heappush(heap, (order(other), other))
                    work[other] = work.get(other, 0) - change
        return normal, uses

    @property
    def next_weight(self) -> int | None:
        """That of the lightest overlap still to be tried; 0 for an assumption."""
        return self._pending[0][0] if self._pending else None

    def advance(self) -> bool:
        """Try that overlap, and say whether it gave a new rule."""
        weight, _, shape, uses = heapq.heappop(self._pending)
        self.budget.spend(1)
        if weight and any(use.fact.retired for use in uses):
            return False
        total: Polynomial = defaultdict(Fraction)
        for monomial, coefficient in (pair for use in uses for pair in _expanded(use)):
            total[monomial] += coefficient
        normal, taken = self.reduce(total)
        if not normal:
            return False
        lead, factor = next(iter(normal)), 1 / next(iter(normal.values()))
        if lead == ((), ()):
            raise ContradictionError
        uses = [use.scaled(factor) for use in uses] + [use.scaled(-factor) for use in taken]
        self._add(KnownZero({m: c * factor for m, c in normal.items()}, shape, uses, lead=lead))
        return True

    def _add(self, new: KnownZero) -> None:
        self.budget.spend(len(self.active) // 4)
        for old in [*self.active, new]:
            for weight, shape, uses in self._overlaps(old, new):
                if old is not new and not (uses[0].scalars or uses[0].left or uses[0].right):
                    # The new rule rewrites the old one's lead, so that comes back reduced.
                    old.retired = True
                    self.active.remove(old)
                    self._by_word[old.lead[1]].remove(old)
                    self.assume(old)
                    break
                self._queue(weight, shape, uses)
        self.active.append(new)
        self._by_word[new.lead[1]].append(new)
        self._lengths = sorted({*self._lengths, len(new.lead[1])})

    def _overlaps(
        self, a: KnownZero, b: KnownZero
    ) -> Iterator[tuple[int, Shape | None, list[Multiple]]]:
        """Each way for the two leads to meet in one monomial, which then has two rewritings."""
        (s, u), (t, v) = a.lead, b.lead
        extra_a, extra_b = _without(t, s)[0], _without(s, t)[0]
        shifts = list(range(1 - len(v), len(u) if a is not b else 0))
        if not (u and v):
            scalar = not (u or a.shape) or not (v or b.shape)
            shifts = [0] if scalar and extra_a != t and a is not b else []
        for shift in shifts:
            if all(u[k] == v[k - shift] for k in range(max(shift, 0), min(len(u), shift + len(v)))):
                before, after = v[: max(-shift, 0)], v[len(u) - shift :]
                word = before + u + after
                start = max(shift, 0)
                uses = [
                    Multiple(Fraction(1), extra_a, before, a, after),
                    Multiple(Fraction(-1), extra_b, word[:start], b, word[start + len(v) :]),
                ]
                weight = sum(map(self.atoms.weight, word + s + extra_a))
                yield weight, self.atoms.shape(word) or a.shape or b.shape, uses


def total_term(
    atoms: Atoms, uses: list[Multiple], shape: Shape | None, places: dict[KnownZero, int]
) -> Term:
    """The sum of the uses, given each fact's place among the lemmas."""
    terms = []
    for coefficient, scalars, left, fact, right in uses:
        factors = [] if coefficient == 1 else [number(coefficient)]
        factors += map(atoms.term, scalars + left)
        factors += [("lemma", places[fact]), *map(atoms.term, right)]
        if shape and not (fact.shape or left or right):
            factors.append(("identity", shape[0]))
        terms.append(combined("mul", factors))
    return combined("add", terms or [("zero", *(shape or (None, None)))])


def lemmas_for(
    atoms: Atoms, uses: list[Multiple], earlier: Sequence[Term]
) -> tuple[list[Term], dict[KnownZero, int]]:
    """The `earlier` lemmas, then the facts that these uses rest on, each after its own grounds."""
    lemmas = list(earlier)
    places: dict[KnownZero, int] = {}
    stack = [use.fact for use in uses]
    while stack:
        fact = stack[-1]
        if missing := [use.fact for use in fact.uses if use.fact not in places]:
            stack += missing
        elif stack.pop() not in places:
            operator, shape = fact.under or ("", fact.shape)
            term = fact.axiom or total_term(atoms, fact.uses, shape, places)
            lemmas.append((operator, term) if operator else term)
            places[fact] = len(lemmas)  # The checker counts from 1.
    return lemmas, places
