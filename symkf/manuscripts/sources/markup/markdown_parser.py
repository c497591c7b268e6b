"""A markdown-it parser with extra rules that keep each formula in one piece.

The library's own plugin for dollar signs is not used. It knows no other delimiters, and it lets a
line such as "- B" inside a display start a list.
"""

import re
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock
from markdown_it.rules_inline import StateInline
from mdit_py_plugins.admon import admon_plugin
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.footnote import footnote_plugin
from mdit_py_plugins.front_matter import front_matter_plugin
from mdit_py_plugins.myst_role import myst_role_plugin

from symkf.manuscripts.sources.markup.delimiters import OPENING, DelimiterSearch, closer_of

_CODE_OR_OPENING = re.compile(rf"\\\$|{OPENING.pattern}|`+[^`]*`+")
_FENCE = re.compile(r"```|~~~|#{1,6} ")
_MAX_DISPLAY_LINES = 300


@cache
def parser() -> MarkdownIt:
    markdown = MarkdownIt("commonmark", {"maxNesting": 40}).enable("table")
    for plugin in (front_matter_plugin, colon_fence_plugin, admon_plugin, deflist_plugin):
        markdown.use(plugin)
    markdown.use(myst_role_plugin).use(footnote_plugin, inline=False, move_to_end=False)
    markdown.block.ruler.before("lheading", "display", _paragraph_with_display)
    markdown.inline.ruler.before("newline", "formula", _formula)
    markdown.inline.ruler.before("newline", "comment", _comment)
    markdown.core.ruler.disable("inline")  # `markdown.py` parses each paragraph by itself.
    markdown.disable("image")  # An image's caption is then read in place, as a link's text is.
    return markdown


def _line(state: StateBlock, row: int) -> str:
    return state.src[state.bMarks[row] + state.tShift[row] : state.eMarks[row]]


def _paragraph_with_display(state: StateBlock, first: int, limit: int, silent: bool) -> bool:
    """A block rule for a paragraph with a display.

    No line inside the display ends the paragraph.
    """
    interrupters = state.md.block.ruler.getRules("paragraph")
    row, has_display = first, False
    while row < limit and not state.isEmpty(row):
        if row > first and state.sCount[row] - state.blkIndent < 4:
            is_underline = not _line(state, row).strip("=- ")
            if is_underline or any(rule(state, row, limit, True) for rule in interrupters):
                break
        last = _last_row_of_displays(state, row, limit)
        has_display = has_display or last > row
        row = last + 1
    if not has_display:
        return False
    token = state.push("inline", "", 0)
    token.content = state.getLines(first, row, state.blkIndent, False).strip()
    token.map, state.line = [first, row], row
    return True


def _last_row_of_displays(state: StateBlock, row: int, limit: int) -> int:
    """The row on which the displays that open on `row` end. Without any, it is `row` itself."""
    text, position = _line(state, row), 0
    while opening := _CODE_OR_OPENING.search(text, position):
        position = opening.end()
        pattern, environment = closer_of(opening)
        if not environment:
            continue
        if closing := re.compile(pattern).search(text, position):
            position = closing.end()
            continue
        stands_alone = not text[: opening.start()].strip() or opening[0] != "$$"
        found = _closing_row(state, pattern, row + 1, limit, stands_alone)
        if found is None:
            break
        row, position = found
        text = _line(state, row)
    return row


def _closing_row(
    state: StateBlock, pattern: str, first: int, limit: int, allows_empty_lines: bool
) -> tuple[int, int] | None:
    """The row of the next closing delimiter and the offset after it, or None if there is none."""
    searched: dict[str, range] = state.env.setdefault("searched in vain", {})
    if first in searched.get(pattern, ()):
        return None
    row = first
    for row in range(first, min(limit, first + _MAX_DISPLAY_LINES)):
        text = _line(state, row)
        if _FENCE.match(text) or not (text or allows_empty_lines):
            break
        if closing := re.compile(pattern).search(text):
            return row, closing.end()
    searched[pattern] = range(first, row)
    return None


def _delimiters(state: StateInline) -> DelimiterSearch:
    found: DelimiterSearch = state.env["delimiters"]
    return found


def _formula(state: StateInline, silent: bool) -> bool:
    """An inline rule that makes one token of a whole formula."""
    opening = OPENING.match(state.src, state.pos)
    span = opening and _delimiters(state).span(opening)
    if not span or span.end > state.posMax:
        return False
    if not silent:
        state.push("formula", "", 0).meta = {"span": span}
    state.pos = span.end
    return True


def _comment(state: StateInline, silent: bool) -> bool:
    """An inline rule for HTML comments. An unclosed <!-- is plain text, as on the rendered page."""
    if not state.src.startswith("<!--", state.pos):
        return False
    start = state.pos + len("<!--")
    closing = _delimiters(state).following("-->", start)
    if closing is not None and not silent:
        token = state.push("comment", "", 0)
        token.content, token.meta = state.src[start : closing.start()], {"offset": start}
    state.pos = start if closing is None else closing.end()
    return True
