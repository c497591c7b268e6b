"""The C source that runs a straight-line step over time, for several runs (lanes) at once.

The compiler should vectorise the loop over the lanes. Two things would prevent that:

- A `?:` is a branch. GCC copies the code between branches on related conditions until it can no
  longer flatten them. So choices are made with bit masks instead.
- A call of a function that has no vector form stops the whole loop from vectorising. So the
  arithmetic is split into stages, and such calls get loops of their own between the stages.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from symkf.codegen.compiler import vector_functions
from symkf.codegen.scalar.printers import CHOOSE, C, Language
from symkf.codegen.scalar.program import CONDITIONS, Program, ScalarStatement
from symkf.numeric.arithmetic import ELEMENTARY
from symkf.symbolic.lookup import TableColumn

_CALLS = frozenset({*ELEMENTARY, "pow", "piece", "entry"} - {"sqrt", "floor"})

_BRANCHLESS = replace(C, forms={**C.forms, "where": "choose({}, {}, {})"})

_DRIVER = """
typedef long long flag; /* As wide as a double, so that masks need no repacking. */
enum {{ LANES = {lanes}, CARRIED = {0}, SHARED = {1}, DATA = {2}, REPORTED = {reported} }};
{declarations}

__attribute__((noinline)) /* Inlined, it competes with the outer loops for registers. */
static void step(double *restrict carry, const double *restrict shared,
                 const double *restrict data, double *restrict report) {{
{body}
}}

