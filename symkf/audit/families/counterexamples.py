"""The search for a map on which the sides of a claim part: simple ones first, then every scale."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, combinations, islice, pairwise, product
from typing import Any

import numpy as np
import sympy

from symkf.audit.comparisons import ROUNDING
from symkf.audit.evidence import Witness
from symkf.audit.families.maps import FamilyMember
from symkf.audit.families.sides import FamilyRelation, Sides, evaluate
from symkf.audit.families.squares import negative_directions, probes
from symkf.numeric.arithmetic import EXACT, Array
from symkf.symbolic.exact import Expr, Matrix, approximate, rational, real_value, text, tidy
from symkf.symbolic.quadratic_forms import decide

_SMALLEST = 5000
_RANDOM = 200
_SIMPLEST = 12
_ONE_BY_ONE = 80
"""How many maps to try where the sides must be run on each."""
_LINES = 24
_MOST_CONFIRMATIONS = 25
_MOST_SETTINGS = 250
_SCALES = [sympy.Integer(10) ** (s * k) for k in (1, 2, 3, 4, 6, 8, 10, 12, 16) for s in (1, -1)]
_VALUES = [sympy.Rational(v) for v in ("1/2", 2, 1, 3, 0, "-1/2", -1, -2, "3/2", 5)] + _SCALES[4:]
_T = sympy.Dummy("t", real=True)

Point = Mapping[Expr, Expr]
"""A value for each of a map's coefficients, and for each of the user's parameters."""


def _admits(symbol: Expr, value: Expr) -> bool:
    facts = symbol.assumptions0.items()
    return all(getattr(value, f"is_{fact}") == truth for fact, truth in facts)


def settings(sides: Sides) -> list[Point]:
    """Values of the user's parameters that their assumptions and the rules allow."""
    choices = [[v for v in _VALUES if _admits(symbol, v)] for symbol in sides.parameters]
    own = [c for c in sides.conditions if c.expr.free_symbols <= set(sides.parameters)]
    places = sorted(islice(product(*(range(len(c)) for c in choices)), 10**5), key=_rank)
    points = (
        {symbol: values[k] for symbol, values, k in zip(sides.parameters, choices, ks, strict=True)}
        for ks in places
    )
    allowed = (point for point in points if all(c.holds_at(point) for c in own))
    return list(islice(allowed, _MOST_SETTINGS))


def _rank(places: tuple[int, ...]) -> tuple[int, int]:
    """Each parameter runs through all of its values before two vary together."""
    return sum(map(bool, places)), sum(places)


def _candidates(f: FamilyMember, rng: np.random.Generator) -> Array:
    """Whole coefficients, one map in each row: small polynomials first, then random ones."""
    simple = f.basis.candidates[: round(_SMALLEST ** (1 / f.outputs))]
    terms = simple.shape[1] + 1
    rows = np.vstack([np.zeros(terms), np.pad(simple, [(0, 0), (0, 1)]), np.eye(terms)[-1]])
    choices = np.array(sorted(product(range(len(rows)), repeat=f.outputs), key=sum))
    maps = np.vstack([rows[choices], rng.integers(-9, 10, (_RANDOM, f.outputs, terms))])
    return maps.reshape(len(maps), -1).astype(int)


