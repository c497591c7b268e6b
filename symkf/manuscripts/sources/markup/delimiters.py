"""Finding formulas in running text by their delimiters, as MathJax and Doxygen do."""

import re
from typing import NamedTuple

from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.tex.standard_names import DISPLAYS, INNER_ENVIRONMENTS
from symkf.manuscripts.sources.tokens import EMPTY_LINE, brace_change

_ENVIRONMENTS = "|".join(map(re.escape, sorted(DISPLAYS | INNER_ENVIRONMENTS)))
DOXYGEN = r"[\\@]f(?:[$\[(]|\{(?P<doxygen>[A-Za-z]+\*?)\}\{?)"
OPENING = re.compile(
    rf"{DOXYGEN}|\\begin\{{(?P<environment>{_ENVIRONMENTS})\}}|\\\\?[\[(]|\$[$`]?"
    r"|(?::math:|\{math\})`"
)
"""Matches every delimiter that can open a formula."""
_CLOSERS = {
    # For each opening: the pattern that closes it, and the formula's `Passage.environment`.
    "$$": (r"\$\$", "display"),
    r"\[": (r"(?<!\\)\\\]", "display"),
    r"\\[": (r"\\\\\]", "display"),
    "f[": (r"[\\@]f\]", "display"),
    r"\(": (r"\\\)", ""),
    r"\\(": (r"\\\\\)", ""),
    "f$": (r"[\\@]f\$", ""),
    "f(": (r"[\\@]f\)", ""),
    "$`": (r"`\$", ""),
    ":math:`": ("`", ""),
    "{math}`": ("`", ""),
}
_INSIDE_DOLLARS = re.compile(rf"\\.|[${{}}]|{EMPTY_LINE.pattern}", re.DOTALL)
_MATHEMATICAL = re.compile(r"[\\^=]")
_PRICE = re.compile(r"[0-9][0-9,.]*+[kKmM]?[;:)]?\s+[A-Za-z]{2}[^\\^=_]*")
"""The text between two prices, as in "$5 for one and $8 for two", which is not a formula."""
_MAX_INLINE = 2_000
_MAX_BOX_DEPTH = 6


class Span(NamedTuple):
    """The offsets of a formula in a text, from its opening delimiter to after its closing one."""

    start: int
    inside: tuple[int, int] | None
    """The offsets of the contents. If the formula is never closed, this is None, and the span
    covers only the opening delimiter."""
    end: int
    environment: str


def closer_of(opening: re.Match[str]) -> tuple[str, str]:
    """The pattern that closes a formula, and its environment. Both are "" for a single dollar."""
    if name := opening["doxygen"]:
        return r"[\\@]f\}", name
    if name := opening.groupdict().get("environment"):
        return rf"\\end\{{{re.escape(name)}\}}", "display"
    text = opening[0]
    if text[1:2] == "f":  # Doxygen's commands start with either \ or @.
        text = text[1:]
    return _CLOSERS.get(text, ("", ""))


class DelimiterSearch:
    """Finds where the formulas of one text end. Searches are cached, to avoid quadratic time."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._searches: dict[str, tuple[int, re.Match[str] | None]] = {}

    def following(self, pattern: str, start: int) -> re.Match[str] | None:
        """The first match of a pattern at or after `start`."""
        since, match = self._searches.get(pattern, (len(self._text) + 1, None))
        if start < since or (match is not None and match.start() < start):
            match = re.compile(pattern).search(self._text, start)
            self._searches[pattern] = start, match
        return match

    def span(self, opening: re.Match[str]) -> Span | None:
        """The formula that opens here, or None if the delimiter opens none, as in a price."""
        pattern, environment = closer_of(opening)
        if not pattern:
            return self._between_dollars(opening.start())
        start = opening.end()
        closing = self.following(pattern, start)
        if closing and not environment:  # An inline formula must end within its paragraph.
            empty_line = self.following(EMPTY_LINE.pattern, start)
            if empty_line and empty_line.start() < closing.start():
                closing = None
        if closing is None:
            return self._unclosed(opening.start(), start)
        if opening.groupdict().get("environment"):
            return Span(opening.start(), (opening.start(), closing.end()), closing.end(), "display")
        return Span(opening.start(), (start, closing.start()), closing.end(), environment)

    def _unclosed(self, start: int, end: int) -> Span | None:
        """The span of an unclosed delimiter, or None if no mathematics seems to follow it."""
        rest = self._text[end : end + 200].lstrip().partition("\n\n")[0]
        return Span(start, None, end, "") if _MATHEMATICAL.search(rest) else None

    def _between_dollars(self, start: int) -> Span | None:
        """The formula that a single dollar sign opens, or None if the sign is part of a price."""
        text = self._text
        end = self._closing_dollar(start)
        before, first = text[start - 1 : start], text[start + 1 : start + 2]
        if before.isdigit() and not first.strip(" \n.,;)"):  # A price such as 5$.
            return None
        if end is None:
            return None if first.isdigit() else self._unclosed(start, start + 1)
        last, after = text[end - 1], text[end + 1 : end + 2]
        end_opens_another = last in " \n(" and after.strip(" \n.,;:!?)-") != ""
        is_price = after.isdigit() or end_opens_another or _PRICE.fullmatch(text, start + 1, end)
        if first.isdigit() and is_price:
            return None
        if end_opens_another and not first.isspace() and not _is_formula(text[start + 1 : end]):
            return None
        return Span(start, (start + 1, end), end + 1, "")

    def _closing_dollar(self, start: int) -> int | None:
        r"""The offset of the dollar sign that closes the one at `start`.

        Signs inside braces are passed over, as in $a \text{ if $b$}$. If the braces are never
        closed, the nearest sign is used.
        """
        depth, nearest = 0, None
        for match in _INSIDE_DOLLARS.finditer(self._text, start + 1, start + _MAX_INLINE):
            if match[0] == "$" and depth <= 0:
                return match.start()
            if match[0] == "$":
                nearest = nearest or match.start()
            if match[0][0] == "\n" or (nearest and depth > _MAX_BOX_DEPTH):
                break
            depth += brace_change(match[0])
        return nearest


def _is_formula(text: str) -> bool:
    return _MATHEMATICAL.search(text) is not None or len(text.split()) == 1


def report_span(page: Page, excerpt: Excerpt, span: Span) -> None:
    """Report a formula to the page, or an omission if the formula is never closed."""
    if span.inside is not None:
        page.formula(excerpt.part(*span.inside), span.environment)
    else:
        opening = excerpt.text[span.start : span.end]
        message = f"a formula that opens with {opening} is never closed, and is not read"
        page.omit(excerpt.line_at(span.start), "unclosed-math", message)


def read_text_with_formulas(
    page: Page, excerpt: Excerpt, pattern: re.Pattern[str] = OPENING
) -> None:
    """Report the formulas of plain text, and the rest of it as prose."""
    text, delimiters = excerpt.text, DelimiterSearch(excerpt.text)
    done = position = 0
    while opening := pattern.search(text, position):
        position = opening.end()
        is_escaped = opening[0][0] == "$" and text[opening.start() - 1 : opening.start()] == "\\"
        if not is_escaped and (span := delimiters.span(opening)):
            page.collector.prose(text[done : span.start])
            report_span(page, excerpt, span)
            done = position = span.end
    page.collector.prose(text[done:])
