"""Building the `Kernel` that runs a step. `build_kernel` chooses among four forms.

| The step is | With a C compiler | Without one |
|---|---|---|
| small | straight-line C | straight-line Python (`PythonKernel`) |
| large | looped C | the step function itself (`ArrayKernel`) |
"""

import ctypes
import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial
from types import SimpleNamespace
from typing import Any, Literal, get_args

import numpy as np

from symkf.base.errors import InputError, notify, unknown
from symkf.codegen.compiler import CompilerError, toolchain
from symkf.codegen.looped.c_looped_scan import looped_scan_source
from symkf.codegen.looped.c_routines import PADDING
from symkf.codegen.looped.program import LoopProgram
from symkf.codegen.looped.tracing import trace
from symkf.codegen.runtime.interface import ArrayKernel, Kernel, StepFunction
from symkf.codegen.runtime.retrying import RetryingKernel
from symkf.codegen.scalar import printers
from symkf.codegen.scalar.c_scan import scan_source
from symkf.codegen.scalar.program import Program
from symkf.codegen.scalar.recorder import RECORDED, Recorder, TooLongError
from symkf.numeric.arithmetic import ELEMENTARY, FLOATS, NUMPY_NAMES, Array

__all__ = ["ArrayKernel", "Kernel", "PythonKernel", "StepFunction", "build_kernel", "check_backend"]

Backend = Literal["auto", "numpy", "c"]

_INPUTS = ("carry", "shared", "data")

MAX_STATES = 12
_MAX_STATEMENTS = 20_000
"""Past these, straight-line code takes long to make and gains little over loops or arrays."""

MAX_FOR_ONE_RUN = 7_000
"""The limit on statements for a single run.

At this length, straight-line C takes 2 s to compile, and is under twice as fast as looped C.
"""

UNTRACEABLE = (TooLongError, TypeError, AttributeError)
"""The errors that tracing raises if a step is too large, or uses what `TracedArray` lacks."""

_FEW_RUNS = 12
"""With fewer runs than this, a loop over Python's floats is quicker than NumPy's arrays."""

# It stands in for NumPy when the generated Python runs on plain floats.

_MATH = SimpleNamespace(
    **{NUMPY_NAMES.get(name, name): getattr(math, name) for name in (*ELEMENTARY, "pow")},
    abs=abs,
    array=tuple,
    searchsorted=lambda knots, x, side: bisect_right(knots, x),
    inf=math.inf,
    nan=math.nan,
)


def _python_source(program: Program, language: printers.Language) -> str:
    names = printers.recycled_names(program)
    results = (
        "[" + ", ".join(language.operand(x, names) for x in program.outputs[name]) + "]"
        for name in ("carry", "report")
    )
    lines = [*language.lines(program, names), f"return {', '.join(results)}"]
    head = [*language.declarations([program]), "def step(carry, shared, data):"]
    return "\n".join([*head, *(f"    {line}" for line in lines)])


@lru_cache(maxsize=64)
def _python_function(source: str, *, plain_floats: bool = False) -> Callable[..., Any]:
    erf = math.erf if plain_floats else FLOATS.operations["erf"]
    namespace: dict[str, Any] = {"np": _MATH if plain_floats else np, "erf": erf}
    exec(source, namespace)  # Printed from a Program, which holds none of users' text.
    step: Callable[..., Any] = namespace["step"]
    return step


class PythonKernel(Kernel):
    """Straight-line Python. A variable is an array over the runs or, for few runs, a float."""

    def __init__(self, program: Program) -> None:
        self._reported = len(program.outputs["report"])
        self._program = program

    # The source is printed only when it is needed, since a fallback for C seldom runs.
    @cached_property
    def _on_arrays(self) -> str:
        return _python_source(self._program, printers.NUMPY)

    @cached_property
    def _on_floats(self) -> str:
        return _python_source(self._program, printers.PYTHON)

    def scan(self, carry: Array, shared: Array, data: Array) -> Array:
        series, tiles, _, lanes = carry.shape
        reports = np.zeros((series, len(shared), self._reported, lanes))
        with np.errstate(all="ignore"):
            if series * tiles * lanes >= _FEW_RUNS:
                self._scan_arrays(carry, shared, data, reports)
                return reports
            for s, tile, lane in np.ndindex(series, tiles, lanes):
                rows = data[s % len(data), tile, :, :, lane]
                reports[s, :, :, lane] += self._scan_floats(carry[s, tile, :, lane], shared, rows)
        return reports

    def _scan_arrays(self, carry: Array, shared: Array, data: Array, reports: Array) -> None:
        step = _python_function(self._on_arrays)
        shape = carry[:, :, 0].shape
        state = list(np.moveaxis(carry, 2, 0).copy())
        for k, conditions in enumerate(shared):
            state, report = step(state, conditions, np.moveaxis(data[:, :, k], 2, 0).copy())
            state = [x if np.shape(x) == shape else np.full(shape, x) for x in state]
            for place, value in enumerate(report):
                reports[:, k, place] = np.broadcast_to(value, shape).sum(axis=1)
        carry[...] = np.stack(state, axis=2)

    def _scan_floats(self, carry: Array, shared: Array, rows: Array) -> list[list[float]]:
        quick = _python_function(self._on_floats, plain_floats=True)
        state, reports = carry.tolist(), []
        for arguments in zip(shared.tolist(), rows.tolist(), strict=True):
            try:
                state, report = quick(state, *arguments)
            except (ArithmeticError, ValueError):
                # Python raises where IEEE gives NaN, even in the branch that `where` discards.
                careful = _python_function(self._on_floats)
                state, report = careful(*map(np.array, (state, *arguments)))
                state = [float(x) for x in state]
            reports.append(report)
        carry[...] = state
        return reports


