"""Checks of an equation that a manuscript prints differently from the transcription.

A wrong form is refuted with small exact values at which it differs from the derived one.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import sympy

from derivations.derived import gain
from derivations.derived.points import AXIS, ONE_VECTOR
from derivations.notation import G, H_i, H_j, J_ia, alpha, beta, beta_0, n
from derivations.paper.grammar import is_trace
from derivations.paper.manuscript import Form
from derivations.paper.vocabulary import SHAPES
from symkf.audit.claims import Context
from symkf.audit.equations import Line
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.proof import Proof
from symkf.symbolic.exact import Expr, approximate, text
from symkf.symbolic.traces import SymmetricMatrix, terms

_SIZES = (1, 2, 3, 4)
_DRAWS = 20
_PARAMETERS = {alpha: ("1/2", "1/3", "2"), beta: ("2", "1", "3"), beta_0: ("1/2", "5")}
_LEFT_SIDES = {
    "mean_i": "entry i of z̄",
    "P_z_ij": "entry (i, j) of P_z",
    "P_xz_ai": "entry (a, i) of P_xz",
    "P_com_ij": "entry (i, j) of P_com",
    "P_z_ij(SKF*) - P_z_ij(SKF)": "what β adds to entry (i, j) of P_z",
    "w_n+2": "w_{n+2}",
}
"""How a message names each line."""
_HESSIANS = (H_i, H_j)
_NAMES = {
    H_i: "f_i″(0)",
    H_j: "f_j″(0)",
    G: "[f'(0) f'(0)ᵀ]_{ij}",
    J_ia: "[f'(0)]_{ia}",
    alpha: "α",
    beta: "β",
    beta_0: "β₀",
    gain.P_prior: "P_{k|k-1}",
    gain.P_xz: "P_{xz,k}",
    gain.P_xz_est: "P_{xz,k|k-1}",
    gain.P_z: "P_{z,k}",
    gain.P_bar: "P̄",
    gain.S_est: "S_{k|k-1}",
    gain.S_0: "S(β₀)",
    gain.delta_S: "ΔS",
}
"""The paper's names, where ours differ."""


def _unknowns(values: Sequence[Expr]) -> list[Expr]:
    """The symbols that need a value. A trace needs its Hessians, and a transpose its matrix."""
    symbols = set().union(*(value.free_symbols for value in values)) - {n}
    found = {x for x in symbols if not is_trace(x)}
    found |= {H for H in _HESSIANS for x in symbols if is_trace(x) and H.name in x.name}
    return sorted({_untransposed(x) for x in found}, key=str)


def _untransposed(symbol: Expr) -> Expr:
    flipped = not symbol.is_commutative and symbol.name.endswith("'")
    return sympy.Symbol(symbol.name[:-1], commutative=False) if flipped else symbol


def _cases(context: Context, unknowns: Sequence[Expr]) -> Iterator[dict[Expr, Expr]]:
    """Small whole values for the unknowns, in the least n first.

    Hessians are symmetric, and covariances are positive definite.
    """
    rng = context.rng("misprints")

    def drawn(unknown: Expr, size: int, turn: int) -> Expr:
        if unknown in _PARAMETERS:
            choices = _PARAMETERS[unknown]
            return sympy.Rational(choices[rng.integers(len(choices)) if turn else 0])
        if unknown.is_commutative:
            return sympy.Integer(rng.integers(1, 4))
        columns = 1 if SHAPES.get(unknown, "mm")[1] == "1" else size
        values = sympy.Matrix(rng.integers(0, 3, (size, columns)))
        if unknown in _HESSIANS:
            return values + values.T
        if isinstance(unknown, SymmetricMatrix):
            return values * values.T + sympy.eye(size)
        return values

    for size, turn in product(_SIZES, range(_DRAWS)):
        yield {n: sympy.Integer(size), **{x: drawn(x, size, turn) for x in unknowns}}


