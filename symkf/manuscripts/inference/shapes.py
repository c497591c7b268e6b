"""Inferring the most general shapes under which some expressions make sense."""

from collections.abc import Mapping
from dataclasses import dataclass

from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.syntax import shape_rules
from symkf.manuscripts.syntax.expressions import NAMED, UNSIZED, Expr
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.operators import OPERATORS
from symkf.manuscripts.syntax.sizes import Shape, Sizes, is_scalar

GRADIENT_IS_A_COLUMN = "mixed"
NUMERATOR = "numerator"
DENOMINATOR = "denominator"
LAYOUTS = (GRADIENT_IS_A_COLUMN, NUMERATOR, DENOMINATOR)
"""The ways to lay out a derivative. In the first two, a Jacobian has a row for each output."""


@dataclass(frozen=True)
class ShapeHint:
    """What is known of a symbol's shape before inference starts."""

    role: Property
    """A scalar, a vector or a matrix. A vector is a column."""
    sizes: tuple[str, str] | None = None
    is_square: bool = False


class Shapes:
    """Infers and remembers shapes. Its methods raise `SizeConflictError` if none fit."""

    def __init__(self, hints: Mapping[Name, ShapeHint], layout: str) -> None:
        self.sizes = Sizes()
        self._hints = hints
        self._layout = layout
        self.flattens_a_matrix = False
        """Whether a product of matrices had to be a scalar, to be differentiated by a matrix."""
        self.of_name: dict[Name, Shape] = {}
        self.of_part: dict[Expr, Shape] = {}

    def equate(self, left: Expr, right: Expr) -> Shape:
        return self.sizes.equate_shapes(self.of(left), self.of(right))

    def of(self, expr: Expr) -> Shape:
        shape = self.of_part.get(expr)
        if shape is None:
            shape = self.of_part[expr] = self._infer(expr, [self.of(arg) for arg in expr.args])
        return shape

    def _infer(self, expr: Expr, args: list[Shape]) -> Shape:
        sizes = self.sizes
        if expr.op in OPERATORS:
            return OPERATORS[expr.op].shape(sizes, *args)
        if expr.op in NAMED:
            if expr.data not in self.of_name:
                self.of_name[expr.data] = self._first_shape(self._hints[expr.data])
            return self.of_name[expr.data]
        if expr.op in UNSIZED:
            return self._unsized(expr.op, expr.data[0])
        if expr.op == "derivative":
            body, variable, value = args
            is_matrix = not (body[0].is_one or body[1].is_one) and expr.args[0].op == "multiply"
            self.flattens_a_matrix |= is_matrix and not variable[1].is_one
            return self._derivative(body, sizes.equate_shapes(variable, value))
        return args[0] if expr.op == "mean" else sizes.scalar

    def _first_shape(self, hint: ShapeHint) -> Shape:
        sizes = self.sizes
        if hint.sizes:
            shape = sizes.called(hint.sizes[0]), sizes.called(hint.sizes[1])
        elif hint.role == Property.SCALAR:
            return sizes.scalar
        else:
            shape = sizes.free(), sizes.one if hint.role == Property.VECTOR else sizes.free()
        return shape_rules.square(sizes, shape) if hint.is_square else shape

    def _unsized(self, op: str, written: str) -> Shape:
        """The shape of an I, a 0 or a vector of ones, whose `written` subscript may give sizes."""
        sizes = self.sizes
        first, _, second = written.replace(",", r"\times").partition(r"\times")
        rows = sizes.called(first) if first and (second or op != "zero") else sizes.free()
        if second:
            return rows, sizes.called(second)
        if op == "identity":
            return rows, rows
        return rows, sizes.one if op == "ones" else sizes.free()

    def _derivative(self, body: Shape, variable: Shape) -> Shape:
        sizes = self.sizes
        if is_scalar(variable):
            return body
        if is_scalar(body) or not variable[1].is_one:
            shape_rules.scalars(sizes, body)
            return (variable[1], variable[0]) if self._layout == NUMERATOR else variable
        if body[0].is_one:  # The derivative of a row has a column for each of its entries.
            return variable[0], body[1]
        sizes.equate(body[1], sizes.one)
        return (variable[0], body[0]) if self._layout == DENOMINATOR else (body[0], variable[0])
