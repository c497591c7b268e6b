"""Writing out sums, products, integrals and extrema in a finite form that can be evaluated.

A limit such as N gets a small value. An integral becomes a weighted sum over a few points, which
keeps its linearity and nothing else. An extremum becomes an unknown function of its argument.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import product

from symkf.manuscripts.checking.budget import StepBudget, TooLargeError
from symkf.manuscripts.syntax.expressions import (
    OVER_AN_INDEX,
    Expr,
    added,
    at_indices,
    multiplied,
    node,
    number,
    replaced,
    symbol,
    walk,
)
from symkf.manuscripts.syntax.indices import Index, index
from symkf.manuscripts.syntax.names import COUNTERS, Name

VARIANTS = 3
"""How many different sets of values the limits are given."""

_MAX_TERMS = 12
_MAX_TERMS_IN_ALL = 160
_FIRST_MEMBER = 11
"""The first index of a sum without limits. It is above any index that a text would write."""
_WHOLE_EXPONENTS = set("ijklmnNtT")
"""The letters that are taken to be whole numbers when they are the exponent of a matrix."""
_ARITHMETIC = ("add", "negate", "multiply", "number", "zero")
_UPPER_LIMITS = ((3, 4, 2, 5), (4, 3, 5, 2), (2, 2, 3, 4))
"""For each variant, the values that the unknown upper limits get in turn."""
_LOWER_LIMITS = ((2, 1), (1, 2), (1, 1))
_MEMBERS = (3, 2, 2)
"""For each variant, the number of terms in an integral or in a sum without limits."""
_NEEDS_EXPANDING = {*OVER_AN_INDEX, "integral", "extremum"}


def _constant(value: int) -> Index:
    return index({"": value})


def _unknowns(limit: Expr) -> Iterator[Expr]:
    """The parts of a limit that need a value, as N does in 2 N - 1."""
    if limit.op in _ARITHMETIC:
        for arg in limit.args:
            yield from _unknowns(arg)
    else:
        yield limit


def _whole_number(expr: Expr) -> int:
    values = [_whole_number(arg) for arg in expr.args]
    if expr.op == "number" and expr.data.denominator == 1:
        return int(expr.data)
    if expr.op in ("add", "zero"):
        return sum(values)
    if expr.op == "negate":
        return -values[0]
    if expr.op != "multiply":
        raise TooLargeError
    return math.prod(values)


def _is_letter(expr: Expr) -> bool:
    return bool(expr.op == "symbol" and expr.data.is_plain_letter)


class Expander:
    """Expands the expressions of one step, with the same value for each limit in all of them."""

    def __init__(self, roots: Iterable[Expr], variant: int, budget: StepBudget) -> None:
        self.counts: dict[Expr, int] = {}
        """The value that each unknown limit or whole exponent was given."""
        self._ranges: dict[Name, range] = {}
        self._variant = variant
        self._budget = budget
        self._terms = 0
        self._depth = 0
        self._done: dict[Expr, Expr] = {}
        parts = list(walk(*roots))
        self._choose_counts(parts)
        self._choose_members(parts)
        self._dependent = _implicit_functions(parts)

    def _choose_counts(self, parts: list[Expr]) -> None:
        """Give a small value to each unknown limit, and to each whole exponent of a matrix."""
        sums = [part for part in parts if part.op in OVER_AN_INDEX and len(part.args) == 3]
        running = {symbol(Name(k)) for part in parts if part.op in OVER_AN_INDEX for k in part.data}
        variables = {part.args[1] for part in parts if part.op == "derivative"}
        exponents = [
            unknown
            for part in parts
            if part.op == "power"
            for unknown in _unknowns(part.args[1])
            if _is_letter(unknown) and unknown.data.base in _WHOLE_EXPONENTS
            if unknown not in variables and any(name.is_capital for name in part.args[0].names)
        ]
        lower = [unknown for part in sums for unknown in _unknowns(part.args[1])]
        upper = [unknown for part in sums for unknown in _unknowns(part.args[2])]
        for unknowns, values in ((lower, _LOWER_LIMITS), (upper + exponents, _UPPER_LIMITS)):
            new = [u for u in dict.fromkeys(unknowns) if u not in self.counts and u not in running]
            for place, unknown in enumerate(new):
                self.counts[unknown] = values[self._variant][place % len(values[0])]

    def _choose_members(self, parts: list[Expr]) -> None:
        """Put the index i of ∂/∂z_i inside the range of a sum over z_j, so that the sum has z_i."""
        variables = [part.args[1] for part in parts if part.op == "derivative"]
        for part in (part for part in parts if part.op in OVER_AN_INDEX):
            summed = {n.base for n in part.args[0].names if n.index_letters & set(part.data)}
            differentiated = (name for variable in variables for name in variable.names)
            if not any(name.base in summed and name.indices for name in differentiated):
                continue
            names = frozenset[Name]().union(*(each.names for each in parts))
            letters = {k for name in names if name.base in summed for k in name.index_letters}
            free_letters_first = sorted(letters & COUNTERS, key=lambda k: k in part.data)
            has_limits = len(part.args) == 3
            members = (2, 1, 3) if has_limits else range(_FIRST_MEMBER, _FIRST_MEMBER + 3)
            for letter, member in zip(free_letters_first, members, strict=False):
                self.counts.setdefault(symbol(Name(letter)), member)

    def __call__(self, expr: Expr) -> Expr:
        if self._dependent:
            expr = _with_functions(expr, self._dependent)
        if self.counts:
            numbers = {u: number(n) for u, n in self.counts.items() if not _is_letter(u)}
            expr = replaced(expr, numbers)
            letters = {u.data.base: _constant(n) for u, n in self.counts.items() if _is_letter(u)}
            expr = at_indices(expr, letters)
        self._terms = self._depth = 0
        return self._expanded(expr)

    def _expanded(self, expr: Expr) -> Expr:
        if expr.ops.isdisjoint(_NEEDS_EXPANDING):
            return expr
        if expr not in self._done:
            if expr.op in OVER_AN_INDEX:
                result = self._over_an_index(expr)
            elif expr.op == "integral":
                result = self._integral(expr)
            elif expr.op == "extremum":
                word, subscript = expr.data
                name = Name(rf"\text{{{word}}}", subscript)
                result = node("call", self._expanded(expr.args[0]), data=name)
            else:
                result = expr.with_args([self._expanded(arg) for arg in expr.args])
            self._done[expr] = result
        return self._done[expr]

    def _charge_for(self, terms: int) -> None:
        self._terms += terms
        self._budget.spend(20 * min(terms, _MAX_TERMS))
        if terms > _MAX_TERMS or self._terms > _MAX_TERMS_IN_ALL:
            raise TooLargeError

    def _over_an_index(self, expr: Expr) -> Expr:
        body, *limits = expr.args
        if len(limits) == 2:
            values = range(_whole_number(limits[0]), _whole_number(limits[1]) + 1)
        else:
            leaves_one_out = any(r"\neq" in name.subscript for name in limits[0].names)
            first = _FIRST_MEMBER + 10 * (len(self._ranges) + (1 if leaves_one_out else 0))
            key = limits[0].data if limits[0].op == "symbol" else Name("")
            values = self._ranges.setdefault(key, range(first, first + _MEMBERS[self._variant]))
        # An empty sum would make any step true. Only an inner one may be empty, for some terms.
        if not values and not self._depth:
            raise TooLargeError
        self._charge_for(max(values.stop - values.start, 0))
        self._depth += 1
        terms = []
        for chosen in product(values, repeat=len(expr.data)):
            pairs = list(zip(expr.data, chosen, strict=True))
            members = {symbol(Name(k)): symbol(Name(k).stand_in(n)) for k, n in pairs}
            term = body if len(limits) == 2 else replaced(body, members)
            terms.append(self._expanded(at_indices(term, {k: _constant(n) for k, n in pairs})))
        self._depth -= 1
        if expr.op == "product":
            return multiplied(terms)
        return added(terms) if terms else node("zero", data=("", expr))

    def _integral(self, expr: Expr) -> Expr:
        body, variable, limits = expr.args
        terms = []
        for place in range(_MEMBERS[self._variant]):
            self._charge_for(1)
            weight = Name(
                r"\text{weight}",
                (variable.data.base, ",", str(place)),
                arguments=limits.data.arguments,
            )
            at_point = _substituted(body, variable, symbol(variable.data.stand_in(place)))
            weighted = [node("call", *limits.args, data=weight), self._expanded(at_point)]
            terms.append(multiplied(weighted))
        return added(terms)


def _substituted(expr: Expr, variable: Expr, value: Expr) -> Expr:
    """Replace a variable, except where a derivative or an inner integral binds it."""
    if expr is variable:
        return value
    if variable.data not in expr.names:
        return expr
    is_bound = expr.op in ("derivative", "integral") and variable.data in expr.args[1].names
    kept = 2 if is_bound else 0
    changed = (_substituted(arg, variable, value) for arg in expr.args[kept:])
    return expr.with_args([*expr.args[:kept], *changed])


def _implicit_functions(parts: list[Expr]) -> dict[Expr, Expr]:
    """The symbols that must be functions, each with the call that replaces it.

    An author who writes ∂K/∂θ means that K is a function of θ, even if no formula says so.
    """
    derivatives = [part for part in parts if part.op == "derivative"]
    arguments: dict[Expr, dict[Expr, None]] = {}

    def depends(body: Expr, variable: Expr) -> bool:
        inner = (
            name for part in walk(body) for arg in arguments.get(part, ()) for name in arg.names
        )
        is_summed = not body.ops.isdisjoint(OVER_AN_INDEX) and any(
            own.indices and other.indices and own.base == other.base
            for own in variable.names
            for other in body.names
        )
        return is_summed or not variable.names.isdisjoint({*body.names, *inner})

    for derivative in sorted(derivatives, key=lambda part: part.args[0].leaves):
        body, variable, _ = derivative.args
        if not depends(body, variable):
            symbols = [part for part in walk(variable) if part.op == "symbol"]
            named = [body] if isinstance(body.data, Name) else walk(body)
            for part in (part for part in named if isinstance(part.data, Name)):
                arguments.setdefault(part, {}).update(dict.fromkeys(symbols))
    return {
        part: node("call", *part.args, *hidden, data=part.data)
        for part, hidden in arguments.items()
    }


def _with_functions(expr: Expr, functions: dict[Expr, Expr]) -> Expr:
    """Replace some symbols by calls of functions.

    A derivative with respect to such a symbol, as in the chain rule, keeps the symbol as its
    variable, and is taken at the function's value.
    """
    done: dict[Expr, Expr] = {}

    def visit(part: Expr) -> Expr:
        if part in functions:
            return functions[part]
        if part not in done:
            done[part] = part.with_args(new_arguments(part))
        return done[part]

    def new_arguments(part: Expr) -> list[Expr]:
        if part.op != "derivative":
            return [visit(arg) for arg in part.args]
        body, variable, value = part.args
        if variable not in functions:
            return [visit(body), variable, visit(value)]
        others = {key: each for key, each in functions.items() if key is not variable}
        return [_with_functions(body, others), variable, visit(value)]

    return visit(expr)
