"""Reading the paper's equations from its LaTeX source, for `--manuscript`.

Each equation is found by its left side, as `vocabulary.py` describes it, so its place and its
number in the file do not matter.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import sympy

from derivations.derived.points import AXIS, ONE_VECTOR
from derivations.notation import G, J_ia, f_i, n, tau_i, tau_j
from derivations.paper import vocabulary
from derivations.paper.grammar import ENTRIES, ONES, TRACES, is_trace, parse
from derivations.paper.indexed import IndexedFormula, covering, indexed_formulas
from derivations.paper.names import WrittenName, bare_text, read_name
from derivations.paper.printed import VALUE
from derivations.paper.vocabulary import MisshapenError, require_shape
from symkf.base.errors import InputError
from symkf.base.files import PathLike
from symkf.manuscripts.sources import Macros, read_document
from symkf.manuscripts.sources.tokens import Cursor, Token
from symkf.manuscripts.syntax.chains import Chain, chains_of
from symkf.manuscripts.syntax.grammar.base import UnreadError
from symkf.symbolic.exact import Expr, residual
from symkf.symbolic.traces import Word, matrix, terms, transpose

Form = tuple[Expr, ...]
"""An equation's right sides, one for each of its lines."""

_AXIS = matrix("e_i")
_J = vocabulary.JACOBIAN
_ENTRY_OF: dict[Word, Expr] = {
    (VALUE,): f_i,
    (TRACES,): tau_i,
    (_J, transpose(_J)): G,
    (ENTRIES,): sympy.S.One,
    (TRACES, transpose(TRACES)): tau_i * tau_j,
    (vocabulary.PLAIN_P_Z,): vocabulary.PLAIN_ENTRY,
    (transpose(_J),): J_ia,
}
"""The generic entry of each product of matrices that the paper writes whole."""
_LONGEST_NAME = 40
"""In tokens."""


class ManuscriptEquation(NamedTuple):
    """What the file has for one equation: its `form`, or else the `reason` why there is none."""

    place: str
    form: Form | None = None
    reason: str = ""
    misshapen: bool = False
    """Whether the reason is that its shapes cannot agree, which refutes it."""


def _left_side(chain: Chain) -> WrittenName | None:
    """The name on a chain's left side, if that side is one name. E[P] counts as a name."""
    cursor = Cursor(chain.sides[0])
    if not chain.signs or not cursor:
        return None
    is_mean = cursor.skip(r"\text{E}")
    if is_mean:
        cursor = Cursor(chain.sides[0][2:-1])
    name = read_name(cursor) if cursor else None
    if name is None or cursor:
        return None
    return name._replace(letter=f"E {name.letter}") if is_mean else name


def _mentions(chain: Chain, test: Callable[[WrittenName], bool]) -> bool:
    """Whether some name to the right of the first sign passes the test."""
    tokens = [token for side in chain.sides[1:] for token in side]
    return any(test(read_name(Cursor(tokens[k : k + _LONGEST_NAME]))) for k in range(len(tokens)))


def _common_value(values: Sequence[Expr], lines: Sequence[int]) -> Expr:
    """The value of an equation that the manuscript gives several times, on these lines."""
    if any(residual(value, values[0]) != 0 for value in values[1:]):
        where = " and ".join(map(str, dict.fromkeys(lines)))
        raise UnreadError(f"it is given in forms that differ (line {where})")
    return values[0]


