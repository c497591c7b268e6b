"""What the steps of a proof have shown, and what follows from that without more algebra."""

from typing import NamedTuple

import sympy

from symkf.matrices.claims import MatrixRelation
from symkf.symbolic.exact import Expr
from symkf.symbolic.pairing import UnpairedSidesError, paired


class Fact(NamedTuple):
    """A statement in the one form in which it is looked up.

    An equation has the entries of its sides. An inequality has one thing on each side, so that a
    matrix with no negative entry never passes for a PSD one.
    """

    left: tuple[Expr, ...]
    sign: str
    right: tuple[Expr, ...]


def _is_scalar(value: Expr) -> bool:
    return isinstance(value, sympy.Expr) and not value.is_Matrix and bool(value.is_commutative)


def _side(value: Expr) -> Expr:
    if isinstance(value, sympy.MatrixBase):
        return value.as_immutable()
    if isinstance(value, sympy.Basic):
        return value
    ((scalar, _), *others) = paired(value, 0)
    if others:
        raise UnpairedSidesError("a side of an inequality is one expression or matrix, not a list")
    return scalar


def as_fact(statement: MatrixRelation) -> Fact:
    if statement.sign == "=":
        left, right = zip(*paired(statement.left, statement.right), strict=True)
        return Fact(left, "=", right)
    larger, smaller = _side(statement.left), _side(statement.right)
    # A difference of floats may round to 0.
    if _is_scalar(larger) and _is_scalar(smaller) and not smaller.has(sympy.Float):
        return sign_of(larger - smaller, statement.sign)
    return Fact((larger,), statement.sign, (smaller,))


def sign_of(value: Expr, sign: str = ">=") -> Fact:
    return Fact((value,), sign, (sympy.S.Zero,))


class Facts:
    """Nothing here expands or factors, or reads a sign off a symbol. That is the work of steps."""

    def __init__(self) -> None:
        self._known: set[Fact] = set()

    def add(self, fact: Fact) -> None:
        self._known.add(fact)
        if fact.sign == ">":
            self._known.add(fact._replace(sign=">="))
        if fact.sign == "=":
            pairs = zip(fact.left, fact.right, strict=True)
            self._known.update(Fact((left,), "=", (right,)) for left, right in pairs)

    def imply(self, fact: Fact) -> bool:
        """Whether it was shown, or is the sign of something that was shown equal to its side."""
        if fact in self._known:
            return True
        if fact.sign == "=":
            return Fact(fact.right, "=", fact.left) in self._known
        (value,) = fact.left
        if fact != sign_of(value, fact.sign) or not _is_scalar(value):
            return False
        forms = [value, *self._equal_to(value)]
        if fact.sign == ">":
            return any(sign_of(form, ">") in self._known for form in forms)
        return any(map(self._is_nonnegative, forms))

    def _equal_to(self, value: Expr) -> list[Expr]:
        equations = [fact for fact in self._known if fact.sign == "="]
        rights = [fact.right[0] for fact in equations if fact.left == (value,)]
        lefts = [fact.left[0] for fact in equations if fact.right == (value,)]
        return rights + lefts

    def _is_nonnegative(self, value: Expr) -> bool:
        """Sums, products and real powers keep a sign, and an even power of a real has one."""
        if not _is_scalar(value):
            return False
        if sign_of(value) in self._known:
            return True
        if value.is_Rational:
            return bool(value >= 0)
        if value.is_Add or value.is_Mul:
            return all(map(self._is_nonnegative, value.args))
        if value.is_Pow and value.exp.is_Rational:
            is_square = value.exp.is_even and value.base.is_real
            return bool(is_square) or self._is_nonnegative(value.base)
        return False
