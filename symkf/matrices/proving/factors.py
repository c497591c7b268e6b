"""The candidates for the factor X of a square X M Xᵀ.

If the target is a sum of such squares, its products tend to begin with the products in some X. So
the candidates are the beginnings of the target's products. A wider search also extends those
beginnings by further atoms.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from symkf.checker import ApplicationAtom, LetterAtom, Sizes, Term, Word
from symkf.matrices.proving.atoms import Monomial, cyclic_shifts
from symkf.matrices.proving.linear_equations import independent
from symkf.matrices.proving.normal_forms import NormalForms
from symkf.matrices.terms import block, combined, transposed

_MOST_FACTORS = 24


class Width(IntEnum):
    """How far to look for factors. Each width includes those before it."""

    HALVES = 0
    """The beginnings that reach no further than the middle of a product of the target."""
    BEGINNINGS = 1
    """All beginnings, also with a scalar in front or an inverse at the end."""
    ONE_MORE = 2
    """Also extended by any one atom."""
    TWO_MORE = 3


class Path(NamedTuple):
    """A product of atoms, with the sizes of its rows (`start`) and of its columns (`end`).

    A scalar has None for both sizes.
    """

    start: str | None
    scalars: Word
    word: Word
    end: str | None


def _selector(sizes: Sizes, place: int) -> list[Term]:
    """The block column with I at one place and 0 elsewhere, as a list of factors.

    The list is empty if there is only one block.
    """
    if len(sizes) == 1:
        return []
    one = (sizes[place],)
    cells = [("identity", one) if k == place else ("zero", (s,), one) for k, s in enumerate(sizes)]
    return [block([[cell] for cell in cells])]


class Factors:
    """The candidate factors for one target, at one width."""

    def __init__(self, normal: NormalForms, target: Term, width: Width) -> None:
        self._normal = normal
        self._atoms = normal.atoms
        self._found: dict[tuple[Sizes | None, Sizes | None], list[Term]] = {}
        self._width = width
        paths = sorted(dict.fromkeys(self._beginnings(target)), key=lambda path: len(path.word))
        self.paths = [path for path in paths if not path.scalars]
        if width >= Width.BEGINNINGS:
            self.paths += [path for path in paths if path.scalars]
            self._continue_with([atom for atom in self._steps() if self._atoms.is_inverse(atom)])
        for _ in range(width - Width.BEGINNINGS):
            self._continue_with(self._steps())

    def _beginnings(self, target: Term) -> Iterator[Path]:
        for shape, polynomial in self._atoms.blocks(target).values():
            start = shape.rows[0] if shape else None
            yield Path(start, (), (), start)
            monomials = list(polynomial)
            if self._width > Width.HALVES:
                monomials += self._normal.of_polynomial(polynomial)
            for monomial in monomials:
                yield from self._beginnings_of(monomial, start)

    def _beginnings_of(self, monomial: Monomial, start: str | None) -> Iterator[Path]:
        """One product's beginnings. They may end inside a mean, or start anywhere in a trace."""
        atoms = self._atoms
        scalars, word = monomial
        longest = len(word) // 2 if self._width is Width.HALVES else len(word)
        for length in range(longest + 1):
            shape = atoms.shape(word[:length])
            for some in [(), *((atom,) for atom in scalars)]:
                yield Path(start, some, word[:length], shape.columns[0] if shape else start)
        for k, atom in enumerate(word):
            if atoms.operator(atom) == "mean":
                varying, core = atoms.inside(atom)
                opened = word[:k] + core + word[k + 1 :]
                yield from self._beginnings_of((scalars + varying, opened), start)
        for k, atom in enumerate(scalars):
            varying, traced = atoms.inside(atom)
            others = scalars[:k] + scalars[k + 1 :]
            if varying:
                yield from self._beginnings_of((varying, word), start)
            if traced and start is None:
                for each in cyclic_shifts(traced) + cyclic_shifts(
                    atoms.algebra.transposed_word(traced)
                ):
                    yield from self._beginnings_of((others, each), atoms.rows(each[0]))

    def _steps(self) -> list[int]:
        """The atoms that may extend a path: letters, inverses, roots, and those already in one."""
        algebra = self._atoms.algebra
        own = {atom for path in self.paths for atom in path.word}
        own |= {algebra.transpose_of[atom] for atom in own}
        return [
            k
            for k, atom in enumerate(algebra.atoms)
            if k in own or isinstance(atom, LetterAtom | ApplicationAtom)
        ]

    def _continue_with(self, steps: list[int]) -> None:
        """Add each path times each of these atoms, where the shapes fit."""
        longer, scaled = [], []
        self._normal.budget.spend(len(self.paths) * len(steps) // 16)
        for path in self.paths:
            for atom in steps:
                rows = self._atoms.rows(atom)
                if rows is None:
                    scaled.append(path._replace(scalars=tuple(sorted((*path.scalars, atom)))))
                elif rows == path.end:
                    end = self._atoms.rows(self._atoms.algebra.transpose_of[atom])
                    longer.append(path._replace(word=(*path.word, atom), end=end))
        self.paths = list(dict.fromkeys(self.paths + longer + scaled))

    def between(self, rows: Sizes | None, columns: Sizes | None) -> list[Term]:
        """Linearly independent factors of this shape. None for a size asks for scalars."""
        if (rows, columns) not in self._found:
            terms = list(self._terms(rows, columns))[: 4 * _MOST_FACTORS]
            places = independent([self._normal.of(term) for term in terms], self._normal.budget)
            self._found[rows, columns] = [terms[k] for k in places[:_MOST_FACTORS]]
        return self._found[rows, columns]

    def _terms(self, rows: Sizes | None, columns: Sizes | None) -> Iterator[Term]:
        for start, scalars, word, end in self.paths:
            if rows is None or columns is None:
                if start is None:
                    yield self._atoms.product(scalars)
                continue
            core = [self._atoms.term(atom) for atom in scalars + word]
            if not word:
                core.append(("identity", (start,)))
            for i in (i for i, size in enumerate(rows) if size == start):
                for j in (j for j, size in enumerate(columns) if size == end):
                    after = map(transposed, _selector(columns, j))
                    yield combined("mul", [*_selector(rows, i), *core, *after])
