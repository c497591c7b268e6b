"""Storing what a step establishes, so that later steps can use it.

Conditions, special cases and hypotheses last only for a number of steps.
"""

from collections.abc import Iterator
from dataclasses import replace

from symkf.manuscripts.checking.context import StepContext
from symkf.manuscripts.checking.substitution.unfolding import Unfolding
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import Formula, FormulaStatus, StatedCondition
from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.syntax.expressions import Expr, added, negated, node, number, walk
from symkf.manuscripts.syntax.names import Name

# For how many steps each kind of statement lasts. A hypothesis follows "if" or "for example".
_CONDITION_STEPS = 40
_SPECIAL_CASE_STEPS = 16
_HYPOTHESIS_STEPS = 4


def is_hypothetical(context: StepContext) -> bool:
    """Whether the step is only supposed. For inline mathematics, "if" covers its whole clause."""
    prose = context.prose
    words = prose.lead if prose.is_displayed else prose.clause
    return keywords.HYPOTHETICAL.search(words) is not None


def _last_step(context: StepContext, steps: int) -> int:
    """The last step for which this one holds. It also marks this one if it is a hypothesis."""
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


def _record_property(context: StepContext, expr: Expr, prop: Property) -> None:
    if expr.op in ("symbol", "call"):
        context.symbol_table.add(expr.data, prop, context.place.passage, context.place.line)


def _gram_factor(expr: Expr) -> Expr | None:
    """X if the expression is X Xᵀ or Xᵀ X, and otherwise None."""
    if expr.op != "multiply" or len(expr.args) != 2:
        return None
    first, second = expr.args
    is_gram = second is node("transpose", first) or first is node("transpose", second)
    if not is_gram:
        return None
    return second if first.op == "transpose" else first


def property_stated_by(left: Expr, right: Expr) -> tuple[Expr, Property] | None:
    """What an equation such as M = Mᵀ or ‖u‖ = 1 says of one symbol."""
    for one, other in ((left, right), (right, left)):
        if one.op == "transpose" and one.args[0].op == "symbol":
            matrix = one.args[0]
            meanings = {
                matrix: Property.SYMMETRIC,
                negated(matrix): Property.SKEW,
                node("inverse", matrix): Property.ORTHOGONAL,
            }
            if prop := meanings.get(other):
                return matrix, prop
        if other is number(1):
            length = one.args[0] if one.op == "power" else one
            vector = length.args[0] if length.op == "norm" else _gram_factor(one)
            if vector is not None and vector.op == "symbol":
                return vector, Property.UNIT
    return None


def _solutions(side: Expr, other: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each symbol for which `side` = `other` can be solved exactly, with its value."""
    if side.op == "symbol":
        yield side, other
    elif side.op in ("transpose", "inverse", "negate"):
        yield from _solutions(side.args[0], node(side.op, other))
    elif side.op == "add":
        for place, term in enumerate(side.args):
            rest = added(side.args[:place] + side.args[place + 1 :])
            yield from _solutions(term, added([other, negated(rest)]))
    elif factor := _gram_factor(side):
        is_l_times_l_transposed = factor is side.args[0] and factor.op == "symbol"
        if is_l_times_l_transposed and other.names:
            yield factor, node("cholesky", other)


def _solved(left: Expr, right: Expr, context: StepContext) -> tuple[Expr, Expr] | None:
    """The equation solved for a symbol that has no formula yet, if that is possible."""
    unfolding = Unfolding.of((left, right), context.lookup())
    for side, other in ((left, right), (right, left)):
        for unknown, value in _solutions(side, other):
            if unknown in unfolding.premises:
                continue
            if unknown.data not in unfolding.names_from(value):
                return unknown, value
    return None


def record_equation(left: Expr, right: Expr, latex: str, context: StepContext) -> None:
    """Store a condition as it is, for the prover, and as a formula, so random points meet it."""
    if keywords.COUNTERFACTUAL.search(context.prose.lead):
        return
    if stated := property_stated_by(left, right):
        _record_property(context, *stated)
        return
    last = _last_step(context, _CONDITION_STEPS)
    place = context.place
    context.store.add_condition(StatedCondition(left, "=", right, latex, place, last))
    if not left.names:
        left, right = right, left
    if solution := _solved(left, right, context):
        is_factor = solution[1].op == "cholesky"  # L Lᵀ = K defines L, with no time limit.
        until = None if is_factor else last
        context.store.add(Formula(*solution, latex, place, FormulaStatus.CONDITION, until))
    elif left.names and left not in walk(right):
        context.store.add(Formula(left, right, latex, place, FormulaStatus.CONDITION, last))


def record_doubted_equation(left: Expr, right: Expr, latex: str, context: StepContext) -> None:
    """Store an unconfirmed equation, only so that a later step can be said to rest on it."""
    if left.names and left not in walk(right):
        last = context.place.step + _SPECIAL_CASE_STEPS
        context.store.add(Formula(left, right, latex, context.place, FormulaStatus.DOUBTED, last))


def record_inequality(
    larger: Expr, sign: str, smaller: Expr, latex: str, context: StepContext
) -> None:
    """Store an inequality as a condition. One such as P ≻ 0 gives its symbol a property."""
    last = _last_step(context, _SPECIAL_CASE_STEPS)
    condition = StatedCondition(larger, sign, smaller, latex, context.place, last)
    if smaller.op == "zero" and larger.op == "symbol" and not is_hypothetical(context):
        name: Name = larger.data
        if name.is_capital:
            _record_property(
                context, larger, Property.DEFINITE if sign == ">" else Property.SEMIDEFINITE
            )
            return
        if sign == ">":
            _record_property(context, larger, Property.POSITIVE)
    elif larger.op == "zero" and smaller.op == "symbol" and smaller.data.is_capital:
        _record_property(context, smaller, Property.SYMMETRIC)
    context.store.add_condition(condition)


def record_distribution(variable: Expr, law: Expr, latex: str, context: StepContext) -> None:
    """Store the mean and the covariance that x ∼ N(m, P) gives to x."""
    is_gaussian = law.op == "call" and law.data.letter == "N" and len(law.args) == 2
    if not is_gaussian or law.data.arguments or variable.op != "symbol":
        return
    last = _last_step(context, _CONDITION_STEPS)
    formula = Formula(variable, None, latex, context.place, FormulaStatus.CONDITION, last)
    for op, value in zip(("mean", "covariance"), law.args, strict=True):
        context.store.add(replace(formula, head=node(op, variable, data=()), body=value))
