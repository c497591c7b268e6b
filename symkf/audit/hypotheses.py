"""The signs that symbols carry. SymPy uses them unseen, so a scope must show them."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.pretty.pretty_symbology import greek_unicode

from symkf.symbolic.exact import Expr, text

CARRIERS = (sympy.Symbol, sympy.Indexed, AppliedUndef)
"""What can be declared with a sign."""
_SIGNS = {"positive": ">", "negative": "<", "nonnegative": "≥", "nonpositive": "≤", "nonzero": "≠"}
_QUANTIFIERS = ("all ", "every ", "any ", "where ")


class Hypothesis(NamedTuple):
    """Such as n ≥ 2."""

    subject: Expr
    sign: str
    bound: Expr = sympy.S.Zero

    @property
    def name(self) -> str:
        name = text(self.subject)
        return str(greek_unicode.get(name, name))

    @property
    def is_size(self) -> bool:
        """Whether it says only that a whole number counts from 1, as "all n" does."""
        return bool(self.subject.is_integer) and (self.sign, self.bound) in ((">", 0), ("≥", 1))

    def __str__(self) -> str:
        return f"{self.name} {self.sign} {text(self.bound)}"


def declared_sign(symbol: Expr) -> Hypothesis | None:
    signs = (sign for name, sign in _SIGNS.items() if getattr(symbol, f"is_{name}"))
    sign = next(signs, None)
    return Hypothesis(symbol, sign) if sign else None


def _without_quantifier(part: str) -> str:
    for quantifier in _QUANTIFIERS:
        part = part.removeprefix(quantifier)
    return part


def unstated(scope: str, hypotheses: Iterable[Hypothesis]) -> list[str]:
    """Those that no part of the scope states in so many words."""
    parts = [part.strip() for part in scope.replace(";", ",").split(",")]
    stated = set(map(_without_quantifier, parts))
    sizes = {part.split()[1] for part in parts if part.startswith("all ")}
    given = list(hypotheses)
    bounded = {each.subject for each in given if each.sign == "≥" and each.bound > 0}
    missing = set()
    for each in given:
        is_implied = each.subject in bounded and each.bound == 0 and each.sign in (">", "≥", "≠")
        is_stated = str(each) in stated or (each.is_size and each.name in sizes)
        if not is_implied and not is_stated:
            missing.add(str(each))
    return sorted(missing)
