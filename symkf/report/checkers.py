"""What the report says of who checked each claim, and what it shows of the statements in Coq."""

from collections.abc import Mapping
from typing import NamedTuple

from symkf.audit.coq import STATEMENTS
from symkf.audit.evidence import Evidence
from symkf.audit.results import AuditResult, ClaimResult
from symkf.base.tables import counted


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
