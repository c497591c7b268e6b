"""`fit`: from a model and logs to the parameters that explain them best."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from symkf.base.errors import InputError, located
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.codegen.runtime.kernels import check_backend
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.log_runner import LogRunner, Run
from symkf.filtering.diagnostics.consistency import consistency
from symkf.filtering.diagnostics.notes import urgent
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.spec import FilterSpec
from symkf.fitting import advice
from symkf.fitting.bounds import Bounds, read_bounds
from symkf.fitting.findings import Top, higher_point, other_peaks
from symkf.fitting.likelihood import Likelihood
from symkf.fitting.result import FitResult
from symkf.fitting.search import Summit, resume, search
from symkf.fitting.surface import Surface
from symkf.fitting.uncertainty import Uncertainty, assess
from symkf.logs.log import Log, LogSource, load_log
from symkf.models import sections
from symkf.models.free_parameters import FreeModel
from symkf.models.model import Model, as_model, initial_factor, parts_of
from symkf.numeric.arithmetic import Array
from symkf.rules.registry import RuleLike, get_rule

_SAMPLED_ROWS = 200
_USUAL_PASSES = 60
_RESUMPTIONS = 3
_WITHIN_ONE_ERROR = 0.5
"""The log-likelihood that is lost one standard error from a peak."""


def fit(
    model: Model | PathLike,
    logs: LogSource | Sequence[LogSource],
    free: str | Iterable[str],
    *,
    bounds: Bounds | None = None,
    rule: RuleLike = "ckf",
    beta: float | None = None,
    alpha: float | None = None,
    kappa: float | None = None,
    framework: str = "recalibrated",
    backend: str = "auto",
    progress: Progress = silent,
) -> FitResult:
    """Find the values of some of a model's `[parameters]` that make the logs most likely.

    The search is local. Read the result's `notes`, and if it is `unsure`, try other starts.

    Args:
        model: a `Model`, a TOML file, or the name of a bundled model. Its values are the start.
        logs: one log, or a list of independent ones, each of which starts from `[initial]`.
        free: the parameters' names, as a list or as "a,b".
        bounds: a range for any of them, as `{"f": (0.1, 5)}`. None leaves an end open.
        rule, beta, alpha, kappa, framework, backend: as for `Filter`.
    """
    check_backend(backend)
    model = as_model(model)
    chosen = get_rule(rule, beta=beta, alpha=alpha, kappa=kappa)
    with located("free"):
        opened = FreeModel(model, _names(free))
    with located("bounds"):
        limits = read_bounds(bounds, opened)
    spec = FilterSpec(opened.model, chosen, framework)
    loaded = _load(logs, model)
    names = opened.names
    sample = np.vstack([log.conditions[:: len(log) // _SAMPLED_ROWS + 1] for log in loaded])
    positive = opened.positive(sample)
    if (at_zero := positive & (opened.start == 0)).any():
        name = names[at_zero.argmax()]
        raise InputError(f"free: {name} is a std or a variance, so it has to start above 0")
    passes = count(1)

    def tick() -> None:
        done = next(passes)
        progress("fitting", done, done + _USUAL_PASSES)  # The total is not known beforehand.

    with np.errstate(all="ignore"):
        likelihood = Likelihood(opened, spec, loaded, backend, tick)
        summit = search(Surface(likelihood, opened.start, positive, limits))
        if summit is None:
            # If the filter stops at the start, this raises the error that says where and why.
            _filtered(FilterSpec(model, chosen, framework), loaded, backend, "at every start tried")
            raise FilterError("the likelihood is not finite at any start tried; check the units")
        summit, found = _checked(summit, names)
        values = dict(zip(names, summit.surface.values.tolist(), strict=True))
        likelihood.strict(True)
        before = float(likelihood.values(opened.start[None])[0])

    # What is reported is what the filter itself gives on the fitted model.
    fitted = opened.fixed(values)
    results = _filtered(
        FilterSpec(fitted, chosen, framework), loaded, backend, "at the fitted values"
    )
    nis = consistency(
        sum(float(np.nansum(result.nis * result.measured)) for result in results),
        sum(float(result.measured.sum()) for result in results),
    )
    review = advice.review(found, summit.converged, nis, results)
    return FitResult(
        fitted,
        chosen,
        framework,
        parameters=values,
        std_errors={
            name: _known(error) for name, error in zip(names, found.std_errors, strict=True)
        },
        intervals={
            name: None if np.isnan(low) else (low, high)
            for name, (low, high) in zip(names, found.intervals.tolist(), strict=True)
        },
        status=dict(zip(names, found.status, strict=True)),
        log_likelihood=sum(result.log_likelihood for result in results),
        converged=summit.converged,
        notes=review.notes,
        _unsure=review.unsure,
        _start=dict(zip(names, opened.start.tolist(), strict=True)),
        _start_log_likelihood=before,
        _nis_test=nis,
        _rows=sum(map(len, loaded)),
    )


def _checked(summit: Summit, names: Sequence[str]) -> tuple[Summit, Uncertainty]:
    """Examine the top. If that comes upon a higher point, search on from there."""
    resumptions = 0
    while True:
        top = Top(summit.surface, names)
        found = assess(top)
        if not found.has_maximum:
            return summit._replace(converged=False), found
        found.findings.extend(other_peaks(top, summit.rivals))
        if (higher := higher_point(top)) is None:
            return summit, found
        if resumptions == _RESUMPTIONS:
            # Only the doubts still hold, since the other findings take this point to be the top.
            doubts = [higher, *(finding for finding in found.findings if finding.unsure)]
            is_close = bool(-higher.evidence.losses[0] < _WITHIN_ONE_ERROR)
            summit = summit._replace(converged=summit.converged and is_close)
            return summit, found._replace(findings=doubts)
        summit = resume(summit, higher.evidence.values[0])
        resumptions += 1


def _known(value: Array) -> float | None:
    return None if np.isnan(value) else float(value)


def _names(free: str | Iterable[str]) -> list[str]:
    if isinstance(free, str):
        free = [name.strip() for name in free.split(",") if name.strip()]
    names = sections.name_list(list(free) if isinstance(free, Iterable) else free)
    if not names:
        raise InputError("name at least one of [parameters]")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is given twice")
    return names


def _load(logs: LogSource | Sequence[LogSource], model: Model) -> list[Log]:
    if isinstance(logs, list | tuple | Iterator):
        loaded = [
            load_log(log, model, parts_of(model).start, f"log {k}") for k, log in enumerate(logs, 1)
        ]
    else:
        loaded = [load_log(logs, model, parts_of(model).start)]
    if all(np.isnan(log.z).all() for log in loaded):
        raise InputError("there is no measurement to fit to")
    return loaded


def _filtered(spec: FilterSpec, logs: Sequence[Log], backend: str, when: str) -> list[FilterResult]:
    """Filter each log. If the filter stops, `when` says in the error at which values it did."""
    start = Estimate(spec.model.initial_mean, initial_factor(spec.model))
    runs = [Run(log, start, spec.beta) for log in logs]
    results = []
    for outcome in LogRunner(spec, backend).run(runs, False, silent):
        if isinstance(outcome, FilterError):
            message, partial = f"the filter stops {when}: {outcome}", outcome.partial
            if partial and len(partial.t) and (hints := " ".join(urgent(partial))):
                message += f". {hints}"
            raise FilterError(message, outcome.row, partial)
        results.append(outcome)
    return results
