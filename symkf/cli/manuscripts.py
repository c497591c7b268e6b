"""The commands about anyone's mathematics: proofread and verify."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import symkf
from symkf.base.errors import InputError, unknown
from symkf.base.files import check_writable
from symkf.cli.options import Json
from symkf.cli.output import emit, show, show_tables, working

_FORMATS = ("text", "github")


def proofread(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="LaTeX, Markdown, reST, notebook or Python files."),
    ],
    symbols: Annotated[
        Path | None,
        Option(
            metavar="FILE.toml",
            help="A file that declares shapes, symmetry, aliases and steps to skip.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the HTML report, JUnit XML and certificates."),
    ] = None,
    strict: Annotated[
        bool,
        Option("--strict", help="Also exit 1 on a formula that differs, or on a possible slip."),
    ] = False,
    complete: Annotated[
        bool,
        Option(
            "--complete",
            help="Like --strict, but also exit 1 on a step that is undecided or unread or does not "
            "follow, on source that was left out, or if no step is proved or supported.",
        ),
    ] = False,
    every: Annotated[bool, Option("--all", help="Show every step, not only the findings.")] = False,
    output_format: Annotated[
        str,
        Option(
            "--format", metavar="text|github", help="Print text, or annotations for a pull request."
        ),
    ] = "text",
    as_json: Json = False,
) -> None:
    """Check each step of a manuscript's mathematics.

    It tries to prove or refute each step, and otherwise tests it at random points. The exit code
    is 1 if a step is refuted. Steps that are undecided or unread pass, unless you give --complete.

    \b
    Examples:
      symkf proofread notes.tex
      symkf proofread docs/*.md --out report
      symkf proofread paper.tex --complete --format github
    """
    from symkf.manuscripts.github import github_lines
    from symkf.manuscripts.result import result_tables

    if output_format not in _FORMATS:
        raise unknown("format", output_format, _FORMATS)
    if as_json and output_format != "text":
        raise InputError(f"--json and --format {output_format} cannot be combined; give one")
    if out:
        check_writable(out, folder=True)
    with working() as progress:
        result = symkf.proofread(files, symbols=symbols, progress=progress)
        written = symkf.write_report(result, out, strict=strict, complete=complete) if out else []
    if output_format == "github":
        encoding = sys.stdout.encoding or "ascii"
        lines = github_lines(
            result, strict=strict, complete=complete, every=every, encoding=encoding
        )
        show("\n".join(lines))
    elif not as_json:
        show_tables(result_tables(result, strict=strict, complete=complete, every=every))
    emit(result if as_json else None, as_json, written)
    raise Exit(0 if result.passed(strict=strict, complete=complete) else 1)


def verify(
    file: Annotated[
        Path, Argument(metavar="FILE", help="The certificates.json that a report came with.")
    ],
    as_json: Json = False,
) -> None:
    """Check a report's matrix proofs and counterexamples again.

    A small checker, which shares no code with the prover, replays each certificate. The exit code
    is 1 if it rejects any of them.

    \b
    Example:
      symkf verify report/certificates.json
    """
    result = symkf.verify(file)
    emit(result, as_json)
    raise Exit(0 if result.passed() else 1)
