"""Deciding each symbol's role in one step: a scalar, a vector or a matrix."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.inference.shapes import ShapeHint
from symkf.manuscripts.inference.symbol_table import SymbolInfo, SymbolTable
from symkf.manuscripts.inference.usage import Usage, uses_in
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name

_CLOSE = 25
"""A use of a letter within this many passages is taken to be of the same symbol."""
_USUAL_SCALARS = {"i", "j", "k", "l", "n", "t"}
_SCALAR_WORDS = ("min", "max", "sup", "inf", "log", "weight", "step", "rank", "dim", "KL", "const")


@dataclass(frozen=True)
class Role:
    hint: ShapeHint
    is_surely_array: bool = False
    """Whether the symbol cannot be a scalar. A step that needs it to be one is probably wrong."""


class SymbolEvidence:
    """What one step, and the text around it, show about the step's symbols."""

    def __init__(self, parts: Iterable[Expr], symbol_table: SymbolTable, passage: int) -> None:
        self.symbol_table = symbol_table
        self.passage = passage
        self._own: dict[Name, set[Usage]] = defaultdict(set)
        self._of_family: dict[Name, set[Usage]] = defaultdict(set)
        for part in parts:
            for name, uses in uses_in(part).items():
                self._own[name] |= uses
                self._of_family[name.family] |= uses

    def own_uses(self, name: Name) -> set[Usage]:
        return self._own.get(name, set())

    def uses(self, name: Name) -> set[Usage]:
        """How a symbol is used in this step.

        The uses of x_k count for x_{k+1} too, unless the uses of x_{k+1} show its role.
        """
        own = self.own_uses(name)
        return own if own & {Usage.ARRAY, Usage.SCALAR} else self._of_family.get(name.family, own)

    def known(self, name: Name) -> SymbolInfo:
        return self.symbol_table.about(
            name._replace(prefix=()) if name.is_stand_in else name, self.passage
        )

    def distance(self, name: Name, use: Usage) -> float:
        """The number of passages to the nearest such use, which is infinite if none is near."""
        found = self.symbol_table.distance(name, use, self.passage)
        return float("inf") if found is None else found

    def is_close(self, name: Name, use: Usage) -> bool:
        return self.distance(name, use) <= _CLOSE

    def leans_to_scalar(self, name: Name) -> bool:
        """Whether the symbol's nearest use as a scalar is nearer than any as an array."""
        return self.distance(name, Usage.SCALAR) < self.distance(name, Usage.ARRAY)

    def role(self, name: Name) -> Role:
        """A symbol's role, from what is stated, or else its uses, or else its letter and font."""
        known = self.known(name)
        uses = self.uses(name)
        if known.sized and (known.sized.is_declared or name.is_capital or Usage.SCALAR not in uses):
            sizes = known.sized.sizes
            return Role(ShapeHint(Property.MATRIX, sizes), is_surely_array=sizes != ("1", "1"))
        if Property.SCALAR in known.stated and Usage.ARRAY not in uses:
            return Role(ShapeHint(Property.SCALAR))
        if not name.letter:  # A word, such as "rank".
            is_scalar = any(word in name.base for word in _SCALAR_WORDS) and "arg" not in name.base
            is_scalar |= name.base == r"\|" or Usage.SCALAR in uses
            return Role(ShapeHint(Property.SCALAR if is_scalar else Property.MATRIX))
        if name.arguments and Usage.ARRAY not in uses and not name.bold:  # A probability.
            return Role(ShapeHint(Property.SCALAR))
        is_array = name.bold or Usage.ARRAY in uses
        is_array |= name.is_capital and not {Property.ROTATION, Property.MATRIX}.isdisjoint(
            known.stated
        )
        if Usage.SCALAR in uses and not is_array:
            return Role(ShapeHint(Property.SCALAR))
        is_array |= not {Property.VECTOR, Property.MATRIX}.isdisjoint(known.stated)
        is_near_array = self.is_close(name, Usage.ARRAY) and not self.leans_to_scalar(name)
        if name.is_capital or Property.MATRIX in known.stated:
            return Role(ShapeHint(Property.MATRIX), is_array or is_near_array)
        if is_array:
            return Role(ShapeHint(Property.VECTOR), is_surely_array=True)
        return self._role_of_plain_small_letter(name, uses, is_near_array)

    def _role_of_plain_small_letter(
        self, name: Name, uses: set[Usage], is_near_array: bool
    ) -> Role:
        is_usual_scalar = name.letter in _USUAL_SCALARS and not (name.subscript or is_near_array)
        if self.symbol_table.arrays_are_bold or is_usual_scalar:
            return Role(ShapeHint(Property.SCALAR))
        is_near_scalar = self.is_close(name, Usage.SCALAR) and self.leans_to_scalar(name)
        if Usage.COEFFICIENT not in uses:
            return Role(ShapeHint(Property.SCALAR if is_near_scalar and uses else Property.VECTOR))
        if Usage.OPERAND in uses and not (name.is_small_greek or is_near_scalar):
            return Role(ShapeHint(Property.VECTOR), is_surely_array=True)  # As x is in G x = x G.
        return Role(ShapeHint(Property.VECTOR if is_near_array else Property.SCALAR), is_near_array)
