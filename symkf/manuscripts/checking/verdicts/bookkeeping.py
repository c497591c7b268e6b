"""What a step that is taken on trust adds to what is known."""

from collections.abc import Iterator
from dataclasses import replace

from symkf.manuscripts.checking.context import StepContext
from symkf.manuscripts.checking.substitution.unfolding import Unfolding
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus, StatedCondition
from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.syntax.expressions import Expr, added, negated, node, number, walk
from symkf.manuscripts.syntax.names import Name

_CONDITION_STEPS, _SPECIAL_CASE_STEPS, _HYPOTHESIS_STEPS = 40, 16, 4
"""How long each lasts. A hypothesis is what follows "if" or "for example"."""


def is_hypothetical(context: StepContext) -> bool:
    """Whether the step is only supposed. Inside a sentence, "if" reaches to its clause's end."""
    words = context.prose
    return (
        keywords.HYPOTHETICAL.search(words.lead if words.is_displayed else words.clause) is not None
    )


def _last_step(context: StepContext, steps: int) -> int:
    """How long something lasts. A hypothesis also ends with the sentences that are about it."""
    if is_hypothetical(context):
        context.store.mark_hypothesis(context.place)
        steps = _HYPOTHESIS_STEPS
    return context.place.step + steps


def record_special_case(head: Expr, value: Expr, latex: str, context: StepContext) -> None:
    if keywords.COUNTERFACTUAL.search(context.prose.lead):
        return
    if keywords.HYPOTHETICAL.search(context.prose.sentence_before):  # As in "Under H₀, μ = 0".
        context.store.mark_hypothesis(context.place)
    last = _last_step(context, _SPECIAL_CASE_STEPS)
    context.store.add(Formula(head, value, latex, context.place, FormulaStatus.SPECIAL_CASE, last))


def _note(context: StepContext, expr: Expr, prop: Property) -> None:
    if expr.op in ("symbol", "call"):
        context.symbol_table.add(expr.data, prop, context.place.passage, context.place.line)


def _gram_factor(expr: Expr) -> Expr | None:
    """X, if the expression is X Xᵀ or Xᵀ X."""
    if expr.op != "multiply" or len(expr.args) != 2:
        return None
    first, second = expr.args
    is_gram = second is node("transpose", first) or first is node("transpose", second)
    return (second if first.op == "transpose" else first) if is_gram else None


def property_stated_by(left: Expr, right: Expr) -> tuple[Expr, Property] | None:
    """What an equation such as M = Mᵀ or ‖u‖ = 1 says of one symbol."""
    for one, other in ((left, right), (right, left)):
        if one.op == "transpose" and one.args[0].op == "symbol":
            matrix = one.args[0]
            kinds = {matrix: Property.SYMMETRIC, negated(matrix): Property.SKEW}
            if prop := (kinds | {node("inverse", matrix): Property.ORTHOGONAL}).get(other):
                return matrix, prop
        if other is number(1):
            length = one.args[0] if one.op == "power" else one
            vector = length.args[0] if length.op == "norm" else _gram_factor(one)
            if vector is not None and vector.op == "symbol":
                return vector, Property.UNIT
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
        (factor := _gram_factor(side))
        and factor is side.args[0]
        and factor.op == "symbol"
        and other.names
    ):
        yield factor, node("cholesky", other)


def _solved(left: Expr, right: Expr, context: StepContext) -> tuple[Expr, Expr] | None:
    unfolding = Unfolding.of((left, right), context.lookup())
    for side, other in ((left, right), (right, left)):
        for unknown, value in _solutions(side, other):
            if unknown not in unfolding.premises and unknown.data not in unfolding.names_from(
                value
            ):
                return unknown, value
    return None


def record_equation(left: Expr, right: Expr, latex: str, context: StepContext) -> None:
    """A condition is kept whole for the prover, and as formulas that random points can meet."""
    if keywords.COUNTERFACTUAL.search(context.prose.lead):
        return
    if stated := property_stated_by(left, right):
        _note(context, *stated)
        return
    last, place = _last_step(context, _CONDITION_STEPS), context.place
    context.store.suppose(StatedCondition(left, "=", right, latex, place, last))
    if not left.names:
        left, right = right, left
    if solution := _solved(left, right, context):
        is_factor = solution[1].op == "cholesky"  # L Lᵀ = K introduces L for good.
        until = None if is_factor else last
        context.store.add(Formula(*solution, latex, place, FormulaStatus.CONDITION, until))
    elif left.names and left not in walk(right):
        context.store.add(Formula(left, right, latex, place, FormulaStatus.CONDITION, last))


def record_doubted_equation(left: Expr, right: Expr, latex: str, context: StepContext) -> None:
    """It is kept only so that a later step can be said to rest on it."""
    if left.names and left not in walk(right):
        last = context.place.step + _SPECIAL_CASE_STEPS
        context.store.add(Formula(left, right, latex, context.place, FormulaStatus.DOUBTED, last))


def record_inequality(
    larger: Expr, sign: str, smaller: Expr, latex: str, context: StepContext
) -> None:
    last = _last_step(context, _SPECIAL_CASE_STEPS)
    condition = StatedCondition(larger, sign, smaller, latex, context.place, last)
    if smaller.op == "zero" and larger.op == "symbol" and not is_hypothetical(context):
        name: Name = larger.data
        if name.is_capital:
            _note(context, larger, Property.DEFINITE if sign == ">" else Property.SEMIDEFINITE)
            return
        if sign == ">":
            _note(context, larger, Property.POSITIVE)
    elif larger.op == "zero" and smaller.op == "symbol" and smaller.data.is_capital:
        _note(context, smaller, Property.SYMMETRIC)
    context.store.suppose(condition)


def record_distribution(variable: Expr, law: Expr, latex: str, context: StepContext) -> None:
    """x ∼ N(m, P) gives the mean and the covariance of x."""
    is_gaussian = law.op == "call" and law.data.letter == "N" and len(law.args) == 2
    if not is_gaussian or law.data.arguments or variable.op != "symbol":
        return
    last = _last_step(context, _CONDITION_STEPS)
    formula = Formula(variable, None, latex, context.place, FormulaStatus.CONDITION, last)
    for op, value in zip(("mean", "covariance"), law.args, strict=True):
        context.store.add(replace(formula, head=node(op, variable, data=()), body=value))
