"""[columns]: where a log holds each of the model's quantities, and in what form."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symkf.base.errors import InputError, located, quote
from symkf.models import sections
from symkf.models.dates import DateFormat
from symkf.models.time_units import nearly_equal, read_unit, unit_shown_by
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
_PROBES = np.array([0.0, 0.37, 61.7, 86461.3, 19580329.7, 1.7e12])
"""Where a formula for t is tried, to see whether it only scales and shifts."""


@dataclass(frozen=True, eq=False)
class Column:
    """One quantity, from the log's `headers`."""

    text: str
    headers: tuple[str, ...]
    formula: Formulas | None = None
    """Of the headers and of `nan`; None if the one header is taken as it is."""
    in_conditions: tuple[int, ...] = ()
    """The headers in the conditions of `where`, through which a blank does not spread by itself."""
    parse_error: str = ""
    """Why the text is not an expression, if it was taken for a header for that reason."""
    other_forms: tuple["Column", ...] = ()
    """Further forms of t, for files that lack these headers."""
    format: DateFormat | None = None
    """How the cells of t spell a date or a time of day."""
    stated_unit: float | None = None
    """The seconds in the model's unit of time, if this entry for t has a `unit`."""

    @property
    def forms(self) -> tuple["Column", ...]:
        return (self, *self.other_forms)

    @property
    def converts(self) -> bool:
        """Whether a number in the log may differ from the model's."""
        return self.formula is not None or self.format is not None

    @cached_property
    def formats(self) -> tuple[DateFormat, ...]:
        return tuple(form.format for form in self.forms if form.format)

    @cached_property
    def slopes(self) -> dict[str, float]:
        """The factor on each header that the formula only scales and shifts."""
        slopes, rows = {}, len(_PROBES)
        for header in self.headers:
            sources = [_PROBES if h == header else np.zeros(rows) for h in self.headers]
            with np.errstate(all="ignore"):
                values = self.values(sources, rows)[0]
                slope = (values[-1] - values[0]) / _PROBES[-1]
                line = values[0] + slope * _PROBES
                rounding = 8 * np.spacing(abs(values[0]) + np.abs(slope * _PROBES))
                if slope > 0 and (np.abs(values - line) <= rounding).all():
                    slopes[header] = float(slope)
        return slopes

    @property
    def looks_like_a_header(self) -> bool:
        """Whether the formula, like `time/s`, has several names and scales none of them."""
        return len(self.headers) > 1 and not self.slopes

    @cached_property
    def model_unit(self) -> float | None:
        """The seconds in the model's unit of time, or None if this entry for t leaves it open."""
        if self.stated_unit is not None:
            return self.stated_unit
        formulas = [form for form in self.forms if form.formula and not form.looks_like_a_header]
        shown = {unit_shown_by(slope) for form in formulas for slope in form.slopes.values()}
        shown.discard(None)
        if not shown and len(formulas) < len(self.forms):
            return 1.0
        return shown.pop() if len(shown) == 1 else None

    @cached_property
    def offset(self) -> float:
        """What the formula for t makes of 0 seconds, if it is one formula of seconds."""
        if self.other_forms or len(self.headers) != 1 or self.model_unit is None:
            return 0.0
        if not nearly_equal(self.slopes.get(self.headers[0], 0) * self.model_unit, 1):
            return 0.0
        return float(self.values([np.zeros(1)], 1)[0][0])

    def values(self, sources: Sequence[Array], rows: int) -> tuple[Array, Array]:
        """The quantity, with NaN for blanks, and the rows where it is undefined with no blank."""
        if self.formula is None:
            return sources[0], np.zeros(rows, dtype=bool)
        table = np.column_stack([*sources, np.full(rows, np.nan)])
        blank = np.isnan(table[:, :-1])
        values = FLOATS.evaluate(self.formula, table)[:, 0]
        values[blank[:, list(self.in_conditions)].any(axis=1)] = np.nan
        table[:, -1] = 1.0  # This tells a blank that was asked for from one that was not.
        undefined = ~np.isfinite(FLOATS.evaluate(self.formula, table)[:, 0]) & ~blank.any(axis=1)
        return values, np.isinf(values) | (undefined & np.isnan(values))


