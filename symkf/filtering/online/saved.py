"""The file that `Filter.save` writes and `Filter.restore` reads. docs/formats.md describes it.

To save more, add a field to `SavedState`, a key to `_document`, and a line to `_state` that gives
a default where an older file lacks the key.
"""

import hashlib
import json
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from symkf.base.errors import InputError, located, quote
from symkf.base.files import PathLike, json_text, open_text, replacing
from symkf.filtering.algorithm import Estimate
from symkf.filtering.online.covariances import check_covariance
from symkf.filtering.online.fingerprint import fingerprint, sample_points, what_differs
from symkf.filtering.spec import Noise
from symkf.logs.cells import Instant
from symkf.logs.clock import Clock
from symkf.models.model import Model, parts_of
from symkf.numeric.arithmetic import Array

FORMAT = 1
_KIND = "symkf filter state"
_ROUNDING = 1e-12
"""The relative rounding error allowed in L Lᵀ, with room for thousands of states."""
_MOST_NANOSECONDS = 10**21
"""Past any date that a timestamp can have."""


@dataclass(frozen=True)
class SavedState:
    """All that the next `predict`, `update` or `run` depends on, besides the model and the rule."""

    t: float | None
    clock: Clock
    estimate: Estimate
    noise: Noise
    dt: float
    inputs: list[float]
    """The dt and the inputs of the last predict, which an update uses too."""
    last_readings: Array
    """The last reading of each measurement in the model's `held`, and NaN where there is none."""


def write_state(path: PathLike, state: SavedState, model: Model) -> Path:
    document = json.loads(json_text(_document(state, model)))
    text = json_text(document | {"checksum": _checksum(document)})
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.write(text + "\n")
        # Otherwise a power cut could leave an empty file in the place of the last good one.
        file.flush()
        os.fsync(file.fileno())
    return Path(path)


def read_state(path: PathLike, model: Model) -> SavedState:
    with located(path):
        document = _parsed(open_text(path).read())
        _check_model(document, model)
        with located("is damaged"):
            return _state(document, model)


def _document(state: SavedState, model: Model) -> dict[str, Any]:
    x, L = state.estimate
    Q, R = state.noise
    clock = state.clock
    points = sample_points(model, x)
    origin = None
    if clock.origin is not None:
        # As text, since many readers of JSON round an integer of 19 digits.
        nanoseconds, zoned = clock.origin
        origin = {"nanoseconds": str(nanoseconds), "zoned": zoned, "t": clock.origin_time}
    return {
        "kind": _KIND,
        "format": FORMAT,
        "t": state.t,
        "origin": origin,
        "x": x.tolist(),
        "P": (L @ L.T).tolist(),
        "factor": L.tolist(),
        "Q": None if Q is None else Q.tolist(),
        "R": None if R is None else R.tolist(),
        "dt": state.dt,
        "inputs": state.inputs,
        "last_readings": state.last_readings.tolist(),
        "model": {
            "name": model.name,
            **_outline(model),
            "points": points.tolist(),
            "values": {key: each.tolist() for key, each in fingerprint(model, points).items()},
        },
    }


def _outline(model: Model) -> dict[str, Any]:
    """The names and the unit in which the saved model and the restoring one must agree."""
    functions = parts_of(model).functions
    return {
        "states": list(model.states),
        "inputs": list(model.inputs),
        "measurements": list(model.measurements),
        "angles": sorted({*functions.states.angle_names, *functions.measurements.angle_names}),
        "time_unit": Clock.of(model).column.model_unit,
    }


