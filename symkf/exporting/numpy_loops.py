"""Looped programs as Python, where each statement is a line of NumPy."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symkf.codegen.looped.loop_printer import LoopPrinter, indented, linear, listed
from symkf.codegen.looped.program import (
    ArrayStatement,
    Buffer,
    Expression,
    StridedView,
    strided,
    triangle,
    views_in,
)
from symkf.codegen.scalar.printers import NUMPY
from symkf.numeric import lapack
from symkf.numeric.arithmetic import Array

_STRIDED = """def _strided(array, offset, shape, strides):
    steps = [array.itemsize * stride for stride in strides]
    return np.lib.stride_tricks.as_strided(array.reshape(-1)[offset:], shape, steps)"""

_SPARSE = """def _sparse(shape, entries):
    array = np.zeros(shape)
    for value, places in entries.items():
        array.flat[places] = value
    return array"""


def _places(places: Array) -> str:
    if len(places) > 2 and (steps := strided(places)) and steps[0]:
        return f"range({places[0]}, {places[-1] + steps[0]}, {steps[0]})"
    return f"[{listed(places)}]"


def _slice(start: int, step: int, count: int, size: int) -> str:
    stop = start + step * (count - 1) + (1 if step > 0 else -1)
    ends = start or "" if step > 0 else start, stop if 0 <= stop < size else ""
    return f"{ends[0]}:{ends[1]}" + f":{step}" * (step != 1)


class NumpyLoops(LoopPrinter):
    language, comment, store = NUMPY, "# {}", "{} = {}"

    def __init__(self, headings: Mapping[str, str]) -> None:
        super().__init__(headings)
        self._allocated: set[Buffer] = set()

    def declarations(self) -> list[str]:
        whole_erf = ["erf = np.vectorize(erf, otypes=[float])"] * ("erf" in self.operations)
        return [*whole_erf, *super().declarations()]

    def _name(self, buffer: Buffer) -> str:
        if buffer.kind != "constant":
            return self.names.setdefault(buffer, buffer.name or f"a{len(self.names)}")
        values = buffer.values
        if values.ndim == 1 and np.array_equal(values, range(len(values))):
            text = f"np.arange({len(values)}.0)"
        elif 3 * np.count_nonzero(values) < values.size and not np.isnan(values).any():
            distinct = np.unique(values[values != 0])
            entries = (
                f"{self.number(x)}: {_places(np.flatnonzero(values == x))}" for x in distinct
            )
            self.shared("", _SPARSE)
            text = f"_sparse({values.shape}, {{{listed(entries)}}})"
        else:
            text = f"np.array([{listed(map(self.number, values.flat))}])"
            text += f".reshape({values.shape})" * (values.ndim != 1)
        return self.shared("_CONSTANT", f"NAME = {text}")

    def _view(self, view: StridedView) -> str:
        """It leaves the axes on which nothing changes to broadcasting."""
        axes = [axis for axis, stride in enumerate(view.strides) if stride]
        shape, strides = (tuple(part[axis] for axis in axes) for part in view[2:4])
        text = self._indexed(view._replace(shape=shape, strides=strides))
        spread = [":" if stride else "None" for stride in view.strides[axes[0] :]] if axes else []
        text += f"[{', '.join(spread)}]" * ("None" in spread)
        return text.replace(".T.T", "")

    def _indexed(self, view: StridedView) -> str:
        name, sizes = self._name(view.buffer), view.buffer.shape
        shape, strides, turns = view.shape, view.strides, []
        if view.moving:
            counter, stride = view.moving
            shape, strides = (*shape, int(counter.values)), (*strides, stride)
            turns = [(stride, self.names[counter])]
        start, steps = StridedView(view.buffer, view.offset, shape, strides).steps() or (None, None)
        if sizes[:1] == sizes[1:] != () and (view.offset, shape, strides) == (
            0,
            sizes[1:],
            (sizes[1] + 1,),
        ):
            return f"{name}.diagonal()" + "".join(f"[{turn}]" for _, turn in turns)
        if (
            len(shape) > len(sizes)
            and not turns
            and np.array_equal(view.places().ravel(), range(view.buffer.size))
        ):
            return f"{name}.reshape{shape}"
        if (
            start is None
            or steps is None
            or any(((steps != 0).sum(axis=k) > 1).any() for k in (0, 1))
        ):
            self.shared("", _STRIDED)
            return f"_strided({name}, {linear(view.offset, turns)}, {view.shape}, {view.strides})"
        parts, order = [], []
        for first, column, size in zip(start.tolist(), steps.T.tolist(), sizes, strict=True):
            axis = next((axis for axis, step in enumerate(column) if step), len(shape))
            if axis < len(view.shape):
                parts.append(_slice(first, column[axis], shape[axis], size))
                order.append(axis)
            else:
                parts.append(linear(first, [(column[-1], turn) for _, turn in turns]))
        while parts[-1:] == [":"]:
            parts.pop()
        text = f"{name}[{', '.join(parts)}]" if parts else name
        if order == sorted(order):
            return text
        return f"{text}.T" if len(order) == 2 else f"{text}.transpose({np.argsort(order).tolist()})"

    def _full(self, expression: Expression, shape: tuple[int, ...]) -> str:
        """With exactly that shape."""
        text, views = self.expression(expression, self._view), list(views_in(expression))
        covered = all(any(view.strides[axis] for view in views) for axis in range(len(shape)))
        return text if covered else f"np.broadcast_to({text}, {shape})"

    def _operand(self, view: StridedView) -> str:
        return self._full(view, view.shape)

    def _allocation(self, buffer: Buffer) -> list[str]:
        if buffer in self._allocated:
            return []
        self._allocated.add(buffer)
        return [f"{self._name(buffer)} = np.zeros({buffer.shape})"]

    def _map(self, _: ArrayStatement, result: StridedView, expression: Expression) -> list[str]:
        if not result.is_whole:
            target = self._view(result)
            if target.endswith(".diagonal()"):  # That is for reading only.
                text = (
                    f"np.fill_diagonal({target[:-11]}, {self.expression(expression, self._view)})"
                )
            else:
                target += "[...]" * (not target.endswith("]"))
                text = f"{target} = {self.expression(expression, self._view)}"
            return [*self._allocation(result.buffer), text]
        if expression == 0.0:
            self._allocated.discard(result.buffer)
            return self._allocation(result.buffer)
        text = self._full(expression, result.shape)
        if isinstance(expression, float):
            text = f"np.full({result.shape}, {text})"
        fresh = not isinstance(expression, StridedView)
        return [f"{self._name(result.buffer)} = {text if fresh else f'np.array({text})'}"]

    def _sum(
        self, statement: ArrayStatement, result: StridedView, expression: Expression
    ) -> list[str]:
        terms = self._full(expression, next(views_in(expression)).shape)
        axis = f", axis={statement.detail}" * bool(result.shape)
        return [f"{self._name(result.buffer)} = np.sum({terms}{axis})"]

    def _scatter(
        self, statement: ArrayStatement, result: StridedView, source: StridedView
    ) -> list[str]:
        lines, found = self._allocation(result.buffer), list(map(triangle, statement.detail))
        if found[0] and found[1]:
            terms = "i", "j", "i * (i + 1) // 2"
            places = [linear(a, zip(b, terms, strict=True)) for _, (a, *b) in filter(None, found)]
            lines.append(
                f"i, j = {self.shared('_LOWER', f'NAME = np.tril_indices({found[0][0]})')}"
            )
        else:
            places = [
                self.shared("_PLACES", f"NAME = np.array({_places(x)})") for x in statement.detail
            ]
        target, origin = self._name(result.buffer), self._name(source.buffer)
        return [*lines, f"{target}.flat[{places[0]}] = np.take({origin}, {places[1]})"]

    def _product(
        self, _: ArrayStatement, result: StridedView, A: StridedView, B: StridedView
    ) -> list[str]:
        return [f"{self._name(result.buffer)} = {self._operand(A)} @ {self._operand(B)}"]

    def _routine(self, function: Callable[..., Any], *operands: StridedView) -> str:
        source = re.sub(r": Any| -> .*(?=:\n)", "", inspect.getsource(function)).strip()
        self.shared("", source.replace("def ", "def _", 1))
        return f"_{function.__name__}({', '.join(map(self._operand, operands))})"

    def _cholesky(
        self, statement: ArrayStatement, upper: StridedView, *rest: StridedView
    ) -> list[str]:
        names = ", ".join(self._name(view.buffer) for view in statement.results)
        self.names[upper.buffer] += ".T"
        turned, negligible = statement.operands
        P = turned._replace(strides=turned.strides[::-1])
        return [f"{names} = {self._routine(lapack.regular_cholesky, P, negligible)}"]

    def _inverse(self, _: ArrayStatement, W: StridedView, *operands: StridedView) -> list[str]:
        return [f"{self._name(W.buffer)} = {self._routine(lapack.triangular_inverse, *operands)}"]

    def _formulas(self, statement: ArrayStatement, result: StridedView, *groups: Any) -> list[str]:
        views = {f"in{k}": view for k, view in enumerate(groups) if isinstance(view, StridedView)}
        body = self.formula_lines(statement.detail, "{}[{}]".format, "{} = {}")
        lines = [f"out = np.empty({result.shape})", *body, "return out"]
        name = self.shared(
            "_formulas", "\n".join([f"def NAME({', '.join(views)}):", *indented(lines)])
        )
        arguments = ", ".join(map(self._operand, views.values()))
        return [f"{self._name(result.buffer)} = {name}({arguments})"]

    def _repeat(self, statement: ArrayStatement, counter: StridedView) -> list[str]:
        stacks = (view.buffer for s in statement.blocks[0] for view in s.results if view.moving)
        before = [line for buffer in stacks for line in self._allocation(buffer)]
        head = f"for {self.names[counter.buffer]} in range({statement.detail}):"
        return [*before, head, *indented(self.lines(statement.blocks[0]))]

    def _branch(self, statement: ArrayStatement, condition: StridedView) -> list[str]:
        lines, outside = [], self._allocated
        for head, block in zip(
            (f"if {self._view(condition)}:", "else:"), statement.blocks, strict=True
        ):
            self._allocated = set(outside)
            lines += [head, *indented(self.lines(block) or ["pass"])]
        self._allocated = outside
        return lines
