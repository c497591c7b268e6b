"""Elementwise operations, sums and matrix products on cells, each in its cheapest form.

Constants are folded, so known zeros and identity matrices cost nothing.
"""

from typing import Any

import numpy as np

from symkf.codegen.looped.builder import (
    Cells,
    ProgramBuilder,
    assuming,
    collapsed,
    constants,
    equals,
    known,
    lies_by_columns,
)
from symkf.codegen.looped.program import Call, Expression, StridedView, bands, rounded_up
from symkf.numeric.arithmetic import FLOATS, Array

_NEUTRAL = {"add": 0, "multiply": 1, "logical_and": 1, "logical_or": 0}
_ABSORBING = {"multiply": 0, "logical_and": 0, "logical_or": 1}

_SPARSE_TERM = 2
_TRANSPOSING = 6
"""The costs of a term of a sparse product and of transposing an element. A dense term costs 1."""


def _folded(operation: str, operands: list[Cells]) -> tuple[Array, Array]:
    """Which elements of the result are constants, and their values."""
    with np.errstate(all="ignore"):
        function = FLOATS.operations.get(operation) or getattr(np, operation)
        values = np.asarray(function(*(x["value"] for x in operands)), dtype=float)
    fixed = np.all([known(x) for x in operands], axis=0)
    if operation in _ABSORBING:
        absorbed = np.any([equals(x, _ABSORBING[operation]) for x in operands], axis=0)
        return fixed | absorbed, np.where(absorbed, _ABSORBING[operation], values)
    if operation == "divide":
        zero = equals(operands[0], 0) & ~fixed
        return fixed | zero, np.where(zero, 0, values)
    if operation == "where":
        condition, then, otherwise = operands
        chosen = known(np.where(condition["value"], then, otherwise)) & known(condition)
        return chosen | (known(then) & equals(otherwise, then["value"])), values
    return fixed, values


def _unchanged(operation: str, operands: list[Cells]) -> Cells | None:
    """The result, if it only picks among the operands, as x + 0 does."""
    first, last = operands[0], operands[-1]
    if operation == "where":
        if known(first).all():
            return np.where(first["value"], *operands[1:])
        return last if (operands[1] == last).all() else None
    neutral = {**_NEUTRAL, "subtract": 0, "divide": 1}.get(operation)
    if neutral is not None and equals(last, neutral).all():
        return first
    if operation in _NEUTRAL and equals(first, _NEUTRAL[operation]).all():
        return last
    return None


def _operand(builder: ProgramBuilder, cells: Cells) -> Expression:
    if known(cells).all() and len(values := np.unique(cells["value"])) == 1:
        return float(values[0])
    view = builder.view(cells)
    if builder.padding > 1 and cells.ndim == 2 and abs(view.strides[1]) > 1:
        return builder.rows(cells)  # A vector loop needs contiguous rows.
    return view


def _memory_order(builder: ProgramBuilder, operands: list[Cells]) -> tuple[int, ...]:
    """The axes from the slowest to the fastest in memory, as most of the operands have them."""
    orders = [
        tuple(np.argsort(-np.abs(view.strides), kind="stable").tolist())
        for view in map(builder.existing, operands)
        if view and all(view.strides) and not view.buffer.symmetric
    ]
    scattered = (cells for cells in operands if cells.ndim == 2 and not builder.existing(cells))
    orders += [
        (1, 0) for cells in scattered if lies_by_columns(cells) or builder.was_copied(cells.T)
    ]
    return max(orders, key=orders.count, default=tuple(range(operands[0].ndim)))


def elementwise(builder: ProgramBuilder, operation: str, *arguments: Cells) -> Cells:
    operands = list(np.broadcast_arrays(*arguments))
    shape = operands[0].shape
    fixed, values = _folded(operation, operands)
    if fixed.all():
        return constants(values)
    if (same := _unchanged(operation, operands)) is not None:
        return same.copy()
    cores = collapsed(*operands)
    order = _memory_order(builder, [core.squeeze() for core in cores])
    parts = [core.squeeze().transpose(order) for core in cores]
    call = Call(operation, tuple(_operand(builder, part) for part in parts))
    result = builder.compute("map", parts[0].shape, (call,)).transpose(np.argsort(order))
    # The result is symmetric if it is like A + Aᵀ, or if every operand is symmetric.
    with_own_transpose = operation in _NEUTRAL and builder.mirrors(*parts)
    if with_own_transpose or all(builder.mirrors(part, part) for part in parts):
        result = builder.symmetrised(result)
    return assuming(np.broadcast_to(result.reshape(cores[0].shape), shape), fixed, values)


def summed(builder: ProgramBuilder, cells: Cells) -> Cells:
    """The sum along the last axis."""
    fixed = known(cells).all(axis=-1)
    values = cells["value"].sum(axis=-1)
    if fixed.all():
        return constants(values)
    terms = ~equals(cells, 0)
    if (terms.sum(axis=-1) <= 1).all():  # No sum has two terms, so each is just picked.
        return np.take_along_axis(cells, terms.argmax(axis=-1)[..., None], -1)[..., 0]
    numbers = cells["buffer"].reshape(-1, cells.shape[-1])
    cuts = np.flatnonzero(np.diff(numbers).any(axis=0)) + 1
    if 0 < len(cuts) < 8:  # Arrays that were joined are summed one by one, with no copy.
        first, rest = (summed(builder, part) for part in np.split(cells, cuts[:1], axis=-1))
        return elementwise(builder, "add", first, rest)
    core = cells.squeeze()
    order = _memory_order(builder, [core])
    view = builder.view(core.transpose(order))
    axis = order.index(core.ndim - 1)
    result = builder.compute("sum", view.shape[:axis] + view.shape[axis + 1 :], (view,), axis)
    result = result.transpose(np.argsort(order[:axis] + order[axis + 1 :]))
    return assuming(result.reshape(fixed.shape), np.asarray(fixed), values)


