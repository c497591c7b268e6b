"""The one place where evidence becomes a verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from symkf.audit.claims import Claim, Verdict
from symkf.audit.evidence import Evidence
from symkf.audit.results import ClaimResult, Control
from symkf.audit.running.checks import Checked


def judge(
    claim: Claim, checked: Checked, premises: Iterable[ClaimResult], command: str
) -> ClaimResult:
    """`premises` are the results of the claims that it rests on, and `command` runs it again."""
    evidence, controls = checked.evidence, checked.controls
    if checked.error:
        # One of its equations may be what raised, so the report must not derive them again.
        claim = replace(claim, equations=())
        verdict, scope, reason = Verdict.ERROR, "", checked.error
    else:
        verdict, scope, reason = _verdict(evidence, controls, premises)
    witness = evidence[-1].witness if verdict == Verdict.REFUTED else None
    witness = witness and replace(witness, command=witness.command or command)
    return ClaimResult(
        claim, verdict, scope, evidence, witness, controls, reason, command, checked.seconds
    )


def with_coq(result: ClaimResult, found: Evidence) -> ClaimResult:
    """Coq's evidence can confirm a verdict or put it in doubt. It never hides another doubt."""
    result = replace(result, evidence=[*result.evidence, found])
    if result.verdict in (Verdict.ERROR, Verdict.UNDECIDED):
        return result
    if found.holds is None:
        reason = found.summary
    elif found.holds == (result.verdict == Verdict.REFUTED):
        reason = "Coq and the other checks contradict each other."
    else:
        return result
    return replace(result, verdict=Verdict.UNDECIDED, witness=None, reason=reason)


def _verdict(
    evidence: Sequence[Evidence], controls: Sequence[Control], premises: Iterable[ClaimResult]
) -> tuple[Verdict, str, str]:
    """The verdict, its scope, and the reason if it is undecided."""
    proofs = [found for found in evidence if found.kind == "proof"]
    trials = [found for found in evidence if found.kind in ("search", "numeric")]
    proven = bool(proofs) and all(proof.holds for proof in proofs)
    doubts = [f"A control came out wrong: {c.description}." for c in controls if not c.passed]
    if witness := evidence[-1].witness:
        doubts += ["A proof and a counterexample contradict each other."] * proven
        if not doubts:
            return Verdict.REFUTED, witness.scope or evidence[-1].scope, ""
    # A proof that cannot tell leaves the trials to speak; one that fails does not.
    doubts += [
        f"The proof: {proof.summary} Only a counterexample would refute the claim."
        for proof in proofs
        if proof.holds is False
    ]
    doubts += [trial.summary for trial in trials if not trial.holds]
    # A trial without power also misses its planted errors; that is not the cause.
    doubts[:0] = [trial.summary for trial in trials if trial.holds is None]
    premises = list(premises) if proven else []
    if proven:
        doubts += [
            f"It rests on {premise.id}, whose verdict is {premise.verdict}."
            for premise in premises
            if premise.verdict != Verdict.PROVED
        ]
    if doubts or not (proven or trials):
        doubts += [f"The proof: {proof.summary}" for proof in proofs if proof.holds is None]
        return Verdict.UNDECIDED, evidence[-1].scope, next(iter(doubts), "No check decides it.")
    if proven:
        scopes = [proof.scope for proof in proofs]
        # What a premise takes on trust, the claim does too.
        scopes += [
            f"given the asserted steps of {p.id}" for p in premises if "asserted step" in p.scope
        ]
        return Verdict.PROVED, "; ".join(dict.fromkeys(scopes)), ""
    return Verdict.SUPPORTED, trials[-1].scope, ""
