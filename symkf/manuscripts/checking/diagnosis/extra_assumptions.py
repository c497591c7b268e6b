"""Assumptions that an author may have taken for granted without stating them.

Each could make a failing step true, as "A and B commute" could. An assumption is plausible if it is
the convention for those symbols, or if the words near the step suggest it.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from symkf.manuscripts.checking.substitution.prepared_claim import EvaluationOptions, PreparedClaim
from symkf.manuscripts.findings import listed
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.guesses import names_outside_means
from symkf.manuscripts.inference.properties import (
    ORTHOGONAL_KINDS,
    OTHER_KINDS,
    SYMMETRIC_KINDS,
    Property,
)
from symkf.manuscripts.inference.usage import Usage
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sizes import is_scalar

SymbolTest = Callable[[Name, PreparedClaim], bool]

_OF_MATRICES = {"inverse", "kronecker", "vec", "trace", "det", "skew", "diag", "identity"}
_STRUCTURES = {Property.ROTATION, Property.ORTHONORMAL, Property.IDEMPOTENT, Property.UNIT}
"""The properties that a noun such as "bearing" or "centring matrix" may imply."""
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
class ExtraAssumption:
    """A property that some symbols might have, and the step's code if it holds only then."""

    code: str
    prop: Property
    plural: str
    """The end of the sentence "It holds if A and B …"."""
    applies: SymbolTest
    """Whether a symbol could have the property at all."""
    is_conventional: SymbolTest
    """Whether a symbol's name or use suggests the property."""
    words: re.Pattern[str] | None = None
    """Words that, near the step, make the property plausible for any symbol."""
    combines: bool = False
    """Whether the assumption is mild enough to be made together with others."""


def _is_matrix(name: Name, prepared: PreparedClaim) -> bool:
    role = prepared.roles[name].hint.role
    return (
        role == Property.MATRIX
        and bool(name.letter)
        and not is_scalar(prepared.shapes.of_name[name])
    )


def _is_unrestricted_matrix(name: Name, prepared: PreparedClaim) -> bool:
    """Whether it is a matrix that is not said to be general or skew-symmetric."""
    said = prepared.evidence.known(name).stated
    return _is_matrix(name, prepared) and Property.GENERAL not in said and Property.SKEW not in said


def _may_be_scalar(name: Name, prepared: PreparedClaim) -> bool:
    return bool(name.letter) and not name.bold and prepared.roles[name].hint.role != Property.SCALAR


def _looks_scalar(name: Name, prepared: PreparedClaim) -> bool:
    evidence = prepared.evidence
    if Usage.ARRAY in evidence.uses(name) or evidence.known(name).sized:
        return False
    if not name.is_capital or name.letter in _SCALAR_CAPITALS or not name.letter:
        return True
    is_far_from_matrices = not any(
        evidence.is_close(other, use)
        for other in prepared.names
        for use in (Usage.ARRAY, Usage.APPLIED)
    )
    has_matrix_operators = any(side.ops & _OF_MATRICES for side in prepared.sides)
    return (is_far_from_matrices and not has_matrix_operators) or evidence.leans_to_scalar(name)


def _letter_in(letters: set[str], *properties: Property) -> SymbolTest:
    """A test for a symbol that has one of these letters, or is said to have such a property."""

    def test(name: Name, prepared: PreparedClaim) -> bool:
        known = prepared.evidence.known(name).properties
        return name.letter in letters or not known.isdisjoint(properties)

    return test


def _looks_symmetric(name: Name, prepared: PreparedClaim) -> bool:
    evidence = prepared.evidence
    known = evidence.known(name).properties
    if name.is_cross or known & (OTHER_KINDS - {Property.GENERAL}):
        return False
    is_used_so = evidence.distance(name, Usage.COVARIANCE) < float("inf")
    return name.letter in _SYMMETRIC_LETTERS or is_used_so or bool(known & SYMMETRIC_KINDS)


def _may_be_orthogonal(name: Name, prepared: PreparedClaim) -> bool:
    is_covariance = (
        prepared.properties[name] & SYMMETRIC_KINDS and name.letter not in _ORTHOGONAL_LETTERS
    )
    return _is_unrestricted_matrix(name, prepared) and not is_covariance


