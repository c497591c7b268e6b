"""The steps that only the prover can confirm: inequalities, and what follows from conditions.

Random points do not meet a condition such as Aᵀ A = I, and no number of them shows that an
inequality always holds.
"""

from dataclasses import replace

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.diagnosis.counterexamples import exact_counterexample
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck
from symkf.manuscripts.checking.proof import ProverInput
from symkf.manuscripts.checking.substitution.prepared_claim import (
    EvaluationOptions,
    PreparedClaim,
    StepClaim,
)
from symkf.manuscripts.checking.substitution.unfolding import Unfolding
from symkf.manuscripts.checking.verdicts.outcome import (
    GIVEN,
    StepOutcome,
    guessed_facts,
    stated_facts,
)
from symkf.manuscripts.inference.formula_store import FormulaStatus, StatedCondition
from symkf.manuscripts.syntax.expressions import form
from symkf.manuscripts.syntax.sizes import SizeConflictError, is_scalar

_MOST_CONDITIONS = 5


def _relevant_conditions(check: EquationCheck, sign: str) -> list[StatedCondition]:
    """Those that are about the step's own symbols. An equation follows only from equations."""
    context = check.context
    names = check.trusted.names_from(check.left, check.right)
    return [
        condition
        for condition in context.store.conditions(context.place)
        if condition.names and condition.names <= names and (sign != "=" or condition.sign == "=")
    ][:_MOST_CONDITIONS]


def _claims(check: EquationCheck, conditions: list[StatedCondition]) -> list[StepClaim]:
    pairs = tuple((each.left, each.right) for each in conditions)
    roots = (check.left, check.right, *(side for pair in pairs for side in pair))
    unfolding = Unfolding.of(roots, check.lookup(frozenset({FormulaStatus.DEFINITION})))
    return [
        replace(check.claim(unfolding, view), conditions=pairs)
        for view in unfolding.premise_choices()
    ]


def _prepared(claim: StepClaim, options: EvaluationOptions) -> PreparedClaim | None:
    try:
        prepared = PreparedClaim(claim, options)
    except (SizeConflictError, TooLargeError):
        return None
    return None if prepared.narrowing else prepared


def proof_from_conditions(check: EquationCheck, sign: str) -> StepOutcome | None:
    """`sign` is =, >= or >."""
    conditions = _relevant_conditions(check, sign)
    if sign == "=":  # The same left side with another value was another case.
        conditions = [
            each
            for each in conditions
            if form(each.left) is not form(check.left) or each.right.names
        ]
    if sign == "=" and not conditions:
        return None
    sides = (form(check.left), sign, form(check.right))
    if any((form(each.left), each.sign, form(each.right)) == sides for each in conditions):
        return GIVEN
    for chosen in ([], conditions) if sign != "=" and conditions else (conditions,):
        for claim in _claims(check, chosen):
            if outcome := _proof(claim, EvaluationOptions(), sign, chosen):
                plain = (
                    _proof(claim, EvaluationOptions(guesses=False), sign, chosen)
                    if outcome.assumes
                    else None
                )
                return plain or outcome
    return None


def _proof(
    claim: StepClaim, options: EvaluationOptions, sign: str, conditions: list[StatedCondition]
) -> StepOutcome | None:
    prepared = _prepared(claim, options)
    is_about_one_symbol = len(claim.left.names | claim.right.names) == 1
    if prepared and is_about_one_symbol and prepared.assumptions and not prepared.used:
        return None  # P ⪰ 0 would only be "proved" by assuming it.
    proof = prepared and ProverInput(prepared, sign, conditions).checked_proof()
    if not (prepared and proof):
        return None
    given, assumes = stated_facts(prepared, conditions), guessed_facts(prepared)
    return StepOutcome("proved", given=given, assumes=assumes, proof=proof)


def reversed_order(check: EquationCheck, sign: str) -> StepOutcome | None:
    """A refutation of left ≥ right, if the definitions alone prove that left ≤ right."""
    if not (check.trusted.premises and check.left.names and check.right.names):
        return None
    opposite = EquationCheck(check.right, check.left, check.context)
    for claim in _claims(opposite, []):
        is_near = all(each.place.is_near(claim.place) for each in claim.premises.values())
        if claim.premises and is_near and _proof(claim, EvaluationOptions(), ">=", []):
            prepared = _prepared(
                replace(claim, left=check.left, right=check.right), EvaluationOptions()
            )
            if prepared and is_scalar(prepared.shape_of(check.left)):
                return None  # An order between scalars is mostly a case that is being considered.
            decision = prepared and ProverInput(prepared, sign).counterexample()
            if prepared and decision and not _proof(prepared.claim, EvaluationOptions(), ">=", []):
                found = exact_counterexample(decision)
                given = stated_facts(prepared)
                return StepOutcome(
                    "refuted", "wrong-direction", found.text, given, counterexample=found
                )
    return None
