"""From the rows and columns of a display to chains of relations, such as a = b = c."""

import re
from dataclasses import dataclass, field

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
"""Each as the prover's sign, and whether the sides change places."""
RELATIONS = {EQUALS, DEFINES, *ASSIGNMENTS, APPROXIMATES, UNEQUAL, PROPORTIONAL, *ORDERS}
"""Each of these signs is a step."""
MEMBER, DISTRIBUTED = r"\in", r"\sim"
_OTHER_SIGNS = {MEMBER, DISTRIBUTED, r"\to", r"\ll", r"\gg", r"\subset", r"\subseteq", r"\notin"}
_SIGNS = RELATIONS | _OTHER_SIGNS

_OPERATORS = {"+", "-", r"\cdot", r"\times", "/"}
_STOPS = {",", ";", ".", ":", r"\Rightarrow", r"\forall", r"\exists", r"\leftrightarrow"}
_BREAKS = {"", "&", ROW, GAP}
_STOP = "stop"
_EQUATION_NUMBER = re.compile(r"\((\\text\{.*\}|[0-9.*]+)\)")
_LAYOUTS = re.compile(r"align|gather|split|equation|eqnarray|multline")
_MATRICES = re.compile(r"[A-Za-z]matrix")
_CONNECTIVE = re.compile(
    r"and|or|if|iff|for|so|as|at|by|in|on|is|to|of|all|but|let|with|where|then|else|when|since"
    r"|thus|hence|subject|st|otherwise",
    re.IGNORECASE,
)


@dataclass
class Chain:
    """Sides that signs join. There is one more side than there are signs."""

    passage: Passage
    number: int
    """Which of the manuscript's passages it starts in."""
    lead: str
    """The words inside the passage that stand just before it."""
    starts_row: bool
    sides: list[list[Token]] = field(default_factory=lambda: [[]])
    signs: list[Token] = field(default_factory=list)
    sign_passages: list[int] = field(default_factory=list)
    """The passage of each sign. A chain may go on in a later display."""


@dataclass
class _Piece:
    """A run of tokens between two breaks."""

    tokens: list[Token] = field(default_factory=list)
    signs: list[int] = field(default_factory=list)
    """Where it has relations outside all brackets."""
    breaks: set[str] = field(default_factory=set)
    """What stands before it: a new row, a gap, or a stop."""
    words: str = ""

    @property
    def starts_with_sign(self) -> bool:
        return self.signs[:1] == [0]


def _without_layout(tokens: list[Token]) -> list[Token]:
    """An environment that holds equations turns into rows. A matrix or a `cases` value stays."""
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
    """Whether each token is inside brackets. A bracket that is never closed hides nothing."""
    changes = [0] * (len(tokens) + 1)
    waiting: list[int] = []
    for place, token in enumerate(tokens):
        if opens(token):
            waiting.append(place)
        elif closes(token) and waiting:
            changes[waiting.pop() + 1] += 1
            changes[place] -= 1
        elif token.text in RELATIONS and place and tokens[place - 1].text in ("&", ROW):
            waiting = [start for start in waiting if tokens[start].text.startswith(r"\begin")]
    depth, enclosed = 0, []
    for change in changes[:-1]:
        depth += change
        enclosed.append(depth > 0)
    return enclosed


def _is_prose(tokens: list[Token], place: int, piece: _Piece) -> bool:
    """Whether a word separates two formulas, and is not itself a symbol or an operator."""
    word = word_of(tokens[place].text)
    if word is None or word in SPELLINGS:
        return False
    following = tokens[place + 1].text if place + 1 < len(tokens) else ""
    is_awaited = bool(piece.tokens) and piece.tokens[-1].text in RELATIONS | _OPERATORS
    if is_awaited or re.match(r"\s*(\+|plus\b|minus\b|times\b)", word):
        return False
    if not piece.tokens and following in RELATIONS and not _CONNECTIVE.fullmatch(word.strip()):
        return False
    if not word.isalnum():
        return not (piece.tokens and word.lstrip().startswith("-"))
    if _CONNECTIVE.fullmatch(word):
        return True
    if following in {"(", "[", r"\{", "_", "^", *RELATIONS, *_OPERATORS}:
        return False
    touches = bool(piece.tokens) or following not in _BREAKS | _STOPS
    return not (touches and (tokens[place].upright or len(word) <= 3))


def _is_stop(tokens: list[Token], place: int, piece: _Piece) -> bool:
    """A mark that may be part of the formula, as in 0,5 or A.*B or A:B, ends nothing."""
    text, before = tokens[place].text, tokens[place - 1].text if place else ""
    after = tokens[place + 1].text if place + 1 < len(tokens) else ""
    is_between = bool(piece.tokens) and after not in _BREAKS | _STOPS and word_of(after) is None
    if text == ".":
        return not (is_between or after.isdigit())
    if text == ":" and is_between and piece.signs:
        return any(token.text in RELATIONS for token in tokens[place:])
    if text == "," and before.isdigit() and after.isdigit():
        return _is_list_of_numbers(tokens[place + 1 : place + 6])
    return text in _STOPS


