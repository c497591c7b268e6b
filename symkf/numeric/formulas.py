"""SymPy expressions as Python functions that any kind of number can be passed to."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import sympy

from symkf.base.errors import InputError
from symkf.symbolic.exact import Expr, real_value
from symkf.symbolic.functions import SeriesFunction, Where
from symkf.symbolic.lookup import TableColumn
from symkf.symbolic.written import AsWritten

_TINY = sympy.Rational(1, 2**600)
"""A very small power of 2, so that multiplying by it causes no rounding."""


class Formulas:
    """A list of expressions, which `sympy.lambdify` compiles once for each kind of number.

    The symbols come in `groups`, such as states and parameters. `places` has the indices of the
    expressions that are not zero, and `expressions` has only those.
    """

    def __init__(self, groups: Sequence[Sequence[Expr]], expressions: Sequence[Expr]) -> None:
        self.symbols = [symbol for group in groups for symbol in group]
        self.size = len(expressions)
        # Hessians are mostly zeros, so only the other entries are evaluated.
        self.places = [place for place, expr in enumerate(expressions) if expr != 0]
        self.expressions = [expressions[place] for place in self.places]
        self.varies = self.uses(self.symbols)
        self._functions: dict[Hashable, Callable[..., list[Any]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Compiled functions cannot be pickled, so they are left out and made again."""
        return {**vars(self), "_functions": {}}

    def uses(self, symbols: Sequence[Expr]) -> bool:
        return any(not expr.free_symbols.isdisjoint(symbols) for expr in self.expressions)

    def function(
        self, kind: Hashable, operations: Mapping[str, Any], digits: int | None = None
    ) -> Callable[..., list[Any]]:
        """A function from the values of all symbols to the values of the non-zero expressions.

        It is cached under `kind`, and calls only the given `operations`. With `digits`, constants
        keep that precision, and a `where` evaluates only the branch that it takes.
        """
        if kind not in self._functions:
            # Users' names stay out of generated code.
            names = {symbol: sympy.Symbol(f"v{k}") for k, symbol in enumerate(self.symbols)}
            body = [_computable(expr.xreplace(names), digits or 17) for expr in self.expressions]
            columns = {column.name: column for expr in body for column in expr.atoms(TableColumn)}
            self._functions[kind] = sympy.lambdify(
                list(names.values()),
                body,
                modules=[{**operations, **columns}],
                printer=lambda expr: _source(expr, digits),
                cse=False if digits else partial(sympy.cse, order="none", list=False),
                use_imps=False,
                docstring_limit=0,
            )
        return self._functions[kind]


def _computable(expr: Expr, digits: int) -> Expr:
    """The expression with special functions written out, and `AsWritten` replaced by its steps."""
    return expr.replace(
        lambda part: isinstance(part, SeriesFunction | AsWritten),
        lambda part: part.args[1] if isinstance(part, AsWritten) else part.elementary(digits),
    )


def _source(expr: Expr, digits: int | None) -> str:
    """Python source in which everything but +, - and * is a call of a named operation."""
    source = partial(_source, digits=digits)
    if expr.is_Symbol or isinstance(expr, TableColumn):
        return str(expr.name)
    if expr.is_number:
        if digits:
            return f"number('{expr.evalf(digits + 5)}')"
        value = real_value(expr)
        return f"({value!r})" if math.isfinite(value) else f"float('{value!r}')"
    if expr.is_Add:
        return f"({' + '.join(map(source, expr.args))})"
    if expr.is_Mul and not digits and _underflows(factor := _constant_factor(expr)):
        # The constant is too small for a float, but the product may not be. Apply it in two parts.
        rest = sympy.Mul(*(f for f in expr.args if not f.is_number))
        return f"({source(_TINY)} * {source(rest)} * {source(factor / _TINY)})"
    if expr.is_Mul or _is_reciprocal(expr):
        factors = sympy.Mul.make_args(expr)
        above = " * ".join(source(f) for f in factors if not _is_reciprocal(f)) or "1"
        below = " * ".join(source(f.base**-f.exp) for f in factors if _is_reciprocal(f))
        return f"divide({above}, {below})" if below else f"({above})"
    if expr.is_Pow:
        if expr.exp.is_Rational and expr.exp.q <= 2:
            base = source(expr.base) if expr.exp.q == 1 else f"sqrt({source(expr.base)})"
            return base if expr.exp.p == 1 else f"whole_power({base}, {expr.exp.p})"
        return f"pow({source(expr.base)}, {source(expr.exp)})"
    if digits and isinstance(expr, Where):
        return "({1} if {0} else {2})".format(*map(source, expr.args))
    if isinstance(expr, sympy.atan2):
        return "bearing({}, {})".format(*map(source, expr.args))
    if isinstance(expr, sympy.cot):  # SymPy rewrites tan(π/2 − x) as cot(x).
        return f"divide(1, tan({source(expr.args[0])}))"
    if isinstance(expr, sympy.Abs):  # SymPy rewrites √(x²) as |x|, if x is real.
        return f"abs({source(expr.args[0])})"
    if not expr.is_Function:
        raise InputError(f"cannot evaluate {type(expr).__name__}")
    name = getattr(expr, "operation", type(expr).__name__)
    return f"{name}({', '.join(map(source, expr.args))})"


def _constant_factor(product: Expr) -> Expr:
    return sympy.Mul(*(factor for factor in product.args if factor.is_number))


def _underflows(constant: Expr) -> bool:
    return abs(real_value(constant)) < sys.float_info.min


def _is_reciprocal(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp < 0)
