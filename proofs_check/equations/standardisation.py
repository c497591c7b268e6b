"""(1) and (21): mean 0 and covariance I lose no generality, and only orthogonal maps keep them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import cast

import numpy as np
import sympy

from derivations.derived.gain import expectation
from proofs_check.support import arbitrary
from proofs_check.support.arbitrary import ArbitraryMap
from proofs_check.support.matrix_expressions import value_at
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    largest_entry,
    smooth_function,
    standard_moments,
)
from proofs_check.support.sample_problems import random_covariances, tuned_rules
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT, FLOATS, Array
from symkf.numeric.maps import DifferentiableMap, Map, VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import Moments, rule_moments
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import Word, matrix, transpose

A, b, u = matrix("A"), matrix("b"), matrix("u")
_STANDARD: dict[Word, Expr] = {(u,): 0, (transpose(u),): 0, (u, transpose(u)): 1}
_TRIAL_DIMENSION = 2

CrossCovariance = Callable[[Array, Array], Array]
"""A formula for P_xz, given the Cholesky factor L and the standardised P_uz."""


def _first_moments(value: Expr) -> tuple[Expr, Expr]:
    """The mean and covariance of an affine function of u."""
    mean = expectation(value, _STANDARD)
    return mean, expectation((value - mean) * transpose(value - mean), _STANDARD)


@dataclass(frozen=True, eq=False)
class _Standardised(DifferentiableMap):
    """The map u ↦ f(mean + L u)."""

    f: ArbitraryMap
    mean: Array
    L: Array
    arithmetic = EXACT

    def value(self, x: Array) -> Array:
        return self.f.value(self.mean + self.L @ x)

    def jacobian(self, x: Array) -> Array:
        return self.f.jacobian(self.mean + self.L @ x) @ self.L

    def hessians(self, x: Array) -> Array:
        return cast(Array, self.L.T @ self.f.hessians(self.mean + self.L @ x) @ self.L)

    def offsets(self, x: Array, steps: Array) -> Array:
        return np.array([self.value(x + step) - self.value(x) for step in steps])


def _both_ways(rule: Rule, f: Map, g: Map, mean: Array, L: Array) -> tuple[Moments, Moments]:
    """The rule's moments of f at (mean, L Lᵀ), and of the standardised map g at (0, I)."""
    return rule_moments(rule, f, mean, L), standard_moments(rule, g, len(mean))


def _converted(standard: Moments, L: Array, cross: CrossCovariance) -> Array:
    """The standardised moments in the original coordinates, stacked into one array."""
    return np.vstack(standard._replace(P_xz=cross(L, standard.P_xz)))


def _standardisation_proof(context: Context, cross: CrossCovariance) -> Evidence:
    proof = Proof(
        f"all n; the rules' code at {arbitrary.SCOPE}",
        lemmas=[
            "A covariance is L Lᵀ for some L, and then x = mean + L u for a standard u.",
            "The chain rule: in u, the Jacobian is J L and the Hessians are Lᵀ Hᵢ L.",
        ],
    )
    root, centre = matrix("L"), matrix("mean")
    proof.equal(
        "For u of mean 0 and covariance I, mean + L u has that mean, and covariance L Lᵀ.",
        list(_first_moments(centre + root * u)),
        [centre, root * transpose(root)],
    )
    mean = sympy.symarray("x", arbitrary.N)
    L = sympy.symarray("L", (arbitrary.N, arbitrary.N))
    for rule in arbitrary.symbolic_rules():
        f = ArbitraryMap()
        run = partial(_both_ways, rule, f, _Standardised(f, mean, L), mean, L)
        found, standard = context.shared(("standardised", rule), run)
        proof.equal(
            f"At any mean and L, {rule.name} gives its moments of u ↦ f(mean + L u), with "
            "P_xz = L P_uz.",
            np.vstack(found),
            _converted(standard, L, cross),
        )
        if not proof.holds:
            break
    return proof.evidence()


