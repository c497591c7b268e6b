"""The values that an expression can have: scalars, vectors, matrices and rotations.

A vector or a matrix is a NumPy array of scalar expressions. Each operation here checks its sizes
and works out the entries, so the code after the parser sees only scalars.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import sympy

from symkf.base.errors import InputError
from symkf.symbolic import rotations, written
from symkf.symbolic.exact import Expr, real_value
from symkf.symbolic.functions import Power, Where
from symkf.symbolic.rotations import Rotation
from symkf.symbolic.size_limits import check_exponent, checked

Value: TypeAlias = Any
"""A scalar `Expr`, an array of them with one or two axes, or a `Rotation`."""

MAX_ENTRIES = 10_000


def is_scalar(value: Value) -> bool:
    return not isinstance(value, np.ndarray | Rotation)


def is_vector(value: Value, size: int | None = None) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 1 and size in (None, len(value))


def is_matrix(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2


def described(value: Value) -> str:
    """The value's kind and size in words, for messages."""
    if isinstance(value, Rotation):
        return "a rotation"
    if is_matrix(value):
        return "a {} x {} matrix".format(*value.shape)
    return f"a vector of {len(value)}" if is_vector(value) else "a scalar"


def scalars(value: Value) -> list[Expr]:
    if isinstance(value, Rotation):
        return value.parts
    return [value] if is_scalar(value) else list(value.flat)


def scalar(value: Value) -> Expr:
    if not is_scalar(value):
        raise InputError(f"expected a scalar, not {described(value)}")
    return value


def within_limits(value: Value) -> Value:
    for entry in scalars(value):
        checked(entry)
    return value


def listing(items: Sequence[Value]) -> Value:
    """[a, b, c]: a vector of scalars, or a matrix whose rows are vectors."""
    if not items:
        raise InputError("a list cannot be empty")
    kinds = list(dict.fromkeys(map(described, items)))
    if len(kinds) > 1 or not (is_scalar(items[0]) or is_vector(items[0])):
        raise InputError(f"a list holds scalars, or rows of one length, not {' and '.join(kinds)}")
    _require_few(len(items) * len(scalars(items[0])))
    return np.array(items, dtype=object)


def _require_few(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"it makes a matrix of more than {MAX_ENTRIES:,} entries")


def entry(value: Value, index: Value) -> Value:
    """An entry of a vector, a row of a matrix, or one of a rotation's w, x, y and z."""
    if is_scalar(value):
        raise InputError("a scalar has no entries to index")
    items = value.parts if isinstance(value, Rotation) else value
    if not (is_scalar(index) and index.is_Integer and 0 <= index < len(items)):
        raise InputError(
            f"an index of {described(value)} is a fixed whole number from 0 to {len(items) - 1}"
        )
    return items[int(index)]


def entrywise(name: str, function: Callable[..., Expr], *operands: Value) -> Value:
    """Apply a function of scalars to vectors of one size. A scalar is used for every entry."""
    if all(map(is_scalar, operands)):
        return function(*operands)
    _require_one_size(name, operands)
    return _each(function, *operands)


def _require_one_size(name: str, operands: Sequence[Value]) -> None:
    shaped = [operand for operand in operands if not is_scalar(operand)]
    if not all(is_vector(operand, len(scalars(shaped[0]))) for operand in shaped):
        raise InputError(f"{name} takes scalars, or vectors of one size, not {_kinds(*shaped)}")


def jump(name: str, formulas: Sequence[Value], steps: Sequence[Value]) -> Value:
    """Apply a function with a jump entry by entry, given its arguments as formulas and as steps."""
    count = len(formulas)

    def one(*both: Expr) -> Expr:
        return written.jump(name, both[:count], both[count:])

    _require_one_size(name, formulas)
    return _each(one, *formulas, *steps)


def _each(function: Callable[..., Expr], *operands: Value) -> Value:
    with np.errstate(all="ignore"):  # Or NumPy would warn of SymPy's internal float trials.
        return np.frompyfunc(function, len(operands), 1)(*operands)


def _kinds(*operands: Value) -> str:
    """The operands' kinds and sizes in words, for messages."""
    return " and ".join(map(described, operands))


def negative(value: Value) -> Value:
    if isinstance(value, Rotation):
        raise InputError("a rotation has no sign; the opposite turn is inverse(q)")
    return -value


def added(terms: Sequence[Value], signs: Sequence[str], *, as_written: bool = False) -> Value:
    """The sum of the terms. `signs` has the "+" or "-" between each term and the next."""
    if any(isinstance(term, Rotation) for term in terms):
        raise InputError("rotations are not added; turn q by a vector v with q*rotation(v)")
    for term in terms[1:]:
        if described(term) != described(terms[0]):
            raise InputError(f"cannot add or subtract {_kinds(terms[0], term)}")
    signed = [x if sign == "+" else -x for sign, x in zip(["+", *signs], terms, strict=True)]
    if as_written:
        return reduce(lambda left, right: _each(written.add, left, right), signed)
    if is_scalar(terms[0]):
        return sympy.Add(*signed)
    return np.apply_along_axis(lambda entries: sympy.Add(*entries), 0, np.array(signed))


