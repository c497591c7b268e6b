"""One row of a log as a step that can be recorded: Algorithm 1, and Guideline 1 on the side."""

from typing import NamedTuple, cast

import numpy as np
import sympy

from symkf.codegen.runtime.kernels import StepFunction
from symkf.filtering.algorithm import Estimate, Update, rule_for, with_noises
from symkf.filtering.cautions import cautions
from symkf.filtering.faults import first_fault
from symkf.filtering.local_coordinates import Local
from symkf.filtering.spec import FilterSpec, is_present
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.charts import minus
from symkf.numeric.linalg import (
    cholesky,
    diagonal,
    every,
    finite,
    gram,
    identity,
    joined,
    masked,
    pack,
    total,
    transposed,
    unpack,
    variances,
)
from symkf.numeric.spaces import Space
from symkf.rules.base import Transformed
from symkf.rules.taylor import Extended

_ROUNDING = 64
_MATTERS = 0.01
"""The share of P_z by which P_com has to fall below zero to be worth a word."""


class Report(NamedTuple):
    """What each row reports first, one number each."""

    fault: Array
    nis: Array
    degrees: Array
    backed_out: Array
    cautions: Array
    predict_not_psd: Array
    update_not_psd: Array


def log_density(update: Update, arithmetic: Arithmetic) -> Array:
    """The Gaussian log density of the measurements that were used, (..., 1)."""
    call, lengths = arithmetic.call, diagonal(update.S_factor.root)
    log_root = total(call("log", arithmetic.where(call("less", 0, lengths), lengths, 1)))
    log_two_pi = arithmetic.number(sympy.log(2 * sympy.pi))
    return cast(Array, -(update.nis + update.degrees * log_two_pi) / 2 - log_root)


def _row_starts(n: int) -> Array:
    """Where each row begins in a packed triangle."""
    return np.cumsum(np.arange(n))


class Innovations(NamedTuple):
    """What an update saw."""

    predicted: Array
    """By component, where the rest is by axis. It is there for missing measurements too, though
    NaN if an input that they need is blank."""
    innovation: Array
    """(..., m): NaN where the measurement is missing, but not where it was rejected."""
    packed_S: Array
    """The lower triangle of S, of all the measurements, like `predicted`."""
    rejected: Array
    """(..., m) booleans."""
    log_likelihood: Array
    """(...): the Gaussian log density of the measurements that were used; 0 if none was."""

    @property
    def S(self) -> Array:
        m = self.innovation.shape[-1]
        lower = unpack(self.packed_S, m)
        return np.where(np.tri(m, dtype=bool), lower, transposed(lower))

    @property
    def std(self) -> Array:
        ends = _row_starts(self.innovation.shape[-1] + 1)[1:]
        return np.sqrt(self.packed_S[..., ends - 1])

    @staticmethod
    def size(measurements: Space) -> int:
        m = measurements.dimension
        return measurements.size + 2 * m + m * (m + 1) // 2 + 1

    @staticmethod
    def rejections(measurements: Space) -> slice:
        """Where `rejected` is packed."""
        start = measurements.size + measurements.dimension
        return slice(start, start + measurements.dimension)

    @staticmethod
    def packed(update: Update, present: Array, arithmetic: Arithmetic) -> Array:
        where = arithmetic.where
        return joined(
            update.expected.mean,
            where(present, update.innovation, np.nan),
            where(update.rejected, 1.0, 0.0),
            pack(update.S),
            log_density(update, arithmetic),
        )

    @classmethod
    def unpacked(cls, block: Array, measurements: Space) -> "Innovations":
        ends = measurements.size + measurements.dimension * np.arange(3)
        predicted, innovation, rejected, S = np.split(block[..., :-1], ends, axis=-1)
        return cls(predicted, innovation, S, rejected > 0, block[..., -1])


class RowResults(NamedTuple):
    """All that `RowStep` reports."""

    report: Report
    innovations: Innovations
    outputs: Array
    output_stds: Array
    """By component and by axis; NaN where an output or its spread is undefined."""
    moved: Array
    """By axis: the estimate less the prediction."""
    variances: Array
    """By axis."""
    mean: Array
    packed_root: Array
    """Unpacking it for every row would take a fifth as long as filtering."""

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.mean, unpack(self.packed_root, self.moved.shape[-1]))

    @property
    def std(self) -> Array:
        return np.sqrt(self.variances)


def unpack_reports(spec: FilterSpec, block: Array) -> RowResults:
    """From a block (..., reported) of floats. Its first column is the fault."""
    functions = spec.functions
    x, z, y = functions.states, functions.measurements, functions.outputs
    of_states = x.dimension, x.dimension, x.size
    sizes = [len(Report._fields), Innovations.size(z), y.size, y.dimension, *of_states]
    report, seen, *rest = np.split(block, np.cumsum(sizes), axis=-1)
    return RowResults(Report(*np.moveaxis(report, -1, 0)), Innovations.unpacked(seen, z), *rest)


