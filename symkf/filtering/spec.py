"""The filter for one model, one rule and one framework."""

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
"""The most substeps that a gap in [rates] is given unasked."""


class Noise(NamedTuple):
    """Matrices that a user put in place of the model's. They reach a recording as shared data."""

    Q: Array | None = None
    R: Array | None = None

    @property
    def given(self) -> tuple[bool, bool]:
        return self.Q is not None, self.R is not None

    def flat(self) -> Array:
        return np.concatenate([[], *(matrix.ravel() for matrix in self if matrix is not None)])


@dataclass(frozen=True)
class FilterSpec:
    model: Model
    rule: Rule
    framework: str
    gate: Gate | None = None
    noise: Noise = Noise()  # noqa: RUF009 - a tuple
    tolerance: float | None = 0.01
    """The error, in stds, past which integrating [rates] is a fault. None skips the check."""
    refinement: int = 1
    """It multiplies the model's substeps."""

    def __post_init__(self) -> None:
        if self.framework not in FRAMEWORK_NAMES:
            raise unknown("framework", self.framework, FRAMEWORK_NAMES)
        # A user's rule is checked now, though an affine model would never ask for its points.
        if isinstance(self.rule, OwnRule):
            for function in (self.functions.f, self.functions.h, self.functions.g):
                if function.expressions:
                    self.rule.source.table(self.functions.states.dimension + function.noises)

    @property
    def functions(self) -> ModelFunctions:
        return parts_of(self.model).functions

    @property
    def beta(self) -> float:
        """0 for a rule that has none."""
        return float(self.rule.parameters.get("beta", 0))

    @property
    def gates_jointly(self) -> bool:
        return self.gate is not None and self.gate.joint

    def with_beta(self, beta: Array) -> "FilterSpec":
        """With a β (..., 1) for each run, so that one program serves every β."""
        if "beta" not in self.rule.parameters:
            return self
        return replace(self, rule=replace(self.rule, beta=beta[..., None]))  # type: ignore[call-arg]

    @property
    def curable(self) -> tuple[Fault, ...]:
        """The faults that more substeps may cure."""
        integrated = self.functions.duration is not None
        return (Fault.INTEGRATION, Fault.DYNAMICS_NOT_FINITE) if integrated else ()

    def finer(self) -> "FilterSpec | None":
        most = MAX_REFINED // self.functions.substeps
        if self.refinement >= most:
            return None
        return replace(self, refinement=min(4 * self.refinement, most))

    def dynamics(self, arithmetic: Arithmetic, conditions: Array) -> Map:
        return self.functions.dynamics(arithmetic, conditions, self.refinement)

    def noise_size(self, given: tuple[bool, bool]) -> int:
        """The length of `Noise.flat`."""
        return given[0] * self.functions.Q.size + given[1] * self.functions.R.size

    def with_noise(self, given: tuple[bool, bool], flat: Array) -> "FilterSpec":
        if not any(given):
            return self
        n, m = self.functions.states.dimension, self.functions.measurements.dimension
        Q = flat[: n * n].reshape(n, n) if given[0] else None
        return replace(self, noise=Noise(Q, flat[-m * m :].reshape(m, m) if given[1] else None))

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
        """Which axes of the measurements are there."""
        return is_present(self.functions.measurements.on_axes(z), arithmetic)

    def predict(self, arithmetic: Arithmetic, estimate: Estimate, conditions: Array) -> Prediction:
        """Its `moments` are in the charts of `local_dynamics`."""
        f, at, source, target = self.local_dynamics(arithmetic, estimate, conditions)
        if (Q := self.noise.Q) is None:
            Q = noise_matrix(self.functions.Q, arithmetic, conditions)
        found = algorithm.predict(self.rule, f, at, Q)
        if self.functions.Q.varies:  # Constant noise was checked with the model.
            found.checks[Fault.PROCESS_NOISE] = is_semidefinite(Q, arithmetic)
        kept = keeps_digits(self.rule, f, at, variances(found.estimate.L))
        if kept is not None:
            found.checks[Fault.DYNAMICS_CANCEL] = every(kept)
        # The EKF's mean is f(x), which is the anchor.
        placed = at_anchor if isinstance(self.rule, Extended) else recentred
        x, L = placed(target, found.estimate)
        flow = self.dynamics(arithmetic, conditions)
        if isinstance(flow, RungeKutta) and self.tolerance is not None:
            before = Estimate(estimate.x, source.component_root(estimate.L))
            std = component_stds(target.space, L, arithmetic)
            found.checks[Fault.INTEGRATION] = integrates_well(flow, before, x, std, self.tolerance)
        return found._replace(estimate=Estimate(x, L))

    def update(
        self, arithmetic: Arithmetic, prior: Estimate, conditions: Array, z: Array, present: Array
    ) -> Update:
        """z has the components of the measurements, and `present` has their axes.

        The states that come out, and `expected.mean`, are points. The rest is on the axes.
        """
        h, at, source, target = self.local_measurement(arithmetic, prior, conditions)
        if (R := self.noise.R) is None:
            R = noise_matrix(self.functions.R, arithmetic, conditions)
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
            found.checks[Fault.MEASUREMENT_NOISE] = is_semidefinite(
                masked(R, present, arithmetic), arithmetic
            )
        variance = arithmetic.where(present, diagonal(found.S), 0)
        if (kept := keeps_digits(self.rule, h, at, variance)) is not None:
            if found.revisited is not None:
                kept = kept & keeps_digits(self.rule, h, found.revisited, variance)
            found.checks[Fault.MEASUREMENT_CANCELS] = every(kept)
        if (again := found.revisited) is not None:
            found = found._replace(revisited=Estimate(source.point(again.x), again.L))
        return found._replace(
            estimate=recentred(source, found.estimate),
            expected=found.expected._replace(mean=target.point(found.expected.mean)),
            updated_x=source.point(found.updated_x),
        )

    def outputs(
        self, arithmetic: Arithmetic, estimate: Estimate, conditions: Array
    ) -> tuple[Array, Array]:
        """The rule's mean of `[outputs]` and the std of their axes, and NaN where there is none."""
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
