"""What a step may assume of its symbols: what the text states, and what convention implies.

A guess is made only where an author would take it for granted, and never against the author's
words.
"""

from collections.abc import Callable, Iterator, Sequence

from symkf.manuscripts.inference.properties import (
    OTHER_KINDS,
    ROLES,
    SYMMETRIC_KINDS,
    Assumption,
    Property,
)
from symkf.manuscripts.inference.roles import SymbolEvidence
from symkf.manuscripts.inference.usage import Usage
from symkf.manuscripts.syntax.expressions import Expr, walk
from symkf.manuscripts.syntax.names import Name

Meaning = Callable[[Name], Expr | None]
"""Gives a symbol's formula, unfolded, or None if the symbol has no formula."""

_COVARIANCE_LETTERS = {"P", "Q", "R", "S", r"\Sigma"}
_CONSTANT_LETTERS = {
    *"abcmnkt",
    r"\mu",
    r"\sigma",
    r"\lambda",
    r"\alpha",
    r"\beta",
    r"\gamma",
    r"\rho",
    r"\phi",
    r"\pi",
}
_NOT_ASSUMED = ROLES | {
    Property.GENERAL,
    Property.UNKNOWN,
    Property.NAMED,
    Property.DISCRETE,
    Property.COMPLEX,
    Property.RANDOM,
    Property.TRIANGULAR,
    Property.SINGULAR,
}
"""The properties that never become assumptions, even if they are stated."""
_OF_MOMENTS = {Property.CONSTANT, Property.CENTRED, Property.INDEPENDENT}
"""The properties that matter only in a step that has means."""
_OF_SMALL_LETTERS = {Property.POSITIVE, Property.UNIT}


def assumptions(
    sides: Sequence[Expr], evidence: SymbolEvidence, meaning: Meaning
) -> list[Assumption]:
    """All that may be assumed of the symbols in these sides."""
    parts = list(walk(*sides))
    names = list(dict.fromkeys(part.data for part in parts if isinstance(part.data, Name)))
    means = [part for part in parts if part.op == "mean"]
    found: list[Assumption] = []
    for name in names:
        found += _stated(name, evidence, has_means=bool(means))
        if _is_covariance(name, evidence, meaning(name)):
            found.append(Assumption(name, _as_a_covariance(name, evidence)))
        elif _is_scalar_capital(name, evidence):
            found.append(Assumption(name, Property.SCALAR))
        elif name.letter == r"\sigma" and not name.bold:
            found.append(Assumption(name, Property.POSITIVE))
    stated = {each.name for each in found if each.prop == Property.CONSTANT}
    constants = _constants(names, means, names_outside_means(*sides), evidence, meaning)
    return found + [Assumption(name, Property.CONSTANT) for name in constants if name not in stated]


def _stated(name: Name, evidence: SymbolEvidence, *, has_means: bool) -> Iterator[Assumption]:
    """The assumptions that come from what the text or the user says of a symbol."""
    stated = evidence.known(name).stated
    is_matrix = name.is_capital or Property.MATRIX in stated
    for prop, source in stated.items():
        if prop == Property.SCALAR and is_matrix and Usage.ARRAY not in evidence.uses(name):
            yield Assumption(name, prop, source)
        elif prop == Property.COVARIANCE and name.is_cross:
            continue  # "The covariance P_xz" is a cross-covariance.
        elif prop == Property.COVARIANCE and is_matrix:
            yield Assumption(name, _as_a_covariance(name, evidence), source)
        elif prop in _OF_MOMENTS:
            if has_means:
                yield Assumption(name, prop, source)
        elif prop not in _NOT_ASSUMED and (is_matrix or prop in _OF_SMALL_LETTERS):
            yield Assumption(name, prop, source)


def _as_a_covariance(name: Name, evidence: SymbolEvidence) -> Property:
    """A covariance is taken to have an inverse, unless the text says that it is singular."""
    is_singular = Property.SINGULAR in evidence.known(name).properties
    return Property.SEMIDEFINITE if is_singular else Property.COVARIANCE


