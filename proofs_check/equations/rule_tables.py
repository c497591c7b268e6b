"""A user's table of points and weights, as symkf runs it, against the plain weighted sums."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy

from derivations.notation import beta
from proofs_check.support import arbitrary
from proofs_check.support.arbitrary import ArbitraryMap
from proofs_check.support.sample_maps import largest_entry, smooth_map
from proofs_check.support.sample_problems import random_covariances
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import Array
from symkf.numeric.maps import Map
from symkf.rules.own import ShellRule
from symkf.rules.registry import get_rule
from symkf.rules.shells import SignedShell
from symkf.symbolic.exact import Expr

PointTable = tuple[list[list[int]], list[Expr], list[Expr]]
"""Points, and the weights of the mean and of the covariances."""

_TRIAL_DIMENSION = 3
_EIGHTH = sympy.Rational(1, 8)


def _on_axes(n: int, *arms: tuple[int, Expr, Expr]) -> PointTable:
    """A table with the centre and, for each arm, one point on every axis.

    An arm is a coordinate, its weight in the mean, and its weight in the covariances.
    """
    points = [[c if k == axis else 0 for k in range(n)] for c, _, _ in arms for axis in range(n)]
    Wm = [weight for _, weight, _ in arms for _ in range(n)]
    Wc = [weight for _, _, weight in arms for _ in range(n)]
    return [[0] * n, *points], [1 - sum(Wm), *Wm], [3 - sum(Wm), *Wc]


def _one_weight(n: int) -> PointTable:
    return _on_axes(n, (2, _EIGHTH, _EIGHTH), (-2, _EIGHTH, _EIGHTH))


def _two_weights(n: int) -> PointTable:
    return _on_axes(n, (2, _EIGHTH, _EIGHTH), (-1, 2 * _EIGHTH, 4 * _EIGHTH))


class _Shells(ShellRule):
    beta = 2

    def shells(self, n: Expr) -> list[SignedShell]:
        return [SignedShell(n, _EIGHTH, 2)]


_FORMS: dict[str, tuple[Callable[[int], object], Callable[[int], PointTable], int]] = {
    "a table whose weights differ at the centre alone": (_one_weight, _one_weight, 0),
    "a table whose weights differ elsewhere too": (_two_weights, _two_weights, 0),
    "shells": (_Shells(), _one_weight, _Shells.beta),
}
"""For each way to give a rule: what the user passes, its table, and the β in that table's Wc."""


def _both_sides(
    form: str, f: Map, mean: Array, L: Array, magnitude: Expr, share: int
) -> tuple[Array, Array]:
    """The code's moments, and the weighted sums.

    In the sums, β adds `share` β μμᵀ. The true share is 1, and any other is a planted error.
    """
    given, table, held_beta = _FORMS[form]
    found = get_rule(given, beta=magnitude).transform(f, mean, L)
    xi, Wm, Wc = map(f.arithmetic.array, table(len(L)))
    (added,) = f.arithmetic.array([share * magnitude - held_beta])
    z = np.array([f.value(mean + L @ point) for point in xi])
    spread = z - Wm @ z
    P_z = (spread.T * Wc) @ spread + np.outer(spread[0], spread[0]) * added
    P_uz = (xi.T * Wc) @ spread
    expected = [Wm @ z, P_z, P_uz, P_z - P_uz.T @ P_uz]
    return np.vstack([found.mean, found.P_z, found.P_uz, found.unexplained]), np.vstack(expected)


def _tables_proof(context: Context, share: int) -> Evidence:
    proof = Proof(f"three tables; {arbitrary.SCOPE}, any mean, covariance and β")
    mean = sympy.symarray("x", arbitrary.N)
    L = sympy.symarray("L", (arbitrary.N, arbitrary.N))
    for form in _FORMS:
        proof.equal(
            f"Given {form}, the code gives the weighted sums, and P_z − P_uzᵀ P_uz as the "
            "unexplained part.",
            *_both_sides(form, ArbitraryMap(), mean, L, beta, share),
        )
        if not proof.holds:
            break
    return proof.evidence()


def _tables_trial(context: Context, share: int) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("tables")
    n = _TRIAL_DIMENSION
    mean = rng.uniform(-1, 1, n)
    L = np.linalg.cholesky(random_covariances(rng, n, 1)[0])
    for form in _FORMS:
        found, expected = _both_sides(form, smooth_map(context, n), mean, L, 5, share)
        tests.close(
            form, n, found, expected, largest_entry(expected) * max(1, largest_entry(expected[0]))
        )
    return tests.evidence("The same on an analytic map, at a random mean and covariance.")


def claims() -> list[Claim]:
    check = partial(Check, subject=1, planted={"β counted twice": 2})
    return [
        Claim(
            "rule-tables",
            "A rule given as points and weights runs as the sums of (15)",
            [check(_tables_proof), check(_tables_trial)],
            statement="For a user's points ξ and weights Wm and Wc, the mean is Σ Wm f, the "
            "covariances are sums over Wc, and β adds β μμᵀ as in (19).",
            expected="proved",
            group="Equations",
            published=False,
        )
    ]
