"""The β that minimises the objective (38) in the two cases of Theorem 3.

In both, S(β) = (1 + b) S(β₀) with b = β − β₀. The cost is the objective less its value under the
true optimal gain, tr P_prior − ‖P̄‖².
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import sympy

from derivations.derived.gain import P, P_bar, P_prior, S, normalised_covariance
from derivations.notation import collected, n, named
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import matrix, trace, transpose

b = named("b", r"b")
# The means of traces in which the two costs are written.
H = named("||Pbar||^2", r"\|\bar{P}\|_F^2", positive=True)
sigma2 = named("E||dP||^2", r"\mathrm{E}[\|\Delta P\|_F^2]", nonnegative=True)
A = named(
    "tr(Pbar E[S^-2] Pbar')",
    r"\operatorname{tr}(\bar{P}\,\mathrm{E}[S^{-2}]\bar{P}^T)",
    positive=True,
)
B = named(
    "tr(Pbar E[S^-1] Pbar')",
    r"\operatorname{tr}(\bar{P}\,\mathrm{E}[S^{-1}]\bar{P}^T)",
    positive=True,
)


class Optimum(NamedTuple):
    """The cost as a function of b, the b that minimises it, and its value there."""

    cost: Expr
    b: Expr
    least_cost: Expr


def _optimum(estimated_P: Expr, estimated_S: Expr, means: Mapping[Expr, Expr]) -> Optimum:
    """Minimise the expected trace of (40).

    `means` gives, for each product of matrices, the expectation of its trace.
    """
    case = {P: estimated_P, transpose(P): transpose(estimated_P), S: (1 + b) * estimated_S}
    ideal = P_prior - P_bar * transpose(P_bar)
    excess = trace(normalised_covariance().xreplace(case) - ideal, n)
    means = {P_bar * transpose(P_bar): H, **means}
    cost = collected(excess.xreplace({trace(word, n): mean for word, mean in means.items()}), [b])
    (best,) = sympy.solve(sympy.numer(sympy.factor(cost.diff(b))), b)
    return Optimum(cost, sympy.expand(best), sympy.simplify(cost.xreplace({b: best})))


@cache
def case_1() -> Optimum:
    """Theorem 3 (i): S(β₀) = I, and P = P̄ + ΔP with E[ΔP] = 0."""
    delta = matrix("dP")
    means = {delta * transpose(delta): sigma2, P_bar * transpose(delta): 0}
    return _optimum(P_bar + delta, sympy.S.One, means)


@cache
def case_2() -> Optimum:
    """Theorem 3 (ii): P = P̄, and S(β₀) is random."""
    means = {P_bar * S**-k * transpose(P_bar): mean for k, mean in ((1, B), (2, A))}
    return _optimum(P_bar, S, means)
