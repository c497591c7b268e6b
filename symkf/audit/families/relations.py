"""`identity` and `inequality`: claims about a family of maps, made from their two sides.

Each claim gets three checks: `_proof`, `_search` and `_trial`.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np
import sympy

from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.families.counterexamples import counterexample, parameter_settings
from symkf.audit.families.maps import (
    FamilyMap,
    FamilyMember,
    Polynomials,
    generic_member,
    member_of,
)
from symkf.audit.families.sides import FamilyRelation, Side, Sides, as_matrix, evaluate
from symkf.audit.families.squares import Squares, sum_of_squares, summed_squares
from symkf.audit.proof import Proof, declared_sign
from symkf.numeric.arithmetic import EXACT, FLOATS
from symkf.symbolic.conditions import never_met, scope_with
from symkf.symbolic.exact import Expr, Matrix, rational, residual, text

_TRIALS = 12
_PLANTED_ERROR = sympy.Rational(1, 8)


@dataclass(frozen=True, eq=False)
class _GenericCase:
    """The relation for one n, evaluated with a symbol for each coefficient."""

    relation: FamilyRelation
    sides: Sides

    @cached_property
    def obstacle(self) -> str:
        """Why the sides on symbols do not stand for every map, or nothing if they do."""
        if self.sides.watch.blind:
            return (
                "The sides could not be watched for branches, because Python's profile hook did "
                "not fire. Run the audit outside any debugger's prompt or profiler."
            )
        if branch := self.sides.watch.branch:
            return f"A side uses {branch}, whose answer on symbols need not hold for every map."
        return "A side is undefined." if never_met(self.sides.conditions) else ""

    @cached_property
    def squares(self) -> Squares | None:
        return sum_of_squares(self.sides)

    @cached_property
    def is_proved(self) -> bool:
        if self.obstacle:
            return False
        if self.relation.is_inequality:
            return self.squares is not None
        return not any(self.sides.difference)

    def counterexample(self, context: Context) -> Witness | None:
        rng = context.rng("family search")
        quick = self.is_proved or self.relation.left is self.relation.right
        return counterexample(self.relation, self.sides, rng, quick=quick)


def _generic_case(context: Context, relation: FamilyRelation, f: FamilyMember) -> _GenericCase:
    def build() -> _GenericCase:
        sides = evaluate(relation, f)
        if not sides.watch.branch and not _agrees_on_numbers(relation, sides):
            sides.watch.branch = "a test of its values"
        return _GenericCase(relation, sides)

    return context.shared((relation, f), build)


def _agrees_on_numbers(relation: FamilyRelation, generic: Sides) -> bool:
    """Whether the sides give on two numeric maps what their value on symbols predicts.

    This finds branches that `BranchWatch` cannot see because they call nothing, as with `is`.
    """
    for value in (sympy.S.Zero, sympy.S.One):
        at = dict.fromkeys(generic.f.coefficients, value)
        if not any(condition.expr.xreplace(at) == 0 for condition in generic.conditions):
            found = evaluate(relation, generic.f.at(EXACT.array(list(at.values())), EXACT))
            expected = generic.difference.xreplace(at)
            if (
                found.difference.shape != expected.shape
                or residual(found.difference, expected) != 0
            ):
                return False
    return True


def _range_text(symbol: Expr) -> str:
    declared = declared_sign(symbol)
    sign = f" {declared.sign} 0" if declared else ""
    kind = next((k for k in ("even", "odd", "integer") if getattr(symbol, f"is_{k}")), "real")
    return f"every {kind} {symbol}{sign}"


def _scope(family: Polynomials, cases: list[_GenericCase]) -> str:
    """The family, the user's parameters, and what the sides need in order to be defined."""
    every = [case.sides for case in cases]
    ranges = dict.fromkeys(_range_text(symbol) for sides in every for symbol in sides.parameters)
    conditions = [
        condition._replace(expr=condition.expr.xreplace(sides.f.names))
        for sides in every
        for condition in sides.conditions
    ]
    readings = [
        f"reading {value!r} as {text(exact)}"
        for sides in every
        for value, exact in sides.watch.readings.items()
        if exact != rational(value)
    ]
    scope = scope_with(", ".join([family.scope, *ranges]), conditions)
    return f"{scope}, {readings[0]}" if readings else scope


def _generic_cases(
    family: Polynomials, context: Context, relation: FamilyRelation
) -> list[_GenericCase]:
    maps = (generic_member(n, family.degree, family.m) for n in family.dimensions)
    return [_generic_case(context, relation, f) for f in maps]


