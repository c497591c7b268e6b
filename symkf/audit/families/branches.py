"""Watching a user's function for branches while it computes with symbols.

A function's result on symbols holds for every value only if the function did nothing but algebra.
SymPy answers a rank, an `if` or an `==` for the generic case alone, and cancels J/J to 1 although J
may be 0. The result shows none of this. So `BranchWatch` uses Python's profile hook to see each
call that the function makes into SymPy.
"""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType
from typing import Any

import numpy as np
import sympy

from symkf.symbolic.conditions import Condition, nonzero, side_conditions
from symkf.symbolic.exact import Expr, residual, simplest

_RING_OPERATIONS = frozenset(
    f"__{r}{op}__" for op in ("add", "sub", "mul", "matmul") for r in ("", "r")
)
_ALGEBRA = _RING_OPERATIONS | frozenset(
    """__truediv__ __rtruediv__ __pow__ __rpow__ __neg__ __pos__ __abs__ __lt__ __le__ __gt__ __ge__
    __and__ __or__ __invert__ __new__ __init__ __call__ __getitem__ __setitem__ __getattr__ __len__
    __iter__ __array__ <genexpr> shape rows cols is_square T H transpose adjoint conjugate trace det
    inv adjugate cofactor minor solve LUsolve dot cross norm multiply multiply_elementwise row col
    diagonal diag extract reshape vec tolist flat applyfunc row_join col_join hstack vstack copy
    as_mutable as_immutable as_explicit kronecker_product hadamard_product prod sqrt cbrt root
    sympify expand simplify factor cancel together radsimp doit subs xreplace diff limit""".split()  # noqa: SIM905
)
"""The operations that give the same result whether values are substituted before or after."""
_DECORATORS = frozenset(["wrapper", "_func", "binary_op_wrapper", "__sympifyit_wrapper"])
_LOOKUP = ("__hash__", "__eq__")
"""The methods by which SymPy's cache looks up its arguments."""
_LIBRARIES = frozenset(["sympy", "mpmath", "symkf"])
_COMPARISONS = ("less", "less_equal", "equal")
_TRUTHY_TYPES = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Function)


def _intended_number(value: float) -> Expr:
    """The exact number that a float stands for."""
    if (exact := simplest(value)) is None:
        raise TypeError(f"a side holds the inexact number {value!r}; write it with SymPy")
    return exact


def _scalars(value: Any) -> list[Expr]:
    if isinstance(value, sympy.MatrixBase):
        return list(value.values())
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        return [scalar for item in value for scalar in _scalars(item)]
    return [value] if isinstance(value, sympy.Basic) else []


def _has(value: Any, kind: type) -> bool:
    return any(scalar.has(kind) for scalar in _scalars(value))


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _called_by_user(frame: FrameType) -> bool:
    """Whether the user's code made this call, perhaps through NumPy, Python or a decorator."""
    caller = frame.f_back
    is_from_cache = caller is not None and caller.f_globals.get("__name__") == "sympy.core.cache"
    if is_from_cache and frame.f_code.co_name in _LOOKUP:
        return False
    while caller:
        package = _package(caller)
        decorator = package == "sympy" and caller.f_code.co_name in _DECORATORS
        if not (decorator or package == "numpy" or package in sys.stdlib_module_names):
            return package not in _LIBRARIES
        caller = caller.f_back
    return False


def _is_true(expr: Expr) -> bool:
    """Stands in as `__bool__` while watching, so that `if expr:` makes a call that can be seen."""
    return True


def _tests_a_value(frame: FrameType) -> bool:
    """Whether a call into symkf is an `if` on an expression, or an arithmetic's comparison."""
    if frame.f_code.co_name == "call":
        return frame.f_locals.get("operation") in _COMPARISONS
    return frame.f_code is _is_true.__code__


def _ping() -> None:
    """A call that a working hook must see."""


