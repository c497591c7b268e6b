"""The generous readings: what an author may have taken for granted without saying it.

Each is a thing that could make a failing step true, such as "A and B commute". It is plausible
if it is the convention, or if the words near the step point to it.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from symkf.manuscripts.checking.instances import Instance, Setting
from symkf.manuscripts.inference import cues
from symkf.manuscripts.inference.guesses import names_outside_means
from symkf.manuscripts.inference.traits import OTHER_KINDS, SYMMETRIC_KINDS, Trait
from symkf.manuscripts.inference.usage import Use
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import is_scalar

Test = Callable[[Name, Instance], bool]

_OF_MATRICES = {"inverse", "kronecker", "vec", "trace", "det", "skew", "diag", "identity"}
_STRUCTURES = {Trait.ROTATION, Trait.ORTHONORMAL, Trait.IDEMPOTENT, Trait.UNIT}
"""What a noun such as "bearing" or "centring matrix" may imply."""
_SCALAR_CAPITALS = {"T", "N", r"\Delta"}
_SYMMETRIC_LETTERS = {"P", "Q", "R", "S", "V", "W", r"\Sigma", r"\Lambda", r"\Omega"}
_ORTHOGONAL_LETTERS = {"Q", "R", "U", "V"}
_DIAGONAL_LETTERS = {"D", r"\Lambda"}
_NOISE_LETTERS = {
    *"euvw",
    r"\epsilon",
    r"\varepsilon",
    r"\eta",
    r"\xi",
    r"\nu",
    r"\omega",
    r"\zeta",
}


@dataclass(frozen=True)
class Allowance:
    code: str
    trait: Trait
    plural: str
    """Ends the sentence "It holds if A and B …"."""
    applies: Test
    is_conventional: Test
    words: re.Pattern[str] | None = None
    """Near the step, these make it plausible for any symbol."""
    combines: bool = False
    """Whether it is mild enough to be granted together with others."""


def _is_matrix(name: Name, instance: Instance) -> bool:
    role = instance.roles[name].form.role
    return (
        role == Trait.MATRIX and bool(name.letter) and not is_scalar(instance.shapes.of_name[name])
    )


def _is_free_matrix(name: Name, instance: Instance) -> bool:
    said = instance.evidence.known(name).stated
    return _is_matrix(name, instance) and Trait.GENERAL not in said and Trait.SKEW not in said


def _may_be_scalar(name: Name, instance: Instance) -> bool:
    return bool(name.letter) and not name.bold and instance.roles[name].form.role != Trait.SCALAR


def _looks_scalar(name: Name, instance: Instance) -> bool:
    evidence = instance.evidence
    if Use.ARRAY in evidence.uses(name) or evidence.known(name).sized:
        return False
    if not name.is_capital or name.letter in _SCALAR_CAPITALS or not name.letter:
        return True
    is_far_from_matrices = not any(
        evidence.is_close(other, use)
        for other in instance.names
        for use in (Use.ARRAY, Use.APPLIED)
    )
    has_matrix_operators = any(side.ops & _OF_MATRICES for side in instance.sides)
    return (is_far_from_matrices and not has_matrix_operators) or evidence.leans_to_scalar(name)


def _letter_in(letters: set[str], *traits: Trait) -> Test:
    def test(name: Name, instance: Instance) -> bool:
        known = instance.evidence.known(name).traits
        return name.letter in letters or not known.isdisjoint(traits)

    return test


def _looks_symmetric(name: Name, instance: Instance) -> bool:
    evidence = instance.evidence
    known = evidence.known(name).traits
    if name.is_cross or known & OTHER_KINDS - {Trait.GENERAL}:
        return False
    is_used_so = evidence.distance(name, Use.COVARIANCE) < float("inf")
    return name.letter in _SYMMETRIC_LETTERS or is_used_so or bool(known & SYMMETRIC_KINDS)


def _may_be_orthogonal(name: Name, instance: Instance) -> bool:
    is_covariance = (
        instance.traits[name] & SYMMETRIC_KINDS and name.letter not in _ORTHOGONAL_LETTERS
    )
    return _is_free_matrix(name, instance) and not is_covariance


def _looks_orthogonal(name: Name, instance: Instance) -> bool:
    evidence = instance.evidence
    if evidence.known(name).traits & {Trait.ORTHOGONAL, Trait.ORTHONORMAL, Trait.ROTATION}:
        return True
    return name.letter in _ORTHOGONAL_LETTERS and Use.COVARIANCE not in evidence.uses(name)


def _is_hatted_beside_a_rotation(name: Name, instance: Instance) -> bool:
    """In the geometry of rotations, a hat makes the matrix of a cross product."""
    has_rotation = any(Trait.ROTATION in instance.evidence.known(n).traits for n in instance.names)
    return has_rotation and name.base.startswith(r"\hat")


def _is_vector(name: Name, instance: Instance) -> bool:
    rows, columns = instance.shapes.of_name[name]
    return columns.is_one and not rows.is_one


def _is_random(name: Name, instance: Instance) -> bool:
    return name in instance.random


def _may_be_centred(name: Name, instance: Instance) -> bool:
    """Not if the right side keeps its mean, which the author would then have dropped."""

    def keeps(expr: Expr) -> bool:
        is_its_mean = expr.op == "mean" and expr.args[0].data == name
        return is_its_mean or any(map(keeps, expr.args))

    return name in instance.random and not keeps(instance.claim.right)


def _is_noise(name: Name, instance: Instance) -> bool:
    is_deviation = name.base.startswith((r"\tilde", r"\delta", r"\Delta"))
    return is_deviation or _letter_in(_NOISE_LETTERS, Trait.CENTRED)(name, instance)


def _may_be_constant(name: Name, instance: Instance) -> bool:
    """The author has taken it out of a mean, and does not call it random."""
    is_said_random = Trait.RANDOM in instance.evidence.known(name).stated
    return (
        name in instance.random
        and not is_said_random
        and name in names_outside_means(*instance.sides)
    )


def _is_a_scalar(name: Name, instance: Instance) -> bool:
    return is_scalar(instance.shapes.of_name[name])


def _always(*_: object) -> bool:
    return True


# fmt: off
ALLOWANCES = [
    Allowance("if-symmetric", Trait.SYMMETRIC, "are symmetric", _is_free_matrix, _looks_symmetric,
              cues.SYMMETRY, combines=True),
    Allowance("if-positive", Trait.POSITIVE, "are positive", _is_a_scalar, _always, combines=True),
    Allowance("if-constant", Trait.CONSTANT, "are not random", _may_be_constant, _always,
              combines=True),
    Allowance("if-independent", Trait.INDEPENDENT, "are independent", _is_random, _always,
              combines=True),
    Allowance("if-zero-mean", Trait.CENTRED, "have mean zero", _may_be_centred, _is_noise,
              cues.ZERO_MEAN, combines=True),
    Allowance("if-unit-length", Trait.UNIT, "have length 1", _is_vector,
              _letter_in({"u", "e", "n", "q"}, Trait.UNIT), cues.UNIT_LENGTH),
    Allowance("if-orthogonal", Trait.ROTATION, "are orthogonal", _may_be_orthogonal,
              _looks_orthogonal, cues.ORTHOGONALITY),
    Allowance("if-orthogonal", Trait.ORTHONORMAL, "have orthonormal columns", _may_be_orthogonal,
              _looks_orthogonal, cues.ORTHOGONALITY),
    Allowance("if-skew", Trait.SKEW, "are skew-symmetric", _is_matrix, _is_hatted_beside_a_rotation,
              cues.HAT_MAP),
    Allowance("if-idempotent", Trait.IDEMPOTENT, "are projections", _is_free_matrix,
              _letter_in({r"\Pi", "E"}, Trait.IDEMPOTENT), cues.PROJECTION),
    Allowance("if-commuting", Trait.COMMUTING, "commute", _is_free_matrix, _letter_in(set()),
              cues.COMMUTING),
    Allowance("if-diagonal", Trait.DIAGONAL, "are diagonal", _is_free_matrix,
              _letter_in(_DIAGONAL_LETTERS, Trait.DIAGONAL), cues.COMMUTING),
    Allowance("if-scalar", Trait.SCALAR, "are scalars", _may_be_scalar, _looks_scalar,
              cues.SCALARS),
]
# fmt: on


def granting(setting: Setting, names: list[Name], trait: Trait) -> Setting:
    return replace(setting, granted=setting.granted | {(name.family, trait) for name in names})


def candidates(allowance: Allowance, instance: Instance) -> list[Name]:
    return [
        name
        for name in instance.names
        if allowance.applies(name, instance) and allowance.trait not in instance.traits[name]
    ]


def plausible_groups(allowance: Allowance, instance: Instance, nearby: str) -> Iterator[list[Name]]:
    """The sets of symbols of which the author may well have meant it, the likeliest first."""
    names = candidates(allowance, instance)
    conventional = [name for name in names if allowance.is_conventional(name, instance)]
    if allowance.words and allowance.words.search(nearby):
        pointed = names
    else:
        unclear = (
            {Trait.UNKNOWN, Trait.NAMED} if allowance.trait in _STRUCTURES else {Trait.UNKNOWN}
        )
        unexplained = (
            n for n in names if not unclear.isdisjoint(instance.evidence.known(n).stated)
        )
        pointed = list(dict.fromkeys([*conventional, *unexplained]))
    singles = [[name] for name in pointed[:4]] if not allowance.combines else []
    for group in dict.fromkeys(map(tuple, (conventional, pointed, *singles))):
        if group:
            yield list(group)


def lenient(instance: Instance, nearby: str) -> Setting:
    """The instance's setting, with all the mild and plausible allowances together."""
    setting = replace(instance.setting, mirrors=any(n.is_cross for n in instance.names))
    if instance.size_letters or instance.floating_sizes():
        setting = replace(setting, size=0, equal_sizes=True)
    for allowance in ALLOWANCES:
        if allowance.combines and allowance.trait != Trait.POSITIVE:
            names = [
                n for n in candidates(allowance, instance) if allowance.is_conventional(n, instance)
            ]
            if allowance.trait == Trait.CENTRED and cues.ZERO_MEAN.search(nearby):
                names = candidates(allowance, instance)
            setting = granting(setting, names, allowance.trait)
    return setting


def in_words(setting: Setting, instance: Instance) -> tuple[str, str]:
    """The name of what a setting grants, and a clause such as "A and B commute"."""
    codes, clauses = [], []
    for allowance in ALLOWANCES:
        granted = (n for n in instance.names if (n.family, allowance.trait) in setting.granted)
        names = list(dict.fromkeys(instance.as_written(name).key for name in granted))
        if names:
            listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
            trait = Trait.ORTHOGONAL if allowance.trait == Trait.ROTATION else allowance.trait
            ending = f"is {trait.value}" if len(names) == 1 else allowance.plural
            codes.append(allowance.code)
            clauses.append(f"{listed} {ending}")
    for name in sorted(instance.mirrored):
        codes.append("if-transposed")
        clauses.append(f"{name.key} is the transpose of {name.mirrored.key}")
    if setting.equal_sizes and not codes:
        codes.append("if-square")
        clauses.append("its matrices are all of one size")
    return (codes[0] if codes else ""), ", and ".join(clauses)
