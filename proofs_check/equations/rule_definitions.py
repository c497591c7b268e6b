"""The rules' code against the formulas that define them: (2) to (4), (12), (15), (17) and (19)."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import sympy

from derivations.derived.radial import Entries
from derivations.notation import G, J_ia, T, alpha, beta, f_i, n, tau_i, tau_j
from derivations.paper import printed
from proofs_check.support import arbitrary
from proofs_check.support.arbitrary import ArbitraryMap
from proofs_check.support.planted_errors import rescaled
from proofs_check.support.sample_maps import (
    largest_entry,
    smooth_map,
)
from proofs_check.support.sample_problems import tuned_rules
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import identity
from symkf.numeric.maps import DifferentiableMap, Map
from symkf.rules.base import Rule
from symkf.rules.moments import in_original_coordinates
from symkf.rules.sigma import SigmaPointRule
from symkf.rules.taylor import ScaledLimit
from symkf.symbolic.exact import Expr

TRIAL_DIMENSIONS = (1, 3, 5)
_TAYLOR_RULES = {
    "ekf": ("(2)", Entries(f_i, G, J_ia)),
    "ekf2": ("(4) with (7)", printed.EQ_4._replace(P_z=G + printed.EQ_7)),
    "ekf2-sphere": ("(4) with (6)", printed.EQ_4._replace(P_z=G + printed.EQ_6)),
    "sskf-limit": ("(17)", printed.EQ_17),
}
"""For each rule without points, the printed equations that define it, and their entries."""


@cache
def _formulas(entry: Expr) -> Formulas:
    return Formulas([(f_i, tau_i, tau_j, T, G, J_ia, n, beta)], [entry])


def from_entries(entries: Entries, f: Map, dimension: int, magnitude: Expr = 0) -> list[Array]:
    """The mean, P_z and P_xz of f that these generic entries give, at β = `magnitude`."""
    assert isinstance(f, DifferentiableMap)
    origin = f.arithmetic.array([0] * dimension)
    constants = f.arithmetic.array([dimension, magnitude])
    value = f.value(origin)
    J = f.jacobian(origin)
    H = f.hessians(origin)
    tau = np.trace(H, axis1=1, axis2=2)
    products = np.trace(H[:, None] @ H, axis1=2, axis2=3)
    # The arguments of `_formulas`, shaped for the mean, for P_z and for P_xz.
    arguments: tuple[tuple[Any, ...], ...] = (
        (value, tau, 0, 0, 0, 0),
        (0, tau[:, None], tau, products, J @ J.T, 0),
        (0, 0, 0, 0, 0, J.T),
    )
    moments = []
    for entry, own in zip(entries, arguments, strict=True):
        stacked = np.stack(np.broadcast_arrays(*own, *constants), axis=-1)
        moments.append(f.arithmetic.evaluate(_formulas(entry), stacked)[..., 0])
    return moments


def summed_as_printed(rule: SigmaPointRule, f: Map, dimension: int, factor: Expr) -> list[Array]:
    """The mean, P_z and P_xz by the sums of (10) and (15), over the rule's points.

    `factor` is the coefficient of the added term (16). At α = 1 the sums are (12) and (19).
    """
    array = f.arithmetic.array
    scale = rule.parameters.get("alpha", sympy.S.One)
    shells = rule.shells(sympy.Integer(dimension))
    xi = array([[scale * c for c in point] for shell in shells for point in shell.points()])
    outer = [shell.weight / scale**2 for shell in shells for _ in shell.points()]
    # The centre comes last.
    xi = np.vstack([xi, array([0] * dimension)])
    w = array([*outer, 1 - sum(outer)])
    z = np.array([f.value(point) for point in xi])
    spread = z - w @ z
    added = np.outer(spread[-1], spread[-1]) * array([factor.xreplace(_symbols_of(rule))])
    return [w @ z, (spread.T * w) @ spread + added, (xi.T * w) @ spread]


def _symbols_of(rule: Rule) -> dict[Expr, Expr]:
    return {alpha: rule.parameters.get("alpha", sympy.S.One), beta: rule.parameters["beta"]}


def _definition(rule: Rule, f: Map, dimension: int) -> tuple[str, list[Array]]:
    """The numbers of the equations that define the rule, and the moments that they give."""
    if isinstance(rule, SigmaPointRule):
        label = "(15) and (16)" if "alpha" in rule.parameters else "(12) and (19)"
        return label, summed_as_printed(rule, f, dimension, printed.EQ_16)
    label, entries = _TAYLOR_RULES[rule.name]
    return label, from_entries(entries, f, dimension, rule.parameters.get("beta", 0))


def _both_sides(rule: Rule, f: Map, dimension: int) -> tuple[str, list[Array], list[Array]]:
    """The defining equations' numbers, the code's results, and the printed formulas' results.

    The results are the mean, P_xz, P_z, P_com, and the part of P_z that x does not explain.
    """
    label, (mean, P_z, P_xz) = _definition(rule, f, dimension)
    _, linearised, _ = from_entries(_TAYLOR_RULES["ekf"][1], f, dimension)
    origin = f.arithmetic.array([0] * dimension)
    unit = identity(dimension, f.arithmetic)
    answer = rule.transform(f, origin, unit)
    found = in_original_coordinates(answer, f, origin, unit)
    return (
        label,
        [found.mean, found.P_xz, found.P_z, found.P_com, answer.unexplained],
        [mean, P_xz, P_z, P_z - linearised, P_z - P_xz.T @ P_xz],
    )


def _definitions_proof(context: Context, rules: Sequence[Rule]) -> Evidence:
    def generic_entries(parts: list[Array]) -> list[Expr]:
        mean, P_xz, *square = parts
        return [*mean, *P_xz.flat, *(matrix[0, 1] for matrix in square)]

    proof = Proof(
        f"{arbitrary.SCOPE}, all β, α > 0",
        lemmas=["The code treats all outputs alike, so one entry (i, j) stands for every one."],
    )
    for rule in rules:
        label, *sides = _both_sides(rule, ArbitraryMap(), arbitrary.N)
        proof.equal(
            f"The code of {rule.name} gives {label}, the P_com of (3), and P_z − P_xzᵀ P_xz as "
            "the unexplained part.",
            *map(generic_entries, sides),
        )
    return proof.evidence()


def _definitions_trial(context: Context, rules: Sequence[Rule]) -> Evidence:
    tests = Comparisons(context)
    for rule, dimension in product(rules, TRIAL_DIMENSIONS):
        f = smooth_map(context, dimension)
        found, expected = map(np.vstack, _both_sides(rule, f, dimension)[1:])
        # The printed formulas sum values of f, where the code sums offsets, so they round more.
        scale = (
            largest_entry(expected)
            * max(1, largest_entry(expected[0]))
            * rule.rounding_gain(dimension)
        )
        tests.close(rule.name, dimension, found, expected, scale)
    return tests.evidence("Every rule against its formula, on analytic maps.")


def claims() -> list[Claim]:
    doubled = {"(17) with β/2 in place of β/4": [rescaled(ScaledLimit(), sympy.Integer(2))]}
    return [
        Claim(
            "rule-definitions",
            "The code of each rule is its formula: (2), (4), (12), (15), (17) or (19)",
            [
                Check(_definitions_proof, arbitrary.symbolic_rules(), planted=doubled),
                Check(_definitions_trial, tuned_rules(), planted=doubled),
            ],
            statement="At mean 0 and covariance I, each rule's mean, P_z, P_xz and P_com are as "
            "printed, with (8) and (14) corrected. ukf and ckf5 use the same sums on their points.",
            expected="proved",
            group="Equations",
            rests_on=["eq-8-corrected", "eq-9", "eq-14-corrected"],
            published=False,
        ),
    ]
