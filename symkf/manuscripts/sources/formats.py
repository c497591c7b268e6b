"""The entry point for reading a manuscript, which chooses a reader by the file's suffix."""

from collections.abc import Callable
from pathlib import Path

from symkf.base.errors import InputError, located
from symkf.manuscripts.sources.collector import DocumentCollector
from symkf.manuscripts.sources.document import Document
from symkf.manuscripts.sources.files import Project, read_text
from symkf.manuscripts.sources.markup.docstrings import read_docstrings
from symkf.manuscripts.sources.markup.doxygen import read_doxygen
from symkf.manuscripts.sources.markup.html_pages import read_html
from symkf.manuscripts.sources.markup.markdown import read_markdown_file
from symkf.manuscripts.sources.markup.notebooks import read_notebook
from symkf.manuscripts.sources.markup.page import Excerpt, Page
from symkf.manuscripts.sources.markup.rst import read_rst
from symkf.manuscripts.sources.tex.macros import Macros
from symkf.manuscripts.sources.tex.reader import TexReader


def _read_latex(page: Page, excerpt: Excerpt) -> None:
    page.tex.read_file(page.path, excerpt.text)


_READERS: dict[str, Callable[[Page, Excerpt], None]] = {
    **dict.fromkeys((".tex", ".ltx", ".sty", ".cls", ".rnw", ".snw"), _read_latex),
    **dict.fromkeys((".md", ".markdown", ".qmd", ".rmd", ".mdx"), read_markdown_file),
    **dict.fromkeys((".rst", ".txt"), read_rst),
    **dict.fromkeys((".html", ".htm"), read_html),
    ".ipynb": read_notebook,
    ".py": read_docstrings,
    ".dox": read_doxygen,
}


def read_document(path: Path, macros: Macros) -> Document:
    """Read a file and the files that it includes. Their definitions are added to `macros`."""
    text = read_text(path)
    with located(path):
        if (read := _READERS.get(path.suffix.lower())) is None:
            raise InputError(f"its name must end in one of {', '.join(_READERS)}")
        collector, project = DocumentCollector(), Project(path)
        page = Page(path, collector, TexReader(macros, collector, project), project)
        read(page, Excerpt.whole(text))
    return collector.document(list(project.files.values()))
