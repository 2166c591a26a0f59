"""A scan as linear measurements of the state, which is what a Kalman step needs.

A linear sensor's scan is that already. A range and bearing becomes a converted measurement: a
position, with noise a little wider than the real likelihood. The samplers propose with the
converted measurements, draw whole paths, and then multiply each weight by the real likelihood over
the converted one. So the conversion decides only how efficient they are, and what they estimate is
the posterior of the true model. It is centred on the measurement, so a vague prior cannot make it
miss the real likelihood.
"""

from dataclasses import dataclass

import numpy as np

from settraj.base.arrays import Floats, Ints
from settraj.model import normal
from settraj.model.scans import SensorScan
from settraj.model.sensors import Sensor

WIDENING = 1.15
"""Converted variances are inflated by this factor, to keep the weights' tails light."""


@dataclass(frozen=True)
class LinearScan:
    """Measurement j has the likelihood exp(`log_scale[j]`) N(`values[j]`; `H` x, A Aᵀ).

    A is the square root `noise[j]`. A linear sensor has the same noise for all its measurements,
    and stores it once.
    """

    H: Floats
    values: Floats
    noise: Floats
    log_scale: Floats

    def noise_of(self, measurements: Ints) -> Ints:
        """The position in `noise` for each of these measurements, which count from 0."""
        return measurements * (len(self.noise) > 1)

    def log_likelihood(self, measurements: Ints, states: Floats) -> Floats:
        """The log likelihood of each of these measurements, given the state in the same row."""
        noise = self.noise[self.noise_of(measurements)]
        residual = self.values[measurements] - states @ self.H.T
        white = np.linalg.solve(noise, residual[..., None])[..., 0]
        volume = np.linalg.slogdet(noise * np.sqrt(2 * np.pi))[1]
        return self.log_scale[measurements] - volume - np.square(white).sum(axis=1) / 2


def is_convertible(sensor: Sensor) -> bool:
    """Whether `as_linear` takes its scans: their linear form does not depend on the target."""
    return sensor.is_linear or sensor.kind == "range_bearing"


def as_linear(sensor_scan: SensorScan, state_size: int) -> LinearScan:
    """The scan of a linear sensor, or that of a range-bearing sensor converted to positions."""
    sensor, scan = sensor_scan.sensor, sensor_scan.measurements
    if sensor.kind != "range_bearing":
        assert sensor.kind == "linear"
        noise = normal.square_root(sensor.R)[None]
        return LinearScan(sensor.H, scan, noise, np.zeros(len(scan)))
    distance, bearing = np.maximum(scan[:, 0], 0.0), scan[:, 1]
    along = np.column_stack([np.cos(bearing), np.sin(bearing)])
    across = np.column_stack([-along[:, 1], along[:, 0]])
    # The likelihood is a curved wedge: widest at its far end, and bent towards the sensor.
    reach = distance + 2 * np.sqrt(sensor.R[0, 0])
    bend = reach * sensor.R[1, 1]
    polar = np.tile(WIDENING * sensor.R, (len(scan), 1, 1))
    polar[:, 0, 0] += 2 * bend**2
    turn = np.stack([along, across * reach[:, None]], axis=2)
    return LinearScan(
        np.eye(state_size)[np.array(sensor.axes) - 1],
        sensor.position + along * (distance * (1 - sensor.R[1, 1] / 2))[:, None],
        turn @ np.linalg.cholesky(polar),
        np.log(np.hypot(distance, np.sqrt(sensor.R[0, 0]) / 2)),  # dx dy = r dr dθ
    )
