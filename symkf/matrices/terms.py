"""Building matrix expressions as *terms*: the nested tuples that the checker reads."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce

# The checker defines what a statement is. The rest of symkf takes those names from here.
from symkf.checker import GENERAL as GENERAL
from symkf.checker import SYMMETRIC as SYMMETRIC
from symkf.checker import UNIT as UNIT
from symkf.checker import Letter as Letter
from symkf.checker import Relation as Relation
from symkf.checker import Sizes as Sizes
from symkf.checker import Statement as Statement
from symkf.checker import Term
from symkf.checker import children as children
from symkf.checker import subterms as subterms


def letter(name: str) -> Term:
    return ("letter", name)


def number(value: Fraction | int) -> Term:
    return ("number", str(value))


def negated(term: Term) -> Term:
    return ("mul", number(-1), term)


def transposed(term: Term) -> Term:
    return ("transpose", term)


def combined(operation: str, parts: Sequence[Term]) -> Term:
    """The sum ("add") or the product ("mul") of the parts. A single part is returned as it is."""
    return parts[0] if len(parts) == 1 else (operation, *parts)


def weighted_sum(parts: Sequence[tuple[Fraction, Term]]) -> Term:
    return combined("add", [term if c == 1 else ("mul", number(c), term) for c, term in parts])


def block(rows: Sequence[Sequence[Term]]) -> Term:
    """A block matrix. The checker can only stack, so a row is written as a transposed column."""

    def stacked(parts: Sequence[Term]) -> Term:
        return reduce(lambda top, bottom: ("above", top, bottom), parts)

    def joined(row: Sequence[Term]) -> Term:
        return row[0] if len(row) == 1 else transposed(stacked([*map(transposed, row)]))

    return stacked([*map(joined, rows)])


@lru_cache(maxsize=1 << 14)
def letters_in(term: Term) -> frozenset[str]:
    return frozenset(part[1] for part in subterms(term) if part[0] == "letter")


def mapped(term: Term, change: Callable[[Term], Term]) -> Term:
    """The term with `change` applied to each part, from the leaves up."""
    parts = [mapped(child, change) for child in children(term)]
    return change((term[0], *parts) if parts else term)
