"""Exact numbers and expressions: making them, simplifying them, and testing them for zero."""

import math
import operator
import sys
from collections import defaultdict
from fractions import Fraction
from functools import cache, reduce
from numbers import Integral, Real
from typing import Any, TypeAlias

import mpmath
import sympy
from sympy.core.evalf import PrecisionExhausted

from symkf.base.errors import InputError, quote

Expr: TypeAlias = Any
"""A SymPy expression. SymPy ships no types, so the name is for the reader."""

Matrix: TypeAlias = Any
"""A SymPy matrix."""

_MAX_EXPANDED_TERMS = 20_000
_MAX_EXPLICIT = 6
_DIGITS = 100


def rational(value: object) -> Expr:
    """A number as the exact decimal that it prints as: 0.1 becomes 1/10."""
    if isinstance(value, bool) or not isinstance(value, Real | sympy.Float):
        raise InputError(f"{quote(value)} is not a number")
    if isinstance(value, Integral):
        return sympy.Integer(int(value))
    if isinstance(value, Fraction | sympy.Rational):
        return sympy.Rational(value.numerator, value.denominator)
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return rational(Fraction(repr(float(value))))


def simplest(value: float) -> Expr | None:
    """The short decimal or simple fraction that a float stands for, give or take rounding."""
    if float(f"{value:.12e}") == value:
        return rational(value)
    for guess in (Fraction(value).limit_denominator(10**5), Fraction(f"{value:.9e}")):
        if abs(guess - Fraction(value)) <= 64 * sys.float_info.epsilon * abs(value):
            return rational(guess)
    return None


def expanded_terms(expr: Expr) -> int:
    """An upper bound on the number of terms that expanding would give."""
    if expr.is_Add:
        return sum(map(expanded_terms, expr.args))
    if expr.is_Mul:
        return math.prod(map(expanded_terms, expr.args))
    if expr.is_Pow and expr.exp.is_Rational:
        terms, power = expanded_terms(expr.base), math.ceil(abs(expr.exp))
        return math.comb(terms + power - 1, power)
    return max(map(expanded_terms, expr.args), default=1)


def _expanded(expr: Expr) -> Expr:
    """The same as `sympy.expand`, but far quicker on large polynomials.

    Each part that is not a sum, product or whole power is a *leaf*. The leaves become the variables
    of a sparse polynomial ring, which does the multiplying.
    """
    if not expr.is_commutative:
        return sympy.expand(expr)

    def is_arithmetic(part: Expr) -> bool:
        return bool(
            part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer and part.exp > 0)
        )

    @cache
    def leaves(part: Expr) -> frozenset[Expr]:
        if is_arithmetic(part):
            return frozenset().union(*map(leaves, part.args))
        return frozenset() if part.is_Rational else frozenset([part])

    @cache
    def polynomial(part: Expr) -> Any:
        if not is_arithmetic(part):
            return ring(part) if part.is_Rational else generators[part]
        if part.is_Pow:
            return polynomial(part.base) ** int(part.exp)
        return reduce(operator.add if part.is_Add else operator.mul, map(polynomial, part.args))

    ring, *variables = sympy.ring(f"x:{len(leaves(expr))}", sympy.QQ)
    generators = dict(zip(leaves(expr), variables, strict=True))
    result = polynomial(expr).as_expr(*generators)
    # The square of a leaf such as √(n + 1) is a new sum, which is still to be multiplied out.
    plain = all(leaf.is_Symbol or all(arg.is_Atom for arg in leaf.args) for leaf in generators)
    return result if plain else sympy.expand(result)


def tidy(value: Any, *, always: bool = False) -> Expr:
    """The value expanded, so that its terms cancel.

    An expression that would have too many terms is returned unchanged, unless `always` is set.
    """
    expr = value if isinstance(value, sympy.Basic) else rational(value)
    if expr.is_Atom or (not always and expanded_terms(expr) > _MAX_EXPANDED_TERMS):
        return expr
    return _expanded(expr)


def reduced(expr: Expr) -> Expr:
    """The expression as one fraction, which is 0 if the expression is 0 as a rational function."""
    expr = expr if expr.is_Atom else _expanded(expr)
    if expr == 0 or not expr.is_commutative:
        return expr
    if _vanishes_by_monomials(expr):
        return sympy.S.Zero
    return _as_one_fraction(expr)


def _vanishes_by_monomials(expr: Expr) -> bool:
    """Whether an expanded sum is 0 because the coefficient of each of its monomials is 0.

    The monomials are in those symbols that never occur inside a square root, a denominator or a
    function. Their coefficients are small and often equal, so testing each of them is far quicker
    than putting the whole sum over one denominator.
    """
    terms = [sympy.Mul.make_args(term) for term in sympy.Add.make_args(expr)]

    def is_plain(factor: Expr) -> bool:
        base, power = factor.as_base_exp()
        return bool(base.is_Symbol and power.is_Integer and power > 0)

    factors = {factor for term in terms for factor in term}
    inner = set[Expr]().union(*(factor.free_symbols for factor in factors if not is_plain(factor)))
    outer = {factor for factor in factors if is_plain(factor) and not factor.free_symbols & inner}
    coefficients: dict[frozenset[Expr], list[Expr]] = defaultdict(list)
    for term in terms:
        rest = sympy.Mul(*(factor for factor in term if factor not in outer))
        coefficients[frozenset(outer.intersection(term))].append(rest)
    if len(coefficients) == 1:
        return False  # Nothing is gained.
    distinct = {sympy.Add(*parts).as_content_primitive()[1] for parts in coefficients.values()}
    return all(_as_one_fraction(coefficient) == 0 for coefficient in distinct)


