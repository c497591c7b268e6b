"""The kinds of number that one definition runs on.

Rules and Algorithm 1 use NumPy notation on arrays whose leading axes are a batch. Exact and
high-precision numbers sit in arrays of objects, so +, -, * and @ serve every kind. The few
operations that do not are an `Arithmetic`'s.
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any, TypeAlias, cast

import mpmath
import numpy as np
import numpy.typing as npt
import sympy

from symkf.numeric import lapack
from symkf.numeric.formulas import Formulas
from symkf.symbolic import functions, lookup
from symkf.symbolic.exact import Expr, rational, real_value, tidy

Array: TypeAlias = npt.NDArray[Any]
"""Of floats, or of objects of one kind of number. Docstrings give shapes; ... is the batch."""

Values: TypeAlias = Array | float
"""An array, or one number that stands for every entry."""

Arrays = tuple[Array, ...]

Operations = Mapping[str, Callable[..., Any]]

ELEMENTARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "exp", "log", "sqrt", "floor", "erf"),
    *("fmod", "log2", "log10"),
)
"""Operations that C and Python's `math` know by these names."""

NUMPY_NAMES = {name: f"arc{name[1:]}" for name in ELEMENTARY if name[0] == "a"} | {"pow": "power"}

_LOGIC = ("less", "less_equal", "equal", "logical_and", "logical_not", "where")
_LOOKUPS: Operations = {"piece": lookup.piece, "entry": lookup.entry}
_AS_WRITTEN: Operations = {"quotient": np.divide, "rounded": lambda x: x + 0.0}
"""A division, and a value, that generated code must keep as they are.

The recorder turns a "divide" by a constant into a product. A C compiler may fuse a product with the
sum that it goes into, and skip its rounding; but if 0.0 is added first, it is fused with that.
"""
PRIMITIVES = (*ELEMENTARY, *_LOGIC, *_LOOKUPS, *_AS_WRITTEN, "abs", "pow", "divide")


