"""Reading Markdown, with the additions of MyST, R Markdown, Quarto, MkDocs and Documenter."""

import re

from markdown_it.token import Token as Node

from symkf.manuscripts.sources.collector import REFERENCE
from symkf.manuscripts.sources.markup import directives, preambles
from symkf.manuscripts.sources.markup.delimiters import (
    DelimiterSearch,
    read_text_with_formulas,
    report_span,
)
from symkf.manuscripts.sources.markup.html_pages import read_html
from symkf.manuscripts.sources.markup.markdown_parser import parser
from symkf.manuscripts.sources.markup.page import MAX_NESTING, Excerpt, Page
from symkf.manuscripts.sources.markup.rst import read_rst
from symkf.manuscripts.sources.tokens import PARAGRAPH, words

_DIRECTIVE = re.compile(r"\{(?P<name>[\w:-]+)\}\s*(?P<argument>.*)")
_LANGUAGES = words(
    "r python julia bash sh sql stan rcpp cpp c js ojs css dot octave matlab sas asy"
)
"""A fence that names one of these in braces holds code, as in R Markdown. It is no directive."""
_THEOREM_CHUNK = re.compile(r"\{(?:theorem|lemma|corollary|proposition|definition|example|proof)\b")
_CROSS_REFERENCE = re.compile(r"\\?@ref\([^()\s]*\)|\\(?:eq)?ref\{[^{}\s]*\}|@eq-[\w-]+")
_ATTRIBUTES = re.compile(r"\{#[^{}]*\}")
_SHORTCODE = re.compile(r"\{\{<\s*include\s+(\S+)\s*>\}\}")


def read_markdown_file(page: Page, excerpt: Excerpt) -> None:
    preambles.read_project_settings(page)
    read_markdown(page, excerpt)


def read_markdown(page: Page, excerpt: Excerpt, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        page.omit(excerpt.lines[0], "too-deep", "a directive is nested too deeply, and is not read")
        return
    # Documenter sets inline mathematics in double backticks.
    has_backtick_math = "```math" in excerpt.text
    is_in_table = False
    row = 0
    for node in parser().parse(excerpt.text):
        row = node.map[0] if node.map else row
        match node.type:
            case "inline" if not is_in_table:
                _read_inline(page, excerpt.at_row(row, node.content), has_backtick_math)
                page.collector.prose(PARAGRAPH)
            case "fence" | "colon_fence":
                _read_fence(page, excerpt, node, depth)
                page.collector.prose(PARAGRAPH)
            case "html_block":
                read_html(page, excerpt.at_row(row, node.content))
                page.collector.prose(PARAGRAPH)
            case "front_matter":
                preambles.read_settings(page, excerpt.at_row(row + 1, node.content))
            case "heading_open":
                page.collector.heading()
            case "table_open" | "table_close":
                is_in_table = node.type == "table_open"
            case "tr_open":  # Use the row's source, since the parser cuts formulas at their bars.
                cells = excerpt.rows(row, row + 1).text.strip("> \t").strip("|")
                _read_inline(page, excerpt.at_row(row, cells), has_backtick_math, bar=" & ")
                page.collector.prose(PARAGRAPH)


def _inline_nodes(text: str) -> list[Node]:
    nodes: list[Node] = []
    parser().inline.parse(text, parser(), {"delimiters": DelimiterSearch(text)}, nodes)
    return nodes


def _read_inline(page: Page, excerpt: Excerpt, has_backtick_math: bool, bar: str = "|") -> None:
    """Read a paragraph or a table's row. Each vertical bar in its prose is replaced by `bar`."""
    excerpt = preambles.after_definitions(page, excerpt)
    text = excerpt.text
    if shortcode := _SHORTCODE.fullmatch(text):
        page.include(shortcode[1], excerpt.lines[0], read_markdown)
        return
    prose: list[str] = []
    position = 0
    for node in _inline_nodes(text):
        if node.type == "formula":
            _flush_prose(page, prose)
            report_span(page, excerpt, node.meta["span"])
        elif node.type == "comment":
            _flush_prose(page, prose)
            page.comment(node.content, excerpt.line_at(node.meta["offset"]))
        elif node.type == "code_inline" and has_backtick_math and node.markup == "``":
            _flush_prose(page, prose)
            position = max(text.find("``" + node.content[:1], position), position) + 2
            page.formula(Excerpt(node.content, [excerpt.line_at(position)]), "")
        elif node.type == "myst_role":
            is_reference = node.meta["name"] in directives.REFERENCE_ROLES
            prose.append(REFERENCE if is_reference else node.content)
        elif node.type in ("text", "text_special", "code_inline"):
            prose.append(node.content.replace("|", bar))
        elif node.type.endswith("break"):
            prose.append(" ")
    _flush_prose(page, prose)


def _flush_prose(page: Page, prose: list[str]) -> None:
    text = _ATTRIBUTES.sub("", "".join(prose))
    page.collector.prose(_CROSS_REFERENCE.sub(REFERENCE, text))
    prose.clear()


def _read_fence(page: Page, excerpt: Excerpt, node: Node, depth: int) -> None:
    """Read a fenced block, which may hold mathematics, code, or the prose of a directive."""
    first, end = node.map or (0, 0)
    info = node.info.strip()
    content = excerpt.at_row(first + 1, node.content.removesuffix("\n"))
    directive = _DIRECTIVE.fullmatch(info)
    name = directive["name"].lower() if directive else ""
    argument = directive["argument"] if directive else ""
    if info == "math" or name == "math":
        directives.read_math_directive(page, excerpt.at_row(first, f"{argument}\n{content.text}"))
    elif name == "eval-rst":
        read_rst(page, content)
    elif info in ("{=latex}", "{=tex}"):
        read_text_with_formulas(page, content)
    elif name == "include":
        page.include(argument, excerpt.line_of(first), read_markdown)
    elif _holds_prose(node, name):
        _read_inline(page, excerpt.at_row(first, argument), has_backtick_math=False)
        page.collector.prose(PARAGRAPH)
        read_markdown(page, directives.without_options(content), depth + 1)
    elif node.content.strip() and end - first == 1 + len(content.lines):  # No closing fence.
        message = "this block of code is never closed, so all that follows is taken for code"
        page.omit(excerpt.line_of(first), "unclosed-fence", message)


def _holds_prose(node: Node, directive: str) -> bool:
    if directive:
        return not directives.holds_code(directive) and directive not in _LANGUAGES
    return node.type == "colon_fence" or _THEOREM_CHUNK.match(node.info.strip()) is not None
