"""The ledger: every claim, in the order in which a reviewer meets them."""

from dataclasses import replace

from derivations.notation import LATEX
from proofs_check.algorithm_1 import printed_lines, special_cases
from proofs_check.coq.theorems import PROOFS
from proofs_check.equations import (
    compensation,
    estimated_gain,
    gain,
    innovation,
    rule_definitions,
    rule_tables,
    scaled_limit,
    scaled_limit_error,
    scaled_rules,
    second_order,
    sigma_points,
    standardisation,
    trace_algebra,
)
from proofs_check.equations.coverage import COVERAGE
from proofs_check.figures import claims as figures
from proofs_check.guidelines import edge_cases, own_rule, rule_by_rule
from proofs_check.theorems import theorem_1, theorem_2, theorem_3
from symkf.audit.claims import Ledger
from symkf.base.files import PathLike
from symkf.rules.base import Rule

_PARTS = (
    theorem_1.claims,
    theorem_2.claims,
    theorem_3.claims,
    printed_lines.claims,
    special_cases.claims,
    standardisation.claims,
    rule_definitions.claims,
    rule_tables.claims,
    second_order.claims,
    compensation.distribution_claims,
    sigma_points.claims,
    scaled_limit.claims,
    scaled_limit_error.claims,
    scaled_rules.claims,
    compensation.rule_claims,
    gain.claims,
    innovation.claims,
    estimated_gain.claims,
    trace_algebra.claims,
    rule_by_rule.claims,
    edge_cases.claims,
    figures.claims,
)


def ledger(rule: Rule | None = None, manuscript: PathLike | None = None) -> Ledger:
    """The paper's claims.

    Given a rule, the ledger has only that rule's claims on the guidelines. Given a manuscript, the
    equations are checked in the form that it prints.
    """
    if rule is not None:
        return own_rule.ledger(rule)
    if manuscript is not None:
        return _on_manuscript(manuscript)
    return Ledger(
        "Design Guidelines for Nonlinear Kalman Filters via Covariance Compensation",
        [claim for part in _PARTS for claim in part()],
        authors="Shida Jiang, Jaewoong Lee, Shengyu Tao and Scott Moura",
        notes={"Guidelines": rule_by_rule.NOTE, "Figures": figures.NOTE},
        notation=LATEX,
        coverage=COVERAGE,
        coq=PROOFS,
    )


def _on_manuscript(manuscript: PathLike) -> Ledger:
    """The ledger for a manuscript.

    Coq's statements quote the published equations, so Coq is not asked about a changed one.
    """
    from proofs_check.equations.manuscript_ledger import (
        ledger as manuscript_ledger,  # It loads the LaTeX reader.
    )

    published = ledger()
    read = manuscript_ledger(published, manuscript)
    checks = {claim.id: claim.checks for claim in published.claims}
    unchanged = [claim.id for claim in read.claims if claim.checks is checks[claim.id]]
    theorems = [theorem for theorem in PROOFS.theorems if theorem.claim in unchanged]
    return replace(read, coq=replace(PROOFS, theorems=theorems))
