"""Where floats let an expression down: overflow and 0/0 in its derivatives, and cancellation."""

from functools import lru_cache

import sympy

from symkf.symbolic.even_functions import smooth_at_zero
from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import (
    Both,
    Equal,
    Logarithm,
    Magnitude,
    Power,
    RealFunction,
    Where,
)
from symkf.symbolic.written import AsWritten


class _Logistic(RealFunction):
    operation = "logistic"

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * _Logistic(-self.args[0])

    def written_out(self) -> Expr:
        return 1 / (1 + sympy.exp(-self.args[0]))


class _Sech(RealFunction):
    operation = "sech"

    def fdiff(self, argindex: int = 1) -> Expr:
        return -self * sympy.tanh(self.args[0])

    def written_out(self) -> Expr:
        return 1 / sympy.cosh(self.args[0])


def _bounded(power: Expr) -> Expr:
    """A power of 1/(c + k exp(u)) or of 1/cosh(u), whose usual derivative is ∞/∞ far out."""
    base, exponent = power.args
    if isinstance(base, sympy.cosh):
        return _Sech(base.args[0]) ** -exponent
    c, rest = base.as_independent(*base.free_symbols, as_Add=True)
    k, growing = rest.as_independent(*base.free_symbols, as_Add=False)
    if isinstance(growing, sympy.exp) and c != 0 and (k / c).is_positive:
        return (_Logistic(-growing.args[0] - Logarithm(k / c)) / c) ** -exponent
    return power


def _is_norm(expr: Expr) -> bool:
    """Whether it is an odd power of the root of a sum of squares."""
    if not (expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2 and expr.exp > 0):
        return False
    terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(expr.base))
    return all(
        c > 0 and all(f.is_Pow and f.exp.is_even and f.exp > 0 for f in sympy.Mul.make_args(rest))
        for c, rest in terms
    )


def _at_rest(expr: Expr) -> Expr:
    """A norm has no derivative at 0, but its cube has, and so has its product with a zero."""
    if _is_norm(expr) and expr.exp > 1:
        return Where(Equal(expr.base, 0), 0, expr)
    if not expr.is_Mul:
        return expr
    smooth = sympy.Mul(*(f for f in expr.args if f.free_symbols and f.is_polynomial()))
    guarded = expr
    for norm in sorted(filter(_is_norm, expr.atoms(sympy.Pow)), key=sympy.default_sort_key):
        if not smooth.free_symbols.isdisjoint(norm.free_symbols):
            resting = expr.xreplace({norm: sympy.S.Zero})
            if not resting.has(sympy.nan, sympy.zoo):
                guarded = Where(Both(Equal(norm.base, 0), Equal(smooth, 0)), resting, guarded)
    return guarded


def without_overflow(expr: Expr) -> Expr:
    """The same function, in terms whose derivatives stay bounded. `written_out` undoes it."""
    if not expr.has(sympy.exp, sympy.cosh):
        return expr
    return expr.replace(lambda e: e.is_Pow and e.exp.is_Integer and e.exp < 0, _bounded)


def differentiable(expr: Expr) -> Expr:
    """The same function, in a form whose derivatives can be evaluated wherever they exist."""
    expr = smooth_at_zero(expr)
    if any(map(_is_norm, expr.atoms(sympy.Pow))):
        expr = expr.replace(lambda e: e.is_Mul or e.is_Pow, _at_rest)
    return without_overflow(expr)


def written_out(expr: Expr) -> Expr:
    if not expr.has(_Logistic, _Sech):
        return expr
    return expr.replace(lambda e: isinstance(e, _Logistic | _Sech), lambda e: e.written_out())


def _is_curved(expr: Expr) -> bool:
    elementary = expr.is_Function and not isinstance(expr, RealFunction)
    return bool(
        elementary or isinstance(expr, Logarithm | Power) or (expr.is_Pow and expr.exp != 2)
    )


def may_cancel(expr: Expr) -> bool:
    """Whether it divides a function of a quantity by that quantity, as (1 − cos w)/w does."""
    for product in expr.atoms(sympy.Mul):
        below = [f for f in product.args if f.is_Pow and f.exp.is_negative]
        symbols = {symbol for factor in below for symbol in factor.free_symbols}
        above = (f for f in product.args if symbols and f not in below)
        parts = (part for factor in above for part in sympy.preorder_traversal(factor))
        if any(_is_curved(part) and not symbols.isdisjoint(part.free_symbols) for part in parts):
            return True
    return False


@lru_cache(maxsize=1 << 14)
def size_of_terms(expr: Expr) -> Expr:
    """Its value if no terms cancelled. Its rounding error is about ε times that."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(size_of_terms, expr.args))
    if isinstance(expr, Where):
        return Where(expr.args[0], *map(size_of_terms, expr.args[1:]))
    if isinstance(expr, AsWritten):
        return size_of_terms(expr.args[0])
    if isinstance(expr, Logarithm):  # Near 1, the logarithm keeps its argument's absolute error.
        return Magnitude(expr) + 1
    return Magnitude(expr)
