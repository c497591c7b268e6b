"""Searches for a small polynomial that breaks a claim about a rule.

All candidates are screened at once in floats. The suspects are then tried in exact arithmetic, the
smallest first, until one is confirmed.
"""

import shlex
from collections.abc import Callable, Iterable
from typing import cast

import numpy as np
import sympy

from derivations.derived.evaluate import evaluate
from derivations.derived.radial import sphere_compensation
from proofs_check.support.sample_maps import standard_moments
from symkf.audit.comparisons import ROUNDING
from symkf.audit.evidence import Evidence, Plot, Series, Witness
from symkf.numeric.arithmetic import EXACT, FLOATS, Arithmetic, Array
from symkf.numeric.maps import Map, Quadratic, VectorFunction
from symkf.numeric.polynomial_search import Basis, Polynomial, monomial_basis
from symkf.rules.base import Rule
from symkf.rules.moments import Moments, as_matrices
from symkf.symbolic.exact import Expr, real_value, text, tidy

_ROTATION = "3/5,-4/5;4/5,3/5"
"""A rotation of the plane with rational entries, as `symkf moments --rotation` takes it."""
_ROTATION_MATRIX = [
    [sympy.Rational(entry) for entry in row.split(",")] for row in _ROTATION.split(";")
]

MomentsOf = Callable[[VectorFunction, Arithmetic], Moments]
"""Computes the moments of a function at mean 0 and covariance I, in a given kind of number."""


def _short_text(value: Expr) -> str:
    """A value for a message: exact if that is short, and otherwise rounded."""
    return text(value) if len(text(value)) <= 17 else f"{real_value(value):.9g} (rounded)"


def moments_command(f: Polynomial, *rules: Rule) -> str:
    """The command with which a reader can repeat a counterexample."""
    options = [word for rule in rules for word in ("--rule", rule.name)]
    return f'symkf moments "{f}" --vars {f.names} {shlex.join(options)}'.strip()


def _counterexample(f: Polynomial, finding: str, command: str, **values: Expr) -> Witness:
    exact = {name: text(value) for name, value in values.items()}
    data = {"n": f.basis.n, "f": str(f), "variables": f.names, **exact}
    return Witness(f"f = {f} {finding}.", f"n = {f.basis.n}", data, command)


def _search_evidence(
    bases: Iterable[Basis], witness: Witness | None, plot: Plot | None = None
) -> Evidence:
    bases = list(bases)
    tried = sum(len(basis.candidates) for basis in bases)
    scope = f"n = {', '.join(str(basis.n) for basis in bases)}, degree ≤ {bases[0].degree}"
    outcome = "the smallest failure is confirmed exactly" if witness else "none fails"
    summary = f"Of {tried:,} polynomials with small whole coefficients, {outcome}."
    return Evidence("search", witness is None, summary, scope, witness=witness, plot=plot)


def _rounding_bound(basis: Basis, moments: Moments) -> Array:
    """A bound on the rounding error in each candidate's variance.

    It only saves exact work on false suspects. No counterexample is accepted because of it.
    """
    sizes = np.abs(basis.candidates) @ np.sqrt(np.abs(np.diagonal(moments.P_z)) + 1)
    return cast(Array, ROUNDING * sizes**2)


def moments_by_rule(rule: Rule, rotation: object = None) -> MomentsOf:
    def estimate(function: VectorFunction, arithmetic: Arithmetic) -> Moments:
        turn = None if rotation is None else arithmetic.array(rotation)
        return standard_moments(rule, function.bind(arithmetic), len(function.variables), turn)

    return estimate


def negative_compensation(
    estimate: MomentsOf, dimensions: Iterable[int], degree: int, *rules: Rule
) -> Evidence:
    """Look for a polynomial whose P_com is negative.

    `rules` are only named in the command that repeats the counterexample.
    """
    bases: list[Basis] = []

    def confirm(f: Polynomial) -> tuple[Polynomial, Expr] | None:
        value = tidy(estimate(f.function, EXACT).P_com[0, 0])
        return (f, value) if value.is_negative else None

    for n in dimensions:
        basis = monomial_basis(n, degree)
        bases.append(basis)
        table = estimate(basis.function, FLOATS)
        suspects = basis.quadratic_forms(table.P_com) < -_rounding_bound(basis, table)
        if found := basis.smallest(suspects, confirm):
            f, value = found
            command = moments_command(f, *rules)
            witness = _counterexample(
                f, f"gives P_com = {_short_text(value)}", command, P_com=value
            )
            return _search_evidence(bases, witness, _compensation_plot(f, table.P_com))
    return _search_evidence(bases, None)


