"""Running one step of one run at a time, with as little overhead as Python allows."""

import copy
import ctypes
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from symkf.codegen.compiler import CompilerError, toolchain
from symkf.codegen.runtime.kernels import Kernel, StepFunction, build_kernel

_STEPS_WORTH_COMPILING = 5000


@lru_cache(maxsize=64)
def _plain_kernel(step: StepFunction, backend: str) -> Kernel:
    """A kernel that does not retry. It is cached, so a second such filter generates no code."""
    once = copy.copy(step)
    once.curable = ()
    return build_kernel(once, backend, lanes=1)


@lru_cache(maxsize=64)
def _entry(source: str) -> Any:
    """The compiled `scan`. Its arguments are not declared: checking them costs more than a step."""
    function = toolchain().load(source).scan
    function.restype = None
    return function


class SingleStepRunner:
    """Runs a step in Python at first, and with the back end "auto" compiles it after many calls.

    The carry goes in and out as bytes, which cannot change, so a failed step has nothing to undo.
    """

    def __init__(self, step: StepFunction, reported: int, backend: str) -> None:
        self._step, self._reported = step, reported
        self._calls_before_compiling = _STEPS_WORTH_COMPILING if backend == "auto" else 0
        # "c" is treated as "auto", which only warns if there is no compiler.
        self._use("auto" if backend == "c" else "numpy")

    def _use(self, backend: str) -> None:
        self._kernel = _plain_kernel(self._step, backend)
        self._backend = backend
        self._retrying: Kernel | None = None
        self._allocate()

    def _allocate(self) -> None:
        """Set up one buffer for the carry, the report and the inputs, and the call that uses it."""
        carried, shared, data = self._step.sizes
        self._scratch = np.zeros(carried + self._reported + shared + data)
        self._parts = np.split(self._scratch, np.cumsum([carried, self._reported, shared]))
        self._result = self._scratch.data[: carried + self._reported]
        # One call fills it all, and clears the report, which a kernel adds to.
        layout = struct.Struct(f"{8 * carried}s{8 * self._reported}x{8 * shared}s{data}d")
        self._fill = partial(layout.pack_into, self._scratch.data, 0)
        self._run: Callable[[], object] = self._scanning(self._kernel)
        if source := getattr(self._kernel, "source", None):
            carry, report, *given = (ctypes.c_void_p(part.ctypes.data) for part in self._parts)
            with suppress(CompilerError):  # The kernel's own `scan` then warns, and falls back.
                one = ctypes.c_longlong(1)
                self._run = partial(_entry(source), one, one, carry, *given, report)

    def _scanning(self, kernel: Kernel) -> Callable[[], None]:
        carry, report, shared, data = self._parts
        arrays = carry[None, None, :, None], shared[None], data[None, None, None, :, None]

        def run() -> None:
            report[:] = kernel.scan(*arrays).ravel()

        return run

    def __getstate__(self) -> dict[str, Any]:
        scratch = ("_scratch", "_parts", "_result", "_fill", "_run")
        return {name: value for name, value in vars(self).items() if name not in scratch}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._allocate()

    def take(self, carry: bytes, shared: bytes, data: Sequence[float]) -> bytes:
        """Take a step, and return the new carry followed by the report.

        That result can be passed back whole as the next `carry`; the report in it is ignored.
        """
        if self._calls_before_compiling:
            self._calls_before_compiling -= 1
            if not self._calls_before_compiling:
                self._use("auto")
        self._fill(carry, shared, *data)
        self._run()
        return self._result.tobytes()

    def retake(self, carry: bytes, shared: bytes, data: Sequence[float]) -> bytes:
        """Like `take`, but with more substeps for as long as the step has a curable fault."""
        self._retrying = self._retrying or build_kernel(self._step, self._backend, lanes=1)
        self._fill(carry, shared, *data)
        self._scanning(self._retrying)()
        return self._result.tobytes()
