"""Proofs as lists of steps, each checked by exact algebra.

`Proof`, at the end of this file, collects the steps. It keeps what they have shown in `KnownFacts`,
to see whether they reach its goal. It also notes each `Hypothesis` that they need, for its scope.
"""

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
    """An equation or inequality in a normal form, so that it can be looked up in a set.

    An equation holds the entries of its two sides. An inequality holds each side whole, so that a
    matrix with no negative entry is never mistaken for a PSD one.
    """

    left: tuple[Expr, ...]
    sign: str
    right: tuple[Expr, ...]


def _is_scalar(value: Expr) -> bool:
    return isinstance(value, sympy.Expr) and not value.is_Matrix and bool(value.is_commutative)


def _inequality_side(value: Expr) -> Expr:
    if isinstance(value, sympy.MatrixBase):
        return value.as_immutable()
    if isinstance(value, sympy.Basic):
        return value
    ((scalar, _), *others) = paired(value, 0)
    if others:
        raise UnpairedSidesError("a side of an inequality is one expression or matrix, not a list")
    return scalar


def _as_fact(statement: MatrixRelation) -> ProofFact:
    if statement.sign == "=":
        left, right = zip(*paired(statement.left, statement.right), strict=True)
        return ProofFact(left, "=", right)
    larger, smaller = _inequality_side(statement.left), _inequality_side(statement.right)
    # A difference of floats may round to 0.
    if _is_scalar(larger) and _is_scalar(smaller) and not smaller.has(sympy.Float):
        return _sign_fact(larger - smaller, statement.sign)
    return ProofFact((larger,), statement.sign, (smaller,))


def _sign_fact(value: Expr, sign: str = ">=") -> ProofFact:
    """The fact that value ≥ 0, or that value > 0."""
    return ProofFact((value,), sign, (sympy.S.Zero,))


class KnownFacts:
    """What a proof's steps have shown, and what follows from that without more algebra.

    Nothing here expands, factors, or uses the sign that a symbol was declared with. A step must do
    so.
    """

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
        """Whether the fact was shown, or states a sign that follows from what was shown."""
        if fact in self._known:
            return True
        if fact.sign == "=":
            return ProofFact(fact.right, "=", fact.left) in self._known
        (value,) = fact.left
        if fact != _sign_fact(value, fact.sign) or not _is_scalar(value):
            return False
        forms = [value, *self._equal_to(value)]
        if fact.sign == ">":
            return any(_sign_fact(form, ">") in self._known for form in forms)
        return any(map(self._is_nonnegative, forms))

    def _equal_to(self, value: Expr) -> list[Expr]:
        equations = [fact for fact in self._known if fact.sign == "="]
        rights = [fact.right[0] for fact in equations if fact.left == (value,)]
        lefts = [fact.left[0] for fact in equations if fact.right == (value,)]
        return rights + lefts

    def _is_nonnegative(self, value: Expr) -> bool:
        """Sums, products and powers of nonnegative values are nonnegative, and so are squares."""
        if not _is_scalar(value):
            return False
        if _sign_fact(value) in self._known:
            return True
        if value.is_Rational:
            return bool(value >= 0)
        if value.is_Add or value.is_Mul:
            return all(map(self._is_nonnegative, value.args))
        if value.is_Pow and value.exp.is_Rational:
            is_square = value.exp.is_even and value.base.is_real
            return bool(is_square) or self._is_nonnegative(value.base)
        return False


_SIGNED_ATOMS = (sympy.Symbol, sympy.Indexed, AppliedUndef)
"""The kinds of SymPy object that can be declared with a sign, as in `positive=True`."""
_SIGNS = {"positive": ">", "negative": "<", "nonnegative": "≥", "nonpositive": "≤", "nonzero": "≠"}
_QUANTIFIERS = ("all ", "every ", "any ", "where ")


class Hypothesis(NamedTuple):
    """A bound on a symbol, such as n ≥ 2. SymPy uses it silently, so the scope must show it."""

    subject: Expr
    sign: str
    bound: Expr = sympy.S.Zero

    @property
    def name(self) -> str:
        name = text(self.subject)
        return str(greek_unicode.get(name, name))

    @property
    def is_size(self) -> bool:
        """Whether it says only that an integer is at least 1, which a scope of "all n" implies."""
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


