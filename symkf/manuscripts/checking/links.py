"""The steps of a manuscript: one link for each relation sign of each chain."""

from collections.abc import Iterator
from dataclasses import dataclass

from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.cues import Surroundings
from symkf.manuscripts.inference.knowledge import Formula, Place
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import Token
from symkf.manuscripts.syntax.chains import DEFINES, EQUALS
from symkf.manuscripts.syntax.expressions import Expr, walk
from symkf.manuscripts.syntax.sides import ParsedChain, Side

_EXPLAINED_WITHIN = 10
"""How many links after "where" may still be explaining the formula before it."""
_SHORT_PROSE = 200


@dataclass(frozen=True, eq=False)
class Link:
    left: Side
    sign: Token
    right: Side
    chain: ParsedChain
    position: int
    """Which of its chain's signs it is."""
    place: Place
    words: Surroundings

    @property
    def sides(self) -> tuple[Expr, Expr]:
        """Of a link that was read."""
        assert self.left.expr is not None
        assert self.right.expr is not None
        return self.left.expr, self.right.expr

    @property
    def is_equality(self) -> bool:
        return self.sign.text in (EQUALS, DEFINES)

    @property
    def is_first(self) -> bool:
        """Whether no equals sign leads up to it in its chain."""
        before = self.chain.chain.signs[: self.position][-1:]
        return not any(sign.text in (EQUALS, DEFINES) for sign in before)

    @property
    def latex(self) -> str:
        return f"{self.left.latex} {self.sign.text} {self.right.latex}".strip()


def is_lone(expr: Expr | None) -> bool:
    """Whether it is one symbol, or one function with its arguments."""
    return expr is not None and expr.op in ("symbol", "call") and bool(expr.data.base)


def links_of(chains: list[ParsedChain], passages: list[Passage]) -> Iterator[Link]:
    """In the order of the text, although a chain may be taken up again after other formulas."""
    signs = [
        (number, parsed, position)
        for parsed in chains
        for position, number in enumerate(parsed.chain.sign_passages)
    ]
    signs.sort(key=lambda each: each[0])
    for step, (number, parsed, position) in enumerate(signs):
        sign = parsed.chain.signs[position]
        place = Place(step, number, passages[number].section, sign.file, sign.line)
        words = Surroundings(passages, number, parsed.chain.lead)
        left, right = parsed.sides[position : position + 2]
        yield Link(left, sign, right, parsed, position, place, words)


def explanations_after(link: Link, links: list[Link], passages: list[Passage]) -> list[Formula]:
    """The definitions that follow a step, as in "…, where K = P Hᵀ S⁻¹"."""
    formulas: list[Formula] = []
    passage, is_explaining = link.place.passage, False
    following = links[link.place.step + 1 : link.place.step + 4 * _EXPLAINED_WITHIN]
    for later in (each for each in following if each.chain is not link.chain):
        between = passages[passage + 1 : min(later.place.passage, passage + 12) + 1]
        prose = " $ ".join(each.before for each in between) + " " + later.chain.chain.lead
        passage = later.place.passage
        if not is_explaining and passage == link.place.passage and not prose.strip():
            continue
        words = prose.lstrip(" \n,.;")
        is_explaining = is_explaining or cues.NAMING.match(words) is not None
        if not is_explaining or len(words) > _SHORT_PROSE or cues.ENDS_EXPLANATION.search(words):
            break
        head, body = later.left.expr, later.right.expr
        if not (head and body and later.position == 0 and later.is_equality and is_lone(head)):
            continue
        if body.names and head not in walk(body) and head is not link.chain.sides[0].expr:
            formulas.append(Formula(head, body, later.latex, later.place))
    return formulas[:_EXPLAINED_WITHIN]
