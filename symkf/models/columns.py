"""[columns]: where a log holds each of the model's quantities, and in what form."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from symkf.base.errors import InputError, located, quote
from symkf.models import sections
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.spaces import Space
from symkf.symbolic import convert
from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import Where
from symkf.symbolic.parser import CONSTANTS, names_in, parse
from symkf.symbolic.syntax import normal_name

_BLANK = "nan"
_QUOTED = re.compile(r"`([^`]+)`")
_ARITHMETIC = re.compile(r"[`*/^+()]|-\s*$|^\s*$")
_BRACKETED = re.compile(r"\([^()`]*\)|\[[^\[\]`]*\]")


@dataclass(frozen=True, eq=False)
class Column:
    """One quantity, from the log's `headers`."""

    text: str
    headers: tuple[str, ...]
    formula: Formulas | None = None
    """Of the headers and of `nan`; None if the one header is taken as it is."""
    tested: tuple[int, ...] = ()
    """The headers in the conditions of `where`, through which a blank does not spread by itself."""
    doubt: str = ""
    """Why the text is not an expression, if it was taken for a header for that reason."""
    others: tuple["Column", ...] = ()
    """Further forms of t, for files that lack these headers."""

    @property
    def forms(self) -> tuple["Column", ...]:
        return (self, *self.others)

    def values(self, sources: Sequence[Array], rows: int) -> tuple[Array, Array]:
        """The quantity, with NaN for blanks, and the rows where it is undefined with no blank."""
        if self.formula is None:
            return sources[0], np.zeros(rows, dtype=bool)
        table = np.column_stack([*sources, np.full(rows, np.nan)])
        blank = np.isnan(table[:, :-1])
        values = FLOATS.evaluate(self.formula, table)[:, 0]
        values[blank[:, list(self.tested)].any(axis=1)] = np.nan
        table[:, -1] = 1.0  # This tells a blank that was asked for from one that was not.
        undefined = ~np.isfinite(FLOATS.evaluate(self.formula, table)[:, 0]) & ~blank.any(axis=1)
        return values, np.isinf(values) | (undefined & np.isnan(values))


def plain(header: str, doubt: str = "") -> Column:
    return Column(header, (header,), doubt=doubt)


def spelled(header: str) -> str:
    """A header as an expression has it, ready for a TOML string."""
    escaped = header.replace("\\", "\\\\").replace('"', '\\"')
    return header if header.isidentifier() else f"`{escaped}`"


def _expression(text: str, constants: Mapping[str, Expr]) -> Column:
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        # As wide as what it stands for, so that the columns in messages stay right.
        name = f"_{len(aliases)}".ljust(len(match[0]) - 2, "_")
        while name in text:
            name += "_"
        aliases[name] = match[1].strip()
        return f" {name} "

    bare = _QUOTED.sub(alias, text)
    try:
        names = sorted(names_in(bare) - {*CONSTANTS, *constants, _BLANK})
        headers = {name: aliases.get(name, name) for name in names}
        symbols = {header: sympy.Dummy() for header in headers.values()}
        blank = sympy.Dummy()
        scope = {_BLANK: blank, **constants, **{k: symbols[v] for k, v in headers.items()}}
        value = parse(bare, scope)
    except InputError as error:
        raise InputError(str(error).replace(quote(bare), quote(text))) from None
    if len(symbols) == 1 and value in symbols.values():
        return Column(text, tuple(symbols))
    tested = {symbol for choice in value.atoms(Where) for symbol in choice.args[0].free_symbols}
    places = tuple(k for k, symbol in enumerate(symbols.values()) if symbol in tested)
    return Column(text, tuple(symbols), Formulas([[*symbols.values(), blank]], [value]), places)


def _column(given: object, constants: Mapping[str, Expr]) -> Column:
    if not isinstance(given, str):
        names = sorted(map(str, getattr(given, "free_symbols", ())))
        symbols = {name: sympy.Dummy() for name in names if name not in constants}
        value = convert.expression(given, {**constants, **symbols})
        tested = range(len(symbols) * value.has(Where))
        formula = Formulas([[*symbols.values(), sympy.Dummy()]], [value])
        return Column(str(given), tuple(symbols), formula, tuple(tested))
    text = normal_name(given).strip()
    try:
        return _expression(text, constants)
    except InputError as error:
        if _ARITHMETIC.search(_BRACKETED.sub("_", text)):
            raise InputError(f"{error}; quote a header with backticks, as `Time (s)`") from None
        return plain(text, str(error))


def logged_names(
    inputs: Space, measurements: Space, states: Space, outputs: Space
) -> dict[str, list[str]]:
    """The keys that [columns] may have, and the components that each one gives."""
    names = {"t": ["t"]}
    for space, suffix in ((inputs, ""), (measurements, ""), (states, "_true"), (outputs, "_true")):
        for quantity in space.quantities:
            parts = [name + suffix for name in space.components[quantity.components]]
            names[quantity.name + suffix] = parts
            names |= {part: [part] for part in parts}
    return names


def read_columns(
    section: Mapping[Any, Any] | None,
    names: Mapping[str, Sequence[str]],
    constants: Mapping[str, Expr],
) -> dict[str, Column]:
    """The section's entries, by component. `names` are from `logged_names`."""
    columns = {}
    with located("[columns]"):
        for name, given in sections.table(section, names, "name").items():
            with located(name):
                items, parts = convert.listed(given), names[name]
                if name == "t" and items:  # Each file may have its own header and unit of time.
                    first, *others = (_column(item, constants) for item in items)
                    columns[name] = replace(first, others=tuple(others))
                    continue
                if len(items) != len(parts):
                    raise InputError(
                        f"expected {len(parts)} column(s), for {', '.join(parts)}; "
                        f"found {len(items)}"
                    )
                for part, item in zip(parts, items, strict=True):
                    if part in columns:
                        raise InputError(f"{part} is given twice")
                    columns[part] = _column(item, constants)
    return columns
