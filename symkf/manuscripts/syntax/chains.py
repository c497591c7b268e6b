"""Splitting formulas into chains of relations, such as a = b = c.

A display is first cut into pieces at its rows, wide spaces, punctuation and words. Each piece then
either continues the current chain or starts a new one.
"""

import re
from dataclasses import dataclass, field
from itertools import accumulate

from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.brackets import closes, opens
from symkf.manuscripts.syntax.math_commands import DOTS, GAP, ROW, word_of
from symkf.manuscripts.syntax.operators import SPELLINGS
from symkf.manuscripts.syntax.typography import plain

EQUALS, DEFINES = "=", ":="
ASSIGNMENTS = {r"\leftarrow", "+=", "-="}
APPROXIMATES, UNEQUAL, PROPORTIONAL = r"\approx", r"\neq", r"\propto"
ORDERS = {
    r"\succeq": (">=", False), r"\geq": (">=", False), r"\succ": (">", False), ">": (">", False),
    r"\preceq": (">=", True), r"\leq": (">=", True), r"\prec": (">", True), "<": (">", True),
}  # fmt: skip
"""For each inequality: the sign that the prover uses, and whether the sides must be swapped."""
RELATIONS = {EQUALS, DEFINES, *ASSIGNMENTS, APPROXIMATES, UNEQUAL, PROPORTIONAL, *ORDERS}
"""The signs that make a step to be checked."""
MEMBER, DISTRIBUTED = r"\in", r"\sim"
_OTHER_SIGNS = {MEMBER, DISTRIBUTED, r"\to", r"\ll", r"\gg", r"\subset", r"\subseteq", r"\notin"}
_SIGNS = RELATIONS | _OTHER_SIGNS

_OPERATORS = {"+", "-", r"\cdot", r"\times", "/"}
_PUNCTUATION = {",", ";", ".", ":", r"\Rightarrow", r"\forall", r"\exists", r"\leftrightarrow"}
_BREAKS = {"", "&", ROW, GAP}
_STOP = "stop"
"""The kind of break that punctuation, a word or a remark makes. The others are `ROW` and `GAP`."""
_EQUATION_NUMBER = re.compile(r"\((\\text\{.*\}|[0-9.*]+)\)")
_LAYOUTS = re.compile(r"align|gather|split|equation|eqnarray|multline")
_MATRICES = re.compile(r"[A-Za-z]matrix")
_ARITHMETIC_WORD = re.compile(r"\s*(\+|plus\b|minus\b|times\b)")
_CONNECTIVE = re.compile(
    r"and|or|if|iff|for|so|as|at|by|in|on|is|to|of|all|but|let|with|where|then|else|when|since"
    r"|thus|hence|subject|st|otherwise",
    re.IGNORECASE,
)


@dataclass
class Chain:
    """Sides joined by relation signs. There is one more side than there are signs."""

    passage: Passage
    number: int
    """The index of the passage that the chain starts in."""
    lead: str
    """The words inside the passage just before the chain, such as "where" or "for all"."""
    starts_row: bool
    sides: list[list[Token]] = field(default_factory=lambda: [[]])
    signs: list[Token] = field(default_factory=list)
    sign_passages: list[int] = field(default_factory=list)
    """The index of each sign's passage, since a chain may continue in a later display."""


@dataclass
class _Piece:
    """A run of tokens between two breaks."""

    tokens: list[Token] = field(default_factory=list)
    signs: list[int] = field(default_factory=list)
    """The positions of its relation signs outside all brackets."""
    breaks: set[str] = field(default_factory=set)
    """The kinds of break before the piece: `ROW`, `GAP` or `_STOP`."""
    words: str = ""
    """The prose before the piece."""

    @property
    def starts_with_sign(self) -> bool:
        return self.signs[:1] == [0]


