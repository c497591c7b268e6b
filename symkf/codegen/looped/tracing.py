"""Tracing a step a whole array at a time, into a `LoopProgram`. `trace` is the way in.

The `Arithmetic` here turns a step's loops, branches, Cholesky factors and model formulas into
statements. Plain NumPy operations are handled by `TracedArray`.
"""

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


class _Variable:
    """Memory that is written more than once: by each pass of a loop, or each side of a branch."""

    def __init__(self, builder: ProgramBuilder, first_value: Array) -> None:
        cells = cells_of(first_value)
        core = cells.squeeze()
        self._builder = builder
        self._shape = cells.shape
        # It is stored by columns if its first value is, since that saves transposing.
        self._by_columns = (
            core.ndim == 2 and not builder.has_rows(core) and builder.has_rows(core.T)
        )
        self.memory = builder.new(core.shape[::-1] if self._by_columns else core.shape)
        stored = builder.cells(self.memory)
        own = (stored.T if self._by_columns else stored).reshape(cells.shape)
        self.array = TracedArray(builder, own, condition=is_condition(first_value))

    def assign(self, value: Array, memory: StridedView | None = None) -> None:
        """Store a value in the variable, or in other `memory` of the same shape."""
        cells = cells_of(value)
        if cells.shape != self._shape:
            raise UntraceableError("a loop or a branch changes a shape")
        core = cells.squeeze()
        self._builder.store(memory or self.memory, core.T if self._by_columns else core)


class _TracingArithmetic(Arithmetic):
    """It also serves as its own `library`: each LAPACK routine becomes a single statement."""

    epsilon = FLOATS.epsilon

    def __init__(self, builder: ProgramBuilder) -> None:
        self.builder = builder
        self.library = self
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
        """The model's formulas become one straight-line function, in a loop over the points."""
        builder = self.builder
        arrays = list(map(cells_of, groups))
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
        builder = self.builder
        cells = self._matrix(P)
        n = len(cells)
        filled = np.tril(~equals(cells, 0))  # The entries that are not known to be zero.
        if not np.tril(filled, -1).any():  # P is diagonal.
            variance = TracedArray(builder, np.diagonal(cells))
            positive = negligible < variance
            length = np.sqrt(variance)
            L = np.where(np.eye(n, dtype=bool), length, 0.0)
            return (
                L,
                np.where(positive, 1 / length, 0.0),
                cast(Array, (positive | (variance == 0)).all()),
            )
        for j in range(n):  # Elimination fills in some of the zeros.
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
        builder = self.builder
        cells = self._matrix(L)
        filled = np.tril(~equals(cells, 0)) | np.eye(len(cells), dtype=bool)
        if not np.tril(filled, -1).any():
            return np.where(filled, reciprocals, 0.0)
        for j in range(len(cells)):
            filled[j] |= filled[:j][filled[j, :j]].any(axis=0)
        operands = builder.view(cells), self._rows(cells_of(reciprocals))
        return TracedArray(
            builder, assuming(builder.compute("inverse", cells.shape, operands), ~filled, 0)
        )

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
        """Trace an if and its else.

        For each result, it returns the array that both sides write, and the value from `then`.
        """
        builder = self.builder
        with builder.block() as first:
            found = then()
            variables = [_Variable(builder, value) for value in found]
            for variable, value in zip(variables, found, strict=True):
                variable.assign(value)
        with builder.block() as second:
            for variable, value in zip(variables, otherwise(), strict=True):
                variable.assign(value)
        condition = builder.view(cells_of(holds).reshape(()))
        builder.add(ArrayStatement("branch", (), (condition,), blocks=(first, second)))
        return [(variable.array, value) for variable, value in zip(variables, found, strict=True)]

    def repeat(
        self, count: int, body: Callable[[Any, Arrays], tuple[Arrays, Arrays]], state: Arrays
    ) -> tuple[Arrays, Arrays]:
        builder = self.builder
        counter = Buffer((), kind="counter", values=count)
        if count == 1:
            state, results = body(0, state)
            return state, tuple(result[..., None] for result in results)
        variables = [_Variable(builder, value) for value in state]
        for variable, value in zip(variables, state, strict=True):
            variable.assign(value)
        stacks = []  # Each holds one of the body's results, from every pass.
        with builder.block() as block:
            inside = tuple(variable.array.copy() for variable in variables)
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
            copies = [builder.new(variable.memory.shape) for variable in variables]
            for variable, value, copy in zip(variables, state, copies, strict=True):
                variable.assign(value, copy)
            for variable, copy in zip(variables, copies, strict=True):
                builder.add(ArrayStatement("map", (variable.memory,), (copy,)))
        builder.add(ArrayStatement("repeat", (counter.whole,), detail=count, blocks=(block,)))
        return tuple(variable.array for variable in variables), tuple(stacks)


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
    """Trace the formulas into a straight-line program, with the `given` symbols as constants.

    Besides the program, it returns which formulas are constant, the values of those, and which
    formulas the program stores. With `dense`, it stores the constant ones too.
    """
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
    """Trace `function(arithmetic, *vectors)`, which returns vectors by name.

    `inputs` has the name and the length of each argument. Rows of arrays are padded to a multiple
    of `padding`, which is 1 for NumPy.
    """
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
