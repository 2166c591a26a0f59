"""Sensors: how likely a target is to be detected, what is then measured, and the clutter.

Given the targets, the sensors of a model are independent. One with Gaussian noise measures z = h(x)
+ noise, and offers h as `measure`, its `jacobian`, and the `residual` of z from h(x). A new one is
a subclass of `_GaussianSensor` with those three, `check_state_size`, and its `kind`, `is_linear`
and `angles`; it also joins the union `GaussianSensor`.
"""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Floats, Ints, frozen
from settraj.base.errors import InputError, UnsupportedError
from settraj.base.records import Record
from settraj.model import normal
from settraj.model.clutter import CellClutter, UniformClutter

WIDEST_BEARING_NOISE = 0.5
"""In radians. Up to this standard deviation, less than 1e-9 of the noise lies beyond ±π."""
_HALF_TURN = np.pi + 1e-9
"""π, with room for one that was rounded to ten digits."""


def _require_scan(scan: Any, key: str) -> None:
    if not hasattr(scan, "__len__"):
        raise InputError(f"{key}: expected a list of measurements")
    limits.require_at_most(len(scan), limits.SCAN_MEASUREMENTS, key, "measurements")


def checked_vectors(scan: Any, size: int, key: str) -> Floats:
    """A scan as a read-only (measurements, `size`) array. An error names the bad measurement."""
    _require_scan(scan, key)
    try:
        return validate.finite(scan if len(scan) else np.empty((0, size)), key, (None, size))
    except InputError:
        for position, measurement in enumerate(scan, 1):
            validate.finite(measurement, f"{key}[{position}]", (size,))
        raise


class _GaussianSensor(Record):
    """What the sensors with additive Gaussian noise share."""

    is_finite: ClassVar[Literal[False]] = False
    angles: ClassVar[tuple[int, ...]] = ()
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

    @property
    def measurement_size(self) -> int:
        """The dimension of a measurement."""
        return len(self.R)

    def _checked_scan(self, scan: Any, key: str) -> Floats:
        checked = checked_vectors(scan, self.measurement_size, key)
        for axis in self.angles:
            for j in outside_bearings(checked[:, axis]):
                check_bearing(checked[j, axis], f"{key}[{j + 1}]")
        return checked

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


class MeasuresLinearly:
    """h(x) = H x, for a linear sensor, or a linear-Gaussian model in place of its sensor."""

    H: Floats

    def measure(self, states: Floats) -> Floats:
        """H x, without noise: (..., m) from `states` (..., n)."""
        return states @ self.H.T

    def jacobian(self, states: Floats) -> Floats:
        """H, which is the same (m, n) matrix at all `states`."""
        return self.H

    def residual(self, measured: Floats, expected: Floats) -> Floats:
        """The difference of two arrays of measurements."""
        return measured - expected


@dataclass(frozen=True, eq=False, init=False)
class LinearSensor(_GaussianSensor, MeasuresLinearly):
    """A sensor with the likelihood l(z|x) = N(z; H x, R).

    Parameters
    ----------
    H
        The measurement matrix, (m, n).
    R
        The covariance of the noise, (m, m). It may not be singular.
    p_detection
        The probability that a target is detected.
    clutter
        Its false alarms. By default, none.
    """

    kind: ClassVar[Literal["linear"]] = "linear"
    is_linear: ClassVar[Literal[True]] = True
    H: Floats
    R: Floats
    p_detection: float
    clutter: UniformClutter

    def __init__(
        self, H: ArrayLike, R: ArrayLike, p_detection: float, clutter: UniformClutter | None = None
    ) -> None:
        matrix = validate.finite(H, "H", (None, None))
        m = validate.square(R, "R", limits.DIMENSIONS, "dimensions")
        if len(matrix) != m:
            rows, columns = matrix.shape
            raise InputError(f"R: wrong shape: it is {m} by {m}, but H is {rows} by {columns}")
        self._set(H=matrix)
        self._set_noise(R, m, p_detection, clutter)

    def check_state_size(self, size: int) -> None:
        """Raise an `InputError` unless it can measure states of this dimension."""
        validate.shaped(self.H, "H", (None, size))


