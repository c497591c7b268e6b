"""Steps that several proofs share, and the lemmas that they take from the literature."""

from collections.abc import Sequence
from functools import cache

import sympy

from derivations.derived.evaluate import evaluate, quadratic_parts, unit_points
from derivations.derived.points import conditions
from derivations.derived.quadratic import compensation
from derivations.derived.series import symbolic_rule
from derivations.notation import P_COM_IJ, D, H_i, H_j, T, n, tau_i, tau_j
from proofs_check.support.sample_maps import GENERIC_DIMENSIONS, generic_quadratic, standard_moments
from symkf.audit.proof import Proof
from symkf.matrices.claims import MatrixRelation, at_least, equal
from symkf.numeric.linalg import diagonal
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Rule
from symkf.rules.moments import Moments
from symkf.rules.sigma import SigmaPointRule
from symkf.rules.taylor import Extended
from symkf.symbolic.exact import Expr, residual
from symkf.symbolic.traces import symmetric, trace

GRAM = "A Gram matrix is PSD, and so is a sum of them with non-negative coefficients."
ISSERLIS = "Isserlis' theorem: a Gaussian moment is a sum over the pairings of its indices."
ISOTROPY = (
    "A rotation-invariant law has no odd moments, and its even ones are the Gaussian's up to a "
    "factor for each degree."
)
HAAR = "A Haar rotation takes a fixed point to a uniform one on its sphere."
TAYLOR = "Taylor's theorem, for f five times continuously differentiable."
GENERIC_SCOPE = f"n ≤ {max(GENERIC_DIMENSIONS)}"
UNIFORM = f"The code treats every n alike, so what it does for {GENERIC_SCOPE} it does for all n."


def check_equation(proof: Proof, text: str, equation: MatrixRelation, quantity: str = "") -> None:
    """Add a step that checks an equation. Use it where a goal or a later step also needs it."""
    proof.equal(text, equation.left, equation.right, quantity=quantity)


@cache
def _grams(with_diagonal: bool) -> dict[str, Expr]:
    """The entries of some Gram matrices, by a description of each.

    Each is the inner product of one part of Hᵢ with the same part of Hⱼ. The parts are orthogonal:
    the trace and the traceless part, or, `with_diagonal`, the trace, the rest of the diagonal and
    the off-diagonal part.
    """
    mean_i, mean_j = tau_i / n, tau_j / n
    grams = {"traces": tau_i * tau_j}
    if not with_diagonal:
        return {"traceless parts": trace((H_i - mean_i) * (H_j - mean_j), n), **grams}
    # d is the diagonal part of H. In tr(d H), only the diagonal of H counts.
    d_i, d_j = symmetric("d_i"), symmetric("d_j")
    known = {trace(word, n): D for word in (d_i * d_j, d_i * H_j, H_i * d_j)}
    known |= {trace(d_i, n): tau_i, trace(d_j, n): tau_j}
    return {
        "off-diagonal parts": trace((H_i - d_i) * (H_j - d_j), n).xreplace(known),
        "centred diagonals": trace((d_i - mean_i) * (d_j - mean_j), n).xreplace(known),
        **grams,
    }


def is_psd(entry: Expr) -> MatrixRelation:
    """The statement that the matrix with this generic entry is PSD."""
    return at_least(sympy.Function("least_eigenvalue")(entry), 0)


def prove_psd(proof: Proof, name: str, entry: Expr, least_n: int = 1) -> list[MatrixRelation]:
    """Add the steps that show the matrix with this generic entry to be PSD for n ≥ `least_n`.

    The entry is written as a combination of Gram matrices, whose coefficients must not be negative.
    The result is those two facts, which are the premises of the lemma `GRAM`.
    """
    grams = _grams(entry.has(D))
    unknowns = sympy.symbols(f"c:{len(grams)}")
    combination = sympy.Add(*(c * gram for c, gram in zip(unknowns, grams.values(), strict=True)))
    gap = sympy.expand(entry - combination)
    equations = [gap.coeff(T), gap.coeff(D), gap.coeff(tau_i).coeff(tau_j)]
    (solution,) = sympy.linsolve(equations, unknowns)
    coefficients = [sympy.factor(value) for value in solution]
    parts = [part for part, c in zip(grams, coefficients, strict=True) if c != 0]
    if parts:
        text = f"{name} combines the Gram matrices of the Hessians' {' and '.join(parts)}."
    else:
        text = f"{name} is 0."
    proof.lemmas.append(GRAM)
    combined = sympy.Add(*(c * gram for c, gram in zip(coefficients, grams.values(), strict=True)))
    proof.equal(text, entry, combined, quantity=P_COM_IJ if name == "P_com" else "")
    if parts:
        shown = ", ".join(sympy.sstr(c).replace("**", "^") for c in coefficients if c != 0)
        text = f"For n ≥ {least_n}, no coefficient is negative: {shown}."
        proof.nonnegative(text, coefficients, least={n: least_n})
    return [equal(entry, combined), *(at_least(c, 0) for c in coefficients)]


def _vanish(subject: str, gaps: Sequence[Expr]) -> MatrixRelation:
    """The statement that all the gaps are zero.

    Every such statement that holds reads 0 = 0. It names its subject too, so that one cannot meet a
    goal that asks for another.
    """
    name = sympy.Symbol(subject)
    return equal([name, *gaps], [name, *(0 for _ in gaps)])


def points_are_standard(rule: SigmaPointRule) -> MatrixRelation:
    """The statement that the rule's points have mean 0 and covariance I."""
    return _vanish(f"points of {rule.name}", conditions(rule.shells(n)))


def check_points(proof: Proof, rule: Rule) -> None:
    if isinstance(rule, SigmaPointRule):
        text = f"The points of {rule.name} have mean 0 and covariance I, for all n."
        check_equation(proof, text, points_are_standard(rule))


def code_gap(rule: Rule, f: Quadratic, found: Moments, entry: Expr) -> Expr:
    """The difference between the moments `found` by the rule's code and the derived ones.

    `entry` is the derived generic entry of P_com.
    """
    size = f.J.shape[1]
    xi, w = unit_points(rule, size, f.arithmetic)
    half_traces = diagonal(f.H).sum(axis=-1) / 2
    mean = half_traces * 0 if isinstance(rule, Extended) else half_traces
    P_xz = f.J.T + (xi.T * w) @ quadratic_parts(f, xi).T * getattr(rule, "scale", 1)
    return residual([found.mean, found.P_xz, found.P_com], [mean, P_xz, evaluate(entry, f, rule)])


@cache
def _generic_gaps(rule: Rule) -> list[Expr]:
    maps = {size: generic_quadratic(size) for size in GENERIC_DIMENSIONS}
    return [
        code_gap(rule, f, standard_moments(rule, f, size), compensation(rule))
        for size, f in maps.items()
    ]


def code_agrees(rule: Rule) -> MatrixRelation:
    """The statement that the rule's code gives its closed forms on a generic quadratic."""
    return _vanish(f"code of {rule.name}", _generic_gaps(symbolic_rule(rule)))


def check_code(proof: Proof, rule: Rule) -> None:
    """Add the step that ties the rule's closed forms to its code, for all its parameters."""
    proof.lemmas.append(UNIFORM)
    check_equation(
        proof,
        f"The code of {rule.name}, run on generic symbols, gives the derived mean, P_xz and P_com "
        f"for {GENERIC_SCOPE}.",
        code_agrees(rule),
    )
