"""Skipping the parts of a file that are not ordinary LaTeX: code, URLs and drawings."""

import re

from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.macros import Alias
from symkf.manuscripts.sources.tex.parameters import Body
from symkf.manuscripts.sources.tex.scanner import TexToken, texts_of
from symkf.manuscripts.sources.tex.standard_names import PICTURES, VERBATIM
from symkf.manuscripts.sources.tokens import commands

_SKIPPED = Alias("an environment that is skipped")
_OPTIONS = r"\*?(?:\[[^\]\n]{0,500}\])?"
_BRACED = r"\{(?:[^{}\n]|\{[^{}\n]{0,500}\}){0,2000}\}"
_DELIMITED = r"([^A-Za-z\s])[^\n]{0,2000}?\1"
_VERB = re.compile(rf"\*? ?{_DELIMITED}")
_CODE = re.compile(rf"{_OPTIONS}(?:{_BRACED}|{_DELIMITED})")
_URL = re.compile(rf" ?{_OPTIONS}{_BRACED}")
_EQUATION = re.compile(
    r"(?<![(\\])\$(?![(\s]*\()[^$\n]{0,200}=[^$\n]{0,200}\$|\\begin\{(?:align|eq)"
)
"""An equation in a drawing. TikZ's ($...$) is a computed coordinate, and does not count."""


def _key(environment: str) -> str:
    """The key among the macros that records whether an environment was declared to be skipped."""
    return f"skipped:{environment}"


def is_skipped(engine: Engine, environment: str) -> bool:
    if (declared := engine.macros.meanings.get(_key(environment))) is not None:
        return declared == _SKIPPED
    is_the_authors = rf"\end{environment}" in engine.macros.meanings
    return environment in PICTURES or (environment in VERBATIM and not is_the_authors)


def skip_environment(engine: Engine, token: TexToken, name: str, until: str = "") -> None:
    r"""Skip an environment's contents.

    If the author's own environment opened this one, `until` is its name, and its \end is sought.
    """
    stream = engine.stream
    if token.origin and not until and stream.scanner is None and _ends_in_macro(engine, name):
        Body(name).read(stream, token)
        return
    if stream.scanner is None and not token.origin:  # It has been read as a macro's argument.
        (body,) = Body(name).read(stream, token)
        _report_drawing(engine, token, name, "".join(texts_of(body)))
        return
    stream.source.pending.clear()
    if stream.scanner is None:
        return
    ending = re.compile(rf"(?=\\end ?\{{{re.escape(until or name)}\}})")
    if (contents := stream.scanner.verbatim_through(ending)) is None:
        message = rf"{name} has no \end, so the rest of the file is not read"
        engine.omit(token, "unclosed-environment", message)
    else:
        _report_drawing(engine, token, name, contents)


def _ends_in_macro(engine: Engine, name: str) -> bool:
    return rf"\end{{{name}}}" in "".join(texts_of(engine.stream.source.pending[::-1]))


def _report_drawing(engine: Engine, token: TexToken, name: str, contents: str) -> None:
    if name in PICTURES and _EQUATION.search(contents):
        engine.omit(token, "picture", f"the equations in this {name} are not read")


def _skip_argument(engine: Engine, pattern: re.Pattern[str]) -> None:
    """Skip a verbatim argument, by `pattern` or, if it has already been scanned, by tokens."""
    scanner = engine.stream.scanner
    if scanner is None or scanner.verbatim(pattern) is None:
        engine.stream.optional()
        opening = engine.stream.take_visible()
        if opening is not None and opening.text == "{":
            engine.stream.group()
        elif opening is not None and len(opening.text) == 1 and opening.text != "}":
            engine.stream.until((opening.text,))
        elif opening is not None:
            engine.stream.push([opening])


def _verb(engine: Engine, token: TexToken) -> None:
    _skip_argument(engine, _VERB if token.text == r"\verb" else _CODE)


def _mintinline(engine: Engine, token: TexToken) -> None:
    engine.stream.optional()
    engine.stream.argument()
    _skip_argument(engine, _CODE)


def _url(engine: Engine, token: TexToken) -> None:
    _skip_argument(engine, _URL)


def _declare_skipped(engine: Engine, token: TexToken) -> None:
    meaning = Alias(r"\relax") if token.text == r"\includecomment" else _SKIPPED
    engine.macros.define(_key(engine.name_argument()), meaning, globally=True)


def _tikz(engine: Engine, token: TexToken) -> None:
    r"""Skip the drawing after \tikz, which is one group or runs up to a semicolon."""
    engine.stream.optional()
    if engine.stream.optional("{", "}") is None:
        engine.stream.until((";",))


EXECUTABLE: dict[str, Handler] = dict.fromkeys(
    commands("excludecomment includecomment excludeversion symkf@verbatim"), _declare_skipped
)
PROSE: dict[str, Handler] = {
    **dict.fromkeys(commands("verb Verb lstinline"), _verb),
    **dict.fromkeys(commands("url href nolinkurl path doi Sexpr"), _url),
    r"\mintinline": _mintinline,
    r"\mint": _mintinline,
    r"\tikz": _tikz,
}
