"""Steps that several proofs share."""

from collections.abc import Sequence
from functools import cache

import sympy

from derivations.derived.evaluate import curved_parts, evaluate, unit_points
from derivations.derived.points import conditions
from derivations.derived.quadratic import compensation
from derivations.derived.series import symbolic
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


def show(proof: Proof, text: str, equation: MatrixRelation, quantity: str = "") -> None:
    """Check an equation that a goal or a later step also names."""
    proof.equal(text, equation.left, equation.right, quantity=quantity)


@cache
def _grams(with_diagonal: bool) -> dict[str, Expr]:
    """Inner products of the orthogonal parts of Hᵢ and Hⱼ, so each is a Gram matrix's entry."""
    mean_i, mean_j = tau_i / n, tau_j / n
    grams = {"traces": tau_i * tau_j}
    if not with_diagonal:
        return {"traceless parts": trace((H_i - mean_i) * (H_j - mean_j), n), **grams}
    # A diagonal matrix meets only the diagonal of another.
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


def certify(proof: Proof, name: str, entry: Expr, least_n: int = 1) -> list[MatrixRelation]:
    """Show that the matrix with this generic entry is PSD for every n from `least_n`.

    The result is what the lemma `GRAM` needs for that.
    """
    grams = _grams(entry.has(D))
    unknowns = sympy.symbols(f"c:{len(grams)}")
    combination = sympy.Add(*(c * gram for c, gram in zip(unknowns, grams.values(), strict=True)))
    gap = sympy.expand(entry - combination)
    equations = [gap.coeff(T), gap.coeff(D), gap.coeff(tau_i).coeff(tau_j)]
    (solution,) = sympy.linsolve(equations, unknowns)
    coefficients = [sympy.factor(value) for value in solution]
    parts = [part for part, c in zip(grams, coefficients, strict=True) if c != 0]
    sums = f"combines the Gram matrices of the Hessians' {' and '.join(parts)}" if parts else "is 0"
    proof.lemmas.append(GRAM)
    combined = sympy.Add(*(c * gram for c, gram in zip(coefficients, grams.values(), strict=True)))
    proof.equal(f"{name} {sums}.", entry, combined, quantity=P_COM_IJ if name == "P_com" else "")
    if parts:
        shown = ", ".join(sympy.sstr(c).replace("**", "^") for c in coefficients if c != 0)
        text = f"For n ≥ {least_n}, no coefficient is negative: {shown}."
        proof.nonnegative(text, coefficients, least={n: least_n})
    return [equal(entry, combined), *(at_least(c, 0) for c in coefficients)]


def _vanish(subject: str, gaps: Sequence[Expr]) -> MatrixRelation:
    """All gaps that were reduced to 0 look alike, so the statement names their subject too."""
    name = sympy.Symbol(subject)
    return equal([name, *gaps], [name, *(0 for _ in gaps)])


def points_are_standard(rule: SigmaPointRule) -> MatrixRelation:
    return _vanish(f"points of {rule.name}", conditions(rule.shells(n)))


def check_points(proof: Proof, rule: Rule) -> None:
    if isinstance(rule, SigmaPointRule):
        text = f"The points of {rule.name} have mean 0 and covariance I, for all n."
        show(proof, text, points_are_standard(rule))


def code_gap(rule: Rule, f: Quadratic, found: Moments, entry: Expr) -> Expr:
    """What is left of the code's moments of f, less those derived; `entry` is that of P_com."""
    size = f.J.shape[1]
    xi, w = unit_points(rule, size, f.arithmetic)
    half_traces = diagonal(f.H).sum(axis=-1) / 2
    mean = half_traces * 0 if isinstance(rule, Extended) else half_traces
    P_xz = f.J.T + (xi.T * w) @ curved_parts(f, xi).T * getattr(rule, "scale", 1)
    return residual([found.mean, found.P_xz, found.P_com], [mean, P_xz, evaluate(entry, f, rule)])


@cache
def _generic_gaps(rule: Rule) -> list[Expr]:
    maps = {size: generic_quadratic(size) for size in GENERIC_DIMENSIONS}
    return [
        code_gap(rule, f, standard_moments(rule, f, size), compensation(rule))
        for size, f in maps.items()
    ]


def code_agrees(rule: Rule) -> MatrixRelation:
    return _vanish(f"code of {rule.name}", _generic_gaps(symbolic(rule)))


def check_code(proof: Proof, rule: Rule) -> None:
    """Tie the rule's closed forms, which are for all n, to its code, whatever its parameters."""
    proof.lemmas.append(UNIFORM)
    show(
        proof,
        f"The code of {rule.name}, run on generic symbols, gives the derived mean, P_xz and P_com "
        f"for {GENERIC_SCOPE}.",
        code_agrees(rule),
    )
