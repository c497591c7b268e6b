"""`sweep`: Monte Carlo over rules and β, in which every filter sees the same noise."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import tee
from typing import NamedTuple

import numpy as np

from symkf.base.errors import InputError, require_count
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.codegen.runtime.kernels import (
    ArrayKernel,
    Kernel,
    PythonKernel,
    build_kernel,
    check_backend,
)
from symkf.filtering.gating import Gate, chosen_gate
from symkf.filtering.spec import FilterSpec
from symkf.models.model import Model, as_model, parts_of
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.rules.base import Rule
from symkf.rules.registry import RuleLike, get_rules
from symkf.studies.chunks import BLOCKS, SQUARES, Chunk, SweepStep, run_chunk
from symkf.studies.executors import in_order, open_executor
from symkf.studies.resampling import RESAMPLES
from symkf.studies.simulation import schedule, with_enough_substeps
from symkf.studies.sweep_result import SweepResult, summarise
from symkf.symbolic.convert import constant, listed

DEFAULT_BETAS = tuple(float(f"{beta:.4g}") for beta in np.logspace(-2, 2, 21))
DEFAULT_RULES = ("ekf", "ekf2", "skf", "ckf", "sskf")

_RUNS_PER_CHUNK = 2048
_NUMBERS_PER_CHUNK = 1 << 22
_NUMPY_WIDTH = 1 << 14
"""Runs in one NumPy operation: enough to hide the cost of the call, few enough for the cache."""
_MAX_TOTALS = 1 << 27
"""The most floats that a sweep's sums may take, which is 1 GB."""

Plan = Mapping[Rule, Sequence[float]]
"""The values of β at which to run each rule."""


def chosen_rules(rules: RuleLike | Iterable[RuleLike], alpha: object, kappa: object) -> list[Rule]:
    chosen = list(dict.fromkeys(get_rules(rules, alpha=alpha, kappa=kappa)))
    if not chosen or len({rule.name for rule in chosen}) < len(chosen):
        raise InputError("give at least one rule, and each rule once, under a name of its own")
    return chosen


def chosen_betas(betas: object) -> list[float]:
    values = [FLOATS.number(constant("beta", beta)) for beta in listed(betas)]
    if not values:
        raise InputError("give at least one beta")
    return list(dict.fromkeys(values))


