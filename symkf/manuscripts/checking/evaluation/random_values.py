"""Random values for the free symbols. The same name and seed always give the same value."""

import random
from decimal import Decimal, getcontext
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from symkf.manuscripts.inference.properties import ORTHOGONAL_KINDS, SYMMETRIC_KINDS, Property
from symkf.manuscripts.syntax import decimals, value_rules
from symkf.manuscripts.syntax.decimals import Matrix


class ValueRange(Enum):
    """The range from which scalars are drawn. A formula may be defined in only one of them."""

    SMALL = auto()
    """Between 0 and 1."""
    SIGNED = auto()
    """Of either sign, and mostly negative."""
    LARGE = auto()
    """Above 1."""
    ROUND = auto()
    """Small whole numbers, for a counterexample that a reader can check."""
    HALVES = auto()
    """Small whole numbers in matrices, and scalars such as 0.5."""


_ROUND_SCALARS = {
    ValueRange.ROUND: ("1", "2", "3"),
    ValueRange.HALVES: ("0.5", "0.2", "0.25", "-1", "-0.5"),
}
_RANGES = {
    ValueRange.SMALL: (0.1, 0.9),
    ValueRange.SIGNED: (0.1, 2.5),
    ValueRange.LARGE: (1.1, 2.9),
}
_POSITIVE = {Property.POSITIVE, Property.DEFINITE, Property.SEMIDEFINITE, Property.COVARIANCE}
_NOT_OF_ANY_SCALAR = {*ORTHOGONAL_KINDS, Property.UNIT, Property.SKEW, Property.IDEMPOTENT}
"""The properties that an arbitrary round scalar does not have."""


def draw(
    seed: str, shape: tuple[int, int], properties: frozenset[Property], value_range: ValueRange
) -> Matrix:
    """A random matrix with the given properties. The precision is part of the cache's key."""
    return _draw(seed, shape, properties, value_range, getcontext().prec)


@lru_cache(maxsize=1 << 12)
def _draw(
    seed: str,
    shape: tuple[int, int],
    properties: frozenset[Property],
    value_range: ValueRange,
    _digits: int,
) -> Matrix:
    source = random.Random(seed)
    if shape == (1, 1):
        if value_range in _ROUND_SCALARS and properties & _NOT_OF_ANY_SCALAR:
            raise decimals.NoValueError  # A counterexample must not give a rotation the value 3.
        return decimals.scalar(_scalar(source, properties, value_range))
    matrix = _entries(source, shape, value_range)
    if Property.UNIT in properties and 1 in shape:
        return value_rules.quotient(matrix, value_rules.norm(matrix))
    if properties & ORTHOGONAL_KINDS:
        return _orthogonal(source, shape, properties, value_range)
    return _square(source, matrix, properties, value_range) if shape[0] == shape[1] else matrix


def _scalar(
    source: random.Random, properties: frozenset[Property], value_range: ValueRange
) -> Decimal:
    if value_range in _ROUND_SCALARS:
        value = Decimal(source.choice(_ROUND_SCALARS[value_range]))
    else:
        value = Decimal(f"{source.uniform(*_RANGES[value_range]):.9f}")
        if value_range == ValueRange.SIGNED:
            value *= source.choice((-1, -1, 1))
    is_positive = properties & _POSITIVE
    return abs(value) if is_positive else value


def _entries(source: random.Random, shape: tuple[int, int], value_range: ValueRange) -> Matrix:
    count = shape[0] * shape[1]
    if value_range in _ROUND_SCALARS:
        entries = [Decimal(source.choice((0, 1, 1, 2, -1))) for _ in range(count)]
    else:
        entries = [Decimal(f"{source.uniform(-1, 1):.9f}") for _ in range(count)]
    return np.array(entries, dtype=object).reshape(shape)


def _orthogonal(
    source: random.Random,
    shape: tuple[int, int],
    properties: frozenset[Property],
    value_range: ValueRange,
) -> Matrix:
    """A matrix with orthonormal columns, from the Cayley transform of a skew matrix."""
    size = shape[0]
    if shape[1] > size:
        raise decimals.NoValueError
    entries = np.triu(_entries(source, (size, size), value_range), 1)
    skew = entries - entries.T
    identity = decimals.identity(size)
    rotation = decimals.inverse(identity - skew) @ (identity + skew)
    if Property.ROTATION not in properties and value_range == ValueRange.SIGNED:
        rotation[0] *= -1
    return np.asarray(rotation[:, : shape[1]])


def _square(
    source: random.Random, matrix: Matrix, properties: frozenset[Property], value_range: ValueRange
) -> Matrix:
    """Turn a square matrix of random entries into one with the given properties."""
    size = len(matrix)
    identity = decimals.identity(size)
    if Property.IDEMPOTENT in properties:
        basis = matrix[:, 1:]
        dual = basis if properties & SYMMETRIC_KINDS else _entries(source, basis.shape, value_range)
        return value_rules.product(basis, decimals.inverse(dual.T @ basis), dual.T)
    if Property.COMMUTING in properties:  # All the polynomials in one matrix commute.
        common = _entries(random.Random(0), matrix.shape, value_range)
        common = common @ common.T if properties & SYMMETRIC_KINDS else common
        a, b, c = (abs(_scalar(source, properties, value_range)) for _ in range(3))
        return value_rules.total(identity * a, common * b, common @ common * c)
    if Property.SKEW in properties:
        return matrix - matrix.T
    symmetric_kinds = properties & SYMMETRIC_KINDS
    is_signed = value_range == ValueRange.SIGNED
    if symmetric_kinds == {Property.SYMMETRIC} and is_signed:
        matrix = matrix + matrix.T
    elif symmetric_kinds or (Property.DIAGONAL in properties and not is_signed):
        matrix = matrix @ matrix.T + identity
    return matrix * identity if Property.DIAGONAL in properties else matrix
