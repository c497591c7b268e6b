"""Polynomials in the checker's atoms, and the order in which they are rewritten.

The checker multiplies a term out into products of numbered *atoms*: letters, inverses, roots,
traces and means. The search works on those products. This module turns them back into terms, and
gives each a *weight*. Rewriting always replaces a heavier product by lighter ones, so it ends.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache

from symkf.checker import (
    UNIT,
    ApplicationAtom,
    LetterAtom,
    MeanAtom,
    ProofAlgebra,
    Shape,
    SizeAtom,
    Term,
    TraceAtom,
    Word,
)
from symkf.matrices.terms import Statement, combined, letter, number, transposed

Monomial = tuple[Word, Word]
"""A product: its scalar atoms, sorted, and its *word* of matrix atoms, in their order."""
Polynomial = dict[Monomial, Fraction]
Place = tuple[int, int]
"""The row and column of a block."""

_LETTER_WEIGHT = 2
"""A trace weighs 1 less than its word, so a 1 × 1 word is rewritten to its trace."""


def cyclic_shifts(word: Word) -> list[Word]:
    """The words that have this one's trace, by tr(A B) = tr(B A)."""
    return [word[k:] + word[:k] for k in range(len(word))]


def _definitions(statement: Statement) -> dict[str, Term]:
    """The letters that stand alone on one side of a given equation, each with the other side."""
    found: dict[str, Term] = {}
    for left, sign, right in statement.given:
        for side, other_side in ((left, right), (right, left)):
            if sign == "=" and side[0] == "letter" and side[1] not in found:
                found[side[1]] = other_side
                break
    return found


class Atoms:
    """The atoms of one statement.

    With `unfolding`, a letter that a hypothesis defines weighs more than its definition, and so is
    replaced by that definition. Without it, the definition is replaced by the letter.
    """

    def __init__(self, statement: Statement, unfolding: bool) -> None:
        self.algebra = ProofAlgebra(statement)
        self._definitions = _definitions(statement) if unfolding else {}
        self._weights: dict[int, int] = {}
        self.term = cache(self._term)
        self.order = cache(self._order)
        self._shape_of = cache(self._atom_shape)

    def operator(self, atom: int) -> str | None:
        """The name of the operation, if the atom is a trace or a mean."""
        match self.algebra.atoms[atom]:
            case TraceAtom():
                return "trace"
            case MeanAtom():
                return "mean"
        return None

    def inside(self, atom: int) -> Monomial:
        """What a trace or a mean is taken of. Other atoms have nothing inside."""
        match self.algebra.atoms[atom]:
            case TraceAtom(word):
                return (), word
            case MeanAtom(scalars, word):
                return scalars, word
        return (), ()

    def _term(self, atom: int) -> Term:
        """A term that expands to this atom alone."""
        match self.algebra.atoms[atom]:
            case SizeAtom(size):
                return ("trace", ("identity", (size,)))
            case TraceAtom() | MeanAtom():
                return (self.operator(atom), self.product(*self.inside(atom)))
            case LetterAtom(name, False, row, column):
                return self._block(letter(name), row, column)
            case ApplicationAtom(application, row, column) if application in self.algebra.assumed:
                return self._block(self.algebra.assumed[application], row, column)
        return transposed(self.term(self.algebra.transpose_of[atom]))

    def _block(self, whole: Term, row: int, column: int) -> Term:
        shape = self.algebra.expand(whole).shape
        has_blocks = shape and len(shape.rows + shape.columns) > 2
        return ("entry", whole, row, column) if has_blocks else whole

    def product(self, *words: Iterable[int]) -> Term:
        """The term for the product of all the atoms in these words."""
        return combined("mul", [self.term(a) for word in words for a in word] or [number(1)])

    def _atom_shape(self, atom: int) -> Shape:
        """The atom's shape. That of a scalar has no rows and no columns."""
        return self.algebra.expand(self.term(atom)).shape or Shape((), ())

    def shape(self, word: Word) -> Shape | None:
        """The shape of a product of matrix atoms, or None for the empty word."""
        if not word:
            return None
        return Shape(self._shape_of(word[0]).rows, self._shape_of(word[-1]).columns)

    def rows(self, atom: int) -> str | None:
        """The size of the atom's rows, or None for a scalar."""
        rows = self._shape_of(atom).rows
        return rows[0] if rows else None

    def is_inverse(self, atom: int) -> bool:
        found = self.algebra.atoms[atom]
        return isinstance(found, ApplicationAtom) and found.application.function == "inverse"

    def one_by_one_spans(self, word: Word) -> Iterator[slice]:
        """The shortest parts of a word that are 1 × 1, such as the uᵀ A x in x uᵀ A x."""
        start = None
        for k, atom in enumerate(word):
            rows, columns = self._shape_of(atom)
            if rows == UNIT:
                start = k
            if columns == UNIT and start is not None:
                yield slice(start, k + 1)

    def written(self, polynomial: Polynomial, shape: Shape | None) -> Term:
        """A polynomial as a term of the given shape."""
        terms = []
        for (scalars, word), coefficient in polynomial.items():
            unit = [("identity", shape.rows)] if shape and not word else []
            terms.append(("mul", number(coefficient), self.product(scalars, word), *unit))
        return combined("add", terms or [("zero", *(shape or (None, None)))])

    def blocks(self, term: Term) -> dict[Place, tuple[Shape | None, Polynomial]]:
        """The term multiplied out, as the shape and the polynomial of each of its blocks."""
        shape, summands = self.algebra.expand(term)
        found: dict[Place, tuple[Shape | None, Polynomial]] = {(0, 0): (None, {})}
        if shape:
            found = {
                (i, j): (Shape((rows,), (columns,)), {})
                for i, rows in enumerate(shape.rows)
                for j, columns in enumerate(shape.columns)
            }
        for (i, j, scalars, word), coefficient in summands.items():
            found[i, j][1][scalars, word] = Fraction(coefficient)
        return found

    def weight(self, atom: int) -> int:
        if atom not in self._weights:
            self._weights[atom] = _LETTER_WEIGHT  # Set first, since definitions may be circular.
            match self.algebra.atoms[atom]:
                case TraceAtom(word):
                    self._weights[atom] = max(sum(map(self.weight, word)) - 1, 1)
                case MeanAtom(scalars, word):
                    self._weights[atom] = sum(map(self.weight, scalars + word)) + 1
                case LetterAtom(name) if name in self._definitions:
                    summands = self.algebra.expand(self._definitions[name]).summands
                    weights = [sum(map(self.weight, s.scalars + s.word)) for s in summands]
                    self._weights[atom] = max(weights, default=0) + _LETTER_WEIGHT
        return self._weights[atom]

    def _order(self, monomial: Monomial) -> tuple[int, ...]:
        """A sort key that puts heavier monomials first.

        Multiplying two monomials by the same factor keeps their order, as Buchberger's algorithm
        needs.
        """
        scalars, word = monomial
        total = sum(map(self.weight, scalars + word))
        return tuple(-x for x in (total, len(word), *word, len(scalars), *scalars[::-1]))
