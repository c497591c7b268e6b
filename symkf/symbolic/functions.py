"""The functions that a user's expression may call, where SymPy's own would not suit a filter.

SymPy's `Abs`, `sign`, `Mod` and `Piecewise` differentiate into Dirac deltas and unevaluated
derivatives. The functions here have the derivative that holds on either side of the kink or jump. A
condition is an ordinary expression whose value is 1 or 0.

As always in SymPy, `eval` returns the simplified value of a call, or None to leave it unevaluated.
"""

import math
import sys
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, ClassVar

import sympy

from symkf.symbolic.exact import Expr, approximate, real_value

_MAX_ROOT = 12


def _sign_of(expr: Expr) -> int | None:
    """The sign of a real constant, or None for anything else."""
    if not expr.is_number:
        return None
    value = expr if expr.is_Rational else approximate(expr, 20)
    return int(sympy.sign(value)) if value.is_Rational or value.is_Float else None


class RealFunction(sympy.Function):  # type: ignore[misc]
    """The base class of symkf's own SymPy functions."""

    operation: ClassVar[str]
    """Its name in printed text and in numeric code."""

    def _sympystr(self, printer: Any) -> str:
        return f"{self.operation}({', '.join(map(printer.doprint, self.args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(map(printer._print, self.args))
        name = self.operation.replace("_", r"\_")
        call = rf"\operatorname{{{name}}}\left({arguments}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"


