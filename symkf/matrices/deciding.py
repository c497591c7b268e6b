"""Running the searches for a proof and for a counterexample, within a time limit.

A result counts only after the checker has accepted it.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from symkf.checker import Term, check_proof
from symkf.matrices.proving.budget import Budget, OutOfBudgetError
from symkf.matrices.proving.identities import Theory
from symkf.matrices.proving.inequalities import prove_semidefinite
from symkf.matrices.proving.rewriting import ContradictionError
from symkf.matrices.refuting.search import Sampler
from symkf.matrices.terms import UNIT, Relation, Statement, mapped, number

_FIRST_STEPS = 4000
_STEP_GROWTH = 5
"""Each round of the search for a proof may take this many times the steps of the last."""


@dataclass(frozen=True)
class Decision:
    """A verdict, with its evidence: a `proof`, a `witness` (a counterexample), or a `reason`."""

    verdict: str
    statement: Statement
    proof: list[Term] | None = None
    witness: dict[str, Any] | None = None
    reason: str = ""

    @property
    def certificate(self) -> dict[str, Any] | None:
        if not (self.proof or self.witness):
            return None
        evidence = {"proof": self.proof} if self.proof else {"witness": self.witness}
        return {"statement": self.statement.to_dict(), **evidence}


def _attempt(statement: Statement, budget: Budget, unfolding: bool) -> list[Term] | None:
    """One search for a proof. The checker confirms what it finds."""
    theory = Theory(statement, budget, unfolding=unfolding)
    if statement.claim.sign == "=":
        lemmas = theory.prove_zero(statement.claim.gap)
    else:
        lemmas = prove_semidefinite(statement, theory)
    if lemmas:
        check_proof(statement, lemmas)
    return lemmas


def _step_limits(most: float) -> Iterator[float]:
    steps = float(_FIRST_STEPS)
    while steps <= most:
        yield steps
        steps *= _STEP_GROWTH


def find_proof(statement: Statement, deadline: float, most_steps: float = 1e9) -> Decision:
    """Search for a proof until the `deadline`, which is a value of `time.monotonic()`.

    A hypothesis such as S = H P Hᵀ + R can be used in two directions: to *unfold* S into its
    definition, or to fold the definition into S. Either may be far quicker than the other, so they
    take turns, with more steps in each round.
    """
    directions = [True, False] if statement.given else [True]
    for steps in _step_limits(most_steps):
        for unfolding in list(directions):
            try:
                if lemmas := _attempt(statement, Budget(deadline, steps), unfolding):
                    return Decision("proved", statement, proof=lemmas)
                directions.remove(unfolding)  # It had nothing left to try.
            except OutOfBudgetError:
                continue
            except ContradictionError:
                return Decision(
                    "undecided", statement, reason="The hypotheses contradict each other."
                )
            except (ValueError, OverflowError) as error:  # An expansion or a number is too large.
                return Decision("undecided", statement, reason=f"The search stopped: {error}.")
        if not directions:
            return Decision("undecided", statement, reason="No proof was found.")
        if time.monotonic() > deadline:
            break
    return Decision("undecided", statement, reason="The search for a proof used up its budget.")


def holds_for_scalars(statement: Statement, seconds: float) -> bool:
    """Whether the claim can be proved for 1 × 1 matrices, so that a test on scalars would pass."""

    def scalar(term: Term) -> Term:
        if term[0] == "identity":
            return number(1)
        if term[0] == "zero":
            return number(0)
        return term[1] if term[0] in ("trace", "transpose") else term

    axes = [axis for found in statement.letters.values() for axis in found.shape or ()]
    axes += [axis for t in statement.subterms() if t[0] in ("identity", "zero") for axis in t[1:]]
    in_blocks = any(term[0] == "above" for term in statement.subterms())
    can_all_be_1 = all(axis == UNIT or "+".join(axis).isidentifier() for axis in axes)
    if in_blocks or not can_all_be_1:
        return False
    letters = {k: found._replace(rows=None, columns=None) for k, found in statement.letters.items()}
    *given, claim = (
        Relation(mapped(left, scalar), sign, mapped(right, scalar))
        for left, sign, right in statement.relations
    )
    return bool(find_proof(Statement(letters, given, claim), time.monotonic() + seconds).proof)


def decide(statement: Statement, seconds: float) -> Decision:
    """Prove or refute a statement, whose shapes must all be known.

    A quick numeric trial says which of the two searches should go first.
    """
    start = time.monotonic()
    sampler = Sampler(statement)
    if sampler.seems_false() and (witness := sampler.witness(start + seconds / 2)):
        return Decision("refuted", statement, witness=witness)
    found = find_proof(statement, start + seconds * 0.8)
    if not found.proof and (witness := sampler.witness(start + seconds, thorough=True)):
        return Decision("refuted", statement, witness=witness)
    return found
