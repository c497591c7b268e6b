"""A model in which some of [parameters] are inputs, so that one generated filter serves `fit`.

A parameter is a constant in the generated code. Without this, `fit` would have to generate the code
again for each value that it tries.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from symkf.base.errors import InputError, SymkfWarning, located, unknown
from symkf.models import sections
from symkf.models.columns import read_columns
from symkf.models.functions import noise_matrix
from symkf.models.model import Model, parts_of, with_parts
from symkf.models.scenario import initial_expressions
from symkf.models.tables import read_tables
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import diagonal
from symkf.numeric.spaces import component_names
from symkf.symbolic import convert
from symkf.symbolic.exact import Expr
from symkf.symbolic.syntax import normal_name
from symkf.symbolic.values import Value, described, is_scalar, is_vector, scalars

_MAGNITUDES = (1e-12, 1e-6, 1, 1e6)
"""The negative values at which a parameter is tried, as multiples of its starting value."""


def rebuilt(model: Model, **changes: Any) -> Model:
    """Build the model again with some keys changed, without repeating its notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymkfWarning)
        return Model(**{**parts_of(model).keys, **changes})


def noise_parameters(model: Model) -> list[str]:
    """The parameters that size the noise and can be fitted, in the order of [parameters].

    One that the equations or the log use too, such as a mass, is not a size of the noise.
    """
    keys = parts_of(model).keys
    parameters = sections.table(keys["parameters"])
    named = parameters | sections.table(keys["definitions"])

    def used_in(*section_names: str) -> set[str]:
        text = normal_name(sections.text_of([keys[name] for name in section_names]))
        return set(sections.needed(named, named.keys() & re.findall(r"\w+", text)))

    in_noise = used_in("process_noise", "measurement_noise", "noises")
    elsewhere = used_in("dynamics", "rates", "measurements", "columns") | {"dt"}
    # Where one parameter is computed from others, those others are the ones to fit.
    uses = sections.uses_of(parameters, in_noise - elsewhere)
    names = [name for name in parameters if name in in_noise - elsewhere and not uses[name]]
    if not names:
        return []
    values = sections.resolve(parameters, read_tables(keys["tables"]))
    return [name for name in names if is_scalar(values[name]) or is_vector(values[name])]


def _places(names: Sequence[str], parameters: Mapping[str, Value]) -> dict[str, tuple[str, int]]:
    """For each scalar that the names stand for, its parameter's name and its index in there."""
    choices: dict[str, dict[str, tuple[str, int]]] = {}
    for name, value in parameters.items():
        if is_scalar(value) or is_vector(value):
            parts = component_names(name, len(scalars(value)))
            choices[name] = {part: (name, k) for k, part in enumerate(parts)}
            choices = {part: {part: at} for part, at in choices[name].items()} | choices
    places: dict[str, tuple[str, int]] = {}
    for name in names:
        if name in parameters and name not in choices:
            raise InputError(
                f"{name} is {described(parameters[name])}; write it in terms of a vector or of "
                "scalars, and fit those"
            )
        if name not in choices:
            raise unknown("parameter", name, parameters)
        if twice := places.keys() & choices[name].keys():
            raise InputError(f"{min(twice)} is given twice")
        places |= choices[name]
    return places


def _entries(written: object, value: Value) -> list[Any]:
    """A vector parameter as a list, with each entry as the user wrote it."""
    if isinstance(written, str):
        return [f"({written})[{k}]" for k in range(len(value))]
    return convert.listed(written) if convert.is_listed(written) else list(value)


