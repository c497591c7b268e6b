"""From users' text to SymPy, by an allow-list. Text never reaches `eval` or `sympify`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce

import sympy

from symkf.base.errors import InputError, located, quote, unknown
from symkf.symbolic import values
from symkf.symbolic.exact import Expr, rational
from symkf.symbolic.functions import COMPARISONS, FUNCTIONS, Both, Not, either
from symkf.symbolic.limits import MAX_DIGITS, checked
from symkf.symbolic.lookup import Lookup
from symkf.symbolic.syntax import KEYWORDS, Node, normal_name, read_tree, walk
from symkf.symbolic.values import VECTOR_FUNCTIONS, Value

CONSTANTS = {"pi": sympy.pi, "π": sympy.pi}

_CALLABLE = {**FUNCTIONS, **VECTOR_FUNCTIONS}
_PRODUCTS = {"*": values.times, "/": values.over, "@": values.matrix_product}


def declare(names: Iterable[str]) -> dict[str, Expr]:
    """A plain symbol for each name. SymPy's and Python's own names are as good as any."""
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


def parse(text: str, scope: Mapping[str, Value]) -> Expr:
    """The scalar expression in `text`, whose names stand for what `scope` gives them."""
    value = parse_value(text, scope)
    with located(f"in {quote(text)}"):
        return values.scalar(value)


def parse_value(text: str, scope: Mapping[str, Value]) -> Value:
    """Likewise, but it may be a vector, a matrix or a rotation."""
    with located(f"in {quote(text)}"):
        tree = read_tree(text)
        names = {**CONSTANTS, **scope}
        for node in walk(tree):
            _check_names(node, names)
        return _value(tree, names)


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
        wanted, given = _CALLABLE[node.text][1], len(node.operands)
        if given < 2 if wanted is None else given != wanted:
            raise InputError(f"{node.text} takes {wanted or '2 or more'} argument(s), not {given}")


def _number(text: str) -> Expr:
    exponent = text.lower().partition("e")[2]
    if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
        raise InputError(f"the number {quote(text)} is out of range")
    return rational(Fraction(text))


def _value(node: Node, names: Mapping[str, Value]) -> Value:
    return values.within_limits(_unchecked_value(node, names))


def _unchecked_value(node: Node, names: Mapping[str, Value]) -> Value:
    if node.kind == "number":
        return _number(node.text)
    if node.kind == "name":
        return names[node.text]
    if node.kind == "call" and node.text == "where":
        return _where(node, names)
    if node.kind != "call" and node.text in (*COMPARISONS, *KEYWORDS):
        raise InputError(f"the condition at column {node.column} belongs in where(condition, a, b)")
    operands = [_value(operand, names) for operand in node.operands]
    if node.kind == "call":
        return _called(node.text, operands, names)
    if node.kind == "list":
        return values.listing(operands)
    if node.kind == "index":
        return reduce(values.entry, operands)
    if node.kind == "prefix":
        return values.negative(operands[0]) if node.text == "-" else operands[0]
    if node.kind == "power":
        return values.power(*operands)
    if node.text in "+-":
        return values.added(operands, node.operators)
    return _product(operands, node.operators)


def _called(name: str, operands: list[Value], names: Mapping[str, Value]) -> Value:
    if isinstance(names.get(name), Lookup):
        return values.entrywise(name, names[name], *operands)
    if name in VECTOR_FUNCTIONS:
        return VECTOR_FUNCTIONS[name][0](*operands)
    return values.entrywise(name, FUNCTIONS[name][0], *operands)


def _product(operands: list[Value], signs: tuple[str, ...]) -> Value:
    product, rest = operands[0], zip(signs, operands[1:], strict=True)
    if "@" not in signs and all(map(values.is_scalar, operands)):
        # All at once, since SymPy would multiply out a number times a sum.
        return sympy.Mul(product, *(x if sign == "*" else checked(1 / x) for sign, x in rest))
    for sign, factor in rest:
        product = values.within_limits(_PRODUCTS[sign](product, factor))
    return product


def _where(node: Node, names: Mapping[str, Value]) -> Value:
    test, then, otherwise = node.operands
    condition = _condition(test, names)
    if condition.is_Integer:  # The branch not taken may be undefined, as the guard intends.
        return _value(then if condition else otherwise, names)
    return values.chosen(condition, _value(then, names), _value(otherwise, names))


def _condition(node: Node, names: Mapping[str, Expr]) -> Expr:
    if node.kind == "prefix" and node.text == "not":
        return Not(_condition(node.operands[0], names))
    if node.kind == "chain" and node.text in ("and", "or"):
        parts = [_condition(operand, names) for operand in node.operands]
    elif node.kind == "chain" and node.text in COMPARISONS:
        with located(f"the comparison at column {node.column}"):
            sides = [values.scalar(_value(operand, names)) for operand in node.operands]
        parts = [COMPARISONS[sign](*sides[i : i + 2]) for i, sign in enumerate(node.operators)]
    else:
        raise InputError(f"expected a condition, such as x > 0, at column {node.column}")
    join = either if node.text == "or" else Both
    return reduce(lambda left, right: checked(join(left, right)), parts)
