"""Finding which square root of the covariance a rule uses, from the points where it evaluates f.

Every square root of P is L Q, for the lower Cholesky factor L and an orthogonal Q. So in standard
units, a rule that uses another square root has the same points, rotated by Q.

The search here only proposes Q. The moments are compared afterwards, and Q is always orthogonal, so
a wrong proposal cannot make a wrong rule pass.
"""

from typing import cast

import numpy as np

from symkf.conformance.findings import RESOLUTION
from symkf.numeric.arithmetic import FLOATS, Array

ROTATION_ERROR = FLOATS.epsilon**0.5
"""Q is read from rounded points, so only the first half of its digits is trusted."""

_MAX_POINTS_RATIO = 4
"""A rule with this many times the points of another is not that rule with its points rotated."""


def _directions(points: Array) -> Array:
    """The points as unit vectors, so that Q is found even for a rule whose spread is wrong."""
    lengths = np.linalg.norm(points, axis=1)
    off_centre = lengths > RESOLUTION * lengths.max(initial=0)
    return cast(Array, points[off_centre] / lengths[off_centre, None])


def _independent(directions: Array) -> list[int]:
    """The indices of the first directions that together span all of the others."""
    places: list[int] = []
    for place in range(len(directions)):
        if np.linalg.matrix_rank(directions[[*places, place]], tol=RESOLUTION) > len(places):
            places.append(place)
    return places


def _crowding(directions: Array) -> Array:
    """How near the other directions are to each one. No rotation changes this number.

    It tells a point on an axis from one on a diagonal.
    """
    return cast(Array, ((directions @ directions.T) ** 4).mean(axis=1))


def rotation_between(named_points: Array, own_points: Array) -> Array | None:
    """An orthogonal Q that takes each named point's direction to that of one of the rule's own.

    Both sets are in rows, in any order. The result is None if no rotation is needed, or none is
    found.
    """
    named, own = _directions(named_points), _directions(own_points)
    if not 0 < len(own) <= _MAX_POINTS_RATIO * len(named):
        return None
    mismatch = np.abs(_crowding(named)[:, None] - _crowding(own))
    # A rotation keeps angles. So each pair that is fixed rules out partners for the other points.
    may_pair = np.ones((len(named), len(own)), dtype=bool)
    anchors, partners = _independent(named), []
    for anchor in anchors:
        gaps = np.where(may_pair[anchor], mismatch[anchor], np.inf)
        alike = np.flatnonzero(gaps <= gaps.min() + RESOLUTION)
        # Of equally good partners the nearest is taken, so that points in place stay there.
        partner = alike[(own[alike] @ named[anchor]).argmax()]
        partners.append(partner)
        may_pair &= np.abs((named @ named[anchor])[:, None] - own @ own[partner]) <= RESOLUTION
        if not may_pair.any(axis=1).all():
            return None
    left, _, right = np.linalg.svd(own[partners].T @ named[anchors])
    rotation: Array = left @ right
    return rotation if np.abs(rotation - np.eye(len(rotation))).max() > ROTATION_ERROR else None