def times(left: Value, right: Value, multiply: Callable[..., Expr] = sympy.Mul) -> Value:
    """A scaling, a product of rotations, or a product of two vectors entry by entry."""
    if isinstance(left, Rotation) or isinstance(right, Rotation):
        if not all(isinstance(x, Rotation) or is_vector(x, 4) for x in (left, right)):
            raise InputError(f"cannot multiply {_kinds(left, right)}; rotate(q, v) turns a vector")
        return as_rotation(left) * as_rotation(right)
    if is_scalar(left) or is_scalar(right):
        return _each(multiply, left, right)
    if is_matrix(left) or is_matrix(right):
        raise InputError(f"the product of {_kinds(left, right)} is written with @")
    return entrywise("*", multiply, left, right)


def over(left: Value, right: Value, *, as_written: bool = False) -> Value:
    """left / right."""
    if isinstance(left, Rotation) or isinstance(right, Rotation) or is_matrix(right):
        raise InputError(f"cannot divide {described(left)} by {described(right)}")
    if as_written:
        return times(left, right, written.divide)
    return times(left, _each(lambda x: checked(1 / x), right))


def power(base: Value, exponent: Value) -> Value:
    for one in scalars(exponent):
        check_exponent(one)
    return entrywise("^", Power, base, exponent)


def matrix_product(left: Value, right: Value) -> Value:
    """left @ right. A vector acts as a row or a column, as needed. A 1 × 1 result is a scalar."""
    if is_vector(left) and is_matrix(right) and len(right) == 1:
        left = left[:, None]
    arrays = isinstance(left, np.ndarray) and isinstance(right, np.ndarray)
    if not arrays or left.shape[-1] != len(right):
        raise InputError(f"the sizes do not fit for @: {_kinds(left, right)}")
    _require_few(left.size * right.size // len(right) ** 2)
    product = left @ right
    return scalars(product)[0] if len(scalars(product)) == 1 else product


def chosen(condition: Expr, then: Value, otherwise: Value) -> Value:
    """where(condition, then, otherwise). A scalar is used for every entry of a vector."""
    if isinstance(then, Rotation) and isinstance(otherwise, Rotation):
        pairs = zip(then.parts, otherwise.parts, strict=True)
        return Rotation(*(Where(condition, *pair) for pair in pairs))
    if is_matrix(then) and described(then) == described(otherwise):
        return _each(Where, condition, then, otherwise)
    return entrywise("where", Where, condition, then, otherwise)


def replaced(value: Value, parts: Mapping[Expr, Expr]) -> Value:
    """The value with the given parts substituted in each of its entries."""
    if isinstance(value, Rotation):
        return Rotation(*(part.xreplace(parts) for part in value.parts))
    return _each(lambda entry: entry.xreplace(parts), value)


def as_rotation(value: Value) -> Rotation:
    """A rotation, or the one that four constants stand for."""
    if isinstance(value, Rotation):
        return value
    if not (is_vector(value, 4) and all(part.is_number for part in value)):
        raise InputError(
            f"expected a rotation, not {described(value)}; rotation(v) makes one from a rotation "
            "vector, or from the four numbers of a quaternion"
        )
    return rotation(value)


def rotation(value: Value) -> Rotation:
    """The rotation for a rotation vector of 3, or for a quaternion of 4, which is normalised."""
    if is_vector(value, 3):
        return rotations.exponential(list(value))
    if not is_vector(value, 4):
        raise InputError(
            f"rotation takes a rotation vector of 3 or a quaternion of 4, not {described(value)}"
        )
    if all(part.is_number for part in value):
        length = real_value(rotations.squared_length(list(value))) ** 0.5
        if not abs(length - 1) <= rotations.UNIT_TOLERANCE:
            raise InputError(rotations.not_unit(length))
    return rotations.normalised(list(value))


def _dot(left: Value, right: Value) -> Expr:
    if not (is_vector(left) and is_vector(right, len(left))):
        raise InputError(f"dot takes two vectors of one size, not {_kinds(left, right)}")
    return sympy.Add(*(left * right))


def _cross(a: Value, b: Value) -> Value:
    if not (is_vector(a, 3) and is_vector(b, 3)):
        raise InputError(f"cross takes two vectors of 3, not {_kinds(a, b)}")
    return listing([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _norm(vector: Value) -> Expr:
    if not is_vector(vector):
        raise InputError(f"norm takes a vector, not {described(vector)}")
    return sympy.sqrt(rotations.squared_length(list(vector)))


def _transpose(value: Value) -> Value:
    if not isinstance(value, np.ndarray):
        raise InputError(f"transpose takes a matrix or a vector, not {described(value)}")
    if is_vector(value):
        return value[None]
    return value[0] if len(value) == 1 else value.T


def _rotate(q: Value, vector: Value) -> Value:
    if not is_vector(vector, 3):
        raise InputError(f"rotate takes a rotation and a vector of 3, not {_kinds(q, vector)}")
    return np.array(as_rotation(q).matrix().tolist(), dtype=object) @ vector


def _inverse(q: Value) -> Rotation:
    if is_matrix(q):
        raise InputError(f"inverse takes a rotation, not {described(q)}")
    return as_rotation(q).inverse()


VECTOR_FUNCTIONS: dict[str, tuple[Callable[..., Value], int]] = {
    "dot": (_dot, 2),
    "cross": (_cross, 2),
    "norm": (_norm, 1),
    "transpose": (_transpose, 1),
    "rotate": (_rotate, 2),
    "inverse": (_inverse, 1),
    "rotation": (rotation, 1),
}
"""Each function of vectors, with its number of arguments. A model's table may reuse such a name."""
