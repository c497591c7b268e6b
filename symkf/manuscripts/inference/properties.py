"""The properties that a symbol can be said, or guessed, to have."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from symkf.manuscripts.syntax.names import Name


class Property(StrEnum):
    """Each value completes the sentence "A is …"."""

    SCALAR = "a scalar"
    VECTOR = "a vector"
    MATRIX = "a matrix"
    COMPLEX = "complex"

    GENERAL = "not taken to be symmetric"
    SYMMETRIC = "symmetric"
    SEMIDEFINITE = "positive semidefinite"
    COVARIANCE = "a covariance"
    DEFINITE = "positive definite"
    POSITIVE = "positive"
    SINGULAR = "singular"
    SKEW = "skew-symmetric"
    ORTHOGONAL = "orthogonal"
    ORTHONORMAL = "a matrix with orthonormal columns"
    ROTATION = "a rotation"
    DIAGONAL = "diagonal"
    TRIANGULAR = "triangular"
    IDEMPOTENT = "a projection"
    COMMUTING = "one of a family of matrices that commute"
    UNIT = "of length 1"

    RANDOM = "random"
    CONSTANT = "not random"
    CENTRED = "of mean zero"
    INDEPENDENT = "independent of the other random variables"

    DISCRETE = "restricted to a few values"
    NAMED = "called by a noun that was not understood"
    UNKNOWN = "described in words that were not understood"


ROLES = frozenset({Property.SCALAR, Property.VECTOR, Property.MATRIX})
SYMMETRIC_KINDS = frozenset(
    {Property.SYMMETRIC, Property.SEMIDEFINITE, Property.COVARIANCE, Property.DEFINITE}
)
ORTHOGONAL_KINDS = frozenset({Property.ORTHOGONAL, Property.ORTHONORMAL, Property.ROTATION})
OTHER_KINDS = frozenset(
    {
        Property.GENERAL,
        Property.SKEW,
        Property.ORTHOGONAL,
        Property.ORTHONORMAL,
        Property.ROTATION,
        Property.TRIANGULAR,
    }
)
"""A matrix that is said to be one of these is not guessed to be a covariance."""


class Assumption(NamedTuple):
    """A property under which a step is checked. `source` says where it is stated.

    A guess has an empty source.
    """

    name: Name
    prop: Property
    source: str = ""


@dataclass(frozen=True)
class Description:
    """What one sentence, one comment or the symbols file says of one symbol."""

    properties: frozenset[Property] = frozenset()
    sizes: tuple[str, str] | None = None
    """The names of its numbers of rows and of columns."""
    source: str = ""
    """Where it is said, such as "line 12"."""
    is_declared: bool = False
    """Whether the user declared it, so that it is certain and was not read from prose."""
