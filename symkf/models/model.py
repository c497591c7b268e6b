"""A system's equations and noise, from a TOML file or from SymPy expressions."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from symkf.base.charset import printable
from symkf.base.errors import InputError, located, notify, quote, require_count
from symkf.base.files import PathLike
from symkf.base.tables import Table, Tabular
from symkf.models import quantities, reading, sections
from symkf.models.columns import Column, read_columns
from symkf.models.functions import ModelFunctions
from symkf.models.held import HeldSensors, read_held
from symkf.models.noises import Noises, noise_shapes
from symkf.models.quantities import all_names
from symkf.models.scenario import Section, Simulation, read_initial, read_simulation
from symkf.models.tables import read_tables
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import cholesky
from symkf.numeric.maps import VectorFunction
from symkf.numeric.spaces import ROTATION, Shape, Space
from symkf.symbolic import convert
from symkf.symbolic.exact import Expr, text
from symkf.symbolic.parser import declare, named
from symkf.symbolic.values import Value, is_scalar

MAX_SUBSTEPS = 1000


@dataclass(frozen=True)
class ModelParts:
    """The internals of a `Model`, which the rest of symkf gets through `parts_of`."""

    functions: ModelFunctions
    columns: Mapping[str, Column]
    start: float | None
    """The value of `initial.t`, if there is one."""
    simulation: Simulation | None
    held: HeldSensors
    keys: Mapping[str, Any]
    """The arguments of `Model`, so that `fit` can build it again with other parameters."""
    file: reading.ModelFile | None = None

    @property
    def vectors(self) -> dict[str, list[str]]:
        """The vectors and rotations that a log in memory may give as one column, with components.

        A header that [columns] reads is a scalar, even if a vector has the same name.
        """
        read = {header for column in self.columns.values() for header in column.headers}
        logged = self.functions.logged.items()
        return {name: parts for name, parts in logged if len(parts) > 1 and name not in read}


class Model(Tabular):
    """A system to filter: x ← f(x, u) + w, measured as z = h(x, u) + v.

    `Model.load` reads one from a TOML file. To build one in Python, pass that file's keys as
    arguments; docs/models.md describes each. Wherever the file has text, a SymPy expression will do
    too. Symbols are matched by name, and `t` and `dt` are the time and the time step.

    Attributes:
        name: used in titles and in generated code.
        states, inputs, measurements, outputs: their names, in order. A vector or a rotation has
            a name for each of its components, such as `p_0` and `q_w`.
        initial_mean, initial_cov: arrays (n,) and (n, n). A rotation has four numbers in a mean,
            and three rows in a covariance.
    """

    def __init__(
        self,
        *,
        states: Sequence[Any] | Section,
        measurements: Section,
        initial: Section,
        measurement_noise: Section | None = None,
        process_noise: Section | None = None,
        dynamics: Section | Sequence[Any] | None = None,
        rates: Section | Sequence[Any] | None = None,
        substeps: int = 1,
        inputs: Sequence[Any] | Section = (),
        angles: Sequence[Any] = (),
        held: Sequence[Any] = (),
        parameters: Section | None = None,
        definitions: Section | None = None,
        simulation: Section | None = None,
        columns: Section | None = None,
        tables: Section | None = None,
        noises: Section | None = None,
        outputs: Section | None = None,
        name: str = "model",
    ) -> None:
        # This has to come first, while the arguments are the only local variables.
        keys = {k: sections.copied(v) for k, v in locals().items() if k != "self"}
        self.name = printable(str(name))

        # Collect the names, and what each stands for in expressions. The outputs are called y.
        x_shapes = _declared("states", states, least=1)
        u_shapes = _declared("inputs", inputs, least=0)
        h_entries = _named("[measurements]", measurements, least=1)
        g_entries = _named("[outputs]", outputs, least=0)
        noise_entries = _named("[noises]", noises, least=0)
        if measurement_noise is None and not noise_entries:
            raise InputError("the key 'measurement_noise' is missing")
        t, dt = sympy.Dummy("t"), sympy.Dummy("dt")
        with located("[tables]"):
            callers = [measurements, dynamics, rates, outputs, definitions]
            curves = read_tables(tables, sections.text_of(callers) if tables is not None else "")
        scope, constants = _scope(
            t, dt, x_shapes, u_shapes, parameters, definitions, curves, noise_entries
        )

        # The measurements and outputs have the shapes that their expressions turn out to have.
        with located("[measurements]"):
            z_shapes, h = quantities.shapes_and_components(h_entries, scope)
        with located("[outputs]"):
            y_shapes, g = quantities.shapes_and_components(g_entries, scope)
        with located("[measurements], inputs and t are a log's columns, so need distinct names"):
            declare([*all_names(z_shapes), *all_names(u_shapes), "t"])
        with located("[outputs], states and t are a result's columns, so need distinct names"):
            declare([*all_names(y_shapes), *all_names(x_shapes), "t"])
        with located("angles"):
            wrapping = _angles(angles, x_shapes, z_shapes, y_shapes)
        x_space, z_space, y_space = (Space(s, wrapping) for s in (x_shapes, z_shapes, y_shapes))
        u_space = Space(u_shapes)
        with located("held"):
            held_sensors = read_held(held, z_space, u_space)
        self.states, self.inputs = x_space.components, u_space.components
        self.measurements, self.outputs = z_space.components, y_space.components
        x = [scope[state] for state in self.states]
        conditions = [t, dt, *(scope[name] for name in self.inputs)]

        # Read the dynamics, and find which of [noises] each function uses.
        f_entries, f = _read_dynamics(dynamics, rates, substeps, x_space, scope)
        with located("[noises]"):
            inner = Noises.read(noise_entries, scope, x)
            inner.check_uses(f, h)
        with located("[outputs]"):
            sections.require_free_of(g, inner.stds, "an output is a function of the states")
        f_noises, h_noises = inner.used_in(f), inner.used_in(h)
        # In [rates], a noise is integrated with the states, and stays constant over the step.
        noise_rates = [] if rates is None else [sympy.S.Zero] * len(f_noises)
        for measurement in z_space.quantities:
            if measurement_noise is None and not inner.used_in(h[measurement.components]):
                notify(
                    f"{measurement.name} is taken as exact; if it is not, add [measurement_noise]"
                )

        def noise(key: str, section: object, space: Space, rows: list[Expr]) -> Formulas:
            return Formulas(
                [conditions], inner.additive_covariance(key, section, space, rows, scope, x)
            )

        functions = ModelFunctions(
            f=VectorFunction(
                inner.scaled(f) + noise_rates,
                x + f_noises,
                conditions,
                x_space.angles if rates is None else (),
                len(f_noises),
            ),
            h=VectorFunction(
                inner.scaled(h), x + h_noises, conditions, z_space.angles, len(h_noises)
            ),
            g=VectorFunction(g, x, conditions, y_space.angles),
            Q=noise("[process_noise]", process_noise, x_space, f),
            R=noise("[measurement_noise]", measurement_noise, z_space, h),
            states=x_space,
            inputs=u_space,
            measurements=z_space,
            outputs=y_space,
            duration=None if rates is None else Formulas([conditions], [named(scope["dt"])]),
            substeps=substeps,
            f_sources=_sources(f_entries),
            h_sources=_sources(h_entries),
        )

        # The remaining sections say how the model meets a log or a simulation.
        log_columns = read_columns(columns, functions.logged, constants)
        with located("[initial]"):
            self.initial_mean, self.initial_cov, start = read_initial(initial, x_space, constants)
        with located("[simulation]"):
            input_scope = {**constants, "t": t, "dt": constants.get("dt", dt)}
            scenario = read_simulation(
                simulation, u_space, constants, input_scope, conditions[:2], functions.uses_time
            )
        self._parts = ModelParts(functions, log_columns, start, scenario, held_sensors, keys)

    @classmethod
    def load(cls, source: PathLike, set: Section | None = None) -> "Model":
        """Read the model in a TOML file, or a bundled one: "tracking", "terrain" or "generator".

        `set` overrides entries of `[parameters]`, as in `set={"mass": 3}`. Each value is a number
        or an expression.
        """
        path = reading.find(source)
        with located(source):
            file = reading.read_file(path, set)
            keys = reading.read_keys(path, file)
            arguments = inspect.signature(cls).parameters
            sections.table(keys, arguments)
            for key, argument in arguments.items():
                if argument.default is argument.empty and key not in keys:
                    raise InputError(f"the key {quote(key)} is missing")
            model = cls(**keys)
        return with_parts(model, file=file)

    def _tables(self) -> list[Table]:
        functions = self._parts.functions
        left_side = "{} ←" if functions.duration is None else "d{}/dt ="
        rows = [(left_side.format(name), source) for name, source in functions.f_sources]
        rows += [(f"{name} =", source) for name, source in functions.h_sources]
        return [Table(f"Model {self.name}", (), rows)]


def _declared(key: str, given: object, least: int) -> dict[str, Shape]:
    with located(key):
        return quantities.declared_shapes(given, least)


def _named(key: str, given: object, least: int) -> dict[str, Any]:
    """Read a section whose keys declare new names."""
    with located(key):
        section = sections.table(given)
        quantities.declared_shapes(list(section), least)
    return section


def _read_dynamics(
    dynamics: object, rates: object, substeps: int, states: Space, scope: sections.Scope
) -> tuple[dict[str, Any], list[Expr]]:
    """Read [dynamics] or [rates]: each state's entry as given, and the components of f."""
    if (dynamics is None) == (rates is None):
        raise InputError("give either [dynamics] or [rates]")
    require_count("substeps", substeps, 1, MAX_SUBSTEPS)
    if rates is not None:
        with located("[rates]"):
            entries = quantities.by_quantity(rates, states, on_axes=True)
            return entries, quantities.rates(entries, states, scope)
    if substeps != 1:
        raise InputError("substeps applies to [rates], but the model has [dynamics]")
    with located("[dynamics]"):
        entries = quantities.by_quantity(dynamics, states)
        return entries, quantities.next_states(entries, states, scope)


