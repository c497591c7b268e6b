"""Trying an equation under each choice of formulas and of conventions that the text allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from symkf.manuscripts.checking.context import (
    TRUSTED,
    WITH_DOUBTED,
    WITH_SPECIAL_CASES,
    StepContext,
)
from symkf.manuscripts.checking.evaluation.comparison import SideComparison, compare_sides
from symkf.manuscripts.checking.substitution.prepared_claim import EvaluationOptions, StepClaim
from symkf.manuscripts.checking.substitution.unfolding import Premises, Unfolding
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus, Lookup
from symkf.manuscripts.inference.shapes import LAYOUTS
from symkf.manuscripts.syntax.expressions import Expr

_OLDER_FORMULAS = 4
_DISTANT_DEPTH = 3
_MOST_TO_MINIMISE = 8


@dataclass(frozen=True, eq=False)
class EquationCheck:
    left: Expr
    right: Expr
    context: StepContext
    proposal: Formula | None = None
    """A formula that is said to solve the equation. Every reading then uses it."""
    _comparisons: dict[object, SideComparison] = field(default_factory=dict)

    def lookup(
        self,
        statuses: frozenset[FormulaStatus],
        first: Sequence[Formula] | None = None,
        *,
        distant: bool = False,
    ) -> Lookup:
        preferred = list(self.context.explanations if first is None else first)
        if self.proposal:  # What was solved from the equation itself must not be used to check it.
            statuses, preferred = statuses - {FormulaStatus.CONDITION}, [self.proposal, *preferred]
        return self.context.lookup(statuses, preferred, distant=distant)

    @cached_property
    def trusted(self) -> Unfolding:
        return Unfolding.of((self.left, self.right), self.lookup(TRUSTED))

    @cached_property
    def doubted(self) -> Unfolding:
        """With the formulas that undecided steps led to."""
        return Unfolding.of((self.left, self.right), self.lookup(WITH_DOUBTED))

    @cached_property
    def distant(self) -> Unfolding:
        """With formulas from anywhere earlier, followed only a short way."""
        return Unfolding.of(
            (self.left, self.right), self.lookup(TRUSTED, distant=True), _DISTANT_DEPTH
        )

    def claim(self, unfolding: Unfolding, premises: Premises) -> StepClaim:
        context = self.context
        return StepClaim(
            self.left,
            self.right,
            premises,
            unfolding,
            context.place,
            context.symbol_table,
            context.budget,
        )

    def comparison(self, claim: StepClaim, options: EvaluationOptions) -> SideComparison:
        key = (frozenset(claim.premises.values()), options)
        if key not in self._comparisons:
            self._comparisons[key] = compare_sides(claim, options)
        return self._comparisons[key]

    def comparisons(
        self, claim: StepClaim, options: EvaluationOptions | None = None
    ) -> Iterator[SideComparison]:
        """Under the usual conventions, and then under each other one that could matter."""
        options = options or EvaluationOptions()
        usual = self.comparison(claim, options)
        yield usual
        bodies = (formula.body for formula in claim.premises.values() if formula.body)
        if any("derivative" in part.ops for part in (claim.left, claim.right, *bodies)):
            yield from (
                self.comparison(claim, replace(options, derivatives=way)) for way in LAYOUTS[1:]
            )
        has_open_size = usual.prepared and (
            usual.prepared.size_letters or usual.prepared.floating_sizes()
        )
        if usual.prepared and has_open_size and not options.equal_sizes:
            count = min(len(usual.prepared.candidate_sizes()), 3)
            yield from (
                self.comparison(claim, replace(options, size=size)) for size in range(count)
            )
        if usual.narrowing and not options.granted:  # A wrong guess may have narrowed the shapes.
            yield self.comparison(claim, replace(options, guesses=False))

    def passing_in(self, unfolding: Unfolding) -> SideComparison | None:
        for premises in unfolding.premise_choices():
            if unfolding.each_side_has_own_symbols(premises):
                continue
            for comparison in self.comparisons(self.claim(unfolding, premises)):
                if comparison.passes:
                    return comparison
        return None

    def _other_unfoldings(self) -> Iterator[Unfolding]:
        """The author may mean an earlier formula for a symbol, or a special case."""
        roots, context = (self.left, self.right), self.context
        yield self.distant
        if context.explanations:
            yield Unfolding.of(roots, self.lookup(TRUSTED, first=()))
        older = [
            formula
            for key, latest in self.trusted.premises.items()
            if self.trusted.depths[key] < 2
            for formula in context.store.formulas(latest.head, context.place)
            if formula.status == FormulaStatus.DEFINITION and formula.body
            if formula.body is not latest.body and formula.place.is_near(context.place)
        ]
        older.sort(key=lambda formula: -formula.place.step)
        for formula in older[:_OLDER_FORMULAS]:
            yield Unfolding.of(roots, self.lookup(TRUSTED, [formula, *context.explanations]))
        yield Unfolding.of(roots, self.lookup(WITH_SPECIAL_CASES))

    @cached_property
    def passing(self) -> SideComparison | None:
        """A trial in which the equation holds, given only what is trusted."""
        if comparison := self.passing_in(self.trusted):
            return comparison
        return next(filter(None, map(self.passing_in, self._other_unfoldings())), None)

    def claim_with_definitions(self, unfolding: Unfolding) -> StepClaim:
        """With every definition unfolded, but none of the formulas solved from conditions."""
        premises = unfolding.premises.items()
        definitions = {
            key: each for key, each in premises if each.status != FormulaStatus.CONDITION
        }
        return self.claim(unfolding, definitions)

    @cached_property
    def most_informative(self) -> SideComparison:
        """The trial that says most about an equation that does not pass."""
        deepest = self.claim_with_definitions(self.trusted)
        comparisons = list(self.comparisons(deepest))
        for premises in reversed(self.trusted.premise_choices()):
            if any(comparison.fails_plainly for comparison in comparisons):
                break
            if len(premises) < len(deepest.premises):  # A deeper formula may be out of date.
                comparisons += self.comparisons(self.claim(self.trusted, premises))
        return next(
            (comparison for comparison in comparisons if comparison.fails_plainly), comparisons[0]
        )


def minimised(comparison: SideComparison) -> SideComparison:
    """A passing trial with none of the formulas and assumptions that it does not need."""
    assert comparison.prepared is not None
    used = comparison.prepared.used
    for key in reversed(used) if 1 < len(used) <= _MOST_TO_MINIMISE else ():
        if key not in comparison.claim.unfolding.needed:
            fewer = {k: each for k, each in comparison.claim.premises.items() if k is not key}
            other = compare_sides(replace(comparison.claim, premises=fewer), comparison.options)
            comparison = other if other.passes else comparison
    assert comparison.prepared is not None
    assumed = list(dict.fromkeys((a.name.family, a.prop) for a in comparison.prepared.assumptions))
    groups = [assumed, *([each] for each in assumed[:_MOST_TO_MINIMISE])]
    for group in map(frozenset, groups):
        options = comparison.options
        if not group <= options.withheld:
            fewer_assumed = replace(
                options, withheld=options.withheld | group, granted=options.granted - group
            )
            other = compare_sides(comparison.claim, fewer_assumed)
            comparison = other if other.passes else comparison
    return comparison
