"""The checker of certificates: all that must be trusted for a verdict on a matrix claim.

It imports only the standard library, and runs alone as `python checker.py certificates.json`.

A certificate has a *statement* about real matrices and scalars, which are called *letters*. It also
has either a *proof* of the statement or a *witness*, which is a counterexample.

- A proof is a list of terms. The checker multiplies each one out, and reads from its form whether
  it is zero, positive semidefinite (PSD) or positive definite. The last term must multiply out to
  the claim's left side minus its right side, and have the sign that the claim needs.
- A witness gives each letter a value in fractions. The checker computes both sides of every
  relation. The hypotheses must hold, and the claim must fail.

For example, suppose that P is declared PSD and the claim is H P Hᵀ >= 0. One term proves it:
("congruence", H, P) multiplies out to H P Hᵀ, and a congruence of a PSD matrix is PSD.

"PSD" and "definite" always include "symmetric", and a "root" is the PSD square root. Every size is
at least 1. A letter may be random. Relations and declarations then hold at every outcome, and every
mean is taken to exist.

The parts of this file are, in order: statements, expansions, signs and proofs, witnesses, and
printing. Nothing here searches, and nothing is rounded.
"""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

FORMAT = 1


class CertificateError(ValueError):
    """The certificate does not establish its statement."""


def need(condition: object, complaint: str) -> None:
    """Reject the certificate, with this complaint, unless the condition holds."""
    if not condition:
        raise CertificateError(complaint)


# Part 1. Statements

Term = tuple[Any, ...]
"""An operation's name and its operands, such as ("transpose", ("letter", "A")).

`check_grammar` lists the operations. ("above", A, B) is the block matrix with A on top of B.
"""

Sizes = tuple[str, ...]
"""The sizes of the blocks along one axis. Each is a name, or a whole number as text."""

GENERAL, SYMMETRIC, PSD, DEFINITE = "general", "symmetric", "psd", "definite"
"""The kinds of letter. For a scalar, PSD means at least 0, and definite means above 0."""

UNIT: Sizes = ("1",)
ONE: Term = ("number", "1")


class Shape(NamedTuple):
    """The shape of a matrix. The shape of a scalar is None, so a scalar is not a 1 × 1 matrix."""

    rows: Sizes
    columns: Sizes


class Letter(NamedTuple):
    """The declaration of a real matrix or, with no `rows` and `columns`, of a real scalar."""

    rows: Sizes | None
    columns: Sizes | None
    kind: str = GENERAL
    random: bool = False

    @property
    def shape(self) -> Shape | None:
        return Shape(self.rows, self.columns) if self.rows and self.columns else None


class Relation(NamedTuple):
    """The `sign` says that left − right is zero (=), PSD (>=) or positive definite (>)."""

    left: Term
    sign: str
    right: Term

    @property
    def gap(self) -> Term:
        """The term left − right."""
        return minus(self.left, self.right)


@dataclass(frozen=True)
class Statement:
    """For all values of the letters that satisfy what is `given`, the `claim` holds."""

    letters: Mapping[str, Letter]
    given: Sequence[Relation]
    claim: Relation

    @property
    def relations(self) -> list[Relation]:
        return [*self.given, self.claim]

    def subterms(self) -> Iterator[Term]:
        for relation in self.relations:
            yield from subterms(relation.left)
            yield from subterms(relation.right)

    def size_names(self) -> list[str]:
        """The sizes that are not numbers, in the order in which they first appear."""
        axes = [axis for letter in self.letters.values() for axis in letter.shape or ()]
        for term in self.subterms():
            if term[0] in ("identity", "zero"):
                axes += [axis for axis in term[1:] if axis]
        return list(dict.fromkeys(size for axis in axes for size in axis if not size.isdigit()))

    def to_dict(self) -> dict[str, Any]:
        return {"letters": dict(self.letters), "relations": self.relations}


def minus(left: Term, right: Term) -> Term:
    return ("add", left, ("mul", ("number", "-1"), right))


def identity(shape: Shape | None) -> Term:
    """I with the rows of this shape, or 1 for a scalar."""
    return ("identity", shape.rows) if shape else ONE


def is_square(shape: Shape | None) -> bool:
    return shape is None or shape.rows == shape.columns


def children(term: Term) -> Term:
    """The operands of a statement's term that are terms themselves."""
    return () if term[0] in ("letter", "number", "identity", "zero") else term[1:]


def subterms(term: Term) -> Iterator[Term]:
    yield term
    for child in children(term):
        yield from subterms(child)


def as_tuples(data: Any) -> Any:
    """JSON's nested lists as nested tuples."""
    return tuple(map(as_tuples, data)) if isinstance(data, list | tuple) else data


def checked_sizes(axis: Any) -> Sizes:
    """No axis and no block may be empty, since tr(I) > 0 would then be false."""
    need(isinstance(axis, tuple) and axis, "an axis is not a list of sizes")
    for size in axis:
        need(isinstance(size, str) and size, "a size is neither a name nor a number")
        need(not size.isdigit() or int(size) > 0, "a size is 0")
    return tuple(axis)


