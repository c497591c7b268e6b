r"""Doxygen's pages, whose formulas stand between \f[ and \f] or the like."""

import re

from symkf.manuscripts.sources.collector import REFERENCE
from symkf.manuscripts.sources.markup.delimiters import DOXYGEN, Delimiters, report
from symkf.manuscripts.sources.markup.page import Excerpt, Page

_DECORATION = re.compile(r"^[ \t]*(?:/\*[*!]|//[/!]|\*+/|\*(?=\s|$))|\*/[ \t]*$", re.MULTILINE)
_MARKUP = re.compile(
    rf"(?P<formula>{DOXYGEN})|(?P<comment><!--)|(?P<fence>```|~~~)"
    r"|[\\@](?P<block>code|verbatim|dot|msc)\b"
    r"|(?P<heading>[\\@](?:page|(?:sub){0,2}section)[ \t]+\S+|^[ \t]*#{1,6} )"
    r"|(?P<reference>[\\@](?:eq)?ref(?:[ \t]+[\w:-]+|\{[^{}\s]*\}))|[\\@]cite[ \t]+[\w:-]+",
    re.MULTILINE,
)


def read_doxygen(page: Page, excerpt: Excerpt) -> None:
    excerpt = Excerpt(_undecorated(excerpt.text), excerpt.lines)
    text, delimiters, position = excerpt.text, Delimiters(excerpt.text), 0
    while markup := _MARKUP.search(text, position):
        page.collector.prose(text[position : markup.start()])
        position = markup.end()
        if markup["formula"] and (span := delimiters.span(markup)):
            report(page, excerpt, span)
            position = span.end
        elif markup["heading"]:
            page.collector.heading()
        elif markup["reference"]:
            page.collector.prose(REFERENCE)
        elif markup["comment"] or markup["fence"] or markup["block"]:
            ending = rf"[\\@]end{markup['block']}" if markup["block"] else markup["fence"] or "-->"
            closing = delimiters.following(ending, position)
            if closing is None:
                code = "unclosed-comment" if markup["comment"] else "unclosed-fence"
                message = f"{markup[0]} is never closed, so the rest is not read"
                page.omit(excerpt.line_at(position), code, message)
                return
            if markup["comment"]:
                page.comment(text[position : closing.start()], excerpt.line_at(position))
            position = closing.end()
    page.collector.prose(text[position:])


def _undecorated(text: str) -> str:
    """Without the marks of the comments that the page is written in."""
    return _DECORATION.sub("", text)
