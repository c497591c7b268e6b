r"""The commands \begin and \end, for displays, tables and the author's own environments."""

from symkf.manuscripts.sources.tex import math_mode, verbatim
from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.macros import Alias
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of, texts_of
from symkf.manuscripts.sources.tex.standard_names import (
    DISPLAYS,
    DISPLAYS_WITH_COLUMNS,
    TABLES,
    is_fixed_environment,
)
from symkf.manuscripts.sources.tex.stream import SourceRole
from symkf.manuscripts.sources.tokens import PARAGRAPH

IN_TABLE = "state:table"
"""The key that is defined among the macros while a table is open."""
_OWN_ENVIRONMENT = "state:environment"
"""The key under which the name of the author's innermost open environment is stored."""
_END_GROUP = r"\symkf@endgroup"
"""An internal command that closes an environment's group after its closing code has run."""
_LAYOUT_ARGUMENTS = {
    **dict.fromkeys(TABLES, 1),
    **dict.fromkeys(("tabular*", "tabularx", "tabulary", "wrapfigure", "wraptable", "list"), 2),
    **dict.fromkeys(("minipage", "multicols", "subfigure", "thebibliography", "column"), 1),
}
"""How many arguments of each environment only set its layout."""
_WITH_SETTINGS = {
    "figure",
    "figure*",
    "table",
    "table*",
    "algorithm",
    "algorithmic",
    "enumerate",
    "itemize",
}
"""Environments whose optional argument is a setting. That of a theorem, say, is prose."""
_IN_SENTENCE = {"subequations", "small", "footnotesize", "scriptsize", "split", "widetext", "fleqn"}
"""Environments that do not start a new paragraph."""


def _is_authors(engine: Engine, name: str) -> bool:
    """Whether the manuscript defines this environment itself."""
    meanings = engine.macros.meanings
    return rf"\{name}" in meanings and rf"\end{name}" in meanings and not is_fixed_environment(name)


def _write_in_formula(engine: Engine, token: TexToken, name: str) -> None:
    r"""Keep a \begin or \end as tokens of the open formula, as for a matrix."""
    if engine.formula is not None:
        engine.formula.inner_environments += 1 if token.text == r"\begin" else -1
    for each in token.derived([token.text, "{", *name, "}"]):
        engine.write(each)


def _begin(engine: Engine, token: TexToken) -> None:
    name = engine.name_argument()
    if name == "document":
        _begin_document(engine)
    elif verbatim.is_skipped(engine, name):
        _skip(engine, token, name)
    elif not engine.is_printing:
        return
    elif _is_authors(engine, name):
        engine.macros.open_group(name)
        engine.macros.define(_OWN_ENVIRONMENT, Alias(name))
        engine.stream.push([TexToken(rf"\{name}", token.file, token.line, token.origin)])
    elif name in DISPLAYS or name in ("math", "empheq"):
        _begin_display(engine, token, name)
    elif engine.formula is not None:
        _write_in_formula(engine, token, name)
    else:
        _begin_text(engine, token, name)


def _skip(engine: Engine, token: TexToken, name: str) -> None:
    if engine.formula is not None:
        _write_in_formula(engine, token, name)
    verbatim.skip_environment(engine, token, name, _opened_by(engine, token))


def _opened_by(engine: Engine, token: TexToken) -> str:
    """The name of the author's environment whose opening code made this token, or "" if none."""
    own = engine.macros.meanings.get(_OWN_ENVIRONMENT)
    if isinstance(own, Alias) and token.origin and token.origin.text == rf"\{own.text}":
        return own.text
    return ""


def _begin_display(engine: Engine, token: TexToken, name: str) -> None:
    formula = engine.formula
    if formula is not None and (math_mode.is_in_embedded_formula(engine) or formula.is_in_braces):
        _write_in_formula(engine, TexToken(r"\begin", token.file, token.line), name)
        return
    environment = "" if name == "math" else name
    if name.startswith(("empheq", "dmath", "IEEE")):
        engine.stream.optional()
    if name == "empheq":
        environment = engine.name_argument().partition("=")[0]
    elif name in DISPLAYS_WITH_COLUMNS:
        engine.stream.argument()
    math_mode.open_formula(engine, token, name, environment)