def read_letter(name: str, declaration: Any) -> Letter:
    rows, columns, kind, random = as_tuples(declaration)
    complaint = f"{name!r} is wrongly declared"
    need(kind in (GENERAL, SYMMETRIC, PSD, DEFINITE) and not name.isdigit(), complaint)
    need(kind == GENERAL or rows == columns, complaint)
    if rows is None and columns is None:
        return Letter(None, None, kind, bool(random))
    return Letter(checked_sizes(rows), checked_sizes(columns), kind, bool(random))


def check_grammar(term: Term, letters: Mapping[str, Letter]) -> None:
    """Check that a statement uses only the terms listed here. A proof may use more."""
    match term:
        case ("letter", str(name)):
            need(name in letters, f"{name!r} is not declared")
        case ("number", str()) | ("zero", None, None):
            pass
        case ("identity", _) | ("zero", _, _):
            for axis in term[1:]:
                checked_sizes(axis)
        case (
            ("add" | "mul", _, *_)
            | ("above", _, _)
            | ("transpose" | "inverse" | "root" | "trace" | "mean", _)
        ):
            for operand in term[1:]:
                check_grammar(operand, letters)
        case _:
            raise CertificateError("the statement has a malformed term")


def read_statement(data: Mapping[str, Any]) -> Statement:
    letters = {name: read_letter(name, declared) for name, declared in data["letters"].items()}
    relations = [Relation(*relation) for relation in as_tuples(data["relations"])]
    need(relations, "the statement has no claim")
    for relation in relations:
        need(relation.sign in ("=", ">=", ">"), "a relation's sign is not =, >= or >")
        check_grammar(relation.left, letters)
        check_grammar(relation.right, letters)
    return Statement(letters, given=relations[:-1], claim=relations[-1])


# Part 2. Expansions
#
# A term is multiplied out into a sum of products of *atoms*. An atom is a scalar or one block of a
# matrix, about which nothing is known but its transpose and whether it is random. Every step below
# is an identity of real matrices, so two terms with the same expansion are equal at all sizes.
# Equal terms may still have different expansions, as A inv(A) and I do. A proof bridges such a
# gap with a law from Part 3.

Word = tuple[int, ...]
"""A product of atoms. Each atom is given by its number, which is its index in `Algebra.atoms`."""

Coefficient = Fraction | int
_MOST_PRODUCTS = 200_000


class Summand(NamedTuple):
    """A product of atoms that stands in one block of a matrix. A scalar is its own block (0, 0)."""

    row: int
    column: int
    scalars: Word
    """Scalars commute with everything, so these are kept sorted."""
    word: Word
    """The matrix factors, in order. With none, the product is a multiple of I."""


class Expansion(NamedTuple):
    """A term that is multiplied out: a sum of products of atoms, each with its coefficient."""

    shape: Shape | None
    summands: Mapping[Summand, Coefficient]
    """No coefficient is 0, so equal sums are equal mappings."""


@dataclass(frozen=True)
class LetterAtom:
    """A block of a letter, or of its transpose."""

    name: str
    transposed: bool
    row: int
    column: int


@dataclass(frozen=True)
class Application:
    """An inverse or a root. Its argument is expanded, so inv(A + B) and inv(B + A) are the same."""

    function: str
    shape: Shape | None
    argument: frozenset[tuple[Summand, Coefficient]]


@dataclass(frozen=True)
class ApplicationAtom:
    """A block of an inverse or of a root."""

    application: Application
    row: int
    column: int


@dataclass(frozen=True)
class TraceAtom:
    """The trace of a product of matrix atoms."""

    word: Word


@dataclass(frozen=True)
class SizeAtom:
    """The trace of I, which is its size."""

    size: str


@dataclass(frozen=True)
class MeanAtom:
    """The mean of a product. It is a scalar if `word` is empty."""

    scalars: Word
    word: Word


Atom = LetterAtom | ApplicationAtom | TraceAtom | SizeAtom | MeanAtom


def collected(shape: Shape | None, parts: Iterable[tuple[Summand, Coefficient]]) -> Expansion:
    """The sum of the parts, with like summands added up."""
    total: dict[Summand, Coefficient] = {}
    for summand, coefficient in parts:
        total[summand] = total[summand] + coefficient if summand in total else coefficient
    return Expansion(shape, {summand: value for summand, value in total.items() if value})


def added(parts: Sequence[Expansion]) -> Expansion:
    shape = parts[0].shape
    need(all(part.shape == shape for part in parts), "a sum's shapes disagree")
    return collected(shape, (item for part in parts for item in part.summands.items()))


def multiplied(left: Expansion, right: Expansion) -> Expansion:
    """By the distributive law. Block (i, j) times block (j, k) adds to block (i, k)."""
    need(len(left.summands) * len(right.summands) < _MOST_PRODUCTS, "an expansion is too large")
    shape = left.shape or right.shape
    if left.shape and right.shape:
        need(left.shape.columns == right.shape.rows, "a product's shapes disagree")
        shape = Shape(left.shape.rows, right.shape.columns)
    parts = []
    for a, a_coefficient in left.summands.items():
        for b, b_coefficient in right.summands.items():
            if left.shape is None:  # A scalar multiplies every block, and leaves it in its place.
                row, column = b.row, b.column
            elif right.shape is None:
                row, column = a.row, a.column
            elif a.column == b.row:
                row, column = a.row, b.column
            else:
                continue
            product = Summand(row, column, tuple(sorted(a.scalars + b.scalars)), a.word + b.word)
            parts.append((product, a_coefficient * b_coefficient))
    return collected(shape, parts)


