"""The last tables that `symkf audit` prints: the main verdicts, and the errata."""

from symkf.audit.claims import Verdict
from symkf.audit.results import AuditResult, ClaimResult
from symkf.base.tables import Table
from symkf.report.errata import errata_of


def _headline_row(found: ClaimResult) -> tuple[str, str, str]:
    return found.claim.title, found.verdict.value, ", ".join(found.checked_by) or "-"


def _erratum_row(found: ClaimResult) -> tuple[str, str, str]:
    outcome = "refuted" if found.verdict == Verdict.REFUTED else "has a slip"
    return found.id, outcome, found.claim.title


def closing_tables(result: AuditResult) -> list[Table]:
    """The ledger's headline claims, then the other errata. Without headlines, there are none."""
    headlines = [found for found in result.claims if found.claim.headline]
    if not headlines:
        return []
    header = ("claim", "verdict", "checked by")
    tables = [Table("The main claims", header, [_headline_row(found) for found in headlines])]
    if errata := [found for found in errata_of(result) if not found.claim.headline]:
        notes = ["To see the counterexample and the correction, run symkf audit with the id."]
        tables.append(Table("Errata", (), [_erratum_row(found) for found in errata], notes))
    return tables
