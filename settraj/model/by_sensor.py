"""The two forms of a step's scans and associations, and the conversions between them.

A `MultiSensorModel` has a tuple at each step, with one item for each sensor. Every other model has
the item itself. The engines always work sensor by sensor, and convert through this module.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits
from settraj.base.errors import InputError
from settraj.model.models import Model
from settraj.model.scans import SensorScan


def sensor_scans_of(model: Model, step: int, entry: Any) -> tuple[SensorScan, ...]:
    """Each sensor's scan at `step`, from that step's entry of a scenario's `scans`."""
    scans, first = [], 0
    arrays = entry if model.is_multi_sensor else (entry,)
    for sensor, array in zip(model.at(step).sensors, arrays, strict=True):
        scans.append(SensorScan(step, sensor, array, first))
        first += scans[-1].size
    return tuple(scans)


def step_scans(model: Model, scans: Sequence[ArrayLike | None]) -> Any:
    """A step's entry of a scenario's `scans`, from one scan for each sensor."""
    return scans if model.is_multi_sensor else scans[0]


def association_shape(model: Model) -> tuple[int, ...]:
    """The shape of a trajectory's association at one step: a number, or one for each sensor."""
    return (len(model.sensors),) if model.is_multi_sensor else ()


def associations_of(model: Model, numbers: ArrayLike) -> tuple[Any, ...]:
    """A trajectory's `associations`, from a flat list with a number for each step and sensor."""
    if shape := association_shape(model):
        return tuple(map(tuple, np.reshape(numbers, (-1, *shape)).tolist()))
    return tuple(np.ravel(numbers).tolist())


def checked_scans(entry: Any, model: Model, key: str) -> Any:
    """One step's entry of `scans` as read-only arrays, for the `model` in force at that step."""
    if not model.is_multi_sensor:
        return model.sensors[0]._checked_scan(entry, key)
    if not hasattr(entry, "__len__") or len(entry) != len(model.sensors):
        raise wrong_count(key, len(model.sensors), entry)
    scans = tuple(
        None if own is None else sensor._checked_scan(own, f"{key}[{s}]")
        for s, (sensor, own) in enumerate(zip(model.sensors, entry, strict=True), 1)
    )
    total = sum(len(own) for own in scans if own is not None)
    limits.require_at_most(total, limits.SCAN_MEASUREMENTS, key, "measurements")
    return scans


def wrong_count(key: str, sensors: int, entry: Any) -> InputError:
    """The error for a step that does not have one scan for each of this many sensors."""
    got = len(entry) if hasattr(entry, "__len__") else f"{entry!r:.40}"
    return InputError(
        f"{key}: expected a list of {sensors}, with a scan for each sensor, got {got}; "
        "[] is an empty scan, and null a silent sensor"
    )
