"""Exact algebra on symbols, for code that takes square roots and branches on values.

Every symbol has a sample value. The samples decide which way each branch goes, and nothing else, so
a result holds for all values at which the branches go the same way.

Each square root, divisor and labelled quantity gets a new symbol with a definition. To compare two
results, the definitions are substituted one at a time, the latest first. Terms then cancel before
they are multiplied out, which keeps the expressions small.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any, NamedTuple, cast

import numpy as np
import sympy

from symkf.numeric.arithmetic import EXACT, Array, ObjectArithmetic
from symkf.numeric.formulas import Formulas
from symkf.symbolic.exact import Expr, entries, rational

_CLEARLY_APART = 1e-6
"""Two results whose samples differ by more than this cannot be identical."""


class Branch(NamedTuple):
    """A comparison that the code made, and its outcome at the sample values."""

    comparison: str
    left: Any
    right: Any
    outcome: bool


class UnexpandedArithmetic(ObjectArithmetic):
    """Exact expressions that are put into formulas as they are, with nothing multiplied out."""

    epsilon = 0

    def number(self, value: Expr) -> Expr:
        return value

    def _function(self, formulas: Formulas) -> Callable[..., list[Any]]:
        def substitute(*values: Any) -> list[Any]:
            known = dict(zip(formulas.symbols, values, strict=True))
            return [expr.xreplace(known) for expr in formulas.expressions]

        return substitute


class SymbolicArithmetic(UnexpandedArithmetic):
    """Symbols with sample values. `branches` lists every comparison that was made with them."""

    def __init__(self) -> None:
        self.branches: list[Branch] = []
        self._samples: dict[Expr, float] = {}
        self._definitions: dict[Expr, tuple[int, Expr]] = {}
        """For each defined symbol, a power and the expression that the symbol to that power is."""
        comparisons = {"less": operator.lt, "less_equal": operator.le, "equal": operator.eq}
        self.operations = {
            **EXACT.operations,
            **{name: partial(self._decide, name, test) for name, test in comparisons.items()},
            "abs": lambda x: -x if self._decide("less", operator.lt, x, 0) else x,
            "sqrt": partial(self._define, 2),
            "divide": lambda a, b: a / self._define(1, b),
        }

    def symbols(self, name: str, samples: Any, *, symmetric: bool = False) -> Array:
        """An array with a new symbol for each of the `samples`, except that a zero stays zero."""
        values = np.asarray(samples, dtype=float)
        found = np.full(values.shape, sympy.S.Zero)
        for index in zip(*np.nonzero(values), strict=True):
            suffix = "".join(map(str, sorted(index) if symmetric else index))
            found[index] = sympy.Symbol(f"{name}_{suffix}", real=True)
            self._samples[found[index]] = values[index]
        return found

    def label(self, name: str, values: Array) -> Array:
        return np.frompyfunc(partial(self._define, 1), 1, 1)(values)

    def inverse(self, matrix: Array) -> Array:
        """The exact inverse, by Cramer's rule."""
        square = sympy.Matrix(matrix.tolist())
        return cast(Array, np.array(square.adjugate().tolist()) / self._define(1, square.det()))

    def _define(self, power: int, value: Any) -> Expr:
        """A new symbol s with s^power = value, or the value itself if it is already simple."""
        expr = value if isinstance(value, sympy.Basic) else rational(value)
        if expr in (0, 1) or (power == 1 and expr.is_Atom):
            return expr
        symbol = sympy.Dummy(real=True)
        sample = self.sample(expr)
        self._definitions[symbol] = power, expr
        self._samples[symbol] = math.sqrt(sample) if power == 2 else sample
        return symbol

    def sample(self, expr: Any) -> float:
        """The value of an expression at the sample values of its symbols."""
        if not isinstance(expr, sympy.Basic) or expr.is_Number:
            return float(expr)
        if expr not in self._samples:
            combine = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}
            self._samples[expr] = reduce(combine[type(expr)], map(self.sample, expr.args))
        return self._samples[expr]

    def _decide(self, name: str, test: Callable[[float, float], bool], a: Any, b: Any) -> bool:
        self.branches.append(Branch(name, a, b, bool(test(self.sample(a), self.sample(b)))))
        return self.branches[-1].outcome

    def gap(self, left: Any, right: Any) -> Expr:
        """0 if the two are identical as functions of the free symbols, and nonzero otherwise."""
        pairs = zip(entries(left), entries(right), strict=True)
        differences = list(dict.fromkeys(a - b for a, b in pairs if a != b))
        # A sample cannot prove that the two are equal, but it can show quickly that they are not.
        for difference in differences:
            if abs(self.sample(difference)) > _CLEARLY_APART:
                return rational(self.sample(difference))
        for difference in differences:
            remainder = self._remainder(difference)
            if remainder != 0:
                return remainder
        return sympy.S.Zero

    def _remainder(self, expr: Expr) -> Expr:
        """0 if `expr` vanishes once every definition is substituted, and nonzero otherwise.

        Divisors are cleared on the way, so the result is the leading term of a multiple of `expr`.
        """
        needed = set(expr.free_symbols)
        defined = []
        for symbol, (_, definition) in reversed(self._definitions.items()):
            if symbol in needed:
                defined.append(symbol)
                needed |= definition.free_symbols
        symbols = [*defined, *sorted(needed - set(defined), key=str)]
        ring, *_ = sympy.ring(symbols, sympy.QQ)

        @cache
        def polynomial(part: Expr) -> Any:
            """The expression as an element of the ring, in which exponents may be negative."""
            base, power = part.as_base_exp()
            if part.is_Rational:
                return ring(part)
            if base.is_Symbol and power.is_Integer:
                exponents = tuple(int(power) if symbol == base else 0 for symbol in symbols)
                return ring({exponents: 1})
            if part.is_Pow and power.is_Integer:
                return polynomial(base) ** int(power)
            combine = {sympy.Add: operator.add, sympy.Mul: operator.mul}[type(part)]
            return reduce(combine, map(polynomial, part.args))

        rest = polynomial(expr)
        for k, symbol in enumerate(defined):
            power, definition = self._definitions[symbol]
            # Group the terms by their power of the definition. An odd power of a square root
            # leaves one factor of its symbol in the term.
            groups: dict[int, Any] = defaultdict(lambda: ring.zero)
            for monomial, coefficient in rest.items():
                whole, odd = divmod(monomial[k], power)
                groups[whole][(*monomial[:k], odd, *monomial[k + 1 :])] = coefficient
            if groups.keys() - {0}:
                # Horner's scheme. Going down to the lowest power clears the negative ones.
                rest = ring.zero
                for whole in range(max(groups), min(0, *groups) - 1, -1):
                    rest = rest * polynomial(definition) + groups[whole]
        return rest.leading_term().as_expr()
