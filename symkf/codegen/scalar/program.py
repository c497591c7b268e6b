"""A straight-line program: every intermediate value has one statement, and nothing branches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from symkf.symbolic.lookup import Column

Operand = int | float | Column
"""An int is the number of an earlier statement; a float is a constant, and a column many."""

CONDITIONS = frozenset({"less", "less_equal", "equal", "logical_and", "logical_or", "logical_not"})


class Statement(NamedTuple):
    operation: str
    operands: tuple[Operand, ...]
    source: tuple[str, int] | None = None
    """For the operation "input": the array, and the place in it."""
    label: str = ""
    """The quantity that it computes, such as "S_0_1"."""
    goal: str = ""
    """The labelled quantity that it works towards, such as "S"."""


@dataclass(frozen=True)
class Program:
    statements: tuple[Statement, ...]
    outputs: Mapping[str, tuple[Operand, ...]]

    @property
    def operations(self) -> int:
        return sum(statement.source is None for statement in self.statements)

    def names(self) -> list[str]:
        """A name for each statement's value. None comes from users' text."""
        return [statement.label or f"v{k}" for k, statement in enumerate(self.statements)]

    def depending_on(self, *arrays: str) -> set[int]:
        """The statements whose values depend on these inputs."""
        found: set[int] = set()
        for k, statement in enumerate(self.statements):
            reads = statement.source is not None and statement.source[0] in arrays
            if reads or any(isinstance(x, int) and x in found for x in statement.operands):
                found.add(k)
        return found