def stacked(top: Expansion, bottom: Expansion) -> Expansion:
    """One matrix above another. The lower one's blocks move down by the upper one's block rows."""
    if not (top.shape and bottom.shape and top.shape.columns == bottom.shape.columns):
        raise CertificateError("blocks do not fit")
    summands = dict(top.summands)
    for summand, coefficient in bottom.summands.items():
        summands[summand._replace(row=summand.row + len(top.shape.rows))] = coefficient
    return Expansion(Shape(top.shape.rows + bottom.shape.rows, top.shape.columns), summands)


def one_block(matrix: Expansion, row: int, column: int) -> Expansion:
    shape = matrix.shape
    if not (shape and 0 <= row < len(shape.rows) and 0 <= column < len(shape.columns)):
        raise CertificateError("a matrix has no such block")
    summands = {
        Summand(0, 0, summand.scalars, summand.word): coefficient
        for summand, coefficient in matrix.summands.items()
        if (summand.row, summand.column) == (row, column)
    }
    return Expansion(Shape((shape.rows[row],), (shape.columns[column],)), summands)


class Algebra:
    """Expands the terms of one statement, and numbers the atoms that it meets."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.atoms: list[Atom] = []
        self.transpose_of: dict[int, int] = {}
        """For each atom's number, the number of its transpose."""
        self.random: set[int] = set()
        """The numbers of the atoms that are random."""
        self.assumed: dict[Application, Term] = {}
        """The inverses and roots that the statement writes, and so assumes to exist."""
        self._numbers: dict[Atom, int] = {}
        self._expansions: dict[Term, Expansion] = {}
        # A proof may not bring in an inverse or root of its own. It might not exist, and from
        # inv(0) 0 = I anything would follow. So they are accepted only while this loop runs.
        self._is_reading_statement = True
        for relation in statement.relations:
            shape = self.expand(relation.gap).shape
            need(relation.sign == "=" or is_square(shape), "only square matrices are ordered")
        self._is_reading_statement = False

    def expand(self, term: Term) -> Expansion:
        expansion = self._expansions.get(term)
        if expansion is None:
            expansion = self._expansions[term] = self._expand(term)
        return expansion

    def _expand(self, term: Term) -> Expansion:
        match term:
            case ("mul", _, *_):
                return reduce(multiplied, map(self.expand, term[1:]))
            case ("add", _, *_):
                return added([self.expand(part) for part in term[1:]])
            case ("number", str(text)):
                return collected(None, [(Summand(0, 0, (), ()), Fraction(text))])
            case ("letter", name):
                return self._letter(name)
            case ("identity", axis):
                sizes = checked_sizes(axis)
                diagonal = {Summand(k, k, (), ()): 1 for k in range(len(sizes))}
                return Expansion(Shape(sizes, sizes), diagonal)
            case ("zero", None, None):
                return Expansion(None, {})
            case ("zero", rows, columns):
                return Expansion(Shape(checked_sizes(rows), checked_sizes(columns)), {})
            case ("above", top, bottom):
                return stacked(self.expand(top), self.expand(bottom))
            case ("transpose", x):
                return self._transposed(self.expand(x))
            case ("trace", x):
                return self.trace(self.expand(x))
            case ("mean", x):
                return self.mean(self.expand(x))
            case ("inverse" | "root", _):
                return self._inverse_or_root(term)
        raise CertificateError("a term is malformed")

    def _number(self, atom: Atom, *, random: bool, transpose: Atom | None = None) -> int:
        """The atom's number, which is assigned when the atom is first met.

        An atom that is given no `transpose` is its own transpose, as a scalar is.
        """
        pair = []
        for each in (atom, transpose or atom):
            if each not in self._numbers:
                self._numbers[each] = len(self.atoms)
                self.atoms.append(each)
            pair.append(self._numbers[each])
        own, other = pair
        self.transpose_of[own], self.transpose_of[other] = other, own
        if random:
            self.random.update(pair)
        return own

    def _letter(self, name: str) -> Expansion:
        """A letter, with one atom for each of its blocks.

        The transpose of block (i, j) of A is block (j, i) of Aᵀ. Aᵀ is A itself, unless A is a
        matrix of the general kind.
        """
        letter = self.statement.letters[name]
        has_other_transpose = letter.shape is not None and letter.kind == GENERAL
        atoms = {}
        for row, column in _places(letter.shape):
            atoms[row, column] = self._number(
                LetterAtom(name, False, row, column),
                random=letter.random,
                transpose=LetterAtom(name, has_other_transpose, column, row),
            )
        return _made_of(atoms, letter.shape)

    def _inverse_or_root(self, term: Term) -> Expansion:
        """The transpose of inv(X) is inv(Xᵀ). A root is the PSD one, so it is symmetric."""
        function, argument = term[0], self.expand(term[1])
        shape = argument.shape
        need(is_square(shape), f"the {function} of a matrix that is not square")
        application = Application(function, shape, frozenset(argument.summands.items()))
        if self._is_reading_statement:
            self.assumed.setdefault(application, term)
        need(application in self.assumed, f"the statement does not have this {function}")
        transpose = application
        if function == "inverse":
            transposed = self._transposed(argument)
            transpose = Application(function, shape, frozenset(transposed.summands.items()))
        atoms = {}
        for row, column in _places(shape):
            atoms[row, column] = self._number(
                ApplicationAtom(application, row, column),
                random=self.is_random(argument),
                transpose=ApplicationAtom(transpose, column, row),
            )
        return _made_of(atoms, shape)

    def is_random(self, expansion: Expansion) -> bool:
        return any(self.random.intersection(s.scalars + s.word) for s in expansion.summands)

    def transposed_word(self, word: Word) -> Word:
        """(A B)ᵀ = Bᵀ Aᵀ."""
        return tuple(self.transpose_of[atom] for atom in reversed(word))

    def _transposed(self, matrix: Expansion) -> Expansion:
        if matrix.shape is None:
            return matrix
        summands = {
            Summand(s.column, s.row, s.scalars, self.transposed_word(s.word)): coefficient
            for s, coefficient in matrix.summands.items()
        }
        return Expansion(Shape(matrix.shape.columns, matrix.shape.rows), summands)

    def trace(self, matrix: Expansion) -> Expansion:
        """The trace is linear, and is the sum of the traces of the diagonal blocks."""
        if matrix.shape is None or not is_square(matrix.shape):
            raise CertificateError("the trace of what is not a square matrix")
        parts = []
        for summand, coefficient in matrix.summands.items():
            if summand.row == summand.column:
                traced = self._trace_of_word(summand.word, matrix.shape.rows[summand.row])
                scalars = tuple(sorted(summand.scalars + traced))
                parts.append((Summand(0, 0, scalars, ()), coefficient))
        return collected(None, parts)

    def _trace_of_word(self, word: Word, size: str) -> Word:
        """The trace of one diagonal block, as a product of scalar atoms. The empty product is 1."""
        if not word:
            return () if size == "1" else (self._number(SizeAtom(size), random=False),)
        # tr(A B) = tr(B A) and tr(Aᵀ) = tr(A). So every rotation of the word or of its transpose
        # has the same trace, and the first of them in sorted order stands for all.
        rotations = [
            each[k:] + each[:k]
            for each in (word, self.transposed_word(word))
            for k in range(len(word))
        ]
        return (self._number(TraceAtom(min(rotations)), random=not self.random.isdisjoint(word)),)

    def mean(self, value: Expansion) -> Expansion:
        """The mean is linear, and is taken block by block."""
        parts = [
            (self._mean_of_product(s), coefficient) for s, coefficient in value.summands.items()
        ]
        return collected(value.shape, parts)

    def _mean_of_product(self, summand: Summand) -> Summand:
        """E[c A X B] = c A E[X] B if c, A and B are not random. A mean is not random itself."""
        constants = tuple(atom for atom in summand.scalars if atom not in self.random)
        varying = tuple(atom for atom in summand.scalars if atom in self.random)
        places = [k for k, atom in enumerate(summand.word) if atom in self.random]
        if places:
            start, end = places[0], places[-1] + 1
            core = summand.word[start:end]
            transpose = MeanAtom(varying, self.transposed_word(core))  # E[X]ᵀ = E[Xᵀ].
            mean = self._number(MeanAtom(varying, core), random=False, transpose=transpose)
            word = (*summand.word[:start], mean, *summand.word[end:])
            return summand._replace(scalars=constants, word=word)
        if varying:
            mean = self._number(MeanAtom(varying, ()), random=False)
            return summand._replace(scalars=tuple(sorted((*constants, mean))))
        return summand


