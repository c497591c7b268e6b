"""Arithmetic that keeps the order in which the user wrote it, for the arguments of a jump.

SymPy turns (k + 1)/3 into k/3 + 1/3, and each third is then rounded. In a smooth function that
changes the last digit, but inside `floor` it can change the result by a whole unit. Neither SymPy,
the code generators nor a C compiler rearrange the operations here, so floats take the same *steps*
as they would in Python. As everywhere, a constant part is computed exactly and rounded once.
"""

from collections.abc import Sequence
from typing import Any

import sympy

from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import FUNCTIONS, Floor, RealFunction, Stepwise

_WHOLE_FLOATS = 2**53
"""Up to here, every whole number is a float."""


class _Operation(RealFunction):
    """An operation that SymPy cannot rearrange.

    Its ordinary `formula` is used to differentiate it, to print it, and to evaluate it on
    constants.
    """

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
    """A sum that is computed from left to right."""

    operation = "sum_in_order"

    @staticmethod
    def formula(*operands: Expr) -> Expr:
        return sympy.Add(*operands)


class Product(_Operation):
    """A product that is computed from left to right."""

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
    """left + right, as written. A long sum is kept flat, to stay within the depth limit."""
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
"""The functions that are computed differently from their ordinary formulas."""

JUMPS = ("floor", "ceil", "sign", "mod", "atan2")
"""The functions with a jump, besides `where`."""


def jump(name: str, formulas: Sequence[Expr], steps: Sequence[Expr]) -> Expr:
    """Apply one of the `JUMPS`, given its arguments both as formulas and as steps."""
    function = FUNCTIONS[name][0]
    if name == "mod":
        x, period = formulas
        return AsWritten(x - period * Periods(*steps), Remainder(*steps))
    if name != "atan2":
        return function(*steps)
    # The arguments of most bearings are plain differences, which SymPy cannot reorder. The formula
    # is then used, so that generated code can share work between it and its derivatives.
    if all(map(_is_plain, steps)):
        return function(*formulas)
    return AsWritten(function(*formulas), function(*steps))


def _is_plain(steps: Expr) -> bool:
    """Whether the steps are at most one addition, which can be done in only one order."""
    terms = steps.args if isinstance(steps, Sum) else [steps]
    return len(terms) <= 2 and not any(term.has(_Operation) for term in terms)


def with_one_division(formula: Expr) -> Expr:
    """Steps for an expression that was given in SymPy, where the order of writing is lost.

    Its fractions are put over one denominator, so k/3 + 1/3 becomes (k + 1)/3 again.
    """
    if formula.is_Atom or formula.is_number or isinstance(formula, Stepwise):
        return formula
    if isinstance(formula, AsWritten):
        return formula.args[1]
    content, rest = formula.as_content_primitive()
    if 1 < content.q <= _WHOLE_FLOATS and content.p <= _WHOLE_FLOATS:
        return Quotient(content.p * with_one_division(rest), content.q)
    return formula.func(*map(with_one_division, formula.args))
