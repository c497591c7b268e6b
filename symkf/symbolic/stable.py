"""Keeping an expression and its derivatives accurate in floats.

`differentiable` rewrites an expression so that its derivatives give no ∞/∞ or 0/0 where they exist.
`may_cancel` and `size_of_terms` find where its terms cancel, and how many digits are lost.
"""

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
    """Rewrite a power of 1/(c + k exp(u)) or of 1/cosh(u), whose derivative is ∞/∞ at large u."""
    base, exponent = power.args
    if isinstance(base, sympy.cosh):
        return _Sech(base.args[0]) ** -exponent
    c, rest = base.as_independent(*base.free_symbols, as_Add=True)
    k, growing = rest.as_independent(*base.free_symbols, as_Add=False)
    if isinstance(growing, sympy.exp) and c != 0 and (k / c).is_positive:
        return (_Logistic(-growing.args[0] - Logarithm(k / c)) / c) ** -exponent
    return power


def _is_norm(expr: Expr) -> bool:
    """Whether the expression is a positive odd power of the square root of a sum of squares."""
    if not (expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2 and expr.exp > 0):
        return False
    return all(map(_is_square, sympy.Add.make_args(expr.base)))


def _is_square(term: Expr) -> bool:
    """Whether the term is a positive number times even powers."""
    coefficient, rest = term.as_coeff_Mul()
    factors = sympy.Mul.make_args(rest)
    return coefficient > 0 and all(f.is_Pow and f.exp.is_even and f.exp > 0 for f in factors)


def _guarded_at_zero(expr: Expr) -> Expr:
    """Give a power or product that holds a norm its true derivative where the norm is 0.

    ‖v‖ has no derivative at v = 0, but ‖v‖³ and the drag term v‖v‖ do. The chain rule gives 0/0 for
    them, so a `Where` treats that point separately.
    """
    if _is_norm(expr) and expr.exp > 1:
        return Where(Equal(expr.base, 0), 0, expr)
    if not expr.is_Mul:
        return expr
    smooth = sympy.Mul(*(f for f in expr.args if f.free_symbols and f.is_polynomial()))
    guarded = expr
    for norm in sorted(filter(_is_norm, expr.atoms(sympy.Pow)), key=sympy.default_sort_key):
        if not smooth.free_symbols.isdisjoint(norm.free_symbols):
            at_zero = expr.xreplace({norm: sympy.S.Zero})
            if not at_zero.has(sympy.nan, sympy.zoo):
                guarded = Where(Both(Equal(norm.base, 0), Equal(smooth, 0)), at_zero, guarded)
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
        expr = expr.replace(lambda e: e.is_Mul or e.is_Pow, _guarded_at_zero)
    return without_overflow(expr)


def written_out(expr: Expr) -> Expr:
    """The expression with the helper functions of `without_overflow` replaced by their formulas."""
    if not expr.has(_Logistic, _Sech):
        return expr
    return expr.replace(lambda e: isinstance(e, _Logistic | _Sech), lambda e: e.written_out())


def _is_curved(expr: Expr) -> bool:
    """Whether the outermost operation is a smooth nonlinear function, other than a square."""
    elementary = expr.is_Function and not isinstance(expr, RealFunction)
    return bool(
        elementary or isinstance(expr, Logarithm | Power) or (expr.is_Pow and expr.exp != 2)
    )


def may_cancel(expr: Expr) -> bool:
    """Whether a function of a quantity is divided by that quantity, as in (1 − cos w)/w."""
    for product in expr.atoms(sympy.Mul):
        divisors = [f for f in product.args if f.is_Pow and f.exp.is_negative]
        symbols = {symbol for divisor in divisors for symbol in divisor.free_symbols}
        if not symbols:
            continue
        numerator = [f for f in product.args if f not in divisors]
        parts = (part for factor in numerator for part in sympy.preorder_traversal(factor))
        if any(_is_curved(part) and not symbols.isdisjoint(part.free_symbols) for part in parts):
            return True
    return False


@lru_cache(maxsize=1 << 14)
def size_of_terms(expr: Expr) -> Expr:
    """The expression's size if no terms cancelled. Its rounding error is about ε times this."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(size_of_terms, expr.args))
    if isinstance(expr, Where):
        return Where(expr.args[0], *map(size_of_terms, expr.args[1:]))
    if isinstance(expr, AsWritten):
        return size_of_terms(expr.args[0])
    if isinstance(expr, Logarithm):  # Near 1, the logarithm keeps its argument's absolute error.
        return Magnitude(expr) + 1
    return Magnitude(expr)
