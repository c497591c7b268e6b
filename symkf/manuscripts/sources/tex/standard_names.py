"""The commands and environments of standard LaTeX that the interpreter treats specially."""

import re
from collections.abc import Iterable

from symkf.manuscripts.sources.tex.macros import Macro, Macros, Meaning
from symkf.manuscripts.sources.tokens import commands


def _with_stars(names: str) -> frozenset[str]:
    return frozenset(name + star for name in names.split() for star in ("", "*"))


DISPLAYS = _with_stars(
    "equation align alignat xalignat xxalignat flalign gather multline eqnarray subeqnarray "
    "displaymath IEEEeqnarray dmath"
)
DISPLAYS_WITH_COLUMNS = _with_stars("alignat xalignat xxalignat IEEEeqnarray")
"""Displays whose first argument describes their columns."""
INNER_ENVIRONMENTS = _with_stars(
    "aligned alignedat gathered split multlined array subarray cases dcases rcases matrix pmatrix "
    "bmatrix Bmatrix vmatrix Vmatrix smallmatrix"
)
"""Environments that stand inside a formula."""
TABLES = _with_stars("tabular tabularx tabulary longtable supertabular deluxetable tblr")
VERBATIM = _with_stars(
    "verbatim Verbatim BVerbatim LVerbatim SaveVerbatim spverbatim lstlisting minted comment alltt "
    "filecontents Sinput Soutput Scode Code CodeInput CodeOutput pycode pyblock sagesilent "
    "sageblock luacode asy gnuplot tcblisting CCSXML Highlighting"
)
PICTURES = _with_stars("tikzpicture pgfpicture pspicture picture circuitikz tikzcd forest")

HEADINGS = commands("part chapter section subsection subsubsection")
_STRUCTURE = commands(
    "chapter section subsection subsubsection paragraph subparagraph begin end item label eqref "
    "pageref cite caption footnote input include usepackage RequirePackage documentclass "
    "maketitle title author thanks abstract appendix tableofcontents bibliography url href verb "
    "ensuremath mbox tag nonumber notag newcommand renewcommand providecommand newenvironment "
    "DeclareMathOperator newtheorem def let left right \\ normalsize footnotesize scriptsize "
    "emph textbf textit textrm boldmath unboldmath "
    "IEEEnonumber IEEEyesnumber IEEEyessubnumber IEEEeqnarraymulticol"
)
_REUSED = commands(
    "part par ref text date rm bf it sf tt cal tiny small large Large LARGE huge Huge"
)
r"""Standard commands that authors do reuse, as \part for \partial. A class only restyles them."""
_FIXED_ENVIRONMENTS = (
    DISPLAYS
    | INNER_ENVIRONMENTS
    | TABLES
    | _with_stars(
        "document math subequations abstract figure table itemize enumerate description verbatim "
        "thebibliography"
    )
)

_STANDARD_MATHEMATICS = commands(
    "mathbf mathrm mathbb mathcal mathsf mathit mathtt mathfrak boldsymbol pmb hat "
    "widehat tilde widetilde bar overline underline vec dot ddot check breve frac dfrac tfrac sqrt "
    "sum prod int partial nabla operatorname big Big bigg Bigg dots ldots cdots to times cdot "
    "det exp log Pr min max overset top"
)
_LOW_LEVEL = commands(
    "halign valign ialign ooalign oalign setbox box copy wd ht dp vbox vtop vcenter vrule hrule "
    "futurelet afterassignment aftergroup advance multiply divide the number romannumeral numexpr "
    "dimexpr mathchar mathcode mathaccent catcode char uppercase lowercase loop meaning scantokens "
    "sbox savebox usebox settowidth tikz Sexpr"
)
_MATHEMATICS = frozenset(["$", r"\[", r"\(", r"\ensuremath", r"\input", r"\include"])
_DISPLAY_NAME = re.compile(rf"\\begin ?\{{(?:{'|'.join(map(re.escape, sorted(DISPLAYS)))})\}}")


def is_fixed(command: str) -> bool:
    """Whether a redefinition of the command is ignored, because it could only change the layout."""
    name = command.removeprefix("\\")
    return command in _STRUCTURE or name.removeprefix("end") in DISPLAYS


def is_standard(command: str) -> bool:
    """Whether LaTeX always defines the command. Only the commands that matter here are listed."""
    return command in _STANDARD_MATHEMATICS or command in _STRUCTURE or command in _REUSED


def is_restyling(command: str, meaning: Meaning, file: str) -> bool:
    """Whether a definition only changes how a standard command looks, as font packages do."""
    if command in _REUSED and file.endswith(".cls"):
        return True
    body = meaning.body if isinstance(meaning, Macro) else (meaning.text,)
    return is_standard(command) and any(
        isinstance(part, str) and is_low_level(part) for part in body
    )


def is_fixed_environment(name: str) -> bool:
    """Whether a redefinition of the environment is ignored."""
    return name in _FIXED_ENVIRONMENTS


def is_low_level(command: str) -> bool:
    """Whether a command computes or builds boxes, so that its output cannot be known here."""
    if len(command) <= 2 or command[0] != "\\":
        return False
    return command in _LOW_LEVEL or "@" in command or ":" in command


def holds_mathematics(texts: Iterable[str], macros: Macros) -> bool:
    """Whether some tokens, or a macro among them, start a formula or include a file."""
    texts = list(texts)
    for name in set(texts):
        if isinstance(macro := macros.meanings.get(name), Macro) and name != r"\ensuremath":
            texts += [part for part in macro.body if isinstance(part, str)]
    return not _MATHEMATICS.isdisjoint(texts) or _DISPLAY_NAME.search("".join(texts)) is not None
