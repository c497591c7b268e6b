r"""Commands that read other files: \input and its variants, \usepackage and \documentclass."""

import re
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

from symkf.base.errors import quote
from symkf.manuscripts.sources.files import FileNotRead
from symkf.manuscripts.sources.tex import math_mode
from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of
from symkf.manuscripts.sources.tex.stream import SourceRole, TokenSource
from symkf.manuscripts.sources.tex.sweave import without_chunks
from symkf.manuscripts.sources.tokens import commands, words

ROOT = r"\symkf@root"
"""An internal command that reads the preamble of a chapter's root file, which it names."""

_BEGIN_DOCUMENT = re.compile(r"^[^%\n]*?\\begin ?\{document\}", re.MULTILINE)
_STANDARD = words(
    "amsmath amssymb amsfonts amsthm amsopn amsbsy amstext mathtools bm url hyperref graphicx "
    "color xcolor natbib cite ifthen etoolbox xparse xspace subfiles import verbatim comment "
    "listings fancyvrb algorithm algorithmic algorithmicx algpseudocode algorithm2e tikz array "
    "caption subfigure subfig cleveref fancyhdr lineno Sweave breqn IEEEtrantools "
    "accents blkarray arydshln"
)
"""Packages that are not read even if a copy lies beside the manuscript. Their commands are
known."""
_DISTRIBUTED = words("glyphtounicode xy xypic epsf amssym amssym.def pdfcolor")
"""Files that come with TeX and that preambles often input. Their absence is not reported."""


@cache
def _built_in_packages() -> dict[str, str]:
    """The text of each file in the folder `packages`, by the package's name."""
    folder = files("symkf.manuscripts.sources.tex") / "packages"
    return {each.name.removesuffix(".sty"): each.read_text("utf-8") for each in folder.iterdir()}


def file_source(
    engine: Engine, path: Path, text: str, role: SourceRole, *folders: Path
) -> TokenSource:
    if path.suffix.lower() in (".rnw", ".snw"):
        text = without_chunks(text)
    return TokenSource(engine.scanner(text, str(path)), role, path.resolve(), folders)


def _isolate(engine: Engine, source: TokenSource) -> None:
    """Close any groups and conditionals that a package leaves open, in case it was misread."""
    letters, groups = engine.stream.extra_letters, engine.macros.depth
    conditionals = len(engine.conditionals)

    def restore() -> None:
        engine.stream.extra_letters = letters
        engine.macros.close_groups(groups)
        del engine.conditionals[conditionals:]

    source.on_close = restore
    engine.stream.extra_letters = "@" if source.role is SourceRole.PACKAGE else ""


def _find(engine: Engine, token: TexToken, names: list[str], *first: Path) -> Path:
    """Find a file in the folders `first`, in the source's folders, or beside the token's file."""
    folders = dict.fromkeys((*first, *engine.stream.source.folders, Path(token.file).parent))
    if not engine.stream.source.folders or not names[0].isprintable():
        raise FileNotRead("missing-file", "there is no such file")
    return engine.project.find(names, folders)


def _read(engine: Engine, path: Path) -> str:
    real = path.resolve()
    if any(source.path == real for source in engine.stream.sources):
        raise FileNotRead("cyclic-file", "it includes itself")
    return engine.project.read(path)


def _tex_names(name: str) -> list[str]:
    """The file names to try. If a .tex file is missing, its knitr source may be there."""
    return [f"{name}.tex", name, f"{name.removesuffix('.tex')}.Rnw"]


def _include(engine: Engine, token: TexToken, name: str, *first: Path) -> None:
    outer = engine.stream.source
    try:
        path = _find(engine, token, _tex_names(name), *first)
        text = _read(engine, path)
    except FileNotRead as error:
        if name.removesuffix(".tex") not in _DISTRIBUTED:
            engine.omit(token, error.code, f"{quote(name)} is not read: {error}")
        return
    own = [path.parent] if token.text.startswith(r"\subfile") else []
    engine.stream.open(file_source(engine, path, text, outer.role, *first, *own, *outer.folders))


def _input(engine: Engine, token: TexToken) -> None:
    stream = engine.stream
    if token.text == r"\includestandalone":
        stream.optional()
    if (braced := stream.optional("{", "}")) is not None:
        name = name_of(engine.expanded(braced))
    else:
        name = ""
        while (part := engine.take_expanded()) is not None and not part.text.isspace():
            if part.text[0] in "\\}":
                stream.push([part])
                break
            name += part.text
    _include(engine, token, name.strip('"'))


def _import(engine: Engine, token: TexToken) -> None:
    engine.stream.skip("*")
    folder, name = engine.name_argument(), engine.name_argument()
    folders = engine.stream.source.folders
    if folders and folder.isprintable():
        base = folders[0] if token.text.startswith(r"\sub") else folders[-1]
        _include(engine, token, name, base / folder)


def _if_file_exists(engine: Engine, token: TexToken) -> None:
    name = engine.name_argument()
    present, absent = engine.stream.argument(), engine.stream.argument()
    try:
        _find(engine, token, _tex_names(name))
    except FileNotRead:
        is_distributed = name.endswith(".sty")
        engine.read_again(token, present if is_distributed else absent)
        return
    if token.text == r"\InputIfFileExists":
        present += token.derived([r"\input", "{", name, "}"])
    engine.read_again(token, present)


