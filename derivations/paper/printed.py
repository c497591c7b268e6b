"""The equations as the paper prints them, errors included. Nothing is derived from these."""

import sympy

from derivations.derived.gain import (
    S_0,
    K,
    P,
    P_bar,
    P_prior,
    P_xz,
    P_xz_est,
    P_z,
    R,
    S,
    S_est,
    S_root,
    S_true,
    delta_S,
)
from derivations.derived.points import Weights
from derivations.derived.radial import Entries
from derivations.notation import LATEX, G, J_ia, T, alpha, beta, beta_0, f_i, n, tau_i, tau_j
from symkf.rules.shells import SignedShell, SimplexShell
from symkf.symbolic.traces import matrix, transpose

VALUE, MEAN = matrix("f(0)"), matrix("z̄")
for _vector, _latex in ((VALUE, r"f(\boldsymbol{0})"), (MEAN, r"\bar{\boldsymbol{z}}")):
    LATEX[_vector] = _latex
    LATEX[transpose(_vector)] = f"{_latex}^T"

_root = sympy.sqrt(n + 1)
_offset = (n + 1 + _root) / (n * (n + 1))

EQ_4 = Entries(f_i + tau_i / 2, G + T / 2, J_ia)
EQ_5 = T / 2
EQ_6 = n * (T - tau_i * tau_j / n) / (2 * (n + 2))
EQ_7 = beta / 4 * T
# The last point is √(n + 1) times the last vector of (11), less the offset.
EQ_8 = SimplexShell(n, 1 / (n + 1), _root, _offset, last=_root / (_root - 1) - _offset)
EQ_9 = SignedShell(n, 1 / (2 * n), sympy.sqrt(n))
EQ_14 = Weights(1 / ((n + 1) * alpha**2), (alpha**2 - 1) / (2 * alpha**2))
EQ_16 = 1 - alpha**2 + beta
"""The factor on (f(0) − z̄)(f(0) − z̄)ᵀ."""
EQ_17 = Entries(f_i + tau_i / 2, G + beta / 4 * tau_i * tau_j, J_ia)
EQ_18 = beta / 4 * tau_i * tau_j
EQ_20 = beta / 4 * tau_i * tau_j
EQ_30 = P_z + R
EQ_32 = P_prior + K * S_true * transpose(K) - P_xz * transpose(K) - K * transpose(P_xz)
EQ_33 = P_xz * S_true**-1
EQ_37 = (
    P_prior
    + P_xz_est * S_est**-1 * S_true * S_est**-1 * transpose(P_xz_est)
    - P_xz * S_est**-1 * transpose(P_xz_est)
    - P_xz_est * S_est**-1 * transpose(P_xz)
)
EQ_39 = (P_xz * S_root**-1, sympy.S.One)
EQ_40 = (
    P_prior + P * S**-2 * transpose(P) - P_bar * S**-1 * transpose(P) - P * S**-1 * transpose(P_bar)
)
EQ_41 = S_0 + (beta - beta_0) * delta_S
