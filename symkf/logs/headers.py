"""Matching a log's headers to the model's quantities.

A `ColumnRequest` says what the model wants. Given a header row it finds a `HeaderLayout`, and the
numbers that are then read from those columns make a `Sheet`.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import zip_longest

from symkf.base.errors import InputError, quote
from symkf.logs.cells import Instant, TimeColumn, are_units
from symkf.models.columns import Column, plain_column, quoted_header
from symkf.numeric.arithmetic import Array
from symkf.symbolic.syntax import normal_name

CONVERTED = "{}_converted"
"""The header for values that are already in the model's units, which [columns] leaves alone."""

_OWN_CLOCKS = 'if the files name their times differently, list each: [columns] t = ["a", "b"]'
_CLOCK = re.compile(r"time|date|year|stamp|epoch|elapsed|millis|micros|^secs?$|^seconds$|^t[_(\[]")
_UNIT = re.compile(r"\s*[(\[].*")
_FRACTIONS = {"ms|msec|millis\\w*": "1000", "[uµμ]s|usec|micros\\w*": "1e6", "ns|nanos\\w*": "1e9"}
"""Units of time as a header may mention them, each with how many make a second."""


def _bare(cell: str) -> str:
    return normal_name(cell.strip().strip("\"'").strip())


def folded(cell: str) -> str:
    """A name in the form in which it is compared, so that `X True` matches `x_true`."""
    return re.sub(r"[\s-]+", "_", _bare(cell).casefold())


def describe_header(header: Sequence[str]) -> str:
    return f"the header is {quote(', '.join(cell.strip() for cell in header), 300)}"


def suggested_entry(name: str, unused: Sequence[str]) -> str:
    """A hint for a missing quantity: the entry of [columns] for the likeliest unused header."""
    unused = list(map(_bare, unused))
    near = [header for header in unused if name == "t" and _CLOCK.search(folded(header))]
    if not near:
        stems = {folded(_UNIT.sub("", header)): header for header in unused}
        near = [stems[stem] for stem in get_close_matches(folded(name), stems, n=1, cutoff=0.5)]
    if not near:
        return " ([columns] in the model can name another header)"
    header, scale = near[0], ""
    if name == "t":
        for unit, divisor in _FRACTIONS.items():
            if re.search(f"(?<![a-z])({unit})(?![a-z])", header.casefold()):
                scale += f"/{divisor}"
    return (
        f" (is {quote(header)} meant for {name}? "
        f'Then add to the model: [columns] {name} = "{quoted_header(header)}{scale}")'
    )