def pack_estimate(estimate: Estimate, *extras: Array) -> Array:
    return joined(estimate.x, pack(estimate.L), *extras)


def packed_size(states: Space) -> int:
    """How many numbers an estimate is packed into."""
    return states.size + states.dimension * (states.dimension + 1) // 2


def unpack_estimate(carry: Array, states: Space) -> tuple[Estimate, Array]:
    """The estimate at the start of `carry`, and whatever follows it."""
    x, L, rest = np.split(carry, [states.size, packed_size(states)], axis=-1)
    return Estimate(x, unpack(L, states.dimension)), rest


class RowStep(StepFunction):
    """It carries the estimate and β. A row's data is t, dt, the inputs and the measurements.

    `given` says whether Q and R are the user's; those are shared, as `Noise.flat`.
    """

    def __init__(self, spec: FilterSpec, given: tuple[bool, bool] = (False, False)) -> None:
        self._given = given
        self.spec, self.states = spec, spec.functions.states.dimension
        self._split = 2 + len(spec.model.inputs)
        self.sizes = (
            packed_size(spec.functions.states) + 1,
            spec.noise_size(given),
            self._split + len(spec.model.measurements),
        )
        self.curable = spec.curable

    def finer(self) -> "RowStep | None":
        spec = self.spec.finer()
        return None if spec is None else RowStep(spec, self._given)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        before, beta = unpack_estimate(carry, self.spec.functions.states)
        spec, functions = self.spec.with_beta(beta), self.spec.functions
        spec = spec.with_noise(self._given, shared)
        conditions, z = data[..., : self._split], data[..., self._split :]
        predicted = spec.predict(arithmetic, before, conditions)
        f = spec.local_dynamics(arithmetic, before, conditions)
        h = spec.local_measurement(arithmetic, predicted.estimate, conditions)
        # The prediction needs P_z only in these two parts, and adding them costs least.
        P_z = gram(transposed(predicted.moments.P_uz)) + predicted.moments.unexplained
        moments = predicted.moments._replace(P_z=P_z)
        predict_not_psd = self._not_psd(f, moments, np.ones(self.states, bool))

        def rest_of_row(z: Array, *, is_empty: bool = False) -> tuple[Array, Array]:
            present = spec.present(z, arithmetic)
            updated = spec.update(arithmetic, predicted.estimate, conditions, z, present)
            if is_empty:  # Otherwise a rotation would still be turned, through an angle of 0.
                updated = updated._replace(estimate=predicted.estimate)
            used = present & arithmetic.call("logical_not", updated.rejected)
            report = Report(
                first_fault(predicted.checks | updated.checks, arithmetic),
                updated.nis,
                updated.degrees,
                arithmetic.where(updated.backed_out, 1.0, 0.0),
                cautions(updated, present, arithmetic),
                predict_not_psd,
                self._not_psd(h, updated.moments, used),
            )
            seen = Innovations.packed(updated, present, arithmetic)
            outputs = spec.outputs(arithmetic, updated.estimate, conditions)
            moved = minus(functions.states, updated.estimate.x, predicted.estimate.x, arithmetic)
            spread = variances(updated.estimate.L)
            return pack_estimate(updated.estimate), joined(*report, seen, *outputs, moved, spread)

        # A recording that knows every measurement to be missing folds the update away.
        estimate, reported = arithmetic.special_case(
            every(arithmetic.call("logical_not", is_present(z, arithmetic))),
            lambda: rest_of_row(np.full(z.shape, np.nan), is_empty=True),
            lambda: rest_of_row(z),
        )
        return joined(estimate, beta), joined(reported, estimate)

    def _not_psd(self, local: Local, moments: Transformed, present: Array) -> Array:
        """1 where P_com, (3), is negative in some direction, by enough to matter beside P_z."""
        f = local.f
        arithmetic, call = f.arithmetic, f.arithmetic.call
        if isinstance(rule_for(self.spec.rule, f), Extended):  # Its P_com is 0.
            return arithmetic.array([0])
        at = with_noises(f, *local.at)
        gain = self.spec.rule.rounding_gain(at.x.shape[-1]) ** 0.5
        baseline = masked(gram(f.jet(at, order=1)[1]), present, arithmetic)
        spread = call("sqrt", moments.size + diagonal(baseline))
        # An offset f(point) − f(centre) is only as exact as f itself.
        rounding = spread * (spread + call("abs", moments.mean) * gain)
        slack = rounding * (_ROUNDING * self.states * arithmetic.epsilon)
        P_com = moments.P_z - baseline
        lifted = (
            P_com
            + moments.P_z * _MATTERS
            + slack[..., None] * identity(slack.shape[-1], arithmetic)
        )
        # Where f has no derivative, P_com is undefined, and not counted.
        indefinite = call("logical_not", cholesky(lifted, arithmetic).semidefinite)
        return arithmetic.where(indefinite & finite(spread, arithmetic), 1.0, 0.0)
