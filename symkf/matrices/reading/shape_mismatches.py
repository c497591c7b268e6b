"""Finding shapes that do not agree in a SymPy expression.

SymPy itself objects only if both sizes are numbers. It accepts an n × n plus an m × m matrix.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import sympy

from symkf.matrices.reading.conversion import as_sympy
from symkf.symbolic.exact import Expr

_SCALAR = (sympy.S.One, sympy.S.One)


class Misfit(NamedTuple):
    """Two different sizes that would have to be equal, and in `text`, where they meet."""

    size: Expr
    other_size: Expr
    text: str


def _shape(expr: Expr) -> tuple[Expr, Expr] | None:
    """The shape, or None for a scalar. A plain Add or Mul of matrices has no `shape` of its own."""
    if isinstance(expr, sympy.MatrixExpr):
        return sympy.S.One * expr.rows, sympy.S.One * expr.cols
    if isinstance(expr, sympy.Add | sympy.Mul | sympy.Pow) and (shapes := _shapes(expr.args)):
        return shapes[0][0], shapes[-1][1]
    return None


def _shapes(parts: Iterable[Expr]) -> list[tuple[Expr, Expr]]:
    return [shape for shape in map(_shape, parts) if shape]


def _required(expr: Expr) -> list[tuple[Expr, Expr]]:
    """The pairs of sizes that the outermost operation needs to be equal."""
    shapes = _shapes(expr.args)
    if isinstance(expr, sympy.Mul):
        return [(left[1], right[0]) for left, right in pairwise(shapes)]
    if isinstance(expr, sympy.Add):
        return [pair for a, b in pairwise(shapes) for pair in zip(a, b, strict=True)]
    return shapes if isinstance(expr, sympy.MatPow | sympy.Pow | sympy.Trace) else []


def _inside(side: Expr) -> Iterator[Misfit]:
    for part in sympy.preorder_traversal(side):
        for size, other in _required(part):
            if size != other:
                yield Misfit(size, other, f"the parts of {part} do not fit")


def misfit(left: Any, sign: str, right: Any) -> Misfit | None:
    """The first reason why the shapes do not agree for all sizes, if there is one."""
    sides = [as_sympy(left), as_sympy(right)]
    found = [each for side in sides for each in _inside(side)]
    shapes = [_shape(side) or _SCALAR for side in sides if side != 0]  # 0 has any shape.
    if len(shapes) == 2:
        text = f"the left side is {shapes[0]} and the right is {shapes[1]}"
        found += [Misfit(size, other, text) for size, other in zip(*shapes, strict=True)]
    if sign != "=" and shapes:
        text = f"only square matrices are ordered, and this is {shapes[0]}"
        found.append(Misfit(*shapes[0], text))
    return next((each for each in found if each.size != each.other_size), None)


def existence_conditions(sides: Iterable[Any]) -> list[Expr]:
    """The inverses and roots that these sides need to exist, except those with bad shapes."""
    powers = [
        part
        for side in sides
        for part in sympy.preorder_traversal(as_sympy(side))
        if isinstance(part, sympy.MatPow | sympy.Pow)
    ]
    partial = [power for power in powers if power.exp < 0 or not power.exp.is_Integer]
    return [power for power in partial if not any(_inside(power))]
