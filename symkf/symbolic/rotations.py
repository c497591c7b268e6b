"""The algebra of rotations, as expressions in the four numbers of a unit Hamilton quaternion."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from symkf.symbolic.exact import Expr, Matrix
from symkf.symbolic.functions import CosOfRoot, Less, SincOfRoot, Where

UNIT_TOLERANCE = 0.01
"""A quaternion whose length is this close to 1 is normalised. Any other is refused."""


def not_unit(length: float) -> str:
    """The error message for a quaternion of the wrong length."""
    return f"a rotation is a quaternion w, x, y, z of length 1, but this one has {length:.6g}"


@dataclass(frozen=True)
class Rotation:
    """A unit quaternion, which takes a vector from the body's axes to the world's."""

    w: Expr
    x: Expr
    y: Expr
    z: Expr

    @property
    def parts(self) -> list[Expr]:
        return [self.w, self.x, self.y, self.z]

    def __mul__(self, other: "Rotation") -> "Rotation":
        (a, b, c, d), (w, x, y, z) = self.parts, other.parts
        return Rotation(
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        )

    def inverse(self) -> "Rotation":
        return Rotation(self.w, -self.x, -self.y, -self.z)

    def matrix(self) -> Matrix:
        w, x, y, z = self.parts
        return sympy.Matrix(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
                [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
                [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
            ]
        )


def squared_length(entries: Sequence[Expr]) -> Expr:
    return sympy.Add(*(entry**2 for entry in entries))


def normalised(parts: Sequence[Expr]) -> Rotation:
    length = sympy.sqrt(squared_length(parts))
    return Rotation(*(part / length for part in parts))


def exponential(vector: Sequence[Expr]) -> Rotation:
    """The rotation about a vector by its length in radians. It has derivatives at 0 too."""
    half_angle_squared = squared_length(vector) / 4
    scale = SincOfRoot(half_angle_squared, 0) / 2
    return Rotation(CosOfRoot(half_angle_squared), *(scale * entry for entry in vector))


def rate_of_change(q: Rotation, angular_velocity: Sequence[Expr]) -> list[Expr]:
    """dq/dt, for an angular velocity in the body's axes."""
    return (q * Rotation(sympy.S.Zero, *(entry / 2 for entry in angular_velocity))).parts


def plus(q: Rotation, turn: Sequence[Expr]) -> Rotation:
    """q ⊞ δ: q, turned by δ about its own axes.

    δ is four times the modified Rodrigues parameters: the axis times 4 tan(angle/4). That agrees
    with the rotation vector to second order, and makes ⊞ and ⊟ rational.
    """
    square = squared_length(turn)
    scale = 1 / (16 + square)
    return q * Rotation((16 - square) * scale, *(8 * entry * scale for entry in turn))


def minus(q: Rotation, anchor: Rotation, *, shortest: bool) -> list[Expr]:
    """q ⊟ anchor: the δ for which anchor ⊞ δ is q.

    With `shortest`, q and −q give the same δ, which therefore jumps at half a turn. Without it, δ
    is continuous up to a whole turn.
    """
    w, *vector = (anchor.inverse() * q).parts
    side = Where(Less(w, 0), -1, 1) if shortest else 1
    return [4 * entry / (side + w) for entry in vector]


def from_turned_axes(turn: Sequence[Expr]) -> Matrix:
    """The Jacobian that takes a small turn ε about the axes of q ⊞ δ to the chart around q.

    It is the derivative of ((q ⊞ δ) ⊞ ε) ⊟ q in ε at 0, and does not depend on q.
    """
    p = sympy.Matrix(turn) / 4
    crossing = sympy.Matrix([[0, -p[2], p[1]], [p[2], 0, -p[0]], [-p[1], p[0], 0]])
    return (1 - p.dot(p)) * sympy.eye(3) + 2 * crossing + 2 * p * p.T


def to_turned_axes(turn: Sequence[Expr]) -> Matrix:
    """The inverse of `from_turned_axes`: the derivative of (q ⊞ (δ + ε)) ⊟ (q ⊞ δ) in ε at 0."""
    return from_turned_axes(turn).T / (1 + squared_length(turn) / 16) ** 2
