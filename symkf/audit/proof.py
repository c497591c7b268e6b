"""Proofs as lists of steps that exact algebra checks."""

from collections.abc import Iterable
from typing import Any

import sympy

from symkf.audit.evidence import Evidence, Kind, Step, Witness
from symkf.base.tables import counted
from symkf.symbolic.exact import Expr, entries, residual


def _evident_sign(polynomial: Expr) -> int | None:
    """1 or -1 if every term has that sign by the assumptions on its symbols."""
    terms = sympy.Add.make_args(sympy.expand(polynomial))
    if all(term.is_nonnegative for term in terms):
        return 1
    return -1 if all(term.is_nonpositive for term in terms) else None


def evidently_nonnegative(expr: Expr) -> bool:
    """Whether a rational function is a product of even powers and of sums of terms of one sign."""
    sign = 1
    for factor in sympy.Mul.make_args(sympy.factor(expr)):
        base, power = factor.as_base_exp()
        if power.is_even and base.is_real:
            continue
        found = _evident_sign(base)
        if found is None or (found < 0 and not power.is_odd):
            return False
        sign *= found
    return sign > 0


class Proof:
    """Collects steps. `scope` says what they cover; `lemmas` are the facts taken on trust."""

    def __init__(self, scope: str, *, lemmas: Iterable[str] = ()) -> None:
        self.scope, self.lemmas = scope, list(lemmas)
        self.steps: list[Step] = []

    def equal(self, text: str, left: Any, right: Any) -> None:
        """Two expressions, matrices or lists of them are identical."""
        lefts, rights = entries(left), entries(right)
        gap = residual(lefts, rights)
        sides = (lefts[0], rights[0]) if len(lefts) == 1 else None
        shown = sympy.factor(gap) if gap.is_commutative and gap.count_ops() < 200 else gap
        self.steps.append(Step(text, gap == 0, sides, None if gap == 0 else shown))

    def nonnegative(self, text: str, values: Any) -> None:
        """Each value is at least 0 wherever the assumptions on its symbols hold."""
        unclear = next((v for v in entries(values) if not evidently_nonnegative(v)), None)
        self.steps.append(Step(text, unclear is None, residual=unclear))

    def require(self, text: str, holds: bool) -> None:
        """A fact that the caller has computed."""
        self.steps.append(Step(text, bool(holds)))

    @property
    def holds(self) -> bool:
        return bool(self.steps) and all(step.holds for step in self.steps)

    def evidence(self, *, kind: Kind = "proof", witness: Witness | None = None) -> Evidence:
        failed = [number for number, step in enumerate(self.steps, 1) if not step.holds]
        summary = f"{counted(len(self.steps), 'step')} checked by exact algebra."
        if failed:
            summary = f"Step {failed[0]} of {len(self.steps)} fails."
        lemmas = tuple(dict.fromkeys(self.lemmas))
        return Evidence(kind, self.holds, summary, self.scope, tuple(self.steps), lemmas, witness)
