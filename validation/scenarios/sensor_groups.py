"""Turning a draft with one linear sensor into one with several sensors, or with radars."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.models import GaussianModel, LinearGaussianModel, MultiSensorModel, Override
from settraj.model.sensors import GaussianSensor, LinearSensor, RangeBearingSensor

SENSOR_KEYS = frozenset({"H", "R", "p_detection", "clutter"})


@dataclass
class Radar:
    """Where to put a range-bearing sensor, relative to the first birth component.

    It sees that component at this `distance` and `bearing`, on these `axes` of the state, and
    `moves` by so much along x and y at each step. Its clutter fills the circle, or else the
    `sector` of bearings about `bearing`.
    """

    bearing: float
    distance: float = 24.0
    axes: tuple[int, int] = (1, 3)
    moves: float = 0.0
    sector: tuple[float, float] | None = None

    def sensor(self, linear: GaussianSensor, target: Floats, step: int = 1) -> RangeBearingSensor:
        """The radar whose errors at the `target` are as large as those of a `linear` sensor."""
        away = self.distance * np.array([np.cos(self.bearing), np.sin(self.bearing)])
        position = target[np.subtract(self.axes, 1)] - away + self.moves * (step - 1)
        unit, box = np.array([1, 1 / self.distance]), linear.clutter
        low, high = np.maximum(box.low, [0, -np.pi]), np.minimum(box.high, [np.inf, np.pi])
        if self.sector:
            low[1], high[1] = np.clip(np.add(self.bearing, self.sector), -np.pi, np.pi)
        noise = np.round(np.outer(unit, unit) * linear.R, 14)
        clutter = replace(box, low=low, high=high)
        return RangeBearingSensor(position.round(6), self.axes, noise, linear.p_detection, clutter)


@dataclass
class SensorGroup:
    """The sensors of a draft: its own, at the index `main`, and the `further` ones round it.

    The sensor at an index in `radars` becomes a radar. `counts` gives each step's number of
    measurements from each further sensor, with `None` for silence. `later` holds new values for the
    further sensors' fields at step 2.
    """

    further: list[LinearSensor]
    main: int = 0
    radars: dict[int, Radar] = field(default_factory=dict)
    counts: list[list[int | None]] | None = None
    later: dict[str, Any] = field(default_factory=dict)

    def _sensors(self, model: GaussianModel, target: Floats, step: int = 1) -> list[GaussianSensor]:
        later = self.later if step == 2 else {}
        sensors: list[GaussianSensor] = [replace(sensor, **later) for sensor in self.further]
        sensors.insert(self.main, model.sensors[0])
        for place, radar in self.radars.items():
            sensors[place] = radar.sensor(sensors[place], target, step)
        return sensors

    def model(self, single: LinearGaussianModel, target: Floats, steps: int) -> MultiSensorModel:
        """`single` with these sensors. A change of its sensor becomes one of the whole list."""
        usual = self._sensors(single, target)
        overrides = [
            Override(o.steps, **rest)
            for o in single.overrides
            if (rest := {key: value for key, value in o.changes.items() if key not in SENSOR_KEYS})
        ]
        for step in range(1, steps + 1):
            if (sensors := self._sensors(single.at(step), target, step)) != usual:
                overrides.append(Override([step], sensors=sensors))
        return MultiSensorModel(
            single.F, single.Q, single.p_survival, usual, single.birth, overrides
        )
