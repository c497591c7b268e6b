"""Which of a log's columns give each of the model's quantities."""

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
"""The header of a quantity that is already as the model has it, whatever [columns] says."""

_OWN_CLOCKS = 'if the files name their times differently, list each: [columns] t = ["a", "b"]'
_CLOCK = re.compile(r"time|date|year|stamp|epoch|elapsed|millis|micros|^secs?$|^seconds$|^t[_(\[]")
_UNIT = re.compile(r"\s*[(\[].*")
_FRACTIONS = {"ms|msec|millis\\w*": "1000", "[uµμ]s|usec|micros\\w*": "1e6", "ns|nanos\\w*": "1e9"}


def _bare(cell: str) -> str:
    return normal_name(cell.strip().strip("\"'").strip())


def folded(cell: str) -> str:
    """A spelling under which `X True` and `x_true` are one name."""
    return re.sub(r"[\s-]+", "_", _bare(cell).casefold())


def describe_header(header: Sequence[str]) -> str:
    return f"the header is {quote(', '.join(cell.strip() for cell in header), 300)}"


def suggested_entry(name: str, others: Sequence[str]) -> str:
    """The line of [columns] that would most likely find `name` among the `others`."""
    others = list(map(_bare, others))
    stems = {folded(_UNIT.sub("", header)): header for header in others}
    near = [header for header in others if name == "t" and _CLOCK.search(folded(header))]
    near = near or [stems[stem] for stem in get_close_matches(folded(name), stems, 1, 0.5)]
    if not near:
        return " ([columns] in the model can name another header)"
    scale = "".join(
        f"/{divisor}"
        for unit, divisor in _FRACTIONS.items()
        if name == "t" and re.search(f"(?<![a-z])({unit})(?![a-z])", near[0].casefold())
    )
    return (
        f" (is {quote(near[0])} meant for {name}? "
        f'Then add to the model: [columns] {name} = "{quoted_header(near[0])}{scale}")'
    )


def joined_names(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """Names such as `Gyroscope X`, or None if these rows cannot be one header.

    A merged cell is saved once with blanks after it, or once for each of its columns. Without one,
    the lower row is a row of units. If it holds anything like a value, it is data.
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
    """How one header gives the quantities."""

    columns: dict[str, Column] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    """Of the headers that those use."""
    unconverted: list[str] = field(default_factory=list)
    """Quantities found under their own names, for want of the headers in [columns]."""
    time_columns: dict[str, TimeColumn] = field(default_factory=dict)
    """The headers that may hold timestamps and durations."""


@dataclass(frozen=True, eq=False)
class ColumnRequest:
    """What a model asks of a log."""

    required: Sequence[str]
    optional: Sequence[str]
    columns: Mapping[str, Column]
    label: str | None = None
    """None for a log on its own. A part of a merged log may have its headers named as label.x."""
    vectors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The components of each name. Columns in memory may give a vector whole."""
    unnamed: str | None = None
    """What a Series without a name is taken for."""

    def _local(self, name: str) -> str:
        """A header without this log's label: x for gyro.x."""
        if self.label:
            for dot in re.finditer(r"\.", name):
                if folded(name[: dot.start()]) == folded(self.label):
                    return name[dot.end() :]
        return name

    def _alternatives(self, name: str) -> list[Column]:
        """In order of preference."""
        if (column := self.columns.get(name)) is None:
            return [plain_column(name)]
        ways = [plain_column(CONVERTED.format(name))]
        for form in column.forms:
            if form.formula and form.headers:  # The whole text may be a header.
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
        """The spellings by which a header is told from a title. A merged log may have any part."""
        names = self.required if self.label is None else [*self.required, *self.optional]
        return set(map(folded, self.headers(names)))

    def has(self, name: str, header: Sequence[str]) -> bool:
        return not {folded(name), folded(self._local(name))}.isdisjoint(map(folded, header))

    def is_met_by(self, header: Sequence[str]) -> bool:
        """Whether this header is enough, so that no other reading of it need be tried."""
        try:
            found = self.find(header).columns
        except InputError:  # A name is ambiguous.
            return False
        return self.label is None and all(name in found for name in self.required)

    def count(self, header: Sequence[str]) -> int:
        """How many of the headers that are sought this one has."""
        return len(self.sought().intersection(map(folded, header)))

    def find(self, header: Sequence[str]) -> HeaderLayout:
        """Letter case matters only where it tells names apart."""
        names, cells, layout = (
            [*self.required, *self.optional],
            list(map(_bare, header)),
            HeaderLayout(),
        )
        wanted, spellings = self.headers(names), list(map(folded, cells))

        def matches(name: str) -> list[int]:
            if self.label and folded(name) not in spellings:
                name = self._local(name)
            spelling = folded(name)
            return [k for k, cell in enumerate(cells) if cell == name] or [
                k for k, cell in enumerate(cells) if spellings[k] == spelling and cell not in wanted
            ]

        for name in names:
            ways = self._alternatives(name)
            way = next((way for way in ways if all(map(matches, way.headers))), None)
            if way is None:
                continue
            layout.columns[name] = way
            if len(ways) > 1 and way is ways[-1]:
                layout.unconverted.append(name)
            for used in way.headers:
                place, *more = matches(used)
                rivals = {self._local(h) for h, k in layout.places.items() if k == place}
                if more or rivals - {self._local(used)}:
                    raise InputError(
                        f"the column {quote(used)} appears more than once, or is ambiguous"
                    )
                layout.places[used] = place
                if name in ("t", "dt"):
                    layout.time_columns[used] = self._time_column(way)
        return layout

    def _time_column(self, way: Column) -> TimeColumn:
        """A formula is given seconds, and converts them itself."""
        if way.formula or "t" not in self.columns:
            return TimeColumn()
        return TimeColumn(way.format, self.columns["t"].model_unit or 1.0)

    def why_missing(self, name: str, header: Sequence[str]) -> str:
        """Why [columns] does not give this quantity."""
        used = self.columns[name].headers
        return self.no_such_header(
            name, next((h for h in used if not self.has(h, header)), used[0]), header
        )

    def no_such_header(self, name: str, absent: str, header: Sequence[str]) -> str:
        """What to say of a header that [columns] names, and that is not there."""
        column, cells = self.columns[name], list(map(_bare, header))
        near = get_close_matches(absent, cells, n=1, cutoff=0.6)
        hint = f" (did you mean {quote(near[0])}?)" if near else ""
        doubt = f", and it is no expression: {column.parse_error}" if column.parse_error else ""
        return f"[columns] {name}: there is no column {quote(absent)}{hint}{doubt}"

    def require(self, header: Sequence[str]) -> HeaderLayout:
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
    """The numbers of a log, by header, before [columns] applies."""

    header: Sequence[str]
    layout: HeaderLayout
    values: Mapping[str, Array]
    rows: int
    origins: Mapping[str, Instant]
    """The first timestamp of each clock that held any. Its values are the time since that."""
    lines: Array | None = None
    durations: Collection[str] = ()
    """The clocks that held durations or times of day."""


def protected_from_conversion(
    log: Mapping[str, Array], columns: Mapping[str, Column]
) -> dict[str, Array]:
    """Quantities as the model has them, under headers that [columns] will not convert again."""
    known = set(map(folded, log))

    def header(name: str) -> str:
        column = columns.get(name)
        for form in column.forms if column else ():
            if known >= set(map(folded, form.headers)):
                unchanged = not form.converts and form.headers == (name,)
                return name if unchanged else CONVERTED.format(name)
        return name

    return {header(name): values for name, values in log.items()}
