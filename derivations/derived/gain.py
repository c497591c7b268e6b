"""The updated covariance under any gain, and the best gain: (32), (33), (37) and (40)."""

from collections.abc import Mapping
from functools import cache

import sympy

from derivations.notation import LATEX
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import Word, matrix, symmetric, terms, transpose


def _matrix(name: str, latex: str) -> Expr:
    """A matrix symbol, with its LaTeX and that of its transpose added to the table."""
    symbol = matrix(name)
    LATEX[symbol] = latex
    LATEX[transpose(symbol)] = f"{latex}^T"
    return symbol


def _symmetric(name: str, latex: str) -> Expr:
    LATEX[symmetric(name)] = latex
    return symmetric(name)


K = _matrix("K", "K")
P_xz = _matrix("P_xz", "P_{xz,k}")
P_prior = _symmetric("P_prior", "P_{k|k-1}")
S_true = _symmetric("S_k", "S_k")
S_root = _symmetric("sqrt(S_k)", "{S_k^{1/2}}")
P_z = _symmetric("P_z_k", "P_{z,k}")
R = _symmetric("R_k", "R_k")
# The filter's own estimates of P_xz and S_true.
P_xz_est = _matrix("P_xz_est", "P_{xz,k|k-1}")
S_est = _symmetric("S_est", "S_{k|k-1}")
# The variables of (39), which are normalised by the square root of S_true. P and S are the
# estimates, and P_bar is the true P_xz.
P = _matrix("P", "P")
P_bar = _matrix("Pbar", r"\bar{P}")
S = _symmetric("S", r"S(\beta)")
S_0 = _symmetric("S_0", r"S(\beta_0)")
delta_S = _symmetric("dS", r"\Delta S")


def expectation(expr: Expr, moments: Mapping[Word, Expr]) -> Expr:
    """The mean of a sum of products of matrices.

    `moments` gives the mean of each product of random factors, such as e νᵀ. Factors that appear in
    none of its keys are constant.
    """
    random = {factor for product in moments for factor in product}
    total = sympy.S.Zero
    for coefficient, word in terms(expr):
        places = [k for k, factor in enumerate(word) if factor in random]
        if places:
            first = places[0]
            end = places[-1] + 1
            word = (*word[:first], moments[word[first:end]], *word[end:])
        total += coefficient * sympy.Mul(*word)
    return total


@cache
def updated_covariance() -> Expr:
    """E[(e − Kν)(e − Kν)ᵀ], for the prior error e and the innovation ν, by (31)."""
    e, nu = matrix("e"), matrix("nu")
    covariances: dict[Word, Expr] = {
        (e, transpose(e)): P_prior,
        (e, transpose(nu)): P_xz,
        (nu, transpose(e)): transpose(P_xz),
        (nu, transpose(nu)): S_true,
    }
    error = e - K * nu
    return expectation(error * transpose(error), covariances)


def with_gain(covariance: Expr, gain: Expr) -> Expr:
    """The expression with `gain` in place of K, multiplied out."""
    return sympy.expand(covariance.xreplace({K: gain, transpose(K): transpose(gain)}))


@cache
def optimal_gain() -> Expr:
    """The gain K at which the trace of the updated covariance is stationary.

    Moving K by δ adds (K S − P_xz) δᵀ and its transpose, to first order. The factor on δᵀ is the
    gradient, which is set to zero and solved for K.
    """
    delta = matrix("delta")
    gradient = sympy.Add(
        *(
            coefficient * sympy.Mul(*word[:-1])
            for coefficient, word in terms(with_gain(updated_covariance(), K + delta))
            if word[-1] == transpose(delta) and delta not in word
        )
    )
    constant = gradient.xreplace({K: 0})
    factor = sympy.expand(K**-1 * (gradient - constant))
    return sympy.expand(-constant * factor**-1)


def actual_covariance() -> Expr:
    """(37): the true covariance after an update with the filter's own gain, (36)."""
    return with_gain(updated_covariance(), P_xz_est * S_est**-1)


@cache
def normalised_covariance() -> Expr:
    """(40): the covariance of (37), in the normalised variables of (39)."""
    estimated_gain = (P * S_root) * (S_root**-1 * S**-1 * S_root**-1)
    truth = {S_true: S_root**2, P_xz: P_bar * S_root, transpose(P_xz): transpose(P_bar * S_root)}
    return with_gain(updated_covariance().xreplace(truth), estimated_gain)
