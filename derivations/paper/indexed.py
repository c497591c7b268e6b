"""Quantities that a manuscript gives by their index: in `cases`, or with a range after them."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import sympy

from derivations.notation import n
from derivations.paper.grammar import UnreadableError, WrittenName, squeezed
from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.chains import Chain
from symkf.manuscripts.syntax.math_commands import GAP, ROW, word_of
from symkf.symbolic.exact import Expr

_BOUNDS = {"1": 1, "n": n, "n+1": n + 1, "n+2": n + 2, "2n": 2 * n}
_EXCESS = sympy.Symbol("n - 1", nonnegative=True)
_BOUND = r"([0-9n+]+)"
_RANGES = (
    rf"i(?:=|\\in\\?){_BOUND},(?:[0-9n+]+,)?(?:\\[lc]?dots[a-z]?|\.\.\.),?{_BOUND}\\?",
    rf"{_BOUND}\\leqi\\leq{_BOUND}",
    rf"i={_BOUND}",
)


class IndexedFormula(NamedTuple):
    tokens: list[Token]
    span: tuple[Expr, Expr] | None
    """The first and the last index; None for all that no other piece has."""
    line: int
    shifted: bool = False
    """Whether the index is written n + i."""


def _span(condition: str) -> tuple[Expr, Expr] | None:
    condition = condition.strip(",.;")
    if not condition:
        return None
    for pattern in _RANGES:
        found = re.fullmatch(pattern, condition)
        if found and set(found.groups()) <= _BOUNDS.keys():
            return _BOUNDS[found.groups()[0]], _BOUNDS[found.groups()[-1]]
    raise UnreadableError(f"the range {condition} does not run between two of {', '.join(_BOUNDS)}")


def _split(tokens: Sequence[Token], mark: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token.text == mark:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _cases(side: list[Token]) -> Iterator[IndexedFormula]:
    for row in filter(None, _split(side[1:-1], ROW)):
        value, *conditions = _split([token for token in row if token.text != GAP], "&")
        while value and value[-1].text in (",", ";", "."):
            value.pop()
        signs = [
            token
            for part in conditions
            for token in part
            if (word_of(token.text) or "").strip() not in ("if", "for", "otherwise", "else")
        ]
        yield IndexedFormula(value, _span(squeezed(signs)), row[0].line)


def _range_after(chain: Chain, chains: Sequence[Chain]) -> str:
    """The commas of i = 1, …, n have cut it into chains of its own."""

    def whole(other: Chain) -> str:
        signs = [*(sign.text for sign in other.signs), ""]
        return "".join(squeezed(side) + sign for side, sign in zip(other.sides, signs, strict=True))

    def is_range(other: Chain) -> bool:
        indices = any(spelled(side) == "i" for side in other.sides)
        return other.passage is chain.passage and (indices or not other.signs)

    start = next(k for k, other in enumerate(chains) if other is chain) + 1
    return ",".join(map(whole, takewhile(is_range, chains[start:])))


def pieces_of(
    name: WrittenName, side: list[Token], chain: Chain, chains: Sequence[Chain]
) -> list[IndexedFormula]:
    line, after = chain.signs[0].line, _span(_range_after(chain, chains))
    if name.sub in _BOUNDS:
        return [IndexedFormula(side, (_BOUNDS[name.sub], _BOUNDS[name.sub]), line)]
    if name.sub in ("n+i", "i+n") and after:
        return [IndexedFormula(side, (after[0] + n, after[1] + n), line, shifted=True)]
    if name.sub != "i":
        raise UnreadableError(f"its index {name.sub} is not i, nor one of {', '.join(_BOUNDS)}")
    ends = [token.text for token in side[:1] + side[-1:]]
    if ends in ([rf"\begin{{{kind}}}", rf"\end{{{kind}}}"] for kind in ("cases", "dcases")):
        return list(_cases(side))
    return [IndexedFormula(side, after, line)]


def covering(pieces: Sequence[IndexedFormula], first: Expr, last: Expr) -> list[IndexedFormula]:
    """The pieces that give the indices from `first` to `last`. Each must give them all."""

    def at_most(low: Expr, high: Expr) -> bool:
        return bool((sympy.S.Zero + high - low).xreplace({n: 1 + _EXCESS}).is_nonnegative)

    spans = [(piece, *piece.span) for piece in pieces if piece.span]
    touching = [
        (piece, at_most(low, first) and at_most(last, high))
        for piece, low, high in spans
        if not (at_most(high + 1, first) or at_most(last + 1, low))
    ]
    found = [piece for piece, _ in touching] or [piece for piece in pieces if not piece.span]
    if not found or not all(whole for _, whole in touching):
        indices = f"i = {first}" + f", …, {last}" * (first != last)
        raise UnreadableError(f"it has no one formula for {indices}")
    return found
