"""The updated covariance under any gain, and the best gain: (32), (33) and (40)."""

from functools import cache

import sympy

from derivations.notation import LATEX
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import matrix, symmetric, terms, transpose


def _matrix(name: str, latex: str) -> Expr:
    symbol = matrix(name)
    LATEX[symbol], LATEX[transpose(symbol)] = latex, f"{latex}^T"
    return symbol


def _symmetric(name: str, latex: str) -> Expr:
    LATEX[symmetric(name)] = latex
    return symmetric(name)


K = _matrix("K", "K")
P_xz = _matrix("P_xz", "P_{xz,k}")
P_prior = _symmetric("P_prior", "P_{k|k-1}")
S_true = _symmetric("S_k", "S_k")
# Normalised by the square root of the true innovation covariance, (39).
P = _matrix("P", "P")
P_bar = _matrix("Pbar", r"\bar{P}")
S = _symmetric("S", r"S(\beta)")


@cache
def updated_covariance() -> Expr:
    """E[(e − Kν)(e − Kν)ᵀ], for the prior error e and the innovation ν, by (31)."""
    e, nu = matrix("e"), matrix("nu")
    covariances = {
        (e, transpose(e)): P_prior,
        (e, transpose(nu)): P_xz,
        (nu, transpose(e)): transpose(P_xz),
        (nu, transpose(nu)): S_true,
    }
    error, total = e - K * nu, sympy.S.Zero
    for coefficient, word in terms(error * transpose(error)):
        at = next(k for k in range(len(word)) if word[k : k + 2] in covariances)
        total += coefficient * sympy.Mul(
            *word[:at], covariances[word[at : at + 2]], *word[at + 2 :]
        )
    return total


def with_gain(covariance: Expr, gain: Expr) -> Expr:
    return sympy.expand(covariance.xreplace({K: gain, transpose(K): transpose(gain)}))


@cache
def optimal_gain() -> Expr:
    """The K at which the trace is stationary: moving it by δ adds (K S − P_xz) δᵀ + transpose."""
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


@cache
def normalised_covariance() -> Expr:
    """The same covariance under the filter's own gain (36), in the variables of (39)."""
    root = symmetric("W")
    estimated_gain = (P * root) * (root**-1 * S**-1 * root**-1)
    truth = {S_true: root**2, P_xz: P_bar * root, transpose(P_xz): transpose(P_bar * root)}
    return with_gain(updated_covariance().xreplace(truth), estimated_gain)
