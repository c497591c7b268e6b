"""The commands that compare filters: sweep and tune."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import symkf
from symkf.cli import options
from symkf.cli.output import emit, working


def sweep(
    model: options.ModelName,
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
    runs: options.Runs = 10_000,
    framework: options.Framework = "recalibrated",
    sets: options.Set = None,
    out: Annotated[
        Path | None, Option(metavar="CSV", help="Write a row for each rule and beta.")
    ] = None,
    plot: options.PlotFile = None,
    as_json: options.Json = False,
) -> None:
    """Compare rules and values of beta by Monte Carlo.

    The model needs a [simulation] section. Every filter sees the same noise. The default rules are
    ekf, ekf2, skf, ckf and sskf.

    \b
    Example:
      symkf sweep terrain --rules ekf,ckf --betas 0.1,2,25 --plot sweep.png
    """
    options.check_outputs(out, plot, [model])
    with working() as progress:
        result = symkf.sweep(
            options.load_model(model, sets),
            **options.given_lists(rules=rules, betas=betas),
            runs=runs,
            seed=seed,
            alpha=alpha,
            kappa=kappa,
            framework=framework,
            gate=gate,
            joint=joint,
            backend=backend,
            jobs=jobs,
            executor=scheduler,
            progress=progress,
        )
        if out:
            result.write_csv(out)
        if plot:
            symkf.plot(result, plot)
    emit(result, as_json, [*filter(None, (out, plot))])


def tune(
    model: options.ModelName,
    log: Annotated[
        Path | None, Argument(metavar="[LOG]", help="Tune on this CSV file, and not in simulation.")
    ] = None,
    others: options.With = None,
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
    runs: options.Runs = 4096,
    framework: Annotated[
        str | None, Option(metavar="NAME", help="Try only this framework.  [default: all four]")
    ] = None,
    sets: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Recommend a framework, a rule and beta for a model.

    It picks the least error, in simulation or on a log that has the true states. On any other log,
    it picks the likeliest filter that is not overconfident (the paper's Guideline 3). The default
    rules are ckf, ekf2, skf and sskf.

    \b
    Examples:
      symkf tune terrain
      symkf tune my_model.toml my_log.csv
    """
    logs = options.merged([log] if log else [], others)
    with working() as progress:
        result = symkf.tune(
            options.load_model(model, sets),
            logs[0] if logs else None,
            **options.given_lists(rules=rules, betas=betas),
            runs=runs,
            seed=seed,
            alpha=alpha,
            kappa=kappa,
            framework=framework,
            gate=gate,
            joint=joint,
            backend=backend,
            jobs=jobs,
            executor=scheduler,
            progress=progress,
        )
    emit(result, as_json)
