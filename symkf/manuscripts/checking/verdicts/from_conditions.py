"""The steps that only the prover can confirm: inequalities, and what follows from conditions.

Random points do not meet a condition such as Aᵀ A = I, and no number of points can show that an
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
    """The conditions on the step's own symbols. For an equation, only equations count."""
    context = check.context
    names = check.trusted.names_from(check.left, check.right)
    return [
        condition
        for condition in context.store.conditions(context.place)
        if condition.names and condition.names <= names and (sign != "=" or condition.sign == "=")
    ][:_MOST_CONDITIONS]


def _claims(check: EquationCheck, conditions: list[StatedCondition]) -> list[StepClaim]:
    """The step under these conditions, with each choice of definitions substituted."""
    pairs = tuple((each.left, each.right) for each in conditions)
    roots = (check.left, check.right, *(side for pair in pairs for side in pair))
    unfolding = Unfolding.of(roots, check.lookup(frozenset({FormulaStatus.DEFINITION})))
    return [
        replace(check.claim(unfolding, premises), conditions=pairs)
        for premises in unfolding.premise_choices()
    ]


def _prepared(claim: StepClaim, options: EvaluationOptions) -> PreparedClaim | None:
    """The prepared claim, or None if it is too large or its shapes are not sound."""
    try:
        prepared = PreparedClaim(claim, options)
    except (SizeConflictError, TooLargeError):
        return None
    return None if prepared.narrowing else prepared


def proof_from_conditions(check: EquationCheck, sign: str) -> StepOutcome | None:
    """The outcome if the prover derives the step from the conditions. `sign` is =, >= or >."""
    conditions = _relevant_conditions(check, sign)
    if sign == "=":  # A condition that gave the same left side a constant was another case.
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
    choices = [conditions]
    if sign != "=" and conditions:
        choices.insert(0, [])  # An inequality may need no condition at all.
    for chosen in choices:
        for claim in _claims(check, chosen):
            outcome = _proof(claim, EvaluationOptions(), sign, chosen)
            if outcome and outcome.assumes:  # A proof that needs no guess is better.
                return _proof(claim, EvaluationOptions(guesses=False), sign, chosen) or outcome
            if outcome:
                return outcome
    return None


def _proof(
    claim: StepClaim, options: EvaluationOptions, sign: str, conditions: list[StatedCondition]
) -> StepOutcome | None:
    prepared = _prepared(claim, options)
    if prepared is None:
        return None
    is_about_one_symbol = len(claim.left.names | claim.right.names) == 1
    if is_about_one_symbol and prepared.assumptions and not prepared.used:
        return None  # P ⪰ 0 would only be "proved" by assuming it.
    proof = ProverInput(prepared, sign, conditions).checked_proof()
    if proof is None:
        return None
    given = stated_facts(prepared, conditions)
    assumes = guessed_facts(prepared)
    return StepOutcome("proved", given=given, assumes=assumes, proof=proof)


def reversed_order(check: EquationCheck, sign: str) -> StepOutcome | None:
    """A refutation of left ≥ right, if the definitions alone prove that left ≤ right."""
    if not (check.trusted.premises and check.left.names and check.right.names):
        return None
    opposite = EquationCheck(check.right, check.left, check.context)
    usual = EvaluationOptions()
    for claim in _claims(opposite, []):
        if not claim.premises or claim.rests_on_distant_formulas:
            continue
        if not _proof(claim, usual, ">=", []):
            continue
        prepared = _prepared(replace(claim, left=check.left, right=check.right), usual)
        if prepared is None:
            continue
        if is_scalar(prepared.shape_of(check.left)):
            return None  # An inequality of scalars is usually a case that is being considered.
        decision = ProverInput(prepared, sign).counterexample()
        if decision and not _proof(prepared.claim, usual, ">=", []):
            found = exact_counterexample(decision)
            given = stated_facts(prepared)
            return StepOutcome(
                "refuted", "wrong-direction", found.text, given, counterexample=found
            )
    return None