def _places(shape: Shape | None) -> list[tuple[int, int]]:
    """The row and column of each block."""
    if shape is None:
        return [(0, 0)]
    return [(row, column) for row in range(len(shape.rows)) for column in range(len(shape.columns))]


def _made_of(atoms: Mapping[tuple[int, int], int], shape: Shape | None) -> Expansion:
    """The scalar or matrix that has one atom in each block."""
    if shape is None:
        return Expansion(None, {Summand(0, 0, (atoms[0, 0],), ()): 1})
    summands = {Summand(row, column, (), (atom,)): 1 for (row, column), atom in atoms.items()}
    return Expansion(shape, summands)


# Part 3. Signs and proofs


class Sign(Enum):
    """What is known of a value. ZERO and DEFINITE both imply SEMIDEFINITE."""

    UNKNOWN = auto()
    ZERO = auto()
    SEMIDEFINITE = auto()
    DEFINITE = auto()

    def implies(self, wanted: "Sign") -> bool:
        if wanted is Sign.SEMIDEFINITE:
            return self is not Sign.UNKNOWN
        return self is wanted


SIGN_OF_RELATION = {"=": Sign.ZERO, ">=": Sign.SEMIDEFINITE, ">": Sign.DEFINITE}
SIGN_OF_KIND = {PSD: Sign.SEMIDEFINITE, DEFINITE: Sign.DEFINITE}


class Lemma(NamedTuple):
    """A term of a proof after it was checked: its expansion, and the sign that its form shows."""

    value: Expansion
    sign: Sign


def sign_of_sum(signs: Sequence[Sign]) -> Sign:
    """vᵀ (A + B) v = vᵀ A v + vᵀ B v. If no part is negative, one positive part is enough."""
    if Sign.UNKNOWN in signs:
        return Sign.UNKNOWN
    if Sign.DEFINITE in signs:
        return Sign.DEFINITE
    if Sign.SEMIDEFINITE in signs:
        return Sign.SEMIDEFINITE
    return Sign.ZERO


