"""Converting what a user passes, such as text, lists or SymPy objects, to checked exact values.

A `scope` maps each name that an expression may use to what the name stands for.
"""

from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import Any

import sympy

from symkf.base.errors import InputError, located, quote, unknown
from symkf.symbolic import written
from symkf.symbolic.exact import Expr, Matrix, least_eigenvalue, rational, real_value, text, tidy
from symkf.symbolic.functions import (
    COMPARISONS,
    FUNCTIONS,
    Both,
    Not,
    Power,
    RealFunction,
    Where,
    either,
)
from symkf.symbolic.lookup import Lookup
from symkf.symbolic.parser import DerivedValue, named, parse, parse_value
from symkf.symbolic.size_limits import check_exponent, checked
from symkf.symbolic.syntax import normal_name
from symkf.symbolic.values import Value, described, is_matrix, is_scalar, listing, scalars

_SYMPY_NAMES = {"Abs": "abs", "Min": "min", "Max": "max", "Mod": "mod", "ceiling": "ceil"}
_ROUNDING = 1e-13
"""Asymmetry or indefiniteness, relative to the variances, that a matrix of floats may carry."""


def expression(value: object, scope: Mapping[str, Expr]) -> Expr:
    """A scalar expression from text, a number or a SymPy expression, in the names of `scope`.

    A SymPy expression is rebuilt node by node, so that it obeys the same limits as text does.
    """
    if isinstance(value, str):
        return parse(value, scope)
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        return checked(rational(value))

    @cache
    def rebuild(expr: Expr) -> Expr:
        if expr.is_Symbol:
            if (name := normal_name(expr.name)) not in scope:
                raise unknown("name", name, scope)
            if isinstance(scope[name], Lookup):
                raise InputError(f"{name} is a table: write sympy.Function({name!r})(...)")
            if not is_scalar(meaning := named(scope[name])):
                raise InputError(
                    f"{name} is {described(meaning)}, but a SymPy symbol is a scalar; use "
                    "symbols for its components, or write the expression as text"
                )
            return meaning
        if len(expr.args) == 1 and isinstance(table := scope.get(type(expr).__name__), Lookup):
            return checked(table(rebuild(expr.args[0])))
        if expr.is_Atom:
            return checked(rational(expr) if expr.is_Float else _truth(expr))
        if isinstance(expr, sympy.Piecewise):
            branches = [(rebuild(test), rebuild(then)) for then, test in expr.args]
            if branches[-1][0] != 1:
                raise InputError("a Piecewise needs a last branch whose condition is True")
            _, result = branches.pop()
            for test, then in reversed(branches):
                result = Where(test, then, result)
            return result
        return checked(_combine(expr, [rebuild(argument) for argument in expr.args]))

    return rebuild(value)


def is_listed(given: object) -> bool:
    """Whether the value is a list, a tuple, an array or a SymPy matrix."""
    return isinstance(given, list | tuple | sympy.MatrixBase) or getattr(given, "ndim", 0) > 0


def shaped(given: object, scope: Mapping[str, Value], *, as_written: bool = False) -> Value:
    """Like `expression`, but the value may also be a vector, a matrix or a rotation."""
    if isinstance(given, str):
        return parse_value(given, scope, as_written=as_written)
    if isinstance(given, sympy.Symbol):
        meaning = named(scope.get(normal_name(given.name)), as_written=as_written)
        if not is_scalar(meaning):
            return meaning
    if not is_listed(given):
        formula = expression(given, scope)
        return written.with_one_division(formula) if as_written else formula
    return listing([shaped(item, scope, as_written=as_written) for item in listed(given)])


def defined(given: object, scope: Mapping[str, Value]) -> Value | DerivedValue:
    """The entry of a scope for a name that is defined as `given`. A constant is just its value."""
    value = shaped(given, scope)
    if all(entry.is_number for entry in scalars(value)):
        return value
    try:
        return DerivedValue(value, shaped(given, scope, as_written=True))
    except InputError as error:
        return DerivedValue(value, error)


def _truth(atom: Expr) -> Expr:
    """True and False as 1 and 0. Any other atom is unchanged."""
    return sympy.Integer(bool(atom)) if atom.is_Boolean else atom