def _begin_text(engine: Engine, token: TexToken, name: str) -> None:
    engine.macros.open_group(name)
    if name in _WITH_SETTINGS:
        engine.stream.optional()
    for _ in range(_LAYOUT_ARGUMENTS.get(name, 0)):
        while engine.stream.optional() is not None:
            pass
        if "$" in texts_of(engine.stream.argument()):
            message = "the columns that this table sets as mathematics are read as prose"
            engine.omit(token, "math-columns", message)
    if name in TABLES:
        engine.macros.define(IN_TABLE, Alias(name))
    engine.collector.prose(" " if name in _IN_SENTENCE else PARAGRAPH)


def _end(engine: Engine, token: TexToken) -> None:
    name = engine.name_argument()
    formula = engine.formula
    if name == "document":
        _end_document(engine)
    elif not engine.is_printing:
        return
    elif _is_authors(engine, name):
        closing = TexToken(rf"\end{name}", token.file, token.line, token.origin)
        engine.stream.push([closing, *token.derived([_END_GROUP, "{", name, "}"])])
    elif formula is None:
        math_mode.close_group(engine, name)
        engine.collector.prose(" " if name in _IN_SENTENCE else PARAGRAPH)
    elif name == formula.closer or (name in DISPLAYS and formula.closer in (r"\]", "$$")):
        math_mode.close_formula(engine, token)
    elif (
        formula.inner_environments > 0
        or formula.is_in_braces
        or not math_mode.close_group(engine, name)
    ):
        _write_in_formula(engine, token, name)


def _end_group(engine: Engine, token: TexToken) -> None:
    math_mode.close_group(engine, name_of(engine.stream.argument()))


def _begin_document(engine: Engine) -> None:
    r"""Handle \begin{document}, which ends a preamble and runs the \AtBeginDocument hooks.

    It opens no group, so that definitions in the document also serve the files that are read next.
    """
    stream = engine.stream
    if stream.source.role is SourceRole.PREAMBLE:
        _stop_sources(engine, SourceRole.PREAMBLE)
    elif stream.source.role is SourceRole.TEXT and not math_mode.is_in_embedded_formula(engine):
        math_mode.abandon_formula(engine)
        engine.collector.forget_prose()
    if stream.source.role is not SourceRole.PACKAGE:
        while engine.at_begin_document:
            stream.open(engine.at_begin_document.pop())


def _end_document(engine: Engine) -> None:
    r"""Handle \end{document}. In a file with its own document, such as a subfile, only it ends."""
    if engine.is_printing and not math_mode.is_in_embedded_formula(engine):
        _stop_sources(engine, SourceRole.TEXT)


def _stop_sources(engine: Engine, role: SourceRole) -> None:
    """Stop reading the open sources that have this role, out to the innermost whole document."""
    for source in reversed(engine.stream.sources):
        if source.role is not role:
            break
        source.pending.clear()
        if source.scanner is not None:
            source.scanner.stop()
        if source.is_document:
            break


def _bare_begin(engine: Engine, token: TexToken) -> None:
    r"""Handle \align for \begin{align}, as authors often write in their own environments."""
    name = token.text[1:]
    if engine.is_printing and name in DISPLAYS:
        _begin_display(engine, token, name)
    elif own := _opened_by(engine, token):
        verbatim.skip_environment(engine, token, name, own)


def _bare_end(engine: Engine, token: TexToken) -> None:
    if not math_mode.is_in_embedded_formula(engine):
        math_mode.close_formula(engine, token)


EXECUTABLE: dict[str, Handler] = {
    r"\begin": _begin,
    r"\end": _end,
    _END_GROUP: _end_group,
    **{rf"\{name}": _bare_begin for name in (*DISPLAYS, "verbatim", "comment", "Verbatim")},
    **{rf"\end{name}": _bare_end for name in DISPLAYS},
}
