"""Parsing reStructuredText into blocks with docutils, without running any directive."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from docutils import frontend, nodes, utils
from docutils.parsers import rst
from docutils.parsers.rst import directives, states

_LOCK = threading.Lock()


class RunningText(nodes.inline):
    """Unparsed prose. The attribute "written" is its source, and "row" is where it starts."""


class Directive(nodes.container):
    """A directive that was not run. Its attributes are "name", "written" (its source) and "row"."""


class _VerbatimInliner(states.Inliner):
    """Leaves inline markup unparsed, since its * and _ would tear apart a formula."""

    def init_customizations(self, settings: Any) -> None:
        pass

    def adjust_uri(self, uri: str) -> str:
        return uri

    def parse(self, text: str, lineno: int, memo: Any, parent: Any) -> Any:
        return [RunningText(text, text, written=text, row=lineno - 1)], []


class _KeptDirective(rst.Directive):
    """Stands in for every directive, and only records its source."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        return [Directive(name=self.name.lower(), written=self.block_text, row=self.lineno - 1)]


@contextmanager
def _directives_kept() -> Iterator[None]:
    """Make docutils use `_KeptDirective` for every directive.

    Docutils has one registry for the whole process, so its look-up function is replaced for the
    time being. Sphinx does the same.
    """
    with _LOCK:
        original = directives.directive
        vars(directives)["directive"] = lambda *_: (_KeptDirective, [])
        try:
            yield
        finally:
            vars(directives)["directive"] = original


@cache
def _settings() -> Any:
    settings = frontend.get_default_settings(rst.Parser)
    settings.file_insertion_enabled = settings.raw_enabled = False
    settings.report_level = settings.halt_level = 5  # Print nothing, and never stop.
    settings.line_length_limit = 10**9
    return settings


def _place_comments(document: nodes.document, rows: list[str]) -> None:
    """Set the "row" of each comment, which some versions of docutils do not record."""
    row = -1
    for comment in document.findall(nodes.comment):
        opening = comment.astext().partition("\n")[0]
        later = (each for each in range(row + 1, len(rows)) if opening in rows[each])
        row = comment["row"] = next(later, row)


def _correct_rows(document: nodes.document, rows: list[str]) -> None:
    """Correct older versions of docutils, which count one line too far in tables and list terms."""
    for node in (*document.findall(RunningText), *document.findall(Directive)):
        opening, row = node["written"].partition("\n")[0], node["row"]
        is_there = row < len(rows) and opening in rows[row]
        if not is_there and 0 < row <= len(rows) and opening in rows[row - 1]:
            node["row"] = row - 1


def parsed(text: str) -> nodes.document:
    document = utils.new_document("", _settings())
    with _directives_kept():
        rst.Parser(inliner=_VerbatimInliner()).parse(text, document)
    rows = text.split("\n")
    _place_comments(document, rows)
    _correct_rows(document, rows)
    return document
