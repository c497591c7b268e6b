"""Tracing a step one number at a time, into a straight-line `Program`.

A `Value` is a placeholder for a number. Arithmetic on it computes nothing, but adds a statement to
its `Recorder`. Constants stay Python floats and are folded at once, so known zeros cost nothing.
Equal operations on equal operands are recorded once, and whatever no output needs is dropped.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from symkf.codegen.scalar.program import Operand, Program, ScalarStatement
from symkf.numeric.arithmetic import (
    FLOATS,
    PRIMITIVES,
    Array,
    Arrays,
    ObjectArithmetic,
    with_composites,
)
from symkf.numeric.formulas import Formulas
from symkf.symbolic.exact import Expr
from symkf.symbolic.lookup import TableColumn

_COMMUTATIVE = frozenset({"add", "multiply", "equal", "logical_and", "logical_or"})


class TooLongError(Exception):
    """The program outgrew its limit; straight-line code grows as n³."""


def _binary(operation: str, *, reflected: bool = False) -> Callable[["Value", Any], Any]:
    def method(self: "Value", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return _apply(operation, other, self) if reflected else _apply(operation, self, other)

    return method


class Value:
    """The result of one statement."""

    __slots__ = ("goal", "index", "operands", "operation", "recorder")

    def __init__(self, recorder: "Recorder", operation: str, operands: tuple[Any, ...]) -> None:
        self.recorder, self.operation, self.operands = recorder, operation, operands
        self.index = len(recorder.values)
        self.goal = ""
        recorder.values.append(self)

    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("multiply")
    __and__ = __rand__ = _binary("logical_and")
    __or__ = __ror__ = _binary("logical_or")
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", reflected=True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", reflected=True)

    def __neg__(self) -> Any:
        return self.operands[0] if self.operation == "negative" else _apply("negative", self)

    def __bool__(self) -> bool:
        raise TypeError("recorded code cannot branch on a value; use where")


def _is_negative(x: Any) -> bool:
    return x.operation == "negative" if isinstance(x, Value) else bool(x < 0)


def _simplified(operation: str, operands: tuple[Any, ...]) -> Any:
    """An equivalent that needs less work, or None if there is none.

    Minus signs are moved outwards, where they may cancel. If the operation commutes, a constant
    operand is the first.
    """
    if operation in ("where", "join"):
        return _simplified_choice(*operands)
    if operation in ("logical_and", "logical_or"):
        return _simplified_logic(operation, *operands)
    if operation == "add":
        return _simplified_sum(*operands)
    if operation == "subtract":
        return _simplified_difference(*operands)
    if operation in ("multiply", "divide"):
        return _simplified_product(operation, *operands)
    return None


def _simplified_choice(condition: Any, then: Any, otherwise: Any) -> Any:
    if not isinstance(condition, Value):
        return then if condition else otherwise
    return otherwise if then == otherwise else None


def _simplified_logic(operation: str, a: Any, b: Any) -> Any:
    if a is b:
        return a
    if isinstance(a, Value):
        return None
    if operation == "logical_or":
        return True if a else b
    return b if a else False


def _simplified_sum(a: Any, b: Any) -> Any:
    if a == 0:
        return b
    if _is_negative(b):
        return a - (-b)
    if _is_negative(a):
        return b - (-a)
    return None


def _simplified_difference(a: Any, b: Any) -> Any:
    if a is b:
        return 0.0
    if a == 0:
        return -b
    if b == 0:
        return a
    if _is_negative(b):
        return a + (-b)
    if _is_negative(a):
        return -(-a + b)
    return None


def _simplified_product(operation: str, a: Any, b: Any) -> Any:
    if a == 0 or b == 1:
        return a
    if operation == "multiply" and a == 1:
        return b
    if _is_negative(a):
        return -_apply(operation, -a, b)
    if _is_negative(b):
        return -_apply(operation, a, -b)
    if operation == "divide" and not isinstance(b, Value) and b:
        return a * (1 / b)
    return None


def _operand(x: Any) -> Any:
    return x if isinstance(x, Value | TableColumn) else float(x)


def _apply(operation: str, *operands: Any) -> Any:
    """Record an operation, or compute it now if all its operands are constants."""
    recorder = next((x.recorder for x in operands if isinstance(x, Value)), None)
    if recorder is None:
        with np.errstate(all="ignore"):
            function = FLOATS.operations.get(operation) or getattr(np, operation)
            return np.asarray(function(*map(_operand, operands))).item()
    operands = tuple(map(_operand, operands))
    if operation in _COMMUTATIVE:  # Constants first.
        operands = tuple(sorted(operands, key=lambda x: x.index if isinstance(x, Value) else -1))
    if (simpler := _simplified(operation, operands)) is not None:
        return simpler
    key = (operation, *operands)
    if key not in recorder.known:
        if len(recorder.values) > recorder.limit:
            raise TooLongError
        recorder.known[key] = Value(recorder, operation, operands)
    return recorder.known[key]


class _Recorded(ObjectArithmetic):
    epsilon = FLOATS.epsilon
    operations = with_composites({name: partial(_apply, name) for name in PRIMITIVES})

    def number(self, value: Expr) -> Any:
        return FLOATS.number(value)

    def _function(self, formulas: Formulas) -> Callable[..., list[Any]]:
        return formulas.function("recorded", self.operations)

    def label(self, name: str, values: Array) -> Array:
        for index, value in np.ndenumerate(values):
            if isinstance(value, Value):
                value.recorder.label(value, name, index)
        return values

    def special_case(
        self, applies: Array, special: Callable[[], Arrays], general: Callable[[], Arrays]
    ) -> Arrays:
        condition = applies.flat[0]
        if not (isinstance(condition, Value) and condition.recorder.may_branch):
            return general()
        condition.recorder.may_branch = False  # A program has one branch at most.
        join = np.frompyfunc(partial(_apply, "join", condition), 2, 1)
        return tuple(join(*pair) for pair in zip(special(), general(), strict=True))


RECORDED = _Recorded()
"""The arithmetic to run a step with, on a `Recorder`'s inputs."""


