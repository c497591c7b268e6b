"""The rules by name. A rule listed here is in every command."""

from dataclasses import replace

from symkf.base.errors import unknown
from symkf.rules import sigma, taylor
from symkf.rules.base import Rule

_RULES: tuple[Rule, ...] = (
    taylor.Extended(),
    taylor.GaussianSecondOrder(),
    taylor.SphericalSecondOrder(),
    sigma.Simplex(),
    sigma.Cubature(),
    sigma.ScaledSimplex(),
    sigma.ScaledCubature(),
    taylor.ScaledLimit(),
    sigma.Unscented(),
    sigma.FifthDegreeCubature(),
)

RULE_NAMES: tuple[str, ...] = tuple(rule.name for rule in _RULES)
"""The name of every rule."""


def get_rule(
    rule: str | Rule, *, beta: object = None, alpha: object = None, kappa: object = None
) -> Rule:
    """The named rule, at its defaults except for the values given.

    A value that the rule has no use for is ignored, so one set of options serves many rules.
    """
    if not isinstance(rule, Rule):
        if rule not in RULE_NAMES:
            raise unknown("rule", str(rule), RULE_NAMES)
        rule = _RULES[RULE_NAMES.index(rule)]
    given = {"beta": beta, "alpha": alpha, "kappa": kappa}
    return replace(rule, **{k: given[k] for k in rule.parameters if given.get(k) is not None})
