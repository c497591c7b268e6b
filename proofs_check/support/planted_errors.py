"""Rules that are wrong on purpose, to show that the checks notice."""

from dataclasses import fields, replace
from typing import Any, cast

import sympy

from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.maps import Map
from symkf.rules.base import Rule, Transformed
from symkf.rules.own import OwnRule
from symkf.rules.shells import Shell
from symkf.rules.sigma import SigmaPointRule
from symkf.rules.taylor import GaussianSecondOrder, SecondOrder
from symkf.symbolic.exact import Expr


def _variant(rule: Any, **overrides: Any) -> Any:
    """A copy of the rule with some methods replaced."""
    subclass = type(f"Planted{type(rule).__name__}", (type(rule),), overrides)
    return subclass(**{field.name: getattr(rule, field.name) for field in fields(rule)})


def reweighted(rule: SigmaPointRule, factor: Expr) -> SigmaPointRule:
    """The rule with every weight but the centre's multiplied by `factor`."""

    def shells(self: SigmaPointRule, n: Expr) -> tuple[Shell, ...]:
        return tuple(replace(shell, weight=shell.weight * factor) for shell in rule.shells(n))

    planted: SigmaPointRule = _variant(rule, shells=shells)
    return planted


def rescaled(rule: SecondOrder, factor: Expr) -> SecondOrder:
    """The rule with its compensation multiplied by `factor`."""

    def compensation(
        self: SecondOrder, T: Array, tau: Array, n: Any, arithmetic: Arithmetic
    ) -> Array:
        return cast(
            Array, type(rule).compensation(self, T, tau, n, arithmetic) * arithmetic.number(factor)
        )

    planted: SecondOrder = _variant(rule, compensation=compensation)
    return planted


def _understated(rule: Rule) -> Rule:
    """The rule with its P_z quartered."""

    def transform(self: Rule, f: Map, mean: Array, root: Array) -> Transformed:
        found = type(rule).transform(self, f, mean, root)
        return found._replace(P_z=found.P_z / 4)

    planted: Rule = _variant(rule, transform=transform)
    return planted


def overconfident(rule: Rule) -> dict[str, Rule]:
    """A planted error for a check: a description, and a rule whose compensation is negative."""
    if isinstance(rule, SigmaPointRule):
        return {f"{rule.name} with its weights quartered": reweighted(rule, sympy.Rational(1, 4))}
    if isinstance(rule, OwnRule):
        return {f"{rule.name} with its P_z quartered": _understated(rule)}
    base = rule if isinstance(rule, SecondOrder) else GaussianSecondOrder()
    return {f"{base.name} with its compensation negated": rescaled(base, sympy.Integer(-1))}