def _looks_orthogonal(name: Name, prepared: PreparedClaim) -> bool:
    evidence = prepared.evidence
    if evidence.known(name).properties & ORTHOGONAL_KINDS:
        return True
    return name.letter in _ORTHOGONAL_LETTERS and Usage.COVARIANCE not in evidence.uses(name)


def _is_hatted_beside_a_rotation(name: Name, prepared: PreparedClaim) -> bool:
    """In the geometry of rotations, a hat makes the matrix of a cross product."""
    has_rotation = any(
        Property.ROTATION in prepared.evidence.known(n).properties for n in prepared.names
    )
    return has_rotation and name.base.startswith(r"\hat")


def _is_vector(name: Name, prepared: PreparedClaim) -> bool:
    rows, columns = prepared.shapes.of_name[name]
    return columns.is_one and not rows.is_one


def _is_random(name: Name, prepared: PreparedClaim) -> bool:
    return name in prepared.random


def _may_be_centred(name: Name, prepared: PreparedClaim) -> bool:
    """Whether a symbol is random, and the author has not kept its mean on the right side."""

    def keeps(expr: Expr) -> bool:
        is_its_mean = expr.op == "mean" and expr.args[0].data == name
        return is_its_mean or any(map(keeps, expr.args))

    return name in prepared.random and not keeps(prepared.claim.right)


def _is_noise(name: Name, prepared: PreparedClaim) -> bool:
    is_deviation = name.base.startswith((r"\tilde", r"\delta", r"\Delta"))
    return is_deviation or _letter_in(_NOISE_LETTERS, Property.CENTRED)(name, prepared)


def _may_be_constant(name: Name, prepared: PreparedClaim) -> bool:
    """Whether the author has moved a symbol out of a mean, and does not call it random."""
    is_said_random = Property.RANDOM in prepared.evidence.known(name).stated
    return (
        name in prepared.random
        and not is_said_random
        and name in names_outside_means(*prepared.sides)
    )


def _is_a_scalar(name: Name, prepared: PreparedClaim) -> bool:
    return is_scalar(prepared.shapes.of_name[name])


def _always(*_: object) -> bool:
    return True


EXTRA_ASSUMPTIONS = [
    ExtraAssumption(
        "if-symmetric",
        Property.SYMMETRIC,
        "are symmetric",
        _is_unrestricted_matrix,
        _looks_symmetric,
        keywords.SYMMETRY,
        combines=True,
    ),
    ExtraAssumption(
        "if-positive", Property.POSITIVE, "are positive", _is_a_scalar, _always, combines=True
    ),
    ExtraAssumption(
        "if-constant", Property.CONSTANT, "are not random", _may_be_constant, _always, combines=True
    ),
    ExtraAssumption(
        "if-independent",
        Property.INDEPENDENT,
        "are independent",
        _is_random,
        _always,
        combines=True,
    ),
    ExtraAssumption(
        "if-zero-mean",
        Property.CENTRED,
        "have mean zero",
        _may_be_centred,
        _is_noise,
        keywords.ZERO_MEAN,
        combines=True,
    ),
    ExtraAssumption(
        "if-unit-length",
        Property.UNIT,
        "have length 1",
        _is_vector,
        _letter_in({"u", "e", "n", "q"}, Property.UNIT),
        keywords.UNIT_LENGTH,
    ),
    ExtraAssumption(
        "if-orthogonal",
        Property.ROTATION,
        "are orthogonal",
        _may_be_orthogonal,
        _looks_orthogonal,
        keywords.ORTHOGONALITY,
    ),
    ExtraAssumption(
        "if-orthogonal",
        Property.ORTHONORMAL,
        "have orthonormal columns",
        _may_be_orthogonal,
        _looks_orthogonal,
        keywords.ORTHOGONALITY,
    ),
    ExtraAssumption(
        "if-skew",
        Property.SKEW,
        "are skew-symmetric",
        _is_matrix,
        _is_hatted_beside_a_rotation,
        keywords.HAT_MAP,
    ),
    ExtraAssumption(
        "if-idempotent",
        Property.IDEMPOTENT,
        "are projections",
        _is_unrestricted_matrix,
        _letter_in({r"\Pi", "E"}, Property.IDEMPOTENT),
        keywords.PROJECTION,
    ),
    ExtraAssumption(
        "if-commuting",
        Property.COMMUTING,
        "commute",
        _is_unrestricted_matrix,
        _letter_in(set()),
        keywords.COMMUTING,
    ),
    ExtraAssumption(
        "if-diagonal",
        Property.DIAGONAL,
        "are diagonal",
        _is_unrestricted_matrix,
        _letter_in(_DIAGONAL_LETTERS, Property.DIAGONAL),
        keywords.COMMUTING,
    ),
    ExtraAssumption(
        "if-scalar", Property.SCALAR, "are scalars", _may_be_scalar, _looks_scalar, keywords.SCALARS
    ),
]


