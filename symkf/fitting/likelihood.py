"""The log-likelihood of logs for many values of the parameters at once, and its derivatives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from symkf.codegen.runtime.kernels import StepFunction, build_kernel
from symkf.filtering.algorithm import Estimate
from symkf.filtering.diagnostics.notes import usual_dt
from symkf.filtering.faults import Fault, first_fault
from symkf.filtering.row_step import log_density, pack_estimate, packed_size, unpack_estimate
from symkf.filtering.spec import FilterSpec
from symkf.logs.log import Log
from symkf.models.free_parameters import FreeModel
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.linalg import (
    CholeskyFactor,
    apply,
    cholesky,
    diagonal,
    is_semidefinite,
    joined,
    pack,
    transposed,
    unpack,
    whitener,
)

_WORK_WORTH_COMPILING = 10_000
"""Work is counted as rows × points in a gradient × (states + measurements)²."""
_NUMBERS_AT_ONCE = 1 << 20
_FIRST_ROWS = 128
_SPARE_REFINEMENT = 4
_GAP = 3
"""A step is a gap in the log if it is this many times the usual dt."""
_LOPSIDED = 2
"""If one side of a difference has this many times the other's information, it holds a jump."""


@dataclass
class Refinement:
    """How finely [rates] has been integrated, and a limit, as absurd values would take hours."""

    used: int = 1
    most: float = np.inf


class LikelihoodStep(StepFunction):
    """One row of the filter, with the free parameters carried along beside the estimate.

    Its data is a row of the log, as for `RowStep`. Its one shared number is a length of time:
    a step of [rates] that is no longer than that is not checked for accuracy.
    It reports a fault, the log density, the rank of S, the innovation and the factor of S.
    """

    def __init__(self, spec: FilterSpec, free: int, refinement: Refinement) -> None:
        self.spec, self._free, self._refinement = spec, free, refinement
        states, m = spec.functions.states, len(spec.model.measurements)
        self._split = 2 + len(spec.model.inputs) - free
        self.states, self.curable = states.dimension, spec.curable
        self.sizes = (packed_size(states) + free, 1, self._split + m)

    def finer(self) -> "LikelihoodStep | None":
        spec = self.spec.finer()
        if spec is None or spec.refinement > self._refinement.most:
            return None
        self._refinement.used = spec.refinement
        return LikelihoodStep(spec, self._free, self._refinement)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        before, values = unpack_estimate(carry, self.spec.functions.states)
        conditions, z = joined(data[..., : self._split], values), data[..., self._split :]
        predicted = self.spec.predict(arithmetic, before, conditions)
        present = self.spec.present(z, arithmetic)
        updated = self.spec.update(arithmetic, predicted.estimate, conditions, z, present)
        checks = predicted.checks | updated.checks
        if Fault.INTEGRATION in checks:
            unchecked = arithmetic.call("less_equal", data[..., 1:2], shared)
            finite = checks[Fault.DYNAMICS_NOT_FINITE]
            checks[Fault.UPDATE_NOT_FINITE] = checks[Fault.UPDATE_NOT_FINITE] & finite  # No cure.
            checks |= {fault: checks[fault] | unchecked for fault in self.spec.curable}
        return pack_estimate(updated.estimate, values), joined(
            first_fault(checks, arithmetic),
            log_density(updated, arithmetic),
            updated.degrees,
            updated.innovation,
            pack(updated.S_factor.root),
        )


class Slope(NamedTuple):
    gradient: Array
    information: Array
    """Fisher's information: the curvature that the log-likelihood has if the model is right."""
    known: bool = True
    """False where the differences overflow. The other two are then 0."""


