"""The commands about a paper: audit, derive and reproduce."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import symkf
from symkf.base.errors import InputError, unknown
from symkf.base.files import check_writable
from symkf.base.tables import Table, counted, tables_of
from symkf.cli.options import Backend, Jobs, Json, OneRule, Paper, Runs, Seed
from symkf.cli.output import emit, show, show_json, show_tables, working

if TYPE_CHECKING:
    from symkf.audit.results import AuditResult

Ids = Annotated[
    list[str] | None, Argument(metavar="[ID]...", help="Only those with these ids.  [default: all]")
]
Manuscript = Annotated[
    Path | None,
    Option(
        metavar="FILE.tex",
        help="The LaTeX source of the bundled paper, to read its printed equations from. "
        "For a text of your own, use `symkf proofread`.",
    ),
]
_MOST_IN_FULL = 4
"""If the ids select no more claims than this, each is shown with its evidence."""


def audit(
    ids: Ids = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the HTML report, JSON, errata and JUnit XML."),
    ] = None,
    ledger: Annotated[
        Path | None, Option(metavar="FILE.py", help="Audit your own claims, from this file.")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Also exit 1 if any claim is refuted, even as expected.")
    ] = False,
    full: Annotated[
        bool, Option("--full", help="Spend minutes of Monte Carlo on the empirical claims.")
    ] = False,
    coq: Annotated[
        bool,
        Option(
            "--coq", help="Also check the theorems' whole proofs in Coq, which must be installed."
        ),
    ] = False,
    jobs: Annotated[
        int | None,
        Option(
            help="How many claims to check at once.  "
            "[default: all cores for the bundled paper, else 1]"
        ),
    ] = None,
    seed: Seed = 0,
    paper: Paper = None,
    rule: OneRule = None,
    manuscript: Manuscript = None,
    as_json: Json = False,
) -> None:
    """Find which of the paper's claims hold, and why.

    Each claim has an expected verdict on record, and the exit code is 1 if a verdict differs from
    that. With --manuscript, an equation that has been corrected passes. One that is newly wrong,
    missing or unreadable does not.

    \b
    Examples:
      symkf audit --out report
      symkf audit theorem-1
      symkf audit theorem --coq
      symkf audit eq --manuscript paper.tex --strict
      symkf audit --rule my_rule.py:points
    """
    if ledger and paper:
        raise InputError("give --ledger or --paper, not both")
    if out:
        check_writable(out, folder=True)
    if jobs is None and (ledger or paper or rule):
        jobs = 1  # Other people's checks may count on running in order, in this process.
    _tune_libraries()
    with working() as progress:
        result = symkf.run_audit(
            ids or (),
            ledger=ledger,
            paper=paper,
            rule=rule,
            manuscript=manuscript,
            seed=seed,
            full=full,
            coq=coq,
            jobs=jobs,
            progress=progress,
        )
        files = symkf.write_report(result, out, strict=strict, progress=progress) if out else []
    if as_json:
        emit(result, as_json, files)
    elif rule and not ids:
        _show_one_rule(result, rule)
        emit(None, as_json, files)
    elif ids and len(result.claims) <= max(_MOST_IN_FULL, len(ids)):
        in_full = [table for claim in result.claims for table in tables_of(claim)]
        show_tables([*in_full, Table("", notes=result.tally())])
        emit(None, as_json, files)
    else:
        emit(result, as_json, files)
        _show_closing(result, files)
    raise Exit(0 if result.passed(strict=strict) else 1)


def _show_one_rule(result: "AuditResult", rule: str) -> None:
    """Show the rule's verdicts, the finding behind each, and the rule's closed forms."""
    findings = [(found.id, found.finding) for found in result.claims]
    forms = [Table("", notes=str(equation).splitlines()) for equation in symkf.derive(rule=rule)]
    *grid, tally = tables_of(result)
    show_tables([*grid, Table("", (), findings), *forms, tally])


def _tune_libraries() -> None:
    """Set what NumPy and SymPy read when they are first imported, unless the user has set it."""
    # An audit's matrices are small, and idle BLAS threads would spin on another job's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # With its default of 1,000 entries, SymPy builds the same expressions again and again.
    os.environ.setdefault("SYMPY_CACHE_SIZE", "100000")


def _show_closing(result: "AuditResult", files: list[Path]) -> None:
    # Imported late, to keep --help quick.
    from symkf.audit.results import tally_of
    from symkf.report.audit_summary import closing_tables

    tables = closing_tables(result)
    if not result.passed():
        tables.append(Table("", notes=[tally_of(result).expectations]))
    for page in (file for file in files if file.suffix == ".html"):
        tables.append(Table("", code=[f"The report is {page}"]))
    if tables:
        show("")
        show_tables(tables)


def derive(
    ids: Ids = None,
    style: Annotated[
        str, Option("--format", metavar="text|latex", help="Print plain text, or LaTeX.")
    ] = "text",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a .tex file for each equation.")
    ] = None,
    check: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Exit 1 if the files there differ from what --out would write. "
            "Give the same --rule, --paper and ids as you gave with --out.",
        ),
    ] = None,
    paper: Paper = None,
    rule: OneRule = None,
    manuscript: Manuscript = None,
    as_json: Json = False,
) -> None:
    """Derive the paper's equations, and check the printed ones.

    --manuscript is for the source of the bundled paper only. With it, the exit code is 1 if one of
    that paper's equations is missing or unreadable there.

    \b
    Examples:
      symkf derive eq-6 eq-8
      symkf derive --manuscript paper.tex
      symkf derive --out equations
      symkf derive --check equations
    """
    if style not in ("text", "latex"):
        raise unknown("format", style, ("text", "latex"))
    if out and check:
        raise InputError("give --out or --check, not both")
    with working():
        equations = symkf.derive(ids or (), paper=paper, rule=rule, manuscript=manuscript)
    files = symkf.write_equations(equations, out) if out else []
    drift = symkf.drifted_equations(equations, check, complete=not (ids or rule)) if check else {}
    if as_json:
        entries = [equation.to_dict() for equation in equations]
        show_json({"equations": entries, "files": [str(file) for file in files], "drifted": drift})
    elif out:
        show(f"Wrote {counted(len(files), 'file')} to {out}")
    elif check:
        closing = "No drift."
        if drift:
            closing = (
                f"{counted(len(drift), 'file')} drifted. --check needs the same --rule, --paper "
                "and ids as --out had. If you gave the same, write the files again with --out."
            )
        show_tables([Table("", (), list(drift.items()), [closing])])
    elif style == "latex":
        show("\n".join(equation.latex_file() for equation in equations))
    else:
        show_tables(Table("", notes=str(equation).splitlines()) for equation in equations)
    raise Exit(1 if drift or any(equation.unread for equation in equations) else 0)


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Write the PDF, PNG and CSV files here.")],
    ids: Ids = None,
    runs: Runs = 10_000,
    seed: Seed = 0,
    backend: Backend = "auto",
    jobs: Jobs = None,
    paper: Paper = None,
    as_json: Json = False,
) -> None:
    """Compute and draw the paper's figures, fig-1 to fig-4.

    \b
    Example:
      symkf reproduce --out figures
    """
    with working() as progress:
        files = symkf.reproduce(
            out,
            ids or (),
            runs=runs,
            seed=seed,
            backend=backend,
            jobs=jobs,
            paper=paper,
            progress=progress,
        )
    emit(None, as_json, files)
