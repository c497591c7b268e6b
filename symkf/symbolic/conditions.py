"""The conditions under which an expression is defined, and signs that are evident from form.

A proof that divides by n − 1 holds only where n − 1 ≠ 0. Such side conditions are collected here,
and added to the scope of the claim.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import sympy

from symkf.symbolic.exact import Expr, expanded_terms, real_value, reduced, text

_UNDEFINED = frozenset([sympy.nan, sympy.zoo, sympy.oo, -sympy.oo])
_POLES = {
    sympy.log: lambda x: x,
    sympy.tan: sympy.cos,
    sympy.sec: sympy.cos,
    sympy.cot: sympy.sin,
    sympy.csc: sympy.sin,
    sympy.coth: sympy.sinh,
    sympy.atanh: lambda x: 1 - x**2,
}
"""For each function with a pole, what is zero there, as a function of its argument."""
_MOST_TERMS_TO_FACTOR = 60
_LONGEST_CONDITION = 60


class Condition(NamedTuple):
    """A side condition, such as "n − 1 ≠ 0", without which a statement is undefined."""

    expr: Expr
    relation: Literal["≠ 0", "> 0", "is invertible"] = "≠ 0"

    def holds_at(self, values: Mapping[Expr, Expr]) -> bool:
        value = real_value(self.expr.xreplace(values))
        if self.relation == "> 0":
            return value > 0
        return abs(value) > 0  # Unlike `value != 0`, this is false for NaN.


def _evident_sign(polynomial: Expr) -> int | None:
    """1 or -1 if every term has that sign by the assumptions on its symbols."""
    terms = sympy.Add.make_args(sympy.expand(polynomial))
    if all(term.is_nonnegative for term in terms):
        return 1
    return -1 if all(term.is_nonpositive for term in terms) else None


def evidently_nonnegative(expr: Expr) -> bool:
    """Whether a rational function is a product of even powers and of sums of terms of one sign."""
    if not expr.is_commutative or expr.has(sympy.Float):
        return False
    if expr.is_nonnegative:  # Factoring would hide the squares in a sum of them.
        return True
    sign = 1
    for factor in sympy.Mul.make_args(sympy.factor(expr)):
        base, power = factor.as_base_exp()
        if power.is_even and base.is_real:
            continue
        found = _evident_sign(base)
        if found is None or not power.is_real or (found < 0 and not power.is_odd):
            return False
        sign *= found
    return sign > 0


@lru_cache(maxsize=1024)
def nonzero(divisor: Expr) -> tuple[Condition, ...]:
    """The conditions for dividing by this, except those that its symbols' assumptions ensure."""
    if not divisor.is_commutative:
        return (Condition(divisor, "is invertible"),)
    if divisor.is_zero is False:
        return ()
    numerator = sympy.numer(reduced(divisor))
    if numerator.has(sympy.Function) and sympy.simplify(numerator) == 0:
        numerator = sympy.S.Zero
    if expanded_terms(numerator) <= _MOST_TERMS_TO_FACTOR:
        numerator = sympy.factor(numerator)
    bases = (factor.base if factor.is_Pow else factor for factor in sympy.Mul.make_args(numerator))
    return tuple(Condition(base) for base in bases if base.is_zero is not False)


def _conditions(expr: Expr, seen: set[Expr]) -> Iterator[Condition]:
    if expr.is_Atom:
        if expr in _UNDEFINED:
            yield Condition(sympy.S.Zero)
    elif expr not in seen:
        seen.add(expr)
        if (expr.is_Pow or isinstance(expr, sympy.MatPow)) and not expr.exp.is_nonnegative:
            yield from nonzero(expr.base)
        elif expr.func in _POLES:
            yield from nonzero(_POLES[expr.func](expr.args[0]))
        # The limits of a sum or an integral are skipped, since they may be infinite.
        parts = expr.args[:1] if hasattr(expr, "limits") else expr.args
        for part in parts:
            yield from _conditions(part, seen)


def side_conditions(expressions: Iterable[Expr]) -> list[Condition]:
    """The conditions under which all the expressions are defined.

    If one of them is never defined, the list includes the impossible condition 0 ≠ 0.
    """
    seen: set[Expr] = set()
    return list(dict.fromkeys(found for expr in expressions for found in _conditions(expr, seen)))


def never_met(conditions: Iterable[Condition]) -> bool:
    return any(condition.expr == 0 for condition in conditions)


def scope_with(scope: str, conditions: Iterable[Condition]) -> str:
    """The text of a scope, followed by "where ..." and the conditions that it does not state."""
    given = list(conditions)
    stated = [part.strip() for part in scope.replace(";", ",").split(",")]
    missing = []
    for expr, relation in given:
        if relation == "≠ 0" and Condition(expr, "> 0") in given:
            continue
        words = f"{text(expr)} {relation}"
        if len(words) > _LONGEST_CONDITION:
            words = "no denominator is 0"
        if words not in stated and words not in missing:
            missing.append(words)
    if not missing:
        return scope
    clause = f"where {' and '.join(missing)}"
    return f"{scope}, {clause}" if scope else clause
