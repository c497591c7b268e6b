"""Finding formulas in running text by their delimiters, as MathJax and Doxygen do."""

import re
from typing import NamedTuple

from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.tex.standard_names import DISPLAYS, INNER_ENVIRONMENTS

_ENVIRONMENTS = "|".join(map(re.escape, sorted(DISPLAYS | INNER_ENVIRONMENTS)))
DOXYGEN = r"[\\@]f(?:[$\[(]|\{(?P<doxygen>[A-Za-z]+\*?)\}\{?)"
OPENING = re.compile(
    rf"{DOXYGEN}|\\begin\{{(?P<environment>{_ENVIRONMENTS})\}}|\\\\?[\[(]|\$[$`]?"
    r"|(?::math:|\{math\})`"
)
_CLOSERS = {
    # For each opening: what closes it, and the kind of formula.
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
_EMPTY_LINE = r"\n[^\S\n]*\n"
_INSIDE_DOLLARS = re.compile(rf"\\.|[${{}}]|{_EMPTY_LINE}", re.DOTALL)
_MATHEMATICAL = re.compile(r"[\\^=]")
_PRICE = re.compile(r"[0-9][0-9,.]*+[kKmM]?[;:)]?\s+[A-Za-z]{2}[^\\^=_]*")
_MAX_INLINE = 2_000
_MAX_BOX_DEPTH = 6


class Span(NamedTuple):
    """Where a formula is. Without its closing delimiter, it is only the opening one."""

    start: int
    inside: tuple[int, int] | None
    end: int
    environment: str


def closer_of(opening: re.Match[str]) -> tuple[str, str]:
    """The pattern that ends a formula, and its kind. A single dollar sign has none."""
    if name := opening["doxygen"]:
        return r"[\\@]f\}", name
    if name := opening.groupdict().get("environment"):
        return rf"\\end\{{{re.escape(name)}\}}", "display"
    text = opening[0]
    return _CLOSERS.get(text[1:] if text[1:2] == "f" else text, ("", ""))


class Delimiters:
    """Finds the formulas of one text. It remembers its searches, so that none is made twice."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._searches: dict[str, tuple[int, re.Match[str] | None]] = {}

    def following(self, pattern: str, start: int) -> re.Match[str] | None:
        since, match = self._searches.get(pattern, (len(self._text) + 1, None))
        if start < since or (match is not None and match.start() < start):
            match = re.compile(pattern).search(self._text, start)
            self._searches[pattern] = start, match
        return match

    def span(self, opening: re.Match[str]) -> Span | None:
        """The formula that opens here, or None if this is only a price or the like."""
        pattern, environment = closer_of(opening)
        if not pattern:
            return self._between_dollars(opening.start())
        start = opening.end()
        closing = self.following(pattern, start)
        if closing and not environment:
            paragraph = self.following(_EMPTY_LINE, start)
            closing = None if paragraph and paragraph.start() < closing.start() else closing
        if closing is None:
            return self._unclosed(opening.start(), start)
        if opening.groupdict().get("environment"):
            return Span(opening.start(), (opening.start(), closing.end()), closing.end(), "display")
        return Span(opening.start(), (start, closing.start()), closing.end(), environment)

    def _unclosed(self, start: int, end: int) -> Span | None:
        """It is worth a report only if something like mathematics follows."""
        rest = self._text[end : end + 200].lstrip().partition("\n\n")[0]
        return Span(start, None, end, "") if _MATHEMATICAL.search(rest) else None

    def _between_dollars(self, start: int) -> Span | None:
        text, end = self._text, self._closing_dollar(start)
        first, before = text[start + 1 : start + 2], text[start - 1 : start]
        if before.isdigit() and not first.strip(" \n.,;)"):  # 5$
            return None
        if end is None:
            return None if first.isdigit() else self._unclosed(start, start + 1)
        last, after = text[end - 1], text[end + 1 : end + 2]
        looks_like_opening = last in " \n(" and after.strip(" \n.,;:!?)-") != ""
        is_price = after.isdigit() or looks_like_opening or _PRICE.fullmatch(text, start + 1, end)
        if first.isdigit() and is_price:
            return None
        if looks_like_opening and not first.isspace() and not _is_formula(text[start + 1 : end]):
            return None
        return Span(start, (start + 1, end), end + 1, "")

    def _closing_dollar(self, start: int) -> int | None:
        r"""The next one outside braces, as in $a \text{ if $b$}$, or else simply the next."""
        depth, nearest = 0, None
        for match in _INSIDE_DOLLARS.finditer(self._text, start + 1, start + _MAX_INLINE):
            if match[0] == "$" and depth <= 0:
                return match.start()
            if match[0] == "$":
                nearest = nearest or match.start()
            if match[0][0] == "\n" or (nearest and depth > _MAX_BOX_DEPTH):
                break
            depth += (match[0] == "{") - (match[0] == "}")
        return nearest


def _is_formula(text: str) -> bool:
    return _MATHEMATICAL.search(text) is not None or len(text.split()) == 1


def report(page: Page, excerpt: Excerpt, span: Span) -> None:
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
    text, delimiters = excerpt.text, Delimiters(excerpt.text)
    done = position = 0
    while opening := pattern.search(text, position):
        position = opening.end()
        is_escaped = opening[0][0] == "$" and text[opening.start() - 1 : opening.start()] == "\\"
        if not is_escaped and (span := delimiters.span(opening)):
            page.collector.prose(text[done : span.start])
            report(page, excerpt, span)
            done = position = span.end
    page.collector.prose(text[done:])