def _unstated(scope: str, hypotheses: Iterable[Hypothesis]) -> list[str]:
    """The hypotheses that the author's scope does not state word for word."""
    parts = [part.strip() for part in scope.replace(";", ",").split(",")]
    stated = set(map(_without_quantifier, parts))
    sizes = {part.split()[1] for part in parts if part.startswith("all ")}
    given = list(hypotheses)
    # n ≥ 2 makes n > 0 redundant.
    bounded = {each.subject for each in given if each.sign == "≥" and each.bound > 0}
    missing = set()
    for each in given:
        is_implied = each.subject in bounded and each.bound == 0 and each.sign in (">", "≥", "≠")
        is_stated = str(each) in stated or (each.is_size and each.name in sizes)
        if not is_implied and not is_stated:
            missing.add(str(each))
    return sorted(missing)


_UNCLEAR_VALUE = r"\text{the value in doubt}"
_FACT_SIGNS = {">": ">", "≥": ">="}
_MOST_OPERATIONS_TO_FACTOR = 200


def _facts_of(label: str, statements: Any) -> list[ProofFact]:
    with located(quote(label)):
        try:
            return [_as_fact(as_relation(statement)) for statement in several(statements)]
        except UnpairedSidesError as error:
            raise InputError(str(error)) from None


def _readable(difference: Expr) -> Expr:
    """The difference in factored form, where factoring is quick."""
    is_small = difference.is_commutative and difference.count_ops() < _MOST_OPERATIONS_TO_FACTOR
    return sympy.factor(difference) if is_small else difference


