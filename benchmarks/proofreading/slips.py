"""The slips that planted.py makes. They edit the author's own source, without symkf's parser."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import NamedTuple

GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
COMMAND = r"\\[A-Za-z]+(?![A-Za-z])"
ARGUMENT = rf"\s*(?:{GROUP}|\\(?:math|text)[a-z]*\s*{GROUP}|{COMMAND}|[^\s\\{{}}])"
STYLE = (
    r"\\(?:math(?:bf|cal|sf|it)|bm|boldsymbol|(?:wide)?(?:hat|tilde)|bar|check|vec|mat|dot"
    r"|overline)(?![A-Za-z])"
)
MARK = (
    r"(?:T|\\(?:top|intercal|T|t|tr|trans\w*)(?![A-Za-z])"
    r"|\\(?:math|text)[a-z]*\s*(?:T|\{\s*(?:T|\\top)\s*\})|\\(?:rm|sf)\s+T)"
)
TRANSPOSE = re.compile(
    rf"\^\s*(?:{MARK}|\{{\s*(?:\\!)*{MARK}\s*\}})|\\(?:T|trans(?:p|pose)?)(?![A-Za-z{{])"
)
PRIME = re.compile(r"'|\^\s*(?:\\prime|\{\s*\\prime\s*\})")
INVERSE = re.compile(r"\^\s*\{\s*-\s*1\s*\}|\\inv(?![A-Za-z{])")
NOT_LETTERS = (
    r"\\(?:left|right|middle|[bB]igg?[lrm]?|[a-z]?frac|[a-z]?dots?|times|o(?:times|plus)|circ|sum"
    r"|prod|i*nt|partial|nabla|sqrt|exp|log|ln|sin|cos|tan|det|[tT]r|trace|diag|min|max|lim|mid"
    r"|[lr]?[vV]ert|[lr]angle|infty|pm|wedge|vee|star|ast|top|prime|T|inv|trans\w*|bf|rm|sf|cal"
    r"|limits|displaystyle|E|[vV]ar|[cC]ov)(?![A-Za-z])"
)
PIECE = re.compile(
    rf"(?P<word>\\(?:text[a-z]*|mathrm|operatorname\*?|mbox|begin|end|[hv]?phantom|color){GROUP})"
    r"|(?P<operator>\\mathcal\s*(?:N|\{N\})|\\mathbb\s*(?:[A-Z]|\{[A-Z]\}))"
    rf"|(?P<script>[_^]{ARGUMENT})"
    rf"|(?P<letter>(?:(?:{STYLE}\s*)+{ARGUMENT}|(?!{NOT_LETTERS}){COMMAND}(?!\s*\{{)|[A-Za-z]))"
    rf"(?P<index>_{ARGUMENT})?"
    rf"|(?P<number>[0-9]+(?:\.[0-9]+)?)|{COMMAND}|\\.|\S"
)
RELATION = re.compile(
    r"=|<|>|\\(?:[lg]eq?|neq?|approx|equiv|propto|triangleq|coloneqq|leftarrow|(?:succ|prec)(?:eq)?)"
)
ENDS_SIDE = re.compile(
    r"[$`%]|\\[\\\])]|\\(?:q?quad|label|tag|nonumber|notag|f)|\\(?:end|text|mbox)\{.*"
)


class Slip(NamedTuple):
    kind: str
    start: int
    end: int
    text: str

    def made_in(self, line: str) -> str:
        """The line with the slip. A space is added where a command would run into a letter."""
        result = line[: self.start]
        for part in (self.text, line[self.end :]):
            touches = re.search(r"\\[A-Za-z]+$", result) and part[:1].isalpha()
            result += " " + part if touches else part
        return result


def transpose_of(source: str) -> str:
    """The author's commonest spelling of a transpose, if there is one."""
    found = TRANSPOSE.findall(source) or re.findall(r"(?<=[A-Z})])'(?![st]\b)", source)
    return Counter(found).most_common(1)[0][0] if found else ""


def right_sides(line: str) -> list[list[re.Match]]:
    """For each relation sign outside scripts, the pieces of the side after it."""
    sides: list[list[re.Match]] = []
    is_open = False
    depth = 0
    for piece in PIECE.finditer(line):
        text = piece[0]
        if text == "%":
            break
        if RELATION.fullmatch(text):
            sides.append([])
            is_open = True
            depth = 0
            continue
        if text in ("(", "[", "{", r"\{"):
            depth += 1
        elif text in (")", "]", "}", r"\}"):
            depth -= 1
        if ENDS_SIDE.fullmatch(text) or depth < 0 or (depth == 0 and text in (",", ";", ".")):
            is_open = False
        if is_open:
            sides[-1].append(piece)
    return sides


def slips_in(line: str, side: list[re.Match], transpose: str) -> Iterator[Slip]:
    """Every single edit of one side."""
    marks = PRIME if transpose == "'" else TRANSPOSE
    for piece in side:
        text = piece[0]
        start, end = piece.span()
        if text in ("+", "-"):
            yield Slip("flip a sign", start, end, "-" if text == "+" else "+")
        elif marks.fullmatch(text):
            yield Slip("delete a transpose", start, end, "")
        elif INVERSE.fullmatch(text):
            yield Slip("delete an inverse", start, end, "")
        elif text == "2":
            yield Slip("change a 2", start, end, "4")
            if re.match(r"\s*(?:[A-Za-z(]|\\(?!right|cdot|times|end|quad)[A-Za-z])", line[end:]):
                yield Slip("drop a 2", start, end, "")
        if piece["index"]:
            yield from _shifts(piece)

    letters = [piece for piece in side if piece["letter"]]
    plain = [piece for piece in letters if not _is_marked(line[piece.end() :])]
    for piece in plain:
        if transpose and re.search(r"[A-Z]", piece["letter"]):
            yield Slip("add a transpose", piece.end(), piece.end(), transpose)
    for first, second in pairwise(plain):
        gap = line[first.end() : second.start()]
        if not gap.replace(r"\,", "").strip() and first[0] != second[0]:
            yield Slip("swap factors", first.start(), second.end(), f"{second[0]} {first[0]}")
    every = [piece for piece in PIECE.finditer(line) if piece["letter"]]
    is_prose = re.search(r"[$`]|\\\(", line)  # Then the rest of the line may be words.
    for old, new in permutations(letters if is_prose else every, 2):
        if old.span() in (each.span() for each in letters) and old["letter"] != new["letter"]:
            yield Slip("replace a letter", *old.span("letter"), new["letter"])


def _is_marked(rest: str) -> bool:
    """Whether a superscript or the like comes next."""
    rest = rest.lstrip()
    return rest.startswith(("^", "_", "'")) or bool(TRANSPOSE.match(rest) or INVERSE.match(rest))


def _shifts(piece: re.Match) -> Iterator[Slip]:
    """The slip that turns an index k into k+1, or k+1 or k-1 into k."""
    index = piece["index"][1:].strip()
    inside = index[1:-1] if index.startswith("{") else index
    if found := re.match(r"\s*([ijkmnt])(\s*[+-]\s*1)?\s*(?=$|[|,]|\\mid)", inside):
        shifted = found[1] + ("" if found[2] else "+1") + inside[found.end() :]
        yield Slip("shift an index", *piece.span("index"), f"_{{{shifted}}}")
