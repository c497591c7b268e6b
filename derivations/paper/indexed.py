"""Sigma points and weights that a manuscript gives by their index i.

They stand in a `cases` environment, or have a range such as i = 1, …, n after them.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import sympy

from derivations.notation import n
from derivations.paper.names import WrittenName, bare_text
from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.brackets import split
from symkf.manuscripts.syntax.chains import Chain
from symkf.manuscripts.syntax.grammar.base import UnreadError
from symkf.manuscripts.syntax.math_commands import GAP, ROW, word_of
from symkf.symbolic.exact import Expr

_BOUNDS = {"1": 1, "n": n, "n+1": n + 1, "n+2": n + 2, "2n": 2 * n}
_N_MINUS_ONE = sympy.Symbol("n - 1", nonnegative=True)
_BOUND = r"([0-9n+]+)"
_RANGES = (
    rf"i(?:=|\\in\\?){_BOUND},(?:[0-9n+]+,)?(?:\\[lc]?dots[a-z]?|\.\.\.),?{_BOUND}\\?",
    rf"{_BOUND}\\leqi\\leq{_BOUND}",
    rf"i={_BOUND}",
)


class IndexedFormula(NamedTuple):
    """A right side, and the indices for which it holds."""

    tokens: list[Token]
    span: tuple[Expr, Expr] | None
    """The first and the last index. None stands for all that no other formula covers."""
    line: int
    shifted: bool = False
    """Whether the index is written n + i."""


def _span(condition: str) -> tuple[Expr, Expr] | None:
    """The first and last index of a range such as i = 1, …, n, or None if there is no range."""
    condition = condition.strip(",.;")
    if not condition:
        return None
    for pattern in _RANGES:
        found = re.fullmatch(pattern, condition)
        if found and set(found.groups()) <= _BOUNDS.keys():
            return _BOUNDS[found.groups()[0]], _BOUNDS[found.groups()[-1]]
    raise UnreadError(f"the range {condition} does not run between two of {', '.join(_BOUNDS)}")


def _cases(side: list[Token]) -> Iterator[IndexedFormula]:
    """One formula for each row of a `cases` environment."""
    for row in filter(None, split(side[1:-1], {ROW})):
        value, *conditions = split([token for token in row if token.text != GAP], {"&"})
        while value and value[-1].text in (",", ";", "."):
            value.pop()
        condition = [
            token
            for part in conditions
            for token in part
            if (word_of(token.text) or "").strip() not in ("if", "for", "otherwise", "else")
        ]
        yield IndexedFormula(value, _span(bare_text(condition)), row[0].line)


def _range_after(chain: Chain, chains: Sequence[Chain]) -> str:
    """The text of the range that follows a chain.

    The commas of i = 1, …, n have cut the range into chains of its own, which are joined again.
    """

    def whole(other: Chain) -> str:
        signs = [*(sign.text for sign in other.signs), ""]
        return "".join(
            bare_text(side) + sign for side, sign in zip(other.sides, signs, strict=True)
        )

    def is_range(other: Chain) -> bool:
        has_index = any(spelled(side) == "i" for side in other.sides)
        return other.passage is chain.passage and (has_index or not other.signs)

    start = next(k for k, other in enumerate(chains) if other is chain) + 1
    return ",".join(map(whole, takewhile(is_range, chains[start:])))


def indexed_formulas(
    name: WrittenName, side: list[Token], chain: Chain, chains: Sequence[Chain]
) -> list[IndexedFormula]:
    """The formulas in one right side of `chain`, whose left side is `name`."""
    line = chain.signs[0].line
    after = _span(_range_after(chain, chains))
    if name.sub in _BOUNDS:
        return [IndexedFormula(side, (_BOUNDS[name.sub], _BOUNDS[name.sub]), line)]
    if name.sub in ("n+i", "i+n") and after:
        return [IndexedFormula(side, (after[0] + n, after[1] + n), line, shifted=True)]
    if name.sub != "i":
        raise UnreadError(f"its index {name.sub} is not i, nor one of {', '.join(_BOUNDS)}")
    ends = [token.text for token in side[:1] + side[-1:]]
    if ends in ([rf"\begin{{{kind}}}", rf"\end{{{kind}}}"] for kind in ("cases", "dcases")):
        return list(_cases(side))
    return [IndexedFormula(side, after, line)]


def covering(formulas: Sequence[IndexedFormula], first: Expr, last: Expr) -> list[IndexedFormula]:
    """The formulas for the indices from `first` to `last`. Each must hold for all of them."""

    def at_most(low: Expr, high: Expr) -> bool:
        """Whether low ≤ high for every n ≥ 1."""
        return bool((sympy.S.Zero + high - low).xreplace({n: 1 + _N_MINUS_ONE}).is_nonnegative)

    indices = f"i = {first}" if first == last else f"i = {first}, …, {last}"
    missing = UnreadError(f"it has no one formula for {indices}")
    found = []
    for formula in formulas:
        if formula.span is None:
            continue
        low, high = formula.span
        if at_most(high + 1, first) or at_most(last + 1, low):
            continue
        if not (at_most(low, first) and at_most(last, high)):
            raise missing
        found.append(formula)
    found = found or [formula for formula in formulas if formula.span is None]
    if not found:
        raise missing
    return found
