"""The closed forms of one rule, for `symkf derive --rule`.

A rule that is given as shells of points has closed forms for all n. Any other rule gets one for
each of a few dimensions.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cache, partial

import numpy as np
import sympy

from derivations.derived.evaluate import evaluate
from derivations.derived.quadratic import LQ, QL, QQ, compensation, haar_compensation
from derivations.derived.radial import radial_expectation
from derivations.derived.series import symbolic_rule
from derivations.display import as_in_the_paper
from derivations.notation import LATEX, D, H_i, H_j, T, beta, collected, n, named, tau_i, tau_j
from symkf.audit.equations import Equation, Line
from symkf.base.charset import encodable
from symkf.base.errors import InputError
from symkf.models.quantities import MAX_STATES
from symkf.numeric.arithmetic import EXACT, FLOATS, Arithmetic, Array
from symkf.numeric.linalg import identity
from symkf.numeric.maps import Quadratic
from symkf.numeric.polynomial_search import Basis
from symkf.rules.base import Rule
from symkf.rules.moments import Moments, rule_moments
from symkf.rules.own import OwnRule, OwnShells
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr, residual, tidy

_DIMENSIONS = (2, 3, 4, 5)
_MOST_POINTS = 100
"""Exact algebra on more points takes too long. Only the first dimension is tried regardless."""
_DIGITS = 9
"""The decimals that are shown of a rule that is given in floats."""
_SPREAD = named("<(f_i - mean_i)(f_j - mean_j)>_c", r"\langle \tilde{f}_i \tilde{f}_j \rangle_c")
_LINEARISED = named("(J J')_ij", "[J J^T]_{ij}")
_MU_I, _MU_J = named("mu_i", r"\mu_i"), named("mu_j", r"\mu_j")


def short_name(rule: Rule) -> str:
    """A name that can stand in an id, in a file's name and in LaTeX."""
    name = encodable(rule.name.rpartition(":")[2])
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-") or "rule"


@cache
def covers_all_n(rule: Rule) -> bool:
    """Whether closed forms in a symbolic n hold for this rule.

    They do for the bundled rules. A user's shells must be exact, and putting any n that can run
    into the symbolic shells must give the shells of that n.
    """
    if not isinstance(rule, OwnShells):
        return not isinstance(rule, OwnRule)

    def constants(size: Expr) -> list[Expr]:
        shells = rule.shells(size)
        return [sympy.S.One * getattr(s, field.name) for s in shells for field in fields(s)]

    try:
        general = constants(n)
        for size in map(sympy.Integer, range(1, MAX_STATES + 1)):
            found = constants(size)
            exact = all(x.is_real and not x.has(sympy.Float) for x in found)
            if not exact or found != [x.xreplace({n: size}) for x in general]:
                return False
    except InputError:
        return False
    return True


def dimensions(rule: Rule) -> list[int]:
    """The dimensions in which the rule is examined one by one."""
    if not isinstance(rule, OwnRule) or covers_all_n(rule):
        return list(_DIMENSIONS)
    if fixed := rule.source.dimension:
        return [fixed]
    sizes = [_DIMENSIONS[0]]
    for size in _DIMENSIONS[1:]:
        if len(rule.source.table(size).Wm) > _MOST_POINTS:
            break
        sizes.append(size)
    return sizes


@cache
def on_all_quadratics(rule: Rule, size: int, arithmetic: Arithmetic) -> tuple[Quadratic, Moments]:
    """One map whose outputs are a basis of the quadratics, and the rule's moments of it."""
    standard = arithmetic.array([0] * size), identity(size, arithmetic)
    f = Basis(size, 2, complete=True).function.bind(arithmetic)
    _, J, H = f.jet(standard, order=2)
    return Quadratic(J, H, arithmetic), rule_moments(rule, f, *standard)


def _arithmetic(rule: Rule, size: int) -> Arithmetic:
    return EXACT if rule.is_exact(size) else FLOATS


def _number(value: Expr, arithmetic: Arithmetic) -> Expr:
    """A coefficient to show. A float that is a simple fraction, to nine decimals, becomes one."""
    if arithmetic is EXACT:
        return tidy(value)
    simple = sympy.Rational(value).limit_denominator(1000)
    return simple if abs(simple - value) < 10.0**-_DIGITS else sympy.Float(value, _DIGITS)


