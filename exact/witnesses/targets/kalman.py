"""This witness's own Kalman filter, on a square root of the covariance.

A Gaussian is a `mean` (..., n) and a `root` (..., n, n) with covariance root rootᵀ. The prediction
is Thornton's, by Gram-Schmidt, and the update is Carlson's, one scalar measurement at a time.
Neither forms a covariance, so a variance of 1e16 can stand beside one of 1. No engine or filter
uses this code, so that it can check them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from settraj.base import limits
from settraj.base.arrays import Floats, frozen
from settraj.base.errors import LimitError
from settraj.model import normal
from settraj.model.models import LinearGaussianModel
from settraj.model.motions import GaussianMotion
from settraj.model.sensors import GaussianSensor


@lru_cache(maxsize=1024)
def _root(cov: bytes, size: int) -> Floats:
    columns = normal.square_root(np.frombuffer(cov).reshape(size, size))
    return frozen(np.hstack([columns, np.zeros((size, size - columns.shape[1]))]))


def root_of(cov: Floats) -> Floats:
    """A square root of one of the model's covariances, with columns of zeros if it is singular."""
    return _root(cov.tobytes(), len(cov))


def triangular_root(wide: Floats) -> Floats:
    """A lower triangular root (..., n, n) of the covariance whose root is `wide` (..., n, any)."""
    rest, n = wide.copy(), wide.shape[-2]
    root = np.zeros((*wide.shape[:-1], n))
    for axis in range(n):
        row = rest[..., axis, None, :]
        length = np.sqrt(row @ row.mT)
        direction = row / np.where(length > 0, length, 1.0)
        along = rest[..., axis:, :] @ direction.mT
        root[..., axis:, axis] = along[..., 0]
        rest[..., axis:, :] -= along * direction
    return root


def predict(motion: GaussianMotion, mean: Floats, root: Floats) -> tuple[Floats, Floats]:
    """The mean and root of F x + noise."""
    assert motion.is_linear
    mean, n = mean @ motion.F.T, len(motion.F)
    wide = np.empty((*root.shape[:-1], 2 * n))
    wide[..., :n], wide[..., n:] = motion.F @ root, root_of(motion.Q)
    if max(np.abs(mean).max(initial=0), np.abs(wide).max(initial=0)) > limits.DERIVED:
        raise LimitError("a state grows past 1e140; check F and the units of the model")
    return mean, triangular_root(wide)


class Corrected(NamedTuple):
    """Gaussians given each of the M measurements of a scan. One root serves all M."""

    log_likelihood: Floats
    """(..., M): the log density of each measurement."""
    mean: Floats
    """(..., M, n)"""
    root: Floats
    """(..., n, n)"""


@lru_cache(maxsize=1024)
def _decorrelation(noise: bytes, size: int) -> tuple[Floats, float]:
    """W such that W R Wᵀ = I, and log det W. It is triangular, so the axes keep their order."""
    root = triangular_root(_root(noise, size))
    scale, inverse = np.diag(root), np.eye(size)
    for axis in range(size):
        inverse[axis] = (inverse[axis] - root[axis, :axis] @ inverse[:axis]) / scale[axis]
    return frozen(inverse), -float(np.log(scale).sum())


def correct(
    sensor: GaussianSensor | LinearGaussianModel, mean: Floats, root: Floats, scan: Floats
) -> Corrected:
    """Condition on each measurement of `scan` separately, with the sensor linearised at `mean`.

    In units where R = I, the coordinates of a measurement are independent given the state, and
    are taken in turn. Each meets the columns of the root in turn, and `variance` is that of its
    residual from the noise and the columns so far: a sum of squares, in which nothing cancels.
    """
    noise, residual = sensor.R, sensor.residual(scan, sensor.measure(mean)[..., None, :])
    whiten, log_det = _decorrelation(noise.tobytes(), len(noise))
    slope, residual = whiten @ sensor.jacobian(mean), residual @ whiten.T
    shift = np.zeros((*residual.shape[:-1], mean.shape[-1]))
    log_likelihood = np.full(residual.shape[:-1], log_det - len(noise) * np.log(2 * np.pi) / 2)
    for axis in range(len(noise)):
        row = slope[..., axis, None, :]
        seen = row @ root
        if np.abs(seen).max(initial=0) > limits.DERIVED:
            raise LimitError("a state's spread passes 1e140 times the noise of a measurement")
        variance = np.ones((*seen.shape[:-1], seen.shape[-1] + 1))
        variance[..., 1:] += np.cumsum(seen * seen, axis=-1)
        before, after, spread = variance[..., :-1], variance[..., 1:], np.sqrt(variance[..., -1])
        cross = np.cumsum(root * seen, axis=-1)
        innovation = (residual[..., axis] - (shift @ row.mT)[..., 0]) / spread
        if np.abs(innovation).max(initial=0) > limits.DERIVED:
            raise LimitError("a measurement lies more than 1e140 standard deviations from a track")
        log_likelihood -= innovation**2 / 2 + np.log(spread)
        shift += innovation[..., None] * (cross[..., -1] / spread)[..., None, :]
        root = root.copy()
        root[..., 1:] -= cross[..., :-1] * (seen / before)[..., 1:]
        root *= np.sqrt(before) / np.sqrt(after)
    return Corrected(log_likelihood, mean[..., None, :] + shift, root)
