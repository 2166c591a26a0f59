"""Poisson clutter, with intensity κ(z)."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from settraj.base import validate
from settraj.base.arrays import Bools, Floats, Ints
from settraj.base.errors import InputError
from settraj.base.logarithms import log
from settraj.base.records import Record


@dataclass(frozen=True, eq=False, init=False)
class UniformClutter(Record):
    """Poisson clutter that is uniform on a closed box, and by default zero outside it.

    Parameters
    ----------
    rate
        The expected number of clutter measurements in a scan.
    low
        The box's lowest corner, with a number for each axis of a measurement.
    high
        Its highest corner.
    everywhere
        Whether every measurement has the intensity rate / volume, inside the box or not, as most
        published filters assume. The evidence keeps its factor exp(-rate), and simulated clutter
        still falls inside the box.
    """

    rate: float
    low: Floats
    high: Floats
    everywhere: bool

    def __init__(
        self, rate: float, low: ArrayLike, high: ArrayLike, everywhere: bool = False
    ) -> None:
        mean = float(validate.non_negative(rate, "rate", ()))
        bottom = validate.finite(low, "low", (None,))
        top = validate.finite(high, "high", bottom.shape)
        if (top < bottom).any() or (mean > 0 and (top == bottom).any()):
            raise InputError("high: must be above low on every axis")
        if not isinstance(everywhere, bool | np.bool_):
            raise InputError(f"everywhere: must be true or false, got {everywhere!r}")
        self._set(rate=mean, low=bottom, high=top, everywhere=bool(everywhere))

    @property
    def log_density(self) -> float:
        """log κ(z) inside the box: the log of rate / volume."""
        if self.rate == 0:
            return -np.inf
        return float(np.log(self.rate) - np.log(self.high - self.low).sum())

    def in_box(self, scan: Floats) -> Bools:
        """Whether each row of `scan` lies in the box."""
        return np.all((scan >= self.low) & (scan <= self.high), axis=1)

    def log_intensity(self, scan: Floats) -> Floats:
        """log κ(z) for each row of `scan`."""
        if self.everywhere or self.rate == 0:
            return np.full(len(scan), self.log_density)
        return np.where(self.in_box(scan), self.log_density, -np.inf)

    def spread_everywhere(self) -> Self:
        """The same clutter, with the box's intensity outside the box too."""
        spread = copy.copy(self)
        spread._set(everywhere=True)
        return spread


@dataclass(frozen=True, eq=False, init=False)
class ListedClutter(UniformClutter):
    """The clutter of one scan, known only by its intensity at each of that scan's measurements.

    The flat form gives clutter so. `log_density` is the intensity inside a box that is not known,
    and `size` is the dimension of a measurement.
    """

    listed: Floats
    inside: float

    def __init__(self, log_intensity: Floats, log_density: float, rate: float, size: int) -> None:
        self._set(rate=rate, low=np.zeros(size), high=np.ones(size), everywhere=False)
        self._set(listed=np.asarray(log_intensity, dtype=float), inside=log_density)

    @property
    def log_density(self) -> float:
        """log κ(z) inside the box."""
        return self.inside

    def in_box(self, scan: Floats) -> Bools:
        """Whether each measurement of the scan may be clutter."""
        return self.listed > -np.inf

    def log_intensity(self, scan: Floats) -> Floats:
        """log κ(z) for each measurement of the scan that it was listed for."""
        return np.full(len(scan), self.inside) if self.everywhere else self.listed.copy()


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
