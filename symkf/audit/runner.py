"""Running a ledger: `symkf audit`."""

import gc
import platform
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from symkf.audit.checks import Checked, run_checks
from symkf.audit.claims import Claim, Context, Ledger
from symkf.audit.coq import check_with_coq
from symkf.audit.evidence import Evidence
from symkf.audit.results import AuditResult, ClaimResult
from symkf.audit.selection import select
from symkf.audit.verdicts import judge, with_coq
from symkf.audit.workers import can_fork, computed_by_workers
from symkf.base.errors import InputError, located, require_count
from symkf.base.files import PathLike
from symkf.base.jobs import job_count
from symkf.base.plugins import load_entry_point, load_python_file
from symkf.base.progress import Progress, silent
from symkf.rules.registry import RuleLike, get_rule

FALSE_ALARM_RATE = 1e-3
"""The chance that sampling alone gives any wrong verdict in a whole audit."""


def load_ledger(path: PathLike) -> Ledger:
    """The `ledger` of a Python file: a `Ledger`, or a list of claims."""
    found = getattr(load_python_file(path), "ledger", None)
    with located(path):
        if isinstance(found, list | tuple):
            return Ledger(Path(path).stem, found)
        if not isinstance(found, Ledger):
            raise InputError("it must set `ledger` to a symkf.audit.Ledger or a list of claims")
    return found


@contextmanager
def _rare_collections() -> Iterator[None]:
    """SymPy makes millions of objects and few cycles; seeking those takes a twelfth of an audit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], 100_000), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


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
    options = ["--paper", paper] if paper else []
    file = None
    if manuscript is not None:
        if ledger is not None or paper is not None or rule is not None:
            raise InputError("a manuscript is the bundled paper's; give no ledger, paper or rule")
        options = ["--manuscript", str(manuscript)]
        ledger = load_entry_point("symkf.ledgers", None, None, manuscript)
    elif rule is not None:
        if ledger is not None or paper is not None:
            raise InputError("a rule is audited by the bundled paper; give no ledger or paper")
        chosen_rule = get_rule(rule)
        options = ["--rule", chosen_rule.name]
        ledger = load_entry_point("symkf.ledgers", None, chosen_rule)
    elif ledger is None:
        ledger = load_entry_point("symkf.ledgers", paper)
    elif not isinstance(ledger, Ledger):
        file, options, ledger = ledger, ["--ledger", str(ledger)], load_ledger(ledger)
    assert isinstance(ledger, Ledger)
    options += ["--seed", str(seed)] * bool(seed) + ["--full"] * full
    chosen = select("claim", ledger.claims, ids)
    from_coq: dict[str, Evidence] = {}
    if coq:
        if ledger.coq is None:
            raise InputError("this ledger has no proofs in Coq; leave out --coq")
        options.append("--coq")
        from_coq = check_with_coq(ledger.coq, [claim.id for claim in chosen], progress)
    # The share does not depend on the selection, so a claim alone gets the same verdict.
    share = FALSE_ALARM_RATE / sum(len(claim.checks) for claim in ledger.claims)
    context = Context(seed, share, full, progress)
    claims = {claim.id: claim for claim in ledger.claims}
    checked: dict[str, Checked] = {}
    results: dict[str, ClaimResult] = {}

    def result_of(claim: Claim) -> ClaimResult:
        if claim.id not in results:
            if claim.id not in checked:
                checked[claim.id] = run_checks(claim, context, file)
            # Lazy: only a claim whose proof holds needs the verdicts on its premises.
            premises = (result_of(claims[premise]) for premise in claim.rests_on)
            command = shlex.join(["symkf", "audit", claim.id, *options])
            result = judge(claim, checked[claim.id], premises, command)
            if claim.id in from_coq:
                result = with_coq(result, from_coq[claim.id])
            results[claim.id] = result
        return results[claim.id]

    with _rare_collections():
        for claim_id, found in _checked_by_workers(chosen, context, file, jobs):
            checked[claim_id] = found
            progress(claim_id, len(checked), len(chosen))
        for claim in chosen:
            if claim.id not in checked:
                progress(claim.id, sum(each.id in checked for each in chosen), len(chosen))
            result_of(claim)
    progress("audit", len(chosen), len(chosen))
    versions = {name: version(name) for name in ("symkf", "sympy", "numpy", "scipy", "mpmath")}
    versions["python"] = platform.python_version()
    selected = [results[claim.id] for claim in chosen]
    return AuditResult(ledger, selected, seed, full, FALSE_ALARM_RATE, versions)


def _checked_by_workers(
    chosen: Sequence[Claim], context: Context, file: PathLike | None, jobs: int
) -> Iterator[tuple[str, Checked]]:
    """The ids of the claims that other processes could check, with what they found."""
    groups: dict[str, list[str]] = {}
    for claim in chosen:
        groups.setdefault(claim.group, []).append(claim.id)
    # A full audit spends its time in simulations that many claims share, and that use every core.
    if jobs == 1 or len(chosen) == 1 or context.full or not can_fork():
        return
    # The report needs the equations here. Derived before the fork, they serve the workers too.
    for equation in (equation for claim in chosen for equation in claim.equations):
        with suppress(Exception):  # The claim's own check meets the error again, and reports it.
            equation.to_dict()
    claims, quiet = {claim.id: claim for claim in chosen}, replace(context, progress=silent)

    def check(claim_id: str) -> Checked:
        return run_checks(claims[claim_id], quiet, file)

    # A ledger tends to end with its slow, empirical claims, so those start first.
    batches = list(reversed(groups.values()))
    yield from computed_by_workers(check, batches, jobs)
