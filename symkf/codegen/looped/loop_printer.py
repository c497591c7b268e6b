"""What printing a looped program takes in any language: names, expressions and headings."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, ClassVar

from symkf.codegen.looped.program import (
    ArrayStatement,
    Buffer,
    Call,
    Expression,
    StridedView,
    triangle,
)
from symkf.codegen.scalar.printers import Language
from symkf.codegen.scalar.program import CONDITIONS, Operand, Program
from symkf.numeric.arithmetic import Array

_BINDING = {"multiply": 2, "divide": 2, "add": 1, "subtract": 1}
"""Among these, the usual precedence spares parentheses."""


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line and not line.startswith("#pragma") else line for line in lines]


def listed(values: Iterable[object]) -> str:
    """The values with commas between them. A long list is wrapped onto lines of its own."""
    text = ", ".join(map(str, values))
    if len(text) < 50:
        return text
    # Lines may break only after a comma, so the other spaces are hidden as ~ while wrapping.
    rows = textwrap.wrap(re.sub(r"(?<!,) ", "~", text), 92, break_on_hyphens=False)
    return "\n    " + "\n    ".join(rows).replace("~", " ") + "\n"


class LoopPrinter:
    """One printer prints all the functions of a file, so that they share constants and formulas.

    A subclass has a method for each operation, such as `_map` for "map". It takes the statement,
    its results and its operands, and returns lines.
    """

    language: ClassVar[Language]
    comment: ClassVar[str]
    store: ClassVar[str]

    def __init__(self, headings: Mapping[str, str] | None = None) -> None:
        self.headings = headings or {}
        self.names: dict[Buffer, str] = {}
        self.scalar_programs: list[Program] = []
        self.operations: set[str] = set()
        self._depth = 0
        self._shared: dict[Hashable, tuple[str, str]] = {}

    def shared(self, stem: str, template: str) -> str:
        """Declare something once, before the functions, and return its name.

        The name is `stem` with a number, and replaces the word NAME in `template`.
        """
        if template not in self._shared:
            count = sum(name.rpartition("_")[0] == stem for name, _ in self._shared.values())
            name = f"{stem}_{count}"
            self._shared[template] = name, template.replace("NAME", name)
        return self._shared[template][0]

    def declarations(self) -> list[str]:
        tables = self.language.declarations(self.scalar_programs)
        return [*tables, *(text for _, text in self._shared.values())]

    def number(self, value: float) -> str:
        return self.language.operand(float(value), [])

    def expression(
        self, expression: Expression | str, element: Callable[[StridedView], str]
    ) -> str:
        """The expression as text, with `element` spelling each view."""
        if isinstance(expression, str):
            return expression
        if isinstance(expression, StridedView):
            return element(expression)
        if not isinstance(expression, Call):
            return self.number(expression)
        operation = expression.operation
        self.operations.add(operation)
        texts = []
        for position, argument in enumerate(expression.arguments):
            text = self.expression(argument, element)
            inner = argument.operation if isinstance(argument, Call) else ""
            needs_brackets = self._is_infix(inner)
            if operation.startswith("logical") and inner not in CONDITIONS:
                # A stored condition is a number.
                text = f"({text}) != 0" if needs_brackets else f"{text} != 0"
                needs_brackets = True
            elif inner in _BINDING and operation in ("less", "less_equal", "equal"):
                needs_brackets = False
            elif inner in _BINDING and operation in _BINDING:
                if position == 0:
                    needs_brackets = _BINDING[inner] < _BINDING[operation]
                else:
                    needs_brackets = _BINDING[inner] <= _BINDING[operation]
            texts.append(f"({text})" if needs_brackets and self._is_infix(operation) else text)
        return self.language.applied(operation, texts)

    def _is_infix(self, operation: str) -> bool:
        """Whether the operation is written with an operator, and not as a call."""
        form = self.language.forms.get(operation)
        return form is not None and not form.endswith(")")

    def lines(self, statements: list[ArrayStatement], *, headed: bool = False) -> list[str]:
        """The statements as lines. If `headed`, a comment announces each new goal."""
        lines: list[str] = []
        goal: str | None = None
        for statement in statements:
            if headed and self.headings and statement.goal != goal:
                goal = statement.goal
                lines += ["", self.comment.format(self.headings.get(goal, goal))]
            self.operations.add(statement.operation)
            lines += self._statement(statement)
        return lines

    def _statement(self, statement: ArrayStatement) -> list[str]:
        outer_depth = self._depth
        if statement.operation == "repeat":  # Nested counters are named turn, turn_, and so on.
            self.names[statement.results[0].buffer] = "turn" + "_" * self._depth
            self._depth += 1
        method = getattr(self, f"_{statement.operation}")
        lines: list[str] = method(statement, *statement.results, *statement.operands)
        self._depth = outer_depth
        return lines

    def formula_lines(
        self,
        program: Program,
        element: Callable[[str, int], str],
        definition: str,
        call: Callable[[str, tuple[Any, ...]], Call] = Call,
    ) -> list[str]:
        """The lines of a straight-line program. A value is named only if it is reused or long."""
        self.scalar_programs.append(program)
        outputs = program.outputs["out"]
        lines = []
        operands = (*outputs, *(x for s in program.statements for x in s.operands))
        uses = Counter(x for x in operands if isinstance(x, int))
        values: list[Any] = []

        def value(x: Operand) -> Any:
            return values[x] if isinstance(x, int) else self.language.operand(x, [])

        for k, (operation, operands, source, *_) in enumerate(program.statements):
            if source:
                values.append(element(*source))
                continue
            found = call(operation, tuple(map(value, operands)))
            text = self.expression(found, str)
            if len(text) > 64 or uses[k] > 1:
                lines.append(definition.format(f"v{k}", text))
                values.append(f"v{k}")
            else:
                values.append(found)
        stores = (
            self.store.format(element("out", place), self.expression(value(x), str))
            for place, x in enumerate(outputs)
        )
        return [*lines, *stores]


def triangle_indices(written: Array, read: Array, *, division: str) -> tuple[int, list[str]] | None:
    """If both lists of places are lower triangles: their size, and each one's index in i and j.

    `division` is the language's operator for dividing integers.
    """
    target, source = triangle(written), triangle(read)
    if target is None or source is None:
        return None
    terms = "i", "j", f"i * (i + 1) {division} 2"
    indices = []
    for _, (offset, *factors) in (target, source):
        indices.append(linear(offset, zip(factors, terms, strict=True)))
    return target[0], indices


def linear(offset: int, terms: Iterable[tuple[int, str]]) -> str:
    """An index such as "24 * i + j + 3", from its offset and its (factor, name) terms."""
    parts = [name if factor == 1 else f"{factor} * {name}" for factor, name in terms if factor]
    if offset or not parts:
        parts.append(str(offset))
    return " + ".join(parts).replace("+ -", "- ")
