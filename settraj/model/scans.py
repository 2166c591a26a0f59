"""A look: one sensor at one step, with its scan. A step has one for each sensor of the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settraj.base import limits, validate
from settraj.base.arrays import Floats, Ints, frozen
from settraj.base.errors import InputError
from settraj.model.models import MultiSensorModel
from settraj.model.sensors import CellSensor, RangeBearingSensor, check_bearing, outside_bearings


@dataclass(frozen=True, eq=False)
class Look:
    """What `sensor` reported at `step`: a `scan`, or `None` if it was silent.

    A step's measurements are also listed flat, sensor by sensor; `first` of them come before these.
    """

    step: int
    sensor: Any
    scan: NDArray[Any] | None
    first: int = 0

    @property
    def size(self) -> int:
        """The number of its measurements."""
        return 0 if self.scan is None else len(self.scan)

    @cached_property
    def heard(self) -> tuple[Any, NDArray[Any]]:
        """The sensor and the scan to update with. Silence is an empty scan with the sensor off."""
        if self.scan is None:
            return self.sensor.switched_off(), np.empty((0, self.sensor.measurement_size))
        return self.sensor, self.scan

    @property
    def clutter_rate(self) -> float:
        """The expected number of clutter measurements, which is 0 if it was silent."""
        return float(self.heard[0].clutter.rate)

    def log_clutter(self) -> Floats:
        """log κ(z) for each of its measurements."""
        sensor, scan = self.heard
        return sensor.clutter.log_intensity(scan)  # type: ignore[no-any-return]


def looks_of(model: Any, step: int, scans: Any) -> tuple[Look, ...]:
    """The looks of one step, from its entry of a scenario's `scans`."""
    looks: list[Look] = []
    for sensor, scan in zip(model.at(step).sensors, _by_sensor(model, scans), strict=True):
        looks.append(Look(step, sensor, scan, looks[-1].first + looks[-1].size if looks else 0))
    return tuple(looks)


def _by_sensor(model: Any, scans: Any) -> Any:
    return scans if isinstance(model, MultiSensorModel) else (scans,)


def step_scans(model: Any, scans: Sequence[Any]) -> Any:
    """A step's entry of a scenario's `scans`, from one scan for each sensor."""
    return scans if isinstance(model, MultiSensorModel) else scans[0]


def association_shape(model: Any) -> tuple[int, ...]:
    """The shape of a trajectory's association at one step: a number, or one for each sensor."""
    return (len(model.sensors),) if isinstance(model, MultiSensorModel) else ()


def associations_of(model: Any, columns: Any) -> tuple[Any, ...]:
    """A trajectory's `associations` in the model's form, from one number for each of its looks."""
    if shape := association_shape(model):
        return tuple(map(tuple, np.reshape(columns, (-1, *shape)).tolist()))
    return tuple(np.ravel(columns).tolist())


def flat_outcomes(looks: Sequence[Look], claims: Ints) -> tuple[Ints, Ints]:
    """The rows of `claims` (targets, sensors) and the measurements that they cause, in pairs.

    A measurement is numbered in the step's flat list. A target that causes none is paired with 0.
    """
    outcomes = np.where(claims > 0, claims + np.array([look.first for look in looks]), 0)
    listed = outcomes > 0
    listed[:, 0] |= ~listed.any(axis=1)
    return np.nonzero(listed)[0], outcomes[listed]


def checked_scan(scan: Any, model: Any, key: str) -> Any:
    """One step's entry of `scans` as read-only arrays, for the `model` in force at that step."""
    if not isinstance(model, MultiSensorModel):
        return _checked(scan, model.sensors[0], key)
    if not hasattr(scan, "__len__") or len(scan) != len(model.sensors):
        raise wrong_count(key, len(model.sensors), scan)
    scans = tuple(
        None if own is None else _checked(own, sensor, f"{key}[{s}]")
        for s, (sensor, own) in enumerate(zip(model.sensors, scan, strict=True), 1)
    )
    total = sum(len(own) for own in scans if own is not None)
    limits.require_at_most(total, limits.SCAN_MEASUREMENTS, key, "measurements")
    return scans


def wrong_count(key: str, sensors: int, scans: Any) -> InputError:
    got = len(scans) if hasattr(scans, "__len__") else f"{scans!r:.40}"
    return InputError(
        f"{key}: expected a list of {sensors}, with a scan for each sensor, got {got}; "
        "[] is an empty scan, and null a silent sensor"
    )


def _checked(scan: Any, sensor: Any, key: str) -> NDArray[Any]:
    if not hasattr(scan, "__len__"):
        raise InputError(f"{key}: expected a list of measurements")
    limits.require_at_most(len(scan), limits.SCAN_MEASUREMENTS, key, "measurements")
    size = sensor.measurement_size
    if isinstance(sensor, CellSensor):
        cells = [validate.whole(cell, f"{key}[{j}]", 1, size) for j, cell in enumerate(scan, 1)]
        return frozen(np.array(cells, dtype=np.int64))
    try:
        checked = validate.finite(scan if len(scan) else np.empty((0, size)), key, (None, size))
    except InputError:
        for position, measurement in enumerate(scan, 1):
            validate.finite(measurement, f"{key}[{position}]", (size,))
        raise
    for j in outside_bearings(checked[:, 1]) if isinstance(sensor, RangeBearingSensor) else ():
        check_bearing(checked[j, 1], f"{key}[{j + 1}]")
    return checked
