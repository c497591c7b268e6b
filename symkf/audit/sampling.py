"""Random rotations, quadratic maps and radially symmetric distributions, for numeric checks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import special

from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import diagonal, transposed
from symkf.numeric.maps import Quadratic

_T_DEGREES = 10
"""The degrees of freedom of the Student t distribution."""


def haar(rng: np.random.Generator, n: int, count: int) -> Array:
    """Orthogonal matrices (count, n, n), uniform on O(n), reflections included."""
    if n == 1:
        return rng.choice([-1.0, 1.0], size=(count, 1, 1))
    # SciPy has this too, but importing scipy.stats takes a second. The signs make QR unique.
    Q, R = np.linalg.qr(rng.standard_normal((count, n, n)))
    return cast(Array, Q * np.sign(diagonal(R))[:, None, :])


def random_quadratic(rng: np.random.Generator, n: int, m: int) -> Quadratic:
    """A map with standard normal J and symmetric normal Hessians."""
    H = rng.standard_normal((m, n, n))
    return Quadratic(rng.standard_normal((m, n)), (H + transposed(H)) / 2, FLOATS)


@dataclass(frozen=True)
class RadialLaw:
    """A distribution with covariance I, of x = R u for a radius R and a uniform direction u."""

    name: str
    squared_radius: Callable[[Array, int], Array]
    """Maps a probability and the dimension n to the R² that is exceeded with that probability."""
    fourth_moment: Callable[[int], float]
    """Maps the dimension n to E[R⁴]."""

    def radii(self, rng: np.random.Generator, n: int, count: int) -> tuple[Array, Array]:
        """Radii and importance weights.

        The tail is oversampled so that weight × R⁴ is bounded. Plain draws of R⁴ are too skewed
        for their mean to be normal several standard errors out.
        """
        v = 1 - rng.random(count)
        return np.sqrt(self.squared_radius(v**2, n)), 2 * v


def _student_squared_radius(tail: Array, n: int) -> Array:
    return cast(Array, (_T_DEGREES - 2) * (1 / special.betaincinv(_T_DEGREES / 2, n / 2, tail) - 1))


GAUSSIAN = RadialLaw("Gaussian", lambda tail, n: special.chdtri(n, tail), lambda n: n * (n + 2))
SPHERE = RadialLaw("sphere", lambda tail, n: np.full_like(tail, n), lambda n: n * n)
RADIAL_LAWS = (
    GAUSSIAN,
    SPHERE,
    RadialLaw(
        "ball",
        lambda tail, n: (n + 2) * (1 - tail) ** (2 / n),
        lambda n: n * (n + 2) ** 2 / (n + 4),
    ),
    RadialLaw(
        "Student t",
        _student_squared_radius,
        lambda n: n * (n + 2) * (_T_DEGREES - 2) / (_T_DEGREES - 4),
    ),
    RadialLaw(
        "two shells", lambda tail, n: n * np.where(tail < 0.5, 1.5, 0.5), lambda n: 1.25 * n * n
    ),
)
