"""The command line. Each command is a thin shell over a public function.

This file lists the commands, and `main` turns errors into messages and exit codes. The commands are
in `claims`, `manuscripts`, `rules`, `filters` and `studies`. They share `options`, and print
through `output` and `progress`.

These modules import the library inside their commands, so that `--help` does not wait for SymPy.
"""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import symkf
from symkf.base.errors import SymkfError, SymkfWarning
from symkf.cli import claims, filters, manuscripts, rules, studies
from symkf.cli.output import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.command()(claims.audit)
app.command()(claims.derive)
app.command()(claims.reproduce)
app.command()(manuscripts.proofread)
app.command()(manuscripts.verify)
# An expression may start with a minus sign.
app.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})(
    rules.moments
)
app.command("check-rule")(rules.check_rule)
app.command("filter")(filters.filter_log)
app.command()(filters.fit)
app.command()(filters.simulate)
app.command()(studies.sweep)
app.command()(studies.tune)
app.command()(filters.export)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"symkf {symkf.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Derive nonlinear Kalman filters, run them fast, and audit claims about them.

    Run symkf COMMAND --help for a command's options and examples.

    The exit code is 0 for success, 1 if a check failed, and 2 for bad input or usage.
    """


@contextmanager
def _terminable() -> Iterator[list[int]]:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that temporary files are removed.

    Yields a list, to which the number of each such signal is added.
    """
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Only the main thread may set a handler, and one that is already set, as by nohup, stays.
    is_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in numbers if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield received
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def main() -> None:
    # SymPy keeps millions of small objects, which the collector would search again and again.
    gc.set_threshold(50_000)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # It was closed, as by >&-.
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    show_others = warnings.showwarning

    def show(
        message: Warning | str, category: type[Warning], *place: object, **more: object
    ) -> None:
        if issubclass(category, SymkfWarning):
            say(f"note: {message}")
        else:
            show_others(message, category, *place, **more)  # type: ignore[arg-type]

    warnings.showwarning = show
    try:
        with _terminable() as signals:
            app(prog_name="symkf")
    except (SymkfError, OSError) as error:
        say(f"error: {error}")
        sys.exit(2)
    except (MemoryError, RecursionError) as error:
        say(f"error: the problem is too large ({type(error).__name__}); simplify or split it")
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == 130:
            # Files are already cleaned up. A normal exit would wait for threads that still run.
            say("interrupted")
            os._exit(128 + signals[0] if signals else 130)
        raise
