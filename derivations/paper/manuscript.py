"""The printed equations, read from the paper's source. Each is found by what it defines."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import sympy

from derivations.derived.points import AXIS, ONE_VECTOR
from derivations.notation import G, J_ia, f_i, n, tau_i, tau_j
from derivations.paper import vocabulary
from derivations.paper.grammar import (
    ENTRIES,
    ONES,
    TRACES,
    UnreadableError,
    WrittenName,
    is_trace,
    parse,
    read_name,
    squeezed,
)
from derivations.paper.indexed import IndexedFormula, covering, pieces_of
from derivations.paper.printed import VALUE
from derivations.paper.vocabulary import MisshapenError, require_shape
from symkf.base.errors import InputError
from symkf.base.files import PathLike
from symkf.manuscripts.sources import Macros, read_document
from symkf.manuscripts.sources.tokens import Cursor, Token
from symkf.manuscripts.syntax.chains import Chain, chains_of
from symkf.symbolic.exact import Expr, residual
from symkf.symbolic.traces import Word, matrix, terms, transpose

Form = tuple[Expr, ...]
"""An equation's right sides, one for each of its lines."""

_AXIS = matrix("e_i")
_J, _F = vocabulary.JACOBIAN, VALUE
_ENTRY_OF: dict[Word, Expr] = {
    (_F,): f_i,
    (TRACES,): tau_i,
    (_J, transpose(_J)): G,
    (ENTRIES,): sympy.S.One,
    (TRACES, transpose(TRACES)): tau_i * tau_j,
    (vocabulary.PLAIN_P_Z,): vocabulary.PLAIN_ENTRY,
    (transpose(_J),): J_ia,
}


class ManuscriptEquation(NamedTuple):
    """What the file has for one equation: its `form`, or else the `reason` why there is none."""

    place: str
    form: Form | None = None
    reason: str = ""
    misshapen: bool = False
    """Whether it was understood, and its shapes cannot agree."""


def _left(chain: Chain) -> WrittenName | None:
    """The one name that a chain defines. E[P] counts as a name."""
    cursor = Cursor(chain.sides[0])
    if not chain.signs or not cursor:
        return None
    if mean := cursor.skip(r"\text{E}"):
        cursor = Cursor(chain.sides[0][2:-1])
    name = read_name(cursor) if cursor else None
    if name is None or cursor:
        return None
    return name._replace(letter=f"E {name.letter}") if mean else name


def _mentions(chain: Chain, test: Callable[[WrittenName], bool]) -> bool:
    tokens = [token for side in chain.sides[1:] for token in side]
    return any(test(read_name(Cursor(tokens[k : k + 40]))) for k in range(len(tokens)))


def _agreed(values: Sequence[Expr], lines: Sequence[int]) -> Expr:
    if any(residual(value, values[0]) != 0 for value in values[1:]):
        where = " and ".join(map(str, dict.fromkeys(lines)))
        raise UnreadableError(f"it is given in forms that differ (line {where})")
    return values[0]


