"""Unfolding definitions: substituting formulas for the symbols that they define.

`Unfolding` collects the formulas that could be substituted into a step. `Inliner` substitutes a
chosen set of them.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus, Lookup
from symkf.manuscripts.syntax.expressions import (
    MOMENTS,
    OVER_AN_INDEX,
    Expr,
    added,
    form,
    multiplied,
    negated,
    node,
    number,
    symbol,
    walk,
)
from symkf.manuscripts.syntax.grammar.calculus import INCREMENT
from symkf.manuscripts.syntax.names import Name

MAX_PREMISES = 20
MAX_DEPTH = 5
"""How far a formula's symbols are followed to further formulas."""
MAX_HEIGHT = 120
"""The deepest nesting of an expression after substitution."""
_MOST_REPEATS = 2
"""Two or more levels from the step, a recursion is applied at most this many times."""

Premises = Mapping[Expr, Formula]
"""The formulas to substitute, each under the `form` of its head."""

_MAY_BE_COUNTS = {*"ijklmnNtT", r"\text{range}", r"\text{d}"}
"""Symbols that may be indices or limits, and so may stand on one side of a true step only."""
_BINDERS = (*OVER_AN_INDEX, "derivative", "integral", "extremum")
_TIME = symbol(Name("t"))


def rate_of(expr: Expr, variable: Expr) -> Expr | None:
    """The symbol for a rate: ẋ for x if the variable is time, or dx for x in a differential."""
    if expr.op not in ("symbol", "call") or variable not in (_TIME, INCREMENT) or expr is variable:
        return None
    base = expr.data.base
    if variable is INCREMENT:
        return node(expr.op, *expr.args, data=expr.data._replace(base=f"d {base}"))
    dotted = rf"\ddot{base[4:]}" if base.startswith(r"\dot{") else rf"\dot{{{base}}}"
    return node(expr.op, *expr.args, data=expr.data._replace(base=dotted))


def _as_entries(variable: Expr, premises: Premises) -> Expr | None:
    """The vector of symbols that defines a variable, if any. Derivatives are taken by those."""
    body = premises[variable].body if variable in premises else None
    is_grid = body is not None and body.ops - {"transpose", "beside"} == {"above", "symbol"}
    return body if is_grid else None


