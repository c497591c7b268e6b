"""Reading HTML pages whose formulas are written for MathJax or KaTeX."""

import re
from html import unescape

from symkf.manuscripts.sources.markup.delimiters import DelimiterSearch, read_text_with_formulas
from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.tokens import PARAGRAPH, words

# The standard library's parser is not used: it takes quadratic time on unclosed tags and comments.
_MARKUP = re.compile(
    r"<!--|<(?P<slash>/?)(?P<tag>[A-Za-z][\w-]*+)(?P<attributes>[\s/][^<>\\$]*+)?>"
)
_UNRENDERED = words("script style pre code textarea noscript annotation")
_BLOCKS = words("p div li tr dt table blockquote section figcaption details summary")
_HEADINGS = words("h1 h2 h3 h4 h5 h6")


class _TextBuffer:
    """Gathers text across inline tags such as <b>, so that a formula may span them."""

    def __init__(self, page: Page) -> None:
        self._page = page
        self._pieces: list[str] = []
        self._lines: list[int] = []

    def add(self, piece: Excerpt) -> None:
        self._pieces.append(
            "\n".join(unescape(row).replace("\n", " ") for row in piece.text.split("\n"))
        )
        self._lines += piece.lines[1:] if self._lines else piece.lines

    def flush(self) -> None:
        """Read the gathered text, and start again."""
        if self._lines:
            read_text_with_formulas(self._page, Excerpt("".join(self._pieces), self._lines))
        self._pieces, self._lines = [], []


def read_html(page: Page, excerpt: Excerpt) -> None:
    source = excerpt.text
    text = _TextBuffer(page)
    ends = DelimiterSearch(source)
    position = 0
    while markup := _MARKUP.search(source, position):
        text.add(excerpt.part(position, markup.start()))
        position = markup.end()
        tag = (markup["tag"] or "").lower()
        if markup[0] == "<!--" or (tag in _UNRENDERED and not markup["slash"]):
            text.flush()
            closing = ends.following(rf"(?i)</{tag}\s*>" if tag else "-->", position)
            if closing is None:
                code = "unclosed-environment" if tag else "unclosed-comment"
                opening = f"<{tag}>" if tag else "<!--"
                message = f"{opening} is never closed, so the rest is not read"
                page.omit(excerpt.line_at(position), code, message)
                return
            _read_hidden(page, markup, excerpt.part(position, closing.start()))
            position = closing.end()
        elif tag in _BLOCKS or tag in _HEADINGS or tag in ("td", "th"):
            text.flush()
            if tag in _HEADINGS and not markup["slash"]:
                page.collector.heading()
            elif tag not in ("td", "th"):
                page.collector.prose(PARAGRAPH)
            elif markup["slash"] and source[position : position + 200].lstrip()[:2] == "<t":
                page.collector.prose(" & ")  # Another cell follows in the same row.
        else:
            # An inline tag leaves only its own line breaks, which keep the line numbers right.
            breaks = "\n" * markup[0].count("\n")
            if tag == "br" and not breaks:
                breaks = " "
            text.add(Excerpt(breaks, excerpt.part(markup.start(), position).lines))
    text.add(excerpt.part(position, len(source)))
    text.flush()


def _read_hidden(page: Page, markup: re.Match[str], content: Excerpt) -> None:
    """Read a comment, or the TeX in a script or an annotation. Other hidden text is ignored."""
    attributes = markup["attributes"] or ""
    if markup[0] == "<!--":
        page.comment(content.text, content.lines[0])
    elif "math/tex" in attributes or "application/x-tex" in attributes:
        page.formula(content, "display" if "mode=display" in attributes else "")
