"""Normal forms of terms, in which what is inside a trace or a mean is rewritten too.

The search for an inequality compares thousands of terms, so no proof is kept of these steps.
`Theory.prove_zero` proves the one equation that the search ends with.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache

from symkf.checker import UNIT, Shape, Term, Word
from symkf.matrices.proving.atoms import Monomial, Polynomial, cyclic_shifts
from symkf.matrices.proving.identities import Theory
from symkf.matrices.proving.linear_equations import Vector


class NormalForms:
    """Normal forms under the theory's present rules.

    The results are cached, so make a new instance after the theory gains a rule.
    """

    def __init__(self, theory: Theory) -> None:
        self.atoms = theory.atoms
        self.budget = theory.rules.budget
        self._rules = theory.rules
        self._opened: dict[Monomial, Polynomial] = {}
        self.of = cache(self._of)

    def _of(self, term: Term) -> Vector:
        """The term's normal form, as coefficients by block and monomial."""
        self.budget.spend(4)
        return {
            (place, monomial): coefficient
            for place, (_, polynomial) in self.atoms.blocks(term).items()
            for monomial, coefficient in self.of_polynomial(polynomial).items()
        }

    def of_polynomial(self, polynomial: Polynomial) -> Polynomial:
        reduced = self._rules.reduce(polynomial)[0]
        total: Polynomial = {}
        for monomial, coefficient in reduced.items():
            for other, factor in self._open(monomial).items():
                total[other] = total.get(other, 0) + coefficient * factor
        return reduced if total == reduced else self._rules.reduce(total)[0]

    def _open(self, monomial: Monomial) -> Polynomial:
        """The monomial with its traces and means rewritten, and its 1 × 1 parts as scalars."""
        if monomial not in self._opened:
            self._opened[monomial] = {monomial: Fraction(1)}  # Set first, to end any cycle.
            scalars, word = monomial
            factors = [*map(self._open_atom, scalars), *self._open_word(word)]
            if factors != [self.atoms.term(atom) for atom in scalars + word]:
                self.budget.spend(4)
                changed = self._polynomial(("mul", *factors))
                self._opened[monomial] = self.of_polynomial(changed)
        return self._opened[monomial]

    def _polynomial(self, term: Term) -> Polynomial:
        return self.atoms.blocks(term)[0, 0][1]

    def _open_word(self, word: Word) -> Iterator[Term]:
        """The word's factors, rewritten inside. If none changes, a 1 × 1 part becomes a trace."""
        factors = [self._open_atom(atom) for atom in word]
        is_rewritten = factors != [self.atoms.term(atom) for atom in word]
        span = next(self.atoms.one_by_one_spans(word), None)
        if is_rewritten or span is None:
            yield from factors
        else:
            yield from factors[: span.start]
            yield ("mul", ("trace", ("mul", *factors[span])), ("identity", UNIT))
            yield from factors[span.stop :]

    def _open_atom(self, atom: int) -> Term:
        """The atom as a term. If it is a trace or a mean, what is inside is rewritten."""
        operator = self.atoms.operator(atom)
        scalars, word = self.atoms.inside(atom)
        if operator is None:
            return self.atoms.term(atom)
        is_mean_of_one_scalar = operator == "mean" and not word and len(scalars) == 1
        if is_mean_of_one_scalar and self.atoms.operator(scalars[0]) == "trace":
            return self._trace_of_mean(self.atoms.inside(scalars[0])[1])
        for each in cyclic_shifts(word) if operator == "trace" else [word]:
            inside = self.of_polynomial({(scalars, each): Fraction(1)})
            if inside != {(scalars, each): 1}:
                term = (operator, self.atoms.written(inside, self.atoms.shape(each)))
                if self._polynomial(term) != self._polynomial(self.atoms.term(atom)):
                    return term
        return self.atoms.term(atom)

    def _trace_of_mean(self, word: Word) -> Term:
        """E[tr X] as tr E[X], with X shifted so that as little as possible stays in the mean."""

        def inside_the_mean(shifted: Word) -> tuple[int, bool]:
            places = [k for k, atom in enumerate(shifted) if atom in self.atoms.algebra.random]
            core = shifted[places[0] : places[-1] + 1]
            return len(core), self.atoms.shape(core) == Shape(UNIT, UNIT)

        best = min(cyclic_shifts(word), key=inside_the_mean)
        return ("trace", ("mean", self.atoms.product(best)))