@dataclass(frozen=True)
class Unfolding:
    """The formulas for the symbols in some `roots`, for the symbols in those, and so on.

    The first two roots are the sides of the step.
    """

    roots: tuple[Expr, ...]
    premises: dict[Expr, Formula]
    depths: dict[Expr, int]
    """For each formula, how many others lie between it and the roots."""

    @classmethod
    def of(cls, roots: Iterable[Expr], lookup: Lookup, deepest: int = MAX_DEPTH) -> "Unfolding":
        unfolding = cls(tuple(roots), {}, {})
        level = list(unfolding.roots)
        derivatives = [part for part in walk(*level) if part.op == "derivative"]
        limits: set[Expr] = set()

        def find(expr: Expr) -> Formula | None:
            formula = None if expr in limits else lookup(expr)
            # A bare f stands for f(x) in ∂f/∂x. Elsewhere it may be another symbol.
            if formula and formula.is_of_function and not derivatives:
                return None
            return formula

        for depth in range(deepest):
            # The limit of a sum gets a small value of its own, whatever the text says that it is.
            sums = (part for part in walk(*level) if part.op in OVER_AN_INDEX)
            limits.update(limit for part in sums for limit in walk(*part.args[1:]))
            level = [body for expr in level for body in unfolding._gather(expr, find, depth)]
            if any(part.args[1] is _TIME for part in derivatives):
                rates = [rate_of(part, _TIME) for part in walk(*unfolding.roots, *level)]
                level += [rate for rate in rates if rate]
        for limit in limits:
            unfolding.premises.pop(limit, None)
        return unfolding

    def _gather(self, expr: Expr, lookup: Lookup, depth: int) -> Iterator[Expr]:
        """Add the formulas for the parts of an expression, and yield their bodies."""
        key = form(expr)
        if key in self.premises or not expr.names or len(self.premises) >= MAX_PREMISES:
            return
        formula = lookup(expr)
        if formula and depth > 1 and self._times_used(formula) >= _MOST_REPEATS:
            formula = None
        if formula and formula.body and key not in map(form, self.reached_from(formula.body)):
            self.premises[key] = formula
            self.depths[key] = depth
            yield formula.body
        for arg in expr.args:
            yield from self._gather(arg, lookup, depth)

    def _times_used(self, formula: Formula) -> int:
        return sum(each.place is formula.place for each in self.premises.values())

    def reached_from(self, *roots: Expr) -> list[Expr]:
        """Every part of the roots, and of the formulas that they lead to."""
        found: dict[Expr, None] = {}
        waiting = list(roots)
        while waiting:
            for part in walk(waiting.pop()):
                if part not in found:
                    found[part] = None
                    if (formula := self.premises.get(form(part))) and formula.body:
                        waiting.append(formula.body)
        return list(found)

    def names_from(self, *roots: Expr) -> set[Name]:
        return {part.data for part in self.reached_from(*roots) if isinstance(part.data, Name)}

    def free_names(self, expr: Expr) -> set[Name]:
        """The symbols that are left in an expression once every formula is substituted."""
        parts = (part for part in self.reached_from(expr) if form(part) not in self.premises)
        return {part.data for part in parts if isinstance(part.data, Name)}

    @cached_property
    def needed(self) -> frozenset[Expr]:
        """The formulas that must be substituted, because they contain a bound variable.

        Otherwise their symbols would seem to be constant in a sum or a derivative.
        """
        variables: set[Name] = set()
        letters: set[str] = set()
        everything = self.reached_from(*self.roots)
        for part in everything:
            if part.op in OVER_AN_INDEX:
                letters.update(part.data)
            elif part.op in ("derivative", "integral"):
                variables |= part.args[1].names
                if entries := _as_entries(part.args[1], self.premises):
                    variables |= entries.names
                if part.args[1] in (_TIME, INCREMENT):
                    variables |= self.free_names(part.args[0])
            elif part.op in ("substitute", "extremum"):
                variables.update(*(arg.names for arg in part.args[1:]))
        if not (variables or letters):
            return frozenset()

        def hides(formula: Formula) -> bool:
            if formula.body is None or formula.status == FormulaStatus.CONDITION:
                return False
            parts = self.reached_from(formula.body)
            shown = formula.head.names
            names = {part.data for part in parts if isinstance(part.data, Name)}
            indices = set[str]().union(*(p.letters for p in parts if p.op == "symbol"))
            hidden_variables = (names & variables) - shown
            hidden_indices = (indices & letters) - formula.head.letters
            return bool(hidden_variables or hidden_indices)

        return frozenset(key for key, formula in self.premises.items() if hides(formula))

    def _is_defined_by_a_mean(self, key: Expr) -> bool:
        body = self.premises[key].body
        return body is not None and body.op in MOMENTS

    def each_side_has_own_symbols(self, premises: Premises) -> bool:
        """Whether each side has a free symbol that the other lacks, so they can hardly be equal."""
        view = replace(self, premises=dict(premises))
        left, right = (
            {name.family for name in view.free_names(root) if name.base not in _MAY_BE_COUNTS}
            for root in self.roots[:2]
        )
        return bool(left - right and right - left)

    def premise_choices(self) -> list[Premises]:
        """The choices of formulas under which to try a step, from the fewest to all."""
        definitions = [
            key
            for key, formula in self.premises.items()
            if formula.status != FormulaStatus.CONDITION
        ]
        choices = [
            *([k for k in definitions if self.depths[k] < d] for d in (0, 1, 2, MAX_DEPTH)),
            # A covariance is often defined by a mean, but is easier to work with as a letter.
            [key for key in definitions if not self._is_defined_by_a_mean(key)],
            [key for key in self.premises if self.depths[key] == 0],
            list(self.premises),
        ]
        distinct = dict.fromkeys(self.needed.union(keys) for keys in choices)
        chosen: list[Premises] = [
            {key: each for key, each in self.premises.items() if key in keys} for keys in distinct
        ]
        if self.needed and self._shares_every_binder():
            return [{}, *chosen]
        return chosen

    def _shares_every_binder(self) -> bool:
        """Whether the sides have the same sums and derivatives, which need no unfolding then."""
        left, right = ({form(p) for p in walk(root) if p.op in _BINDERS} for root in self.roots[:2])
        return left == right and len(self.roots) == 2


Bindings = tuple[tuple[Expr, Expr], ...]
"""The bound variables in force, each with what stands in its place."""

STEP = symbol(Name(r"\text{step}"))
"""How far the symbols have moved, in a derivative with respect to time or in a differential."""


