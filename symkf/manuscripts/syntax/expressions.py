"""Expressions as trees. Equal trees are one object, so they are cheap to compare and to cache."""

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
"""The constants that take their size from their place. `data` has the size's name, if the text
gives one, and a serial number that tells each place from the others."""
MOMENTS = ("mean", "covariance")
"""Their `data` has the names of all that they are conditional on."""
OVER_AN_INDEX = ("sum", "product")
"""Their `data` has the letters that run. Their arguments are the term, then any two limits."""


class Expr:
    """An operator from the table in `operators`, with its arguments. Make one with `node`."""

    __slots__ = ("__weakref__", "args", "data", "height", "leaves", "letters", "names", "op", "ops")

    def __init__(self, op: str, args: tuple["Expr", ...], data: Any) -> None:
        self.op, self.args, self.data = op, args, data
        names: set[Name] = {data} if op in NAMED else set()
        ops, letters = {op}, set[str]()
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
    terms = [
        multiplied([number(multiple), symbol(Name(letter))]) if letter else number(multiple)
        for letter, multiple in value
    ]
    return added(terms) if terms else number(0)


def walk(*roots: Expr) -> Iterator[Expr]:
    """Each different part once, from the top and from the left."""
    seen: set[Expr] = set()
    waiting = list(roots[::-1])
    while waiting:
        expr = waiting.pop()
        if expr not in seen:
            seen.add(expr)
            yield expr
            waiting += expr.args[::-1]


def rewritten(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """The expression with `change` applied to each part, from the leaves up."""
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
    """What is compared to see whether two formulas are written alike: I is then I anywhere."""
    if expr.ops.isdisjoint(UNSIZED):
        return expr
    return (
        node(expr.op, data=("", 0))
        if expr.op in UNSIZED
        else expr.with_args([*map(form, expr.args)])
    )


def at_indices(expr: Expr, values: Mapping[str, Index]) -> Expr:
    """The expression with these values for some letters, in scripts and where they stand alone.

    A sum keeps its own index.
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
        # An index that one of the values mentions is renamed, so that it does not capture it.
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