def sign_of_scaling(signs: Sequence[Sign]) -> Sign:
    """For a product of scalars and at most one matrix: vᵀ (c A) v = c (vᵀ A v)."""
    if Sign.ZERO in signs:
        return Sign.ZERO
    if Sign.UNKNOWN in signs:
        return Sign.UNKNOWN
    if Sign.SEMIDEFINITE in signs:
        return Sign.SEMIDEFINITE
    return Sign.DEFINITE


class ProofAlgebra(Algebra):
    """Adds the terms that only a proof may use, and the rules that give a term its sign."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement)
        self.lemmas = [Lemma(self.expand(ONE), Sign.DEFINITE)]
        """Lemma 0 is that 1 > 0, so a proof's own lemmas count from 1."""

    def add_lemma(self, term: Term) -> None:
        """A lemma is added after it is checked, so it can cite only earlier ones."""
        self.lemmas.append(Lemma(self.expand(term), self.sign(term)))

    def _expand(self, term: Term) -> Expansion:
        match term:
            case ("given", int(k)):
                need(0 <= k < len(self.statement.given), "there is no such hypothesis")
                return self.expand(self.statement.given[k].gap)
            case ("lemma", int(k)):
                need(0 <= k < len(self.lemmas), "there is no such lemma yet")
                return self.lemmas[k].value
            case ("law", name, x):
                return self.expand(self._law(name, x).gap)
            case ("entry", x, int(row), int(column)):
                return one_block(self.expand(x), row, column)
            case ("congruence", outer, inner):
                need(is_square(self.expand(inner).shape), "a congruence's middle is not square")
                return self.expand(("mul", outer, inner, ("transpose", outer)))
            case ("spanning", _, _, *_):
                return added([self.expand(("congruence", x, m)) for x, m, _ in term[2:]])
        return super()._expand(term)

    def _law(self, name: str, x: Term) -> Relation:
        """An equation that holds for every x, but that expanding alone does not show."""
        shape = self.expand(x).shape
        match name:
            case "left inverse":  # This law and the next define an inverse.
                return Relation(("mul", ("inverse", x), x), "=", identity(shape))
            case "right inverse":
                return Relation(("mul", x, ("inverse", x)), "=", identity(shape))
            case "root":  # This law defines a square root.
                return Relation(("mul", ("root", x), ("root", x)), "=", x)
            case "one by one":  # The only entry of a 1 × 1 matrix is its trace.
                need(shape == Shape(UNIT, UNIT), "a matrix is not 1 x 1")
                return Relation(x, "=", ("mul", ("trace", x), identity(shape)))
            case "mean of a trace":  # A trace is a sum of entries, and the mean is linear.
                return Relation(("mean", ("trace", x)), "=", ("trace", ("mean", x)))
        raise CertificateError("there is no such law")

    def sign(self, term: Term) -> Sign:
        """The sign that a term has by its form alone.

        The term must have been expanded before, since expanding checks that it is well formed.
        """
        match term:
            case ("zero" | "law", *_):
                return Sign.ZERO
            case ("given", k):
                return SIGN_OF_RELATION[self.statement.given[k].sign]
            case ("lemma", k):
                return self.lemmas[k].sign
            case ("letter", name):
                return SIGN_OF_KIND.get(self.statement.letters[name].kind, Sign.UNKNOWN)
            case ("number", text):
                return Sign.DEFINITE if Fraction(text) > 0 else Sign.UNKNOWN
            case ("identity", _):
                return Sign.DEFINITE
            case ("root", _):  # By definition.
                return Sign.SEMIDEFINITE
            case ("transpose", x):  # A PSD matrix is its own transpose.
                return self.sign(x)
            case ("mean", x):  # vᵀ E[A] v = E[vᵀ A v], and a mean of positive numbers is positive.
                return self.sign(x)
            case ("trace", ("mul", a, b)):
                # Write A = C Cᵀ, with C invertible if A is definite. Then tr(A B) = tr(Cᵀ B C),
                # so the signs combine like those of two numbers. That also covers a scalar A or B.
                return sign_of_scaling([self.sign(a), self.sign(b)])
            case ("trace", x):  # It is the sum of eᵀ A e over one or more unit vectors e.
                return self.sign(x)
            case ("congruence", _, inner):  # vᵀ X M Xᵀ v = uᵀ M u for u = Xᵀ v, which may be 0.
                return Sign.UNKNOWN if self.sign(inner) is Sign.UNKNOWN else Sign.SEMIDEFINITE
            case ("spanning", zero, *parts):
                return self._sign_of_spanning(zero, parts)
            case ("add", *parts):
                return sign_of_sum([self.sign(part) for part in parts])
            case ("mul", *factors):
                return self._sign_of_product(factors)
            case ("entry", x, _, _) if self.sign(x) is Sign.ZERO:  # A block of 0 is 0.
                return Sign.ZERO
            case ("above", top, bottom) if self.sign(top) is self.sign(bottom) is Sign.ZERO:
                return Sign.ZERO
        return Sign.UNKNOWN

    def _sign_of_product(self, factors: Sequence[Term]) -> Sign:
        signs = [self.sign(factor) for factor in factors]
        matrices = [factor for factor in factors if self.expand(factor).shape]
        if len(matrices) <= 1:
            return sign_of_scaling(signs)
        # A product of two PSD matrices need not even be symmetric.
        return Sign.ZERO if Sign.ZERO in signs else Sign.UNKNOWN

    def _sign_of_spanning(self, zero: Term, parts: Sequence[Term]) -> Sign:
        """("spanning", zero, (X, M, Y), ...) is T = Σ X M Xᵀ, with evidence that T is definite.

        Each M must be PSD, so T is PSD. Suppose that vᵀ T v = 0. Then each vᵀ X M Xᵀ v is 0. That
        gives vᵀ X M = 0, and even vᵀ X = 0 if M is definite. Let W stand for X where M is definite,
        and for X M elsewhere, so that vᵀ W = 0 in every part. The evidence is that Σ W Y = I,
        from which vᵀ = Σ vᵀ W Y = 0. So vᵀ T v > 0 for every other v.

        The term `zero` shows that Σ W Y = I: it is zero by its form, and expands to Σ W Y − I.
        """
        products = []
        for x, m, y in parts:
            need(self.sign(m) is not Sign.UNKNOWN, "a spanning sum has a middle that is not PSD")
            products.append(("mul", x, y) if self.sign(m) is Sign.DEFINITE else ("mul", x, m, y))
        shape = self.expand(("spanning", zero, *parts)).shape
        gap = minus(("add", *products), identity(shape))
        need(self.expand(zero) == self.expand(gap), "a spanning sum does not reach I")
        need(self.sign(zero) is Sign.ZERO, "a spanning sum does not reach I")
        return Sign.DEFINITE


