"""The kind of number that records whole arrays, for models too large for straight-line code."""

from collections.abc import Callable, Mapping
from itertools import takewhile
from typing import Any, cast

import numpy as np

from symkf.codegen.looped.array import (
    TracedArray,
    UntraceableError,
    applied,
    cells_of,
    is_condition,
)
from symkf.codegen.looped.builder import Cells, ProgramBuilder, assuming, constants, equals, known
from symkf.codegen.looped.program import ArrayStatement, Buffer, LoopProgram, StridedView
from symkf.codegen.looped.pruning import pruned
from symkf.codegen.scalar.program import Program
from symkf.codegen.scalar.recorder import RECORDED, Recorder, Value
from symkf.numeric.arithmetic import FLOATS, PRIMITIVES, Arithmetic, Array, Arrays, with_composites
from symkf.numeric.formulas import Formulas
from symkf.symbolic.exact import Expr

_MAX_FORMULA = 200_000


class _TracingArithmetic(Arithmetic):
    """It is its own `library`, whose routines are single statements."""

    epsilon = FLOATS.epsilon

    def __init__(self, builder: ProgramBuilder) -> None:
        self.builder, self.library = builder, self
        self.operations = with_composites({name: self._primitive(name) for name in PRIMITIVES})

    def _primitive(self, name: str) -> Callable[..., TracedArray]:
        return lambda *arguments: applied(self.builder, name, *arguments)

    def number(self, value: Expr) -> Any:
        return FLOATS.number(value)

    def array(self, values: Any) -> Array:
        return FLOATS.array(values)

    def call(self, operation: str, *arguments: Any) -> Array:
        return cast(Array, self.operations[operation](*arguments))

    def label(self, name: str, values: Array) -> Array:
        for recent in takewhile(lambda recent: not recent.goal, reversed(self.builder.statements)):
            recent.goal = name
        return values

    def evaluate(self, formulas: Formulas, *groups: Array) -> Array:
        """One straight-line function, in a loop over the points."""
        builder, arrays = self.builder, list(map(cells_of, groups))
        batch = np.broadcast_shapes(*(cells.shape[:-1] for cells in arrays))
        count = int(np.prod(batch))
        given = tuple(map(_known_values, arrays))
        if (key := (formulas, given, count > 1)) not in builder.scalar_programs:
            builder.scalar_programs[key] = _scalar_program(formulas, given, dense=count > 1)
        program, fixed, values, stored = builder.scalar_programs[key]
        result = constants(np.tile(values, (count, 1)))
        if count == 1 and not program.operations:  # It only picks among its arguments.
            result[0, stored] = _picked(program, arrays)
        elif count and not fixed.all():
            used = {s.source[0] for s in program.statements if s.source}
            operands = tuple(
                self._by_points(cells, batch) if f"in{k}" in used else 0.0
                for k, cells in enumerate(arrays)
            )
            shape = (int(stored.sum()), count) if count > 1 else (int(stored.sum()),)

            def make() -> StridedView:
                builder.add(
                    ArrayStatement("formulas", (found := builder.new(shape),), operands, program)
                )
                return found

            result[:, stored] = builder.cells(builder.once((key, count, operands), make)).T
        return TracedArray(builder, assuming(result, fixed, values).reshape(*batch, formulas.size))

    def _by_points(self, cells: Cells, batch: tuple[int, ...]) -> StridedView:
        size = cells.shape[-1]
        if cells.size == size:
            return self.builder.view(cells.reshape(size))
        # With the points side by side, the loop over them loads whole vectors.
        return self._rows(np.broadcast_to(cells, (*batch, size)).reshape(-1, size).T)

    def _matrix(self, values: Array) -> Cells:
        if (cells := cells_of(values)).ndim != 2:
            raise UntraceableError("a batch of matrices is factored")
        return cells

    def regular_cholesky(self, P: Array, negligible: Array) -> Arrays:
        builder, cells = self.builder, self._matrix(P)
        n, filled = len(cells), np.tril(~equals(cells, 0))
        if not np.tril(filled, -1).any():
            variance = TracedArray(builder, np.diagonal(cells))
            positive, length = negligible < variance, np.sqrt(variance)
            L = np.where(np.eye(n, dtype=bool), length, 0.0)
            return (
                L,
                np.where(positive, 1 / length, 0.0),
                cast(Array, (positive | (variance == 0)).all()),
            )
        for j in range(n):
            filled[j:, j:] |= np.tril(np.outer(filled[j:, j], filled[j:, j]))
        operands = self._rows(cells.T), self._rows(cells_of(negligible))

        def make() -> tuple[StridedView, ...]:
            results = builder.new((n, n)), builder.new((n,)), builder.new(())
            builder.add(ArrayStatement("cholesky", results, operands))
            return results

        upper, reciprocals, clear = map(builder.cells, builder.once(("cholesky", operands), make))
        root = TracedArray(builder, assuming(upper.T, ~filled, 0))
        return root, TracedArray(builder, reciprocals), TracedArray(builder, clear, condition=True)

    def _rows(self, cells: Cells) -> StridedView:
        return self.builder.rows(cells) if self.builder.padding > 1 else self.builder.view(cells)

    def triangular_inverse(self, L: Array, reciprocals: Array) -> Array:
        builder, cells = self.builder, self._matrix(L)
        filled = np.tril(~equals(cells, 0)) | np.eye(len(cells), dtype=bool)
        if not np.tril(filled, -1).any():
            return np.where(filled, reciprocals, 0.0)
        for j in range(len(cells)):
            filled[j] |= filled[:j][filled[j, :j]].any(axis=0)
        operands = builder.view(cells), self._rows(cells_of(reciprocals))
        return TracedArray(
            builder, assuming(builder.compute("inverse", cells.shape, operands), ~filled, 0)
        )

    def _home(self, values: Array) -> tuple[StridedView, Callable[[Cells], Cells], TracedArray]:
        """New memory that lies as these values do, how to turn others to fit it, and its array."""
        cells = cells_of(values)
        core = cells.squeeze()
        turned = (
            core.ndim == 2 and not self.builder.has_rows(core) and self.builder.has_rows(core.T)
        )
        target = self.builder.new(core.shape[::-1] if turned else core.shape)
        kept = self.builder.cells(target)

        def fitted(other: Cells) -> Cells:
            if other.shape != cells.shape:
                raise UntraceableError("a loop or a branch changes a shape")
            return other.squeeze().T if turned else other.squeeze()

        array = (kept.T if turned else kept).reshape(cells.shape)
        return target, fitted, TracedArray(self.builder, array, condition=is_condition(values))

    def shortcut(
        self, safe: Array, quick: Callable[[], Arrays], careful: Callable[[], Arrays]
    ) -> Arrays:
        if known(condition := cells_of(safe).reshape(())):
            return quick() if condition["value"] else careful()
        # They are the same quantities either way, so they have the same structural zeros.
        return tuple(
            either.like(assuming(either.cells, equals(cells_of(first), 0), 0))
            for either, first in self._branch(safe, quick, careful)
        )

    def special_case(
        self, applies: Array, special: Callable[[], Arrays], general: Callable[[], Arrays]
    ) -> Arrays:
        if known(cells_of(applies)).all():
            return general()
        return tuple(either for either, _ in self._branch(applies, special, general))

    def _branch(
        self, holds: Array, then: Callable[[], Arrays], otherwise: Callable[[], Arrays]
    ) -> list[tuple[TracedArray, Array]]:
        """Each result of whichever side is taken, beside what `then` gave for it."""
        builder, condition = self.builder, cells_of(holds).reshape(())
        with builder.block() as first:
            found = then()
            homes = list(map(self._home, found))
            for (target, fitted, _), values in zip(homes, found, strict=True):
                builder.store(target, fitted(cells_of(values)))
        with builder.block() as second:
            for (target, fitted, _), values in zip(homes, otherwise(), strict=True):
                builder.store(target, fitted(cells_of(values)))
        builder.add(
            ArrayStatement("branch", (), (builder.view(condition),), blocks=(first, second))
        )
        return [(array, values) for (_, _, array), values in zip(homes, found, strict=True)]

    def repeat(
        self, count: int, body: Callable[[Any, Arrays], tuple[Arrays, Arrays]], state: Arrays
    ) -> tuple[Arrays, Arrays]:
        builder, counter = self.builder, Buffer((), kind="counter", values=count)
        if count == 1:
            state, results = body(0, state)
            return state, tuple(result[..., None] for result in results)
        homes, stacks = list(map(self._home, state)), []
        for (target, fitted, _), values in zip(homes, state, strict=True):
            builder.store(target, fitted(cells_of(values)))
        with builder.block() as block:
            inside = tuple(array.copy() for _, _, array in homes)
            state, results = body(TracedArray(builder, builder.cells(counter.whole)), inside)
            for result in results:
                core = cells_of(result).squeeze()
                stack = builder.new((count, *core.shape))
                row = StridedView(stack.buffer, 0, core.shape, stack.strides[1:])
                row = row._replace(moving=(counter, stack.strides[0]))
                builder.add(ArrayStatement("map", (row,), (builder.view(core),)))
                cells = np.moveaxis(builder.cells(stack), 0, -1).reshape(*result.shape, count)
                stacks.append(TracedArray(builder, cells, condition=is_condition(result)))
            # The whole of the next state is set aside before any of this one is overwritten.
            copies = [builder.new(target.shape) for target, _, _ in homes]
            for copy, (_, fitted, _), values in zip(copies, homes, state, strict=True):
                builder.store(copy, fitted(cells_of(values)))
            for copy, (target, _, _) in zip(copies, homes, strict=True):
                builder.add(ArrayStatement("map", (target,), (copy,)))
        builder.add(ArrayStatement("repeat", (counter.whole,), detail=count, blocks=(block,)))
        return tuple(array for _, _, array in homes), tuple(stacks)