def _without_layout(tokens: list[Token]) -> list[Token]:
    """Replace each environment that only lays out equations by row breaks.

    A matrix stays, and so does a `cases` environment that is the value of something.
    """
    found: list[Token] = []
    starts: list[int] = []
    for token in tokens:
        if token.text.startswith(r"\begin{"):
            starts.append(len(found))
        elif token.text.startswith(r"\end{") and starts:
            start = starts.pop()
            after_brace = start > 0 and found[start - 1].text == r"\{"
            first = start - 1 if after_brace else start
            is_value = first > 0 and found[first - 1].text in RELATIONS | _OPERATORS
            has_equations = not is_value and any(t.text in RELATIONS for t in found[start:])
            if is_value and after_brace:  # Cases, written with a brace and an array.
                found[first : start + 1] = [token.with_text(r"\begin{cases}")]
                token = token.with_text(r"\end{cases}")
            elif _LAYOUTS.search(token.text) or (
                has_equations and not _MATRICES.search(token.text)
            ):
                found[first : start + 1] = [token.with_text(ROW)]
                token = token.with_text(ROW)
        found.append(token)
    return found


def _enclosed(tokens: list[Token]) -> list[bool]:
    """For each token, whether it is inside brackets. A bracket that is never closed is ignored."""
    changes = [0] * (len(tokens) + 1)
    waiting: list[int] = []
    for place, token in enumerate(tokens):
        if opens(token):
            waiting.append(place)
        elif closes(token) and waiting:
            changes[waiting.pop() + 1] += 1
            changes[place] -= 1
        elif token.text in RELATIONS and place and tokens[place - 1].text in ("&", ROW):
            # A relation that starts a row or a column ends every bracket but an environment.
            waiting = [start for start in waiting if tokens[start].text.startswith(r"\begin")]
    return [depth > 0 for depth in accumulate(changes[:-1])]


def _is_prose(tokens: list[Token], place: int, piece: _Piece) -> bool:
    """Whether a token is a word that separates two formulas, and not a symbol or an operator."""
    word = word_of(tokens[place].text)
    if word is None or word in SPELLINGS:
        return False
    following = tokens[place + 1].text if place + 1 < len(tokens) else ""
    is_operand = bool(piece.tokens) and piece.tokens[-1].text in RELATIONS | _OPERATORS
    if is_operand or _ARITHMETIC_WORD.match(word):
        return False
    is_left_side = not piece.tokens and following in RELATIONS  # As in "MSE = ...".
    if is_left_side and not _CONNECTIVE.fullmatch(word.strip()):
        return False
    if not word.isalnum():  # Text with spaces or punctuation is prose, unless it is subtracted.
        return not (piece.tokens and word.lstrip().startswith("-"))
    if _CONNECTIVE.fullmatch(word):
        return True
    if following in {"(", "[", r"\{", "_", "^", *RELATIONS, *_OPERATORS}:
        return False
    touches_formula = bool(piece.tokens) or following not in _BREAKS | _PUNCTUATION
    looks_like_symbol = tokens[place].upright or len(word) <= 3
    return not (touches_formula and looks_like_symbol)


def _is_stop(tokens: list[Token], place: int, piece: _Piece) -> bool:
    """Whether a token is punctuation that ends a formula. The marks in 0,5 and A.*B do not."""
    text = tokens[place].text
    before = tokens[place - 1].text if place else ""
    after = tokens[place + 1].text if place + 1 < len(tokens) else ""
    is_between = (
        bool(piece.tokens) and after not in _BREAKS | _PUNCTUATION and word_of(after) is None
    )
    if text == ".":
        return not (is_between or after.isdigit())
    if text == ":" and is_between and piece.signs:
        return any(token.text in RELATIONS for token in tokens[place:])
    if text == "," and before.isdigit() and after.isdigit():
        return _is_list_of_numbers(tokens[place + 1 : place + 6])
    return text in _PUNCTUATION


def _is_list_of_numbers(following: list[Token]) -> bool:
    """Whether a comma between digits separates a list, as in i = 1,2,3 but not in 0,5A or 1,000."""
    rest = re.match(r"[0-9]{1,2}(,|\\dots|\.?$|\\\\|\))", spelled(following))
    return rest is not None


def _remark_length(tokens: list[Token], place: int, piece: _Piece) -> int:
    """The length of a remark such as (i = 1, 2) that starts here after a space, or else 0."""
    if not (tokens[place].text == "(" and (tokens[place].spaced or not piece.tokens)):
        return 0
    following = [token.text for token in tokens[place + 1 : place + 30]]
    if ")" in following and following[1:2] and following[1] in _SIGNS:
        return following.index(")") + 2
    return 0


