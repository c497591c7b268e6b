"""The interface of a moment rule, and what a rule returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import sympy

from symkf.base.errors import InputError
from symkf.numeric.arithmetic import Arithmetic, Array, is_array
from symkf.numeric.maps import Map
from symkf.symbolic.convert import constant


class Transformed(NamedTuple):
    """A rule's estimate of the moments of z = f(x), for n inputs and m outputs.

    They are in whitened coordinates: x = mean + L u, where L Lᵀ is the covariance of x. So u has
    mean 0 and covariance I.
    """

    mean: Array
    """The mean of z, (..., m)."""

    P_z: Array
    """The covariance of z, (..., m, m)."""

    P_uz: Array
    """The cross-covariance of u and z, (..., n, m). That of x and z is P_xz = L P_uz."""

    unexplained: Any = None
    """The part of P_z that a linear regression on u leaves, P_z − P_uzᵀ P_uz, (..., m, m).

    A rule computes it directly, since that subtraction would lose digits.
    """

    size: Any = None
    """The size of the terms that were summed in each variance of z, (..., m).

    The rounding error in that variance is about ε times this size.
    """


@dataclass(frozen=True)
class Rule(ABC):
    """A way to estimate the moments of f(x) from those of x. Get one from `get_rule`.

    Its fields (`beta`, `alpha`, `kappa`, where it has them) are exact numbers.
    """

    name: ClassVar[str]
    derivative_order: ClassVar[int] = 0
    """The highest derivative of f that the rule uses."""

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            # A proof passes a symbol, and a sweep passes an array with one value for each run.
            if not (isinstance(value, sympy.Symbol) or is_array(value)):
                object.__setattr__(self, name, constant(name, value))
        alpha = self.parameters.get("alpha", sympy.S.One)
        if alpha.is_number and not 1e-30 <= alpha <= 1e30:
            raise InputError(f"alpha must be positive (from 1e-30 to 1e30), not {float(alpha):g}")

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __str__(self) -> str:
        settings = []
        for name, value in self.parameters.items():
            shown = f"{float(value):g}" if value.is_number else value
            settings.append(f"{name} = {shown}")
        return f"{self.name} ({', '.join(settings)})" if settings else self.name

    @abstractmethod
    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        """Estimate the moments of f(x).

        Args:
            f: a map from n inputs to m outputs. Its `arithmetic` says what kind of number is used.
            mean: the mean of x, (..., n).
            root: any square root L of the covariance of x, (..., n, n). The filter passes the
                Cholesky factor. To rotate the sigma points by an orthogonal A, pass L A.
        """

    def rounding_gain(self, n: int) -> float:
        """How much the rule can magnify rounding in the values of f: Σ|w| over its points."""
        return 1.0

    def is_exact(self, n: int) -> bool:
        """Whether its points and weights are exact numbers. A user's rule may give floats."""
        return True


def parameter(value: Any, arithmetic: Arithmetic) -> Any:
    """A rule's parameter as a number of the kind in use."""
    return value if is_array(value) else arithmetic.number(value)
