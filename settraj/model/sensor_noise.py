"""What the sensors with Gaussian noise share: the noise, its angles, and the checks of a scan."""

import copy
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError
from settraj.base.records import Record
from settraj.model import normal
from settraj.model.clutter import UniformClutter

WIDEST_BEARING_NOISE = 0.5
"""In radians. Up to this standard deviation, less than 1e-9 of the noise lies beyond ±π."""
_HALF_TURN = np.pi + 1e-9
"""π, with room for one that was rounded to ten digits."""


def require_scan(scan: Any, key: str) -> None:
    if not hasattr(scan, "__len__"):
        raise InputError(f"{key}: expected a list of measurements")
    limits.require_at_most(len(scan), limits.SCAN_MEASUREMENTS, key, "measurements")


def checked_vectors(scan: Any, size: int, key: str) -> Floats:
    """A scan as a read-only (measurements, `size`) array. An error names the bad measurement."""
    require_scan(scan, key)
    try:
        return validate.finite(scan if len(scan) else np.empty((0, size)), key, (None, size))
    except InputError:
        for position, measurement in enumerate(scan, 1):
            validate.finite(measurement, f"{key}[{position}]", (size,))
        raise


class NoisySensor(Record):
    """What the sensors with additive Gaussian noise share."""

    is_finite: ClassVar[Literal[False]] = False
    coordinates: ClassVar[tuple[str, ...]] = ()
    """The names of the columns of a measurement, if they have any."""
    angles: tuple[int, ...] = ()
    """The columns of a measurement that are angles, whose differences wrap. They count from 0."""
    R: Floats
    p_detection: float
    clutter: UniformClutter

    def _set_noise(
        self, R: ArrayLike, size: int, p_detection: float, clutter: UniformClutter | None
    ) -> None:
        noise = normal.covariance(R, "R", size)
        if normal.is_singular(noise):
            raise InputError("R: is singular; it must be positive definite, however small")
        if clutter is None:
            clutter = UniformClutter(0.0, np.zeros(size), np.ones(size))
        if not isinstance(clutter, UniformClutter):
            raise InputError("clutter: this model needs a UniformClutter")
        validate.shaped(clutter.low, "clutter.low", (size,))
        chance = float(validate.probabilities(p_detection, "p_detection", ()))
        self._set(R=noise, p_detection=chance, clutter=clutter)
        for axis in self.angles:
            if (deviation := noise[axis, axis] ** 0.5) > WIDEST_BEARING_NOISE:
                raise InputError(
                    f"R: the bearing noise is too wide for a Gaussian on a circle: its standard "
                    f"deviation is {deviation:.3g}, and the limit is {WIDEST_BEARING_NOISE} "
                    f"radians. The bearing is axis {axis + 1} of R, in radians squared"
                )
            if clutter.rate:
                self._check_bearing(clutter.low[axis], "clutter.low")
                self._check_bearing(clutter.high[axis], "clutter.high")

    @property
    def measurement_size(self) -> int:
        """The dimension of a measurement."""
        return len(self.R)

    def residual(self, measured: Floats, expected: Floats) -> Floats:
        """The difference of two arrays of measurements, with its angles from -π to π."""
        difference = np.subtract(measured, expected, dtype=float)
        for axis in self.angles:
            difference[..., axis] -= 2 * np.pi * np.round(difference[..., axis] / (2 * np.pi))
        return difference

    def _checked_scan(self, scan: Any, key: str) -> Floats:
        checked = checked_vectors(scan, self.measurement_size, key)
        for axis in self.angles:
            for j in outside_bearings(checked[:, axis]):
                self._check_bearing(checked[j, axis], f"{key}[{j + 1}]")
        return checked

    def _check_bearing(self, bearing: float, key: str) -> None:
        if abs(bearing) > _HALF_TURN:
            names = self.coordinates
            order = f"the order is {', '.join(names)}, and " if len(names) > 1 else ""
            raise InputError(
                f"{key}: a bearing must lie from -pi to pi (3.141592654), got {bearing:.10g}; "
                f"{order}the bearing is in radians"
            )

    def with_clutter(self, clutter: UniformClutter) -> Self:
        """The same sensor with other clutter, which is not checked against it."""
        changed = copy.copy(self)
        changed._set(clutter=clutter)
        return changed

    def switched_off(self) -> Self:
        """The same sensor with no detections and no clutter, whose empty scan tells nothing."""
        off = self.with_clutter(UniformClutter(0.0, self.clutter.low, self.clutter.high))
        off._set(p_detection=0.0)
        return off


def outside_bearings(bearings: Floats) -> Floats:
    """The positions of the bearings that do not lie from -π to π."""
    return np.flatnonzero(np.abs(bearings) > _HALF_TURN)