def _float_pairs(context: Context) -> list[tuple[Rule, Array, Moments, Moments]]:
    rng = context.rng("standardisation")
    function = smooth_function(context, _TRIAL_DIMENSION)
    mean = rng.uniform(-1, 1, _TRIAL_DIMENSION)
    L = np.linalg.cholesky(random_covariances(rng, _TRIAL_DIMENSION, 1)[0])
    x = function.variables
    moved = dict(zip(x, EXACT.array(mean) + EXACT.array(L) @ x, strict=True))
    g = VectorFunction([expr.xreplace(moved) for expr in function.expressions], x).bind(FLOATS)
    f = function.bind(FLOATS)
    return [(rule, L, *_both_ways(rule, f, g, mean, L)) for rule in tuned_rules()]


def _standardisation_trial(context: Context, cross: CrossCovariance) -> Evidence:
    tests = Comparisons(context)
    for rule, L, found, standard in context.shared("standardised", partial(_float_pairs, context)):
        scale = (
            largest_entry(*found) * max(1, largest_entry(found.mean)) * rule.rounding_gain(len(L))
        )
        tests.close(rule.name, len(L), np.vstack(found), _converted(standard, L, cross), scale)
    return tests.evidence(
        "Every rule at a random mean and correlated covariance, against the same map with "
        "mean + L u written into its expressions."
    )


def _affine_proof(context: Context, moments: tuple[Expr, Expr]) -> Evidence:
    proof = Proof("all n")
    mean, covariance = _first_moments(A * u + b)
    proof.equal(
        "The mean of A x + b is b, so it is kept just when b = 0.",
        mean,
        moments[0],
        quantity=r"\mathrm{E}[A x + b]",
    )
    proof.equal(
        "Its covariance is A Aᵀ, so it is kept just when A Aᵀ = I.",
        covariance,
        moments[1],
        quantity=r"\mathrm{Cov}(A x + b)",
    )
    return proof.evidence()


def _affine_trial(context: Context, moments: tuple[Expr, Expr]) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("affine")
    for n, orthogonal in product(DIMENSIONS, (False, True)):
        slope = rng.standard_normal((n, n))
        shift = rng.standard_normal((n, 1))
        values = {A: np.linalg.qr(slope).Q if orthogonal else slope, b: shift}
        moved = values[A] @ np.hstack([np.eye(n), -np.eye(n)]) * n**0.5 + shift
        found = moved.mean(axis=1, keepdims=True), np.cov(moved, ddof=0).reshape(n, n)
        for label, value, formula in zip(("mean", "covariance"), found, moments, strict=True):
            tests.close(label, n, value, value_at(formula, values), largest_entry(moved) ** 2)
    return tests.evidence("The cubature points, moved by random matrices, orthogonal or not.")


def claims() -> list[Claim]:
    wrong_cross: dict[str, CrossCovariance] = {
        "P_xz = P P_uz": lambda L, P_uz: L @ L.T @ P_uz,
        "P_xz = Lᵀ P_uz": lambda L, P_uz: L.T @ P_uz,
    }
    wrong_moments = {
        "the mean A b": (A * b, A * transpose(A)),
        "the covariance A A": (b, A * A),
    }
    return [
        Claim(
            "standardisation",
            "(1): mean 0 and covariance I lose no generality",
            [
                Check(run, np.matmul, planted=wrong_cross)
                for run in (_standardisation_proof, _standardisation_trial)
            ],
            statement="A rule's moments of f at any mean and covariance L Lᵀ are its moments of "
            "u ↦ f(mean + L u) at mean 0 and covariance I, with P_xz = L P_uz.",
            expected="proved",
            group="Equations",
            note="Some rules depend on which L is taken; see rotation-invariance.",
        ),
        Claim(
            "eq-21",
            "(21): A x + b keeps both moments only if A is orthogonal and b = 0",
            [
                Check(run, (b, A * transpose(A)), planted=wrong_moments)
                for run in (_affine_proof, _affine_trial)
            ],
            statement="For x of mean 0 and covariance I, A x + b has the same two moments if and "
            "only if b = 0 and A Aᵀ = I.",
            expected="proved",
            group="Equations",
        ),
    ]
