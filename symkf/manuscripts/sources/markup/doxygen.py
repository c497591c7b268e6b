r"""Reading Doxygen pages, whose formulas stand between delimiters such as \f[ and \f]."""

import re

from symkf.manuscripts.sources.collector import REFERENCE
from symkf.manuscripts.sources.markup.delimiters import DOXYGEN, DelimiterSearch, report_span
from symkf.manuscripts.sources.markup.page import Excerpt, Page

_COMMENT_MARKS = re.compile(r"^[ \t]*(?:/\*[*!]|//[/!]|\*+/|\*(?=\s|$))|\*/[ \t]*$", re.MULTILINE)
"""The marks of the C comments that a page is written in."""
_MARKUP = re.compile(
    rf"(?P<formula>{DOXYGEN})|(?P<comment><!--)|(?P<fence>```|~~~)"
    r"|[\\@](?P<block>code|verbatim|dot|msc)\b"
    r"|(?P<heading>[\\@](?:page|(?:sub){0,2}section)[ \t]+\S+|^[ \t]*#{1,6} )"
    r"|(?P<reference>[\\@](?:eq)?ref(?:[ \t]+[\w:-]+|\{[^{}\s]*\}))|[\\@]cite[ \t]+[\w:-]+",
    re.MULTILINE,
)


def read_doxygen(page: Page, excerpt: Excerpt) -> None:
    text = _COMMENT_MARKS.sub("", excerpt.text)
    excerpt = Excerpt(text, excerpt.lines)
    delimiters = DelimiterSearch(text)
    position = 0
    while markup := _MARKUP.search(text, position):
        page.collector.prose(text[position : markup.start()])
        position = markup.end()
        if markup["formula"] and (span := delimiters.span(markup)):
            report_span(page, excerpt, span)
            position = span.end
        elif markup["heading"]:
            page.collector.heading()
        elif markup["reference"]:
            page.collector.prose(REFERENCE)
        elif markup["comment"] or markup["fence"] or markup["block"]:
            closing = delimiters.following(_ending_of(markup), position)
            if closing is None:
                code = "unclosed-comment" if markup["comment"] else "unclosed-fence"
                message = f"{markup[0]} is never closed, so the rest is not read"
                page.omit(excerpt.line_at(position), code, message)
                return
            if markup["comment"]:
                page.comment(text[position : closing.start()], excerpt.line_at(position))
            position = closing.end()
    page.collector.prose(text[position:])


def _ending_of(markup: re.Match[str]) -> str:
    """The pattern that ends a block of code or a comment."""
    if markup["block"]:
        return rf"[\\@]end{markup['block']}"
    return markup["fence"] or "-->"