def _combine(expr: Expr, arguments: list[Expr]) -> Expr:
    """Apply the outermost operation of a SymPy expression to its rebuilt arguments."""
    name = _SYMPY_NAMES.get(type(expr).__name__, type(expr).__name__)
    if expr.is_Add or expr.is_Mul or isinstance(expr, RealFunction):
        return expr.func(*arguments)
    if expr.is_Pow:
        check_exponent(arguments[1])
        return Power(*arguments)
    if expr.is_Relational:
        return COMPARISONS[expr.rel_op](*map(written.with_one_division, arguments))
    if name == "And":
        return reduce(Both, arguments)
    if name == "Or":
        return reduce(either, arguments)
    if name == "Not":
        return Not(*arguments)
    if name not in FUNCTIONS or isinstance(expr, sympy.core.function.AppliedUndef):
        raise unknown("function", name, FUNCTIONS)
    if name in written.JUMPS:
        return written.jump(name, arguments, list(map(written.with_one_division, arguments)))
    return FUNCTIONS[name][0](*arguments)


def listed(values: Any) -> list[Any]:
    """The items of a list, array or SymPy vector; a lone value is a list of one."""
    if isinstance(values, sympy.MatrixBase):
        return list(values) if 1 in values.shape else list(values.tolist())
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, Sequence) and not isinstance(values, str):
        return list(values)
    return [values]


def vector(values: object, size: int, scope: Mapping[str, Expr]) -> list[Expr]:
    """A flat or column vector of `size` expressions."""
    items = [entry for item in listed(values) for entry in listed(item)]
    if len(items) != size:
        raise InputError(f"expected {size} value(s), found {len(items)}")
    return [expression(item, scope) for item in items]


def square_matrix(rows: object, size: int, scope: Mapping[str, Expr]) -> Matrix:
    if isinstance(rows, str) and is_matrix(whole := parse_value(rows, scope)):
        if whole.shape != (size, size):
            raise InputError(f"expected a {size} x {size} matrix, not {described(whole)}")
        return sympy.ImmutableMatrix(whole.tolist())
    table = [listed(row) for row in listed(rows)]
    if [len(row) for row in table] != [size] * size:
        found = ", ".join(str(len(row)) for row in table[:12]) or "nothing"
        raise InputError(f"expected a {size} x {size} matrix, found rows of {found}")
    return sympy.ImmutableMatrix([[expression(entry, scope) for entry in row] for row in table])


def covariance(rows: object, size: int, scope: Mapping[str, Expr]) -> Matrix:
    """A covariance matrix. It must be symmetric and, if it is constant, positive semidefinite."""
    matrix = square_matrix(rows, size, scope)
    for i in range(size):
        for j in range(i):
            if not _mirrored(matrix, i, j):
                raise InputError(
                    f"not a covariance: it is not symmetric, since entry ({i + 1}, {j + 1}) is "
                    f"{quote(text(matrix[i, j]))} and ({j + 1}, {i + 1}) is "
                    f"{quote(text(matrix[j, i]))}"
                )
    matrix = sympy.ImmutableMatrix(size, size, lambda i, j: matrix[max(i, j), min(i, j)])
    if not matrix.free_symbols:
        lifted = matrix + sympy.diag(*matrix.diagonal()) * rational(_ROUNDING)
        if least_eigenvalue(lifted) is not None:
            least = least_eigenvalue(matrix)
            raise InputError(f"not a covariance: it has the negative eigenvalue {least:.6g}")
    return matrix


def _mirrored(matrix: Matrix, i: int, j: int) -> bool:
    """Whether the entries (i, j) and (j, i) are equal, to within rounding if they are numbers."""
    gap, scale = matrix[i, j] - matrix[j, i], matrix[i, i] * matrix[j, j]
    if gap.is_number and scale.is_number:
        return bool(abs(real_value(gap)) <= _ROUNDING * abs(real_value(scale)) ** 0.5)
    return bool(tidy(gap) == 0)


def constant(name: str, value: object) -> Expr:
    """An exact constant. Any error message starts with `name`."""
    with located(name):
        return expression(value, {})
