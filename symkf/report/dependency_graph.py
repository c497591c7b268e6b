"""The layout of the report's graph of which claim rests on which.

Each node is one claim, or all the cells of a grid that test one property. Premises stand to the
left of the claims that rest on them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from symkf.audit.claims import is_grid_cell
from symkf.audit.results import ClaimResult

# All lengths are in pixels.
_COLUMN_PITCH, _ROW_PITCH = 292, 44
_WIDTH, _HEIGHT = 196, 30
_CELL = 19
_MARGIN = 4


@dataclass(frozen=True)
class Box:
    """One node: a claim, or a property of the grid with a small cell for each of its claims."""

    label: str
    results: Sequence[ClaimResult]
    x: int
    y: int
    width: int = _WIDTH

    @property
    def has_cells(self) -> bool:
        return is_grid_cell(self.results[0].id)

    @property
    def height(self) -> int:
        if not self.has_cells:
            return _HEIGHT
        return _HEIGHT + (_CELL + 2) * math.ceil(len(self.results) / self.cells_per_row)

    @property
    def cells_per_row(self) -> int:
        return (self.width - 6) // _CELL

    def cells(self) -> Iterator[tuple[int, int, ClaimResult]]:
        """Each claim, after the x and y of its cell."""
        for index, result in enumerate(self.results):
            row, column = divmod(index, self.cells_per_row)
            yield self.x + 4 + column * _CELL, self.y + _HEIGHT - 3 + row * (_CELL + 2), result


@dataclass(frozen=True)
class Graph:
    boxes: Sequence[Box]
    paths: Sequence[tuple[str, bool]]
    """Each arrow's SVG path, and whether it leads from a false claim to its correction."""
    width: int
    height: int


class _Dependencies:
    """The nodes by name, and the premises of each."""

    def __init__(self, results: Sequence[ClaimResult]) -> None:
        self.nodes: dict[str, list[ClaimResult]] = {}
        for result in results:
            self.nodes.setdefault(_node_name(result.id), []).append(result)
        self.premises: dict[str, list[str]] = {name: [] for name in self.nodes}
        self._add_edges(results)
        self._drop_implied_edges()
        self._depths: dict[str, int] = {}

    def _add_edges(self, results: Sequence[ClaimResult]) -> None:
        node_of = {result.id: _node_name(result.id) for result in results}
        for result in results:
            name = node_of[result.id]
            for premise_id in (*result.claim.rests_on, result.claim.corrects):
                premise = node_of.get(premise_id)
                if premise is None or premise in self.premises[name]:
                    continue
                # Merging a grid's cells into one node could otherwise close a cycle.
                if not self._rests_on(premise, name):
                    self.premises[name].append(premise)

    def _drop_implied_edges(self) -> None:
        """An edge that a longer path implies only adds clutter."""
        for name, direct in self.premises.items():
            self.premises[name] = [
                premise
                for premise in direct
                if not any(other != premise and self._rests_on(other, premise) for other in direct)
            ]

    def _rests_on(self, name: str, other: str) -> bool:
        return name == other or any(self._rests_on(each, other) for each in self.premises[name])

    def users(self, name: str) -> list[str]:
        """The nodes that rest directly on this one."""
        return [other for other in self.nodes if name in self.premises[other]]

    def depth(self, name: str) -> int:
        """The length of the longest chain of premises behind this node."""
        if name not in self._depths:
            chains = (1 + self.depth(premise) for premise in self.premises[name])
            self._depths[name] = max(chains, default=0)
        return self._depths[name]

    def column(self, name: str) -> int:
        """A node without premises stands just before the first node that needs it."""
        if self.premises[name]:
            return self.depth(name)
        return min(map(self.depth, self.users(name))) - 1

    def linked(self) -> list[str]:
        """The nodes that have an edge. The premises of one node come together, just before it."""
        names = [name for name in self.nodes if self.premises[name] or self.users(name)]
        return list(dict.fromkeys(each for name in names for each in self._after_premises(name)))

    def _after_premises(self, name: str) -> Iterator[str]:
        for premise in self.premises[name]:
            yield from self._after_premises(premise)
        yield name


def _node_name(claim_id: str) -> str:
    """A cell's node is "property/". The slash keeps it apart from a claim with that id."""
    head, slash, _ = claim_id.partition("/")
    return head + slash


def _preferred_y(graph: _Dependencies, name: str, boxes: Mapping[str, Box]) -> int:
    """Level with the node's premises or, if it has none, with the other premises of its users."""
    if premises := graph.premises[name]:
        return sum(boxes[premise].y for premise in premises) // len(premises)
    siblings = [premise for user in graph.users(name) for premise in graph.premises[user]]
    return max((boxes[sibling].y for sibling in siblings if sibling in boxes), default=0)


def _place_boxes(graph: _Dependencies, labels: Mapping[str, str]) -> dict[str, Box]:
    """Fill the columns from left to right, and each from top to bottom."""
    columns = {name: graph.column(name) for name in graph.linked()}
    boxes: dict[str, Box] = {}
    for column in sorted(set(columns.values())):
        x = _MARGIN + column * _COLUMN_PITCH
        free_y = _MARGIN
        gap = _ROW_PITCH - _HEIGHT
        if column == 0:
            gap += _ROW_PITCH
        # No box may stand in the way of an arrow that skips this column.
        arrow_ys = {
            boxes[premise].y
            for name in columns
            for premise in graph.premises[name]
            if columns[premise] < column < columns[name]
        }
        names = [name for name in columns if columns[name] == column]
        for name in sorted(names, key=lambda name: _preferred_y(graph, name, boxes)):
            label = labels.get(name) or name.rstrip("/").replace("-", " ")
            box = Box(label, graph.nodes[name], x, max(free_y, _preferred_y(graph, name, boxes)))
            while any(-_HEIGHT < y - box.y < box.height for y in arrow_ys):
                box = replace(box, y=box.y + _ROW_PITCH // 2)
            boxes[name] = box
            free_y = box.y + box.height + gap
    return boxes


def _arrow(start: Box, end: Box) -> tuple[str, bool]:
    """A level line as far as the last gap between columns, and then a curve."""
    start_x, start_y = start.x + start.width, start.y + _HEIGHT // 2
    end_x, end_y = end.x - 2, end.y + _HEIGHT // 2
    bend_x = end.x - (_COLUMN_PITCH - _WIDTH)
    curve = f"C{bend_x + 25},{start_y} {end_x - 35},{end_y} {end_x},{end_y}"
    is_correction = end.results[0].claim.corrects == start.results[0].id
    return f"M{start_x},{start_y} H{bend_x} {curve}", is_correction


def layout(results: Sequence[ClaimResult], labels: Mapping[str, str]) -> Graph | None:
    """The graph of the claims that have an edge, or None if none has. `labels` are by claim id."""
    graph = _Dependencies(results)
    boxes = _place_boxes(graph, labels)
    if not boxes:
        return None
    arrows = [
        _arrow(boxes[premise], box)
        for name, box in boxes.items()
        for premise in graph.premises[name]
    ]
    width = max(box.x + box.width for box in boxes.values()) + _MARGIN
    height = max(box.y + box.height for box in boxes.values()) + _MARGIN
    return Graph(list(boxes.values()), arrows, width, height)