def _known_values(group: Cells) -> tuple[float | None, ...]:
    """For each symbol, its value if that is a constant that all the points share, or None."""
    if group.size != group.shape[-1]:
        return tuple(None for _ in range(group.shape[-1]))
    return tuple(float(cell["value"]) if cell["known"] else None for cell in group.ravel())


def _picked(program: Program, groups: list[Cells]) -> list[Cells]:
    """The results of a program that has only inputs."""
    by_name = {f"in{k}": cells.ravel() for k, cells in enumerate(groups)}
    inputs = [by_name[s.source[0]][s.source[1]] for s in program.statements if s.source]
    return [inputs[k] for k in program.outputs["out"] if isinstance(k, int)]


def _scalar_program(
    formulas: Formulas, given: tuple[tuple[float | None, ...], ...], *, dense: bool
) -> tuple[Program, Array, Array, Array]:
    """The program, which formulas are constant, their values, and which of them it stores."""
    recorder = Recorder(_MAX_FORMULA)
    groups = [recorder.input(f"in{k}", len(group)) for k, group in enumerate(given)]
    for inputs, group in zip(groups, given, strict=True):
        for place, value in enumerate(group):
            if value is not None:
                inputs[place] = value
    found = RECORDED.evaluate(formulas, *groups)
    fixed = np.array([not isinstance(x, Value) for x in found], dtype=bool)
    stored = ~fixed | dense
    values = np.where(fixed, found, 0).astype(float)
    return recorder.program({"out": found[stored]}), fixed, values, stored


def trace(
    function: Callable[..., Mapping[str, Array]], inputs: Mapping[str, int], padding: int
) -> LoopProgram:
    """Record `function(arithmetic, *vectors)`, which gives vectors by name."""
    builder = ProgramBuilder(padding)
    buffers = (Buffer((size,), kind="input", name=name) for name, size in inputs.items())
    vectors = (TracedArray(builder, builder.cells(buffer.whole)) for buffer in buffers)
    outputs = {}
    with np.errstate(all="ignore"):
        for name, values in function(_TracingArithmetic(builder), *vectors).items():
            cells = cells_of(values).ravel()
            outputs[name] = Buffer(cells.shape, kind="output", name=name)
            if cells.size:
                builder.store(outputs[name].whole, cells)
    return pruned(LoopProgram(builder.statements, outputs))
