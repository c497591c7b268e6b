"""From a user's text to a SymPy expression. The text never reaches `eval` or `sympify`.

`syntax.py` turns the text into a tree. This module checks each name against an allow-list, and
gives the tree its value. A `scope` maps the names that the text may use to what they stand for.

A value has two forms. Its *formula* is ordinary SymPy, which may rearrange it. Its *steps* keep the
arithmetic in the order that it was written, for the reason that `written.py` gives.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import sympy

from symkf.base.errors import InputError, located, quote, unknown
from symkf.symbolic import values, written
from symkf.symbolic.exact import Expr, rational
from symkf.symbolic.functions import COMPARISONS, FUNCTIONS, Both, Not, either
from symkf.symbolic.lookup import Lookup
from symkf.symbolic.size_limits import MAX_DIGITS, checked
from symkf.symbolic.syntax import KEYWORDS, Node, normal_name, read_tree, walk
from symkf.symbolic.values import VECTOR_FUNCTIONS, Value

CONSTANTS = {"pi": sympy.pi, "π": sympy.pi}

_CALLABLE = {**FUNCTIONS, **VECTOR_FUNCTIONS}


@dataclass(frozen=True)
class DerivedValue:
    """An entry of a scope that is defined from variables, in both of its forms."""

    value: Value
    steps: Value | InputError
    """The value as written, or the error that reading it gave. Only a jump needs the steps."""


def named(meaning: Value | DerivedValue, *, as_written: bool = False) -> Value:
    """The value of an entry of a scope: its formula or, with `as_written`, its steps."""
    if not isinstance(meaning, DerivedValue):
        return meaning
    if not as_written:
        return meaning.value
    if isinstance(meaning.steps, InputError):
        raise meaning.steps
    return meaning.steps


def declare(names: Iterable[str]) -> dict[str, Expr]:
    """A scope with a plain symbol for each name. Even `E`, `I` and `lambda` are allowed."""
    spelled = [normal_name(name) for name in names]
    for name, count in Counter(spelled).items():
        if not name.isidentifier() or name in KEYWORDS:
            raise InputError(
                f"{quote(name)} cannot be a name: use letters, digits and _, start with a letter, "
                f"and avoid {', '.join(KEYWORDS)}"
            )
        if count > 1:
            raise InputError(f"the name {quote(name)} is used twice")
    return {name: sympy.Symbol(name) for name in spelled}


def parse(text: str, scope: Mapping[str, Value], *, as_written: bool = False) -> Expr:
    """The scalar expression in `text`, whose names stand for what `scope` gives them.

    The arguments of a function with a jump always keep their order of operations. With
    `as_written`, the whole expression does.
    """
    value = parse_value(text, scope, as_written=as_written)
    with located(f"in {quote(text)}"):
        return values.scalar(value)


def parse_value(text: str, scope: Mapping[str, Value], *, as_written: bool = False) -> Value:
    """Like `parse`, but the value may also be a vector, a matrix or a rotation."""
    with located(f"in {quote(text)}"):
        tree = read_tree(text)
        names = {**CONSTANTS, **scope}
        for node in walk(tree):
            _check_names(node, names)
        return _TreeEvaluator(names, as_written=as_written).value(tree)


def names_in(text: str) -> set[str]:
    with located(f"in {quote(text)}"):
        return {node.text for node in walk(read_tree(text)) if node.kind == "name"}


def _check_names(node: Node, names: Mapping[str, Expr]) -> None:
    if isinstance(names.get(node.text), Lookup):
        if len(node.operands) != 1:
            raise InputError(f"{node.text} is a table, of one variable: write {node.text}(...)")
        return
    if node.kind == "name" and node.text not in names:
        if node.text in _CALLABLE:
            raise InputError(f"{node.text} is a function: write {node.text}(...)")
        if node.text == "e" and "E" not in names:
            raise InputError("unknown name 'e'; for a power of e, write exp(...)")
        raise unknown("name", node.text, (name for name in names if name != "π"))
    if node.kind == "call":
        if node.text in names and node.text not in _CALLABLE:
            raise InputError(f"{quote(node.text)} is not a function (write products with *)")
        if node.text not in _CALLABLE:
            tables = [name for name, value in names.items() if isinstance(value, Lookup)]
            raise unknown("function", node.text, [*_CALLABLE, *tables])
        _, wanted = _CALLABLE[node.text]
        given = len(node.operands)
        fits = given >= 2 if wanted is None else given == wanted
        if not fits:
            raise InputError(f"{node.text} takes {wanted or '2 or more'} argument(s), not {given}")


def _number(text: str) -> Expr:
    exponent = text.lower().partition("e")[2]
    if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
        raise InputError(f"the number {quote(text)} is out of range")
    return rational(Fraction(text))


class _TreeEvaluator:
    """Gives a tree its value: as a formula that SymPy may rearrange, or `as_written`.

    Either way, comparisons and the arguments of a function with a jump are read as written.
    """

    def __init__(self, names: Mapping[str, Value], *, as_written: bool) -> None:
        self.names = names
        self.as_written = as_written

    def value(self, node: Node) -> Value:
        return values.within_limits(self._unchecked_value(node))

    def _steps(self, node: Node) -> Value:
        return _TreeEvaluator(self.names, as_written=True).value(node)

    def _unchecked_value(self, node: Node) -> Value:
        if node.kind == "number":
            return _number(node.text)
        if node.kind == "name":
            return named(self.names[node.text], as_written=self.as_written)
        if node.kind == "call":
            return self._where(node) if node.text == "where" else self._called(node)
        if node.text in (*COMPARISONS, *KEYWORDS):
            raise InputError(
                f"the condition at column {node.column} belongs in where(condition, a, b)"
            )
        operands = [self.value(operand) for operand in node.operands]
        if node.kind == "list":
            return values.listing(operands)
        if node.kind == "index":
            return reduce(values.entry, operands)
        if node.kind == "prefix":
            return values.negative(operands[0]) if node.text == "-" else operands[0]
        if node.kind == "power":
            return values.power(*operands)
        if node.text in "+-":
            return values.added(operands, node.operators, as_written=self.as_written)
        return self._product(operands, node.operators)

    def _called(self, node: Node) -> Value:
        name = node.text
        operands = [self.value(operand) for operand in node.operands]
        if isinstance(self.names.get(name), Lookup):
            return values.entrywise(name, self.names[name], *operands)
        if name in VECTOR_FUNCTIONS:
            return VECTOR_FUNCTIONS[name][0](*operands)
        function = FUNCTIONS[name][0]
        if self.as_written:
            return values.entrywise(name, written.STEPS.get(name, function), *operands)
        if name in written.JUMPS:
            return values.jump(name, operands, [self._steps(x) for x in node.operands])
        return values.entrywise(name, function, *operands)

    def _product(self, operands: list[Value], signs: tuple[str, ...]) -> Value:
        product = operands[0]
        rest = zip(signs, operands[1:], strict=True)
        if not self.as_written and "@" not in signs and all(map(values.is_scalar, operands)):
            # Multiplied two at a time, SymPy would distribute a number over a sum.
            return sympy.Mul(product, *(x if sign == "*" else checked(1 / x) for sign, x in rest))
        for sign, factor in rest:
            if sign == "@":
                product = values.matrix_product(product, factor)
            elif sign == "/":
                product = values.over(product, factor, as_written=self.as_written)
            else:
                multiply = written.multiply if self.as_written else sympy.Mul
                product = values.times(product, factor, multiply)
            values.within_limits(product)
        return product

    def _where(self, node: Node) -> Value:
        test, then, otherwise = node.operands
        compared: dict[Expr, Expr] = {}
        condition = self._condition(test, compared)
        if condition.is_Integer:  # The branch not taken may be undefined, as the guard intends.
            return self.value(then if condition else otherwise)
        # In where(s >= 0, sqrt(s), 0), both uses of s must round in the same way.
        branches = (values.replaced(self.value(branch), compared) for branch in (then, otherwise))
        return values.chosen(condition, *branches)

    def _condition(self, node: Node, compared: dict[Expr, Expr]) -> Expr:
        """The value of a condition, which is 1 or 0.

        Each sum that it compares is added to `compared`, mapped to a form that keeps its steps.
        """
        if node.kind == "prefix" and node.text == "not":
            return Not(self._condition(node.operands[0], compared))
        if node.kind == "chain" and node.text in ("and", "or"):
            parts = [self._condition(operand, compared) for operand in node.operands]
        elif node.kind == "chain" and node.text in COMPARISONS:
            with located(f"the comparison at column {node.column}"):
                sides = [self._side(operand, compared) for operand in node.operands]
            parts = [COMPARISONS[sign](*sides[i : i + 2]) for i, sign in enumerate(node.operators)]
        else:
            raise InputError(f"expected a condition, such as x > 0, at column {node.column}")
        join = either if node.text == "or" else Both
        return reduce(lambda left, right: checked(join(left, right)), parts)

    def _side(self, node: Node, compared: dict[Expr, Expr]) -> Expr:
        steps = values.scalar(self._steps(node))
        if not self.as_written and (formula := self.value(node)).is_Add:
            compared[formula] = written.AsWritten(formula, steps)
        return steps
