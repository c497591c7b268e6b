"""`run_audit`: choose the claims, run their checks, and decide their verdicts."""

import gc
import platform
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version

from symkf.audit.claims import Claim, Context, Ledger
from symkf.audit.coq import check_with_coq
from symkf.audit.evidence import Evidence
from symkf.audit.results import AuditResult, ClaimResult
from symkf.audit.running.checks import Checked, run_checks, run_checks_in_parallel
from symkf.audit.running.ledgers import ChosenLedger, choose_ledger
from symkf.audit.running.verdicts import judge, with_coq
from symkf.audit.selection import select
from symkf.base.errors import InputError, require_count
from symkf.base.files import PathLike
from symkf.base.jobs import job_count
from symkf.base.progress import Progress, silent
from symkf.rules.registry import RuleLike

FALSE_ALARM_RATE = 1e-3
"""The chance that sampling alone gives any wrong verdict in a whole audit."""


def run_audit(
    ids: str | Iterable[str] = (),
    *,
    ledger: Ledger | PathLike | None = None,
    paper: str | None = None,
    rule: RuleLike | None = None,
    manuscript: PathLike | None = None,
    seed: int = 0,
    full: bool = False,
    coq: bool = False,
    jobs: int | None = 1,
    progress: Progress = silent,
) -> AuditResult:
    """Compute the verdict on the claims with these ids, or on all.

    Args:
        ledger: your own claims, or the Python file that holds them.
        paper: an installed paper's entry-point name. With neither, the bundled paper is audited.
        rule: audit this rule alone, as for `get_rule`: its row of the paper's grid.
        manuscript: the bundled paper's LaTeX source, from which to read its printed equations.
        full: spend many more samples on the empirical claims.
        coq: also have Coq check the claims that the ledger proves in it.
        jobs: how many claims to check at once, or None for one on each core. Each job is a forked
            process, so what a check changes is not seen here. Only Linux runs more than one.
    """
    require_count("seed", seed, 0)
    jobs = job_count(jobs)
    source = choose_ledger(ledger, paper, rule, manuscript)
    ledger = source.ledger
    claims = select("claim", ledger.claims, ids)
    coq_evidence = _run_coq(ledger, claims, progress) if coq else {}
    # Every check of the ledger counts, so a claim that is run alone gets the same verdict.
    rate_per_check = FALSE_ALARM_RATE / sum(len(claim.checks) for claim in ledger.claims)
    context = Context(seed, rate_per_check, full, progress)
    audit = _Audit(source, context, coq_evidence, _run_options(seed, full, coq))
    with _rare_garbage_collection():
        results = audit.run(claims, jobs)
    return AuditResult(ledger, results, seed, full, FALSE_ALARM_RATE, _versions())


@dataclass
class _Audit:
    """One run. It remembers each result, since several claims may rest on the same premise."""

    source: ChosenLedger
    context: Context
    coq_evidence: Mapping[str, Evidence]
    run_options: Sequence[str]
    _checked: dict[str, Checked] = field(default_factory=dict)
    _results: dict[str, ClaimResult] = field(default_factory=dict)

    def run(self, claims: Sequence[Claim], jobs: int) -> list[ClaimResult]:
        """Other processes check what they can, and this one checks the rest."""
        progress = self.context.progress
        from_workers = run_checks_in_parallel(claims, self.context, self.source.file, jobs)
        for claim_id, checked in from_workers:
            self._checked[claim_id] = checked
            progress(claim_id, len(self._checked), len(claims))
        results = []
        for claim in claims:
            if claim.id not in self._checked:
                done = sum(each.id in self._checked for each in claims)
                progress(claim.id, done, len(claims))
            results.append(self._result_of(claim))
        progress("audit", len(claims), len(claims))
        return results

    def _result_of(self, claim: Claim) -> ClaimResult:
        if claim.id in self._results:
            return self._results[claim.id]
        if claim.id not in self._checked:
            self._checked[claim.id] = run_checks(claim, self.context, self.source.file)
        command = shlex.join(["symkf", "audit", claim.id, *self.source.options, *self.run_options])
        result = judge(claim, self._checked[claim.id], self._premises_of(claim), command)
        if claim.id in self.coq_evidence:
            result = with_coq(result, self.coq_evidence[claim.id])
        self._results[claim.id] = result
        return result

    def _premises_of(self, claim: Claim) -> Iterator[ClaimResult]:
        """A generator, so that the premises are checked only if the claim's own proof holds."""
        by_id = {other.id: other for other in self.source.ledger.claims}
        for premise in claim.rests_on:
            yield self._result_of(by_id[premise])


def _run_coq(ledger: Ledger, claims: Sequence[Claim], progress: Progress) -> dict[str, Evidence]:
    if ledger.coq is None:
        raise InputError("this ledger has no proofs in Coq; leave out --coq")
    return check_with_coq(ledger.coq, [claim.id for claim in claims], progress)


def _run_options(seed: int, full: bool, coq: bool) -> list[str]:
    """The options of `symkf audit` that repeat these settings."""
    options = []
    if seed:
        options += ["--seed", str(seed)]
    if full:
        options.append("--full")
    if coq:
        options.append("--coq")
    return options


def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("symkf", "sympy", "numpy", "scipy", "mpmath")}
    return {**packages, "python": platform.python_version()}


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """SymPy makes millions of objects and few cycles. Looking for cycles takes 8% of an audit."""
    thresholds = gc.get_threshold()
    if thresholds[0] > 0:  # Zero means that the caller has switched collection off.
        gc.set_threshold(max(thresholds[0], 100_000), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
