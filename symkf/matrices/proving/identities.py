"""Proving that a term is zero, by rewriting it with the hypotheses and the laws of inverses."""

from collections.abc import Iterable, Sequence

from symkf.checker import Term, minus
from symkf.matrices.proving.atoms import Atoms, Monomial, Polynomial, cyclic_shifts
from symkf.matrices.proving.budget import Budget
from symkf.matrices.proving.rewriting import KnownZero, Multiple, Rules, lemmas_for, total_term
from symkf.matrices.terms import Statement, block, transposed

_LAWS = {"inverse": ("left inverse", "right inverse"), "root": ("root",)}
_RULES_BETWEEN_LOOKS = 8
"""How many rules are derived between two calls of `Theory.look_inside`."""


class Theory:
    """The consequences of a statement's equations, as rewriting rules that grow on demand."""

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
        """Queue each block of a term that is zero, and of its transpose. False if already known."""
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
        """If the rules rewrite `inner`, add that its trace or mean is that of the result."""
        shape = self.atoms.shape(inner[1])
        whole = self.atoms.product(*inner)
        normal, uses = self.rules.reduce({inner: 1})  # type: ignore[dict-item]
        change = (operator, minus(whole, self.atoms.written(normal, shape)))
        if not uses or change in self._known:
            return False
        self._known.add(change)
        result, polynomial = self.atoms.blocks(change)[0, 0]
        self.rules.assume(KnownZero(polynomial, result, uses, under=(operator, shape)))
        return True

    def look_inside(self, polynomials: Iterable[Polynomial]) -> bool:
        """Add facts about the traces, means and 1 × 1 words in these polynomials and in the rules.

        A trace or a mean is one atom, so plain rewriting never sees inside it. Returns whether
        anything was added.
        """
        atoms = self.atoms
        found_new = False
        everything = [*polynomials, *(rule.polynomial for rule in self.rules.active)]
        monomials = list(dict.fromkeys(m for polynomial in everything for m in polynomial))
        seen: set[int] = set()
        for scalars, word in monomials:  # The loop appends what it finds inside atoms.
            self.rules.budget.spend(1)
            for span in atoms.one_by_one_spans(word):
                found_new |= self._assume(("law", "one by one", atoms.product(word[span])))
            for atom in scalars + word:
                operator = atoms.operator(atom)
                if atom in seen or operator is None:
                    continue
                seen.add(atom)
                inner = atoms.inside(atom)
                for each in cyclic_shifts(inner[1]) if operator == "trace" else [inner[1]]:
                    monomials.append((inner[0], each))
                    found_new |= self._rewrite_inside(operator, monomials[-1])
                found_new |= self._exchange(operator, inner)
        return found_new

    def _exchange(self, operator: str, inner: Monomial) -> bool:
        """Add the law E[tr X] = tr E[X] where it applies to this trace or mean."""
        atoms = self.atoms
        scalars, word = inner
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
        found_new = False
        for shifted in cyclic_shifts(traced):
            found_new |= self._assume(("law", "mean of a trace", atoms.product(shifted)))
        return found_new

    def settle(self) -> None:
        """Turn every queued assumption into a rule."""
        while self.rules.next_weight == 0:
            self.rules.advance()

    def grow(self, count: int) -> bool:
        """Derive up to `count` more rules. False if there were none left to derive."""
        added = 0
        while added < count and self.rules.next_weight is not None:
            added += self.rules.advance()
            self.settle()
        return added > 0

    def prove_zero(self, term: Term, earlier: Sequence[Term] = ()) -> list[Term] | None:
        """A proof that the term is zero, or None if no rule is left to try.

        The proof is a list of lemmas that starts with the `earlier` ones. Its last lemma is zero by
        its form, and expands to the term.
        """
        blocks = self.atoms.blocks(term)
        remaining = {place: polynomial for place, (_, polynomial) in blocks.items()}
        uses: dict[tuple[int, int], list[Multiple]] = {place: [] for place in blocks}
        rules_since_look = _RULES_BETWEEN_LOOKS
        while any(remaining.values()):
            self.settle()
            for place in remaining:
                remaining[place], taken = self.rules.reduce(remaining[place])
                uses[place] += taken
            if not any(remaining.values()):
                break
            if rules_since_look >= _RULES_BETWEEN_LOOKS and self.look_inside(remaining.values()):
                continue
            rules_since_look = rules_since_look % _RULES_BETWEEN_LOOKS + 1
            if not self.grow(1) and not self.look_inside(remaining.values()):
                return None
        every_use = [use for part in uses.values() for use in part]
        lemmas, places = lemmas_for(self.atoms, every_use, earlier)
        rows: dict[int, list[Term]] = {}
        for place, (shape, _) in blocks.items():
            rows.setdefault(place[0], []).append(total_term(self.atoms, uses[place], shape, places))
        return [*lemmas, block(list(rows.values()))]
