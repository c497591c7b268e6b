"""Finding a rule by its name. A rule that is listed here is available in every command."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

from symkf.base.charset import printable
from symkf.base.errors import unknown
from symkf.base.plugins import load_object
from symkf.rules import sigma, taylor
from symkf.rules.base import Rule
from symkf.rules.own import ShellRule, SigmaPoints, own_rule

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

RuleLike: TypeAlias = str | Rule | ShellRule | type[ShellRule] | Callable[[int], Any] | SigmaPoints
"""A rule's name, "FILE.py:OBJECT", a `Rule`, or one of the forms of a user's own rule."""


def _resolved(rule: RuleLike) -> Rule:
    if isinstance(rule, Rule):
        return rule
    if not isinstance(rule, str):
        name = printable(getattr(rule, "__name__", type(rule).__name__)).strip("<>")
        return own_rule(rule, f"own-{name}" if name in RULE_NAMES else name)
    if rule in RULE_NAMES:
        return _RULES[RULE_NAMES.index(rule)]
    if ":" not in rule and not rule.endswith(".py"):
        raise unknown("rule", rule, RULE_NAMES)
    found = load_object(rule)
    return found if isinstance(found, Rule) else own_rule(found, printable(rule))


def get_rule(
    rule: RuleLike, *, beta: object = None, alpha: object = None, kappa: object = None
) -> Rule:
    """A moment rule, with its default parameters except for those that are given.

    `rule` is one of `RULE_NAMES`, or a rule of your own: a function of n that returns
    `(points, Wm)` or `(points, Wm, Wc)`, a filterpy sigma-point object, a `ShellRule`, or
    "FILE.py:OBJECT" for any of those. A parameter that the rule does not have is ignored, so the
    same options can be passed for several rules.
    """
    found = _resolved(rule)
    given = {"beta": beta, "alpha": alpha, "kappa": kappa}
    changes = {name: given[name] for name in found.parameters if given.get(name) is not None}
    return replace(found, **changes)


def get_rules(rules: RuleLike | Iterable[RuleLike], **parameters: object) -> list[Rule]:
    """`get_rule` for one rule or for several, always as a list."""
    several = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    return [get_rule(rule, **parameters) for rule in several]
