"""Sensors: how likely a target is to be detected, what is then measured, and the clutter.

Given the targets, the sensors of a model are independent. One with Gaussian noise measures z = h(x)
+ noise, and offers h as `measure`, its `jacobian`, and the `residual` of z from h(x). A new one is
a subclass of `_GaussianSensor` with the first two, `check_state_size`, and its `kind`, `is_linear`
and `angles`; it also joins the union `GaussianSensor`.
"""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Floats, Ints, frozen
from settraj.base.errors import InputError, UnsupportedError
from settraj.base.records import Record
from settraj.model import normal
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.functions import OfStates, applied, numerical_jacobian, require_functions
from settraj.model.motions import SigmaPoints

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
    angles: tuple[int, ...] = ()
    """The columns of a measurement that are angles, whose differences wrap. They count from 0."""
    sigma_points: SigmaPoints | None = None
    """The settings of its unscented step, if a filter takes that and not the extended one."""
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
                check_bearing(clutter.low[axis], "clutter.low")
                check_bearing(clutter.high[axis], "clutter.high")

    @property
    def measurement_size(self) -> int:
        """The dimension of a measurement."""
        return len(self.R)

    def _identity(self) -> object:
        return super()._identity(), self.sigma_points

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
class LinearSensor(MeasuresLinearly, _GaussianSensor):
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


class _PolarSensor(_GaussianSensor):
    """What the sensors share that look at a target in the plane from a `position`."""

    is_linear: ClassVar[Literal[False]] = False
    position: Floats
    axes: tuple[int, int]

    def _set_place(self, position: ArrayLike, axes: Iterable[int]) -> None:
        self._set(
            axes=_two_axes(axes, "axes"), position=validate.finite(position, "position", (2,))
        )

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

    def _polar(self, states: Floats) -> Floats:
        """The range and the bearing: (..., 2) from `states` (..., n)."""
        dx, dy, distance = self._offset(states)
        return np.stack([distance, np.arctan2(dy, dx)], axis=-1)

    def _polar_jacobian(self, states: Floats) -> Floats:
        """The derivative of `_polar`: (..., 2, n)."""
        dx, dy, distance = self._offset(states)
        cos, sin, (x, y) = dx / distance, dy / distance, self.axes
        slope = np.zeros((*states.shape[:-1], 2, states.shape[-1]))
        slope[..., 0, x - 1], slope[..., 0, y - 1] = cos, sin
        slope[..., 1, x - 1], slope[..., 1, y - 1] = -sin / distance, cos / distance
        return slope


def _two_axes(axes: Iterable[int], key: str) -> tuple[int, int]:
    pair = validate.shaped(axes, key, (2,)).tolist()  # type: ignore[arg-type]
    x, y = (validate.whole(axis, key, 1, limits.DIMENSIONS) for axis in pair)
    if x == y:
        raise InputError(f"{key}: x and y must be different axes of the state, but both are {x}")
    return x, y


@dataclass(frozen=True, eq=False, init=False)
class RangeBearingSensor(_PolarSensor):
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
    angles = (1,)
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
        self._set_place(position, axes)
        self._set_noise(R, 2, p_detection, clutter)

    def measure(self, states: Floats) -> Floats:
        """The range and bearing, without noise: (..., 2) from `states` (..., n)."""
        return self._polar(states)

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., 2, n)."""
        return self._polar_jacobian(states)


@dataclass(frozen=True, eq=False, init=False)
class BearingSensor(_PolarSensor):
    """A sensor that measures only [bearing], as a `RangeBearingSensor` does, with Gaussian noise.

    Parameters
    ----------
    position
        The sensor's (x, y).
    axes
        The two axes of the state that hold a target's x and y, counted from 1.
    R
        The covariance of the noise, (1, 1). Its standard deviation is at most 0.5.
    p_detection
        The probability that a target is detected.
    clutter
        Its false alarms, in an interval of bearings. By default, none.
    """

    kind: ClassVar[Literal["bearing"]] = "bearing"
    angles = (0,)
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
        self._set_place(position, axes)
        self._set_noise(R, 1, p_detection, clutter)

    def measure(self, states: Floats) -> Floats:
        """The bearing, without noise: (..., 1) from `states` (..., n)."""
        return self._polar(states)[..., 1:]

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., 1, n)."""
        return self._polar_jacobian(states)[..., 1:, :]


