"""Arithmetic that stays as the user wrote it, for whatever decides a jump.

SymPy turns (k + 1)/3 into k/3 + 1/3, and each third is then rounded. That costs a smooth function
its last digit, but `floor` a whole unit. SymPy, the recorder and a C compiler all leave the
operations here as they are, so floats take the steps that they would in Python. As everywhere, a
part that is constant is worked out exactly, and rounded once.
"""

from collections.abc import Sequence
from typing import Any

import sympy

from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import FUNCTIONS, Floor, RealFunction, Stepwise

_WHOLE_FLOATS = 2**53
"""Up to here, every whole number is a float."""


class _Operation(RealFunction):
    """It is differentiated, shown and worked out for constants as its ordinary formula is."""

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        raise NotImplementedError

    @classmethod
    def eval(cls, *operands: Expr) -> Expr:
        return cls.formula(*operands) if all(x.is_number for x in operands) else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.formula(*self.args).diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.formula(*self.args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = rf"\left({printer._print(self.formula(*self.args))}\right)"
        return shown if exp is None else f"{shown}^{{{exp}}}"


class Sum(_Operation):
    """From left to right."""

    operation = "sum_in_order"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return sympy.Add(*operands)


class Product(_Operation):
    """From left to right."""

    operation = "product_in_order"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return sympy.Mul(*operands)


class Quotient(_Operation):
    """A true division, never a product with a rounded reciprocal."""

    operation = "quotient"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return operands[0] / operands[1]


class Remainder(_Operation):
    """Python's `%`."""

    operation = "remainder"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        x, period = operands
        return x - period * Periods(x, period)


class Log2(_Operation):
    """Unlike log(x)/log(2), it is exact at the powers of 2."""

    operation = "log2"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return FUNCTIONS["log2"][0](*operands)


class Log10(_Operation):
    operation = "log10"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return FUNCTIONS["log10"][0](*operands)


class Periods(Stepwise):
    """Python's `//`: the whole periods that `Remainder` takes away."""

    operation = "periods"

    @classmethod
    def eval(cls, x: Expr, period: Expr) -> Expr:
        if period == 0:
            return sympy.nan
        return Floor(x / period) if x.is_number and period.is_number else None

    def _sympystr(self, printer: Any) -> str:
        return str(printer.doprint(Floor(self.args[0] / self.args[1])))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = str(printer._print(Floor(self.args[0] / self.args[1])))
        return shown if exp is None else f"{shown}^{{{exp}}}"


class AsWritten(_Operation):
    """One quantity in two forms: a formula for algebra and derivatives, and steps for its value."""

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return operands[0]

    @classmethod
    def eval(cls, formula: Expr, steps: Expr) -> Expr:
        return formula if formula.is_number or formula == steps else None


def add(left: Expr, right: Expr) -> Expr:
    """A long sum stays flat, and so within the limit on depth."""
    if left == 0 or right == 0:
        return left + right
    return Sum(*left.args, right) if isinstance(left, Sum) else Sum(left, right)


def multiply(left: Expr, right: Expr) -> Expr:
    if left == 0 or right == 0:  # A parameter of 0 switches a term off, here as elsewhere.
        return sympy.S.Zero
    if left == 1 or right == 1:
        return left * right
    return Product(*left.args, right) if isinstance(left, Product) else Product(left, right)


def divide(left: Expr, right: Expr) -> Expr:
    if right == 0:
        return sympy.nan
    return left if right == 1 else Quotient(left, right)


STEPS = {"mod": Remainder, "log2": Log2, "log10": Log10}
"""The functions whose steps differ from their formulas."""

JUMPS = ("floor", "ceil", "sign", "mod", "atan2")
"""The functions with a jump, besides `where`."""


def jump(name: str, formulas: Sequence[Expr], steps: Sequence[Expr]) -> Expr:
    """One of the `JUMPS`, from both forms of its arguments."""
    function = FUNCTIONS[name][0]
    if name == "mod":
        x, period = formulas
        return AsWritten(x - period * Periods(*steps), Remainder(*steps))
    if name != "atan2":
        return function(*steps)
    # Most bearings are of plain differences. Those are exact anyway, and share work with their
    # derivatives.
    if all(map(_is_plain, steps)):
        return function(*formulas)
    return AsWritten(function(*formulas), function(*steps))


def _is_plain(steps: Expr) -> bool:
    """Whether it is at most one addition, which has no other order."""
    terms = steps.args if isinstance(steps, Sum) else [steps]
    return len(terms) <= 2 and not any(term.has(_Operation) for term in terms)


def with_one_division(formula: Expr) -> Expr:
    """Steps for a formula that came from SymPy, which has forgotten how it was written.

    Its fractions are brought over one denominator, so k/3 + 1/3 is (k + 1)/3 again.
    """
    if formula.is_Atom or formula.is_number or isinstance(formula, Stepwise):
        return formula
    if isinstance(formula, AsWritten):
        return formula.args[1]
    content, rest = formula.as_content_primitive()
    if 1 < content.q <= _WHOLE_FLOATS and content.p <= _WHOLE_FLOATS:
        return Quotient(content.p * with_one_division(rest), content.q)
    return formula.func(*map(with_one_division, formula.args))
