"""One row of a log, a predict and an update, in the form that `symkf.codegen` compiles.

Generated code takes and returns flat vectors. This module packs the estimate and the diagnostics
of a row into such vectors, and unpacks them again.
"""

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
"""P_com is reported as indefinite only if it falls below zero by this share of P_z."""


class Report(NamedTuple):
    """The single numbers with which a row's report begins."""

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


class Innovations(NamedTuple):
    """How the measurements of an update compared with their predictions."""

    predicted: Array
    """ẑ, also for missing measurements, unless they need an input that is blank.

    A rotation has four numbers here, and three in the other fields.
    """
    innovation: Array
    """(..., m): NaN where the measurement is missing, but not where it was rejected."""
    packed_S: Array
    """The lower triangle of S, row by row, for all the measurements."""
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
        row_ends = np.cumsum(np.arange(1, self.innovation.shape[-1] + 1))
        return np.sqrt(self.packed_S[..., row_ends - 1])

    @staticmethod
    def size(measurements: Space) -> int:
        """The length of `packed`."""
        m = measurements.dimension
        return measurements.size + 2 * m + m * (m + 1) // 2 + 1

    @staticmethod
    def rejections(measurements: Space) -> slice:
        """Where `rejected` lies in `packed`."""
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
    """All that `RowStep` reports. A rotation has 4 numbers in `mean` and `outputs`, and else 3."""

    report: Report
    innovations: Innovations
    outputs: Array
    output_stds: Array
    """NaN where an output or its spread is undefined."""
    moved: Array
    """The updated mean less the predicted one."""
    variances: Array
    mean: Array
    packed_root: Array
    """The Cholesky factor, still packed: unpacking every row's would add a fifth to the time."""

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.mean, unpack(self.packed_root, self.moved.shape[-1]))

    @property
    def std(self) -> Array:
        return np.sqrt(self.variances)


def unpack_reports(spec: FilterSpec, block: Array) -> RowResults:
    """Name the parts of `RowStep`'s reports, (..., reported)."""
    functions = spec.functions
    x, z, y = functions.states, functions.measurements, functions.outputs
    of_states = x.dimension, x.dimension, x.size
    sizes = [len(Report._fields), Innovations.size(z), y.size, y.dimension, *of_states]
    report, seen, *rest = np.split(block, np.cumsum(sizes), axis=-1)
    return RowResults(Report(*np.moveaxis(report, -1, 0)), Innovations.unpacked(seen, z), *rest)


def pack_estimate(estimate: Estimate, *extras: Array) -> Array:
    """One flat vector: the mean, the lower triangle of its Cholesky factor, and the `extras`."""
    return joined(estimate.x, pack(estimate.L), *extras)


def packed_size(states: Space) -> int:
    """How many numbers an estimate is packed into."""
    return states.size + states.dimension * (states.dimension + 1) // 2


def unpack_estimate(carry: Array, states: Space) -> tuple[Estimate, Array]:
    """The estimate at the start of `carry`, and whatever follows it."""
    x, L, rest = np.split(carry, [states.size, packed_size(states)], axis=-1)
    return Estimate(x, unpack(L, states.dimension)), rest


class RowStep(StepFunction):
    """Predict and update for one row.

    - `carry` is the packed estimate, and β.
    - `shared` is `Noise.flat`, and `given` is `Noise.given`.
    - `data` is t, dt, the inputs and the measurements.
    - The report is a packed `RowResults`.
    """

    def __init__(self, spec: FilterSpec, given: tuple[bool, bool] = (False, False)) -> None:
        self._given = given
        self.spec = spec
        self.states = spec.functions.states.dimension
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
        spec = self.spec.with_beta(beta).with_noise(self._given, shared)
        states = spec.functions.states
        conditions, z = data[..., : self._split], data[..., self._split :]
        predicted = spec.predict(arithmetic, before, conditions)
        f = spec.local_dynamics(arithmetic, before, conditions)
        h = spec.local_measurement(arithmetic, predicted.estimate, conditions)
        # The prediction has computed only the two parts of P_z, so their sum is the cheapest way.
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
            moved = minus(states, updated.estimate.x, predicted.estimate.x, arithmetic)
            spread = variances(updated.estimate.L)
            return pack_estimate(updated.estimate), joined(*report, seen, *outputs, moved, spread)

        # Many rows have no measurement. With z as constant NaNs, code generation drops the update.
        estimate, reported = arithmetic.special_case(
            every(arithmetic.call("logical_not", is_present(z, arithmetic))),
            lambda: rest_of_row(np.full(z.shape, np.nan), is_empty=True),
            lambda: rest_of_row(z),
        )
        return joined(estimate, beta), joined(reported, estimate)

    def _not_psd(self, local: Local, moments: Transformed, present: Array) -> Array:
        """1 if the step breaks Guideline 1, and else 0.

        That guideline asks that P_com, the paper's (3), be positive semidefinite. P_com is the
        rule's P_z less the EKF's.
        """
        f = local.f
        arithmetic, call = f.arithmetic, f.arithmetic.call
        if isinstance(rule_for(self.spec.rule, f), Extended):  # Its P_com is 0.
            return arithmetic.array([0])
        at = with_noises(f, *local.at)
        magnified = self.spec.rule.rounding_gain(at.x.shape[-1]) ** 0.5
        ekf_P_z = masked(gram(f.jet(at, order=1)[1]), present, arithmetic)
        spread = call("sqrt", moments.size + diagonal(ekf_P_z))
        # An offset f(point) − f(centre) is only as exact as f itself.
        rounding = spread * (spread + call("abs", moments.mean) * magnified)
        slack = rounding * (_ROUNDING * self.states * arithmetic.epsilon)
        P_com = moments.P_z - ekf_P_z
        lifted = (
            P_com
            + moments.P_z * _MATTERS
            + slack[..., None] * identity(slack.shape[-1], arithmetic)
        )
        # Where f has no derivative, P_com is undefined, and not counted.
        indefinite = call("logical_not", cholesky(lifted, arithmetic).semidefinite)
        return arithmetic.where(indefinite & finite(spread, arithmetic), 1.0, 0.0)
