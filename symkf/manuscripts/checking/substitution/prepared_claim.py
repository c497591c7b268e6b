"""Making an equation ready to evaluate.

Its premises are substituted, its sums are written out, and each remaining symbol gets its
properties and its shape.

Shapes are inferred from the equation itself. A wrong equation can therefore force a matrix to be a
scalar, and then seem to hold. That is called narrowing, and this module detects it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from symkf.manuscripts.checking.budget import StepBudget, TooLargeError
from symkf.manuscripts.checking.substitution.finite_sums import Expander
from symkf.manuscripts.checking.substitution.unfolding import Inliner, Premises, Unfolding
from symkf.manuscripts.inference import guesses
from symkf.manuscripts.inference.formula_store import Place
from symkf.manuscripts.inference.properties import (
    OTHER_KINDS,
    SYMMETRIC_KINDS,
    Assumption,
    Property,
)
from symkf.manuscripts.inference.roles import Role, SymbolEvidence
from symkf.manuscripts.inference.shapes import GRADIENT_IS_A_COLUMN, ShapeHint, Shapes
from symkf.manuscripts.inference.symbol_table import SymbolTable
from symkf.manuscripts.inference.usage import Usage
from symkf.manuscripts.syntax.expressions import (
    UNSIZED,
    Expr,
    node,
    rewritten,
    symbol,
    walk,
)
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import MAX_SIZE, Shape, Size, SizeConflictError, is_scalar

MAX_PARTS = 1500
MAX_CONDITIONS = 3
"""The most variables that the means of one step may be conditional on."""
_SQUARE = SYMMETRIC_KINDS | {
    Property.SKEW,
    Property.ROTATION,
    Property.IDEMPOTENT,
    Property.COMMUTING,
    Property.DIAGONAL,
    Property.ORTHOGONAL,
}
"""The properties that only a square matrix can have."""
_SIZE_LETTERS = set("nNdDmMpkK")
_NEED_A_SIZE = {"ones", "det", "bars", "gaussian", "trace"}
"""The operators whose value can depend on a size, as tr I does."""


@dataclass(frozen=True, eq=False)
class StepClaim:
    """An equation, and the `premises`: the earlier formulas that are substituted into it."""

    left: Expr
    right: Expr
    premises: Premises
    unfolding: Unfolding
    """All the formulas that could be substituted. The premises are a choice of these."""
    place: Place
    symbol_table: SymbolTable
    budget: StepBudget
    conditions: tuple[tuple[Expr, Expr], ...] = ()
    """The two sides of each condition that is assumed. They constrain the shapes too."""

    @property
    def rests_on_distant_formulas(self) -> bool:
        return not all(formula.place.is_near(self.place) for formula in self.premises.values())


@dataclass(frozen=True)
class EvaluationOptions:
    """How to evaluate a claim, where the text leaves a choice."""

    granted: frozenset[tuple[Name, Property]] = frozenset()
    """Extra properties to assume, each of a family of symbols, such as P_k for every k."""
    withheld: frozenset[tuple[Name, Property]] = frozenset()
    """Properties not to assume, although they were stated or guessed."""
    guesses: bool = True
    """Whether to assume more than the text states."""
    derivatives: str = GRADIENT_IS_A_COLUMN
    """The layout of gradients and Jacobians, which is one of `LAYOUTS`."""
    size: int | None = None
    """The index of the candidate size that a letter such as n stands for, if any."""
    equal_sizes: bool = False
    """Whether to make all the unknown sizes equal."""
    mirrors: bool = False
    """Whether to take P_yx as the transpose of P_xy."""


@dataclass(frozen=True)
class PointSpec:
    """What is needed to draw a random point for a claim, once its sizes are chosen."""

    shapes: Mapping[Name | Expr, tuple[int, int]]
    """The shape of each free symbol, identity, zero and vector of ones."""
    properties: Mapping[Name, frozenset[Property]]
    fixed: Mapping[Name, int]
    """The value of each letter that stands for a size."""
    random: frozenset[Name]
    conditions: tuple[Name, ...]
    """The variables that some mean is conditional on."""
    derivatives: str

    @cached_property
    def independent(self) -> list[Name]:
        return [
            name
            for name, properties in self.properties.items()
            if Property.INDEPENDENT in properties
        ]


class PreparedClaim:
    """A claim with only free symbols left in its `sides`, and with their properties and shapes.

    The first two `sides` are the equation's, and any others are those of its conditions. `variant`
    chooses the values of the limits of sums. The constructor raises `SizeConflictError` if the
    shapes cannot agree, and `TooLargeError` if the claim is too large.
    """

    def __init__(self, claim: StepClaim, options: EvaluationOptions, variant: int = 0) -> None:
        self.claim = claim
        self.options = options
        written = [claim.left, claim.right, *(side for pair in claim.conditions for side in pair)]
        self._inline = Inliner(claim.premises, written)
        inlined = [self._inline(side) for side in written]
        self._written_names = claim.left.names | claim.right.names
        self.used = dict(self._inline.used)
        """The premises that were in fact substituted."""
        self.expander = Expander(inlined, variant, claim.budget)
        self.mirrored = self._mirror_images(inlined)
        self.sides = [self.prepare(side) for side in written]
        self.parts = list(walk(*self.sides))
        claim.budget.spend(3 * len(self.parts))
        if len(self.parts) > MAX_PARTS:
            raise TooLargeError
        self.names = list(dict.fromkeys(p.data for p in self.parts if isinstance(p.data, Name)))
        bodies = (formula.body for formula in self.used.values() if formula.body)
        self.evidence = SymbolEvidence([*written, *bodies], claim.symbol_table, claim.place.passage)
        self.assumptions = self._assumptions()
        self.properties: dict[Name, frozenset[Property]] = defaultdict(frozenset)
        for each in self.assumptions:
            self.properties[each.name] |= {each.prop}
        self.roles = {name: self._role(name) for name in self.names}
        self.shapes, self.narrowing = self._best_shapes()
        """`narrowing` says how the shapes are narrower than the text means, or is empty."""

    def prepare(self, expr: Expr, premises: Premises | None = None) -> Expr:
        """Rewrite a part of the step, or an edited part, so that only free symbols are left."""
        written = (self.claim.left, self.claim.right)
        inline = self._inline if premises is None else Inliner(premises, written)
        expanded = self.expander(inline(expr))
        if not self.mirrored:
            return expanded

        def mirrored(part: Expr) -> Expr:
            if part.op != "symbol" or part.data not in self.mirrored:
                return part
            return node("transpose", symbol(part.data.mirrored))

        return rewritten(expanded, mirrored)

    def _mirror_images(self, sides: list[Expr]) -> set[Name]:
        """Of each pair such as P_xy and P_yx, the one to write as the other's transpose."""
        if not self.options.mirrors:
            return set()
        names = set[Name]().union(*(side.names for side in sides))
        return {name for name in names if name.mirrored in names and name.mirrored < name}

    def as_written(self, name: Name) -> Name:
        """The symbol of the text that a name comes from, as z_1 in a sum comes from z_i."""
        bodies = (formula.body for formula in self.used.values() if formula.body)
        written = (self.claim.left, self.claim.right, *bodies)
        names = frozenset[Name]().union(*(part.names for part in written))
        if name in names:
            return name
        return min((other for other in names if other.family == name.family), default=name)

    # Assumptions

    def _meaning(self, name: Name) -> Expr | None:
        """All the parts of a symbol's formula, unfolded, or None if it has no formula nearby."""
        formula = self.claim.unfolding.premises.get(symbol(name))
        if formula is None or formula.body is None or not formula.place.is_near(self.claim.place):
            return None
        # Only the symbols and the operators of the result matter, so any operator can join them.
        return node("add", *self.claim.unfolding.reached_from(formula.body))

    def _assumptions(self) -> list[Assumption]:
        usual = guesses.assumptions(self.sides, self.evidence, self._meaning)
        grants = sorted(self.options.granted)
        granted = [
            Assumption(name, prop)
            for name in self.names
            for family, prop in grants
            if name.family == family
        ]
        overruled = {each.name for each in granted if each.prop in OTHER_KINDS | {Property.SCALAR}}

        def is_kept(each: Assumption) -> bool:
            if (each.name.family, each.prop) in self.options.withheld:
                return False
            if each.source:  # The text states it, so it is not a guess.
                return True
            if each.prop == Property.COVARIANCE and each.name in overruled:
                return False
            return self.options.guesses or each.prop == Property.CONSTANT

        return granted + [each for each in usual if is_kept(each)]

    @cached_property
    def random(self) -> frozenset[Name]:
        """The symbols that stand inside a mean and are not constant."""
        averaged = frozenset[Name]().union(*(p.names for p in self.parts if p.op == "mean"))
        return frozenset(
            name for name in averaged if Property.CONSTANT not in self.properties[name]
        )

    # Shapes

    def _role(self, name: Name) -> Role:
        properties = self.properties[name]
        if Property.SCALAR in properties:
            return Role(ShapeHint(Property.SCALAR))
        role = self.evidence.role(name)
        is_square = bool(properties & _SQUARE) and role.hint.role == Property.MATRIX
        return replace(role, hint=replace(role.hint, is_square=is_square))

    def _best_shapes(self) -> tuple[Shapes, str]:
        """The shapes and their narrowing, under the likeliest roles that narrow nothing.

        If all roles narrow something, the likeliest under which the shapes agree are used.
        """
        hints = {name: role.hint for name, role in self.roles.items()}
        first: tuple[Shapes, str] | None = None
        problem = SizeConflictError()
        for changes in self._other_roles(hints):
            try:
                shapes, narrowing = self._shapes_under(hints | changes)
            except SizeConflictError as error:
                if not changes:
                    problem = error
                continue
            if not narrowing:
                return shapes, narrowing
            first = first or (shapes, narrowing)
        if first is None:
            raise problem
        return first

    def _other_roles(self, hints: dict[Name, ShapeHint]) -> Iterator[dict[Name, ShapeHint]]:
        """Changes to try to the symbols' roles, the likeliest first. The first changes nothing."""
        yield {}
        vectors = [name for name in self.names if hints[name].role == Property.VECTOR]
        unsure = [name for name in vectors if not self.roles[name].is_surely_array]
        greek = [name for name in unsure if name.is_small_greek]
        groups = [greek, *([name] for name in unsure[:4]), unsure]
        for names in dict.fromkeys(map(tuple, groups)):
            if names:
                yield dict.fromkeys(names, ShapeHint(Property.SCALAR))
        capitals = [n for n in self.names if n.is_capital and not self.roles[n].is_surely_array]
        for name in capitals[:4]:
            if name.letter in _SIZE_LETTERS | {"T", "L", "J"} and not hints[name].is_square:
                yield {name: ShapeHint(Property.SCALAR)}
        if rows := [name for name in vectors if Usage.TRANSPOSED in self.evidence.uses(name)]:
            yield dict.fromkeys(rows, ShapeHint(Property.MATRIX))
        stale = [name for name in self.names if hints[name].sizes and not self._is_declared(name)]
        if stale and self.options.granted:
            yield {
                name: ShapeHint(Property.MATRIX, is_square=hints[name].is_square) for name in stale
            }

    def _is_declared(self, name: Name) -> bool:
        sized = self.evidence.known(name).sized
        return sized is not None and sized.is_declared

    def _shapes_under(self, hints: dict[Name, ShapeHint]) -> tuple[Shapes, str]:
        """The shapes, and why they are narrower than the text means, if they are."""
        self.claim.budget.spend(len(self.parts))
        shapes = Shapes(hints, self.options.derivatives)
        for left, right in zip(self.sides[2::2], self.sides[3::2], strict=True):
            shapes.equate(left, right)
        left_is_scalar, right_is_scalar = (is_scalar(shapes.of(side)) for side in self.sides[:2])
        wide = [name for name, shape in shapes.of_name.items() if not _is_thin(shape)]
        shapes.equate(*self.sides[:2])
        shapes.sizes.chosen((3, 2))
        for name in self.names:
            if self.roles[name].is_surely_array and is_scalar(shapes.of_name[name]):
                return shapes, f"{name.key} would have to be a scalar"
        for head, formula in self.used.items():
            is_bold = head.op == "symbol" and head.data.bold and head.data in self._written_names
            shape = shapes.of_part.get(self.prepare(formula.head)) if is_bold else None
            if shape and is_scalar(shape):
                return shapes, f"{head.data.key} would have to be a scalar"
        if shapes.flattens_a_matrix:
            return shapes, "a product that is differentiated would have to be a scalar"
        if any(part.op == "ones" and is_scalar(shapes.of(part)) for part in self.parts):
            return shapes, "a vector of ones would have to be a scalar"
        if left_is_scalar != right_is_scalar:
            for name in wide:
                thinned = shapes.of_name[name]
                if _is_thin(thinned) and not is_scalar(thinned) and name.letter:
                    return shapes, f"{name.key} would have to be a single row or column"
        if shapes.sizes.merged:
            first, second = shapes.sizes.merged[0]
            return shapes, f"the sizes {first} and {second} would have to be equal"
        for name in self.names:
            if Property.COMPLEX in self.evidence.known(name).stated:
                return shapes, f"{name.key} would have to be real"
        return shapes, ""

    def shape_of(self, expr: Expr) -> Shape:
        """The shape of a part of the step as it is written, before substitution."""
        return self.shapes.of(self.prepare(expr))

    # Sizes

    @cached_property
    def size_letters(self) -> list[Name]:
        """The scalars that may stand for a size, as n does in det(2 A) = 2ⁿ det(A)."""
        if all(side.ops.isdisjoint(_NEED_A_SIZE) for side in self.sides):
            return []
        return [
            name
            for name in self.names
            if name.base in _SIZE_LETTERS and not name.bold and is_scalar(self.shapes.of_name[name])
        ]

    def point_spec(self, preferred: Sequence[int]) -> PointSpec:
        """Give each unknown size a number, taking the `preferred` numbers in turn."""
        sizes = self.shapes.sizes
        values = sizes.chosen(preferred[:1] if self.options.equal_sizes else preferred)
        named = {
            name: sizes.named[name.key].at(values)
            for name in self.names
            if name.key in sizes.named and is_scalar(self.shapes.of_name[name])
        }
        if self.options.size is not None and (candidates := self.candidate_sizes()):
            size = candidates[self.options.size % len(candidates)].at(values)
            values |= dict.fromkeys(self.floating_sizes(), size)
            named = dict.fromkeys(self.size_letters[:1], size) | named
        shapes: dict[Name | Expr, Shape] = dict(self.shapes.of_name.items())
        shapes |= {part: self.shapes.of(part) for part in self.parts if part.op in UNSIZED}
        numbers = {
            key: (rows.at(values), columns.at(values)) for key, (rows, columns) in shapes.items()
        }
        conditions = tuple(dict.fromkeys(n for p in self.parts if p.op == "mean" for n in p.data))
        widest = max((max(r.at(values), c.at(values)) for r, c in self.shapes.of_part.values()))
        if len(conditions) > MAX_CONDITIONS or widest > MAX_SIZE:
            raise TooLargeError
        return PointSpec(
            numbers, self.properties, named, self.random, conditions, self.options.derivatives
        )

    def candidate_sizes(self) -> list[Size]:
        """The different sizes that the matrices of the step have."""
        ones = [self.shapes.of(part) for part in self.parts if part.op == "ones"]
        shapes = [*ones, *self.shapes.of_name.values()]
        return list(dict.fromkeys(s.root for shape in shapes for s in shape if not s.is_one))

    def floating_sizes(self) -> list[Size]:
        """The sizes of identity matrices that no other matrix fixes, as in det(σ² I)."""
        if all(side.ops.isdisjoint(_NEED_A_SIZE) for side in self.sides):
            return []
        fixed = {free for size in self.candidate_sizes() for free in size.free_sizes()}
        identities = (self.shapes.of(part)[0] for part in self.parts if part.op == "identity")
        return [free for size in identities for free in size.free_sizes() if free not in fixed]


def _is_thin(shape: Shape) -> bool:
    return shape[0].is_one or shape[1].is_one
