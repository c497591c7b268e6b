"""`TracedArray`, which stands in for a NumPy array while a step is traced.

NumPy's operators and functions on it add statements to a program instead of computing. Any that it
does not support raises `UntraceableError`, so tracing never gets an operation silently wrong.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from symkf.codegen.looped.builder import Cells, ProgramBuilder, constants
from symkf.codegen.looped.operations import elementwise, product, summed
from symkf.codegen.looped.program import StridedView
from symkf.codegen.scalar.program import CONDITIONS
from symkf.numeric.arithmetic import ELEMENTARY, NUMPY_NAMES


class UntraceableError(TypeError):
    """The step does something that cannot be traced into loops."""


_UFUNCS = {
    **{NUMPY_NAMES.get(name, name): name for name in (*ELEMENTARY, *CONDITIONS, "pow")},
    **{name: name for name in ("add", "subtract", "multiply", "divide", "negative")},
    "absolute": "abs",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
}
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}

_REARRANGING = (
    *(np.swapaxes, np.moveaxis, np.transpose, np.reshape, np.ravel, np.squeeze, np.expand_dims),
    *(np.diagonal, np.broadcast_to, np.take, np.split, np.tile, np.repeat, np.flip, np.roll),
)
_JOINING = (np.concatenate, np.stack, np.hstack, np.vstack)


def _rearranging(name: str) -> Callable[..., "TracedArray"]:
    """A method that applies NumPy's method of this name to the cells."""

    def method(self: "TracedArray", *arguments: Any, **options: Any) -> "TracedArray":
        return self.like(getattr(self.cells, name)(*arguments, **options))

    return method


def cells_of(x: Any) -> Cells:
    return x.cells if isinstance(x, TracedArray) else constants(np.asarray(x, dtype=float))


def is_condition(x: Any) -> bool:
    return bool((x if isinstance(x, TracedArray) else np.asarray(x)).dtype == bool)


def applied(builder: ProgramBuilder, operation: str, *arguments: Any) -> "TracedArray":
    """Trace one of an `Arithmetic`'s primitive operations, element by element."""
    conditions = list(map(is_condition, arguments))
    if operation.startswith("logical"):
        types_fit = all(conditions)
    elif operation == "where":
        types_fit = conditions[0]
    else:  # NumPy adds two booleans as "or", which generated code would not.
        types_fit = not all(conditions)
    if not types_fit:
        raise UntraceableError(f"{operation} mixes conditions and numbers")
    cells = elementwise(builder, operation, *map(cells_of, arguments))
    return TracedArray(builder, cells, condition=operation in CONDITIONS or all(conditions))


if TYPE_CHECKING:
    _StandIn: TypeAlias = Any  # Type checkers have to accept it wherever an ndarray goes.
else:
    _StandIn = NDArrayOperatorsMixin


