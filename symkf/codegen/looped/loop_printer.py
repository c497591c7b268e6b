"""What printing a looped program takes in any language: names, expressions and headings."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, ClassVar

from symkf.codegen.looped.program import ArrayStatement, Buffer, Call, Expression, StridedView
from symkf.codegen.scalar.printers import Language
from symkf.codegen.scalar.program import CONDITIONS, Operand, Program

_BINDING = {"multiply": 2, "divide": 2, "add": 1, "subtract": 1}
"""Among these, the usual precedence spares parentheses."""


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line and not line.startswith("#pragma") else line for line in lines]


def listed(values: Iterable[object]) -> str:
    text = ", ".join(map(str, values))
    rows = textwrap.wrap(re.sub(r"(?<!,) ", "~", text), 92, break_on_hyphens=False)
    return text if len(text) < 50 else "\n    " + "\n    ".join(rows).replace("~", " ") + "\n"


class LoopPrinter:
    """One serves all the functions of a file, which share its constants and formulas."""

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
        """The name of a declaration before the functions. `template` has NAME in its place."""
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
        if isinstance(expression, str):
            return expression
        if not isinstance(expression, Call):
            return (
                element(expression)
                if isinstance(expression, StridedView)
                else self.number(expression)
            )
        operation, texts = expression.operation, []
        self.operations.add(operation)
        infix = not self.language.forms.get(operation, ")").endswith(")")
        for place, argument in enumerate(expression.arguments):
            text = self.expression(argument, element)
            inner = argument.operation if isinstance(argument, Call) else ""
            bare = self.language.forms.get(inner, ")").endswith(")")
            if operation.startswith("logical") and inner not in CONDITIONS:
                text, bare = f"{text} != 0" if bare else f"({text}) != 0", False
            elif inner in _BINDING and operation in ("less", "less_equal", "equal"):
                bare = True
            elif inner in _BINDING and operation in _BINDING:
                bare = _BINDING[inner] + (place == 0) > _BINDING[operation]
            texts.append(f"({text})" if infix and not bare else text)
        return self.language.applied(operation, texts)

    def lines(self, statements: list[ArrayStatement], *, headed: bool = False) -> list[str]:
        lines: list[str] = []
        goal: str | None = None
        for statement in statements:
            if headed and self.headings and goal != (goal := statement.goal):
                lines += ["", self.comment.format(self.headings.get(str(goal), goal))]
            self.operations.add(statement.operation)
            lines += self._statement(statement)
        return lines

    def _statement(self, statement: ArrayStatement) -> list[str]:
        """By the method that is named for its operation."""
        repeats = statement.operation == "repeat"
        if repeats:
            self.names[statement.results[0].buffer] = "turn" + "_" * self._depth
        self._depth += repeats
        method = getattr(self, f"_{statement.operation}")
        lines: list[str] = method(statement, *statement.results, *statement.operands)
        self._depth -= repeats
        return lines

    def formula_lines(
        self,
        program: Program,
        element: Callable[[str, int], str],
        definition: str,
        call: Callable[[str, tuple[Any, ...]], Call] = Call,
    ) -> list[str]:
        """A straight-line program, with a name only for what is used twice or grows long."""
        self.scalar_programs.append(program)
        outputs, lines = program.outputs["out"], []
        operands = (*outputs, *(x for s in program.statements for x in s.operands))
        uses = Counter(x for x in operands if isinstance(x, int))
        values: list[Any] = []

        def value(x: Operand) -> Any:
            return values[x] if isinstance(x, int) else self.language.operand(x, [])

        for k, (operation, operands, source, *_) in enumerate(program.statements):
            found = element(*source) if source else call(operation, tuple(map(value, operands)))
            if not source and (len(text := self.expression(found, str)) > 64 or uses[k] > 1):
                lines.append(definition.format(f"v{k}", text))
                found = f"v{k}"
            values.append(found)
        stores = (
            self.store.format(element("out", place), self.expression(value(x), str))
            for place, x in enumerate(outputs)
        )
        return [*lines, *stores]


def linear(offset: int, terms: Iterable[tuple[int, str]]) -> str:
    """Such as "24 * i + j + 3"."""
    parts = [name if factor == 1 else f"{factor} * {name}" for factor, name in terms if factor]
    return " + ".join(parts + [str(offset)] * (offset != 0 or not parts)).replace("+ -", "- ")
