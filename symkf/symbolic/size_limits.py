"""Limits on an expression's size, which keep it quick to build, differentiate and print."""

from functools import lru_cache

import sympy

from symkf.base.errors import InputError
from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import is_undefined

MAX_EXPONENT = 1000
MAX_DEPTH = 60
MAX_SIZE = 20_000
MAX_DIGITS = 1200

_UNDEFINED = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I)


@lru_cache(maxsize=1 << 16)
def _measure(expr: Expr) -> tuple[int, int]:
    """The depth and size of the expression as a tree. It raises if a limit is broken.

    A shared part counts at each of its uses, but the cache measures it only once.
    """
    if expr in _UNDEFINED:
        raise InputError("it divides by zero or has no real value")
    if expr.is_Rational and max(abs(expr.p), expr.q) >= 10**MAX_DIGITS:
        raise InputError(f"it makes a number of more than {MAX_DIGITS:,} digits")
    if expr.is_Pow:
        check_exponent(expr.exp)
    parts = [_measure(argument) for argument in expr.args]
    depth = 1 + max((depth for depth, _ in parts), default=0)
    size = 1 + sum(size for _, size in parts)
    if depth > MAX_DEPTH:
        raise InputError(f"written out in full it is more than {MAX_DEPTH} operations deep")
    if size > MAX_SIZE:
        raise InputError(f"written out in full it has more than {MAX_SIZE:,} terms")
    if expr.is_number and is_undefined(expr):
        raise InputError("it holds a constant that is not a finite real number")
    return depth, size


def check_exponent(exponent: Expr) -> None:
    if exponent.is_number and abs(exponent.evalf(5)) > MAX_EXPONENT:
        raise InputError(f"an exponent is larger than {MAX_EXPONENT:,}")


def checked(expr: Expr) -> Expr:
    """The expression itself, if it is within the limits and its constants are finite and real."""
    _measure(expr)
    return expr