class TracedArray(_StandIn):  # type: ignore[misc]
    def __init__(self, builder: ProgramBuilder, cells: Cells, *, condition: bool = False) -> None:
        self.builder = builder
        self.cells = np.asarray(cells)
        self.dtype = np.dtype(bool if condition else float)
        self.shape, self.ndim, self.size = self.cells.shape, self.cells.ndim, self.cells.size

    def like(self, cells: Cells) -> "TracedArray":
        return TracedArray(self.builder, cells, condition=is_condition(self))

    copy, reshape, ravel = map(_rearranging, ("copy", "reshape", "ravel"))
    swapaxes, transpose, diagonal = map(_rearranging, ("swapaxes", "transpose", "diagonal"))

    @property
    def T(self) -> "TracedArray":
        return self.transpose()

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise UntraceableError("a traced value is put into a plain array")

    def __bool__(self) -> bool:
        raise UntraceableError("traced code cannot branch on a value; use where")

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator["TracedArray"]:
        return map(self.like, self.cells)

    def __getitem__(self, key: Any) -> "TracedArray":
        parts = key if isinstance(key, tuple) else (key,)
        counters = [part for part in parts if isinstance(part, TracedArray)]
        if not counters:
            return self.like(self.cells[key])
        # The only traced index that is supported is the counter of a `repeat` loop.
        counter = self.builder.existing(counters[0].cells)
        plain = all(p is counters[0] or isinstance(p, slice | None) or p is ... for p in parts)
        if not (plain and counter and counter.buffer.kind == "counter" and not counter.shape):
            raise UntraceableError("an index is a traced value")
        picks = np.stack(
            [
                self.cells[tuple(j if part is counters[0] else part for part in parts)]
                for j in range(counter.buffer.values)
            ]
        )
        if (picks == picks[:1]).all():
            return self.like(picks[0])
        every = self.builder.view(picks.reshape(len(picks), *picks[0].squeeze().shape))
        moving = counter.buffer, every.strides[0]
        one = StridedView(every.buffer, every.offset, every.shape[1:], every.strides[1:], moving)
        return self.like(self.builder.compute("map", one.shape, (one,)).reshape(picks.shape[1:]))

    def __setitem__(self, key: Any, values: Any) -> None:
        if is_condition(self) and not is_condition(values):
            raise UntraceableError("a number is put into an array of conditions")
        self.cells[key] = cells_of(values)

    def sum(self, axis: int | None = None, keepdims: bool = False) -> "TracedArray":
        cells = self.cells.ravel() if axis is None else np.moveaxis(self.cells, axis, -1)
        shape = np.empty(self.shape, dtype=bool).any(axis=axis, keepdims=keepdims).shape
        return TracedArray(self.builder, summed(self.builder, cells).reshape(shape))

    def any(self, axis: int | None = None, keepdims: bool = False) -> "TracedArray":
        count = applied(self.builder, "where", self, 1.0, 0.0).sum(axis, keepdims)
        return applied(self.builder, "less", 0, count)

    def all(self, axis: int | None = None, keepdims: bool = False) -> "TracedArray":
        count = applied(self.builder, "where", self, 0.0, 1.0).sum(axis, keepdims)
        return applied(self.builder, "equal", count, 0)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = _UFUNCS.get(ufunc.__name__, ufunc.__name__)
        builder = self.builder
        reductions = {"add": self.sum, "logical_and": self.all, "logical_or": self.any}
        if method == "reduce" and name in reductions:
            return reductions[name](**{"axis": 0, **options})
        if method == "__call__" and list(options) == ["out"] and options["out"][0] is self:
            self[...] = ufunc(*inputs)
            return self
        if method == "__call__" and not options:
            if name in _MIRRORED:
                return applied(builder, _MIRRORED[name], *reversed(inputs))
            if name in _UFUNCS.values():
                return applied(builder, name, *inputs)
            if name == "matmul" and not all(map(is_condition, inputs)):
                return TracedArray(builder, _matmul(builder, *map(cells_of, inputs)))
        raise UntraceableError(f"numpy.{ufunc.__name__} cannot be traced in this form")

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        first, *rest = arguments
        if function in _REARRANGING and first is self:
            found = function(self.cells, *rest, **options)
            return list(map(self.like, found)) if isinstance(found, list) else self.like(found)
        if function in _JOINING:
            cells = function(list(map(cells_of, first)), *rest, **options)
            return TracedArray(self.builder, cells, condition=all(map(is_condition, first)))
        if function is np.where and len(arguments) == 3:
            return applied(self.builder, "where", *arguments)
        if function in (np.zeros_like, np.ones_like) and not rest and "dtype" not in options:
            return self.like(constants(function(self.cells["value"], **options)))
        if function in (np.sum, np.any, np.all):
            return getattr(self, function.__name__)(*rest, **options)
        if function in (np.shape, np.ndim, np.size):
            return function(self.cells, *rest, **options)
        raise UntraceableError(f"numpy.{function.__name__} cannot be traced")


def _matmul(builder: ProgramBuilder, A: Cells, B: Cells) -> Cells:
    if B.ndim == 1:
        return _matmul(builder, A, B[:, None])[..., 0]
    if A.ndim == 1:
        return product(builder, A[None], B)[..., 0, :]
    return product(builder, A, B)
