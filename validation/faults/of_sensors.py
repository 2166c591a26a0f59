"""The known faults of trackers that fuse several sensors, or that read range and bearing."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.logarithms import log
from settraj.model.clutter import UniformClutter
from settraj.model.models import MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.model.sensors import RangeBearingSensor
from validation.faults.of_models import Changes, Hook
from validation.faults.planting import Fault


def _sensors(change: Callable[[Any, Any, int], Any], kind: type = object) -> Hook:
    """`change(sensor, model, step)` gives what the tracker takes each sensor of a `kind` for."""

    def changed(scenario: Scenario, step: int) -> Changes:
        model = scenario.model.at(step)
        if not isinstance(model, MultiSensorModel):
            return {}
        return {
            "sensors": [change(s, model, step) if isinstance(s, kind) else s for s in model.sensors]
        }

    return changed


def _as(kind: type, radar: RangeBearingSensor) -> Any:
    return kind(*(getattr(radar, field.name) for field in fields(radar)))


def _radars(kind: type) -> Hook:
    return _sensors(lambda radar, model, step: _as(kind, radar), RangeBearingSensor)


def _of_the_first(key: str) -> Hook:
    def change(sensor: Any, model: Any, step: int) -> Any:
        first = model.sensors[0]
        if key == "clutter":
            return replace(sensor, clutter=_at_density(sensor.clutter, first.clutter))
        fits = key != "R" or sensor.measurement_size == first.measurement_size
        return replace(sensor, **{key: getattr(first, key)}) if fits else sensor

    return _sensors(change)


def _at_density(box: UniformClutter, other: UniformClutter) -> UniformClutter:
    class Borrowed(UniformClutter):
        def log_intensity(self, scan: Floats) -> Floats:
            return np.repeat(other.log_intensity(other.low[None]), len(scan))

    return box if box is other else Borrowed(other.rate, box.low, box.high)


class _Unwrapped(RangeBearingSensor):
    def residual(self, measured: Floats, expected: Floats) -> Floats:
        return measured - expected


class _FromNorth(RangeBearingSensor):
    """Clockwise from the y axis, which is the usual bearing with x and y exchanged."""

    def _offset(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        dx, dy, distance = super()._offset(states)
        return dy, dx, distance

    def jacobian(self, states: Floats) -> Floats:
        slope, axes = super().jacobian(states), np.subtract(self.axes, 1)
        slope[..., axes] = slope[..., axes[::-1]]
        return slope


class _WrongSign(RangeBearingSensor):
    def jacobian(self, states: Floats) -> Floats:
        return super().jacobian(states) * np.array([[1], [-1]])


def _stale(radar: RangeBearingSensor, model: Any, step: int) -> Any:
    back = np.linalg.pinv(model.F)

    class Stale(RangeBearingSensor):
        def jacobian(self, states: Floats) -> Floats:
            return super().jacobian(states @ back.T)

    return _as(Stale, radar) if step > 1 else radar


def _clutter_over(area: Callable[[UniformClutter, Floats], Any]) -> Hook:
    """The radars' clutter density is divided by `area(box, ranges)`."""

    class Cartesian(UniformClutter):
        def log_intensity(self, scan: Floats) -> Floats:
            return super().log_intensity(scan) - log(np.abs(area(self, scan[:, 0])))

    def change(radar: Any, model: Any, step: int) -> Any:
        box = radar.clutter
        return replace(radar, clutter=Cartesian(box.rate, box.low, box.high))

    return _sensors(change, RangeBearingSensor)


def _fault(name: str, kind: str, part: str, description: str, **hook: Any) -> Fault:
    return Fault(name, kind, description, part=part, **hook)


SENSOR_FAULTS = (
    *(
        _fault(
            f"first-{name}-for-all",
            "sensors",
            part,
            f"the first sensor's {name} is used for all",
            model=_of_the_first(key),
        )
        for name, key, part in (
            ("noise", "R", "sensor"),
            ("detection", "p_detection", "detection"),
            ("clutter", "clutter", "clutter"),
        )
    ),
    _fault(
        "prediction-for-each-sensor",
        "sensors",
        "motion",
        "targets move and die again before each further sensor",
        repeated=("F", "Q", "p_survival"),
    ),
    _fault(
        "birth-for-each-sensor",
        "sensors",
        "birth",
        "targets are born again before each further sensor",
        repeated=("birth",),
    ),
    _fault(
        "step-for-each-sensor",
        "sensors",
        "motion",
        "the whole prediction, births included, is repeated for each sensor",
        repeated=("F", "Q", "p_survival", "birth"),
    ),
    _fault(
        "silence-as-empty",
        "sensors",
        "input",
        "a silent sensor is taken to have seen nothing",
        scans=lambda scan: scan.measurements,
    ),
    _fault(
        "bearing-not-wrapped",
        "bearings",
        "sensor",
        "a difference of bearings is not wrapped into -pi to pi",
        model=_radars(_Unwrapped),
    ),
    _fault(
        "bearing-from-north",
        "bearings",
        "sensor",
        "a convention, and no error in the filter: its bearing runs clockwise from north, "
        "atan2(dx, dy), and ours is atan2(dy, dx). Convert the bearings in the adapter",
        model=_radars(_FromNorth),
    ),
    _fault(
        "sensor-position-ignored",
        "bearings",
        "sensor",
        "the radar is taken to stand at the origin",
        model=_sensors(lambda radar, *_: replace(radar, position=[0, 0]), RangeBearingSensor),
    ),
    _fault(
        "jacobian-sign",
        "bearings",
        "sensor",
        "the bearing's row of the Jacobian has the wrong sign",
        model=_radars(_WrongSign),
    ),
    _fault(
        "jacobian-at-last-state",
        "bearings",
        "sensor",
        "the Jacobian is taken at the state before the prediction",
        model=_sensors(_stale, RangeBearingSensor),
    ),
    _fault(
        "clutter-by-area",
        "bearings",
        "clutter",
        "the clutter rate is divided by the area in x and y, not by the box in range and bearing",
        model=_clutter_over(lambda box, ranges: (box.low[0] + box.high[0]) / 2),
    ),
    _fault(
        "clutter-per-area-at-range",
        "bearings",
        "clutter",
        "the clutter density is converted to x and y, by dividing by the range",
        model=_clutter_over(lambda box, ranges: ranges),
    ),
)