def _proof(family: Polynomials, context: Context, relation: FamilyRelation) -> Evidence:
    cases = _generic_cases(family, context, relation)
    scope = _scope(family, cases)
    proof = Proof(scope, lemmas=["A Gram matrix is PSD."] if relation.is_inequality else [])
    for case in cases:
        n = case.sides.f.n
        if case.obstacle:
            return Evidence("proof", None, case.obstacle, scope)
        difference = case.sides.difference
        if not relation.is_inequality:
            proof.equal(
                f"At n = {n} the sides agree, with a symbol for each coefficient.", difference, 0
            )
        elif case.squares is None:
            return Evidence("proof", None, f"No sum of squares was found at n = {n}.", scope)
        else:
            squares = summed_squares(case.squares, difference.rows)
            proof.equal(
                f"At n = {n} the difference is a sum of squares, X Xᵀ.", difference, squares
            )
    # A denominator in the squares need not enter the scope, since a limit of PSD matrices is PSD.
    return replace(proof.evidence(), scope=scope)


def _search_beyond_scope(
    family: Polynomials, context: Context, relation: FamilyRelation
) -> tuple[Witness | None, str]:
    """A counterexample at the next two n after the family's, and a sentence about the search."""
    tried = []
    for step in (1, 2):
        f = generic_member(max(family.dimensions) + step, family.degree, family.m, beyond=True)
        try:
            witness = _generic_case(context, relation, f).counterexample(context)
        except Exception:  # The sides were not written for this n, and do not claim to be.
            break
        if witness:
            return witness, f" Past its scope the claim fails, at {witness.scope}."
        tried.append(str(f.n))
    if not tried:
        return None, " The sides could not be tried at a larger n."
    return None, f" Nor was one found past its scope, at n = {', '.join(tried)}."


def _search(
    family: Polynomials, claimed: FamilyRelation, context: Context, relation: FamilyRelation
) -> Evidence:
    """Look for a counterexample. `relation` is the `claimed` one, or else that of a control."""
    cases = _generic_cases(family, context, relation)
    scope = _scope(family, cases)
    for case in cases:
        if witness := case.counterexample(context):
            summary = "The simplest polynomial found that fails, confirmed exactly."
            return Evidence("search", False, summary, scope, witness=witness)
    summary = "No counterexample was found among simple polynomials, or at other scales."
    if all(case.is_proved for case in cases):
        summary = "The algebra leaves no room for a counterexample."
    if relation is not claimed:
        return Evidence("search", True, summary, scope)
    if obstacle := next(filter(None, (case.obstacle for case in cases)), ""):
        # A branch can single out one map, which no sample would meet.
        return Evidence("search", None, f"{obstacle} {summary}", scope)
    beyond, further = _search_beyond_scope(family, context, relation)
    return Evidence("search", True, summary + further, scope, beyond=beyond)


def _trial(family: Polynomials, context: Context, relation: FamilyRelation) -> Evidence:
    """Compare the sides in floats, on maps with random coefficients."""
    tests = Comparisons(context)
    rng = context.rng("family trial")
    cases = _generic_cases(family, context, relation)
    for generic in (case.sides for case in cases):
        for _, setting in zip(range(_TRIALS), cycle(parameter_settings(generic)[:4])):
            coefficients = rng.standard_normal(len(generic.f.coefficients))
            sides = evaluate(relation, generic.f.at(coefficients, FLOATS))
            left, right = (
                np.array(side.xreplace(setting).tolist(), dtype=float)
                for side in (sides.left, sides.right)
            )
            # A scaled rule at its default α magnifies rounding a thousandfold.
            scale = 1e3 * max(np.abs(left).max(), np.abs(right).max(), (coefficients**2).sum())
            if relation.is_inequality:
                tests.semidefinite("left − right", int(sides.f.n), left - right, scale)
            else:
                tests.close("left − right", int(sides.f.n), left, right, scale)
    return replace(tests.evidence("Random coefficients, in floats."), scope=_scope(family, cases))


def _claim(id: str, title: str, relation: FamilyRelation, over: Polynomials, details: Any) -> Claim:
    def left_plus_error(f: FamilyMap) -> Matrix:
        value = as_matrix(relation.left(f))
        member = member_of(f)
        if member.arithmetic is EXACT:
            return member.watch.exact(value) + _PLANTED_ERROR * sympy.eye(*value.shape)
        # In floats, a large side would swallow a fixed error.
        return value + _PLANTED_ERROR * (1 + sum(map(abs, value))) * sympy.eye(*value.shape)

    planted = {
        f"a right side that is the left plus {_PLANTED_ERROR}": replace(
            relation, right=left_plus_error
        )
    }
    repaired = {"the left side against itself": replace(relation, right=relation.left)}
    runs = (partial(_proof, over), partial(_search, over, relation), partial(_trial, over))
    checks = [Check(run, relation, planted=planted, repaired=repaired) for run in runs]
    return Claim(id, title, checks, **details)


def identity(
    id: str, title: str, left: Side, right: Side, *, over: Polynomials, **details: Any
) -> Claim:
    """The claim that left(f) = right(f) for every f in the family. `details` go to `Claim`."""
    return _claim(id, title, FamilyRelation(left, right, is_inequality=False), over, details)


def inequality(
    id: str, title: str, left: Side, right: Side, *, over: Polynomials, **details: Any
) -> Claim:
    """The claim that left(f) − right(f) is PSD for every f in the family."""
    return _claim(id, title, FamilyRelation(left, right, is_inequality=True), over, details)
