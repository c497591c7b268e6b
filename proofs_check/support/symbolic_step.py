"""One step of the filter's code with a symbol for every input, and for every answer of its rule."""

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
"""Unequal, so that no transpose goes unnoticed."""
SCOPE = f"n = {N}, m = {M}"
LEMMAS = (
    "A positive definite covariance is L Lᵀ for a lower-triangular L with a positive diagonal.",
    "Apart from line 12, the code's decisions test a pivot or report a fault. With positive "
    "definite covariances, they come out as they do at the sample point.",
)


@cache
def system(noisy: bool = False) -> FilterHarness:
    """The rule never evaluates f or h. They only must not look affine, which would bypass it."""
    x = sympy.symbols(f"x:{N}")
    if noisy:
        v, w = sympy.symbols("v w")
        f, h = [v * each for each in x], [w * each for each in x[:M]]
        return FilterHarness(f, h, x, noises={v: 1, w: 1})
    return FilterHarness([each**2 for each in x], [each**3 for each in x[:M]], x)


def _correlated(size: int) -> Array:
    return cast(Array, np.eye(size) + 1 / (2 + np.add.outer(range(size), range(size))))


class SymbolicRun(NamedTuple):
    outcome: StepResult
    asked: list[RuleCall]
    answers: tuple[Transformed, ...]


class SymbolicStep:
    """`agreement` is the sample's ratio of the second P_xz to the first: at −1 the update harms.

    If `noisy`, f and h each hold a noise, which the rule sees as one more state.
    """

    def __init__(self, agreement: float, *, noisy: bool = False) -> None:
        self._system = system(noisy=True) if noisy else system()
        self._arguments = N + 1 if noisy else N
        self.arithmetic = SymbolicArithmetic()
        symbols = self.arithmetic.symbols
        self.x, self.z = symbols("x", np.arange(N) + 1), symbols("z", np.arange(M) - 3)
        self.L, self.beta = symbols("L", np.tril(_correlated(N))), symbols("beta", [0.7])
        self.P = self.L @ self.L.T
        self.Q = symbols("Q", _correlated(N) / 3, symmetric=True)
        self.R = symbols("R", _correlated(M) / 5, symmetric=True)
        self._dynamics = self._moments("f", N, 1, 0)
        self._measured = self._moments("h", M, 1, self.R), self._moments("g", M, agreement, self.R)

    def _moments(self, name: str, size: int, sign: float, noise: Values) -> Transformed:
        """Any moments. P_z + noise is the symbol, not P_z, which keeps the algebra small."""
        symbols = self.arithmetic.symbols
        P_uz = symbols(f"C{name}", sign * _correlated(self._arguments)[:, :size] / 2)
        P_z = symbols(f"S{name}", 3 * _correlated(size), symmetric=True) - noise
        mean = symbols(name, np.arange(size) + sign / 2)
        return Transformed(mean, P_z, P_uz, P_z - P_uz.T @ P_uz, np.diagonal(P_z))

    def predict(self) -> SymbolicRun:
        rule = ArbitraryRule.answering(self._dynamics)
        steps = self._system.configured(rule, self.arithmetic, self.Q, self.R, beta=self.beta)
        return SymbolicRun(steps.predict(self.x, self.L), rule.asked, (self._dynamics,))

    def update(self, framework: str = "recalibrated") -> SymbolicRun:
        rule = ArbitraryRule.answering(*self._measured)
        steps = self._system.configured(
            rule, self.arithmetic, self.Q, self.R, framework=framework, beta=self.beta
        )
        return SymbolicRun(steps.update(self.x, self.L, self.z), rule.asked, self._measured)

    def estimator(self, run: SymbolicRun, asked: list[tuple[Array, Array]]) -> Estimator:
        """The same answers for the printed lines, whose questions are added to `asked`."""

        def answer(x: Array, P: Array) -> tuple[Array, Array, Array]:
            found = run.answers[len(asked)]
            asked.append((x, P))
            return found.mean, found.P_z, self.L @ found.P_uz

        return answer
