"""One step of the filter's code, with a symbol for every input and for each moment."""

from functools import cache
from typing import NamedTuple, cast

import numpy as np
import sympy

from derivations.paper.printed_algorithm import Estimator
from proofs_check.support.arbitrary import ArbitraryRule, RuleCall
from proofs_check.support.filter_harness import FilterHarness, StepResult
from proofs_check.support.symbolic_arithmetic import SymbolicArithmetic
from symkf.numeric.arithmetic import Array, Values
from symkf.rules.base import Transformed

N, M = 3, 2
"""The numbers of states and measurements. They differ, so that a wrong transpose is noticed."""
SCOPE = f"n = {N}, m = {M}"
LEMMAS = (
    "A positive definite covariance is L Lᵀ for a lower-triangular L with a positive diagonal.",
    "Apart from line 12, the code's decisions test a pivot or report a fault. With positive "
    "definite covariances, they come out as they do at the sample point.",
)


@cache
def placeholder_system(n: int = N, m: int = M) -> FilterHarness:
    """A system to filter with an `ArbitraryRule`, which never evaluates f or h.

    They are nonlinear only because the filter would bypass its rule for an affine map.
    """
    x = sympy.symbols(f"x:{n}")
    return FilterHarness([each**2 for each in x], [each**3 for each in x[:m]], x)


@cache
def _noisy_placeholder_system() -> FilterHarness:
    x = sympy.symbols(f"x:{N}")
    v, w = sympy.symbols("v w")
    f = [v * each for each in x]
    h = [w * each for each in x[:M]]
    return FilterHarness(f, h, x, noises={v: 1, w: 1})


def sample_covariance(size: int) -> Array:
    """A fixed positive definite matrix with no zero entry, to give symbols their sample values."""
    return cast(Array, np.eye(size) + 1 / (2 + np.add.outer(range(size), range(size))))


class SymbolicRun(NamedTuple):
    """A step's result, the calls that it made to its rule, and the moments that it got back."""

    outcome: StepResult
    asked: list[RuleCall]
    answers: tuple[Transformed, ...]


class SymbolicStep:
    """Symbolic inputs for one prediction or update.

    An update calls its rule twice. `agreement` is the ratio of the second P_xz to the first, at the
    sample values: with 1 the update is kept, and with −1 it is backed out.

    If `noisy`, f and h each hold a noise, which the rule sees as one more state.
    """

    def __init__(self, agreement: float, *, noisy: bool = False) -> None:
        self.system = _noisy_placeholder_system() if noisy else placeholder_system()
        self._arguments = N + 1 if noisy else N
        self.arithmetic = SymbolicArithmetic()
        symbols = self.arithmetic.symbols
        self.x = symbols("x", np.arange(N) + 1)
        self.z = symbols("z", np.arange(M) - 3)
        self.L = symbols("L", np.tril(sample_covariance(N)))
        self.beta = symbols("beta", [0.7])
        self.P = self.L @ self.L.T
        self.Q = symbols("Q", sample_covariance(N) / 3, symmetric=True)
        self.R = symbols("R", sample_covariance(M) / 5, symmetric=True)
        self._dynamics = self._moments("f", N, 1, 0)
        self._measured = self._moments("h", M, 1, self.R), self._moments("g", M, agreement, self.R)

    def _moments(self, name: str, size: int, sign: float, noise: Values) -> Transformed:
        """Symbolic moments. The symbols are those of P_z + noise, which keeps the algebra small."""
        symbols = self.arithmetic.symbols
        P_uz = symbols(f"C{name}", sign * sample_covariance(self._arguments)[:, :size] / 2)
        P_z = symbols(f"S{name}", 3 * sample_covariance(size), symmetric=True) - noise
        mean = symbols(name, np.arange(size) + sign / 2)
        return Transformed(mean, P_z, P_uz, P_z - P_uz.T @ P_uz, np.diagonal(P_z))

    def predict(self) -> SymbolicRun:
        rule = ArbitraryRule.answering(self._dynamics)
        steps = self.system.configured(rule, self.arithmetic, self.Q, self.R, beta=self.beta)
        return SymbolicRun(steps.predict(self.x, self.L), rule.asked, (self._dynamics,))

    def update(self, framework: str = "recalibrated") -> SymbolicRun:
        rule = ArbitraryRule.answering(*self._measured)
        steps = self.system.configured(
            rule, self.arithmetic, self.Q, self.R, framework=framework, beta=self.beta
        )
        return SymbolicRun(steps.update(self.x, self.L, self.z), rule.asked, self._measured)

    def estimator(self, run: SymbolicRun, asked: list[tuple[Array, Array]]) -> Estimator:
        """A rule for the printed lines, which gives the answers that the code got in `run`.

        The mean and covariance of each call are appended to `asked`.
        """

        def answer(x: Array, P: Array) -> tuple[Array, Array, Array]:
            found = run.answers[len(asked)]
            asked.append((x, P))
            return found.mean, found.P_z, self.L @ found.P_uz

        return answer
