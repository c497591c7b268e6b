"""The audit as one HTML page that needs no network and runs no script."""

import base64
import re
from collections.abc import Container, Mapping
from functools import cache, partial
from itertools import starmap
from typing import Any, NamedTuple

import sympy
from markupsafe import Markup

from symkf.audit.coq import STATEMENTS
from symkf.audit.evidence import Evidence, Plot, Step
from symkf.audit.results import AuditResult, ClaimResult, control_outcome, sampling_note
from symkf.audit.typesetting import broken_latex, compact
from symkf.base.charset import printable, scripted, written
from symkf.base.progress import Progress
from symkf.base.tables import counted
from symkf.base.templates import render
from symkf.report import mathml
from symkf.report.dependency_graph import layout
from symkf.report.errata import errata_of
from symkf.report.prose import Wording
from symkf.report.svg_charts import chart_svg
from symkf.symbolic.exact import Expr


def credits(found: ClaimResult) -> str:
    """Each checker, with how much of the claim it checked."""
    if any(evidence.witness and evidence.kind != "numeric" for evidence in found.evidence):
        by_sympy = "the counterexample, exactly"
    else:
        proofs = [evidence for evidence in found.evidence if evidence.kind == "proof"]
        has_goal = bool(proofs) and all(proof.has_goal for proof in proofs)
        by_sympy = "each step" + (", and that they reach the goal" if has_goal else "")
        if found.asserted:
            by_sympy += f", but for {counted(len(found.asserted), 'asserted step')}"
        if not has_goal:
            by_sympy += "; prose joins the steps"
    certificates = sum(len(evidence.certificates) for evidence in found.evidence)
    by_certificate = counted(certificates, "certificate")
    if any(evidence.certificates and len(evidence.steps) > 1 for evidence in found.evidence):
        by_certificate += f" (for {counted(certificates, 'step')} of the proof)"
    wording = {
        "coq": "Coq (the whole argument)",
        "certificate": by_certificate,
        "sympy": f"SymPy ({by_sympy})",
        "sampling": "sampling",
    }
    return ", ".join(wording[checker] for checker in found.checked_by) or "nothing in this audit"


class ShownStatement(NamedTuple):
    text: str
    scope: str
    evidence: Evidence | None
    """None if Coq did not run."""


class CoqView(NamedTuple):
    text: str
    """All of Statements.v."""
    compiled: bool
    statements: Mapping[str, ShownStatement]
    """By the claim's id."""


def coq_view(result: AuditResult) -> CoqView | None:
    """None if no claim of this audit has a statement in Coq."""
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
        theorem.claim: ShownStatement(
            _paragraphs(text, theorem.names), theorem.scope, from_coq.get(theorem.claim)
        )
        for theorem in proofs.theorems
    }
    return CoqView(text, compiled, statements)


def _paragraphs(source: str, names: list[str]) -> str:
    """The definitions of these names, each with the comment above it."""
    return "\n\n".join(
        paragraph.strip()
        for paragraph in source.split("\n\n")
        if any(f"Definition {name} " in paragraph for name in names)
    )


_MARKS = {"proved": "✓", "supported": "≈", "refuted": "✗", "undecided": "?", "error": "!"}
"""So that no status depends on colour alone."""
_MOST_OPERATIONS = 45
"""A longer identity is checked, and not shown."""
_MOST_HEADLINES = 6


def _prose(wording: Wording, shown: Container[str], text: object) -> Markup:
    """Escaped, with its mathematics set as such. A claim that is `shown` gets a link."""

    def markup(place: str, piece: str) -> Markup:
        if root := place == "math" and re.fullmatch(r"\\sqrt\{(\w)\}", piece):
            return Markup("√{}").format(root[1])  # Browsers set so short a root below the line.
        if place == "math":
            return mathml.inline(piece, display=False)
        if place == "cited" and piece in shown:
            return Markup('<a href="#claim-{}">details</a>').format(piece)
        if place in ("claim", "cited"):
            name = Markup().join(starmap(markup, scripted(printable(wording.names[piece]))))
            link = Markup('<a href="#claim-{}">{}</a>').format(piece, name)
            return link if piece in shown else name
        return Markup(f"<{place}>{{}}</{place}>" if place else "{}").format(piece)

    return Markup().join(starmap(markup, wording.pieces(text)))


def page(result: AuditResult, progress: Progress) -> str:
    plots = sum(evidence.plot is not None for claim in result.claims for evidence in claim.evidence)
    drawn = 0

    def picture(plot: Plot) -> str:
        nonlocal drawn
        progress("report", drawn, plots)
        drawn += 1
        return "data:image/svg+xml;base64," + base64.b64encode(chart_svg(plot).encode()).decode()

    @cache
    def written_out(side: Expr) -> list[str]:
        return broken_latex(compact(side), result.ledger.notation)

    def identity(step: Step) -> Markup:
        """A whole equation, or nothing: two sides that are one expression need a name."""
        sides: list[Expr] = list(step.sides or ())
        name, sign = step.quantity, step.latex_sign
        if (
            sum(
                map(
                    sympy.count_ops,
                    sides or [sympy.S.Zero if step.residual is None else step.residual],
                )
            )
            > _MOST_OPERATIONS
        ):
            return Markup()
        if not sides and step.residual is not None:
            sides, name = [step.residual], name or r"\text{left over}"
        elif sides and sign == "=" and written_out(sides[0]) == written_out(sides[1]):
            sides.pop()
        if len(sides) + bool(name) < 2:
            return Markup()
        pieces = [name] * bool(name)
        for k, side in enumerate(sides):
            first, *rest = written_out(side)
            pieces += [f"{{}} {sign if k else '='} {first}" if pieces else first]
            pieces += [f"{{}} {piece}" for piece in rest]
        return Markup('<div class="formula">{}</div>').format(
            Markup(" ").join(map(mathml.inline, pieces))
        )

    wording, ids = Wording(result.ledger), {found.id for found in result.claims}
    headlines = [found for found in result.claims if found.claim.headline]
    values = {
        "result": result,
        "headlines": headlines or result.claims[:_MOST_HEADLINES],
        "errata": [found for found in errata_of(result) if found not in headlines],
        "graph": layout(result.claims, wording.names),
        "coverage": result.coverage(),
        "coq": coq_view(result),
        "marks": _MARKS,
        "ids": ids,
        "names": wording.names,
    }
    filters: dict[str, Any] = {
        "prose": partial(_prose, wording, ids),
        "heading": partial(_prose, wording, ()),
        "written": written,
        "picture": picture,
        "display": mathml.display,
        "identity": identity,
        "credits": credits,
        "outcome": control_outcome,
        "sampling": sampling_note,
    }
    return render("symkf.report", "report.html.jinja", values, filters)
