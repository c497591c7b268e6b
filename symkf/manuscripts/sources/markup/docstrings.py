"""Reading the docstrings of a Python file as reStructuredText. The file is never run."""

import ast
import re
import warnings
from textwrap import dedent

from symkf.base.errors import InputError
from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.markup.rst import read_rst

_QUOTES = re.compile(r"""([rRuU]?)("{3}|'{3}|["'])""")
_WORTH_READING = re.compile(r"[$\\]|math|symkf:")


def read_docstrings(page: Page, excerpt: Excerpt) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(excerpt.text)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"is not valid Python: {error}") from None
    values = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    strings = [v for v in values if isinstance(v, ast.Constant) and isinstance(v.value, str)]
    for string in sorted(strings, key=lambda node: node.lineno):
        written = excerpt.rows(string.lineno - 1, string.end_lineno or string.lineno)
        if _WORTH_READING.search(written.text):
            page.collector.heading()
            read_rst(page, Excerpt(_contents(written.text), written.lines))


def _contents(written: str) -> str:
    r"""A docstring's text, without its quotes and its indentation.

    It is cut from the source and not taken from the string's value. Line numbers then stay exact,
    and \beta in a string that is not raw does not start with a backspace.
    """
    opening = _QUOTES.search(written)
    assert opening is not None
    text = written[opening.end() :].rpartition(opening[2])[0]
    if opening[1].lower() != "r":
        text = text.replace("\\\\", "\\")
    first, _, rest = text.partition("\n")
    return f"{first.strip()}\n{dedent(rest)}"
