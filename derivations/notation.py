"""The symbols of the derivations, and how the paper writes them.

The map f takes n inputs to m outputs. At 0 its Jacobian is J, and output i has the Hessian Hᵢ. An m
× m matrix such as P_com is handled through its generic entry: one scalar expression in the indices
i and j, which holds for every n and m.
"""

from collections.abc import Iterable
from functools import cache

import sympy

from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import matrix, symmetric, trace, transpose

n = sympy.Symbol("n", integer=True, positive=True)
alpha = sympy.Symbol("alpha", positive=True)
beta, beta_0 = sympy.symbols("beta beta_0", real=True)
kappa = sympy.Symbol("kappa", nonnegative=True)

H_i, H_j = symmetric("H_i"), symmetric("H_j")
g_i, g_j = matrix("g_i"), matrix("g_j")
"""The gradients of f_i and f_j: rows of J, as columns."""

T = trace(H_i * H_j, n)
"""tr(Hᵢ Hⱼ)."""
tau_i, tau_j = trace(H_i, n), trace(H_j, n)
G = trace(g_i * transpose(g_j), n)
"""(J Jᵀ)ᵢⱼ, the EKF's covariance."""
D = sympy.Symbol("tr(diag(H_i) diag(H_j))", real=True)
"""The inner product of the two Hessians' diagonals."""
f_i = sympy.Symbol("f_i(0)", real=True)
J_ia = sympy.Symbol("J_ia", real=True)
R4 = sympy.Symbol("E[R^4]", positive=True)
"""E‖x‖⁴."""

LATEX: dict[Expr, str] = {
    T: r"\operatorname{tr}(f_i''(\boldsymbol{0}) f_j''(\boldsymbol{0}))",
    tau_i: r"\operatorname{tr}(f_i''(\boldsymbol{0}))",
    tau_j: r"\operatorname{tr}(f_j''(\boldsymbol{0}))",
    G: r"[f'(\boldsymbol{0}) (f'(\boldsymbol{0}))^T]_{ij}",
    D: r"\langle \operatorname{diag} f_i''(\boldsymbol{0}), "
    r"\operatorname{diag} f_j''(\boldsymbol{0}) \rangle",
    f_i: r"f_i(\boldsymbol{0})",
    J_ia: r"[f'(\boldsymbol{0})]_{ia}",
    R4: r"\mathrm{E}[\|\boldsymbol{x}\|^4]",
}
"""How the paper writes each symbol. Other modules add theirs when they are imported."""

MEAN_I = r"\bar{z}_i"
P_Z_IJ = "[P_z]_{ij}"
P_XZ_AI = "[P_{xz}]_{ai}"
P_COM_IJ = "[P_{com}]_{ij}"
"""The LaTeX of the generic entries, for the left sides of a proof's steps."""


def named(name: str, latex: str, **assumptions: bool) -> Expr:
    """A scalar symbol, whose LaTeX is added to `LATEX`.

    Call this only at the top level of a module. A check may run in a forked process, and what it
    added to the table there would never reach the report.
    """
    symbol = sympy.Symbol(name, **(assumptions or {"real": True}))
    LATEX[symbol] = latex
    return symbol


_factored = cache(sympy.factor)
"""Cached, because the same few coefficients come up in many closed forms."""


def collected(expr: Expr, scalars: Iterable[Expr] = (n, alpha, beta, kappa, R4)) -> Expr:
    """The expression with like terms collected, and each coefficient in `scalars` factored."""
    atoms = expr.free_symbols - set(scalars)
    coefficients: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(expr)):
        coefficient, monomial = term.as_independent(*atoms, as_Add=False)
        coefficients[monomial] = coefficients.get(monomial, 0) + coefficient
    return sympy.Add(*(_factored(c) * monomial for monomial, c in coefficients.items()))
