"""An equation that does not follow, and what the doubts need to know about it."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from symkf.manuscripts.checking.inquiries import Inquiry, minimal
from symkf.manuscripts.checking.instances import Instance
from symkf.manuscripts.checking.mending import (
    Mend,
    find_mend,
)
from symkf.manuscripts.checking.trials import Trial
from symkf.manuscripts.syntax.expressions import Expr, form, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import Side

_ALGEBRA = {"symbol", "number", "identity", "zero", "add", "negate", "multiply", "divide", "power"}
_ALGEBRA |= {"transpose", "inverse", "trace", "det"}


@dataclass(frozen=True, eq=False)
class Failure:
    """An equation that does not follow from what is trusted."""

    inquiry: Inquiry
    editable: list[Expr]
    """The sides in which a slip is looked for, the likelier first."""
    written: tuple[Side, Side] | None
    stands_alone: bool
    """Whether it starts its chain, and so may be a condition or a new definition."""

    @cached_property
    def free(self) -> tuple[set[Name], set[Name]]:
        """The symbols that each side comes down to."""
        unfolding = self.inquiry.doubted
        return unfolding.free_names(self.inquiry.left), unfolding.free_names(self.inquiry.right)

    @cached_property
    def mend(self) -> Mend | None:
        return find_mend(self.inquiry, self.editable)

    @cached_property
    def mended(self) -> Instance | None:
        """The step with its edit, and with only the formulas that it then needs."""
        return minimal(self.mend.holding).instance if self.mend else None

    @cached_property
    def trial(self) -> Trial:
        return self.mend.failing if self.mend else self.inquiry.fullest

    @property
    def nearby(self) -> str:
        return self.inquiry.situation.words.nearby

    @cached_property
    def parts(self) -> list[Expr]:
        return self.inquiry.trusted.reached_from(self.inquiry.left, self.inquiry.right)

    @property
    def is_algebra(self) -> bool:
        return self.inquiry.left.ops | self.inquiry.right.ops <= _ALGEBRA

    @cached_property
    def is_expansion(self) -> bool:
        """Whether it is plain algebra in the same symbols on both sides, with a bracket opened.

        Nobody lays that down as a condition, so it is wrong even if no one edit mends it.
        """
        left, right = self.inquiry.left, self.inquiry.right
        has_bracket = any(
            arg.op in ("add", "multiply")
            for part in walk(left, right)
            if part.op in ("multiply", "transpose", "inverse", "power", "trace", "det")
            for arg in part.args
        )
        is_free = not (self.inquiry.distant.premises or self.inquiry.doubted.premises)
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