def _decides_symmetry(name: Name, meaning: Expr) -> bool:
    """Whether a symbol's formula settles its symmetry, so that no guess is needed.

    A formula that cannot be evaluated does not. Nor does a recursion, which needs a starting value.
    """
    is_recursion = any(other.base == name.base for other in meaning.names)
    return meaning.ops.isdisjoint({"mean", "covariance", "opaque"}) and not is_recursion


def _is_covariance(name: Name, evidence: SymbolEvidence, meaning: Expr | None) -> bool:
    """Whether to guess that a symbol is a covariance, from its use or from its letter."""
    known = evidence.known(name)
    uses = evidence.uses(name)
    is_described = not (SYMMETRIC_KINDS | {Property.SCALAR, Property.VECTOR}).isdisjoint(
        known.stated
    )
    if not name.is_capital or is_described or known.properties & OTHER_KINDS or name.arguments:
        return False
    if known.sized and known.sized.sizes and len(set(known.sized.sizes)) > 1:
        return False
    is_a_block = name.is_cross and Usage.COVARIANCE not in evidence.own_uses(name)
    if is_a_block or Usage.TRANSPOSED in uses or Usage.SCALAR in uses:
        return False
    if meaning is not None and _decides_symmetry(name, meaning):
        return False
    if Usage.COVARIANCE in uses or known.properties & SYMMETRIC_KINDS:
        return True
    if evidence.is_close(name, Usage.TRANSPOSED):
        return False
    is_used_so = evidence.distance(name, Usage.COVARIANCE) < evidence.distance(
        name, Usage.TRANSPOSED
    )
    is_named_so = name.base.removeprefix(r"\hat{").removesuffix("}") in _COVARIANCE_LETTERS
    return is_used_so or (is_named_so and not evidence.leans_to_scalar(name))


def _is_scalar_capital(name: Name, evidence: SymbolEvidence) -> bool:
    """Whether to guess that a capital letter is a scalar, and not a matrix."""
    known = evidence.known(name)
    uses = evidence.uses(name)
    if not name.is_capital or name.bold or known.sized or not ROLES.isdisjoint(known.stated):
        return False
    if uses & {Usage.ARRAY, Usage.SCALAR} or evidence.is_close(name, Usage.ARRAY):
        return False
    is_used_so = evidence.is_close(name, Usage.SCALAR) and not evidence.is_close(
        name, Usage.APPLIED
    )
    return evidence.symbol_table.arrays_are_bold or is_used_so or Property.SCALAR in known.elsewhere


def names_outside_means(*sides: Expr) -> set[Name]:
    found: set[Name] = set()
    waiting = list(sides)
    seen = set(sides)
    while waiting:
        part = waiting.pop()
        if isinstance(part.data, Name):
            found.add(part.data)
        new = set() if part.op == "mean" else set(part.args) - seen
        seen |= new
        waiting += new
    return found


def _constants(
    names: list[Name],
    means: list[Expr],
    outside: set[Name],
    evidence: SymbolEvidence,
    meaning: Meaning,
) -> list[Name]:
    """The symbols inside a mean that are guessed not to be random."""

    def looks_constant(name: Name) -> bool:
        if Property.RANDOM in evidence.known(name).properties or r"\hat" in name.base:
            return False
        return name.is_capital or name.letter in _CONSTANT_LETTERS or r"\bar" in name.base

    def is_constant(name: Name) -> bool:
        formula = meaning(name)
        return looks_constant(name) and (not formula or all(map(looks_constant, formula.names)))

    averaged = frozenset[Name]().union(*(mean.names for mean in means))
    constants = [name for name in names if name in averaged and is_constant(name)]
    for mean in means:  # Nobody takes the mean of a constant, so something in it is random.
        if mean.names.issubset(constants):
            varying = (mean.names - outside) or mean.names
            constants = [name for name in constants if name not in varying]
    # If one of X, Y and Z is a random variable, then the others are too.
    if any(name.letter in ("X", "Y", "Z") for name in averaged.difference(constants)):
        return [name for name in constants if name.letter not in ("X", "Y", "Z")]
    return constants
