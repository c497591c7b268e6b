"""One step of a manuscript as it was parsed, and the context in which it is checked.

A chain such as a = b = c has one step for each relation sign. A step's context is what the text has
established before it, and the prose around it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

from symkf.manuscripts.checking.budget import StepBudget
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import (
    Formula,
    FormulaStatus,
    FormulaStore,
    Lookup,
    Place,
)
from symkf.manuscripts.inference.keywords import NearbyProse
from symkf.manuscripts.inference.symbol_table import SymbolTable
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import Token
from symkf.manuscripts.syntax.chains import DEFINES, EQUALS
from symkf.manuscripts.syntax.expressions import Expr, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import ParsedChain, Side

_EXPLAINED_WITHIN = 10
"""The most definitions after "where" that count as explaining the formula before it."""
_SHORT_PROSE = 200
"""An explanation ends if more characters of prose than this stand between two definitions."""
_DISTANT = 400
"""A formula from more than this many steps back is never used."""
TRUSTED = frozenset({FormulaStatus.DEFINITION, FormulaStatus.CONDITION})
"""The statuses of the formulas from which a step may be confirmed."""
WITH_SPECIAL_CASES = TRUSTED | {FormulaStatus.SPECIAL_CASE}
WITH_DOUBTED = TRUSTED | {FormulaStatus.DOUBTED}


@dataclass(frozen=True, eq=False)
class ParsedStep:
    """One relation sign of a chain, with the sides to its left and right."""

    left: Side
    sign: Token
    right: Side
    chain: ParsedChain
    position: int
    """The index of the sign within its chain."""
    place: Place
    prose: NearbyProse

    @property
    def sides(self) -> tuple[Expr, Expr]:
        """The left and right expressions. Both sides must have been read."""
        assert self.left.expr is not None
        assert self.right.expr is not None
        return self.left.expr, self.right.expr

    @property
    def is_equality(self) -> bool:
        return self.sign.text in (EQUALS, DEFINES)

    @property
    def is_first(self) -> bool:
        """Whether the step starts a run of equalities: the sign before it, if any, is not =."""
        before = self.chain.chain.signs[: self.position][-1:]
        return not any(sign.text in (EQUALS, DEFINES) for sign in before)

    @property
    def latex(self) -> str:
        return f"{self.left.latex} {self.sign.text} {self.right.latex}".strip()


def is_single_symbol(expr: Expr | None) -> bool:
    """Whether an expression is one symbol, or one function with its arguments."""
    return expr is not None and expr.op in ("symbol", "call") and bool(expr.data.base)


def parsed_steps(chains: list[ParsedChain], passages: list[Passage]) -> Iterator[ParsedStep]:
    """The steps in the order of the text. Other formulas may interrupt a chain."""
    signs = [
        (number, parsed, position)
        for parsed in chains
        for position, number in enumerate(parsed.chain.sign_passages)
    ]
    signs.sort(key=lambda each: each[0])
    for index, (number, parsed, position) in enumerate(signs):
        sign = parsed.chain.signs[position]
        place = Place(index, number, passages[number].section, sign.file, sign.line)
        prose = NearbyProse(passages, number, parsed.chain.lead)
        left, right = parsed.sides[position : position + 2]
        yield ParsedStep(left, sign, right, parsed, position, place, prose)


def explanations_after(
    step: ParsedStep, steps: list[ParsedStep], passages: list[Passage]
) -> list[Formula]:
    """The definitions that follow a step, as in "…, where K = P Hᵀ S⁻¹"."""
    formulas: list[Formula] = []
    passage = step.place.passage
    is_explaining = False
    following = steps[step.place.step + 1 : step.place.step + 4 * _EXPLAINED_WITHIN]
    for later in (each for each in following if each.chain is not step.chain):
        between = passages[passage + 1 : min(later.place.passage, passage + 12) + 1]
        prose = " $ ".join(each.before for each in between) + " " + later.chain.chain.lead
        passage = later.place.passage
        if not is_explaining and passage == step.place.passage and not prose.strip():
            continue
        words = prose.lstrip(" \n,.;")
        is_explaining = is_explaining or keywords.STARTS_EXPLANATION.match(words) is not None
        has_ended = len(words) > _SHORT_PROSE or keywords.ENDS_EXPLANATION.search(words)
        if not is_explaining or has_ended:
            break
        head, body = later.left.expr, later.right.expr
        starts_an_equation = later.position == 0 and later.is_equality
        if not (head and body and starts_an_equation and is_single_symbol(head)):
            continue
        if body.names and head not in walk(body) and head is not step.chain.sides[0].expr:
            formulas.append(Formula(head, body, later.latex, later.place))
    return formulas[:_EXPLAINED_WITHIN]


@dataclass(frozen=True, eq=False)
class StepContext:
    """Everything that a step is checked against, and the budget for checking it."""

    place: Place
    symbol_table: SymbolTable
    store: FormulaStore
    prose: NearbyProse
    explanations: Sequence[Formula] = ()
    """The formulas that follow the step after "where". They are preferred to earlier ones."""
    is_zero: bool = False
    """Whether the step's chain starts or ends with 0."""
    is_understood_so_far: bool = False
    """Whether every recent step was read, and was given, confirmed or refuted."""
    budget: StepBudget = field(default_factory=StepBudget)

    def forget(self, name: Name) -> None:
        """Drop all that is known of a symbol, because it is being given a new value."""
        self.store.forget(name)
        self.symbol_table.forget(name, self.place.passage)

    def lookup(
        self,
        statuses: Collection[FormulaStatus] = TRUSTED,
        first: Sequence[Formula] | None = None,
        *,
        distant: bool = False,
    ) -> Lookup:
        """A function that finds the latest formula with one of these statuses.

        The formulas in `first` are tried before any other, and default to the step's explanations.
        A formula from far back is found only if `distant` is set, because its letters may have
        changed their meaning since.
        """
        preferred = self.explanations if first is None else first

        @cache
        def find(wanted: Expr) -> Formula | None:
            for formula in preferred:
                if fitted := self.store.fitted(formula, wanted, self.place):
                    return fitted
            formulas = self.store.formulas(wanted, self.place)
            latest = next((formula for formula in formulas if formula.status in statuses), None)
            if latest is None or latest.place.is_near(self.place):
                return latest
            return latest if distant and self.place.step - latest.place.step <= _DISTANT else None

        return find
