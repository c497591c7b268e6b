"""Running a ledger, and the one place where evidence becomes a verdict."""

import gc
import platform
import shlex
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from symkf.audit.claims import Check, Claim, Context, Ledger, Verdict
from symkf.audit.coq import check_with_coq
from symkf.audit.evidence import Evidence
from symkf.audit.results import AuditResult, ClaimResult, Control
from symkf.audit.selection import select
from symkf.base.errors import InputError, located, require_count
from symkf.base.files import PathLike
from symkf.base.plugins import describe_exception, load_entry_point, load_python_file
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
    """
    require_count("seed", seed, 0)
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
    results: dict[str, ClaimResult] = {}

    def result_of(claim: Claim) -> ClaimResult:
        if claim.id not in results:
            # Lazy: only a claim whose proof holds needs the verdicts on its premises.
            premises = (result_of(claims[premise]) for premise in claim.rests_on)
            command = shlex.join(["symkf", "audit", claim.id, *options])
            start = time.perf_counter()
            result = _judge(claim, context, premises, command, file)
            if claim.id in from_coq:
                result = _with_coq(result, from_coq[claim.id])
            results[claim.id] = replace(result, seconds=time.perf_counter() - start)
        return results[claim.id]

    with _rare_collections():
        for done, claim in enumerate(chosen):
            progress(claim.id, done, len(chosen))
            result_of(claim)
    progress("audit", len(chosen), len(chosen))
    versions = {name: version(name) for name in ("symkf", "sympy", "numpy", "scipy", "mpmath")}
    versions["python"] = platform.python_version()
    selected = [results[claim.id] for claim in chosen]
    return AuditResult(ledger, selected, seed, full, FALSE_ALARM_RATE, versions)


def _with_coq(result: ClaimResult, found: Evidence) -> ClaimResult:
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


def _judge(
    claim: Claim,
    context: Context,
    premises: Iterable[ClaimResult],
    command: str,
    file: PathLike | None,
) -> ClaimResult:
    evidence: list[Evidence] = []
    controls: list[Control] = []
    try:
        for check in claim.checks:
            evidence.append(_run(check, context, check.subject))
            controls += _controls(check, context, evidence[-1])
            if evidence[-1].witness:
                break
        for equation in claim.equations:
            equation.to_dict()  # A derivation that raises is this claim's error, not the report's.
    except (Exception, SystemExit) as error:
        reason, shown = (
            f"A check raised {describe_exception(error, file)}",
            replace(claim, equations=()),
        )
        return ClaimResult(shown, Verdict.ERROR, "", evidence, None, controls, reason, command)
    verdict, scope, reason = _verdict(evidence, controls, premises)
    witness = evidence[-1].witness if verdict == Verdict.REFUTED else None
    witness = witness and replace(witness, command=witness.command or command)
    return ClaimResult(claim, verdict, scope, evidence, witness, controls, reason, command)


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
