"""Proofs as lists of steps that exact algebra checks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.pretty.pretty_symbology import greek_unicode

from symkf.audit.evidence import Evidence, Kind, Step, Witness
from symkf.base.errors import InputError, located, quote
from symkf.base.tables import counted
from symkf.matrices.claims import MatrixRelation, as_relation, several
from symkf.symbolic.conditions import (
    Condition,
    evidently_nonnegative,
    never_met,
    nonzero,
    scope_with,
    side_conditions,
)
from symkf.symbolic.exact import Expr, rational, residual, simplest, text
from symkf.symbolic.pairing import UnpairedSidesError, paired


class ProofFact(NamedTuple):
    """A statement in the one form in which it is looked up.

    An equation has the entries of its sides. An inequality has one thing on each side, so that a
    matrix with no negative entry never passes for a PSD one.
    """

    left: tuple[Expr, ...]
    sign: str
    right: tuple[Expr, ...]


def _is_scalar(value: Expr) -> bool:
    return isinstance(value, sympy.Expr) and not value.is_Matrix and bool(value.is_commutative)


def _side(value: Expr) -> Expr:
    if isinstance(value, sympy.MatrixBase):
        return value.as_immutable()
    if isinstance(value, sympy.Basic):
        return value
    ((scalar, _), *others) = paired(value, 0)
    if others:
        raise UnpairedSidesError("a side of an inequality is one expression or matrix, not a list")
    return scalar


def as_fact(statement: MatrixRelation) -> ProofFact:
    if statement.sign == "=":
        left, right = zip(*paired(statement.left, statement.right), strict=True)
        return ProofFact(left, "=", right)
    larger, smaller = _side(statement.left), _side(statement.right)
    # A difference of floats may round to 0.
    if _is_scalar(larger) and _is_scalar(smaller) and not smaller.has(sympy.Float):
        return sign_of(larger - smaller, statement.sign)
    return ProofFact((larger,), statement.sign, (smaller,))


def sign_of(value: Expr, sign: str = ">=") -> ProofFact:
    return ProofFact((value,), sign, (sympy.S.Zero,))


class KnownFacts:
    """Nothing here expands or factors, or reads a sign off a symbol. That is the work of steps."""

    def __init__(self) -> None:
        self._known: set[ProofFact] = set()

    def add(self, fact: ProofFact) -> None:
        self._known.add(fact)
        if fact.sign == ">":
            self._known.add(fact._replace(sign=">="))
        if fact.sign == "=":
            pairs = zip(fact.left, fact.right, strict=True)
            self._known.update(ProofFact((left,), "=", (right,)) for left, right in pairs)

    def imply(self, fact: ProofFact) -> bool:
        """Whether it was shown, or is the sign of something that was shown equal to its side."""
        if fact in self._known:
            return True
        if fact.sign == "=":
            return ProofFact(fact.right, "=", fact.left) in self._known
        (value,) = fact.left
        if fact != sign_of(value, fact.sign) or not _is_scalar(value):
            return False
        forms = [value, *self._equal_to(value)]
        if fact.sign == ">":
            return any(sign_of(form, ">") in self._known for form in forms)
        return any(map(self._is_nonnegative, forms))

    def _equal_to(self, value: Expr) -> list[Expr]:
        equations = [fact for fact in self._known if fact.sign == "="]
        rights = [fact.right[0] for fact in equations if fact.left == (value,)]
        lefts = [fact.left[0] for fact in equations if fact.right == (value,)]
        return rights + lefts

    def _is_nonnegative(self, value: Expr) -> bool:
        """Sums, products and real powers keep a sign, and an even power of a real has one."""
        if not _is_scalar(value):
            return False
        if sign_of(value) in self._known:
            return True
        if value.is_Rational:
            return bool(value >= 0)
        if value.is_Add or value.is_Mul:
            return all(map(self._is_nonnegative, value.args))
        if value.is_Pow and value.exp.is_Rational:
            is_square = value.exp.is_even and value.base.is_real
            return bool(is_square) or self._is_nonnegative(value.base)
        return False


CARRIERS = (sympy.Symbol, sympy.Indexed, AppliedUndef)
"""What can be declared with a sign."""
_SIGNS = {"positive": ">", "negative": "<", "nonnegative": "≥", "nonpositive": "≤", "nonzero": "≠"}
_QUANTIFIERS = ("all ", "every ", "any ", "where ")


class Hypothesis(NamedTuple):
    """Such as n ≥ 2."""

    subject: Expr
    sign: str
    bound: Expr = sympy.S.Zero

    @property
    def name(self) -> str:
        name = text(self.subject)
        return str(greek_unicode.get(name, name))

    @property
    def is_size(self) -> bool:
        """Whether it says only that a whole number counts from 1, as "all n" does."""
        return bool(self.subject.is_integer) and (self.sign, self.bound) in ((">", 0), ("≥", 1))

    def __str__(self) -> str:
        return f"{self.name} {self.sign} {text(self.bound)}"


def declared_sign(symbol: Expr) -> Hypothesis | None:
    signs = (sign for name, sign in _SIGNS.items() if getattr(symbol, f"is_{name}"))
    sign = next(signs, None)
    return Hypothesis(symbol, sign) if sign else None


def _without_quantifier(part: str) -> str:
    for quantifier in _QUANTIFIERS:
        part = part.removeprefix(quantifier)
    return part


def unstated(scope: str, hypotheses: Iterable[Hypothesis]) -> list[str]:
    """Those that no part of the scope states in so many words."""
    parts = [part.strip() for part in scope.replace(";", ",").split(",")]
    stated = set(map(_without_quantifier, parts))
    sizes = {part.split()[1] for part in parts if part.startswith("all ")}
    given = list(hypotheses)
    bounded = {each.subject for each in given if each.sign == "≥" and each.bound > 0}
    missing = set()
    for each in given:
        is_implied = each.subject in bounded and each.bound == 0 and each.sign in (">", "≥", "≠")
        is_stated = str(each) in stated or (each.is_size and each.name in sizes)
        if not is_implied and not is_stated:
            missing.add(str(each))
    return sorted(missing)


_IN_DOUBT = r"\text{the value in doubt}"
_FACT_SIGNS = {">": ">", "≥": ">="}


def _facts_of(label: str, statements: Any) -> list[ProofFact]:
    with located(quote(label)):
        try:
            return [as_fact(as_relation(statement)) for statement in several(statements)]
        except UnpairedSidesError as error:
            raise InputError(str(error)) from None


class Proof:
    """Collects steps. `scope` says what they cover; `lemmas` are the facts taken on trust.

    `goal` maps each part of the claim, in words, to one or more statements made by
    `symkf.matrices.equal` or `at_least`. The proof is incomplete until the steps show them all.

    The sign that a symbol was declared with, a denominator that can vanish, and any step that is
    only asserted, are added to the scope.
    """

    def __init__(
        self, scope: str, *, lemmas: Iterable[str] = (), goal: Mapping[str, Any] | None = None
    ) -> None:
        self.scope, self.lemmas = scope, list(lemmas)
        self.steps: list[Step] = []
        self._conditions: list[Condition] = []
        self._hypotheses: set[Hypothesis] = set()
        self._shown = KnownFacts()
        self._trusted = KnownFacts()
        if goal is not None and not isinstance(goal, Mapping):
            raise InputError('write a goal as {"what is claimed": equal(left, right)}')
        self._goal = {part: self._stated(part, each) for part, each in (goal or {}).items()}

    def _stated(self, label: str, statements: Any) -> list[ProofFact]:
        """Statements that the proof vouches for, so that what they need joins the scope."""
        facts = _facts_of(label, statements)
        if not facts:
            raise InputError(f"{quote(label)} states nothing")
        sides = [side for fact in facts for side in (*fact.left, *fact.right)]
        exact, note = self._read(sides)
        conditions = side_conditions(exact)
        if note or never_met(conditions):
            raise InputError(f"{quote(label)}: {note or 'A side is infinite or undefined.'}")
        self._conditions += conditions
        return facts

    def _read(self, values: Sequence[Expr]) -> tuple[list[Expr], str]:
        """The values with each float read as a fraction, and a note if there was one.

        The signs of their symbols become hypotheses.
        """
        atoms = {atom for value in values for atom in value.atoms(sympy.Float, *CARRIERS)}
        floats = sorted(atom for atom in atoms if atom.is_Float)
        self._hypotheses.update(filter(None, map(declared_sign, atoms.difference(floats))))
        if not floats:
            return list(values), ""
        read = {x: simplest(float(x)) or rational(x) for x in floats}
        note = f"It holds the float {float(floats[0])!r}, which may be rounded; use sympy.Rational."
        return [value.xreplace(read) for value in values], note

    def _add(self, step: Step, shown: Iterable[ProofFact] = ()) -> None:
        self.steps.append(step)
        if step.holds and not step.inexact:
            for fact in shown:
                self._shown.add(fact)

    def equal(self, text: str, left: Any, right: Any, *, quantity: str = "") -> None:
        """Two expressions, matrices or lists of them are identical, in shape too.

        `quantity` is LaTeX for what both are. The report writes it to their left.
        """
        try:
            pairs = paired(left, right)
        except UnpairedSidesError as error:
            return self._add(Step(text, False, note=str(error)))
        values, note = self._read([side for pair in pairs for side in pair])
        conditions = side_conditions(values)
        if never_met(conditions):
            return self._add(Step(text, False, note="A side is infinite or undefined."))
        self._conditions += conditions
        lefts, rights = tuple(values[::2]), tuple(values[1::2])
        gap = residual(lefts, rights)
        sides = pairs[0] if len(pairs) == 1 else None
        shown = sympy.factor(gap) if gap.is_commutative and gap.count_ops() < 200 else gap
        left_over = None if gap == 0 else shown
        step = Step(
            text, gap == 0, sides, left_over, inexact=bool(note), note=note, quantity=quantity
        )
        return self._add(step, [ProofFact(lefts, "=", rights)])

    def nonnegative(
        self, text: str, values: Any, *, least: Mapping[Expr, Any] | None = None
    ) -> None:
        """Each value is defined, real and at least 0 wherever its symbols' assumptions hold.

        `least` gives symbols their least values, as in {n: 2}. They join the scope.
        """
        try:
            exact, note = self._read([value for value, _ in paired(values, 0)])
        except UnpairedSidesError as error:
            return self._add(Step(text, False, note=str(error)))
        raised = self._from_least_values(least or {})
        poles = (condition.expr.xreplace(raised) for condition in side_conditions(exact))
        if conditions := [condition for pole in poles for condition in nonzero(pole)]:
            needed = scope_with("", side_conditions(exact))
            where = "nowhere" if never_met(conditions) else f"only {needed}"
            return self._add(Step(text, False, note=f"A value is defined {where}."))
        doubtful = (value for value in exact if not evidently_nonnegative(value.xreplace(raised)))
        unclear = next(doubtful, None)
        step = Step(
            text,
            unclear is None,
            residual=unclear,
            inexact=bool(note),
            note=note,
            quantity=_IN_DOUBT,
        )
        return self._add(step, map(sign_of, exact))

    def _from_least_values(self, least: Mapping[Expr, Any]) -> dict[Expr, Expr]:
        """Each symbol as its least value plus something that is not negative."""
        raised = {}
        for symbol, value in least.items():
            if not isinstance(symbol, sympy.Symbol):
                raise InputError(f"least needs symbols as its keys, not {quote(symbol)}")
            self._hypotheses.add(Hypothesis(symbol, "≥", rational(value)))
            raised[symbol] = rational(value) + sympy.Dummy(nonnegative=True)
        return raised

    def require(self, text: str, holds: bool) -> None:
        """A fact that the caller asserts. It is shown as such, and proves nothing by itself."""
        # A list is true for its length, whatever it holds.
        if isinstance(holds, Iterable) and getattr(holds, "size", None) != 1:
            note = f"It needs True or False, not {type(holds).__name__}."
            return self._add(Step(text, False, asserted=True, note=note))
        return self._add(Step(text, bool(holds), asserted=True))

    def trust(self, text: str, statements: Any, *, given: Any = ()) -> None:
        """The caller asserts that `statements` follow from those `given`. It is shown as such.

        Both are written as in a goal. The step fails unless earlier ones show all that is given.
        """
        facts = self._stated(text, statements)
        known = self._known()
        for number, premise in enumerate(_facts_of(text, given), 1):
            if not known.imply(premise):
                note = f"No earlier step shows its premise {number}."
                return self._add(Step(text, False, note=note))
        for fact in facts:
            self._trusted.add(fact)
        return self._add(Step(text, True, asserted=True), facts)

    def _known(self) -> KnownFacts:
        """What has been shown, also by the steps that a subclass adds."""
        for step in self.steps:
            if step.sides and step.status == "holds":
                left, right = step.sides
                self._shown.add(as_fact(MatrixRelation(left, step.sign, right)))
        return self._shown

    @property
    def holds(self) -> bool:
        """Whether there are steps and none fails. `evidence` says whether they make a proof."""
        return bool(self.steps) and all(step.holds for step in self.steps)

    def _outcome(self, asserted: int) -> tuple[bool | None, str]:
        numbered = list(enumerate(self.steps, 1))
        for number, step in numbered:
            if not step.holds:
                return False, f"Step {number} of {len(numbered)} fails. {step.note}".strip()
        for number, step in numbered:
            if step.inexact:
                return None, f"Step {number} of {len(numbered)} is not exact. {step.note}"
        if not numbered:
            return False, "It has no steps."
        told = f"{counted(asserted, 'step')} asserted by the caller"
        if asserted == len(numbered):
            return None, f"{told}, and none checked: that is no proof."
        checked = f"{counted(len(numbered) - asserted, 'step')} checked by exact algebra"
        summary = f"{checked}, and {told}." if asserted else f"{checked}."
        if not self._goal:
            return True, summary
        known = self._known()
        for part, facts in self._goal.items():
            if not all(map(known.imply, facts)):
                return False, f"It is incomplete: no step shows that {part}."
        return True, f"{summary} They reach the goal: {'; '.join(self._goal)}."

    def _is_asserted(self, hypothesis: Hypothesis) -> bool:
        sign = _FACT_SIGNS.get(hypothesis.sign)
        if sign is None:
            return False
        return self._trusted.imply(sign_of(hypothesis.subject - hypothesis.bound, sign))

    def evidence(self, *, kind: Kind = "proof", witness: Witness | None = None) -> Evidence:
        asserted = sum(step.asserted for step in self.steps)
        holds, summary = self._outcome(asserted)
        signs = unstated(self.scope, (h for h in self._hypotheses if not self._is_asserted(h)))
        scope = scope_with(", ".join(filter(None, [self.scope, *signs])), self._conditions)
        if asserted:
            scope = ", ".join(filter(None, [scope, f"given {counted(asserted, 'asserted step')}"]))
        lemmas = tuple(dict.fromkeys(self.lemmas))
        steps, has_goal = tuple(self.steps), bool(self._goal)
        return Evidence(kind, holds, summary, scope, steps, lemmas, witness, has_goal=has_goal)
