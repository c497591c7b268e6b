"""Steps that several proofs share."""

from functools import cache

import sympy

from derivations.evaluate import evaluate
from derivations.notation import D, H_i, H_j, T, n, tau_i, tau_j
from derivations.points import conditions
from derivations.quadratic import compensation
from derivations.series import symbolic
from proofs_check.cases import GENERIC_DIMENSIONS, generic_quadratic, standard_moments
from symkf.audit.proof import Proof
from symkf.rules.base import Rule
from symkf.rules.sigma import SigmaPointRule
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


def certify(proof: Proof, name: str, entry: Expr, least_n: int = 1) -> None:
    """Show that the matrix with this generic entry is PSD for every n from `least_n`."""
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
    proof.equal(
        f"{name} {sums}.",
        entry,
        sympy.Add(*(c * gram for c, gram in zip(coefficients, grams.values(), strict=True))),
    )
    if parts:
        shown = ", ".join(sympy.sstr(c).replace("**", "^") for c in coefficients if c != 0)
        beyond = {n: least_n + sympy.Symbol("k", nonnegative=True)}
        proof.nonnegative(
            f"For n ≥ {least_n}, no coefficient is negative: {shown}.",
            [c.xreplace(beyond) for c in coefficients],
        )


def check_points(proof: Proof, rule: Rule) -> None:
    if isinstance(rule, SigmaPointRule):
        text = f"The points of {rule.name} have mean 0 and covariance I, for all n."
        proof.equal(text, list(conditions(rule.shells(n))), 0)


@cache
def _runs_as_derived(rule: Rule) -> bool:
    return all(
        residual(standard_moments(rule, f, size).P_com, evaluate(compensation(rule), f, rule)) == 0
        for size, f in ((size, generic_quadratic(size)) for size in GENERIC_DIMENSIONS)
    )


def check_code(proof: Proof, rule: Rule) -> None:
    """Tie the rule's closed form, which is for all n, to its code, whatever its parameters."""
    proof.require(
        f"The code of {rule.name}, run on generic symbols, gives this P_com for {GENERIC_SCOPE}.",
        _runs_as_derived(symbolic(rule)),
    )
