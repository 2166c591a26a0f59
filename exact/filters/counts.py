"""The distribution of the number of targets in a CPHD filter, with no largest count.

The number is a bounded count plus an independent Poisson one. Survival, every kind of birth and
Bayes' rule all keep that form, so nothing is cut off.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exact.association.subsets import normalised
from exact.witnesses.targets.mixture import poisson_pmf
from settraj.base.arrays import Floats
from settraj.base.logarithms import log, log_sum
from settraj.model.births import Birth, MBM01Birth, PoissonBirth


def _plus_one(log_pmf: Floats, log_no: float, log_yes: float) -> Floats:
    """The count with one more possible member."""
    grown = np.empty(len(log_pmf) + 1)
    grown[:-1], grown[-1] = log_pmf + log_no, -np.inf
    grown[1:] = np.logaddexp(grown[1:], log_pmf + log_yes)
    return grown


def _powers(base: float, count: int) -> Floats:
    """log base^k for k below `count`, in which 0^0 is 1."""
    return np.concatenate([[0.0], np.arange(1, count) * log(base)])


def _sum_by_total(table: Floats) -> Floats:
    """From log weights by [a][b], those of a + b."""
    rows, columns = table.shape
    shifted = np.full((rows, rows + columns - 1), -np.inf)
    shifted[np.arange(rows)[:, None], np.arange(rows)[:, None] + np.arange(columns)] = table
    return log_sum(shifted, axis=0)


class CountUpdate(NamedTuple):
    posterior: "Count"
    log_total: float
    """The log weight of all the ways to explain the scan."""
    log_sources: Floats
    """(M, 2): the log probability that each measurement is clutter, and that it is a target's."""
    log_missed: float
    """The log of the expected number of targets missed."""


@dataclass(frozen=True)
class Count:
    """A count with the distribution `log_bounded`, plus a Poisson count of mean e^`log_rate`."""

    log_bounded: Floats
    log_rate: float = -np.inf

    def pmf(self) -> Floats:
        return np.convolve(np.exp(self.log_bounded), poisson_pmf(float(np.exp(self.log_rate))))

    def predicted(self, p_survival: float, birth: Birth) -> "Count":
        """The survivors of this many targets, and the newborn."""
        size, log_rate = len(self.log_bounded), self.log_rate + float(log(p_survival))
        factorial = np.cumsum(np.log(np.maximum(np.arange(size), 1)))
        had = np.append(self.log_bounded + factorial, np.full(size, -np.inf))
        by_fate = had[np.arange(size)[:, None] + np.arange(size)]  # [survivors][dead]
        bounded = log_sum(by_fate + _powers(1 - p_survival, size) - factorial, axis=1)
        bounded += _powers(p_survival, size) - factorial
        if isinstance(birth, PoissonBirth):
            log_rate = float(np.logaddexp(log_rate, log(birth.rates.sum())))
        elif isinstance(birth, MBM01Birth):
            sizes = np.bincount(list(map(len, birth.subsets)), list(birth.subsets.values()))
            bounded = _sum_by_total(log(sizes)[:, None] + bounded)
        else:
            for no, yes in zip(log(1 - birth.existence), log(birth.existence), strict=True):
                bounded = _plus_one(bounded, no, yes)
        return Count(bounded[: np.flatnonzero(bounded > -np.inf)[-1] + 1], log_rate)

    def updated(self, p_detection: float, log_sources: Floats) -> CountUpdate | None:
        """Bayes' rule, as a sum over the subsets of measurements that targets caused.

        `log_sources` (M, 2) weighs each measurement as clutter, and as the detection of any one
        given target. Targets are alike, so a subset meets the count only through its size.
        The result is `None` if no subset is possible.
        """
        size, scan = len(self.log_bounded), len(log_sources)
        # ways[d][u]: d measurements in turn each pick a target, and u of the bounded are left.
        ways = np.empty((scan + 1, size))
        ways[0], picks = self.log_bounded, np.log(np.arange(1, size))
        for d in range(scan):
            ways[d + 1] = ways[d] + self.log_rate
            ways[d + 1, :-1] = np.logaddexp(ways[d + 1, :-1], ways[d, 1:] + picks)
        ways += _powers(1 - p_detection, size)

        earlier = [np.zeros(1)]  # [j][d]: the subsets of size d of the first j measurements
        for clutter, target in log_sources:
            earlier.append(_plus_one(earlier[-1], clutter, target))
        joint = earlier[-1][:, None] + ways
        if (total := float(log_sum(joint))) == -np.inf:
            return None
        later, sources = log_sum(ways, axis=1), np.empty_like(log_sources)
        for j in reversed(range(scan)):  # later[d]: all that follows, given d detections so far
            either = np.array([later[:-1], later[1:]]) + log_sources[j, :, None]
            sources[j] = np.logaddexp.reduce(either + earlier[j], axis=1)
            later = np.logaddexp(*either)

        joint = normalised(joint.ravel()).reshape(joint.shape)
        log_rate = self.log_rate + float(log(1 - p_detection))
        return CountUpdate(
            Count(_sum_by_total(joint), log_rate),
            total - p_detection * float(np.exp(self.log_rate)),
            normalised(sources),
            float(np.logaddexp(log_sum(joint[:, 1:] + picks), log_rate)),
        )
