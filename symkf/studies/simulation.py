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
from symkf.models.model import Model, as_model, parts_of, with_parts
from symkf.models.scenario import MAX_STEPS
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.charts import plus
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import cholesky, is_semidefinite, joined, wrapped
from symkf.rules.sigma import Cubature

_STEPS_AT_ONCE = 1024


def schedule(model: Model, steps: int | None = None) -> Array:
    """t, dt and the inputs at each step, (steps, 2 + p), as a log of them would give."""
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
    cov = noise_matrix(noise, FLOATS, conditions)
    if not (fine := is_semidefinite(cov, FLOATS)).all():
        raise InputError(
            f"{key} is not a finite covariance at t = {conditions[fine.argmin(), 0]:g}, "
            "or a std is negative"
        )
    root = cholesky(cov, FLOATS).root
    active = root[:, :, root.any(axis=(0, 1))]  # A column of zeros needs no draws.
    return rng.standard_normal((len(conditions), runs, active.shape[-1])) @ active.swapaxes(1, 2)


class TruthStep(StepFunction):
    """It carries the true state, and reports it. Its data is the process noise, then [noises]."""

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
    """Paths from `x`, (runs, n), by a `kernel` of `TruthStep`. A path may become non-finite."""
    functions = parts_of(model).functions
    with np.errstate(all="ignore"):
        pushes = _noise("[process_noise]", functions.Q, conditions, len(x), rng)
        errors = _noise("[measurement_noise]", functions.R, conditions, len(x), rng)
        in_f, in_h = (
            rng.standard_normal((len(conditions), len(x), part.noises))
            for part in (functions.f, functions.h)
        )
        pushes = joined(pushes, in_f).swapaxes(1, 2)
        truth = kernel.scan(x.T[None, None].copy(), conditions, pushes[None, None])[0].swapaxes(
            1, 2
        )
        z = functions.h.bind(FLOATS, conditions[:, None]).value(joined(truth, in_h))
        return Paths(truth, plus(functions.measurements, z, errors, FLOATS))


@lru_cache(maxsize=8)
def _truth_kernel(model: Model) -> Kernel:
    return build_kernel(TruthStep(model), "numpy", lanes=1)


def _is_accurate(spec: FilterSpec, conditions: Array, x: Array) -> Array:
    """For each step from the states `x`, whether a filter as sure as at the start would pass it."""
    model = spec.model
    root = cholesky(model.initial_cov, FLOATS).root
    before = Estimate(x, np.broadcast_to(root, (len(x), *root.shape)))
    return spec.predict(FLOATS, before, conditions).checks[Fault.INTEGRATION][:, 0]


@lru_cache(maxsize=8)
def with_enough_substeps(model: Model) -> Model:
    """The model, with more substeps if [simulation]'s dt needs them.

    Simulated runs cannot each take a step again, as a log does, so a pilot run decides for all.
    """
    functions, scenario = parts_of(model).functions, parts_of(model).simulation
    if functions.duration is None or scenario is None:
        return model
    conditions = schedule(model, min(scenario.steps, _STEPS_AT_ONCE))
    spec, trial, start = (
        FilterSpec(model, Cubature(), "conventional"),
        model,
        model.initial_mean[None],
    )
    while True:
        with np.errstate(all="ignore"), located(model.name):
            rng = np.random.default_rng(0)
            path = draw_paths(trial, _truth_kernel(trial), conditions, start, rng).truth[:, 0]
            x = np.vstack([start, path[:-1]])
            if not len(coarse := np.flatnonzero(~_is_accurate(spec, conditions, x))):
                return trial
            row = slice(coarse[0], coarse[0] + 1)
            while not _is_accurate(spec, conditions[row], x[row]).all():
                if (finer := spec.finer()) is None:
                    why = failed_integration(model.states, x[row][0], "accurate, finite")
                    raise InputError(f"step {row.stop}: {why}")
                spec = finer
        finest = replace(functions, substeps=functions.substeps * spec.refinement)
        trial = with_parts(model, functions=finest)


def _why_not_finite(model: Model, earlier: Array, place: int) -> str:
    """`earlier` has the steps before; its columns are the states, then the measurements."""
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
    """One run of the model's [simulation], as the columns of a log with truth.

    The truth starts at `initial.mean`. Pass the result to `Filter.run` or to `write_log`.
    """
    require_count("seed", seed, 0)
    model = with_enough_substeps(as_model(model))
    conditions, rng = schedule(model, steps), np.random.default_rng(seed)
    kernel, x = _truth_kernel(model), model.initial_mean[None]
    values = np.empty((len(conditions), len(model.states) + len(model.measurements)))
    for first in range(0, len(conditions), _STEPS_AT_ONCE):
        rows = slice(first, first + _STEPS_AT_ONCE)
        with located(model.name):
            paths = draw_paths(model, kernel, conditions[rows], x, rng)
        values[rows], x = np.hstack([paths.truth[:, 0], paths.z[:, 0]]), paths.truth[-1]
        if not np.isfinite(values[rows]).all():
            step, place = np.argwhere(~np.isfinite(values[rows]))[0]
            why = _why_not_finite(model, values[: first + step], place)
            raise InputError(f"{model.name}: step {first + step + 1}: {why}")
        progress("simulating", min(rows.stop, len(conditions)), len(conditions))
    truth, z = np.split(values.T, [len(model.states)])
    columns = dict(zip(("t", *model.inputs), np.delete(conditions, 1, axis=1).T, strict=True))
    columns |= zip(model.measurements, z, strict=True)
    g = parts_of(model).functions.g.bind(FLOATS, conditions)
    outputs = wrapped(g.value(truth.T), g.angles, FLOATS).T
    for name, path in zip(model.states + model.outputs, [*truth, *outputs], strict=True):
        columns.setdefault(f"{name}_true", path)
    return protected_from_conversion(columns, parts_of(model).columns)
