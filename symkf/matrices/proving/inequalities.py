"""Proving that left − right is PSD or definite, by writing it as a sum of squares.

The sum need equal left − right only under the given equations, which `identities.py` then proves.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

from symkf.checker import (
    DEFINITE,
    PSD,
    SIGN_OF_RELATION,
    CertificateError,
    Sign,
    Term,
    identity,
    minus,
)
from symkf.matrices.proving.factors import Factors, Width
from symkf.matrices.proving.identities import Theory
from symkf.matrices.proving.linear_equations import solve
from symkf.matrices.proving.normal_forms import NormalForms
from symkf.matrices.proving.squares import SquareSearch, WeightedSquare, total
from symkf.matrices.terms import (
    Statement,
    combined,
    letter,
    mapped,
    negated,
    number,
    transposed,
    weighted_sum,
)

_ZEROS = (number(0), negated(number(0)))
_GROWTH = (12, 36)
"""How many rules to derive before the first search, and how many more before the second."""


def _known_psd(statement: Statement, normal: NormalForms) -> list[Term]:
    """Terms that are PSD by their form, and so may be the middle M of a square X M Xᵀ.

    They are the PSD letters, the given inequalities, the roots, and the means and inverses of sums
    of squares.
    """
    letters = statement.letters
    known = [letter(name) for name in letters if letters[name].kind in (PSD, DEFINITE)]
    known += [("given", k) for k, relation in enumerate(statement.given) if relation.sign != "="]
    inner_first = list(dict.fromkeys(reversed(list(statement.subterms()))))
    known += [term for term in inner_first if term[0] == "root"]
    inverses = [term for term in normal.atoms.algebra.assumed.values() if term[0] == "inverse"]
    means = [term for term in inner_first if term[0] == "mean"]
    for term in means + inverses:
        argument = term[1]
        if not normal.of(argument) or normal.of(argument) != normal.of(transposed(argument)):
            continue  # It is zero, or is not symmetric.
        squares = SquareSearch(normal, argument, known, Width.BEGINNINGS).of_single_products()
        if squares and term[0] == "mean":
            known.append(("mean", total(squares)))
        elif squares:  # T⁻¹ = T⁻¹ T T⁻ᵀ.
            known += [total(squares), ("congruence", term, total(squares))]
    return known


def _untraced(term: Term) -> Term:
    """The term with X for each tr(X). A scalar 0 in a sum would no longer fit, and is dropped."""

    def lifted(part: Term) -> Term:
        if part[0] == "add":
            return combined("add", [x for x in part[1:] if x not in _ZEROS] or [part[1]])
        return part[1] if part[0] == "trace" else part

    return mapped(term, lifted)


def _targets(gap: Term, theory: Theory) -> list[Term]:
    """What to write as a sum of squares: a matrix whose trace is the gap, if any, then the gap.

    The matrix comes first, since its search is smaller.
    """
    algebra = theory.atoms.algebra
    lifted = _untraced(gap)
    with suppress(CertificateError):  # The traces may be of matrices of different sizes.
        if algebra.expand(("trace", lifted)) == algebra.expand(gap):
            return [lifted, gap]
    return [gap]


def _decompositions(
    statement: Statement, theory: Theory
) -> Iterator[tuple[Term, list[WeightedSquare]]]:
    """Yield a target and squares that add up to it, from ever wider searches."""
    targets = _targets(statement.claim.gap, theory)
    sums = [term for term in dict.fromkeys(statement.subterms()) if term[0] == "add"]
    theory.settle()
    theory.look_inside([])
    theory.settle()
    for growth in _GROWTH:
        theory.grow(growth)
        is_last = growth == _GROWTH[-1] or theory.rules.next_weight is None
        normal = NormalForms(theory)
        known = _known_psd(statement, normal)
        widths = list(Width) if is_last else [Width.HALVES, Width.BEGINNINGS]
        for width, target in product(widths, targets):
            if not normal.of(target):
                yield target, []
                return
            search = SquareSearch(normal, target, known, width)
            if width <= Width.BEGINNINGS and (squares := search.of_single_products(sums)):
                yield target, squares
            if squares := search.of_any_combinations():
                yield target, squares
        if is_last:
            return


def _spanning(squares: Sequence[WeightedSquare], theory: Theory) -> tuple[list[Term], Term] | None:
    """Show that a sum of squares is definite. Returns lemmas, and the sum as a "spanning" term.

    The checker's rule, in `_sign_of_spanning`, needs a Y for each square such that Σ W Y = I. That
    equation is linear in the Y, so each Y is sought as a combination of candidate products.
    """
    normal = NormalForms(theory)
    algebra = theory.atoms.algebra
    shape = algebra.expand(total(squares)).shape
    unit = identity(shape)
    factors = Factors(normal, ("add", unit, total(squares)), Width.TWO_MORE)
    parts: list[tuple[Term, Term, Term]] = []  # X, M and W.
    others: list[Term] = []  # The squares that the rule cannot use.
    # Each unknown is the weight of one product in one Y: an index into `parts`, and that product.
    unknowns: list[tuple[int, Term]] = []
    for square in squares:
        x = square.factor or unit
        middle = ("mul", number(square.weight), square.family.middle)
        is_random = algebra.is_random(algebra.expand(("congruence", x, middle)))
        if square.family.traced_with or (square.family.averaged and is_random):
            others.append(square.term)
            continue
        w = x if algebra.sign(middle) is Sign.DEFINITE else ("mul", x, middle)
        for y in factors.between(*(algebra.expand(x).shape or (None, None))):
            unknowns.append((len(parts), transposed(y)))
        parts.append((x, middle, w))
    columns = [normal.of(("mul", parts[k][2], y)) for k, y in unknowns]
    weights = solve(columns, normal.of(unit), normal.budget)
    if weights is None:
        return None
    triples, products = [], []
    for k, (x, middle, w) in enumerate(parts):
        chosen = [(c, y) for c, (j, y) in zip(weights, unknowns, strict=True) if c and j == k]
        y = weighted_sum(chosen or [(Fraction(0), transposed(x))])
        triples.append((x, middle, y))
        products.append(("mul", w, y))
    lemmas = theory.prove_zero(minus(("add", *products), unit))
    if lemmas is None:
        return None
    return lemmas, ("add", ("spanning", ("lemma", len(lemmas)), *triples), *others)


def prove_semidefinite(statement: Statement, theory: Theory) -> list[Term] | None:
    """A proof of the statement's inequality, or None if none is found.

    The proof's last lemma expands to left − right, and has the claim's sign by its form.
    """
    algebra = theory.atoms.algebra
    gap = statement.claim.gap
    wanted = SIGN_OF_RELATION[statement.claim.sign]
    for target, squares in _decompositions(statement, theory):
        zero = ("zero", *(algebra.expand(target).shape or (None, None)))
        plain = total(squares) if squares else zero
        lemmas: list[Term] = []
        signed = plain
        if not algebra.sign(plain).implies(wanted):  # The claim is strict, and needs more evidence.
            if not squares or not (spanning := _spanning(squares, theory)):
                continue
            lemmas, signed = spanning
        if target != gap:
            plain, signed = ("trace", plain), ("trace", signed)
        if proof := theory.prove_zero(minus(gap, plain), lemmas):
            return [*proof[:-1], ("add", signed, proof[-1])]
    return None
