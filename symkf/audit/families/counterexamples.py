"""The search for a map on which a claim's two sides break their identity or inequality.

`_MapSearch.suspects` proposes maps, the simplest first, and `confirm` runs the sides on each in
exact numbers. A proposal may therefore be found by any means, even in floats.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import chain, combinations, islice, pairwise, product
from typing import Any

import numpy as np
import sympy

from symkf.audit.comparisons import ROUNDING
from symkf.audit.evidence import Witness
from symkf.audit.families.maps import FamilyMember
from symkf.audit.families.sides import FamilyRelation, Sides, evaluate
from symkf.audit.families.squares import negative_directions, scalar_projections
from symkf.numeric.arithmetic import EXACT, Array
from symkf.symbolic.exact import Expr, Matrix, approximate, rational, real_value, text, tidy
from symkf.symbolic.quadratic_forms import decide

_MOST_SMALL_MAPS = 5000
_RANDOM_MAPS = 200
_QUICK_MAPS = 12
_MOST_DIRECT_RUNS = 80
"""How many small maps to try when the sides branch, and so must be run on each map."""
_MOST_COEFFICIENTS = 24
_MOST_CONFIRMATIONS = 25
_MOST_SETTINGS = 250
_SETTINGS_FOR_SMALL_MAPS = 12
_SETTINGS_FOR_SCALED_MAPS = 48
_SCALES = [sympy.Integer(10) ** (s * k) for k in (1, 2, 3, 4, 6, 8, 10, 12, 16) for s in (1, -1)]
_PARAMETER_VALUES = [
    sympy.Rational(v) for v in ("1/2", 2, 1, 3, 0, "-1/2", -1, -2, "3/2", 5)
] + _SCALES[4:]
_T = sympy.Dummy("t", real=True)
"""The position along a line through the space of coefficients and parameters."""

Assignment = Mapping[Expr, Expr]
"""A value for each of a map's coefficients, and for each of the user's parameters."""


def _meets_assumptions(symbol: Expr, value: Expr) -> bool:
    facts = symbol.assumptions0.items()
    return all(getattr(value, f"is_{fact}") == truth for fact, truth in facts)


def parameter_settings(sides: Sides) -> list[Assignment]:
    """Values of the user's parameters that their assumptions and the rules allow."""
    parameters = sides.parameters
    choices = [[v for v in _PARAMETER_VALUES if _meets_assumptions(p, v)] for p in parameters]
    conditions = [c for c in sides.conditions if c.expr.free_symbols <= set(parameters)]
    all_indices = product(*(range(len(values)) for values in choices))
    settings = (
        {symbol: values[k] for symbol, values, k in zip(parameters, choices, indices, strict=True)}
        for indices in sorted(islice(all_indices, 10**5), key=_simplicity)
    )
    allowed = (each for each in settings if all(c.holds_at(each) for c in conditions))
    return list(islice(allowed, _MOST_SETTINGS))


def _simplicity(places: tuple[int, ...]) -> tuple[int, int]:
    """Each parameter runs through all of its values before two vary together."""
    return sum(map(bool, places)), sum(places)


def _candidates(f: FamilyMember, rng: np.random.Generator) -> Array:
    """Whole coefficients, one map in each row: small polynomials first, then random ones."""
    simple = f.basis.candidates[: round(_MOST_SMALL_MAPS ** (1 / f.outputs))]
    terms = simple.shape[1] + 1
    # One output is 0, a small polynomial, or the constant 1, whose coefficient comes last.
    rows = np.vstack([np.zeros(terms), np.pad(simple, [(0, 0), (0, 1)]), np.eye(terms)[-1]])
    choices = np.array(sorted(product(range(len(rows)), repeat=f.outputs), key=sum))
    maps = np.vstack([rows[choices], rng.integers(-9, 10, (_RANDOM_MAPS, f.outputs, terms))])
    return maps.reshape(len(maps), -1).astype(int)