def _holds_under(formula: Formula, bound: Bindings) -> bool:
    """Whether a formula still holds when these variables take other values."""
    if not bound or formula.body is None:
        return True
    if formula.status == FormulaStatus.CONDITION:
        return False  # An equation that holds at one point says nothing away from that point.
    # The formula d(x) = Σ xₙ does not show how d depends on x, so it says nothing of d(y).
    arguments = formula.head.args if formula.head.op == "call" else ()
    hidden = {arg for arg in arguments if arg.op == "symbol" and arg.data not in formula.body.names}
    return not any(variable in hidden and value is not variable for variable, value in bound)


class Inliner:
    """Substitutes the premises into expressions, so that only free symbols are left."""

    def __init__(self, premises: Premises, written: Iterable[Expr] = ()) -> None:
        """`written` has the step's sides. If ẋ occurs in them, x is taken to depend on time."""
        self._premises = premises
        self._written = {*walk(*written), *premises}
        self._done: dict[tuple[Expr, Bindings], Expr] = {}
        self._open: set[Expr] = set()
        """The heads of the formulas that are being substituted, so that none recurses."""
        self.used: dict[Expr, Formula] = {}

    def __call__(self, expr: Expr, bound: Bindings = ()) -> Expr:
        if (expr, bound) not in self._done:
            if len(self._open) > MAX_PREMISES or len(self._done) > 20_000:
                raise TooLargeError
            result = self._done[expr, bound] = self._inlined(expr, bound)
            if result.height > MAX_HEIGHT:
                raise TooLargeError
        return self._done[expr, bound]

    def _inlined(self, expr: Expr, bound: Bindings) -> Expr:
        for variable, value in reversed(bound):
            if expr is variable:
                return value
        key = form(expr)
        formula = self._premises.get(key)
        if formula and formula.body and _holds_under(formula, bound) and key not in self._open:
            self.used[key] = formula
            self._open.add(key)
            try:
                return self(formula.body, bound)
            finally:
                self._open.remove(key)
        if expr.op == "derivative":
            return self._derivative(expr, bound)
        if expr.op == "substitute":
            body, *rest = expr.args  # The rest is the variables, and then as many values.
            values = (self(value, bound) for value in rest[len(rest) // 2 :])
            return self(body, (*bound, *zip(rest, values, strict=False)))
        if expr.op in OVER_AN_INDEX:
            running = (symbol(Name(letter)) for letter in expr.data)
            bound = (*bound, *((each, each) for each in running if each in self._premises))
        if expr.op in ("integral", "extremum"):
            variables = expr.args[1:2] if expr.op == "integral" else expr.args[1:]
            bound = (*bound, *zip(variables, variables, strict=True))
        inlined = expr.with_args([self(arg, bound) for arg in expr.args])
        return covariance_as_mean(inlined) if expr.op == "covariance" else inlined

    def _derivative(self, expr: Expr, bound: Bindings) -> Expr:
        """Substitute inside a derivative.

        For a derivative by time, each x whose ẋ is written becomes x + `STEP` ẋ, and the derivative
        is taken by `STEP` at 0. A differential is treated likewise, with dx.
        """
        body, variable, value = expr.args
        if value is variable and (entries := _as_entries(variable, self._premises)):
            self.used[variable] = self._premises[variable]
            variable = value = entries
        held = tuple((part, part) for part in walk(variable) if part.op == "symbol")
        if variable in (_TIME, INCREMENT) and value is variable:
            parts = walk(body, *(f.body for f in self._premises.values() if f.body))
            rates = {part: rate for part in parts if (rate := rate_of(part, variable))}
            moving = {
                part: rate
                for part, rate in rates.items()
                if rate in self._written
                or (variable is INCREMENT and part.op == "symbol" and part not in self._premises)
            }
            if moving:
                moved = [
                    (part, added([self(part, bound), multiplied([STEP, self(rate, bound)])]))
                    for part, rate in moving.items()
                ]
                later = (_TIME, added([self(_TIME, bound), STEP]))
                return node("derivative", self(body, (*bound, later, *moved)), STEP, number(0))
        return node("derivative", self(body, bound + held), variable, self(value, bound))


def covariance_as_mean(expr: Expr) -> Expr:
    """Cov(x, y) written as E[(x - E x)(y - E y)ᵀ]."""
    first, second = (
        added([arg, negated(node("mean", arg, data=expr.data))])
        for arg in (expr.args[0], expr.args[-1])
    )
    return node("mean", multiplied([first, node("transpose", second)]), data=expr.data)
