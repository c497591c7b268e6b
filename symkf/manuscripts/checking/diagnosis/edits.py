"""The slips that people make in formulas, and the single edits that would undo them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction

from symkf.manuscripts.syntax.expressions import (
    NAMED,
    Expr,
    form,
    multiplied,
    negated,
    node,
    number,
    rewritten,
    symbol,
)
from symkf.manuscripts.syntax.indices import index
from symkf.manuscripts.syntax.names import COUNTERS, Name
from symkf.manuscripts.syntax.to_latex import written


class Slip(Enum):
    """The kinds of slip, in the order in which they are looked for. Their names make the codes."""

    SIGN = auto()
    TRANSPOSE = auto()
    INVERSE = auto()
    ORDER = auto()
    COEFFICIENT = auto()
    POWER = auto()
    FUNCTION = auto()
    INDEX = auto()
    SYMBOL = auto()
    ACCENT = auto()
    EXTRA_FACTOR = auto()
    MISSING_FACTOR = auto()


SLIPS_OF_SYMBOLS = (Slip.SYMBOL, Slip.INDEX, Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR)
"""Undoing one of these changes which symbols a side has."""


@dataclass(frozen=True)
class Edit:
    """Replacing the part `old` of a `side` by `new`."""

    slip: Slip
    side: Expr
    result: Expr
    """The whole side after the edit."""
    old: Expr
    new: Expr
    depth: int = 0
    """How deeply `old` is nested in the side."""

    @property
    def advice(self) -> str:
        if self.slip == Slip.SIGN:
            return f"change the sign of {written(_unsigned(self.old))}"
        return f"write {written(self.new)} for {written(self.old)}"

    @property
    def factor(self) -> Expr:
        """The factor that the edit puts in or takes out."""
        old = Counter(_factors(_unsigned(self.old)))
        new = Counter(_factors(_unsigned(self.new)))
        return multiplied(list((old - new) + (new - old)))

    @property
    def shifts_an_index(self) -> bool:
        """Whether the edit only shifts an index, as from x_k to x_{k+1}."""
        if self.slip != Slip.INDEX or self.new.op != "symbol":
            return False
        old, new = self.old.data, self.new.data
        return (
            bool(old.index_letters)
            and (old.index_letters, old.label) == (new.index_letters, new.label)
            and len(old.indices) == len(new.indices)
        )

    @property
    def restores_a_bracket(self) -> bool:
        """Whether the edit puts in a whole bracketed factor, and not one symbol."""
        return self.slip == Slip.MISSING_FACTOR and self.new.leaves > self.old.leaves + 1

    @property
    def rank(self) -> tuple[int, int, bool]:
        """Of several edits that mend a step, the outermost and then the shortest is suggested."""
        return self.slip.value, self.depth, self.new.args == (self.old,)


@dataclass(frozen=True)
class _Site:
    """A part of a side. `put` returns the whole side with another part in its place."""

    part: Expr
    parent: Expr | None
    put: Callable[[Expr], Expr]
    depth: int

    @property
    def is_term(self) -> bool:
        """Whether it is a whole term, an entry of a matrix or the argument of a function."""
        around = self.parent.op if self.parent else ""
        inside = ("multiply", "negate", "transpose", "inverse", "divide", "power", "decimal")
        return self.part.op not in ("add", "beside", "zero") and around not in inside


_OTHER_FUNCTION = {"sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh"}
_MOST_SYMBOLS = 7
_ACCENTS = (r"\hat", r"\tilde", r"\bar")
_NOT_EDITED = ("opaque", "decimal")


def _sites(
    part: Expr,
    parent: Expr | None,
    put: Callable[[Expr], Expr],
    copied: Collection[Expr] = (),
    depth: int = 0,
) -> Iterator[_Site]:
    """Every part that may be edited, outside the terms whose forms are in `copied`."""
    yield _Site(part, parent, put, depth)
    is_named_by_text = part.op == "call" and part.data.arguments
    if part.op in _NOT_EDITED or is_named_by_text:
        return
    has_one_body = part.op in ("derivative", "integral", "sum", "product", "extremum")
    for place, arg in enumerate(part.args[:1] if has_one_body else part.args):

        def put_inside(new: Expr, place: int = place) -> Expr:
            return put(part.with_args([*part.args[:place], new, *part.args[place + 1 :]]))

        if part.op != "add" or form(arg) not in copied:
            yield from _sites(arg, part, put_inside, (), depth + 1)


def _unsigned(term: Expr) -> Expr:
    return term.args[0] if term.op == "negate" else term


def _factors(expr: Expr) -> list[Expr]:
    return list(expr.args) if expr.op == "multiply" else [expr]


def _scaled(term: Expr, factor: Fraction) -> Expr:
    """The term times a number, which is merged into its coefficient if it has one."""
    if term.op == "negate":
        return negated(_scaled(term.args[0], factor))
    first, *rest = _factors(term)
    if (
        first.op == "divide"
        and all(arg.op == "number" for arg in first.args)
        and first.args[1].data
    ):
        first = number(first.args[0].data / first.args[1].data)
    if first.op != "number":
        return multiplied([number(factor), first, *rest])
    return multiplied(rest if first.data * factor == 1 else [number(first.data * factor), *rest])


def _toggled(site: _Site, op: str) -> Iterator[Expr]:
    """The part with its transpose or inverse removed, or with one added."""
    part = site.part
    around = site.parent.op if site.parent else ""
    is_factor = part.op in NAMED or (bool(part.names) and around == "multiply")
    has_the_other = part.op in ("transpose", "inverse") and part.args[0].op != op
    if part.op == op:
        yield part.args[0]
    elif has_the_other or (is_factor and around != op):
        yield node(op, part)


def _of_products(factors: list[Expr]) -> Iterator[tuple[Slip, Expr]]:
    """A product with two neighbouring factors swapped, or with one factor dropped."""
    for place, factor in enumerate(factors):
        before, after = factors[:place], factors[place + 1 :]
        if after and factor.names and after[0].names:
            yield Slip.ORDER, multiplied([*before, after[0], factor, *after[1:]])
        if after or before:
            yield Slip.EXTRA_FACTOR, multiplied(before + after)


def _of_symbols(name: Name, others: Sequence[Name]) -> Iterator[tuple[Slip, Name]]:
    """The names that may have been meant: another index, prime or accent, or another symbol."""
    for letter in sorted(name.index_letters & COUNTERS):
        for shift in (-1, 1):
            yield Slip.INDEX, name.at({letter: index({letter: 1, "": shift})})
    has_prime = "'" in name.label[-1:]
    yield Slip.ACCENT, name._replace(label=name.label[:-1] if has_prime else (*name.label, "'"))
    for base in (name.letter, *(f"{accent}{{{name.letter}}}" for accent in _ACCENTS)):
        if base != name.base and name.letter:
            yield Slip.ACCENT, name._replace(base=base)

    def distance(other: Name) -> tuple[bool, bool, bool]:
        scripts = (other.subscript, other.label) != (name.subscript, name.label)
        return other.letter != name.letter, scripts, other.is_capital != name.is_capital

    for other in sorted((other for other in others if other != name), key=distance)[:_MOST_SYMBOLS]:
        yield (Slip.INDEX if other.family == name.family else Slip.SYMBOL), other


def _changes(site: _Site, others: Sequence[Name]) -> Iterator[tuple[Slip, Expr]]:
    """Each expression that may have been meant at one site, with the kind of slip."""
    part = site.part
    if site.is_term:
        yield Slip.SIGN, negated(part)
        for factor in (Fraction(2), Fraction(1, 2)):
            yield Slip.COEFFICIENT, _scaled(part, factor)
        bare = _unsigned(part)
        factors = _factors(bare)
        if bare.names and len(factors) < 6:
            for other in others[:6]:
                for place in range(len(factors) + 1):
                    longer = multiplied([*factors[:place], symbol(other), *factors[place:]])
                    yield Slip.MISSING_FACTOR, longer if bare is part else negated(longer)
    elif part.op == "add" and site.parent is None:
        yield Slip.SIGN, negated(part)
    yield from ((Slip.TRANSPOSE, new) for new in _toggled(site, "transpose"))
    yield from ((Slip.INVERSE, new) for new in _toggled(site, "inverse"))
    if part.op == "multiply":
        yield from _of_products(list(part.args))
    elif part.op in ("cross", "kronecker"):
        yield Slip.ORDER, part.with_args(part.args[::-1])
    elif part.op == "divide":
        yield Slip.INVERSE, part.with_args(part.args[::-1])
    elif part.op in ("power", "root"):
        yield Slip.POWER, part.args[0]
        is_matrix = part.args[0].op == "symbol" and part.args[0].data.is_capital
        if part.op == "power" and part.args[1] is number(2) and is_matrix:
            yield Slip.TRANSPOSE, node("transpose", part.args[0])
    elif part.op in _OTHER_FUNCTION:
        yield Slip.FUNCTION, node(_OTHER_FUNCTION[part.op], *part.args)
    elif part.op == "number" and part.data.denominator == 1 and not site.is_term:
        slip = Slip.POWER if site.parent and site.parent.op == "power" else Slip.COEFFICIENT
        yield from ((slip, number(part.data + step)) for step in (1, -1) if part.data + step > 1)
    elif part.op == "identity":
        capitals = [other for other in others if other.is_capital]
        yield from ((Slip.SYMBOL, symbol(other)) for other in capitals[:_MOST_SYMBOLS])
    elif part.op == "symbol":
        if part.data.is_capital:
            yield Slip.SYMBOL, node("identity", data=("", part))
        if not (site.parent and site.parent.op == "power"):
            yield Slip.POWER, node("power", part, number(2))
        for slip, new in _of_symbols(part.data, others):
            yield slip, symbol(new)
            if new.is_capital and new.letter == part.data.letter and new in others:
                yield slip, node("inverse", symbol(new))  # As when Σ₁ is written for Σ₂⁻¹.


def edits_of(
    side: Expr, others: Sequence[Name], copied: Collection[Expr] = (), factors: Sequence[Expr] = ()
) -> list[Edit]:
    """Every single edit of a side, outside the terms whose forms are in `copied`.

    `others` are the symbols that may have been meant, and `factors` the brackets that may be
    missing.
    """
    found: dict[Expr, Edit] = {}
    for site in _sites(side, None, lambda whole: whole, copied):
        for slip, new in _changes(site, others):
            result = site.put(new)
            is_new = result not in found or found[result].slip == Slip.ACCENT
            if is_new and form(result) is not form(side):
                found[result] = Edit(slip, side, result, site.part, new, site.depth)
    if side.op != "add":
        for factor in factors:
            for longer in ([*_factors(side), factor], [factor, *_factors(side)]):
                result = multiplied(longer)
                found.setdefault(result, Edit(Slip.MISSING_FACTOR, side, result, side, result))
    return sorted(found.values(), key=lambda edit: edit.rank)


def _without_accents(expr: Expr) -> Expr:
    def plain(part: Expr) -> Expr:
        return symbol(part.data._replace(base=part.data.letter)) if part.op == "symbol" else part

    return rewritten(form(expr), plain)


def accent_edits(formula: Expr, quotations: Iterable[Expr]) -> list[Edit]:
    """Edits that make a formula read as it is quoted elsewhere, where only the accents differ."""
    alike = (
        each for each in quotations if each.leaves == formula.leaves > 1 and each is not formula
    )
    plain = _without_accents(formula)
    return [
        Edit(Slip.ACCENT, formula, new, formula, new)
        for new in alike
        if _without_accents(new) is plain
    ]
