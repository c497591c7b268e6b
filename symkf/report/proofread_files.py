"""The files that `symkf proofread --out` writes."""

from collections import Counter
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any, NamedTuple

from markupsafe import Markup

from symkf.base.charset import printable
from symkf.base.files import json_text
from symkf.base.tables import counted
from symkf.base.templates import render
from symkf.manuscripts.findings import Findings, group_findings, macros_sentence, omission_line
from symkf.manuscripts.result import ProofreadResult
from symkf.manuscripts.steps import CONFIRMED, LatexPhrase, ProofreadStep, Rows, advice, sides_of
from symkf.matrices.certificates import certificates_text
from symkf.report import mathml
from symkf.report.junit import JunitCase, junit_text


class _Look(NamedTuple):
    """A verdict's CSS class, and its mark for readers who cannot tell the colours apart."""

    style: str
    mark: str


_LOOKS = {
    "proved": _Look("proved", "✓"),
    "supported": _Look("supported", "≈"),
    "given": _Look("given", "≔"),
    "refuted": _Look("refuted", "✗"),
    "differs": _Look("error", "≠"),
    "undecided": _Look("undecided", "?"),
    "unread": _Look("unread", "…"),
}
_LATEX_REPLACEMENTS = {
    ":=": r"\coloneqq ",
    # On the page, a bracket grows to a matrix's height only after \left or \right.
    r"\begin{bmatrix}": r"\left[\begin{matrix}",
    r"\end{bmatrix}": r"\end{matrix}\right]",
    r"\begin{pmatrix}": r"\left(\begin{matrix}",
    r"\end{pmatrix}": r"\end{matrix}\right)",
}


def _with_unique_names(result: ProofreadResult) -> Iterator[tuple[str, ProofreadStep]]:
    """Each step with its file and line as a name, and a number if several share that line."""
    seen: Counter[str] = Counter()
    for step in result.steps:
        seen[step.place] += 1
        count = seen[step.place]
        yield step.place if count == 1 else f"{step.place} ({count})", step


def _case(name: str, step: ProofreadStep, *, fails: bool) -> JunitCase:
    if fails:
        outcome = "failure"
    elif step.verdict in (*CONFIRMED, "given"):
        outcome = ""
    else:
        outcome = "skipped"
    place = {"file": step.file, "line": str(step.line), "time": f"{step.seconds:.3f}"}
    properties = {"verdict": step.verdict}
    if step.code:
        properties["code"] = step.code
    attributes = {"name": name, "classname": step.file, **place}
    return JunitCase(attributes, outcome, f"{step.verdict}: {step.latex}", str(step), properties)


def _gap_cases(found: Findings) -> Iterator[JunitCase]:
    """One failed case, if the check had to be complete and is not, whatever its steps' verdicts."""
    if found.gaps:
        details = "\n".join([*found.gaps, *map(omission_line, found.omissions)])
        attributes = {"name": "complete", "classname": "proofread"}
        yield JunitCase(attributes, "failure", " ".join(found.gaps), details, {})


def _number_latex(text: str) -> str:
    digits, _, exponent = text.partition("e")
    if exponent.lstrip("+-").isdigit():
        return rf"{digits} \cdot 10^{{{int(exponent)}}}"
    return text


def _matrix_latex(rows: Rows) -> str:
    body = r" \\ ".join(" & ".join(map(_number_latex, row)) for row in rows)
    is_scalar = len(rows) == len(rows[0]) == 1
    return body if is_scalar else rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"


def _value_latex(value: list[Any]) -> str:
    """A symbol's value: a matrix or, for a random symbol, the set of its outcomes."""
    is_random = not isinstance(value[0][0], str)
    matrices = [_matrix_latex(rows) for rows in (value if is_random else [value])]
    if len(set(matrices)) == 1:
        return matrices[0]
    return r"\left\{ " + r",\; ".join(matrices) + r" \right\}"


def _counterexample_latex(step: ProofreadStep) -> list[str]:
    return [f"{name} = {_value_latex(value)}" for name, value in (step.witness or {}).items()]


def _sides_latex(step: ProofreadStep) -> list[tuple[str, str]]:
    """Each side's label, and its value in LaTeX."""
    sides = sides_of(step)
    if sides is None:
        return []
    labels = ("Left side", "Right side")
    if step.code == "wrong-direction":  # An inequality is checked with its larger side first.
        labels = ("Said to be the larger", "Said to be the smaller")
    return list(zip(labels, map(_matrix_latex, sides), strict=True))


def _math(latex: str) -> Markup:
    for old, new in _LATEX_REPLACEMENTS.items():
        latex = latex.replace(old, new)
    return mathml.inline(printable(latex))


def _phrase_markup(fact: str) -> Markup:
    if isinstance(fact, LatexPhrase):
        return Markup("{} {}").format(_math(fact.latex), printable(fact.words))
    return Markup.escape(printable(fact))


def _page(result: ProofreadResult, found: Findings) -> str:
    by_file: dict[str, list[ProofreadStep]] = {}
    for step in result.steps:
        by_file.setdefault(step.file, []).append(step)
    values = {
        "result": result,
        "found": found,
        "by_file": by_file,
        "looks": _LOOKS,
    }
    filters: dict[str, Callable[..., Any]] = {
        "math": _math,
        "text": printable,
        "fact": _phrase_markup,
        "witness": _counterexample_latex,
        "sides": _sides_latex,
        "advice": advice,
        "counted": counted,
        "macros_sentence": macros_sentence,
    }
    return render("symkf.report", "proofread.html.jinja", values, filters)


def proofread_texts(result: ProofreadResult, *, strict: bool, complete: bool) -> dict[str, str]:
    found = group_findings(result.steps, result.omissions, strict=strict, complete=complete)
    named = list(_with_unique_names(result))
    cases = [_case(name, step, fails=step.fails(strict, complete=complete)) for name, step in named]
    cases += _gap_cases(found)
    certificates = ((name, step.certificate) for name, step in named if step.certificate)
    return {
        "report.json": json_text(result.to_dict()) + "\n",
        "junit.xml": junit_text("proofread", cases, {"symkf": version("symkf")}),
        "report.html": _page(result, found),
        "certificates.json": certificates_text(certificates),
    }