class BranchWatch:
    """Records what code does inside `watching()` that its result does not show."""

    def __init__(self) -> None:
        self.branch = ""
        """The first operation on symbols whose answer may depend on their values."""
        self.blind = False
        """Whether the hook did not fire, so that a branch could have gone unseen."""
        self.profiler: Any = None
        """The profiler that was running before, if any. It is restored afterwards."""
        self.conditions: list[Condition] = []
        """What the operations needed in order to be defined, such as a divisor that is not 0."""
        self.readings: dict[float, Expr] = {}
        """The floats that were met, and the exact numbers that they were taken for."""
        self._unfinished: dict[FrameType, list[Any]] = {}
        self._calls: list[tuple[str, list[Any], Any]] = []
        self._pinged = False

    def exact(self, value: Any) -> Any:
        """A float, expression or matrix, with each float read as the number that it stands for."""
        if isinstance(value, float):
            return self.readings.setdefault(float(value), _intended_number(float(value)))
        if not _has(value, sympy.Float):
            return value
        return value.xreplace({x: self.exact(float(x)) for x in value.atoms(sympy.Float)})

    @contextmanager
    def watching(self) -> Iterator[None]:

        patched = [kind for kind in _TRUTHY_TYPES if not hasattr(kind, "__bool__")]
        for kind in patched:
            kind.__bool__ = _is_true
        try:
            with self._hooked():
                # A debugger's prompt suspends every hook, and a side may remove this one.
                self._check_hook_works()
                yield
                self._check_hook_works()
        finally:
            for kind in patched:
                del kind.__bool__
            for call in self._calls:
                self._examine(*call)
            self._calls.clear()

    def _hooked(self) -> AbstractContextManager[None]:
        """A thread has one profile hook, which a caller's profiler may be using."""
        self.profiler = sys.getprofile()
        if callable(self.profiler):
            return _profile(self._event_for_both)
        if self.profiler is None or hasattr(self.profiler, "enable"):
            return _profile(self._event)
        return nullcontext()  # This profiler could not be started again, so it keeps the hook.

    def _check_hook_works(self) -> None:
        self._pinged = False
        _ping()
        if not self._pinged:
            self.blind = True
            self.branch = self.branch or "operations that were not seen"

    def _event_for_both(self, frame: FrameType, event: str, result: Any) -> None:
        self.profiler(frame, event, result)
        self._event(frame, event, result)

    def _event(self, frame: FrameType, event: str, result: Any) -> None:
        if event == "return" and frame in self._unfinished:
            self._calls.append((frame.f_code.co_name, self._unfinished.pop(frame), result))
        elif event == "call":
            package = _package(frame)
            if package == "sympy" or (package == "symkf" and _tests_a_value(frame)):
                if _called_by_user(frame):
                    self._unfinished[frame] = list(frame.f_locals.values())
            elif frame.f_code is _ping.__code__:
                self._pinged = True

    def _examine(self, name: str, arguments: list[Any], result: Any) -> None:
        """Note any branch, division or rounding in one finished call into SymPy."""
        # On a cache hit, only the decorator is seen.
        harmless = name in _ALGEBRA or (name in _DECORATORS and not isinstance(result, bool))
        if not harmless and not self.branch and _has(arguments, sympy.Symbol):
            is_test = name.startswith(("_", "is_")) or name in (*_DECORATORS, "getit", "call")
            self.branch = "a comparison" if is_test else f"`{name}`"
        if result is NotImplemented:
            return
        if name in ("__truediv__", "__rtruediv__"):
            denominator = arguments[1] if name == "__truediv__" else arguments[0]
            for divisor in _scalars(denominator):
                self.conditions += nonzero(divisor)
        elif name in ("solve", "LUsolve") and getattr(arguments[0], "is_square", False):
            self.conditions += nonzero(arguments[0].det())
        if name not in _RING_OPERATIONS:
            self.conditions += side_conditions(_scalars(result))
        elif any(isinstance(value, float) or _has(value, sympy.Float) for value in arguments[:2]):
            self._refuse_rounding(name, arguments[0], arguments[1], result)

    def _refuse_rounding(self, name: str, first: Any, second: Any, result: Any) -> None:
        """A sum in floats can lose a small term, or leave one where all should cancel."""
        exact = getattr(self.exact(first), name)(self.exact(second))
        if exact is not NotImplemented and residual(exact, self.exact(result)) != 0:
            raise TypeError("a side rounds a sum of inexact numbers; write them with SymPy")


def _install(profiler: Any) -> None:
    if profiler is None or callable(profiler):
        sys.setprofile(profiler)
    else:
        # cProfile, which is written in C. From Python 3.12 it does not use this hook at all.
        profiler.enable()


@contextmanager
def _profile(profiler: Any) -> Iterator[None]:
    previous = sys.getprofile()
    _install(profiler)
    try:
        yield
    finally:
        _install(previous)


def unwatched() -> AbstractContextManager[None]:
    """Pause the watching, for symkf's own algebra. That takes no branch, and the hook is slow."""
    watch = getattr(sys.getprofile(), "__self__", None)
    return _profile(watch.profiler) if isinstance(watch, BranchWatch) else nullcontext()