def _compensation_plot(f: Polynomial, P_com: Array) -> Plot:
    """P_com as the counterexample's nonlinear terms are scaled up and down."""
    linear = f.coefficients * (f.basis.degrees == 1)
    strengths = np.linspace(-1, 3, 41)
    rows = linear + strengths[:, None] * (f.coefficients - linear)
    curve = Series("P_com", strengths.tolist(), ((rows @ P_com) * rows).sum(axis=1).tolist())
    return Plot("multiple of the nonlinear terms (1: the witness)", "P_com", [curve], level=0)


def disagreement(
    first: MomentsOf, second: MomentsOf, wording: str, command: Callable[[Polynomial], str]
) -> Evidence:
    """Look for a polynomial in two variables on which two estimates of P_z differ.

    `wording` is a format string with a place for each of the two values.
    """
    basis = monomial_basis(2, 4)
    one = first(basis.function, FLOATS)
    other = second(basis.function, FLOATS)

    def confirm(f: Polynomial) -> Witness | None:
        a, b = (as_matrices(estimate(f.function, EXACT)).P_z[0] for estimate in (first, second))
        if tidy(a - b).is_zero is not False:
            return None
        finding = "gives P_z = " + wording.format(_short_text(a), _short_text(b))
        return _counterexample(f, finding, command(f), P_z=a, other_P_z=b)

    suspects = np.abs(basis.quadratic_forms(one.P_z - other.P_z)) > _rounding_bound(basis, one)
    return _search_evidence([basis], basis.smallest(suspects, confirm))


def rotation_dependence(rule: Rule) -> Evidence:
    """Look for a polynomial whose P_z changes when the rule's points are rotated."""
    return disagreement(
        moments_by_rule(rule),
        moments_by_rule(rule, _ROTATION_MATRIX),
        "{}, but {} once the points are turned by atan(4/3)",
        lambda f: f'{moments_command(f, rule)} --rotation "{_ROTATION}"',
    )


def _plane_symmetries(arithmetic: Arithmetic) -> Array:
    """The eight rotations by multiples of 45°, and their mirror images.

    On a quadratic, P_z is a trigonometric polynomial of degree 4 in the angle. So its mean over
    these is its mean over all of O(2).
    """
    turns = [(sympy.cos(k * sympy.pi / 4), sympy.sin(k * sympy.pi / 4)) for k in range(8)]
    return arithmetic.array([[[c, -s * flip], [s, c * flip]] for c, s in turns for flip in (1, -1)])


def _haar_mean_and_sphere(rule: Rule, f: Map) -> tuple[Array, Array]:
    group = _plane_symmetries(f.arithmetic)
    origin = f.arithmetic.array([0, 0])
    _, J, H = f.jet((origin, group[0]), order=2)
    mean = standard_moments(rule, f, 2, group).P_com.sum(axis=0) / len(group)
    return mean, evaluate(sphere_compensation(), Quadratic(J, H, f.arithmetic))


def haar_shortfall(rule: Rule) -> Evidence:
    """Look for a quadratic on which the rotation average of P_com is below the sphere's."""
    basis = monomial_basis(2, 2)
    mean, sphere = _haar_mean_and_sphere(rule, basis.function.bind(FLOATS))

    def confirm(f: Polynomial) -> Witness | None:
        found, bound = (tidy(m[0, 0]) for m in _haar_mean_and_sphere(rule, f.function.bind(EXACT)))
        if not (found - bound).is_negative:
            return None
        finding = (
            f"has a mean P_com of {_short_text(found)}, below the sphere's {_short_text(bound)}"
        )
        return _counterexample(f, finding, "", haar_mean=found, sphere=bound)

    noise = _rounding_bound(basis, moments_by_rule(rule)(basis.function, FLOATS))
    return _search_evidence(
        [basis], basis.smallest(basis.quadratic_forms(mean - sphere) < -noise, confirm)
    )
