"""Printing a looped program as Python, with a line of NumPy for each statement."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symkf.codegen.looped.loop_printer import (
    LoopPrinter,
    indented,
    linear,
    listed,
    triangle_indices,
)
from symkf.codegen.looped.program import (
    ArrayStatement,
    Buffer,
    Expression,
    StridedView,
    strided,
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
        array.flat[list(places)] = value
    return array"""


def _places(places: Array) -> str:
    if len(places) > 2 and (steps := strided(places)) and steps[0]:
        return f"range({places[0]}, {places[-1] + steps[0]}, {steps[0]})"
    return f"[{listed(places)}]"


def _slice(start: int, step: int, count: int, size: int) -> str:
    """The shortest slice that picks `count` elements from an axis of length `size`."""
    stop = start + step * (count - 1) + (1 if step > 0 else -1)
    start_text = "" if start == 0 and step > 0 else str(start)
    stop_text = str(stop) if 0 <= stop < size else ""
    step_text = "" if step == 1 else f":{step}"
    return f"{start_text}:{stop_text}{step_text}"


class NumpyLoops(LoopPrinter):
    language = NUMPY
    comment = "# {}"
    store = "{} = {}"

    def __init__(self, headings: Mapping[str, str]) -> None:
        super().__init__(headings)
        self._allocated: set[Buffer] = set()

    def declarations(self) -> list[str]:
        declarations = super().declarations()
        if "erf" in self.operations:
            declarations.insert(0, "erf = np.vectorize(erf, otypes=[float])")
        return declarations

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
            if values.ndim != 1:
                text += f".reshape({values.shape})"
        return self.shared("_CONSTANT", f"NAME = {text}")

    def _view(self, view: StridedView) -> str:
        """The view as NumPy. Axes with a stride of 0 are left to broadcasting."""
        axes = [axis for axis, stride in enumerate(view.strides) if stride]
        shape = tuple(view.shape[axis] for axis in axes)
        strides = tuple(view.strides[axis] for axis in axes)
        text = self._indexed(view._replace(shape=shape, strides=strides))
        from_first_axis = view.strides[axes[0] :] if axes else ()
        if 0 in from_first_axis:
            indices = [":" if stride else "None" for stride in from_first_axis]
            text += f"[{', '.join(indices)}]"
        return text.replace(".T.T", "")

    def _indexed(self, view: StridedView) -> str:
        """The view as a diagonal, a reshape or slices of its buffer, or else by strides."""
        name = self._name(view.buffer)
        sizes = view.buffer.shape
        shape, strides = view.shape, view.strides
        turns = []
        if view.moving:  # The loop's counter is treated as one more axis.
            counter, stride = view.moving
            shape, strides = (*shape, int(counter.values)), (*strides, stride)
            turns = [(stride, self.names[counter])]

        is_square = len(sizes) == 2 and sizes[0] == sizes[1]
        if is_square and view.offset == 0 and shape == sizes[1:] and strides == (sizes[1] + 1,):
            return f"{name}.diagonal()" + "".join(f"[{turn}]" for _, turn in turns)
        if (
            len(shape) > len(sizes)
            and not turns
            and np.array_equal(view.places().ravel(), range(view.buffer.size))
        ):
            return f"{name}.reshape{shape}"

        # Slices serve if each axis of the view runs along one axis of the buffer, and no two share.
        found = StridedView(view.buffer, view.offset, shape, strides).steps()
        if found is None or any((np.count_nonzero(found[1], axis=k) > 1).any() for k in (0, 1)):
            self.shared("", _STRIDED)
            return f"_strided({name}, {linear(view.offset, turns)}, {view.shape}, {view.strides})"
        start, steps = found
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
        """The expression, broadcast to exactly this shape if it would have a smaller one."""
        text = self.expression(expression, self._view)
        views = list(views_in(expression))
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
            value = self.expression(expression, self._view)
            if target.endswith(".diagonal()"):  # NumPy's view of a diagonal is read-only.
                text = f"np.fill_diagonal({target.removesuffix('.diagonal()')}, {value})"
            elif target.endswith("]"):
                text = f"{target} = {value}"
            else:
                text = f"{target}[...] = {value}"
            return [*self._allocation(result.buffer), text]
        if expression == 0.0:
            self._allocated.discard(result.buffer)
            return self._allocation(result.buffer)
        text = self._full(expression, result.shape)
        if isinstance(expression, float):
            text = f"np.full({result.shape}, {text})"
        elif isinstance(expression, StridedView):  # A copy, since its buffer may change later.
            text = f"np.array({text})"
        return [f"{self._name(result.buffer)} = {text}"]

    def _sum(
        self, statement: ArrayStatement, result: StridedView, expression: Expression
    ) -> list[str]:
        terms = self._full(expression, next(views_in(expression)).shape)
        axis = f", axis={statement.detail}" if result.shape else ""
        return [f"{self._name(result.buffer)} = np.sum({terms}{axis})"]

    def _scatter(
        self, statement: ArrayStatement, result: StridedView, source: StridedView
    ) -> list[str]:
        lines = self._allocation(result.buffer)
        if found := triangle_indices(*statement.detail, division="//"):
            size, places = found
            indices = self.shared("_LOWER", f"NAME = np.tril_indices({size})")
            lines.append(f"i, j = {indices}")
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
        """A call of one of symkf's own functions, which is copied without its annotations."""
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