@dataclass(frozen=True)
class _MapSearch:
    relation: FamilyRelation
    generic: Sides
    candidates: Array

    @property
    def variables(self) -> list[Expr]:
        return list(self.generic.f.coefficients)

    def point(self, row: Iterable[Expr], setting: Point) -> Point:
        return {**dict(zip(self.variables, map(sympy.S, row), strict=True)), **setting}

    def fails(self, gap: Matrix) -> bool:
        gap = gap.applyfunc(tidy)
        if gap.free_symbols or not all(approximate(entry).is_finite for entry in gap):
            return False
        if not self.relation.ordered:
            return any(approximate(entry) != 0 for entry in gap)
        if not all(approximate(entry).is_real for entry in gap):
            return False
        z = decide(gap).direction
        return z is not None and bool(approximate(tidy((gap * sympy.Matrix(z)).dot(z))) < 0)

    def screened(self, setting: Point, maps: Array, factors: list[Expr]) -> Iterator[Point]:
        """The maps that fail in floats, when multiplied by each factor in turn."""
        gap = self.generic.gap.xreplace(setting)
        rows, scales = np.vstack([maps] * len(factors)), [k for k in factors for _ in maps]
        floats = rows.T * np.array(scales, dtype=float)
        with np.errstate(all="ignore"):
            at = dict(zip(self.variables, floats, strict=True))
            columns = np.broadcast_arrays(*(in_floats(entry, at) for entry in gap), floats[0])
            values = np.nan_to_num(np.array(columns[:-1]).T, posinf=0, neginf=0)
            values = values.reshape(-1, *gap.shape)
        size = np.abs(values).max(axis=(1, 2))
        failing = size > 0
        if self.relation.ordered:
            failing = np.linalg.eigvalsh(values)[:, 0] < -ROUNDING * size
        for k in np.flatnonzero(failing)[:_MOST_CONFIRMATIONS]:
            yield self.point([scales[k] * c for c in rows[k].tolist()], setting)

    def along(self, line: Point) -> Iterator[Point]:
        """Points on a line in t: one wherever the gap's signs may differ."""
        gap = self.generic.gap.xreplace(line).applyfunc(tidy)
        # A symmetric matrix is PSD if no coefficient of det(λ + gap) is negative.
        several = self.relation.ordered and gap.rows > 1 and all(e.is_polynomial(_T) for e in gap)
        values = (-gap).charpoly().all_coeffs() if several else list(gap)
        if gap.has(sympy.Function):  # Expanding takes exp(a + b) apart.
            values += [*self.generic.left.xreplace(line), *self.generic.right.xreplace(line)]
        for t in telling_values(values, _T):
            point = {symbol: value.xreplace({_T: t}) for symbol, value in line.items()}
            if all(_admits(symbol, point[symbol]) for symbol in self.generic.parameters):
                yield point

    def eigenvectors(self, setting: Point) -> Iterator[Point]:
        """Lines through 0 on which a quadratic gap stops being PSD."""
        for probe in probes(self.generic.gap.xreplace(setting)) if self.relation.ordered else ():
            for row in negative_directions(tidy(probe), self.variables):
                yield self.point([_T * c for c in row], setting)

    def lines(self, setting: Point) -> Iterator[Point]:
        """Through 0, then askew, then along each of the user's parameters."""
        axes, random = np.eye(len(self.variables), dtype=int), self.candidates[-4:]
        present = self.generic.gap.free_symbols
        used = [row for row, x in zip(axes, self.variables, strict=True) if x in present][:_LINES]
        for row in chain(used, random):
            yield self.point([_T * c for c in row.tolist()], setting)
        for row, start in zip(used, self.candidates[::-1], strict=False):
            yield self.point((start + _T * row).tolist(), setting)
        for symbol, row in product(self.generic.parameters, [*used, *random]):
            yield self.point(row.tolist(), {**setting, symbol: _T})

    def suspects(self, quick: bool) -> Iterator[Point]:
        choices, small = settings(self.generic), self.candidates[:-_RANDOM]
        for setting in choices[:1]:
            yield from (self.point(row.tolist(), setting) for row in small[:_SIMPLEST])
        if quick:
            return
        if self.generic.watch.branch:
            plain = small[np.abs(small).max(axis=1) <= 1][:_ONE_BY_ONE].tolist()
            random = self.candidates[-_SIMPLEST:].tolist()
            scaled = [[k * c for c in row] for k in _SCALES for row in (plain[1], *random[:2])]
            pairs = product(choices[:3], plain + random + scaled)
            yield from (self.point(row, setting) for setting, row in pairs)
            return
        for setting in choices[:_SIMPLEST]:
            yield from self.screened(setting, small, [1])
        for line in chain(*map(self.eigenvectors, choices), *map(self.lines, choices[:2])):
            yield from self.along(line)
        few = np.vstack([small[: _RANDOM // 2], self.candidates[-_RANDOM:]])
        for setting in choices[: 4 * _SIMPLEST]:
            yield from self.screened(setting, few, [1, *_SCALES])
        for setting in choices[:1] if self.relation.ordered else ():
            gap = self.generic.gap.xreplace(setting)
            used = [x for x in self.variables if gap.has(x)]
            origin = self.point([0] * len(self.variables), setting)
            for start in self.candidates[-2:, : len(used)] if 0 < len(used) <= _LINES else ():
                for row in downhill(gap, used, start):
                    yield {**origin, **dict(zip(used, row, strict=True))}

    def confirm(self, point: Point) -> Witness | None:
        """Run the sides on the map itself, in exact numbers."""
        generic, setting = self.generic, {p: point[p] for p in self.generic.parameters}
        if not generic.watch.branch and not (
            generic.defined_at(point) and self.fails(generic.gap.xreplace(point))
        ):
            return None
        f = generic.f.at(EXACT.array([point[x] for x in self.variables]), EXACT)
        try:
            sides = evaluate(self.relation, f)
        except (ArithmeticError, ValueError, TypeError):
            # Undefined here, or rounded. The exact form on symbols may still serve.
            if generic.watch.branch:
                return None
            sides, setting = generic, dict(point)
        if sides.watch.branch or not sides.defined_at(setting):
            return None
        left, right = (side.xreplace(setting).applyfunc(tidy) for side in (sides.left, sides.right))
        if not self.fails(left - right):
            return None
        shown = ", ".join(text(expr.xreplace(point)) for expr in f.function.expressions)
        left, right = (text(side[0] if len(side) == 1 else side.tolist()) for side in (left, right))
        given = {str(symbol): text(point[symbol]) for symbol in generic.parameters}
        at = " and ".join(f"{name} = {value}" for name, value in given.items())
        at = at and f", with {at},"
        finding = f"f = {shown}{at} gives {left} on the left and {right} on the right."
        values = {"n": int(f.n), "f": shown, "left": left, "right": right}
        return Witness(finding, f"n = {f.n}", values | ({"parameters": given} if given else {}))


def counterexample(
    relation: FamilyRelation, generic: Sides, rng: np.random.Generator, *, quick: bool
) -> Witness | None:
    """The first map found on which the relation fails. If `quick`, only the simplest are tried."""
    search = _MapSearch(relation, generic, _candidates(generic.f, rng))
    return next(filter(None, map(search.confirm, search.suspects(quick))), None)


_STEPS_DOWNHILL = 60


@lru_cache(maxsize=256)
def _compiled(symbols: tuple[Expr, ...], expr: Expr) -> Callable[..., Array]:
    function: Callable[..., Array] = sympy.lambdify(symbols, expr, ["scipy", "numpy"], dummify=True)
    return function


def in_floats(expr: Expr, columns: Mapping[Expr, Array]) -> Any:
    """`lambdify` alone would not compile a sum of thousands of terms."""
    if expr.is_number:
        return real_value(expr)
    if expr.is_Symbol:
        return columns[expr]
    if expr.is_Add or expr.is_Mul:
        parts = (in_floats(part, columns) for part in expr.args)
        return sum(parts) if expr.is_Add else math.prod(parts)
    if expr.is_Pow:
        return np.power(*(in_floats(part, columns) for part in expr.args))
    symbols = tuple(expr.free_symbols)
    return np.real(_compiled(symbols, expr)(*map(columns.get, symbols)))


def _between(low: Expr, high: Expr) -> Expr:
    """The simplest fraction strictly between two others, either of which may be infinite."""
    if low < 0 < high:
        return sympy.S.Zero
    if high <= 0:
        return -_between(-high, -low)
    whole = sympy.floor(low)
    if whole + 1 < high:
        return whole + 1
    return whole + 1 / _between(1 / (high - whole), 1 / (low - whole) if low > whole else sympy.oo)


def _with_kinks(value: Expr) -> Iterator[Expr]:
    """The value, and what changes sign where an `abs`, a `Max` or a condition in it turns."""
    yield value
    for call in value.atoms(sympy.Function, sympy.Max, sympy.Min, sympy.Rel):
        parts = [part for part in call.args if isinstance(part, sympy.Expr)]
        yield from chain(parts, (a - b for a, b in combinations(parts, 2)))


def telling_values(values: Iterable[Expr], t: Expr) -> list[Expr]:
    """The roots, poles and kinks of functions of t, and a simple fraction between each two."""
    roots: set[Expr] = set()
    quotients = map(sympy.together, chain.from_iterable(map(_with_kinks, values)))
    for part in chain.from_iterable(map(sympy.fraction, quotients)):
        if part.has(t) and part.is_polynomial(t):
            close = (
                c if c.is_Rational else sympy.Rational(str(sympy.re(approximate(c, 60))))
                for c in sympy.Poly(part, t).all_coeffs()
            )
            for root in sympy.Poly(list(close), t).sqf_part().real_roots(radicals=False):
                roots.add(root if root.is_Rational else sympy.Rational(str(root.evalf(50))))
    inside = [_between(*ends) for ends in pairwise([-sympy.oo, *sorted(roots), sympy.oo])]
    return sorted([*inside, *roots], key=lambda value: (abs(value.p) + value.q, -value))


def downhill(gap: Matrix, variables: Sequence[Expr], start: Array) -> Iterator[list[Expr]]:
    """Where the least eigenvalue of the gap is locally least, rounded ever more finely."""
    from scipy.optimize import minimize

    def least(values: Array) -> float:
        at = dict(zip(variables, values, strict=True))
        matrix = np.array([in_floats(entry, at) for entry in gap], dtype=float).reshape(gap.shape)
        return float(np.linalg.eigvalsh(matrix)[0]) if np.isfinite(matrix).all() else np.inf

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        bottom = minimize(least, start, jac="3-point", options={"maxiter": _STEPS_DOWNHILL}).x
    if np.isfinite(bottom).all():
        for decimals in (0, 3, 9):
            yield [rational(round(value, decimals)) for value in bottom.tolist()]
