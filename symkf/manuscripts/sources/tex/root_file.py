"""Finding the root file that includes a chapter, since the chapter's macros are defined there."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from symkf.base.errors import InputError
from symkf.manuscripts.sources.files import Project, read_text

FOLDERS_ABOVE = 3
MAX_FILES = 200
MAX_BYTES = 1_000_000
MAX_TOTAL_BYTES = 5_000_000

_ESCAPE_OR_COMMENT = re.compile(r"(\\.)|%.*")
_CLASS = re.compile(r"\\document(?:class|style)\s*[\[{]")
_BEGIN_DOCUMENT = re.compile(r"\\begin ?\{document\}")
_END = re.compile(r"\\end ?\{document\}")
_TITLE_OR_NUMBERING = re.compile(
    r"\\(?:title|author|date|setcounter\{\w+\})\s*\{(?:[^{}]|\{[^{}]*\})*\}"
)
_INCLUSION = re.compile(
    r"\\(?:input|include|subfile|subfileinclude|SweaveInput)\s*\{(?P<name>[^{}\\\n]+)\}"
    r"|\\input +(?P<bare>[^\s{}\\]+)"
    r"|\\(?:sub)?(?:import|inputfrom|includefrom)\*?\s*"
    r"\{(?P<folder>[^{}\\\n]*)\}\s*\{(?P<imported>[^{}\\\n]+)\}"
)


def root_of(chapter: Path, text: str, project: Project) -> str | None:
    """The path of the nearest document that includes a chapter, relative to the chapter's folder.

    The document may include the chapter directly or through one other file, but not through a
    macro. If several documents are equally near, their preambles must agree, apart from titles and
    numbering. Otherwise, or if the chapter is a whole document, the result is None.
    """
    if _CLASS.search(_without_comments(text)):
        return None
    search = _RootSearch(chapter, project)
    start = chapter.parent.resolve()
    for folder in [start, *start.parents][: FOLDERS_ABOVE + 1]:
        if not project.allows(folder):
            break
        if roots := [path for path in _tex_files(folder) if search.is_root(path)]:
            agree = len({search.preamble(root) for root in roots}) == 1
            return os.path.relpath(roots[0], start) if agree else None
    return None


def _without_comments(text: str) -> str:
    return _ESCAPE_OR_COMMENT.sub(r"\1", text)


def _tex_files(folder: Path) -> list[Path]:
    try:
        names = sorted(name for name in os.listdir(folder) if name.lower().endswith(".tex"))
    except OSError:
        return []
    return [folder / name for name in names[:MAX_FILES]]


class _RootSearch:
    """Searches a limited amount of text for inclusions, by pattern and without running TeX."""

    def __init__(self, chapter: Path, project: Project) -> None:
        self._chapter, self._project = os.path.realpath(chapter), project
        self._texts = {self._chapter: ""}
        self._bytes_left = MAX_TOTAL_BYTES
        self._inclusions_left = 10 * MAX_FILES

    def is_root(self, path: Path) -> bool:
        """Whether a file is a whole document that includes the chapter after its preamble."""
        preamble, *rest = _BEGIN_DOCUMENT.split(self._text(path), maxsplit=1)
        if not (rest and _CLASS.search(preamble)):
            return False
        parts = list(self._included(_END.split(rest[0], maxsplit=1)[0], path.parent))
        return any(map(self._is_chapter, parts)) or any(
            self._is_chapter(each)
            for part in dict.fromkeys(parts)
            for each in self._included(self._text(part), path.parent, part.parent)
        )

    def preamble(self, root: Path) -> str:
        """A document's preamble for comparison: without title and numbering, and single-spaced."""
        text = _BEGIN_DOCUMENT.split(self._text(root), maxsplit=1)[0]
        return " ".join(_TITLE_OR_NUMBERING.sub("", text).split())

    def _is_chapter(self, path: Path) -> bool:
        return os.path.realpath(path) == self._chapter

    def _included(self, text: str, *folders: Path) -> Iterator[Path]:
        for found in _INCLUSION.finditer(text):
            if self._inclusions_left <= 0:
                return
            self._inclusions_left -= 1
            name = (found["name"] or found["bare"] or found["imported"]).strip().strip('"')
            name = os.path.join(found["folder"] or "", name)
            if name.isprintable():
                try:
                    yield self._project.find([f"{name}.tex", name], folders)
                except InputError:
                    continue

    def _text(self, path: Path) -> str:
        """A file's text without its comments, or "" if the file may not or cannot be read."""
        real = os.path.realpath(path)
        if real not in self._texts and len(self._texts) <= MAX_FILES:
            self._texts[real] = ""
            if self._project.allows(path) and os.path.isfile(path):
                size = os.path.getsize(path)
                if size <= min(MAX_BYTES, self._bytes_left):
                    self._bytes_left -= size
                    with suppress(InputError):
                        self._texts[real] = _without_comments(read_text(path))
        return self._texts.get(real, "")
