"""Programs as lines of Python or of C."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from symkf.codegen.program import CONDITIONS, Operand, Program, Statement
from symkf.numeric.arithmetic import NUMPY_NAMES

_INFIX = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "logical_and": "{} & {}",
    "logical_or": "{} | {}",
}


@dataclass(frozen=True)
class Language:
    forms: Mapping[str, str]
    """The operations that are not plain calls."""
    function: Callable[[str], str]
    assignment: Callable[[Statement], str]
    infinity: str
    nan: str

    def operand(self, operand: Operand, names: Sequence[str]) -> str:
        if isinstance(operand, int):
            return names[operand]
        if math.isnan(operand):
            return self.nan
        size = self.infinity if math.isinf(operand) else repr(abs(operand))
        return f"(-{size})" if operand < 0 else size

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
            elif statement.operation in self.forms:
                value = self.forms[statement.operation].format(*operands)
            else:
                value = f"{self.function(statement.operation)}({', '.join(operands)})"
            lines.append(self.assignment(statement).format(names[k], value))
        return lines


def _python(forms: Mapping[str, str]) -> Language:
    return Language(
        {**_INFIX, "erf": "erf({})", **forms},
        lambda operation: f"np.{NUMPY_NAMES.get(operation, operation)}",
        lambda statement: "{} = {}",
        "np.inf",
        "np.nan",
    )


NUMPY = _python({})
"""Each value is an array over many runs."""

PYTHON = _python({"where": "{1} if {0} else {2}", "logical_not": "not {}"})
"""Each value is one number."""

C = Language(
    {**_INFIX, "where": "{} ? {} : {}", "logical_not": "!{}", "abs": "fabs({})"},
    str,
    lambda statement: (
        f"const {'flag' if statement.operation in CONDITIONS else 'double'} {{}} = {{}};"
    ),
    "INFINITY",
    "NAN",
)
"""The surrounding code defines `flag`, an integer type."""


def recycled_names(program: Program) -> list[str]:
    """Names that pass on once their value is dead, so that NumPy's arrays stay in the cache."""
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
