"""Finding the live mathematics of a manuscript, in each format."""

import json
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symkf.base.errors import InputError
from symkf.manuscripts.sources import Macros, files, read_document, read_text
from symkf.manuscripts.sources.tex import root_file
from symkf.manuscripts.sources.tokens import spelled, tokenised, words


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Write a manuscript and the files beside it, and read it."""
    monkeypatch.chdir(tmp_path)

    def run(text, name="main.tex", beside=None, macros=None):
        for each, content in {name: text, **(beside or {})}.items():
            Path(each).parent.mkdir(parents=True, exist_ok=True)
            Path(each).write_text(content, encoding="utf-8")
        return read_document(Path(name), macros or Macros())

    return run


def formulas(document):
    return [spelled(t for t in passage.tokens if t.text != " ") for passage in document.passages]


def placed(document):
    lines = [passage.tokens[0].line for passage in document.passages]
    return list(zip(lines, formulas(document), strict=True))


def codes(document):
    return [(omission.line, omission.code) for omission in document.omissions]


MACROS = [
    (r"\newcommand{\f}[2][n]{#1+#2} $\f{a} \f[m]b$", "n+am+b"),
    (r"\newcommand*\f{a} \providecommand{\f}{b} \providecommand{\g}{c} $\f\g$", "ac"),
    (r"\def\f(#1,#2){#2-#1} $\f(a,{b,c})$", "b,c-a"),
    (r"\def\f#1#{#1+} $\f ab{c}$", "ab+{c}"),
    (r"\def\f#1{\def\g##1{#1##1}} \f a $\g b$", "ab"),
    (r"\def\a{x} \edef\b{\a\noexpand\a} \def\a{y} $\b$", "xy"),
    (r"\def\a{x} {\def\a{y}} $\a$", "x"),
    (r"\def\a{x} {\gdef\a{y}} {{\global\let\b\a}} $\a\b$", "yy"),
    (r"\def\a{x} \begin{proof}\def\a{y}\end{proof} $\def\a{z}$ $\a$", "x"),
    (r"\expandafter\def\csname v1\endcsname{y} $\csname v1\endcsname$", "y"),
    (r"\def\v#1{\expandafter\newcommand\csname b#1\endcsname{\bm #1}} \v A $\bA$", r"\bm A"),
    (
        r"\def\do#1{\ifx\do#1\else\expandafter\def\csname c#1\endcsname{#1}\expandafter\do\fi}"
        r"\do ABC\do $\cA\cC$",
        "AC",
    ),
    (r"\let\old\hat \renewcommand{\hat}[1]{\old{\mathbf{#1}}} $\hat x$", r"\hat{\mathbf{x}}"),
    (r"\makeatletter\def\n{\@ifstar\n@s\n@p}\def\n@s{s}\def\n@p{p}\makeatother $\n*\n$", "sp"),
    (r"\catcode`\@=11 \def\n{\@ifnextchar[{a}{b}} \catcode`\@=12 $\n[\n($", "a[b("),
    (r"\DeclareMathOperator*{\tr}{tr} $\tr A$", r"\operatorname{tr}A"),
    (r"\DeclarePairedDelimiter\abs{|}{|} $\abs*{a}\abs[\big]b$", r"\left|a\right|\left|b\right|"),
    (r"\DeclarePairedDelimiterX\ip[2]{(}{)}{#1,#2} $\ip*{a}{b}$", r"\left(a,b\right)"),
    (
        r"\NewDocumentCommand\f{s o O{d} m}{\IfBooleanT{#1}{s}\IfNoValueTF{#2}{n}{#2}#3#4}"
        r"$\f{a}, \f*[b[1]][c]e$",
        "nda,sb[1]ce",
    ),
    (r"\NewDocumentCommand\f{d() g}{\IfValueT{#1}{#1}\IfValueT{#2}{#2}} $\f(a(b))\f{c}$", "a(b)c"),
    (r"\NewDocumentCommand\f{E{^_}{{1}{2}}}{#1#2} $\f_a,\f$", "1a,12"),
    (r"\newcommand\f[1][]{\ifthenelse{\equal{#1}{}}{a}{#1}} $\f\f[b]$", "ab"),
    (r"\def\f#1{\ifx\relax#1\relax a\else b\fi} $\f{}\f\alpha$", "ab"),
    (r"\def\f#1{\if\relax\detokenize{#1}\relax a\else b\fi} $\f{}\f\alpha$", "ab"),
    (r"\def\f#1{\ifcase#1 a\or b\else c\fi\ifnum#1>1 d\fi} $\f0\f1\f7$", "abcd"),
    (r"\def\f{\ifmmode a\else$b$\fi} $\f\mbox{\f}$", "a{b}"),
    (r"\def\T{\ensuremath{\mathrm T}} $A^\T$", r"A^{\mathrm T}"),
    (r"\def\A{\mbox{$\mathbf A$}} $\A\text{$b$}$", r"{\mathbf A}{b}"),
    (r"$a \text{if $x>0$}$", r"a\text{if}x>0"),
    (r"$\unknown{x} \frac{a}{b} \label{c}$", r"\unknown{x}\frac{a}{b}\label{c}"),
    (r"\ifoot[a]{b} $\ifft x$", r"\ifft x"),
    (
        r"\def\part{\partial} \def\tt{t} \def\left{\mathopen\old} $\part\tt\left($",
        r"\partial t\left(",
    ),
    (r"$\Tr A$", r"\Tr A"),
    (r"\usepackage{physics} $\Tr A \norm{x}$", r"\operatorname{Tr}A\left\|x\right\|"),
    (r"\usepackage{physics} $\pdv[2]{f}{x}$", r"\frac{\partial^{2}f}{\partial x^{2}}"),
    (r"\usepackage{physics} $\dv{x}$", r"\frac{\mathrm{d}}{\mathrm{d}x}"),
    (r"\usepackage{commath} $\pd{f}{x}$", r"\frac{\partial f}{\partial x}"),
    (r"\def\({\left(} \def\){\right)} $\(a\)$", r"\left(a\right)"),
    (r"\AtBeginDocument{\def\a{y}} \def\a{x} \begin{document} $\a$", "y"),
    (r"\def\a{x} {\def\a{y}\gdef\a{z}\def\a{w}} $\a$", "z"),
    (r"\providecommand\vec{a} \makeatletter\let\hat\my@hat $\vec\hat$", r"\vec\hat"),
    (r"\foreach\x in {A,...,D}{\csxdef{b\x}{\noexpand\bm\x}} $\bA\bD$", r"\bm A\bm D"),
    (r"\makeatletter\@tfor\x:=AB\do{\csedef{b\x}{\x}}\@for\x:=C,D\do{\let\y\x} $\bB\y$", "BD"),
    (r"\def\do#1{\csdef{b#1}{#1}} \docsvlist{A, B} $\bB$", "B"),
    (r"\def\a{\b} \def\b{x\a} $1+\a=2$", r"1+\unexpandable:a=2"),
    (r"\def\a#1{#1#1} $\a\a=2$", r"\unexpandable:a=2"),
    (r"\def\a#1{{\a{#1#1}}} $\a x=2$", r"\unexpandable:a=2"),
    (r"\def\a#1{x\ooalign{#1}} $\a b=2$", r"\unexpandable:a=2"),
    (r"\def\a{\ifdim\hsize>1pt x\else y\fi} $\a=2$", r"\unexpandable:a=2"),
    (r"\def\a{\a} \def\both#1{$#1$} \both{x\a y}", r"x\unexpandable:ay"),
]


@pytest.mark.parametrize(("text", "expected"), MACROS)
def test_macros(read, text, expected):
    document = read(text)
    assert (formulas(document), codes(document)) == ([expected], [])


def test_macros_that_multiply_cost_only_themselves(read):
    tower = "".join("\\def\\" + a + "{" + ("\\" + b) * 9 + "}" for a, b in pairwise("abcdefghij"))
    assert formulas(read(tower + "$\\a = 1$ " * 3 + "$y$")) == [r"\unexpandable:a=1"] * 3 + ["y"]


LIVE = [
    r"\iffalse \ifx ab \fi $dead$ \else $x$ \fi",
    r"\iftrue $x$ \else \iftrue $dead$ \fi \fi",
    r"\iffalse $a \iff b$ \newif\ifnew \ifpdf\fi \fi $x$",
    r"\newif\ifdraft \ifdraft $dead$ \fi \drafttrue \ifdraft $x$ \fi",
    r"\def\a{} \ifdefined\a $x$ \else $dead$ \fi",
    r"\unless\iftrue $dead$ \else $x$ \fi",
    r"\newtoggle{a} \toggletrue{a} \iftoggle{a}{$x$}{$dead$}",
    r"\newboolean{a} \ifthenelse{\boolean{a} \or 1>2}{$dead$}{$x$}",
    r"\newcommand\hide[1]{} \hide{$dead$} $x$",
    "% $dead$\n\\% $x$",
    r"\verb|$dead$%| \lstinline[a]{$dead} \mintinline{c}|$| $x$",
    r"\url{a%20b$} \href{a%b#c}{$x$}",
    r"\begin{verbatim} $dead$ % \end{verbatim} $x$",
    r"\begin{minted}{r} a$b \end{minted} \begin{comment} $dead$ \end{comment} $x$",
    r"\lstnewenvironment{code}{}{} \begin{code} $dead$ \end{code} $x$",
    r"\excludecomment{answer} \begin{answer} $dead$ \end{answer} $x$",
    r"\newenvironment{hide}{\comment}{\endcomment} \begin{hide} $dead$ \end{hide} $x$",
    r"\NewEnviron{hide}{} \begin{hide} $dead$ \end{hide} $x$",
    r"\begin{tikzpicture} \draw ($(a)+(b)$); \end{tikzpicture} \tikz \draw ($(a)$); $x$",
    r"\def\box#1{#1} \box{\begin{tikzpicture} \draw ($(a)$); \end{tikzpicture} $x$}",
    r"\def\dot{\begin{tikzpicture} \draw ($(a)$); \end{tikzpicture}} \dot $x$",
    r"\newcolumntype{C}{>{$}c<{$}} $x$",
    r"\begin{document} $x$ \end{document} $dead$",
    "\\endinput $x$\n$dead$",
]


@pytest.mark.parametrize("text", LIVE)
def test_only_live_mathematics_is_found(read, text):
    document = read(text)
    assert (formulas(document), codes(document)) == (["x"], [])


@pytest.mark.parametrize(
    ("text", "environment"),
    [
        (r"\(x\)", ""),
        (r"\ensuremath{x}", ""),
        (r"\begin{math}x\end{math}", ""),
        ("$$x$$", "display"),
        (r"\[x\]", "display"),
        (r"\begin{alignat*}{2}x\end{alignat*}", "alignat*"),
        (r"\begin{empheq}[box=\fbox]{align}x\end{empheq}", "align"),
        (r"\def\be{\begin{equation}} \def\ee{\end{equation}} \be x \ee", "equation"),
        (r"\newenvironment{e}{\begin{gather}}{\end{gather}} \begin{e}x\end{e}", "gather"),
        (r"\newenvironment{e}{\align}{\endalign} \begin{e}x\end{e}", "align"),
        (r"\NewDocumentEnvironment{e}{m}{\[}{#1\]} \begin{e}{x}\end{e}", "display"),
        (r"\NewDocumentEnvironment{e}{b}{\[#1\]}{} \begin{e}x\end{e}", "display"),
        (r"\NewEnviron{e}{\begin{align}\BODY\end{align}} \begin{e}x\end{e}", "align"),
        (r"\def\equation{$$\refstepcounter{a}} \begin{equation}x\end{equation}", "equation"),
    ],
)
def test_ways_into_mathematics(read, text, environment):
    document = read(text + " $y$")
    assert (formulas(document), codes(document)) == (["x", "y"], [])
    assert document.passages[0].environment == environment


def test_inner_environments_stay_as_tokens(read):
    inner = r"\begin{bmatrix}a&b\\c&d\end{bmatrix}"
    (passage,) = read(rf"\newenvironment{{m}}{{}}{{}} \[\begin{{m}}{inner}\end{{m}}\]").passages
    assert [token.text for token in passage.tokens] == [token.text for token in tokenised(inner)]


def test_boldmath_ends_with_its_group(read):
    document = read(r"{\boldmath $a$} $b\mbox{\boldmath$c$}d$")
    tokens = [token for passage in document.passages for token in passage.tokens]
    assert [token.text for token in tokens if token.bold and token.text.isalpha()] == ["a", "c"]


def test_a_token_stands_where_its_macro_was_called(read):
    (passage,) = read(
        "\\def\\f#1{a#1}\n\n\\[\\f{%\nb}\\\n\\input{c}\\]", beside={"c.tex": "c"}
    ).passages
    places = [token[:3] for token in passage.tokens if token.text.isalpha()]
    assert places == [("a", "main.tex", 3), ("b", "main.tex", 4), ("c", "c.tex", 1)]


def test_prose_and_sections(read):
    first, second, third = read(
        "\\documentclass{article}\\def\\s{symmetric}\\pagestyle{empty}\\begin{document}"
        "Let $P$ be \\emph{not} \\s, by~(\\ref{a})\\label{b}.\n\n"
        "\\section*{Next}\\begin{tabular}{ll} $Q$ & noise \\\\ $R$\\end{tabular}"
    ).passages
    assert first.before == "Let "
    assert first.after == second.before == " be not symmetric, by (ref).\n\nNext\n\n"
    assert second.after == " & noise\n\n"
    assert (first.section, second.section, third.section) == (0, 1, 1)


@pytest.mark.parametrize(
    ("name", "text", "found", "omitted"),
    [
        ("a.tex", "$a\n\n$x$", ["x"], (1, "unclosed-math")),
        ("a.tex", "\\begin{align}a\n\\section{B} $x$", ["x"], (1, "unclosed-math")),
        ("a.tex", "$x$\n\\[a", ["x"], (2, "unclosed-math")),
        ("a.tex", "\\code{$} $x$", ["x"], (1, "unclosed-math")),
        ("a.tex", "\\def\\f#1{}\n\\f{a $x$", ["x"], (2, "unclosed-argument")),
        ("a.tex", "$x$\n\\begin{verbatim} $a$", ["x"], (2, "unclosed-environment")),
        ("a.tex", "$x$\n\\iffalse $a$", ["x"], (2, "unclosed-conditional")),
        ("a.tex", "\\iftrue $x$", ["x"], (1, "unclosed-conditional")),
        (
            "a.tex",
            "\\ifarxiv $a$ \\else $x$ \\fi \\ifarxiv a\\fi",
            ["x"],
            (1, "undecided-conditional"),
        ),
        ("a.tex", "\\def\\a#1{\\a{#1}}\n\\a{$a$} $x$", ["x"], (2, "unexpandable-macro")),
        ("a.tex", "\\begin{tikzpicture}{$a=b$}\\end{tikzpicture}", [], (1, "picture")),
        ("a.tex", "\\begin{tabular}{>{$}c<{$}} a \\end{tabular}", [], (1, "math-columns")),
        ("a.tex", "\\input{absent} $x$", ["x"], (1, "missing-file")),
        ("a.tex", "\\input{a} $x$", ["x"], (1, "cyclic-file")),
        ("a.Rnw", "$x$\n<<>>=\n$a$", ["x"], (2, "unclosed-environment")),
        ("a.md", "$$ a = b\n\n$x$", ["x"], (1, "unclosed-math")),
        ("a.md", "$x$\n\n<!-- $a$", ["x"], (3, "unclosed-comment")),
        ("a.md", "$x$\n\n```\n$a$\n", ["x"], (3, "unclosed-fence")),
        ("a.md", "```{include} a.md\n```", [], (1, "cyclic-file")),
        ("a.rst", "== ==\n:math:`a` b\n== ==\n", [], (2, "invalid-markup")),
        ("a.html", "\\(x\\)\n<pre>\\(a\\)", ["x"], (2, "unclosed-environment")),
        ("a.dox", "\\f$x\\f$\n@code \\f$a\\f$", ["x"], (2, "unclosed-fence")),
    ],
)
def test_nothing_is_skipped_in_silence(read, name, text, found, omitted):
    document = read(text, name)
    assert (formulas(document), codes(document)) == (found, [omitted])


def test_included_files(read):
    document = read(
        r"\documentclass[short]{own}\usepackage{amsmath,one,two}\begin{document}"
        r"\input a \subfile{part/b}\import{part/}{c}$\one\two\own$\end{document}",
        beside={
            "own.cls": r"\def\own{l}\DeclareOption{short}{\def\own{s}}\def\section{\@startsection}",
            "one.sty": r"\RequirePackage{zero}\def\one{\zero@}$dead$",
            "zero.sty": r"\def\zero@{1}",
            "two.sty": r"\let\two\one",
            "a.tex": "$a$",
            "part/b.tex": "\\documentclass[../main]{subfiles}$dead$\n"
            "\\begin{document}$b$\\end{document}$c$",
            "part/c.tex": r"\subimport{deep/}{d}",
            "part/deep/d.tex": r"\input{e}",
            "part/deep/e.tex": "$e$",
        },
    )
    assert (formulas(document), codes(document)) == (["a", "b", "e", "11s"], [])
    assert document.passages[2].tokens[0].file == str(Path("part/deep/e.tex"))
    assert (document.files[0], len(document.files)) == (Path("main.tex"), 10)


@pytest.mark.parametrize(
    "head", ["% !TeX root = ../main.tex\n", r"\documentclass[../main]{subfiles}\begin{document}"]
)
def test_a_chapter_gets_the_macros_of_its_root(read, head):
    beside = {
        ".git": "",
        "main.tex": r"\documentclass{book}\input{macros}\title{$t$}\begin{document}\def\a{z}$m$",
        "macros.tex": r"\def\a{x}",
        "chapters/table.tex": "$y$",
    }
    document = read(head + r"$\a$ \input{chapters/table}", "chapters/one.tex", beside)
    assert (formulas(document), codes(document)) == (["x", "y"], [])


def book(body, value="x"):
    return rf"\documentclass{{book}}\def\a{{{value}}}\begin{{document}}$m$ {body} \end{{document}}"


ONE = r"\input{parts/one}"
UNNAMED_ROOTS = [
    ({"main.tex": book(ONE)}, "x"),
    ({"main.tex": book(r"\include{./parts/one.tex}")}, "x"),
    ({"main.tex": book(r"\input parts/one")}, "x"),
    ({"main.tex": book(r"\import{parts/}{one}")}, "x"),
    ({"main.tex": book(r"\input{parts/all}"), "parts/all.tex": ONE}, "x"),
    ({"main.tex": book(ONE), "other.tex": book(r"\input{one}", "y")}, "x"),
    ({"main.tex": book(ONE), "parts/near.tex": book(r"\input{one}", "y")}, "y"),
    ({"main.tex": book(ONE), "a.tex": "\0", "b.tex/c": "", "d.tex": book(r"\input{d}")}, "x"),
    ({"main.tex": book(ONE), "other.tex": r"\title{A}\setcounter{page}{2}" + book(ONE)}, "x"),
    ({"main.tex": book(ONE), "other.tex": book(ONE, "y")}, r"\a"),
    ({"main.tex": book(f"% {ONE}\n")}, r"\a"),
    ({"main.tex": book("") + ONE}, r"\a"),
    ({"main.tex": ONE + book("")}, r"\a"),
    ({"main.tex": r"\def\a{x}" + ONE}, r"\a"),
    ({"main.tex": book(ONE), "parts/.git": ""}, r"\a"),
]


@pytest.mark.parametrize(("beside", "expected"), UNNAMED_ROOTS)
def test_a_chapter_finds_the_root_that_includes_it(read, beside, expected):
    document = read(r"$\a$", "parts/one.tex", {".git": "", **beside})
    assert (formulas(document), codes(document)) == ([expected], [])
    assert len(document.files) == (1 if expected == r"\a" else 2)


@pytest.mark.parametrize(("folder", "expected"), [("a/b/c", "x"), ("a/b/c/d", r"\a")])
def test_a_root_is_sought_three_folders_up(read, folder, expected):
    beside = {".git": "", "main.tex": book(rf"\input{{{folder}/one}}")}
    assert formulas(read(r"$\a$", f"{folder}/one.tex", beside)) == [expected]


@pytest.mark.parametrize("head", ["% !TEX root = named\n", r"\documentclass{book}\def\a{y}"])
def test_no_root_is_sought_for_a_file_with_a_preamble(read, head):
    beside = {"main.tex": book(r"\input{one}"), "named.tex": book("", "y")}
    assert formulas(read(head + r"\begin{document}$\a$", "one.tex", beside)) == ["y"]


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_BYTES", "MAX_TOTAL_BYTES"])
def test_the_search_for_a_root_is_bounded(read, monkeypatch, limit):
    monkeypatch.setattr(root_file, limit, 1)
    beside = {"a.tex": "", "main.tex": book(r"\input{one}")}
    assert formulas(read(r"$\a$", "one.tex", beside)) == [r"\a"]


def test_a_bookdown_chapter_gets_the_macros_of_its_book(read):
    beside = {"_output.yml": "pdf:\n  includes:\n    in_header: h.tex", "h.tex": r"\def\a{x}"}
    assert placed(read("\\def\\b{\ny}\nSo $\\a\\b$", "one.Rmd", beside)) == [(3, "xy")]


def test_macros_carry_over_and_may_be_read_twice(read):
    macros, text = Macros(), r"\let\old\hat \def\hat{\old\bm} \begin{document}\def\a{x}"
    read(text, macros=macros)
    read(text, macros=macros)
    assert formulas(read(r"$\hat\a$", "notes.md", macros=macros)) == [r"\hat\bm x"]


def test_files_come_only_from_the_repository_or_the_folder(read):
    text, beside = r"\input{../shared}", {"project/shared.tex": "$x$", "secret.tex": "$s$"}
    assert codes(read(text, "project/paper/a.tex", beside)) == [(1, "outside-file")]
    Path("project/.git").mkdir()
    assert formulas(read(text, "project/paper/a.tex")) == ["x"]
    Path("project/paper/link.tex").symlink_to(Path("secret.tex").resolve())
    for name in ("../../secret", "link", "../.git/config"):
        assert codes(read(rf"\input{{{name}}}", "project/paper/a.tex")) == [(1, "outside-file")]


def test_files_that_cannot_be_read(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    Path("binary.tex").write_bytes(b"text and then \0")
    document = read("\\input{big}\n\\input{binary} $x$", beside={"big.tex": "x" * 101})
    assert (formulas(document), codes(document)) == (
        ["x"],
        [(1, "too-large"), (2, "unreadable-file")],
    )
    for name, message in (
        ("big.tex", "big.tex: is too large: 101 bytes"),
        ("binary.tex", "binary.tex: is not a text file"),
        ("absent.tex", "absent.tex: cannot be read: No such file"),
    ):
        with pytest.raises(InputError, match=message):
            read_text(Path(name))
    for name, message in (
        ("a.docx", "a.docx: its name must end in one of .tex"),
        ("a.ipynb", "a.ipynb: is not a Jupyter notebook"),
        ("a.py", "a.py: is not valid Python"),
    ):
        with pytest.raises(InputError, match=message):
            read("(", name)


@pytest.mark.parametrize("name", ["a.tex", "a.md"])
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("latin-1", "\n")]
)
def test_encodings(tmp_path, name, encoding, end):
    (tmp_path / name).write_bytes(f"Fréchet{end}{end}$x$".encode(encoding))
    document = read_document(tmp_path / name, Macros())
    assert (placed(document), document.passages[0].before) == ([(3, "x")], "Fréchet\n\n")


NOTEBOOK = {
    "cells": [
        {"cell_type": "code", "source": ["$$\n", "a\n", "$$"]},
        {"cell_type": "markdown", "source": ["$$\n", "x\n", "$$"]},
    ]
}
FORMATS = [
    ("a.md", "It costs $5 or $6, or 7$ and `$a$`. So $x$, at $8.", [(1, "x")]),
    ("a.md", "From $5 to $ x $ and $2 y$", [(1, "x"), (1, "2y")]),
    ("a.md", "\\$a\\$ *b\n$x_1 * y_2$*", [(2, "x_1*y_2")]),
    ("a.md", "$a \\text{ if $b$}$", [(1, r"a\text{if}b")]),
    ("a.md", "Code:\n\n    $a$\n\n```python\n$a$\n```\n<!-- $a$\n\n$a$ -->\n", []),
    ("a.md", "So $$\na\n=\nb\n- c\n$$ and $x$", [(2, "a=b-c"), (6, "x")]),
    ("a.md", "So\n$$\na\n\n+ b\n$$ (label)\n$$x$$ $$y$$", [(3, "a+b"), (7, "x"), (7, "y")]),
    ("a.md", "- item\n\n  > $$\n  > x\n  > $$", [(4, "x")]),
    ("a.md", "\\(x\\) \\\\(y\\\\)\n\\[\nz\n\\] $`w`$", [(1, "x"), (1, "y"), (3, "z"), (4, "w")]),
    ("a.md", "\\begin{align}\na \\\\\n- b\n\\end{align}", [(2, r"a\\-b")]),
    ("a.md", "```math\nx\n```\nand ``y``", [(2, "x"), (4, "y")]),
    ("a.md", "```{math}\n:label: a\n\nx\n```\n:::{math} y\n:::", [(4, "x"), (6, "y")]),
    ("a.md", "````{note}\n:class: a\n```{math}\nx\n```\n````\n{math}`y`", [(4, "x"), (7, "y")]),
    ("a.md", "```{code-cell} python\n$a$\n```\n```{eval-rst}\n:math:`x`\n```", [(5, "x")]),
    ("a.md", "!!! note\n\n    $x$\n\n[^1]: A\n\n    $y$", [(3, "x"), (7, "y")]),
    ("a.md", "| a | b |\n|---|---|\n| $x$ | $|y|$ |", [(3, "x"), (3, "|y|")]),
    ("a.md", "![A $x$](a.png) [$y$](b$c$)", [(1, "x"), (1, "y")]),
    ("a.md", "<div>\n$$x<y$$\n</div>", [(2, "x<y")]),
    ("a.md", "$\\newcommand{\\a}{x}$\n\n$$\\a$$", [(3, "x")]),
    ("a.md", "We have \\f[ x \\f] and \\f$y\\f$", [(1, "x"), (1, "y")]),
    ("a.Rmd", "---\nheader-includes:\n- \\def\\a{x}\n---\n```{r}\n$a$\n```\n$\\a$", [(8, "x")]),
    ("a.qmd", "\\newcommand{\\a}{x}\n\n::: {.callout}\n$$\\a$$ {#eq-a}\n:::", [(4, "x")]),
    ("a.qmd", "::: a\n::: b\n$x$\n:::\n$y$\n:::\n$z$", [(3, "x"), (5, "y"), (7, "z")]),
    ("a.Rmd", "\\begin{equation}x (\\#eq:a)\\end{equation}", [(1, "x")]),
    ("a.Rnw", "<<a>>=\nb$c$d\n@\n\\Sexpr{a$b} $x$", [(4, "x")]),
    ("a.rst", "Title\n=====\n\n.. math::\n   :label: a\n\n   x\n\n   y", [(7, r"x\\y")]),
    ("a.rst", ".. math:: x\n   :nowrap:\n\nText\nand :math:`y` ``$a$``", [(1, "x"), (5, "y")]),
    ("a.rst", "..\n   .. math::\n\n      a\n\nRun::\n\n   $$a$$\n\n.. code:: sh\n\n   $a$", []),
    ("a.rst", ".. note:: :math:`x`\n\n   .. own::\n\n      .. math:: y", [(1, "x"), (5, "y")]),
    ("a.rst", "- a\n\n  - b\n    :math:`x`\n\n:param c: :math:`y`", [(4, "x"), (6, "y")]),
    ("a.rst", "a :math:`x`\n   b\n\n.. _a: https://example.org", [(1, "x")]),
    ("a.rst", "Text\n\n:math:`x`\n=========\n", [(3, "x")]),
    ("a.rst", "========= =\n:math:`x` b\n========= =\n", [(2, "x")]),
    ("a.rst", ".. default-role:: math\n\n`x` and `a <b>`_", [(3, "x")]),
    ("a.rst", ".. |a| replace:: :math:`x`", [(1, "x")]),
    ("a.rst", "Text.\n\n" * 300 + ":math:`x`", [(601, "x")]),
    ("a.txt", "$$\n  a\n- b\n$$ and $x$", [(2, "a-b"), (4, "x")]),
    ("a.py", 'a = "$a$"\ndef f():\n    """Doc.\n\n    :math:`\\\\beta`\n    """', [(5, r"\beta")]),
    ("a.py", 'def f():\n    r"""Doc.\n\n    .. math::\n        x\n    """\n1/0', [(5, "x")]),
    ("a.ipynb", json.dumps(NOTEBOOK, indent=1), [(15, "x")]),
    ("a.dox", "/**\n * \\f{align*}{\n * x\n * \\f} $a$ @f$y@f$\n */", [(3, "x"), (4, "y")]),
    ("a.html", "<p>\\(a &lt;<br\n> b\\)</p><code>$a$</code>\n$$x$$", [(1, "a<b"), (3, "x")]),
    ("a.html", '<!-- $a$ --><script type="math/tex">x</script>', [(1, "x")]),
]


@pytest.mark.parametrize(("name", "text", "expected"), FORMATS, ids=range(len(FORMATS)))
def test_formats(read, name, text, expected):
    document = read(text, name)
    assert (placed(document), codes(document)) == (expected, [])


def test_markdown_gives_prose_sections_and_environments(read):
    first, second = read(
        "# One\nLet **$P$** be as in {eq}`a`.\n\n## Two\n$$\\begin{align*}x\\end{align*}$$", "a.md"
    ).passages
    assert (first.before, first.after) == ("\n\nOne\n\nLet ", " be as in (ref).\n\nTwo\n\n")
    assert (first.section, second.section, second.environment) == (1, 2, "align*")


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (
            "a.tex",
            "% symkf: a\n$x$ % symkf: b\n\\[y % symkf: c\n\\]\n%symkf: d",
            [(1, 0), (2, 0), (3, 1), (5, 2)],
        ),
        ("a.tex", "\\def\\f#1{#1}\\f{$x$\n% symkf: a\n$y$}\\iffalse % symkf: dead\n\\fi", [(2, 1)]),
        (
            "a.md",
            "<!-- symkf: a -->\n$x$ <!-- symkf: b -->\n$$y % symkf: c\n$$",
            [(1, 0), (2, 0), (3, 1)],
        ),
        ("a.rst", ".. symkf: a\n\n:math:`x`\n\n.. symkf: a\n\n:math:`y`", [(1, 0), (5, 1)]),
    ],
)
def test_comments_to_symkf(read, name, text, expected):
    comments = read(text, name).comments
    assert [(comment.line, comment.passage) for comment in comments] == expected
    assert comments[0].text == "a"


PIECES = [
    *words(r"""x # #1 $ $$ { } [ ] % \ \[ \] \( \) \a \def\a \edef\a \let \newcommand
    \NewDocumentCommand
    \csname \endcsname \expandafter \ifx \iftrue \ifnum \ifcase \else \fi \input \usepackage \verb
    \begin \end {align} {document} {verbatim} {a} \newenvironment \mbox \ensuremath \section \global
    \ifthenelse \documentclass \begingroup \endgroup ``` ::: ` {math} {note} <!-- --> <p> | - > ===
    :math:` \f[ \f] \f$ \foreach in \@for"""),
    *["\n", "\n\n", "   ", ".. ", ".. math::", ".. note::"],
]


@settings(max_examples=300, deadline=None)
@given(
    st.lists(st.sampled_from(sorted(PIECES)), max_size=20),
    st.sampled_from(["tex", "md", "rst", "html", "dox"]),
)
def test_no_soup_is_refused(tmp_path_factory, pieces, suffix):
    path = tmp_path_factory.getbasetemp() / f"soup.{suffix}"
    path.write_text("".join(pieces))
    assert all(passage.tokens for passage in read_document(path, Macros()).passages)
