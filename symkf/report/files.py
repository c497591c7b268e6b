"""Everything that `--out` writes for an audit or a proofreading."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symkf.audit.results import AuditResult
from symkf.base.files import PathLike, json_text, write_text
from symkf.base.progress import Progress, silent
from symkf.matrices.certificates import certificates_text
from symkf.report.audit_page import audit_page
from symkf.report.errata import errata
from symkf.report.junit import junit

if TYPE_CHECKING:
    from symkf.manuscripts.result import ProofreadResult


def _certificates(result: AuditResult) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each certificate, named by its claim's id, and numbered if the claim has several."""
    for claim in result.claims:
        found = [each for evidence in claim.evidence for each in evidence.certificates]
        for number, certificate in enumerate(found, 1):
            name = claim.id if len(found) == 1 else f"{claim.id} ({number})"
            yield name, certificate


def write_report(
    result: "AuditResult | ProofreadResult",
    out: PathLike,
    *,
    strict: bool = False,
    complete: bool = False,
    progress: Progress = silent,
) -> list[Path]:
    """Write report.html, report.json, errata.tex, junit.xml and certificates.json into `out`.

    The page is self-contained. A proofreading has no errata.tex.

    `strict` makes more results count as failures in JUnit: for an audit, a refutation that was
    expected, and for a proofreading, a step that is suspect. `complete` is for a proofreading
    only, and makes failures of all that fails `ProofreadResult.passed(complete=True)`.
    """
    if isinstance(result, AuditResult):
        texts = {
            "report.json": json_text(result.to_dict()) + "\n",
            "errata.tex": errata(result),
            "junit.xml": junit(result, strict),
            "report.html": audit_page(result, progress),
            "certificates.json": certificates_text(_certificates(result)),
        }
    else:
        from symkf.report.proofread_files import (
            proofread_texts,  # It loads the readers of manuscripts.
        )

        texts = proofread_texts(result, strict=strict, complete=complete)
    return [write_text(Path(out, name), text) for name, text in texts.items()]
