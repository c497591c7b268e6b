"""Converting SymPy's matrix expressions to the checker's terms."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import count
from numbers import Rational
from typing import Any

import sympy

from symkf.base.errors import InputError, quote
from symkf.checker import DEFINITE, PSD, Term
from symkf.matrices.reading.entries import as_trace
from symkf.matrices.terms import GENERAL, Letter, Sizes, block, combined, letter, number, transposed
from symkf.symbolic.exact import Expr, rational

MAX_POWER = 32


class UnsupportedError(Exception):
    """The expression is outside what the prover reads."""


class MatrixMean(sympy.MatrixExpr):  # type: ignore[misc]
    """The mean E[X] of a matrix expression."""

    @property
    def shape(self) -> Any:
        return self.args[0].shape

    def _sympystr(self, printer: Any) -> str:
        return f"E[{printer.doprint(self.args[0])}]"

    def _latex(self, printer: Any) -> str:
        return rf"\mathrm{{E}}\left[{printer._print(self.args[0])}\right]"


ScalarMean = sympy.Function("E", nargs=1)
"""The mean E(x) of a scalar. `nargs` sets it apart from a user's own function called E."""


def power(base: Term, exponent: Fraction) -> Term | None:
    """A whole or half power in terms of products, inverses and roots. None for any other."""
    if exponent.denominator > 2 or not 0 < abs(exponent.numerator) <= MAX_POWER:
        return None
    if exponent.denominator == 2:
        base = ("root", base)
    if exponent < 0:
        base = ("inverse", base)
    return combined("mul", [base] * abs(exponent.numerator))


def as_sympy(side: Any) -> Any:
    """A side of a relation as a SymPy object. A float stays a float, so that it can be refused."""
    if isinstance(side, sympy.MatrixBase):
        return side.as_immutable()
    if isinstance(side, sympy.Basic):
        return side
    exact = rational(side)
    return exact if isinstance(side, Rational) else sympy.Float(exact)


def _kind_of_scalar(symbol: Expr) -> str:
    if symbol.is_positive:
        return DEFINITE
    return PSD if symbol.is_nonnegative else GENERAL


class Converter:
    """Converts expressions to terms, and collects the letters that they use.

    It is given all the `sides` beforehand, to learn which symbols are sizes of matrices.
    """

    def __init__(self, sides: Iterable[Any]) -> None:
        self.symbols: dict[str, Expr] = {}
        """The symbols met so far, by name. The index of a sum is never among them."""
        self.letters: dict[str, Letter] = {}
        self._serial = count()
        self._dimensions: set[Expr] = set()
        for side in map(as_sympy, sides):
            for matrix in side.atoms(sympy.MatrixSymbol, sympy.Identity, sympy.ZeroMatrix):
                self._dimensions |= sympy.Tuple(*matrix.shape).free_symbols

    def _register(self, symbol: Expr) -> None:
        if self.symbols.setdefault(symbol.name, symbol) != symbol:
            raise InputError(f"two different symbols are called {quote(symbol.name)}")

    def _sizes(self, size: Expr) -> Sizes:
        """The blocks along an axis of this size.

        A sum, or a number above 1, may turn out to be split into blocks in any order. It becomes an
        unknown size, written "?=serial=a+b", which `shape_inference.py` resolves.
        """
        size = sympy.S.One * size
        if size.is_Symbol or size == 1:
            return (self._size_name(size),)
        parts = []
        for term in sympy.Add.make_args(size):
            times, name = (1, term) if term.is_Integer else term.as_coeff_Mul()
            whole = name.is_Symbol or (name.is_Integer and name > 0)
            if not whole or times != int(times) or times < 1:
                raise UnsupportedError(f"the size {size} is not a sum of symbols and numbers")
            parts += [self._size_name(name)] * int(times)
        return (f"?={next(self._serial)}={'+'.join(parts)}",)

    def _size_name(self, size: Expr) -> str:
        if size.is_Symbol:
            self._register(size)
            if not size.name.isidentifier():
                raise InputError(f"the size {quote(size)} needs a plain name, such as n")
            return str(size.name)
        return str(size)

    def _letter(self, symbol: Expr) -> Term:
        self._register(symbol)
        if symbol in self._dimensions:  # As a coefficient, a size is still that size.
            return ("trace", ("identity", self._sizes(symbol)))
        if symbol.name in self.letters:
            return letter(symbol.name)
        if isinstance(symbol, sympy.MatrixSymbol):
            self.letters[symbol.name] = Letter(self._sizes(symbol.rows), self._sizes(symbol.cols))
        elif symbol.is_real is False or not symbol.is_commutative:
            raise UnsupportedError(f"{symbol} is not a real scalar")
        else:
            self.letters[symbol.name] = Letter(None, None, _kind_of_scalar(symbol))
        return letter(symbol.name)

    def term(self, expr: Any) -> Term:
        expr = as_sympy(expr)
        if isinstance(expr, sympy.MatrixBase):
            if not expr.rows * expr.cols:
                raise UnsupportedError("a matrix is empty")
            cells = [
                [("mul", self.term(x), ("identity", ("1",))) for x in row] for row in expr.tolist()
            ]
            return block(cells)
        if expr.is_Float:
            # SymPy makes A + 1e-20*A into 1.0*A, so even a round float may hide an error.
            raise UnsupportedError(
                f"{float(expr)} is a float, which may have been rounded; "
                "write exact numbers, such as sympy.Rational(1, 2)"
            )
        if isinstance(expr, sympy.MatrixSymbol | sympy.Symbol):
            return self._letter(expr)
        if expr.is_Rational:
            return number(Fraction(expr.p, expr.q))
        if isinstance(expr, sympy.Identity | sympy.ZeroMatrix):
            rows, columns = map(self._sizes, expr.shape)
            return ("identity", rows) if expr.is_Identity else ("zero", rows, columns)
        if isinstance(expr, sympy.BlockMatrix):
            return block([[*map(self.term, row)] for row in expr.blocks.tolist()])
        if isinstance(expr, sympy.Add | sympy.Mul):
            operation = "add" if isinstance(expr, sympy.Add) else "mul"
            return combined(operation, [self.term(argument) for argument in expr.args])
        if isinstance(expr, sympy.Transpose):
            return transposed(self.term(expr.arg))
        if isinstance(expr, sympy.Trace | MatrixMean | ScalarMean):
            return ("trace" if isinstance(expr, sympy.Trace) else "mean", self.term(expr.args[0]))
        if isinstance(expr, sympy.MatPow | sympy.Pow) and expr.exp.is_Rational:
            found = power(self.term(expr.base), Fraction(expr.exp.p, expr.exp.q))
            if found:
                return found
        if (trace := as_trace(expr)) is not None:
            return self.term(trace)
        raise UnsupportedError(f"{quote(expr)} is outside the prover's algebra")
