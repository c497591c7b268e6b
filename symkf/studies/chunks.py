"""The unit of work of a sweep: one rule, a few values of β, and one chunk of runs."""

import math
from dataclasses import dataclass

import numpy as np

from symkf.codegen.runtime.kernels import ArrayKernel, Kernel, StepFunction
from symkf.filtering.algorithm import Estimate
from symkf.filtering.row_step import pack_estimate, packed_size, unpack_estimate
from symkf.filtering.spec import FilterSpec
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.charts import Chart, minus
from symkf.numeric.linalg import cholesky, every, finite, joined, variances
from symkf.numeric.spaces import Space
from symkf.studies.simulation import TruthStep, draw_paths

BLOCKS = 32
"""Run i counts towards block i mod 32. Blocks are SIMD lanes, so summing needs no shuffle."""

DIVERGED_STDS = 10
"""A run has diverged if a state ends this many of its own standard deviations from the truth."""

ALIVE, NIS, DEGREES, BACKED_OUT, DIVERGED, SQUARES = range(6)
"""Places in a step's report. From SQUARES on come n squared errors, then n variances."""


def _squares(estimate: Estimate, truth: Array, states: Space, arithmetic: Arithmetic) -> Array:
    error = minus(states, estimate.x, truth, arithmetic)
    return joined(error * error, variances(estimate.L))


class SweepStep(StepFunction):
    """It carries the estimate, β, and 1 until the run fails. Its data is z, then the truth."""

    def __init__(self, spec: FilterSpec) -> None:
        states, self._m = spec.functions.states, len(spec.model.measurements)
        self.spec, self.states = spec, states.dimension
        self.sizes = (packed_size(states) + 2, 2 + len(spec.model.inputs), self._m + states.size)

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        states = self.spec.functions.states
        before, extras = unpack_estimate(carry, states)
        beta, was_alive = extras[..., :1], extras[..., 1:]
        spec, call, where = self.spec.with_beta(beta), arithmetic.call, arithmetic.where
        z, truth = data[..., : self._m], data[..., self._m :]
        predicted = spec.predict(arithmetic, before, shared)
        present = np.ones(spec.functions.measurements.dimension, bool)
        updated = spec.update(arithmetic, predicted.estimate, shared, z, present)
        squares = _squares(updated.estimate, truth, states, arithmetic)
        alive = call("less", 0, was_alive) & finite(squares, arithmetic)
        for absent in (predicted.checks | updated.checks).values():
            alive = alive & absent
        counted = where(alive, 1.0, 0.0)
        errors, claimed = np.split(squares, 2, axis=-1)
        # A state that is known exactly still differs from the truth by rounding.
        size = states.with_quaternions(truth, lambda _: arithmetic.array([1, 1, 1]))
        allowed = claimed * DIVERGED_STDS**2 + size * size * arithmetic.epsilon**1.5
        flags = (
            where(updated.backed_out, 1.0, 0.0),
            where(every(call("less_equal", errors, allowed)), 0.0, 1.0),
        )
        report = joined(updated.nis, updated.degrees, *flags, squares)
        return pack_estimate(updated.estimate, beta, counted), joined(
            counted, where(alive, report, 0.0)
        )


@dataclass(frozen=True, eq=False)
class Chunk:
    """It can be pickled, and gives the same numbers wherever it runs."""

    model: Model
    kernel: Kernel
    conditions: Array
    betas: tuple[float, ...]
    runs: int
    seed: np.random.SeedSequence
    """The same for every rule and β, which pairs their errors."""


def run_chunk(chunk: Chunk) -> tuple[Array, str]:
    """The reports summed by block, (betas, 1 + steps, reported, BLOCKS), and what ran them."""
    model, rng = chunk.model, np.random.default_rng(chunk.seed)
    states = parts_of(model).functions.states
    tiles = math.ceil(chunk.runs / BLOCKS)
    padded = tiles * BLOCKS
    root, truth = cholesky(model.initial_cov, FLOATS).root, np.tile(model.initial_mean, (padded, 1))
    chart, draws = Chart(states, truth, FLOATS), rng.standard_normal((padded, states.dimension))
    start = Estimate(chart.point(chart.origin + draws @ root.T), root)
    paths = draw_paths(model, ArrayKernel(TruthStep(model)), chunk.conditions, truth, rng)
    alive = (np.arange(padded) < chunk.runs)[:, None].astype(float)

    def tiled(values: Array) -> Array:
        """From (k, runs, fields) to (k, tiles, fields, BLOCKS)."""
        return values.reshape(len(values), tiles, BLOCKS, -1).swapaxes(2, 3)

    carry = (
        tiled(pack_estimate(start, np.zeros(1), alive)[None])
        .copy()
        .repeat(len(chunk.betas), axis=0)
    )
    carry[:, :, -2] = np.array(chunk.betas)[:, None, None]
    # Copied once, straight into the order in which the kernel reads it.
    data = np.empty((tiles, len(chunk.conditions), paths.z.shape[-1] + states.size, BLOCKS))
    np.concatenate([tiled(paths.z), tiled(paths.truth)], axis=2, out=data.swapaxes(0, 1))
    sums = chunk.kernel.scan(carry, chunk.conditions, data[None])
    first = alive * joined(alive, np.zeros(SQUARES - 1), _squares(start, truth, states, FLOATS))
    step_0 = np.broadcast_to(tiled(first[None]).sum(axis=1), (len(sums), 1, *sums.shape[2:]))
    return np.concatenate([step_0, sums], axis=1), chunk.kernel.backend
