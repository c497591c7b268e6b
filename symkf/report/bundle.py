"""Everything that `symkf audit --out` writes."""

from pathlib import Path

from symkf.audit.results import AuditResult
from symkf.base.files import PathLike, json_text, write_text
from symkf.base.progress import Progress, silent
from symkf.report.errata import errata
from symkf.report.junit import junit
from symkf.report.page import page


def write_report(
    result: AuditResult, out: PathLike, *, strict: bool = False, progress: Progress = silent
) -> list[Path]:
    """Write report.html, report.json, errata.tex and junit.xml into the folder `out`.

    The page is self-contained. With `strict`, a refutation is a JUnit failure even if expected.
    """
    texts = {
        "report.json": json_text(result.to_dict()) + "\n",
        "errata.tex": errata(result),
        "junit.xml": junit(result, strict),
        "report.html": page(result, progress),
    }
    return [write_text(Path(out, name), text) for name, text in texts.items()]
