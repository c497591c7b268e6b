"""Proofs that a term is zero: the hypotheses and the laws of inverses, rewritten until it is."""

from collections.abc import Iterable, Sequence

from symkf.checker import Term, minus
from symkf.matrices.proving.atoms import Atoms, Monomial, Polynomial, rotations
from symkf.matrices.proving.rewriting import (
    Budget,
    KnownZero,
    Multiple,
    Rules,
    lemmas_for,
    total_term,
)
from symkf.matrices.terms import Statement, block, transposed

_LAWS = {"inverse": ("left inverse", "right inverse"), "root": ("root",)}
_PATIENCE = 8
"""New rules between two looks inside traces and means."""


class Theory:
    """What follows from a statement's equations."""

    def __init__(self, statement: Statement, budget: Budget, *, unfolding: bool) -> None:
        self.atoms = Atoms(statement, unfolding)
        self.rules = Rules(self.atoms, budget)
        self._known: set[Term] = set()
        for k, relation in enumerate(statement.given):
            if relation.sign == "=":
                self._assume(("given", k))
        for operation, argument in list(self.atoms.algebra.assumed.values()):
            for law in _LAWS[operation]:
                self._assume(("law", law, argument))

    def _assume(self, axiom: Term) -> bool:
        if axiom in self._known:
            return False
        self._known.add(axiom)
        is_matrix = self.atoms.algebra.expand(axiom).shape
        for whole in [axiom, transposed(axiom)] if is_matrix else [axiom]:
            blocks = self.atoms.blocks(whole)
            for place, (shape, polynomial) in blocks.items():
                part = ("entry", whole, *place) if len(blocks) > 1 else whole
                self.rules.assume(KnownZero(polynomial, shape, axiom=part))
        return True

    def _rewrite_inside(self, operator: str, inner: Monomial) -> bool:
        """Equal things have equal traces and means."""
        shape, whole = self.atoms.shape(inner[1]), self.atoms.product(*inner)
        normal, uses = self.rules.reduce({inner: 1})  # type: ignore[dict-item]
        change = (operator, minus(whole, self.atoms.written(normal, shape)))
        if not uses or change in self._known:
            return False
        self._known.add(change)
        result, polynomial = self.atoms.blocks(change)[0, 0]
        self.rules.assume(KnownZero(polynomial, result, uses, under=(operator, shape)))
        return True

    def look_inside(self, polynomials: Iterable[Polynomial]) -> bool:
        """Add what the rules say of the traces, means and 1 × 1 words here; False if nothing."""
        atoms, news = self.atoms, False
        everything = [*polynomials, *(rule.polynomial for rule in self.rules.active)]
        monomials = list(dict.fromkeys(m for polynomial in everything for m in polynomial))
        seen: set[int] = set()
        for scalars, word in monomials:  # The list grows by what is inside an atom.
            self.rules.budget.spend(1)
            for span in atoms.one_by_one_spans(word):
                news |= self._assume(("law", "one by one", atoms.product(word[span])))
            for atom in scalars + word:
                operator = atoms.operator(atom)
                if atom in seen or operator is None:
                    continue
                seen.add(atom)
                inner = atoms.inside(atom)
                for each in rotations(inner[1]) if operator == "trace" else [inner[1]]:
                    monomials.append((inner[0], each))
                    news |= self._rewrite_inside(operator, monomials[-1])
                news |= self._exchange(operator, inner)
        return news

    def _exchange(self, operator: str, inner: Monomial) -> bool:
        """E[tr X] = tr E[X], for each way to write the trace."""
        atoms, (scalars, word) = self.atoms, inner
        if operator == "trace":
            means = [k for k, atom in enumerate(word) if atoms.operator(atom) == "mean"]
            if len(means) != 1 or atoms.algebra.random.intersection(word):
                return False
            inside = atoms.product(
                word[: means[0]], *atoms.inside(word[means[0]]), word[means[0] + 1 :]
            )
            return self._assume(("law", "mean of a trace", inside))
        if word or len(scalars) != 1 or atoms.operator(scalars[0]) != "trace":
            return False
        traced = atoms.inside(scalars[0])[1]
        turns = map(atoms.product, rotations(traced))
        return sum(self._assume(("law", "mean of a trace", turn)) for turn in turns) > 0

    def settle(self) -> None:
        """Take in what has been assumed."""
        while self.rules.next_weight == 0:
            self.rules.advance()

    def grow(self, count: int) -> bool:
        """Derive up to this many rules more; False if there are none to be had."""
        added = 0
        while added < count and self.rules.next_weight is not None:
            added += self.rules.advance()
            self.settle()
        return added > 0

    def prove_zero(self, term: Term, earlier: Sequence[Term] = ()) -> list[Term] | None:
        """Lemmas, after the `earlier` ones, of which the last is zero and expands to the term.

        None means that no rule is left to try.
        """
        blocks = self.atoms.blocks(term)
        left = {place: polynomial for place, (_, polynomial) in blocks.items()}
        uses: dict[tuple[int, int], list[Multiple]] = {place: [] for place in blocks}
        since = _PATIENCE
        while any(left.values()):
            self.settle()
            for place in left:
                left[place], taken = self.rules.reduce(left[place])
                uses[place] += taken
            if not any(left.values()):
                break
            if since >= _PATIENCE and self.look_inside(left.values()):
                continue
            since = since % _PATIENCE + 1
            if not self.grow(1) and not self.look_inside(left.values()):
                return None
        every_use = [use for part in uses.values() for use in part]
        lemmas, places = lemmas_for(self.atoms, every_use, earlier)
        rows: dict[int, list[Term]] = {}
        for place, (shape, _) in blocks.items():
            rows.setdefault(place[0], []).append(total_term(self.atoms, uses[place], shape, places))
        return [*lemmas, block(list(rows.values()))]
