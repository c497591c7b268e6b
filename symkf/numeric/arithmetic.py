"""The kinds of number that the rules and the filter can run on.

Each rule, and Algorithm 1, is written once in NumPy notation. The same code then runs on:

- `FLOATS`: ordinary arrays of floats;
- `EXACT`: SymPy expressions, for derivations and proofs;
- `Precise(digits)`: mpmath numbers, as a reference for rounding error;
- the traced values of `symkf.codegen`, which write down each operation to generate code.

NumPy holds SymPy and mpmath numbers in arrays of objects, so +, -, * and @ work for every kind.
Anything else, such as a square root, a comparison or a loop, goes through an `Arithmetic`.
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
"""An array of any one kind of number. Docstrings give its shape, where "..." is the batch."""

Values: TypeAlias = Array | float
"""An array, or one number that stands for every entry."""

Arrays = tuple[Array, ...]

Operations = Mapping[str, Callable[..., Any]]
"""Functions by name, such as "sqrt", for one kind of number."""

ELEMENTARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "exp", "log", "sqrt", "floor", "erf"),
    *("fmod", "log2", "log10"),
)
"""Operations that C and Python's `math` know by these names."""

NUMPY_NAMES = {
    **{name: f"arc{name[1:]}" for name in ELEMENTARY if name.startswith("a")},
    "pow": "power",
}
"""The operations that NumPy spells differently: asin is arcsin, and so on."""

_LOGIC = ("less", "less_equal", "equal", "logical_and", "logical_not", "where")
_LOOKUPS: Operations = {"piece": lookup.piece, "entry": lookup.entry}
_AS_WRITTEN: Operations = {"quotient": np.divide, "rounded": lambda x: x + 0.0}
"""Two operations that stop generated code from changing how a result is rounded.

- "quotient" is a true division, whereas a "divide" by a constant may become a multiplication.
- "rounded" forces a product to be rounded. A C compiler may fuse a product with the sum that it
  goes into, which skips one rounding. With 0.0 added first, the product is fused with that harmless
  sum instead.
"""
PRIMITIVES = (*ELEMENTARY, *_LOGIC, *_LOOKUPS, *_AS_WRITTEN, "abs", "pow", "divide")
"""The operations that a kind of number supplies. `with_composites` builds the others."""


