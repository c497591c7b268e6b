"""Following a manuscript from its first step to its last, as a careful reader would."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from symkf.manuscripts.checking import recording
from symkf.manuscripts.checking.budget import OutOfBudgetError
from symkf.manuscripts.checking.definitions import Definition, judge_definition
from symkf.manuscripts.checking.links import Link, explanations_after, is_lone
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome
from symkf.manuscripts.checking.relations import (
    judge_approximation,
    judge_equation,
    judge_inequality,
    misfit_with_declared_shapes,
)
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.judging import confirmation
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.inference.knowledge import Condition, Formula, Knowledge, Standing
from symkf.manuscripts.inference.lore import Lore
from symkf.manuscripts.result import Fact
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.syntax import chains
from symkf.manuscripts.syntax.expressions import Expr, form, node, walk
from symkf.manuscripts.syntax.reading import ParsedChain, Side

_EQUALITIES = (chains.EQUALS, chains.DEFINES)


@dataclass
class _Progress:
    """How far one chain has been followed."""

    sound: Side | None = None
    """The latest side that is known to equal the first."""
    readable: Side | None = None
    """The latest side that could be read."""
    subject: Side | None = None
    """The symbol that the chain is a formula for."""
    assumes: tuple[Fact, ...] = ()


class Follower:
    def __init__(
        self, links: list[Link], passages: list[Passage], lore: Lore, skips: Callable[[Link], bool]
    ) -> None:
        self._links, self._passages, self._lore, self._skips = links, passages, lore, skips
        self._count = sum(link.sign.text in chains.RELATIONS for link in links)
        self._knowledge = Knowledge()
        self._chains: dict[ParsedChain, _Progress] = {}
        self._unconfirmed: set[frozenset[Expr]] = set()

    def __len__(self) -> int:
        return self._count

    def outcomes(self) -> Iterator[tuple[Link, Outcome]]:
        """Each step, perhaps with an earlier side of its chain as its left side, and its outcome."""
        for link in self._links:
            explanations = explanations_after(link, self._links, self._passages)
            situation = Situation(link.place, self._lore, self._knowledge, link.words, explanations)
            progress = self._chains.setdefault(link.chain, _Progress(link.left, link.left))
            if link.sign.text in chains.RELATIONS:
                link, outcome = self._judged(link, progress, situation)  # noqa: PLW2901
                self._advance(link, outcome, progress)
                yield link, outcome
            elif link.sign.text == chains.DISTRIBUTED and link.left.expr and link.right.expr:
                recording.record_distribution(
                    link.left.expr, link.right.expr, link.latex, situation
                )
            if link.sign.text not in _EQUALITIES:
                self._chains[link.chain] = _Progress(link.right, link.right)

    def _judged(
        self, link: Link, progress: _Progress, situation: Situation
    ) -> tuple[Link, Outcome]:
        if self._skips(link):
            return link, Outcome("unread", "skipped", "It is skipped, as was asked.")
        is_equality = link.sign.text in _EQUALITIES
        if link.left.expr is None and is_equality and progress.readable and progress.readable.expr:
            link = replace(link, left=progress.readable)
        if problem := link.left.problem or link.right.problem:
            return link, Outcome("unread", problem.code, f"It was not read: {problem}.")
        try:
            earlier = progress.sound
            if is_equality and earlier and earlier.expr and earlier is not link.left:
                # After a step that did not hold, the chain may come back to what did.
                resumed = replace(link, left=earlier)
                assert link.right.expr is not None
                is_repeat = form(earlier.expr) is form(link.right.expr) or is_lone(earlier.expr)
                outcome = not is_repeat and confirmation(
                    Inquiry(earlier.expr, link.right.expr, situation)
                )
                if outcome and outcome.passes:
                    return resumed, outcome
            return link, misfit_with_declared_shapes(link, situation) or self._outcome(
                link, progress, situation
            )
        except OutOfBudgetError:
            return link, Outcome("undecided", "too-large", "Checking it took too much work.")

    def _outcome(self, link: Link, progress: _Progress, situation: Situation) -> Outcome:
        left, sign, right = link.left.expr, link.sign.text, link.right.expr
        assert left is not None
        assert right is not None
        if sign in chains.ORDERS:
            return judge_inequality(link, situation)
        if sign == chains.APPROXIMATES:
            return judge_approximation(link, situation)
        if sign == chains.PROPORTIONAL:
            return Outcome("unread", "proportion", "It was not read: a proportion is not checked.")
        if sign not in _EQUALITIES:
            return GIVEN
        is_first = (
            link.position == 0 or link.chain.chain.signs[link.position - 1].text not in _EQUALITIES
        )
        if head := _head_of(link, situation, is_first=is_first):
            body = right if head.expr is left else left
            assert head.expr is not None
            is_marked = sign == chains.DEFINES
            step = Definition(
                head.expr, body, (link.left, link.right), link.latex, situation, is_marked
            )
            progress.subject = progress.subject or head
            return judge_definition(step)
        sides = frozenset({form(left), form(right)})
        if sides in self._unconfirmed:
            return GIVEN
        outcome = judge_equation(link, situation, is_first=is_first)
        if outcome.verdict in ("given", "undecided") and not outcome.suggestion:
            self._unconfirmed.add(sides)
        return outcome

    def _advance(self, link: Link, outcome: Outcome, progress: _Progress) -> None:
        """Note what the step's right side now stands for."""
        left, right = link.left.expr, link.right.expr
        if left is not None and is_lone(left) and link.left is link.chain.sides[0]:
            is_in_own_formula = right is None and link.right.mentions(left)
            is_unchecked = outcome.verdict == "unread" or outcome.code == "too-large"
            if link.sign.text in chains.ASSIGNMENTS or is_in_own_formula:
                self._knowledge.forget(left.data)
                self._lore.forget(left.data, link.place.passage)
            elif is_unchecked and link.sign.text in _EQUALITIES:
                progress.subject = link.left
                # A later side of the chain may still be read, and checked against the old formula.
                later = link.chain.sides[link.position + 2 :]
                if right is not None or not any(side.expr for side in later):
                    self._knowledge.add(Formula(left, None, link.latex, link.place))
        if right is None or link.sign.text not in _EQUALITIES or outcome.code == "skipped":
            progress.readable = None if outcome.code == "skipped" else progress.readable
            return
        is_sound = progress.sound is link.left and outcome.verdict not in (
            "refuted",
            "undecided",
            "unread",
        )
        if progress.subject is link.right and left is not None and not is_lone(left):
            return  # The chain only named its value, and goes on from the side before.
        progress.readable = link.right
        if is_sound:
            progress.sound, progress.assumes = link.right, (*progress.assumes, *outcome.assumes)
        self._restate_subject(link, outcome, progress, is_sound=is_sound)
        first = link.chain.sides[0].expr
        if first is not None and "derivative" in first.ops and right.names:
            zero = node("zero", data=("", link.place))
            latex = f"{link.right.latex} = 0"
            self._knowledge.stationary_point = Condition(right, "=", zero, latex, link.place, 0)

    def _restate_subject(
        self, link: Link, outcome: Outcome, progress: _Progress, *, is_sound: bool
    ) -> None:
        """A later side of a chain is a newer formula for the symbol that starts it."""
        subject, body = progress.subject, link.right.expr
        if not (subject and subject.expr and body) or subject in (link.left, link.right):
            return
        if subject.expr in walk(body) or not body.names or is_lone(body):
            return
        latest = self._knowledge.written_for(subject.expr)[-1:]
        if latest and latest[0].standing == Standing.SPECIAL_CASE:
            return
        standing = Standing.DOUBTED
        if is_sound and latest and latest[0].standing != Standing.DOUBTED:
            standing = latest[0].standing
        latex = f"{subject.latex} = {link.right.latex}"
        self._knowledge.add(
            Formula(subject.expr, body, latex, link.place, standing, None, progress.assumes)
        )


def _head_of(link: Link, situation: Situation, *, is_first: bool) -> Side | None:
    """The side that the step is a formula for, if it is one."""
    left, right = link.left.expr, link.right.expr
    assert left is not None
    assert right is not None
    has_formula = situation.lookup(first=())
    if is_lone(left) and is_lone(right):
        is_named_anew = has_formula(right) is None and not is_first
        return link.right if is_named_anew else link.left
    if is_lone(left):
        return link.left
    if is_lone(right) and left.names and right not in walk(left):
        is_new = has_formula(right) is None or link.sign.text == chains.DEFINES
        return link.right if is_new and not (is_first and _is_solvable(left, right)) else None
    return None


def _is_solvable(left: Expr, right: Expr) -> bool:
    """Whether an equation such as A x = b or L Lᵀ = K is one to be solved, and defines no symbol."""
    is_small = not right.data.is_capital and left.op == "multiply" and left.args[-1].op == "symbol"
    return is_small and not left.args[-1].data.is_capital