class _Source:
    """Reads one equation at a time. `place` is where it last looked."""

    def __init__(self, path: Path) -> None:
        passages = read_document(path, Macros()).passages
        self.chains = chains_of([passage for passage in passages if passage.environment])
        self.defined = [(name, chain) for chain in self.chains if (name := _left(chain))]
        self.path = self.place = str(path)
        self.first = ""

    def visit(self, token: Token) -> None:
        self.place = f"{token.file}:{token.line}"
        self.first = self.first or self.place

    def definitions(self, wanted: vocabulary.LeftSide) -> list[tuple[WrittenName, Chain]]:
        found = [
            (name, chain)
            for name, chain in self.defined
            if wanted.is_named(name)
            and not (wanted.without and _mentions(chain, wanted.without))
            and (not wanted.having or _mentions(chain, wanted.having))
        ]
        if not found:
            self.place = self.first or self.path
            raise UnreadableError(f"no displayed equation defines {wanted.title}")
        return found

    def right_sides(self, chain: Chain, *, semidefinite: bool = False) -> list[list[Token]]:
        self.visit(chain.signs[0])
        pairs = list(zip(chain.signs, chain.sides[1:], strict=True))
        closing = (pairs[-1][0].text, squeezed(pairs[-1][1]))
        if semidefinite and len(pairs) > 1 and closing in ((r"\succeq", "0"), (r"\geq", "0")):
            pairs.pop()
        for sign, _ in pairs:
            if sign.text not in ("=", ":="):
                raise UnreadableError(f"it has {sign.text} where = was expected")
        return [side for _, side in pairs]

    def value(self, wanted: vocabulary.LeftSide) -> Expr:
        values, lines = [], []
        for _, chain in self.definitions(wanted):
            for side in self.right_sides(chain, semidefinite=wanted.title.startswith("P_com")):
                if squeezed(side) != wanted.alias:
                    values.append(require_shape(parse(side, wanted.names), wanted))
                    lines.append(chain.signs[0].line)
        if not values:
            raise UnreadableError(f"it only names {wanted.title}")
        return _agreed(values, lines)

    def entry(self, wanted: vocabulary.LeftSide) -> Expr:
        """The generic entry of a matrix that is written whole."""
        total = sympy.S.Zero
        for scalar, word in terms(self.value(wanted)):
            loose = word != (ENTRIES,) and any(map(is_trace, scalar.free_symbols))
            if scalar != 0 and (loose or word not in _ENTRY_OF):
                raise UnreadableError("a term is not one of f(0), f'(0) or [traces of Hessians]")
            total += scalar * _ENTRY_OF.get(word, 0)
        return total

    def pieces(self, wanted: vocabulary.LeftSide) -> list[IndexedFormula]:
        return [
            piece
            for name, chain in self.definitions(wanted)
            for side in self.right_sides(chain)
            for piece in pieces_of(name, side, chain, self.chains)
        ]

    def over(
        self, pieces: list[IndexedFormula], span: tuple[Expr, Expr], read: Callable[..., Expr]
    ) -> Expr:
        """The one value that the pieces give to the indices in `span`."""
        found = covering(pieces, *span)
        return _agreed([read(piece) for piece in found], [piece.line for piece in found])

    def axes(self) -> None:
        """The first half of (11)."""
        lists = [c for c in self.chains if c.signs and squeezed(c.sides[0]).startswith(r"[\xi")]
        identities = "I", "I_n", r"I_n\timesn"
        if not lists or any(squeezed(c.sides[1]) not in identities for c in lists):
            raise UnreadableError("no displayed equation makes ξ'_1, …, ξ'_n the columns of I")

    def point(self, index: str, piece: IndexedFormula) -> Expr:
        """A combination of the unit vector with this index, and the vector of ones."""
        index = "i" if piece.shifted else index
        names = {**vocabulary.SCALARS, WrittenName("e", index): _AXIS}
        if any(token.text == r"\xi" for token in piece.tokens):
            if index == "n+1":
                place, vector = self.place, self.value(vocabulary.LAST_VECTOR)
                self.place = place
                names = {
                    **vocabulary.SCALARS,
                    **{WrittenName(r"\xi", k, "", 1): vector for k in ("i", index)},
                }
            else:
                self.axes()
                names[WrittenName(r"\xi", index, "", 1)] = _AXIS
        value = parse(piece.tokens, names)
        if any(scalar != 0 and word not in ((ONES,), (_AXIS,)) for scalar, word in terms(value)):
            raise UnreadableError("a point must combine ξ'_i and the vector of ones")
        if index == "n+1" and value.has(_AXIS):
            raise UnreadableError("there is no unit vector n + 1")
        return value.xreplace({_AXIS: AXIS, ONES: ONE_VECTOR})

    def points(self, wanted: vocabulary.LeftSide, last: Expr, index: str) -> Form:
        pieces = self.pieces(wanted)
        return (
            self.over(pieces, (1, n), partial(self.point, "i")),
            self.over(pieces, (n + 1, last), partial(self.point, index)),
        )

    def weights(self) -> Form:
        def weight(piece: IndexedFormula) -> Expr:
            if not (value := parse(piece.tokens, vocabulary.SCALARS)).is_commutative:
                raise UnreadableError("a weight must be a number")
            return value

        pieces = self.pieces(vocabulary.WEIGHTS)
        return tuple(self.over(pieces, span, weight) for span in ((1, n + 1), (n + 2, n + 2)))

    def form(self, number: int) -> Form:
        if number == 8:
            return self.points(vocabulary.SIMPLEX, n + 1, "n+1")
        if number == 9:
            return self.points(vocabulary.CUBATURE, 2 * n, "i-n")
        if number == 14:
            return self.weights()
        if number == 20:
            return (self.entry(vocabulary.STARRED) - vocabulary.PLAIN_ENTRY,)
        if number in vocabulary.BY_ENTRY:
            return tuple(map(self.entry, vocabulary.BY_ENTRY[number]))
        return tuple(map(self.value, vocabulary.WHOLE[number]))

    def read(self, number: int) -> ManuscriptEquation:
        self.first = ""
        try:
            form = self.form(number)
        except UnreadableError as error:
            return ManuscriptEquation(
                self.place, None, str(error), isinstance(error, MisshapenError)
            )
        return ManuscriptEquation(self.first, form)


def read_manuscript(file: PathLike) -> Mapping[int, ManuscriptEquation]:
    """Each equation that the transcription has, under its number in the published paper."""
    path = Path(file)
    if path.suffix.lower() not in (".tex", ".ltx"):
        raise InputError(f"{path}: a manuscript's name must end in .tex")
    source = _Source(path)
    numbers = sorted([8, 9, 14, 20, *vocabulary.BY_ENTRY, *vocabulary.WHOLE])
    return {number: source.read(number) for number in numbers}
