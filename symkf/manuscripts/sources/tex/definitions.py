r"""The commands that define macros and environments, such as \def and \newcommand."""

from collections.abc import Sequence
from functools import partial

from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.macros import Alias, Macro, Meaning
from symkf.manuscripts.sources.tex.parameters import (
    Body,
    Bracketed,
    Mandatory,
    Parameter,
    Prefix,
    Unexpandable,
    def_parameters,
    xparse_parameters,
)
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of, texts_of
from symkf.manuscripts.sources.tex.standard_names import (
    is_fixed,
    is_fixed_environment,
    is_restyling,
)
from symkf.manuscripts.sources.tex.stream import Runaway
from symkf.manuscripts.sources.tokens import commands

_UNKNOWABLE = Macro((), (Prefix(("a token that no text holds",)),))
"""Stands in for a macro whose definition is not understood. Every call of it fails."""


def _body(texts: Sequence[str]) -> tuple[str | int, ...]:
    """A definition's tokens as a `Macro.body`: #1 becomes the index 0, and ## becomes #."""
    body: list[str | int] = []
    rest = iter(texts)
    for text in rest:
        following = next(rest, "#") if text == "#" else None
        if following is None or following == "#":
            body.append(text)
        elif len(following) == 1 and following in "123456789":
            body.append(int(following) - 1)
        else:
            body += [text, following]
    return tuple(body)


def _define(engine: Engine, name: str, meaning: Meaning, *, globally: bool = False) -> None:
    """Define a command, unless the definition only restyles a standard one."""
    globally = globally or engine.is_global
    engine.is_global = False
    file = str(engine.stream.source.path)
    is_ignored = engine.macros.is_ready and (is_fixed(name) or is_restyling(name, meaning, file))
    if name.startswith("\\") and not is_ignored:
        engine.macros.define(name, meaning, globally=globally)


def _command_name(engine: Engine) -> str:
    r"""Read the name of the command that is being defined, which \csname may spell."""
    tokens = engine.stream.argument()
    return name_of(engine.expanded(tokens) if name_of(tokens[:1]) == r"\csname" else tokens)


def _def(engine: Engine, token: TexToken, *, globally: bool, expands: bool) -> None:
    name = engine.stream.take_visible()
    parameters = def_parameters(texts_of(engine.stream.until(("{",))))
    body = engine.stream.group()
    try:
        macro = Macro(_body(texts_of(engine.expanded(body) if expands else body)), parameters)
    except (Unexpandable, Runaway):
        macro = _UNKNOWABLE
    _define(engine, name.text if name else "", macro, globally=globally)


def _global(engine: Engine, token: TexToken) -> None:
    if following := engine.take_expanded():
        engine.stream.push([following])
        engine.is_global = following.text in commands("def edef let long protected")


def _let(engine: Engine, token: TexToken) -> None:
    name = engine.stream.take_visible()
    engine.stream.skip("=")
    original = engine.stream.take_visible()
    if name is None or original is None:
        return
    meaning = engine.macros.meanings.get(original.text, Alias(original.text))
    # If a file with \let\old\hat \def\hat{\old...} were obeyed twice, \old would call itself.
    would_loop = isinstance(meaning, Macro) and name.text in meaning.body and not token.origin
    if not (would_loop and name.text in engine.macros.meanings):
        _define(engine, name.text, meaning)


def _newif(engine: Engine, token: TexToken) -> None:
    name = _command_name(engine)
    _define(engine, name, Alias(r"\iffalse"))
    for value in ("true", "false"):
        _define(engine, rf"\{name[3:]}{value}", Macro((r"\let", name, rf"\if{value}")))


def _latex_parameters(engine: Engine) -> tuple[Parameter, ...]:
    r"""Read the parameters of \newcommand, which are written as in [2][default]."""
    count = name_of(engine.stream.optional() or [])
    default = engine.stream.optional()
    if count not in set("123456789"):
        return ()
    parameters: list[Parameter] = [Mandatory()] * int(count)
    if default is not None:
        parameters[0] = Bracketed(texts_of(default))
    return tuple(parameters)