def _break_at(tokens: list[Token], place: int, piece: _Piece) -> str | None:
    """The kind of break that a token outside brackets makes, or None if it is part of a formula."""
    text = tokens[place].text
    if text == ROW:
        return ROW
    if text in (GAP, "&"):
        return GAP
    if _is_stop(tokens, place, piece) or _is_prose(tokens, place, piece):
        return _STOP
    return None


def _pieces(tokens: list[Token]) -> list[_Piece]:
    pieces = [_Piece(breaks={ROW})]
    remark_end = 0
    for place, (token, is_enclosed) in enumerate(zip(tokens, _enclosed(tokens), strict=True)):
        piece = pieces[-1]
        if not is_enclosed and (length := _remark_length(tokens, place, piece)):
            remark_end = place + length
        kind = None
        if place < remark_end:
            kind = _STOP
        elif not is_enclosed:
            kind = _break_at(tokens, place, piece)
        if kind is None:
            if not is_enclosed and token.text in _SIGNS:
                piece.signs.append(len(piece.tokens))
            piece.tokens.append(token)
            continue
        if piece.tokens:
            piece = _Piece()
            pieces.append(piece)
        if kind == ROW and _STOP not in piece.breaks:
            piece.breaks.clear()
        piece.breaks.add(kind)
        piece.words += f" {word_of(token.text) or ''}"
    return [piece for piece in pieces if piece.tokens]


def _continues(piece: _Piece, following: _Piece | None, chain: Chain) -> bool:
    """Whether a piece continues the chain's last side, rather than starting a new chain."""
    first, side = piece.tokens[0].text, chain.sides[-1]
    is_unfinished = side[-1].text in _OPERATORS if side else bool(chain.signs)
    if is_unfinished:
        return True
    is_left_side = bool(piece.signs) or (
        following is not None and following.starts_with_sign and ROW not in following.breaks
    )
    is_stopped = _STOP in piece.breaks
    if first in _OPERATORS and (not is_stopped or (ROW in piece.breaks and not is_left_side)):
        # A minus may be the sign of a new equation's left side, unless its row is indented.
        return first != "-" or not is_left_side or piece.breaks == {ROW, GAP} or not chain.signs
    if is_stopped or _EQUATION_NUMBER.fullmatch(spelled(piece.tokens)):
        return False
    is_remark = any(token.text in _SIGNS for token in piece.tokens) and first == "("
    is_factor = opens(piece.tokens[0]) and not chain.signs
    if is_factor and not _EQUATION_NUMBER.fullmatch(spelled(side)):
        return True
    return not (is_left_side or is_remark or spelled(piece.tokens) == DOTS)


def _runs_on(chain: Chain, piece: _Piece) -> bool:
    """Whether a piece at the start of a passage continues a side that was broken at an operator."""
    ends_open = bool(chain.sides[-1]) and chain.sides[-1][-1].text in _OPERATORS
    first = piece.tokens[0].text
    return ends_open or (first in _OPERATORS and not (first == "-" and piece.signs))


def chains_of(passages: list[Passage]) -> list[Chain]:
    """The chains of a manuscript, in order.

    A row that starts with a relation continues the last chain that started a row, even in an
    earlier display of the same section.
    """
    chains: list[Chain] = []
    row_chain: Chain | None = None
    for number, passage in enumerate(passages):
        pieces = _pieces(_without_layout(plain(passage.tokens)))
        current = None
        if chains and pieces and not passage.before.strip() and _runs_on(chains[-1], pieces[0]):
            current = chains[-1]
        if row_chain and row_chain.passage.section != passage.section:
            row_chain = None
        for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
            starts_row = ROW in piece.breaks and bool(passage.environment)
            if piece.starts_with_sign and starts_row:
                current = row_chain
            if not (current and (piece.starts_with_sign or _continues(piece, following, current))):
                current = Chain(passage, number, " ".join(piece.words.split()), starts_row)
                chains.append(current)
                if starts_row:
                    row_chain = current
            for place, token in enumerate(piece.tokens):
                if place in piece.signs:
                    current.signs.append(token)
                    current.sign_passages.append(number)
                    current.sides.append([])
                else:
                    current.sides[-1].append(token)
    return chains
