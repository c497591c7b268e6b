"""The linear filter and its smoother, for all sizes."""

from functools import partial
from typing import Any

from sympy import BlockDiagMatrix, BlockMatrix, Identity, Inverse, MatrixSymbol, symbols

from symkf.audit import Claim, matrix_claim
from symkf.matrices import at_least, at_most, equal

n, m, k = symbols("n m k")
P, P_post, P_pred, P_s, P_1, P_2, F, G, Q = (
    MatrixSymbol(name, n, n)
    for name in ("P", "P_post", "P_pred", "P_s", "P_1", "P_2", "F", "G", "Q")
)
H, H_2 = MatrixSymbol("H", m, n), MatrixSymbol("H_2", k, n)
R = MatrixSymbol("R", m, m)
S = MatrixSymbol("S", m, m)
R_2 = MatrixSymbol("R_2", k, k)
K, L = MatrixSymbol("K", n, m), MatrixSymbol("L", n, m)
unit = Identity(n)

UPDATE = [equal(S, H * P * H.T + R), equal(K, P * H.T * S.I), equal(P_post, (unit - K * H) * P)]
after_update = partial(matrix_claim, given=UPDATE, positive_definite=[P, R])


def _joseph(gain: Any) -> Any:
    return (unit - gain * H) * P * (unit - gain * H).T + gain * R * gain.T


def _updated(P: Any, H: Any, R: Any) -> Any:
    return P - P * H.T * Inverse(H * P * H.T + R) * H * P


def claims() -> list[Claim]:
    proved = partial(after_update, expected="proved", group="The linear filter")
    batch = _updated(P, BlockMatrix([[H], [H_2]]), BlockDiagMatrix(R, R_2))
    return [
        proved("joseph", "Joseph's form", equal(_joseph(K), P_post), headline=True),
        proved("information", "The information form", equal(P_post.I, P.I + H.T * R.I * H)),
        proved("information-gain", "The gain from the posterior", equal(K, P_post * H.T * R.I)),
        proved(
            "sequential",
            "Two updates equal one with H stacked and R block-diagonal",
            equal(_updated(P_1, H_2, R_2), batch),
            given=equal(P_1, _updated(P, H, R)),
            positive_definite=[P, R, R_2],
            headline=True,
        ),
        proved(
            "sequential-reversed",
            "So do the same two updates in the other order",
            equal(_updated(P_2, H, R), batch),
            given=equal(P_2, _updated(P, H_2, R_2)),
            positive_definite=[P, R, R_2],
        ),
        proved("updates-help", "An update never raises the covariance", at_most(P_post, P)),
        proved(
            "update-definite",
            "The updated covariance is positive definite",
            at_least(P_post, 0, strictly=True),
        ),
        proved("best-gain", "Any other gain L does no better", at_least(_joseph(L), P_post)),
        proved(
            "smoothing-helps",
            "A smoothing step never raises the covariance",
            at_most(P + G * (P_s - P_pred) * G.T, P),
            given=[
                equal(P_pred, F * P * F.T + Q),
                equal(G, P * F.T * P_pred.I),
                at_most(P_s, P_pred),
            ],
            positive_definite=[P, Q, P_s],
        ),
    ]


def misprints() -> list[Claim]:
    refuted = partial(after_update, expected="refuted", group="Misprints", published=False)
    joseph = "(I − K H) P (I − K H)ᵀ + K R Kᵀ."
    return [
        refuted(
            "joseph-no-transpose",
            "Joseph's form without the transpose on I − K H",
            equal((unit - K * H) * P * (unit - K * H) + K * R * K.T, P_post),
            correction=joseph,
            headline=True,
        ),
        refuted(
            "joseph-wrong-sign",
            "Joseph's form with − K R Kᵀ",
            equal((unit - K * H) * P * (unit - K * H).T - K * R * K.T, P_post),
            correction=joseph,
        ),
        refuted(
            "update-wrong-side",
            "The updated covariance is P (I − K H)",
            equal(P * (unit - K * H), P_post),
            correction="(I − K H) P.",
        ),
    ]
