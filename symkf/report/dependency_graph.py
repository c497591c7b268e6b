"""The layout of the graph of which claim rests on which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from symkf.audit.results import ClaimResult

_PITCH_X, _PITCH_Y = 292, 44
_WIDTH, _HEIGHT = 196, 30
_CELL = 19


@dataclass(frozen=True)
class Box:
    """One claim, or a row of the grid with a small cell for each of its claims."""

    label: str
    results: Sequence[ClaimResult]
    x: int
    y: int
    width: int = _WIDTH

    @property
    def is_row(self) -> bool:
        return "/" in self.results[0].id

    @property
    def height(self) -> int:
        return _HEIGHT + self.is_row * (_CELL + 2) * -(-len(self.results) // self.columns)

    @property
    def columns(self) -> int:
        return (self.width - 6) // _CELL

    def cells(self) -> list[tuple[int, int, ClaimResult]]:
        places = (divmod(k, self.columns) for k in range(len(self.results)))
        return [
            (self.x + 4 + column * _CELL, self.y + _HEIGHT - 3 + row * (_CELL + 2), result)
            for (row, column), result in zip(places, self.results, strict=True)
        ]


@dataclass(frozen=True)
class Graph:
    boxes: Sequence[Box]
    paths: Sequence[tuple[str, bool]]
    """SVG path data towards each claim, and whether it comes from one that the claim corrects."""
    width: int
    height: int


def layout(results: Sequence[ClaimResult], names: Mapping[str, str]) -> Graph | None:
    """Premises stand to the left. Claims that no edge touches are left out."""
    nodes: dict[str, list[ClaimResult]] = {}
    for result in results:
        nodes.setdefault(result.id.split("/")[0] + "/" * ("/" in result.id), []).append(result)
    node_of = {result.id: name for name, members in nodes.items() for result in members}
    premises: dict[str, list[str]] = {name: [] for name in nodes}

    def reaches(start: str, goal: str) -> bool:
        return start == goal or any(reaches(premise, goal) for premise in premises[start])

    for result in results:
        name = node_of[result.id]
        for premise in (
            node_of[p] for p in (*result.claim.rests_on, result.claim.corrects) if p in node_of
        ):
            # Merging a row's claims into one box could close a cycle.
            if premise not in premises[name] and not reaches(premise, name):
                premises[name].append(premise)
    # An edge that a longer path implies only adds clutter.
    for name, direct in premises.items():
        premises[name] = [p for p in direct if not any(q != p and reaches(q, p) for q in direct)]

    @cache
    def depth(name: str) -> int:
        return max((1 + depth(premise) for premise in premises[name]), default=0)

    linked = [name for name in nodes if premises[name] or any(name in p for p in premises.values())]

    def column_of(name: str) -> int:
        """A claim without premises stands just before the first that needs it."""
        users = [depth(other) for other in linked if name in premises[other]]
        return depth(name) or min(users) - 1

    def ancestry(name: str) -> list[str]:
        return [*(older for premise in premises[name] for older in ancestry(premise)), name]

    # Claims that serve the same one stay together.
    linked = list(dict.fromkeys(older for name in linked for older in ancestry(name)))
    boxes: dict[str, Box] = {}

    def wanted(name: str) -> int:
        if premises[name]:
            return sum(boxes[p].y for p in premises[name]) // len(premises[name])
        others = [p for user in linked if name in premises[user] for p in premises[user]]
        return max((boxes[p].y for p in others if p in boxes), default=0)

    for column in range(1 + max(map(depth, linked), default=-1)):
        free, x = 4, 4 + column * _PITCH_X
        # Edges that skip this column keep their row clear.
        crossing = {
            boxes[p].y
            for name in linked
            for p in premises[name]
            if column_of(p) < column < depth(name)
        }
        for name in sorted((name for name in linked if column_of(name) == column), key=wanted):
            label = names.get(name) or name.rstrip("/").replace("-", " ")
            box = Box(label, nodes[name], x, max(free, wanted(name)))
            while any(-_HEIGHT < y - box.y < box.height for y in crossing):
                box = replace(box, y=box.y + _PITCH_Y // 2)
            gap = _PITCH_Y - _HEIGHT + (column == 0) * _PITCH_Y
            boxes[name], free = box, box.y + box.height + gap
    paths = []
    for name, box in boxes.items():
        for start in (boxes[premise] for premise in premises[name]):
            x, y, end_y = start.x + start.width, start.y + _HEIGHT // 2, box.y + _HEIGHT // 2
            end = box.x - 2
            bend = end - (_PITCH_X - _WIDTH - 2)
            curve = f"C{bend + 25},{y} {end - 35},{end_y} {end},{end_y}"
            corrects = box.results[0].claim.corrects == start.results[0].id
            paths.append((f"M{x},{y} H{bend} {curve}", corrects))
    if not boxes:
        return None
    width = max(box.x + box.width for box in boxes.values())
    return Graph(
        list(boxes.values()), paths, width + 4, max(b.y + b.height for b in boxes.values()) + 4
    )
