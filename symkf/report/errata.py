"""A short note for the authors, in LaTeX that needs only amsmath and amssymb."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from symkf.audit.claims import Verdict
from symkf.audit.equations import aligned
from symkf.audit.results import AuditResult, ClaimResult
from symkf.base.charset import encodable, greek_name, printable, scripted
from symkf.base.templates import render
from symkf.report.prose import ProseSplitter

_SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "`": "{`}",
    "[": "{[}",
    "]": "{]}",
    "-": "{-}",
}
_MATHEMATICS = {
    "≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "→": r"\to", "−": "-", "×": r"\times", "±": r"\pm",
    "√": r"\surd", "‖": r"\|", "²": "{}^2", "³": "{}^3", "⁴": "{}^4", "ᵀ": "{}^T", "⁻": "{}^-",
    "¹": "{}^1", "ᵢ": "{}_i", "ⱼ": "{}_j", "₀": "{}_0", "½": r"\tfrac12",
    "·": r"\cdot", "⟨": r"\langle", "⟩": r"\rangle", "₁": "{}_1", "₂": "{}_2", "″": "{}''",
}  # fmt: skip
_LONE_LETTER = re.compile(r"(?<![A-Za-z'’.-])([B-DF-Zb-hj-z]|A(?! (?!is )[a-z]{2}))(?![A-Za-z'’-])")
"""A letter that stands alone as a symbol. It leaves out E and the words "a", "i" and "A"."""
_GREEK_IN_TEX = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def _character(character: str) -> str:
    if character in _MATHEMATICS:
        return f"${_MATHEMATICS[character]}$"
    if character in _GREEK_IN_TEX:
        return f"$\\{greek_name(character)}$"
    return "".join(_SPECIAL.get(c, c) for c in encodable(character))


def _typeset(pieces: Iterable[tuple[str, str]]) -> str:
    """LaTeX for pieces of the kinds that `ProseSplitter.pieces` gives, except claims."""
    forms = {"": "{}", "sub": r"\textsubscript{{{}}}", "sup": r"\textsuperscript{{{}}}"}
    source = ""
    for kind, piece in pieces:
        if kind == "math":
            source += f"${piece}$"
        else:
            source += forms[kind].format("".join(map(_character, piece)))
    return source.replace("${}^-$${}^", "${}^-{}^")  # The ⁻ and ¹ of an inverse stay together.


def latex_text(text: object) -> str:
    """Any text, escaped so that LaTeX prints it as it stands."""
    return _typeset(scripted(" ".join(printable(str(text)).split())))


def _prose(splitter: ProseSplitter, text: object) -> str:
    """Like `latex_text`, but claim ids become names, and a letter that stands alone is italic."""
    source = ""
    for kind, piece in splitter.pieces(splitter.without_citations(" ".join(str(text).split()))):
        if kind == "claim":
            source += latex_text(splitter.names[piece])
        elif kind:
            source += _typeset([(kind, piece)])
        else:
            parts = enumerate(_LONE_LETTER.split(piece))  # The odd parts are the letters.
            source += _typeset(("math" if k % 2 else "", part) for k, part in parts)
    return source


def latex_code(text: object) -> str:
    """Any text, escaped for a typewriter font, which has every ASCII character at its own code."""
    line = encodable(" ".join(printable(str(text)).split()))
    return "".join(c if c.isalnum() or c in " ,./*+=()" else rf"\symbol{{{ord(c)}}}" for c in line)


def errata_of(result: AuditResult) -> list[ClaimResult]:
    """The published claims that are refuted, then those that are not but have a caveat."""
    published = [found for found in result.claims if found.claim.published]
    refuted = [found for found in published if found.verdict == Verdict.REFUTED]
    return refuted + [f for f in published if f.claim.caveat and f.verdict != Verdict.REFUTED]


def errata(result: AuditResult) -> str:
    published = [found for found in result.claims if found.claim.published]
    by_verdict = {v.value: [found for found in published if found.verdict == v] for v in Verdict}
    splitter = ProseSplitter(result.ledger)
    values = {
        "result": result,
        "items": errata_of(result),
        "by_verdict": by_verdict,
        "asserted": [
            (splitter.names[found.id], step) for found in published for step in found.asserted
        ],
    }
    filters: dict[str, Any] = {
        "tex": partial(_prose, splitter),
        "plain": latex_text,
        "code": latex_code,
        "aligned": aligned,
    }
    return render("symkf.report", "errata.tex.jinja", values, filters)