def _angles(given: object, *groups: Mapping[str, Shape]) -> list[str]:
    """Read the key `angles`. Each name is a scalar, a whole vector, or a component of a vector."""
    names, known = sections.name_list(given), []
    for shapes in groups:
        for name, shape in shapes.items():
            if shape != ROTATION:
                known += all_names({name: shape})
            elif name in names:
                raise InputError(f"{name} is a rotation, which needs no wrapping; leave it out")
    sections.table(dict.fromkeys(names), known, "name")
    return names


def _scope(
    t: Expr,
    dt: Expr,
    states: Mapping[str, Shape],
    inputs: Mapping[str, Shape],
    parameters: Section | None,
    definitions: Section | None,
    curves: Mapping[str, Value],
    noises: Mapping[str, Any],
) -> tuple[dict[str, Value], dict[str, Value]]:
    """What each name stands for in expressions: first all names, and then only the constants."""
    with located("[parameters]"):
        constants = sections.table(parameters)
    with located("[definitions]"):
        shorthands = sections.table(definitions)
    kinds = ["states", "inputs", "parameters", "definitions"]
    kinds += [kind for kind, given in (("tables", curves), ("noises", noises)) if given]
    clash = f"{', '.join(kinds)} and t need distinct names"
    taken = [*all_names(states), *all_names(inputs), *constants, *shorthands, *curves, "t"]
    with located(clash):
        declare([*taken, *noises])
    if "dt" in (*curves, *noises):
        raise InputError("dt is the time step; give the table or noise another name")
    if "dt" in states:
        raise InputError("states: dt is the time step; give the state another name")
    with located("[parameters]"):
        constants = {**curves, **sections.resolve(constants, curves)}
    scope = {"t": t, "dt": dt, **quantities.symbols({**states, **inputs}), **constants}
    if not is_scalar(scope["dt"]):
        raise InputError("dt is the time step, so it is a scalar")
    shapes_of_noises = noise_shapes(noises, shorthands, scope)
    with located(clash):
        declare([*taken, *all_names(shapes_of_noises)])
    scope |= quantities.symbols(shapes_of_noises)
    with located("[definitions]"):
        return {**scope, **sections.resolve(shorthands, scope)}, constants


def _sources(values: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    return tuple((name, _written(value)) for name, value in values.items())


def _written(value: object) -> str:
    if convert.is_listed(value):
        return f"[{', '.join(map(_written, convert.listed(value)))}]"
    return value if isinstance(value, str) else text(value)


def as_model(model: Model | PathLike) -> Model:
    return model if isinstance(model, Model) else Model.load(model)


def initial_factor(model: Model) -> Array:
    """The Cholesky factor of the initial covariance."""
    return cholesky(model.initial_cov, FLOATS).root


def parts_of(model: Model) -> ModelParts:
    return model._parts  # noqa: SLF001


def with_parts(model: Model, **changes: Any) -> Model:
    """A copy of the model, with some fields of its `ModelParts` replaced."""
    changed = copy.copy(model)
    changed._parts = replace(parts_of(model), **changes)  # noqa: SLF001
    return changed
