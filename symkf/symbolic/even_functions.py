"""Rewriting even functions of a square root or of `abs`, so that they have derivatives at 0.

cos(√(a² + b²)) is smooth at the origin, although the square root is not, and the chain rule gives
0/0 there. Likewise cos|x| is smooth, but the chain rule loses its second derivative at 0. This
module finds such parts of an expression, and replaces them by equal ones that differentiate well.
"""

import math

import sympy

from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import Less, Magnitude, Sinc, Where

_NEAR_ZERO = sympy.Rational(1, 10**60)
"""For |s| below this, a series in s is used. The derivatives of √s are still far from overflow."""

_ODD = (sympy.sin, sympy.tan, sympy.sinh, sympy.tanh, sympy.erf)
_ODD_INVERSES = (sympy.asin, sympy.atan, sympy.asinh, sympy.atanh)
_EVEN = (sympy.cos, sympy.cosh, Sinc)

_ROOT = sympy.Dummy("root")
"""A placeholder for the square root, or the `abs`, that is being examined."""


def _parity(expr: Expr) -> int:
    """1 if the expression is plainly even in `_ROOT`, −1 if it is plainly odd, and 0 otherwise."""
    if expr == _ROOT:
        return -1
    if not expr.has(_ROOT):
        return 1
    parts = list(map(_parity, expr.args))
    if expr.is_Mul:
        return math.prod(parts)
    if expr.is_Pow and expr.exp.is_Integer:
        return parts[0] if expr.exp.is_odd else abs(parts[0])
    if isinstance(expr, _EVEN):
        return abs(parts[0])
    if isinstance(expr, _ODD + _ODD_INVERSES) or (expr.is_Add and set(parts) == {-1}):
        return parts[0]
    if expr.is_Add:  # Its terms may change places, as in exp(r) + exp(−r).
        mirrored = expr.xreplace({_ROOT: -_ROOT})
        return {expr: 1, -expr: -1}.get(mirrored, 0)
    return 0


def _even_parts(expr: Expr) -> set[Expr]:
    """The smallest parts of the expression that contain `_ROOT` and are even in it."""
    if not expr.has(_ROOT):
        return set()
    inner = set[Expr]().union(*map(_even_parts, expr.args))
    return inner or ({expr} if _parity(expr) == 1 else set())


def _with_series(even: Expr, square: Expr) -> Expr:
    """An even function of √square, with its Taylor series in `square` used near 0.

    The series has as many terms as second derivatives need.
    """
    closed = even.xreplace({_ROOT: sympy.sqrt(square)})
    # A sum of squares is of second order already, so the series can stop before square².
    count = 2 if square.is_polynomial() and _of_reals(square).is_nonnegative else 3
    terms = (
        even.diff(_ROOT, 2 * k).xreplace({_ROOT: sympy.S.Zero}) * square**k / math.factorial(2 * k)
        for k in range(count)
    )
    series = sympy.Add(*terms)
    if series.has(sympy.nan, sympy.zoo):  # Like sin(r)/r, it is undefined at 0 anyway.
        return closed
    return Where(Less(Magnitude(square), _NEAR_ZERO), series, closed)


def _is_root(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2)


def _of_reals(expr: Expr) -> Expr:
    """The expression in symbols that are known to be real, so that SymPy can tell its sign."""
    return expr.xreplace({symbol: sympy.Dummy(real=True) for symbol in expr.free_symbols})


def _smooth_in_root(expr: Expr, square: Expr) -> Expr:
    powers = (p for p in expr.atoms(sympy.Pow) if _is_root(p) and p.base == square)
    marked = expr.xreplace({power: _ROOT**power.exp.p for power in powers})
    if not _even_parts(marked):
        return expr
    while parts := _even_parts(marked):
        marked = marked.xreplace({part: _with_series(part, square) for part in parts})
    return marked.xreplace({_ROOT: sympy.sqrt(square)})


def _smooth_in_magnitude(expr: Expr, magnitude: Expr) -> Expr:
    """An even function of |u| is the same function of u."""
    marked = expr.xreplace({magnitude: _ROOT})
    while parts := _even_parts(marked):
        marked = marked.xreplace({p: p.xreplace({_ROOT: magnitude.args[0]}) for p in parts})
    return marked.xreplace({_ROOT: magnitude})


def _largest_first(parts: set[Expr]) -> list[Expr]:
    return list(sympy.ordered(parts))[::-1]


def smooth_at_zero(expr: Expr) -> Expr:
    """An equal expression, whose even functions of a square root or `abs` have derivatives at 0."""
    # Outer ones come first, since rewriting an inner one changes an outer one's argument.

    for magnitude in _largest_first(expr.atoms(Magnitude)):
        expr = _smooth_in_magnitude(expr, magnitude)
    calls = expr.atoms(*_ODD, *_ODD_INVERSES, *_EVEN, sympy.exp)
    roots = (power for call in calls for power in call.atoms(sympy.Pow) if _is_root(power))
    for square in _largest_first({root.base for root in roots if root.free_symbols}):
        if not _of_reals(square).is_positive:  # Otherwise it is never 0, as in hypot(x, 5).
            expr = _smooth_in_root(expr, square)
    return expr
