"""Matrix algebra for any dimension, with traces and the moments of quadratic forms.

A matrix is a non-commuting SymPy symbol, and its transpose is the symbol with a prime added. A
*word* is a product of such symbols. The dimension enters only as the trace of I.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import sympy

from symkf.symbolic.exact import Expr, tidy

Word = tuple[Expr, ...]


class SymmetricMatrix(sympy.Symbol):  # type: ignore[misc]
    """A matrix symbol that is its own transpose."""


class OrthogonalMatrix(sympy.Symbol):  # type: ignore[misc]
    """A matrix symbol whose transpose is its inverse."""


def orthogonal(name: str) -> Expr:
    return OrthogonalMatrix(name, commutative=False)


def matrix(name: str) -> Expr:
    return sympy.Symbol(name, commutative=False)


def symmetric(name: str) -> Expr:
    return SymmetricMatrix(name, commutative=False)


def terms(expr: Expr) -> Iterator[tuple[Expr, Word]]:
    """Each term as its scalar coefficient and its word of matrices; () is the identity."""
    for term in sympy.Add.make_args(sympy.expand(expr)):
        scalars, factors = term.args_cnc()
        word: list[Expr] = []
        for base, power in (factor.as_base_exp() for factor in factors):
            word += [base if power > 0 else 1 / base] * abs(power)
        yield sympy.Mul(*scalars), tuple(word)


def _transposed(word: Word) -> Word:
    def flip(factor: Expr) -> Expr:
        base, power = factor.as_base_exp()
        if isinstance(base, SymmetricMatrix):
            return factor
        if isinstance(base, OrthogonalMatrix):
            return 1 / factor
        name = base.name.removesuffix("'") if base.name.endswith("'") else base.name + "'"
        return matrix(name) ** power

    return tuple(flip(factor) for factor in reversed(word))


def transpose(expr: Expr) -> Expr:
    return sympy.Add(*(scalar * sympy.Mul(*_transposed(word)) for scalar, word in terms(expr)))


def trace(expr: Expr, dimension: Expr) -> Expr:
    """The trace, in terms of scalar symbols such as `tr(A B)`.

    Words that are equal up to cyclic order and transposition get the same symbol.
    """

    def of_word(word: Word) -> Expr:
        if not word:
            return dimension
        turns = [w[k:] + w[:k] for w in (word, _transposed(word)) for k in range(len(word))]
        for turn in turns:
            ((_, product),) = terms(sympy.Mul(*turn))
            if len(product) < len(word):  # A matrix met its inverse across the ends.
                return of_word(product)
        first = min(turns, key=lambda turn: [str(factor) for factor in turn])
        return sympy.Symbol(f"tr({' '.join(map(str, first))})", real=True)

    return sympy.Add(*(scalar * of_word(word) for scalar, word in terms(expr)))


def apply_linear(expr: Expr, atoms: Sequence[Expr], of_monomial: Callable[[Expr], Expr]) -> Expr:
    """Apply a linear operator, such as a mean, given by its value on monomials in `atoms`."""
    split = (
        term.as_independent(*atoms, as_Add=False)
        for term in sympy.Add.make_args(tidy(expr, always=True))
    )
    return sympy.Add(*(factor * of_monomial(monomial) for factor, monomial in split))


def _pairings(slots: Sequence[int]) -> Iterator[dict[int, int]]:
    """Every way to split the slots into pairs, each as a map from a slot to its partner."""
    if not slots:
        yield {}
        return
    first, *rest = slots
    for partner in rest:
        for pairing in _pairings([slot for slot in rest if slot != partner]):
            yield {first: partner, partner: first, **pairing}


def _sum_over_pairings(forms: Sequence[Expr], dimension: Expr) -> Expr:
    """Contract the indices of the matrices in pairs, in every way. Each closed loop is a trace.

    Matrix k has the slot 2k for its row index, and the slot 2k + 1 for its column index.
    """
    total = sympy.S.Zero
    for pairing in _pairings(range(2 * len(forms))):
        unvisited = set(range(len(forms)))
        product = sympy.S.One
        while unvisited:
            slot = 2 * min(unvisited)
            loop = []
            while (index := slot // 2) in unvisited:
                unvisited.remove(index)
                # A loop that enters by the column index reads the matrix backwards.
                loop.append(transpose(forms[index]) if slot % 2 else forms[index])
                slot = pairing[slot ^ 1]  # Leave by the matrix's other index.
            product *= trace(reduce(sympy.Mul, loop), dimension)
        total += product
    return total


def gaussian_moment(forms: Sequence[Expr], dimension: Expr) -> Expr:
    """E[(xᵀAx)(xᵀBx)...] for a standard normal x, by Isserlis' theorem."""
    return sympy.expand(_sum_over_pairings(forms, dimension))


def radial_moment(
    forms: Sequence[Expr], dimension: Expr, radius_moment: Callable[[int], Expr]
) -> Expr:
    """E[(xᵀAx)(xᵀBx)...] for a rotation-invariant x with E[‖x‖^k] = radius_moment(k).

    The moments of such an x are those of a Gaussian, times a factor that depends only on the
    degree. Taking A = B = ... = I gives that factor.
    """
    of_identities = gaussian_moment([sympy.S.One] * len(forms), dimension)
    factor = radius_moment(2 * len(forms)) / sympy.factor(of_identities)
    return factor * gaussian_moment(forms, dimension)