class _ManuscriptReader:
    """Reads one equation at a time from the displays of a file."""

    def __init__(self, path: Path) -> None:
        passages = read_document(path, Macros()).passages
        self.chains = chains_of([passage for passage in passages if passage.environment])
        self.defined = [(name, chain) for chain in self.chains if (name := _left_side(chain))]
        self.path = str(path)
        self.place = self.path
        """The file and line that were read last, for an error message."""
        self.first_place = ""
        """Where the equation in hand starts."""

    def visit(self, token: Token) -> None:
        self.place = f"{token.file}:{token.line}"
        self.first_place = self.first_place or self.place

    def definitions(self, wanted: vocabulary.LeftSide) -> list[tuple[WrittenName, Chain]]:
        found = [
            (name, chain)
            for name, chain in self.defined
            if wanted.is_named(name)
            and not (wanted.without and _mentions(chain, wanted.without))
            and (not wanted.having or _mentions(chain, wanted.having))
        ]
        if not found:
            self.place = self.first_place or self.path
            raise UnreadError(f"no displayed equation defines {wanted.title}")
        return found

    def right_sides(self, chain: Chain, *, semidefinite: bool = False) -> list[list[Token]]:
        """The sides after the first. If `semidefinite`, a closing ⪰ 0 is left out."""
        self.visit(chain.signs[0])
        pairs = list(zip(chain.signs, chain.sides[1:], strict=True))
        closing = (pairs[-1][0].text, bare_text(pairs[-1][1]))
        if semidefinite and len(pairs) > 1 and closing in ((r"\succeq", "0"), (r"\geq", "0")):
            pairs.pop()
        for sign, _ in pairs:
            if sign.text not in ("=", ":="):
                raise UnreadError(f"it has {sign.text} where = was expected")
        return [side for _, side in pairs]

    def value(self, wanted: vocabulary.LeftSide) -> Expr:
        values, lines = [], []
        for _, chain in self.definitions(wanted):
            for side in self.right_sides(chain, semidefinite=wanted.title.startswith("P_com")):
                if bare_text(side) != wanted.alias:
                    values.append(require_shape(parse(side, wanted.names), wanted))
                    lines.append(chain.signs[0].line)
        if not values:
            raise UnreadError(f"it only names {wanted.title}")
        return _common_value(values, lines)

    def entry(self, wanted: vocabulary.LeftSide) -> Expr:
        """The generic entry of a matrix that is written whole."""
        total = sympy.S.Zero
        for scalar, word in terms(self.value(wanted)):
            has_stray_trace = word != (ENTRIES,) and any(map(is_trace, scalar.free_symbols))
            if scalar != 0 and (has_stray_trace or word not in _ENTRY_OF):
                raise UnreadError("a term is not one of f(0), f'(0) or [traces of Hessians]")
            total += scalar * _ENTRY_OF.get(word, 0)
        return total

    def formulas(self, wanted: vocabulary.LeftSide) -> list[IndexedFormula]:
        return [
            formula
            for name, chain in self.definitions(wanted)
            for side in self.right_sides(chain)
            for formula in indexed_formulas(name, side, chain, self.chains)
        ]

    def value_over(
        self, formulas: list[IndexedFormula], span: tuple[Expr, Expr], read: Callable[..., Expr]
    ) -> Expr:
        """The one value that the formulas give to the indices in `span`."""
        found = covering(formulas, *span)
        return _common_value(
            [read(formula) for formula in found], [formula.line for formula in found]
        )

    def require_unit_vectors(self) -> None:
        """Check the first half of (11), which says that [ξ′₁, …, ξ′ₙ] = I."""
        lists = [c for c in self.chains if c.signs and bare_text(c.sides[0]).startswith(r"[\xi")]
        identities = "I", "I_n", r"I_n\timesn"
        if not lists or any(bare_text(c.sides[1]) not in identities for c in lists):
            raise UnreadError("no displayed equation makes ξ'_1, …, ξ'_n the columns of I")

    def point(self, index: str, formula: IndexedFormula) -> Expr:
        """A sigma point, as a combination of the unit vector with this index and the ones."""
        index = "i" if formula.shifted else index
        names = {**vocabulary.SCALARS, WrittenName("e", index): _AXIS}
        if any(token.text == r"\xi" for token in formula.tokens):
            if index == "n+1":
                place = self.place
                vector = self.value(vocabulary.LAST_VECTOR)
                self.place = place  # A later error is in the point, and not in (11).
                names = {
                    **vocabulary.SCALARS,
                    **{WrittenName(r"\xi", k, "", 1): vector for k in ("i", index)},
                }
            else:
                self.require_unit_vectors()
                names[WrittenName(r"\xi", index, "", 1)] = _AXIS
        value = parse(formula.tokens, names)
        if any(scalar != 0 and word not in ((ONES,), (_AXIS,)) for scalar, word in terms(value)):
            raise UnreadError("a point must combine ξ'_i and the vector of ones")
        if index == "n+1" and value.has(_AXIS):
            raise UnreadError("there is no unit vector n + 1")
        return value.xreplace({_AXIS: AXIS, ONES: ONE_VECTOR})

    def points(self, wanted: vocabulary.LeftSide, last: Expr, index: str) -> Form:
        """The points 1 to n, and the points n + 1 to `last`, whose unit vector has `index`."""
        formulas = self.formulas(wanted)
        return (
            self.value_over(formulas, (1, n), partial(self.point, "i")),
            self.value_over(formulas, (n + 1, last), partial(self.point, index)),
        )

    def weights(self) -> Form:
        def weight(formula: IndexedFormula) -> Expr:
            value = parse(formula.tokens, vocabulary.SCALARS)
            if not value.is_commutative:
                raise UnreadError("a weight must be a number")
            return value

        formulas = self.formulas(vocabulary.WEIGHTS)
        return tuple(
            self.value_over(formulas, span, weight) for span in ((1, n + 1), (n + 2, n + 2))
        )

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
        self.first_place = ""
        try:
            form = self.form(number)
        except UnreadError as error:
            return ManuscriptEquation(
                self.place, None, str(error), isinstance(error, MisshapenError)
            )
        return ManuscriptEquation(self.first_place, form)


def read_manuscript(file: PathLike) -> Mapping[int, ManuscriptEquation]:
    """The file's form of each equation that `printed.py` transcribes, by its published number."""
    path = Path(file)
    if path.suffix.lower() not in (".tex", ".ltx"):
        raise InputError(
            f"{path}: the manuscript must be a LaTeX file, whose name ends in .tex or .ltx"
        )
    reader = _ManuscriptReader(path)
    numbers = sorted([8, 9, 14, 20, *vocabulary.BY_ENTRY, *vocabulary.WHOLE])
    return {number: reader.read(number) for number in numbers}
