"""The commands that compare filters: sweep and tune."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import symkf
from symkf.cli import options
from symkf.cli.output import emit, working


def _shared(
    rules: options.Rules = None,
    betas: options.Betas = None,
    seed: options.Seed = 0,
    alpha: options.Alpha = None,
    kappa: options.Kappa = None,
    gate: options.Gate = None,
    joint: options.Joint = False,
    backend: options.Backend = "auto",
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> dict[str, Any]:
    """The options of both commands, as the library's arguments."""
    same = {"seed": seed, "alpha": alpha, "kappa": kappa, "gate": gate, "joint": joint}
    running = {"backend": backend, "jobs": jobs, "executor": scheduler}
    return options.given_lists(rules=rules, betas=betas) | same | running


def _with_shared(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options of `_shared` where the command has its parameter `shared`."""
    common = inspect.signature(_shared).parameters

    @wraps(command)
    def spliced(**given: Any) -> None:
        command(shared=_shared(**{name: given.pop(name) for name in common}), **given)

    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for each in (common.values() if own.name == "shared" else [own])
    ]
    spliced.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spliced.__annotations__ = {each.name: each.annotation for each in parameters}
    return spliced


@_with_shared
def sweep(
    model: options.ModelName,
    shared: dict[str, Any],
    runs: options.Runs = 10_000,
    framework: options.Framework = "recalibrated",
    sets: options.Set = None,
    out: Annotated[Path | None, Option(metavar="CSV", help="Write the results.")] = None,
    plot: options.PlotFile = None,
    as_json: options.Json = False,
) -> None:
    """Compare rules and values of beta by Monte Carlo.

    Every filter sees the same noise. The default rules are ekf, ekf2, skf, ckf and sskf.

    \b
    Example:
      symkf sweep terrain --rules ekf,ckf --betas 0.1,2,25 --plot sweep.png
    """
    options.check_outputs(out, plot, [model])
    with working() as progress:
        loaded = options.load_model(model, sets)
        result = symkf.sweep(loaded, runs=runs, framework=framework, progress=progress, **shared)
        if out:
            result.write_csv(out)
        if plot:
            symkf.plot(result, plot)
    emit(result, as_json, [*filter(None, (out, plot))])


@_with_shared
def tune(
    model: options.ModelName,
    log: Annotated[
        Path | None, Argument(metavar="[LOG]", help="Tune on this, not in simulation.")
    ] = None,
    *,
    others: options.With = None,
    shared: dict[str, Any],
    runs: options.Runs = 4096,
    framework: Annotated[
        str | None, Option(metavar="NAME", help="Try only this framework.  [default: all four]")
    ] = None,
    sets: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Recommend a framework, a rule and beta, by Guideline 3.

    The default rules are ckf, ekf2, skf and sskf.

    \b
    Examples:
      symkf tune terrain
      symkf tune my_model.toml my_log.csv
    """
    (source,) = options.merged([log] if log else [], others) or [None]
    with working() as progress:
        loaded = options.load_model(model, sets)
        result = symkf.tune(
            loaded, source, runs=runs, framework=framework, progress=progress, **shared
        )
    emit(result, as_json)