def _whole_power(base: Any, power: int) -> Any:
    if power == 1:
        return base
    half = _whole_power(base, power // 2)
    return half * half * base if power % 2 else half * half


def with_composites(primitives: Operations) -> Operations:
    """Add the operations that are written in terms of the primitives."""
    where, less, equal = (primitives[name] for name in ("where", "less", "equal"))

    def sign(x: Any) -> Any:
        return where(less(0.0, x), 1.0, where(less(x, 0.0), -1.0, x))

    def minimum(a: Any, b: Any) -> Any:
        return where(primitives["less_equal"](a, b), a, where(less(b, a), b, math.nan))

    def bearing(y: Any, x: Any) -> Any:
        """atan2, which unlike libm's does not pretend that the origin has a direction."""
        at_origin = primitives["logical_and"](equal(x, 0.0), equal(y, 0.0))
        return where(at_origin, math.nan, primitives["atan2"](y, x))

    def remainder(x: Any, period: Any) -> Any:
        """Python's `%`. The exact `fmod` has the sign of x, and this has that of the period."""
        rest = primitives["fmod"](x, period)
        opposite = less(rest * sign(period), 0.0)
        return rest + where(opposite, period, 0.0)

    def periods(x: Any, period: Any) -> Any:
        return primitives["floor"](primitives["divide"](x - remainder(x, period), period) + 0.5)

    composites: Operations = {
        "sum_in_order": lambda *terms: reduce(operator.add, map(primitives["rounded"], terms)),
        "product_in_order": lambda *factors: reduce(operator.mul, factors),
        "remainder": remainder,
        "periods": periods,
        "sign": sign,
        "minimum": minimum,
        "bearing": bearing,
        "whole_power": _whole_power,
    }
    return {**composites, **primitives}


class Arithmetic(ABC):
    epsilon: float
    """The relative rounding error of one operation."""

    operations: Operations

    library: Any = None
    """What offers the routines of `lapack`, if this kind works on whole arrays of floats."""

    @abstractmethod
    def number(self, value: Expr) -> Any:
        """One SymPy constant as a number of this kind."""

    @abstractmethod
    def call(self, operation: str, *arguments: Any) -> Array:
        """A named operation, element by element."""

    @abstractmethod
    def evaluate(self, formulas: Formulas, *groups: Array) -> Array:
        """The formulas (..., k) at one array (..., size of group) for each group of symbols."""

    def array(self, values: Any) -> Array:
        """SymPy or Python constants, in any nesting, as numbers of this kind."""
        convert = cache(lambda x: self.number(x if isinstance(x, sympy.Basic) else rational(x)))
        return np.asarray(np.frompyfunc(convert, 1, 1)(np.array(values, dtype=object)), object)

    def where(self, condition: Any, then: Any, otherwise: Any) -> Array:
        return self.call("where", condition, then, otherwise)

    def label(self, name: str, values: Array) -> Array:
        """Name a quantity for the readers of generated code."""
        return values

    def repeat(
        self, count: int, body: Callable[[Any, Arrays], tuple[Arrays, Arrays]], state: Arrays
    ) -> tuple[Arrays, Arrays]:
        """A loop that a recording may keep as one. `body(j, state)` gives a state and results.

        Returns the last state, and each result with a new last axis for j. The body may compute
        with j and index by it, but neither slice nor branch.
        """
        passes = []
        for j in range(count):
            state, results = body(j, state)
            passes.append(results)
        return state, tuple(
            np.stack(np.broadcast_arrays(*parts), axis=-1) for parts in zip(*passes, strict=True)
        )

    def shortcut(
        self, safe: Array, quick: Callable[[], Arrays], careful: Callable[[], Arrays]
    ) -> Arrays:
        """Two ways to the same quantities, of which only one is taken. It needs a `library`."""
        return quick() if safe else careful()

    def special_case(
        self, applies: Array, special: Callable[[], Arrays], general: Callable[[], Arrays]
    ) -> Arrays:
        """What `general` gives. Where the case `applies`, (..., 1), `special` gives the same.

        Code that is compiled for one run branches, and so saves the work that `special` leaves out.
        """
        return general()


def common_batch(*vectors: Array) -> tuple[int, ...]:
    """Their leading axes, broadcast. NumPy is slow at that, and there are few distinct shapes."""
    return _broadcast_shapes(*(vector.shape[:-1] for vector in vectors))


_broadcast_shapes = lru_cache(maxsize=1024)(np.broadcast_shapes)


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return cast(Array, erf(x))


class _Floats(Arithmetic):
    epsilon = float(np.finfo(float).eps)
    library = lapack
    operations = with_composites(
        {
            **{name: getattr(np, NUMPY_NAMES.get(name, name), _erf) for name in PRIMITIVES},
            **_LOOKUPS,
            **_AS_WRITTEN,
        }
    )

    def number(self, value: Expr) -> float:
        return real_value(value)

    def array(self, values: Any) -> Array:
        if isinstance(values, np.ndarray) and values.dtype != object:
            return values.astype(float)
        return super().array(values).astype(float)

    def call(self, operation: str, *arguments: Any) -> Array:
        return cast(Array, self.operations[operation](*arguments))

    def evaluate(self, formulas: Formulas, *groups: Array) -> Array:
        batch = common_batch(*groups)
        result = np.zeros((*batch, formulas.size))
        if not formulas.places:
            return result
        # NumPy's scalars are ten times quicker than its arrays of one element.
        columns = [
            column
            for group in groups
            for column in (
                group.flat if group.size == group.shape[-1] else np.moveaxis(group, -1, 0)
            )
        ]
        with np.errstate(all="ignore"):  # Both branches of a `where` are computed.
            values = formulas.function("floats", self.operations)(*columns)
        if result.size == formulas.size:
            result.flat[formulas.places] = values
            return result
        for place, value in zip(formulas.places, values, strict=True):
            result[..., place] = value
        return result


class ObjectArithmetic(Arithmetic):
    """A kind of number that NumPy holds as objects, one at a time."""

    @abstractmethod
    def _function(self, formulas: Formulas) -> Callable[..., list[Any]]: ...

    def call(self, operation: str, *arguments: Any) -> Array:
        return cast(Array, np.frompyfunc(self.operations[operation], len(arguments), 1)(*arguments))

    def evaluate(self, formulas: Formulas, *groups: Array) -> Array:
        batch = common_batch(*groups)
        spread = [np.broadcast_to(group, (*batch, group.shape[-1])) for group in groups]
        arguments, function = np.concatenate(spread, axis=-1), self._function(formulas)
        result = np.full((*batch, formulas.size), self.number(sympy.S.Zero), dtype=object)
        for index in np.ndindex(*batch):
            for place, value in zip(formulas.places, function(*arguments[index]), strict=True):
                result[(*index, place)] = value
        return result


_SCALAR_OPERATIONS: Operations = {
    "less": lambda a, b: bool(a < b),
    "less_equal": lambda a, b: bool(a <= b),
    "equal": operator.eq,
    "logical_and": lambda a, b: a and b,
    "logical_not": operator.not_,
    "where": lambda condition, then, otherwise: then if condition else otherwise,
    "abs": abs,
    "pow": pow,
    "divide": operator.truediv,
    "quotient": operator.truediv,
    "rounded": operator.pos,
}


class _Exact(ObjectArithmetic):
    epsilon = 0

    def __init__(self) -> None:
        self.operations = {
            **_SCALAR_OPERATIONS,
            "less": lambda a, b: functions.Less(a, b) == 1,
            "less_equal": lambda a, b: functions.LessEqual(a, b) == 1,
            "sqrt": lambda x: sympy.sqrt(tidy(x)),
            "floor": functions.Floor,
            "divide": lambda a, b: tidy(a) / b,
        }

    def number(self, value: Expr) -> Expr:
        return value

    def _function(self, formulas: Formulas) -> Callable[..., list[Any]]:
        used = set[Expr]().union(*(expr.free_symbols for expr in formulas.expressions))

        def substitute(*values: Any) -> list[Any]:
            pairs = zip(formulas.symbols, values, strict=True)
            known = {symbol: tidy(value) for symbol, value in pairs if symbol in used}
            return [tidy(expr.xreplace(known)) for expr in formulas.expressions]

        return substitute


class Precise(ObjectArithmetic):
    """mpmath numbers of `digits` decimal digits, whatever mpmath's global precision is."""

    def __init__(self, digits: int) -> None:
        self.context = mpmath.mp.clone()
        self.context.dps = self.digits = digits
        self.epsilon = self.context.eps
        elementary = {name: getattr(self.context, name) for name in ELEMENTARY if name != "log2"}
        self.operations = with_composites(
            {
                **_SCALAR_OPERATIONS,
                **elementary,
                "log2": lambda x: self.context.log(x, 2),
                "number": self.context.mpf,
                "piece": lambda knots, x: lookup.piece(knots, float(x)),
                "entry": lambda column, place: self.context.mpf(float(lookup.entry(column, place))),
            }
        )

    def number(self, value: Expr) -> Any:
        return self.context.mpf(str(value.evalf(self.digits + 5)))

    def _function(self, formulas: Formulas) -> Callable[..., list[Any]]:
        return formulas.function(self.digits, self.operations, self.digits)


FLOATS: Arithmetic = _Floats()
EXACT: Arithmetic = _Exact()


def is_array(value: object) -> bool:
    """Whether it is NumPy's array, or one that stands in for it in a recording."""
    return hasattr(value, "__array_function__")


def exact_matrix(values: Array) -> Any:
    """An array of exact numbers as an expanded SymPy matrix; a vector becomes a column."""
    return sympy.ImmutableMatrix(values.tolist()).applyfunc(tidy)