def check_proof(statement: Statement, proof: Sequence[Any]) -> None:
    """The last lemma must expand to the claim's left − right, and have the claim's sign."""
    algebra = ProofAlgebra(statement)
    for term in as_tuples(proof):
        algebra.add_lemma(term)
    last, claim = algebra.lemmas[-1], statement.claim
    need(last.value == algebra.expand(claim.gap), "the proof does not add up to the claim")
    need(last.sign.implies(SIGN_OF_RELATION[claim.sign]), "the proof has the wrong sign")


# Part 4. Witnesses
#
# A witness is a counterexample. This part checks one by computing with matrices of fractions, and
# shares no algebra with the proofs.

_LARGEST_SIZE = 100
_MOST_OUTCOMES = 1000


@dataclass(frozen=True)
class Numbers:
    """A matrix of fractions. A scalar is held as one entry, and multiplies a matrix of any size."""

    entries: list[list[Fraction]]
    is_scalar: bool = False

    @property
    def height(self) -> int:
        return len(self.entries)

    @property
    def width(self) -> int:
        return len(self.entries[0])

    def plus(self, other: "Numbers") -> "Numbers":
        same_size = (self.height, self.width) == (other.height, other.width)
        need(same_size and self.is_scalar == other.is_scalar, "a sum's shapes disagree")
        rows = zip(self.entries, other.entries, strict=True)
        sums = [[a + b for a, b in zip(mine, theirs, strict=True)] for mine, theirs in rows]
        return Numbers(sums, self.is_scalar)

    def scaled(self, factor: Fraction) -> "Numbers":
        return Numbers([[factor * entry for entry in row] for row in self.entries], self.is_scalar)

    def times(self, other: "Numbers") -> "Numbers":
        if self.is_scalar:
            return other.scaled(self.entries[0][0])
        if other.is_scalar:
            return self.scaled(other.entries[0][0])
        need(self.width == other.height, "a product's shapes disagree")
        columns = other.transposed().entries
        return Numbers([[_dot(row, column) for column in columns] for row in self.entries])

    def transposed(self) -> "Numbers":
        return Numbers([list(column) for column in zip(*self.entries, strict=True)], self.is_scalar)

    def above(self, other: "Numbers") -> "Numbers":
        are_matrices = not self.is_scalar and not other.is_scalar
        need(are_matrices and self.width == other.width, "blocks do not fit")
        return Numbers(self.entries + other.entries)

    def trace(self) -> "Numbers":
        is_square_matrix = not self.is_scalar and self.height == self.width
        need(is_square_matrix, "the trace of what is not a square matrix")
        return _scalar(sum((self.entries[k][k] for k in range(self.height)), Fraction(0)))

    def is_symmetric(self) -> bool:
        return self == self.transposed()

    def has_sign(self, sign: Sign) -> bool:
        if sign is Sign.ZERO:
            return not any(any(row) for row in self.entries)
        if not self.is_symmetric():
            return False
        # Take the matrix as [p bᵀ; b C]. For p > 0 it is PSD, or definite, exactly if C − b bᵀ / p
        # is. For p = 0 it is not definite, and is PSD exactly if b = 0 and C is PSD.
        rest = self.entries
        while rest:
            pivot, *border = rest[0]
            if pivot < 0 or (pivot == 0 and (sign is Sign.DEFINITE or any(border))):
                return False
            rest = [row[1:] for row in rest[1:]]
            if pivot > 0:
                rest = [
                    [entry - border[i] * border[j] / pivot for j, entry in enumerate(row)]
                    for i, row in enumerate(rest)
                ]
        return True


