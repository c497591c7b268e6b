"""A model in which some of [parameters] are left open, so that one recording serves every value."""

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
from symkf.symbolic.values import Value, described, is_scalar, is_vector, scalars

_FAR = 1e6


def rebuilt(model: Model, **changes: Any) -> Model:
    """The model with other keys. Its notes were given when it was first read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymkfWarning)
        return Model(**{**parts_of(model).keys, **changes})


def _places(names: Sequence[str], parameters: Mapping[str, Value]) -> dict[str, tuple[str, int]]:
    """For each scalar that the names stand for, its parameter and its place in that."""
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
    """`model` is the `original`, with the parameters `names` as further inputs after its own.

    They are scalars: a vector `g` is left open as `g_0`, `g_1` and so on, or by one of those names.
    """

    def __init__(self, original: Model, names: Sequence[str]) -> None:
        self.original, keys = original, parts_of(original).keys
        functions = parts_of(original).functions
        self._parameters = sections.table(keys["parameters"])
        if not self._parameters:
            raise InputError("the model has no [parameters]; give a name there to what is unknown")
        curves = read_tables(keys["tables"])
        self._given = given = sections.resolve(self._parameters, curves)
        self._places = _places(names, given)
        self.names = tuple(self._places)
        self.start = FLOATS.array([scalars(given[name])[k] for name, k in self._places.values()])

        # Under names of their own, since a measurement may share a parameter's name.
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
        """The entries of [parameters] that change if the open scalars take these values."""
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
        """Likelihoods of different data cannot be compared."""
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
        """The mean (..., n) and covariance (..., n, n) for values (..., p)."""
        mean, cov = FLOATS.evaluate(self._mean, values), noise_matrix(self._cov, FLOATS, values)
        if not self._mean.varies:
            mean[...] = self.original.initial_mean
        if not self._cov.varies:
            cov[...] = self.original.initial_cov
        return mean, cov

    def positive(self, conditions: Array) -> Array:
        """Which parameters are sizes of noise, (p,), judged at some rows of a log's conditions.

        Such a one makes a variance negative if it falls far enough, but not if it grows; or else
        its sign is of no account, as for a std that is squared.
        """
        functions, found = parts_of(self.model).functions, []
        symbols = functions.f.parameters[-len(self.names) :]

        def variances(k: int, factor: float) -> Array:
            values = self.start.copy()
            values[k] = factor * (abs(values[k]) or 1)
            at = np.hstack([conditions, np.tile(values, (len(conditions), 1))])
            matrices = [noise_matrix(noise, FLOATS, at) for noise in (functions.Q, functions.R)]
            matrices.append(self.initial(values)[1])
            return np.concatenate([diagonal(matrix).ravel() for matrix in matrices])

        for k, symbol in enumerate(symbols):
            own, flipped, low, high = (variances(k, factor) for factor in (1, -1, -_FAR, _FAR))
            sound = own >= 0  # Not so where an input is blank.
            own, flipped, low, high = own[sound], flipped[sound], low[sound], high[sound]
            bounded = (high >= 0).all() and not (low >= 0).all()
            elsewhere = any(part.value.uses([symbol]) for part in (functions.f, functions.h))
            even = (own == flipped).all() and (own != high).any() and not elsewhere
            found.append(self.start[k] >= 0 and (bounded or (even and (high >= 0).all())))
        return np.array(found)

    def fixed(self, values: Mapping[str, float]) -> Model:
        """The original, with these values."""
        values = self._with_values(values)
        with located("at the fitted values"):
            model = rebuilt(self.original, parameters={**self._parameters, **values})
        file = parts_of(self.original).file
        return with_parts(model, file=file and file._replace(set={**file.set, **values}))