def product(builder: ProgramBuilder, A: Cells, B: Cells) -> Cells:
    """The product of two matrices, or of stacks of them."""
    if A.shape[-1] != B.shape[-2]:
        raise ValueError(f"cannot multiply the shapes {A.shape} and {B.shape}")
    batch = np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
    shape = (*batch, A.shape[-2], B.shape[-1])
    if not (A.size and B.size):
        return constants(np.zeros(shape))
    if B.size == B.shape[-2] * B.shape[-1]:
        return _product(builder, A.reshape(-1, A.shape[-1]), B.reshape(B.shape[-2:])).reshape(shape)
    if A.size == A.shape[-2] * A.shape[-1]:
        return product(builder, B.swapaxes(-1, -2), A.swapaxes(-1, -2)).swapaxes(-1, -2)
    A, B = (np.broadcast_to(x, (*batch, *x.shape[-2:])) for x in (A, B))
    return np.stack([_product(builder, A[k], B[k]) for k in np.ndindex(*batch)]).reshape(shape)


def _product(builder: ProgramBuilder, A: Cells, B: Cells) -> Cells:
    if known(A).all() and known(B).all():
        return constants(A["value"] @ B["value"])
    if (picked := _selection(A, B)) is not None:
        return picked
    if (picked := _selection(B.T, A.T)) is not None:
        return picked.T
    # The entries of the product that have a term which is not a known zero.
    reached = (~equals(A, 0)).astype(float) @ (~equals(B, 0)) > 0
    if not reached.any():
        return constants(np.zeros(reached.shape))
    if 1 in (*A.shape, *B.shape):
        return summed(builder, elementwise(builder, "multiply", A[:, None, :], B.T))
    if _is_diagonal(A):
        return elementwise(builder, "multiply", np.diagonal(A)[:, None], B)
    if _is_diagonal(B):
        return elementwise(builder, "multiply", A, np.diagonal(B))
    turned, sparse = _cheapest_form(builder, A, B)
    if turned:
        result = _multiplied(builder, B.T, A.T, sparse=sparse).T
    else:
        result = _multiplied(builder, A, B, sparse=sparse)
    if builder.mirrors(A, B):
        result = builder.symmetrised(result)
    return assuming(result, ~reached, 0)


def _cheapest_form(builder: ProgramBuilder, A: Cells, B: Cells) -> tuple[bool, bool]:
    """Whether to compute A B as (Bᵀ Aᵀ)ᵀ, and whether to treat the left matrix as sparse."""
    if builder.padding == 1:  # The program is for NumPy, which has only one product.
        return False, False
    # On a tie the first wins. It stores the result by columns, as the Cholesky routine reads it.
    costs = {
        (True, False): _cost(builder, B.T, A.T, sparse=False),
        (True, True): _cost(builder, B.T, A.T, sparse=True),
        (False, False): _cost(builder, A, B, sparse=False),
        (False, True): _cost(builder, A, B, sparse=True),
    }
    return min(costs, key=lambda form: costs[form])


def _is_diagonal(A: Cells) -> bool:
    return len(A) == A.shape[1] and bands(~equals(A, 0)) == (0, 0)


def _selection(A: Cells, B: Cells) -> Cells | None:
    """The product, if A only picks rows of B."""
    ones = equals(A, 1)
    if not (ones | equals(A, 0)).all() or ones.sum(axis=1).max() > 1:
        return None
    return np.where(ones.any(axis=1, keepdims=True), B[ones.argmax(axis=1)], constants(0.0))


def _in_band(mask: Array) -> Array:
    """The narrowest band around the diagonal that holds the mask."""
    below, above = bands(mask)
    return np.triu(np.tri(len(mask), mask.shape[1], above), -below)


def _cost(builder: ProgramBuilder, A: Cells, B: Cells, *, sparse: bool) -> float:
    """A rough count of the work in A B, including the copies that it needs first."""
    left, right = ~equals(A, 0), ~equals(B, 0)
    if builder.has_rows(B):
        moving = 0
    elif builder.existing(B) or lies_by_columns(B):
        moving = B.size * _TRANSPOSING
    else:
        moving = B.size
    width = rounded_up(B.shape[1], builder.padding)
    if sparse:
        return float(moving + _SPARSE_TERM * left.sum() * width + A.shape[0] * width)
    if not (known(A).all() or builder.existing(A)):
        moving += A.size
    terms = _in_band(left).sum(axis=0) + 4, _in_band(right).sum(axis=1) + 4
    return float(moving + np.minimum(terms[0], len(A)) @ np.minimum(terms[1], width))


def _multiplied(builder: ProgramBuilder, A: Cells, B: Cells, *, sparse: bool) -> Cells:
    """Add the statement for A B."""
    shape = (A.shape[0], B.shape[1])
    left = ~equals(A, 0)
    right = builder.rows(B) if builder.padding > 1 else builder.view(B)
    if not sparse:
        detail: Any = (bands(left), bands(~equals(B, 0)), shape)
        return builder.compute("product", shape, (builder.view(A), right), detail)
    entries = A[left]
    source = builder.existing(entries[:1])
    if source is None or (entries["buffer"] != entries["buffer"][0]).any():
        source = builder.rows(entries)
        entries = builder.cells(source)
    starts = np.concatenate([[0], left.sum(axis=1).cumsum()])
    detail = tuple(tuple(x.tolist()) for x in (starts, np.nonzero(left)[1], entries["place"]))
    whole: StridedView = source.buffer.whole
    return builder.compute("sparse_product", shape, (whole, right), detail)
