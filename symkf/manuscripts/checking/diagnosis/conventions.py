"""Notation that the text may have given another meaning, such as a logarithm to base 2.

Each operator is evaluated in only one way. If the words near a step suggest another meaning, the
step is neither confirmed nor refuted.
"""

from collections.abc import Callable
from typing import NamedTuple

from symkf.manuscripts.checking.substitution.prepared_claim import PreparedClaim
from symkf.manuscripts.inference.keywords import NearbyProse, any_word
from symkf.manuscripts.syntax.expressions import Expr
from symkf.manuscripts.syntax.sizes import is_scalar


class Convention(NamedTuple):
    is_used: Callable[[Expr, PreparedClaim], bool]
    """Whether one part of a step relies on the convention."""
    others: str
    """A regular expression for the words that suggest another meaning."""
    meaning: str
    """The meaning that is evaluated, as the end of the sentence "It holds if …"."""
    is_local: bool = False
    """Whether the words count only in the step's own sentence."""


def _operator(*names: str) -> Callable[[Expr, PreparedClaim], bool]:
    return lambda part, _: part.op in names


def _is_matrix_root(part: Expr, prepared: PreparedClaim) -> bool:
    is_root = part.op == "root" or (part.op == "power" and "divide" in part.args[1].ops)
    return is_root and not is_scalar(prepared.shapes.of(part))


def _is_product_of_small_letters(part: Expr, _: PreparedClaim) -> bool:
    small = [arg for arg in part.args if any(not name.is_capital for name in arg.names)]
    if part.op == "power":
        return bool(small)
    return part.op in ("multiply", "kronecker") and len(small) > 1


# fmt: off
CONVENTIONS = [
    Convention(_is_matrix_root, r"cholesky|triangular", "a square root is the symmetric one"),
    Convention(_operator("norm"),
               r"(?:the \$|l_?1|1|max\w*|infinity|sup|any|arbitrary|general|dual|mahalanobis)"
               r"[- ]+norms?",
               "the norm is Euclidean"),
    Convention(_operator("log"), r"base[- ](?:2|10|two|ten|\$)|bits?|decibels?",
               "a logarithm is natural"),
    Convention(_operator("vec"), r"row[- ]?(?:major|wise)|stack\w* (?:\w+ )?rows",
               "vec stacks columns"),
    Convention(_operator("gaussian"),
               r"standard deviations?|precision|information (?:form|matrix)|canonical",
               "the last argument of a Gaussian is its covariance"),
    Convention(_operator("derivative"),
               r"(?<!not )depends? on|(?:is|be) a function of|stop[- ]grad\w*|straight[- ]through",
               "a symbol with no formula is constant in a derivative"),
    Convention(_is_product_of_small_letters,
               r"quaternions?|gf|finite field|modulo|dual numbers?|homogeneous|lie|poses?",
               "small letters are real numbers or vectors", is_local=True),
]
# fmt: on


def convention_in_doubt(prepared: PreparedClaim, prose: NearbyProse) -> str | None:
    """The meaning that was used for some notation, if the text may use another."""
    for convention in CONVENTIONS:
        text = prose.sentence if convention.is_local else prose.nearby
        is_doubted = any_word(convention.others).search(text)
        if is_doubted and any(convention.is_used(part, prepared) for part in prepared.parts):
            return convention.meaning
    return None
