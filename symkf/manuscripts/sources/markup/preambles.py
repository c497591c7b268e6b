"""Macros that a Markdown file defines outside its formulas, where Pandoc would find them."""

import os
import re

from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.tokens import brace_change

_DEFINITION = re.compile(
    r"^[ \t-]*\\(?:(?:new|renew|provide)command|def|let|DeclareMathOperator|usepackage|input)\b",
    re.MULTILINE,
)
_STRUCTURE = re.compile(r"\\.|[{}$\n]")
_HEADER_FILE = re.compile(
    r"(?:in_header|before_body|include-in-header|include-before-body):"
    r"""[\s\["'-]*+(?:file:[\s"']*+)?([\w./-]+\.(?:tex|sty|html))"""
)
_PROJECT_SETTINGS = {".rmd": "_output.yml", ".qmd": "_quarto.yml"}


def after_definitions(page: Page, paragraph: Excerpt) -> Excerpt:
    """Read the definitions that a paragraph starts with, and return the rest of the paragraph."""
    text = paragraph.text
    if not _DEFINITION.match(text):
        return paragraph
    end, depth = len(text), 0
    for match in _STRUCTURE.finditer(text):
        depth += brace_change(match[0])
        starts_prose = match[0] == "\n" and not _DEFINITION.match(text, match.end())
        if depth <= 0 and (starts_prose or match[0] == "$"):
            end = match.start()
            break
    page.definitions(paragraph.part(0, end))
    return paragraph.part(end, len(text))


def read_settings(page: Page, settings: Excerpt) -> None:
    """Read the macros in YAML settings, and in the header files that the settings name."""
    text = settings.text
    for definition in _DEFINITION.finditer(text):
        end = text.find("\n", definition.end())
        page.definitions(settings.part(definition.start(), end if end >= 0 else len(text)))
    for header in _HEADER_FILE.finditer(text):
        page.include(header[1], settings.line_at(header.start()), Page.definitions)


def read_project_settings(page: Page) -> None:
    """Read the settings file that bookdown or Quarto applies to every chapter in a folder."""
    name = _PROJECT_SETTINGS.get(page.path.suffix.lower())
    if name is not None and os.path.isfile(page.path.parent / name):
        page.include(name, 1, read_settings)
