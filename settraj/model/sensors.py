"""Sensors: how likely a target is to be detected, what is then measured, and the clutter.

Given the targets, the sensors of a model are independent. One with Gaussian noise measures z = h(x)
+ noise, and offers h as `measure`, its `jacobian`, and the `residual` of z from h(x). A new one is
a subclass of `NoisySensor` with the first two, `check_state_size`, and its `kind`, `is_linear`,
`coordinates` and `angles`; it also joins the union `GaussianSensor`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import limits, validate
from settraj.base.arrays import Floats, Ints, frozen
from settraj.base.errors import InputError
from settraj.base.records import Record
from settraj.model.clutter import CellClutter, UniformClutter
from settraj.model.functions import Jacobian, OfStates, applied, require_functions
from settraj.model.motions import Linearisable, SigmaPoints
from settraj.model.polar_sensors import BearingSensor as BearingSensor
from settraj.model.polar_sensors import RangeBearingRateSensor as RangeBearingRateSensor
from settraj.model.polar_sensors import RangeBearingSensor as RangeBearingSensor
from settraj.model.sensor_noise import NoisySensor, require_scan
from settraj.model.sensor_noise import checked_vectors as checked_vectors


class MeasuresLinearly:
    """h(x) = H x, for a linear sensor, or a linear-Gaussian model in place of its sensor."""

    H: Floats
    sigma_points: SigmaPoints | None = None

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
class LinearSensor(MeasuresLinearly, NoisySensor):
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
class SensorFunction(Linearisable, NoisySensor):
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
    jacobian: Jacobian
    angle_axes: tuple[int, ...]

    def __init__(
        self,
        function: OfStates,
        R: ArrayLike,
        p_detection: float,
        clutter: UniformClutter | None = None,
        jacobian: OfStates | None = None,
        angle_axes: Iterable[int] = (),
        *,
        _sigma_points: SigmaPoints | None = None,
    ) -> None:
        require_functions(function=function, jacobian=jacobian)
        m = validate.square(R, "R", limits.DIMENSIONS, "dimensions")
        axes = tuple(validate.whole(axis, "angle_axes", 1, m) for axis in angle_axes)
        slope = Jacobian(jacobian, m, "the sensor's jacobian", self.measure, self.residual)
        self._set(function=function, jacobian=slope, angle_axes=axes)
        self._set(angles=tuple(axis - 1 for axis in axes), _sigma_points=_sigma_points)
        self._set_noise(R, m, p_detection, clutter)

    def check_state_size(self, size: int) -> None:
        """It takes states of any dimension. What it gives is checked when it is called."""

    def measure(self, states: Floats) -> Floats:
        """h(x), without noise: (..., m) from `states` (..., n)."""
        return applied(self.function, states, (len(self.R),), "the sensor's function")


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
        require_scan(scan, key)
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