def _as_one_fraction(expr: Expr) -> Expr:
    numerator, denominator = sympy.fraction(sympy.together(expr))
    return sympy.expand(numerator) / denominator


def entries(value: Any) -> list[Expr]:
    """The scalars of an expression, matrix, array or nested list, row by row."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [entry for item in value for entry in entries(item)]
    return [value if isinstance(value, sympy.Basic) else rational(value)]


def _word(expr: Expr) -> Expr:
    """A matrix expression in non-commuting symbols, which `expand` can multiply out in full."""
    if not isinstance(expr, sympy.MatrixExpr):
        return expr
    if expr.is_Identity or expr.is_ZeroMatrix:
        return sympy.Integer(int(bool(expr.is_Identity)))
    if isinstance(expr, sympy.MatAdd | sympy.MatMul):
        return (sympy.Add if expr.is_Add else sympy.Mul)(*map(_word, expr.args))
    if isinstance(expr, sympy.MatPow) and expr.exp.is_Integer:
        return _word(expr.base) ** expr.exp
    return sympy.Symbol(sympy.srepr(expr), commutative=False)


def _difference(left: Expr, right: Expr) -> Expr:
    """left − right, simplified so that it is 0 if the two are found to be equal."""
    if not isinstance(left, sympy.MatrixExpr):
        return reduced(left - right)
    gap = (left if right == 0 else left - right).doit()
    if sympy.expand(_word(gap)) == 0:
        return sympy.S.Zero
    # Entry by entry, a product with an inverse would be enormous.
    small = all(sympy.S(size).is_Integer and size <= _MAX_EXPLICIT for size in gap.shape)
    if small and not gap.has(sympy.Inverse) and residual(gap.as_explicit().doit(), 0) == 0:
        return sympy.S.Zero
    return gap


def residual(left: Any, right: Any) -> Expr:
    """The first entry of left - right that does not reduce to zero, or 0 if none."""
    lefts, rights = entries(left), entries(right)
    if rights == [0]:
        rights *= len(lefts)
    differences = (_difference(a, b) for a, b in zip(lefts, rights, strict=True))
    return next((difference for difference in differences if difference != 0), sympy.S.Zero)


def approximate(expr: Expr, digits: int = _DIGITS) -> Expr:
    """A constant evaluated to `digits` correct digits, or 0 if its terms cancel completely."""
    try:
        return expr.evalf(digits, maxn=digits + 400, strict=True)
    except PrecisionExhausted:
        # Some part cancelled. The whole is zero if its value depends on the working precision.
        coarse, fine = (expr.evalf(digits, maxn=digits + extra) for extra in (200, 400))
        stable = fine.is_comparable and abs(coarse - fine) <= abs(fine) / 10**10
        return fine if stable and fine._prec > 1 else sympy.S.Zero


def real_value(expr: Expr) -> float:
    """A constant as a float: NaN where it is undefined or not real."""
    value = expr if expr.is_Rational else approximate(expr, 20)
    return float(value) if value.is_Rational or value.is_Float else math.nan


def least_eigenvalue(matrix: Matrix) -> float | None:
    """The least eigenvalue of a constant symmetric matrix if it is negative, and otherwise None.

    The matrix is first scaled to a unit diagonal, so units do not matter. The test uses 100 digits.
    """
    # Most covariances are diagonal, and setting up the high precision takes longer than the test.
    if matrix.is_diagonal() and all(v.is_Rational and v >= 0 for v in matrix):
        return None
    context = mpmath.mp.clone()
    context.dps = _DIGITS
    values = context.matrix(matrix.applyfunc(approximate).tolist())
    size = values.rows
    # In a PSD matrix, a zero on the diagonal has only zeros in its row.
    if any(values[i, j] for i in range(size) if not values[i, i] for j in range(size)):
        return float(min(context.eigsy(values, eigvals_only=True)))
    scale = context.diag([1 / context.sqrt(abs(values[i, i]) or 1) for i in range(size)])
    shifted = scale * values * scale + context.eye(size) * context.mpf(10) ** (20 - _DIGITS)
    try:
        context.cholesky(shifted)
    except ValueError:
        return float(min(context.eigsy(values, eigvals_only=True)))
    return None


def text(expr: Any) -> str:
    """An expression in the syntax that the parser reads."""
    return str(sympy.sstr(expr)).replace("**", "^")
