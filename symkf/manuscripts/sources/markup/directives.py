"""Sphinx's directives and roles, which are the same in MyST Markdown and in reStructuredText."""

import re

from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.tokens import words

_CODE = words(
    "code code-block code-cell sourcecode literalinclude parsed-literal raw raw-cell doctest "
    "testcode testoutput testsetup testcleanup ipython jupyter-execute plot graphviz digraph "
    "mermaid tikz toctree autosummary bibliography highlight index meta"
)
REFERENCE_ROLES = words("eq ref numref math:numref prf:ref")
_OPTION = re.compile(r"\s*:[\w-]+:(?:\s|$)")


def holds_code(directive: str) -> bool:
    return directive.lower() in _CODE


def without_options(content: Excerpt) -> Excerpt:
    """A directive's content, with the options at its top replaced by empty lines."""
    rows = content.text.split("\n")
    if rows[0].strip() == "---":
        end = next((row for row in range(1, len(rows)) if rows[row].strip() == "---"), -1)
        rows[: end + 1] = [""] * (end + 1)
    for row, text in enumerate(rows):
        if _OPTION.match(text):
            rows[row] = ""
        elif row > 0:
            break
    return Excerpt("\n".join(rows), content.lines)


def read_math_directive(page: Page, content: Excerpt) -> None:
    """Read a `math` directive as one display. As in Sphinx, an empty line starts a new row."""
    text = without_options(content).text
    if r"\begin" not in text:
        rows = text.rstrip().split("\n")
        for row in range(len(rows) - 1):
            ends_part = rows[row].strip() and not rows[row + 1].strip()
            if ends_part and not rows[row].rstrip().endswith("\\\\"):
                rows[row + 1] = "\\\\"
        text = "\n".join(rows)
    page.formula(Excerpt(text, content.lines), "display")
