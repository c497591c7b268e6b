"""A looped program. Its statements work on whole arrays, so a large model needs no more of them.

A *place* is an index into the flat memory of a `Buffer`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from symkf.numeric.arithmetic import Array


def rounded_up(n: int, multiple: int) -> int:
    return n + -n % multiple


@dataclass(eq=False)
class Buffer:
    """Memory for one array, row by row. Rows may be padded, so that vector loops need no tail."""

    shape: tuple[int, ...]
    padding: int = 1
    kind: Literal["work", "input", "constant", "counter", "output"] = "work"
    name: str = ""
    values: Any = None
    """For a constant, its array. For a loop's counter, the number of passes."""
    symmetric: bool = False
    """Whether it is exactly symmetric, so that it can serve as its own transpose."""

    @property
    def padded(self) -> tuple[int, ...]:
        """The shape with its padding."""
        if not self.shape:
            return ()
        return (*self.shape[:-1], rounded_up(self.shape[-1], self.padding))

    @property
    def size(self) -> int:
        return math.prod(self.padded)

    @property
    def whole(self) -> "StridedView":
        strides = (math.prod(self.padded[k + 1 :]) for k in range(len(self.shape)))
        return StridedView(self, 0, self.shape, tuple(strides))


class StridedView(NamedTuple):
    """Evenly spaced elements of a buffer, like a NumPy view.

    Element (i, j) is at the place offset + i * strides[0] + j * strides[1].
    """

    buffer: Buffer
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    moving: tuple[Buffer, int] | None = None
    """A loop's counter, and how far the view moves with each pass."""

    @property
    def is_whole(self) -> bool:
        return self == self.buffer.whole

    @property
    def along_rows(self) -> "StridedView":
        """The same elements, but row by row if they are a symmetric matrix's."""
        turned = self._replace(strides=self.strides[::-1])
        return turned if self.buffer.symmetric and turned.is_whole else self

    def places(self) -> Array:
        """The place of each element, in an array of the view's shape."""
        return np.asarray(self.offset + _offsets(self.shape, self.strides))

    def steps(self) -> tuple[Array, Array] | None:
        """The view in terms of the buffer's own indices, or None if it is not linear in those.

        That is the index of its first element, and how the index changes along each of its axes.
        """
        if not self.buffer.shape:
            return np.zeros(0, int), np.zeros((len(self.shape), 0), int)
        index = np.stack(np.unravel_index(self.places(), self.buffer.padded), axis=-1)
        start = index[(0,) * len(self.shape)]
        corners = np.eye(len(self.shape), dtype=int) * (np.array(self.shape, dtype=int) > 1)
        steps = np.array([index[tuple(corner)] - start for corner in corners], dtype=int)
        steps = steps.reshape(len(self.shape), len(start))
        expected = start + np.moveaxis(np.indices(self.shape), 0, -1) @ steps
        return (start, steps) if np.array_equal(index, expected) else None


@lru_cache(maxsize=32)
def _offsets(shape: tuple[int, ...], strides: tuple[int, ...]) -> Array:
    """How far each element is from the first. The array is cached, and must not be changed."""
    return np.asarray(sum(map(np.multiply, np.indices(shape, sparse=True), strides), 0))


def strided(places: Array) -> tuple[int, ...] | None:
    """The strides that give these places from the first, if any do."""
    shape = places.shape
    first = int(places.flat[0])
    strides = tuple(
        int(places.flat[math.prod(shape[axis + 1 :])]) - first if size > 1 else 0
        for axis, size in enumerate(shape)
    )
    return strides if (places == first + _offsets(shape, strides)).all() else None


def triangle(places: Array) -> tuple[int, tuple[int, ...]] | None:
    """Recognise the places of a lower triangle, packed or not, so that two loops can visit them.

    If they are a + b i + c j + d i(i + 1)/2 for j ≤ i < n, it returns n and (a, b, c, d).
    """
    n = int((2 * len(places)) ** 0.5)
    if n < 3 or n * (n + 1) // 2 != len(places):
        return None
    i, j = np.tril_indices(n)
    first, second, third, fourth = places[:4].tolist()
    d = fourth - 2 * second + first
    b, c = second - first - d, third - second
    fits = np.array_equal(places, first + b * i + c * j + d * (i * (i + 1) // 2))
    return (n, (first, b, c, d)) if fits else None


class Call(NamedTuple):
    """An operation, element by element, on views of one shape, numbers and other calls."""

    operation: str
    arguments: tuple["Expression", ...]


Expression = Call | StridedView | float


def views_in(expression: Expression) -> Iterator[StridedView]:
    if isinstance(expression, StridedView):
        yield expression
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from views_in(argument)


@dataclass(eq=False)
class ArrayStatement:
    """One operation on whole arrays.

    | Operation | Results | Operands | Detail |
    |---|---|---|---|
    | map | a view | an expression | |
    | sum | a buffer | an expression | the axis |
    | scatter | a buffer | a buffer | the places written, and those read |
    | product | C | A, B | the bands of A, B and C |
    | sparse_product | C | A's buffer, B | where each row starts, the columns, the places in A |
    | cholesky | Lᵀ, 1/diag(L), clear | Pᵀ, negligible | |
    | inverse | L⁻¹ | L, 1/diag(L) | |
    | formulas | (values, points) | (symbols, points) for each group | a straight-line program |
    | repeat | the counter | | the count; one block |
    | branch | | the condition | two blocks |
    """

    operation: str
    results: tuple[StridedView, ...]
    operands: tuple[Any, ...] = ()
    detail: Any = None
    blocks: tuple[list["ArrayStatement"], ...] = ()
    goal: str = ""
    """The next labelled quantity, such as "S". Exported code has a heading for each."""

    def reads(self) -> Iterator[StridedView]:
        for operand in self.operands:
            yield from views_in(operand)


def walk(statements: list[ArrayStatement]) -> Iterator[ArrayStatement]:
    """Every statement in the order in which it is printed, including those in nested blocks."""
    for statement in statements:
        yield statement
        for block in statement.blocks:
            yield from walk(block)


@dataclass(eq=False)
class LoopProgram:
    statements: list[ArrayStatement]
    outputs: dict[str, Buffer] = field(default_factory=dict)


def bands(mask: Array) -> tuple[int, int]:
    """How far below and above the diagonal a matrix has true entries."""
    rows, columns = np.nonzero(mask)
    return int((rows - columns).max()), int((columns - rows).max())
