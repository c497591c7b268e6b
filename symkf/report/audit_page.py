"""The audit as one HTML page that needs no network and runs no script.

`audit_page` fills templates/report.html.jinja. The other functions are that template's filters.
"""

import base64
import re
from collections.abc import Callable, Container, Mapping
from functools import cache, partial
from itertools import starmap
from typing import Any, NamedTuple

import sympy
from markupsafe import Markup

from symkf.audit.claims import is_grid_cell
from symkf.audit.coq import STATEMENTS
from symkf.audit.evidence import Evidence, Plot, Step
from symkf.audit.results import AuditResult, ClaimResult, control_outcome, sampling_note, tally_of
from symkf.audit.typesetting import broken_latex, compact
from symkf.base.charset import printable, scripted, written
from symkf.base.progress import Progress
from symkf.base.tables import counted
from symkf.base.templates import render
from symkf.report import mathml
from symkf.report.dependency_graph import layout
from symkf.report.errata import errata_of
from symkf.report.prose import ProseSplitter
from symkf.report.svg_charts import chart_svg
from symkf.symbolic.exact import Expr


def _what_sympy_checked(found: ClaimResult) -> str:
    if any(evidence.witness and evidence.kind != "numeric" for evidence in found.evidence):
        return "the counterexample, exactly"
    proofs = [evidence for evidence in found.evidence if evidence.kind == "proof"]
    has_goal = bool(proofs) and all(proof.has_goal for proof in proofs)
    checked = "each step, and that they reach the goal" if has_goal else "each step"
    if found.asserted:
        checked += f", except for {counted(len(found.asserted), 'asserted step')}"
    if not has_goal:
        checked += "; prose joins the steps"
    return checked


def credits(found: ClaimResult) -> str:
    """The words after "Checked by": each checker, with how much of the claim it checked."""
    certificates = sum(len(evidence.certificates) for evidence in found.evidence)
    by_certificate = counted(certificates, "certificate")
    if any(evidence.certificates and len(evidence.steps) > 1 for evidence in found.evidence):
        by_certificate += f" (for {counted(certificates, 'step')} of the proof)"
    phrases = {
        "coq": "Coq (the whole argument)",
        "certificate": by_certificate,
        "sympy": f"SymPy ({_what_sympy_checked(found)})",
        "sampling": "sampling",
    }
    return ", ".join(phrases[checker] for checker in found.checked_by) or "nothing in this audit"


class _CoqStatement(NamedTuple):
    text: str
    scope: str
    evidence: Evidence | None
    """None if Coq did not run."""


class _CoqSection(NamedTuple):
    text: str
    """All of Statements.v."""
    compiled: bool
    statements: Mapping[str, _CoqStatement]
    """By the claim's id."""


def _coq_section(result: AuditResult) -> _CoqSection | None:
    """What the page shows of the statements in Coq, or None if no claim of this audit has one."""
    proofs, ids = result.ledger.coq, {found.id for found in result.claims}
    if proofs is None or not any(theorem.claim in ids for theorem in proofs.theorems):
        return None
    from_coq = {
        found.id: evidence
        for found in result.claims
        for evidence in found.evidence
        if evidence.kind == "coq"
    }
    compiled = any(evidence.holds is not None for evidence in from_coq.values())
    text = proofs.fresh_statements() if compiled else proofs.source(STATEMENTS)
    statements = {
        theorem.claim: _CoqStatement(
            _coq_definitions(text, theorem.names), theorem.scope, from_coq.get(theorem.claim)
        )
        for theorem in proofs.theorems
    }
    return _CoqSection(text, compiled, statements)


def _coq_definitions(source: str, names: list[str]) -> str:
    """The definitions of these names, each with the comment above it."""
    return "\n\n".join(
        paragraph.strip()
        for paragraph in source.split("\n\n")
        if any(f"Definition {name} " in paragraph for name in names)
    )


_MARKS = {"proved": "✓", "supported": "≈", "refuted": "✗", "undecided": "?", "error": "!"}
"""A mark for each verdict, so that none is shown by colour alone."""
_MOST_OPERATIONS = 45
"""The formula of a step with more operations than this is not shown."""
_MOST_HEADLINES = 6
"""How many claims open the page if the ledger marks none as a headline."""


