"""The options that several commands share, and the helpers that read and check their values."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import symkf
from symkf.base.errors import InputError, notify, quote
from symkf.base.files import check_writable

Json = Annotated[bool, Option("--json", help="Print the result as one JSON document.")]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Paper = Annotated[
    str | None, Option(metavar="NAME", help="Use another installed paper, such as textbook.")
]
ModelName = Annotated[
    str,
    Argument(
        metavar="MODEL", help="A TOML file, or a bundled model: tracking, terrain or generator."
    ),
]
RuleName = Annotated[
    str,
    Option(
        metavar="NAME",
        help="The moment rule, such as ekf, ekf2, ckf or ukf, or your own as FILE.py:OBJECT.",
    ),
]
OneRule = Annotated[
    str | None,
    Option(
        metavar="FILE.py:OBJECT", help="Cover only this rule: your own, or a built-in one by name."
    ),
]
Rules = Annotated[
    str | None, Option(metavar="A,B", help="The rules to compare: names, or FILE.py:OBJECT.")
]
Betas = Annotated[
    str | None,
    Option(metavar="A,B", help="Values of beta.  [default: 21 values, from 0.01 to 100]"),
]
Beta = Annotated[
    float | None,
    Option(help="The size of the rule's covariance compensation.  [default: the rule's own]"),
]
Alpha = Annotated[
    float | None, Option(help="The spread of a scaled rule's sigma points.  [default: 0.001]")
]
Kappa = Annotated[float | None, Option(help="The kappa of ukf.  [default: 0]")]
Framework = Annotated[
    str,
    Option(
        metavar="NAME",
        help="How to update: recalibrated (Algorithm 1), conventional, backtracking or iterated.",
    ),
]
Backend = Annotated[
    str, Option(metavar="auto|numpy|c", help="Run in NumPy or in compiled C, or let symkf choose.")
]
Runs = Annotated[int, Option(help="How many Monte Carlo runs to simulate.")]
Jobs = Annotated[
    int | None, Option(help="How many batches of runs to compute at once.  [default: all cores]")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Override one of the model's [parameters]. May be repeated.",
    ),
]
Gate = Annotated[
    float | None,
    Option(
        metavar="P",
        help="Reject a measurement whose innovation is beyond this chi-squared quantile, "
        "such as 0.999.",
    ),
]
Joint = Annotated[
    bool,
    Option(
        "--joint", help="With --gate, also test each measurement against the others in its row."
    ),
]
With = Annotated[
    list[Path] | None,
    Option(
        "--with",
        metavar="FILE",
        help="Merge another sensor's CSV into the log by time. May be repeated.",
    ),
]
PlotFile = Annotated[
    Path | None, Option(metavar="FILE", help="Plot the result to a .png, .pdf or .svg file.")
]


def load_model(name: str, sets: Sequence[str] | None) -> "symkf.Model":
    """Load the model, with the values of `--set` in its parameters."""
    values = {}
    for given in sets or ():
        key, _, value = (part.strip() for part in given.partition("="))
        if not (key and value):
            raise InputError(f"--set takes NAME=VALUE, not {quote(given)}")
        if key in values:
            raise InputError(f"--set gives {quote(key)} twice")
        values[key] = value
    return symkf.Model.load(name, set=values)


def merged(logs: Sequence[Path], others: Sequence[Path] | None) -> Sequence[Any]:
    """The logs as they are or, if `--with` gives other files, as one merged log."""
    if not others:
        return logs
    if not logs:
        raise InputError("--with adds to a log, so give one: MODEL LOG --with FILE")
    if len(logs) > 1:
        raise InputError(
            f"--with adds to one log, but {len(logs)} are given. For several sensors, repeat "
            "--with before each file. For several runs, use symkf.merge_logs in Python"
        )
    return [symkf.merge_logs(*logs, *others)]


def items(text: str) -> list[str]:
    """Split at the commas that are outside parentheses."""
    parts, depth = [""], 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def given_lists(**options: str | None) -> dict[str, Any]:
    """Split each option that was given into a list. The rest keep the library's defaults."""
    return {name: items(text) for name, text in options.items() if text is not None}


def note_ignored(rules: Iterable[str], **parameters: object) -> None:
    """Warn of a --beta, --alpha or --kappa that none of the rules has."""
    used = {name for rule in rules for name in symkf.get_rule(rule).parameters}
    for name, value in parameters.items():
        if value is not None and name not in used:
            notify(f"--{name} has no effect on {', '.join(rules)}")


def check_outputs(table: Path | None, picture: Path | None, sources: Sequence[object]) -> None:
    """Before any work is done, refuse an output that cannot be written or that is an input."""
    if table:
        check_writable(table)
    if picture:
        from symkf.report.pictures.style import check_picture_path

        check_picture_path(picture)
    for target in filter(None, (table, picture)):
        for source in (Path(str(source)) for source in sources):
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{target}: this would overwrite an input; choose another name")
