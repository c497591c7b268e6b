"""Markdown, with the additions of MyST, R Markdown, Quarto, MkDocs and Documenter."""

import re
from collections.abc import Iterator

from markdown_it.token import Token as Node

from symkf.manuscripts.sources.collecting import REFERENCE
from symkf.manuscripts.sources.markup import directives
from symkf.manuscripts.sources.markup.delimiters import Delimiters, report
from symkf.manuscripts.sources.markup.hypertext import read_html
from symkf.manuscripts.sources.markup.markdown_rules import parser
from symkf.manuscripts.sources.markup.page import MAX_NESTING, Page, Stretch
from symkf.manuscripts.sources.markup.restructured import read_restructured
from symkf.manuscripts.sources.tokens import PARAGRAPH

_DIRECTIVE = re.compile(r"\{(?P<name>[\w:-]+)\}\s*(?P<argument>.*)")
_LANGUAGES = frozenset(
    ["r", "python", "julia", "bash", "sh", "sql", "stan", "rcpp", "cpp", "c", "js", "ojs", "css", "dot", "octave", "matlab", "sas", "asy"]
)
"""In braces, they open a chunk of R Markdown or Quarto, and not a directive."""
_THEOREM_CHUNK = re.compile(r"\{(?:theorem|lemma|corollary|proposition|definition|example|proof)\b")
_DEFINITION = re.compile(
    r"^[ \t-]*\\(?:(?:re)?newcommand|providecommand|def|let|DeclareMathOperator|usepackage|input)\b",
    re.MULTILINE,
)
_HEADER_FILE = re.compile(r"""(?:in_header|include-in-header):\s*["']?([\w./-]+\.(?:tex|sty))""")
_CROSS_REFERENCE = re.compile(r"\\?@ref\([^()\s]*\)|\\(?:eq)?ref\{[^{}\s]*\}|@eq-[\w-]+")
_SHORTCODE = re.compile(r"\{\{<\s*include\s+(\S+)\s*>\}\}")


def read_markdown(page: Page, stretch: Stretch, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        page.omit(stretch.lines[0], "too-deep", "directives that are nested so deep are not read")
        return
    # Documenter sets inline mathematics in double backticks.
    has_backtick_math = "```math" in stretch.text
    is_in_row, row = False, 0
    for node in parser().parse(stretch.text):
        row = node.map[0] if node.map else row
        match node.type:
            case "inline":
                _read_inline(page, stretch.at_row(row, node.content), has_backtick_math)
                page.collector.prose("" if is_in_row else PARAGRAPH)
            case "fence" | "colon_fence":
                _read_fence(page, stretch, node, depth)
            case "html_block":
                read_html(page, stretch.at_row(row, node.content))
                page.collector.prose(PARAGRAPH)
            case "front_matter":
                _read_front_matter(page, stretch.at_row(row + 1, node.content))
            case "heading_open":
                page.collector.heading()
            case "td_open" | "th_open":
                page.collector.prose(" & " if is_in_row else "")
                is_in_row = True
            case "tr_close":
                page.collector.prose(PARAGRAPH)
                is_in_row = False


def _inline_nodes(text: str) -> Iterator[Node]:
    nodes: list[Node] = []
    parser().inline.parse(text, parser(), {"delimiters": Delimiters(text)}, nodes)
    return iter(nodes)


def _read_inline(page: Page, stretch: Stretch, has_backtick_math: bool) -> None:
    text = stretch.text
    if _DEFINITION.match(text):  # Pandoc takes macros from outside the mathematics too.
        page.definitions(stretch)
        if not Delimiters(text).following(r"\$\$|\\\[|\\begin", 0):
            return
    if shortcode := _SHORTCODE.fullmatch(text):
        page.include(shortcode[1], stretch.lines[0], read_markdown)
        return
    words: list[str] = []
    position = 0
    for node in _inline_nodes(text):
        if node.type == "formula":
            _flush(page, words)
            report(page, stretch, node.meta["span"])
        elif node.type == "comment":
            _flush(page, words)
            page.comment(node.content, stretch.line_at(node.meta["offset"]))
        elif node.type == "code_inline" and has_backtick_math and node.markup == "``":
            _flush(page, words)
            position = max(text.find("``" + node.content[:1], position), position) + 2
            page.formula(Stretch(node.content, [stretch.line_at(position)]), "")
        elif node.type == "myst_role":
            is_reference = node.meta["name"] in directives.REFERENCE_ROLES
            words.append(REFERENCE if is_reference else node.content)
        elif node.type in ("text", "text_special", "code_inline"):
            words.append(node.content)
        elif node.type.endswith("break"):
            words.append(" ")
    _flush(page, words)


def _flush(page: Page, words: list[str]) -> None:
    page.collector.prose(_CROSS_REFERENCE.sub(REFERENCE, "".join(words)))
    words.clear()


def _read_fence(page: Page, stretch: Stretch, node: Node, depth: int) -> None:
    first, end = node.map or (0, 0)
    info, content = node.info.strip(), stretch.at_row(first + 1, node.content.removesuffix("\n"))
    directive = _DIRECTIVE.fullmatch(info)
    name = directive["name"].lower() if directive else ""
    argument = directive["argument"] if directive else ""
    if info == "math" or name == "math":
        directives.read_math_directive(page, stretch.at_row(first, f"{argument}\n{content.text}"))
    elif info in ("{=latex}", "{=tex}") or name == "eval-rst":
        read_restructured(page, content) if name else read_markdown(page, content, depth + 1)
    elif name == "include":
        page.include(argument, stretch.line_of(first), read_markdown)
    elif _holds_prose(node, name):
        _read_inline(page, stretch.at_row(first, argument), has_backtick_math=False)
        page.collector.prose(PARAGRAPH)
        read_markdown(page, directives.without_options(content), depth + 1)
    elif end - first - 1 <= node.content.count("\n") - node.content.endswith("\n") + 1:
        if node.content.strip():
            message = "this block of code is never closed, so all that follows is taken for code"
            page.omit(stretch.line_of(first), "unclosed-fence", message)


def _holds_prose(node: Node, directive: str) -> bool:
    if directive:
        return not directives.holds_code(directive) and directive not in _LANGUAGES
    return node.type == "colon_fence" or _THEOREM_CHUNK.match(node.info.strip()) is not None


def _read_front_matter(page: Page, stretch: Stretch) -> None:
    """It may hold LaTeX for the preamble, or name a file of it."""
    for definition in _DEFINITION.finditer(stretch.text):
        end = stretch.text.find("\n", definition.end())
        page.definitions(stretch.part(definition.start(), end if end >= 0 else len(stretch.text)))
    for header in _HEADER_FILE.finditer(stretch.text):
        page.include(header[1], stretch.line_at(header.start()), Page.definitions)