def _checksum(document: Mapping[str, Any]) -> str:
    text = json.dumps(document, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _parsed(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged, or was not written by Filter.save: {error}") from None
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError("was not written by Filter.save")
    if type(number := document.get("format")) is not int or number < 1:
        raise InputError("is damaged: it has no format number")
    if number > FORMAT:
        raise InputError(
            f"has format {number}, and this release reads up to {FORMAT}; upgrade symkf"
        )
    if "checksum" in document and document.pop("checksum") != _checksum(document):
        raise InputError(
            "is damaged: its checksum does not match; if it was edited on purpose, remove that key"
        )
    return document


def _check_model(document: Mapping[str, Any], model: Model) -> None:
    with located("is damaged"):
        saved = _entry(document, "model")
        outline = {key: _entry(saved, key) for key in _outline(model)}
    other = f"was saved for another model, {quote(saved.get('name'))}"
    for key, own in _outline(model).items():
        if outline[key] != own:
            raise InputError(f"{other}: it has {key} = {outline[key]}, and this one has {own}")
    with located("is damaged"):
        points = _numbers(saved, "points", sample_points(model, model.initial_mean).shape)
        found = fingerprint(model, points)
        values = _entry(saved, "values")
        stored = {key: _numbers(values, key, found[key].shape, blanks=True) for key in found}
    if part := what_differs(stored, found):
        raise InputError(
            f"{other}: the two differ in their {part}, or in a parameter there. To change the "
            "model, restore a filter of the old one, and give its t, x and P to the new one"
        )


def _state(document: Mapping[str, Any], model: Model) -> SavedState:
    functions = parts_of(model).functions
    if (dt := float(_numbers(document, "dt", ()))) < 0:
        raise InputError("dt is negative")
    return SavedState(
        t=None if _entry(document, "t") is None else float(_numbers(document, "t", ())),
        clock=_clock(_entry(document, "origin"), model),
        estimate=_estimate(document, model),
        noise=Noise(
            _noise(document, "Q", functions.states.dimension),
            _noise(document, "R", functions.measurements.dimension),
        ),
        dt=dt,
        inputs=_numbers(document, "inputs", (len(model.inputs),), blanks=True).tolist(),
        last_readings=_last_readings(document, len(model.measurements)),
    )


def _last_readings(document: Mapping[str, Any], size: int) -> Array:
    if "last_readings" not in document:
        return np.full(size, np.nan)
    return _numbers(document, "last_readings", (size,), blanks=True)


def _clock(origin: Any, model: Model) -> Clock:
    if origin is None:
        return Clock.of(model)
    with located("origin"):
        text, zoned = _entry(origin, "nanoseconds"), _entry(origin, "zoned")
        try:
            nanoseconds = int(str(text))
        except ValueError:
            nanoseconds = _MOST_NANOSECONDS
        if abs(nanoseconds) >= _MOST_NANOSECONDS or not isinstance(zoned, bool):
            raise InputError("expected whole nanoseconds since 1970, and zoned as true or false")
        time = float(_numbers(origin, "t", ()))
    return replace(Clock.of(model), origin=Instant(nanoseconds, zoned), origin_time=time)


def _estimate(document: Mapping[str, Any], model: Model) -> Estimate:
    states = parts_of(model).functions.states
    x = _numbers(document, "x", (states.size,))
    scaled = states.checked(x[None].copy(), lambda _: "x")[0]
    if np.abs(scaled - x).max() > _ROUNDING:  # Scaling a sound quaternion changes its last bits.
        x = scaled
    P, L = (_numbers(document, key, (states.dimension,) * 2) for key in ("P", "factor"))
    stds = np.sqrt(np.abs(P.diagonal()))
    with np.errstate(all="ignore"):
        agree = np.abs(L @ L.T - P) <= _ROUNDING * np.outer(stds, stds) + np.finfo(float).tiny
    if np.triu(L, 1).any() or not agree.all():
        raise InputError("factor is not the lower triangular factor of P")
    return Estimate(x, L)


def _noise(document: Mapping[str, Any], key: str, size: int) -> Array | None:
    if _entry(document, key) is None:
        return None
    check_covariance(key, matrix := _numbers(document, key, (size, size)))
    return matrix


def _entry(table: Any, key: str) -> Any:
    if not isinstance(table, dict) or key not in table:
        raise InputError(f"the key {quote(key)} is missing")
    return table[key]


def _numbers(table: Any, key: str, shape: tuple[int, ...], *, blanks: bool = False) -> Array:
    """Finite numbers in that shape. With `blanks`, null stands for NaN."""

    def fits(value: Any, sizes: tuple[int, ...]) -> bool:
        if sizes:
            is_row = isinstance(value, list) and len(value) == sizes[0]
            return is_row and all(fits(item, sizes[1:]) for item in value)
        if value is None:
            return blanks
        return type(value) in (int, float) and abs(value) <= sys.float_info.max

    if not fits(given := _entry(table, key), shape):
        wanted = f"{' x '.join(map(str, shape))} finite number(s)" if shape else "a finite number"
        raise InputError(f"{key}: expected {wanted}")
    return np.array(given, dtype=float)
