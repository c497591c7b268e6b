r"""Commands in the prose between formulas, such as \section, \cite and \item."""

from functools import partial

from symkf.manuscripts.sources.collector import REFERENCE
from symkf.manuscripts.sources.tex import math_mode
from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.environments import IN_TABLE
from symkf.manuscripts.sources.tex.scanner import TexToken
from symkf.manuscripts.sources.tex.standard_names import HEADINGS
from symkf.manuscripts.sources.tokens import PARAGRAPH, commands

_REPLACED = (
    # The commands, how many of their braced arguments are dropped, and the text that replaces them.
    ("ref eqref cref Cref autoref pageref vref nameref subref labelcref", 1, REFERENCE),
    ("crefrange Crefrange", 2, REFERENCE),
    ("cite citep citet citealp citealt citeauthor citeyear parencite textcite autocite", 1, ""),
    ("label index nocite color textcolor colorbox hypertarget hyperlink cline cmidrule", 1, ""),
    ("includegraphics vspace hspace bibliography bibliographystyle pagestyle", 1, " "),
    ("thispagestyle lstinputlisting verbatiminput bibitem parbox includepdf", 1, " "),
    ("setlength addtolength setcounter addtocounter multicolumn multirow rule markboth", 2, " "),
    ("addcontentsline definecolor", 3, " "),
    ("emph textbf textit textrm textsf texttt textsc textsl underline mbox text hyperref", 0, ""),
    ("' ` ^ \" ~ = . - / @", 0, ""),
    ("If IF ElsIf ELSIF While WHILE eIf uIf", 0, " if "),
    ("State STATE Statex caption paragraph subparagraph", 0, PARAGRAPH),
    ("ldots dots", 0, "…"),
)


def _replace(arguments: int, text: str, engine: Engine, token: TexToken) -> None:
    stream = engine.stream
    if arguments:
        stream.skip("*")
    for _ in range(arguments):
        while stream.optional() is not None:
            pass
        stream.argument()
    engine.collector.prose(text)


def _heading(engine: Engine, token: TexToken) -> None:
    if math_mode.is_in_embedded_formula(engine):
        engine.write(token)
    elif engine.is_printing:
        math_mode.abandon_formula(engine)
        engine.stream.skip("*")
        engine.stream.optional()
        title = engine.stream.argument()
        engine.collector.heading()
        engine.read_again(token, [*token.derived("{"), *title, *token.derived(["}", PARAGRAPH])])


def _item(engine: Engine, token: TexToken) -> None:
    engine.collector.prose(PARAGRAPH)
    if label := engine.stream.optional():
        engine.read_again(token, [*label, *token.derived(" ")])


def _line_break(engine: Engine, token: TexToken) -> None:
    r"""Handle \\. In a table it separates rows, which then count as separate paragraphs."""
    if engine.stream.peek() == "*":
        engine.stream.take()
    if engine.stream.peek() == "[":
        engine.stream.optional()
    engine.collector.prose(PARAGRAPH if IN_TABLE in engine.macros.meanings else " ")


EXECUTABLE: dict[str, Handler] = dict.fromkeys(HEADINGS, _heading)
PROSE: dict[str, Handler] = {
    **{
        command: partial(_replace, arguments, text)
        for names, arguments, text in _REPLACED
        for command in commands(names)
    },
    **{rf"\{sign}": partial(_replace, 0, sign) for sign in "%$#_{}"},
    r"\&": partial(_replace, 0, "and"),
    "&": partial(_replace, 0, " & "),
    "~": partial(_replace, 0, " "),
    r"\item": _item,
    "\\\\": _line_break,
}
