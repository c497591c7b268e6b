"""The generated functions of an exported filter: "factor", "predict", "update" and "outputs".

They are printed as straight-line code if that is short, and otherwise as loops.
"""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from symkf.base.errors import InputError, notify
from symkf.codegen.looped.c_loops import CLoops
from symkf.codegen.looped.c_routines import PADDING
from symkf.codegen.looped.loop_printer import listed
from symkf.codegen.looped.tracing import trace
from symkf.codegen.runtime.kernels import MAX_FOR_ONE_RUN, MAX_STATES, UNTRACEABLE
from symkf.codegen.scalar import printers
from symkf.codegen.scalar.program import Program
from symkf.codegen.scalar.recorder import RECORDED, Recorder, TooLongError
from symkf.exporting.numpy_loops import NumpyLoops
from symkf.exporting.stack import looped_frame, straight_frame
from symkf.filtering.algorithm import Estimate
from symkf.filtering.faults import Fault, first_fault
from symkf.filtering.online.online_step import OUTCOME_SIZE, OnlineStep
from symkf.filtering.row_step import Innovations, unpack_estimate
from symkf.filtering.spec import FilterSpec
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import cholesky, every, gram, is_semidefinite, joined, pack, unpack

_MAX_OPERATIONS = 250_000
_LANGUAGES = {"c": (printers.C, "/* {} */"), "python": (printers.PYTHON, "# {}")}
_HEADINGS = {
    "L": "Factor P as L L'.",
    "x_prior": "The moments of f, by the rule.",
    "L_prior": "The factor of the predicted covariance, with the process noise.",
    "z_hat": "The moments of h, by the rule; a missing measurement gets zero rows.",
    "K_u": "The factor of S, and the gain, in the coordinates u where x = mean + L u.",
    "innovation": "The innovation.",
    "x_updated": "The updated state.",
    "L_updated": "The factor under that gain; recalibration takes the moments of h again.",
    "x_new": "Back out if the trace has grown.",
    "L_new": "The factor that goes with that state.",
    "": "The results, and their checks.",
}