class Proof:
    """A proof, built step by step. `evidence()` gives the outcome.

    `scope` says what the proof covers, and `lemmas` lists the facts that it takes on trust.

    `goal` maps each part of the claim, in words, to one or more statements made by
    `symkf.matrices.equal` or `at_least`. The proof is incomplete until the steps show them all.

    Three things are added to the scope: the sign that a symbol was declared with, any denominator
    that can vanish, and the number of steps that are only asserted.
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
        self._goal = {part: self._adopt(part, each) for part, each in (goal or {}).items()}

    def _adopt(self, label: str, statements: Any) -> list[ProofFact]:
        """Read the statements of a goal or of a trusted step, and note the conditions they need."""
        facts = _facts_of(label, statements)
        if not facts:
            raise InputError(f"{quote(label)} states nothing")
        sides = [side for fact in facts for side in (*fact.left, *fact.right)]
        exact, note = self._read_exactly(sides)
        conditions = side_conditions(exact)
        if note or never_met(conditions):
            raise InputError(f"{quote(label)}: {note or 'A side is infinite or undefined.'}")
        self._conditions += conditions
        return facts

    def _read_exactly(self, values: Sequence[Expr]) -> tuple[list[Expr], str]:
        """The values with each float replaced by a fraction, and a note if there was a float.

        This also records the declared signs of their symbols as hypotheses.
        """
        atoms = {atom for value in values for atom in value.atoms(sympy.Float, *_SIGNED_ATOMS)}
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
        """Add a step: two expressions, matrices or lists of them are identical, in shape too.

        `quantity` is LaTeX for the name of what both sides equal. The report writes it to their
        left.
        """
        try:
            pairs = paired(left, right)
        except UnpairedSidesError as error:
            return self._add(Step(text, False, note=str(error)))
        values, note = self._read_exactly([side for pair in pairs for side in pair])
        conditions = side_conditions(values)
        if never_met(conditions):
            return self._add(Step(text, False, note="A side is infinite or undefined."))
        self._conditions += conditions
        lefts, rights = tuple(values[::2]), tuple(values[1::2])
        gap = residual(lefts, rights)
        sides = pairs[0] if len(pairs) == 1 else None
        left_over = None if gap == 0 else _readable(gap)
        step = Step(
            text, gap == 0, sides, left_over, inexact=bool(note), note=note, quantity=quantity
        )
        return self._add(step, [ProofFact(lefts, "=", rights)])

    def nonnegative(
        self, text: str, values: Any, *, least: Mapping[Expr, Any] | None = None
    ) -> None:
        """Add a step: each value is defined, real and at least 0, given its symbols' assumptions.

        `least` gives symbols their least values, as in {n: 2}. Those bounds are added to the scope.
        """
        try:
            exact, note = self._read_exactly([value for value, _ in paired(values, 0)])
        except UnpairedSidesError as error:
            return self._add(Step(text, False, note=str(error)))
        shifted = self._from_least_values(least or {})
        poles = (condition.expr.xreplace(shifted) for condition in side_conditions(exact))
        if conditions := [condition for pole in poles for condition in nonzero(pole)]:
            needed = scope_with("", side_conditions(exact))
            where = "nowhere" if never_met(conditions) else f"only {needed}"
            return self._add(Step(text, False, note=f"A value is defined {where}."))
        doubtful = (value for value in exact if not evidently_nonnegative(value.xreplace(shifted)))
        unclear = next(doubtful, None)
        step = Step(
            text,
            unclear is None,
            residual=unclear,
            inexact=bool(note),
            note=note,
            quantity=_UNCLEAR_VALUE,
        )
        return self._add(step, map(_sign_fact, exact))

    def _from_least_values(self, least: Mapping[Expr, Any]) -> dict[Expr, Expr]:
        """Substitutions that write each symbol as its least value plus a nonnegative unknown."""
        shifted = {}
        for symbol, value in least.items():
            if not isinstance(symbol, sympy.Symbol):
                raise InputError(f"least needs symbols as its keys, not {quote(symbol)}")
            self._hypotheses.add(Hypothesis(symbol, "≥", rational(value)))
            shifted[symbol] = rational(value) + sympy.Dummy(nonnegative=True)
        return shifted

    def require(self, text: str, holds: bool) -> None:
        """Add a step that the caller asserts. It is shown as asserted, and proves nothing alone."""
        # Any list that is not empty would count as true, even [False].
        if isinstance(holds, Iterable) and getattr(holds, "size", None) != 1:
            note = f"It needs True or False, not {type(holds).__name__}."
            return self._add(Step(text, False, asserted=True, note=note))
        return self._add(Step(text, bool(holds), asserted=True))

    def trust(self, text: str, statements: Any, *, given: Any = ()) -> None:
        """Add a step that asserts, unchecked, that `statements` follow from those `given`.

        Both are written as in a goal. The step fails unless earlier ones show all that is given.
        """
        facts = self._adopt(text, statements)
        known = self._known()
        for number, premise in enumerate(_facts_of(text, given), 1):
            if not known.imply(premise):
                note = f"No earlier step shows its premise {number}."
                return self._add(Step(text, False, note=note))
        for fact in facts:
            self._trusted.add(fact)
        return self._add(Step(text, True, asserted=True), facts)

    def _known(self) -> KnownFacts:
        """All that has been shown, including by steps that a subclass appended."""
        for step in self.steps:
            if step.sides and step.status == "holds":
                left, right = step.sides
                self._shown.add(_as_fact(MatrixRelation(left, step.sign, right)))
        return self._shown

    @property
    def holds(self) -> bool:
        """Whether there are steps and none fails. `evidence` says whether they make a proof."""
        return bool(self.steps) and all(step.holds for step in self.steps)

    def _outcome(self, asserted: int) -> tuple[bool | None, str]:
        """Whether the proof holds (None if that cannot be told), and a sentence on why."""
        numbered = list(enumerate(self.steps, 1))
        for number, step in numbered:
            if not step.holds:
                return False, f"Step {number} of {len(numbered)} fails. {step.note}".strip()
        for number, step in numbered:
            if step.inexact:
                return None, f"Step {number} of {len(numbered)} is not exact. {step.note}"
        if not numbered:
            return False, "It has no steps."
        assertions = f"{counted(asserted, 'step')} asserted by the caller"
        if asserted == len(numbered):
            return None, f"{assertions}, and none checked: that is no proof."
        checked = f"{counted(len(numbered) - asserted, 'step')} checked by exact algebra"
        summary = f"{checked}, and {assertions}." if asserted else f"{checked}."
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
        return self._trusted.imply(_sign_fact(hypothesis.subject - hypothesis.bound, sign))

    def evidence(self, *, kind: Kind = "proof", witness: Witness | None = None) -> Evidence:
        """The outcome, for a check to return. To refute a claim, pass a `witness`."""
        asserted = sum(step.asserted for step in self.steps)
        holds, summary = self._outcome(asserted)
        return Evidence(
            kind,
            holds,
            summary,
            self._full_scope(asserted),
            steps=tuple(self.steps),
            lemmas=tuple(dict.fromkeys(self.lemmas)),
            witness=witness,
            has_goal=bool(self._goal),
        )

    def _full_scope(self, asserted: int) -> str:
        """The author's scope, with all else that the steps turned out to need."""
        needed = [each for each in self._hypotheses if not self._is_asserted(each)]
        signs = _unstated(self.scope, needed)
        scope = scope_with(", ".join(filter(None, [self.scope, *signs])), self._conditions)
        if asserted:
            scope = ", ".join(filter(None, [scope, f"given {counted(asserted, 'asserted step')}"]))
        return scope
