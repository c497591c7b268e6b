"""Running the filter's own code, one step at a time, on any kind of number.

The paper's claims reach the filter's internals through this module.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import sympy

from symkf.filtering.algorithm import Estimate
from symkf.filtering.spec import FilterSpec
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import CovarianceTerms, gram, gram_schmidt, joined, pack
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule
from symkf.studies.sweep_result import resampled
from symkf.studies.sweeps import sweep
from symkf.symbolic.exact import Expr


class StepResult(NamedTuple):
    """The mean and Cholesky factor after a step. The last two fields are None for a prediction."""

    x: Array
    L: Array
    sound: Array
    """Whether the filter reported no fault."""
    updated_x: Any = None
    backed_out: Any = None

    @property
    def P(self) -> Array:
        return gram(self.L)


def _symmetric(name: str, size: int) -> Array:
    symbols = sympy.symarray(name, (size, size))
    return cast(Array, np.where(np.tri(size, dtype=bool), symbols, symbols.T))


def _model(f: Sequence[Expr], h: Sequence[Expr], x: Sequence[Expr], **keys: Any) -> Model:
    return Model(states=x, dynamics=f, measurements={f"z{k}": z for k, z in enumerate(h)}, **keys)


class FilterHarness:
    """A model with dynamics f and measurement h, whose Q and R can be chosen at each step.

    The entries of Q and R are inputs of the model. `zeros` are further inputs that are held at 0. A
    nonlinear term times such an input makes a map affine in a way that the filter cannot see.
    `noises` gives the standard deviation of each noise inside f or h.
    """

    def __init__(
        self,
        f: Sequence[Expr],
        h: Sequence[Expr],
        x: Sequence[Expr],
        zeros: Sequence[Expr] = (),
        noises: Mapping[Expr, Expr] | None = None,
    ) -> None:
        Q, R = _symmetric("Q", len(x)), _symmetric("R", len(h))
        self._zeros = len(zeros)
        self._model = _model(
            f,
            h,
            x,
            inputs=[*zeros, *pack(Q), *pack(R)],
            noises={str(noise): std for noise, std in (noises or {}).items()},
            initial={"mean": [0] * len(x), "std": 1},
            process_noise={"cov": Q.tolist()},
            measurement_noise={"cov": R.tolist()},
        )

    @property
    def functions(self) -> tuple[VectorFunction, VectorFunction]:
        """f and h. Bind all their parameters to 0 to evaluate them."""
        return parts_of(self._model).functions.f, parts_of(self._model).functions.h

    def configured(
        self,
        rule: Rule,
        arithmetic: Arithmetic,
        Q: Array,
        R: Array,
        *,
        framework: str = "recalibrated",
        beta: Array | None = None,
    ) -> "ConfiguredFilter":
        """The filter with this rule and these noises.

        β is the rule's own by default. It is passed as an array of shape (..., 1), as it is when a
        log is filtered or β is swept.
        """
        spec = FilterSpec(self._model, rule, framework)
        spec = spec.with_beta(arithmetic.array([spec.beta]) if beta is None else beta)
        # The time 0 and the step 1 come first, and then the inputs.
        conditions = joined(arithmetic.array([0, 1] + [0] * self._zeros), pack(Q), pack(R))
        return ConfiguredFilter(spec, arithmetic, conditions)


class ConfiguredFilter(NamedTuple):
    """A filter that is ready for one prediction or update, from a mean x and Cholesky factor L."""

    spec: FilterSpec
    arithmetic: Arithmetic
    conditions: Array

    def predict(self, x: Array, L: Array) -> StepResult:
        found = self.spec.predict(self.arithmetic, Estimate(x, L), self.conditions)
        sound = np.asarray(joined(*found.checks.values()).all(axis=-1))
        return StepResult(*found.estimate, sound)

    def update(self, x: Array, L: Array, z: Array) -> StepResult:
        present = np.ones(z.shape[-1], dtype=bool)
        found = self.spec.update(self.arithmetic, Estimate(x, L), self.conditions, z, present)
        sound = np.asarray(joined(*found.checks.values()).all(axis=-1))
        return StepResult(*found.estimate, sound, found.posterior.x, found.backed_out[..., 0])


def gram_schmidt_columns(
    arithmetic: Arithmetic, A: Array, B: Array, N: Array, columns: int
) -> Array:
    """The first columns of the Cholesky factor of A Aᵀ + B N Bᵀ, computed as it is for floats."""
    return gram_schmidt(
        CovarianceTerms(A, B, N), arithmetic, arithmetic.array([1] * columns), True
    ).root


def swept_errors(
    h: VectorFunction, rule: str, betas: Sequence[float], x: Array, P: Array, R: Array
) -> list[float]:
    """The estimated error that `sweep` reports after one conventional update from (x, P).

    The start is known exactly and P is the process noise, so the result does not depend on any
    random draw.
    """
    model = _model(
        h.variables,
        h.expressions,
        h.variables,
        initial={"mean": x.tolist(), "std": 0},
        process_noise={"cov": P.tolist()},
        measurement_noise={"cov": R.tolist()},
        simulation={"steps": 1},
    )
    found = sweep(model, rule, betas, runs=32, framework="conventional", backend="numpy", jobs=1)
    return [resampled(point, "estimated").value for point in found.points]