def _inputs(spec: FilterSpec, name: str) -> dict[str, int]:
    """The name and the length of each of the function's arguments."""
    model = spec.model
    n = spec.functions.states.dimension
    if name == "factor":
        return {"P": n * n}
    p, m = len(model.inputs), len(model.measurements)
    return {"x": len(model.states), "L": n * (n + 1) // 2, "time": 2, "u": p, "z": m}


def _define(
    spec: FilterSpec, name: str, arithmetic: Arithmetic, *inputs: Array
) -> dict[str, Array]:
    """What the function of this name computes, as one vector `out`. This is what gets traced.

    - "factor" takes P, and gives the fault and the packed Cholesky factor L.
    - "outputs" gives the means and the stds of the model's [outputs].
    - "predict" and "update" give the fault, the NIS, whether the step backed out, its cautions, x,
      and the lower triangles of L and of P. "update" adds which measurements it rejected.
    """
    functions = spec.functions
    n = functions.states.dimension
    if name == "factor":
        P = inputs[0].reshape(n, n)
        L = arithmetic.label("L", cholesky(P, arithmetic).root)
        fault = first_fault({Fault.PRIOR_INDEFINITE: is_semidefinite(P, arithmetic)}, arithmetic)
        return {"out": joined(fault, pack(L))}
    x, L, time, u, z = inputs
    # Check the quaternions, but only in arrays that the step reads. The others may be NULL.
    given = [(functions.states, x)]
    if _reads_inputs(spec, name):
        given.append((functions.inputs, u))
    if name == "update":
        given.append((functions.measurements, z))
    checks = [space.are_rotations(part, arithmetic) for space, part in given if space.rotations]
    are_unit = every(joined(*checks)) if checks else np.ones(1, dtype=bool)
    x = functions.states.normalised(x, arithmetic)
    u = functions.inputs.normalised(u, arithmetic)
    z = functions.measurements.normalised(z, arithmetic)
    if name == "outputs":
        outputs = spec.outputs(arithmetic, Estimate(x, unpack(L, n)), joined(time, u))
        return {"out": arithmetic.where(are_unit, joined(*outputs), np.nan)}
    step = OnlineStep(spec, update=name == "update")
    after, report = step(arithmetic, joined(x, L), x[:0], joined(time, u, z))
    fault = arithmetic.where(are_unit, report[:1], float(Fault.NOT_A_ROTATION))
    P = gram(unpack_estimate(after, functions.states)[0].L)
    rejected = report[OUTCOME_SIZE:][Innovations.rejections(functions.measurements)]
    return {"out": joined(fault, report[1:OUTCOME_SIZE], after, pack(P), rejected)}


def _reads_inputs(spec: FilterSpec, name: str) -> bool:
    if name == "outputs":
        return spec.functions.g.value.uses(spec.functions.g.parameters[2:])
    return name == "predict" or spec.functions.measures_inputs


def _body(
    program: Program, language: printers.Language, comment: Callable[[str], str]
) -> list[str]:
    """The lines of a straight-line function: its inputs, then the work for each goal in turn."""
    names = program.names()
    numbers = range(len(names))
    inputs = [k for k in numbers if program.statements[k].source]
    lines = language.lines(program, names, only=inputs)
    work = (k for k in numbers if not program.statements[k].source)
    for goal, group in groupby(work, lambda k: program.statements[k].goal):
        lines += [
            "",
            comment(_HEADINGS.get(goal, goal)),
            *language.lines(program, names, only=group),
        ]
    return lines


def _straight(spec: FilterSpec, names: list[str], lang: str, most: int) -> dict[str, Any] | None:
    """The functions as straight-line code, or None if one has more than `most` operations."""
    language, comment = _LANGUAGES[lang]
    programs = {}
    for name in names:
        recorder = Recorder(2 * most)
        inputs = (recorder.input(*pair) for pair in _inputs(spec, name).items())
        try:
            programs[name] = recorder.program(_define(spec, name, RECORDED, *inputs))
        except TooLongError:
            return None
        if programs[name].operations > most:
            return None
    return {
        "declarations": language.declarations(programs.values()),
        "uses_erf": any(s.operation == "erf" for p in programs.values() for s in p.statements),
        "steps": {
            name: {
                "cost": f"{program.operations} operations",
                "body": _body(program, language, comment.format),
                "out": [language.operand(x, program.names()) for x in program.outputs["out"]],
                "frame": straight_frame(program),
            }
            for name, program in programs.items()
        },
    }


def _looped(spec: FilterSpec, names: list[str], lang: str) -> dict[str, Any]:
    printer = CLoops(_HEADINGS) if lang == "c" else NumpyLoops(_HEADINGS)
    steps: dict[str, dict[str, Any]] = {}
    for name in names:
        padding = PADDING if lang == "c" else 1
        program = trace(partial(_define, spec, name), _inputs(spec, name), padding)
        if isinstance(printer, CLoops):
            arrays, body = printer.function(program)
            if arrays:
                declared = listed(f"{array}[{size}] = {{0}}" for array, size in arrays.items())
                body = [*f"double {declared.strip()};".splitlines(), *body]
            steps[name] = {"cost": "loops", "body": body, "frame": looped_frame(program, arrays)}
        else:
            body = printer.lines(program.statements, headed=True)
            steps[name] = {"cost": "On whole arrays", "body": body}
        steps[name]["out"] = []
    uses_erf = "erf" in printer.operations
    return {"declarations": printer.declarations(), "uses_erf": uses_erf, "steps": steps}


def printed_steps(spec: FilterSpec, lang: str) -> dict[str, Any]:
    """What the templates need of the functions: `steps`, `declarations` and `uses_erf`."""
    model = spec.model
    names = ["factor", "predict", "update"]
    if model.outputs:
        names.append("outputs")
    is_small = spec.functions.states.dimension <= MAX_STATES
    if is_small and (short := _straight(spec, names, lang, MAX_FOR_ONE_RUN)):
        return short
    try:
        return _looped(spec, names, lang)
    except UNTRACEABLE as error:
        notify(f"{model.name}: writing straight-line code, since loops cannot be made: {error}")
    if not (long := _straight(spec, names, lang, _MAX_OPERATIONS)):
        raise InputError(
            f"{model.name}: a step takes more than {_MAX_OPERATIONS:,} operations, too many for "
            "straight-line code; use fewer states or substeps, or the rule ekf"
        )
    return long