@dataclass(frozen=True, eq=False, init=False)
class RangeBearingRateSensor(_PolarSensor):
    """A sensor at rest that measures [range, bearing, range rate], with Gaussian noise.

    The first two are those of a `RangeBearingSensor`. The rate is positive if the target recedes.

    Parameters
    ----------
    position
        The sensor's (x, y).
    axes
        The two axes of the state that hold a target's x and y, counted from 1.
    velocity_axes
        The two that hold its vx and vy.
    R
        The covariance of the noise, (3, 3). The bearing's standard deviation is at most 0.5.
    p_detection
        The probability that a target is detected.
    clutter
        Its false alarms, in a box of all three. By default, none.
    """

    kind: ClassVar[Literal["range_bearing_rate"]] = "range_bearing_rate"
    angles = (1,)
    position: Floats
    axes: tuple[int, int]
    velocity_axes: tuple[int, int]
    R: Floats
    p_detection: float
    clutter: UniformClutter

    def __init__(
        self,
        position: ArrayLike,
        axes: Iterable[int],
        velocity_axes: Iterable[int],
        R: ArrayLike,
        p_detection: float,
        clutter: UniformClutter | None = None,
    ) -> None:
        self._set_place(position, axes)
        self._set(velocity_axes=_two_axes(velocity_axes, "velocity_axes"))
        if {*self.axes} & {*self.velocity_axes}:
            raise InputError("velocity_axes: must differ from the axes of the position")
        self._set_noise(R, 3, p_detection, clutter)

    def check_state_size(self, size: int) -> None:
        """Raise an `InputError` unless it can measure states of this dimension."""
        super().check_state_size(size)
        validate.whole(max(self.velocity_axes), "velocity_axes", 1, size)

    def measure(self, states: Floats) -> Floats:
        """The range, bearing and range rate, without noise: (..., 3) from `states` (..., n)."""
        (dx, dy, distance), (vx, vy) = self._offset(states), self.velocity_axes
        rate = (dx * states[..., vx - 1] + dy * states[..., vy - 1]) / distance
        return np.concatenate([self._polar(states), rate[..., None]], axis=-1)

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., 3, n)."""
        (dx, dy, distance), (vx, vy) = self._offset(states), self.velocity_axes
        polar = self._polar_jacobian(states)
        # As the bearing grows, the line of sight turns towards the velocity across it.
        across = (dx * states[..., vy - 1] - dy * states[..., vx - 1]) / distance
        rate = across[..., None] * polar[..., 1, :]
        rate[..., vx - 1], rate[..., vy - 1] = dx / distance, dy / distance
        return np.concatenate([polar, rate[..., None, :]], axis=-2)


@dataclass(frozen=True, eq=False, init=False)
class SensorFunction(_GaussianSensor):
    """Any sensor z = h(x) + noise. A model that has one cannot be written to a file.

    Parameters
    ----------
    function
        h, on a batch of states: it takes an array of shape (N, n), and gives one of (N, m).
    R
        The covariance of the noise, (m, m).
    p_detection
        The probability that a target is detected.
    clutter
        Its false alarms. By default, none.
    jacobian
        The derivative of h, of shape (N, m, n), for the extended step. By default, central
        differences.
    angle_axes
        The axes of a measurement, counted from 1, that are angles from -π to π.

    Examples
    --------
    >>> st.SensorFunction(np.square, [[1]], 0.9).jacobian(np.array([3.0])).round(6).tolist()
    [[6.0]]
    """

    kind: ClassVar[Literal["function"]] = "function"
    is_linear: ClassVar[Literal[False]] = False
    function: OfStates
    R: Floats
    p_detection: float
    clutter: UniformClutter
    derivative: OfStates | None = field(init=False)
    angle_axes: tuple[int, ...]

    def __init__(
        self,
        function: OfStates,
        R: ArrayLike,
        p_detection: float,
        clutter: UniformClutter | None = None,
        jacobian: OfStates | None = None,
        angle_axes: Iterable[int] = (),
    ) -> None:
        require_functions(function=function, jacobian=jacobian)
        m = validate.square(R, "R", limits.DIMENSIONS, "dimensions")
        axes = tuple(validate.whole(axis, "angle_axes", 1, m) for axis in angle_axes)
        self._set(function=function, derivative=jacobian, angle_axes=axes)
        self._set(angles=tuple(axis - 1 for axis in axes))
        self._set_noise(R, m, p_detection, clutter)

    def check_state_size(self, size: int) -> None:
        """It takes states of any dimension. What it gives is checked when it is called."""

    def measure(self, states: Floats) -> Floats:
        """h(x), without noise: (..., m) from `states` (..., n)."""
        return applied(self.function, states, (len(self.R),), "the sensor's function")

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., m, n)."""
        if self.derivative is None:
            return numerical_jacobian(self.measure, self.residual, states)
        shape = len(self.R), states.shape[-1]
        return applied(self.derivative, states, shape, "the sensor's jacobian")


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


GaussianSensor = (
    LinearSensor | RangeBearingSensor | BearingSensor | RangeBearingRateSensor | SensorFunction
)
Sensor = GaussianSensor | CellSensor
