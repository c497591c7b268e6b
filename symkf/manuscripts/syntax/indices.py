"""Arithmetic on the indices in scripts, so that x_{k+1} at k = j - 1 is seen to be x_j."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import groupby

from symkf.manuscripts.syntax.math_commands import is_letter

Script = tuple[str, ...]
"""A subscript or a superscript, as the texts of its tokens."""
Index = tuple[tuple[str, int], ...]
"""A sum of whole multiples of letters, as (letter, multiple) pairs. The constant term has the
empty letter, so k - 1 is (("k", 1), ("", -1))."""

_SEPARATORS = {",", "|", ";", ":", "/", "(", ")", "[", "]", "_", "^", "{", "}", "'", "*", "="}
_TERM = re.compile(r"([+-]?)([0-9]{0,6})(\\[A-Za-z]+ |[A-Za-z])?")


def index(multiples: Mapping[str, int]) -> Index:
    """An index in its standard order: added letters, then subtracted ones, then the constant."""
    terms = [(letter, multiple) for letter, multiple in multiples.items() if multiple]
    return tuple(sorted(terms, key=lambda term: (not term[0], term[1] < 0, term[0])))


def as_index(part: Script) -> Index | None:
    """Parse a script such as k + 1, N - k or 2 as an index. Anything else gives None."""
    text = "".join(f"{token} " if len(token) > 1 else token for token in part)
    multiples: Counter[str] = Counter()
    place = 0
    while place < len(text):
        term = _TERM.match(text, place)
        assert term is not None
        sign, digits, letter = term[1], term[2], (term[3] or "").strip()
        is_padded = len(digits) > 1 and digits[0] == "0"  # 01 labels an entry, and is not 1.
        if is_padded or not (digits or letter) or (place and not sign):
            return None
        if letter and not is_letter(letter):
            return None
        multiples[letter] += int(sign + (digits or "1"))
        place = term.end()
    return index(multiples) if text else None


def _as_script(value: Index) -> Script:
    tokens: list[str] = []
    for letter, multiple in value:
        if multiple < 0 or tokens:
            tokens.append("-" if multiple < 0 else "+")
        if abs(multiple) != 1 or not letter:
            tokens += str(abs(multiple))
        if letter:
            tokens.append(letter)
    return tuple(tokens) or ("0",)


def evaluated(value: Index, values: Mapping[str, Index]) -> Index:
    """The index with these values substituted for its letters."""
    multiples: Counter[str] = Counter()
    for letter, multiple in value:
        for inner, inner_multiple in values.get(letter, ((letter, 1),)):
            multiples[inner] += multiple * inner_multiple
    return index(multiples)


@lru_cache(maxsize=1 << 14)
def _parts(script: Script) -> tuple[Script | Index, ...]:
    """A script cut into its indices and the runs of other tokens between them."""
    return tuple(_each_part(script))


def _each_part(script: Script) -> Iterator[Script | Index]:
    for is_separator, group in groupby(script, _SEPARATORS.__contains__):
        part = tuple(group)
        if not is_separator and (value := as_index(part)) is not None:
            yield value
        elif all(map(is_letter, part)) and (len(part) == 2 or set(part) <= set("ijkl")):
            yield from (((letter, 1),) for letter in part)  # As in A_{ij}, but not x_{init}.
        else:
            yield part


def _is_index(part: Script | Index) -> bool:
    return not part or isinstance(part[0], tuple)


def indices_in(script: Script) -> list[Index]:
    return [part for part in _parts(script) if _is_index(part)]  # type: ignore[misc]


def substituted(script: Script, values: Mapping[str, Index]) -> Script:
    """The script with these values for its letters, and with each index in its standard order."""
    tokens: list[str] = []
    indices = iter(indices_in(script))
    parts = _parts(script)
    for place, part in enumerate(parts):
        if not _is_index(part):
            tokens += map(str, part)
            continue
        written = _as_script(evaluated(next(indices), values))
        neighbours = parts[max(place - 1, 0) : place] + parts[place + 1 : place + 2]
        if len(written) > 1 and any(map(_is_index, neighbours)):  # As in A_{(i+1)j}.
            written = ("(", *written, ")")
        tokens += written
    return tuple(tokens)
