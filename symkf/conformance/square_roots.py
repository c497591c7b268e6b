"""Which square root of the covariance a rule took, as read from the points where it evaluates f.

Every root of P is L Q, for the lower Cholesky factor L and an orthogonal Q. So a rule that takes
another root has the same points in standard units, turned by Q.

The search here only proposes Q. The moments are compared afterwards, and Q is always orthogonal, so
a wrong proposal cannot make a wrong rule pass.
"""

from typing import cast

import numpy as np

from symkf.conformance.findings import RESOLUTION
from symkf.numeric.arithmetic import FLOATS, Array

TURN_ERROR = FLOATS.epsilon**0.5
"""Q is read from rounded points, so only the first half of its digits is trusted."""

_MAX_POINTS_RATIO = 4
"""A rule with this many times the points of another is not that rule with its points turned."""


def _directions(points: Array) -> Array:
    """Without their lengths, so that a rule with a wrong spread still shows its root."""
    lengths = np.linalg.norm(points, axis=1)
    off_centre = lengths > RESOLUTION * lengths.max(initial=0)
    return cast(Array, points[off_centre] / lengths[off_centre, None])


def _independent(directions: Array) -> list[int]:
    """The places of the first directions that span all of the others."""
    places: list[int] = []
    for place in range(len(directions)):
        if np.linalg.matrix_rank(directions[[*places, place]], tol=RESOLUTION) > len(places):
            places.append(place)
    return places


def _crowding(directions: Array) -> Array:
    """A number for each direction that no turn changes. It tells an axis from a diagonal."""
    return cast(Array, ((directions @ directions.T) ** 4).mean(axis=1))


def turn_between(named_points: Array, own_points: Array) -> Array | None:
    """An orthogonal Q that takes the direction of each named point to that of an own point.

    Both sets are in rows, in any order. The result is None if no turn is needed, or none is found.
    """
    named, own = _directions(named_points), _directions(own_points)
    if not 0 < len(own) <= _MAX_POINTS_RATIO * len(named):
        return None
    unlikeness = np.abs(_crowding(named)[:, None] - _crowding(own))
    # A turn keeps angles. So each pair that is fixed rules out partners for the other points.
    may_pair = np.ones((len(named), len(own)), dtype=bool)
    anchors, partners = _independent(named), []
    for anchor in anchors:
        gaps = np.where(may_pair[anchor], unlikeness[anchor], np.inf)
        alike = np.flatnonzero(gaps <= gaps.min() + RESOLUTION)
        # Of equally good partners the nearest is taken, so that points in place stay there.
        partner = alike[(own[alike] @ named[anchor]).argmax()]
        partners.append(partner)
        may_pair &= np.abs((named @ named[anchor])[:, None] - own @ own[partner]) <= RESOLUTION
        if not may_pair.any(axis=1).all():
            return None
    left, _, right = np.linalg.svd(own[partners].T @ named[anchors])
    turn: Array = left @ right
    return turn if np.abs(turn - np.eye(len(turn))).max() > TURN_ERROR else None
