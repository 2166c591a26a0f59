"""Single measurements of any Gaussian sensor made linear, and the Kalman step on them.

A sensor that `sampling.paths.converted` cannot convert is linearised about the target's belief
after the measurement, as in the iterated extended Kalman filter. Its noise is widened by the
linearisation error over that belief. The weights are corrected afterwards, so all this decides only
the efficiency.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampling.paths.converted import WIDENING, as_linear, is_convertible
from settraj.base.arrays import Floats, Ints
from settraj.model import normal
from settraj.model.scans import SensorScan
from settraj.model.sensors import GaussianSensor

ITERATIONS = 3


class LinearisedMeasurements(NamedTuple):
    """Row i has the likelihood exp(`log_scale[i]`) N(`values[i]`; `H[i]` x, A Aᵀ).

    A is the square root `noise[i]`.
    """

    H: Floats
    values: Floats
    noise: Floats
    log_scale: Floats


def root_of_sum(roots: Floats, shared: Floats) -> Floats:
    """For each A of `roots`, the lower-triangular root of A Aᵀ + B Bᵀ, for B in `shared`."""
    shared = np.broadcast_to(shared, (*roots.shape[:-1], shared.shape[-1]))
    return np.asarray(np.linalg.qr(np.concatenate([roots, shared], axis=-1).mT, mode="r")).mT


def inverse(roots: Floats) -> Floats:
    """Each root's inverse, taken with rows of length 1 so that units do not matter."""
    unit = np.linalg.norm(roots, axis=-1, keepdims=True)
    return np.linalg.inv(roots / unit) / unit.mT


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times the vector in the same row."""
    return np.einsum("rij,rj->ri", matrices, vectors)


def error_root(
    function: Callable[[Floats], Floats],
    residual: Callable[[Floats, Floats], Floats],
    mean: Floats,
    root: Floats,
) -> Floats:
    """A square root of the approximate mean square error of `function` linearised at `mean`.

    It takes second differences along the columns of each `root`, √3 deviations either way.
    """
    centre, reach = function(mean)[:, None], np.sqrt(3) * root.mT
    ahead, behind = (residual(function(mean[:, None] + step), centre) for step in (reach, -reach))
    return (ahead + behind).mT / np.sqrt(12)


def conditioned(
    mean: Floats, root: Floats, linear: LinearisedMeasurements
) -> tuple[Floats, Floats, Floats]:
    """Each belief's mean and root after its own measurement, and that measurement's log density."""
    m, n = linear.H.shape[1:]
    # The triangular root of the covariance of (z, x) holds the gain and the updated root.
    noise = np.pad(linear.noise, [(0, 0), (0, n), (0, 0)])
    joint = root_of_sum(np.concatenate([linear.H @ root, root], axis=1), noise)
    white = times(inverse(joint[:, :m, :m]), linear.values - times(linear.H, mean))
    widths = np.abs(np.diagonal(joint, axis1=1, axis2=2)[:, :m]) * np.sqrt(2 * np.pi)
    log_density = linear.log_scale - (np.log(widths) + white**2 / 2).sum(axis=1)
    return mean + times(joint[:, m:, :m], white), joint[:, m:, m:], log_density


def linearised(
    scan: SensorScan, chosen: Ints, mean: Floats, root: Floats
) -> LinearisedMeasurements:
    """The `chosen` measurements, counted from 0, each for the belief in the same row."""
    sensor = scan.sensor
    assert not sensor.is_finite
    if is_convertible(sensor):
        linear = as_linear(scan, mean.shape[1])
        H = np.broadcast_to(linear.H, (len(chosen), *linear.H.shape))
        noise = linear.noise[linear.noise_of(chosen)]
        return LinearisedMeasurements(H, linear.values[chosen], noise, linear.log_scale[chosen])
    measured = scan.measurements[chosen]
    about, spread = _first_guess(sensor, measured, mean, root)
    for _ in range(ITERATIONS - 1):
        about, spread, _ = conditioned(mean, root, _tangent(sensor, measured, about, spread))
    return _tangent(sensor, measured, about, spread)


def _tangent(
    sensor: GaussianSensor, measured: Floats, about: Floats, spread: Floats
) -> LinearisedMeasurements:
    """The sensor linearised at the states `about`, for beliefs with the roots `spread`."""
    H, own = sensor.jacobian(about), normal.square_root(WIDENING * sensor.R)
    values = sensor.residual(measured, sensor.measure(about)) + times(H, about)
    noise = root_of_sum(error_root(sensor.measure, sensor.residual, about, spread), own)
    return LinearisedMeasurements(H, values, noise, np.zeros(len(about)))


def _first_guess(
    sensor: GaussianSensor, measured: Floats, mean: Floats, root: Floats
) -> tuple[Floats, Floats]:
    """Where the iteration starts: on the measured bearing, if any, or else at the belief itself.

    From the bearing, a vague prior cannot make it miss the likelihood.
    """
    if sensor.kind == "function" or sensor.kind == "linear":
        return mean, root
    axes, about = np.subtract(sensor.axes, 1), mean.copy()
    if sensor.kind == "bearing":
        squares = np.square(mean[:, axes] - sensor.position).sum(axis=1)
        distance = np.sqrt(squares + np.square(root[:, axes]).sum(axis=(1, 2)))
    else:
        distance = np.maximum(measured[:, 0], np.sqrt(sensor.R[0, 0]))
    bearing = measured[:, sensor.angles[0]]
    along = np.column_stack([np.cos(bearing), np.sin(bearing)])
    about[:, axes] = sensor.position + distance[:, None] * along
    return about, 0 * root
