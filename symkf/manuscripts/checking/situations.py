"""All that a step is judged against: what was laid down before it, and the words around it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache

from symkf.manuscripts.checking.budget import Budget
from symkf.manuscripts.checking.unfolding import Lookup
from symkf.manuscripts.inference.cues import Surroundings
from symkf.manuscripts.inference.knowledge import Formula, Knowledge, Place, Standing
from symkf.manuscripts.inference.lore import Lore
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name

_DISTANT = 400
"""No formula is used after this many steps."""
TRUSTED = frozenset({Standing.DEFINITION, Standing.CONDITION})
WITH_SPECIAL_CASES = TRUSTED | {Standing.SPECIAL_CASE}
WITH_DOUBTED = TRUSTED | {Standing.DOUBTED}


@dataclass(frozen=True, eq=False)
class Situation:
    place: Place
    lore: Lore
    knowledge: Knowledge
    words: Surroundings
    explanations: Sequence[Formula] = ()
    """The formulas that follow the step after "where". They come before any earlier ones."""
    is_zero: bool = False
    """Whether the step's chain starts or ends with 0."""
    is_understood_so_far: bool = False
    """Whether every recent step was read, and was given, confirmed or refuted."""
    budget: Budget = field(default_factory=Budget)

    def forget(self, name: Name) -> None:
        """The symbol gets a new value, so all that was said of the old one ends."""
        self.knowledge.forget(name)
        self.lore.forget(name, self.place.passage)

    def lookup(
        self,
        standings: Collection[Standing] = TRUSTED,
        first: Sequence[Formula] | None = None,
        *,
        distant: bool = False,
    ) -> Lookup:
        """Finds the latest formula with one of these standings, after trying those in `first`.

        One from far back is found only if asked for, because its letters may have changed meaning.
        """
        preferred = self.explanations if first is None else first

        @cache
        def find(wanted: Expr) -> Formula | None:
            for formula in preferred:
                if fitted := self.knowledge.fitted(formula, wanted, self.place):
                    return fitted
            formulas = self.knowledge.formulas(wanted, self.place)
            latest = next((formula for formula in formulas if formula.standing in standings), None)
            if latest is None or latest.place.is_near(self.place):
                return latest
            return latest if distant and self.place.step - latest.place.step <= _DISTANT else None

        return find