def _whole_power(base: Any, power: int) -> Any:
    """A positive whole power, by repeated squaring."""
    if power == 1:
        return base
    half = _whole_power(base, power // 2)
    return half * half * base if power % 2 else half * half


def with_composites(primitives: Operations) -> Operations:
    """The primitive operations, together with those that are written in terms of them."""
    where, less, equal = (primitives[name] for name in ("where", "less", "equal"))

    def sign(x: Any) -> Any:
        return where(less(0.0, x), 1.0, where(less(x, 0.0), -1.0, x))

    def minimum(a: Any, b: Any) -> Any:
        return where(primitives["less_equal"](a, b), a, where(less(b, a), b, math.nan))

    def bearing(y: Any, x: Any) -> Any:
        """atan2, except that it is NaN at the origin, which has no direction."""
        at_origin = primitives["logical_and"](equal(x, 0.0), equal(y, 0.0))
        return where(at_origin, math.nan, primitives["atan2"](y, x))

    def remainder(x: Any, period: Any) -> Any:
        """Python's `%`, which has the sign of the period. C's `fmod` has the sign of x."""
        rest = primitives["fmod"](x, period)
        opposite = less(rest * sign(period), 0.0)
        return rest + where(opposite, period, 0.0)

    def periods(x: Any, period: Any) -> Any:
        """Python's `//`: the number of whole periods that `remainder` takes away."""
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
    """One kind of number, with the operations that NumPy's notation does not cover."""

    epsilon: float
    """The relative rounding error of one operation, ε. It is 0 for exact numbers."""

    operations: Operations

    library: Any = None
    """An object with the routines of `lapack.py`, if this kind works on whole arrays of floats."""

    @abstractmethod
    def number(self, value: Expr) -> Any:
        """One SymPy constant as a number of this kind."""

    @abstractmethod
    def call(self, operation: str, *arguments: Any) -> Array:
        """Apply one of the `operations`, such as "sqrt" or "less", element by element."""

    @abstractmethod
    def evaluate(self, formulas: Formulas, *groups: Array) -> Array:
        """The values (..., k) of k formulas.

        Each group of the formulas' symbols takes its values from one array, (..., size of group).
        """

    def array(self, values: Any) -> Array:
        """SymPy or Python constants, in lists or an array, as an array of this kind of number."""

        @cache
        def convert(value: Any) -> Any:
            return self.number(value if isinstance(value, sympy.Basic) else rational(value))

        return np.asarray(np.frompyfunc(convert, 1, 1)(np.array(values, dtype=object)), object)

    def where(self, condition: Any, then: Any, otherwise: Any) -> Array:
        return self.call("where", condition, then, otherwise)

    def label(self, name: str, values: Array) -> Array:
        """Return the values unchanged. In generated code, their variables get this name."""
        return values

    def repeat(
        self, count: int, body: Callable[[Any, Arrays], tuple[Arrays, Arrays]], state: Arrays
    ) -> tuple[Arrays, Arrays]:
        """A loop over j = 0, ..., count − 1, which generated code can keep as a loop.

        `body(j, state)` returns the next state and the results of that pass. This method returns
        the last state, and each result stacked along a new last axis. Since j may be a traced
        value, the body may compute with j and index by it, but may not slice or branch on it.
        """
        passes = []
        for j in range(count):
            state, results = body(j, state)
            passes.append(results)
        by_result = zip(*passes, strict=True)
        return state, tuple(np.stack(np.broadcast_arrays(*parts), axis=-1) for parts in by_result)

    def shortcut(
        self, safe: Array, quick: Callable[[], Arrays], careful: Callable[[], Arrays]
    ) -> Arrays:
        """Compute the same quantities the `quick` way if that is `safe`, or else the `careful` way.

        `safe` is one truth value for the whole batch. Only a kind with a `library` has this choice.
        """
        return quick() if safe else careful()

    def special_case(
        self, applies: Array, special: Callable[[], Arrays], general: Callable[[], Arrays]
    ) -> Arrays:
        """The result of `general`, which `special` gives with less work where the case `applies`.

        `applies` has the shape (..., 1). Most kinds of number always call `general`, since the
        members of a batch may differ. Code that is compiled for a single run branches instead.
        """
        return general()


def common_batch(*vectors: Array) -> tuple[int, ...]:
    """The batch shape that the vectors broadcast to: all their axes but the last."""
    return _broadcast_shapes(*(vector.shape[:-1] for vector in vectors))


# NumPy is slow at this, and a filter meets few distinct shapes.
_broadcast_shapes = lru_cache(maxsize=1024)(np.broadcast_shapes)


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return cast(Array, erf(x))


def _float_primitives() -> Operations:
    not_in_numpy = {"erf": _erf, **_LOOKUPS, **_AS_WRITTEN}
    return {
        name: not_in_numpy.get(name) or getattr(np, NUMPY_NAMES.get(name, name))
        for name in PRIMITIVES
    }


class _Floats(Arithmetic):
    epsilon = float(np.finfo(float).eps)
    library = lapack
    operations = with_composites(_float_primitives())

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
        columns: list[Any] = []
        for group in groups:
            if group.size == group.shape[-1]:
                # NumPy's scalars are ten times quicker than its arrays of one element.
                columns.extend(group.flat)
            else:
                columns.extend(np.moveaxis(group, -1, 0))
        with np.errstate(all="ignore"):  # Both branches of a `where` are computed.
            values = formulas.function("floats", self.operations)(*columns)
        if result.size == formulas.size:  # A batch of one.
            result.flat[formulas.places] = values
            return result
        for place, value in zip(formulas.places, values, strict=True):
            result[..., place] = value
        return result


class ObjectArithmetic(Arithmetic):
    """A kind of number that NumPy holds as objects, one at a time."""

    @abstractmethod
    def _function(self, formulas: Formulas) -> Callable[..., list[Any]]:
        """A function from the values of all symbols to the values of the non-zero formulas."""

    def call(self, operation: str, *arguments: Any) -> Array:
        return cast(Array, np.frompyfunc(self.operations[operation], len(arguments), 1)(*arguments))

    def evaluate(self, formulas: Formulas, *groups: Array) -> Array:
        batch = common_batch(*groups)
        spread = [np.broadcast_to(group, (*batch, group.shape[-1])) for group in groups]
        arguments = np.concatenate(spread, axis=-1)
        function = self._function(formulas)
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
    """Whether the value is a NumPy array, or a traced array that stands in for one."""
    return hasattr(value, "__array_function__")


def exact_matrix(values: Array) -> Any:
    """An array of exact numbers as an expanded SymPy matrix; a vector becomes a column."""
    return sympy.ImmutableMatrix(values.tolist()).applyfunc(tidy)