def granting(options: EvaluationOptions, names: list[Name], prop: Property) -> EvaluationOptions:
    """The options, with the added assumption that these symbols have a property."""
    return replace(options, granted=options.granted | {(name.family, prop) for name in names})


def candidates(extra: ExtraAssumption, prepared: PreparedClaim) -> list[Name]:
    """The symbols that could have the property, and are not yet assumed to."""
    return [
        name
        for name in prepared.names
        if extra.applies(name, prepared) and extra.prop not in prepared.properties[name]
    ]


def plausible_groups(
    extra: ExtraAssumption, prepared: PreparedClaim, nearby: str
) -> Iterator[list[Name]]:
    """The sets of symbols for which the assumption is plausible, the likeliest first."""
    names = candidates(extra, prepared)
    conventional = [name for name in names if extra.is_conventional(name, prepared)]
    if extra.words and extra.words.search(nearby):
        suggested = names
    else:
        unclear = {Property.UNKNOWN}
        if extra.prop in _STRUCTURES:
            unclear.add(Property.NAMED)
        unexplained = (
            n for n in names if not unclear.isdisjoint(prepared.evidence.known(n).stated)
        )
        suggested = list(dict.fromkeys([*conventional, *unexplained]))
    groups = [conventional, suggested]
    if not extra.combines:
        groups += [[name] for name in suggested[:4]]
    for group in dict.fromkeys(map(tuple, groups)):
        if group:
            yield list(group)


def lenient(prepared: PreparedClaim, nearby: str) -> EvaluationOptions:
    """A claim's options, with every assumption added that is both mild and plausible."""
    options = replace(prepared.options, mirrors=any(n.is_cross for n in prepared.names))
    if prepared.size_letters or prepared.floating_sizes():
        options = replace(options, size=0, equal_sizes=True)
    for extra in EXTRA_ASSUMPTIONS:
        if extra.combines and extra.prop != Property.POSITIVE:
            names = [n for n in candidates(extra, prepared) if extra.is_conventional(n, prepared)]
            if extra.prop == Property.CENTRED and keywords.ZERO_MEAN.search(nearby):
                names = candidates(extra, prepared)
            options = granting(options, names, extra.prop)
    return options


def in_words(options: EvaluationOptions, prepared: PreparedClaim) -> tuple[str, str]:
    """The code for the options' extra assumptions, and a clause such as "A and B commute"."""
    codes = []
    clauses = []
    for extra in EXTRA_ASSUMPTIONS:
        granted = (n for n in prepared.names if (n.family, extra.prop) in options.granted)
        names = list(dict.fromkeys(prepared.as_written(name).key for name in granted))
        if names:
            prop = Property.ORTHOGONAL if extra.prop == Property.ROTATION else extra.prop
            ending = f"is {prop.value}" if len(names) == 1 else extra.plural
            codes.append(extra.code)
            clauses.append(f"{listed(names)} {ending}")
    for name in sorted(prepared.mirrored):
        codes.append("if-transposed")
        clauses.append(f"{name.key} is the transpose of {name.mirrored.key}")
    if options.equal_sizes and not codes:
        codes.append("if-square")
        clauses.append("its matrices are all of one size")
    return (codes[0] if codes else ""), ", and ".join(clauses)
