"""From a statement to a verdict. Whatever the search finds, the checker has the last word."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from symkf.checker import Term, check_proof, minus
from symkf.matrices.proving.identities import Theory
from symkf.matrices.proving.inequalities import prove_semidefinite
from symkf.matrices.proving.rewriting import Budget, ContradictionError, OutOfBudgetError
from symkf.matrices.refuting.search import Sampler
from symkf.matrices.terms import UNIT, Relation, Statement, mapped, number

_FIRST_STEPS = 4000
_MORE = 5
"""Two orders of rewriting take turns, each time with this many times the steps."""


@dataclass(frozen=True)
class Decision:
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
    theory, (left, sign, right) = Theory(statement, budget, unfolding=unfolding), statement.claim
    lemmas = (
        theory.prove_zero(minus(left, right))
        if sign == "="
        else prove_semidefinite(statement, theory)
    )
    if lemmas:
        check_proof(statement, lemmas)
    return lemmas


def _allowances(most: float) -> Iterator[float]:
    steps = float(_FIRST_STEPS)
    while steps <= most:
        yield steps
        steps *= _MORE


def find_proof(statement: Statement, deadline: float, most_steps: float = 1e9) -> Decision:
    orders = [True, False] if statement.given else [True]
    for steps in _allowances(most_steps):
        for unfolding in list(orders):
            try:
                if lemmas := _attempt(statement, Budget(deadline, steps), unfolding):
                    return Decision("proved", statement, proof=lemmas)
                orders.remove(unfolding)
            except OutOfBudgetError:
                continue
            except ContradictionError:
                return Decision(
                    "undecided", statement, reason="The hypotheses contradict each other."
                )
            except (ValueError, OverflowError) as error:  # An expansion or a number is too large.
                return Decision("undecided", statement, reason=f"The search stopped: {error}.")
        if not orders:
            return Decision("undecided", statement, reason="No proof was found.")
        if time.monotonic() > deadline:
            break
    return Decision("undecided", statement, reason="The search for a proof used up its budget.")


def holds_for_scalars(statement: Statement, seconds: float) -> bool:
    """Whether it is proved with every matrix 1 × 1, so that a scalar test would pass it."""

    def scalar(term: Term) -> Term:
        if term[0] in ("identity", "zero"):
            return number(int(term[0] == "identity"))
        return term[1] if term[0] in ("trace", "transpose") else term

    axes = [axis for found in statement.letters.values() for axis in found[:2] if axis]
    axes += [axis for t in statement.subterms() if t[0] in ("identity", "zero") for axis in t[1:]]
    in_blocks = any(term[0] == "above" for term in statement.subterms())
    if in_blocks or any(axis != UNIT and not "+".join(axis).isidentifier() for axis in axes):
        return False
    letters = {k: found._replace(rows=None, columns=None) for k, found in statement.letters.items()}
    *given, claim = (
        Relation(mapped(left, scalar), sign, mapped(right, scalar))
        for left, sign, right in statement.relations
    )
    return bool(find_proof(Statement(letters, given, claim), time.monotonic() + seconds).proof)


def decide(statement: Statement, seconds: float) -> Decision:
    """The statement's shapes must be complete. A quick trial says which search goes first."""
    start, sampler = time.monotonic(), Sampler(statement)
    suspect = sampler.seems_false()
    if suspect and (witness := sampler.witness(start + seconds / 2)):
        return Decision("refuted", statement, witness=witness)
    found = find_proof(statement, start + seconds * 0.8)
    if not found.proof and (witness := sampler.witness(start + seconds, thorough=True)):
        return Decision("refuted", statement, witness=witness)
    return found