def sweep(
    model: Model | PathLike,
    rules: RuleLike | Iterable[RuleLike] = DEFAULT_RULES,
    betas: Sequence[float] = DEFAULT_BETAS,
    *,
    runs: int = 10_000,
    seed: int = 0,
    alpha: float | None = None,
    kappa: float | None = None,
    framework: str = "recalibrated",
    gate: float | None = None,
    joint: bool = False,
    backend: str = "auto",
    jobs: int | None = None,
    executor: Executor | str | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Compare rules and values of β by Monte Carlo.

    It simulates the model `runs` times, and filters each run with every rule at every β. The
    numbers depend on the seed, and not on `jobs` or `executor`.

    Args:
        model: a `Model`, a TOML file, or the name of a bundled model. It needs `[simulation]`.
        rules: one rule or several, each given as for `Filter`.
        betas: the values of β. A rule that has no β runs once.
        alpha, kappa, framework, gate, joint: as for `Filter`.
        backend: "numpy", "c", or "auto", which takes C where it works.
        jobs: how many chunks of runs are computed at once; by default, one for each core.
        executor: any `concurrent.futures.Executor`, or the address of a Dask scheduler.
    """
    plan = dict.fromkeys(chosen_rules(rules, alpha, kappa), chosen_betas(betas))
    with open_executor(executor, jobs) as pool:
        study = Study(
            as_model(model), runs, seed, chosen_gate(gate, joint), backend, pool, progress
        )
        return study.run(plan, framework)


@lru_cache(maxsize=32)
def _kernel(spec: FilterSpec, backend: str, *, quick_build: bool) -> Kernel:
    return build_kernel(SweepStep(spec), backend, BLOCKS, quick_build=quick_build)


def _chunk_size(model: Model, steps: int) -> int:
    """The runs in a chunk. Each chunk has its own seed, so this must not depend on the machine."""
    n, m = len(model.states), len(model.measurements)
    fitting = _NUMBERS_PER_CHUNK // max(steps * (n + m), n * n * max(n, m))
    return BLOCKS * min(max(fitting // BLOCKS, 1), _RUNS_PER_CHUNK // BLOCKS)


def _betas_at_once(kernel: Kernel, runs: int, betas: int) -> int:
    """How many values of β go into one chunk, which depends on what runs it."""
    if isinstance(kernel, PythonKernel):
        groups = math.ceil(betas * runs / _NUMPY_WIDTH)
        return math.ceil(betas / groups)
    return 1 if isinstance(kernel, ArrayKernel) else betas


class _Task(NamedTuple):
    rule: Rule
    betas: slice
    """Which of the rule's values of β the chunk has."""
    chunk: Chunk


@dataclass(frozen=True)
class Study:
    """What the Monte Carlo runs of one `sweep` or `tune` have in common."""

    model: Model
    runs: int
    seed: int
    gate: Gate | None
    backend: str
    pool: tuple[Executor, int]
    """The executor, and how many tasks it runs at once."""
    progress: Progress
    is_rough: bool = False
    """Whether the runs are so few that optimised code and intervals are not worth their cost."""

    def run(self, plan: Plan, framework: str, *stream: int) -> SweepResult:
        """Sweep a plan. Different numbers in `stream` give independent noise for the same seed."""
        require_count("runs", self.runs, 1)
        require_count("seed", self.seed, 0)
        check_backend(self.backend)
        model = with_enough_substeps(self.model)
        conditions = schedule(model)
        n = parts_of(model).functions.states.dimension
        plan = {rule: betas if "beta" in rule.parameters else [0.0] for rule, betas in plan.items()}
        filters = sum(map(len, plan.values()))
        shape = (len(conditions) + 1, SQUARES + 2 * n, BLOCKS)
        if filters * math.prod(shape) > _MAX_TOTALS:
            raise InputError(
                f"statistics for {filters} filters over {len(conditions):,} steps would need more "
                "than 1 GB; shorten [simulation], or sweep fewer rules or betas at once"
            )
        sums = {rule: np.zeros((len(betas), *shape)) for rule, betas in plan.items()}
        tasks = self._tasks(model, conditions, plan, framework, stream)
        backends = self._add_up(tasks, sums, filters * self.runs)

        uncertain = _uncertain(list(sums.values()), n)
        resamples = 0 if self.is_rough else RESAMPLES
        points = []
        for rule, betas in plan.items():
            for beta, totals in zip(betas, sums[rule], strict=True):
                shown = beta if "beta" in rule.parameters else None
                points.append(summarise(rule.name, shown, totals, self.runs, uncertain, resamples))
        return SweepResult(
            model.name,
            framework,
            self.runs,
            steps=len(conditions),
            seed=self.seed,
            backend="+".join(sorted(backends)),
            points=points,
            exact_entries=int((~uncertain).sum()),
        )

    def _tasks(
        self, model: Model, conditions: Array, plan: Plan, framework: str, stream: Sequence[int]
    ) -> Iterator[_Task]:
        """Split the work lazily, so that a kernel is generated while earlier chunks run."""
        size = _chunk_size(model, len(conditions))
        for index, first in enumerate(range(0, self.runs, size)):
            seed = np.random.SeedSequence(self.seed, spawn_key=(*stream, index))
            runs = min(size, self.runs - first)
            for rule, betas in plan.items():
                spec = FilterSpec(model, rule, framework, self.gate, tolerance=None)
                kernel = _kernel(spec, self.backend, quick_build=self.is_rough)
                at_once = _betas_at_once(kernel, runs, len(betas))
                for k in range(0, len(betas), at_once):
                    part = slice(k, k + at_once)
                    chunk = Chunk(model, kernel, conditions, tuple(betas[part]), runs, seed)
                    yield _Task(rule, part, chunk)

    def _add_up(self, tasks: Iterator[_Task], sums: Mapping[Rule, Array], total: int) -> set[str]:
        """Run the tasks, and add their results to `sums`. Returns the back ends that ran."""
        executor, jobs = self.pool
        sent, awaited = tee(tasks)
        backends, done = set(), 0
        self.progress(self.model.name, done, total)
        with closing(in_order(executor, run_chunk, (task.chunk for task in sent), jobs)) as results:
            for (totals, backend), task in zip(results, awaited, strict=True):
                backends.add(backend)
                with np.errstate(over="ignore"):
                    sums[task.rule][task.betas] += totals
                done += task.chunk.runs * len(task.chunk.betas)
                self.progress(self.model.name, done, total)
        return backends


def _uncertain(sums: Sequence[Array], n: int) -> Array:
    """Mark the pairs of step and state, (1 + steps, n), that no surviving filter knows exactly.

    The others are left out, since one error of exactly zero would make a geometric mean zero.
    """
    exact = np.zeros((sums[0].shape[1], n), dtype=bool)
    for totals in (part.sum(axis=-1) for part in sums):
        without_variance = totals[..., SQUARES + n :] == 0
        exact |= (without_variance & (totals[..., :1] > 0)).any(axis=0)
    return ~exact
