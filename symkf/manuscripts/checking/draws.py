"""Random values for the free symbols. The same name and seed always give the same value."""

import random
from decimal import Decimal, getcontext
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from symkf.manuscripts.inference.traits import SYMMETRIC_KINDS, Trait
from symkf.manuscripts.syntax import decimals, value_rules
from symkf.manuscripts.syntax.decimals import Matrix


class Style(Enum):
    """Where the scalars lie. A formula may be defined in only one of these ranges."""

    SMALL = auto()
    """Between 0 and 1."""
    SIGNED = auto()
    LARGE = auto()
    """Above 1."""
    ROUND = auto()
    """Small whole numbers, for a counterexample that a reader can check."""
    HALVES = auto()
    """The same, with scalars such as 0.5."""


_ROUND_SCALARS = {Style.ROUND: ("1", "2", "3"), Style.HALVES: ("0.5", "0.2", "0.25", "-1", "-0.5")}
_RANGES = {Style.SMALL: (0.1, 0.9), Style.SIGNED: (0.1, 2.5), Style.LARGE: (1.1, 2.9)}
_ORTHOGONAL = {Trait.ORTHOGONAL, Trait.ORTHONORMAL, Trait.ROTATION}
_NOT_OF_ANY_SCALAR = {*_ORTHOGONAL, Trait.UNIT, Trait.SKEW, Trait.IDEMPOTENT}


def draw(seed: str, shape: tuple[int, int], traits: frozenset[Trait], style: Style) -> Matrix:
    return _draw(seed, shape, traits, style, getcontext().prec)


@lru_cache(maxsize=1 << 12)
def _draw(
    seed: str, shape: tuple[int, int], traits: frozenset[Trait], style: Style, _digits: int
) -> Matrix:
    source = random.Random(seed)
    if shape == (1, 1):
        if style in _ROUND_SCALARS and traits & _NOT_OF_ANY_SCALAR:
            raise decimals.NoValueError  # A counterexample must not give a rotation the value 3.
        return decimals.scalar(_scalar(source, traits, style))
    matrix = _entries(source, shape, style)
    if Trait.UNIT in traits and 1 in shape:
        return value_rules.quotient(matrix, value_rules.norm(matrix))
    if traits & _ORTHOGONAL:
        return _orthogonal(source, shape, traits, style)
    return _square(source, matrix, traits, style) if shape[0] == shape[1] else matrix


def _scalar(source: random.Random, traits: frozenset[Trait], style: Style) -> Decimal:
    if style in _ROUND_SCALARS:
        value = Decimal(source.choice(_ROUND_SCALARS[style]))
    else:
        value = Decimal(f"{source.uniform(*_RANGES[style]):.9f}")
        value *= source.choice((-1, -1, 1)) if style == Style.SIGNED else 1
    is_positive = traits & (SYMMETRIC_KINDS - {Trait.SYMMETRIC} | {Trait.POSITIVE})
    return abs(value) if is_positive else value


def _entries(source: random.Random, shape: tuple[int, int], style: Style) -> Matrix:
    count = shape[0] * shape[1]
    if style in _ROUND_SCALARS:
        entries = [Decimal(source.choice((0, 1, 1, 2, -1))) for _ in range(count)]
    else:
        entries = [Decimal(f"{source.uniform(-1, 1):.9f}") for _ in range(count)]
    return np.array(entries, dtype=object).reshape(shape)


def _orthogonal(
    source: random.Random, shape: tuple[int, int], traits: frozenset[Trait], style: Style
) -> Matrix:
    """Cayley's transform of a skew matrix is a rotation. Its first columns are orthonormal."""
    size = shape[0]
    if shape[1] > size:
        raise decimals.NoValueError
    entries = np.triu(_entries(source, (size, size), style), 1)
    skew, identity = entries - entries.T, decimals.identity(size)
    rotation = decimals.inverse(identity - skew) @ (identity + skew)
    if Trait.ROTATION not in traits and style == Style.SIGNED:
        rotation[0] *= -1
    return np.asarray(rotation[:, : shape[1]])


def _square(
    source: random.Random, matrix: Matrix, traits: frozenset[Trait], style: Style
) -> Matrix:
    size = len(matrix)
    identity = decimals.identity(size)
    if Trait.IDEMPOTENT in traits:
        basis = matrix[:, 1:]
        dual = basis if traits & SYMMETRIC_KINDS else _entries(source, basis.shape, style)
        return value_rules.product(basis, decimals.inverse(dual.T @ basis), dual.T)
    if Trait.COMMUTING in traits:  # All the polynomials in one matrix commute.
        common = _entries(random.Random(0), matrix.shape, style)
        common = common @ common.T if traits & SYMMETRIC_KINDS else common
        a, b, c = (abs(_scalar(source, traits, style)) for _ in range(3))
        return value_rules.total(identity * a, common * b, common @ common * c)
    if Trait.SKEW in traits:
        return matrix - matrix.T
    if traits & SYMMETRIC_KINDS == {Trait.SYMMETRIC} and style == Style.SIGNED:
        matrix = matrix + matrix.T
    elif traits & SYMMETRIC_KINDS or (Trait.DIAGONAL in traits and style != Style.SIGNED):
        matrix = matrix @ matrix.T + identity
    return matrix * identity if Trait.DIAGONAL in traits else matrix
