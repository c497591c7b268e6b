"""What a step that is taken on trust adds to what is known."""

from collections.abc import Iterator
from dataclasses import replace

from symkf.manuscripts.checking.situations import Situation
from symkf.manuscripts.checking.unfolding import Unfolding
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.knowledge import Condition, Formula, Standing
from symkf.manuscripts.inference.traits import Trait
from symkf.manuscripts.syntax.expressions import Expr, added, negated, node, number, walk
from symkf.manuscripts.syntax.names import Name

_CONDITION_STEPS, _SPECIAL_CASE_STEPS, _HYPOTHESIS_STEPS = 40, 16, 4
"""How long each lasts. A hypothesis is what follows "if" or "for example"."""


def is_hypothetical(situation: Situation) -> bool:
    """Whether the step is only supposed. Inside a sentence, "if" reaches to its clause's end."""
    words = situation.words
    return cues.HYPOTHETICAL.search(words.lead if words.is_displayed else words.clause) is not None


def _last_step(situation: Situation, steps: int) -> int:
    """How long something lasts. A hypothesis also ends with the sentences that are about it."""
    if is_hypothetical(situation):
        situation.knowledge.mark_hypothesis(situation.place)
        steps = _HYPOTHESIS_STEPS
    return situation.place.step + steps


def record_special_case(head: Expr, value: Expr, latex: str, situation: Situation) -> None:
    if cues.COUNTERFACTUAL.search(situation.words.lead):
        return
    if cues.HYPOTHETICAL.search(situation.words.sentence_before):  # As in "Under H₀, μ = 0".
        situation.knowledge.mark_hypothesis(situation.place)
    last = _last_step(situation, _SPECIAL_CASE_STEPS)
    situation.knowledge.add(
        Formula(head, value, latex, situation.place, Standing.SPECIAL_CASE, last)
    )


def _note(situation: Situation, expr: Expr, trait: Trait) -> None:
    if expr.op in ("symbol", "call"):
        situation.lore.add(expr.data, trait, situation.place.passage, situation.place.line)


def _is_gram(expr: Expr) -> Expr | None:
    """X, if the expression is X Xᵀ or Xᵀ X."""
    if expr.op != "multiply" or len(expr.args) != 2:
        return None
    first, second = expr.args
    is_gram = second is node("transpose", first) or first is node("transpose", second)
    return (second if first.op == "transpose" else first) if is_gram else None


def trait_stated_by(left: Expr, right: Expr) -> tuple[Expr, Trait] | None:
    """What an equation such as M = Mᵀ or ‖u‖ = 1 says of one symbol."""
    for one, other in ((left, right), (right, left)):
        if one.op == "transpose" and one.args[0].op == "symbol":
            matrix = one.args[0]
            kinds = {matrix: Trait.SYMMETRIC, negated(matrix): Trait.SKEW}
            if trait := (kinds | {node("inverse", matrix): Trait.ORTHOGONAL}).get(other):
                return matrix, trait
        if other is number(1):
            length = one.args[0] if one.op == "power" else one
            vector = length.args[0] if length.op == "norm" else _is_gram(one)
            if vector is not None and vector.op == "symbol":
                return vector, Trait.UNIT
    return None


def _solutions(side: Expr, other: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each symbol that the equation can be solved for with no loss, and its value."""
    if side.op == "symbol":
        yield side, other
    elif side.op in ("transpose", "inverse", "negate"):
        yield from _solutions(side.args[0], node(side.op, other))
    elif side.op == "add":
        for place, term in enumerate(side.args):
            rest = added(side.args[:place] + side.args[place + 1 :])
            yield from _solutions(term, added([other, negated(rest)]))
    elif (
        (factor := _is_gram(side))
        and factor is side.args[0]
        and factor.op == "symbol"
        and other.names
    ):
        yield factor, node("cholesky", other)


def _solved(left: Expr, right: Expr, situation: Situation) -> tuple[Expr, Expr] | None:
    unfolding = Unfolding.of((left, right), situation.lookup())
    for side, other in ((left, right), (right, left)):
        for unknown, value in _solutions(side, other):
            if unknown not in unfolding.premises and unknown.data not in unfolding.names_from(
                value
            ):
                return unknown, value
    return None


def record_equation(left: Expr, right: Expr, latex: str, situation: Situation) -> None:
    """A condition is kept whole for the prover, and as formulas that random points can meet."""
    if cues.COUNTERFACTUAL.search(situation.words.lead):
        return
    if stated := trait_stated_by(left, right):
        _note(situation, *stated)
        return
    last, place = _last_step(situation, _CONDITION_STEPS), situation.place
    situation.knowledge.suppose(Condition(left, "=", right, latex, place, last))
    if not left.names:
        left, right = right, left
    if solution := _solved(left, right, situation):
        is_factor = solution[1].op == "cholesky"  # L Lᵀ = K introduces L for good.
        until = None if is_factor else last
        situation.knowledge.add(Formula(*solution, latex, place, Standing.CONDITION, until))
    elif left.names and left not in walk(right):
        situation.knowledge.add(Formula(left, right, latex, place, Standing.CONDITION, last))


def record_doubted_equation(left: Expr, right: Expr, latex: str, situation: Situation) -> None:
    """It is kept only so that a later step can be said to rest on it."""
    if left.names and left not in walk(right):
        last = situation.place.step + _SPECIAL_CASE_STEPS
        situation.knowledge.add(
            Formula(left, right, latex, situation.place, Standing.DOUBTED, last)
        )


def record_inequality(
    larger: Expr, sign: str, smaller: Expr, latex: str, situation: Situation
) -> None:
    last = _last_step(situation, _SPECIAL_CASE_STEPS)
    condition = Condition(larger, sign, smaller, latex, situation.place, last)
    if smaller.op == "zero" and larger.op == "symbol" and not is_hypothetical(situation):
        name: Name = larger.data
        if name.is_capital:
            _note(situation, larger, Trait.DEFINITE if sign == ">" else Trait.SEMIDEFINITE)
            return
        if sign == ">":
            _note(situation, larger, Trait.POSITIVE)
    elif larger.op == "zero" and smaller.op == "symbol" and smaller.data.is_capital:
        _note(situation, smaller, Trait.SYMMETRIC)
    situation.knowledge.suppose(condition)


def record_distribution(variable: Expr, law: Expr, latex: str, situation: Situation) -> None:
    """x ∼ N(m, P) gives the mean and the covariance of x."""
    is_gaussian = law.op == "call" and law.data.letter == "N" and len(law.args) == 2
    if not is_gaussian or law.data.arguments or variable.op != "symbol":
        return
    last = _last_step(situation, _CONDITION_STEPS)
    formula = Formula(variable, None, latex, situation.place, Standing.CONDITION, last)
    for op, value in zip(("mean", "covariance"), law.args, strict=True):
        situation.knowledge.add(replace(formula, head=node(op, variable, data=()), body=value))
