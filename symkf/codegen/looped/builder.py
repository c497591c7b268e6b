"""Building a looped program: its list of statements, and the memory that they work in.

During tracing, an array is described by its *cells*: a NumPy array with a record for each element.
The record says in which buffer and at which place the element is stored, and its value if that is
a known constant. Slicing, transposing and joining only rearrange cells, so they generate no code.
Elements are copied only when an operation needs them evenly spaced in memory.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from symkf.codegen.looped.program import ArrayStatement, Buffer, StridedView, strided, triangle
from symkf.codegen.scalar.recorder import TooLongError
from symkf.numeric.arithmetic import Array, Values

Cells = Array
_CELL = np.dtype([("buffer", "i4"), ("place", "i4"), ("value", "f8"), ("known", "i8")])
_NOWHERE = -1
"""The buffer of a constant that is stored in none."""
_MAX_STATEMENTS = 5_000
_MAX_ELEMENTS = 5_000_000
_WORTH_CLEARING = 0.05
"""The share of zeros from which it is quicker to clear a whole array first."""


def constants(values: Any) -> Cells:
    cells = np.zeros(np.shape(values), _CELL)
    cells["buffer"] = _NOWHERE
    cells["value"] = values
    cells["known"] = True
    return cells


def known(cells: Cells) -> Array:
    """Which elements are constants."""
    return cells["known"] > 0


def equals(cells: Cells, value: Values) -> Array:
    """Which elements are constants with this value."""
    return cast(Array, known(cells) & (cells["value"] == value))


def assuming(cells: Cells, fixed: Array, values: Values) -> Cells:
    """The same elements, of which the `fixed` ones are known to have these values."""
    cells = cells.copy()
    cells["known"] = fixed
    cells["value"] = np.where(fixed, values, 0)
    return cells


def collapsed(*arrays: Cells) -> list[Cells]:
    """Undo broadcasting: cut the arrays to length 1 on each axis along which none varies."""
    for axis in range(arrays[0].ndim):
        firsts = [cells[(slice(None),) * axis + (slice(1),)] for cells in arrays]
        pairs = list(zip(arrays, firsts, strict=True))
        if all((a[f] == b[f]).all() for f in ("place", "buffer", "value") for a, b in pairs):
            arrays = tuple(firsts)
    return list(arrays)


def lies_by_columns(cells: Cells) -> bool:
    """Whether a matrix has many more neighbours in memory down its columns than along its rows."""
    if cells.ndim != 2:
        return False
    down, along = (
        np.count_nonzero(
            (np.diff(cells["place"], axis=axis) == 1) & (np.diff(cells["buffer"], axis=axis) == 0)
        )
        for axis in (0, 1)
    )
    return bool(down > along + np.count_nonzero(cells["buffer"] != _NOWHERE) / 2)


class ProgramBuilder:
    """Collects the statements of a program, and converts between cells and strided views."""

    def __init__(self, padding: int) -> None:
        self.padding = padding
        self.statements: list[ArrayStatement] = []
        self.scalar_programs: dict[Hashable, Any] = {}
        self._buffers: list[Buffer] = []
        self._numbers: dict[Buffer, int] = {}
        self._made: dict[Hashable, Any] = {}
        self._constants: dict[Hashable, Buffer] = {}
        self._count = 0

    def new(self, shape: tuple[int, ...]) -> StridedView:
        """The whole of a new buffer."""
        buffer = Buffer(shape, self.padding)
        if buffer.size > _MAX_ELEMENTS:
            raise TooLongError("the step is too large")
        return buffer.whole

    def cells(self, view: StridedView) -> Cells:
        if view.buffer not in self._numbers:
            self._numbers[view.buffer] = len(self._buffers)
            self._buffers.append(view.buffer)
        cells = np.zeros(view.shape, _CELL)
        cells["buffer"] = self._numbers[view.buffer]
        cells["place"] = view.places()
        return cells

    def add(self, statement: ArrayStatement) -> None:
        self._count += 1
        if self._count > _MAX_STATEMENTS:
            raise TooLongError("the step is too large")
        self.statements.append(statement)

    def once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What `make` returns, remembered by `key`, so that the same work is not recorded twice."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def compute(
        self, operation: str, shape: tuple[int, ...], operands: tuple[Any, ...], detail: Any = None
    ) -> Cells:
        """The result of a statement. Equal operations on equal operands are recorded once."""

        def make() -> StridedView:
            result = self.new(shape)
            self.add(ArrayStatement(operation, (result,), operands, detail))
            return result

        return self.cells(self.once((operation, shape, operands, detail), make))

    @contextmanager
    def block(self) -> Iterator[list[ArrayStatement]]:
        """Collect the body of a branch or a loop. It may not run, so `once` forgets its results."""
        outside = self.statements, self._made
        self.statements, self._made = [], dict(self._made)
        try:
            yield self.statements
        finally:
            self.statements, self._made = outside

    def existing(self, cells: Cells) -> StridedView | None:
        """A view of the elements without a copy, if they are evenly spaced in one buffer."""
        number = int(cells["buffer"].flat[0])
        if number == _NOWHERE or (cells["buffer"] != number).any():
            return None
        strides = strided(cells["place"])
        if strides is None:
            return None
        first = int(cells["place"].flat[0])
        return StridedView(self._buffers[number], first, cells.shape, strides).along_rows

    def mirrors(self, a: Cells, b: Cells) -> bool:
        """Whether one matrix is known to be the other's transpose."""
        if a.ndim != 2 or a.shape != b.T.shape:
            return False
        same = (a == b.T) | (known(a) & equals(b.T, a["value"]))
        if same.all():
            return True
        view = self.existing(a)
        return view is not None and view == self.existing(b.T)

    def symmetrised(self, cells: Cells) -> Cells:
        """Note that a statement's result is symmetric."""
        self._buffers[cells["buffer"].flat[0]].symmetric = True
        return cells

    def view(self, cells: Cells) -> StridedView:
        """A view of the elements. They are copied first if they are not evenly spaced."""
        if found := self.existing(cells):
            return found
        (core,) = collapsed(cells)
        copy = self._gathered(core.squeeze())
        strides = iter(copy.strides)
        spread = tuple(next(strides) if size > 1 else 0 for size in core.shape)
        return StridedView(copy.buffer, copy.offset, cells.shape, spread)

    def _gathered(self, cells: Cells) -> StridedView:
        """A copy, stored by rows or by columns as its sources are, so that copying vectorises."""
        if self.existing(cells) or not lies_by_columns(cells):
            return self.rows(cells)
        turned = self.rows(cells.T)
        return turned._replace(shape=cells.shape, strides=turned.strides[::-1])

    def has_rows(self, cells: Cells) -> bool:
        """Whether `rows` would need no copy."""
        found = self.existing(cells)
        if found and found.buffer.kind == "work" and found.strides[-1:] in ((), (1,)):
            return True
        return bool(known(cells).all())

    def was_copied(self, cells: Cells) -> bool:
        """Whether `rows` has already gathered these elements."""
        return (cells.shape, cells.tobytes()) in self._made

    def rows(self, cells: Cells) -> StridedView:
        """A view with its last index contiguous, which may be read a little past its end."""
        if known(cells).all():
            return self.constant(cells["value"])
        if self.has_rows(cells) and (found := self.existing(cells)):
            return found
        if not self.existing(cells) and lies_by_columns(cells):
            return self.rows(self.cells(self._gathered(cells)))

        def gather() -> StridedView:
            target = self.new(cells.shape)
            self.store(target, cells)
            return target

        copy: StridedView = self.once((cells.shape, cells.tobytes()), gather)
        return copy

    def constant(self, values: Array) -> StridedView:
        key = values.shape, values.tobytes()
        if key not in self._constants:
            buffer = Buffer(values.shape, self.padding, "constant", values=values.copy())
            buffer.symmetric = values.ndim == 2 and np.array_equal(values, values.T)
            self._constants[key] = buffer
        return self._constants[key].whole

    def store(self, target: StridedView, cells: Cells) -> None:
        """Add statements that copy the elements, wherever they are, into a whole buffer."""
        if found := self.existing(cells):
            self.add(ArrayStatement("map", (target,), (found,)))
            return
        places, numbers, values = target.places(), cells["buffer"], cells["value"]
        zeros = equals(cells, 0) & (numbers == _NOWHERE)
        if zeros.mean() < _WORTH_CLEARING:  # They are written like any other constants.
            zeros = np.zeros_like(zeros)
        else:
            self.add(ArrayStatement("map", (target,), (0.0,)))
        for number in np.unique(numbers[~zeros]):
            chosen = (numbers == number) & ~zeros
            if number != _NOWHERE:
                self._copy(target, places[chosen], self._buffers[number], cells["place"][chosen])
            elif len(set(listed := values[chosen].tolist())) == 1 and (
                layout := _nested(places[chosen], places[chosen])
            ):
                part = StridedView(target.buffer, int(places[chosen][0]), layout[0], layout[1])
                self.add(ArrayStatement("map", (part,), (listed[0],)))
            else:
                source = self.constant(values[chosen]).buffer
                self._copy(target, places[chosen], source, np.arange(source.shape[0]))

    def _copy(self, target: StridedView, written: Array, source: Buffer, read: Array) -> None:
        """Copy between two lists of places: by nested loops if they are regular, or by a table."""
        if source.symmetric:  # Reading only its upper triangle spares computing the lower.
            row, column = np.divmod(read, source.padded[-1])
            if (column <= row).all():
                read = column * source.padded[-1] + row
        # A triangle may show its pattern only in the order of its source, or column by column.
        columns = written % target.buffer.padded[-1] if target.shape else read
        for key in (written, read, columns):
            order = np.argsort(key, kind="stable")
            pair = written[order], read[order]
            if _nested(*pair) or all(map(triangle, pair)):
                written, read = pair
                break
        if layout := _nested(written, read):
            shape, write_strides, read_strides = layout
            part = StridedView(target.buffer, int(written[0]), shape, write_strides)
            origin = StridedView(source, int(read[0]), shape, read_strides)
            self.add(ArrayStatement("map", (part,), (origin,)))
        else:
            self.add(ArrayStatement("scatter", (target,), (source.whole,), (written, read)))


def _nested(written: Array, read: Array) -> tuple[tuple[int, ...], ...] | None:
    """Nested loops that copy the places `read` to `written`, or None if they are too irregular.

    The result is the loops' lengths, the strides for writing, and the strides for reading.
    """
    if len(written) == 1:
        return (), (), ()
    gaps = np.diff([written, read])
    breaks = np.flatnonzero((gaps != gaps[:, :1]).any(axis=0))
    run = int(breaks[0]) + 1 if len(breaks) else len(written)
    if len(written) % run:
        return None
    if (np.diff(np.reshape([written, read], (2, -1, run))) != gaps[:, :1, None]).any():
        return None
    outer = _nested(written[::run], read[::run])
    if outer is None:
        return None
    inner = (run, *gaps[:, 0].tolist())
    return tuple((*part, last) for part, last in zip(outer, inner, strict=True))
