"""An upper bound on the stack that a call of exported C takes.

It counts what the source declares as if nothing shared a slot or stayed in a register, which is
how code is compiled without optimisation. C does not say how frames are laid out, so the tests
hold the bound to the reports of GCC and Clang.
"""

import math
from collections.abc import Mapping
from typing import Any

from symkf.codegen.looped.program import LoopProgram, walk
from symkf.codegen.scalar.program import Program
from symkf.models.model import Model

_DOUBLE = 8
_FRAMES = 1024
"""Bytes for the arguments, saved registers and alignment of the frames around a step."""
_ROUTINE = 6 * 1024
"""Bytes for the largest routine of looped code, unoptimised and with the widest vectors."""
_STATEMENT = 32
"""Bytes for the counters and temporaries of one statement of looped code."""


def straight_frame(program: Program) -> int:
    """A slot for each value. A choice may pass its result through a second."""
    choices = sum(statement.operation == "where" for statement in program.statements)
    return _DOUBLE * (len(program.statements) + choices)


def looped_frame(program: LoopProgram, arrays: Mapping[str, int]) -> int:
    """The frame of a looped step, with all that it calls, since a compiler may inline that."""
    statements = list(walk(program.statements))
    formulas = sum(straight_frame(s.detail) for s in statements if s.operation == "formulas")
    return _DOUBLE * sum(arrays.values()) + _STATEMENT * len(statements) + formulas + _ROUTINE


def stack_bytes(steps: Mapping[str, Mapping[str, Any]], model: Model) -> int:
    """The bound for the deepest call, from the "frame" of each step, rounded up to 1,024 bytes."""
    n = len(model.states)
    triangle = n * (n + 1) // 2
    # The callers hold a copy of P, its factor, and the results of an update or of the outputs.
    results = max(n + 2 * triangle + len(model.measurements), 2 * len(model.outputs))
    callers = _DOUBLE * (n * n + triangle + results) + _FRAMES
    # Factoring an edited P comes before the step, but inlining may put both in one frame.
    largest: int = max(step["frame"] for name, step in steps.items() if name != "factor")
    factoring: int = steps["factor"]["frame"]
    return 1024 * math.ceil((callers + factoring + largest) / 1024)
