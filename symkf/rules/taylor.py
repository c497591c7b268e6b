"""Rules that use the derivatives of f at the mean.

The derivatives are those of f(mean + L u) in the whitened variable u. So J, (..., m, n), is the
usual Jacobian times L, and J Jᵀ is the EKF's covariance. Hᵢ is the Hessian of output i.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import diagonal, gram, outer, transposed
from symkf.numeric.maps import Map
from symkf.rules.base import Rule, Transformed, parameter


@dataclass(frozen=True)
class Extended(Rule):
    """The extended Kalman filter (EKF), which linearises f at the mean, (2)."""

    name: ClassVar[str] = "ekf"
    derivative_order: ClassVar[int] = 1

    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        value, J = f.jet((mean, root), order=1)
        P_z = gram(J)
        return Transformed(value, P_z, transposed(J), np.zeros_like(P_z), diagonal(P_z))


@dataclass(frozen=True)
class SecondOrder(Rule):
    """A rule that corrects the EKF with the Hessians, as in (4).

    The mean of output i gains tr(Hᵢ)/2. The covariance gains the *compensation* P_com, which is all
    that differs between these rules.
    """

    derivative_order: ClassVar[int] = 2

    @abstractmethod
    def compensation(self, T: Array, tau: Array, n: Any, arithmetic: Arithmetic) -> Array:
        """P_com, (..., m, m), from Tᵢⱼ = tr(Hᵢ Hⱼ) and τᵢ = tr(Hᵢ).

        T has the shape (..., m, m), and `tau` has (..., m). The dimension n may be a symbol.
        """

    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        value, J, H = f.jet((mean, root), order=2)
        # For symmetric matrices, tr(Hᵢ Hⱼ) is the dot product of their entries.
        T = gram(H.reshape(*H.shape[:-2], -1))
        tau = diagonal(H).sum(axis=-1)
        P_com = self.compensation(T, tau, J.shape[-1], f.arithmetic)
        P_z = gram(J) + P_com
        return Transformed(value + tau / 2, P_z, transposed(J), P_com, diagonal(P_z) + diagonal(T))


@dataclass(frozen=True)
class GaussianSecondOrder(SecondOrder):
    """The second-order EKF (EKF2), (7). At β = 2 it is exact for a Gaussian x and a quadratic f."""

    name: ClassVar[str] = "ekf2"
    beta: Any = 2

    def compensation(self, T: Array, tau: Array, n: Any, arithmetic: Arithmetic) -> Array:
        return cast(Array, T * (parameter(self.beta, arithmetic) / 4))


@dataclass(frozen=True)
class SphericalSecondOrder(SecondOrder):
    """The second-order EKF for states that are uniform on a sphere, (6)."""

    name: ClassVar[str] = "ekf2-sphere"

    def compensation(self, T: Array, tau: Array, n: Any, arithmetic: Arithmetic) -> Array:
        return cast(Array, (T * n - outer(tau, tau)) / (2 * (n + 2)))


@dataclass(frozen=True)
class ScaledLimit(SecondOrder):
    """The limit of the scaled simplex and cubature rules as α → 0, (17)."""

    name: ClassVar[str] = "sskf-limit"
    beta: Any = 2

    def compensation(self, T: Array, tau: Array, n: Any, arithmetic: Arithmetic) -> Array:
        return cast(Array, outer(tau, tau) * (parameter(self.beta, arithmetic) / 4))
