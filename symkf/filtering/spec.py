"""The steps of `algorithm.py`, applied to one model with one rule, framework and gate.

The `conditions` of a step are t, dt and the model's inputs, (..., 2 + p).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symkf.base.errors import unknown
from symkf.filtering import algorithm
from symkf.filtering.accuracy import component_stds, integrates_well, keeps_digits
from symkf.filtering.algorithm import Estimate, Prediction, Update
from symkf.filtering.faults import Fault
from symkf.filtering.frameworks import FRAMEWORK_NAMES, FRAMEWORKS
from symkf.filtering.gating import Gate
from symkf.filtering.local_coordinates import Local, at_anchor, localised, recentred
from symkf.models.functions import ModelFunctions, noise_matrix
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.integrate import RungeKutta
from symkf.numeric.linalg import diagonal, every, is_semidefinite, masked, variances, wrapped
from symkf.numeric.maps import Map
from symkf.rules.base import Rule
from symkf.rules.own import OwnRule
from symkf.rules.taylor import Extended

MAX_REFINED = 4096
"""The limit up to which the filter raises the substeps of [rates] by itself, for a long step."""


class Noise(NamedTuple):
    """The Q and R that a user set in place of the model's. None stands for the model's own."""

    Q: Array | None = None
    R: Array | None = None

    @property
    def given(self) -> tuple[bool, bool]:
        """Whether the user set Q, and whether they set R."""
        return self.Q is not None, self.R is not None

    def flat(self) -> Array:
        """The matrices that were set, end to end. Generated code takes them in this form."""
        return np.concatenate([[], *(matrix.ravel() for matrix in self if matrix is not None)])


@dataclass(frozen=True)
class FilterSpec:
    """All the choices that define a filter. It holds no estimate, and never changes."""

    model: Model
    rule: Rule
    framework: str
    gate: Gate | None = None
    noise: Noise = Noise()  # noqa: RUF009 - a tuple
    tolerance: float | None = 0.01
    """The error, in stds, past which integrating [rates] is a fault. None skips the check."""
    refinement: int = 1
    """The factor by which the model's substeps are multiplied."""

    def __post_init__(self) -> None:
        if self.framework not in FRAMEWORK_NAMES:
            raise unknown("framework", self.framework, FRAMEWORK_NAMES)
        # Ask a user's rule for its points now, to refuse a bad rule even on an affine model.
        if isinstance(self.rule, OwnRule):
            for function in (self.functions.f, self.functions.h, self.functions.g):
                if function.expressions:
                    self.rule.source.table(self.functions.states.dimension + function.noises)

    @property
    def functions(self) -> ModelFunctions:
        return parts_of(self.model).functions

    @property
    def beta(self) -> float:
        """The rule's β, or 0 if it has none."""
        return float(self.rule.parameters.get("beta", 0))

    @property
    def gates_jointly(self) -> bool:
        return self.gate is not None and self.gate.joint

    def with_beta(self, beta: Array) -> "FilterSpec":
        """A copy with its own β, (..., 1), for each run, so that one program serves every β."""
        if "beta" not in self.rule.parameters:
            return self
        return replace(self, rule=replace(self.rule, beta=beta[..., None]))  # type: ignore[call-arg]

    @property
    def curable(self) -> tuple[Fault, ...]:
        """The faults that more substeps may cure."""
        integrated = self.functions.duration is not None
        return (Fault.INTEGRATION, Fault.DYNAMICS_NOT_FINITE) if integrated else ()

    def finer(self) -> "FilterSpec | None":
        """A copy with four times the substeps, up to the limit; None once that is reached."""
        most = MAX_REFINED // self.functions.substeps
        if self.refinement >= most:
            return None
        return replace(self, refinement=min(4 * self.refinement, most))

    def dynamics(self, arithmetic: Arithmetic, conditions: Array) -> Map:
        return self.functions.dynamics(arithmetic, conditions, self.refinement)

    def noise_size(self, given: tuple[bool, bool]) -> int:
        """The length of `Noise.flat`."""
        sizes = self.functions.Q.size, self.functions.R.size
        return sum(size for size, is_set in zip(sizes, given, strict=True) if is_set)

    def with_noise(self, given: tuple[bool, bool], flat: Array) -> "FilterSpec":
        """A copy with the Q and R that `Noise.flat` put into `flat`."""
        if not any(given):
            return self
        n, m = self.functions.states.dimension, self.functions.measurements.dimension
        has_Q, has_R = given
        Q = flat[: n * n].reshape(n, n) if has_Q else None
        R = flat[-m * m :].reshape(m, m) if has_R else None
        return replace(self, noise=Noise(Q, R))

    def process_noise(self, arithmetic: Arithmetic, conditions: Array) -> Array:
        """Q: the user's if they set one, or else the model's."""
        if self.noise.Q is not None:
            return self.noise.Q
        return noise_matrix(self.functions.Q, arithmetic, conditions)

    def measurement_noise(self, arithmetic: Arithmetic, conditions: Array) -> Array:
        """R: the user's if they set one, or else the model's."""
        if self.noise.R is not None:
            return self.noise.R
        return noise_matrix(self.functions.R, arithmetic, conditions)

    def local_dynamics(
        self, arithmetic: Arithmetic, estimate: Estimate, conditions: Array
    ) -> Local:
        states = self.functions.states
        return localised(self.dynamics(arithmetic, conditions), estimate, states, states)

    def local_measurement(
        self, arithmetic: Arithmetic, prior: Estimate, conditions: Array
    ) -> Local:
        h = self.functions.h.bind(arithmetic, conditions)
        return localised(h, prior, self.functions.states, self.functions.measurements)

    def present(self, z: Array, arithmetic: Arithmetic) -> Array:
        """Which measurements are not missing. A rotation has an entry for each of its 3 axes."""
        return is_present(self.functions.measurements.on_axes(z), arithmetic)

    def predict(self, arithmetic: Arithmetic, estimate: Estimate, conditions: Array) -> Prediction:
        """`algorithm.predict` for this model, with checks of Q, of cancellation and of [rates].

        The `moments` of the result are in the coordinates of `local_dynamics`.
        """
        f, at, source, target = self.local_dynamics(arithmetic, estimate, conditions)
        Q = self.process_noise(arithmetic, conditions)
        found = algorithm.predict(self.rule, f, at, Q)

        if self.functions.Q.varies:  # Constant noise was checked with the model.
            found.checks[Fault.PROCESS_NOISE] = is_semidefinite(Q, arithmetic)
        kept = keeps_digits(self.rule, f, at, variances(found.estimate.L))
        if kept is not None:
            found.checks[Fault.DYNAMICS_CANCEL] = every(kept)

        if isinstance(self.rule, Extended):  # The EKF's mean is f(x), which is the anchor.
            x, L = at_anchor(target, found.estimate)
        else:
            x, L = recentred(target, found.estimate)

        flow = self.dynamics(arithmetic, conditions)
        if isinstance(flow, RungeKutta) and self.tolerance is not None:
            before = Estimate(estimate.x, source.component_root(estimate.L))
            std = component_stds(target.space, L, arithmetic)
            found.checks[Fault.INTEGRATION] = integrates_well(flow, before, x, std, self.tolerance)
        return found._replace(estimate=Estimate(x, L))

    def update(
        self, arithmetic: Arithmetic, prior: Estimate, conditions: Array, z: Array, present: Array
    ) -> Update:
        """`algorithm.update` for this model, with checks of R and of cancellation.

        A rotation has four numbers in z, in the resulting states and in `expected.mean`. It has
        three in `present` and everywhere else.
        """
        h, at, source, target = self.local_measurement(arithmetic, prior, conditions)
        R = self.measurement_noise(arithmetic, conditions)
        found = algorithm.update(
            self.rule,
            h,
            at,
            target.coordinates(z),
            present,
            R,
            state_angles=self.functions.states.axis_angles,
            framework=FRAMEWORKS[self.framework],
            gate=self.gate,
        )

        if self.functions.R.varies:
            present_R = masked(R, present, arithmetic)
            found.checks[Fault.MEASUREMENT_NOISE] = is_semidefinite(present_R, arithmetic)
        again = found.posterior.relinearised_at
        variance = arithmetic.where(present, diagonal(found.S), 0)
        if (kept := keeps_digits(self.rule, h, at, variance)) is not None:
            if again is not None:
                kept = kept & keeps_digits(self.rule, h, again, variance)
            found.checks[Fault.MEASUREMENT_CANCELS] = every(kept)

        # Turn the local coordinates of rotations back into quaternions.
        if again is not None:
            again = Estimate(source.point(again.x), again.L)
        return found._replace(
            estimate=recentred(source, found.estimate),
            expected=found.expected._replace(mean=target.point(found.expected.mean)),
            posterior=found.posterior._replace(
                x=source.point(found.posterior.x), relinearised_at=again
            ),
        )

    def outputs(
        self, arithmetic: Arithmetic, estimate: Estimate, conditions: Array
    ) -> tuple[Array, Array]:
        """The mean and the std of the model's [outputs]. They are NaN where undefined."""
        if not self.model.outputs:
            return estimate.x[..., :0], estimate.x[..., :0]
        g: Map = self.functions.g.bind(arithmetic, conditions)
        g, at, _, target = localised(g, estimate, self.functions.states, self.functions.outputs)
        moments = algorithm.moments_of(self.rule, g, *at)
        std = arithmetic.call("sqrt", diagonal(moments.P_z))
        return target.point(wrapped(moments.mean, g.angles, arithmetic)), std


def is_present(z: Array, arithmetic: Arithmetic) -> Array:
    """NaN marks a missing measurement."""
    return arithmetic.call("less_equal", 0, arithmetic.call("abs", z))
