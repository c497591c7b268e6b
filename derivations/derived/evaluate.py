"""Evaluating a closed form for a given quadratic map, in floats or exactly."""

from functools import cache
from typing import cast

import numpy as np
import sympy

from derivations.derived.quadratic import LQ, QL, QQ
from derivations.notation import D, T, n, tau_i, tau_j
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import diagonal, gram
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Rule
from symkf.rules.own import OwnRule
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr

_ARGUMENTS = (T, tau_i, tau_j, D, LQ, QL, QQ)
"""The symbols in which closed forms are written."""


@cache
def _formulas(entry: Expr, size: int) -> Formulas:
    return Formulas([_ARGUMENTS], [entry.xreplace({n: sympy.Integer(size)})])


def unit_points(rule: Rule | None, size: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The rule's points before scaling by α, and their weights, over which ⟨·⟩ sums.

    A rule without points gets one point at 0, of weight 0.
    """
    if isinstance(rule, SigmaPointRule):
        shells = rule.shells(sympy.Integer(size))
        xi = arithmetic.array([point for shell in shells for point in shell.points()])
        return xi, arithmetic.array([shell.weight for shell in shells for _ in shell.points()])
    if isinstance(rule, OwnRule):
        return rule.source.table(size).numbers(arithmetic)[:2]
    return arithmetic.array([[0] * size]), arithmetic.array([0])


def quadratic_parts(f: Quadratic, xi: Array) -> Array:
    """The quadratic part of f, ½ ξᵀHᵢξ, with a row for each output and a column for each point."""
    return cast(Array, ((xi @ f.H) * xi).sum(axis=-1) / 2)


def evaluate(entry: Expr, f: Quadratic, rule: Rule | None = None) -> Array:
    """The m × m matrix with this generic entry. The averages ⟨·⟩ are over the points of `rule`."""
    m, size = f.J.shape
    xi, w = unit_points(rule, size, f.arithmetic)
    tau = diagonal(f.H).sum(axis=-1)
    linear = f.J @ xi.T
    quadratic = quadratic_parts(f, xi)
    lq = (linear * w) @ quadratic.T
    qq = (quadratic * w) @ quadratic.T
    # In the order of `_ARGUMENTS`.
    values = (gram(f.H.reshape(m, -1)), tau[:, None], tau, gram(diagonal(f.H)), lq, lq.T, qq)
    stacked = np.stack([np.broadcast_to(value, (m, m)) for value in values], axis=-1)
    return f.arithmetic.evaluate(_formulas(entry, size), stacked)[..., 0]
