"""Printing a looped program as C: plain loops, or calls of `c_routines` where those are quicker."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, TypeGuard

import numpy as np

from symkf.codegen.looped.c_routines import PADDING, routines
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
    Call,
    Expression,
    LoopProgram,
    StridedView,
    rounded_up,
    views_in,
)
from symkf.codegen.scalar.printers import CHOOSE, C
from symkf.codegen.scalar.program import CONDITIONS
from symkf.numeric.arithmetic import Array

_INDICES = "ijklmn"
_FEW_LAYERS = 4
_FEW_RUNS = 16
_SIMD = "#pragma omp simd"
_WHOLE_VECTORS = "WHOLE_VECTORS"
"""A macro that marks a loop whose length is a whole number of vectors. See `c_looped_scan`."""
_CHEAP = CONDITIONS | {"add", "subtract", "multiply", "negative", "where", "abs", "divide", "sqrt"}


def _lifetimes(statements: list[ArrayStatement]) -> dict[Buffer, list[int]]:
    """The numbers of the statements that first and last use each buffer.

    A buffer that is in use when a loop begins stays in use until the loop ends.
    """
    spans: dict[Buffer, list[int]] = {}

    def visit(block: list[ArrayStatement], now: int) -> int:
        for statement in block:
            start = now = now + 1
            for view in (*statement.reads(), *statement.results):
                spans.setdefault(view.buffer, [now, now])[1] = now
            for inner in statement.blocks:
                now = visit(inner, now)
            if statement.operation == "repeat":
                for span in spans.values():
                    if span[0] <= start <= span[1]:
                        span[1] = now
                for view in (v for s in statement.blocks[0] for v in s.results if v.moving):
                    spans[view.buffer][0] = start
        return now

    visit(statements, 0)
    return spans


def _is_cheap(expression: Expression) -> bool:
    if isinstance(expression, Call):
        return expression.operation in _CHEAP and all(map(_is_cheap, expression.arguments))
    return True


def _branchless(operation: str, arguments: tuple[Any, ...]) -> Call:
    """A `where` becomes a call of `choose`.

    In a vector loop, `?:` would load its operands under a mask, and keep a call from vectorising.
    """
    if operation != "where":
        return Call(operation, arguments)
    condition, then, otherwise = arguments
    if isinstance(condition, Call) and condition.operation in CONDITIONS:
        return Call("choose", arguments)
    return Call("choose", (Call("equal", (condition, 0.0)), otherwise, then))


def _without_branches(expression: Expression) -> Expression:
    if not isinstance(expression, Call):
        return expression
    return _branchless(expression.operation, tuple(map(_without_branches, expression.arguments)))


def _layers(view: StridedView) -> list[StridedView]:
    """The view, split along its first axis."""
    layer = view._replace(shape=view.shape[1:], strides=view.strides[1:])
    return [layer._replace(offset=view.offset + k * view.strides[0]) for k in range(view.shape[0])]


def _is_scalar_variable(buffer: Buffer) -> bool:
    return not buffer.shape and buffer.kind != "constant"


def _has_padded_rows(x: Expression) -> TypeGuard[StridedView]:
    return isinstance(x, StridedView) and x.strides[-1] == 1 and x.buffer.kind != "input"


def _ends_in_padding(view: StridedView) -> bool:
    """Whether each row of the view could be lengthened to whole vectors, over padding alone."""
    buffer = view.buffer
    if buffer.kind != "work" or view.moving or view.strides[-1:] != (1,):
        return False
    ends = view.places()[..., -1] % buffer.padded[-1] + 1
    spare = buffer.padded[-1] - buffer.shape[-1]
    return bool((ends == buffer.shape[-1]).all()) and -view.shape[-1] % PADDING <= spare


class CLoops(LoopPrinter):
    language = C
    comment = "/* {} */"
    store = "{} = {};"

    def __init__(self, headings: Mapping[str, str] | None = None, *, simd: bool = False) -> None:
        """With `simd`, loops carry OpenMP's pragma, or the macro `WHOLE_VECTORS` in its place."""
        super().__init__(headings)
        self._simd = simd
        self._is_repeating = False

    def declarations(self, between: str = "") -> list[str]:
        """What must precede the functions: the routines, `between`, and the shared declarations."""
        parts = routines(self.operations)
        if between:
            parts.append(between)
        if "choose" in self.operations:
            parts.append(CHOOSE)
        return [*parts, *super().declarations()]

    def function(self, program: LoopProgram, home: str = "") -> tuple[dict[str, int], list[str]]:
        """The sizes of a function's working arrays, by name, and the lines of its body.

        The caller declares the arrays. The body puts `home`, such as "w->", before their names.
        """
        arrays: dict[str, int] = {}
        scalars: list[str] = []
        # For each size, the memory declared so far, as [the statement that last uses it, its name].
        used: defaultdict[int, list[list[Any]]] = defaultdict(list)
        spans = sorted(_lifetimes(program.statements).items(), key=lambda item: item[1][0])
        for buffer, (first, last) in spans:
            if buffer.kind != "work":
                self.names[buffer] = buffer.name
                continue
            # Reuse memory whose values are no longer needed, so that the work stays in the cache.
            free = [slot for slot in used[buffer.size] if slot[0] < first]
            if not free and buffer.shape:
                name = f"{'v' if len(buffer.shape) == 1 else 'm'}{len(arrays)}"
                arrays[name] = buffer.size + PADDING
                used[buffer.size].append([0, home + name])
            elif not free:
                scalars.append(f"s{len(scalars)}")
                used[buffer.size].append([0, scalars[-1]])
            slot = max(free, default=used[buffer.size][-1])
            slot[0] = last
            self.names[buffer] = slot[1]
        head = []
        if scalars:
            zeroed = listed(f"{name} = 0" for name in scalars)
            head = f"double {zeroed.strip()};".splitlines()
        return arrays, head + self.lines(program.statements, headed=True)

    def _name(self, buffer: Buffer) -> str:
        if buffer.kind != "constant":
            return self.names[buffer]
        values = np.zeros(buffer.size)
        values[buffer.whole.places()] = buffer.values
        places = np.flatnonzero(values)
        if 3 * len(places) > len(values):
            entries = [self.number(x) for x in values[: places[-1] + 1]]
        else:
            entries = [f"[{k}] = {self.number(values[k])}" for k in places] or ["0"]
        size = buffer.size + PADDING
        return self.shared("constant", f"static const double NAME[{size}] = {{{listed(entries)}}};")

    def _table(self, places: Array) -> str:
        return self.shared("places", f"static const int NAME[] = {{{listed(places)}}};")

    def _at(self, buffer: Buffer, place: str) -> str:
        name = self._name(buffer)
        return name if _is_scalar_variable(buffer) else f"{name}[{place}]"

    def _place(self, view: StridedView, indices: str) -> str:
        moving = [(view.moving[1], self.names[view.moving[0]])] if view.moving else []
        return linear(view.offset, [*moving, *zip(view.strides, indices, strict=False)])

    def _flat_element(self, view: StridedView) -> str:
        return self._element(view._replace(strides=(1,)))

    def _element(self, view: StridedView, indices: str = _INDICES) -> str:
        return self._at(view.buffer, self._place(view, indices))

    def _address(self, view: StridedView) -> str:
        if _is_scalar_variable(view.buffer):
            return f"&{self._name(view.buffer)}"
        return f"{self._name(view.buffer)} + {self._place(view, '')}".removesuffix(" + 0")

    def _loops(
        self,
        sizes: Mapping[str, object],
        body: list[str],
        *,
        vector: bool = True,
        pragma: str = _SIMD,
    ) -> list[str]:
        """Nest `body` in a loop for each of `sizes`. With `vector`, the innermost gets `pragma`."""
        for depth, (index, size) in enumerate(reversed(list(sizes.items()))):
            head = f"for (int {index} = 0; {index} < {size}; {index}++)"
            if len(body) == 1 and len(head + body[0]) < 84:
                body = [f"{head} {body[0]}"]
            elif sum(line[0] not in " #}" and line != _WHOLE_VECTORS for line in body) > 1:
                body = [f"{head} {{", *indented(body), "}"]
            else:
                body = [head, *indented(body)]
            if self._simd and not depth and vector:
                body = [pragma, *body]
        return body

    def _sizes(self, shape: tuple[int, ...], expression: Expression, *, roomy: bool) -> Any:
        """The length of each loop, by its index.

        If the result is `roomy`, which means that its padding may be overwritten, and the operands
        allow it, the innermost loop runs on to a whole number of vectors.
        """
        can_read_on = all(
            not view.strides[-1] or _has_padded_rows(view)
            for view in views_in(expression)
            if view.strides
        )
        if roomy and shape and can_read_on and _is_cheap(expression):
            shape = (*shape[:-1], rounded_up(shape[-1], PADDING))
        return dict(zip(_INDICES, shape, strict=False))

    def _map(
        self, statement: ArrayStatement, result: StridedView, expression: Expression
    ) -> list[str]:
        # Clearing, copying and transposing have quicker forms than the general loop.
        roomy = result.is_whole and result.buffer.kind == "work"
        if roomy and result.shape and expression == 0.0:
            return self._call("clear", result.buffer.size, result)
        if isinstance(expression, StridedView) and result.shape:
            source = expression
            if roomy and source.strides == result.strides and source.buffer.kind != "input":
                return self._call("copy", result.buffer.size, result, source)
            if len(result.shape) == 2 and result.strides[1] == 1 == source.strides[0]:
                pitch, turned = result.strides[0], source.strides[1]
                return self._call("transpose", *result.shape, result, pitch, source, turned)
            if lines := self._in_runs(result, source, result.places(), source.places()):
                return lines
            few_layers = len(result.shape) == 3 and result.shape[0] <= _FEW_LAYERS
            if few_layers and result.strides[2] == 1 == source.strides[1]:  # Each is transposed.
                pairs = zip(_layers(result), _layers(source), strict=True)
                return [line for pair in pairs for line in self._map(statement, *pair)]
        views = (result, *views_in(expression))
        contiguous = all(view.strides[-1:] in ((0,), (1,)) for view in views)
        sizes = self._sizes(result.shape, expression, roomy=_ends_in_padding(result))
        is_cheap = _is_cheap(expression)
        element: Callable[[StridedView], str] = self._element
        if len(sizes) == 2:
            if self._simd and contiguous:
                expression = _without_branches(expression)
            if all(view.strides == (sizes["j"], 1) for view in views):  # The rows lie end to end.
                sizes = {"i": sizes["i"] * sizes["j"]}
                element = self._flat_element
        line = f"{element(result)} = {self.expression(expression, element)};"
        # A repeat's body is mostly a fallback that seldom runs, so unrolling it would not pay.
        has_no_tail = bool(sizes) and list(sizes.values())[-1] % PADDING == 0
        unrolled = has_no_tail and is_cheap and not self._is_repeating
        pragma = _WHOLE_VECTORS if unrolled else _SIMD
        return self._loops(sizes, [line], vector=contiguous, pragma=pragma)

    def _sum(
        self, statement: ArrayStatement, result: StridedView, expression: Expression
    ) -> list[str]:
        shape = next(views_in(expression)).shape
        axis = statement.detail
        term = self.expression(expression, self._element)
        target = self._element(result, _INDICES.replace(_INDICES[axis], ""))
        sizes = self._sizes(shape, expression, roomy=axis < len(shape) - 1)
        if axis == 0 and len(shape) == 2 and (call := self._sum_of_rows(result, expression)):
            return call
        if axis < len(shape) - 1:
            return [
                *self._map(statement, result, 0.0),
                *self._loops(sizes, [f"{target} += {term};"]),
            ]
        if isinstance(expression, Call) and expression.operation == "multiply" and len(shape) == 2:
            A, B = expression.arguments
            if (
                isinstance(A, StridedView)
                and isinstance(B, StridedView)
                and A.strides[1] == 1 == B.strides[1]
            ):
                return self._call("dots", *shape, result, A, A.strides[0], B, B.strides[0])
        if isinstance(expression, StridedView) and len(shape) == 2 and expression.strides[1] == 1:
            ones = Buffer(shape[1:], PADDING, "constant", values=np.ones(shape[1])).whole
            return self._call("dots", *shape, result, expression, expression.strides[0], ones, 0)
        index, length = sizes.popitem()
        adding = self._loops({index: length}, [f"{target} += {term};"], vector=False)
        return self._loops(sizes, [f"{target} = 0;", *adding], vector=False)

    def _sum_of_rows(self, result: StridedView, expression: Expression) -> list[str] | None:
        """A call of a routine, which keeps the sums in registers, if one fits the terms."""
        factors: tuple[Expression, ...] = (expression, 1.0)
        if isinstance(expression, Call) and expression.operation == "multiply":
            factors = expression.arguments
        for A, B in (factors, factors[::-1]):
            if not _has_padded_rows(A):
                continue
            start = (*A.shape, result, A, A.strides[0])
            if _has_padded_rows(B):
                return self._call("column_dots", *start, B, B.strides[0])
            if isinstance(B, StridedView) and not B.strides[1]:
                return self._call("row_sum", *start, B, B.strides[0])
            if isinstance(B, float):
                return self._call("row_sum", *start, f"&(double){{{self.number(B)}}}", 0)
        return None

    def _scatter(
        self, statement: ArrayStatement, result: StridedView, source: StridedView
    ) -> list[str]:
        if lines := self._in_runs(result, source, *statement.detail):
            return lines
        if found := triangle_indices(*statement.detail, division="/"):
            size, places = found
            sizes: dict[str, object] = {"i": size, "j": "i + 1"}
        else:
            sizes = {"i": len(statement.detail[0])}
            places = [
                linear(int(x[0]), [(1, "i")]) if (np.diff(x) == 1).all() else f"{self._table(x)}[i]"
                for x in statement.detail
            ]
        line = f"{self._at(result.buffer, places[0])} = {self._at(source.buffer, places[1])};"
        return self._loops(sizes, [line], vector=False)

    def _in_runs(
        self, result: StridedView, source: StridedView, written: Array, read: Array
    ) -> list[str]:
        """A copy as a few runs of neighbouring elements, or no lines if it has too many.

        The compiler turns a short run into a few moves, where a loop would call the C library.
        """
        if not self._simd or result.moving or source.moving or result.buffer is source.buffer:
            return []
        places = np.array([written.ravel(), read.ravel()])
        breaks = np.flatnonzero((np.diff(places) != 1).any(axis=0)) + 1
        if len(breaks) >= _FEW_RUNS:
            return []
        return [
            f"__builtin_memcpy(&{self._at(result.buffer, str(run[0, 0]))}, "
            f"&{self._at(source.buffer, str(run[1, 0]))}, {run.shape[1]} * sizeof(double));"
            for run in np.split(places, breaks, axis=1)
        ]

    def _call(self, name: str, *arguments: object) -> list[str]:
        self.operations.add(name)
        texts = (self._address(x) if isinstance(x, StridedView) else str(x) for x in arguments)
        return [f"{name}({', '.join(texts)});"]

    def _product(
        self, statement: ArrayStatement, result: StridedView, A: StridedView, B: StridedView
    ) -> list[str]:
        band = f"(bands){{{', '.join(str(x) for pair in statement.detail for x in pair)}}}"
        return self._call(
            "product", *A.shape, B.shape[1], result, A, *A.strides, B, B.strides[0], band
        )

    def _sparse_product(
        self, statement: ArrayStatement, result: StridedView, A: StridedView, B: StridedView
    ) -> list[str]:
        tables = map(self._table, statement.detail)
        return self._call("sparse_product", *result.shape, result, A, *tables, B, B.strides[0])

    def _cholesky(self, _: ArrayStatement, *views: StridedView) -> list[str]:
        U, reciprocals, clear, P, negligible = views
        name = f"{self._element(clear)} = cholesky"
        return self._call(name, U.shape[0], U, reciprocals, P, P.strides[0], negligible)

    def _inverse(
        self, _: ArrayStatement, W: StridedView, L: StridedView, reciprocals: StridedView
    ) -> list[str]:
        return self._call("inverse", W.shape[0], W, L, *L.strides, reciprocals)

    def _formulas(self, statement: ArrayStatement, result: StridedView, *groups: Any) -> list[str]:
        views = {f"in{k}": view for k, view in enumerate(groups) if isinstance(view, StridedView)}

        def element(name: str, place: int) -> str:
            strides = views.get(name, result).strides
            return f"{name}[{linear(place * strides[0], zip(strides[1:], 'i', strict=False))}]"

        call = _branchless if self._simd and len(result.shape) > 1 else Call
        body = self.formula_lines(statement.detail, element, "const double {} = {};", call)
        body = self._loops(dict(zip("i", result.shape[1:], strict=False)), body)
        arguments = ["double *restrict out", *(f"const double *restrict {x}" for x in views)]
        head = f"static void NAME({', '.join(arguments)}) {{"
        apart = ["__attribute__((noinline))"] if self._simd else []
        name = self.shared("formulas", "\n".join([*apart, head, *indented(body), "}"]))
        return self._call(name, result, *views.values())

    def _repeat(self, statement: ArrayStatement, counter: StridedView) -> list[str]:
        sizes = {self.names[counter.buffer]: statement.detail}
        outside = self._is_repeating
        self._is_repeating = True
        body = self.lines(statement.blocks[0])
        self._is_repeating = outside
        return self._loops(sizes, body, vector=False)

    def _branch(self, statement: ArrayStatement, condition: StridedView) -> list[str]:
        quick, careful = (indented(self.lines(block)) for block in statement.blocks)
        return [f"if ({self._element(condition)} != 0) {{", *quick, "} else {", *careful, "}"]
