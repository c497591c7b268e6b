"""A map and a rule about which nothing is assumed, so that a proof for them holds for all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
import sympy

from derivations.derived.series import symbolic_rule
from symkf.numeric.arithmetic import EXACT, Array
from symkf.numeric.maps import DifferentiableMap, Map
from symkf.rules.base import Rule, Transformed
from symkf.rules.registry import RULE_NAMES
from symkf.symbolic.exact import Expr, tidy

N, M = 2, 2
"""The inputs and outputs of the arbitrary map on which the rules' code is run."""
SCOPE = f"n = {N}, m = {M}, every f"


def symbolic_rules() -> list[Rule]:
    return [symbolic_rule(name) for name in RULE_NAMES]


class ArbitraryMap(DifferentiableMap):
    """Any smooth map: its value and its derivatives are new symbols at each new point."""

    arithmetic = EXACT

    def __init__(self) -> None:
        self._points: dict[tuple[Expr, ...], int] = {}

    def _at(self, name: str, x: Array, *shape: int) -> Array:
        index = self._points.setdefault(tuple(map(tidy, x)), len(self._points))
        return cast(Array, sympy.symarray(f"{name}{index}", (M, *shape)))

    def value(self, x: Array) -> Array:
        return self._at("f", x)

    def jacobian(self, x: Array) -> Array:
        return self._at("J", x, len(x))

    def hessians(self, x: Array) -> Array:
        H = self._at("H", x, len(x), len(x))
        return np.where(np.tri(len(x), dtype=bool), H, H.swapaxes(1, 2))

    def offsets(self, x: Array, steps: Array) -> Array:
        return np.array([self.value(x + step) - self.value(x) for step in steps])


class RuleCall(NamedTuple):
    """The arguments with which the filter called its rule."""

    f: Any
    mean: Array
    root: Array
    """The Cholesky factor of the covariance."""
    beta: Any


Answer = Transformed | Callable[[RuleCall], Transformed]


@dataclass(frozen=True)
class ArbitraryRule(Rule):
    """Any rule: it returns the given `answers` in turn, and records its calls in `asked`."""

    name: ClassVar[str] = "opaque"
    answers: ClassVar[Sequence[Answer]]
    asked: ClassVar[list[RuleCall]]
    beta: Any = 0

    @classmethod
    def answering(cls, *answers: Answer) -> "ArbitraryRule":
        """A new rule with these answers. Each is a set of moments, or a function of the call."""
        # They are kept on a new subclass, so that a copy of the rule with another β shares them.
        rule: ArbitraryRule = type(cls.__name__, (cls,), {"answers": answers, "asked": []})()
        return rule

    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        call = RuleCall(f, mean, root, self.beta)
        answer = self.answers[len(self.asked) % len(self.answers)]
        self.asked.append(call)
        return answer(call) if callable(answer) else answer
