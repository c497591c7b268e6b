"""What is known of each symbol apart from its formulas: declarations, prose and usage.

A long text uses one letter for several things. So every query is about one place in the text, and
is answered from what stands nearest to that place.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from symkf.manuscripts.inference.declarations import Declarations
from symkf.manuscripts.inference.descriptions import Remark, remarks_of
from symkf.manuscripts.inference.properties import (
    OTHER_KINDS,
    ROLES,
    SYMMETRIC_KINDS,
    Description,
    Property,
)
from symkf.manuscripts.inference.usage import Usage, uses_in
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import ParsedChain

_AHEAD = 8
"""A symbol is often described just after its formula, so this many later passages count too."""
_RECENT = 6
"""The most remarks on one symbol that are looked at."""
_NEAR = 300
"""Beyond this many passages, a letter has probably been given another meaning."""
_KINDS = SYMMETRIC_KINDS | OTHER_KINDS | {Property.DIAGONAL}
_GROUPS = [ROLES, frozenset({Property.RANDOM, Property.CONSTANT}), _KINDS]
"""A description with a property from one group replaces earlier properties from that group."""


@dataclass(frozen=True)
class SymbolInfo:
    """What is said of one symbol, at one place."""

    stated: dict[Property, str]
    """Each property that is declared, or stated in this section, and where that is."""
    elsewhere: frozenset[Property]
    """The properties stated only in an earlier section, or of a symbol with other scripts."""
    sized: Description | None
    """The latest description that gives the symbol's sizes."""

    @property
    def properties(self) -> frozenset[Property]:
        return self.elsewhere.union(self.stated)


class SymbolTable:
    def __init__(
        self,
        passages: list[Passage],
        chains: list[ParsedChain],
        declarations: Sequence[tuple[int, Declarations]],
    ) -> None:
        """Each of the `declarations` holds from the passage with its number onwards."""
        self._passages = passages
        self._declarations = declarations
        self._remarks: dict[tuple[str, bool], list[Remark]] = defaultdict(list)
        for remark in remarks_of(passages, chains):
            self._remarks[remark.name.base, remark.name.bold].append(remark)
        self._uses: dict[tuple[Name, Usage], list[int]] = defaultdict(list)
        self._ended: dict[Name, int] = {}
        """The passage at which each symbol was last given a new value."""
        self._answers: dict[tuple[Name, int], SymbolInfo] = {}
        transposed: list[Name] = []
        for parsed in chains:
            for side in parsed.sides:
                if side.expr is None:
                    continue
                for name, uses in uses_in(side.expr).items():
                    for use in uses:
                        self._uses[name.family, use].append(parsed.chain.number)
                    if Usage.TRANSPOSED in uses:
                        transposed.append(name)
        bold = sum(name.bold for name in transposed)
        self.arrays_are_bold = bold >= 5 and bold >= 6 * (len(transposed) - bold)
        """Whether the author's vectors and matrices are bold, so plain letters are scalars."""

    def distance(self, name: Name, use: Usage, passage: int) -> int | None:
        """The number of passages to the nearest such use of a symbol, or None if none is near."""
        places = self._uses.get((name.family, use), [])
        after = bisect_left(places, passage)
        distances = [abs(place - passage) for place in places[max(after - 1, 0) : after + 1]]
        return min(distances) if distances and min(distances) <= _NEAR else None

    def forget(self, name: Name, passage: int) -> None:
        """Drop what was said of a symbol before this passage, which gives it a new value."""
        self._ended[name] = passage
        self._answers.clear()

    def add(self, name: Name, prop: Property, passage: int, line: int) -> None:
        """Add a property that a formula gives to a symbol, as P ≻ 0 does."""
        description = Description(frozenset({prop}), None, f"line {line}")
        remark = Remark(name, description, passage, self._passages[passage].section)
        insort(self._remarks[name.base, name.bold], remark, key=lambda each: each.passage)
        self._answers.clear()

    def about(self, name: Name, passage: int) -> SymbolInfo:
        if (name, passage) not in self._answers:
            self._answers[name, passage] = self._about(name, passage)
        return self._answers[name, passage]

    def _about(self, name: Name, passage: int) -> SymbolInfo:
        stated: dict[Property, str] = {}
        elsewhere: set[Property] = set()
        sized = None
        for description, is_stated in self._descriptions(name, passage):
            is_refinement = _refines(description.properties, {*stated, *elsewhere})
            groups_to_replace = [] if is_refinement else _GROUPS
            for group in groups_to_replace:
                if group & description.properties and (is_stated or group.isdisjoint(stated)):
                    stated = {t: source for t, source in stated.items() if t not in group}
                    elsewhere -= group
            if is_stated:
                stated |= dict.fromkeys(sorted(description.properties, key=str), description.source)
                sized = description if description.sizes else sized
            else:
                elsewhere |= description.properties
                if description.sizes:
                    elsewhere.add(
                        Property.VECTOR if description.sizes[1] == "1" else Property.MATRIX
                    )
        return SymbolInfo(stated, frozenset(elsewhere), sized)

    def _descriptions(self, name: Name, passage: int) -> list[tuple[Description, bool]]:
        """A symbol's descriptions, the weakest first, each with whether it surely applies here."""
        section = self._passages[passage].section
        remarks = self._remarks.get((name.base, name.bold), [])
        end = bisect_right(remarks, passage + _AHEAD, key=lambda remark: remark.passage)
        found = []
        for remark in remarks[max(end - 4 * _RECENT, 0) : end]:
            is_ahead = remark.passage > passage
            if is_ahead and not self._same_paragraph(passage, remark.passage):
                continue
            if passage - remark.passage > _NEAR or remark.passage < self._ended.get(name, 0):
                continue
            is_same = remark.name == name or remark.name.values_for(name) is not None
            if is_same or (remark.name.family == name.family and not name.is_cross):
                found.append((remark.description, is_same and remark.section == section))
        found = found[-_RECENT:]
        for start, declared in self._declarations:
            if start <= passage and (key := declared.key_for(name)):
                found.append((declared.symbols[key], True))
        return found

    def _same_paragraph(self, first: int, last: int) -> bool:
        between = "".join(passage.before for passage in self._passages[first + 1 : last + 1])
        return "\n\n" not in between.lstrip() and len(between) < 400


def _refines(new: frozenset[Property], old: set[Property]) -> bool:
    """Whether a description only adds to an earlier one, as "diagonal" does to "a covariance"."""
    kinds = (new | old) & _KINDS
    return bool(new & _KINDS) and kinds <= (SYMMETRIC_KINDS | {Property.DIAGONAL})
