"""Mathematical text in ASCII, for consoles and file formats that cannot carry more."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import cycle

_SIGNS = {
    "≥": ">=", "≤": "<=", "≠": "!=", "→": "->", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*",
    "√": "sqrt ", "‖": "||", "±": "+-", "²": "^2", "³": "^3", "⁴": "^4", "ᵀ": "'", "⁻": "^-",
    "¹": "1", "½": "1/2", "⟨": "<", "⟩": ">", "∞": "inf", "≈": "~", "’": "'", "…": "...",
    "\N{COMBINING MACRON}": "bar", "ᵢ": "_i", "ⱼ": "_j", "₀": "0", "←": "<-",
}  # fmt: skip


def greek_name(character: str) -> str | None:
    """The name of a Greek letter, capitalised as the letter is."""
    words = unicodedata.name(character, "").split()
    if len(words) != 4 or words[0] != "GREEK" or words[2] != "LETTER":
        return None
    name = words[3].lower().replace("lamda", "lambda")
    return name.capitalize() if words[1] == "CAPITAL" else name


def _spelled(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SIGNS.get(character) or greek_name(character) or plain or f"U+{ord(character):04X}"


def encodable(text: str, encoding: str = "ascii") -> str:
    """The text with each character that `encoding` lacks spelled out."""
    return "".join(c if c.encode(encoding, "ignore") else _spelled(c) for c in text)


def printable(text: str) -> str:
    """Without control characters, which could drive a terminal or break XML."""
    return "".join(
        c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cs", "Cn") else " " for c in text
    )


def scripted(text: str) -> Iterator[tuple[str, str]]:
    """The text in pieces, each marked "", "sub" (as in P_com) or "sup" (as in x^3)."""
    pieces = re.split(r"(?<=\b[PKΣ])_(com|z|xz|even|op)\b|(?<=[\w)])\^([0-9]+)\b(?!\.[0-9])", text)
    return ((place, piece) for place, piece in zip(cycle(("", "sub", "sup")), pieces) if piece)
