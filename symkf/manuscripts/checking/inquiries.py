"""Trying an equation under each choice of formulas and of conventions that the text allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from symkf.manuscripts.checking.instances import Claim, Setting
from symkf.manuscripts.checking.situations import (
    TRUSTED,
    WITH_DOUBTED,
    WITH_SPECIAL_CASES,
    Situation,
)
from symkf.manuscripts.checking.trials import Trial, tried
from symkf.manuscripts.checking.unfolding import Lookup, Premises, Unfolding
from symkf.manuscripts.inference.knowledge import Formula, Standing
from symkf.manuscripts.inference.shapes import LAYOUTS
from symkf.manuscripts.syntax.expressions import Expr

_OLDER_FORMULAS = 4
_DISTANT_DEPTH = 3
_MOST_TO_MINIMISE = 8


@dataclass(frozen=True, eq=False)
class Inquiry:
    left: Expr
    right: Expr
    situation: Situation
    proposal: Formula | None = None
    """A formula that is said to solve the equation. Every reading then uses it."""
    _trials: dict[object, Trial] = field(default_factory=dict)

    def lookup(
        self,
        standings: frozenset[Standing],
        first: Sequence[Formula] | None = None,
        *,
        distant: bool = False,
    ) -> Lookup:
        preferred = list(self.situation.explanations if first is None else first)
        if self.proposal:  # What was solved from the equation itself must not be used to check it.
            standings, preferred = standings - {Standing.CONDITION}, [self.proposal, *preferred]
        return self.situation.lookup(standings, preferred, distant=distant)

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

    def claim(self, unfolding: Unfolding, premises: Premises) -> Claim:
        situation = self.situation
        return Claim(
            self.left,
            self.right,
            premises,
            unfolding,
            situation.place,
            situation.lore,
            situation.budget,
        )

    def trial(self, claim: Claim, setting: Setting) -> Trial:
        key = (frozenset(claim.premises.values()), setting)
        if key not in self._trials:
            self._trials[key] = tried(claim, setting)
        return self._trials[key]

    def trials(self, claim: Claim, setting: Setting | None = None) -> Iterator[Trial]:
        """Under the usual conventions, and then under each other one that could matter."""
        setting = setting or Setting()
        usual = self.trial(claim, setting)
        yield usual
        bodies = (formula.body for formula in claim.premises.values() if formula.body)
        if any("derivative" in part.ops for part in (claim.left, claim.right, *bodies)):
            yield from (self.trial(claim, replace(setting, derivatives=way)) for way in LAYOUTS[1:])
        has_open_size = usual.instance and (
            usual.instance.size_letters or usual.instance.floating_sizes()
        )
        if usual.instance and has_open_size and not setting.equal_sizes:
            count = min(len(usual.instance.candidate_sizes()), 3)
            yield from (self.trial(claim, replace(setting, size=size)) for size in range(count))
        if usual.narrowing and not setting.granted:  # A wrong guess may have narrowed the shapes.
            yield self.trial(claim, replace(setting, guesses=False))

    def passing_in(self, unfolding: Unfolding) -> Trial | None:
        for premises in unfolding.views():
            if unfolding.has_strangers_on_both_sides(premises):
                continue
            for trial in self.trials(self.claim(unfolding, premises)):
                if trial.passes:
                    return trial
        return None

    def _other_unfoldings(self) -> Iterator[Unfolding]:
        """The author may mean an earlier formula for a symbol, or a special case."""
        roots, situation = (self.left, self.right), self.situation
        yield self.distant
        if situation.explanations:
            yield Unfolding.of(roots, self.lookup(TRUSTED, first=()))
        older = [
            formula
            for key, latest in self.trusted.premises.items()
            if self.trusted.depths[key] < 2
            for formula in situation.knowledge.formulas(latest.head, situation.place)
            if formula.standing == Standing.DEFINITION and formula.body
            if formula.body is not latest.body and formula.place.is_near(situation.place)
        ]
        older.sort(key=lambda formula: -formula.place.step)
        for formula in older[:_OLDER_FORMULAS]:
            yield Unfolding.of(roots, self.lookup(TRUSTED, [formula, *situation.explanations]))
        yield Unfolding.of(roots, self.lookup(WITH_SPECIAL_CASES))

    @cached_property
    def passing(self) -> Trial | None:
        """A trial in which the equation holds, given only what is trusted."""
        if trial := self.passing_in(self.trusted):
            return trial
        return next(filter(None, map(self.passing_in, self._other_unfoldings())), None)

    def fullest_claim(self, unfolding: Unfolding) -> Claim:
        """With every definition unfolded, but none of the formulas solved from conditions."""
        premises = unfolding.premises.items()
        definitions = {key: each for key, each in premises if each.standing != Standing.CONDITION}
        return self.claim(unfolding, definitions)

    @cached_property
    def fullest(self) -> Trial:
        """The trial that says most about an equation that does not pass."""
        deepest = self.fullest_claim(self.trusted)
        trials = list(self.trials(deepest))
        for premises in reversed(self.trusted.views()):
            if any(trial.fails_plainly for trial in trials):
                break
            if len(premises) < len(deepest.premises):  # A deeper formula may be out of date.
                trials += self.trials(self.claim(self.trusted, premises))
        return next((trial for trial in trials if trial.fails_plainly), trials[0])


def minimal(trial: Trial) -> Trial:
    """A passing trial with none of the formulas and assumptions that it does not need."""
    assert trial.instance is not None
    used = trial.instance.used
    for key in reversed(used) if 1 < len(used) <= _MOST_TO_MINIMISE else ():
        if key not in trial.claim.unfolding.needed:
            fewer = {k: each for k, each in trial.claim.premises.items() if k is not key}
            other = tried(replace(trial.claim, premises=fewer), trial.setting)
            trial = other if other.passes else trial
    assert trial.instance is not None
    assumed = list(dict.fromkeys((a.name.family, a.trait) for a in trial.instance.assumptions))
    groups = [assumed, *([each] for each in assumed[:_MOST_TO_MINIMISE])]
    for group in map(frozenset, groups):
        setting = trial.setting
        if not group <= setting.withheld:
            fewer_assumed = replace(
                setting, withheld=setting.withheld | group, granted=setting.granted - group
            )
            other = tried(trial.claim, fewer_assumed)
            trial = other if other.passes else trial
    return trial
