"""What the user declares, in a symbols file or in a `% symkf:` comment beside an equation."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from symkf.base.errors import InputError, located, quote, unknown
from symkf.manuscripts.inference.properties import Description, Property
from symkf.manuscripts.sources import read_text
from symkf.manuscripts.sources.document import Comment
from symkf.manuscripts.sources.tokens import spelled, tokenised
from symkf.manuscripts.syntax.grammar.base import UnreadError
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import parsed_latex
from symkf.manuscripts.syntax.typography import plain

T = TypeVar("T")

_LISTS = {
    "general": Property.GENERAL,
    "symmetric": Property.SYMMETRIC,
    "psd": Property.SEMIDEFINITE,
    "positive_definite": Property.DEFINITE,
    "orthogonal": Property.ORTHOGONAL,
    "diagonal": Property.DIAGONAL,
    "scalars": Property.SCALAR,
    "positive": Property.POSITIVE,
    "unit": Property.UNIT,
    "random": Property.RANDOM,
    "constant": Property.CONSTANT,
    "zero_mean": Property.CENTRED,
    "independent": Property.INDEPENDENT,
}
"""The keys that list symbols, and the property that each key gives them."""
_KEYS = (*_LISTS, "shapes", "aliases", "skip", "macros", "prime")
_SQUARE = {Property.SYMMETRIC, Property.SEMIDEFINITE, Property.DEFINITE, Property.DIAGONAL}


@dataclass(frozen=True)
class Declarations:
    """The contents of one symbols file or one comment."""

    symbols: Mapping[str, Description] = field(default_factory=dict)
    """What is declared of each symbol, by its LaTeX."""
    aliases: Mapping[str, Name] = field(default_factory=dict)
    skip: tuple[str, ...] = ()
    """The places to leave unread, each a line number or "file:line"."""
    skips_passage: bool = False
    """Whether a comment says to skip the equation beside it."""
    macros: tuple[Path, ...] = ()
    prime_transposes: bool | None = None
    """Whether a prime is a transpose, or None if that is not declared."""

    def skips(self, file: str, line: int) -> bool:
        place = f"/{Path(file).as_posix()}:{line}"
        return any(entry == str(line) or place.endswith(f"/{entry}") for entry in self.skip)

    def key_for(self, name: Name) -> str | None:
        """The entry that covers a name. One for P covers P_k and P^-, but not P_{xz}."""
        if name.key in self.symbols:
            return name.key
        has_label = bool(name.family.subscript or name.family.label)
        is_covered = not has_label and not (name.is_cross and name.is_capital)
        return name.base if is_covered and name.base in self.symbols else None


def _name(text: object) -> Name:
    try:
        expr = parsed_latex(text) if isinstance(text, str) else None
    except UnreadError:
        expr = None
    if expr is None or expr.op not in ("symbol", "call"):
        raise InputError(f"{quote(text)} is not the LaTeX of one symbol, such as 'P_{{k|k-1}}'")
    return Name(*expr.data)


def _spelling(text: str) -> str:
    """The text that an alias replaces. It may be a symbol with arguments, such as S(β)."""
    name = _name(text)
    written = spelled(plain(tokenised(text)))
    is_called = parsed_latex(text).op == "call" and not name.arguments
    if is_called and "(" in written:
        return name.key + written[written.rindex("(") :]
    return name.key


def _sizes(given: object) -> tuple[str, str]:
    """The rows and columns of a shape such as "m x n". A single size is a column."""
    sizes = re.split(r"\s+x\s+|\s*[×,]\s*", given) if isinstance(given, str) else given
    if isinstance(sizes, list) and len(sizes) in (1, 2):
        rows, columns = (str(size).strip() for size in [*sizes, 1][:2])
        if all(re.fullmatch(r"[A-Za-z]\w*|[1-9][0-9]?", size) for size in (rows, columns)):
            return rows, columns
    raise InputError(f'{quote(given)} is not a shape, such as "m x n" or ["n", 1]')


def _entry(keys: Mapping[str, Any], key: str, kind: type[T]) -> T:
    if not isinstance(value := keys.get(key, kind()), kind):
        raise InputError(f"{key} must be a {'list' if kind is list else 'table'}")
    return value


def _descriptions(keys: Mapping[str, Any], source: str) -> dict[str, Description]:
    found: dict[str, Description] = {}
    nothing = Description(source=source, is_declared=True)
    for key, prop in _LISTS.items():
        for text in _entry(keys, key, list):
            known = found.get(_name(text).key, nothing)
            found[_name(text).key] = replace(known, properties=known.properties | {prop})
    for text, shape in _entry(keys, "shapes", dict).items():
        name = _name(text).key
        rows, columns = _sizes(shape)
        known = found.get(name, nothing)
        if rows != columns and (square := known.properties & _SQUARE):
            raise InputError(
                f"{name} is said to be {min(t.value for t in square)}, but is not square"
            )
        found[name] = replace(known, sizes=(rows, columns))
    return found


def _declarations(text: str, source: str, folder: Path) -> Declarations:
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}; put LaTeX in 'single quotes'") from None
    if unknown_keys := keys.keys() - _KEYS:
        raise unknown("key", min(unknown_keys), _KEYS)
    if keys.get("prime", "name") not in ("name", "transpose"):
        raise InputError('prime must be "transpose" or "name"')
    skips_passage = keys.get("skip") is True
    skip = () if skips_passage else tuple(map(str, _entry(keys, "skip", list)))
    for place in skip:
        if not re.fullmatch(r"(.+:)?[0-9]+", place):
            raise InputError(f'skip: {quote(place)} is neither a line nor "file:line"')
    return Declarations(
        symbols=_descriptions(keys, source),
        aliases={_spelling(old): _name(new) for old, new in _entry(keys, "aliases", dict).items()},
        skip=skip,
        skips_passage=skips_passage,
        macros=tuple(folder / str(name) for name in _entry(keys, "macros", list)),
        prime_transposes=keys["prime"] == "transpose" if "prime" in keys else None,
    )


def load_symbols(path: Path) -> Declarations:
    text = read_text(path)
    with located(path):
        declared = _declarations(text, "symbols file", path.parent)
        if declared.skips_passage:
            raise InputError("skip must be a list")
        return declared


def from_comment(comment: Comment) -> Declarations:
    """Read a comment, which is TOML with semicolons for new lines. `skip` means `skip = true`."""
    entries = re.findall(r"""(?:"[^"]*"|'[^']*'|[^;])+""", comment.text)
    lines = ["skip = true" if entry.strip() == "skip" else entry.strip() for entry in entries]
    with located(f"{comment.file}:{comment.line}: the symkf comment"):
        declared = _declarations(
            "\n".join(lines), f"line {comment.line}", Path(comment.file).parent
        )
        if declared.macros:
            raise InputError("macros can be given only in the symbols file")
        return declared
