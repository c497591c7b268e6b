"""Where a model starts, and how it is simulated: [initial] and [simulation]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symkf.base.errors import InputError, located, require_count
from symkf.models import quantities, sections
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.spaces import Space
from symkf.symbolic.exact import Expr, Matrix

MAX_STEPS = 10_000_000

Section = Mapping[Any, Any]


@dataclass(frozen=True)
class Simulation:
    steps: int
    dt: float
    inputs: Formulas
    """The inputs, as formulas in t and dt."""


def read_initial(
    given: Section, states: Space, constants: sections.Scope
) -> tuple[Array, Array, float | None]:
    """The initial mean, the initial covariance, and `initial.t` if it is given."""
    section = sections.table(given, ("mean", "std", "cov", "t"))
    if "mean" not in section:
        raise InputError("the key 'mean' is missing")
    mean, cov = initial_expressions(section, states, constants)
    start = None
    if "t" in section:
        (t,) = sections.expressions({"t": section["t"]}, constants)
        start = FLOATS.number(t)
    return FLOATS.array(mean), FLOATS.array(cov.tolist()), start


def initial_expressions(
    section: Section, states: Space, constants: sections.Scope
) -> tuple[list[Expr], Matrix]:
    with located("mean"):
        mean = quantities.point_components(section["mean"], states, constants)
    return mean, quantities.covariance(section, states, constants)


def read_simulation(
    given: Section | None,
    space: Space,
    constants: sections.Scope,
    input_scope: sections.Scope,
    times: Sequence[Expr],
    uses_time: bool,
) -> Simulation | None:
    """Read [simulation]. `space` is that of the inputs, and `times` are the symbols t and dt."""
    if given is None:
        return None
    section = sections.table(given, ("steps", "dt", "inputs"))
    require_count("steps", section.get("steps"), 1, MAX_STEPS)
    if "dt" not in section and uses_time:
        raise InputError("the key 'dt' is missing, and the model uses t or dt")
    (dt,) = sections.expressions({"dt": section.get("dt", constants.get("dt", 1))}, constants)
    if not 0 < FLOATS.number(dt) < 1e100:
        raise InputError("dt must be positive, and below 1e100")
    with located("inputs"):
        inputs = quantities.point_components(section.get("inputs", {}), space, input_scope)
    return Simulation(int(section["steps"]), FLOATS.number(dt), Formulas([times], inputs))
