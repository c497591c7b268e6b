"""Monte Carlo over rules and β, with the same noise for each: `symkf sweep`."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import tee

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
from symkf.studies.sweep_result import SweepPoint, SweepResult, summarise
from symkf.symbolic.convert import constant, listed

DEFAULT_BETAS = tuple(float(f"{beta:.4g}") for beta in np.logspace(-2, 2, 21))
DEFAULT_RULES = ("ekf", "ekf2", "skf", "ckf", "sskf")

_RUNS_PER_CHUNK = 2048
_NUMBERS_PER_CHUNK = 1 << 22
_NUMPY_WIDTH = 1 << 14
"""Runs in one NumPy operation: enough to hide the cost of the call, few enough for the cache."""
_MAX_TOTALS = 1 << 27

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
    """Filter `runs` simulations of the model with every rule at every β.

    The numbers depend on the seed, and not on `jobs` or `executor`.

    Args:
        gate, joint: as for `Filter`.
        backend: "numpy", "c", or "auto", which takes C where it works.
        jobs: how many chunks run at once; by default, one for each core.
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
    """It depends on the model alone, so that the noise does too."""
    n, m = len(model.states), len(model.measurements)
    fitting = _NUMBERS_PER_CHUNK // max(steps * (n + m), n * n * max(n, m))
    return BLOCKS * min(max(fitting // BLOCKS, 1), _RUNS_PER_CHUNK // BLOCKS)


def _betas_at_once(kernel: Kernel, runs: int, betas: int) -> int:
    if isinstance(kernel, PythonKernel):
        groups = math.ceil(betas * runs / _NUMPY_WIDTH)
        return math.ceil(betas / groups)
    return 1 if isinstance(kernel, ArrayKernel) else betas


@dataclass(frozen=True)
class Study:
    """What the Monte Carlo runs of one `sweep` or `tune` have in common."""

    model: Model
    runs: int
    seed: int
    gate: Gate | None
    backend: str
    pool: tuple[Executor, int]
    progress: Progress
    is_rough: bool = False
    """Whether the runs are so few that optimised code and intervals are not worth their cost."""

    def run(self, plan: Plan, framework: str, *stream: int) -> SweepResult:
        """The numbers of `stream` pick independent noise for the same seed."""
        runs, backend, progress = self.runs, self.backend, self.progress
        require_count("runs", runs, 1)
        require_count("seed", self.seed, 0)
        check_backend(backend)
        model = with_enough_substeps(self.model)
        conditions, n = schedule(model), parts_of(model).functions.states.dimension
        plan = {rule: betas if "beta" in rule.parameters else [0.0] for rule, betas in plan.items()}
        shape = (len(conditions) + 1, SQUARES + 2 * n, BLOCKS)
        points = sum(map(len, plan.values()))
        if points * math.prod(shape) > _MAX_TOTALS:
            raise InputError(
                f"statistics for {points} filters over {len(conditions):,} steps would need more "
                "than 1 GB; shorten [simulation], or sweep fewer rules or betas at once"
            )
        sums = {rule: np.zeros((len(betas), *shape)) for rule, betas in plan.items()}
        size, backends = _chunk_size(model, len(conditions)), set()

        def tasks() -> Iterator[tuple[Rule, slice, Chunk]]:
            for index, first in enumerate(range(0, runs, size)):
                seed = np.random.SeedSequence(self.seed, spawn_key=(*stream, index))
                for rule, betas in plan.items():
                    # The first time, it is recorded while the chunks before it compile and run.
                    spec = FilterSpec(model, rule, framework, self.gate, tolerance=None)
                    kernel = _kernel(spec, backend, quick_build=self.is_rough)
                    count = min(size, runs - first)
                    width = _betas_at_once(kernel, count, len(betas))
                    for part in (slice(k, k + width) for k in range(0, len(betas), width)):
                        yield (
                            rule,
                            part,
                            Chunk(model, kernel, conditions, tuple(betas[part]), count, seed),
                        )

        sent, awaited = tee(tasks())
        (executor, jobs), done = self.pool, 0
        progress(model.name, done, points * runs)
        with closing(in_order(executor, run_chunk, (task[2] for task in sent), jobs)) as results:
            for (totals, ran), (rule, part, chunk) in zip(results, awaited, strict=True):
                backends.add(ran)
                with np.errstate(over="ignore"):
                    sums[rule][part] += totals
                done += chunk.runs * len(chunk.betas)
                progress(model.name, done, points * runs)

        uncertain = _uncertain(list(sums.values()), n)
        found: list[SweepPoint] = [
            summarise(
                rule.name,
                beta if "beta" in rule.parameters else None,
                sums[rule][k],
                runs,
                uncertain,
                resamples=0 if self.is_rough else RESAMPLES,
            )
            for rule, betas in plan.items()
            for k, beta in enumerate(betas)
        ]
        used = "+".join(sorted(backends))
        return SweepResult(
            model.name,
            framework,
            runs,
            len(conditions),
            self.seed,
            used,
            found,
            int((~uncertain).sum()),
        )


def _uncertain(sums: Sequence[Array], n: int) -> Array:
    """The pairs of step and state, (1 + steps, n), that no surviving filter knows exactly.

    One error of exactly zero would make a geometric mean zero.
    """
    exact = np.zeros((sums[0].shape[1], n), dtype=bool)
    for totals in (part.sum(axis=-1) for part in sums):
        without_variance = totals[..., SQUARES + n :] == 0
        exact |= (without_variance & (totals[..., :1] > 0)).any(axis=0)
    return ~exact