class Stepwise(RealFunction):
    """A piecewise constant function. Its derivative is taken to be 0 everywhere."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero


class _OrderTest(Stepwise):
    signs: ClassVar[tuple[int, ...]]
    """The signs of left − right for which the comparison is true."""

    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr:
        sign = _sign_of(left - right)
        return None if sign is None else sympy.Integer(sign in cls.signs)


class Less(_OrderTest):
    operation = "less"
    signs = (-1,)


class LessEqual(_OrderTest):
    operation = "less_equal"
    signs = (-1, 0)


class Equal(_OrderTest):
    operation = "equal"
    signs = (0,)


class Both(Stepwise):
    operation = "logical_and"

    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr:
        if left == 0 or right == 0:
            return sympy.S.Zero
        if left == 1:
            return right
        return left if right == 1 else None


class Not(Stepwise):
    operation = "logical_not"

    @classmethod
    def eval(cls, condition: Expr) -> Expr:
        return 1 - condition if condition.is_Integer else None


def either(left: Expr, right: Expr) -> Expr:
    return Not(Both(Not(left), Not(right)))


class Where(RealFunction):
    operation = "where"

    @classmethod
    def eval(cls, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        if condition == 1 or then == otherwise:
            return then
        return otherwise if condition == 0 else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        condition, then, otherwise = self.args
        return Where(condition, then.diff(symbol), otherwise.diff(symbol))


class Floor(Stepwise):
    operation = "floor"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        if _sign_of(x) is None:
            return None
        nearest = sympy.Integer(round(approximate(x, 400)))
        return nearest - Less(x, nearest)


class Signum(Stepwise):
    operation = "sign"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        sign = _sign_of(x)
        return None if sign is None else sympy.Integer(sign)


class Magnitude(RealFunction):
    operation = "abs"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        sign = _sign_of(x)
        return None if sign is None else sign * x

    def fdiff(self, argindex: int = 1) -> Expr:
        return Signum(self.args[0])


class Minimum(RealFunction):
    """The smaller of two values. Unlike a `Where`, it is undefined if either of them is."""

    operation = "minimum"

    @classmethod
    def eval(cls, left: Expr, right: Expr) -> Expr:
        sign = _sign_of(left - right)
        if sign is None:
            return None
        return left if sign <= 0 else right

    def _eval_derivative(self, symbol: Expr) -> Expr:
        left, right = self.args
        return Where(LessEqual(left, right), left.diff(symbol), right.diff(symbol))


class Logarithm(RealFunction):
    """The natural logarithm. With its own, SymPy would turn exp(c log 3) into a huge exact 3^c."""

    operation = "log"

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        if _sign_of(x) in (-1, 0):
            return sympy.nan
        return sympy.log(x) if x in (1, sympy.E) else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0]

    def _eval_evalf(self, prec: int) -> Expr:
        return sympy.log(self.args[0], evaluate=False)._evalf(prec)


def _factor_would_underflow(base: Expr, exponent: Expr) -> bool:
    """Whether SymPy would split off a factor too small for a float, as from (x/1e30)^12."""
    if base.is_number or not base.is_Mul:
        return False
    factor, _ = base.as_independent(*base.free_symbols, as_Add=False)
    size = abs(real_value(factor))
    return size > 0 and math.log10(size) * float(exponent) < sys.float_info.min_10_exp


class Power(RealFunction):
    """A power that stays unevaluated, unless its exponent is a simple fraction.

    SymPy's own power would try to simplify 12^0.123456789 by factoring, which is very slow.
    """

    operation = "pow"

    @classmethod
    def eval(cls, base: Expr, exponent: Expr) -> Expr:
        small = exponent.is_Rational and exponent.q <= _MAX_ROOT and abs(exponent) <= 1000
        if base in (0, 1) or (small and not _factor_would_underflow(base, exponent)):
            return base**exponent
        return None

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * Logarithm(base)

    def _eval_evalf(self, prec: int) -> Expr:
        base, exponent = (argument._evalf(prec + 40) for argument in self.args)
        return base**exponent


class SeriesFunction(RealFunction):
    """A function that no numeric library has, so it is written out before it is evaluated."""

    def elementary(self, digits: int) -> Expr:
        """The same value in elementary functions, correct to `digits` digits."""
        raise NotImplementedError


class Sinc(SeriesFunction):
    """`Sinc(x, k)` is the k-th derivative of sin(x)/x."""

    operation = "sinc"

    @classmethod
    def eval(cls, x: Expr, order: Expr) -> Expr:
        sign = _sign_of(x)
        if sign is None:
            return None
        variable, series, closed = _sinc_forms(int(order))
        return (closed if sign else series).xreplace({variable: x})

    def _eval_derivative(self, symbol: Expr) -> Expr:
        x, order = self.args
        return Sinc(x, order + 1) * x.diff(symbol)

    def elementary(self, digits: int) -> Expr:
        """The same value to `digits` digits: a series near 0, where the closed form cancels."""
        x, order = self.args
        variable, series, closed = _sinc_forms(int(order), terms=max(10, digits // 2))
        return Where(Less(Magnitude(x), 1), *(f.xreplace({variable: x}) for f in (series, closed)))


@cache
def _sinc_forms(order: int, terms: int = 4) -> tuple[Expr, Expr, Expr]:
    """A variable x, and that derivative of sin(x)/x as a Taylor series and in closed form."""
    x = sympy.Dummy("x")
    series = sum((-x * x) ** k / math.factorial(2 * k + 1) for k in range(terms + order))
    return x, sympy.diff(series, x, order), sympy.diff(sympy.sin(x) / x, x, order)


class CosOfRoot(SeriesFunction):
    """cos √s, for s ≥ 0. Unlike that expression, it has derivatives at 0."""

    operation = "cos_of_root"

    @classmethod
    def eval(cls, s: Expr) -> Expr:
        return None if _sign_of(s) is None else sympy.cos(sympy.sqrt(s))

    def fdiff(self, argindex: int = 1) -> Expr:
        return -SincOfRoot(self.args[0], 0) / 2

    def elementary(self, digits: int) -> Expr:
        return sympy.cos(sympy.sqrt(self.args[0], evaluate=False), evaluate=False)


class SincOfRoot(SeriesFunction):
    """`SincOfRoot(s, k)` is the k-th derivative in s of sin(√s)/√s."""

    operation = "sinc_of_root"

    @classmethod
    def eval(cls, s: Expr, order: Expr) -> Expr:
        sign = _sign_of(s)
        if sign is None:
            return None
        variable, series, closed = _root_sinc_forms(int(order), terms=1)
        return (closed if sign else series).xreplace({variable: s})

    def _eval_derivative(self, symbol: Expr) -> Expr:
        s, order = self.args
        return SincOfRoot(s, order + 1) * s.diff(symbol)

    def elementary(self, digits: int) -> Expr:
        """The same value to `digits` digits: a series near 0, where the closed form cancels."""
        s, order = self.args
        variable, series, closed = _root_sinc_forms(int(order), terms=max(9, digits // 2))
        return Where(Less(variable, 1), series, closed).xreplace({variable: s})


@cache
def _root_sinc_forms(order: int, terms: int) -> tuple[Expr, Expr, Expr]:
    """A variable s, and that derivative of sin(√s)/√s as a Taylor series and in closed form."""
    s = sympy.Dummy("s")
    series = sum((-s) ** k / math.factorial(2 * k + 1) for k in range(terms + order))
    closed = sympy.sin(sympy.sqrt(s)) / sympy.sqrt(s)
    return s, sympy.horner(sympy.diff(series, s, order), s), sympy.diff(closed, s, order)


def is_undefined(expr: Expr) -> bool:
    """Whether a constant is infinite, complex or too large for a float."""
    return not math.isfinite(real_value(expr))


def _maximum(left: Expr, right: Expr) -> Expr:
    return -Minimum(-left, -right)


def _ceiling(x: Expr) -> Expr:
    return -Floor(-x)


def _reciprocal(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda x: 1 / function(x)


_ELEMENTARY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp sqrt erf"

FUNCTIONS: dict[str, tuple[Callable[..., Expr], int | None]] = {
    **{name: (getattr(sympy, name), 1) for name in _ELEMENTARY.split()},
    **{f"arc{name}": (getattr(sympy, f"a{name}"), 1) for name in ("sin", "cos", "tan")},
    "sec": (_reciprocal(sympy.cos), 1),
    "csc": (_reciprocal(sympy.sin), 1),
    "cot": (lambda x: sympy.cos(x) / sympy.sin(x), 1),
    "log": (Logarithm, 1),
    "ln": (Logarithm, 1),
    "log2": (lambda x: Logarithm(x) / Logarithm(2), 1),
    "log10": (lambda x: Logarithm(x) / Logarithm(10), 1),
    "atan2": (sympy.atan2, 2),
    "hypot": (lambda *sides: sympy.sqrt(sum(side**2 for side in sides)), None),
    "abs": (Magnitude, 1),
    "sign": (Signum, 1),
    "floor": (Floor, 1),
    "ceil": (_ceiling, 1),
    "min": (lambda *values: reduce(Minimum, values), None),
    "max": (lambda *values: reduce(_maximum, values), None),
    "mod": (lambda x, period: x - period * Floor(x / period), 2),
    "sinc": (lambda x: Sinc(x, 0), 1),
    "where": (Where, 3),
}
"""Each function that an expression may call, with its number of arguments (None: two or more)."""

COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": Less,
    "<=": LessEqual,
    ">": lambda left, right: Less(right, left),
    ">=": lambda left, right: LessEqual(right, left),
    "==": Equal,
    "!=": lambda left, right: Not(Equal(left, right)),
}
