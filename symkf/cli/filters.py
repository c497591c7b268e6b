"""The commands about one filter: filter, fit, simulate and export."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import symkf
from symkf.base.errors import InputError, quote
from symkf.base.tables import counted
from symkf.cli import options
from symkf.cli.options import Alpha, Beta, Framework, Json, Kappa, ModelName, RuleName
from symkf.cli.output import emit, working


def filter_log(
    model: ModelName,
    log: Annotated[
        Path, Argument(metavar="LOG", help="A CSV file with t, the inputs and the measurements.")
    ],
    others: options.With = None,
    rule: RuleName = "ckf",
    beta: Beta = None,
    alpha: Alpha = None,
    kappa: Kappa = None,
    framework: Framework = "recalibrated",
    backend: options.Backend = "auto",
    out: Annotated[
        Path | None, Option(metavar="CSV", help="Write the estimates and their stds.")
    ] = None,
    plot: options.PlotFile = None,
    gate: options.Gate = None,
    joint: options.Joint = False,
    smooth: Annotated[
        bool, Option("--smooth", help="Also smooth, so that each estimate uses the whole log.")
    ] = False,
    sets: options.Set = None,
    as_json: Json = False,
) -> None:
    """Filter a log, and judge the filter's consistency.

    The summary says whether the filter's errors match its own uncertainty. The notes under it say
    what looks wrong, and what to try.

    \b
    Examples:
      symkf filter tracking log.csv --rule ckf --beta 2 --plot estimates.png
      symkf filter car.toml imu.csv --with gps.csv
    """
    from symkf.filtering.diagnostics.notes import SummaryWarning, urgent

    options.check_outputs(out, plot, (model, log, *(others or ())))
    (source,) = options.merged([log], others)
    with working() as progress, warnings.catch_warnings():
        if not as_json:
            warnings.simplefilter("ignore", SummaryWarning)
        options.note_ignored([rule], beta=beta, alpha=alpha, kappa=kappa)
        kf = symkf.Filter(
            options.load_model(model, sets),
            rule,
            beta=beta,
            alpha=alpha,
            kappa=kappa,
            framework=framework,
            backend=backend,
            gate=gate,
            joint=joint,
        )
        try:
            result = kf.run(source, smooth=smooth, progress=progress)
        except symkf.FilterError as error:
            if not (error.partial and len(error.partial.t)):
                raise
            kept = _keep_rows(error.partial, error.row, out, smooth)
            hints = "".join(f" {note}" for note in urgent(error.partial))
            raise symkf.FilterError(f"{error}. {kept}.{hints}") from None
        if out:
            symkf.write_log(out, (result.smoothed or result).columns(), progress=progress)
        if plot:
            symkf.plot(result, plot)
    emit(result, as_json, [*filter(None, (out, plot))])


def _keep_rows(
    partial: "symkf.FilterResult", failed_row: int | None, out: Path | None, smooth: bool
) -> str:
    """Write the rows that were filtered before the filter stopped, and return what to say of it."""
    rows = f"the {counted(len(partial.t), 'row')}"
    if len(partial.t) < (failed_row or 0):
        rows += " before it"
    if smooth:
        rows += ", unsmoothed,"
    if out is None:
        return f"--out would keep {rows.rstrip(',')}"
    return f"Wrote {rows} to {symkf.write_log(out, partial.columns())}"


def fit(
    model: ModelName,
    logs: Annotated[
        list[Path],
        Argument(metavar="LOG...", help="One CSV file, or several that are separate runs."),
    ],
    free: Annotated[str, Option(metavar="A,B", help="The names in [parameters] to fit.")],
    bounds: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH",
            help="Keep a parameter in a range. Either end may be left out. May be repeated.",
        ),
    ] = None,
    others: options.With = None,
    rule: RuleName = "ckf",
    beta: Beta = None,
    alpha: Alpha = None,
    kappa: Kappa = None,
    framework: Framework = "recalibrated",
    backend: options.Backend = "auto",
    out: Annotated[
        Path | None,
        Option(metavar="FILE.toml", help="Write a copy of the model with the fitted values."),
    ] = None,
    sets: options.Set = None,
    as_json: Json = False,
) -> None:
    """Fit a model's parameters to logs, by maximum likelihood.

    The search starts from the values in the model, or those of --set. Read the notes under the
    table. The exit code is 1 if the search did not converge.

    \b
    Examples:
      symkf fit examples/nile.toml nile.csv --free q,r --out fitted.toml
      symkf fit tone.toml log.csv --free f,r --bounds f=0.1:5 --bounds r=0.01:
    """
    options.check_outputs(out, None, (model, *logs, *(others or ())))
    with working() as progress:
        options.note_ignored([rule], beta=beta, alpha=alpha, kappa=kappa)
        result = symkf.fit(
            options.load_model(model, sets),
            options.merged(logs, others),
            free,
            bounds=_ranges(bounds or ()),
            rule=rule,
            beta=beta,
            alpha=alpha,
            kappa=kappa,
            framework=framework,
            backend=backend,
            progress=progress,
        )
        files = [result.write(out)] if out else []
    emit(result, as_json, files)
    if not result.converged:
        raise Exit(1)


def _ranges(bounds: Sequence[str]) -> dict[str, list[float | None]]:
    """The values of `--bounds`, as `symkf.fit` takes them."""
    ranges = {}
    for given in bounds:
        name, _, ends = (part.strip() for part in given.partition("="))
        wrong = InputError(
            f"--bounds takes NAME=LOW:HIGH with numbers, as in f=0.1:5 or f=0:, not {quote(given)}"
        )
        if not name or ends.count(":") != 1:
            raise wrong
        if name in ranges:
            raise InputError(f"--bounds gives {quote(name)} twice")
        try:
            ranges[name] = [float(end) if end.strip() else None for end in ends.split(":")]
        except ValueError:
            raise wrong from None
    return ranges


def simulate(
    model: ModelName,
    out: Annotated[Path, Option(metavar="CSV", help="Write the log, with the true states.")],
    steps: Annotated[
        int | None, Option(help="How many rows.  [default: that of [simulation]]")
    ] = None,
    seed: options.Seed = 0,
    sets: options.Set = None,
    as_json: Json = False,
) -> None:
    """Simulate one run of a model, and write it as a log.

    The model needs a [simulation] section.

    \b
    Example:
      symkf simulate tracking --out log.csv
    """
    options.check_outputs(out, None, [model])
    with working() as progress:
        system = options.load_model(model, sets)
        columns = symkf.simulate(system, steps=steps, seed=seed, progress=progress)
        symkf.write_log(out, columns, progress=progress)
    emit(None, as_json, [out])


def export(
    model: ModelName,
    out: Annotated[Path, Option(metavar="DIR", help="Write the code into this folder.")],
    lang: Annotated[
        str, Option(metavar="c|python", help="Write C99, or Python that needs only NumPy.")
    ] = "c",
    rule: RuleName = "ckf",
    beta: Beta = None,
    alpha: Alpha = None,
    kappa: Kappa = None,
    framework: Framework = "recalibrated",
    gate: options.Gate = None,
    joint: options.Joint = False,
    sets: options.Set = None,
    as_json: Json = False,
) -> None:
    """Write a stand-alone filter in C or Python.

    \b
    Example:
      symkf export terrain --rule ckf --beta 25 --lang c --out generated
    """
    with working():
        options.note_ignored([rule], beta=beta, alpha=alpha, kappa=kappa)
        files = symkf.export(
            options.load_model(model, sets),
            out,
            lang=lang,
            rule=rule,
            beta=beta,
            alpha=alpha,
            kappa=kappa,
            framework=framework,
            gate=gate,
            joint=joint,
        )
    emit(None, as_json, files)