def _endinput(engine: Engine, token: TexToken) -> None:
    if (
        scanner := engine.stream.source.scanner
    ) is not None and not math_mode.is_in_embedded_formula(engine):
        scanner.stop_after_line()


def built_in_package(engine: Engine, name: str) -> TokenSource:
    source = TokenSource(
        engine.scanner(_built_in_packages()[name], f"{name}.sty"), SourceRole.PACKAGE
    )
    _isolate(engine, source)
    return source


def _load(engine: Engine, token: TexToken, name: str, suffix: str, options: list[str]) -> None:
    """Load a package or a class once: from the project if it is there, or else the built-in one."""
    if name + suffix in engine.loaded:
        return
    engine.loaded.add(name + suffix)
    is_new = name not in engine.macros.packages
    engine.macros.packages.add(name)
    try:
        if name in _STANDARD:
            raise FileNotRead("missing-file", "")
        path = _find(engine, token, [name + suffix])
        text = _read(engine, path)
    except FileNotRead as error:
        if name in _built_in_packages() and is_new:
            engine.stream.open(built_in_package(engine, name))
        elif error.code != "missing-file" or "/" in name:  # Otherwise it comes with TeX.
            engine.omit(token, error.code, f"{quote(name + suffix)} is not read: {error}")
        return
    source = file_source(engine, path, text, SourceRole.PACKAGE, *engine.stream.source.folders)
    source.options = tuple(options)
    _isolate(engine, source)
    engine.stream.open(source)


def _listed(engine: Engine, tokens: list[TexToken] | None) -> list[str]:
    """The names in a list with commas."""
    names = name_of(engine.expanded(tokens or [])).split(",")
    return [name.strip() for name in names if name.strip()]


def _usepackage(engine: Engine, token: TexToken, *, suffix: str) -> None:
    options = _listed(engine, engine.stream.optional())
    names = _listed(engine, engine.stream.argument())
    if len(names) == 1:
        _load(engine, token, names[0], suffix, options)
        return
    # Push one command for each package, so that each is read to its end before the next starts.
    for name in reversed(names):
        engine.stream.push(token.derived([token.text, "[", ",".join(options) or ",", "]", name]))


def _documentclass(engine: Engine, token: TexToken) -> None:
    options, name = _listed(engine, engine.stream.optional()), engine.name_argument()
    source = engine.stream.source
    if engine.has_class and source.role is SourceRole.TEXT and not engine.stream.is_in_main_file:
        _skip_preamble(engine, token)
        return
    engine.has_class = True
    if name == "subfiles" and options:
        _read_root(engine, token, options[0])
    else:
        _load(engine, token, name, ".cls", options)


def _skip_preamble(engine: Engine, token: TexToken) -> None:
    """Skip the preamble of an included document, which uses that of the including one."""
    source = engine.stream.source
    source.is_document = True
    source.pending.clear()
    if source.scanner is not None and source.scanner.verbatim_through(_BEGIN_DOCUMENT) is None:
        message = r"an included document has no \begin{document}, and is not read"
        engine.omit(token, "unclosed-environment", message)


def _read_root(engine: Engine, token: TexToken, name: str) -> None:
    """Read the preamble of the root file, of which the current file is a chapter."""
    chapter = engine.stream.source
    try:
        path = _find(engine, token, _tex_names(name))
        if path.resolve() == chapter.path:
            return
        chapter.folders = (*chapter.folders, path.parent)
        if path.resolve() in engine.macros.roots:
            return
        text = _read(engine, path)
    except FileNotRead as error:
        engine.omit(token, error.code, f"the root file {quote(name)} is not read: {error}")
        return
    engine.macros.roots.add(path.resolve())
    source = file_source(engine, path, text, SourceRole.PREAMBLE, path.parent)
    source.is_document = True
    _isolate(engine, source)
    engine.stream.open(source)


def _root(engine: Engine, token: TexToken) -> None:
    _read_root(engine, token, engine.name_argument())


def _declare_option(engine: Engine, token: TexToken) -> None:
    r"""Run an option's code at once if the option was given. LaTeX waits for \ProcessOptions."""
    name = "*" if engine.stream.skip("*") else engine.name_argument()
    code = engine.stream.argument()
    if name in engine.stream.source.options:
        engine.read_again(token, code)


def _at_begin_document(engine: Engine, token: TexToken) -> None:
    source, code = engine.stream.source, engine.stream.argument()
    hook = TokenSource(
        None, source.role, folders=source.folders, pending=code[::-1], is_document=True
    )
    engine.at_begin_document.append(hook)


EXECUTABLE: dict[str, Handler] = {
    **dict.fromkeys(
        commands("input include subfile subfileinclude includestandalone SweaveInput @input"),
        _input,
    ),
    **dict.fromkeys(
        commands("import subimport inputfrom subinputfrom includefrom subincludefrom"), _import
    ),
    **dict.fromkeys(commands("IfFileExists InputIfFileExists"), _if_file_exists),
    **dict.fromkeys(
        commands("usepackage RequirePackage RequirePackageWithOptions require"),
        partial(_usepackage, suffix=".sty"),
    ),
    **dict.fromkeys(
        commands("LoadClass LoadClassWithOptions"), partial(_usepackage, suffix=".cls")
    ),
    **dict.fromkeys(commands("documentclass documentstyle"), _documentclass),
    ROOT: _root,
    r"\endinput": _endinput,
    r"\DeclareOption": _declare_option,
    r"\AtBeginDocument": _at_begin_document,
}
