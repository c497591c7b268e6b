"""Reading the x, u and z that are given to a filter online, one row at a time.

A row with labels is read as a log of one row, so [columns] applies. Values in order are taken as
they stand.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symkf.base.errors import InputError, located, notify, quote, unknown
from symkf.logs.clock import Clock
from symkf.logs.headers import ColumnRequest, HeaderLayout, Sheet, folded
from symkf.logs.in_memory import by_component, by_label, floats, index_columns, read_memory
from symkf.logs.log import times_on_clock
from symkf.logs.sources import model_quantities
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Array

_LAYOUTS_KEPT = 64


class RowReader:
    """Reads rows for one model, and caches the layout of each set of labels that it has seen."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._layouts: dict[tuple[Sequence[str], Sequence[str]], HeaderLayout] = {}
        self._vectors = parts_of(model).vectors
        states = parts_of(model).functions.states
        self._state_vectors = {q.name: states.components[q.components] for q in states.quantities}
        truths = [f"{name}_true" for name in model.states + model.outputs]
        self._quantities = logged = ("t", *model.inputs, *model.measurements, *truths)
        request = ColumnRequest((), logged, parts_of(model).columns)
        self._logged = set(map(folded, request.headers(logged)))
        """The labels that a row of the model's log may have, which are therefore no typos."""

    def state(self, given: object) -> Array:
        with located("x"):
            if isinstance(given, Mapping):
                given = by_component(given, self._state_vectors)
            x = self._vector(given, self._model.states, {})
            if np.isnan(x).any():
                name = self._model.states[int(np.isnan(x).argmax())]
                raise InputError(f"{name} is missing or not finite")
        return x

    def inputs(self, given: object) -> Array | list[float]:
        with located("u"):
            return self._vector(given, self._model.inputs, parts_of(self._model).columns)

    def measurements(self, given: object) -> tuple[Array | list[float], dict[str, float]]:
        """Read z, and any inputs in the same row, such as the accuracy that a sensor reports."""
        model = self._model
        with located("z"):
            z = self._vector(given, model.measurements, parts_of(model).columns)
            row = self._by_label(given) if model.inputs else None
            return z, self._found(row, model.inputs, parts_of(model).columns) if row else {}

    def time(self, given: object, clock: Clock, now: float | None) -> tuple[float, Clock] | None:
        """Like `Clock.time`, for the time in a row with labels. None if the row has no time."""
        with located("u"):
            if (row := self._by_label(given)) is None:
                return None
            row |= index_columns(given, row, timed=False)
            if self._time_layout(row) is None:
                row |= index_columns(given, row, timed=True)
            if (layout := self._time_layout(row)) is None:
                return None
            sheet = _one_row(row, layout)
            own_time = float(
                times_on_clock(model_quantities(sheet)["t"], sheet, "u", clock, now)[0]
            )
        is_first_timestamp = bool(sheet.origins) and clock.origin is None
        t = now if is_first_timestamp and now is not None else own_time
        return t, clock.dated_by(sheet, own_time, t)

    def _time_layout(self, row: Mapping[str, Any]) -> HeaderLayout | None:
        # Every quantity is looked for, so that a measurement called T is not taken for t.
        whole = self._layout(row, self._quantities, parts_of(self._model).columns)
        if (entry := whole.columns.get("t")) is None:
            return None
        places = {header: whole.places[header] for header in entry.headers}
        return HeaderLayout({"t": entry}, places, time_columns=whole.time_columns)

    def _by_label(self, given: object) -> dict[str, Any] | None:
        row = by_label(given)
        return by_component(row, self._vectors) if row and self._vectors else row

    def _layout(self, row: Mapping[str, Any], names: Sequence[str], columns: Any) -> HeaderLayout:
        if (key := (tuple(row), names)) not in self._layouts:
            if len(self._layouts) > _LAYOUTS_KEPT:
                self._layouts.clear()
            self._layouts[key] = ColumnRequest((), names, columns).find(key[0])
        return self._layouts[key]

    def _found(
        self, row: Mapping[str, Any], names: Sequence[str], columns: Any
    ) -> dict[str, float]:
        sheet = _one_row(row, self._layout(row, names, columns))
        return {name: float(values[0]) for name, values in model_quantities(sheet).items()}

    def _vector(self, given: object, names: Sequence[str], columns: Any) -> Array:
        """Read values by label or in order, as a flat or a column vector. One left out is NaN."""
        if given is None:
            return np.full(len(names), np.nan)
        if (row := self._by_label(given)) is not None:
            layout = self._layout(row, names, columns)
            taken = set(layout.places.values())
            unknown_labels = [
                key
                for k, key in enumerate(row)
                if k not in taken and folded(key) not in self._logged
            ]
            if len(layout.columns) == len(names) or not unknown_labels:
                found = self._found(row, names, columns)
                return np.array([found.get(name, np.nan) for name in names])
            if isinstance(given, Mapping) or len(unknown_labels) < len(row):
                raise unknown("name", unknown_labels[0], names)
            if not all(key.isdigit() for key in row):
                notify(
                    f"the labels {quote(', '.join(row))} are not the model's, so the values are "
                    f"taken in order, as {', '.join(names)}"
                )
            given = list(row.values())
        values = floats(given)
        if values.size != len(names) or values.size != max(values.shape, default=1):
            raise InputError(
                f"expected {len(names)} value(s) ({', '.join(names)}), not the shape {values.shape}"
            )
        if (bad := np.isinf(values.ravel())).any():
            raise InputError(f"{names[int(bad.argmax())]} is missing or not finite")
        return values.ravel()


def _one_row(row: Mapping[str, Any], layout: HeaderLayout) -> Sheet:
    sheet = read_memory(row, layout, None)
    if sheet.rows != 1:
        raise InputError(f"expected one row, not {sheet.rows:,}; run takes a whole log")
    return sheet


def in_order(matrix: Any, names: Sequence[str]) -> Any:
    """Sort a frame's rows and columns if their labels are these names. Leave anything else."""
    if not (hasattr(matrix, "loc") and hasattr(matrix, "columns")):
        return matrix
    labelled = set(matrix.index) == set(matrix.columns) == set(names)
    return matrix.loc[list(names), list(names)] if labelled else matrix
