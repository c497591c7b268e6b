"""Printing: results go to standard output, and errors, notes and progress to standard error."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from symkf.base.charset import encodable, printable
from symkf.base.errors import SymkfError
from symkf.base.files import PathLike, descriptor_of, json_text
from symkf.base.progress import Progress
from symkf.base.tables import Table, tables_of
from symkf.cli.progress import watching

_WIDEST = 110
_CLEAR_LINE = "\x1b[K"


def _fitted(text: str, stream: TextIO) -> str:
    """The text without control characters, and without any that the stream cannot encode."""
    return encodable(printable(text), stream.encoding or "ascii")


def _write(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Discard what is still buffered, or Python would fail again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # If the reader, such as head, has had enough, the exit code should still be the verdict.
        if not isinstance(error, BrokenPipeError) and stream is not sys.stderr:
            raise SymkfError(f"standard output cannot be written: {error.strerror}") from None


def say(message: str) -> None:
    """Print to standard error. On a terminal, this replaces the line of progress."""
    prefix = _CLEAR_LINE if sys.stderr.isatty() else ""
    _write(prefix + _fitted(message, sys.stderr), sys.stderr)


def show(text: str) -> None:
    """Print to standard output."""
    _write(_fitted(text, sys.stdout), sys.stdout)


def _width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST)


def show_json(document: dict[str, Any]) -> None:
    _write(json_text(document), sys.stdout)


def show_tables(tables: Iterable[Table]) -> None:
    fitted = (table.mapped(lambda text: _fitted(text, sys.stdout)) for table in tables)
    text = "\n\n".join(table.text(_width()) for table in fitted)
    _write(_coloured(text) if sys.stdout.isatty() else text, sys.stdout)


def _coloured(text: str) -> str:
    from rich.console import Console
    from rich.text import Text

    styled = Text(text)
    console = Console()
    for words, style in (
        ("proved|supported|holds|consistent", "green"),
        ("refuted|FAILS|DEFECT|MISSED|UNEXPECTED|NO|overconfident", "bold red"),
        ("undecided|missed|underconfident", "yellow"),
    ):
        styled.highlight_regex(rf"(?m)(?:^|(?<=  ))(?:{words})(?=  |$|:| \(!\))", style)
    with console.capture() as captured:
        console.print(styled, end="", soft_wrap=True)
    return captured.get()


def emit(result: Any, as_json: bool, files: Sequence[PathLike] = ()) -> None:
    """Print a result, which may be None, as tables or as JSON, and name the files written.

    If one of those files was standard output, all this goes to standard error instead.
    """
    taken = any(descriptor_of(file) == 1 for file in files)
    with redirect_stdout(sys.stderr if taken else sys.stdout):
        if as_json:
            written = {"files": [str(file) for file in files]} if files else {}
            show_json({**(result.to_dict() if result else {}), **written})
            return
        if result:
            show_tables(tables_of(result))
        for file in files:
            show(f"Wrote {file}")


@contextmanager
def working() -> Iterator[Progress]:
    """Show progress once work has taken a moment, and send prints by users' code to stderr."""
    terminal = sys.stderr.isatty()
    with redirect_stdout(sys.stderr), watching(_status if terminal else say, terminal) as progress:
        yield progress


def _status(text: str) -> None:
    """Print a line on the terminal that the next one overwrites."""
    line = _fitted(text, sys.stderr)[: _width() - 1]
    print(_CLEAR_LINE + line, end="\r", file=sys.stderr, flush=True)
