"""Claims about a family of maps, from the two sides of an identity or an inequality."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import sympy

from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import ROUNDING, Comparisons
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.families import FamilyMap, Polynomials
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT, FLOATS, Array
from symkf.numeric.linalg import cholesky, gram
from symkf.symbolic.exact import Matrix, approximate, least_eigenvalue, residual, text, tidy

_TRIALS = 12
_SMALLEST = 5000
_RANDOM = 200
_SIMPLEST = 12
_SHIFT = sympy.Rational(1, 8)


Side = Callable[[FamilyMap], Any]
Sides = tuple[Side, Side]


def _intended(value: float) -> Any:
    """The simple fraction or short decimal that a float stands for, give or take rounding."""
    for guess in (Fraction(value).limit_denominator(10**5), Fraction(f"{value:.9e}")):
        if abs(guess - value) <= 64 * FLOATS.epsilon * abs(value):
            return tidy(guess)
    raise TypeError(f"a side holds the inexact number {value!r}; write it with SymPy")


def _evaluate(sides: Sides, f: FamilyMap) -> tuple[Matrix, Matrix]:
    """Both sides as matrices of one shape; a right side of 0 fits any."""
    values = [side(f) for side in sides]
    if any(isinstance(value, str) for value in values):
        raise TypeError("a side must be a number, an expression or a matrix, not text")
    left, right = (sympy.ImmutableMatrix(v if hasattr(v, "__len__") else [v]) for v in values)
    if f._arithmetic is EXACT:
        left, right = (
            m.xreplace({x: _intended(float(x)) for x in m.atoms(sympy.Float)})
            for m in (left, right)
        )
    if right == sympy.zeros(1):
        right = sympy.zeros(*left.shape)
    if left.shape != right.shape:
        raise ValueError(f"the sides have the shapes {left.shape} and {right.shape}")
    return left, right


def _gap(sides: Sides, f: FamilyMap, ordered: bool) -> Matrix:
    left, right = _evaluate(sides, f)
    gap = (left - right).applyfunc(tidy)
    if ordered and not (gap.is_square and residual(gap, gap.T) == 0):
        raise ValueError("an inequality needs sides whose difference is a symmetric matrix")
    return gap


def _gram_root(gap: Matrix, f: FamilyMap) -> Array | None:
    """X with gap = X Xᵀ, if entry (i, j) is one PSD form in the coefficients of fᵢ and fⱼ."""
    rows = f._coefficients.reshape(len(f._function.expressions), -1)[: gap.rows]
    form = sympy.hessian(gap[0, 0], list(rows[0])) / 2
    if len(rows) != gap.rows or form.free_symbols or least_eigenvalue(form) is not None:
        return None
    root = rows @ cholesky(EXACT.array(form.tolist()), EXACT).root
    return root if residual(gap, gram(root)) == 0 else None


def _proof(family: Polynomials, ordered: bool, context: Context, sides: Sides) -> Evidence:
    proof = Proof(family.scope, lemmas=["A Gram matrix is PSD."] * ordered)
    for f in family._generic:
        gap = _gap(sides, f, ordered)
        if not ordered:
            proof.equal(
                f"At n = {f.n} the sides agree, with a symbol for each coefficient.", gap, 0
            )
        elif (root := _gram_root(gap, f)) is not None:
            proof.equal(f"At n = {f.n} the difference is a sum of squares, X Xᵀ.", gap, gram(root))
        else:
            return Evidence(
                "proof", None, f"No sum of squares was found at n = {f.n}.", family.scope
            )
    return proof.evidence()


def _candidates(f: FamilyMap, rng: np.random.Generator) -> Array:
    """Whole coefficients, (count, m, terms): small polynomials first, then random ones."""
    m = len(f._function.expressions)
    simple = f._basis.candidates[: round(_SMALLEST ** (1 / m))]
    terms = simple.shape[1] + 1
    rows = np.vstack([np.zeros(terms), np.pad(simple, [(0, 0), (0, 1)]), np.eye(terms)[-1]])
    choices = np.array(sorted(product(range(len(rows)), repeat=m), key=sum))
    return np.vstack([rows[choices], rng.integers(-9, 10, (_RANDOM, m, terms))])


def _suspects(f: FamilyMap, sides: Sides, ordered: bool, rng: np.random.Generator) -> Array:
    """The candidates that fail in floats, and the simplest ones in any case.

    On those, a side that branches or takes a rank may differ from its value on symbols.
    """
    gap, candidates = _gap(sides, f, ordered), _candidates(f, rng)
    rows = candidates.reshape(len(candidates), -1)
    entries = sympy.lambdify(list(f._coefficients), list(gap), "numpy")
    with np.errstate(all="ignore"):
        columns = np.broadcast_arrays(*entries(*rows.T), rows[:, 0])[:-1]
    values = np.nan_to_num(np.real(columns).T).reshape(-1, *gap.shape)
    size = np.abs(values).max(axis=(1, 2))
    failing = np.linalg.eigvalsh(values)[:, 0] < -ROUNDING * size if ordered else size > 0
    failing[:_SIMPLEST] = True
    return rows[failing][:_RANDOM].astype(int)


def _witnesses(
    generic: FamilyMap, sides: Sides, ordered: bool, rng: np.random.Generator
) -> Iterator[Witness]:
    for row in _suspects(generic, sides, ordered, rng):
        f = replace(generic, _coefficients=EXACT.array(row))
        left, right = (side.applyfunc(tidy) for side in _evaluate(sides, f))
        gap = left - right
        if gap.has(sympy.nan, sympy.zoo) or (
            least_eigenvalue(gap) is None if ordered else not any(map(approximate, gap))
        ):
            continue
        at = dict(zip(generic._coefficients, f._coefficients, strict=True))
        shown = ", ".join(text(expr.xreplace(at)) for expr in f._function.expressions)
        left, right = (text(side[0] if len(side) == 1 else side.tolist()) for side in (left, right))
        finding = f"f = {shown} gives {left} on the left and {right} on the right."
        yield Witness(
            finding, f"n = {f.n}", {"n": int(f.n), "f": shown, "left": left, "right": right}
        )


def _search(family: Polynomials, ordered: bool, context: Context, sides: Sides) -> Evidence:
    for f in family._generic:
        if witness := next(_witnesses(f, sides, ordered, context.rng("family search")), None):
            summary = "The smallest polynomial that fails, confirmed exactly."
            return Evidence("search", False, summary, family.scope, witness=witness)
    return Evidence(
        "search", True, "No polynomial with small whole coefficients fails.", family.scope
    )


def _trial(family: Polynomials, ordered: bool, context: Context, sides: Sides) -> Evidence:
    tests, rng = Comparisons(context), context.rng("family trial")
    for generic, _ in product(family._generic, range(_TRIALS)):
        coefficients = rng.standard_normal(len(generic._coefficients))
        f = FamilyMap(generic._basis, generic._function, coefficients, FLOATS)
        left, right = (np.array(side.tolist(), dtype=float) for side in _evaluate(sides, f))
        # A scaled rule at its default α magnifies rounding a thousandfold.
        scale = 1e3 * max(np.abs(left).max(), np.abs(right).max(), (coefficients**2).sum())
        if ordered:
            tests.semidefinite("left − right", f._basis.n, left - right, scale)
        else:
            tests.close("left − right", f._basis.n, left, right, scale)
    return tests.evidence("Random coefficients, in floats.")


def _claim(
    ordered: bool, id: str, title: str, sides: Sides, over: Polynomials, details: Any
) -> Claim:
    left = sides[0]

    def raised(f: FamilyMap) -> Matrix:
        value = _evaluate((left, left), f)[0]
        return value + _SHIFT * sympy.eye(*value.shape)

    planted = {f"a right side that is the left plus {_SHIFT}": (left, raised)}
    repaired = {"the left side against itself": (left, left)}
    checks = [
        Check(partial(run, over, ordered), sides, planted=planted, repaired=repaired)
        for run in (_proof, _search, _trial)
    ]
    return Claim(id, title, checks, **details)


def identity(
    id: str, title: str, left: Side, right: Side, *, over: Polynomials, **details: Any
) -> Claim:
    """The claim that left(f) = right(f) for every f in the family. `details` go to `Claim`."""
    return _claim(False, id, title, (left, right), over, details)


def inequality(
    id: str, title: str, left: Side, right: Side, *, over: Polynomials, **details: Any
) -> Claim:
    """The claim that left(f) − right(f) is PSD for every f in the family."""
    return _claim(True, id, title, (left, right), over, details)
