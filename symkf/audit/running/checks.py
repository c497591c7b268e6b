"""Running a claim's checks and their controls, in this process or in several."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from symkf.audit.claims import Check, Claim, Context
from symkf.audit.evidence import Evidence
from symkf.audit.results import Control
from symkf.audit.running.workers import can_fork, computed_by_workers
from symkf.base.files import PathLike
from symkf.base.plugins import describe_exception
from symkf.base.progress import silent


@dataclass(frozen=True)
class Checked:
    """What a claim's checks found. It is plain data, so another process can send it."""

    evidence: list[Evidence]
    controls: list[Control]
    error: str
    """A description of the exception, if a check raised one."""
    seconds: float


def run_checks(claim: Claim, context: Context, file: PathLike | None) -> Checked:
    """Run a claim's checks in order, until one finds a counterexample.

    `file` is the user's ledger, if there is one, so that an error can name a line in it.
    """
    evidence: list[Evidence] = []
    controls: list[Control] = []
    error = ""
    start = time.perf_counter()
    try:
        for check in claim.checks:
            evidence.append(_run(check, context, check.subject))
            controls += _controls(check, context, evidence[-1])
            if evidence[-1].witness:
                break
        for equation in claim.equations:
            equation.to_dict()  # A derivation that raises is this claim's error, not the report's.
    except (Exception, SystemExit) as raised:
        error = f"A check raised {describe_exception(raised, file)}"
    return Checked(evidence, controls, error, time.perf_counter() - start)


def _run(check: Check, context: Context, subject: object) -> Evidence:
    evidence = check.run(context, subject)
    if not isinstance(evidence, Evidence):
        raise TypeError(f"a check must return Evidence, not {type(evidence).__name__}")
    if evidence.kind == "coq":
        raise ValueError("only a run of Coq gives evidence of the kind 'coq'")
    # A NumPy boolean would fail the tests `holds is True` and `holds is False`.
    return evidence if evidence.holds is None else replace(evidence, holds=bool(evidence.holds))


def _controls(check: Check, context: Context, found: Evidence) -> list[Control]:
    """Try the repaired subjects if the check failed, and otherwise the planted errors."""
    controls = []
    if found.holds is False:
        for description, subject in check.repaired.items():
            passes = _run(check, context, subject).holds is True
            controls.append(Control(description, found.kind, planted=False, passed=passes))
        return controls
    for description, subject in check.planted.items():
        holds = _run(check, context, subject).holds
        # A proof that cannot decide a planted error has not let it through.
        is_caught = holds is False or (holds is None and found.kind == "proof")
        controls.append(Control(description, found.kind, planted=True, passed=is_caught))
    return controls


def run_checks_in_parallel(
    claims: Sequence[Claim], context: Context, file: PathLike | None, jobs: int
) -> Iterator[tuple[str, Checked]]:
    """The id of each claim that another process checked, with what its checks found.

    The caller must check the claims that are left out, which may be all of them.
    """
    # A full audit spends its time in simulations that many claims share, and that use every core.
    if jobs == 1 or len(claims) == 1 or context.full or not can_fork():
        return
    # The report needs the equations here. Derived before the fork, they serve the workers too.
    for claim in claims:
        for equation in claim.equations:
            with suppress(Exception):  # The claim's own check meets the error, and reports it.
                equation.to_dict()
    by_id = {claim.id: claim for claim in claims}
    quiet = replace(context, progress=silent)

    def check(claim_id: str) -> Checked:
        return run_checks(by_id[claim_id], quiet, file)

    groups: dict[str, list[str]] = {}
    for claim in claims:
        groups.setdefault(claim.group, []).append(claim.id)
    # A ledger tends to end with its slow, empirical claims, so those start first.
    batches = list(reversed(groups.values()))
    yield from computed_by_workers(check, batches, jobs)
