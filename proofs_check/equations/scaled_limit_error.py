"""How far the scaled rules are from (17): the leading terms that `symkf derive` prints."""

from functools import partial
from itertools import combinations

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived.radial import Entries
from derivations.derived.series import TERMS, average_symbol, limit, xi_a
from derivations.notation import alpha, beta, tau_i, tau_j
from proofs_check.support import proof_steps
from proofs_check.support.sample_maps import largest_entry, point_rule, standard_moments
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import FLOATS, Array, Precise
from symkf.numeric.maps import VectorFunction
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr

_ORDERS = {"sskf": 1, "sckf": 2}
"""The power of α in each rule's leading error."""
_ALPHA = sympy.Rational(1, 10**20)
_BETA = 3
_DIGITS = 120
"""Weights of size 1/α² lose 40 digits, and an error of size α² lies 40 further down."""
_DIMENSION, _DEGREE = 3, 5

l_i, q_i, c_i, r_i = TERMS["i"]
l_j, q_j, c_j, r_j = TERMS["j"]


def _stated_errors() -> dict[str, Entries]:
    """The leading errors, written out apart from the derivation that they check.

    For sskf it is the coefficient of α. For sckf, whose odd averages vanish, it is that of α².
    """
    mean = average_symbol

    def through_beta(next_i: Expr, next_j: Expr) -> Expr:
        return beta * (tau_i * mean(next_j) + mean(next_i) * tau_j) / 2

    scatter = mean(l_i * c_j) + mean(q_i * q_j) + mean(c_i * l_j) - tau_i * tau_j / 4
    return {
        "sskf": Entries(
            mean(c_i), mean(l_i * q_j) + mean(q_i * l_j) + through_beta(c_i, c_j), mean(xi_a * q_i)
        ),
        "sckf": Entries(mean(r_i), scatter + through_beta(r_i, r_j), mean(xi_a * c_i)),
    }


def _error_proof(context: Context, errors: dict[str, Entries]) -> Evidence:
    proof = Proof("all n, smooth f", lemmas=[proof_steps.TAYLOR])
    for name, order in _ORDERS.items():
        proof.equal(
            f"In the series of {name}, the term after (17) is the stated one, of order {order}.",
            list(limit(point_rule(name, alpha=alpha, beta=beta)).error),
            [alpha**order * entry for entry in errors[name]],
        )
    return proof.evidence()


def _measured(directions: Array) -> dict[str, Array]:
    """Each rule's distance from (17), divided by its leading power of α.

    The map is fᵢ = Σₖ (aᵢₖᵀx)ᵏ, where `directions` holds the vectors aᵢₖ.
    """
    x = sympy.symbols(f"x:{_DIMENSION}")
    precise = Precise(_DIGITS)
    distances = {}
    outputs = [
        sum((a @ x) ** k for k, a in enumerate(rows, 1)) for rows in directions.astype(object)
    ]
    f = VectorFunction(outputs, x).bind(precise)

    def entries(name: str) -> Array:
        found = standard_moments(get_rule(name, alpha=_ALPHA, beta=_BETA), f, _DIMENSION)
        return np.array([found.mean[0], found.P_z[0, 1], found.P_xz[0, 0]])

    for name, order in _ORDERS.items():
        distance = (entries(name) - entries("sskf-limit")) / precise.number(_ALPHA**order)
        distances[name] = distance.astype(float)
    return distances


def _error_trial(context: Context, errors: dict[str, Entries]) -> Evidence:
    directions = context.rng("limit error").integers(1, 4, (2, _DEGREE, _DIMENSION))
    tests = Comparisons(context)
    measured = context.shared("limit error", partial(_measured, directions))
    for name, found in measured.items():
        xi, w = point_rule(name, alpha=1).points(_DIMENSION, FLOATS)
        along = {xi_a: xi[:, 0]}
        for terms, rows in zip(TERMS.values(), directions, strict=True):
            along |= {term: (xi @ rows[k]) ** (k + 1) for k, term in enumerate(terms)}
        values = {average_symbol(term): w @ along[term] for term in along}
        for a, b in combinations(along, 2):
            values[average_symbol(a * b)] = w @ (along[a] * along[b])
        traces = 2 * (directions[:, 1] ** 2).sum(axis=1)
        values |= {tau_i: traces[0], tau_j: traces[1], beta: _BETA}
        expected = np.array([float(entry.xreplace(values)) for entry in errors[name]])
        tests.close(name, _DIMENSION, found, expected, largest_entry(expected))
    return tests.evidence(
        f"The rules' code on a quintic, to {_DIGITS} digits at α = {float(_ALPHA):g}."
    )


def claims() -> list[Claim]:
    errors = _stated_errors()
    quartic = {average_symbol(r_i): 0, average_symbol(r_j): 0}
    cut = Entries(*(sympy.S(entry.xreplace(quartic)) for entry in errors["sckf"]))
    planted = {"the series cut at degree 3": {**errors, "sckf": cut}}
    return [
        Claim(
            "eq-17-error",
            "The leading error of (17): of order α for SSKF, and α² for SCKF",
            [Check(run, errors, planted=planted) for run in (_error_proof, _error_trial)],
            statement="With l, q, c and r the Taylor terms of degree 1 to 4, and ⟨·⟩ the mean over "
            "the unscaled points, the errors begin as shown: in the mean, with α⟨c⟩ for SSKF and "
            "α²⟨r⟩ for SCKF.",
            expected="proved",
            group="Equations",
            rests_on=["eq-17"],
            equations=by_id("limit-error/sskf", "limit-error/sckf"),
            published=False,
        )
    ]
