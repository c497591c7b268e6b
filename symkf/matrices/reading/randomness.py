"""Inferring which letters are random, beyond those that are declared to be.

Take z = H x + v, with x and v random. If z were constant, the equation would say that H x + v does
not vary, and that would prove E[z zᵀ] = E[z] E[z]ᵀ. Nobody means that, so z is made random too.
"""

from collections.abc import Sequence, Set
from dataclasses import replace

from symkf.base.errors import InputError
from symkf.checker import Term
from symkf.matrices.terms import Relation, Statement, children


def _varies(term: Term, random: Set[str]) -> bool:
    if term[0] == "letter":
        return term[1] in random
    return term[0] != "mean" and any(_varies(child, random) for child in children(term))


def _constant_summands(term: Term, random: Set[str]) -> list[str] | None:
    """The letters, outside means, in the summands that do not vary. None if all of them vary."""
    operation = term[0]
    if operation == "letter":
        return None if term[1] in random else [term[1]]
    if operation in ("number", "identity", "mean"):
        return []
    if operation == "zero" or (operation in ("inverse", "root") and _varies(term, random)):
        return None
    parts = [_constant_summands(child, random) for child in children(term)]
    constant = [names for names in parts if names is not None]
    if not constant or (operation == "mul" and None in parts):
        return None
    return list(dict.fromkeys(name for names in constant for name in names))


def _held_constant(relation: Relation, random: Set[str]) -> list[str]:
    """The constant letters that this equation sets equal to something random."""
    if relation.sign != "=" or not _varies(relation.gap, random):
        return []
    return _constant_summands(relation.gap, random) or []


def _random_names(statement: Statement) -> set[str]:
    return {name for name, letter in statement.letters.items() if letter.random}


def _defined_from(random: Set[str], given: Sequence[Relation]) -> set[str]:
    """The letters that stand alone on one side of an equation whose other side is random."""
    return {
        name[1]
        for left, sign, right in given
        for name, value in ((left, right), (right, left))
        if sign == "=" and name[0] == "letter" and _varies(value, random)
    }


def with_random_definitions(statement: Statement, texts: Sequence[str]) -> Statement:
    """The statement, with each letter made random that is defined from random ones.

    An equation such as z − H x = v does not say which letter it defines, so it is refused. `texts`
    has the hypotheses in words, for that message. An equation with a random letter alone on its
    left, such as x = μ + e, defines that letter, and μ stays constant.
    """
    random = _random_names(statement)
    while defined := _defined_from(random, statement.given) - random:
        random |= defined
    for relation, text in zip(statement.given, texts, strict=False):
        is_definition = relation.left[0] == "letter" and relation.left[1] in random
        if not is_definition and (names := _held_constant(relation, random)):
            raise InputError(
                f"the hypothesis {text} equates something random to {', '.join(names)}, which "
                "would be constant; list in random what varies, or write the symbol that it "
                "defines alone on the left"
            )
    letters = {k: letter._replace(random=k in random) for k, letter in statement.letters.items()}
    return replace(statement, letters=letters)


def declared_constants(statement: Statement) -> list[str]:
    """The constant letters that a random one is defined from, as μ in x = μ + e."""
    random = _random_names(statement)
    names = (name for relation in statement.given for name in _held_constant(relation, random))
    return list(dict.fromkeys(names))
