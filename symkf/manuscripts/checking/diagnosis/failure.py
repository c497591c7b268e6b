"""An equation that does not follow, and what the doubts need to know about it."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from symkf.manuscripts.checking.diagnosis.repair import (
    Repair,
    find_repair,
)
from symkf.manuscripts.checking.evaluation.comparison import SideComparison
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck, minimised
from symkf.manuscripts.checking.substitution.prepared_claim import PreparedClaim
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import Side

_ALGEBRA = {"symbol", "number", "identity", "zero", "add", "negate", "multiply", "divide", "power"}
_ALGEBRA |= {"transpose", "inverse", "trace", "det"}


@dataclass(frozen=True, eq=False)
class Failure:
    """An equation that does not follow from what is trusted."""

    check: EquationCheck
    editable: list[Expr]
    """The sides in which a slip is looked for, the likelier first."""
    written: tuple[Side, Side] | None
    stands_alone: bool
    """Whether it starts its chain, and so may be a condition or a new definition."""

    @cached_property
    def free(self) -> tuple[set[Name], set[Name]]:
        """The symbols that each side comes down to."""
        unfolding = self.check.doubted
        return unfolding.free_names(self.check.left), unfolding.free_names(self.check.right)

    @cached_property
    def repair(self) -> Repair | None:
        return find_repair(self.check, self.editable)

    @cached_property
    def repaired(self) -> PreparedClaim | None:
        """The step with its edit, and with only the formulas that it then needs."""
        return minimised(self.repair.holding).prepared if self.repair else None

    @cached_property
    def comparison(self) -> SideComparison:
        return self.repair.failing if self.repair else self.check.most_informative

    @property
    def nearby(self) -> str:
        return self.check.context.prose.nearby

    @cached_property
    def parts(self) -> list[Expr]:
        return self.check.trusted.reached_from(self.check.left, self.check.right)

    @property
    def is_algebra(self) -> bool:
        return self.check.left.ops | self.check.right.ops <= _ALGEBRA

    @cached_property
    def is_expansion(self) -> bool:
        """Whether it is plain algebra in the same symbols on both sides, with a bracket opened.

        Nobody lays that down as a condition, so it is wrong even if no one edit mends it.
        """
        left, right = self.check.left, self.check.right
        has_bracket = any(
            arg.op in ("add", "multiply")
            for part in walk(left, right)
            if part.op in ("multiply", "transpose", "inverse", "power", "trace", "det")
            for arg in part.args
        )
        is_free = not (self.check.distant.premises or self.check.doubted.premises)
        is_closed = left.names == right.names and bool(left.names) and is_free
        # N may be N₁ + N₂, so symbols that share a letter are not taken to be unrelated.
        is_closed &= len({name.letter for name in left.names}) == len(left.names)
        return is_closed and self.is_algebra and has_bracket and not _only_rearranges(left, right)


def _only_rearranges(left: Expr, right: Expr) -> bool:
    """Whether the sides have the same factors, as in (A + B) C = C (A + B) or (A B)ᵀ = A B."""
    stripped = (
        side.args[0] if side.op in ("transpose", "negate") else side for side in (left, right)
    )
    first, second = (Counter(map(form, side.args)) for side in stripped)
    return first == second
