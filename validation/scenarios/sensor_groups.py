"""Turning a draft with one linear sensor into one with several sensors, radars, or a turn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.model.births import Gaussian
from settraj.model.models import GaussianModel, LinearGaussianModel, MultiSensorModel, Override
from settraj.model.motions import CoordinatedTurn
from settraj.model.sensors import (
    BearingSensor,
    GaussianSensor,
    LinearSensor,
    RangeBearingRateSensor,
    RangeBearingSensor,
)
from validation.scenarios.transforms import on_each_component

SENSOR_KEYS = frozenset({"H", "R", "p_detection", "clutter"})
RADAR_SIZES = {"bearing": 1, "range_bearing": 2, "range_bearing_rate": 3}
"""The dimension of each kind of radar's measurements."""
TURN_UNITS = np.array([1, 1, 1, 1, 0.1])
"""A draft's axes all spread by about 1. These factors make the last a likely rate of turn."""


def straight(dt: float) -> Floats:
    """The F that stands for a turn in a draft: that of a turn at the rate 0."""
    return np.eye(5) + np.diag([dt, 0, dt, 0], 1)


def turning(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a model or an override, with any F as the turn that has its time step."""
    return {k: CoordinatedTurn(abs(x[0, 1])) if k == "F" else x for k, x in keys.items()}


def _in_turn_units(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The same fields, with Q and the birth in `TURN_UNITS`."""

    def scaled(cov: Floats) -> Floats:
        return np.round(np.outer(TURN_UNITS, TURN_UNITS) * cov, 15)

    birth = on_each_component(lambda c: Gaussian(np.round(TURN_UNITS * c.mean, 15), scaled(c.cov)))
    return {k: scaled(x) if k == "Q" else birth(x) if k == "birth" else x for k, x in keys.items()}


@dataclass
class Radar:
    """Where to put a sensor that measures a bearing, relative to the first birth component.

    It sees that component at this `distance` and `bearing`, on these `axes` of the state, and
    `moves` by so much along x and y at each step. Its clutter fills the circle, or else the
    `sector` of bearings about `bearing`.
    """

    bearing: float
    distance: float = 24.0
    axes: tuple[int, int] = (1, 3)
    moves: float = 0.0
    sector: tuple[float, float] | None = None

    def sensor(self, linear: GaussianSensor, target: Floats, step: int = 1) -> GaussianSensor:
        """The radar whose errors at the `target` are as large as those of a `linear` sensor.

        It is of the kind that has the same dimension.
        """
        size, box = linear.measurement_size, linear.clutter
        if size not in RADAR_SIZES.values() or max(self.axes) > len(target):
            raise InputError("sensors: no radar fits these sizes of state and measurement")
        away = self.distance * np.array([np.cos(self.bearing), np.sin(self.bearing)])
        position = target[np.subtract(self.axes, 1)] - away + self.moves * (step - 1)
        kept, angle = (slice(1, 2), 0) if size == 1 else (slice(size), 1)
        unit = np.array([1, 1 / self.distance, 1])[kept]
        low = np.maximum(box.low, [0, -np.pi, -np.inf][kept])
        high = np.minimum(box.high, [np.inf, np.pi, np.inf][kept])
        if self.sector:
            low[angle], high[angle] = np.clip(np.add(self.bearing, self.sector), -np.pi, np.pi)
        noise = np.round(np.outer(unit, unit) * linear.R, 14)
        rest = noise, linear.p_detection, replace(box, low=low, high=high)
        if size < 3:
            kind = BearingSensor if size == 1 else RangeBearingSensor
            return kind(position.round(6), self.axes, *rest)
        speeds = [axis for axis in (2, 4, 1, 3) if axis not in self.axes][:2]
        return RangeBearingRateSensor(position.round(6), self.axes, speeds, *rest)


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

    def model(
        self, single: LinearGaussianModel, target: Floats, steps: int, turns: bool
    ) -> MultiSensorModel:
        """`single` with these sensors. A change of its sensor becomes one of the whole list.

        If the model `turns`, each F becomes a coordinated turn.
        """

        def moving(keys: dict[str, Any]) -> dict[str, Any]:
            return turning(_in_turn_units(keys)) if turns else keys

        usual = self._sensors(single, target)
        overrides = [
            Override(o.steps, **moving(rest))
            for o in single.overrides
            if (rest := {key: value for key, value in o.changes.items() if key not in SENSOR_KEYS})
        ]
        for step in range(1, steps + 1):
            if (sensors := self._sensors(single.at(step), target, step)) != usual:
                overrides.append(Override([step], sensors=sensors))
        keys = {key: getattr(single, key) for key in ("F", "Q", "p_survival", "birth")}
        return MultiSensorModel(**moving(keys), sensors=usual, overrides=overrides)
