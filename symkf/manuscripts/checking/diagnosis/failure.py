"""An equation that does not follow, with the facts about it that the diagnosis needs."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from symkf.manuscripts.checking.diagnosis.edits import Edit
from symkf.manuscripts.checking.diagnosis.repair import Repair, find_repair
from symkf.manuscripts.checking.evaluation.comparison import SideComparison
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck, minimised
from symkf.manuscripts.checking.substitution.prepared_claim import PreparedClaim
from symkf.manuscripts.inference.keywords import NearbyProse
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import Side

_ALGEBRA = {
    "symbol",
    "number",
    "identity",
    "zero",
    "add",
    "negate",
    "multiply",
    "divide",
    "power",
    "transpose",
    "inverse",
    "trace",
    "det",
}
"""The operators of plain matrix algebra."""


@dataclass(frozen=True, eq=False)
class Failure:
    """An equation that does not follow from the trusted formulas."""

    check: EquationCheck
    editable: list[Expr]
    """The sides in which to look for a slip, the likelier first."""
    written: tuple[Side, Side] | None
    """The sides as the author wrote them. It is None if a solution is being checked."""
    stands_alone: bool
    """Whether the step starts its chain, and so may be a condition or a new definition."""

    @cached_property
    def free(self) -> tuple[set[Name], set[Name]]:
        """The symbols that are left in each side once every formula is substituted."""
        unfolding = self.check.doubted
        return unfolding.free_names(self.check.left), unfolding.free_names(self.check.right)

    @cached_property
    def repair(self) -> Repair | None:
        """The edit that makes the equation hold, if any. The search runs on first use."""
        return find_repair(self.check, self.editable)

    @property
    def edit(self) -> Edit | None:
        return self.repair.edit if self.repair else None

    @cached_property
    def repaired(self) -> PreparedClaim | None:
        """The edited step, with only the formulas and assumptions that it needs."""
        return minimised(self.repair.holding).prepared if self.repair else None

    @cached_property
    def comparison(self) -> SideComparison:
        """The comparison that shows the failure."""
        return self.repair.failing if self.repair else self.check.most_informative

    @property
    def prose(self) -> NearbyProse:
        return self.check.context.prose

    @cached_property
    def parts(self) -> list[Expr]:
        """Every part of the step, and of the trusted formulas that it leads to."""
        return self.check.trusted.reached_from(self.check.left, self.check.right)

    @property
    def is_algebra(self) -> bool:
        return self.check.left.ops | self.check.right.ops <= _ALGEBRA

    @cached_property
    def is_expansion(self) -> bool:
        """Whether the step only multiplies out a bracket, with the same symbols on both sides.

        Nobody states such an equation as a condition, so it is wrong even if no single edit mends
        it.
        """
        left, right = self.check.left, self.check.right
        has_bracket = any(
            arg.op in ("add", "multiply")
            for part in walk(left, right)
            if part.op in ("multiply", "transpose", "inverse", "power", "trace", "det")
            for arg in part.args
        )
        has_formulas = self.check.distant.premises or self.check.doubted.premises
        if has_formulas or left.names != right.names or not left.names:
            return False
        if len({name.letter for name in left.names}) < len(left.names):
            return False  # Symbols that share a letter may be related, as in N = N₁ + N₂.
        return self.is_algebra and has_bracket and not _only_rearranges(left, right)


def _only_rearranges(left: Expr, right: Expr) -> bool:
    """Whether the sides have the same factors, as in (A + B) C = C (A + B) or (A B)ᵀ = A B."""
    stripped = (
        side.args[0] if side.op in ("transpose", "negate") else side for side in (left, right)
    )
    first, second = (Counter(map(form, side.args)) for side in stripped)
    return first == second
