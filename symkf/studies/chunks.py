"""The unit of work of a sweep: one rule, a few values of β, and one chunk of runs."""

import math
from dataclasses import dataclass

import numpy as np

from symkf.codegen.runtime.kernels import ArrayKernel, Kernel, StepFunction
from symkf.filtering.algorithm import Estimate
from symkf.filtering.row_step import pack_estimate, packed_size, unpack_estimate
from symkf.filtering.spec import FilterSpec
from symkf.models.model import Model, initial_factor, parts_of
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.charts import Chart, minus
from symkf.numeric.linalg import every, finite, joined, variances
from symkf.numeric.spaces import Space
from symkf.studies.simulation import TruthStep, draw_paths

BLOCKS = 32
"""Run i counts towards block i mod 32. Each block is one SIMD lane, so its sums are cheap."""

DIVERGED_STDS = 10
"""A run has diverged if a state ends this many of its own standard deviations from the truth."""

ALIVE, NIS, DEGREES, BACKED_OUT, DIVERGED, SQUARES = range(6)
"""The indices in a step's report. From SQUARES on come n squared errors, and then n variances."""


def _squares(estimate: Estimate, truth: Array, states: Space, arithmetic: Arithmetic) -> Array:
    """The squared error of each axis, and then the variance that the filter claims for it."""
    error = minus(states, estimate.x, truth, arithmetic)
    return joined(error * error, variances(estimate.L))


class SweepStep(StepFunction):
    """One step of one simulated run: predict, update, and compare with the truth.

    The carry is the estimate, β, and a flag that is 1 until the run fails. The data are z and then
    the truth. The report has the entries from `ALIVE` to `SQUARES`, which are 0 once the run has
    failed.
    """

    def __init__(self, spec: FilterSpec) -> None:
        states = spec.functions.states
        self.spec = spec
        self.states = states.dimension
        self._m = len(spec.model.measurements)
        self.sizes = (packed_size(states) + 2, 2 + len(spec.model.inputs), self._m + states.size)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        states = self.spec.functions.states
        before, extras = unpack_estimate(carry, states)
        beta, was_alive = extras[..., :1], extras[..., 1:]
        spec = self.spec.with_beta(beta)
        call, where = arithmetic.call, arithmetic.where
        z, truth = data[..., : self._m], data[..., self._m :]
        predicted = spec.predict(arithmetic, before, shared)
        present = np.ones(spec.functions.measurements.dimension, bool)
        updated = spec.update(arithmetic, predicted.estimate, shared, z, present)
        squares = _squares(updated.estimate, truth, states, arithmetic)
        alive = call("less", 0, was_alive) & finite(squares, arithmetic)
        for passed in (predicted.checks | updated.checks).values():
            alive = alive & passed
        counted = where(alive, 1.0, 0.0)
        errors, claimed = np.split(squares, 2, axis=-1)
        # A state that is known exactly still differs from the truth by rounding.
        size = states.with_quaternions(truth, lambda _: arithmetic.array([1, 1, 1]))
        allowed = claimed * DIVERGED_STDS**2 + size * size * arithmetic.epsilon**1.5
        backed_out = where(updated.backed_out, 1.0, 0.0)
        diverged = where(every(call("less_equal", errors, allowed)), 0.0, 1.0)
        report = joined(updated.nis, updated.degrees, backed_out, diverged, squares)
        carry = pack_estimate(updated.estimate, beta, counted)
        return carry, joined(counted, where(alive, report, 0.0))


@dataclass(frozen=True, eq=False)
class Chunk:
    """One task of a sweep. It can be pickled, and gives the same numbers wherever it runs."""

    model: Model
    kernel: Kernel
    conditions: Array
    betas: tuple[float, ...]
    runs: int
    seed: np.random.SeedSequence
    """The seed is the same for every rule and β, so that they are compared on the same noise."""


def run_chunk(chunk: Chunk) -> tuple[Array, str]:
    """Simulate and filter the chunk's runs.

    Returns the reports summed by block, (betas, 1 + steps, reported, BLOCKS), and the name of the
    back end that ran them.
    """
    model = chunk.model
    rng = np.random.default_rng(chunk.seed)
    states = parts_of(model).functions.states
    # A tile is one run for each block. The runs that pad the last tile are not alive.
    tiles = math.ceil(chunk.runs / BLOCKS)
    padded = tiles * BLOCKS
    # The truth starts at the initial mean, and each filter at a draw from the initial covariance.
    truth = np.tile(model.initial_mean, (padded, 1))
    factor = initial_factor(model)
    chart = Chart(states, truth, FLOATS)
    draws = rng.standard_normal((padded, states.dimension))
    start = Estimate(chart.point(chart.origin + draws @ factor.T), factor)
    paths = draw_paths(model, ArrayKernel(TruthStep(model)), chunk.conditions, truth, rng)
    alive = (np.arange(padded) < chunk.runs)[:, None].astype(float)

    def tiled(values: Array) -> Array:
        """From (k, runs, fields) to (k, tiles, fields, BLOCKS)."""
        return values.reshape(len(values), tiles, BLOCKS, -1).swapaxes(2, 3)

    without_beta = tiled(pack_estimate(start, np.zeros(1), alive)[None])
    carry = without_beta.copy().repeat(len(chunk.betas), axis=0)
    carry[:, :, -2] = np.array(chunk.betas)[:, None, None]
    # The data are copied once, straight into the order in which the kernel reads it.
    data = np.empty((tiles, len(chunk.conditions), paths.z.shape[-1] + states.size, BLOCKS))
    np.concatenate([tiled(paths.z), tiled(paths.truth)], axis=2, out=data.swapaxes(0, 1))
    sums = chunk.kernel.scan(carry, chunk.conditions, data[None])
    # Step 0 has the errors and variances of the start, and no update.
    first = alive * joined(alive, np.zeros(SQUARES - 1), _squares(start, truth, states, FLOATS))
    step_0 = np.broadcast_to(tiled(first[None]).sum(axis=1), (len(sums), 1, *sums.shape[2:]))
    return np.concatenate([step_0, sums], axis=1), chunk.kernel.backend