def _is_list_of_numbers(following: list[Token]) -> bool:
    """Whether a comma between digits is that of i = 1,2,3, and not that of 0,5A or 1,000."""
    rest = re.match(r"[0-9]{1,2}(,|\\dots|\.?$|\\\\|\))", spelled(following))
    return rest is not None


def _starts_a_remark(tokens: list[Token], place: int, piece: _Piece) -> int:
    """The length of a remark such as (i = 1, 2) that starts here, after a space. Otherwise 0."""
    if not (tokens[place].text == "(" and (tokens[place].spaced or not piece.tokens)):
        return 0
    following = [token.text for token in tokens[place + 1 : place + 30]]
    if ")" in following and following[1:2] and following[1] in _SIGNS:
        return following.index(")") + 2
    return 0


def _pieces(tokens: list[Token]) -> list[_Piece]:
    pieces = [_Piece(breaks={ROW})]
    remark_end = 0
    for place, (token, is_enclosed) in enumerate(zip(tokens, _enclosed(tokens), strict=True)):
        text, piece = token.text, pieces[-1]
        if not is_enclosed and (length := _starts_a_remark(tokens, place, piece)):
            remark_end = place + length
        if place < remark_end:
            kind = _STOP
        elif is_enclosed:
            kind = ""
        elif text in (ROW, GAP, "&"):
            kind = ROW if text == ROW else GAP
        elif _is_stop(tokens, place, piece) or _is_prose(tokens, place, piece):
            kind = _STOP
        else:
            kind = ""
        if not kind:
            if not is_enclosed and text in _SIGNS:
                piece.signs.append(len(piece.tokens))
            piece.tokens.append(token)
            continue
        if piece.tokens:
            pieces.append(piece := _Piece())
        if kind == ROW and _STOP not in piece.breaks:
            piece.breaks.clear()
        piece.breaks.add(kind)
        piece.words += f" {word_of(text) or ''}"
    return [piece for piece in pieces if piece.tokens]


def _continues(piece: _Piece, following: _Piece | None, chain: Chain) -> bool:
    """Whether a piece is more of the side that the chain ends with."""
    first, side = piece.tokens[0].text, chain.sides[-1]
    if (side and side[-1].text in _OPERATORS) or (chain.signs and not side):
        return True
    is_left_side = bool(piece.signs) or (
        following is not None and following.starts_with_sign and ROW not in following.breaks
    )
    is_stopped = _STOP in piece.breaks
    if first in _OPERATORS and (not is_stopped or (ROW in piece.breaks and not is_left_side)):
        return first != "-" or not is_left_side or piece.breaks == {ROW, GAP} or not chain.signs
    if is_stopped or _EQUATION_NUMBER.fullmatch(spelled(piece.tokens)):
        return False
    is_remark = any(token.text in _SIGNS for token in piece.tokens) and first == "("
    is_factor = opens(piece.tokens[0]) and not chain.signs
    if is_factor and not _EQUATION_NUMBER.fullmatch(spelled(side)):
        return True
    return not (is_left_side or is_remark or spelled(piece.tokens) == DOTS)


def _runs_on(chain: Chain, piece: _Piece) -> bool:
    """Whether a formula that is broken at an operator goes on in the next passage."""
    ends_open = bool(chain.sides[-1]) and chain.sides[-1][-1].text in _OPERATORS
    first = piece.tokens[0].text
    return ends_open or (first in _OPERATORS and not (first == "-" and piece.signs))


def chains_of(passages: list[Passage]) -> list[Chain]:
    """A row that starts with a relation goes on from the first chain of the row before."""
    chains: list[Chain] = []
    main: Chain | None = None
    for number, passage in enumerate(passages):
        pieces, current = _pieces(_without_layout(plain(passage.tokens))), None
        if chains and pieces and not passage.before.strip() and _runs_on(chains[-1], pieces[0]):
            current = chains[-1]
        if main and main.passage.section != passage.section:
            main = None
        for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
            starts_row = ROW in piece.breaks and bool(passage.environment)
            if piece.starts_with_sign and starts_row:
                current = main
            if not (current and (piece.starts_with_sign or _continues(piece, following, current))):
                current = Chain(passage, number, " ".join(piece.words.split()), starts_row)
                chains.append(current)
                if starts_row:
                    main = current
            for place, token in enumerate(piece.tokens):
                if place in piece.signs:
                    current.signs.append(token)
                    current.sign_passages.append(number)
                    current.sides.append([])
                else:
                    current.sides[-1].append(token)
    return chains
