"""The entry point of this stage: `parsed_chains` finds the chains and parses their sides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import Token, spelled, tokenised
from symkf.manuscripts.syntax.author_style import context_for, style_of
from symkf.manuscripts.syntax.chains import Chain, chains_of
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.grammar.base import AuthorStyle, ParseContext, UnreadError
from symkf.manuscripts.syntax.grammar.opaque import mentioned
from symkf.manuscripts.syntax.grammar.parser import MAX_TOKENS, Parser, parse
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.typography import plain


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a relation. It has an `expr` if it could be parsed, and otherwise a `problem`."""

    tokens: list[Token]
    expr: Expr | None
    problem: UnreadError | None
    context: ParseContext

    @property
    def latex(self) -> str:
        return spelled(self.tokens)

    def mentions(self, symbol: Expr) -> bool:
        """Whether a symbol appears in the side. This works even if the side cannot be parsed."""
        return symbol in mentioned(Parser(self.tokens, self.context), self.tokens[:MAX_TOKENS])

    def read_as(self, less_likely: frozenset[str]) -> Expr | None:
        """The side's expression if these ambiguities take their less likely reading."""
        if less_likely.isdisjoint(self.context.ambiguities):
            return self.expr
        return _side(self.tokens, replace(self.context, unlikely=less_likely)).expr


@dataclass(frozen=True, eq=False)
class ParsedChain:
    chain: Chain
    sides: list[Side]


def _side(tokens: list[Token], context: ParseContext) -> Side:
    context = replace(context, ambiguities=[])
    try:
        return Side(tokens, parse(tokens, context), None, context)
    except UnreadError as problem:
        return Side(tokens, None, problem.with_traceback(None), context)


def parsed_chains(
    passages: list[Passage], prime: bool | None, aliases: Mapping[str, Name]
) -> list[ParsedChain]:
    """The chains of a manuscript, with each side parsed.

    `prime` says whether a prime transposes, and None leaves that to be inferred. `aliases` maps the
    LaTeX of a symbol to the symbol that it is another name for.
    """
    chains = chains_of(passages)
    style = style_of(chains, prime, aliases)
    serial: Iterator[int] = count(1)
    parsed = []
    for chain in chains:
        context = replace(context_for(chain, style), serial=serial)
        parsed.append(ParsedChain(chain, [_side(tokens, context) for tokens in chain.sides]))
    return parsed


def parsed_latex(latex: str) -> Expr:
    """Parse a formula from outside any manuscript, such as a name in the symbols file."""
    return parse(plain(tokenised(latex)), ParseContext(AuthorStyle(pi_is_a_number=False)))