class FreeModel:
    """A model, of which the parameters `names` are free to vary.

    `model` is the `original` with these parameters as further inputs, after its own. Each is a
    scalar: a vector `g` is freed as `g_0`, `g_1` and so on. `start` has their original values.
    """

    def __init__(self, original: Model, names: Sequence[str]) -> None:
        self.original = original
        keys, functions = parts_of(original).keys, parts_of(original).functions
        self._parameters = sections.table(keys["parameters"])
        if not self._parameters:
            raise InputError("the model has no [parameters]; name the unknown values there")
        curves = read_tables(keys["tables"])
        self._given = given = sections.resolve(self._parameters, curves)
        self._places = _places(names, given)
        self.names = tuple(self._places)
        self.places_by_name: dict[str, list[int]] = {}
        """The indices in `names` that a scalar's name, or a whole vector's, stands for."""
        for k, (scalar, (name, _)) in enumerate(self._places.items()):
            for key in dict.fromkeys([scalar, name]):
                self.places_by_name.setdefault(key, []).append(k)
        self.start = FLOATS.array([scalars(given[name])[k] for name, k in self._places.values()])

        # The new inputs get aliases that are longer than any other name. A parameter may share its
        # name with a measurement, but an input may not.
        shorthands, noises = sections.table(keys["definitions"]), sections.table(keys["noises"])
        taken = [*original.states, *original.inputs, *original.measurements]
        longest = max(map(len, [*taken, *given, *shorthands, *noises, *curves]))
        aliases = [f"free{k}".ljust(longest + 1, "_") for k in range(len(self.names))]
        opened = self._parameters | self._with_values(dict(zip(self.names, aliases, strict=True)))
        symbols = [sympy.Dummy(real=True) for _ in aliases]
        constants = curves | sections.resolve(
            opened, curves | dict(zip(aliases, symbols, strict=True))
        )
        self._require_fixed_data(constants, symbols)
        mean, cov = initial_expressions(
            sections.table(keys["initial"]), functions.states, constants
        )
        self._mean, self._cov = Formulas([symbols], mean), Formulas([symbols], list(cov))
        self.model = rebuilt(
            original,
            inputs=functions.inputs.shapes | dict.fromkeys(aliases, 1),
            parameters=None,
            definitions=opened | shorthands,
            initial={"mean": original.initial_mean, "std": 0},
            columns=None,
            simulation=None,
        )

    def _with_values(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The entries of [parameters] that change if the free scalars take these values."""
        changed: dict[str, Any] = {}
        for scalar, (name, place) in self._places.items():
            if is_scalar(self._given[name]):
                changed[name] = values[scalar]
            else:
                entries = changed.setdefault(
                    name, _entries(self._parameters[name], self._given[name])
                )
                entries[place] = values[scalar]
        return changed

    def _require_fixed_data(self, constants: sections.Scope, symbols: Sequence[Expr]) -> None:
        """Refuse a parameter that changes the log: likelihoods of different data do not compare."""
        model, initial = self.original, sections.table(parts_of(self.original).keys["initial"])
        columns = read_columns(
            parts_of(model).keys["columns"], parts_of(model).functions.logged, constants
        )
        uses = {
            f"[columns] {key}": [
                expr for form in column.forms if form.formula for expr in form.formula.expressions
            ]
            for key, column in columns.items()
            if key in ("t", *model.inputs, *model.measurements)
        }
        uses["initial.t"] = sections.expressions({"t": initial.get("t", 0)}, constants)
        for place, expressions in uses.items():
            for name, symbol in zip(self.names, symbols, strict=True):
                if any(expr.has(symbol) for expr in expressions):
                    raise InputError(
                        f"{name} is in {place}, so it changes the log itself; to fit it, "
                        "move it into the dynamics or the measurements"
                    )

    def initial(self, values: Array) -> tuple[Array, Array]:
        """The initial mean (..., n) and covariance (..., n, n) for the parameters (..., p)."""
        mean, cov = FLOATS.evaluate(self._mean, values), noise_matrix(self._cov, FLOATS, values)
        if not self._mean.varies:
            mean[...] = self.original.initial_mean
        if not self._cov.varies:
            cov[...] = self.original.initial_cov
        return mean, cov

    def positive(self, conditions: Array) -> Array:
        """Which parameters are a std or a variance, (p,), judged at some rows of a log.

        Below 0, such a parameter either makes a variance negative, however small it is, or gives
        the same variances as above 0. The slope b in a std of `a + b*u` does neither.
        """
        return np.array([self._is_noise_size(k, conditions) for k in range(len(self.names))])

    def _is_noise_size(self, k: int, conditions: Array) -> bool:
        if self.start[k] < 0:
            return False
        functions = parts_of(self.model).functions
        symbol = functions.f.parameters[k - len(self.names)]
        # Another parameter that starts at 0 could hide what this one does.
        typical = np.where(self.start == 0, 1, self.start)

        def noise(factor: float) -> tuple[Array, Array]:
            """The variances and all entries of Q, R and P, with parameter k times `factor`."""
            values = typical.copy()
            values[k] *= factor
            at = np.hstack([conditions, np.tile(values, (len(conditions), 1))])
            matrices = [noise_matrix(part, FLOATS, at) for part in (functions.Q, functions.R)]
            matrices.append(self.initial(values)[1])
            return (
                np.concatenate([diagonal(matrix).ravel() for matrix in matrices]),
                np.concatenate([matrix.ravel() for matrix in matrices]),
            )

        variances, entries = noise(1)
        sound = variances >= 0  # A variance is NaN where an input is blank.
        if all(not (noise(-size)[0][sound] >= 0).all() for size in _MAGNITUDES):
            return True
        if any(part.value.uses([symbol]) for part in (functions.f, functions.h)):
            return False
        flipped, flipped_entries = noise(-1)
        at_zero = noise(0)[0][sound]
        if (flipped != variances)[sound].any() or (at_zero == variances[sound]).all():
            return False
        # A std may also stand in a covariance, as in rho*s1*s2. There the sign belongs to rho.
        is_a_std = ((at_zero == 0) & (variances[sound] > 0)).any()
        return bool(is_a_std or np.array_equal(entries, flipped_entries, equal_nan=True))

    def fixed(self, values: Mapping[str, float]) -> Model:
        """The original model, with these values for the free parameters."""
        values = self._with_values(values)
        with located("at the fitted values"):
            model = rebuilt(self.original, parameters={**self._parameters, **values})
        file = parts_of(self.original).file
        return with_parts(model, file=file and file._replace(set={**file.set, **values}))
