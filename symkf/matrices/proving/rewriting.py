"""Buchberger's algorithm for non-commuting letters, with a record of how each rule arose.

A *rule* is a polynomial that is known to be zero. It rewrites its heaviest monomial, its *lead*, as
minus the rest. Where two leads overlap, one monomial can be rewritten in two ways, and the
difference of the results may be a new rule. Each rule keeps the sum that it came from, and those
sums become the lemmas of a proof.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from symkf.checker import Shape, Term, Word
from symkf.matrices.proving.atoms import Atoms, Monomial, Polynomial
from symkf.matrices.proving.budget import Budget
from symkf.matrices.terms import combined, number


class ContradictionError(Exception):
    """The hypotheses give I = 0, from which anything would follow."""


class Multiple(NamedTuple):
    """The product coefficient · scalars · left · fact · right, which is zero since `fact` is."""

    coefficient: Fraction
    scalars: Word
    left: Word
    fact: "KnownZero"
    right: Word

    def scaled(self, factor: Fraction) -> "Multiple":
        return self._replace(coefficient=self.coefficient * factor)


@dataclass(eq=False)
class KnownZero:
    """A polynomial that is zero, and why: it is an `axiom`, or it is the sum of `uses`."""

    polynomial: Polynomial
    shape: Shape | None
    uses: list[Multiple] = field(default_factory=list)
    axiom: Term | None = None
    """The hypothesis or law that it comes from, as a term of a proof."""
    under: tuple[str, Shape | None] | None = None
    """If it is the trace or the mean of that sum: the operator, and the shape of the sum."""
    lead: Monomial = ((), ())
    """For a rule, the monomial that it rewrites."""
    retired: bool = False
    """Whether a newer rule has taken this rule's place."""


def _without(scalars: Word, removed: Word) -> tuple[Word, bool]:
    """The scalars without those in `removed`, and whether all of those were among them."""
    left = list(scalars)
    complete = True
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
    """The rewriting rules found so far, and a queue of the overlaps that are still to be tried."""

    def __init__(self, atoms: Atoms, budget: Budget) -> None:
        self.atoms = atoms
        self.budget = budget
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
        """A multiple of some rule whose lead is this monomial, or None if no rule applies."""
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
        """Rewrite until no rule applies. Returns the result, and the multiples subtracted."""
        order = self.atoms.order
        work = dict(polynomial)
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
            use = use.scaled(coefficient)
            uses.append(use)
            self.budget.spend(len(use.fact.polynomial))
            for other, change in _expanded(use):
                if other != monomial:
                    if other not in work:
                        heapq.heappush(heap, (order(other), other))
                    work[other] = work.get(other, 0) - change
        return normal, uses

    @property
    def next_weight(self) -> int | None:
        """The weight of the next item in the queue: 0 for an assumption, None if it is empty."""
        return self._pending[0][0] if self._pending else None

    def advance(self) -> bool:
        """Take the lightest item from the queue, and return whether it gave a new rule."""
        weight, _, shape, uses = heapq.heappop(self._pending)
        self.budget.spend(1)
        if weight and any(use.fact.retired for use in uses):
            return False
        total: Polynomial = defaultdict(Fraction)
        for use in uses:
            for monomial, coefficient in _expanded(use):
                total[monomial] += coefficient
        normal, taken = self.reduce(total)
        if not normal:
            return False
        lead = next(iter(normal))  # `reduce` gives the heaviest monomial first.
        factor = 1 / normal[lead]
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
                    # The new rule rewrites the old lead. Queue the old rule again, to be reduced.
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
        """Each way for the leads of a and b to overlap in one monomial.

        It yields the monomial's weight and shape, and the two multiples whose leads cancel.
        """
        a_scalars, u = a.lead
        b_scalars, v = b.lead
        # The scalars that each lead lacks of the other's.
        extra_a, _ = _without(b_scalars, a_scalars)
        extra_b, _ = _without(a_scalars, b_scalars)
        # A shift is where the word v starts, counted from the start of the word u.
        if u and v:
            shifts = list(range(1 - len(v), len(u) if a is not b else 0))
        else:
            one_is_scalar = not (u or a.shape) or not (v or b.shape)
            share_a_scalar = extra_a != b_scalars
            shifts = [0] if one_is_scalar and share_a_scalar and a is not b else []
        for shift in shifts:
            if all(u[k] == v[k - shift] for k in range(max(shift, 0), min(len(u), shift + len(v)))):
                before, after = v[: max(-shift, 0)], v[len(u) - shift :]
                word = before + u + after
                start = max(shift, 0)
                uses = [
                    Multiple(Fraction(1), extra_a, before, a, after),
                    Multiple(Fraction(-1), extra_b, word[:start], b, word[start + len(v) :]),
                ]
                weight = sum(map(self.atoms.weight, word + a_scalars + extra_a))
                yield weight, self.atoms.shape(word) or a.shape or b.shape, uses


def total_term(
    atoms: Atoms, uses: list[Multiple], shape: Shape | None, places: dict[KnownZero, int]
) -> Term:
    """The sum of the multiples as a term of a proof. `places` has each fact's lemma number."""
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
    """The `earlier` lemmas, then one for each fact that the multiples rest on, and its number.

    Each lemma comes after those that it cites.
    """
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
