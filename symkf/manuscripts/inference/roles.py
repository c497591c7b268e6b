"""Whether a letter is a scalar, a vector or a matrix in one step."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from symkf.manuscripts.inference.lore import Known, Lore
from symkf.manuscripts.inference.shapes import Form
from symkf.manuscripts.inference.traits import Trait
from symkf.manuscripts.inference.usage import Use, uses_in
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name

_CLOSE = 25
"""A use of a letter within this many passages is taken to be of the same symbol."""
_USUAL_SCALARS = {"i", "j", "k", "l", "n", "t"}
_SCALAR_WORDS = ("min", "max", "sup", "inf", "log", "weight", "step", "rank", "dim", "KL", "const")


@dataclass(frozen=True)
class Role:
    form: Form
    is_surely_array: bool = False
    """If it has to be 1 × 1 for the shapes to agree, then the step is probably wrong."""


class Evidence:
    """What one step and the text around it show of the step's symbols."""

    def __init__(self, parts: Iterable[Expr], lore: Lore, passage: int) -> None:
        self.lore, self.passage = lore, passage
        self._own: dict[Name, set[Use]] = defaultdict(set)
        self._of_family: dict[Name, set[Use]] = defaultdict(set)
        for part in parts:
            for name, uses in uses_in(part).items():
                self._own[name] |= uses
                self._of_family[name.family] |= uses

    def own_uses(self, name: Name) -> set[Use]:
        return self._own.get(name, set())

    def uses(self, name: Name) -> set[Use]:
        """In this step. What x_k does counts for x_{k+1}, unless that shows its own role."""
        own = self.own_uses(name)
        return own if own & {Use.ARRAY, Use.SCALAR} else self._of_family.get(name.family, own)

    def known(self, name: Name) -> Known:
        return self.lore.about(name._replace(prefix=()) if name.is_stand_in else name, self.passage)

    def distance(self, name: Name, use: Use) -> float:
        found = self.lore.distance(name, use, self.passage)
        return float("inf") if found is None else found

    def is_close(self, name: Name, use: Use) -> bool:
        return self.distance(name, use) <= _CLOSE

    def leans_to_scalar(self, name: Name) -> bool:
        """Whether the nearest use that shows its role shows a scalar."""
        return self.distance(name, Use.SCALAR) < self.distance(name, Use.ARRAY)

    def role(self, name: Name) -> Role:
        known, uses = self.known(name), self.uses(name)
        if known.sized and (known.sized.is_declared or name.is_capital or Use.SCALAR not in uses):
            sizes = known.sized.sizes
            return Role(Form(Trait.MATRIX, sizes), is_surely_array=sizes != ("1", "1"))
        if Trait.SCALAR in known.stated and Use.ARRAY not in uses:
            return Role(Form(Trait.SCALAR))
        if not name.letter:
            is_scalar = any(word in name.base for word in _SCALAR_WORDS) and "arg" not in name.base
            is_scalar |= name.base == r"\|" or Use.SCALAR in uses
            return Role(Form(Trait.SCALAR if is_scalar else Trait.MATRIX))
        if name.arguments and Use.ARRAY not in uses and not name.bold:  # A probability.
            return Role(Form(Trait.SCALAR))
        is_array = name.bold or Use.ARRAY in uses
        is_array |= name.is_capital and not {Trait.ROTATION, Trait.MATRIX}.isdisjoint(known.stated)
        if Use.SCALAR in uses and not is_array:
            return Role(Form(Trait.SCALAR))
        is_array |= not {Trait.VECTOR, Trait.MATRIX}.isdisjoint(known.stated)
        is_near_array = self.is_close(name, Use.ARRAY) and not self.leans_to_scalar(name)
        if name.is_capital or Trait.MATRIX in known.stated:
            return Role(Form(Trait.MATRIX), is_array or is_near_array)
        if is_array:
            return Role(Form(Trait.VECTOR), is_surely_array=True)
        return self._role_of_plain_small_letter(name, uses, is_near_array)

    def _role_of_plain_small_letter(self, name: Name, uses: set[Use], is_near_array: bool) -> Role:
        is_usual_scalar = name.letter in _USUAL_SCALARS and not (name.subscript or is_near_array)
        if self.lore.arrays_are_bold or is_usual_scalar:
            return Role(Form(Trait.SCALAR))
        is_near_scalar = self.is_close(name, Use.SCALAR) and self.leans_to_scalar(name)
        if Use.COEFFICIENT not in uses:
            return Role(Form(Trait.SCALAR if is_near_scalar and uses else Trait.VECTOR))
        if Use.OPERAND in uses and not (name.is_small_greek or is_near_scalar):
            return Role(Form(Trait.VECTOR), is_surely_array=True)  # As x is in G x = x G.
        return Role(Form(Trait.VECTOR if is_near_array else Trait.SCALAR), is_near_array)
