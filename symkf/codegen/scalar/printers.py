"""Printing a straight-line program as lines of Python or of C."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from symkf.codegen.scalar.program import CONDITIONS, Operand, Program, ScalarStatement
from symkf.numeric.arithmetic import NUMPY_NAMES
from symkf.symbolic.lookup import TableColumn

_INFIX = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "quotient": "{} / {}",
    "rounded": "{} + 0.0",
    "negative": "-{}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "logical_and": "{} & {}",
    "logical_or": "{} | {}",
}


@dataclass(frozen=True)
class Language:
    """How one language spells the parts of a program."""

    forms: Mapping[str, str]
    """A format string for each operation that is not a plain call."""
    function: Callable[[str], str]
    """The name of the function to call for any other operation."""
    assignment: Callable[[ScalarStatement], str]
    """The format of a statement's line, which takes its name and its value."""
    infinity: str
    nan: str
    column: str
    """The declaration of a table's column, from its name and its values."""
    search: str = ""
    """The helper function, if one is needed, with which "piece" searches a table."""

    def declarations(self, programs: Iterable[Program]) -> list[str]:
        """The tables, and their helper, that must be declared before the programs' lines."""
        operands = (x for p in programs for s in p.statements for x in s.operands)
        found = []
        for column in dict.fromkeys(x for x in operands if isinstance(x, TableColumn)):
            values = textwrap.wrap(
                ", ".join(map(repr, column.values.tolist())), 96, break_on_hyphens=False
            )
            found.append(self.column.format(column.name, "\n    ".join(values)))
        return [*found, self.search] if found and self.search else found

    def operand(self, operand: Operand, names: Sequence[str]) -> str:
        if isinstance(operand, int):
            return names[operand]
        if isinstance(operand, TableColumn):
            return operand.name
        if math.isnan(operand):
            return self.nan
        size = self.infinity if math.isinf(operand) else repr(abs(operand))
        return f"(-{size})" if operand < 0 else size

    def applied(self, operation: str, operands: Sequence[str]) -> str:
        if operation in self.forms:
            return self.forms[operation].format(*operands)
        return f"{self.function(operation)}({', '.join(operands)})"

    def lines(
        self,
        program: Program,
        names: Sequence[str],
        element: Callable[[str, int], str] = "{}[{}]".format,
        only: Iterable[int] | None = None,
    ) -> list[str]:
        """One assignment for each statement; `element` spells a place in an input array."""
        lines = []
        for k in range(len(names)) if only is None else only:
            statement = program.statements[k]
            operands = [self.operand(x, names) for x in statement.operands]
            if statement.source:
                value = element(*statement.source)
            else:
                value = self.applied(statement.operation, operands)
            lines.append(self.assignment(statement).format(names[k], value))
        return lines


def _python(forms: Mapping[str, str]) -> Language:
    return Language(
        forms={
            **_INFIX,
            "erf": "erf({})",
            "join": "np.where({}, {}, {})",
            "piece": 'np.searchsorted({}, {}, "right")',
            "entry": "{}[{}]",
            **forms,
        },
        function=lambda operation: f"np.{NUMPY_NAMES.get(operation, operation)}",
        assignment=lambda statement: "{} = {}",
        infinity="np.inf",
        nan="np.nan",
        column="{} = np.array([\n    {}\n])",
    )


NUMPY = _python({})
"""Each value is an array over many runs."""

PYTHON = _python(
    {"where": "{1} if {0} else {2}", "join": "{1} if {0} else {2}", "logical_not": "not {}"}
)
"""Each value is one number."""

_C_SEARCH = """
/* How many of the rising knots are at or below x. */
static inline double piece(const double *knots, int count, double x) {
    int first = 0;
    for (; count > 1; count -= count / 2)
        first += knots[first + count / 2] <= x ? count / 2 : 0;
    return first + (knots[first] <= x);
}"""

CHOOSE = """
__attribute__((always_inline))
static inline double choose(flag condition, double then, double otherwise) {
    union { double value; flag bits; } a = {then}, b = {otherwise};
    a.bits = (a.bits & -condition) | (b.bits & ~-condition);
    return a.value;
}"""
"""A `where` on bits, for vector loops. It needs a `flag` that is as wide as a double."""


def _c_assignment(statement: ScalarStatement) -> str:
    if statement.operation in CONDITIONS:
        return "const flag {} = {};"
    return "const double {} = {};"


C = Language(
    forms={
        **_INFIX,
        "where": "{} ? {} : {}",
        "logical_not": "!{}",
        "abs": "fabs({})",
        "piece": "piece({0}, (int)(sizeof {0} / sizeof(double)), {1})",
        "entry": "{}[(int){}]",
    },
    function=str,
    assignment=_c_assignment,
    infinity="INFINITY",
    nan="NAN",
    column="static const double {}[] = {{\n    {}\n}};",
    search=_C_SEARCH,
)
"""The surrounding code defines `flag`, an integer type."""


def recycled_names(program: Program) -> list[str]:
    """A name for each statement, reusing those of values that are no longer needed.

    Reusing a name frees its NumPy array, which keeps the working memory within the cache.
    """
    last_use = {
        x: k for k, s in enumerate(program.statements) for x in s.operands if isinstance(x, int)
    }
    for operands in program.outputs.values():
        last_use.update((x, len(program.statements)) for x in operands if isinstance(x, int))
    names: list[str] = []
    free: list[str] = []
    for k, statement in enumerate(program.statements):
        dead = {x for x in statement.operands if isinstance(x, int) and last_use[x] == k}
        free += [names[x] for x in sorted(dead)]
        names.append(free.pop() if free else f"v{k}")
    return names