def _value_in_case(value: Expr, case: dict[Expr, Expr], as_matrix: bool) -> sympy.Matrix:
    """The value of a side, as a matrix. A scalar side gives a 1 × 1 one."""
    hessians = {H.name: case.get(H) for H in _HESSIANS}
    # A trace's symbol is named after its factors, as in tr(H_i H_j).
    traces = {
        x: sympy.prod(hessians[name] for name in x.name[3:-1].split()).trace()
        for x in value.free_symbols
        if is_trace(x)
    }
    numbers = traces | {x: at for x, at in case.items() if x.is_commutative}
    if not as_matrix:
        return sympy.Matrix([value.xreplace(numbers)])
    total = sympy.zeros(case[n])
    for scalar, word in terms(value):
        factors = (factor.as_base_exp() for factor in word)
        matrices = [
            (case[x] if x in case else case[_untransposed(x)].T, power) for x, power in factors
        ]
        term = sympy.prod((M if power == 1 else M.inv() for M, power in matrices), 1)
        total += scalar.xreplace(numbers) * (term if word else sympy.eye(case[n]))
    return total


def _shown(value: Expr) -> str:
    if not isinstance(value, sympy.MatrixBase):
        return text(value)
    return text(value[0]) if len(value) == 1 else text(value.tolist())


def _is_nonzero(value: Expr) -> bool:
    return bool(value.is_finite and value.is_real and approximate(value) != 0)


def _counterexample(context: Context, line: Line, printed: Expr) -> Witness | None:
    sides = line.derived, printed
    as_matrix = not all(side.is_commutative for side in sides)
    for case in _cases(context, _unknowns(sides)):
        true, given = (_value_in_case(side, case, as_matrix) for side in sides)
        if any(map(_is_nonzero, true - given)):
            values = {_NAMES.get(x, x.name): _shown(at) for x, at in case.items()}
            size = values.pop("n")
            scope = f"n = m = {size}" if as_matrix else f"n = {size}"
            at = ", ".join(f"{name} = {value}" for name, value in values.items())
            name = _LEFT_SIDES.get(line.name, line.name)
            finding = f"{name} is {_shown(true)}, but the manuscript gives {_shown(given)}."
            values |= {"true": _shown(true), "printed": _shown(given)}
            where = f"{scope}, with {at}" if at else scope
            finding = f"At {where}, {finding}"
            return Witness(finding, scope, {"n": int(case[n]), **values})
    return None


def against_derived(lines: Sequence[Line], context: Context, form: Form) -> Evidence:
    """Check each line of the manuscript's form against the derived line."""
    proof = Proof("all n")
    witness = None
    for line, printed in zip(lines, form, strict=True):
        proof.equal(
            "The manuscript's form is the derived one.",
            printed,
            line.derived,
            quantity=line.latex_name,
        )
        if not proof.steps[-1].holds:
            witness = witness or _counterexample(context, line, printed)
    return proof.evidence(witness=witness)


def standard_points(counts: tuple[Expr, Expr], context: Context, form: Form) -> Evidence:
    """Check that equally weighted points have mean 0 and covariance I.

    Each line of `form` is a family of points a eᵢ + b 1, and `counts` has the size of each family.
    """
    total: Expr = sum(counts)
    families = [
        (count, sympy.radsimp(point.diff(AXIS)), sympy.radsimp(point.diff(ONE_VECTOR)))
        for count, point in zip(counts, form, strict=True)
    ]
    mean = sum(a + count * b for count, a, b in families) / total
    across = sum(2 * a * b + count * b**2 for count, a, b in families) / total
    square = across + sum(a**2 for _, a, _ in families) / total
    # Each has its words, the value found, the value wanted, and the least n at which it applies.
    conditions: list[tuple[str, Expr, int, int]] = [
        ("The mean of each coordinate is", mean, 0, 1),
        ("The mean square of each coordinate is", square, 1, 1),
        ("The mean product of two coordinates is", across, 0, 2),
    ]
    proof = Proof("all n")
    witness = None
    for words, found, wanted, least in conditions:
        proof.equal(f"{words} {wanted}.", found, wanted)
        for size, scale in product((3, 1, 2, 4, 5), (sympy.S.Half, sympy.S(2))):
            at = {n: sympy.Integer(size), alpha: scale, beta: scale}
            value = sympy.expand(sympy.radsimp(found.xreplace(at)))
            if not witness and size >= least and _is_nonzero(value - wanted):
                where = ", ".join(f"{x} = {v}" for x, v in at.items() if x == n or found.has(x))
                finding = f"At {where} {words.lower()} {text(value)}, not {wanted}."
                witness = Witness(finding, f"n = {size}", {"n": size, "value": text(value)})
    return proof.evidence(witness=witness)