@lru_cache(maxsize=64)
def _c_function(source: str, *, quick_build: bool) -> Any:
    tools = toolchain().for_a_quick_build() if quick_build else toolchain()
    function = tools.load(source).scan
    doubles = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    function.argtypes = [ctypes.c_longlong] * 2 + [doubles] * 4
    function.restype = None
    return function


class CompiledKernel(Kernel):
    """Generated C, straight-line or looped. Each process compiles or loads it on first use."""

    backend = "c"

    def __init__(
        self,
        source: str,
        reported: int,
        fallback: Kernel | None,
        *,
        quick_build: bool = False,
        overwrites: bool = False,
    ) -> None:
        """If the code `overwrites` the reports instead of adding to them, they are not zeroed."""
        self.source, self._reported, self._fallback = source, reported, fallback
        self._quick_build, self._overwrites = quick_build, overwrites

    def scan(self, carry: Array, shared: Array, data: Array) -> Array:
        try:
            function = _c_function(self.source, quick_build=self._quick_build)
        except CompilerError as error:  # Such as on a worker that has no compiler.
            if self._fallback is None:
                raise
            _announce_fallback(str(error))
            self.backend = self._fallback.backend
            return self._fallback.scan(carry, shared, data)
        series, tiles, _, lanes = carry.shape
        allocate = np.empty if self._overwrites else np.zeros
        reports = allocate((series, len(shared), self._reported, lanes))
        shared, data = np.ascontiguousarray(shared), np.ascontiguousarray(data)
        for s in range(series):
            function(tiles, len(shared), carry[s], shared, data[s % len(data)], reports[s])
        return reports


@cache
def _announce_fallback(reason: str) -> None:
    notify(f"using the slower numpy back end: {reason}")


def check_backend(backend: str) -> None:
    if backend not in get_args(Backend):
        raise unknown("back end", backend, get_args(Backend))


def can_compile(backend: str) -> bool:
    """Whether to use C. If there is no compiler, "auto" gives one warning, and "c" an error."""
    check_backend(backend)
    try:
        return backend != "numpy" and bool(toolchain())
    except CompilerError as error:
        if backend == "c":
            raise InputError(f"the c back end cannot be used: {error}; try numpy") from None
        _announce_fallback(str(error))
        return False


def record(
    step: StepFunction, most: int = _MAX_STATEMENTS, *, may_branch: bool = False
) -> Program | None:
    """Trace the step into a straight-line program. It is None if that would be too long."""
    if step.states > MAX_STATES:
        return None
    recorder = Recorder(2 * most, may_branch=may_branch)
    inputs = map(recorder.input, _INPUTS, step.sizes)
    try:
        carry, report = step(RECORDED, *inputs)
    except TooLongError:
        return None
    program = recorder.program({"carry": carry, "report": report})
    return program if program.operations <= most else None


def record_loops(step: StepFunction) -> LoopProgram:
    """Trace the step into a looped program."""

    def named_results(*arguments: Any) -> dict[str, Array]:
        carry, report = step(*arguments)
        return {"next": carry, "report": report}

    return trace(named_results, dict(zip(_INPUTS, step.sizes, strict=True)), PADDING)


def build_kernel(
    step: StepFunction, backend: str, lanes: int, *, quick_build: bool = False
) -> Kernel:
    """The fastest kernel for the step that the back end allows, for `lanes` runs side by side.

    With `quick_build`, straight-line C takes less time to compile and more to run.
    """
    kernel = _plain_kernel(step, backend, lanes, quick_build=quick_build)
    if not step.curable:
        return kernel
    finer_backend = "auto" if kernel.backend == "c" else "numpy"
    build_finer = partial(_plain_kernel, backend=finer_backend, lanes=lanes)
    return RetryingKernel(step, kernel, build_finer)


def _plain_kernel(
    step: StepFunction, backend: str, lanes: int, *, quick_build: bool = False
) -> Kernel:
    """A kernel that does not retry rows."""
    if not can_compile(backend):
        return _uncompiled(step, record(step))
    may_fall_back = backend != "c"
    most = _MAX_STATEMENTS if lanes > 1 else MAX_FOR_ONE_RUN
    if program := record(step, most, may_branch=lanes == 1):
        source = scan_source(program, step.sizes, lanes)
        reported = len(program.outputs["report"])
        fallback = PythonKernel(program) if may_fall_back else None
        return CompiledKernel(source, reported, fallback, quick_build=quick_build)
    try:
        loops = record_loops(step)
    except UNTRACEABLE as error:
        _announce_fallback(f"the step has no compiled form: {error}")
        return _uncompiled(step, record(step))
    source = looped_scan_source(loops, step.sizes, lanes)
    reported = loops.outputs["report"].size
    plain = ArrayKernel(step) if may_fall_back else None
    return CompiledKernel(source, reported, plain, overwrites=lanes == 1)


def _uncompiled(step: StepFunction, program: Program | None) -> Kernel:
    return ArrayKernel(step) if program is None else PythonKernel(program)
