"""The verdict on one step, and the words for what it rests on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from symkf.manuscripts.checking.counterexamples import Counterexample
from symkf.manuscripts.checking.instances import Instance
from symkf.manuscripts.inference.knowledge import Condition, Formula, Place
from symkf.manuscripts.inference.traits import SYMMETRIC_KINDS, Trait
from symkf.manuscripts.inference.usage import Use
from symkf.manuscripts.steps import POSSIBLE_SLIP, Fact
from symkf.manuscripts.syntax.sizes import is_scalar
from symkf.matrices.deciding import Decision

PASSES = ("proved", "supported")


@dataclass(frozen=True)
class Outcome:
    verdict: str
    code: str = ""
    reason: str = ""
    given: Sequence[Fact] = ()
    assumes: Sequence[Fact] = ()
    suggestion: str = ""
    edit: str = ""
    counterexample: Counterexample | None = None
    proof: Decision | None = None

    @property
    def passes(self) -> bool:
        return self.verdict in PASSES

    @property
    def is_flagged(self) -> bool:
        """Whether it fails at some values, and no doubt excuses that."""
        return self.verdict == "refuted" or self.code == POSSIBLE_SLIP


GIVEN = Outcome("given")


def cited(premise: Formula | Condition, place: Place) -> Fact:
    where = premise.place
    line = f"line {where.line}" if where.file == place.file else f"{where.file}:{where.line}"
    return Fact(premise.latex, f"({line})")


def stated_grounds(instance: Instance, conditions: Iterable[Condition] = ()) -> list[Fact]:
    """The formulas that were used, and what the text says of the symbols."""
    premises: list[Formula | Condition] = [*instance.used.values(), *conditions]
    facts = [cited(premise, instance.claim.place) for premise in premises]
    for name, trait, source in instance.assumptions:
        if source:
            facts.append(Fact(instance.as_written(name).key, f"is {trait.value} ({source})"))
    return list(dict.fromkeys(facts))


def guessed_grounds(instance: Instance) -> list[Fact]:
    """What was assumed without the text's saying so."""
    facts = [
        Fact(instance.as_written(name).key, f"is {trait.value}")
        for name, trait, source in instance.assumptions
        if not source
    ]
    for name in instance.names:
        rows, columns = shape = instance.shapes.of_name[name]
        is_known = instance.traits[name] & {
            *SYMMETRIC_KINDS,
            Trait.ROTATION,
            Trait.ORTHOGONAL,
            Trait.DIAGONAL,
        }
        is_turned = Use.TRANSPOSED in instance.evidence.uses(name)
        is_square = rows.root is columns.root and not is_scalar(shape)
        if is_square and is_turned and not (is_known or instance.evidence.known(name).sized):
            facts.append(Fact(instance.as_written(name).key, "is square"))
    if instance.setting.size is not None:
        facts += [
            Fact(name.key, "is the size of the vectors") for name in instance.size_letters[:1]
        ]
    facts += [
        Fact(n.key, f"is the transpose of {n.mirrored.key}") for n in sorted(instance.mirrored)
    ]
    for formula in instance.used.values():
        facts += formula.assumes
        if not formula.place.is_near(instance.claim.place):
            facts.append(Fact(formula.latex, "is still in force"))
    return list(dict.fromkeys(facts))