def _point_sums(rule: OwnRule, size: int) -> tuple[Callable[[Array], Expr], Array, Expr]:
    """The sum with weights Wm, the points, and the part of β that the table already holds.

    That part is the amount by which the centre's Wc exceeds its Wm.
    """
    arithmetic = _arithmetic(rule, size)
    xi, Wm, Wc = rule.source.table(size).numbers(arithmetic)
    return lambda values: Wm @ values, xi, _number((Wc - Wm).sum(), arithmetic)


def compensation_in(rule: OwnRule, size: int) -> Expr:
    """Entry (i, j) of P_com for n = `size`.

    If the points are symmetric enough, it is written in traces of Hessians alone. Otherwise it
    keeps averages over the points.
    """
    if not rule.source.table(size).has_one_weight:
        return _SPREAD - _LINEARISED + beta * _MU_I * _MU_J
    arithmetic = _arithmetic(rule, size)
    total, xi, held_beta = _point_sums(rule, size)
    means = (beta + held_beta - 1) * tau_i * tau_j / 4
    # The fourth moments of the points: of two different coordinates, and of one alone.
    mixed = total(xi[:, 0] ** 2 * xi[:, -1] ** 2)
    pure = total(xi[:, 0] ** 2 * xi[:, 0] ** 2)
    excess = _number(pure - 3 * mixed, arithmetic)
    mixed = _number(mixed, arithmetic)
    symmetric = (mixed * (tau_i * tau_j + 2 * T) + excess * D) / 4 + means
    # That form is right only for symmetric points, so it is tested against the rule.
    f, found = on_all_quadratics(get_rule(rule, beta=0), size, arithmetic)
    claimed = evaluate(symmetric.xreplace({beta: 0}), f)
    if arithmetic is EXACT:
        agrees = residual(found.P_com, claimed) == 0
    else:  # To the digits that are shown.
        agrees = np.abs(found.P_com - claimed).max() <= 10.0 ** (2 - _DIGITS) * size
    return collected(symmetric if agrees else LQ + QL + QQ + means)


def haar_compensation_in(rule: OwnRule, size: int) -> Expr:
    """Entry (i, j) of P_com for n = `size`, averaged over rotations of the points.

    The average depends only on the points' distances from the centre.
    """
    total, xi, held_beta = _point_sums(rule, size)
    fourth = _number(total((xi * xi).sum(axis=1) ** 2), _arithmetic(rule, size))
    average = radial_expectation(fourth)([H_i, H_j]).xreplace({n: sympy.Integer(size)})
    return collected((average + (beta + held_beta - 1) * tau_i * tau_j) / 4)


def _lines(rule: Rule, name: str, latex: str, *, averaged: bool) -> list[Line]:
    """One line for all n, or else one for each set of dimensions that share a form."""
    if covers_all_n(rule):
        derive = haar_compensation if averaged else compensation
        return [Line(name, latex, derive(symbolic_rule(rule)))]
    assert isinstance(rule, OwnRule)
    derive_in = haar_compensation_in if averaged else compensation_in
    sizes_by_form: dict[Expr, list[str]] = {}
    for size in dimensions(rule):
        sizes_by_form.setdefault(derive_in(rule, size), []).append(str(size))
    return [
        Line(f"{name} (n = {', '.join(sizes)})", rf"{latex} \big|_{{n = {', '.join(sizes)}}}", form)
        for form, sizes in sizes_by_form.items()
    ]


def has_haar_form(rule: Rule) -> bool:
    """Whether the average over rotations has a closed form. It needs Wc = Wm off the centre."""
    if not isinstance(rule, OwnRule):
        return True
    return all(rule.source.table(size).has_one_weight for size in dimensions(rule))


def equations(rule: Rule) -> Sequence[Equation]:
    """P_com on a quadratic and, where it has a closed form, its average over rotations."""
    name = short_name(rule)
    rounded = "" if all(map(rule.is_exact, dimensions(rule))) else ", to nine decimals"
    entry = rf"[P_{{com}}^{{\mathrm{{{name}}}}}]_{{ij}}".replace("-", r"\text{-}")
    fixed = Equation(
        f"pcom-quadratic/{name}",
        f"P_com of {name} on a quadratic{rounded}",
        partial(_lines, rule, "P_com_ij", entry, averaged=False),
        LATEX,
        typeset=as_in_the_paper,
    )
    averaged = Equation(
        f"haar-mean/{name}",
        f"Rotation average for {name}{rounded}",
        partial(_lines, rule, "Haar mean of P_com_ij", rf"\mathrm{{E}}{entry}", averaged=True),
        LATEX,
        typeset=as_in_the_paper,
    )
    return [fixed, averaged] if has_haar_form(rule) else [fixed]