void scan(long long tiles, long long steps, double *carry, const double *shared,
          const double *data, double *report) {{
    for (long long tile = 0; tile < tiles; tile++)
        for (long long k = 0; k < steps; k++)
            step(carry + tile * CARRIED * LANES, shared + k * SHARED,
                 data + (tile * steps + k) * DATA * LANES, report + k * REPORTED * LANES);
}}
"""


def _element(array: str, place: int) -> str:
    return f"shared[{place}]" if array == "shared" else f"{array}[{place} * LANES + lane]"


def _loop(lines: Iterable[str], count: str = "LANES") -> list[str]:
    return ["#pragma omp simd", f"for (int lane = 0; lane < {count}; lane++) {{", *lines, "}"]


def _stores(program: Program, names: list[str]) -> list[str]:
    """The lines that overwrite the carry, and add to the report."""
    return [
        f"{_element(array, place)} {sign} {C.operand(value, names)};"
        for array, sign in (("carry", "="), ("report", "+="))
        for place, value in enumerate(program.outputs[array])
    ]


def _operands(statement: ScalarStatement) -> list[int]:
    return [x for x in statement.operands if isinstance(x, int)]


def _stages(program: Program, varying: list[int], calls: set[int]) -> dict[int, int]:
    """The stage in which each statement is computed, or after which it is called.

    Calls come as early as they can, so that there are few stages. Arithmetic comes as late as it
    can, so that few values pass from one to the next.
    """
    stage: dict[int, int] = {}
    for k in varying:
        ready = (stage.get(x, 0) + (x in calls) for x in _operands(program.statements[k]))
        stage[k] = max(ready, default=0)
    last = max((stage[k] + 1 for k in calls), default=0)
    needed: dict[int, int] = {}
    for k in reversed(varying):
        if k not in calls:
            stage[k] = needed.get(k, last)
        for x in _operands(program.statements[k]):
            needed[x] = min(needed.get(x, last), stage[k])
    return stage


def _staged(program: Program, varying: list[int], calls: set[int], language: Language) -> list[str]:
    """For each stage of the `varying` statements, a loop over the lanes, and then its `calls`."""
    names = program.names()
    stage = _stages(program, varying, calls)
    last = max((stage[k] + 1 for k in calls), default=0)
    uses = [(x, stage[k]) for k in varying for x in _operands(program.statements[k])]
    uses += [(x, last) for values in program.outputs.values() for x in values if isinstance(x, int)]
    # A value that a later stage uses is kept in an array, with an entry for each lane.
    kept = {x for x, when in uses if x in stage and stage[x] < when} - calls
    lines = []
    spelled = list(names)  # How each value is spelled in the current stage.
    for now in range(last + 1):
        here = [k for k in varying if stage[k] == now]
        plain = [k for k in here if k not in calls]
        body = language.lines(program, spelled, _element, plain)
        after = []
        batches: defaultdict[tuple[str, tuple[str, ...]], list[int]] = defaultdict(list)
        for k in here:
            operation, operands = program.statements[k][:2]
            if k in calls:
                columns = tuple(x.name for x in operands if isinstance(x, TableColumn))
                batches[operation, columns].append(k)
            elif k in kept:
                kind = "flag" if operation in CONDITIONS else "double"
                lines.append(f"{kind} kept_{k}[LANES];")
                body.append(f"kept_{k}[lane] = {names[k]};")
        for (operation, columns), members in batches.items():
            # One loop serves all the calls of a function. Results replace the first argument.
            array = f"call_{members[0]}"
            size = f"{len(members)} * LANES"
            count = len(program.statements[members[0]].operands) - len(columns)
            lines.append(f"double {array}[{count}][{size}];")
            for place, k in enumerate(members):
                for which, x in enumerate(program.statements[k].operands[len(columns) :]):
                    body.append(
                        f"{_element(f'{array}[{which}]', place)} = {C.operand(x, spelled)};"
                    )
                spelled[k] = _element(f"{array}[0]", place)
            arguments = [*columns, *(f"{array}[{k}][lane]" for k in range(count))]
            after += _loop([f"{array}[0][lane] = {C.applied(operation, arguments)};"], size)
        if now == last:
            body += _stores(program, spelled)
        lines += [*_loop(body), *after]
        for k in kept.intersection(here):
            spelled[k] = f"kept_{k}[lane]"
    return lines


def _branching(program: Program, joins: list[int]) -> list[str]:
    """The body for a single run, with an `if` that skips what only the other case needs."""
    names, statements = program.names(), program.statements

    def lines(numbers: Iterable[int]) -> list[str]:
        return C.lines(program, names, _element, sorted(numbers))

    results = (x for values in program.outputs.values() for x in values)
    always = program.needed_for(results, past_joins=False)
    special, general = (
        program.needed_for(statements[k].operands[side] for k in joins) for side in (1, 2)
    )
    before = {k for k in always if k < joins[0]} | (special & general)

    def side(needed: set[int], place: int) -> list[str]:
        ends = (f"{names[k]} = {C.operand(statements[k].operands[place], names)};" for k in joins)
        return [*lines(needed - before), *ends]

    return [
        "const int lane = 0;",
        *lines(before),
        *(f"double {names[k]};" for k in joins),
        f"if ({C.operand(statements[joins[0]].operands[0], names)}) {{",
        *side(special, 1),
        "} else {",
        *side(general, 2),
        "}",
        *lines(always - before - set(joins)),
        *_stores(program, names),
    ]


def _unbranched(program: Program, lanes: int) -> list[str]:
    """The body of a program that has no special case."""
    names = program.names()
    varying = program.depending_on("carry", "data")
    apart = _CALLS - vector_functions() if lanes > 1 else frozenset()
    calls = {k for k in varying if program.statements[k].operation in apart}
    language = _BRANCHLESS if lanes > 1 else C  # For one run, a predicted branch costs less.
    # What is the same for every run, such as a sensor's position, is computed outside the loops.
    uniform = C.lines(program, names, _element, (k for k in range(len(names)) if k not in varying))
    return uniform + _staged(program, sorted(varying), calls, language)


def scan_source(program: Program, sizes: tuple[int, int, int], lanes: int) -> str:
    """C that defines `scan`. If the program has a special case, `lanes` must be 1."""
    joins = [k for k, statement in enumerate(program.statements) if statement.operation == "join"]
    return _DRIVER.format(
        *sizes,
        lanes=lanes,
        declarations="\n".join([*C.declarations([program]), CHOOSE]),
        reported=len(program.outputs["report"]),
        body="\n".join(_branching(program, joins) if joins else _unbranched(program, lanes)),
    )
