"""Following a manuscript from its first step to its last, as a careful reader would."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from symkf.manuscripts.checking import recording, relations
from symkf.manuscripts.checking.budget import OutOfBudgetError
from symkf.manuscripts.checking.definitions import definition_in, judge_definition
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.judging import confirmation
from symkf.manuscripts.checking.links import Link, explanations_after, is_lone
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome
from symkf.manuscripts.checking.progress import Progress
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import NEAR, Knowledge
from symkf.manuscripts.inference.lore import Lore
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.syntax import chains
from symkf.manuscripts.syntax.expressions import Expr, form
from symkf.manuscripts.syntax.sides import ParsedChain

_RECENT_STEPS = 3 * NEAR


class Follower:
    def __init__(
        self, links: list[Link], passages: list[Passage], lore: Lore, skips: Callable[[Link], bool]
    ) -> None:
        self._links, self._passages, self._lore, self._skips = links, passages, lore, skips
        self.step_count = sum(link.sign.text in chains.RELATIONS for link in links)
        self._knowledge = Knowledge()
        self._chains: dict[ParsedChain, Progress] = {}
        self._unconfirmed: set[frozenset[Expr]] = set()
        """The sides of the equations that were not confirmed. Saying one again confirms nothing."""
        self._understood: deque[bool] = deque(maxlen=_RECENT_STEPS)
        """Whether each recent step was."""

    def outcomes(self) -> Iterator[tuple[Link, Outcome]]:
        """Each step with its outcome. Its left side may be an earlier side of its chain."""
        passage = 0
        for link in self._links:
            self._read_prose(self._passages[passage + 1 : link.place.passage + 1])
            passage = link.place.passage
            explanations = explanations_after(link, self._links, self._passages)
            ends = (link.chain.sides[0].expr, link.chain.sides[-1].expr)
            is_zero = any(end and end.op == "zero" for end in ends)
            is_clear = all(self._understood)
            situation = Situation(
                link.place, self._lore, self._knowledge, link.words, explanations, is_zero, is_clear
            )
            progress = self._chains.setdefault(link.chain, Progress(link.left, link.left))
            if link.sign.text in chains.RELATIONS:
                judged, outcome = self._judged(link, progress, situation)
                progress.advance(judged, outcome, situation)
                self._understood.append(_is_understood(outcome))
                yield judged, outcome
            elif link.sign.text == chains.DISTRIBUTED and link.left.expr and link.right.expr:
                recording.record_distribution(*link.sides, link.latex, situation)
            if not link.is_equality:
                self._chains[link.chain] = Progress(link.right, link.right)

    def _read_prose(self, passages: list[Passage]) -> None:
        """The words between two steps may end a hypothesis or a special case."""
        prose = " $ ".join(passage.before for passage in passages)
        if cues.IN_GENERAL.search(prose):
            self._knowledge.end_special_cases()
        if cues.IN_GENERAL.search(prose) or cues.ends_a_hypothesis(prose):
            self._knowledge.end_hypotheses()

    def _judged(self, link: Link, progress: Progress, situation: Situation) -> tuple[Link, Outcome]:
        if self._skips(link):
            return link, Outcome("unread", "skipped", "It is skipped, as was asked.")
        if link.left.problem and link.is_equality and progress.readable:
            link = replace(link, left=progress.readable) if progress.readable.expr else link
        if problem := link.left.problem or link.right.problem:
            return link, Outcome("unread", problem.code, f"It was not read: {problem}.")
        try:
            if resumed := _resumed(link, progress, situation):
                return resumed
            misfit = relations.misfit_with_declared_shapes(link, situation)
            return link, misfit or self._outcome(link, progress, situation)
        except OutOfBudgetError:
            return link, Outcome("undecided", "too-large", "Checking it took too much work.")
        except (ArithmeticError, LookupError, RecursionError, ValueError) as error:
            # One odd step must not cost the author the rest of the manuscript.
            reason = f"Checking it met a fault in symkf ({type(error).__name__}). Please report it."
            return link, Outcome("undecided", "internal-error", reason)

    def _outcome(self, link: Link, progress: Progress, situation: Situation) -> Outcome:
        sign = link.sign.text
        if sign in chains.ORDERS:
            return relations.judge_inequality(link, situation)
        if sign == chains.APPROXIMATES:
            return relations.judge_approximation(link, situation)
        if sign == chains.PROPORTIONAL:
            return Outcome("unread", "proportion", "It was not read: a proportion is not checked.")
        if not link.is_equality:  # An assignment, or ≠.
            return GIVEN
        if definition := definition_in(link, situation):
            head = link.left if definition.head is link.left.expr else link.right
            progress.subject = progress.subject or head
            return judge_definition(definition)
        sides = frozenset(map(form, link.sides))
        if sides in self._unconfirmed:
            return GIVEN
        outcome = relations.judge_equation(link, situation)
        if outcome.verdict in ("given", "undecided") and not outcome.suggestion:
            self._unconfirmed.add(sides)
        return outcome


def _is_understood(outcome: Outcome) -> bool:
    return outcome.passes or outcome.verdict in ("given", "refuted") or outcome.code == "skipped"


def _resumed(link: Link, progress: Progress, situation: Situation) -> tuple[Link, Outcome] | None:
    """After a step that did not hold, a chain may come back to the last side that did.

    A slip is then reported once, and not again where the author leaves it behind.
    """
    earlier = progress.sound.expr
    if not link.is_equality or progress.sound is link.left or earlier is None or is_lone(earlier):
        return None
    right = link.sides[1]
    if form(earlier) is form(right):
        return None
    outcome = confirmation(Inquiry(earlier, right, situation))
    return (replace(link, left=progress.sound), outcome) if outcome and outcome.passes else None
