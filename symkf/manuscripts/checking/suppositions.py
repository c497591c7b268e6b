"""The steps that only the prover can confirm: inequalities, and what follows from conditions.

Random points do not meet a condition such as Aᵀ A = I, and no number of them shows that an
inequality always holds.
"""

from dataclasses import replace

from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.counterexamples import exact_counterexample
from symkf.manuscripts.checking.inquiries import Inquiry
from symkf.manuscripts.checking.instances import Claim, Instance, Setting
from symkf.manuscripts.checking.outcomes import GIVEN, Outcome, guessed_grounds, stated_grounds
from symkf.manuscripts.checking.proving import Translation
from symkf.manuscripts.checking.unfolding import Unfolding
from symkf.manuscripts.inference.knowledge import Condition, Standing
from symkf.manuscripts.syntax.expressions import form
from symkf.manuscripts.syntax.sizes import SizeConflictError, is_scalar

_MOST_CONDITIONS = 5


def _relevant_conditions(inquiry: Inquiry, sign: str) -> list[Condition]:
    """Those that are about the step's own symbols. An equation follows only from equations."""
    situation = inquiry.situation
    names = inquiry.trusted.names_from(inquiry.left, inquiry.right)
    return [
        condition
        for condition in situation.knowledge.conditions(situation.place)
        if condition.names and condition.names <= names and (sign != "=" or condition.sign == "=")
    ][:_MOST_CONDITIONS]


def _claims(inquiry: Inquiry, conditions: list[Condition]) -> list[Claim]:
    pairs = tuple((each.left, each.right) for each in conditions)
    roots = (inquiry.left, inquiry.right, *(side for pair in pairs for side in pair))
    unfolding = Unfolding.of(roots, inquiry.lookup(frozenset({Standing.DEFINITION})))
    return [replace(inquiry.claim(unfolding, view), conditions=pairs) for view in unfolding.views()]


def _instance(claim: Claim, setting: Setting) -> Instance | None:
    try:
        instance = Instance(claim, setting)
    except (SizeConflictError, TooLargeError):
        return None
    return None if instance.narrowing else instance


def proof_from_conditions(inquiry: Inquiry, sign: str) -> Outcome | None:
    """`sign` is =, >= or >."""
    conditions = _relevant_conditions(inquiry, sign)
    if sign == "=":  # The same left side with another value was another case.
        conditions = [
            each
            for each in conditions
            if form(each.left) is not form(inquiry.left) or each.right.names
        ]
    if sign == "=" and not conditions:
        return None
    sides = (form(inquiry.left), sign, form(inquiry.right))
    if any((form(each.left), each.sign, form(each.right)) == sides for each in conditions):
        return GIVEN
    for chosen in ([], conditions) if sign != "=" and conditions else (conditions,):
        for claim in _claims(inquiry, chosen):
            if outcome := _proof(claim, Setting(), sign, chosen):
                plain = (
                    _proof(claim, Setting(guesses=False), sign, chosen) if outcome.assumes else None
                )
                return plain or outcome
    return None


def _proof(
    claim: Claim, setting: Setting, sign: str, conditions: list[Condition]
) -> Outcome | None:
    instance = _instance(claim, setting)
    is_about_one_symbol = len(claim.left.names | claim.right.names) == 1
    if instance and is_about_one_symbol and instance.assumptions and not instance.used:
        return None  # P ⪰ 0 would only be "proved" by assuming it.
    proof = instance and Translation(instance, sign, conditions).checked_proof()
    if not (instance and proof):
        return None
    given, assumes = stated_grounds(instance, conditions), guessed_grounds(instance)
    return Outcome("proved", given=given, assumes=assumes, proof=proof)


def reversed_order(inquiry: Inquiry, sign: str) -> Outcome | None:
    """A refutation of left ≥ right, if the definitions alone prove that left ≤ right."""
    if not (inquiry.trusted.premises and inquiry.left.names and inquiry.right.names):
        return None
    opposite = Inquiry(inquiry.right, inquiry.left, inquiry.situation)
    for claim in _claims(opposite, []):
        is_near = all(each.place.is_near(claim.place) for each in claim.premises.values())
        if claim.premises and is_near and _proof(claim, Setting(), ">=", []):
            instance = _instance(replace(claim, left=inquiry.left, right=inquiry.right), Setting())
            if instance and is_scalar(instance.shape_of(inquiry.left)):
                return None  # An order between scalars is mostly a case that is being considered.
            decision = instance and Translation(instance, sign).counterexample()
            if instance and decision and not _proof(instance.claim, Setting(), ">=", []):
                found = exact_counterexample(decision)
                given = stated_grounds(instance)
                return Outcome(
                    "refuted", "wrong-direction", found.text, given, counterexample=found
                )
    return None
