"""The manual's code runs, and its tables are the product's. UPDATE_DOCS=1 rewrites the tables."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from filterpy import kalman

import symkf
from helpers import EXAMPLES, ROOT
from symkf.models import model, quantities, scenario
from symkf.symbolic import size_limits, syntax
from symkf.symbolic.exact import text
from symkf.symbolic.functions import FUNCTIONS

pytestmark = pytest.mark.xdist_group("audit")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(str(c).replace("|", r"\|") for c in row) + " |\n" for row in lines
    )


def finding(result):
    if result.witness:
        return result.witness.text.replace("*", r"\*")
    return result.scope


def filterpy_rows():
    for label, points in {
        "MerweScaledSigmaPoints(3, 1e-3, 2, 0)": kalman.MerweScaledSigmaPoints(3, 1e-3, 2, 0),
        "MerweScaledSigmaPoints(3, 1, 2, 0)": kalman.MerweScaledSigmaPoints(3, 1, 2, 0),
        "JulierSigmaPoints(3, kappa=1)": kalman.JulierSigmaPoints(3, kappa=1),
        "SimplexSigmaPoints(3)": kalman.SimplexSigmaPoints(3),
    }.items():
        report = symkf.check_rule(points)
        refuted = [found for found in report.properties if found.verdict == "refuted"]
        defects, missed = (
            ", ".join(f"`{f.id}`" for f in refuted if f.binding == kind) for kind in (True, False)
        )
        yield f"`{label}`", defects or "none", report["polynomial-degree"].degree, missed


def misprint():
    return str(symkf.proofread(EXAMPLES / "update.tex")).replace(f"{ROOT}/", "")


def tables(audit, textbook):
    exact = [r for r in audit.claims if r.claim.group in ("Theorems", "Equations")]
    grid = audit.groups()["Guidelines"][1]
    rules = [symkf.get_rule(name) for name in symkf.RULE_NAMES]
    status = {True: "equal", False: "**differs**", None: "not printed"}
    return {
        "headlines": markdown(
            ["Claim", "Verdict"],
            [(r.claim.title, r.verdict) for r in audit.claims if r.claim.headline],
        ),
        "verdicts": markdown(
            ["Id", "Claim", "Verdict", "Scope or counterexample"],
            [(f"`{r.id}`", r.claim.title, r.verdict, finding(r)) for r in exact],
        ),
        "textbook": markdown(
            ["Id", "Claim", "Verdict", "Scope"],
            [
                (f"`{r.id}`", r.claim.title, r.verdict, r.scope.split(";")[0])
                for r in textbook.claims
                if r.verdict != "undecided"
            ],
        ),
        "grid": markdown(
            ["Rule", *(f"`{name}`" for name in grid.properties)],
            [(f"`{rule}`", *(r.verdict for r in row)) for rule, row in grid.rows.items()],
        ),
        "rules": markdown(
            ["Rule", "What it is", "Defaults"],
            [
                (f"`{r.name}`", inspect.getdoc(r), str(r).removeprefix(r.name).strip(" ()"))
                for r in rules
            ],
        ),
        "closed-forms": markdown(
            ["Rule", "P_com"],
            [
                (f"`{e.id.split('/')[1]}`", f"`{text(e.lines[0].derived)}`")
                for e in symkf.derive("pcom-quadratic")
            ],
        ),
        "equations": markdown(
            ["Id", "Equation", "Against print"],
            [
                (f"`{e.id}`", e.title, status[e.matches_printed])
                for e in symkf.derive()
                if not e.id.startswith(("pcom", "haar"))
            ]
            + [
                (
                    "`pcom-quadratic/<rule>`, `haar-mean/<rule>`",
                    "P_com on a quadratic, and its average over rotations",
                    status[None],
                )
            ],
        ),
        "misprint": f"```\n{misprint()}\n```\n",
        "functions": "Functions: " + ", ".join(f"`{name}`" for name in FUNCTIONS) + ".\n",
        "limits": markdown(
            ["Limit", "Value"],
            [
                ("Characters in an expression", f"{syntax.MAX_LENGTH:,}"),
                ("Nesting", syntax.MAX_NESTING),
                ("Size of a constant exponent", f"{size_limits.MAX_EXPONENT:,}"),
                ("Digits in a number", f"{size_limits.MAX_DIGITS:,}"),
                (
                    "Depth and terms, with definitions written out",
                    f"{size_limits.MAX_DEPTH} and {size_limits.MAX_SIZE:,}",
                ),
                ("States, inputs or measurements", quantities.MAX_STATES),
                ("Substeps", f"{model.MAX_SUBSTEPS:,}"),
                ("Simulated steps", f"{scenario.MAX_STEPS:,}"),
            ],
        ),
        "filterpy": markdown(["Points", "Defects", "Degree", "Misses"], filterpy_rows()),
    }


def test_the_tables_are_what_the_product_computes(audit, textbook):
    computed, used = tables(audit, textbook), set()

    def fill(match):
        used.add(match[1])
        return f"<!-- table: {match[1]} -->\n{computed[match[1]]}<!-- end -->"

    for page in PAGES:
        current = re.sub(
            r"<!-- table: (\S+) -->\n.*?<!-- end -->", fill, page.read_text(), flags=re.DOTALL
        )
        if os.environ.get("UPDATE_DOCS"):
            page.write_text(current)
        assert page.read_text() == current
    assert used == set(computed)


def test_the_settled_verdicts_are_those_on_record(audit):
    rows = re.findall(
        r"^\| `((?:fig|guideline-3|sphere)[\w-]*)` \|.*?\| (\w+) \|",
        (ROOT / "docs" / "findings.md").read_text(),
        re.MULTILINE,
    )
    assert dict(rows) == {
        r.id: r.claim.accepted[0] for r in audit.claims if r.claim.group == "Figures"
    }


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def run_command(cli, line):
    program, *arguments = shlex.split(line, comments=True)
    if program != "symkf":
        if shutil.which(program):
            subprocess.run(line, shell=True, check=True)
        return
    if "--scheduler" in arguments:  # It needs a cluster; tests/symkf/test_studies.py has one.
        arguments.append("--help")
    if arguments[0] in ("sweep", "tune", "reproduce"):
        arguments += ["--runs", "32", "--backend", "numpy"]
    done = cli(*arguments)
    assert done.code == line.endswith("# exits 1"), f"{line}\n{done.err}"
    assert done.out


@each_page
def test_the_code_runs(page, cli, audit, textbook, monkeypatch):
    run_audit = symkf.run_audit

    def reuse_whole_audits(ids=(), **options):
        if ids or options.get("ledger"):
            return run_audit(ids, **options)
        return textbook if options.get("paper") == "textbook" else audit

    monkeypatch.setattr(symkf, "run_audit", reuse_whole_audits)
    shutil.copytree(EXAMPLES, "examples")
    for language, code in re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    ):
        if named := re.match(r"(?:#|/\*) file: (\S+)", code):
            Path(named[1]).write_text(code)
        elif language == "sh":
            for line in filter(None, code.splitlines()):
                run_command(cli, line)
        elif language == "python":
            exec(code, names := {})
            for name in [name for name in names if name.startswith("test_")]:
                names[name]()
        else:
            assert language in ("", "yaml"), "a block that no test runs"
