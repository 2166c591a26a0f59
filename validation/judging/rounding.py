"""How coarsely a tracker printed its densities, and the tolerance that follows from that."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from settraj.answers.density import Density, Moments
from settraj.base.arrays import Floats

_EPSILON = float(np.finfo(float).eps)
_SINGLE = 4 * float(np.finfo(np.float32).eps)
_SAMPLE = 200
_EVIDENCE = 6
"""Fewer distinct numbers than this that use the last digit may be round by nature, as 0.05 is."""
AMPLIFICATION = 8.0
"""What is computed from a rounded Gaussian may be off by this many times its rounding."""


class Precision(NamedTuple):
    """The largest error of rounding in a printed number: a share of it, or an amount."""

    relative: float = _EPSILON
    absolute: float = 0.0

    @classmethod
    def of(cls, values: Floats) -> "Precision":
        """From the most significant digits and the most decimals that any of `values` has."""
        values = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
        values = values[:: len(values) // _SAMPLE + 1]
        if len(values) < _EVIDENCE:
            return cls()
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        middle = len(values) // 2  # most output has all its digits, and one number shows that
        if float(f"{values[middle]:.14g}") != values[middle] != single[middle]:
            return cls()
        printed = [np.format_float_scientific(x).split("e") for x in values]
        digits = np.array([len(mantissa) - 1 for mantissa, _ in printed], int)
        decimals = digits - 1 - np.array([int(exponent) for _, exponent in printed], int)
        is_single = (single == values) | (np.array([float(str(x)) for x in single]) == values)
        if digits.max() > 7 and is_single.all():  # its arithmetic loses several more bits
            return cls(_SINGLE)
        by_digits, by_decimals = ((n == n.max()).sum() for n in (digits, decimals))
        if max(by_digits, by_decimals) < _EVIDENCE or digits.max() > 14:
            return cls()
        if by_decimals > by_digits:
            return cls(absolute=0.5 * 10.0 ** -int(decimals.max()))
        return cls(5 * 10.0 ** -int(digits.max()))

    @property
    def is_single(self) -> bool:
        """Whether the numbers were those of single precision."""
        return self.relative == _SINGLE

    def error(self, values: Floats) -> Floats:
        """The largest error in each of `values`."""
        return np.abs(values) * self.relative + self.absolute


class Rounding(NamedTuple):
    """The precision of the weights, the means and the covariances. By default, double precision."""

    weight: Precision = Precision()
    mean: Precision = Precision()
    cov: Precision = Precision()

    @classmethod
    def of(cls, densities: Iterable[Density]) -> "Rounding":
        """The rounding that all of these densities show."""
        weights, means, covs = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
        for each in densities:
            # A Bernoulli's own weights were divided by their sum, which hides their digits.
            weights += [each.weight[each.owner < 0], each.existence]
            means.append(each.gaussians.mean[:_SAMPLE].ravel())
            covs.append(each.gaussians.cov[:_SAMPLE].ravel())
        weight, mean, cov = (Precision.of(np.concatenate(x)) for x in (weights, means, covs))
        # Numbers of a few digits beside others of full precision are round by nature.
        if Precision() in (mean, cov):
            weight, mean, cov = (
                x if x.error(np.ones(1))[0] < 1e-4 else Precision() for x in (weight, mean, cov)
            )
        return cls(weight, mean, cov)

    @property
    def is_visible(self) -> bool:
        """Whether anything was printed to less than double precision."""
        return self != Rounding()

    def deviations(self, gaussians: Moments) -> Floats:
        """(T,): the rounding of each Gaussian, in its own deviations. Certain axes do not count."""
        variance = np.where(gaussians.variance > 0, gaussians.variance, np.inf)
        in_mean = self.mean.error(gaussians.mean) / np.sqrt(variance)
        in_cov = self.cov.relative + self.cov.absolute / variance
        return np.maximum(in_mean, in_cov).max(axis=1, initial=0.0)


class Tolerance(NamedTuple):
    """What two densities may differ by, and still be the same."""

    share: float
    """Any Gaussian may be off by this share of its own weight and of its own deviation."""
    weight: float
    """Beyond that, all the differences together may move this much weight."""
    rounding: Rounding = Rounding()

    @classmethod
    def of(cls, tolerance: float, rounding: Rounding, densities: Iterable[Density]) -> "Tolerance":
        """`tolerance`, widened by the `rounding` of the printed densities that take part."""
        share = weight = 0.0
        for each in densities if rounding.is_visible else ():
            error = np.maximum(rounding.deviations(each.gaussians), rounding.weight.relative)
            error += rounding.weight.absolute / np.maximum(each.weight, 1e-2)
            typical = error[each.intensity > 1e-2].max(initial=rounding.weight.relative)
            share = max(share, typical)
            weight += each.intensity @ np.clip(error - typical, 0, 1)
            weight += rounding.weight.absolute * (len(each.weight) + len(each.log_weight))
        return cls(
            max(tolerance, 1e-12) + AMPLIFICATION * share,
            tolerance + AMPLIFICATION * weight,
            rounding,
        )

    @property
    def negligible(self) -> float:
        """A weight so small that a million Gaussians of it would not matter together."""
        return min(1e-7 * self.weight, 1e-10)
