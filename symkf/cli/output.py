"""Results on standard output, and everything else on standard error."""

import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from symkf.base.charset import encodable, printable
from symkf.base.files import json_text
from symkf.base.progress import Progress
from symkf.base.tables import Table

_QUIET_SECONDS = 1
_PIPED_SECONDS = 3
_WIDEST = 110


def _fit(text: str, stream: TextIO) -> str:
    return encodable(printable(text), stream.encoding or "ascii")


def _write(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # The reader, such as head, has had enough. The exit code should still be the verdict.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(message: str) -> None:
    _write(_fit(message, sys.stderr), sys.stderr)


def show(text: str) -> None:
    _write(_fit(text, sys.stdout), sys.stdout)


def _width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST)


def show_json(document: dict[str, Any]) -> None:
    _write(json_text(document), sys.stdout)


def show_tables(tables: Iterable[Table]) -> None:
    fitted = (table.mapped(lambda text: _fit(text, sys.stdout)) for table in tables)
    text = "\n\n".join(table.text(_width()) for table in fitted)
    _write(_coloured(text) if sys.stdout.isatty() else text, sys.stdout)


def _coloured(text: str) -> str:
    from rich.console import Console
    from rich.text import Text

    styled, console = Text(text), Console()
    for words, style in (
        ("proved|supported|holds|consistent", "green"),
        ("refuted|FAILS|DEFECT|MISSED|UNEXPECTED|NO|overconfident", "bold red"),
        ("undecided|missed|underconfident", "yellow"),
    ):
        styled.highlight_regex(rf"(?m)(?:^|(?<=  ))(?:{words})(?=  |$|:| \(!\))", style)
    with console.capture() as captured:
        console.print(styled, end="", soft_wrap=True)
    return captured.get()


def emit(result: Any, as_json: bool, files: Sequence[object] = ()) -> None:
    """A result that has tables and a dict, or None; and the files that were written."""
    if as_json:
        written = {"files": [str(file) for file in files]} if files else {}
        show_json({**(result.to_dict() if result else {}), **written})
        return
    if result:
        show_tables(result._tables())
    for file in files:
        show(f"Wrote {file}")


@contextmanager
def working() -> Iterator[Progress]:
    """Show progress once work has taken a moment, and keep users' prints out of the results."""
    with redirect_stdout(sys.stderr), _bar() if sys.stderr.isatty() else _lines() as progress:
        yield progress


@contextmanager
def _lines() -> Iterator[Progress]:
    due: float | None = None

    def report(label: str, done: int, total: int) -> None:
        nonlocal due
        due = due or time.monotonic() + _QUIET_SECONDS
        if time.monotonic() >= due and done < total:
            say(f"{label}: {done / total:.0%}")
            due = time.monotonic() + _PIPED_SECONDS

    yield report


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description:<34}", markup=False),
        bars.BarColumn(bar_width=28),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)

        def report(label: str, done: int, total: int) -> None:
            # One short of the total, since Rich stops its clock when a task first completes.
            bar.update(
                task,
                description=_fit(label, sys.stderr),
                completed=min(done, total * 0.999),
                total=total,
            )

        yield report