def plain_column(header: str, parse_error: str = "") -> Column:
    return Column(header, (header,), parse_error=parse_error)


def quoted_header(header: str) -> str:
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
        value = parse(bare, scope, as_written=True)
    except InputError as error:
        raise InputError(str(error).replace(quote(bare), quote(text))) from None
    if len(symbols) == 1 and value in symbols.values():
        return Column(text, tuple(symbols))
    in_conditions = {
        symbol for choice in value.atoms(Where) for symbol in choice.args[0].free_symbols
    }
    places = tuple(k for k, symbol in enumerate(symbols.values()) if symbol in in_conditions)
    return Column(text, tuple(symbols), Formulas([[*symbols.values(), blank]], [value]), places)


def _column(given: object, constants: Mapping[str, Expr]) -> Column:
    if not isinstance(given, str):
        names = sorted(map(str, getattr(given, "free_symbols", ())))
        symbols = {name: sympy.Dummy() for name in names if name not in constants}
        value = convert.expression(given, {**constants, **symbols})
        in_conditions = range(len(symbols) * value.has(Where))
        formula = Formulas([[*symbols.values(), sympy.Dummy()]], [value])
        return Column(str(given), tuple(symbols), formula, tuple(in_conditions))
    text = normal_name(given).strip()
    try:
        return _expression(text, constants)
    except InputError as error:
        if _ARITHMETIC.search(_BRACKETED.sub("_", text)):
            raise InputError(f"{error}; quote a header with backticks, as `Time (s)`") from None
        return plain_column(text, str(error))


def _time_form(given: object, constants: Mapping[str, Expr]) -> Column:
    """As any other entry, or a table with the keys `column`, `format` and `unit`."""
    if not isinstance(given, Mapping):
        return _column(given, constants)
    keys = sections.table(given, ("column", "format", "unit"))
    source = keys.get("column", "t")
    with located("unit"):
        unit = read_unit(keys["unit"]) if "unit" in keys else None
    if "format" not in keys:
        with located("column"):
            return replace(_column(source, constants), stated_unit=unit)
    if not isinstance(source, str | sympy.Symbol):
        raise InputError(f"column: with a format, expected one header, not {quote(source)}")
    header = normal_name(str(source)).strip()
    if quoted := _QUOTED.fullmatch(header):
        header = quoted[1].strip()
    with located("format"):
        return Column(header, (header,), format=DateFormat(keys["format"]), stated_unit=unit)


def _time(items: Sequence[object], constants: Mapping[str, Expr]) -> Column:
    """Each file may have its own header and format, but the model has one unit."""
    first, *other_forms = forms = [_time_form(item, constants) for item in items]
    units = {form.stated_unit for form in forms} - {None}
    if len(units) > 1:
        raise InputError("unit is the model's unit of time, so all entries must give the same one")
    return replace(
        first, other_forms=tuple(other_forms), stated_unit=units.pop() if units else None
    )


def _require_dates_only_in_t(columns: Mapping[str, Column]) -> None:
    dated = {form.text for column in columns.values() for form in column.forms if form.format}
    for name, column in columns.items():
        if name != "t" and (shared := dated.intersection(column.headers)):
            raise InputError(
                f"{name}: {quote(shared.pop())} holds dates, which only t may be; "
                "use t in the model's equations"
            )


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
                if name == "t" and items:
                    columns[name] = _time(items, constants)
                    continue
                if isinstance(given, Mapping):
                    raise InputError("expected a header or an expression; only t may be a table")
                if len(items) != len(parts):
                    raise InputError(
                        f"expected {len(parts)} column(s), for {', '.join(parts)}; "
                        f"found {len(items)}"
                    )
                for part, item in zip(parts, items, strict=True):
                    if part in columns:
                        raise InputError(f"{part} is given twice")
                    columns[part] = _column(item, constants)
        _require_dates_only_in_t(columns)
    return columns
