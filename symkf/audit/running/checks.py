"""Running one claim's checks, with their planted errors. No other claim plays a part."""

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
    """What a check raised, if one did."""
    seconds: float


def run_checks(claim: Claim, context: Context, file: PathLike | None) -> Checked:
    """Run them in order, until one finds a counterexample. `file` is the user's ledger, if any."""
    evidence: list[Evidence] = []
    controls: list[Control] = []
    error, start = "", time.perf_counter()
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
    # NumPy's booleans are neither True nor False to `is`.
    return evidence if evidence.holds is None else replace(evidence, holds=bool(evidence.holds))


def _controls(check: Check, context: Context, found: Evidence) -> list[Control]:
    planted, kind = found.holds is not False, found.kind
    # A proof that finds no certificate for a planted error has not let it through.
    caught = (False, None) if kind == "proof" else (False,)
    return [
        Control(
            description,
            kind,
            planted,
            _run(check, context, subject).holds in (caught if planted else (True,)),
        )
        for description, subject in (check.planted if planted else check.repaired).items()
    ]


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