def _dot(row: Sequence[Fraction], column: Sequence[Fraction]) -> Fraction:
    return sum((a * b for a, b in zip(row, column, strict=True)), Fraction(0))


def _scalar(value: Fraction) -> Numbers:
    return Numbers([[value]], is_scalar=True)


def _unit_entries(size: int) -> list[list[Fraction]]:
    return [[Fraction(1 if i == j else 0) for j in range(size)] for i in range(size)]


def _read_entries(rows: Any) -> list[list[Fraction]]:
    rows = as_tuples(rows)
    is_table = isinstance(rows, tuple) and rows and all(isinstance(row, tuple) for row in rows)
    need(is_table and all(len(row) == len(rows[0]) > 0 for row in rows), "a value is no matrix")
    return [[Fraction(entry) for entry in row] for row in rows]


class Evaluation:
    """The values of terms at a witness, which has a number of equally likely outcomes."""

    def __init__(self, statement: Statement, witness: Mapping[str, Any]) -> None:
        need(1 <= witness["outcomes"] <= _MOST_OUTCOMES, "there are no outcomes, or too many")
        self.outcomes = range(witness["outcomes"])
        self._letters = statement.letters
        self._witness = witness
        self._hints = [_read_entries(hint) for hint in witness["hints"]]
        self._values: dict[tuple[Term, int], Numbers] = {}

    def value(self, term: Term, outcome: int) -> Numbers:
        if (term, outcome) not in self._values:
            self._values[term, outcome] = self._value(term, outcome)
        return self._values[term, outcome]

    def holds(self, relation: Relation, outcome: int) -> bool:
        return self.value(relation.gap, outcome).has_sign(SIGN_OF_RELATION[relation.sign])

    def _value(self, term: Term, outcome: int) -> Numbers:
        operands = [self.value(child, outcome) for child in children(term)]
        match term:
            case ("letter", name):
                return self._letter(name, outcome)
            case ("number", text):
                return _scalar(Fraction(text))
            case ("identity", sizes):
                return Numbers(_unit_entries(self._length(sizes)))
            case ("zero", None, None):
                return _scalar(Fraction(0))
            case ("zero", rows, columns):
                zeros = [Fraction(0)] * self._length(columns)
                return Numbers([zeros] * self._length(rows))
            case ("add", *_):
                return reduce(Numbers.plus, operands)
            case ("mul", *_):
                return reduce(Numbers.times, operands)
            case ("above", _, _):
                return operands[0].above(operands[1])
            case ("transpose", _):
                return operands[0].transposed()
            case ("trace", _):
                return operands[0].trace()
            case ("mean", x):
                total = reduce(Numbers.plus, [self.value(x, each) for each in self.outcomes])
                return total.scaled(Fraction(1, len(self.outcomes)))
            case ("inverse" | "root" as function, _):
                return self._from_hints(function, operands[0])
        raise CertificateError("a term is malformed")

    def _length(self, axis: Sizes) -> int:
        sizes = [int(size) if size.isdigit() else self._witness["sizes"][size] for size in axis]
        are_allowed = all(isinstance(size, int) and 1 <= size <= _LARGEST_SIZE for size in sizes)
        need(are_allowed, f"a size is not from 1 to {_LARGEST_SIZE}")
        return int(sum(sizes))

    def _letter(self, name: str, outcome: int) -> Numbers:
        """A letter that is not random has its first value at every outcome."""
        letter = self._letters[name]
        entries = self._witness["values"][name][outcome if letter.random else 0]
        value = Numbers(_read_entries(entries), is_scalar=letter.shape is None)
        height, width = map(self._length, letter.shape or (UNIT, UNIT))
        need((value.height, value.width) == (height, width), f"{name!r} has the wrong size")
        return value

    def _from_hints(self, function: str, argument: Numbers) -> Numbers:
        """An inverse or a root, taken from the `hints` of the witness.

        The checker does not compute these. Each is unique, so it is enough to find a hint that has
        the defining property.
        """
        size = argument.height
        need(argument.width == size, f"the {function} of a matrix that is not square")
        for entries in self._hints:
            hint = Numbers(entries, argument.is_scalar)
            if (hint.height, hint.width) != (size, size):
                continue
            if function == "inverse":
                is_right = hint.times(argument).entries == _unit_entries(size)
            else:
                is_right = hint.times(hint) == argument and hint.has_sign(Sign.SEMIDEFINITE)
            if is_right:
                return hint
        raise CertificateError(f"the witness lacks one {function} that the statement writes")


def check_witness(statement: Statement, witness: Mapping[str, Any]) -> None:
    """The declarations and hypotheses must hold at every outcome, and the claim fail at one."""
    at = Evaluation(statement, witness)
    for outcome in at.outcomes:
        for name, letter in statement.letters.items():
            value = at.value(("letter", name), outcome)
            if letter.kind == SYMMETRIC:
                need(value.is_symmetric(), f"{name!r} is not symmetric")
            elif letter.kind != GENERAL:
                need(value.has_sign(SIGN_OF_KIND[letter.kind]), f"{name!r} is not {letter.kind}")
        for relation in statement.given:
            need(at.holds(relation, outcome), "the witness breaks a hypothesis")
    # The claim is computed at every outcome, so that its inverses and roots exist at all of them.
    holds = [at.holds(statement.claim, outcome) for outcome in at.outcomes]
    need(not all(holds), "the witness satisfies the claim")


