"""Reading the Markdown cells of a Jupyter notebook. Line numbers are those of its JSON file."""

import json
import re
from collections.abc import Iterator

from symkf.base.errors import InputError
from symkf.manuscripts.sources.markup.markdown import read_markdown
from symkf.manuscripts.sources.markup.page import Excerpt, Page

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')
_SOURCE = re.compile(r'"source"\s*:\s*(?P<list>\[?)')
_SEPARATOR = re.compile(r"[\s,]*")


def read_notebook(page: Page, excerpt: Excerpt) -> None:
    try:
        cells = [
            (cell["cell_type"], "".join(cell["source"]))
            for cell in json.loads(excerpt.text)["cells"]
        ]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("is not a Jupyter notebook of format 4") from None
    written = _sources(excerpt)
    for kind, text in cells:
        # Cells are matched by their text, because metadata may have keys named "source" too.
        cell = next((each for each in written if each.text == text), Excerpt(text, [1]))
        if kind == "markdown":
            read_markdown(page, cell)


def _sources(notebook: Excerpt) -> Iterator[Excerpt]:
    """The text of each "source" key in the file, whose value is a string or a list of strings."""
    content = notebook.text
    for key in _SOURCE.finditer(content):
        parts: list[str] = []
        lines: list[int] = []
        position, line = key.end(), notebook.line_at(key.end())
        while string := _STRING.match(content, _after_separator(content, position)):
            position, line = string.end(), notebook.line_at(string.start())
            parts.append(json.loads(string[0]))
            lines += [line] * parts[-1].count("\n")
            if not key["list"]:
                break
        yield Excerpt("".join(parts), [*lines, line])


def _after_separator(content: str, position: int) -> int:
    separator = _SEPARATOR.match(content, position)
    return separator.end() if separator else position
