"""Adapting mathematical text to where it is shown: an ASCII console, XML or a web page."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import cycle

_SIGNS = {
    "≥": ">=", "≤": "<=", "≠": "!=", "→": "->", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*",
    "√": "sqrt ", "‖": "||", "±": "+-", "²": "^2", "³": "^3", "⁴": "^4", "ᵀ": "'", "⁻": "^-",
    "¹": "1", "½": "1/2", "⟨": "<", "⟩": ">", "∞": "inf", "≈": "~", "’": "'", "…": "...",
    "\N{COMBINING MACRON}": "bar", "ᵢ": "_i", "ⱼ": "_j", "₀": "0", "←": "<-", "″": "''",
}  # fmt: skip
_GREEK = {"alpha": "α", "beta": "β", "kappa": "κ"}
_SCRIPTS = re.compile(
    r"(?<=\b[A-Za-zΣβξ])_(com|xz|uz|even|op|[a-z0-9]|\{[\w,|+-]+\})(?![A-Za-z0-9_]|\.[a-z])"
    r"|(?<=[\w)])\^([0-9]+)\b(?!\.[0-9])"
)
"""A subscript as in P_com, in the first group, or a superscript as in x^3, in the second."""


def greek_name(character: str) -> str | None:
    """The name of a Greek letter, capitalised as the letter is."""
    words = unicodedata.name(character, "").split()
    if len(words) != 4 or words[0] != "GREEK" or words[2] != "LETTER":
        return None
    name = words[3].lower().replace("lamda", "lambda")
    return name.capitalize() if words[1] == "CAPITAL" else name


def _spelled(character: str) -> str:
    """An ASCII spelling of one character."""
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SIGNS.get(character) or greek_name(character) or plain or f"U+{ord(character):04X}"


def encodable(text: str, encoding: str = "ascii") -> str:
    """The text with each character that `encoding` lacks spelled out."""
    return "".join(c if c.encode(encoding, "ignore") else _spelled(c) for c in text)


def printable(text: str) -> str:
    """The text with spaces for control characters, which could drive a terminal or break XML."""
    return "".join(
        c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cs", "Cn") else " " for c in text
    )


def scripted(text: str) -> Iterator[tuple[str, str]]:
    """The text in pieces, each with its position: "", "sub" (as in P_com) or "sup" (as in x^3)."""
    pieces = _SCRIPTS.split(text)
    places = zip(cycle(("", "sub", "sup")), pieces)
    return ((place, piece.strip("{}") if place else piece) for place, piece in places if piece)


def written(text: str) -> str:
    """The text with its formulas as they are written by hand: 2*alpha - 1 becomes 2α − 1."""
    text = re.sub(
        r"(?<![\w/.-])(alpha|beta|kappa)(?![A-Za-z/-]|\.\w)", lambda m: _GREEK[m[0]], text
    )
    text = re.sub(r"(?<=[\w)])\*(?=[\w(])", _product, text)
    text = re.sub(r"(?<=\S )-(?= \S)|(?<![^ (\[])-(?=[\w(])", "−", text)
    return re.sub(r"(?<![A-Za-z_])sqrt\(", "√(", text)


def _product(star: re.Match[str]) -> str:
    """What replaces a `*`: a dot before a digit, nothing after a digit or bracket, else a space."""
    before, after = star.string[star.start() - 1], star.string[star.end()]
    if after.isdigit():
        return "·"
    return "" if before.isdigit() or before == ")" else " "