# Part 5. Printing
#
# A reader believes the printed statement, so two different statements must never print alike.

_FUNCTION_NAMES = {"inverse": "inv", "root": "sqrt", "trace": "tr"}
_RESERVED_NAMES = {*_FUNCTION_NAMES.values(), "E", "I"}


class Printer:
    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._size_names = statement.size_names()

    def letter(self, name: str) -> str:
        """A name is quoted if it could pass for a formula, a function or a size."""
        if name in self._size_names:
            # Such a size would be quoted as well, and the two would look the same.
            need(name.isidentifier(), f"{name!r} is both a letter and a size")
            return repr(name)
        is_plain = name.isascii() and name.isidentifier() and name not in _RESERVED_NAMES
        return name if is_plain else repr(name)

    def sizes(self, axis: Sizes) -> str:
        return " + ".join(s if s.isidentifier() or s.isdigit() else repr(s) for s in axis)

    def term(self, term: Term) -> str:
        operands = [self.term(child) for child in children(term)]
        match term:
            case ("letter", name):
                return self.letter(name)
            case ("number", text):
                value = str(Fraction(text))
                return value if value.isdigit() else f"({value})"
            case ("identity", sizes):
                return f"I[{self.sizes(sizes)}]"
            case ("zero", None, None):
                return "0"
            case ("zero", rows, columns):  # Its shape decides where the blocks beside it stand.
                return f"0[{self.sizes(rows)}, {self.sizes(columns)}]"
            case ("add", *_):
                return f"({' + '.join(operands)})"
            case ("mul", *_):
                return " ".join(operands)
            case ("above", _, _):
                return f"[{operands[0]}; {operands[1]}]"
            case ("transpose", _):
                return f"({operands[0]})^T"
            case ("mean", _):
                return f"E[{operands[0]}]"
        return f"{_FUNCTION_NAMES[term[0]]}({operands[0]})"

    def relation(self, relation: Relation) -> str:
        return f"{self.term(relation.left)} {relation.sign} {self.term(relation.right)}"

    def conditions(self) -> list[str]:
        """One line for each letter, and one for each hypothesis."""
        lines = []
        for name, letter in self._statement.letters.items():
            size = "scalar"
            if letter.shape:
                size = f"{self.sizes(letter.shape.rows)} by {self.sizes(letter.shape.columns)}"
            facts = [letter.kind, size]
            if letter.random:
                facts.append("random")
            if name in self._size_names:
                facts.append(f"unrelated to the size {name}")
            lines.append(f"for {self.letter(name)}: {', '.join(facts)}")
        return lines + [f"given {self.relation(relation)}" for relation in self._statement.given]

    def assumptions(self) -> list[str]:
        """What a proof takes to exist. Where one of these does not, it establishes nothing."""
        lines = []
        for term in self._statement.subterms():
            if term[0] == "inverse":
                lines.append(f"assuming that {self.term(term)} exists")
            elif term[0] == "root":
                lines.append(f"assuming that {self.term(term)} exists, as a PSD root")
        if any(letter.random for letter in self._statement.letters.values()):
            lines.append("assuming that every mean in the statement and the proof exists")
        return list(dict.fromkeys(lines))


def established(certificate: Mapping[str, Any]) -> str:
    """Check the certificate, and say in words what it establishes. A failed check raises."""
    statement = read_statement(certificate["statement"])
    printer = Printer(statement)
    if "proof" in certificate:
        check_proof(statement, certificate["proof"])
        assumptions = printer.assumptions()
        verdict = "Proved wherever the assumptions hold" if assumptions else "Proved for all sizes"
    else:
        check_witness(statement, certificate["witness"])
        assumptions = []
        verdict = "Refuted"
    headline = f"{verdict}: {printer.relation(statement.claim)}"
    return "\n".join([headline, *printer.conditions(), *assumptions])


def verify(certificate: Mapping[str, Any]) -> tuple[bool, str]:
    """Whether the certificate is valid, and in words what it establishes or why it fails."""
    try:
        return True, established(certificate)
    except CertificateError as error:
        return False, f"FAILS: {error}"
    except Exception:  # A certificate may hold anything, and only a sound one passes.
        return False, "FAILS: malformed"


def read_certificates(text: str) -> list[dict[str, Any]]:
    """The certificates in the text of a file."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"is not valid JSON: {error}") from None
    entries = document.get("certificates") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise CertificateError("has no list of certificates; give a certificates.json from --out")
    need(document.get("format") == FORMAT, f"is not of format {FORMAT}; a newer symkf may read it")
    return entries


def main(arguments: Sequence[str]) -> int:
    """The exit code is 0 if every certificate is valid, 1 if one fails, and 2 for a bad file."""
    if len(arguments) != 1:
        print("Usage: python checker.py certificates.json", file=sys.stderr)
        return 2
    try:
        with open(arguments[0], encoding="utf-8-sig") as file:
            certificates = read_certificates(file.read())
    except (OSError, ValueError) as error:
        print(f"{arguments[0]}: {error}", file=sys.stderr)
        return 2
    results = [verify(certificate) for certificate in certificates]
    print("\n\n".join(text for _, text in results) or "The file holds no certificate.")
    return 0 if all(is_valid for is_valid, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