@dataclass(frozen=True)
class _MapSearch:
    relation: FamilyRelation
    generic: Sides
    """The sides on the map with a symbol for each coefficient."""
    candidates: Array

    @property
    def variables(self) -> list[Expr]:
        return list(self.generic.f.coefficients)

    def point(self, row: Iterable[Expr], setting: Assignment) -> Assignment:
        return {**dict(zip(self.variables, map(sympy.S, row), strict=True)), **setting}

    def fails(self, difference: Matrix) -> bool:
        """Whether this exact value of left − right breaks the relation."""
        difference = difference.applyfunc(tidy)
        if difference.free_symbols or not all(approximate(entry).is_finite for entry in difference):
            return False
        if not self.relation.is_inequality:
            return any(approximate(entry) != 0 for entry in difference)
        if not all(approximate(entry).is_real for entry in difference):
            return False
        z = decide(difference).direction
        return z is not None and bool(approximate(tidy((difference * sympy.Matrix(z)).dot(z))) < 0)

    def screened(
        self, setting: Assignment, maps: Array, factors: list[Expr]
    ) -> Iterator[Assignment]:
        """The maps that fail in floats, when multiplied by each factor in turn."""
        difference = self.generic.difference.xreplace(setting)
        rows = np.vstack([maps] * len(factors))
        scales = [factor for factor in factors for _ in maps]
        floats = rows.T * np.array(scales, dtype=float)
        with np.errstate(all="ignore"):
            at = dict(zip(self.variables, floats, strict=True))
            columns = np.broadcast_arrays(
                *(_in_floats(entry, at) for entry in difference), floats[0]
            )
            values = np.nan_to_num(np.array(columns[:-1]).T, posinf=0, neginf=0)
            values = values.reshape(-1, *difference.shape)
        size = np.abs(values).max(axis=(1, 2))
        failing = size > 0
        if self.relation.is_inequality:
            failing = np.linalg.eigvalsh(values)[:, 0] < -ROUNDING * size
        for k in np.flatnonzero(failing)[:_MOST_CONFIRMATIONS]:
            yield self.point([scales[k] * c for c in rows[k].tolist()], setting)

    def along(self, line: Assignment) -> Iterator[Assignment]:
        """Points on a line: one in each stretch where the difference keeps its sign."""
        difference = self.generic.difference.xreplace(line).applyfunc(tidy)
        # A symmetric matrix is PSD if no coefficient of det(λ + difference) is negative.
        is_matrix_inequality = self.relation.is_inequality and difference.rows > 1
        if is_matrix_inequality and all(entry.is_polynomial(_T) for entry in difference):
            values = (-difference).charpoly().all_coeffs()
        else:
            values = list(difference)
        if difference.has(sympy.Function):  # Expanding takes exp(a + b) apart.
            values += [*self.generic.left.xreplace(line), *self.generic.right.xreplace(line)]
        for t in _critical_values(values, _T):
            point = {symbol: value.xreplace({_T: t}) for symbol, value in line.items()}
            if all(_meets_assumptions(symbol, point[symbol]) for symbol in self.generic.parameters):
                yield point

    def eigenvector_lines(self, setting: Assignment) -> Iterator[Assignment]:
        """Lines through 0 on which a quadratic difference stops being PSD."""
        if not self.relation.is_inequality:
            return
        for projection in scalar_projections(self.generic.difference.xreplace(setting)):
            for row in negative_directions(tidy(projection), self.variables):
                yield self.point([_T * c for c in row], setting)

    def other_lines(self, setting: Assignment) -> Iterator[Assignment]:
        """Lines through 0, then lines through random maps, then lines along each parameter."""
        axes = np.eye(len(self.variables), dtype=int)
        present = self.generic.difference.free_symbols
        used = [axis for axis, x in zip(axes, self.variables, strict=True) if x in present]
        used = used[:_MOST_COEFFICIENTS]
        directions = [*used, *self.candidates[-4:]]
        for row in directions:
            yield self.point([_T * c for c in row.tolist()], setting)
        for row, start in zip(used, self.candidates[::-1], strict=False):
            yield self.point((start + _T * row).tolist(), setting)
        for symbol, row in product(self.generic.parameters, directions):
            yield self.point(row.tolist(), {**setting, symbol: _T})

    @property
    def small_maps(self) -> Array:
        return self.candidates[:-_RANDOM_MAPS]

    def suspects(self, quick: bool) -> Iterator[Assignment]:
        """The maps to try, from the cheapest way of finding them to the dearest."""
        settings = parameter_settings(self.generic)
        if not settings:
            return
        for row in self.small_maps[:_QUICK_MAPS]:
            yield self.point(row.tolist(), settings[0])
        if quick:
            return
        if self.generic.watch.branch:
            yield from self.unscreened(settings[:3])
            return
        for setting in settings[:_SETTINGS_FOR_SMALL_MAPS]:
            yield from self.screened(setting, self.small_maps, [1])
        for setting in settings:
            for line in self.eigenvector_lines(setting):
                yield from self.along(line)
        for setting in settings[:2]:
            for line in self.other_lines(setting):
                yield from self.along(line)
        few = np.vstack([self.small_maps[: _RANDOM_MAPS // 2], self.candidates[-_RANDOM_MAPS:]])
        for setting in settings[:_SETTINGS_FOR_SCALED_MAPS]:
            yield from self.screened(setting, few, [1, *_SCALES])
        if self.relation.is_inequality:
            yield from self.local_minima(settings[0])

    def unscreened(self, settings: list[Assignment]) -> Iterator[Assignment]:
        """A fixed list of maps. The sides branch, so their value on symbols predicts nothing."""
        has_unit_coefficients = np.abs(self.small_maps).max(axis=1) <= 1
        plain = self.small_maps[has_unit_coefficients][:_MOST_DIRECT_RUNS].tolist()
        random = self.candidates[-_QUICK_MAPS:].tolist()
        scaled = [[k * c for c in row] for k in _SCALES for row in (plain[1], *random[:2])]
        for setting, row in product(settings, plain + random + scaled):
            yield self.point(row, setting)

    def local_minima(self, setting: Assignment) -> Iterator[Assignment]:
        """Maps found by minimising the difference, from two random starts."""
        difference = self.generic.difference.xreplace(setting)
        used = [x for x in self.variables if difference.has(x)]
        if not 0 < len(used) <= _MOST_COEFFICIENTS:
            return
        origin = self.point([0] * len(self.variables), setting)
        for start in self.candidates[-2:, : len(used)]:
            for row in _local_minimum(difference, used, start):
                yield {**origin, **dict(zip(used, row, strict=True))}

    def confirm(self, point: Assignment) -> Witness | None:
        """Run the sides on this map in exact numbers. It is a counterexample if they fail."""
        generic = self.generic
        if not generic.watch.branch and not self.predicts_failure(point):
            return None
        f = generic.f.at(EXACT.array([point[x] for x in self.variables]), EXACT)
        values: Assignment = {symbol: point[symbol] for symbol in generic.parameters}
        try:
            sides = evaluate(self.relation, f)
        except (ArithmeticError, ValueError, TypeError):
            # A side is undefined here, or rounds. Its exact value on symbols may still serve.
            if generic.watch.branch:
                return None
            sides, values = generic, point
        if sides.watch.branch or not sides.defined_at(values):
            return None
        left, right = (side.xreplace(values).applyfunc(tidy) for side in (sides.left, sides.right))
        return self.witness(point, left, right) if self.fails(left - right) else None

    def predicts_failure(self, point: Assignment) -> bool:
        """Whether the sides on symbols fail at this point."""
        generic = self.generic
        return generic.defined_at(point) and self.fails(generic.difference.xreplace(point))

    def witness(self, point: Assignment, left: Matrix, right: Matrix) -> Witness:
        f = self.generic.f
        formula = ", ".join(text(expr.xreplace(point)) for expr in f.function.expressions)
        left, right = (text(side[0] if len(side) == 1 else side.tolist()) for side in (left, right))
        values: dict[str, Any] = {"n": int(f.n), "f": formula, "left": left, "right": right}
        case = f"f = {formula}"
        if parameters := {str(symbol): text(point[symbol]) for symbol in self.generic.parameters}:
            values["parameters"] = parameters
            setting = " and ".join(f"{name} = {value}" for name, value in parameters.items())
            case += f", with {setting},"
        sentence = f"{case} gives {left} on the left and {right} on the right."
        return Witness(sentence, f"n = {f.n}", values)


def counterexample(
    relation: FamilyRelation, generic: Sides, rng: np.random.Generator, *, quick: bool
) -> Witness | None:
    """The first map found on which the relation fails. If `quick`, only the simplest are tried."""
    search = _MapSearch(relation, generic, _candidates(generic.f, rng))
    for suspect in search.suspects(quick):
        if witness := search.confirm(suspect):
            return witness
    return None


_MOST_DESCENT_STEPS = 60


@lru_cache(maxsize=256)
def _compiled(symbols: tuple[Expr, ...], expr: Expr) -> Callable[..., Array]:
    function: Callable[..., Array] = sympy.lambdify(symbols, expr, ["scipy", "numpy"], dummify=True)
    return function


def _in_floats(expr: Expr, columns: Mapping[Expr, Array]) -> Any:
    """Evaluate on arrays of floats. `lambdify` alone cannot compile a sum of thousands of terms."""
    if expr.is_number:
        return real_value(expr)
    if expr.is_Symbol:
        return columns[expr]
    if expr.is_Add or expr.is_Mul:
        parts = (_in_floats(part, columns) for part in expr.args)
        return sum(parts) if expr.is_Add else math.prod(parts)
    if expr.is_Pow:
        return np.power(*(_in_floats(part, columns) for part in expr.args))
    if isinstance(expr, sympy.Max | sympy.Min):  # SymPy 1.13 cannot mix arrays and numbers here.
        pick = np.maximum if isinstance(expr, sympy.Max) else np.minimum
        return reduce(pick, (_in_floats(part, columns) for part in expr.args))
    symbols = tuple(expr.free_symbols)
    return np.real(_compiled(symbols, expr)(*map(columns.get, symbols)))


def _simplest_between(low: Expr, high: Expr) -> Expr:
    """The simplest fraction strictly between two others, either of which may be infinite."""
    if low < 0 < high:
        return sympy.S.Zero
    if high <= 0:
        return -_simplest_between(-high, -low)
    whole = sympy.floor(low)
    if whole + 1 < high:
        return whole + 1
    # One step of a continued fraction.
    upper = 1 / (low - whole) if low > whole else sympy.oo
    return whole + 1 / _simplest_between(1 / (high - whole), upper)


def _with_kinks(value: Expr) -> Iterator[Expr]:
    """The value, and the expressions whose sign picks a branch of an `abs`, `Max` or condition."""
    yield value
    for call in value.atoms(sympy.Function, sympy.Max, sympy.Min, sympy.Rel):
        parts = [part for part in call.args if isinstance(part, sympy.Expr)]
        yield from chain(parts, (a - b for a, b in combinations(parts, 2)))


def _critical_values(values: Iterable[Expr], t: Expr) -> list[Expr]:
    """The roots, poles and kinks of functions of t, and a simple fraction in each gap between.

    The simplest fractions come first.
    """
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
    inside = [_simplest_between(*ends) for ends in pairwise([-sympy.oo, *sorted(roots), sympy.oo])]
    return sorted([*inside, *roots], key=lambda value: (abs(value.p) + value.q, -value))


def _local_minimum(
    difference: Matrix, variables: Sequence[Expr], start: Array
) -> Iterator[list[Expr]]:
    """A local minimum of the difference's least eigenvalue, rounded to 0, 3 and then 9 decimals."""
    from scipy.optimize import minimize

    def least(values: Array) -> float:
        at = dict(zip(variables, values, strict=True))
        matrix = np.array([_in_floats(entry, at) for entry in difference], dtype=float).reshape(
            difference.shape
        )
        return float(np.linalg.eigvalsh(matrix)[0]) if np.isfinite(matrix).all() else np.inf

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        bottom = minimize(least, start, jac="3-point", options={"maxiter": _MOST_DESCENT_STEPS}).x
    if np.isfinite(bottom).all():
        for decimals in (0, 3, 9):
            yield [rational(round(value, decimals)) for value in bottom.tolist()]
