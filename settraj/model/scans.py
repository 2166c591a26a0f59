"""A sensor's scan: what one sensor reported at one step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from settraj.base.arrays import Floats, Ints
from settraj.model.sensors import Sensor


@dataclass(frozen=True, eq=False)
class SensorScan:
    """What one sensor reported at one step. `Scenario.sensor_scans` gives them.

    Parameters
    ----------
    step
        The step, counted from 1.
    sensor
        The sensor that is in force at that step.
    scan
        Its measurements, one to a row, or `None` if it was silent.
    first
        How many of the step's measurements belong to earlier sensors. Answers list a step's
        measurements sensor by sensor, so these begin at position `first` of that list.
    """

    step: int
    sensor: Sensor
    scan: NDArray[Any] | None
    first: int = 0

    @property
    def is_silent(self) -> bool:
        """Whether the sensor reported nothing, not even an empty scan."""
        return self.scan is None

    @property
    def size(self) -> int:
        """The number of its measurements."""
        return 0 if self.scan is None else len(self.scan)

    @property
    def measurements(self) -> NDArray[Any]:
        """The scan, which is empty if the sensor was silent."""
        return np.empty((0, self.sensor.measurement_size)) if self.scan is None else self.scan

    @cached_property
    def effective_sensor(self) -> Sensor:
        """The sensor to update with. A silent one is switched off, so that it tells nothing."""
        return self.sensor.switched_off() if self.scan is None else self.sensor

    @property
    def heard(self) -> tuple[Sensor, NDArray[Any]]:
        """An older name for the pair of `effective_sensor` and `measurements`."""
        return self.effective_sensor, self.measurements

    @property
    def clutter_rate(self) -> float:
        """The expected number of clutter measurements, which is 0 if the sensor was silent."""
        return float(self.effective_sensor.clutter.rate)

    def log_clutter(self) -> Floats:
        """log κ(z) for each of its measurements."""
        return self._log_clutter.copy()

    @cached_property
    def _log_clutter(self) -> Floats:
        return self.effective_sensor.clutter.log_intensity(self.measurements)

    def outside_clutter(self) -> Ints:
        """The positions, from 0, of the measurements outside the box that confines its clutter."""
        if self.sensor.is_finite or not self.clutter_rate:
            return np.empty(0, dtype=np.int64)
        return np.flatnonzero(self.log_clutter() == -np.inf)


Look = SensorScan
"""An older name for `SensorScan`."""


def flat_outcomes(scans: Sequence[SensorScan], claims: Ints) -> tuple[Ints, Ints]:
    """Pair each target with every measurement that it caused at one step, or with 0 if none.

    `claims[target, sensor]` counts from 1 in that sensor's own scan, and 0 is a miss. The result
    is the targets, and their measurements as numbered in the whole step's list.
    """
    outcomes = np.where(claims > 0, claims + np.array([scan.first for scan in scans]), 0)
    listed = outcomes > 0
    listed[:, 0] |= ~listed.any(axis=1)
    return np.nonzero(listed)[0], outcomes[listed]
