"""The entry point of the TeX interpreter, for a whole file or a formula from another format."""

import re
from collections.abc import Sequence
from pathlib import Path

from symkf.manuscripts.sources.collector import DocumentCollector
from symkf.manuscripts.sources.files import Project
from symkf.manuscripts.sources.tex import (
    conditionals,
    definitions,
    environments,
    expansion,
    includes,
    loops,
    math_mode,
    prose,
    verbatim,
)
from symkf.manuscripts.sources.tex.engine import BOLD, Commands, Engine
from symkf.manuscripts.sources.tex.macros import Macros
from symkf.manuscripts.sources.tex.open_formula import OpenFormula
from symkf.manuscripts.sources.tex.root_file import root_of
from symkf.manuscripts.sources.tex.scanner import TexToken
from symkf.manuscripts.sources.tex.standard_names import DISPLAYS, DISPLAYS_WITH_COLUMNS
from symkf.manuscripts.sources.tex.stream import SourceRole, TokenSource
from symkf.manuscripts.sources.tokens import Cursor, spelled

_COMMANDS = Commands(
    expandable=expansion.EXPANDABLE | conditionals.EXPANDABLE,
    executable=expansion.EXECUTABLE
    | definitions.EXECUTABLE
    | loops.EXECUTABLE
    | math_mode.EXECUTABLE
    | environments.EXECUTABLE
    | includes.EXECUTABLE
    | verbatim.EXECUTABLE
    | prose.EXECUTABLE,
    prose=prose.PROSE | verbatim.PROSE,
    find_expandable=conditionals.find_switch,
)
_ROOT = re.compile(r"\s*%+\s*!\s*TEX\s+root\s*=(.*)", re.IGNORECASE)
_ROOT_LINES = 20
"""How many lines are searched for a `% !TEX root` comment, as editors do."""


def _named_root(text: str) -> tuple[int, str | None]:
    """The line of the `% !TEX root` comment and the file that it names, or else (1, None)."""
    for line, content in enumerate(text.split("\n", _ROOT_LINES)[:_ROOT_LINES], 1):
        if root := _ROOT.match(content):
            return line, root[1].strip() or "."
    return 1, None


class TexReader:
    """Reads LaTeX. Definitions go into `macros`, and formulas and prose go to `collector`."""

    def __init__(self, macros: Macros, collector: DocumentCollector, project: Project) -> None:
        self._engine = Engine(_COMMANDS, macros, collector, project)
        if not macros.is_ready:
            self._engine.run(includes.built_in_package(self._engine, "latex"))
            macros.is_ready = True

    def read_file(self, path: Path, text: str) -> None:
        """Read a LaTeX file. For a chapter, the preamble of its root file is read first."""
        engine = self._engine
        role = SourceRole.PACKAGE if path.suffix.lower() in (".sty", ".cls") else SourceRole.TEXT
        source = includes.file_source(engine, path, text, role, path.parent)
        engine.stream.extra_letters = "@" if role is SourceRole.PACKAGE else ""
        line, root = _named_root(text)
        if root is None and role is SourceRole.TEXT:
            root = root_of(path, text, engine.project)
        if root is not None:
            command = TexToken(includes.ROOT, str(path), line)
            source.pending += [*command.derived([root]), command]
        engine.macros.roots.add(path.resolve())
        engine.run(source)
        math_mode.abandon_formula(engine)
        for opening, _ in engine.conditionals:
            engine.omit(opening, "unclosed-conditional", rf"{opening.text} has no \fi")
        self._reset()

    def read_definitions(self, text: str, file: str, lines: Sequence[int]) -> None:
        """Take the macros from a piece of LaTeX that prints nothing."""
        scanner = self._engine.scanner(text, file, lines)
        self._engine.run(TokenSource(scanner, SourceRole.PREAMBLE, folders=(Path(file).parent,)))
        self._reset()

    def read_formula(self, text: str, file: str, lines: Sequence[int], environment: str) -> None:
        """Read one formula of another format. As in MathJax, its definitions hold from then on."""
        engine = self._engine
        formula = engine.formula = OpenFormula(TexToken("$", file, lines[0]), "", environment, 0)
        engine.run(TokenSource(engine.scanner(text, file, lines)))
        engine.formula = None
        _unwrap(formula)
        math_mode.report_formula(engine, formula, lines[-1])
        self._reset()

    def _reset(self) -> None:
        self._engine.macros.close_groups(0)
        self._engine.macros.meanings.pop(BOLD, None)
        self._engine.conditionals.clear()
        self._engine.stream.extra_letters = ""


def _unwrap(formula: OpenFormula) -> None:
    r"""If a formula is one display environment, remove the \begin and \end and keep its name."""
    tokens = math_mode.stripped(formula.tokens)
    if not tokens or tokens[0].text != r"\begin":
        return
    cursor = Cursor(tokens[1:])
    name = spelled(cursor.argument())
    if name not in DISPLAYS:
        return
    if name in DISPLAYS_WITH_COLUMNS:
        cursor.argument()
    rest = cursor.until("")
    ending = rf"\end{{{name}}}"
    length = len(name) + 3  # In tokens: \end, two braces, and the letters of the name.
    if spelled(rest[-length:]) == ending and ending not in spelled(rest[:-length]):
        formula.tokens, formula.environment = rest[:-length], name
