"""What a symbol's position in a formula shows about it, as xᵀ shows that x is no scalar."""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache

from symkf.manuscripts.syntax.expressions import NAMED, OVER_AN_INDEX, Expr, form, walk
from symkf.manuscripts.syntax.names import Name

_OF_SCALARS = {
    "log",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "arctan",
    "arccos",
    "arcsin",
    "atan2",
    "factorial",
    "binomial",
    "max",
    "min",
}
"""The functions whose arguments are scalars."""
_KEEP_SHAPE = ("add", "negate", "mean", "sum", "integral")


class Usage(Enum):
    """A way in which a symbol is used in a formula."""

    TRANSPOSED = auto()
    """The symbol itself has a transpose on it."""
    ARRAY = auto()
    """It stands where only a vector or a matrix would, as in (x - y)ᵀ or ‖x‖."""
    SCALAR = auto()
    """It stands where only a scalar can, as in a denominator."""
    COEFFICIENT = auto()
    """Another factor follows it in a product."""
    OPERAND = auto()
    """It ends a product, after a capital."""
    APPLIED = auto()
    """It is a capital that a small letter follows, as in F x."""
    COVARIANCE = auto()
    """It stands where a covariance would, as P and R do in H P Hᵀ + R."""


def terms_of(expr: Expr) -> Iterator[Expr]:
    """The parts that have the shape of the whole."""
    if expr.op in _KEEP_SHAPE:
        terms = expr.args if expr.op == "add" else expr.args[:1]
        for arg in terms:
            yield from terms_of(arg)
    else:
        yield expr


def _named_terms(expr: Expr) -> list[Name]:
    return [term.data for term in terms_of(expr) if term.op in NAMED]


def _last_factors(expr: Expr) -> Iterator[Name]:
    """The symbols that have as many columns as the whole."""
    for term in terms_of(expr):
        if term.op in NAMED:
            yield term.data
        elif term.op == "multiply" and not any(f.op == "transpose" for f in term.args):
            yield from _last_factors(term.args[-1])


def _scalar_parts(expr: Expr) -> Iterator[Name]:
    """The symbols that must be scalars if the whole is one."""
    for term in terms_of(expr):
        if term.op in NAMED:
            yield term.data
        elif term.op in ("multiply", "power", "root", "inverse", "divide"):
            # A product of small letters is a scalar only if each is, unless one is a row.
            has_rows = not term.ops.isdisjoint({"transpose", "above"})
            if term.op != "multiply" or not (has_rows or any(n.is_capital for n in term.names)):
                for arg in term.args:
                    yield from _scalar_parts(arg)


def _is_sandwich(factors: tuple[Expr, ...], place: int) -> bool:
    """Whether a factor stands between a matrix and its transpose, as P does in H P Hᵀ."""
    if not 0 < place < len(factors) - 1:
        return False
    before, after = factors[place - 1], factors[place + 1]
    return any(
        one.op == "transpose" and form(one.args[0]) is form(other)
        for one, other in ((before, after), (after, before))
    )


def _without_inverse(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "inverse" else expr


def _uses_in_product(factors: tuple[Expr, ...]) -> Iterator[tuple[Name, Usage]]:
    for place, factor in enumerate(factors):
        if _is_sandwich(factors, place):
            yield from ((name, Usage.COVARIANCE) for name in _named_terms(_without_inverse(factor)))
        if place < len(factors) - 1:
            following = factors[place + 1]
            next_names = _named_terms(following)
            precedes_small = next_names and not any(name.is_capital for name in next_names)
            # In the outer product x yᵀ, x is not a coefficient.
            precedes_a_row = following.op == "transpose" and not any(
                name.is_capital for name in _last_factors(following.args[0])
            )
            for name in _named_terms(factor):
                if not precedes_a_row:
                    yield name, Usage.COEFFICIENT
                if name.is_capital and precedes_small:
                    yield name, Usage.APPLIED
        elif any(name.is_capital for other in factors[:-1] for name in other.names):
            yield from ((name, Usage.OPERAND) for name in _named_terms(factor))


def _uses_in_sum(expr: Expr) -> Iterator[tuple[Name, Usage]]:
    terms = list(terms_of(expr))
    if any(term.op in ("number", "decimal") for term in terms):
        yield from ((name, Usage.SCALAR) for name in _scalar_parts(expr))
    products = (term.args for term in terms if term.op == "multiply")
    if any(_is_sandwich(factors, place) for factors in products for place in range(len(factors))):
        for term in map(_without_inverse, terms):
            if term.op in NAMED:
                yield term.data, Usage.COVARIANCE


def _uses_at(expr: Expr) -> Iterator[tuple[Name, Usage]]:
    """The uses that one operator makes of the symbols in its arguments."""
    op, args = expr.op, expr.args
    scalars: tuple[Expr, ...] = ()
    if op == "multiply":
        yield from _uses_in_product(args)
    elif op == "add":
        yield from _uses_in_sum(expr)
    elif op in ("transpose", "norm", "frobenius", "skew", "inner") or (
        op == "diag" and len(args) == 1
    ):
        yield from ((name, Usage.ARRAY) for arg in args for name in _last_factors(arg))
        if op == "transpose" and args[0].op in NAMED:
            yield args[0].data, Usage.TRANSPOSED
    elif op in ("trace", "det"):
        yield from ((name, Usage.ARRAY) for name in _last_factors(args[0]) if name.is_capital)
    elif op == "dot":
        yield from ((name, Usage.COEFFICIENT) for name in _last_factors(args[0]))
    elif op == "gaussian":
        yield from ((name, Usage.COVARIANCE) for name in _named_terms(_without_inverse(args[2])))
    elif op in _OF_SCALARS:
        scalars = args
    elif op in ("divide", "power", *OVER_AN_INDEX):
        scalars = args[1:]
    yield from ((name, Usage.SCALAR) for arg in scalars for name in _scalar_parts(arg))
    if op in ("power", "root", "inverse", "exp"):  # A small letter is never a square matrix.
        small = (name for name in _scalar_parts(args[0]) if not name.is_capital)
        yield from ((name, Usage.SCALAR) for name in small)


@lru_cache(maxsize=1 << 12)
def uses_in(expr: Expr) -> dict[Name, frozenset[Usage]]:
    """How each symbol is used in one side of a relation."""
    found: dict[Name, set[Usage]] = defaultdict(set)
    for part in walk(expr):
        for name, use in _uses_at(part):
            found[name].add(use)
    return {name: frozenset(uses) for name, uses in found.items()}
