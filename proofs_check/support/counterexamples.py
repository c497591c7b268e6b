"""Counterexamples: floats screen the small polynomials, and exact arithmetic confirms one."""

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
from symkf.audit.polynomials import Basis, Polynomial, monomial_basis
from symkf.numeric.arithmetic import EXACT, FLOATS, Arithmetic, Array
from symkf.numeric.maps import Map, Quadratic, VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import Moments, as_matrices
from symkf.symbolic.exact import Expr, real_value, text, tidy

_TURN = "3/5,-4/5;4/5,3/5"
_TURN_MATRIX = [[sympy.Rational(entry) for entry in row.split(",")] for row in _TURN.split(";")]

Estimator = Callable[[VectorFunction, Arithmetic], Moments]


def shown(value: Expr) -> str:
    """Exact if that is short, else rounded."""
    return text(value) if len(text(value)) <= 17 else f"{real_value(value):.9g} (rounded)"


def moments_command(f: Polynomial, *rules: Rule) -> str:
    options = [word for rule in rules for word in ("--rule", rule.name)]
    return f'symkf moments "{f}" --vars {f.names} {shlex.join(options)}'.strip()


def _witness(f: Polynomial, finding: str, command: str, **values: Expr) -> Witness:
    exact = {name: text(value) for name, value in values.items()}
    data = {"n": f.basis.n, "f": str(f), "variables": f.names, **exact}
    return Witness(f"f = {f} {finding}.", f"n = {f.basis.n}", data, command)


def _searched(
    bases: Iterable[Basis], witness: Witness | None, plot: Plot | None = None
) -> Evidence:
    bases = list(bases)
    tried = sum(len(basis.candidates) for basis in bases)
    scope = f"n = {', '.join(str(basis.n) for basis in bases)}, degree ≤ {bases[0].degree}"
    outcome = "the smallest failure is confirmed exactly" if witness else "none fails"
    summary = f"Of {tried:,} polynomials with small whole coefficients, {outcome}."
    return Evidence("search", witness is None, summary, scope, witness=witness, plot=plot)


def _noise(basis: Basis, moments: Moments) -> Array:
    """What rounding may add to each candidate's variance. It only spares exact work."""
    sizes = np.abs(basis.candidates) @ np.sqrt(np.abs(np.diagonal(moments.P_z)) + 1)
    return cast(Array, ROUNDING * sizes**2)


def of_rule(rule: Rule, rotation: object = None) -> Estimator:
    def estimate(function: VectorFunction, arithmetic: Arithmetic) -> Moments:
        turn = None if rotation is None else arithmetic.array(rotation)
        return standard_moments(rule, function.bind(arithmetic), len(function.variables), turn)

    return estimate


def negative_compensation(
    estimate: Estimator, dimensions: Iterable[int], degree: int, *rules: Rule
) -> Evidence:
    """Look for a polynomial whose P_com is negative; `rules` go into the command."""
    bases: list[Basis] = []

    def confirm(f: Polynomial) -> tuple[Polynomial, Expr] | None:
        value = tidy(estimate(f.function, EXACT).P_com[0, 0])
        return (f, value) if value.is_negative else None

    for n in dimensions:
        bases.append(basis := monomial_basis(n, degree))
        table = estimate(basis.function, FLOATS)
        suspects = basis.quadratic_forms(table.P_com) < -_noise(basis, table)
        if found := basis.smallest(suspects, confirm):
            f, value = found
            command = moments_command(f, *rules)
            witness = _witness(f, f"gives P_com = {shown(value)}", command, P_com=value)
            return _searched(bases, witness, _dip(f, table.P_com))
    return _searched(bases, None)


def _dip(f: Polynomial, P_com: Array) -> Plot:
    """P_com as the witness's higher terms are turned up from zero."""
    linear = f.coefficients * (f.basis.degrees == 1)
    strengths = np.linspace(-1, 3, 41)
    rows = linear + strengths[:, None] * (f.coefficients - linear)
    curve = Series("P_com", strengths.tolist(), ((rows @ P_com) * rows).sum(axis=1).tolist())
    return Plot("multiple of the nonlinear terms (1: the witness)", "P_com", [curve], level=0)


def disagreement(
    first: Estimator, second: Estimator, wording: str, command: Callable[[Polynomial], str]
) -> Evidence:
    """Look for a polynomial in two variables on which two estimates of P_z differ."""
    basis = monomial_basis(2, 4)
    one, other = first(basis.function, FLOATS), second(basis.function, FLOATS)

    def confirm(f: Polynomial) -> Witness | None:
        a, b = (as_matrices(estimate(f.function, EXACT)).P_z[0] for estimate in (first, second))
        if tidy(a - b).is_zero is not False:
            return None
        finding = "gives P_z = " + wording.format(shown(a), shown(b))
        return _witness(f, finding, command(f), P_z=a, other_P_z=b)

    suspects = np.abs(basis.quadratic_forms(one.P_z - other.P_z)) > _noise(basis, one)
    return _searched([basis], basis.smallest(suspects, confirm))


def rotation_dependence(rule: Rule) -> Evidence:
    return disagreement(
        of_rule(rule),
        of_rule(rule, _TURN_MATRIX),
        "{}, but {} once the points are turned by atan(4/3)",
        lambda f: f'{moments_command(f, rule)} --rotation "{_TURN}"',
    )


def _plane_group(arithmetic: Arithmetic) -> Array:
    """Eight turns and their mirror images. On a quadratic, P_z is a trigonometric polynomial of
    degree 4 in the angle, so its mean over these is its mean over all of O(2)."""
    turns = [(sympy.cos(k * sympy.pi / 4), sympy.sin(k * sympy.pi / 4)) for k in range(8)]
    return arithmetic.array([[[c, -s * flip], [s, c * flip]] for c, s in turns for flip in (1, -1)])


def _haar_mean_and_sphere(rule: Rule, f: Map) -> tuple[Array, Array]:
    group, origin = _plane_group(f.arithmetic), f.arithmetic.array([0, 0])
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
        finding = f"has a mean P_com of {shown(found)}, below the sphere's {shown(bound)}"
        return _witness(f, finding, "", haar_mean=found, sphere=bound)

    noise = _noise(basis, of_rule(rule)(basis.function, FLOATS))
    return _searched(
        [basis], basis.smallest(basis.quadratic_forms(mean - sphere) < -noise, confirm)
    )
