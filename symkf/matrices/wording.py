"""A counterexample in words."""

from collections.abc import Sequence

from symkf.matrices.deciding import Decision
from symkf.matrices.terms import letters_in


def matrix_text(rows: Sequence[Sequence[str]]) -> str:
    if len(rows) == len(rows[0]) == 1:
        return rows[0][0]
    return "[" + "; ".join(" ".join(row) for row in rows) + "]"


def outcomes_text(outcomes: Sequence[Sequence[Sequence[str]]]) -> str:
    """A matrix or, if it is random, its value at each outcome, in braces."""
    texts = [matrix_text(matrix) for matrix in outcomes]
    return texts[0] if len(set(texts)) == 1 else "{" + ", ".join(texts) + "}"


def witness_text(decision: Decision) -> str:
    """The values of the letters and of both sides, as a sentence.

    A letter that a hypothesis defines from the others is left out. The certificate has them all.
    """
    witness = decision.witness
    statement = decision.statement
    assert witness is not None
    defined = {
        left[1]
        for left, sign, right in statement.given
        if sign == "=" and left[0] == "letter" and left[1] not in letters_in(right)
    }
    values = [f"{k} = {outcomes_text(v)}" for k, v in witness["values"].items() if k not in defined]
    at = f"At {', '.join(values)}," if values else "Here"
    left, right = (outcomes_text(witness[side]) for side in ("left", "right"))
    gap = {
        "=": f"the left side is {left} and the right is {right}",
        ">=": f"{left} is not at least {right}",
        ">": f"{left} is not above {right}",
    }[statement.claim.sign]
    if witness["outcomes"] > 1:
        return f"{at} {gap}. Braces list equally likely outcomes."
    return f"{at} {gap}."