def joined_names(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """Join a header of two rows into names such as `Gyroscope X`. None if it is no such header.

    The upper row must have a merged cell, which is saved either once with blanks after it, or once
    for each of its columns. Without one, the lower row is a row of units. If the lower row holds
    anything like a value, it is data.
    """
    if not (are_units(upper) and are_units(lower)):
        return None
    names, group, merged = [], "", False
    for cells in zip_longest(upper, lower, fillvalue=""):
        above, below = (cell.strip() for cell in cells)
        if group and below and above in ("", group):
            merged = True
        else:
            group = above
        names.append(f"{group} {below}".strip())
        if not below:  # A name that stands alone heads no group.
            group = ""
    return names if merged else None


@dataclass(frozen=True, eq=False)
class HeaderLayout:
    """Where the quantities are in a log that has a given header row."""

    columns: dict[str, Column] = field(default_factory=dict)
    """How to compute each quantity that was found."""
    places: dict[str, int] = field(default_factory=dict)
    """The index of each header that `columns` uses."""
    unconverted: list[str] = field(default_factory=list)
    """Quantities taken under their own names, since the log lacks the headers in [columns]."""
    time_columns: dict[str, TimeColumn] = field(default_factory=dict)
    """The headers that may hold timestamps and durations."""


@dataclass(frozen=True, eq=False)
class ColumnRequest:
    """The quantities that a model needs from a log or can use, and its [columns] for them."""

    required: Sequence[str]
    optional: Sequence[str]
    columns: Mapping[str, Column]
    label: str | None = None
    """The name of one file of a merged log, whose header x is then also label.x. Otherwise None."""
    vectors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The components of each vector, which a log in memory may give as one column."""
    unnamed: str | None = None
    """The name that a Series without one is given."""

    def _local(self, name: str) -> str:
        """A header without this log's label, so that gyro.x becomes x."""
        if self.label:
            for dot in re.finditer(r"\.", name):
                if folded(name[: dot.start()]) == folded(self.label):
                    return name[dot.end() :]
        return name

    def _alternatives(self, name: str) -> list[Column]:
        """The ways in which a log may give this quantity, in order of preference."""
        if (column := self.columns.get(name)) is None:
            return [plain_column(name)]
        ways = [plain_column(CONVERTED.format(name))]
        for form in column.forms:
            if form.formula and form.headers:  # Text such as "time/s" may itself be a header.
                ways.append(plain_column(form.text))
            ways.append(form)
        return [*ways, plain_column(name)]

    def headers(self, names: Iterable[str]) -> set[str]:
        """Every header that could serve for these quantities."""
        named = {
            header for name in names for way in self._alternatives(name) for header in way.headers
        }
        return named | set(map(self._local, named))

    def sought(self) -> set[str]:
        """The folded headers to look for, in order to tell the header row from a title.

        A file of a merged log may hold any of the quantities, so there the optional ones count too.
        """
        names = self.required if self.label is None else [*self.required, *self.optional]
        return set(map(folded, self.headers(names)))

    def has(self, name: str, header: Sequence[str]) -> bool:
        return not {folded(name), folded(self._local(name))}.isdisjoint(map(folded, header))

    def is_met_by(self, header: Sequence[str]) -> bool:
        """Whether this header row has all that is required, so that no other need be tried."""
        try:
            found = self.find(header).columns
        except InputError:  # A name is ambiguous.
            return False
        return self.label is None and all(name in found for name in self.required)

    def count(self, header: Sequence[str]) -> int:
        """How many of the `sought` headers are in this row."""
        return len(self.sought().intersection(map(folded, header)))

    def find(self, header: Sequence[str]) -> HeaderLayout:
        """Match as many quantities as possible. Letter case matters only to tell names apart."""
        names = [*self.required, *self.optional]
        wanted = self.headers(names)
        cells = list(map(_bare, header))
        spellings = list(map(folded, cells))

        def matches(name: str) -> list[int]:
            if self.label and folded(name) not in spellings:
                name = self._local(name)
            if exact := [k for k, cell in enumerate(cells) if cell == name]:
                return exact
            # A cell that is exactly another wanted header is not also taken for this one.
            spelling = folded(name)
            return [
                k for k, cell in enumerate(cells) if spellings[k] == spelling and cell not in wanted
            ]

        layout = HeaderLayout()
        for name in names:
            alternatives = self._alternatives(name)
            chosen = next((way for way in alternatives if all(map(matches, way.headers))), None)
            if chosen is None:
                continue
            layout.columns[name] = chosen
            if len(alternatives) > 1 and chosen is alternatives[-1]:
                layout.unconverted.append(name)
            for used in chosen.headers:
                place, *more = matches(used)
                rivals = {self._local(h) for h, k in layout.places.items() if k == place}
                if more or rivals - {self._local(used)}:
                    raise InputError(
                        f"the column {quote(used)} appears more than once, or is ambiguous"
                    )
                layout.places[used] = place
                if name in ("t", "dt"):
                    layout.time_columns[used] = self._time_column(chosen)
        return layout

    def _time_column(self, entry: Column) -> TimeColumn:
        """How to read the cells for t. A formula gets seconds, since it does its own converting."""
        if entry.formula or "t" not in self.columns:
            return TimeColumn()
        return TimeColumn(entry.format, self.columns["t"].model_unit or 1.0)

    def why_missing(self, name: str, header: Sequence[str]) -> str:
        """The message for a quantity whose entry in [columns] names a header that is absent."""
        used = self.columns[name].headers
        absent = next((each for each in used if not self.has(each, header)), used[0])
        return self.no_such_header(name, absent, header)

    def no_such_header(self, name: str, absent: str, header: Sequence[str]) -> str:
        """The same message, where the `absent` header is known."""
        column, cells = self.columns[name], list(map(_bare, header))
        near = get_close_matches(absent, cells, n=1, cutoff=0.6)
        hint = f" (did you mean {quote(near[0])}?)" if near else ""
        message = f"[columns] {name}: there is no column {quote(absent)}{hint}"
        if column.parse_error:
            message += f", and it is not a valid expression either: {column.parse_error}"
        return message

    def require(self, header: Sequence[str]) -> HeaderLayout:
        """Like `find`, but refuses a header row that lacks a required quantity."""
        layout = self.find(header)
        if not (missing := [name for name in self.required if name not in layout.columns]):
            return layout
        found = describe_header(header)
        if self.label is not None:
            found += f"; {_OWN_CLOCKS}"
        if missing[0] in self.columns:
            raise InputError(f"{self.why_missing(missing[0], header)}; {found}")
        others = [cell for k, cell in enumerate(header) if k not in layout.places.values()]
        needs = "the model needs" if self.label is None else "merging needs"
        hint = suggested_entry(missing[0], others)
        raise InputError(
            f"there is no column {', '.join(missing)}{hint}; {needs} "
            f"{', '.join(self.required)}, and {found}"
        )


@dataclass(frozen=True, eq=False)
class Sheet:
    """The numbers of one file or table, by header, before [columns] is applied."""

    header: Sequence[str]
    layout: HeaderLayout
    values: Mapping[str, Array]
    rows: int
    origins: Mapping[str, Instant]
    """The first timestamp of each column that has timestamps. Its values are counted from that."""
    lines: Array | None = None
    """Each row's line number, if the sheet is from a file."""
    durations: Collection[str] = ()
    """The columns that held durations or times of day."""


def protected_from_conversion(
    log: Mapping[str, Array], columns: Mapping[str, Column]
) -> dict[str, Array]:
    """Rename the quantities of a simulated log that [columns] would otherwise convert again."""
    known = set(map(folded, log))

    def header(name: str) -> str:
        if name not in columns:
            return name
        for form in columns[name].forms:
            if known >= set(map(folded, form.headers)):
                unchanged = not form.converts and form.headers == (name,)
                return name if unchanged else CONVERTED.format(name)
        return name

    return {header(name): values for name, values in log.items()}
