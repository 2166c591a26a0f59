"""Sensors that see a target in the plane by its bearing, and perhaps its range and range rate."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Floats
from settraj.base.errors import InputError, UnsupportedError
from settraj.model.clutter import UniformClutter
from settraj.model.motions import Linearisable, SigmaPoints
from settraj.model.sensor_noise import NoisySensor


class PolarSensor(Linearisable, NoisySensor):
    """What the sensors share that look at a target in the plane from a `position`."""

    is_linear: ClassVar[Literal[False]] = False
    position: Floats
    axes: tuple[int, int]

    def __init__(
        self,
        position: ArrayLike,
        axes: Iterable[int],
        R: ArrayLike,
        p_detection: float,
        clutter: UniformClutter | None = None,
        *,
        _sigma_points: SigmaPoints | None = None,
    ) -> None:
        self._set(axes=_two_axes(axes, "axes"), _sigma_points=_sigma_points)
        self._set(position=validate.finite(position, "position", (2,)))
        self._set_noise(R, len(self.coordinates), p_detection, clutter)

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
class RangeBearingSensor(PolarSensor):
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
    coordinates = ("range", "bearing")
    angles = (1,)
    position: Floats
    axes: tuple[int, int]
    R: Floats
    p_detection: float
    clutter: UniformClutter

    def measure(self, states: Floats) -> Floats:
        """The range and bearing, without noise: (..., 2) from `states` (..., n)."""
        return self._polar(states)

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., 2, n)."""
        return self._polar_jacobian(states)


@dataclass(frozen=True, eq=False, init=False)
class BearingSensor(PolarSensor):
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
    coordinates = ("bearing",)
    angles = (0,)
    position: Floats
    axes: tuple[int, int]
    R: Floats
    p_detection: float
    clutter: UniformClutter

    def measure(self, states: Floats) -> Floats:
        """The bearing, without noise: (..., 1) from `states` (..., n)."""
        return self._polar(states)[..., 1:]

    def jacobian(self, states: Floats) -> Floats:
        """The derivative of `measure` at each of `states`: (..., 1, n)."""
        return self._polar_jacobian(states)[..., 1:, :]


@dataclass(frozen=True, eq=False, init=False)
class RangeBearingRateSensor(PolarSensor):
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
    coordinates = ("range", "bearing", "range rate")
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
        *,
        _sigma_points: SigmaPoints | None = None,
    ) -> None:
        super().__init__(position, axes, R, p_detection, clutter, _sigma_points=_sigma_points)
        self._set(velocity_axes=_two_axes(velocity_axes, "velocity_axes"))
        if {*self.axes} & {*self.velocity_axes}:
            raise InputError("velocity_axes: must differ from the axes of the position")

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
