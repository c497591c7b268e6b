"""A straight-line program: every intermediate value has one statement.

A program never has to branch. The operation "join" chooses between the two sides of an
`Arithmetic.special_case`. A printer may treat it as a `where`, or skip the side that is not taken.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from symkf.symbolic.lookup import TableColumn

Operand = int | float | TableColumn
"""The index of an earlier statement (an int), a constant (a float), or a column of a table."""

CONDITIONS = frozenset({"less", "less_equal", "equal", "logical_and", "logical_or", "logical_not"})


class ScalarStatement(NamedTuple):
    operation: str
    operands: tuple[Operand, ...]
    source: tuple[str, int] | None = None
    """For the operation "input": the array, and the place in it."""
    label: str = ""
    """The quantity that it computes, such as "S_0_1"."""
    goal: str = ""
    """The next labelled quantity, such as "S". Exported code has a heading for each."""


@dataclass(frozen=True)
class Program:
    statements: tuple[ScalarStatement, ...]
    outputs: Mapping[str, tuple[Operand, ...]]

    @property
    def operations(self) -> int:
        return sum(statement.source is None for statement in self.statements)

    def names(self) -> list[str]:
        """A name for each statement's value. None comes from users' text."""
        # Both sides of a special case give the same labels, and in C one would shadow the other.
        uses = Counter(statement.label for statement in self.statements)
        return [
            statement.label if statement.label and uses[statement.label] == 1 else f"v{k}"
            for k, statement in enumerate(self.statements)
        ]

    def needed_for(self, values: Iterable[Operand], *, past_joins: bool = True) -> set[int]:
        """The statements that these values depend on.

        Without `past_joins`, the search follows a join's condition, but neither of its sides.
        """
        found = {x for x in values if isinstance(x, int)}
        for k in reversed(range(len(self.statements))):
            if k in found:
                operation, operands = self.statements[k][:2]
                if operation == "join" and not past_joins:
                    operands = operands[:1]
                found.update(x for x in operands if isinstance(x, int))
        return found

    def depending_on(self, *arrays: str) -> set[int]:
        """The statements whose values depend on these inputs."""
        found: set[int] = set()
        for k, statement in enumerate(self.statements):
            reads = statement.source is not None and statement.source[0] in arrays
            if reads or any(isinstance(x, int) and x in found for x in statement.operands):
                found.add(k)
        return found
