"""Finding a counterexample with small, round values, which a reader can check."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import product
from typing import Any

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.evaluation.comparison import (
    PRECISION,
    SideComparison,
    agree,
    fails_beyond_rounding,
)
from symkf.manuscripts.checking.evaluation.points import EvaluationPoint
from symkf.manuscripts.checking.evaluation.random_values import ValueRange
from symkf.manuscripts.checking.proof import ProverInput
from symkf.manuscripts.checking.substitution.prepared_claim import PreparedClaim
from symkf.manuscripts.steps import Rows
from symkf.manuscripts.syntax.decimals import Matrix, NoValueError
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.to_latex import written
from symkf.matrices.deciding import Decision
from symkf.matrices.wording import outcomes_text, witness_text

_SIZES = ((1,), (2,), (2, 1), (1, 2), (3, 2))
_SIZES_ABOVE_ONE = ((2,), (3, 2))
_SEEDS = 6
_SHOWN_DIGITS = 5


@dataclass(frozen=True)
class Counterexample:
    values: dict[str, Any]
    """Each symbol's matrix, by name. A random symbol has a list, with one for each outcome."""
    sides: tuple[Rows, Rows] | None
    """The values of the two sides, or None if they differ from outcome to outcome."""
    text: str
    certificate: dict[str, Any] | None = None


def exact_counterexample(decision: Decision) -> Counterexample:
    """The counterexample that the prover found, which comes with a certificate."""
    witness = decision.witness
    assert witness is not None
    values = {str(k): each[0] if len(each) == 1 else each for k, each in witness["values"].items()}
    sides = (witness["left"][0], witness["right"][0]) if witness["outcomes"] == 1 else None
    return Counterexample(values, sides, witness_text(decision), decision.certificate)


def counterexample(comparison: SideComparison) -> Counterexample | None:
    """Values at which a failed comparison fails, or None if that may be due to rounding.

    Exact values from the prover are preferred, then round ones, and then the random point itself.
    """
    assert comparison.prepared is not None
    assert comparison.last is not None
    if decision := ProverInput(comparison.prepared).counterexample():
        return exact_counterexample(decision)
    with localcontext(prec=PRECISION):
        for prepared, point in (*_round_failures(comparison.prepared), comparison.last):
            try:
                if fails_beyond_rounding(prepared, point):
                    return _described(prepared, point)
            except NoValueError:
                continue
    return None


def _round_failures(prepared: PreparedClaim) -> Iterator[tuple[PreparedClaim, EvaluationPoint]]:
    """The first round point at which the sides clearly differ, if there is one."""
    ops = prepared.sides[0].ops | prepared.sides[1].ops
    # At size 1, a reader would take |A| for an absolute value, and a × b for a plain product.
    sizes = _SIZES_ABOVE_ONE if ops & {"bars", "cross"} else _SIZES
    for preferred, value_range, seed in product(
        sizes, (ValueRange.ROUND, ValueRange.HALVES), range(_SEEDS)
    ):
        try:
            point = EvaluationPoint(
                prepared.point_spec(preferred), seed, value_range, prepared.claim.budget
            )
            if not agree(*map(point.value, prepared.sides[:2]), digits=2):
                yield prepared, point
                return
        except (NoValueError, TooLargeError):
            continue


def _number(value: Decimal) -> str:
    return "0" if abs(value) < Decimal("1e-25") else f"{float(value):.{_SHOWN_DIGITS}g}"


def _rows(matrix: Matrix) -> Rows:
    return [[_number(entry) for entry in row] for row in matrix]


def _described(prepared: PreparedClaim, point: EvaluationPoint) -> Counterexample:
    """The counterexample at one point, with the sentence that reports it."""
    outcomes = [point.at(outcome) for outcome in point.outcomes()]
    values: dict[str, list[Rows]] = {
        written(count): [[[str(value)]]] for count, value in prepared.expander.counts.items()
    }
    functions: dict[str, None] = {}
    symbols: list[Expr] = [part for part in prepared.parts if isinstance(part.data, Name)]
    for part in symbols:
        name = part.data.key if part.data.key not in values else part.data.latex
        if part.op != "symbol":
            functions[part.data.key] = None
        elif part.data.letter or part.data.base != r"\text{step}":
            points = outcomes if part.data in prepared.random else [point]
            values[name] = [_rows(each.value(part)) for each in points]
    left, right = (_rows(point.value(side)) for side in prepared.sides[:2])
    listed = ", ".join(f"{name} = {outcomes_text(each)}" for name, each in values.items())
    text = f"At {listed}," if listed else "Here"
    text += f" the left side is {outcomes_text([left])} and the right is {outcomes_text([right])}."
    if prepared.random:
        text += " Braces list equally likely outcomes, and the sides are shown for the first one."
    if functions:
        text += f" Arbitrary smooth functions stand for {', '.join(functions)}."
    flat = {name: each[0] if len(each) == 1 else each for name, each in values.items()}
    return Counterexample(flat, (left, right), text)
