"""The unknown sizes of matrices, and solving the equations between them by unification."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

MAX_SIZE = 24
"""The most rows or columns that a matrix may have when a step is evaluated."""
_SEARCHES = 300
"""How many sets of values are tried for the equations that unification cannot solve."""


class SizeConflictError(Exception):
    """No choice of sizes makes the shapes in a formula agree."""


@dataclass(eq=False)
class Size:
    """A number of rows or of columns. It is free unless it has a `value` or `parts`."""

    value: int | None = None
    name: str = ""
    """The manuscript's name for the size, such as n."""
    parts: tuple["Size", ...] = ()
    is_product: bool = False
    """Whether the parts are multiplied, as in a Kronecker product, or added, as blocks are."""
    same_as: "Size | None" = None

    @property
    def root(self) -> "Size":
        """The representative of all the sizes that were found equal to this one."""
        size = self
        while size.same_as:
            size = size.same_as
        return size

    @property
    def is_one(self) -> bool:
        return self.root.value == 1

    def free_sizes(self) -> Iterator["Size"]:
        root = self.root
        if root.value is None and not root.parts:
            yield root
        for part in root.parts:
            yield from part.free_sizes()

    def at(self, values: dict["Size", int]) -> int:
        """The size as a number, given a value for each free size."""
        root = self.root
        if not root.parts:
            return root.value or values[root]
        parts = [part.at(values) for part in root.parts]
        return math.prod(parts) if root.is_product else sum(parts)


Shape = tuple[Size, Size]


def is_scalar(shape: Shape) -> bool:
    return shape[0].is_one and shape[1].is_one


class Sizes:
    """All the sizes in one step, and the equations between them."""

    def __init__(self) -> None:
        self.one = Size(1)
        self.scalar: Shape = (self.one, self.one)
        self.named: dict[str, Size] = {}
        self.merged: list[tuple[str, str]] = []
        """The pairs of sizes that have different names in the text, but had to be equal."""
        self._all: list[Size] = []
        self._pending: list[tuple[Size, Size]] = []
        """Equations between sums or products of sizes, which `chosen` solves by search."""

    def free(self) -> Size:
        """A new size with no constraint."""
        self._all.append(Size())
        return self._all[-1]

    def called(self, name: str) -> Size:
        """The size with this name in the text. A number above 6 is free, as a letter is."""
        if name.isdigit() and 0 < int(name) <= 6:
            return Size(int(name))
        if name not in self.named:
            self.named[name] = self.free()
            self.named[name].name = name
        return self.named[name]

    def total(self, parts: Sequence[Size]) -> Size:
        return parts[0] if len(parts) == 1 else Size(parts=tuple(parts))

    def product(self, first: Size, second: Size) -> Size:
        if first.is_one or second.is_one:
            return second if first.is_one else first
        return Size(parts=(first, second), is_product=True)

    def equate_shapes(self, first: Shape, second: Shape) -> Shape:
        self.equate(first[0], second[0])
        self.equate(first[1], second[1])
        return first

    def equate(self, first: Size, second: Size) -> None:
        """Require two sizes to be equal, or raise `SizeConflictError` if they cannot be."""
        a, b = sorted((first.root, second.root), key=_definiteness)
        if a is b:
            return
        if a.value is None and not a.parts:
            if b.parts and a in b.free_sizes():
                raise SizeConflictError("a matrix would have to be larger than itself")
            if a.name and (b.name or b.value):
                self.merged.append((a.name, b.name or str(b.value)))
            a.same_as = b
        elif a.value and b.value:
            if a.value != b.value:
                raise SizeConflictError(f"the sizes {a.value} and {b.value} would have to be equal")
        elif b.value == (1 if a.is_product else len(a.parts)):  # Every part must then be 1.
            for part in a.parts:
                self.equate(part, self.one)
        elif b.value and not a.is_product and b.value < len(a.parts):
            raise SizeConflictError(f"{len(a.parts)} blocks do not fit in the size {b.value}")
        elif len(a.parts) == len(b.parts) and a.is_product == b.is_product and _line_up(a, b):
            for own, other in zip(a.parts, b.parts, strict=True):
                self.equate(own, other)
        else:
            self._pending.append((a, b))

    def unknowns(self) -> list[Size]:
        return list(dict.fromkeys(free for size in self._all for free in size.free_sizes()))

    def chosen(self, preferred: Sequence[int]) -> dict[Size, int]:
        """A value for each free size: the preferred values in turn, where the equations allow."""
        values = dict(zip(self.unknowns(), cycle(preferred)))
        constrained = [size for equation in self._pending for size in equation]
        involved = list(dict.fromkeys(free for size in constrained for free in size.free_sizes()))
        choices = random.Random(0)
        for _ in range(_SEARCHES if involved else 1):
            if all(a.at(values) == b.at(values) for a, b in self._pending):
                return values
            values |= {size: choices.choice((1, 1, 2, 2, 3, 3, 4, 6)) for size in involved}
        raise SizeConflictError("the blocks of two matrices do not line up")


def _definiteness(size: Size) -> int:
    """How much is known of a size. Of two equal sizes, the better known one becomes the root."""
    if size.value:
        return 3
    if size.parts:
        return 2
    return 1 if size.name else 0


def _line_up(first: Size, second: Size) -> bool:
    """Whether two sizes can be equated part by part, without a conflict of known values."""
    values = [(a.root.value, b.root.value) for a, b in zip(first.parts, second.parts, strict=True)]
    return all(a is None or b is None or a == b for a, b in values)
