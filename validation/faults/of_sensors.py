"""The known faults of trackers that fuse several sensors, or that read range and bearing."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache, partial

import numpy as np

from settraj.base.arrays import Floats
from settraj.base.logarithms import log
from settraj.model.clutter import UniformClutter
from settraj.model.models import MultiSensorModel
from settraj.model.scenario import Scenario
from settraj.model.sensors import GaussianSensor, RangeBearingSensor
from validation.faults.of_models import Changes, Hook
from validation.faults.planting import Fault


def _sensors(change: Callable[[GaussianSensor, MultiSensorModel, int], GaussianSensor]) -> Hook:
    """A hook in which the tracker takes each sensor for `change(sensor, model, step)`."""

    def changed(scenario: Scenario, step: int) -> Changes:
        model = scenario.model.at(step)
        if not model.is_multi_sensor:
            return {}
        return {"sensors": [change(sensor, model, step) for sensor in model.sensors]}

    return changed


def _as(kind: Callable[..., GaussianSensor], radar: GaussianSensor) -> GaussianSensor:
    """The same radar as an instance of a faulty subclass."""
    return kind(*(getattr(radar, field.name) for field in fields(radar)))


def _radars(change: Callable[[RangeBearingSensor], GaussianSensor]) -> Hook:
    """A hook that changes each range-bearing sensor, and leaves the others alone."""
    return _sensors(lambda s, model, step: change(s) if s.kind == "range_bearing" else s)


def _of_the_first(key: str) -> Hook:
    """A hook in which every sensor has the first sensor's value of `key`."""

    def change(sensor: GaussianSensor, model: MultiSensorModel, step: int) -> GaussianSensor:
        first = model.sensors[0]
        if key == "clutter":
            return replace(sensor, clutter=_at_density(sensor.clutter, first.clutter))
        fits = key != "R" or sensor.measurement_size == first.measurement_size
        return replace(sensor, **{key: getattr(first, key)}) if fits else sensor

    return _sensors(change)


def _at_density(box: UniformClutter, other: UniformClutter) -> UniformClutter:
    """The clutter `box`, with the rate and the intensity of `other` wherever a measurement is."""

    class Borrowed(UniformClutter):
        def log_intensity(self, scan: Floats) -> Floats:
            return np.repeat(other.log_intensity(other.low[None]), len(scan))

    return box if box is other else Borrowed(other.rate, box.low, box.high)


@cache
def _without_wrapping(kind: type) -> type:
    """That kind of sensor, but with differences of bearings that are not wrapped."""
    return type(kind.__name__, (kind,), {"residual": staticmethod(np.subtract)})


def _unwrapped(sensor: GaussianSensor, model: MultiSensorModel, step: int) -> GaussianSensor:
    if sensor.is_linear or sensor.kind == "function":
        return sensor
    kind: type = type(sensor)
    return _as(_without_wrapping(kind), sensor)


def _at_the_origin(sensor: GaussianSensor, model: MultiSensorModel, step: int) -> GaussianSensor:
    if sensor.is_linear or sensor.kind == "function":
        return sensor
    return replace(sensor, position=np.zeros(2))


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
    """A radar whose Jacobian has the bearing's row negated."""

    def jacobian(self, states: Floats) -> Floats:
        return super().jacobian(states) * np.array([[1], [-1]])


def _stale(sensor: GaussianSensor, model: MultiSensorModel, step: int) -> GaussianSensor:
    """A radar whose Jacobian is taken at the state before the prediction."""
    if not model.motion.is_linear:
        return sensor
    back = np.linalg.pinv(model.motion.F)

    class Stale(RangeBearingSensor):
        def jacobian(self, states: Floats) -> Floats:
            return super().jacobian(states @ back.T)

    return sensor if sensor.kind != "range_bearing" or step == 1 else _as(Stale, sensor)


def _clutter_over(area: Callable[[UniformClutter, Floats], Floats]) -> Hook:
    """The radars' clutter density is divided by `area(box, ranges)`."""

    class Cartesian(UniformClutter):
        def log_intensity(self, scan: Floats) -> Floats:
            return super().log_intensity(scan) - log(np.abs(area(self, scan[:, 0])))

    return _radars(lambda radar: replace(radar, clutter=Cartesian(**vars(radar.clutter))))


_fusion = partial(Fault, kind="sensors")
_bearings = partial(Fault, kind="bearings", part="sensor")


SENSOR_FAULTS = (
    *(
        _fusion(
            f"first-{name}-for-all",
            f"the first sensor's {name} is used for all",
            part=part,
            model=_of_the_first(key),
        )
        for name, key, part in (
            ("noise", "R", "sensor"),
            ("detection", "p_detection", "detection"),
            ("clutter", "clutter", "clutter"),
        )
    ),
    _fusion(
        "prediction-for-each-sensor",
        "targets move and die again before each further sensor",
        part="motion",
        repeated=("F", "Q", "p_survival"),
    ),
    _fusion(
        "birth-for-each-sensor",
        "targets are born again before each further sensor",
        part="birth",
        repeated=("birth",),
    ),
    _fusion(
        "step-for-each-sensor",
        "the whole prediction, births included, is repeated for each sensor",
        part="motion",
        repeated=("F", "Q", "p_survival", "birth"),
    ),
    _fusion(
        "silence-as-empty",
        "a silent sensor is taken to have seen nothing",
        part="input",
        scans=lambda scan: scan.measurements,
    ),
    _bearings(
        "bearing-not-wrapped",
        "a difference of bearings is not wrapped into -pi to pi",
        model=_sensors(_unwrapped),
    ),
    _bearings(
        "bearing-from-north",
        "a convention, and no error in the filter: its bearing runs clockwise from north, "
        "atan2(dx, dy), and ours is atan2(dy, dx). Convert the bearings in the adapter",
        model=_radars(partial(_as, _FromNorth)),
    ),
    _bearings(
        "sensor-position-ignored",
        "the radar is taken to stand at the origin",
        model=_sensors(_at_the_origin),
    ),
    _bearings(
        "jacobian-sign",
        "the bearing's row of the Jacobian has the wrong sign",
        model=_radars(partial(_as, _WrongSign)),
    ),
    _bearings(
        "jacobian-at-last-state",
        "the Jacobian is taken at the state before the prediction",
        model=_sensors(_stale),
    ),
    _bearings(
        "clutter-by-area",
        "the clutter rate is divided by the area in x and y, not by the box in range and bearing",
        part="clutter",
        model=_clutter_over(lambda box, ranges: (box.low[0] + box.high[0]) / 2),
    ),
    _bearings(
        "clutter-per-area-at-range",
        "the clutter density is converted to x and y, by dividing by the range",
        part="clutter",
        model=_clutter_over(lambda box, ranges: ranges),
    ),
)
