"""How far a chain such as x = a = b has been followed, and what its later sides say of x."""

from dataclasses import dataclass

from symkf.manuscripts.checking.links import Link, is_lone
from symkf.manuscripts.checking.outcomes import Outcome
from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.inference.knowledge import Condition, Formula, Knowledge, Standing
from symkf.manuscripts.steps import Fact
from symkf.manuscripts.syntax.chains import ASSIGNMENTS
from symkf.manuscripts.syntax.expressions import Expr, node, walk
from symkf.manuscripts.syntax.sides import Side

_BREAK_THE_CHAIN = ("refuted", "undecided", "unread")


@dataclass
class Progress:
    sound: Side
    """The latest side that is known to equal the first."""
    readable: Side | None
    """The latest side that could be read."""
    subject: Side | None = None
    """The symbol that the chain is a formula for."""
    assumes: tuple[Fact, ...] = ()
    """The guesses that the sound side rests on."""

    def advance(self, link: Link, outcome: Outcome, situation: Situation) -> None:
        """Take in one more step."""
        left, right = link.left.expr, link.right.expr
        if left is not None and is_lone(left) and link.left is link.chain.sides[0]:
            self._end_old_formula(left, link, outcome, situation)
        if outcome.code == "skipped":
            self.readable = None
            return
        only_names_its_value = self.subject is link.right and not is_lone(left)
        if right is None or not link.is_equality or only_names_its_value:
            return
        self.readable = link.right
        is_sound = self.sound is link.left and outcome.verdict not in _BREAK_THE_CHAIN
        if is_sound:
            self.sound, self.assumes = link.right, (*self.assumes, *outcome.assumes)
        self._restate_subject(link, situation.knowledge, is_sound=is_sound)
        first = link.chain.sides[0].expr
        if first is not None and "derivative" in first.ops and right.names:
            zero, latex = node("zero", data=("", link.place)), f"{link.right.latex} = 0"
            situation.knowledge.stationary_point = Condition(right, "=", zero, latex, link.place, 0)

    def _end_old_formula(
        self, head: Expr, link: Link, outcome: Outcome, situation: Situation
    ) -> None:
        """A symbol that gets a value which was not checked must not keep its old one."""
        is_in_own_formula = link.right.expr is None and link.right.mentions(head)
        is_unchecked = outcome.verdict == "unread" or outcome.code in (
            "too-large",
            "internal-error",
        )
        if link.sign.text in ASSIGNMENTS or is_in_own_formula:
            situation.forget(head.data)
        elif is_unchecked and link.is_equality:
            self.subject = link.left
            # A later side of the chain may still be read, and checked against the old formula.
            later = link.chain.sides[link.position + 2 :]
            if link.right.expr is not None or not any(side.expr for side in later):
                situation.knowledge.add(Formula(head, None, link.latex, link.place))

    def _restate_subject(self, link: Link, knowledge: Knowledge, *, is_sound: bool) -> None:
        """A later side of a chain is a newer formula for the symbol that starts it."""
        subject, body = self.subject, link.right.expr
        if not (subject and subject.expr and body) or subject in (link.left, link.right):
            return
        if subject.expr in walk(body) or not body.names or is_lone(body):
            return
        earlier = knowledge.written_for(subject.expr)
        standing = earlier[-1].standing if earlier else Standing.DOUBTED
        if standing == Standing.SPECIAL_CASE:
            return
        latex = f"{subject.latex} = {link.right.latex}"
        standing = standing if is_sound else Standing.DOUBTED
        knowledge.add(Formula(subject.expr, body, latex, link.place, standing, None, self.assumes))