@dataclass(frozen=True, eq=False, init=False)
class RangeBearingSensor(_GaussianSensor):
    """A sensor that measures [range, bearing], with Gaussian noise.

    The bearing is atan2(dy, dx) in radians, from -π to π, and differences of bearings wrap. Noise
    may make a measured range negative.

    Parameters
    ----------
    position
        The sensor's (x, y).
    axes
        The two axes of the state that hold a target's x and y, counted from 1.
    R
        The covariance of the noise, (2, 2). The bearing's standard deviation is at most 0.5.
    p_detection
        The probability that a target is detected.
    clutter
        Its false alarms, in a box of range and bearing. By default, none.
    """

    kind: ClassVar[Literal["range_bearing"]] = "range_bearing"
    is_linear: ClassVar[Literal[False]] = False
    angles: ClassVar[tuple[int, ...]] = (1,)
    position: Floats
    axes: tuple[int, int]
    R: Floats
    p_detection: float
    clutter: UniformClutter

    def __init__(
        self,
        position: ArrayLike,
        axes: Iterable[int],
        R: ArrayLike,
        p_detection: float,
        clutter: UniformClutter | None = None,
    ) -> None:
        pair = validate.shaped(axes, "axes", (2,)).tolist()  # type: ignore[arg-type]
        x, y = (validate.whole(axis, "axes", 1, limits.DIMENSIONS) for axis in pair)
        if x == y:
            raise InputError(f"axes: x and y must be different axes of the state, but both are {x}")
        self._set(position=validate.finite(position, "position", (2,)), axes=(x, y))
        self._set_noise(R, 2, p_detection, clutter)
        if (deviation := self.R[1, 1] ** 0.5) > WIDEST_BEARING_NOISE:
            raise InputError(
                f"R: the bearing noise is too wide for a Gaussian on a circle: its standard "
                f"deviation is {deviation:.3g}, and the limit is {WIDEST_BEARING_NOISE} radians. "
                "R is in the order range, bearing, and in radians squared"
            )
        if self.clutter.rate:
            check_bearing(self.clutter.low[1], "clutter.low")
            check_bearing(self.clutter.high[1], "clutter.high")

    def check_state_size(self, size: int) -> None:
        """Raise an `InputError` unless it can measure states of this dimension."""
        validate.whole(max(self.axes), "axes", 1, size)

    def _offset(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """dx, dy and the range from the sensor. Raises at a range too small for a bearing."""
        dx, dy = (
            states[..., axis - 1] - at for axis, at in zip(self.axes, self.position, strict=True)
        )
        distance = np.hypot(dx, dy)
        if (distance <= max(4e-16 * np.abs(self.position).max(), 1e-140)).any():
            x, y = self.position
            raise UnsupportedError(
                f"a target, or the mean that it is linearised at, lies at the sensor's position "
                f"({x:g}, {y:g}), where it has no bearing; move the sensor or the birth's mean"
            )
        return dx, dy, distance

    def measure(self, states: Floats) -> Floats:
        """The range and bearing, without noise: (..., 2) from `states` (..., n)."""
        dx, dy, distance = self._offset(states)
        return np.stack([distance, np.arctan2(dy, dx)], axis=-1)

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., 2, n)."""
        dx, dy, distance = self._offset(states)
        cos, sin, (x, y) = dx / distance, dy / distance, self.axes
        slope = np.zeros((*states.shape[:-1], 2, states.shape[-1]))
        slope[..., 0, x - 1], slope[..., 0, y - 1] = cos, sin
        slope[..., 1, x - 1], slope[..., 1, y - 1] = -sin / distance, cos / distance
        return slope

    def residual(self, measured: Floats, expected: Floats) -> Floats:
        """The difference of two arrays of measurements, with its bearings from -π to π."""
        difference = np.subtract(measured, expected, dtype=float)
        difference[..., 1] -= 2 * np.pi * np.round(difference[..., 1] / (2 * np.pi))
        return difference


def outside_bearings(bearings: Floats) -> Floats:
    """The positions of the bearings that do not lie from -π to π."""
    return np.flatnonzero(np.abs(bearings) > _HALF_TURN)


def check_bearing(bearing: float, key: str) -> None:
    if abs(bearing) > _HALF_TURN:
        raise InputError(
            f"{key}: a bearing must lie from -pi to pi (3.141592654), got {bearing:.10g}; "
            "the order is range, bearing, and the bearing is in radians"
        )


@dataclass(frozen=True, eq=False)
class CellSensor(Record):
    """The sensor of a finite model: l = `emission[state, cell]`, with p_D for each state."""

    kind: ClassVar[Literal["cells"]] = "cells"
    is_finite: ClassVar[Literal[True]] = True
    is_linear: ClassVar[Literal[True]] = True
    emission: Floats
    p_detection: Floats
    clutter: CellClutter

    @property
    def measurement_size(self) -> int:
        """The number of cells."""
        return int(self.emission.shape[1])

    def _checked_scan(self, scan: Any, key: str) -> Ints:
        _require_scan(scan, key)
        size = self.measurement_size
        cells = [validate.whole(cell, f"{key}[{j}]", 1, size) for j, cell in enumerate(scan, 1)]
        return frozen(np.array(cells, dtype=np.int64))

    def switched_off(self) -> "CellSensor":
        """The same sensor with no detections and no clutter, whose empty scan tells nothing."""
        no_clutter = CellClutter(0 * self.clutter.intensity)
        return CellSensor(self.emission, 0 * self.p_detection, no_clutter)


GaussianSensor = LinearSensor | RangeBearingSensor
Sensor = GaussianSensor | CellSensor
