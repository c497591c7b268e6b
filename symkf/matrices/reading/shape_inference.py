"""Inferring the most general shapes under which a statement makes sense, by unification.

In the input, a size is unknown if its name starts with "?", or if it is None in an I or a 0. In the
output, every size is a name or a number.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, count, pairwise

from symkf.checker import Term
from symkf.matrices.terms import GENERAL, UNIT, Relation, Sizes, Statement, number


class ShapeError(Exception):
    """No sizes make the shapes agree."""


class PartitionError(ShapeError):
    """The sizes may agree, but the blocks do not line up."""


@dataclass(eq=False)
class _Size:
    """A size during inference. It is split into `parts` as more becomes known of it."""

    name: str = ""
    parts: "tuple[_Size, ...]" = ()
    """The sizes of its blocks. A single part means that the two sizes are the same."""

    def leaves(self) -> "list[_Size]":
        return [leaf for part in self.parts for leaf in part.leaves()] if self.parts else [self]

    @property
    def is_unknown(self) -> bool:
        return not self.name or self.name.startswith("?")


def _unify(one: _Size, other: _Size) -> None:
    """Make two sizes the same, by giving an unknown one the blocks of the other."""
    a, b = one.leaves(), other.leaves()
    if len(a) == len(b) > 1:
        for x, y in zip(a, b, strict=True):
            _unify(x, y)
        return
    if a == b:
        return
    # A nameless size is replaced first, since a name such as "?=a+b" holds information.
    for single, rest in sorted([(a, b), (b, a)], key=lambda pair: bool(pair[0][0].name)):
        if len(single) == 1 and single[0].is_unknown:
            if single[0] in rest:
                raise ShapeError("a matrix would have to be larger than itself")
            single[0].parts = tuple(rest)
            return
    if len(a) == len(b) == 1:
        raise ShapeError(f"the sizes {a[0].name} and {b[0].name} would have to be equal")
    raise PartitionError("the blocks of two matrices do not line up")


def _total(sizes: Iterable[str]) -> Counter[str]:
    """The sum of the sizes, as a count of each name. Numbers count under "1"."""
    total: Counter[str] = Counter()
    for name in sizes:
        total.update({"1": int(name)} if name.isdigit() else {name: 1})
    return total


Shape = tuple[_Size, _Size] | None
Built = tuple[Shape, Callable[[], Term]]
"""A term's shape, and a function that writes the term once every size is known."""


class _Inference:
    def __init__(self, statement: Statement) -> None:
        self._named: dict[str, _Size] = {}
        self.shapes: dict[str, Shape] = {}
        for name, (rows, columns, kind, _) in statement.letters.items():
            shape = (self._size(rows), self._size(columns)) if rows else None
            self.shapes[name] = shape
            if shape and kind != GENERAL:  # A symmetric matrix is square.
                _unify(*shape)
        spare = chain("nmpqrs", (f"n{k}" for k in count(1)))
        self._spare = (name for name in spare if name not in self._named)

    def _size(self, sizes: Sizes | None) -> _Size:
        if sizes is None or sizes == ("?",):
            return _Size()
        return _Size(parts=tuple(self._named.setdefault(name, _Size(name)) for name in sizes))

    def sizes(self, size: _Size) -> Sizes:
        """The final names of a size's blocks.

        If a size "?=a+b" is still unknown, it becomes the blocks a and b. Any other unknown size
        gets an unused name.
        """
        for leaf in size.leaves():
            if leaf.name.startswith("?="):
                leaf.parts = self._size(tuple(leaf.name.split("=")[-1].split("+"))).parts
            elif leaf.is_unknown:
                leaf.name = next(self._spare)
        return tuple(leaf.name for leaf in size.leaves())

    def check_totals(self) -> None:
        """However a size "?=a+b" was split, its blocks must add up to a + b."""
        for name, size in list(self._named.items()):
            written = name.split("=")[-1].split("+")
            if name.startswith("?=") and _total(self.sizes(size)) != _total(written):
                raise PartitionError("the blocks of two matrices do not line up")

    def _as_matrix(self, term: Term, built: Built) -> Built:
        """A scalar that stands where a matrix must: 0 takes any shape, and any other is 1 × 1."""
        if built[0]:
            return built
        while term[0] == "transpose":
            term = term[1]
        if term == number(0):
            return self.visit(("zero", None, None))
        one = self._size(UNIT)
        return (one, one), lambda: ("mul", built[1](), ("identity", UNIT))

    def alike(self, *terms: Term) -> tuple[Shape, list[Callable[[], Term]]]:
        """Give the terms one shape. Returns that shape, and the function that writes each term."""
        parts = [self.visit(term) for term in terms]
        if any(shape for shape, _ in parts):
            parts = [self._as_matrix(*pair) for pair in zip(terms, parts, strict=True)]
        first = parts[0][0]
        for shape, _ in parts[1:]:
            if first and shape:
                _unify(first[0], shape[0])
                _unify(first[1], shape[1])
        return first, [write for _, write in parts]

    def visit(self, term: Term) -> Built:
        """Unify the sizes that the term's operations need to be equal."""
        operation = term[0]
        if operation == "letter":
            return self.shapes[term[1]], lambda: term
        if operation == "number":
            return None, lambda: term
        if operation in ("identity", "zero"):
            axes = [self._size(sizes) for sizes in term[1:]]
            return (axes[0], axes[-1]), lambda: (operation, *map(self.sizes, axes))
        if operation == "add":
            shape, writers = self.alike(*term[1:])
        else:
            parts = [self.visit(part) for part in term[1:]]
            if operation == "above":
                parts = [self._as_matrix(*pair) for pair in zip(term[1:], parts, strict=True)]
            shapes = [shape for shape, _ in parts if shape]
            writers = [write for _, write in parts]
            if operation == "trace" and not shapes:
                return parts[0]
            shape = _result(operation, shapes) if shapes else None
        return shape, lambda: (operation, *(write() for write in writers))


def _result(operation: str, shapes: list[tuple[_Size, _Size]]) -> Shape:
    """The shape of an operation's result, given those of its operands that are matrices."""
    first, last = shapes[0], shapes[-1]
    if operation == "mul":
        for left, right in pairwise(shapes):
            _unify(left[1], right[0])
        return first[0], last[1]
    if operation == "above":
        _unify(first[1], last[1])
        return _Size(parts=(first[0], last[0])), first[1]
    if operation in ("inverse", "root", "trace"):
        _unify(*first)
    if operation == "trace":
        return None
    if operation == "transpose":
        return first[1], first[0]
    return first


def with_shapes(statement: Statement) -> Statement:
    """The statement with every size named, as the checker needs it."""
    inference = _Inference(statement)
    sides = []

    for left, sign, right in statement.relations:
        shape, writers = inference.alike(left, right)
        if shape and sign != "=":
            _unify(*shape)
        sides.append(writers)
    inference.check_totals()
    letters = dict(statement.letters)
    for name, shape in inference.shapes.items():
        if shape:
            rows, columns = map(inference.sizes, shape)
            letters[name] = letters[name]._replace(rows=rows, columns=columns)
    *given, claim = (
        Relation(left(), relation.sign, right())
        for (left, right), relation in zip(sides, statement.relations, strict=True)
    )
    return Statement(letters, given, claim)
