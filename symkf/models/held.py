"""The key `held`: measurements whose last reading the logger repeats until there is a new one."""

from dataclasses import dataclass

import numpy as np

from symkf.base.errors import InputError, quote, unknown
from symkf.models import sections
from symkf.numeric.arithmetic import Array
from symkf.numeric.spaces import ROTATION, Space
from symkf.symbolic import convert


@dataclass(frozen=True)
class HeldSensors:
    """The held sensors of a model, each as the indices of its components among the measurements."""

    sensors: tuple[tuple[int, ...], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.sensors)

    @property
    def places(self) -> list[int]:
        return [place for sensor in self.sensors for place in sensor]

    def without_copies(self, z: Array, last: Array | None = None) -> tuple[Array, Array]:
        """Blank the repeated readings in z (T, m). Returns that, and the last readings (m,).

        A sensor's reading is a copy if each of its components that is present equals that
        component's last reading. `last` has the readings from before z, with NaN where there was
        none.
        """
        latest = np.full(z.shape[1], np.nan) if last is None else np.array(last, dtype=float)
        fresh = z.copy()
        for sensor in self.sensors:
            changed = np.zeros(len(z), dtype=bool)
            for place in sensor:
                present = ~np.isnan(z[:, place])
                readings = np.append(latest[place], z[present, place])
                changed[present] |= readings[1:] != readings[:-1]
                latest[place] = readings[-1]
            fresh[np.ix_(~changed, np.array(sensor))] = np.nan
        return fresh, latest


def read_held(given: object, measurements: Space, inputs: Space) -> HeldSensors:
    """Read the key. Each entry is one sensor: a measurement, or a list of measurements."""
    if not convert.is_listed(given):
        raise InputError(f'expected a list of measurements, such as ["z"], not {quote(given)}')
    sensors, taken = [], set()
    for entry in convert.listed(given):
        sensor = []
        for name in sections.name_list(entry if convert.is_listed(entry) else [entry]):
            for place in _places(name, measurements, inputs):
                if place in taken:
                    raise InputError(f"{measurements.components[place]} is given twice")
                taken.add(place)
                sensor.append(place)
        if sensor:
            sensors.append(tuple(sensor))
    return HeldSensors(tuple(sensors))


def _places(name: str, measurements: Space, inputs: Space) -> list[int]:
    if name in measurements.shapes:
        return [k for k, owner in enumerate(measurements.owners) if owner == name]
    if name in measurements.components:
        place = measurements.components.index(name)
        if measurements.shapes[owner := measurements.owners[place]] == ROTATION:
            raise InputError(f"{name} is a part of the rotation {owner}; give {owner} itself")
        return [place]
    if name in inputs.shapes or name in inputs.components:
        raise InputError(f"{name} is an input, and a repeated input does no harm; leave it out")
    raise unknown("measurement", name, measurements.shapes)
