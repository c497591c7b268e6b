"""Making a looped program shorter: drop what no output needs, and merge loops."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from types import EllipsisType

import numpy as np

from symkf.codegen.looped.program import (
    ArrayStatement,
    Buffer,
    Call,
    Expression,
    LoopProgram,
    StridedView,
    bands,
    views_in,
    walk,
)
from symkf.numeric.arithmetic import Array

_LONGEST = 6
"""The most views in one merged expression, so that it can still be read."""


def pruned(program: LoopProgram) -> LoopProgram:
    needs = _Needs()
    for buffer in program.outputs.values():
        needs.add(buffer.whole)
    statements = needs.kept(program.statements)
    _sink(statements, _count_writes(statements))
    _merge(statements, statements)
    return LoopProgram(statements, program.outputs)


def _count_writes(statements: list[ArrayStatement]) -> Counter[Buffer]:
    return Counter(view.buffer for statement in walk(statements) for view in statement.results)


class _Needs:
    """The elements of each buffer that are read later. The others may hold anything."""

    def __init__(self) -> None:
        self._masks: dict[Buffer, Array] = {}

    def _mask(self, buffer: Buffer) -> Array:
        if buffer not in self._masks:
            self._masks[buffer] = np.zeros(buffer.size, dtype=bool)
        return self._masks[buffer]

    def add(self, view: StridedView, which: Array | EllipsisType = ...) -> None:
        """Mark these elements of the view as needed. A view that moves needs its whole buffer."""
        places = ... if view.moving else view.places()[which]
        self._mask(view.buffer)[places] = True

    def of(self, view: StridedView) -> Array:
        """Which elements of the view are needed."""
        mask = self._mask(view.buffer)
        return np.full(view.shape, mask.any()) if view.moving else mask[view.places()]

    def kept(self, statements: list[ArrayStatement]) -> list[ArrayStatement]:
        """The statements that write a needed element, found from the last to the first."""
        found = (self._needed(replace(statement)) for statement in reversed(statements))
        return [statement for statement in found if statement][::-1]

    def _count(self) -> int:
        return sum(int(mask.sum()) for mask in self._masks.values())

    def _needed(self, statement: ArrayStatement) -> ArrayStatement | None:
        """The statement, if it is needed. What it reads is then marked as needed too."""
        operation = statement.operation
        wanted = list(map(self.of, statement.results))
        if blocks := statement.blocks:
            # A pass of a loop may need what the pass before wrote, so go on until nothing is added.
            while True:
                before = self._count() if operation == "repeat" else None
                statement.blocks = tuple(self.kept(block) for block in blocks)
                if before is None or before == self._count():
                    break
            wanted = [np.array(any(statement.blocks))]
        if not any(mask.any() for mask in wanted):
            return None
        if operation == "scatter":
            written, read = statement.detail
            chosen = read[self._mask(statement.results[0].buffer)[written]]
            self._mask(statement.operands[0].buffer)[chosen] = True
            return statement if len(chosen) else None
        if operation == "cholesky":
            self.add(statement.operands[0], np.tri(len(wanted[0]), dtype=bool).T)
            self.add(statement.operands[1])
            return statement
        if operation == "product":
            statement.detail = (*statement.detail[:2], bands(wanted[0]))
        for view in statement.reads():
            self.add(view, wanted[0] if operation == "map" else ...)
        return statement


def _sink(statements: list[ArrayStatement], writes: Counter[Buffer]) -> None:
    """Move what only one side of a branch needs into that side."""
    # For each buffer, the blocks that read it, by their id.
    read_in: defaultdict[Buffer, dict[int, list[ArrayStatement]]] = defaultdict(dict)
    for statement in statements[::-1]:
        sides = {k: side for v in statement.results for k, side in read_in[v.buffer].items()}
        home = statements
        plain = not statement.blocks and all(writes[v.buffer] == 1 for v in statement.results)
        if plain and len(sides) == 1 and id(statements) not in sides:
            (home,) = sides.values()
            statements.remove(statement)
            home.insert(0, statement)
        for view in statement.reads():
            read_in[view.buffer][id(home)] = home
        for block in statement.blocks:
            side = block if statement.operation == "branch" else statements
            for view in (view for inner in walk(block) for view in inner.reads()):
                read_in[view.buffer][id(side)] = side
    for statement in statements:
        if statement.operation == "branch":
            for block in statement.blocks:
                _sink(block, writes)


def _mapped(expression: Expression, change: Callable[[StridedView], Expression]) -> Expression:
    """The expression with each view replaced by what `change` makes of it."""
    if isinstance(expression, Call):
        return Call(expression.operation, tuple(_mapped(x, change) for x in expression.arguments))
    return change(expression) if isinstance(expression, StridedView) else expression


def _through(expression: Expression, view: StridedView) -> Expression | None:
    """An expression for the elements of `view`, given that its buffer is filled by `expression`."""
    if view.moving or (found := view.steps()) is None:
        return None
    start, steps = found

    def moved(leaf: StridedView) -> StridedView:
        strides = np.array(leaf.strides, dtype=int)
        return leaf._replace(
            offset=leaf.offset + int(start @ strides),
            shape=view.shape,
            strides=tuple((steps @ strides).tolist()),
        ).along_rows

    return _mapped(expression, moved)


def _merge(block: list[ArrayStatement], program: list[ArrayStatement]) -> None:
    """Compute elements where they are read, if that is no more work than storing them."""
    writes = _count_writes(program)
    readers: defaultdict[Buffer, list[tuple[ArrayStatement, StridedView]]] = defaultdict(list)
    for statement in walk(program):
        for view in statement.reads():
            readers[view.buffer].append((statement, view))
    for statement in list(block):
        for inner in statement.blocks:
            _merge(inner, program)
        if statement.operation != "map":
            continue
        (result,) = statement.results
        (expression,) = statement.operands
        if not (result.is_whole and result.buffer.kind == "work" and writes[result.buffer] == 1):
            continue
        uses = readers[result.buffer]
        work = sum(int(np.prod(view.shape)) for _, view in uses)
        if isinstance(expression, Call) and work > 1.2 * np.prod(result.shape):
            continue
        if _inline(statement, uses, block):
            block.remove(statement)
            # Its readers now read what it read.
            changed = dict.fromkeys(reader for reader, _ in uses)
            for buffer in {leaf.buffer for leaf in views_in(expression)}:
                others = [
                    (reader, view)
                    for reader, view in readers[buffer]
                    if reader is not statement and reader not in changed
                ]
                new = [(s, view) for s in changed for view in s.reads() if view.buffer is buffer]
                readers[buffer] = others + new


def _inline(
    source: ArrayStatement,
    uses: list[tuple[ArrayStatement, StridedView]],
    block: list[ArrayStatement],
) -> bool:
    """Put the expression of `source` into all its `uses` if that is safe and pays, and say so."""
    (expression,) = source.operands
    leaves = list(source.reads())
    if not all(s.operation in ("map", "sum") and s in block for s, _ in uses):
        return False
    if any(len(leaves) > 1 and len(leaves) + len(list(s.reads())) > _LONGEST + 1 for s, _ in uses):
        return False
    shown: dict[StridedView, Expression] = {}
    for _, view in uses:
        if (found := _through(expression, view)) is None:
            return False
        shown[view] = found
    for reader, view in uses:
        # Routines are quicker than a merged loop at transposing, and at products of rows.
        leaves_shown = views_in(shown[view])
        if len(view.shape) == 2 and any(abs(v.strides[1]) > 1 for v in leaves_shown):
            return False
        if reader.operation == "sum" and len(view.shape) == 2 and reader.operands[0] != view:
            return False
    # What the expression reads must not change before its last use. That use itself may overwrite
    # it, but only element by element.
    last = max((reader for reader, _ in uses), key=block.index)
    between = block[block.index(source) : block.index(last)]
    if {v.buffer for s in walk(between) for v in s.results} & {v.buffer for v in leaves}:
        return False
    (target,) = last.results
    read = (v for reader, view in uses if reader is last for v in views_in(shown[view]))
    if any(v.buffer is target.buffer and v != target for v in read):
        return False
    for reader in {reader for reader, _ in uses}:
        reader.operands = (_mapped(reader.operands[0], lambda view: shown.get(view, view)),)
    return True
