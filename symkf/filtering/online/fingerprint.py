"""Telling whether two models are the same, by the values of their equations at a few points.

A hash of the text would change with a comment or a space, and one of SymPy's expressions with
SymPy's version. Values change with neither, but do with a parameter or an entry of a table.
"""

from collections.abc import Mapping

import numpy as np

from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.formulas import Formulas

_GOLDEN = (5**0.5 - 1) / 2
_NOISE = 0.3
"""The value of each of the [noises], in stds."""
_RELATIVE = 1e-9
"""The relative tolerance. Another release may round differently, and an equation magnify that."""
_CANCELLED = 1e-12
"""The absolute tolerance, for terms near 1 that cancel. Variances get none: they may be tiny."""


def sample_points(model: Model, x: Array) -> Array:
    """Rows of the states, t, dt and the inputs: one near the origin, and one near `x`.

    Their numbers are positive and irregular, to stay inside most domains and off any kink.
    """
    count = len(x) + 2 + len(model.inputs)
    points = 0.1 + 0.8 * (_GOLDEN * np.arange(1, 2 * count + 1) % 1).reshape(2, count)
    points[1, : len(x)] = x + 0.01 * points[1, : len(x)]
    return points


def fingerprint(model: Model, points: Array) -> dict[str, Array]:
    """The values of each part of the model, with a row for each point, and NaN where undefined."""
    functions, n = parts_of(model).functions, len(model.states)
    x, conditions = points[:, :n], points[:, n:]

    def values(formulas: Formulas, *, of_state: bool) -> Array:
        at = conditions
        if of_state:
            noises = np.full((len(x), len(formulas.symbols) - points.shape[1]), _NOISE)
            at = np.hstack([x, noises, conditions])
        with np.errstate(all="ignore"):
            found = FLOATS.evaluate(formulas, at)
        return np.where(np.isfinite(found), found, np.nan)

    # The last column tells [rates] from [dynamics], which has no duration.
    duration = np.full((len(x), 1), np.nan)
    if functions.duration is not None:
        duration = values(functions.duration, of_state=False)
    return {
        "dynamics": np.hstack([values(functions.f.value, of_state=True)[:, :n], duration]),
        "measurements": values(functions.h.value, of_state=True),
        "process_noise": values(functions.Q, of_state=False),
        "measurement_noise": values(functions.R, of_state=False),
    }


def what_differs(first: Mapping[str, Array], second: Mapping[str, Array]) -> str | None:
    """The first part in which two fingerprints differ."""
    for part, values in first.items():
        floor = _CANCELLED if part in ("dynamics", "measurements") else 0.0
        if not np.allclose(values, second[part], rtol=_RELATIVE, atol=floor, equal_nan=True):
            return part
    return None