class Recorder:
    """Hands out inputs, and turns the values made from them into a program."""

    def __init__(self, limit: int, *, may_branch: bool = False) -> None:
        self.limit, self.may_branch = limit, may_branch
        self.values: list[Value] = []
        self.known: dict[tuple[Any, ...], Value] = {}
        self._labels: dict[Value, str] = {}
        self._sources: dict[Value, tuple[str, int]] = {}

    def input(self, name: str, size: int) -> Array:
        values = [Value(self, "input", ()) for _ in range(size)]
        self._sources.update((value, (name, k)) for k, value in enumerate(values))
        return np.array(values, dtype=object)

    def label(self, value: Value, name: str, index: tuple[int, ...]) -> None:
        """Name the value, and make it the goal of all that was recorded since the last label."""
        self._labels.setdefault(value, "_".join([name, *map(str, index)]))
        for recent in takewhile(lambda recent: not recent.goal, reversed(self.values)):
            recent.goal = name

    def program(self, outputs: Mapping[str, Array]) -> Program:
        """The statements that these outputs need."""
        needed = {x for array in outputs.values() for x in array.flat if isinstance(x, Value)}
        for value in reversed(self.values):
            if value in needed:
                needed.update(x for x in value.operands if isinstance(x, Value))
        kept = [value for value in self.values if value in needed]
        numbers = {value: k for k, value in enumerate(kept)}

        def operands(values: Any) -> tuple[Operand, ...]:
            return tuple(numbers[x] if isinstance(x, Value) else _operand(x) for x in values)

        statements = tuple(
            ScalarStatement(
                v.operation,
                operands(v.operands),
                self._sources.get(v),
                self._labels.get(v, ""),
                v.goal,
            )
            for v in kept
        )
        return Program(statements, {name: operands(array.flat) for name, array in outputs.items()})
