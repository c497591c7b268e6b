"""The one place where evidence becomes a verdict.

A counterexample refutes a claim, proofs prove it, and searches and numeric tests support it.
Anything that casts doubt on that evidence, such as a missed planted error, leaves it undecided.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from symkf.audit.claims import Claim, Verdict
from symkf.audit.evidence import Evidence
from symkf.audit.results import ClaimResult, Control, needs_assertions
from symkf.audit.running.checks import Checked


class _Ruling(NamedTuple):
    verdict: Verdict
    scope: str
    reason: str = ""
    """Why the verdict is `undecided` or `error`."""
    needs_assertions: bool = False


def judge(
    claim: Claim, checked: Checked, premises: Iterable[ClaimResult], command: str
) -> ClaimResult:
    """The result of a claim, from what its checks found.

    `premises` are the results of the claims that it rests on, and `command` runs it again.
    """
    if checked.error:
        # One of its equations may be what raised, so the report must not derive them again.
        claim = replace(claim, equations=())
        ruling = _Ruling(Verdict.ERROR, "", checked.error)
    else:
        ruling = _weigh(checked.evidence, checked.controls, premises)
    witness = checked.evidence[-1].witness if ruling.verdict == Verdict.REFUTED else None
    if witness and not witness.command:
        witness = replace(witness, command=command)
    return ClaimResult(
        claim,
        ruling.verdict,
        ruling.scope,
        checked.evidence,
        witness,
        checked.controls,
        ruling.reason,
        command,
        checked.seconds,
        ruling.needs_assertions,
    )


def with_coq(result: ClaimResult, from_coq: Evidence) -> ClaimResult:
    """Add Coq's evidence. It can confirm a verdict or make it undecided, but never decides one."""
    result = replace(result, evidence=[*result.evidence, from_coq])
    if result.verdict in (Verdict.ERROR, Verdict.UNDECIDED):
        return result
    holds_by_other_checks = result.verdict != Verdict.REFUTED
    if from_coq.holds is None:
        reason = from_coq.summary
    elif from_coq.holds != holds_by_other_checks:
        reason = "Coq and the other checks contradict each other."
    else:
        return result
    return replace(result, verdict=Verdict.UNDECIDED, witness=None, reason=reason)


def _weigh(
    evidence: Sequence[Evidence], controls: Sequence[Control], premises: Iterable[ClaimResult]
) -> _Ruling:
    proofs = [found for found in evidence if found.kind == "proof"]
    trials = [found for found in evidence if found.kind in ("search", "numeric")]
    is_proved = bool(proofs) and all(proof.holds for proof in proofs)
    last = evidence[-1]  # The checks stop at the first counterexample.

    doubts = [f"A control came out wrong: {c.description}." for c in controls if not c.passed]
    if last.witness and is_proved:
        doubts.append("A proof and a counterexample contradict each other.")
    if last.witness and not doubts:
        return _Ruling(Verdict.REFUTED, last.witness.scope or last.scope)

    # The first doubt is the one reported. A trial that is too weak to tell comes first, because
    # it also misses its planted errors, and that is only a symptom.
    doubts = [trial.summary for trial in trials if trial.holds is None] + doubts
    doubts += [
        f"The proof: {proof.summary} Only a counterexample would refute the claim."
        for proof in proofs
        if proof.holds is False
    ]
    doubts += [trial.summary for trial in trials if trial.holds is False]
    premises = list(premises) if is_proved else []
    doubts += [
        f"It rests on {premise.id}, whose verdict is {premise.verdict}."
        for premise in premises
        if premise.verdict != Verdict.PROVED
    ]
    if doubts:
        return _Ruling(Verdict.UNDECIDED, last.scope, doubts[0])
    if is_proved:
        return _proved(proofs, premises)
    # A proof that cannot tell is no doubt, so the trials may still support the claim.
    if trials:
        return _Ruling(Verdict.SUPPORTED, trials[-1].scope)
    reasons = [f"The proof: {proof.summary}" for proof in proofs if proof.holds is None]
    return _Ruling(Verdict.UNDECIDED, last.scope, reasons[0] if reasons else "No check decides it.")


def _proved(proofs: Sequence[Evidence], premises: Sequence[ClaimResult]) -> _Ruling:
    """What a premise takes on trust, the claim does too, so its scope says so."""
    trusting = [premise for premise in premises if needs_assertions(premise)]
    scopes = [proof.scope for proof in proofs]
    scopes += [f"given the asserted steps of {premise.id}" for premise in trusting]
    has_own_assertions = any(step.asserted for proof in proofs for step in proof.steps)
    return _Ruling(
        Verdict.PROVED,
        "; ".join(dict.fromkeys(scopes)),
        needs_assertions=has_own_assertions or bool(trusting),
    )
