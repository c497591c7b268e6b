"""The name of a symbol: its letter, with the accents and scripts that tell it from others."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from symkf.manuscripts.sources.tokens import joined
from symkf.manuscripts.syntax import indices
from symkf.manuscripts.syntax.indices import Index, Script
from symkf.manuscripts.syntax.math_commands import ACCENTS, CAPITAL_GREEK, SMALL_GREEK, is_letter

COUNTERS = frozenset("ijklnt")
"""The letters that are taken as general indices: a formula for x_k then holds for every k."""
_POSITIONS = COUNTERS | {"m", "s", "N", "T", "K", r"\tau", r"\ell", ""}
"""The letters that a counter may be replaced by, as k by N in x_N. "" is for a constant."""


class Name(NamedTuple):
    base: str
    r"""The letter with its accents, as in \hat{x}, or a word, as in \text{rank}."""
    subscript: Script = ()
    label: Script = ()
    """A superscript that is part of the name, as in P^- or x^{(i)}."""
    prefix: Script = ()
    """The scripts before the letter."""
    arguments: Script = ()
    """Text that is part of the name, as the x|y of p(x|y) is."""
    bold: bool = False

    @property
    def key(self) -> str:
        """The name's LaTeX without its font, which is how users refer to the symbol."""
        text = "{}" + joined(self.prefix) + self.base if self.prefix else self.base
        if self.subscript:
            text += f"_{{{joined(self.subscript)}}}"
        if self.label and set(self.label) == {"'"}:
            text += joined(self.label)
        elif self.label:
            text += f"^{{{joined(self.label)}}}"
        return text + joined(self.arguments)

    @property
    def latex(self) -> str:
        if not self.bold:
            return self.key
        return self._replace(base=rf"\boldsymbol{{{self.base}}}").key

    @property
    def letter(self) -> str:
        r"""The letter under its accents: x for \hat{x}, and t for \Delta t. A word has none."""
        return _letter(self.base)

    @property
    def is_capital(self) -> bool:
        return self.letter.isupper() if len(self.letter) == 1 else self.letter in CAPITAL_GREEK

    @property
    def is_plain_letter(self) -> bool:
        """Whether the name is only its base: it has no scripts and is not bold."""
        return not any(self[1:])

    def stand_in(self, number: int) -> "Name":
        """A new name for one of the values that this symbol takes in a sum or an integral."""
        return self._replace(prefix=("^", "{", "[", str(number), "]", "}"))

    @property
    def is_stand_in(self) -> bool:
        return self.prefix[2:3] == ("[",)

    @property
    def is_small_greek(self) -> bool:
        return self.letter in SMALL_GREEK

    @property
    def family(self) -> "Name":
        """The name without its indices. x_k and x_{k+1} share a family; P_x and P_{xz} do not."""
        return _family(self)

    @property
    def is_cross(self) -> bool:
        """Whether its script names two different things, as in P_{xz} and A_{12}."""
        return self.mirrored != self

    @property
    def mirrored(self) -> "Name":
        """The name with the two halves of its scripts swapped: P_{zx} for P_{xz}."""
        return self._replace(subscript=_mirrored(self.subscript), label=_mirrored(self.label))

    @property
    def indices(self) -> list[Index]:
        scripts = (self.subscript, self.label, self.prefix, self.arguments)
        return [value for script in scripts for value in indices.indices_in(script)]

    @property
    def index_letters(self) -> frozenset[str]:
        return _index_letters(self)

    def at(self, values: Mapping[str, Index]) -> "Name":
        """The name with these values for the letters in its indices."""
        if self.index_letters.isdisjoint(values):
            return self
        scripts = (self.subscript, self.label, self.prefix, self.arguments)
        subscript, label, prefix, arguments = (indices.substituted(s, values) for s in scripts)
        return Name(self.base, subscript, label, prefix, arguments, self.bold)

    def values_for(self, other: "Name") -> dict[str, Index] | None:
        """The values of its counters that turn this name into `other`, or None if none do."""
        values: dict[str, Index] = {}
        for own, wanted in zip(self.indices, other.indices, strict=False):
            letters = [(letter, multiple) for letter, multiple in own if letter]
            is_counter = len(letters) == 1 and letters[0][0] in COUNTERS and letters[0][1] == 1
            if is_counter and all(letter in _POSITIONS for letter, _ in wanted):
                multiples = dict(wanted)
                multiples[""] = multiples.get("", 0) - dict(own).get("", 0)
                values.setdefault(letters[0][0], indices.index(multiples))
        return values if self.at(values) == other else None


@lru_cache(maxsize=1 << 12)
def _letter(base: str) -> str:
    if r"\text{" in base:
        return ""
    letters = [part for part in re.findall(r"\\[A-Za-z]+|[^\W\d]", base) if is_letter(part)]
    return letters[-1] if letters else ""


@lru_cache(maxsize=1 << 14)
def _index_letters(name: Name) -> frozenset[str]:
    return frozenset(letter for value in name.indices for letter, _ in value if letter)


@lru_cache(maxsize=1 << 14)
def _family(name: Name) -> Name:
    def without_positions(script: Script) -> Script:
        zero = dict.fromkeys(_POSITIONS - {""}, ())
        kept = (t for t in indices.substituted(script, zero) if is_letter(t) or len(t) > 1)
        return tuple(kept)

    subscript, label = without_positions(name.subscript), without_positions(name.label)
    return Name(name.base, subscript, label, bold=name.bold)


def _is_position(script: Script) -> bool:
    return all(text in _POSITIONS or text in "+-0123456789" for text in script)


def _mirrored(script: Script) -> Script:
    """The script with its two halves swapped, or unchanged if it does not have two."""
    text = [token for token in script if token not in ACCENTS and token not in "{}"]
    if script.count(",") == 1:
        comma = script.index(",")
        first, second = script[:comma], script[comma + 1 :]
        if len(first) == 2 and _mirrored(first) != first:  # As in P_{xz,k}.
            return (*_mirrored(first), ",", *second)
        if _is_position(first) != _is_position(second):  # As in P_{x,k}.
            return script
        return (*second, ",", *first)
    if len(text) == 2 and all(
        is_letter(token) or token.isdigit() or token == "*" for token in text
    ):
        cut = script.index(text[0]) + 1
        while script[cut] == "}":
            cut += 1
        return script[cut:] + script[:cut]
    return script
