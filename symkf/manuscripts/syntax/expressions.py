"""Expression trees. Equal trees are the same object, so they are cheap to compare and cache."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

from symkf.manuscripts.syntax.indices import Index
from symkf.manuscripts.syntax.names import Name

NAMED = ("symbol", "call", "opaque")
"""The operators whose `data` is a `Name`."""
UNSIZED = ("identity", "zero", "ones")
"""The constants whose size depends on where they stand. Their `data` is a pair: the size's name,
or "" if the text gives none, and a serial number that tells the occurrences apart."""
MOMENTS = ("mean", "covariance")
"""The operators whose `data` holds the names of what they are conditional on."""
OVER_AN_INDEX = ("sum", "product")
"""The operators whose `data` holds their index letters. Their arguments are the term, and then
either two limits or one symbol that names the range."""


class Expr:
    """A node of an expression tree. Make one with `node`, and never directly.

    `op` names the operator, which is usually one from the table in `operators.py`. `args` are its
    arguments, and `data` is anything else that it needs, such as a symbol's name. The other
    attributes summarise the whole tree below the node.
    """

    __slots__ = ("__weakref__", "args", "data", "height", "leaves", "letters", "names", "op", "ops")

    def __init__(self, op: str, args: tuple["Expr", ...], data: Any) -> None:
        self.op = op
        self.args = args
        self.data = data
        names: set[Name] = {data} if op in NAMED else set()
        ops = {op}
        letters: set[str] = set()
        """The letters that may be indices: those in scripts, and those that stand alone."""
        for name in data if op in MOMENTS else names:
            letters |= {name.base} if name.is_plain_letter else name.index_letters
        leaves = height = 0
        for arg in args:
            names |= arg.names
            ops |= arg.ops
            letters |= arg.letters
            leaves += arg.leaves
            height = max(height, arg.height)
        self.names: frozenset[Name] = frozenset(names)
        self.ops: frozenset[str] = frozenset(ops)
        self.letters: frozenset[str] = frozenset(letters)
        """Those that stand alone in it or in its scripts, and so may be indices."""
        self.leaves: int = leaves or 1
        self.height: int = height + 1

    def __repr__(self) -> str:
        own = self.data.key if self.op in NAMED else self.data
        parts = [str(part) for part in (own, *self.args) if part is not None]
        return parts[0] if self.op in ("symbol", "number") else f"{self.op}({', '.join(parts)})"

    def with_args(self, args: Sequence["Expr"]) -> "Expr":
        return self if tuple(args) == self.args else node(self.op, *args, data=self.data)


_made: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()


def node(op: str, *args: Expr, data: Hashable = None) -> Expr:
    """The one `Expr` with this operator, these arguments and this data."""
    found = _made.get((op, args, data))
    if found is None:
        found = _made[op, args, data] = Expr(op, args, data)
    return found


def symbol(name: Name) -> Expr:
    return node("symbol", data=name)


def number(value: Fraction | int) -> Expr:
    return node("number", data=Fraction(value))


def negated(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "negate" else node("negate", expr)


def added(terms: Sequence[Expr]) -> Expr:
    return terms[0] if len(terms) == 1 else node("add", *terms)


def multiplied(factors: Sequence[Expr]) -> Expr:
    if not factors:
        return number(1)
    return factors[0] if len(factors) == 1 else node("multiply", *factors)


def from_index(value: Index) -> Expr:
    """An index such as k + 1 as an expression."""
    terms = [
        multiplied([number(multiple), symbol(Name(letter))]) if letter else number(multiple)
        for letter, multiple in value
    ]
    return added(terms) if terms else number(0)


def walk(*roots: Expr) -> Iterator[Expr]:
    """Yield each distinct subexpression once, parents first and from left to right."""
    seen: set[Expr] = set()
    waiting = list(roots[::-1])
    while waiting:
        expr = waiting.pop()
        if expr not in seen:
            seen.add(expr)
            yield expr
            waiting += expr.args[::-1]


def rewritten(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The expression with `change` applied to each subexpression, from the leaves up."""
    done: dict[Expr, Expr] = {}

    def visit(part: Expr) -> Expr:
        if part not in done:
            done[part] = change(part.with_args([visit(arg) for arg in part.args]))
        return done[part]

    return visit(expr)


def replaced(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    return rewritten(expr, lambda part: replacements.get(part, part))


@lru_cache(maxsize=1 << 14)
def form(expr: Expr) -> Expr:
    """The expression with all occurrences of I made equal, and likewise those of 0 and of ones.

    Two formulas are written alike exactly when their forms are the same object.
    """
    if expr.ops.isdisjoint(UNSIZED):
        return expr
    if expr.op in UNSIZED:
        return node(expr.op, data=("", 0))
    return expr.with_args([form(arg) for arg in expr.args])


def at_indices(expr: Expr, values: Mapping[str, Index]) -> Expr:
    """Substitute values for index letters, both in scripts and where the letters stand alone.

    The index that a sum or a product runs over is left as it is inside that sum or product.
    """
    relevant = tuple(sorted(item for item in values.items() if item[0] in expr.letters))
    return _at_indices(expr, relevant) if relevant else expr


@lru_cache(maxsize=1 << 15)
def _at_indices(expr: Expr, items: tuple[tuple[str, Index], ...]) -> Expr:
    values = dict(items)
    if expr.op == "symbol" and expr.data.is_plain_letter:
        return from_index(values[expr.data.base])
    if expr.op in OVER_AN_INDEX:
        term, *limits = expr.args
        free = {letter: value for letter, value in items if letter not in expr.data}
        taken = {letter for value in free.values() for letter, _ in value}
        # If a substituted value uses the sum's own index, that index is renamed to avoid a clash.
        renamed = {k: _spare_index(k, term.letters | taken) for k in expr.data if k in taken}
        free |= {old: ((new, 1),) for old, new in renamed.items()}
        running = tuple(renamed.get(letter, letter) for letter in expr.data)
        limits = [at_indices(limit, values) for limit in limits]
        return node(expr.op, at_indices(term, free), *limits, data=running)
    data = expr.data
    if expr.op in NAMED:
        data = data.at(values)
    elif expr.op in MOMENTS:
        data = tuple(name.at(values) for name in data)
    return node(expr.op, *(at_indices(arg, values) for arg in expr.args), data=data)


def _spare_index(letter: str, used: frozenset[str]) -> str:
    return next((spare for spare in "lmpqrsuvw" if spare not in used), letter)