def _prose(splitter: ProseSplitter, linked: Container[str], text: object) -> Markup:
    """Text as HTML, with its mathematics set. A claim whose id is in `linked` gets a link."""

    def markup(kind: str, piece: str) -> Markup:
        if kind == "math":
            return _inline_math(piece)
        if kind == "cited" and piece in linked:
            return Markup('<a href="#claim-{}">details</a>').format(piece)
        if kind in ("claim", "cited"):
            name = Markup().join(starmap(markup, scripted(printable(splitter.names[piece]))))
            link = Markup('<a href="#claim-{}">{}</a>').format(piece, name)
            return link if piece in linked else name
        if kind in ("sub", "sup"):
            return Markup("<{0}>{1}</{0}>").format(kind, piece)
        return Markup.escape(piece)

    return Markup().join(starmap(markup, splitter.pieces(text)))


def _inline_math(latex: str) -> Markup:
    if root := re.fullmatch(r"\\sqrt\{(\w)\}", latex):
        return Markup("√{}").format(root[1])  # Browsers set so short a root below the line.
    return mathml.inline(latex, display=False)


def _step_formula(latex_rows: Callable[[Expr], list[str]], step: Step) -> Markup:
    """A proof step as an equation, or nothing if it is too long or has only one side to show."""
    name = step.quantity
    if step.sides:
        sides = list(step.sides)
    elif step.residual is not None:
        sides = [step.residual]
        name = name or r"\text{left over}"
    else:
        return Markup()
    if sum(map(sympy.count_ops, sides)) > _MOST_OPERATIONS:
        return Markup()
    sign = step.latex_sign
    if len(sides) == 2 and sign == "=" and latex_rows(sides[0]) == latex_rows(sides[1]):
        sides.pop()
    if len(sides) == 1 and not name:
        return Markup()
    # The line may break between pieces. A leading {} gives a sign its usual space.
    pieces = [name] if name else []
    for side, sign_before in zip(sides, ("=", sign), strict=False):
        first, *rest = latex_rows(side)
        pieces.append(f"{{}} {sign_before} {first}" if pieces else first)
        pieces += [f"{{}} {piece}" for piece in rest]
    formula = Markup(" ").join(map(mathml.inline, pieces))
    return Markup('<div class="formula">{}</div>').format(formula)


def audit_page(result: AuditResult, progress: Progress) -> str:
    plots = sum(evidence.plot is not None for claim in result.claims for evidence in claim.evidence)
    drawn = 0

    def chart_url(plot: Plot) -> str:
        nonlocal drawn
        progress("report", drawn, plots)
        drawn += 1
        return "data:image/svg+xml;base64," + base64.b64encode(chart_svg(plot).encode()).decode()

    @cache
    def latex_rows(side: Expr) -> list[str]:
        return broken_latex(compact(side), result.ledger.notation)

    splitter = ProseSplitter(result.ledger)
    ids = {found.id for found in result.claims}
    headlines = [found for found in result.claims if found.claim.headline]
    values = {
        "result": result,
        "tally": tally_of(result),
        "headlines": headlines or result.claims[:_MOST_HEADLINES],
        "errata": [found for found in errata_of(result) if found not in headlines],
        "graph": layout(result.claims, splitter.names),
        "coverage": result.coverage(),
        "coq": _coq_section(result),
        "marks": _MARKS,
        "ids": ids,
        "names": splitter.names,
    }
    filters: dict[str, Any] = {
        "prose": partial(_prose, splitter, ids),
        "heading": partial(_prose, splitter, ()),
        "written": written,
        "chart_url": chart_url,
        "display": mathml.display,
        "step_formula": partial(_step_formula, latex_rows),
        "credits": credits,
        "outcome": control_outcome,
        "sampling": sampling_note,
        "is_grid_cell": is_grid_cell,
    }
    return render("symkf.report", "report.html.jinja", values, filters)
