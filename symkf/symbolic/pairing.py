"""Pairing the entries of an equation's two sides, which may be scalars, lists or matrices."""

from typing import Any

import sympy

from symkf.symbolic.exact import Expr, entries


class UnpairedSidesError(ValueError):
    """The two sides have different shapes, or no entries."""


def _nested(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [_nested(item) for item in value] if isinstance(value, list | tuple) else value


def _shape(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list):
        return (len(value), *(_shape(value[0]) if value else ()))
    return tuple(value.shape) if isinstance(value, sympy.MatrixExpr) else ()


def _shape_text(value: Any) -> str:
    return " × ".join(map(str, _shape(value))) or "a scalar"


def _explicit(value: Any) -> Any:
    """A matrix expression of known size as its entries."""
    if isinstance(value, sympy.MatrixExpr) and all(sympy.S(k).is_Integer for k in value.shape):
        return value.as_explicit().tolist()
    return value


def _is_zero(value: Any) -> bool:
    return not _shape(value) and entries(value)[0] == 0


def _pairs(left: Any, right: Any) -> list[tuple[Expr, Expr]] | None:
    """The pairs of entries of two nested lists, or None if their shapes differ."""
    if isinstance(left, list) != isinstance(right, list):
        left, right = _explicit(left), _explicit(right)
    shapes = _shape(left), _shape(right)
    if not isinstance(left, list) and not isinstance(right, list):
        fits = shapes[0] == shapes[1] or _is_zero(right)
        return [(entries(left)[0], entries(right)[0])] if fits else None
    if isinstance(left, list) and _is_zero(right):
        right = [right] * len(left)
    # A scalar fits a 1 × 1 matrix, and a flat list a row as well as a column.
    left, right = (side if isinstance(side, list) else [side] for side in (left, right))
    if len(shapes[0]) == 1 and shapes[1] == (1, *shapes[0]):
        left = [left]
    elif len(shapes[1]) == 1 and shapes[0] == (1, *shapes[1]):
        right = [right]
    if len(left) != len(right):
        return None
    pairs = []
    for a, b in zip(left, right, strict=True):
        if (part := _pairs(a, b)) is None:
            return None
        pairs += part
    return pairs


def paired(left: Any, right: Any) -> list[tuple[Expr, Expr]]:
    """Each entry of the left side with its entry of the right. A right side of 0 fits any shape."""
    left, right = _nested(left), _nested(right)
    pairs = _pairs(left, right)
    if pairs is None:
        first, second = _shape_text(left), _shape_text(right)
        detail = f"{first} and {second}" if first != second else "their parts differ"
        raise UnpairedSidesError(f"The sides have different shapes: {detail}.")
    if not pairs:
        raise UnpairedSidesError("There is nothing to compare.")
    return pairs
