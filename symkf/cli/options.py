"""Options that several commands share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import symkf
from symkf.base.errors import InputError, notify, quote
from symkf.base.files import check_writable

Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Paper = Annotated[str | None, Option(metavar="NAME", help="Another installed paper.")]
ModelName = Annotated[
    str, Argument(metavar="MODEL", help="A TOML file, or tracking, terrain or generator.")
]
RuleName = Annotated[
    str, Option(metavar="NAME", help="Such as ekf, ekf2, ckf or ukf; or yours, as FILE.py:OBJECT.")
]
OneRule = Annotated[
    str | None, Option(metavar="FILE.py:OBJECT", help="Only this rule: yours, or one by name.")
]
Rules = Annotated[
    str | None, Option(metavar="A,B", help="The rules to compare: names, or FILE.py:OBJECT.")
]
Betas = Annotated[
    str | None, Option(metavar="A,B", help="Values of beta.  [default: 21, from 0.01 to 100]")
]
Beta = Annotated[float | None, Option(help="Size of the compensation; the rule's own by default.")]
Alpha = Annotated[float | None, Option(help="Spread of a scaled rule's points.  [default: 0.001]")]
Kappa = Annotated[float | None, Option(help="The kappa of ukf.  [default: 0]")]
Framework = Annotated[
    str,
    Option(
        metavar="NAME", help="recalibrated (Algorithm 1), conventional, backtracking or iterated."
    ),
]
Backend = Annotated[str, Option(metavar="auto|numpy|c", help="What runs the filter.")]
Runs = Annotated[int, Option(help="Monte Carlo runs.")]
Jobs = Annotated[int | None, Option(help="Chunks to run at once.  [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change one of [parameters]; may be repeated."),
]
Gate = Annotated[
    float | None,
    Option(metavar="P", help="Skip a measurement beyond this chi-squared quantile, as 0.999."),
]
Joint = Annotated[
    bool,
    Option("--joint", help="With --gate, test each measurement against the row's others too."),
]
With = Annotated[
    list[Path] | None,
    Option("--with", metavar="FILE", help="Merge another sensor's CSV by time; may be repeated."),
]
PlotFile = Annotated[Path | None, Option(metavar="FILE", help="Draw it, as .png, .pdf or .svg.")]


def load_model(name: str, sets: Sequence[str] | None) -> "symkf.Model":
    """The model, with the values of `--set`."""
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
    """The logs, with the files of `--with`."""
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
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def given_lists(**options: str | None) -> dict[str, Any]:
    """The options that were given, as lists; the library's defaults serve for the rest."""
    return {name: items(text) for name, text in options.items() if text is not None}


def note_ignored(rules: Iterable[str], **parameters: object) -> None:
    used = {name for rule in rules for name in symkf.get_rule(rule).parameters}
    for name, value in parameters.items():
        if value is not None and name not in used:
            notify(f"--{name} has no effect on {', '.join(rules)}")


def check_outputs(table: Path | None, picture: Path | None, sources: Sequence[object]) -> None:
    """Refuse, before any work, to write where it cannot be done or would destroy an input."""
    if table:
        check_writable(table)
    if picture:
        from symkf.report.pictures.style import check_picture_path

        check_picture_path(picture)
    for target in filter(None, (table, picture)):
        for source in (Path(str(source)) for source in sources):
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{target}: this would overwrite an input; choose another name")