def _newcommand(engine: Engine, token: TexToken) -> None:
    engine.stream.skip("*")
    name, parameters = _command_name(engine), _latex_parameters(engine)
    body = _body(texts_of(engine.stream.argument()))
    is_robust = "robust" in token.text.lower() or any(isinstance(p, Bracketed) for p in parameters)
    if not (token.text.startswith(r"\provide") and engine.is_defined(name)):
        _define(engine, name, Macro(body, parameters, is_robust))


def _document_command(engine: Engine, token: TexToken) -> None:
    name, signature = _command_name(engine), engine.stream.argument()
    body = _body(texts_of(engine.stream.argument()))
    try:
        macro = Macro(body, xparse_parameters(signature), is_robust="Expandable" not in token.text)
    except Unexpandable:
        macro = _UNKNOWABLE
    if not (token.text.startswith(r"\Provide") and engine.is_defined(name)):
        _define(engine, name, macro)


def _define_environment(engine: Engine, name: str, opening: Macro, closing: Macro) -> None:
    if not is_fixed_environment(name):
        _define(engine, rf"\{name}", opening)
        _define(engine, rf"\end{name}", closing)


def _newenvironment(engine: Engine, token: TexToken) -> None:
    engine.stream.skip("*")
    name, parameters = engine.name_argument(), _latex_parameters(engine)
    opening, closing = (_body(texts_of(engine.stream.argument())) for _ in range(2))
    _define_environment(engine, name, Macro(opening, parameters), Macro(closing))


def _document_environment(engine: Engine, token: TexToken) -> None:
    r"""Handle xparse's \NewDocumentEnvironment.

    The closing code may use the arguments too, so it is defined each time the opening code runs.
    """
    name, signature = engine.name_argument(), engine.stream.argument()
    opening, closing = (_body(texts_of(engine.stream.argument())) for _ in range(2))
    try:
        parameters = xparse_parameters(signature, name)
    except Unexpandable:
        return
    body = (r"\def", rf"\end{name}", "{", *closing, "}", *opening)
    _define_environment(engine, name, Macro(body, parameters), Macro(()))


def _environ(engine: Engine, token: TexToken) -> None:
    r"""Handle \NewEnviron, whose code gets the environment's contents as \BODY."""
    name, parameters = engine.name_argument(), _latex_parameters(engine)
    code = _body(texts_of(engine.stream.argument()))
    body = tuple(len(parameters) if part == r"\BODY" else part for part in code)
    closing = _body(texts_of(engine.stream.optional() or []))
    _define_environment(engine, name, Macro(body, (*parameters, Body(name))), Macro(closing))


def _xparse_names(kind: str) -> list[str]:
    return [rf"\{verb}{kind}" for verb in ("New", "Renew", "Provide", "Declare")]


EXECUTABLE: dict[str, Handler] = {
    r"\def": partial(_def, globally=False, expands=False),
    r"\gdef": partial(_def, globally=True, expands=False),
    r"\edef": partial(_def, globally=False, expands=True),
    r"\xdef": partial(_def, globally=True, expands=True),
    r"\global": _global,
    r"\let": _let,
    r"\newif": _newif,
    **dict.fromkeys(
        commands(
            "newcommand renewcommand providecommand DeclareRobustCommand "
            "newrobustcmd renewrobustcmd providerobustcmd"
        ),
        _newcommand,
    ),
    **dict.fromkeys(_xparse_names("DocumentCommand"), _document_command),
    **dict.fromkeys(_xparse_names("ExpandableDocumentCommand"), _document_command),
    **dict.fromkeys(_xparse_names("DocumentEnvironment"), _document_environment),
    **dict.fromkeys(commands("newenvironment renewenvironment"), _newenvironment),
    **dict.fromkeys(commands("NewEnviron RenewEnviron"), _environ),
}
