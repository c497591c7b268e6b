"""The section [columns]: where a log holds each of the model's quantities, and in what form."""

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
from symkf.models.time_units import nearly_equal, read_unit, unit_name, unit_shown_by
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
"""The values at which a formula is evaluated, to see whether it only scales and shifts."""


@dataclass(frozen=True, eq=False)
class Column:
    """One entry of [columns]: how to compute a quantity from some `headers` of a log."""

    text: str
    """The entry as the user wrote it."""
    headers: tuple[str, ...]
    formula: Formulas | None = None
    """A function of the headers and of `nan`. It is None if the entry is just one header."""
    in_conditions: tuple[int, ...] = ()
    """The places in `headers` of those that a `where` tests.

    A blank spreads through arithmetic as NaN does, but a comparison would hide it.
    """
    parse_error: str = ""
    """Why the text is not an expression, if it was taken for a header for that reason."""
    other_forms: tuple["Column", ...] = ()
    """Further entries for t, for merged files that lack these headers."""
    format: DateFormat | None = None
    """The format of the dates or times of day in t."""
    stated_unit: float | None = None
    """The model's unit of time in seconds, if this entry for t has the key `unit`."""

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
        """The slope for each header of which the formula is a rising linear function."""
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
        """Whether the formula has several names and scales none of them, as `time/s` does."""
        return len(self.headers) > 1 and not self.slopes

    @cached_property
    def model_unit(self) -> float | None:
        """The model's unit of time in seconds, or None if this entry for t does not tell it."""
        if self.stated_unit is not None:
            return self.stated_unit
        formulas = [form for form in self.forms if form.formula and not form.looks_like_a_header]
        shown = {unit_shown_by(slope) for form in formulas for slope in form.slopes.values()}
        shown.discard(None)
        has_plain_header = len(formulas) < len(self.forms)
        if not shown and has_plain_header:
            return 1.0
        return shown.pop() if len(shown) == 1 else None

    @property
    def unit_in_words(self) -> str:
        """The model's unit of time, or "" if this entry for t neither states it nor converts to it.

        A formula only suggests a unit: dividing by 60 gives minutes, or hours.
        """
        if self.stated_unit is not None:
            return unit_name(self.stated_unit)
        shows_unit = any(
            unit_shown_by(slope) and not nearly_equal(slope, 1)
            for form in self.forms
            if not form.looks_like_a_header
            for slope in form.slopes.values()
        )
        if self.model_unit is None or not shows_unit:
            return ""
        return f"{unit_name(self.model_unit)}, judging by [columns] t"

    @cached_property
    def offset(self) -> float:
        """The model's time at 0 seconds, if t is one formula that converts seconds. Otherwise 0."""
        if self.other_forms or len(self.headers) != 1 or self.model_unit is None:
            return 0.0
        if not nearly_equal(self.slopes.get(self.headers[0], 0) * self.model_unit, 1):
            return 0.0
        return float(self.values([np.zeros(1)], 1)[0][0])

    def values(self, sources: Sequence[Array], rows: int) -> tuple[Array, Array]:
        """Compute the quantity from `sources`, which has the values of each header.

        Returns the quantity, with NaN for blanks, and a mask of the rows that are in error: those
        where it is infinite, or undefined although no cell is blank.
        """
        if self.formula is None:
            return sources[0], np.zeros(rows, dtype=bool)
        table = np.column_stack([*sources, np.full(rows, np.nan)])
        blank = np.isnan(table[:, :-1])
        values = FLOATS.evaluate(self.formula, table)[:, 0]
        values[blank[:, list(self.in_conditions)].any(axis=1)] = np.nan
        # Evaluate again with a number for the name `nan`. A NaN that remains was not asked for.
        table[:, -1] = 1.0
        undefined = ~np.isfinite(FLOATS.evaluate(self.formula, table)[:, 0]) & ~blank.any(axis=1)
        return values, np.isinf(values) | (undefined & np.isnan(values))


def plain_column(header: str, parse_error: str = "") -> Column:
    """The entry that takes one header as it stands."""
    return Column(header, (header,), parse_error=parse_error)


def quoted_header(header: str) -> str:
    """A header as it is written in an expression, escaped for a TOML string."""
    escaped = header.replace("\\", "\\\\").replace('"', '\\"')
    return header if header.isidentifier() else f"`{escaped}`"


def _expression(text: str, constants: Mapping[str, Expr]) -> Column:
    """Parse an entry. The parser knows no backticks, so each quoted header gets an alias first."""
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        # The alias is as wide as the header, so that positions in error messages stay right.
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


def _sympy_expression(given: object, constants: Mapping[str, Expr]) -> Column:
    """An entry that is a number or a SymPy expression, whose symbols name the headers."""
    names = sorted(map(str, getattr(given, "free_symbols", ())))
    symbols = {name: sympy.Dummy() for name in names if name not in constants}
    value = convert.expression(given, {**constants, **symbols})
    in_conditions = tuple(range(len(symbols))) if value.has(Where) else ()
    formula = Formulas([[*symbols.values(), sympy.Dummy()]], [value])
    return Column(str(given), tuple(symbols), formula, in_conditions)


def _column(given: object, constants: Mapping[str, Expr]) -> Column:
    """Read one entry. Text that does not parse is a header, unless it looks like arithmetic."""
    if not isinstance(given, str):
        return _sympy_expression(given, constants)
    text = normal_name(given).strip()
    try:
        return _expression(text, constants)
    except InputError as error:
        if _ARITHMETIC.search(_BRACKETED.sub("_", text)):
            raise InputError(f"{error}; quote a header with backticks, as `Time (s)`") from None
        return plain_column(text, str(error))


def _time_form(given: object, constants: Mapping[str, Expr]) -> Column:
    """Read one entry for t, which may also be a table of `column`, `format` and `unit`."""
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
    """Read the entries for t. Each file may have its own header and format, but not its unit."""
    forms = [_time_form(item, constants) for item in items]
    units = {form.stated_unit for form in forms} - {None}
    if len(units) > 1:
        raise InputError("unit is the model's unit of time, so all entries must give the same one")
    unit = units.pop() if units else None
    return replace(forms[0], other_forms=tuple(forms[1:]), stated_unit=unit)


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
    """Read the section into one `Column` for each component. `names` is from `logged_names`."""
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
