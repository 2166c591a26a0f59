"""Poisson clutter, with intensity κ(z)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import validate
from settraj.base.arrays import Floats, Ints
from settraj.base.errors import InputError
from settraj.base.logarithms import log
from settraj.base.records import Record


@dataclass(frozen=True, eq=False, init=False)
class UniformClutter(Record):
    """Poisson clutter that is uniform on a closed box, and zero outside it.

    Parameters
    ----------
    rate
        The expected number of clutter measurements in a scan.
    low
        The box's lowest corner, with a number for each axis of a measurement.
    high
        Its highest corner.
    """

    rate: float
    low: Floats
    high: Floats

    def __init__(self, rate: float, low: ArrayLike, high: ArrayLike) -> None:
        mean = float(validate.non_negative(rate, "rate", ()))
        bottom = validate.finite(low, "low", (None,))
        top = validate.finite(high, "high", bottom.shape)
        if (top < bottom).any() or (mean > 0 and (top == bottom).any()):
            raise InputError("high: must be above low on every axis")
        self._set(rate=mean, low=bottom, high=top)

    def log_intensity(self, scan: Floats) -> Floats:
        """log κ(z) for each row of `scan`."""
        if self.rate == 0:
            return np.full(len(scan), -np.inf)
        inside = ((scan >= self.low) & (scan <= self.high)).all(axis=1)
        return np.where(inside, np.log(self.rate) - np.log(self.high - self.low).sum(), -np.inf)


@dataclass(frozen=True, eq=False, init=False)
class CellClutter(Record):
    """Poisson clutter in a finite model.

    Parameters
    ----------
    intensity
        The expected number of clutter measurements in each cell, in one scan.
    """

    intensity: Floats

    def __init__(self, intensity: ArrayLike) -> None:
        self._set(intensity=validate.non_negative(intensity, "intensity", (None,)))

    @property
    def rate(self) -> float:
        """The expected number of clutter measurements in a scan."""
        return float(self.intensity.sum())

    def log_intensity(self, scan: Ints) -> Floats:
        """log κ(z) for each cell of `scan`; cells count from 1."""
        return log(self.intensity[scan - 1])
