"""The verdict on one step, and the lists of what it was given and what it assumed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from symkf.manuscripts.checking.diagnosis.counterexamples import Counterexample
from symkf.manuscripts.checking.substitution.prepared_claim import PreparedClaim
from symkf.manuscripts.inference.formula_store import Formula, Place, StatedCondition
from symkf.manuscripts.inference.properties import SYMMETRIC_KINDS, Property
from symkf.manuscripts.inference.usage import Usage
from symkf.manuscripts.steps import CONFIRMED, POSSIBLE_SLIP, LatexPhrase
from symkf.manuscripts.syntax.sizes import is_scalar
from symkf.matrices.deciding import Decision

_ALWAYS_SQUARE = {*SYMMETRIC_KINDS, Property.ROTATION, Property.ORTHOGONAL, Property.DIAGONAL}


@dataclass(frozen=True)
class StepOutcome:
    """A verdict with its evidence. `proofreading.py` turns it into the public `ProofreadStep`."""

    verdict: str
    code: str = ""
    reason: str = ""
    given: Sequence[LatexPhrase] = ()
    assumes: Sequence[LatexPhrase] = ()
    suggestion: str = ""
    edit: str = ""
    counterexample: Counterexample | None = None
    proof: Decision | None = None
    is_excused: bool = False
    """Whether the step does not follow from earlier formulas, and is given as a new condition."""

    @property
    def passes(self) -> bool:
        return self.verdict in CONFIRMED

    @property
    def is_flagged(self) -> bool:
        """Whether the step fails at some values, and no doubt excuses that."""
        return self.verdict == "refuted" or self.code == POSSIBLE_SLIP


GIVEN = StepOutcome("given")


def cited(premise: Formula | StatedCondition, place: Place) -> LatexPhrase:
    """A formula with the place where it stands, as in "S = H P Hᵀ + R (line 4)"."""
    where = premise.place
    line = f"line {where.line}" if where.file == place.file else f"{where.file}:{where.line}"
    return LatexPhrase(premise.latex, f"({line})")


def stated_facts(
    prepared: PreparedClaim, conditions: Iterable[StatedCondition] = ()
) -> list[LatexPhrase]:
    """The formulas that were used, and what the text says of the symbols."""
    premises: list[Formula | StatedCondition] = [*prepared.used.values(), *conditions]
    facts = [cited(premise, prepared.claim.place) for premise in premises]
    for name, prop, source in prepared.assumptions:
        if source:
            facts.append(LatexPhrase(prepared.as_written(name).key, f"is {prop.value} ({source})"))
    return list(dict.fromkeys(facts))


def guessed_facts(prepared: PreparedClaim) -> list[LatexPhrase]:
    """What was assumed although the text does not say so."""
    facts = [
        LatexPhrase(prepared.as_written(name).key, f"is {prop.value}")
        for name, prop, source in prepared.assumptions
        if not source
    ]
    for name in prepared.names:
        rows, columns = shape = prepared.shapes.of_name[name]
        is_always_square = prepared.properties[name] & _ALWAYS_SQUARE
        is_transposed = Usage.TRANSPOSED in prepared.evidence.uses(name)
        is_square = rows.root is columns.root and not is_scalar(shape)
        if (
            is_square
            and is_transposed
            and not (is_always_square or prepared.evidence.known(name).sized)
        ):
            facts.append(LatexPhrase(prepared.as_written(name).key, "is square"))
    if prepared.options.size is not None:
        facts += [
            LatexPhrase(name.key, "is the size of the vectors")
            for name in prepared.size_letters[:1]
        ]
    facts += [
        LatexPhrase(n.key, f"is the transpose of {n.mirrored.key}")
        for n in sorted(prepared.mirrored)
    ]
    for formula in prepared.used.values():
        facts += formula.assumes
        if not formula.place.is_near(prepared.claim.place):
            facts.append(LatexPhrase(formula.latex, "is still in force"))
    return list(dict.fromkeys(facts))