class Likelihood:
    """The filter's log-likelihood of some logs, as a function of the free parameters.

    It is −∞ wherever the filter stops. The filter is built once, for all logs and all values.

    The filter takes more substeps of [rates] where it needs them. That is slow, and of no use far
    from the top. So until this is made `strict`, only the long gaps of a log get more substeps.
    """

    def __init__(
        self,
        free: FreeModel,
        spec: FilterSpec,
        logs: Sequence[Log],
        backend: str,
        tick: Callable[[], None],
    ) -> None:
        self._free, self._logs, self._tick = free, logs, tick
        p, self._m = len(free.names), spec.functions.measurements.dimension
        self._axis_places = spec.functions.measurements.axis_places
        work = sum(map(len, logs)) * (2 * p + 1) * (len(free.model.states) + self._m) ** 2
        self._refinement = Refinement()
        step = LikelihoodStep(spec, p, self._refinement)
        short = backend == "auto" and work < _WORK_WORTH_COMPILING
        self._kernel = build_kernel(step, "numpy" if short else backend, lanes=1)
        self._degrees = 0.0
        self.measurements = sum(np.count_nonzero(~np.isnan(log.z)) for log in logs)
        self.strict(False)

    def strict(self, wanted: bool) -> None:
        """Choose whether every step of [rates] is checked for accuracy, as the filter does."""
        # For each log, the longest step that goes unchecked. No step is as short as −1.
        self._unchecked = [-1 if wanted else _GAP * (usual_dt(log) or np.inf) for log in self._logs]
        self._refinement.most = np.inf

    def settle(self) -> None:
        """From now on, integrate little more finely than has been needed."""
        self._refinement.most = self._refinement.used * _SPARE_REFINEMENT

    def _stretches(self, points: Array, totals: Array) -> Iterator[Array]:
        """Filter the logs in stretches of rows, for each of the points, and yield the reports.

        They have the shape (points, rows, reported). By the end, `totals` has the log-likelihoods.
        The stretches start short, so that a point at which the filter stops is soon dropped.
        """
        mean, cov = self._free.initial(points)
        start = pack_estimate(Estimate(mean, cholesky(cov, FLOATS).root), points)
        going, degrees = is_semidefinite(cov, FLOATS)[:, 0], np.zeros(len(points))
        reported = 3 + self._m * (self._m + 3) // 2
        longest = max(_NUMBERS_AT_ONCE // (len(points) * reported * self._m), 1)
        for log, unchecked in zip(self._logs, self._unchecked, strict=True):
            carry = start[:, None, :, None].copy()
            first, stride = 0, min(_FIRST_ROWS, longest)
            while first < len(log) and going.any():
                rows = slice(first, first + stride)
                data = np.hstack([log.conditions[rows], log.z[rows]])[None, None, ..., None]
                reports = np.zeros((len(points), data.shape[2], reported))
                live = carry[going]
                shared = np.full((data.shape[2], 1), float(unchecked))
                reports[going] = self._kernel.scan(live, shared, data)[..., 0]
                carry[going] = live
                going &= ~reports[..., 0].any(axis=1)
                totals += reports[..., 1].sum(axis=1)
                degrees += reports[..., 2].sum(axis=1)
                yield reports
                first, stride = rows.stop, min(8 * stride, longest)
        # Where S loses rank, the density is of fewer measurements, and cannot be compared.
        self._degrees = self._degrees or degrees[going].max(initial=0)
        totals[~(going & np.isfinite(totals) & (degrees >= self._degrees))] = -np.inf
        self._tick()

    def values(self, points: Array) -> Array:
        """The log-likelihood at each row of parameters, (k, p)."""
        totals = np.zeros(len(points))
        for _ in self._stretches(points, totals):
            pass
        return totals

    def innovation_stds(self, point: Array) -> Array:
        """The std of each innovation, as a fraction of the largest reading of its sensor."""
        m, z = self._m, np.abs(np.vstack([log.z for log in self._logs]))
        places = list(self._axis_places)
        sizes = np.nan_to_num(z[:, places]).max(axis=0)
        reports = np.hstack(list(self._stretches(point[None], np.zeros(1))))[0]
        stds = diagonal(unpack(reports[:, 3 + m :], m)) / np.where(sizes > 0, sizes, 1)
        return cast(Array, stds[(stds > 0) & ~np.isnan(z[: len(stds), places])])

    def slope(self, centre: Array, sides: Array, steps: Array, allowed: Array) -> Slope:
        """The gradient and the information at `centre`, by finite differences.

        `sides` (2p, p) has the points that are `steps` (p,) ahead, and then those as far behind. A
        difference uses both sides if it can. It leaves out a side that is not `allowed`, or on
        which the filter stops or jumps.
        """
        p, m = len(steps), self._m
        totals, products = np.zeros(2 * p + 1), np.zeros((2 * p, 2 * p))
        for reports in self._stretches(np.vstack([centre, sides]), totals):
            # The information is a sum of products of the whitened changes in the innovation and S.
            factor = unpack(reports[0, :, 3 + m :], m)
            changes = reports[1:] - reports[0]
            lengths = diagonal(factor)
            W = whitener(
                CholeskyFactor(factor, np.where(lengths > 0, 1 / lengths, 0), np.array([True])),
                FLOATS,
            )
            spread = W @ unpack(changes[..., 3 + m :], m)
            spread = (spread + transposed(spread)).reshape(2 * p, -1) * 0.5**0.5
            whitened = np.hstack([apply(W, changes[..., 3 : 3 + m]).reshape(2 * p, -1), spread])
            products += whitened @ whitened.T
        gains = totals[1:] - totals[0]
        sizes = np.where(np.isfinite(gains) & allowed, diagonal(products), np.inf).reshape(2, p)
        usable = np.isfinite(sizes) & (sizes <= _LOPSIDED * sizes[::-1])
        ahead, behind = usable / np.maximum(usable.sum(axis=0), 1) / steps
        weights = np.hstack([np.diag(ahead), -np.diag(behind)])
        usable = usable.ravel()
        products = np.where(np.outer(usable, usable), products, 0)
        return Slope(weights @ np.where(usable, gains, 0), weights @ products @ weights.T)
