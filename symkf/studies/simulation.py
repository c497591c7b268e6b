"""True paths and their measurements, drawn from a model."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from symkf.base.errors import InputError, located, quote, require_count
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.codegen.runtime.kernels import Kernel, StepFunction, build_kernel
from symkf.filtering.algorithm import Estimate
from symkf.filtering.diagnostics.fault_messages import failed_integration
from symkf.filtering.faults import Fault
from symkf.filtering.spec import FilterSpec
from symkf.logs.headers import protected_from_conversion
from symkf.logs.log import conditions_at
from symkf.models.functions import noise_matrix
from symkf.models.model import Model, as_model, initial_factor, parts_of, with_parts
from symkf.models.scenario import MAX_STEPS
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.charts import plus
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import cholesky, is_semidefinite, joined, wrapped
from symkf.rules.sigma import Cubature

_STEPS_AT_ONCE = 1024


def schedule(model: Model, steps: int | None = None) -> Array:
    """The conditions of [simulation]: t, dt and the inputs at each step, (steps, 2 + p)."""
    scenario, start = parts_of(model).simulation, parts_of(model).start
    if scenario is None:
        raise InputError(f"{model.name} has no [simulation] section; add one with steps and dt")
    steps = scenario.steps if steps is None else steps
    require_count("steps", steps, 1, MAX_STEPS)
    counts = np.arange(steps, dtype=float)
    t = counts * scenario.dt if start is None else start + (counts + 1) * scenario.dt
    inputs = FLOATS.evaluate(scenario.inputs, np.column_stack([t, np.full(steps, scenario.dt)]))
    if not np.isfinite(inputs).all():
        step, place = np.argwhere(~np.isfinite(inputs))[0]
        raise InputError(
            f"[simulation]: the input {model.inputs[place]} is not finite at step {step + 1}"
        )
    return conditions_at(t, inputs, start)


@dataclass(frozen=True, eq=False)
class Paths:
    truth: Array
    """(steps, runs, n)"""
    z: Array
    """(steps, runs, m)"""


def _noise(
    key: str, noise: Formulas, conditions: Array, runs: int, rng: np.random.Generator
) -> Array:
    """Draw additive noise, (steps, runs, size). `key` names its section in an error."""
    cov = noise_matrix(noise, FLOATS, conditions)
    if not (fine := is_semidefinite(cov, FLOATS)).all():
        raise InputError(
            f"{key} is not a finite covariance at t = {conditions[fine.argmin(), 0]:g}, "
            "or a std is negative"
        )
    factor = cholesky(cov, FLOATS).root
    active = factor[:, :, factor.any(axis=(0, 1))]  # A column of zeros needs no draws.
    return rng.standard_normal((len(conditions), runs, active.shape[-1])) @ active.swapaxes(1, 2)


class TruthStep(StepFunction):
    """One step of the true state, which it carries and reports.

    Its data are the draws of the additive process noise, and then those of [noises].
    """

    def __init__(self, model: Model) -> None:
        self.functions = parts_of(model).functions
        self.states = self.functions.states.dimension
        self.sizes = (
            len(model.states),
            2 + len(model.inputs),
            self.states + self.functions.f.noises,
        )

    def __call__(
        self, arithmetic: Arithmetic, carry: Array, shared: Array, data: Array
    ) -> tuple[Array, Array]:
        added, noises = data[..., : self.states], data[..., self.states :]
        moved = self.functions.dynamics(arithmetic, shared).value(joined(carry, noises))
        states = self.functions.states
        x = plus(states, states.normalised(moved, arithmetic), added, arithmetic)
        return x, x


def draw_paths(
    model: Model, kernel: Kernel, conditions: Array, x: Array, rng: np.random.Generator
) -> Paths:
    """Draw paths from the states x (runs, n), with a kernel of `TruthStep`.

    A path may become non-finite; the caller has to check.
    """
    functions = parts_of(model).functions
    with np.errstate(all="ignore"):
        process = _noise("[process_noise]", functions.Q, conditions, len(x), rng)
        errors = _noise("[measurement_noise]", functions.R, conditions, len(x), rng)
        in_f, in_h = (
            rng.standard_normal((len(conditions), len(x), part.noises))
            for part in (functions.f, functions.h)
        )
        # A kernel has the runs on its last axis.
        data = joined(process, in_f).swapaxes(1, 2)
        reports = kernel.scan(x.T[None, None].copy(), conditions, data[None, None])
        truth = reports[0].swapaxes(1, 2)
        z = functions.h.bind(FLOATS, conditions[:, None]).value(joined(truth, in_h))
        return Paths(truth, plus(functions.measurements, z, errors, FLOATS))


@lru_cache(maxsize=8)
def _truth_kernel(model: Model) -> Kernel:
    return build_kernel(TruthStep(model), "numpy", lanes=1)


def _is_accurate(spec: FilterSpec, conditions: Array, x: Array) -> Array:
    """For each step from the states x, whether the filter would accept its integration.

    The filter judges by its own uncertainty, for which the initial covariance is used here.
    """
    factor = initial_factor(spec.model)
    before = Estimate(x, np.broadcast_to(factor, (len(x), *factor.shape)))
    return spec.predict(FLOATS, before, conditions).checks[Fault.INTEGRATION][:, 0]


@lru_cache(maxsize=8)
def with_enough_substeps(model: Model) -> Model:
    """The model, with more substeps of [rates] if the dt of [simulation] needs them.

    A filter on a log retries an inaccurate step. Simulated runs go in lockstep and cannot, so one
    pilot run decides for all of them.
    """
    functions, scenario = parts_of(model).functions, parts_of(model).simulation
    if functions.duration is None or scenario is None:
        return model
    conditions = schedule(model, min(scenario.steps, _STEPS_AT_ONCE))
    spec = FilterSpec(model, Cubature(), "conventional")
    start = model.initial_mean[None]
    trial = model
    while True:
        with np.errstate(all="ignore"), located(model.name):
            rng = np.random.default_rng(0)
            path = draw_paths(trial, _truth_kernel(trial), conditions, start, rng).truth[:, 0]
            x = np.vstack([start, path[:-1]])
            coarse = np.flatnonzero(~_is_accurate(spec, conditions, x))
            if not len(coarse):
                return trial
            # Refine until the first inaccurate step passes. That changes the path, so draw again.
            row = slice(coarse[0], coarse[0] + 1)
            while not _is_accurate(spec, conditions[row], x[row]).all():
                if (finer := spec.finer()) is None:
                    why = failed_integration(model.states, x[row][0], "accurate, finite")
                    raise InputError(f"step {row.stop}: {why}")
                spec = finer
        finest = replace(functions, substeps=functions.substeps * spec.refinement)
        trial = with_parts(model, functions=finest)


def _why_not_finite(model: Model, earlier: Array, place: int) -> str:
    """Explain a value that is not finite.

    `earlier` has the steps before it. Its columns are the states and then the measurements, and
    `place` is the value's column.
    """
    functions, n = parts_of(model).functions, len(model.states)
    if functions.duration is not None and place < n:
        start = earlier[-1, :n] if len(earlier) else model.initial_mean
        return failed_integration(model.states, start)
    name, source = (functions.f_component_sources + functions.h_component_sources)[place]
    return (
        f"the expression for {name}, {quote(source, 100)}, is not finite; "
        "check the units and dt, or guard it with where()"
    )


def simulate(
    model: Model | PathLike, *, steps: int | None = None, seed: int = 0, progress: Progress = silent
) -> dict[str, Array]:
    """Simulate one run of a model, as its `[simulation]` describes it.

    Returns the columns of a log: t, the inputs, the measurements, and `<name>_true` for each state
    and output. Pass them to `Filter.run` or to `write_log`. The true state starts at
    `initial.mean`.

    Args:
        model: a `Model`, a TOML file, or the name of a bundled model.
        steps: the number of rows. By default it is that of `[simulation]`.
        seed: the same seed gives the same log.
    """
    require_count("seed", seed, 0)
    model = with_enough_substeps(as_model(model))
    conditions = schedule(model, steps)
    rng = np.random.default_rng(seed)
    kernel = _truth_kernel(model)
    x = model.initial_mean[None]
    values = np.empty((len(conditions), len(model.states) + len(model.measurements)))
    for first in range(0, len(conditions), _STEPS_AT_ONCE):
        rows = slice(first, first + _STEPS_AT_ONCE)
        with located(model.name):
            paths = draw_paths(model, kernel, conditions[rows], x, rng)
        values[rows] = np.hstack([paths.truth[:, 0], paths.z[:, 0]])
        x = paths.truth[-1]
        if not np.isfinite(values[rows]).all():
            step, place = np.argwhere(~np.isfinite(values[rows]))[0]
            why = _why_not_finite(model, values[: first + step], place)
            raise InputError(f"{model.name}: step {first + step + 1}: {why}")
        progress("simulating", min(rows.stop, len(conditions)), len(conditions))
    truth, z = np.split(values.T, [len(model.states)])
    without_dt = np.delete(conditions, 1, axis=1)
    columns = dict(zip(("t", *model.inputs), without_dt.T, strict=True))
    columns |= zip(model.measurements, z, strict=True)
    g = parts_of(model).functions.g.bind(FLOATS, conditions)
    outputs = wrapped(g.value(truth.T), g.angles, FLOATS).T
    for name, path in zip(model.states + model.outputs, [*truth, *outputs], strict=True):
        columns.setdefault(f"{name}_true", path)
    return protected_from_conversion(columns, parts_of(model).columns)
