"""Reading reStructuredText, with the directives and roles of Sphinx."""

import re
from collections.abc import Iterator
from textwrap import dedent

from docutils import nodes

from symkf.manuscripts.sources.collector import REFERENCE
from symkf.manuscripts.sources.markup import directives
from symkf.manuscripts.sources.markup.delimiters import OPENING, read_text_with_formulas
from symkf.manuscripts.sources.markup.page import MAX_NESTING, Excerpt, Page
from symkf.manuscripts.sources.markup.rst_parser import Directive, RunningText, parsed
from symkf.manuscripts.sources.tokens import PARAGRAPH

_INTERPRETED = re.compile(
    r"``(?P<literal>[^`]+)``|(?::(?P<role>[\w:+-]{1,40}):)?`(?P<text>[^`]+)`(?P<suffix>:math:|__?)?"
)
_DISPLAY = re.compile(r"\$\$|\\\[|\\begin\{")
_OTHER_BREAKS = re.compile("[\v\f\x1c-\x1e\x85\u2028\u2029]")
"""Docutils may take these for line breaks, which would shift the line numbers."""
_ERROR_LEVEL = 3
"""Docutils' messages below this level are only warnings."""
_ROWS_AT_ONCE = 400
"""Docutils takes quadratic time on long texts, so they are parsed in parts."""


def read_rst(page: Page, excerpt: Excerpt) -> None:
    _RstReader(page).read(Excerpt(_OTHER_BREAKS.sub(" ", excerpt.text), excerpt.lines), depth=0)


def _parts(excerpt: Excerpt) -> Iterator[Excerpt]:
    """Cut a long text into parts at unindented lines, preferably after an empty line."""
    rows, first = excerpt.text.split("\n"), 0
    for row in range(1, len(rows)):
        needed = 5 * _ROWS_AT_ONCE if rows[row - 1].strip() else _ROWS_AT_ONCE
        if rows[row][:1].strip() and row - first >= needed:
            yield excerpt.at_row(first, "\n".join(rows[first:row]))
            first = row
    yield excerpt.at_row(first, "\n".join(rows[first:]))


class _RstReader:
    def __init__(self, page: Page) -> None:
        self._page = page
        self._default_role = ""

    def read(self, excerpt: Excerpt, depth: int) -> None:
        for part in _parts(excerpt):
            try:
                if depth > MAX_NESTING:
                    raise RecursionError
                document = parsed(part.text)
            except RecursionError:
                self._page.omit(
                    part.lines[0], "too-deep", "text is nested too deeply, and is not read"
                )
                continue
            waiting: list[RunningText] = []
            self._walk(document, part, waiting, depth)
            self._flush(part, waiting)

    def _walk(
        self, node: nodes.Node, part: Excerpt, waiting: list[RunningText], depth: int
    ) -> None:
        """Read a node of docutils' tree, and its children.

        Running text is gathered in `waiting` and read later, because a display between dollar signs
        may span several blocks.
        """
        collector = self._page.collector
        if isinstance(node, RunningText):
            waiting.append(node)
            return
        if isinstance(
            node, Directive | nodes.comment | nodes.title | nodes.literal_block | nodes.table
        ):
            self._flush(part, waiting)
        if isinstance(node, Directive):
            self._directive(node["name"], part.at_row(node["row"], node["written"]), depth)
        elif isinstance(node, nodes.comment):
            self._comment(node, part)
        elif isinstance(node, nodes.system_message):
            self._report_unparsed(node, part)
        elif isinstance(node, nodes.row):
            for index, cell in enumerate(node.children):
                collector.prose(" & " if index else PARAGRAPH)
                for words in cell.findall(lambda each: isinstance(each, RunningText | Directive)):
                    self._cell(words, part, depth)
        else:
            if isinstance(node, nodes.title):
                collector.heading()
            for child in node.children:
                self._walk(child, part, waiting, depth)

    def _cell(self, node: nodes.Node, part: Excerpt, depth: int) -> None:
        assert isinstance(node, RunningText | Directive)
        content = part.at_row(node["row"], node["written"])
        if isinstance(node, Directive):
            self._directive(node["name"], content, depth)
        else:
            self._running_text(content)

    def _flush(self, part: Excerpt, waiting: list[RunningText]) -> None:
        """Read the running text that has been gathered."""
        if any(_DISPLAY.search(words["written"]) for words in waiting):
            # What docutils took for a bullet may be a minus sign, so take the lines as they are.
            first, last = waiting[0]["row"], waiting[-1]["row"] + waiting[-1]["written"].count("\n")
            blocks = [part.rows(first, last + 1)]
        else:
            blocks = [part.at_row(words["row"], words["written"]) for words in waiting]
        for block in blocks:
            self._page.collector.prose(PARAGRAPH)
            self._running_text(block)
        if blocks:
            self._page.collector.prose(PARAGRAPH)
        waiting.clear()

    def _running_text(self, excerpt: Excerpt) -> None:
        """Read prose with its roles, such as :math:, and its formulas between delimiters."""
        page, done = self._page, 0
        for match in _INTERPRETED.finditer(excerpt.text):
            read_text_with_formulas(page, excerpt.part(done, match.start()))
            done = match.end()
            role = match["role"] or (match["suffix"] or self._default_role).strip(":")
            if match["text"] and role == "math":
                page.formula(excerpt.part(*match.span("text")), "")
            elif role in directives.REFERENCE_ROLES:
                page.collector.prose(REFERENCE)
            else:
                page.collector.prose(match["literal"] or match["text"].partition(" <")[0])
        read_text_with_formulas(page, excerpt.part(done, len(excerpt.text)))

    def _directive(self, name: str, block: Excerpt, depth: int) -> None:
        head, _, rest = block.text.partition("\n")
        argument = head.partition("::")[2].strip()
        content = Excerpt(f"{argument}\n{dedent(rest)}", block.lines)
        if name == "math":
            directives.read_math_directive(self._page, content)
        elif name == "default-role":
            self._default_role = argument
        elif name == "include" and not re.search(r":(?:literal|code):|^<", content.text):
            self._page.include(argument, block.lines[0], read_rst)
        elif name != "include" and not directives.holds_code(name):
            self.read(directives.without_options(content), depth + 1)

    def _comment(self, node: nodes.comment, part: Excerpt) -> None:
        text = node.astext()
        if text.startswith("symkf:"):
            self._page.comment(text, part.line_of(node["row"]))

    def _report_unparsed(self, message: nodes.system_message, part: Excerpt) -> None:
        """Report a block that docutils could not parse, if it seems to hold mathematics."""
        if message["level"] < _ERROR_LEVEL:
            return
        for block in message.findall(nodes.literal_block):
            text = block.astext()
            if OPENING.search(text) or "math::" in text:
                line = part.line_of(message.get("line", 1) - 1)
                reason = message.children[0].astext().partition("\n")[0].rstrip(".")
                self._page.omit(line, "invalid-markup", f"a block is not read: {reason}")
