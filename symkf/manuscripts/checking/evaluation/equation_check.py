"""Testing one equation under each choice of formulas and conventions that the text allows.

A text does not say which earlier formulas a step uses, or how its derivatives are laid out. The
equation passes if its sides agree under any one choice.
"""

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
"""How many superseded formulas are tried in the place of the latest ones."""
_DISTANT_DEPTH = 3
_MOST_TO_MINIMISE = 8
"""The most formulas, and the most assumptions, that `minimised` tries to drop one by one."""


@dataclass(frozen=True, eq=False)
class EquationCheck:
    """One equation in its context. It caches the comparisons that are made of its sides."""

    left: Expr
    right: Expr
    context: StepContext
    proposal: Formula | None = None
    """A formula that is said to solve the equation. It is then always substituted."""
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
            statuses = statuses - {FormulaStatus.CONDITION}
            preferred = [self.proposal, *preferred]
        return self.context.lookup(statuses, preferred, distant=distant)

    @property
    def leaves(self) -> int:
        """The length of the equation, as its number of symbols and numbers."""
        return self.left.leaves + self.right.leaves

    @cached_property
    def trusted(self) -> Unfolding:
        """The nearby formulas from which the equation may be confirmed."""
        return Unfolding.of((self.left, self.right), self.lookup(TRUSTED))

    @cached_property
    def doubted(self) -> Unfolding:
        """The trusted formulas, together with those from steps that were not confirmed."""
        return Unfolding.of((self.left, self.right), self.lookup(WITH_DOUBTED))

    @cached_property
    def distant(self) -> Unfolding:
        """The trusted formulas, including those from far back, but followed only a short way."""
        lookup = self.lookup(TRUSTED, distant=True)
        return Unfolding.of((self.left, self.right), lookup, _DISTANT_DEPTH)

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
        """Compare the sides under the usual conventions, then under others that could matter."""
        options = options or EvaluationOptions()
        usual = self.comparison(claim, options)
        yield usual
        bodies = (formula.body for formula in claim.premises.values() if formula.body)
        if any("derivative" in part.ops for part in (claim.left, claim.right, *bodies)):
            for layout in LAYOUTS[1:]:
                yield self.comparison(claim, replace(options, derivatives=layout))
        prepared = usual.prepared
        has_open_size = prepared and (prepared.size_letters or prepared.floating_sizes())
        if prepared and has_open_size and not options.equal_sizes:
            for size in range(min(len(prepared.candidate_sizes()), 3)):
                yield self.comparison(claim, replace(options, size=size))
        if usual.narrowing and not options.granted:  # A wrong guess may have narrowed the shapes.
            yield self.comparison(claim, replace(options, guesses=False))

    def passing_in(self, unfolding: Unfolding) -> SideComparison | None:
        """The first comparison that passes, with any choice of an unfolding's formulas."""
        for premises in unfolding.premise_choices():
            if unfolding.each_side_has_own_symbols(premises):
                continue
            for comparison in self.comparisons(self.claim(unfolding, premises)):
                if comparison.passes:
                    return comparison
        return None

    def _other_unfoldings(self) -> Iterator[Unfolding]:
        """What else the author may mean: a distant or older formula, or a special case."""
        roots = (self.left, self.right)
        context = self.context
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
        """A comparison in which the equation holds given only trusted formulas, if any."""
        if comparison := self.passing_in(self.trusted):
            return comparison
        for unfolding in self._other_unfoldings():
            if comparison := self.passing_in(unfolding):
                return comparison
        return None

    def claim_with_definitions(self, unfolding: Unfolding) -> StepClaim:
        """The claim with every definition as a premise, but no formula solved from a condition."""
        premises = unfolding.premises.items()
        definitions = {
            key: each for key, each in premises if each.status != FormulaStatus.CONDITION
        }
        return self.claim(unfolding, definitions)

    @cached_property
    def most_informative(self) -> SideComparison:
        """The comparison that best shows why an equation does not pass.

        If possible, it fails with sound shapes, and has as many definitions substituted as it can.
        """
        deepest = self.claim_with_definitions(self.trusted)
        comparisons = list(self.comparisons(deepest))
        for premises in reversed(self.trusted.premise_choices()):
            if any(comparison.fails_plainly for comparison in comparisons):
                break
            if len(premises) < len(deepest.premises):  # A deeper formula may be out of date.
                comparisons += self.comparisons(self.claim(self.trusted, premises))
        plain_failures = (each for each in comparisons if each.fails_plainly)
        return next(plain_failures, comparisons[0])


def minimised(comparison: SideComparison) -> SideComparison:
    """A passing comparison, without the formulas and assumptions that it does not need."""
    return _with_fewest_assumptions(_with_fewest_premises(comparison))


def _with_fewest_premises(comparison: SideComparison) -> SideComparison:
    assert comparison.prepared is not None
    used = comparison.prepared.used
    if not 1 < len(used) <= _MOST_TO_MINIMISE:
        return comparison
    for key in reversed(used):
        claim = comparison.claim
        if key in claim.unfolding.needed:
            continue
        fewer = {other: each for other, each in claim.premises.items() if other is not key}
        attempt = compare_sides(replace(claim, premises=fewer), comparison.options)
        if attempt.passes:
            comparison = attempt
    return comparison


def _with_fewest_assumptions(comparison: SideComparison) -> SideComparison:
    """Try without all the assumptions at once, and then without each one."""
    assert comparison.prepared is not None
    assumptions = comparison.prepared.assumptions
    assumed = list(dict.fromkeys((each.name.family, each.prop) for each in assumptions))
    groups = [assumed, *([each] for each in assumed[:_MOST_TO_MINIMISE])]
    for group in map(frozenset, groups):
        options = comparison.options
        if group <= options.withheld:
            continue
        fewer = replace(options, withheld=options.withheld | group, granted=options.granted - group)
        attempt = compare_sides(comparison.claim, fewer)
        if attempt.passes:
            comparison = attempt
    return comparison
